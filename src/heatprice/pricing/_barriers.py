"""Prices and Greeks of claims with barriers, in the rows where a hit is still uncertain.

The images' weights depend on the vol and the rates, so here x-derivatives do not give every
Greek. The price formulas run on jets instead, which carry the wanted derivatives exactly.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._numerics import jets
from .._numerics.backend import Array, Real
from .._numerics.jets import Basis, value_of
from .._numerics.rows import either, on_rows
from ..heat._block import Exponential, Flow, Ramp, log_gaussian
from ..heat._corridor import Walls, make_walls
from ..heat._mills import GAUSSIAN_REACH
from ..heat._passage import first_passage, log_steady
from ..heat._wall_kernel import wall_share
from ..heat._walls import absorbed, surviving
from ..transforms._coordinates import heat_time, level_position
from ._claims import Curve, European, Hinge, Touch, Walled, one_side, power_unit
from ._edges import per_unit
from ._integrals import weighted_integrals
from ._market import Market
from ._operators import Greek

# Floats put a wall at least 1e-16 from the path, so a smaller spread cannot blur a hit.
_NO_SPREAD = 1e-25
# Below this tau, no payoff's growth can move its mass noticeably from the kernel's centre.
_NARROW_TIME = 5e-7


class Outlook(NamedTuple):
    """Where the walls are, in ``ln(barrier / spot)``, and what is settled already."""

    lower: Array
    upper: Array
    # Rows in which a hit may or may not come.
    open: Array
    # In the other rows, whether it comes: 0, 1, or a half if the forward ends on the wall.
    hit: Array
    # Rows whose spot is on or past a wall.
    past: Array


def outlook(claim: Walled | Touch, market: Market) -> Outlook:
    lower, upper = (level_position(level, market.spot) for level in (claim.lower, claim.upper))
    past = (lower >= 0.0) | (upper <= 0.0)
    uncertain = ~past & (np.minimum(-lower, upper) < np.inf)
    narrow = heat_time(market.expiry, market.vol) < _NARROW_TIME
    uncertain &= on_rows(narrow, _is_foregone, lower, upper, market) == 0.0
    hit = np.zeros(len(lower))
    if not uncertain.all():
        mean = market.flow().mean
        crossed = np.heaviside(lower - mean, 0.5) + np.heaviside(mean - upper, 0.5)
        hit = np.where(past, 1.0, np.where(uncertain, 0.0, crossed))
    return Outlook(lower, upper, uncertain, hit, past)


def _is_foregone(lower: Array, upper: Array, market: Market) -> Array:
    """Say whether the path starts and ends beyond the kernel's reach of both walls."""
    mean, s, _, _ = market.flow()
    margin = np.min([-lower, upper, abs(lower - mean), abs(upper - mean)], axis=0)
    foregone: Array = (margin > GAUSSIAN_REACH * s) | (s < _NO_SPREAD)
    return foregone


class _Scene(NamedTuple):
    """The market as jets in the variables that the Greeks ask for."""

    spot: Real
    flow: Flow
    walls: Walls


def _scene(basis: Basis, market: Market, lower: Array, upper: Array, on_forward: bool) -> _Scene:
    # The spot moves in proportion to itself, as D does in `_operators`.
    spot = basis.variable(0, market.spot, market.spot)
    rate = basis.variable(3, market.rate)
    moving = Market(
        spot,
        basis.variable(2, market.expiry, -1.0),
        rate,
        basis.variable(1, market.vol),
        rate if on_forward else basis.variable(4, market.dividend),
    )
    if spot is not market.spot:
        shift = jets.log_change(spot)
        lower, upper = lower - shift, upper - shift
    return _Scene(spot, moving.flow(), make_walls(lower, upper))


def _read(value: Real, greeks: list[Greek], spot: Array) -> list[Real]:
    return [per_unit(jets.derivative(value, g.orders), g, spot, 1.0) for g in greeks]


def _non_negative(value: Real) -> Real:
    """Remove the rounding that could leave a non-negative claim a hair below zero."""
    return jets.with_value(value, np.maximum(value_of(value), 0.0))


def walled_greeks(
    claim: Walled, market: Market, lower: Array, upper: Array, greeks: list[Greek]
) -> list[Real]:
    """Return the Greeks, then the size of the terms summed for the price."""
    basis = Basis(greek.orders for greek in greeks)
    scene = _scene(basis, market, lower, upper, greeks[0].on_forward)
    total, size = 0.0, 0.0
    for weight, inner in claim.positions:
        value, more = on_rows(
            np.broadcast_to(weight != 0.0, lower.shape),
            _curve if isinstance(inner, Curve) else _piece,
            *(inner, scene, claim.survivors, basis, market),
            zero=(0.0, 0.0),
        )
        total, size = total + weight * value, size + abs(weight) * more
    return [*_read(total, greeks, market.spot), size]


