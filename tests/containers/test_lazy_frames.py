"""polars expressions and the columns of dask DataFrames."""

import datetime
import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx

import heatprice as hp

TABLE = {
    "kind": ["c", "p", "call", "put"],
    "strike": [90, 100, 110, None],
    "expiry": [datetime.timedelta(days) for days in (30, 91, 182, 365)],
    "size": [1.0, -2.0, 0.5, 3.0],
    "quote": [12.0, 4.0, 3.0, 5.0],
}
TERMS = {"spot": 100, "rate": 0.05}


def everything(column):
    """Return every kind of result, from a function that gives a column by its name."""
    option = hp.Vanilla(column("kind"), column("strike"))
    quote = {"expiry": column("expiry"), **TERMS}
    market = {**quote, "vol": 0.2}
    frame = hp.transforms.ForwardFrame(strike=column("quote"), maturity=1, rate=0, vol=0.2)
    book = hp.KnockOut(option, lower=column("quote")) * column("size") - hp.Put(95) / column("size")
    return {
        **hp.greeks(book, **market, units="desk"),
        **hp.implied_vol_details(option, price=column("quote"), **quote),
        "implied": hp.implied_vol(option, price=column("quote"), **quote),
        "formula": hp.vanilla(column("kind"), strike=column("strike"), **market),
        "integral": hp.integrate(option, **market).value,
        "asian": hp.price(hp.GeometricAsian(option), **market),
        "paying": hp.price(option, **market, model=hp.CashDividends([(0.1, column("quote"))])),
        "quoted": hp.quoted_delta("c", strike=column("strike"), **market),
        "x": frame.to_heat(10, 0, 1)[0],
    }


def test_expressions_give_what_columns_give():
    frame, lazy = pl.DataFrame(TABLE), everything(pl.col)
    assert all(isinstance(result, pl.Expr) for result in lazy.values())
    assert (
        frame.lazy().select(**lazy).collect().equals(frame.select(**everything(frame.get_column)))
    )


def test_dask_columns_stay_lazy_and_give_what_pandas_gives():
    frame = pd.DataFrame(TABLE, index=[3, 5, 8, 13])
    parts = dd.from_pandas(frame, npartitions=2)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed too early")):
        lazy = everything(parts.__getitem__)
        assert "lazy" in repr(hp.verify(hp.Call(parts["strike"]), **TERMS, expiry=1, vol=0.2))
    assert all(isinstance(result, dd.Series) for result in lazy.values())
    (found,) = dask.compute(lazy, scheduler="sync")
    for name, right in everything(frame.__getitem__).items():
        pd.testing.assert_series_equal(found[name].astype(right.dtype), right)
    assert hp.verify(hp.Call(parts["strike"]), **TERMS, expiry=1, vol=0.2).ok is True


@pytest.mark.skipif(pl.__version__ < "2", reason="older versions of polars share no function")
def test_the_in_memory_engine_shares_one_evaluation_among_the_greeks(market):
    calls = []
    contract = hp.Custom(lambda s: calls.append(1) or np.sqrt(s))
    frame = pl.DataFrame({"spot": [90.0, 110.0]})
    hp.greeks(contract, **{**market, "spot": frame["spot"]})
    once, calls[:] = len(calls), []
    g = hp.greeks(contract, **{**market, "spot": pl.col("spot")})
    frame.lazy().with_columns(**g).collect(engine="in-memory")
    assert len(calls) == once


def test_no_query_is_answered_from_another(market):
    strikes, power = np.array([90.0, 110.0]), [0.5]

    def contract(column):
        return hp.Vanilla(column("kind"), column("k")) + hp.Custom(lambda s: s ** power[0])

    def frame(kinds):
        return pl.DataFrame({"kind": pl.Series(kinds, dtype=pl.Categorical), "k": strikes})

    g = hp.greeks(contract(pl.col), **market)
    for kinds, change in [
        (["put", "call"], lambda: None),
        (["call", "put"], lambda: np.add(strikes, 5, out=strikes)),
        (["call", "put"], lambda: power.insert(0, 0.7)),
    ]:
        frame(["call", "put"]).select(g.price)
        change()
        right = hp.greeks(contract({"kind": kinds, "k": strikes}.get), **market).delta
        assert frame(kinds).select(g.delta)["delta"].to_list() == approx(right)


