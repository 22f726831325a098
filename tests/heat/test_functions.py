import math

import mpmath as mp
import numpy as np
import pytest
import strategies as some
import truth
from hypothesis import given
from pytest import approx
from scipy.integrate import IntegrationWarning

from heatprice import heat

taus = some.log_between(1e-4, 10)


def block(alpha, x, tau, lower, upper):
    alpha, x, tau = map(mp.mpf, (alpha, x, tau))
    a, b = ((x - edge + 2 * alpha * tau) / mp.sqrt(2 * tau) for edge in (lower, upper))
    share = truth.normal(-b) - truth.normal(-a) if b > 0 else truth.normal(a) - truth.normal(b)
    return float(mp.exp(alpha * x + alpha**2 * tau) * share)


@given(taus)
def test_kernel_has_unit_mass(tau):
    x = np.linspace(-15, 15, 301) * math.sqrt(tau)
    assert heat.kernel(x, tau).sum() * (x[-1] - x[0]) / 300 == approx(1, rel=1e-13)


@given(some.between(-3, 3), taus, taus)
def test_semigroup_law(x, first, second):
    found = heat.convolve(lambda y: heat.kernel(y, first), x, second).value
    assert found == approx(heat.kernel(x, first + second), rel=1e-10, abs=1e-280)


def test_at_tau_zero():
    assert heat.kernel([-1, 0], 0).tolist() == [0, np.inf]
    assert heat.convolve(np.cos, [0.0, 2.0], 0).value.tolist() == [1, np.cos(2.0)]
    assert heat.exponential_solution(2, [-1, 0, 0.5, 2], 0, 0, 1).tolist() == approx(
        [0, 0.5, math.e, 0]
    )
    assert heat.boundary_solution([0, 1], 0).tolist() == [1, 0]


@pytest.mark.parametrize(
    "terms",
    [
        (1, 0.2, 0.3, -np.inf, np.inf),
        (-2, 0.2, 0.3, -1, 0.5),
        (0, 0, 0.5, 30, np.inf),
        (0, 0, 0.5, -31, -30),
        (3, 0.1, 0.5, 3.1, 3.1 + 1e-11),
        (1, 0, 0.5, 0.98, 1.04),
        (1, 0, 0.5, 4.0, 4.015),
        (100, 0, 8, -1, 1),
        (-1e4, 0.05, 1e-5, 0, np.inf),
    ],
)
def test_building_block_keeps_its_relative_accuracy(terms):
    assert heat.exponential_solution(*terms) == approx(block(*terms), rel=5e-13, abs=0)


def test_boundary_solution():
    expected = [float(mp.erfc(x / (2 * mp.sqrt(0.3)))) for x in (0, 0.4, 20)]
    assert heat.boundary_solution([0, 0.4, 20], 0.3) == approx(expected, rel=1e-12, abs=0)
    with pytest.raises(ValueError, match="x must be on the half-line"):
        heat.boundary_solution(-1, 0.3)


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(("alpha", "lower", "upper"), [(0, 35, 99), (20, -99, 99), (-3, 0.3, 0.31)])
def test_convolve_follows_the_mass(alpha, lower, upper, declared):
    def initial(y):
        return np.where((y > lower) & (y < upper), np.exp(alpha * y), 0)

    found = heat.convolve(initial, 0.1, 0.5, breakpoints=[lower, upper] if declared else ())
    exact = block(alpha, 0.1, 0.5, lower, upper)
    assert abs(found.value - exact) <= found.error <= 1e-10 * exact


def test_convolve_broadcasts_without_a_call_for_each_point():
    calls = []

    def initial(y):
        calls.append(y.size)
        return np.sin(3 * y)

    x, tau = np.linspace(-2, 2, 500)[:, None], np.array([0, 0.01, 0.2, 1])
    assert heat.convolve(initial, x, tau).value == approx(
        np.sin(3 * x) * np.exp(-9 * tau), abs=1e-13
    )
    assert len(calls) < 400


@pytest.mark.parametrize(
    ("initial", "tau"),
    [
        (lambda y: np.exp(y * y), 0.25),
        (lambda y: np.exp(y * y), 5),
        (lambda y: np.exp(y**4 / 1e3), 0.5),
        (lambda y: 1 / (y - 0.3) ** 2, 0.5),
    ],
)
def test_a_divergent_integral_is_an_error(initial, tau):
    with pytest.raises(ValueError, match="diverges"):
        heat.convolve(initial, 0.0, tau)


def test_fast_growth_that_converges_is_not():
    assert heat.convolve(lambda y: np.exp(y * y), 0.0, 0.2).value == approx(math.sqrt(5), rel=1e-12)


def test_an_integrable_pole_is_right_or_warned_of():
    with pytest.warns(IntegrationWarning):
        found = heat.convolve(lambda y: abs(y - 0.3) ** -0.5, 0.3, 0.5, breakpoints=[0.3])
    assert abs(found.value - math.gamma(0.25) / 2**0.25 / math.sqrt(math.pi)) < found.error < 1e-4


def test_no_convergence_is_a_warning_at_the_callers_line():
    with pytest.warns(IntegrationWarning, match="did not converge") as caught:
        found = heat.convolve(lambda y: 1 + np.sign(np.sin(1e6 * y)), 0.0, 0.5)
    assert caught[0].filename == __file__
    assert abs(found.value - 1) < found.error


@pytest.mark.parametrize("tau", [0, 1e-9, 1e-4, 3e-3, 0.3, 1e3])
def test_fft_matches_the_exact_solution(tau):
    x = np.linspace(-10, 10, 401)
    found = heat.convolve_fft(heat.kernel(x - 1, 0.1), 0.05, tau)
    assert found == approx(heat.kernel(x - 1, 0.1 + tau), abs=1e-14)


def test_fft_does_not_wrap_around():
    spike = np.zeros(200)
    spike[0] = 10
    found = heat.convolve_fft(spike, 0.1, [0.5, 50])
    assert found == approx(heat.kernel(0.1 * np.arange(200), [[0.5], [50]]), abs=1e-14)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (([1, np.nan], 1, 1), "samples"),
        (([1, 2], 0, 1), "dx"),
        (([1, 2], 1, -1), "tau"),
        ((1, 1, 1), "samples"),
    ],
)
def test_fft_names_bad_input(terms, message):
    with pytest.raises(ValueError, match=message):
        heat.convolve_fft(*terms)
