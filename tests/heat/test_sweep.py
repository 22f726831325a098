"""The loop on the lattice, against nested integrals by scipy.

Each timeline has three steps, which differ in their variance, their drift and their discount.
"""

import itertools

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr

from heatprice.heat._lattice.kernel import at_points
from heatprice.heat._lattice.nodes import lattices
from heatprice.heat._lattice.sweep import swept
from heatprice.heat._timeline import Cut, Drop, Floor, Timeline

SCALE = 0.3
VARIANCES, GROWTHS, DECAYS = np.array([[0.2, 0.1, 0.4], [0.01, 0.03, -0.05], [0.02, -0.01, 0.06]])
PUT = Floor(1.1, -1.0)


def cut(lower, upper, outside=0.0):
    return Cut(np.array([[lower]]), np.array([[upper]]), outside)


def by_sweep(events):
    """The events are at the end of the second step. At the end of the third, the put pays."""
    timeline = Timeline(SCALE, VARIANCES[None], GROWTHS[None], DECAYS[None], [[], events, [PUT]])
    grids = lattices(VARIANCES, np.inf, margins=np.array([0.0, 60.0, 60.0]), detail=0.25 / SCALE)
    centres = timeline.drifts.cumsum(axis=1)
    with np.errstate(all="ignore"):
        heat = swept(np.zeros((1, grids[-1].size)), timeline, grids, centres, 0.0)
    return at_points(heat, grids[0], VARIANCES[0], np.zeros(1, int), np.zeros(1))[0]


def held(level):
    """Black's formula for the third step."""
    forward, s = max(level, 1e-300) * np.exp(GROWTHS[2]), SCALE * VARIANCES[2] ** 0.5
    d = np.log(1.1 / forward) / s
    return np.exp(-DECAYS[2]) * (1.1 * ndtr(d + s / 2) - forward * ndtr(d - s / 2))


def by_integral(events):
    def before(level, events):
        if not events:
            return held(level)
        first, *rest = events
        if isinstance(first, Drop):
            return before(max(level - first.amount.item(), 0), rest)
        if isinstance(first, Floor):
            return max(first.at(level), before(level, rest))
        return first.outside if first.is_hit(level) else before(level, rest)

    s = SCALE * VARIANCES[:2].sum() ** 0.5
    mean = GROWTHS[:2].sum() - s * s / 2
    breaks = [1e-300, brentq(lambda level: PUT.at(level) - held(level), 0.1, 1.1, xtol=1e-15)]
    breaks += [x.item() for event in events if isinstance(event, Cut) for x in event[:2]]
    dropped = sum(event.amount.item() for event in events if isinstance(event, Drop))
    with np.errstate(all="ignore"):
        edges = np.unique(np.clip([-9, 9, *(np.log(np.add(breaks, dropped)) - mean) / s], -9, 9))

    def integrand(z):
        return before(np.exp(mean + s * z), events) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)

    parts = [quad(integrand, *ends, epsabs=1e-14)[0] for ends in itertools.pairwise(edges)]
    return np.exp(-DECAYS[:2].sum()) * sum(parts)


@pytest.mark.parametrize(
    "events",
    [
        [],
        [PUT],
        [cut(0.9, 1.2, outside=0.3)],
        [Drop(np.array([[0.7]]))],
        [cut(0.9, 1.2, outside=0.3), cut(0.91, np.inf, outside=0.7)],
        [cut(0.0, 0.9, outside=0.3), cut(0.95, np.inf, outside=0.7)],
        [cut(0.6, 1.3), PUT],
        [cut(0.0, 0.6, outside=0.1), PUT],
        [cut(0.9, np.inf), PUT],
        [Drop(np.array([[0.3]])), cut(0.55, 0.9, outside=0.2), PUT],
    ],
    ids=lambda events: ", ".join(type(event).__name__ for event in events),
)
def test_the_events_of_one_date_act_in_their_order(events):
    assert by_sweep(events) == approx(by_integral(events), abs=1e-11)
