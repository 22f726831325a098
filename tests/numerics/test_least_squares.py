"""The step by blocks is that of one dense least-squares problem."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from heatprice._numerics.least_squares import NormalEquations, linear_weights, outlier_weights


@pytest.mark.parametrize("problems", [1, 2, 5])
def test_a_step_solves_all_the_lines_together(problems):
    random, unknowns = np.random.default_rng(problems), 4
    equations, lines, misses = NormalEquations(problems, unknowns), [], []

    def draw(*shape):
        return 1e3 * random.normal(size=shape)

    def note(miss, *blocks):
        dense = np.zeros((len(miss), problems, unknowns))
        for problem, slopes in blocks:
            dense[:, problem] = slopes
        lines.append(dense.reshape(len(miss), -1))
        misses.append(miss)

    for slopes in (draw(problems, 3, unknowns), draw(3, unknowns)):
        equations.add(slopes, miss := draw(problems, 3))
        for n in range(problems):
            note(miss[n], (n, slopes[n] if slopes.ndim == 3 else slopes))
    starts = np.cumsum([0, *range(1, problems + 1)])
    equations.add_runs(slopes := draw(starts[-1], unknowns), miss := draw(starts[-1]), starts)
    for n, run in enumerate(np.split(np.arange(starts[-1]), starts[1:-1])):
        note(miss[run], (n, slopes[run]))
    own, following = draw(2, problems - 1, 2, unknowns)
    equations.add_ties(own, following, miss := draw(problems - 1, 2))
    for n in range(problems - 1):
        note(miss[n], (n, own[n]), (n + 1, following[n]))

    expected = np.linalg.lstsq(np.vstack(lines), -np.hstack(misses), rcond=None)[0]
    assert_allclose(equations.step().ravel(), expected, atol=1e-7)


def test_an_unknown_that_no_line_has_stays_where_it_is():
    equations = NormalEquations(1, 2)
    equations.add(np.array([[100.0, 0.0]]), np.array([[300.0]]))
    assert_allclose(equations.step(), [[-3, 0]], rtol=1e-6)


def test_a_gross_miss_keeps_its_pull_or_loses_it():
    misses = np.array([0.5, -1, 1e3, -1e6])
    assert_allclose(misses * linear_weights(misses), [0.5, -1, 1, -1])
    assert_allclose(misses * outlier_weights(misses), [0.5, -1, 1e-3, -1e-6], rtol=0.01)
