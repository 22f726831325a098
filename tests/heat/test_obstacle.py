"""The free boundary, as heat."""

import numpy as np
import pytest
import workloads
from pytest import approx
from scipy.special import ndtr

from heatprice._engine.rows import take
from heatprice.heat._obstacle import solution
from heatprice.heat._obstacle.boundary import converged
from heatprice.heat._obstacle.budget import Accuracy
from heatprice.heat._obstacle.collocation import collocation
from heatprice.heat._obstacle.contact import equation_until
from heatprice.heat._obstacle.problem import LOWER, UPPER, Obstacle
from heatprice.heat._obstacle.solution import boundaries, source_term
from heatprice.heat._obstacle.starts import Place, near_start
from heatprice.pricing._claims.american import on_threads

# From the kink, from below it, growing, stopped, running away, and two bands.
PROBLEMS = Obstacle(
    *np.transpose(
        [
            (0.05, 0.02, 0.3),
            (0.04, 0.05, 0.25),
            (0.0, -2.0, 0.8),
            (0.5, 0.0, 0.05),
            (1e-9, -4.2, 12.0),
            (-0.01, -0.04, 0.14),
            (-0.2, -1.2, 0.45),
        ]
    ).copy()
)


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


def free(y, a, c, s):
    d = (y + a - c) / s + s / 2
    return np.exp(-a) * ndtr(s - d) - np.exp(y - c) * ndtr(-d)


def test_the_heat_meets_the_obstacle_at_each_boundary():
    """The equation that is solved is for the slope, so this is a check on it."""
    lower, upper, has_converged = boundaries(on_threads, PROBLEMS)
    assert has_converged.all()
    assert np.isfinite(lower).tolist() == [False] * 5 + [True] * 2
    for y, rows in ((upper + 1e-6, slice(None)), (lower - 1e-6, slice(5, None))):
        problem = Obstacle(*(x[rows] for x in PROBLEMS))
        heat, gap = source_term(on_threads, Accuracy.VALUE, problem, y[rows])
        outside = gap > 0
        assert outside.sum() >= 2
        assert (free(y[rows], *problem) + heat)[outside] == approx(
            -np.expm1(y[rows][outside]), abs=1e-8
        )
        assert gap == approx(1e-6, abs=1e-5)


def test_it_does_so_in_wild_rows_too():
    kind, _, market = workloads.wild_americans(500)
    rates = np.array([market["rate"], market["dividend"]]) * market["expiry"]
    everyone = Obstacle(
        *np.where(kind > 0, rates[::-1], rates), market["vol"] * market["expiry"] ** 0.5
    )
    problem = take(everyone, everyone.has_contact)
    _, upper, has_converged = boundaries(on_threads, problem)
    assert has_converged.all()
    problem, y = take((problem, upper + 1e-5 * problem.s / problem.speed.clip(1)), upper > -np.inf)
    heat, gap = source_term(on_threads, Accuracy.VALUE, problem, y)
    assert (gap > 0).mean() > 0.3
    assert abs(free(y, *problem) + heat + np.expm1(y))[gap > 0].max() < 1e-8


def test_boundaries_tend_to_those_of_the_steady_state():
    problem = Obstacle(*np.transpose([(5.0, 0.0, 0.4), (3.0, 9.0, 0.5), (-1.0, -6.0, 0.5)]).copy())
    lower, upper, _ = boundaries(on_threads, problem)
    for row, (a, c, s) in enumerate(zip(*problem, strict=True)):
        # ``exp(p y)`` is steady, and meets the obstacle smoothly where ``exp(y) = p / (p - 1)``.
        powers = np.sort(np.roots([s * s / 2, a - c - s * s / 2, -a]))
        assert np.exp(upper[row]) == approx(powers[0] / (powers[0] - 1), rel=1e-8)
    assert np.exp(lower[2]) == approx(powers[1] / (powers[1] - 1), rel=1e-8)
    assert problem.steady_boundary(UPPER) == approx(upper, abs=1e-8)
    assert problem.steady_boundary(LOWER)[2] == approx(lower[2], abs=1e-8)


@pytest.mark.parametrize("nodes", [6, 18])
def test_the_table_of_starts_is_near_all_over(nodes):
    place, rule = Place(*np.random.default_rng(0).random((3, 60))), collocation(nodes, 3)
    np.testing.assert_allclose(Place.of(place.problem()), place, atol=1e-9)
    eq, limit = equation_until(UPPER, place.problem(), 1.0)
    start = near_start(eq, limit, place, rule)
    errors = abs(converged(UPPER, eq, start, rule, np.full(60, 1e-8)) - start).max(axis=0)
    assert (np.quantile(errors, [0.5, 1]) < [2e-3, 0.1]).all()


def test_a_band_narrows_and_is_gone():
    time = np.array([0.5, 1, 2, 4, 8])
    lower, upper, has_converged = boundaries(
        on_threads, Obstacle(-0.005 * time, -0.01 * time, 0.15 * time**0.5)
    )
    assert has_converged.all()
    assert (np.diff(lower[:3]) > 0).all()
    assert (np.diff(upper[:3]) < 0).all()
    assert np.isnan(upper).tolist() == [False] * 3 + [True] * 2


def test_a_point_that_is_wrongly_presumed_inside_is_solved_again(monkeypatch):
    problem, y = Obstacle(*(x[:2] for x in PROBLEMS)), np.array([-0.2, -0.2])
    right = source_term(on_threads, Accuracy.VALUE, problem, y)

    def rash(*arguments):
        plan = planned(*arguments)
        return plan._replace(group=plan.group % 3, most_gap=0 * y) if arguments[-1] else plan

    planned = solution.planned
    monkeypatch.setattr("heatprice.heat._obstacle.solution.pointwise", lambda _, *a: rash(*a))
    np.testing.assert_allclose(
        source_term(on_threads, Accuracy.VALUE, problem, y).heat, right.heat, rtol=1e-12
    )
