"""Roots and peaks of many functions at once, on functions whose answers are known."""

import numpy as np
import pytest

from heatprice._numerics.roots import bracketed_root, peak

ANSWERS = np.array([0.31, 0.5, 1.0, 1.7, 2.9])
# Out of order and not all, as a caller's unfinished rows are.
ROWS = np.array([4, 0, 3, 1])


def run(method, shape, points):
    """Return what a method finds on ``shape(x - answer)``, and how often it asks for each row."""
    calls = np.zeros(len(ANSWERS), int)

    def function(rows, x):
        calls[rows] += 1
        return shape(x - ANSWERS[rows])

    values = shape(points - ANSWERS[ROWS])
    # The library calls them with floating-point warnings off.
    with np.errstate(all="ignore"):
        return method(function, ROWS, points, values, np.zeros(len(ROWS))), calls


# Bisection would take over 50 calls.
@pytest.mark.parametrize(("shape", "most_calls"), [(np.expm1, 12), (np.cbrt, 70), (np.sign, 70)])
def test_a_root_is_found_quickly_if_smooth_and_surely_if_not(shape, most_calls):
    roots, calls = run(bracketed_root, shape, np.outer([0.1, 4.0], np.ones(len(ROWS))))
    np.testing.assert_allclose(roots, ANSWERS[ROWS], rtol=1e-13)
    assert calls.max() <= most_calls
    assert calls[2] == 0


# Golden sections alone would take about 40 calls.
@pytest.mark.parametrize(
    ("shape", "most_calls"), [(lambda x: x - np.expm1(x), 25), (lambda x: -(abs(x) ** 0.5), 70)]
)
def test_a_peak_is_found_quickly_if_smooth_and_surely_if_not(shape, most_calls):
    points = np.add.outer([-1.0, 0.2, 1.5], ANSWERS[ROWS])
    (tops, heights), calls = run(peak, shape, points)
    np.testing.assert_allclose(tops, ANSWERS[ROWS], rtol=0, atol=2e-8)
    np.testing.assert_array_equal(heights, shape(tops - ANSWERS[ROWS]))
    assert calls.max() <= most_calls
