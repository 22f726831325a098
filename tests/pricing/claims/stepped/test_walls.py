"""Barriers that are always watched, on the lattice: windows, steps, curves and drops."""

import numpy as np
import pytest
from curve_truth import (
    as_flat_curves,
    assert_greeks_are_slopes,
    days,
    earnings,
    seasons,
    weekends,
)
from dated_truth import MINUTE, assert_rows_are_their_own, assert_verified, at_one_date
from pytest import approx
from wall_truth import rough_barrier

import heatprice as hp

CALL, PUT = hp.Call(100), hp.Put(100)
WHOLE_LIFE = {"window": (0, None)}


def drop(*pairs):
    return hp.CashDividends(pairs, method="drop")


def assert_same_greeks(found, wanted, tolerance=1e-8):
    for name in wanted:
        assert found[name] == approx(wanted[name], rel=tolerance, abs=0.1 * tolerance), name


@pytest.mark.parametrize(
    "make",
    [
        lambda **when: hp.KnockOut(CALL, 90, rebate=2, **when),
        lambda **when: hp.KnockOut(PUT, 80, 125, 1, **when),
        lambda **when: hp.KnockIn(hp.CashOrNothing("put", 95, 10), upper=110, rebate=3, **when),
        lambda **when: hp.KnockOut(hp.Custom(np.sqrt), upper=130, **when),
        lambda **when: hp.OneTouch(95, 104, pay_at="hit", **when),
        lambda **when: hp.OneTouch(upper=120, pay_at="expiry", **when),
        lambda **when: hp.NoTouch(99.99, cash=100, **when),
    ],
)
def test_a_window_of_the_whole_life_is_the_closed_form(make, market):
    wanted = hp.greeks(make(), **market, which="all")
    assert_same_greeks(hp.greeks(make(**WHOLE_LIFE), **market, which="all"), wanted)
    # A date on which nothing happens makes two steps of it.
    in_two = hp.KnockOut(make(), lower=1e-9, dates=[0.3])
    assert_same_greeks(hp.greeks(in_two, **market, which="all"), wanted, 1e-6)


def test_one_flat_step_is_the_closed_form(market):
    flat = {"lower": 85, "upper": 130, "rebate": 2}
    stepped = {name: hp.Steps([0.2, 0.4], [level] * 2) for name, level in flat.items()}
    for knock in (hp.KnockOut, hp.KnockIn):
        wanted = hp.greeks(knock(CALL, **flat), **market)
        assert_same_greeks(hp.greeks(knock(CALL, **stepped), **market), wanted)


@pytest.mark.parametrize("vol", [0.01, 1e-3, 3e-4])
@pytest.mark.parametrize(("rate", "dividend"), [(0.05, 0.0), (-0.03, 0.02)])
def test_a_drift_of_many_deviations(vol, rate, dividend):
    market = {"spot": 100, "expiry": 1, "rate": rate, "dividend": dividend, "vol": vol}
    way = np.sign(rate - dividend)
    # One wall lies half way or where the path ends, and the other just behind its start.
    ahead, behind = 100 * np.exp(way * np.array([0.025, 0.05])), 100 * np.exp(-way * 5 * vol**2)
    walls = np.minimum(ahead, behind), np.maximum(ahead, behind)
    option = hp.Vanilla(way, 100), *walls, 3
    found = hp.price(hp.KnockOut(*option, **WHOLE_LIFE), **market)
    assert found == approx(hp.price(hp.KnockOut(*option), **market), abs=1e-8)


@pytest.mark.parametrize("width", [0.1, 0.02, 1e-4])
@pytest.mark.parametrize("rate", [0.05, -0.08])
def test_a_narrow_corridor(width, rate, market):
    option = hp.Power(0), 100 * np.exp(-0.3 * width), 100 * np.exp(0.7 * width), 50
    found = hp.price(hp.KnockOut(*option, **WHOLE_LIFE), **market | {"rate": rate})
    assert found == approx(hp.price(hp.KnockOut(*option), **market | {"rate": rate}), abs=1e-9)


@pytest.mark.parametrize("changes", [{"vol": 0}, {"expiry": 0}], ids=repr)
def test_with_no_variance_the_greeks_are_the_limits(changes, market):
    market |= changes | {"spot": np.array([0.0, 80, 95, 96, 100, 101.5, 103])}
    pair = [hp.KnockOut(hp.Call(96), 90, 102, 3, **when) for when in (WHOLE_LIFE, {})]
    assert_same_greeks(*(hp.greeks(option, **market, which="all") for option in pair))


