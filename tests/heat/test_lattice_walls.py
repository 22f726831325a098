"""Walls on the lattice, against the closed form for the whole time in one step."""

import numpy as np
import pytest
from pytest import approx

from heatprice.heat._gaussian import Kernel
from heatprice.heat._lattice.kernel import at_points
from heatprice.heat._lattice.nodes import Bounds
from heatprice.heat._lattice.sweep import swept
from heatprice.heat._lattice.walls import layer
from heatprice.heat._timeline import Cut, Timeline, Walls
from heatprice.heat._walls import series
from heatprice.heat._walls.passage import first_passage

SCALE = 0.3
# The first has no walls, and is so short that no path reaches them.
VARIANCES = np.array([1e-4, 0.2, 0.05, 0.3])


def by_sweep(lower, upper, drift, decay, paid, survivors):
    """The walls pay so much at a hit, and the paths that survive are paid at the end."""
    walls = Walls(lower, upper, paid, paid, drift, decay)
    opening = Cut(np.array([[lower]]), np.array([[upper]]), paid)
    variances = VARIANCES * [0, 1, 1, 1]
    growths = drift * variances + 0.5 * SCALE**2 * VARIANCES
    steps = SCALE, VARIANCES[None], growths[None], decay * variances[None], [[opening]] * 4
    timeline = Timeline(*steps, walls=[None, walls, walls, walls])
    with np.errstate(all="ignore"):
        layers = layer(walls, SCALE, VARIANCES.max())
        grids = Bounds(SCALE, 0.0, layers, has_walls=True).lattices(VARIANCES, np.inf, is_cut=True)
        heat = np.full((1, grids[-1].size), survivors * np.exp(-decay * variances.sum()))
        heat = swept(heat, timeline, grids, timeline.drifts.cumsum(axis=1), None)
    return at_points(heat, grids[0], VARIANCES[0], np.zeros(1, int), np.zeros(1))[0]


def by_closed_form(lower, upper, drift, decay):
    """Return the value of 1 at the hit, averaged over where the first step ends."""
    z, weights = np.polynomial.hermite_e.hermegauss(8)
    x, time, same = SCALE * VARIANCES[0] ** 0.5 * z, VARIANCES[1:].sum(), np.ones(8)
    with np.errstate(all="ignore"):
        numbers = drift * time, SCALE * time**0.5, SCALE**2 * time, decay * time
        walls = series.by_distance(np.log(lower) - x, np.log(upper) - x)
        found = first_passage(Kernel(*(each * same for each in numbers)), walls)
    return found @ weights / weights.sum()


@pytest.mark.parametrize("levels", [(0.8, np.inf), (0.0, 1.1), (0.7, 1.5), (0.9, 1.08)])
@pytest.mark.parametrize("drift", [0.0, 0.05, -1.5, 1.5])
def test_what_survives_and_what_is_paid_at_the_hit(levels, drift):
    survives = 1 - by_closed_form(*levels, drift, 0.0)
    assert by_sweep(*levels, drift, 0.0, 0.0, 1.0) == approx(survives, abs=1e-11)
    # At the first decay the two exponents of the steady solution meet, and below it are complex.
    for decay in (-0.5 * (drift / SCALE) ** 2 if abs(drift) < 1 else 0.0, -0.4, 0.1):
        wanted = by_closed_form(*levels, drift, decay)
        assert by_sweep(*levels, drift, decay, 1.0, 0.0) == approx(wanted, abs=1e-11)
