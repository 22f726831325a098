"""Heat as polynomials on panels: the fit, its roots, the kernel, and one step onto an obstacle."""

import numpy as np
import pytest
from scipy.special import ndtr

import heatprice as hp
from heatprice.heat._panels.fitting import Window, fitted
from heatprice.heat._panels.panels import Points, diffuse_at, sign_changes
from heatprice.heat._panels.problem import TimeStep
from heatprice.heat._panels.solution import Solution, starting

ROW = np.zeros(1, int)


@pytest.fixture(autouse=True)
def quiet_numpy():
    with np.errstate(all="ignore"):
        yield


def window(reach=3.0, kernel=0.1, tolerance=1e-10):
    low, high, deviation, tolerance, size, kernel = np.array(
        [[-reach], [reach], [1e-3], [tolerance], [1.0], [kernel]]
    )
    return Window(low, high, deviation, 0.0, tolerance, size, kernel)


def fit(function, edges=(-3, 3), **terms):
    points = Points(np.zeros(len(edges), int), np.array(edges, float))
    return fitted(lambda _, x: function(x), points, window(**terms))


def at(heat, x):
    return heat.at(np.zeros(len(x), int), x[None])[0]


def smoothed_ramp(x, deviation):
    return x * ndtr(x / deviation) + deviation * np.exp(-0.5 * (x / deviation) ** 2) / np.sqrt(
        2 * np.pi
    )


@pytest.mark.parametrize("place", [0.3, 1.0, 1.004], ids=["inside", "on an edge", "beside one"])
def test_a_narrow_bend_is_found_wherever_it_lies(place):
    heat = fit(lambda x: smoothed_ramp(x - place, 1e-3), kernel=1e-3)
    x = place + np.linspace(-0.02, 0.02, 401)
    assert at(heat, x) == pytest.approx(smoothed_ramp(x - place, 1e-3), abs=1e-9)
    assert len(heat.rows) < 60


def test_beyond_its_panels_the_heat_is_linear_in_the_exponential():
    x = np.array([-200.0, -4.0, 0.5, 3.5])
    assert at(fit(lambda x: 2 - 3 * np.exp(x)), x) == pytest.approx(2 - 3 * np.exp(x), abs=1e-8)


def test_roots_come_in_order_with_their_sides():
    roots, sides = sign_changes(fit(lambda x: (x + 1) * (x - 0.2) * (x - 0.5)))
    assert roots.x == pytest.approx([-1, 0.2, 0.5], abs=1e-6)
    assert sides.tolist() == [1, -1, 1]


@pytest.mark.parametrize("deviation", [1e-5, 0.02, 0.3, 1.0])
def test_the_kernel_is_exact_at_any_width(deviation):
    heat = fit(lambda x: np.maximum(x, 0), edges=(-12, 0, 0.7, 12))
    x = deviation * np.linspace(-3, 3, 13)
    value, slope, bend = diffuse_at(heat, np.zeros(13, int), x[None], np.full(13, deviation), 2)
    assert value[0] == pytest.approx(smoothed_ramp(x, deviation), abs=1e-11)
    assert slope[0] == pytest.approx(ndtr(x / deviation), abs=1e-8)
    density = np.exp(-0.5 * (x / deviation) ** 2) / np.sqrt(2 * np.pi)
    assert deviation * bend[0] == pytest.approx(density, abs=1e-7)


@pytest.mark.parametrize(("rate", "dividend"), [(0.05, 0.0), (0.03, 0.06), (-0.02, -0.08)])
def test_one_step_from_a_payoff_is_the_plain_american(rate, dividend):
    time, vol, spots = 0.1, 0.2, np.exp(np.linspace(-1.6, 0.2, 37))
    numbers = np.array([time, vol, rate, dividend, 1.0, -1.0, 0.0])[:, None]
    step, there = TimeStep(*numbers, np.ones(1, bool)), window(kernel=vol * time**0.5)
    kink = Points(ROW, np.zeros(1))
    start = starting(lambda _, x: np.maximum(-np.expm1(x), 0), kink, ROW, step, there)
    solution = Solution(start, ROW, step, there)
    heat, is_in_contact = solution.at(np.zeros(37, int), np.log(spots)[None])

    put, market = hp.American(hp.Put(1)), {"expiry": time, "vol": vol, "rate": rate}
    expected = hp.price(put, spot=spots, **market, dividend=dividend)
    assert heat[0] * np.exp(-rate * time) == pytest.approx(expected, abs=1e-7)
    lower, upper = hp.exercise_boundary(put, **market, dividend=dividend)
    assert np.exp(solution.highest_contact(ROW)[:, 0]) == pytest.approx([lower, upper], rel=1e-4)
    assert (is_in_contact[0] == ((lower < spots) & (spots < upper))).all()
