"""Curves as values: what they are made from, what they give, and what they refuse."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest

import heatprice as hp

TIMES, RATES = np.array([0.25, 1.0, 3.0]), np.array([0.052, -0.004, 0.031])


def by_overlaps(ends, forwards, time):
    """Return the mean of values that hold up to each end, of which the last has none."""
    edges = np.minimum([0.0, *ends[:-1], np.inf], time)
    return np.diff(edges) @ forwards / time


@pytest.mark.parametrize("count", [40, 5000])
def test_forward_values_are_averaged_and_the_last_is_extended(count):
    generator = np.random.default_rng(count)
    ends = np.sort(generator.uniform(0.0, 2.0, 30) ** 3)
    forwards = generator.uniform(0.0, 0.5, 30)
    times = np.concatenate([generator.uniform(0.0, 2.2, count) ** 3, ends, [49.5]])
    rates = [by_overlaps(ends, forwards, time) for time in times]
    variances = [by_overlaps(ends, forwards**2, time) for time in times]
    curve = hp.RateCurve(ends, forward_rates=forwards)
    np.testing.assert_allclose(curve.at(times), rates, rtol=1e-14)
    np.testing.assert_allclose(curve.discount(times), np.exp(-times * rates), rtol=1e-13)
    vols = hp.VolCurve(ends, forward_vols=forwards).at(times)
    np.testing.assert_allclose(vols**2, variances, rtol=1e-14)
    # Many times are looked up in another way than a few are.
    assert curve.at(times)[:20].tolist() == [curve.at(time) for time in times[:20]]


def test_quotes_come_back_at_their_pillars():
    np.testing.assert_allclose(hp.RateCurve(TIMES, RATES).at(TIMES), RATES, rtol=4e-16)
    vols = [0.3, 0.22, 0.2]
    np.testing.assert_allclose(hp.VolCurve(TIMES, vols).at(TIMES), vols, rtol=4e-16)
    assert hp.RateCurve(TIMES, RATES).at(0) == 0.052


@pytest.mark.parametrize(
    ("compounding", "discounts"),
    [
        ("continuous", np.exp(-RATES * TIMES)),
        ("simple", 1 / (1 + RATES * TIMES)),
        (1, (1 + RATES) ** -TIMES),
        (np.int64(2), (1 + RATES / 2) ** (-2 * TIMES)),
        (12.0, (1 + RATES / 12) ** (-12 * TIMES)),
    ],
)
def test_compounding_and_discounts(compounding, discounts):
    quoted = hp.RateCurve(TIMES, RATES, compounding=compounding)
    np.testing.assert_allclose(quoted.discount(TIMES), discounts, rtol=1e-14)
    between = [0.1, 0.7, 2.0, 9.0]
    same = hp.RateCurve([0, *TIMES], discounts=[1, *discounts])
    np.testing.assert_allclose(same.at(between), quoted.at(between), rtol=1e-12)


def test_a_flat_curve_is_flat_to_the_last_digit():
    times = np.linspace(0.0, 7.0, 3001)
    for curve, value in [
        (hp.RateCurve(TIMES, 0.037), 0.037),
        (hp.RateCurve(TIMES, forward_rates=[0.037] * 3), 0.037),
        (hp.VolCurve(TIMES, [0.23] * 3), 0.23),
        (hp.VolCurve(TIMES, forward_vols=0.23), 0.23),
    ]:
        assert (curve.at(times) == value).all()


def test_a_weekend_that_is_quoted_to_its_pillars_has_no_variance():
    days = np.arange(1, 731)
    vols = 0.3 * np.sqrt(np.cumsum(days % 7 > 1) / days)
    curve = hp.VolCurve(days / 365, vols)
    assert curve.at(0.5 / 365) == 0.0
    assert curve.at(7.5 / 365) ** 2 * 7.5 == pytest.approx(0.09 * 5, rel=1e-14)


def test_shifted():
    for curve in (hp.RateCurve(TIMES, RATES, compounding=2), hp.VolCurve(TIMES, forward_vols=0.2)):
        for by in (0.01, [0.0, 0.002, 0.0]):
            moved = curve.shifted(by)
            assert (type(moved), moved.times) == (type(curve), curve.times)
            np.testing.assert_allclose(moved.at(TIMES), curve.at(TIMES) + by, rtol=1e-15)
    with pytest.raises(ValueError, match="by must have one value for each of the 3 times"):
        curve.shifted([0.01, 0.02])


def test_a_curve_is_a_value():
    rates = RATES.copy()
    curve = hp.RateCurve(TIMES, rates, compounding=2)
    rates[0] = 1.0
    same = hp.RateCurve(tuple(TIMES), pd.Series(RATES), compounding=2)
    assert (curve, hash(curve)) == (same, hash(same))
    assert curve not in (hp.RateCurve(TIMES, RATES), hp.RateCurve(TIMES, forward_rates=RATES))
    assert repr(curve) == (
        "RateCurve(times=[0.25, 1, 3], rates=[0.052, -0.004, 0.031], compounding=2)"
    )
    assert len(repr(hp.VolCurve(np.arange(1, 731) / 365, 0.2))) < 200
    for value in (curve, hp.VolCurve([1, 2], forward_vols=[0, 0.2])):
        assert pickle.loads(stored := pickle.dumps(value)) == value
        assert b"._" not in stored
    with pytest.raises(AttributeError, match="immutable"):
        curve.rates = RATES


def test_times_and_values_are_read_as_other_lists_are():
    curve = hp.RateCurve([73 / 365, 1], [0.05, 0.04])
    assert hp.RateCurve(pd.to_timedelta([73, 365], "D"), ["5%", "4%"]) == curve
    times, rates = pd.Series({"a": 0.2, "b": 1}), pd.Series({"b": 0.04, "a": 0.05})
    assert hp.RateCurve(times, rates) == hp.RateCurve(iter([0.2, 1]), iter([0.05, 0.04])) == curve
    assert curve.at(datetime.timedelta(days=73)) == 0.05
    pd.testing.assert_series_equal(curve.at(times), pd.Series({"a": 0.05, "b": 0.04}, name="rate"))
    found = pl.DataFrame({"t": [0.2, None]}).select(curve.at(pl.col("t")))
    assert found["rate"].to_list() == [0.05, None]
    with pytest.raises(ValueError, match="times must be finite and not negative"):
        curve.at(-1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hp.RateCurve([1, 3, 2], RATES), r"position 2 \(time 2\) is not after .*time 3"),
        (lambda: hp.VolCurve([1, 1 + 1e-10], 0.2), r"position 1 .* is not after"),
        (lambda: hp.RateCurve([-1, 1], 0.05), r"not negative.*position 0 \(time -1\)"),
        (lambda: hp.RateCurve([1, None], 0.05), r"position 1 \(time nan\)"),
        (lambda: hp.RateCurve([0], 0.05), "a pillar after now"),
        (lambda: hp.RateCurve([], []), "times must be one flat list"),
        (lambda: hp.RateCurve(TIMES, [0.05, 0.04]), "one value for each of the 3 times"),
        (lambda: hp.RateCurve(TIMES, [0.05, None, 0.04]), r"nan at .*position 1.*Leave out"),
        (lambda: hp.RateCurve(TIMES, discounts=[1, 0.9, 0]), r"positive, but is 0.0 at .*time 3"),
        (lambda: hp.RateCurve([0, 1], discounts=[0.99, 0.9]), "must be 1 at a time of 0"),
        (lambda: hp.RateCurve(TIMES, -0.5, compounding="simple"), r"positive.*time 3"),
        (lambda: hp.RateCurve(TIMES, RATES, compounding=0.5), "compounding must be"),
        (lambda: hp.RateCurve(TIMES, RATES, compounding=True), "compounding must be"),
        (lambda: hp.VolCurve(TIMES, forward_vols=[0.2, -0.1, 0]), r"-0.1 at .*\(time 1\)"),
        (lambda: hp.VolCurve(TIMES, [0.2, 0.2, 1e200]), r"too large .*\(time 3\)"),
        (
            lambda: hp.VolCurve([0, 0.5, 1, 4], [0.4, 0.4, 0.4, 0.1]),
            r"0.16 at .*2 \(time 1\) and 0.04 at .*3 \(time 4\).* at least 0.2\. ",
        ),
    ],
)
def test_a_bad_curve_names_its_pillar(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hp.RateCurve(TIMES), "exactly one of rates, forward_rates and discounts"),
        (lambda: hp.VolCurve(TIMES, 0.2, forward_vols=0.2), "not vols and forward_vols"),
        (lambda: hp.RateCurve(TIMES, discounts=0.9, compounding=2), "for rates alone"),
        (lambda: hp.Call(hp.RateCurve(TIMES, RATES)), "strike must be a number.*curve.at"),
    ],
)
def test_arguments_that_do_not_go_together(make, message):
    with pytest.raises(TypeError, match=message):
        make()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hp.RateCurve(TIMES, [5.2, 4.8, 4.2]), "a percentage"),
        (lambda: hp.RateCurve(TIMES, [0.05, 0.4, 1.6]), "a percentage"),
        (lambda: hp.RateCurve(TIMES, forward_rates=[0.5, 0.9, 2.0]), "a percentage"),
        (lambda: hp.RateCurve(TIMES, discounts=[99, 95, 87]), "a percentage"),
        (lambda: hp.VolCurve([30, 91, 365], 0.2), "days, or a date"),
    ],
)
def test_percentages_and_days_are_doubted(make, message):
    with pytest.warns(hp.UnitsWarning, match=message):
        make()


def test_one_day_of_a_vast_yield_is_not_doubted():
    curve = hp.RateCurve(np.array([90, 91, 365]) / 365, forward_rates=[0, 7.3, 0])
    assert curve.at(1) == pytest.approx(0.02)