def _piece(
    claim: Any, scene: _Scene, survivors: bool, basis: Basis, _: Market
) -> tuple[Real, Real]:
    solve = surviving if survivors else absorbed
    if hasattr(claim, "strike"):
        claim = claim._replace(strike=basis.variable(5, claim.strike))
    if isinstance(claim, Hinge):
        root = level_position(claim.strike, scene.spot)
        lower, upper = one_side(claim.sign, root)
        together = (value_of(scene.flow.spread) <= 2.0) & (abs(value_of(root)) < 30.0)
        ramp, problem = (
            Ramp(scene.spot, claim.strike, root),
            (lower, upper, scene.flow, scene.walls),
        )
        value, size = either(together, _as_one, _as_two, solve, ramp, problem)
        return _non_negative(claim.sign * value), size
    lower, upper = claim.edges(scene.spot)
    spot = value_of(scene.spot)
    unit, log_unit = power_unit(spot, claim.power)
    flow = scene.flow._replace(decay=scene.flow.decay - log_unit)
    value, size = solve(Exponential(claim.power), lower, upper, flow, scene.walls)
    return _non_negative(unit * value * jets.power(scene.spot / spot, claim.power)), unit * size


def _as_one(solve: Callable[..., Any], ramp: Ramp, problem: Any) -> Any:
    return solve(ramp, *problem)


def _as_two(solve: Callable[..., Any], ramp: Ramp, problem: Any) -> tuple[Real, Real]:
    (asset, asset_size), (cash, cash_size) = (solve(Exponential(p), *problem) for p in (1.0, 0.0))
    size = value_of(ramp.scale) * asset_size + value_of(ramp.offset) * cash_size
    return ramp.scale * asset - ramp.offset * cash, size


def _curve(
    claim: European, scene: _Scene, survivors: bool, basis: Basis, market: Market
) -> tuple[Real, Real]:
    """Integrate a user's payoff against each Taylor coefficient of the kernel with walls."""
    monomials = sorted(basis.monomials)

    def coefficients(y: Array, z: Array, scene: _Scene) -> list[Real]:
        spot, flow, walls = scene
        # The final price stands still while the spot moves.
        y = y - jets.log_change(spot)
        log_change = jets.with_value(log_gaussian(y, flow), 0.0) - jets.log_change(flow.spread)
        kernel = jets.exp(log_change) * wall_share(y, walls, flow.variance, survivors)
        terms = kernel.terms if isinstance(kernel, jets.Jet) else {0: kernel}
        return [terms.get(monomial, 0.0) for monomial in monomials]

    walls = Walls(*map(value_of, scene.walls))
    parts = weighted_integrals(claim, market, coefficients, scene, len(monomials), walls, survivors)
    return jets.Jet(basis, dict(zip(monomials, parts.value, strict=True))), parts.mass[0]


def touch_greeks(market: Market, view: Outlook, greeks: list[Greek]) -> list[Real]:
    """Return the Greeks of 1 paid at the hit, in all rows, then the size of the price."""
    basis = Basis(greek.orders for greek in greeks)

    def rows(formula: Callable[[Flow, Walls], Real], market: Market, view: Outlook) -> list[Real]:
        _, flow, walls = _scene(basis, market, view.lower, view.upper, greeks[0].on_forward)
        value = _non_negative(formula(flow, walls))
        return [*_read(value, greeks, market.spot), value_of(value)]

    nothing = [0.0] * (len(greeks) + 1)
    uncertain = on_rows(view.open, rows, first_passage, market, view, zero=nothing)
    coming = on_rows((view.hit > 0.0) & ~view.past, rows, sure_hit, market, view, zero=nothing)
    paid = [1.0 * view.past if not any(greek.orders) else 0.0 for greek in greeks] + [view.past]
    return [a + view.hit * b + c for a, b, c in zip(uncertain, coming, paid, strict=True)]


def sure_hit(flow: Flow, walls: Walls) -> Real:
    """Return the discount to the moment when a path with no spread meets its wall."""
    wall = jets.where(value_of(flow.mean) > 0.0, walls.upper, walls.lower)
    return jets.exp(log_steady(wall, flow))
