"""The public functions of `heatprice.heat`."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from types import SimpleNamespace

import numpy as np
from scipy import special

from .._containers.unpacking import unpack
from .._engine.elementary import INFINITY, Array, Real, equal, quiet, sqrt, where
from .._reading.functions import UserFunction, read_breakpoints
from .._reading.numbers import to_numbers
from .._reading.rules import AMOUNT, ANY, BELOW, FINITE, POSITIVE, complain
from .._results import Estimate
from .._running.dispatch import evaluate
from .._running.jobs import Output, array_job, formula_job, made_once
from .._running.terms import keyword
from .._types import Numbers, Result
from . import _free
from ._gaussian import Kernel, density
from ._quadrature.adaptive import BLOCK, CORE
from ._quadrature.convolution import Support, convolution
from ._quadrature.panels import Sample
from ._quadrature.rules import Scheme
from ._quadrature.survey import LINE, Survey

_X, _TAU = keyword(ANY), keyword(AMOUNT)


def kernel(x: Numbers, tau: Numbers) -> Result:
    """Return the heat kernel, ``exp(-x**2 / (4 tau)) / sqrt(4 pi tau)``.

    Parameters
    ----------
    x : float or array
        The position.
    tau : float or array
        The time, from 0 up. It has the units of x squared.

    Returns
    -------
    float or array
        The solution, in the shape to which the arguments broadcast.

    Notes
    -----
    At ``tau = 0`` it is infinite at ``x = 0`` and zero elsewhere.

    Examples
    --------
    >>> round(hp.heat.kernel(0.0, 0.5), 6)
    0.398942
    """
    return evaluate(_KERNEL, SimpleNamespace(x=x, tau=tau))[0]


def _kernel(x: Real, tau: Real) -> list[Real]:
    s = sqrt(2.0 * tau)
    return [where(s > 0.0, density(x / s) / s, where(equal(x, 0.0), INFINITY, 0.0))]


_KERNEL = formula_job(_kernel, "value", x=_X, tau=_TAU)


def exponential_solution(
    alpha: Numbers,
    x: Numbers,
    tau: Numbers,
    lower: Numbers | None = -np.inf,
    upper: Numbers | None = np.inf,
) -> Result:
    """Solve the heat equation from ``exp(alpha * x)`` on an interval, and zero outside it.

    Parameters
    ----------
    alpha : float or array
        The exponent, per unit of x.
    x : float or array
        The position.
    tau : float or array
        The time, from 0 up. It has the units of x squared.
    lower, upper : float or array, default -inf and inf
        The ends of the interval. None means no end on that side.

    Returns
    -------
    float or array
        The solution, in the shape to which the arguments broadcast.

    Notes
    -----
    The result keeps its relative accuracy in both tails and on narrow intervals. At ``tau = 0`` a
    point on an end of the interval gets half.

    Examples
    --------
    >>> round(hp.heat.exponential_solution(0.0, 0.0, 0.3, lower=0.0), 14)
    0.5
    """
    lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
    given = SimpleNamespace(alpha=alpha, x=x, tau=tau, lower=lower, upper=upper)
    return evaluate(_EXPONENTIAL, given)[0]


def _exponential(alpha: Real, x: Real, tau: Real, lower: Real, upper: Real) -> list[Real]:
    gaussian = Kernel(0.0, sqrt(2.0 * tau), 2.0 * tau, -alpha * x)
    return [_free.exponential_solution(alpha, lower - x, upper - x, upper - lower, gaussian)]


_EXPONENTIAL = formula_job(
    _exponential,
    "value",
    alpha=keyword(FINITE),
    x=keyword(FINITE),
    tau=_TAU,
    lower=_X,
    upper=keyword(ANY.but(relation=BELOW)),
)


def boundary_solution(x: Numbers, tau: Numbers) -> Result:
    """Solve the heat equation on a half-line that starts at zero and is held at 1 at its end.

    Parameters
    ----------
    x : float or array
        The distance from the end, from 0 up.
    tau : float or array
        The time, from 0 up. It has the units of x squared.

    Returns
    -------
    float or array
        The solution, in the shape to which the arguments broadcast.

    Notes
    -----
    The solution is ``erfc(x / (2 sqrt(tau)))``. At ``x = 0`` it is 1, even at ``tau = 0``.

    Examples
    --------
    >>> hp.heat.boundary_solution([0.0, 1.0], 0.25).round(6)
    array([1.      , 0.157299])
    """
    return evaluate(_BOUNDARY, SimpleNamespace(x=x, tau=tau))[0]


def _boundary(x: Real, tau: Real) -> list[Real]:
    # A value of 2 behind the wall holds the wall itself at 1.
    return [2.0 * _free.half_line(-1.0, x, sqrt(2.0 * tau), 0.0)]


_ON_HALF_LINE = ANY.but(low=0.0, wanted="on the half-line, from 0 up")
_BOUNDARY = formula_job(_boundary, "value", x=keyword(_ON_HALF_LINE), tau=_TAU)


def convolve(
    initial: Callable[[Result], object],
    x: Numbers,
    tau: Numbers,
    *,
    breakpoints: Numbers | Iterable[Numbers] = (),
) -> Estimate:
    """Evolve any initial condition, by integrating it against the kernel.

    Parameters
    ----------
    initial : callable
        Takes an array of x and returns an array of the same shape.
    x, tau : float or array
        Where and when to evaluate; they broadcast. At ``tau = 0`` the result is ``initial(x)``.
    breakpoints : sequence of float, optional
        The x of its kinks and jumps. Others are searched for; a spike narrower than a thousandth
        of ``sqrt(2 * tau)`` can be missed unless it is declared.

    Returns
    -------
    Estimate
        `value`, and `error`, an estimate of the absolute error.

    Raises
    ------
    ValueError
        If the integral diverges, or `initial` returns NaN or the wrong shape.

    Warns
    -----
    scipy.integrate.IntegrationWarning
        If the error stays above 1e-10 of the integral of the absolute value.

    Examples
    --------
    >>> round(hp.heat.convolve(lambda x: x**2, 1.0, 0.5).value, 12)
    2.0
    """
    function, cuts = UserFunction(initial, "initial", "x"), read_breakpoints(breakpoints, FINITE)
    survey = functools.partial(Survey, function, cuts, LINE, Scheme.CLENSHAW_CURTIS)
    outputs = (Output("value"), Output("error"))
    job = array_job(
        functools.partial(_convolve, survey), outputs, BLOCK, x=keyword(FINITE), tau=_TAU
    )
    return Estimate(*evaluate(job, SimpleNamespace(x=x, tau=tau)))


def _convolve(new_survey: Callable[[], Survey], x: Array, tau: Array) -> tuple[Array, Array]:
    survey = made_once(new_survey)

    def integrand(y: Array, z: Array, _: None) -> Sample:
        return Sample(*survey.function.scaled(y, abs(z) <= CORE))

    support = Support.everywhere(len(x))._replace(survey=survey)
    found = convolution(integrand, None, x, np.sqrt(2.0 * tau), support)
    return found.value[0], found.error[0]


def convolve_fft(samples: Numbers, dx: Numbers, tau: Numbers) -> Result:
    """Evolve samples on a uniform grid, taken as zero outside it. Nothing wraps around.

    Parameters
    ----------
    samples : array
        Finite values. The grid runs along the last axis.
    dx, tau : float or array
        The spacing and the time. Arrays broadcast against the other axes of `samples`.

    Returns
    -------
    array
        The solution on the same grid.

    Notes
    -----
    Each wave number k is damped by ``exp(-k**2 tau)``. Errors are absolute, about 1e-16 of the
    largest sample; a jump rings while ``tau`` is below about ``3 * dx**2``.

    Examples
    --------
    >>> x = np.linspace(-10, 10, 401)
    >>> later = hp.heat.convolve_fft(hp.heat.kernel(x, 0.2), 0.05, 0.3)
    >>> bool(abs(later - hp.heat.kernel(x, 0.5)).max() < 1e-14)
    True
    """
    [(_, values, _)], container = unpack([("samples", samples, FINITE)])
    values = np.asarray(values, dtype=np.float64)
    dx, tau = (to_numbers(n, v) for n, v in (("dx", dx), ("tau", tau)))
    checks = [("samples", values, FINITE), ("dx", dx, POSITIVE), ("tau", tau, AMOUNT)]
    complain(checks, container.locate)
    if not values.ndim:
        raise ValueError("samples must be an array of values on the grid, not a single number")
    if np.isnan(values).any():
        raise ValueError("samples has missing values, which would spread to every point: fill them")
    try:
        shape = (*np.broadcast_shapes(values.shape[:-1], dx.shape, tau.shape), values.shape[-1])
    except ValueError:
        raise ValueError(
            f"dx {dx.shape} and tau {tau.shape} must broadcast with samples {values.shape}, less "
            "its last axis"
        ) from None
    with quiet():
        theta = np.asarray(tau.astype(np.float64) / dx / dx)
        result = evolve(values, theta) if values.size else np.empty(shape)
    return container.wrap(result, "value") if shape == values.shape else result


def _weights(lags: Array, theta: Array) -> Array:
    """Return ``exp(-k**2 theta)`` transformed back over the grid's band, ``|k| < pi``.

    That is the sampled kernel less the part of it that the grid is too coarse to carry.
    """
    root = np.sqrt(theta)
    x, y = lags / (2.0 * root), np.pi * root
    beyond_band = (-1.0) ** lags * np.exp(-y * y) * special.wofz(x + 1j * y).real
    weights = np.where(lags == 0, special.erf(y), np.exp(-x * x) - beyond_band)
    scaled: Array = weights / (2.0 * np.sqrt(np.pi) * root)
    return scaled


def evolve(samples: Array, theta: Array) -> Array:
    """Evolve along the last axis for a time of ``theta = tau / dx**2``.

    The weights are known for every lag, so padding to twice the length rules out wrap-around
    however far the heat has diffused.
    """
    count = samples.shape[-1]
    length = 1 << (2 * count - 1).bit_length()
    theta = theta[..., None]
    half = _weights(np.arange(count), theta)
    gap = np.zeros((*half.shape[:-1], length - 2 * count + 1))
    factor = np.fft.rfft(np.concatenate([half, gap, half[..., :0:-1]], axis=-1)).real
    result = np.fft.irfft(np.fft.rfft(samples, length) * factor, length)[..., :count]
    return np.where(theta > 0.0, result, np.where(theta == 0.0, samples, np.nan))