@pytest.mark.parametrize(
    "query",
    [
        lambda frame, e: frame.group_by("desk", maintain_order=True).agg(x=e),
        lambda frame, e: frame.lazy().group_by("desk").agg(x=e).sort("desk").collect(),
        lambda frame, e: frame.with_columns(x=e),
        lambda frame, e: frame.lazy().with_columns(x=e).collect(),
        lambda frame, e: frame.with_columns(x=e.over("desk")),
        lambda frame, e: frame.select(x=e),
    ],
)
def test_aggregates_and_literals_act_as_in_a_native_expression(query):
    frame = pl.DataFrame({"k": [90.0, 100.0, 120.0], "desk": [1, 2, 1]})
    k, now = pl.col("k"), {"expiry": 0, "rate": 0, "vol": 0.2}
    for spot, strike in [
        (150, k.mean()),
        (k.max(), k.min()),
        (150, pl.lit(95.0)),
        (k.max(), k),
        (150, k * 1.0),
    ]:
        found = query(frame, hp.greeks(hp.Call(strike), spot=spot, **now).price)
        assert found.equals(query(frame, spot - strike))


@pytest.mark.parametrize("strike", [pl.col("k"), pl.col("k") * 1.0], ids=["column", "product"])
def test_rows_that_a_query_has_dropped_are_not_priced(strike, market):
    frame, price = pl.LazyFrame({"k": [-1.0, 90.0]}), hp.call(strike=strike, **market)
    for valid in (frame.filter(pl.col("k") > 0), frame.join(frame.tail(1), on="k")):
        assert valid.filter(price > 1).collect()["k"].to_list() == [90]


def test_a_lazy_result_searches_its_function_afresh(market):
    start = [95.0]

    def spike(s):
        return (s > start[0]) & (s < start[0] + 0.1)

    def results(spot):
        price = hp.price(hp.Custom(spike), **{**market, "spot": spot})
        return price, hp.heat.convolve(spike, spot, 50).value

    frame = pl.DataFrame({"spot": [100.0]})
    on_polars, on_dask = results(pl.col("spot")), results(da.full(1, 100.0))
    for start[0] in (95.0, 103.3):
        right = results(100.0)
        assert frame.select(*on_polars).row(0) == approx(right, rel=1e-12)
        assert np.ravel(dask.compute(*on_dask)) == approx(right, rel=1e-12)


def test_a_dask_index_is_a_column(market):
    frame = pd.DataFrame({"vol": [0.2, 0.3, 0.4]}, index=[90.0, 100.0, 110.0])
    parts = dd.from_pandas(frame, npartitions=2)
    for vols in ((0.2, 0.2), (frame["vol"], parts["vol"])):
        right = hp.call(strike=frame.index, **{**market, "vol": vols[0]})
        found = hp.price(hp.Call(parts.index), **{**market, "vol": vols[1]}).compute()
        assert found.to_numpy() == approx(np.asarray(right))
        assert found.index.equals(frame.index)


def test_an_expression_is_right_on_each_frame_and_group(market):
    g = hp.greeks(hp.Call(pl.col("k")), **market)
    first = pl.DataFrame({"k": [90, 100, 120], "desk": [1, 2, 1]})
    first.select(g.price)
    assert pl.DataFrame({"k": [80]}).select(g.delta).item() == approx(
        hp.greeks(hp.Call(80), **market).delta
    )
    right = hp.greeks(hp.Call(first["k"]), **market).vega
    found = first.select(g.vega.sum().over("desk"))["vega"]
    assert found.to_list() == approx([right[0] + right[2], right[1], right[0] + right[2]])
    assert first.select(hp.verify(hp.Put(pl.col("k")), **market).ok).item() is True


