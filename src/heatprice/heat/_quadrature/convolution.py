"""The heat-kernel integral of any integrand, by quadrature."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._engine.elementary import EPS, Array
from ..._engine.rows import take
from .adaptive import Domain, Integral, gaussian_integral
from .panels import Sample, Sampler
from .search import Kernels, surveyed_integral
from .survey import Survey

# Takes y, the same in standard deviations from the kernel's centre, and the rows' data.
Integrand = Callable[[Array, Array, Any], Sample]


class Support(NamedTuple):
    """What is known of an integrand, in y."""

    lower: Array
    upper: Array
    # Kinks and jumps, of shape (rows, a few).
    cuts: Array
    # It grows like ``exp(tilt * y)``. If `compact`, all its mass is where that puts it.
    tilt: Array | float = 0.0
    compact: bool = False
    # For a user's function, of which nothing is known: its survey, and where each row's y is 0.
    survey: Survey | None = None
    origin: Array | float = 0.0
    # It is a function of ``exp(y)``, and so is rounded as if y were of size 1.
    of_exponential: bool = False

    @staticmethod
    def everywhere(rows: int) -> Support:
        return Support(np.full(rows, -np.inf), np.full(rows, np.inf), np.empty((rows, 0)))


def convolution(
    integrand: Integrand,
    data: Any,
    centre: Array,
    deviation: Array,
    support: Support,
    count: int = 1,
) -> Integral:
    """Integrate each of `count` components against the kernel."""
    survey = support.survey
    of_exponential = support.of_exponential or (survey is not None and survey.axis.logarithmic)
    size = abs(centre) + 1.0 if of_exponential else abs(centre)
    # A kernel narrower than the spacing of floats sees only the value at its centre.
    resolved = deviation > EPS * size
    result = np.zeros((len(Integral._fields), count, len(centre)))
    found = Integral(*result)
    if (rows := np.flatnonzero(resolved)).size:
        terms = take((data, centre, deviation, size, support), rows)
        result[..., rows] = _diffused(integrand, count, *terms)
    share = np.heaviside(support.upper - centre, 0.5) - np.heaviside(support.lower - centre, 0.5)
    if (rows := np.flatnonzero(~resolved & (share > 0.0))).size:
        if survey is not None:
            survey.function.check_elementwise(survey.axis.point(centre, support.origin)[rows])
        y = centre[rows, None]
        sample = integrand(y, np.zeros(y.shape), take(data, rows[:, None]))
        common = share[rows, None] * sample.initial * np.exp(sample.log_initial + sample.log_factor)
        values = np.array([(common * factor)[:, 0] for factor in sample.factors])
        found.value[:, rows], found.mass[:, rows] = values, abs(values)
    return found


def _diffused(
    integrand: Integrand,
    count: int,
    data: Any,
    centre: Array,
    deviation: Array,
    size: Array,
    support: Support,
) -> Integral:
    def in_deviations(z: Array, rows: Any) -> Sample:
        data, centre, deviation = rows
        return integrand(centre + deviation * z, z, data)

    domain = Domain(
        (support.lower - centre) / deviation,
        (support.upper - centre) / deviation,
        (support.cuts - centre[:, None]) / deviation[:, None],
        support.tilt * deviation,
    )
    sampler = Sampler(in_deviations, (data, centre, deviation), size / deviation, count)
    if support.survey is None:
        return gaussian_integral(sampler, domain, support.compact)
    kernels = Kernels(np.broadcast_to(support.origin, centre.shape), centre, deviation)
    sampler = sampler._replace(scheme=support.survey.scheme)
    return surveyed_integral(sampler, domain, support.survey, kernels)
