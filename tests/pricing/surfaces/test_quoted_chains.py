"""Chains as markets quote them: in ticks, with noise, stale rows, another series, or an event."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from surface_truth import (
    UNIT,
    falling,
    fit,
    index_chain,
    inside,
    market_of,
    options,
    out_of_the_money,
    peaks,
    takeover,
)

import heatprice as hp

STRIKES = np.linspace(80, 120, 9)
VOLS = 0.2 - 0.2 * np.log(STRIKES / 100) + 0.4 * np.log(STRIKES / 100) ** 2
MARKET = {"spot": 100, "expiry": 0.5, "rate": 0.04}


@pytest.mark.parametrize("quotes", ["spreads", "mids"])
def test_half_the_quotes_price_the_others(quotes):
    chain = index_chain().query("is_out")
    given, rest = chain.iloc[::2], chain.iloc[1::2]
    surface = fit(given) if quotes == "spreads" else fit(given, price=(given.bid + given.ask) / 2)
    best = ((rest.bid <= rest.fair) & (rest.fair <= rest.ask)).mean()
    assert inside(surface, rest) > best - 0.04
    assert [peaks(surface, expiry) for expiry in surface.curve.times] == [1] * 5
    assert len(surface._smiles.centres) < 40


def test_variance_rises_between_close_expiries_that_are_quoted_on_different_strikes():
    chain = index_chain(days=(28, 29, 30, 31, 32), strikes=40)
    is_short = chain.expiry.isin(chain.expiry.unique()[1::2]) & ~chain.strike.between(430, 465)
    surface, moneyness = fit(chain[~is_short]), np.linspace(0.6, 1.2, 100)
    times = np.array(surface.curve.times)[:, None]
    assert np.diff(surface.vol(moneyness, times) ** 2 * times, axis=0).min() > 0
    assert falling(surface, moneyness) < 0.01


def test_a_wing_with_no_quotes_is_taken_from_the_neighbours():
    chain = index_chain(days=(80, 91, 102), strikes=40)
    is_gone = (chain.expiry == 91 / 365) & (chain.strike < 430) & chain.is_out
    surface, gone = fit(chain[~is_gone & chain.is_out]), chain[is_gone & (chain.bid > 0.05)]
    assert_allclose(hp.price(options(gone), vol=surface, **market_of(gone)), gone.fair, rtol=0.15)


def test_quotes_from_before_a_split_are_marked_and_change_nothing():
    live = index_chain(days=(30, 91))
    stale = live.assign(strike=10 * live.strike, bid=10 * live.bid, ask=10 * live.ask)
    stale = stale[stale.bid > 0]
    surface = fit(pd.concat([live, stale], ignore_index=True))
    assert surface == fit(live)
    assert set(surface.quotes.status[len(live) :]) == {
        "outlier",
        "below_intrinsic",
        "above_maximum",
    }


@pytest.mark.parametrize("ratio", [1.1, 1.5, 2])
def test_quotes_from_before_a_small_split_lie_among_the_live_ones(ratio):
    live = index_chain(days=(30, 91))
    stale = live.assign(strike=ratio * live.strike, bid=ratio * live.bid, ask=ratio * live.ask)
    surface = fit(pd.concat([live, stale[stale.bid > 0]], ignore_index=True))
    assert inside(surface, live[live.is_out]) > 0.9
    assert (surface.quotes.status[len(live) :] == "ok").mean() < 0.03


@pytest.mark.parametrize("size", [0.8, 1.7])
@pytest.mark.parametrize("quotes", ["spreads", "mids"])
def test_an_adjusted_series_on_the_same_strikes_is_marked(size, quotes):
    live = index_chain(days=(91, 182), strikes=40).query("is_out")
    other = live[(live.expiry < 0.3) & (live.bid > 0.5)]
    fair = hp.price(options(other), **market_of(other) | {"forward": size * other.forward}, vol=0.2)
    other = other.assign(bid=(0.97 * fair).round(2), ask=(1.03 * fair + 0.1).round(2))
    chain = pd.concat([live, other], ignore_index=True)
    surface = fit(chain) if quotes == "spreads" else fit(chain, price=(chain.bid + chain.ask) / 2)
    assert inside(surface, live) > 0.9
    assert (surface.quotes.status[len(live) :] == "ok").mean() < 0.1


def test_a_third_of_the_quotes_may_be_yesterdays():
    chain = index_chain(days=(91,)).query("is_out")
    is_stale = np.random.default_rng(1).random(len(chain)) < 1 / 3
    vols = hp.implied_vol(options(chain), price=chain.fair, **market_of(chain))
    more = is_stale * (hp.price(options(chain), vol=vols + 0.02, **market_of(chain)) - chain.fair)
    surface = fit(chain.assign(bid=chain.bid + more, ask=chain.ask + more))
    assert inside(surface, chain) > 0.9
    assert (surface.quotes.status[more > 0.2] == "outlier").all()


@pytest.mark.parametrize("factor", [0.5, 3])
def test_far_strikes_that_went_stale_together_are_marked(factor):
    chain = index_chain(days=(91,)).query("is_out")
    is_stale = ~chain.strike.between(410, 480)
    size = np.where(is_stale, factor, 1)
    surface = fit(chain, bid=size * chain.bid, ask=size * chain.ask)
    assert inside(surface, chain[~is_stale]) > 0.9
    assert (surface.quotes.status[is_stale] == "outlier").all()
    assert peaks(surface, 91 / 365) == 1


def test_a_forward_that_is_a_little_wrong_gives_no_second_peak():
    chain = index_chain(days=(30, 91, 365))
    surface = fit(chain.assign(forward=chain.forward * 1.002))
    assert [peaks(surface, expiry) for expiry in surface.curve.times] == [1] * 3


def test_noisy_mids_get_neither_more_peaks_nor_more_kernels():
    chain = index_chain(days=(30, 60, 91, 182, 365), strikes=25).query("is_out")
    noise = np.random.default_rng(0).normal(0, 0.01, len(chain))
    surface = fit(chain, price=(chain.fair * (1 + noise)).round(2))
    assert [peaks(surface, expiry) for expiry in surface.curve.times] == [1] * 5
    assert len(surface._smiles.centres) < 40


def test_a_stray_bid_far_past_the_others_costs_no_kernels():
    chain = index_chain(days=(7,), strikes=40).query("is_out")
    far = chain.iloc[[0] * 5].assign(kind="P", strike=[50, 75, 100, 125, 150], bid=0.0, ask=0.01)
    stray = far.assign(bid=[0, 0, 0.01, 0, 0], ask=[0.01, 0.01, 0.46, 0.01, 0.01])
    without, surface = (fit(pd.concat([x, chain], ignore_index=True)) for x in (far, stray))
    assert len(surface._smiles.centres) == len(without._smiles.centres)
    assert inside(surface, chain) > 0.9


def test_a_wing_that_is_all_of_another_series_is_followed_to_its_end():
    chain = index_chain(days=(150, 182), strikes=60).query("is_out")
    is_other = (chain.expiry < 0.45) & (chain.kind == "C")
    fair = hp.price(options(chain), **market_of(chain) | {"forward": 1.2 * chain.forward}, vol=0.15)
    quotes = {
        "bid": chain.bid.mask(is_other, 0.9 * fair),
        "ask": chain.ask.mask(is_other, 1.1 * fair),
    }
    surface = fit(chain, **quotes)
    assert inside(surface, chain[~is_other]) > 0.9
    assert "ok" not in set(surface.quotes.status[is_other])


@pytest.mark.parametrize("count", [21, 61])
def test_noise_in_vols_is_smoothed_away(count):
    strikes = np.linspace(75, 125, count)
    vols, noise = 0.2 - 0.2 * np.log(strikes / 100), np.random.default_rng(0).normal(0, 3e-3, count)
    surface = hp.implied_surface(hp.Call(strikes), vol=vols + noise, **MARKET)
    assert np.std(surface.quotes.vol - vols) < 0.8 * np.std(noise)
    assert peaks(surface, 0.5) == 1


@pytest.mark.parametrize(("width", "tick"), [(0.05, 1e-3), (0.02, 2e-4), (0.02, 0)])
def test_a_takeover_has_two_peaks_and_the_expiry_before_its_vote_has_one(width, tick):
    moneyness = np.arange(0.5, 1.4, 0.02)[:, None]
    chain = out_of_the_money(moneyness)
    before = hp.price(chain, vol=0.2 - 0.1 * np.log(moneyness), expiry=0.06, **UNIT)
    fair = np.hstack([before, takeover(chain, width=width)])
    bid = np.floor(fair / tick) * tick if tick else fair
    surface = hp.implied_surface(chain, bid=bid, ask=bid + tick, expiry=[0.06, 0.25], **UNIT)
    assert (peaks(surface, 0.06), peaks(surface, 0.25)) == (1, 2)
    found = hp.price(chain, vol=surface, expiry=[0.06, 0.25], **UNIT)
    assert_allclose(found, fair, rtol=0, atol=1.5 * tick or 2e-5)
    closes = hp.price(hp.CashOrNothing("call", 0.98), vol=surface, expiry=0.25, **UNIT)
    assert closes == pytest.approx(takeover(hp.CashOrNothing("call", 0.98), width=width), abs=0.02)


@pytest.mark.parametrize("method", [None, "escrowed", "drop"])
def test_an_american_quote_counts_as_the_european_that_has_its_vol(method):
    market = MARKET | {"rate": hp.RateCurve([0.2, 1], [0.06, 0.08]) if method is None else 0.08}
    market["model"] = method and hp.CashDividends([(0.3, 3)], method=method)
    chain = hp.Vanilla(np.where(STRIKES <= 100, -1, 1), STRIKES)
    quotes = hp.price(hp.American(chain), vol=VOLS, **market)
    surface = hp.implied_surface(hp.American(chain), price=quotes, **market)
    assert_allclose(surface.quotes.vol, VOLS, rtol=0, atol=5e-5)
    market["model"] = method and hp.CashDividends([(0.3, 3)])
    europeans = hp.price(chain, vol=VOLS, **market)
    assert abs(quotes - europeans).max() > 0.1
    assert_allclose(hp.price(chain, vol=surface, **market), europeans, rtol=0, atol=1e-3)


def test_european_quotes_come_back_under_dividends_that_drop_the_spot():
    market = MARKET | {"model": hp.CashDividends([(0.3, 3)], method="drop")}
    quotes = hp.price(hp.Put(STRIKES), vol=VOLS, **market)
    surface = hp.implied_surface(hp.Put(STRIKES), price=quotes, **market)
    assert_allclose(hp.price(hp.Put(STRIKES), vol=surface, **market), quotes, rtol=0, atol=1e-3)


def test_each_bad_quote_has_its_status_and_stops_nothing():
    good = hp.price(hp.Put(STRIKES), vol=VOLS, **MARKET)
    bad = {
        "in_the_money": ("c", 90, 0.5, 13, 14),
        "outlier": ("p", 92, 0.5, 4.0, 4.01),
        "too_few_quotes": ("p", 90, 0.7, 2, 2.1),
        "no_time_value": ("p", 85, 0.5, 0, 0),
        "below_intrinsic": ("c", 80, 0.5, 5, 6),
        "above_maximum": ("p", 85, 0.5, 1, np.inf),
        "crossed": ("p", 85, 0.5, 2, 1),
        "expired": ("p", 100, 0, 1, 2),
        "missing": ("p", 85, 0.5, 1, None),
        "invalid": ("p", -5, 0.5, 1, 2),
        "ok": ("p", 50, 0.5, None, 0.05),
    }
    rows = [("p", k, 0.5, x - 0.01, x + 0.01) for k, x in zip(STRIKES, good, strict=True)]
    kind, strike, expiry, bid, ask = map(list, zip(*rows, *bad.values(), strict=True))
    for style in (hp.American, lambda chain: chain):
        quotes = {"bid": bid, "ask": ask, **MARKET, "expiry": expiry, "rate": 0.0}
        quotes["spot"] = 100 * np.exp(0.02)
        quotes["bid"], quotes["ask"] = (np.array(x, float) * np.exp(0.02) for x in (bid, ask))
        surface = hp.implied_surface(style(hp.Vanilla(kind, strike)), **quotes, on_invalid="nan")
        assert surface.quotes.status.tolist() == ["ok"] * 9 + list(bad)
        assert_allclose(surface.quotes.vol[:9], VOLS, atol=5e-4)
        assert surface.curve.times == (0.5,)
    assert surface.quotes.bid_vol[-1] == 0 < surface.quotes.vol[-1] < surface.quotes.ask_vol[-1]
    assert np.isnan(surface.quotes.vol[[-4, -2]]).all()
    with pytest.raises(ValueError, match=r"strike must be .* at position 18"):
        hp.implied_surface(hp.Vanilla(kind, strike), **quotes)


def test_vols_that_vendors_use_for_no_quote_stop_nothing():
    vols = [*VOLS, 0, -1, np.inf, None, 99]
    surface = hp.implied_surface(hp.Put([*STRIKES, *[95] * 5]), vol=vols, **MARKET)
    marks = ["no_time_value", "below_intrinsic", "above_maximum", "missing", "above_maximum"]
    assert surface.quotes.status[9:].tolist() == marks
    assert surface == hp.implied_surface(hp.Put(STRIKES), vol=VOLS, **MARKET)


def test_options_in_the_money_fill_the_gap_from_the_spot_to_the_forward():
    chain, market = hp.Vanilla(np.where(STRIKES < 100, -1, 1), STRIKES), MARKET | {"rate": 0.2}
    surface = hp.implied_surface(chain, price=hp.price(chain, vol=VOLS, **market), **market)
    assert set(surface.quotes.status) == {"ok"}


@pytest.mark.parametrize("kind", ["call", "put"])
def test_one_kind_gives_both_wings_though_a_strike_is_the_forward(kind):
    chain, market = hp.Vanilla(kind, STRIKES), {"forward": 100, "expiry": 0.5, "rate": 0.04}
    surface = hp.implied_surface(chain, price=hp.price(chain, vol=VOLS, **market), **market)
    assert_allclose(surface.quotes.vol, VOLS, atol=1e-5)


def test_the_order_the_container_and_rounding_of_the_expiry_do_not_matter():
    chain = index_chain(days=(30, 91), strikes=30)
    surface, shuffled = fit(chain), chain.sample(frac=1, random_state=0)
    before = shuffled.copy()
    assert fit(shuffled) == surface
    assert shuffled.equals(before)
    assert pd.DataFrame(fit(shuffled).quotes).sort_index().equals(pd.DataFrame(surface.quotes))

    frame = pl.DataFrame({name: column.tolist() for name, column in chain.items()})
    listed = list(map(hp.Vanilla, chain.kind, chain.strike))
    columns = {name: frame[name] for name in ("bid", "ask", "forward", "expiry")}
    from_polars = hp.implied_surface(listed, **columns, rate=0.05)
    assert from_polars == surface
    assert pl.DataFrame(from_polars.quotes)["status"].to_list() == surface.quotes.status.tolist()
    assert len(fit(chain.assign(expiry=chain.expiry + 1e-12 * chain.index)).curve.times) == 2


def test_two_underlyings_in_one_chain_are_warned_of():
    with pytest.warns(hp.UnitsWarning, match="of one underlying"):
        hp.implied_surface(hp.Call(STRIKES), vol=0.2, forward=[[100], [140]], expiry=1, rate=0)


def test_vols_in_percent_are_warned_of():
    with pytest.warns(hp.UnitsWarning, match="percentage"), pytest.raises(ValueError):
        hp.implied_surface(hp.Call(STRIKES), vol=100 * VOLS, **MARKET)


@pytest.mark.parametrize(
    ("contract", "terms", "error", "words"),
    [
        (hp.Call([90, 100]), {}, ValueError, "no expiry has quotes on 3 .* 2 too_few_quotes"),
        (hp.Call([100] * 4), {}, ValueError, "no expiry has quotes on 3"),
        (hp.Call([]), {}, ValueError, "The quotes are: none"),
        (hp.Call(STRIKES), {"vol": None, "price": 500}, ValueError, "9 above_maximum.*same units"),
        (hp.Call(STRIKES), {"price": 1}, TypeError, "give the quotes as price=, or"),
        (hp.Call(STRIKES), {"vol": None, "bid": 1}, TypeError, "both bid= and ask="),
        (hp.Call(STRIKES), {"forward": 100}, TypeError, "exactly one of spot and forward"),
        (hp.Call(STRIKES), {"spot": 0}, ValueError, "spot must be finite and positive"),
        (hp.Call(STRIKES), {"spot": None, "forward": -1}, ValueError, "forward .* and positive"),
        (hp.Call(STRIKES), {"expiry": [1, 2]}, ValueError, r"strike \(9,\), expiry \(2,\)\. For"),
        (hp.Call(STRIKES), {"expiry": -1}, ValueError, "expiry must be"),
        (hp.Call(STRIKES), {"vol": pl.col("vol")}, TypeError, "vol is lazy"),
        (hp.Call(STRIKES), {"model": hp.Shifted(1)}, TypeError, "model cannot be Shifted"),
        (hp.CashOrNothing("c", STRIKES), {}, TypeError, "must be a chain of calls and puts"),
    ],
)
def test_what_cannot_be_fitted_says_why(contract, terms, error, words):
    with pytest.raises(error, match=words):
        hp.implied_surface(contract, **MARKET | {"vol": 0.2} | terms)


@pytest.mark.parametrize("seed", range(8))
def test_any_junk_gives_a_law_or_the_error(seed):
    random = np.random.default_rng(seed)
    expiry = np.exp(random.uniform(-8, 2, 3))
    moneyness = np.exp(0.3 * np.sqrt(expiry) * random.uniform(-8, 5, (12, 3)))
    chain = out_of_the_money(moneyness)
    fair = hp.price(
        chain, vol=random.choice([0.01, 0.1, 0.3, 1, 2], (12, 3)), expiry=expiry, **UNIT
    )
    bid = fair * random.choice([0, 0.9, 1, 1], fair.shape)
    surface = hp.implied_surface(chain, bid=bid, ask=fair, expiry=expiry, **UNIT)
    assert (surface.vol(moneyness, expiry) > 0).all()
    parts = hp.price([[hp.Power(0)], [hp.Power(1)]], vol=surface, expiry=expiry, **UNIT)
    assert_allclose(parts, 1, rtol=1e-13)
