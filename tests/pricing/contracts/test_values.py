"""Contracts are true values: how they compare and hash, what they keep, and how they grow."""

import contextlib
import dataclasses
import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import heatprice as hp

# Few numbers, so that equal and nearly equal contracts are common.
numbers = st.sampled_from([95, 95.0, [95], [95.0, 105.0], [105, 95]])
walls = st.dictionaries(st.sampled_from(["lower", "upper"]), numbers, min_size=1, max_size=1)
kinds = st.sampled_from(["c", 1, "put"])
europeans = st.one_of(
    st.builds(hp.Vanilla, kinds, numbers),
    st.builds(hp.CashOrNothing, kinds, numbers, numbers),
    st.builds(hp.Gap, kinds, numbers, numbers),
    walls.map(lambda given: hp.Power(1, **given)),
)
parts = st.one_of(
    europeans,
    st.builds(
        lambda knock, inner, given, rebate: knock(inner, **given, rebate=rebate),
        st.sampled_from([hp.KnockOut, hp.KnockIn]),
        st.sampled_from([hp.Call(95), hp.Put(95)]),
        walls,
        st.sampled_from([0, 95]),
    ),
    walls.map(lambda given: hp.NoTouch(**given)),
    st.builds(lambda w, at: hp.OneTouch(**w, pay_at=at), walls, st.sampled_from(["hit", "expiry"])),
)
contracts = parts | st.builds(lambda a, size, b: a * size + b, parts, numbers, parts)


@given(st.lists(contracts, min_size=12, max_size=12))
def test_equal_contracts_hash_and_price_equally(drawn):
    market = {"spot": 100.0, "expiry": 0.7, "rate": 0.05, "vol": 0.3, "dividend": 0.02}
    drawn += pickle.loads(pickle.dumps(drawn))
    prices = [hp.price(contract, **market) for contract in drawn]
    pairs = [(i, j) for i, a in enumerate(drawn) for j, b in enumerate(drawn[:i]) if a == b]
    assert len(pairs) >= 12
    for i, j in pairs:
        assert hash(drawn[i]) == hash(drawn[j])
        np.testing.assert_array_equal(prices[i], prices[j], strict=True)


@dataclasses.dataclass
class Table:
    values: np.ndarray

    def __call__(self, s):
        return self.values[0] * s


def test_different_terms_are_different_contracts():
    call, values = hp.Call(100), np.array([90.0, 100.0])
    different = [
        *(hp.KnockOut(call, **{side: 95}) for side in ("lower", "upper")),
        hp.KnockOut(call, lower=95, upper=105),
        hp.KnockOut(call, lower=95, rebate=105),
        hp.KnockOut(call, upper=95, rebate=105),
        *(hp.NoTouch(**{side: 95}) for side in ("lower", "upper")),
        *map(hp.Call, (values, values[::-1], values[:, None], [90, 90], [90], 90)),
        *(hp.Call(np.ma.array(values, mask=mask)) for mask in ([0, 1], [1, 0])),
        hp.Call(np.ma.array([90, np.nan], mask=[0, 0])),
        *(hp.Call(pd.Series(values, index)) for index in (["a", "b"], [0, 1], [1, 0])),
        *(hp.Call(xr.DataArray(values, dims=dim)) for dim in "ab"),
        *(hp.Call(da.from_array(values + shift)) for shift in (0, 1)),
        *(hp.Custom(Table(values + shift)) for shift in (0, 1)),
        call * values + call,
        call + call * values,
        (call + call) * values,
    ]
    assert [sum(a == b for b in different) for a in different] == [1] * len(different)


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (hp.Call([0, 1, np.nan]), hp.Call(np.array([-0.0, 1, -np.nan], "f4"))),
        (hp.Call(np.broadcast_to([1, 2], (3, 2))), hp.Call([[1.0, 2.0]] * 3)),
        (hp.Call(pd.Series([1, 2])), hp.Call(pd.Series([1.0, 2.0], pd.array([0, 1], "Int64")))),
        (hp.Call(np.nan), hp.Call(float("nan"))),
        ((hp.Call(1) + hp.Put(2)) * [1, 2], hp.Call(1) * [1, 2] + hp.Put(2) * [1, 2]),
        ((hp.Call(1) + hp.Put(2)) + hp.Put(3), hp.Call(1) + (hp.Put(2) + hp.Put(3))),
    ],
)
def test_the_same_terms_are_the_same_contract(a, b):
    assert a == b
    assert hash(a) == hash(b)


