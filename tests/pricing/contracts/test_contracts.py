"""Contracts as values, their arithmetic, and Gap and Power."""

import copy
import math
import pickle

import barrier_truth
import numpy as np
import pytest
import strategies as some
import truth
from hypothesis import given
from pytest import approx

import heatprice as hp

EXAMPLES = [
    hp.Call(100),
    hp.Put([90, 100]),
    hp.Vanilla(["c", "p"], 100),
    hp.CashOrNothing("put", 90, cash=5),
    hp.AssetOrNothing(1, 100),
    hp.Gap("call", 100, 95),
    hp.Power(2, upper=120),
    hp.Custom(np.sqrt, [100]),
    hp.KnockOut(hp.Call(100) - hp.Call(110), lower=80, rebate=1),
    hp.KnockIn(hp.Put(100), upper=120),
    hp.OneTouch(80, 120, pay_at="hit"),
    hp.NoTouch(upper=120, cash=3),
    -hp.Call(100) + np.array([1.0, 2.0]) * (hp.Put(90) * [3, 4]) / 2,
]


@pytest.mark.parametrize("contract", EXAMPLES, ids=repr)
def test_contracts_are_immutable_picklable_values(contract, market):
    for twin in (pickle.loads(pickle.dumps(contract)), copy.deepcopy(contract)):
        assert twin == contract
        assert hash(twin) == hash(contract)
        np.testing.assert_array_equal(hp.price(twin, **market), hp.price(contract, **market))
    assert sum(contract == other for other in EXAMPLES) == 1
    with pytest.raises(AttributeError, match="immutable"):
        contract.strike = 1


def test_a_contract_keeps_its_own_copy():
    strike = np.array([90.0, 100.0])
    call = hp.Call(strike)
    strike[:] = 0
    assert call.strike.tolist() == [90, 100]
    with pytest.raises(ValueError, match="read-only"):
        call.strike[0] = 0
    assert hp.Call(np.broadcast_to(strike, (10**9, 2))).strike.strides == (0, 8)


def test_reprs():
    spread = hp.Call(100) - hp.Call(110.5) + 5 * hp.CashOrNothing("P", 90)
    assert repr(spread) == (
        "Call(strike=100) - Call(strike=110.5) + 5 * CashOrNothing(kind='put', strike=90, cash=1)"
    )
    assert repr(hp.KnockOut(hp.Put(1), lower=0.5)) == "KnockOut(contract=Put(strike=1), lower=0.5)"


def test_arithmetic(market):
    a, b = hp.Call(100), hp.CashOrNothing("put", 90)
    x, y = hp.price(a, **market), hp.price(b, **market)
    assert hp.price(sum([a, -b, 3 * a, b / 4, 0 - a]), **market) == approx(3 * x - 0.75 * y)
    assert hp.price(np.array([1, -2, 0]) * (a - b), **market) == approx([x - y, 2 * (y - x), 0])
    assert hp.price(np.float64(2) * a, **market) == approx(2 * x)
    assert np.isnan(hp.price(np.nan * a, **market))
    for wrong in (
        lambda: a + 5,
        lambda: a * b,
        lambda: a * True,
        lambda: hp.price("call", **market),
    ):
        with pytest.raises(TypeError, match=r"contract|quantity"):
            wrong()


def test_a_book_of_5000_legs_added_one_by_one(market):
    strikes, book = np.linspace(50, 150, 5000), 0
    for strike in strikes:
        book = book + hp.Call(strike)
    book = pickle.loads(pickle.dumps(book))
    assert hp.price(book, **market) == approx(hp.call(strike=strikes, **market).sum(), rel=1e-13)
    assert len(repr(book)) < 300


def test_vanilla_legs_keep_their_accuracy():
    terms = {"spot": [100.0], "expiry": 1e-7, "rate": 0.05, "vol": 0.1}
    exact = hp.call(strike=100.05, **terms)
    assert hp.price(hp.Gap("call", 100.05, 100.05) + hp.Call(100.05), **terms) == 2 * exact > 0


def test_a_non_negative_payoff_has_no_negative_price(market):
    butterfly = hp.Call(0.1) - 2 * hp.Call(0.2) + hp.Call(0.3)
    assert (hp.price(butterfly, **{**market, "spot": np.linspace(50, 150, 500)}) >= 0).all()


@pytest.mark.parametrize(
    ("contract", "pieces"),
    [
        (hp.Gap("call", 100, 110), [(1, 1, 100, math.inf), (-110, 0, 100, math.inf)]),
        (hp.Gap("put", 100, 80), [(-1, 1, 0, 100), (80, 0, 0, 100)]),
        (hp.Power(2.5), [(1, 2.5, 0, math.inf)]),
        (hp.Power(-1, 90, 120), [(1, -1, 90, 120)]),
        (hp.Power(0, 100, 100 + 1e-9), [(1, 0, 100, 100 + 1e-9)]),
        (hp.Power(3, 9000), [(1, 3, 9000, math.inf)]),
        (hp.Power(300, upper=8), [(1, 300, 0, 8)]),
    ],
    ids=lambda item: repr(item)[:50],
)
def test_gap_and_power_against_mpmath(contract, pieces, market):
    exact = float(barrier_truth.european(pieces, *truth.point(0, **market)[:5]))
    assert hp.price(contract, **market) == approx(exact, rel=1e-12, abs=0)


def test_power_limits():
    terms = {"rate": 0.05, "vol": 0.2}
    found = hp.price(hp.Power(2, 90, 110), spot=[0, 80, 90, 100, 110], expiry=0, **terms)
    assert found == approx([0, 0, 4050, 10000, 6050])
    found = hp.price(hp.Power([-1, 0, 2]), spot=0, expiry=2, **terms)
    assert found == approx([np.inf, math.exp(-0.1), 0])


@given(some.sums, some.markets)
def test_sums_equal_their_integral_and_solve_the_equation(contract, market):
    check = hp.verify(contract, **market)
    assert check.ok
    assert check.closed_form == approx(check.integral, rel=1e-10, abs=1e-9)
    assert some.equation_residual(contract, market) < 1e-10
