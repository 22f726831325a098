"""`Steps`, windows and barriers around barriers: what each means, and what is refused."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from curve_truth import seasons
from dated_truth import assert_verified, at_one_date
from pytest import approx

import heatprice as hp

CALL, PUT = hp.Call(100), hp.Put(100)
MONTHS = np.arange(1, 9) / 12
NO_VOL = {"spot": 100, "expiry": 1, "rate": 0.05, "dividend": 0.05, "vol": 0}


def test_a_level_holds_up_to_and_at_its_time_and_the_last_for_ever():
    lower, cash = hp.Steps([0.25, 0.5], [90, 110]), hp.Steps([0.25, 0.5], [1, 2])

    def paid(**when):
        return hp.price(hp.OneTouch(lower, cash=cash, pay_at="hit", **when), **NO_VOL)

    assert paid(dates=[0.25]) == paid(window=(0, 0.25)) == 0
    assert paid(dates=[0.25, 0.9]) == approx(2 * np.exp(-0.05 * 0.9))
    # A price that is beyond a level as it tightens has hit it, and gets that step's cash.
    assert paid() == approx(2 * np.exp(-0.05 * 0.25))


@pytest.mark.parametrize("none", [0, np.inf, None])
def test_a_level_of_0_inf_or_none_is_no_barrier(none, market):
    for side, level in (("lower", 90), ("upper", 115)):
        stepped = hp.NoTouch(**{side: hp.Steps([0.2, 0.5, 0.7], [none, level, none])})
        in_a_window = hp.NoTouch(**{side: level}, window=(0.2, 0.5))
        assert hp.price(stepped, **market) == approx(hp.price(in_a_window, **market), abs=1e-12)


def test_cash_at_expiry_is_the_level_then(market):
    cash, expiries = hp.Steps([0.3, 0.7, 1], [1, -2, 3]), {"expiry": np.array([0.3, 0.7, 0.71])}
    for make in (
        lambda cash: hp.KnockIn(PUT, 80, rebate=cash),
        lambda cash: hp.NoTouch(80, cash=cash),
        lambda cash: hp.OneTouch(80, cash=cash, pay_at="expiry"),
    ):
        found = assert_verified(make(cash), **market | expiries)
        assert found == approx(hp.price(make([1, -2, 3]), **market | expiries), abs=1e-11)


def test_a_hit_at_expiry_pays_the_rebate_in_the_place_of_the_payoff(market):
    note = hp.KnockOut(CALL, upper=hp.Steps([0.7], [110]), rebate=hp.Steps([0.7], [4]), dates=[0.7])
    capped = CALL - hp.Call(110) - hp.CashOrNothing("call", 110, 6)
    assert hp.price(note, **market) == approx(hp.price(capped, **market), abs=1e-12)


def test_a_window_selects_among_dates(market):
    found = hp.price(hp.NoTouch(90, dates=MONTHS, window=(2 / 12, 5 / 12)), **market)
    assert found == hp.price(hp.NoTouch(90, dates=MONTHS[1:5]), **market)


@pytest.mark.parametrize("rounded", [lambda x: np.round(x, 6), np.float32])
def test_times_that_were_rounded_still_fall_on_their_dates(rounded, market):
    levels = np.linspace(95, 80, 8)

    def option(times):
        return hp.NoTouch(hp.Steps(times, levels), dates=MONTHS, window=times[[1, 6]])

    assert hp.price(option(rounded(MONTHS)), **market) == hp.price(option(MONTHS), **market)


def test_past_steps_are_ignored_and_times_may_be_timedeltas(market):
    spans = [datetime.timedelta(days) for days in (-30, 73, 400)]
    found = hp.NoTouch(hp.Steps(spans, [150, 90, 80]), 140, window=spans[::2])
    wanted = hp.NoTouch(hp.Steps([0.2, 1], [90, 80]), 140)
    assert hp.price(found, **market) == approx(hp.price(wanted, **market), abs=1e-12)


def test_each_row_may_have_its_own_window(market):
    starts = pd.Series([0.0, 0.2, np.nan, 0.2], index=list("abcd"))
    for dates in (None, MONTHS):
        found = hp.price(hp.NoTouch([90, 90, 90, 85], window=(starts, 0.5), dates=dates), **market)
        listed = [hp.NoTouch(90, window=(start, 0.5), dates=dates) for start in starts[:3]]
        listed += [hp.NoTouch(85, window=(0.2, 0.5), dates=dates)]
        assert found.index.equals(starts.index)
        np.testing.assert_array_equal(found, hp.price(listed, **market))
        assert found.isna().tolist() == [False, False, True, False]


def test_a_list_keeps_apart_those_with_steps_windows_and_neither(market):
    steps = hp.Steps([0.3, 1], [90, 80])
    book = [hp.NoTouch(90), hp.NoTouch(90, window=(0.1, 0.5)), hp.NoTouch(steps), hp.NoTouch(85)]
    book += [hp.NoTouch(steps, cash=2), hp.NoTouch(hp.Steps([0.3, 1], [80, 90]))]
    for contracts in (book, book[::-1], book[1:]):
        wanted = [hp.price(contract, **market) for contract in contracts]
        assert hp.price(contracts, **market) == approx(wanted, abs=1e-14)


def test_they_are_values():
    steps = hp.Steps(iter([0.5, 1]), [90, None])
    option = hp.KnockOut(hp.KnockIn(PUT, 70), steps, window=[0.25, None])
    assert repr(option) == (
        "KnockOut(contract=KnockIn(contract=Put(strike=100), lower=70), "
        "lower=Steps(times=[0.5, 1], levels=[90, None]), window=(0.25, inf))"
    )
    assert (option.lower, option.window, option.contract.window) == (steps, (0.25, np.inf), None)
    for value in (steps, option, option.replace(window=([0.1, 0.2], 0.5))):
        copy = pickle.loads(pickle.dumps(value))
        assert (copy, hash(copy)) == (value, hash(value))
    assert option != option.replace(window=(0.25, 1))
    assert option.replace(window=None, lower=90) == hp.KnockOut(hp.KnockIn(PUT, 70), 90)
    assert option.replace(strike=95).contract.contract == hp.Put(95)


def test_a_barrier_around_one_on_its_other_side_is_a_double_barrier(market):
    wanted = hp.price(hp.KnockOut(CALL, 85, 130), **market)
    assert hp.price(hp.KnockOut(hp.KnockOut(CALL, 85), upper=130), **market) == approx(wanted)
    up, both = hp.KnockOut(CALL, upper=130), hp.KnockOut(CALL, 85, 130)
    for nested in (hp.KnockOut(hp.KnockIn(CALL, 85), upper=130), hp.KnockIn(up, 85)):
        assert assert_verified(nested, **market) == approx(hp.price(up - both, **market))


@pytest.mark.parametrize("dates", [None, MONTHS])
def test_the_outer_barrier_is_looked_at_first(dates, market):
    inner = hp.OneTouch(90, cash=7, pay_at="hit", dates=dates)
    found = assert_verified(hp.KnockOut(inner, 90, rebate=2, dates=dates), **market)
    assert found == approx(hp.price(inner.replace(cash=2), **market), abs=1e-12)


def test_an_autocallable_with_one_call_date_is_an_integral_of_closed_forms(market):
    at_maturity = 100 * hp.Power(0) - hp.KnockIn(PUT, 70, window=(0.3, 1))
    note = hp.KnockOut(at_maturity, upper=105, rebate=104, dates=[0.3])
    later = 100 * hp.Power(0) - hp.KnockIn(PUT, 70)

    def value(spot):
        return 104 if spot >= 105 else hp.price(later, **market | {"spot": spot, "expiry": 0.4})

    assert hp.price(note, **market) == approx(
        at_one_date(value, 0.3, [70, 105], **market), abs=1e-9
    )


def test_a_step_down_note_that_is_knocked_in_daily(market):
    at_maturity = 100 * hp.Power(0) - hp.KnockIn(PUT, 70, dates=np.arange(1, 169) / 252)
    upper, rebate = hp.Steps(MONTHS, np.linspace(105, 91, 8)), hp.Steps(MONTHS, 100 + 9 * MONTHS)
    note = hp.KnockOut(at_maturity, upper=upper, rebate=rebate, dates=MONTHS)
    assert_verified(note, **market | seasons() | {"expiry": 8 / 12})


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hp.Steps([1, 2], [90, 80, 70]), "levels must have one value for each of the 2"),
        (lambda: hp.Steps([1, 2], [90]), "the last needs one too"),
        (lambda: hp.Steps([2, 1], [90, 80]), "times must be in rising order, but 1 at position 1"),
        (lambda: hp.Steps([1, np.nan], [90, 80]), "times must be years from now"),
        (lambda: hp.Steps([1, 2], [90, np.nan]), "levels has NaN for time 2"),
        (lambda: hp.NoTouch(hp.Steps([1, 2], [90, -1])), "each level of lower must be at least 0"),
        (lambda: hp.NoTouch(90, cash=hp.Steps([1], [np.inf])), "each level of cash must be finite"),
        (
            lambda: hp.NoTouch(hp.Steps([0.2, 1], [80, 95]), hp.Steps([0.4, 1], [120, 95])),
            "lower must be below upper at all times, but after time 0.4 lower is 95",
        ),
        (lambda: hp.NoTouch(hp.Steps([0.2, 1], [80, 125]), 120), "lower at its highest is 125"),
        (
            lambda: hp.NoTouch([80, 95], hp.Steps([0.2, 1], [120, 90])),
            "lowest is 90.0 at position 1",
        ),
        (
            lambda: hp.NoTouch(90, window=(0.5, 0.2)),
            "window's end must not be before window's start",
        ),
    ],
)
def test_bad_terms_are_named(make, message, market):
    with pytest.raises(ValueError, match=message):
        hp.price(make(), **market)


def test_what_is_no_window_and_where_steps_do_not_go():
    for window in (0.5, (0.1, 0.2, 0.3), "ab"):
        with pytest.raises(TypeError, match=r"window must be a pair \(start, end\)"):
            hp.NoTouch(90, window=window)
    with pytest.raises(TypeError, match="strike"):
        hp.Call(hp.Steps([1], [100]))


def test_one_bad_window_does_not_stop_the_rest(market):
    found = hp.price(hp.NoTouch(90, window=(0.3, [0.2, 0.5])), **market, on_invalid="nan")
    assert np.isnan(found).tolist() == [True, False]


def test_likely_slips_are_warned_of(market):
    with pytest.warns(hp.UnitsWarning, match="window starts at 3, after every expiry"):
        hp.price(hp.NoTouch(90, window=(3, 6)), **market)
    with pytest.warns(hp.UnitsWarning, match="window's end"):
        hp.price(hp.NoTouch(90, window=(0, 91)), **market)
    with pytest.warns(hp.UnitsWarning, match=r"pass Steps\(dates, levels\)"):
        hp.NoTouch([90, 85], dates=[0.25, 0.5])
