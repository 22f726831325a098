"""The kernel on lattices, against the integrals of Gaussians."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from heatprice._numerics import jets
from heatprice.heat._lattice.cuts import above, where_positive
from heatprice.heat._lattice.kernel import at_points, diffuse, from_points
from heatprice.heat._lattice.nodes import TooManyNodesError, lattices

[LATTICE] = lattices(np.array([0.04]), np.inf, margins=3.0)
CUTS = np.array([[-0.83], [0.0], [0.4117], [-50.0], [np.inf]])
THIRD = jets.basis_for([(3,)])


def slopes_of_normal(u):
    return [norm.cdf(u), norm.pdf(u), -u * norm.pdf(u), (u * u - 1) * norm.pdf(u)]


@pytest.mark.parametrize("ratio", [1 / 64, 0.5, 1, 2, 8])
def test_a_step_is_integrated_wherever_it_falls_and_onto_any_spacing(ratio):
    target = LATTICE._replace(spacing=ratio * LATTICE.spacing, half=int(20 / ratio))
    found = diffuse(above(LATTICE, CUTS), LATTICE, 0.04, target)
    assert found == approx(norm.cdf((target.nodes() - CUTS) / 0.2), abs=3e-12)


def test_two_cuts_may_be_closer_than_two_nodes():
    weights = above(LATTICE, CUTS[:3]) - above(LATTICE, CUTS[:3] + 1e-3)
    found = at_points(weights, LATTICE, 0.04, np.arange(3), CUTS[:3, 0] + 0.1)
    assert found == approx(norm.cdf(0.5) - norm.cdf(0.495), abs=3e-12)


def test_a_cut_and_a_point_have_three_derivatives():
    rows, points = np.arange(3), CUTS[:3, 0] + [0.1, -0.3, 0.02]
    cuts, moving = (jets.variable(THIRD, 0, x) for x in (CUTS[:3], points))
    by_cut = at_points(above(LATTICE, cuts), LATTICE, 0.04, rows, points)
    by_point = at_points(above(LATTICE, CUTS[:3]), LATTICE, 0.04, rows, moving)
    for k, slope in enumerate(slopes_of_normal((points - CUTS[:3, 0]) / 0.2)):
        assert jets.derivative(by_point, (k,)) * 0.2**k == approx(slope, abs=1e-8)
        assert jets.derivative(by_cut, (k,)) * (-0.2) ** k == approx(slope, abs=1e-8)


def test_each_row_is_cut_at_all_of_its_roots():
    roots = np.array([[-0.31, 0.27], [0.1, 90.0], [-80.0, 90.0]])
    x = LATTICE.nodes()
    weights = where_positive((x - roots[:, :1]) * (roots[:, 1:] - x))
    found = at_points(weights, LATTICE, 0.04, np.arange(3), np.zeros(3))
    assert found == approx(np.diff(norm.cdf(roots / 0.2))[:, 0], abs=3e-12)


def test_masses_at_points_spread_as_gaussians(monkeypatch):
    points, masses = np.array([[-1.3, 0.2, 40.0], [4.4, 0.0, -0.1]]), np.array([[1.0, 2, 3]] * 2)
    true = (masses[..., None] * norm.pdf(LATTICE.nodes(), points[..., None], 0.2)).sum(axis=1)
    assert from_points(masses, points, 0.04, LATTICE) == approx(true, abs=1e-12)
    monkeypatch.setattr("heatprice.heat._lattice.kernel.MOST_TAPS", 1)
    assert from_points(masses, points, 0.04, LATTICE) == approx(true, abs=1e-12)


def test_too_fine_a_lattice_is_refused_before_it_is_made():
    with pytest.raises(TooManyNodesError):
        lattices(np.array([1.0, 1e-13]), np.inf)