def test_expressions_mix_with_aggregates_and_copied_arrays(market):
    frame, vol = pl.DataFrame({"k": [90.0, 110.0]}), np.array([0.2, 0.3])
    right = hp.call(strike=[90, 110], **{**market, "vol": vol})
    lazy = hp.call(strike=pl.col("k"), **{**market, "spot": pl.col("k").mean(), "vol": vol})
    vol[:] = 1
    assert frame.select(lazy)["price"].to_list() == approx(right)


def test_contracts_on_lazy_columns_are_values():
    parts = dd.from_pandas(pd.DataFrame({"a": [1.0], "b": [2.0]}), npartitions=1)
    for column in (pl.col, parts.__getitem__):
        a, again, b = (hp.Call(column(name)) for name in "aab")
        assert (a == again, a == b, len({a, again, b})) == (True, False, 2)
        assert repr(a) in ("Call(strike=<expression>)", "Call(strike=<lazy column>)")
    assert pickle.loads(pickle.dumps(hp.Call(pl.col("a")))) == hp.Call(pl.col("a"))


def test_single_numbers_are_checked_at_once_and_columns_when_computed(market):
    parts = dd.from_pandas(pd.DataFrame({"k": [1.0, -1.0]}), npartitions=2)
    for strike in (pl.col("k"), parts["k"]):
        with pytest.raises(ValueError, match="vol"):
            hp.call(strike=strike, **{**market, "vol": -1})
        with pytest.raises(TypeError, match=r"spot .*(dask column|polars expression)"):
            hp.call(strike=strike, **{**market, "spot": pd.Series([1.0, 2.0])})
    with pytest.raises(ValueError, match=r"strike.*label 1"):
        hp.call(strike=parts["k"], **market).compute()
    # Older versions of polars wrap the error in one of their own.
    with pytest.raises((ValueError, pl.exceptions.ComputeError), match=r"strike.*position 1"):
        pl.DataFrame({"k": [1, -1]}).select(hp.call(strike=pl.col("k"), **market))
    with pytest.raises(ValueError, match="partitioned differently"):
        hp.call(strike=parts["k"], **{**market, "spot": parts["k"].repartition(npartitions=1)})


def test_other_lazy_objects_are_told_what_to_do(market):
    with pytest.raises(TypeError, match=r"strike is a dask Delayed.*dask\.delayed\(hp\.price\)"):
        hp.call(strike=dask.delayed(abs)(1), **market)
    lazy = dask.delayed(hp.price)(hp.Call(100), **{**market, "spot": dask.delayed(abs)(-100)})
    assert lazy.compute() == hp.price(hp.Call(100), **market)
    if hasattr(pd, "col"):
        with pytest.raises(TypeError, match=r"strike is a pd\.col expression"):
            hp.Call(pd.col("k"))


@pytest.mark.parametrize(
    "strike",
    [
        lambda: pl.nth(0),
        lambda: pl.col("^k$"),
        lambda: pl.mean_horizontal(pl.col("k", "same")),
        lambda: np.negative(np.negative(pl.col("k"))),
        lambda: pl.col("s").struct[0],
        lambda: hp.call(strike=0, spot=pl.col("k"), expiry=0, rate=0, vol=0),
    ],
    ids=["nth", "pattern", "horizontal", "ufunc", "field", "our own"],
)
def test_any_expression_that_gives_a_column(strike, market):
    frame = pl.DataFrame({"k": [90.0, 110.0], "same": [90, 110], "s": [{"k": 90}, {"k": 110}]})
    found = frame.lazy().select(hp.call(strike=strike(), **market)).collect()
    assert found["price"].to_list() == approx(hp.call(strike=[90, 110], **market))


def test_an_expression_is_run_only_in_a_query(market):
    seen = []
    strike = pl.col("k").map_batches(lambda s: seen.append(len(s)) or s, pl.Float64)
    price = hp.call(strike=strike, **market)
    assert not seen
    assert pl.DataFrame({"k": [90.0, 110.0]}).select(price).height == max(seen) == 2