def test_a_window_that_opens_later_is_an_integral_of_the_closed_form(market):
    plain, later = hp.KnockOut(CALL, 105, rebate=2), market | {"expiry": 0.45}
    value = lambda spot: hp.price(plain, **later | {"spot": spot})  # noqa: E731
    found = hp.price(plain.replace(window=(0.25, 0.7)), **market)
    assert found == approx(at_one_date(value, 0.25, [105], **market), abs=1e-9)


def test_a_window_includes_its_ends(market):
    for time in (0.0, 0.3, 0.7):
        once = hp.price(hp.NoTouch(100, dates=[time]), **market)
        assert hp.price(hp.NoTouch(100, window=(time, time)), **market) == once
    assert hp.price(hp.NoTouch(100, window=(-1, -0.1)), **market) == approx(np.exp(-0.035))


def test_a_window_of_a_minute_is_its_first_moment_and_a_little_more(market):
    found = assert_verified(hp.NoTouch(95, cash=100, window=(0.3, 0.3 + MINUTE)), **market)
    # The mean of a Brownian motion's least value is -sqrt(2 t / pi).
    further = 95 * np.exp(0.3 * np.sqrt(2 * MINUTE / np.pi))
    assert found == approx(hp.price(hp.NoTouch(further, cash=100, dates=[0.3]), **market), abs=1e-4)


def test_in_plus_out(market):
    terms = {"lower": hp.Steps([0.3, 1], [85, 92]), "upper": 130, "window": (0.1, 0.6)}
    market |= seasons() | {"model": drop((0.2, 2))}
    both = hp.KnockIn(PUT, **terms) + hp.KnockOut(PUT, **terms)
    assert_same_greeks(hp.greeks(both, **market), hp.greeks(PUT, **market))


def test_a_wall_is_the_limit_of_more_dates():
    market, lower = {"spot": 100, "expiry": 0.5, **seasons()}, hp.Steps([0.25, 1], [88, 93])
    counts = np.array([50, 100, 200, 400, 800])
    options = [hp.KnockOut(CALL, lower, dates=np.linspace(0, 0.5, n + 1)) for n in counts]
    dated, always = hp.price(options, **market), hp.price(hp.KnockOut(CALL, lower), **market)
    assert (np.diff([*dated, always]) < 0).all()
    # The gap is a series in the root of the step.
    assert np.polyfit(counts**-0.5, dated, 2)[-1] == approx(always, abs=3e-3)
    assert dated[-1] - always > 0.05


def test_a_drift_in_step_with_the_variance_is_a_change_of_clock():
    times, vols = [0.1, 0.15, 0.5, 1], np.array([0.3, 1.1, 0.0, 0.2])
    market = {"spot": 100, "expiry": 0.8, "vol": hp.VolCurve(times, forward_vols=vols)}
    market |= {"rate": hp.RateCurve(times, forward_rates=0.6 * vols**2)}
    flat = market | {name: market[name].at(0.8) for name in ("rate", "vol")}
    for contract in (hp.KnockOut(CALL, 85, 160, 4), hp.Lookback("put"), hp.Lookback("put", 90)):
        assert hp.price(contract, **market) == approx(hp.price(contract, **flat), abs=1e-10)


@pytest.mark.parametrize("contract", [hp.KnockIn(PUT, 40), hp.OneTouch(90, pay_at="hit")])
def test_where_all_is_flat_the_closed_form_serves(contract, market):
    wanted = hp.greeks(contract, **market)
    for changed in (as_flat_curves(market), market | {"model": drop((0.9, 5))}):
        assert dict(hp.greeks(contract, **changed)) == approx(dict(wanted), rel=1e-12, abs=0)


def test_a_dividend_that_drops_the_spot_through_a_barrier_is_a_hit(market):
    market |= {"vol": 0.01, "model": drop((0.3, 10))}
    assert hp.price(hp.OneTouch(95, pay_at="hit"), **market) == approx(np.exp(-0.015), abs=1e-12)
    # It comes before a window that opens on its date, and counts in one that closes then.
    assert hp.price(hp.OneTouch(upper=99, pay_at="hit", window=(0.3, 1)), **market) < 1e-12
    assert hp.price(hp.NoTouch(95, window=(0, 0.3)), **market) < 1e-12


@pytest.mark.parametrize("walls", [(80, None), (None, 125), (20, 140)])
def test_dividends_that_may_take_all(walls, market):
    option = hp.KnockOut(hp.Put(60), *walls, rebate=5)
    assert_verified(option, **market, model=drop((0.2, 3), (0.4, 70), (0.7, 25)))


@pytest.mark.parametrize("first_saturday", [0, 3])
def test_cash_at_a_hit_on_a_weekend_is_discounted_from_that_moment(first_saturday):
    market = {"spot": 100, "expiry": 12 / 365, **weekends(first_saturday, 14)}
    market["rate"] = hp.RateCurve(days(4, 20), forward_rates=[0.9, 0.8])
    assert_verified(hp.OneTouch(97, [100.5, 104], 100, pay_at="hit"), **market)


