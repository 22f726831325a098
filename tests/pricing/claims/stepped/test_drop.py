"""European contracts on a spot that dividends drop."""

import pickle

import numpy as np
import pytest
from dated_truth import (
    MINUTE,
    assert_greeks_are_slopes,
    assert_rows_are_their_own,
    assert_verified,
    at_one_date,
    vanilla,
)
from pytest import approx

import heatprice as hp


def drop(*schedule):
    return hp.CashDividends(schedule, method="drop")


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("amount", "vol"), [(3, 0.01), (3, 0.3), (60, 1.0), (130, 0.5)])
def test_one_dividend_is_one_integral(sign, amount, vol, market):
    market["vol"] = vol

    def later(price):
        return vanilla(sign, 95, **market | {"spot": max(price - amount, 0), "expiry": 0.4})

    found = hp.price(hp.Vanilla(sign, 95), **market, model=drop((0.3, amount)))
    assert found == approx(at_one_date(later, 0.3, [amount, 95 + amount], **market), abs=1e-9)


def test_a_dividend_on_the_expiry_is_paid_first(market):
    for time in (0.7, 7 * 0.1):
        found = hp.price(hp.Put(30), **market, model=drop((time, 70)))
        assert found == approx(hp.price(hp.Put(100) - hp.Put(70), **market), abs=1e-12)


def test_dividends_that_are_past_or_after_expiry_or_nothing_change_nothing(market):
    plain = hp.greeks(hp.Put(100), **market)
    assert hp.greeks(hp.Put(100), **market, model=drop((0, 3), (0.8, 3))) == approx(
        plain, rel=1e-14
    )
    assert hp.greeks(hp.Put(100), **market, model=drop((0.3, 0), (0.5, 1e-12))) == approx(
        plain, abs=1e-9
    )


@pytest.mark.parametrize("time", [5e-17, 1e-9])
def test_a_dividend_in_an_instant_lowers_the_spot(time, market):
    found = hp.greeks(hp.Put(100), **market, model=drop((time, 2), (0.5, 1)))
    lower = hp.greeks(hp.Put(100), **market | {"spot": 98}, model=drop((0.5, 1)))
    assert (found.price, found.delta) == approx((lower.price, lower.delta), abs=1e-8)


@pytest.mark.parametrize(
    "contract",
    [
        hp.Put(100),
        hp.Gap("call", 90, 80) + hp.AssetOrNothing("put", 60),
        hp.Power(0) + hp.Power(0.5, upper=150),
        hp.Custom(lambda s: np.sqrt(s) + np.where(s < 80, 5.0, 0.0)),
    ],
    ids=["put", "digitals", "powers", "custom"],
)
def test_any_european_contract_where_the_spot_can_reach_zero(contract, market):
    model = drop((0.5, 25), (0.1, 20), (0.1 + MINUTE, 1), (0.7, 15))
    assert_verified(contract, 1e-9, **market | {"vol": 1.0}, model=model)


def test_a_root_just_above_a_spot_of_zero(market):
    assert_verified(hp.Power(0.3), **market, model=drop((0.5, 100)))


def test_greeks(market):
    def make(strike, passed):
        return hp.Put(strike), drop((0.2 - passed, 4), (0.5 - passed, 30), (0.7 - passed, 2))

    assert_greeks_are_slopes(make, market)


def test_no_vol_and_no_spot_are_exact(market):
    model, still = drop((0.2, 4), (0.5, 30)), market | {"vol": 0, "spot": np.array([100, 20, 0])}
    left = np.maximum(still["spot"] - 4 * np.exp(-0.006) - 30 * np.exp(-0.015), 0)
    found = hp.greeks(hp.Put(100), **still, model=model)
    assert found.price == approx(100 * np.exp(-0.035) - left * np.exp(-0.014), rel=1e-15)
    assert found.delta == approx([-np.exp(-0.014), 0, 0], rel=1e-15)
    assert hp.verify(hp.Put(100), **still, model=model).ok


def test_vega_with_no_vol_is_its_limit():
    terms = {"spot": 100, "expiry": 1, "rate": 0, "model": drop((0.75, 16), (0.25, 4))}
    vega = hp.greeks(hp.Call(80), **terms, vol=np.array([0, 1e-4])).vega
    assert vega[0] == approx(vega[1], rel=1e-7)


def test_each_row_may_have_its_own_dividends(market):
    times, amounts = [0.2, 0.9, 0.2, 0.4], [1.0, 2.0, 3.0, 1.0]
    found = hp.price(hp.Call(100), **market, model=drop((times, amounts), (0.4, 1)))
    each = [drop(pair, (0.4, 1)) for pair in zip(times, amounts, strict=True)]
    assert found == approx([hp.price(hp.Call(100), **market, model=m) for m in each], abs=1e-13)
    assert_rows_are_their_own(hp.Put(100), drop((0.1, 2), (0.5, 9)))


def test_implied_vols(market):
    model, chain = drop((0.2, 4), (0.5, 3)), hp.Vanilla(["c", "p"], [105, 95])
    prices, vol = hp.price(chain, **market, model=model), market.pop("vol")
    assert hp.implied_vol(chain, price=prices, **market, model=model) == approx(
        [vol] * 2, abs=1e-11
    )


def test_a_put_whose_price_falls_with_the_vol_is_searched(market):
    terms = {"spot": 100, "expiry": 1, "rate": 0, "model": drop((0.9, 60))}
    price = hp.price(hp.Put(500), **terms, vol=0.5)
    assert price < hp.price(hp.Put(500), **terms, vol=0)
    assert hp.implied_vol(hp.Put(500), price=price, **terms, root="lowest") == approx(0.5)


def test_the_method_is_part_of_the_value():
    model = drop((0.5, 1))
    assert model != hp.CashDividends([(0.5, 1)]) == hp.CashDividends([(0.5, 1)], method="escrowed")
    assert pickle.loads(pickle.dumps(model)) == model
    assert (model.method, repr(model)) == ("drop", "CashDividends([(0.5, 1)], method='drop')")


def test_what_is_refused(market):
    with pytest.raises(ValueError, match='method must be "escrowed" or "drop"'):
        hp.CashDividends([(0.5, 1)], method="spot")
    with pytest.raises(TypeError, match="Leave delivery out"):
        hp.price(hp.Put(100), **market, delivery=0.71, model=drop((0.5, 1)))
    for contract in (hp.Power(-1), hp.Custom(np.log)):
        with pytest.raises(ValueError, match="can take the spot to zero"):
            hp.price(contract, **market, model=drop((0.5, 1)))
    with pytest.raises(TypeError, match="CashDividends"):
        hp.price(hp.Lookback("put"), **market, model=drop((0.5, 1)))


def test_cash_and_the_asset_need_no_quadrature_for_a_drop_on_the_expiry(market, monkeypatch):
    model = drop((0.3, 40), (0.7, 40))
    twins = hp.CashOrNothing("call", 0), hp.Call(0), hp.Custom(np.sqrt)
    wanted = [hp.price(twin, **market, model=model) for twin in twins]
    assert hp.price(hp.Power([0, 1, 0.5]), **market, model=model) == approx(wanted, abs=1e-10)
    monkeypatch.delattr("heatprice.pricing._claims.stepped.payoffs.by_quadrature")
    assert hp.price(hp.Power([0, 1]), **market, model=model) == approx(wanted[:2], abs=1e-10)
