"""The prices' schedule, its path at zero vol and its envelope, by hand and against `verify`'s."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from heatprice._diffusion import MarketRows
from heatprice._reading.schedules import Dividend
from heatprice.heat._timeline import Drop, Envelope
from heatprice.pricing._integral import schedule as second
from heatprice.pricing._schedule import Periods, Schedule, ZeroVolPath, timeline
from heatprice.transforms._coordinates import MarketData

NUMBERS = {"spot": 100.0, "expiry": 0.7, "rate": 0.05, "vol": 0.3, "dividend": 0.02}
MARKET = MarketData(**{name: np.array([[x]]) for name, x in NUMBERS.items()})
TIMES = np.array([[0.2, 0.5, 0.7]])


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def for_verify(drops):
    market = MarketRows(**{name: np.array([x]) for name, x in NUMBERS.items()})
    dates = [second.Date(time, dropped=x) for time, x in zip(TIMES[0], drops, strict=True)]
    return second.Schedule.of(market, dates, NUMBERS["expiry"])


def test_entries_that_differ_by_rounding_are_on_one_date():
    schedule = Schedule.of(np.array([[0.5, 0.1 + 0.2, np.nan, 0.3], [0.4, 0.3, 0.2, 0.1]]))
    assert_array_equal(schedule.times, [[0.3, 0.5, np.nan, np.nan], [0.1, 0.2, 0.3, 0.4]])
    totals = schedule.totals(np.array([[1.0, 2.0, 0.0, 4.0]] * 2))
    assert_array_equal(totals, [[6, 1, 0, 0], [4, 0, 2, 1]])


def test_each_row_has_the_periods_of_its_own_life():
    pairs = [(0.5, 2.0), (-0.1, 9.0), (0.2, 1.0), (0.5 + 1e-9, 3.0), (0.3, 0.0)]
    dividends = [Dividend(np.full(3, time), np.full(3, amount)) for time, amount in pairs]
    ends, amounts = Periods.of(dividends, np.array([0.1, 0.5, 0.7]))
    assert_array_equal(ends, [[0.1, 0.1, 0.1], [0.2, 0.5, 0.5], [0.2, 0.5, 0.7]])
    assert_array_equal(amounts, [[0, 0, 0], [1, 5, 0], [1, 5, 0]])


@pytest.mark.parametrize("drops", [[0.0, 0.0, 0.0], [3.0, 0.0, 5.0], [3.0, 150.0, 5.0]])
def test_the_path_at_zero_vol_grows_and_drops_to_no_less_than_zero(drops):
    price, expected = 100.0, []
    for step, drop in zip(np.diff(TIMES[0], prepend=0), drops, strict=True):
        expected.append(price := max(price * np.exp(0.03 * step) - drop, 0.0))
    assert_allclose(ZeroVolPath.of(MARKET, TIMES, np.array([drops])).prices[0], expected, 1e-14)
    assert_allclose(for_verify(drops).at_zero_vol()[1:], expected, 1e-14)


@pytest.mark.parametrize("drops", [[0.0, 0.0, 0.0], [3.0, 0.0, 5.0], [3.0, 60.0, 5.0]])
def test_the_envelope_follows_the_lowest_path_and_the_highest_through_the_drops(drops):
    times, least = TIMES[0], 1e-3
    noise = 4.0 * 0.3 * np.sqrt(times)
    moves = np.diff((0.03 - 0.3**2 / 2) * times + np.array([-noise, noise]), prepend=0)
    prices, expected = np.full(2, 100.0), []
    for move, drop in zip(moves.T, drops, strict=True):
        expected.append(prices := np.maximum(prices * np.exp(move) - drop, least))

    steps = timeline(MARKET, TIMES, [[Drop(np.array([[drop]]))] for drop in drops])
    envelope = Envelope(4.0, (0.0, 0.0))
    bases = envelope.bases(steps, np.full((2, 1, 1), np.log(100.0)), np.array([[least]]))
    ends = bases[..., 1:] + envelope.moves(steps.drifts.cumsum(axis=1), 0.3 * np.sqrt(TIMES))
    assert_allclose(np.exp(ends[:, 0].T), expected, 1e-12)

    other = for_verify(drops)
    assert_allclose(
        100.0 * np.exp(other.envelope(other.dates[1:], noise, least).T), expected, 1e-12
    )