def test_with_no_vol_a_drift_that_turns_leaves_a_gap_beside_the_wall(market):
    market["vol"] = hp.VolCurve([0.1, 1], forward_vols=[0.3, 0])
    market["rate"] = hp.RateCurve([0.27, 1], forward_rates=[0.12, -0.15])
    assert_verified(hp.OneTouch(95, cash=100, pay_at="hit"), **market)


@pytest.mark.parametrize("seed", range(24))
def test_the_bridge_agrees_in_rough_markets(seed):
    contract, market = rough_barrier(seed)
    assert_verified(contract, 1e-9, **market)


@pytest.mark.parametrize(
    "curves", [earnings(), weekends(0, 30) | {"expiry": 9.5 / 365}], ids=["earnings", "weekends"]
)
def test_greeks_are_slopes(curves):
    life = curves.get("expiry", 0.2)

    def make(strike, passed):
        times = life * np.array([0.45, 0.8, 0.9]) - passed
        lower, rebate = hp.Steps(times[:2], [90, 93]), hp.Steps(times[:2], [3, 1])
        option = hp.KnockOut(hp.Call(strike), lower, 115, rebate, window=(-1, times[2]))
        return option, drop((0.6 * life - passed, 1.5))

    market = {"spot": 100.0, "expiry": life, **curves}
    assert_greeks_are_slopes(make, market, tolerance=1e-4)


def test_greeks_keep_their_digits_when_a_pillar_is_a_second_away(market):
    option, wanted = hp.KnockOut(CALL, 90, rebate=1), market.copy()
    market["vol"] = hp.VolCurve([MINUTE / 60, 1], forward_vols=[0.3 + 1e-9, 0.3])
    found, wanted = (hp.greeks(option, **terms, which="all") for terms in (market, wanted))
    assert_same_greeks(found, wanted, 1e-5)


def test_rows_are_their_own():
    strikes = np.tile([90, 100, 110], 30)
    assert_rows_are_their_own(hp.KnockOut(CALL, 70, 150, 1, window=(0.03, 0.6)))
    market = {"expiry": 0.4, **earnings()}
    spots = np.linspace(60, 140, 90)
    book = hp.price(hp.KnockOut(hp.Call(strikes), 80, rebate=1), spot=spots, **market)
    for row in (0, 31, 50, 88):
        alone = hp.KnockOut(hp.Call(strikes[row : row + 1]), 80, rebate=1)
        assert hp.price(alone, spot=spots[row], **market) == book[row]


def test_a_quote_gives_its_vol_back(market):
    option = hp.KnockIn(PUT, 85, window=(0.2, 0.5))
    price, vol = hp.price(option, **market), market.pop("vol")
    assert hp.implied_vol(option, price=price, **market) == approx(vol, abs=1e-9)


@pytest.mark.parametrize("dates", [None, [0.45]])
def test_dividends_above_a_barrier_with_no_vol_are_refused(dates, market):
    market["vol"] = hp.VolCurve([0.4, 0.6, 1], forward_vols=[0.3, 0, 0.3])
    for walls in ({"lower": 80}, {"upper": 110}):
        with pytest.raises(ValueError, match="come to more than a barrier"):
            hp.price(hp.NoTouch(**walls, dates=dates), **market, model=drop((0.5, 60), (0.55, 60)))
    # One that no path reaches may be as low as it likes.
    assert_verified(hp.KnockOut(CALL, 0.01, 120, dates=dates), **market, model=drop((0.5, 2)))


def test_a_barrier_that_no_path_comes_near_changes_nothing(market):
    market["vol"] = hp.VolCurve([0.4, 0.6, 1], forward_vols=[1e-3, 0, 1e-3])
    assert hp.price(hp.KnockOut(CALL, 50, 200), **market) == approx(hp.price(CALL, **market))


def test_a_corridor_too_narrow_to_step_through_is_refused(market):
    with pytest.raises(ValueError, match="the barriers are all but equal"):
        hp.price(hp.OneTouch(100 - 1e-6, 100 + 1e-6, pay_at="hit", **WHOLE_LIFE), **market)


def test_a_vol_too_low_to_step_through_is_refused(market):
    option = hp.NoTouch(upper=100 * np.exp(0.03 * 0.7), **WHOLE_LIFE)
    with pytest.raises(ValueError, match="all but 0"):
        hp.price(option, **market | {"vol": 1e-7})
    prices = hp.price(option, **market | {"vol": [1e-7, 0.2]}, on_invalid="nan")
    assert np.isnan(prices).tolist() == [True, False]
