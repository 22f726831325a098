"""Sum a contract's positions on one block: in closed form, by the integral, or both."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._numerics.backend import EPS, SMALLEST, Array, Real, lowest
from .._numerics.polynomial import times
from .._numerics.rows import on_rows
from ..heat._corridor import make_walls
from ..heat._rules import Scheme
from ..heat._wall_kernel import passage_integral
from ..transforms._coordinates import spread
from ._barriers import Outlook, outlook, sure_hit, touch_greeks, walled_greeks
from ._claims import Curve, European, Position, Touch, Walled
from ._custom import curve_greeks, curve_singularities, curve_value
from ._edges import Singularity, limits
from ._european import closed_form, closed_form_greeks, singularities
from ._integrals import free_integral, walled_integral
from ._market import Market
from ._operators import PRICE, Greek

# A sum is uncertain by this share of the size of its terms.
_ROUNDING = 2.0**-44
# What `verify` allows: relative to the legs, and to the terms summed within them.
_AGREEMENT = 1e-9
_TERM_AGREEMENT = 1e-12
_MOST_ROUNDING = 1e-6


def _simplified(positions: list[Position], market: Market) -> Iterator[tuple[Real, Any, Any]]:
    """Yield (weight, claim, outlook). Where a hit is settled, a barrier is a European claim."""
    known: tuple[Any, Any, Outlook] | None = None
    for weight, claim in positions:
        if not isinstance(claim, Walled | Touch):
            yield weight, claim, None
            continue
        # A rebate shares its walls with the claim before it.
        if known is None or known[0] is not claim.lower or known[1] is not claim.upper:
            known = claim.lower, claim.upper, outlook(claim, market)
        view = known[2]
        yield weight, claim, view
        if isinstance(claim, Walled) and not view.open.all():
            alive = np.where(view.open, 0.0, 1.0 - view.hit if claim.survivors else view.hit)
            for inner_weight, inner in claim.positions:
                yield weight * alive * inner_weight, inner, None


def _add(
    totals: list[Real], weight: Real, signed: int, work: Callable[..., Any], *arguments: Any
) -> None:
    """Add a position to the totals, skipping the rows where it has no weight.

    The first `signed` totals take the weight; the others are sizes, which take its magnitude.
    """
    if type(weight) is float:
        parts = work(*arguments) if weight else ()
    else:
        parts = on_rows(weight != 0.0, work, *arguments, zero=())
    for index, part in enumerate(parts):
        term = times(weight if index < signed else abs(weight), part)
        totals[index] = term if totals[index] is None else totals[index] + term


def _blocks(totals: list[Real], count: int) -> list[Array]:
    """Make a block of each total that is still a plain number, or was never added to."""
    return [t if type(t) is np.ndarray and t.ndim else np.full(count, t or 0.0) for t in totals]


def _leg_greeks(claim: Any, view: Outlook, market: Market, greeks: list[Greek], sized: bool) -> Any:
    """Return one claim's Greeks, then if `sized` the size of the terms of its price."""
    if isinstance(claim, Touch):
        return touch_greeks(market, view, greeks)
    if isinstance(claim, Walled):
        terms = claim, market, view.lower, view.upper, greeks
        return on_rows(view.open, walled_greeks, *terms, zero=())
    if len(greeks) > 1 or greeks[0].orders != PRICE:
        differentiate: Any = curve_greeks if isinstance(claim, Curve) else closed_form_greeks
        parts = differentiate(claim, market, greeks)
    elif isinstance(claim, Curve):
        parts = [curve_value(claim, market)[0]]
    else:
        parts = [closed_form(claim, market)]
    if sized:
        parts += [abs(part) for part, g in zip(parts, greeks, strict=True) if g.orders == PRICE]
    return parts


def _singular(weight: Real, claim: European, *terms: Any) -> Iterator[Singularity]:
    find: Any = curve_singularities if isinstance(claim, Curve) else singularities
    for edge in find(claim, *terms):
        yield edge._replace(height=weight * edge.height)