@pytest.mark.parametrize(
    "make",
    [
        lambda k: hp.KnockOut(hp.Call(k), lower=0.5),
        lambda k: hp.Call(k) - hp.Put(100),
        lambda k: hp.Call(100) * [1, k],
        lambda k: hp.Call(np.roll(np.arange(300), k)),
        lambda k: hp.Call(pd.Series([1, k])),
        lambda k: hp.Custom(lambda s: k * s),
        lambda k: hp.Custom(np.sqrt, [k]),
    ],
)
def test_hashes_do_not_collide(make):
    made = [make(k) for k in range(1, 301)]
    assert len(set(map(hash, made))) == 300


def spoil(array):
    """Try every ordinary way to change an array in place."""
    for change in (
        "array.setflags(write=True)",
        "array[0] = 1000",
        "array *= 2",
        "array.iloc[0] = 1000",
        "array.values[...] = 1000",
        "array.index.values[0] = 7",
        "array.index = [5, 6]",
        "array.coords['desk'].values[0] = 7",
        "array.coords['k'] = [5, 6]",
        "array.mask[0] = True",
        "array.append(array)",
        "array.dtype = 'i8'",
    ):
        with contextlib.suppress(Exception):
            exec(change, {"array": array})


@pytest.mark.parametrize(
    "container",
    [
        np.array,
        lambda v: np.ma.array(v, mask=[0, 0]),
        lambda v: pd.Series(v, np.array([3, 4])),
        lambda v: pd.DataFrame({"k": v}),
        pl.Series,
        lambda v: xr.DataArray(v, {"k": [3, 4], "desk": ("k", [1, 2])}, "k"),
        lambda v: xr.DataArray(v).chunk(1),
        lambda v: da.from_array(np.array(v), chunks=1),
        lambda v: da.from_array(np.array(v), chunks=2),
    ],
)
def test_no_array_that_went_in_or_came_out_changes_a_contract(container, market):
    given = container([90.0, 100.0])
    call, scaled = hp.Call(given), hp.Put(100) * given
    assert type(call.strike) is type(given)
    for array in (given, call.strike, hp.price(call, **market), hp.price(scaled, **market)):
        spoil(array)
    fresh = container([90.0, 100.0])
    assert (call, scaled) == (hp.Call(fresh), hp.Put(100) * fresh)
    assert np.asarray(call.strike).ravel().tolist() == [90, 100]


@pytest.mark.parametrize("container", [np.asarray, pd.Series, pl.Series, da.from_array])
def test_division_is_in_float64(container, market):
    third = hp.price(hp.Call(100) / container(np.float32([3])), **market)
    assert np.asarray(third) == approx([hp.call(strike=100, **market) / 3], rel=1e-15)


def test_weights_that_leave_float64_are_refused(market):
    call = hp.Call(100)
    for contract in (call / [1, 0], call / np.inf, 1e200 * (1e200 * call), call / 1e-320):
        with pytest.raises(ValueError, match="quantity must be finite"):
            hp.price(contract, **market)
    with pytest.raises(ZeroDivisionError, match="divisor"):
        call / 0


def test_doubling_is_refused_at_the_limit():
    for wrap in (lambda c: c, lambda c: hp.KnockOut(c, lower=1)):
        contract = hp.Call(100)
        for _ in range(10):
            contract = contract + contract
        contract = wrap(contract)
        with pytest.raises(ValueError, match=r"more than 1,000,000.*2 \* c"):
            for _ in range(300):
                contract = contract + contract


def test_scaling_at_every_step_stays_linear(market):
    strikes, growth = np.linspace(50, 150, 2000), np.array([1.0, 0.999])
    tracemalloc.start()
    try:
        book = hp.Put(100)
        for strike in strikes:
            book = (book + hp.Call(strike)) * growth
        assert pickle.loads(pickle.dumps(book)) == book
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 12e6
    weights = growth[:, None] ** np.arange(2000, 0, -1)
    expected = weights @ hp.call(strike=strikes, **market)
    expected += weights[:, 0] * hp.put(strike=100, **market)
    assert hp.price(book, **market) == approx(expected, rel=1e-12)
    assert len(repr(book)) < 1000


def test_errors_tell_the_legs_apart(market):
    first, second = pd.Series([90, 100], ["a", "b"]), pd.Series([90, 100], ["b", "a"])
    with pytest.raises(ValueError, match="leg 1's strike and leg 3's strike have different"):
        hp.price(hp.Call(first) + hp.Put(1) - hp.Call(second), **market)
    with pytest.raises(ValueError, match="leg 2's quantity must be finite"):
        hp.price(hp.Call(1) + hp.Put(1) * np.inf, **market)
