"""From American quotes back to vols and to the dividend yield."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import workloads
from pytest import approx

import heatprice as hp

PUT = hp.American(hp.Put(100))
QUOTE = {"spot": 90.0, "expiry": 0.7, "rate": 0.05, "dividend": 0.02}
QUANTO = hp.Quanto(foreign_rate=0.03, fx_vol=0.1, correlation=0.3)


def round_trip(kind, strike, market):
    option = hp.American(hp.Vanilla(kind, strike))
    true = hp.greeks(option, **market, which=["price", "vega"])
    quote = {name: column for name, column in market.items() if name != "vol"}
    return true, hp.implied_vol_details(option, price=true.price, **quote)


def test_vols_on_the_workload():
    kind, strike, market = workloads.options("american", 2000)
    true, found = round_trip(kind, strike, market)
    assert abs(found.vol - market["vol"])[true.vega > 0.01 * market["spot"]].max() < 1e-6
    exercised = true.price == kind * (market["spot"] - strike)
    assert (found.status == np.where(exercised, "no_time_value", "ok")).all()
    assert (found.vol[exercised] == 0).all()


@pytest.mark.filterwarnings("ignore::heatprice.UnitsWarning")
def test_vols_of_wild_rows():
    kind, strike, market = workloads.wild_americans(500)
    true, found = round_trip(kind, strike, market)
    assert set(found.status) == {"ok", "no_time_value"}
    assert abs(found.vol - market["vol"])[true.vega > 0.01 * np.maximum(strike, 100)].max() < 1e-6
    again = hp.price(hp.American(hp.Vanilla(kind, strike)), **market | {"vol": found.vol})
    assert (abs(again - true.price) < 1e-7 * np.maximum(np.maximum(strike, 100), true.price)).all()


@pytest.mark.parametrize(
    ("price", "quote"),
    [
        (10 + 1e-6, QUOTE),
        (99.9, QUOTE),
        (99.85, QUOTE | {"spot": 0.17}),
        (41.66667, {"spot": 60, "expiry": 5, "rate": 0.05, "dividend": 0.1}),
    ],
    ids=["a hair above exercise", "above every European", "both", "a hair above later exercise"],
)
def test_quotes_near_a_bound(price, quote):
    with pytest.warns(hp.UnitsWarning) if price > 99 else np.errstate():
        again = hp.price(PUT, **quote, vol=hp.implied_vol(PUT, price=price, **quote))
    assert again == approx(price, abs=2e-7)


def test_statuses_and_bounds_are_the_american_ones():
    prices, expiry = [9.9, 10, 12, 100, None, 10, 12], [0.7] * 5 + [0, -1]
    found = hp.implied_vol_details(
        PUT, price=prices, **QUOTE | {"expiry": expiry}, on_invalid="nan"
    )
    listed = "below_intrinsic no_time_value ok above_maximum missing expired invalid"
    assert found.status.tolist() == listed.split()
    assert (found.lower_bound[0], found.upper_bound[0]) == (10, 100)
    assert hp.implied_vol_details(hp.Put(100), price=9.9, **QUOTE).status == "ok"
    with pytest.warns(hp.ImpliedVolWarning, match="price 9.9, below its lower bound 10"):
        assert np.isnan(hp.implied_vol(PUT, price=9.9, **QUOTE))
    growing = hp.implied_vol_details(PUT, price=101, **QUOTE | {"rate": -0.05, "dividend": -0.1})
    assert (growing.status, growing.upper_bound) == ("ok", approx(100 * np.exp(0.035)))


def test_multiples_sums_and_quantos():
    assert hp.implied_vol_details(-100 * PUT, price=-1000, **QUOTE).status == "no_time_value"
    for contract, model in ((-100 * PUT, None), (PUT + hp.Call(100), None), (PUT, QUANTO)):
        price = hp.price(contract, **QUOTE, vol=0.3, model=model)
        assert hp.implied_vol(contract, price=price, **QUOTE, model=model) == approx(0.3, abs=1e-6)


@pytest.mark.parametrize("method", ["drop", "escrowed"])
def test_vols_with_cash_dividends(method):
    kind, strike, market = workloads.options("american", 120)
    model = hp.CashDividends(times=[0.02, 0.27, 0.52], amounts=0.5, method=method)
    true, found = round_trip(kind, strike, market | {"model": model})
    assert abs(found.vol - market["vol"])[true.vega > 0.01 * market["spot"]].max() < 1e-6
    assert set(found.status) == {"ok", "no_time_value"}
    assert (found.lower_bound <= true.price).all()
    assert (true.price < found.upper_bound).all()


def test_the_bounds_count_the_cash():
    terms = {"spot": 100, "expiry": 1, "rate": 0.05, "model": hp.CashDividends([(0.01, 2)])}
    later = 2 * np.exp(-0.0005)
    put = hp.implied_vol_details(hp.American(hp.Put(110)), price=[11, 12.5, 200], **terms)
    assert put.status.tolist() == ["below_intrinsic", "ok", "above_maximum"]
    # It is exercised just after the dividend, and at any vol the escrow is no longer there then.
    assert (put.lower_bound[0], put.upper_bound[0]) == approx(
        (55 * later - 100 + later, 55 * later)
    )
    short = hp.implied_vol_details(-2 * hp.American(hp.Call(90)), price=-30, **terms)
    assert (short.status, short.lower_bound) == ("ok", approx(-2 * (100 - later)))


def test_a_put_that_a_drop_can_ruin_may_have_two_vols():
    option, model = hp.American(hp.Put(300)), hp.CashDividends([(0.5, 50)], method="drop")
    terms = {"spot": 100, "expiry": 0.6, "rate": 0.0, "model": model}
    price = hp.price(option, **terms, vol=0.4)
    assert price < hp.price(option, **terms, vol=0)
    assert hp.implied_vol_details(option, price=price, **terms).status == "ambiguous"
    assert hp.implied_vol(option, price=price, **terms, root="lowest") == approx(0.4, abs=1e-6)


def chain(make=hp.American, **model):
    axes = [["A", "B"], [0.1, 1.5], np.arange(70, 131, 2.5), ["c", "p"]]
    table = pd.MultiIndex.from_product(axes, names=["name", "expiry", "strike", "kind"])
    table = table.to_frame(False).sample(frac=1, random_state=0)
    table["dividend"] = np.where(table["name"] == "A", -0.005, 0.09) + 0.004 * table["expiry"]
    table["vol"] = 0.25 + np.log(table["strike"] / 100) ** 2
    option = make(hp.Vanilla(table["kind"], table["strike"]))
    market = {"spot": 100, "expiry": table["expiry"], "rate": 0.05, **model}
    table["price"] = hp.price(option, **market, dividend=table["dividend"], vol=table["vol"])
    return option, table, market | {"by": table["name"]}


def european(option):
    return option


@pytest.mark.parametrize(
    ("make", "model"),
    [
        (hp.American, None),
        (hp.American, hp.CashDividends([(0.05, 0.8), (0.6, 0.9)], method="drop")),
        (european, None),
        (european, QUANTO),
        (european, hp.CashDividends([(0.05, np.full(200, 0.8)), (0.6, 0.9)])),
    ],
)
def test_each_chain_gives_back_its_yield(make, model):
    option, table, market = chain(make, model=model)
    found = hp.implied_dividend(option, price=table["price"], **market)
    assert (found.status == "ok").all()
    pd.testing.assert_series_equal(found.dividend, table["dividend"], atol=1e-6, rtol=0)
    assert pickle.loads(pickle.dumps(found)).dividend.equals(found.dividend)


def test_an_untidy_chain():
    option, table, market = chain()
    stale = (table["strike"] == 102.5) & (table["kind"] == "c")
    mid = table["price"] + np.random.default_rng(0).uniform(-0.01, 0.01, len(table)) + 2 * stale
    ask = (mid + 0.02).round(2).mask(table["strike"] == 95)
    found = hp.implied_dividend(option, bid=(mid - 0.02).round(2), ask=ask, **market)
    assert (found.status == "ok").all()
    assert (abs(found.dividend - table["dividend"]) * table["expiry"]).max() < 2e-4
    # As Europeans, the same quotes give a yield that is far off.
    wrong = hp.implied_dividend(option.contract, price=table["price"], **market)
    assert (abs(wrong.dividend - table["dividend"]) * table["expiry"]).max() > 5e-3


def test_quotes_below_their_floor_do_not_make_a_rival_line():
    strike = np.arange(88, 123, 1.5)[:, None]
    option = hp.American(hp.Vanilla(["c", "p"], strike))
    market = {"spot": 100, "expiry": 1, "rate": 0.06, "model": hp.CashDividends([(0.002, 0.4)])}
    fair = hp.price(option, **market, vol=0.12, dividend=0.004)
    is_exercised = fair < strike - 100 + 0.4
    mid = fair - 0.05 * (is_exercised & [False, True])
    assert 6 < is_exercised[:, 1].sum() < 12
    flat = hp.American(hp.Vanilla(np.tile(["c", "p"], len(strike)), strike.repeat(2)))
    found = hp.implied_dividend(flat, price=mid.ravel(), **market)
    assert (found.status[0], found.dividend[0]) == ("ok", approx(0.004, abs=1e-5))


def test_the_yield_has_a_status():
    pairs = hp.American(hp.Vanilla(["c", "p"] * 6, [100] * 3 + [105] + [100] * 8))
    found = hp.implied_dividend(
        pairs,
        price=[5, 4, 5, 4, 0.5, 2, 5, 4, 5, 4, 5, 4],
        spot=[100] * 8 + [None] * 2 + [0] * 2,
        expiry=np.repeat([0.5, 0.6, 0.005, 0, 0.7, 0.8], 2),
        rate=0.05,
        on_invalid="nan",
    )
    assert " ".join(found.status[::2]) == "ok too_few_pairs rough_rate expired missing invalid"
    assert np.isnan(found.dividend[::2]).tolist() == [False, True, False, True, True, True]
    split = hp.implied_dividend(pairs, price=[5, 4] * 6, spot=10, expiry=1, rate=0.05)
    assert set(split.status) == {"inconsistent"}
    assert (
        hp.implied_dividend(hp.American(hp.Put([])), price=[], spot=1, expiry=1, rate=0).status.size
        == 0
    )


def test_what_cannot_give_a_yield_says_why():
    pair, market = hp.American(hp.Vanilla(["c", "p"], 100)), {"spot": 100, "expiry": 1, "rate": 0}
    with pytest.raises(TypeError, match="rate must be given for an American"):
        hp.implied_forward(pair, price=[5, 4], expiry=1)
    with pytest.raises(TypeError, match="must be a chain of calls and puts"):
        hp.implied_dividend(2 * pair, price=[5, 4], **market)
    with pytest.raises(TypeError, match="either as price=, or as both"):
        hp.implied_dividend(pair, bid=[5, 4], **market)
    with pytest.raises(TypeError, match="price is lazy"):
        hp.implied_dividend(pair, price=da.ones(2), **market)
    with pytest.raises(ValueError, match="spot must be"):
        hp.implied_dividend(pair, price=[5, 4], **market | {"spot": -1})
    with pytest.raises(ValueError, match="present value of the cash dividends"):
        hp.implied_dividend(
            pair.contract, price=[5, 4], **market, model=hp.CashDividends([(0.5, 101)])
        )


def exact_chains(make, method, count):
    """Chains of five strikes, a chain to a row. Two thirds have their strikes on one side."""
    rng = np.random.default_rng(0)

    def between(low, high):
        return rng.uniform(low, high, (count, 1))

    expiry, vol = np.exp(between(np.log(1 / 365), np.log(2))), np.exp(between(*np.log([0.05, 0.8])))
    step = np.minimum(100 * vol * np.sqrt(expiry) * between(0.1, 0.6), 10)
    strike = 100 + step * (np.arange(-2, 3) + rng.choice([-3, 0, 3], (count, 1)))
    option = make(hp.Vanilla([1, -1] * 5, strike.repeat(2, axis=1)))
    model = method and hp.CashDividends([(expiry * between(0, 1), between(0.1, 4))], method=method)
    market = {"spot": 100, "expiry": expiry, "rate": between(-0.01, 0.08), "model": model}
    return option, market, vol, between(-0.05, 0.3)


@pytest.mark.parametrize(
    ("make", "method", "count"),
    [
        (european, None, 1000),
        (european, "escrowed", 1000),
        (european, "drop", 20),
        (hp.American, None, 500),
        (hp.American, "escrowed", 40),
        (hp.American, "drop", 40),
    ],
)
def test_a_sweep_of_exact_chains(make, method, count):
    option, market, vol, dividend = exact_chains(make, method, count)
    price, floor = (hp.price(option, **market, vol=v, dividend=dividend) for v in (vol, 0))
    found = hp.implied_dividend(option, price=price, **market, by=np.arange(count)[:, None])
    is_ok = found.status == "ok"
    assert abs(found.dividend - dividend)[is_ok].max() < 1e-5
    has_time_value = (price > floor + 1e-9).reshape(count, 5, 2).all(axis=2).any(axis=1)
    assert has_time_value.mean() > 0.7
    assert is_ok[has_time_value].mean() >= 0.95


def one_chain(strikes, make=hp.American):
    return make(hp.Vanilla(["c", "p"] * len(strikes), np.repeat(strikes, 2)))


@pytest.mark.parametrize(("days", "amount"), [(30, 4), (7, 1)])
def test_cash_is_not_counted_twice(days, amount):
    option, model = (
        one_chain(np.arange(90, 111, 5), european),
        hp.CashDividends([(3 / 365, amount)]),
    )
    market = {"spot": 100, "expiry": days / 365, "rate": 0.04, "model": model}
    found = hp.implied_dividend(option, price=hp.price(option, **market, vol=0.15), **market)
    assert (found.status[0], found.dividend[0]) == ("ok", approx(0, abs=1e-10))


def test_calls_that_a_high_yield_has_exercised():
    option, market = one_chain(np.arange(90, 111, 2.5)), {"spot": 100, "expiry": 1, "rate": 0.05}
    price = hp.price(option, **market, vol=0.12, dividend=0.3)
    assert hp.implied_dividend(option, price=price, **market).dividend == approx(0.3, abs=1e-6)


@pytest.mark.parametrize("are_mids", [False, True])
def test_puts_within_cents_of_their_exercise_value_do_not_decide(are_mids):
    option, market = one_chain(np.arange(100, 121, 2.5)), {"spot": 100, "expiry": 1, "rate": 0.05}
    fair = hp.price(option, **market, vol=0.08, dividend=0.02)
    bid, ask = fair + np.random.default_rng(0).uniform(0.01, 0.02, (2, 30, 18)) * [[[-1]], [[1]]]
    quotes = {"price": (bid + ask) / 2} if are_mids else {"bid": bid, "ask": ask}
    found = hp.implied_dividend(option, **quotes, **market, by=np.arange(30)[:, None])
    assert (found.status == "ok").all()
    assert found.dividend == approx(0.02, abs=1e-3)


def test_a_chain_whose_puts_may_all_be_exercised_is_not_ok():
    option, market = one_chain([120, 125]), {"spot": 100, "expiry": 1, "rate": 0.05}
    fair = hp.price(option, **market, vol=0.08, dividend=0.02)
    assert hp.implied_dividend(option, price=fair, **market).status[0] == "too_few_pairs"
    assert (
        hp.implied_dividend(option, bid=fair * 0.999, ask=fair * 1.002, **market).status[0]
        == "rough_rate"
    )


@pytest.mark.parametrize("verb", [hp.implied_dividend, hp.implied_forward])
def test_two_stocks_need_a_label(verb):
    option, spot = one_chain([135, 140] * 2), np.repeat([137, 141], 4)
    market = {"spot": spot, "expiry": 0.5, "rate": 0.05}
    price = hp.price(option, **market, vol=0.3, dividend=0.02)
    with pytest.warns(hp.UnitsWarning, match="from 137 to 141 .* by="):
        verb(option, price=price, **market)
    assert set(verb(option, price=price, **market, by=spot).status) == {"ok"}


@pytest.mark.parametrize("strikes", [np.arange(60, 95, 5), [40, 45], [110]])
def test_the_forward_of_a_chain_on_a_future(strikes):
    option, terms = one_chain(strikes), {"expiry": [[0.1], [1.5]], "rate": 0.06}
    price = hp.price(option, forward=[[75], [79]], **terms, vol=0.35)
    found = hp.implied_forward(option, price=price, **terms)
    assert (found.status == "ok").all()
    assert found.forward[:, 0] == approx([75, 79], rel=1e-8)
    # Parity does not hold, by more than a tick.
    assert abs(hp.implied_forward(option.contract, price=price, **terms).forward[1, 0] - 79) > 0.01


def test_the_forward_of_a_chain_on_a_spot():
    option, table, market = chain()
    market["spot"] = np.where(np.arange(len(table)) == 0, np.nan, 100)
    found = hp.implied_forward(option, price=table["price"], **market)
    right = 100 * np.exp((0.05 - table["dividend"]) * table["expiry"])
    assert found.status.tolist() == ["missing"] + ["ok"] * (len(table) - 1)
    assert found.forward.to_numpy()[1:] == approx(right.to_numpy()[1:], rel=1e-8)