def _frozen_rows(market: Market, greeks: list[Greek]) -> Array | None:
    """Return the mask of rows with no spread, if there are any and a derivative is wanted."""
    if all(greek.orders == PRICE for greek in greeks):
        return None
    if lowest(market.vol) * lowest(market.expiry) > 0.0:
        return None
    frozen: Array = spread(market.expiry, market.vol) == 0.0
    return frozen if frozen.any() else None


def derivatives(
    positions: list[Position], market: Market, greeks: list[Greek], sized: bool = False
) -> list[Array]:
    """Return the Greeks of the positions, then if `sized` the size of the terms of their price."""
    # Legs that cancel can leave a non-negative payoff a hair below zero.
    may_cancel = len(positions) > 1 or isinstance(positions[0].claim, Walled)
    sized = sized or may_cancel
    totals: list[Real] = [None] * (len(greeks) + 1)
    found: list[Singularity] = []
    frozen = _frozen_rows(market, greeks)
    for weight, claim, view in _simplified(positions, market):
        _add(totals, weight, len(greeks), _leg_greeks, claim, view, market, greeks, sized)
        if view is None and frozen is not None:
            found += _singular(weight, claim, market, greeks, frozen)
    results = _blocks(totals if sized else totals[:-1], len(market.spot))
    if found:
        for index, limit in enumerate(limits(found, market, greeks)):
            results[index] = results[index] + limit
    for result, greek in zip(results, greeks, strict=False):
        if may_cancel and greek.orders == PRICE and lowest(result) < 0.0:
            result[(result < 0.0) & (result >= -_ROUNDING * results[-1] - SMALLEST)] = 0.0
    return results


def _leg_integral(claim: Any, view: Outlook, market: Market) -> list[Real]:
    """Return the fields of one claim's `Integral`."""
    if isinstance(claim, Touch):
        flow, walls = market.flow(), make_walls(view.lower, view.upper)
        value, error = on_rows(view.open, passage_integral, flow, walls, zero=(0.0, 0.0))
        coming = on_rows((view.hit > 0.0) & ~view.past, sure_hit, flow, walls)
        value = value + view.hit * coming + view.past
        return [value, error, abs(value)]
    if isinstance(claim, Walled):
        return list(on_rows(view.open, _walled_integrals, claim, view, market, zero=()))
    integrate: Any = curve_value if isinstance(claim, Curve) else free_integral
    return list(integrate(claim, market, Scheme.GAUSS_LOBATTO))


def _walled_integrals(claim: Walled, view: Outlook, market: Market) -> list[Array]:
    totals: list[Real] = [None] * 4
    walls = make_walls(view.lower, view.upper)
    for weight, inner in claim.positions:
        _add(totals, weight, 1, walled_integral, inner, market, walls, claim.survivors)
    return _blocks(totals, len(market.spot))


def integral(positions: list[Position], market: Market) -> list[Array]:
    """Return the fields of the positions' `Integral`."""
    totals: list[Real] = [None] * 4
    for weight, claim, view in _simplified(positions, market):
        _add(totals, weight, 1, _leg_integral, claim, view, market)
    return _blocks(totals, len(market.spot))


def comparison(positions: list[Position], market: Market) -> list[Array]:
    """Return the closed form, the integral, the error between them, and where they disagree."""
    closed, terms = derivatives(positions, market, [Greek(PRICE, False)], sized=True)
    value, error, legs, noise = integral(positions, market)
    gap = np.where(closed == value, 0.0, abs(closed - value))
    # Rounding is excused up to a point: the integral's, and at minute vol that of the drift itself.
    # An integral that did not converge confirms nothing.
    flow = market.flow()
    drift = 64.0 * EPS * np.where(flow.spread > 0.0, abs(flow.mean) / flow.spread, 0.0)
    slack = np.minimum(4.0 * error + drift * legs, _MOST_ROUNDING * legs)
    allowed = _AGREEMENT * legs + _TERM_AGREEMENT * terms + slack + 4.0 * noise + 1e-290
    error = np.maximum(gap, error)
    # Nor does one that overflows, though a negative power at a spot of zero is truly infinite.
    finite = np.isfinite(closed + value) | ((market.spot == 0.0) & (closed == value))
    return [closed, value, error, ~((error <= allowed) & finite)]
