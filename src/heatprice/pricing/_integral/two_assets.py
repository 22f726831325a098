"""What a contract pays on two assets, and the integral of that.

At expiry it is the stated payoff, integrated over the plane of both assets' noise, line by line.
The lines run askew to both assets and to the level. So neither an asset nor their ratio is taken as
given, and on no line is there a closed form.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..._diffusion import Diffusion, MarketRows
from ..._engine.elementary import EPS, Array
from ..._engine.rows import take
from ..._numerics.roots import crossings
from ..._reading.rules import PastLimitError
from ...heat._quadrature.adaptive import (
    CORE,
    DivergenceError,
    Domain,
    grid,
    integrate_panels,
    row_maximum,
    scan,
)
from ...heat._quadrature.panels import REACH, Sample, Sampler
from .._limits import check_deviation
from .payments import Amount, AtExpiry, NormalPrice, Payment, UsersAtExpiry

# The plane ends where a price is this far from its centre in logs, which float64 still holds.
_LOG_REACH = 460.0
# Up to this deviation, it then covers all the weight of a payoff that grows as a cube.
_MOST_DEVIATION = 10.0
# The lines may run at any of these angles.
_ANGLES = np.pi * np.arange(12) / 12 + 0.1
# A price is rounded by up to this share, which a difference of two prices can magnify.
_ROUNDING = 16.0 * EPS
# The integrals along the lines are good to this share, so no more is asked across them.
_LINE_ERROR = 2e-13
# A price under this share of the payoff's size may hang on an edge that rounding alone can move.
_LEAST_MASS = 1e-5
# Lines are integrated so many at a time, which bounds the memory.
_LINES = 4096


class Definition(Protocol):
    """What the integral reads of a model of two assets, on rows."""

    spot2: Array
    correlation: Array

    def _second(self, first: MarketRows) -> MarketRows: ...
    def _level(self, price: Array, price2: Array) -> Array: ...
    def _weights(self) -> tuple[Array | float, Array | float]: ...
    def _currency(self, price2: Array) -> Array | float: ...
    def _may_be_negative(self) -> bool: ...
    def _law(self, law: Diffusion) -> Diffusion: ...


class AsOnOne(Payment):
    """A payment on the path of a level that is lognormal."""

    def __init__(self, inner: Payment, assets: Definition) -> None:
        self.inner, self.assets = inner, assets

    def integral(self, law: Diffusion) -> Array:
        unit = self.assets._currency(self.assets.spot2)
        return np.asarray(unit * self.inner.integral(self.assets._law(law)))


class _Asset(NamedTuple):
    """Its final price is ``spot * exp(mean + across * z + along * w)``, for standard z and w."""

    spot: Array
    mean: Array
    across: Array
    along: Array

    @staticmethod
    def of(market: MarketRows, accrual: Array, angle: Array | float) -> _Asset:
        """The angle is between its noise and the lines."""
        deviation = market.vol * np.sqrt(market.expiry)
        mean = market.between(0.0, accrual).growth - deviation * deviation / 2.0
        return _Asset(market.spot, mean, deviation * np.sin(angle), deviation * np.cos(angle))

    def price(self, z: Array | float, w: Array | float) -> Array:
        return np.asarray(self.spot * np.exp(self.mean + self.across * z + self.along * w))


class _Plane(NamedTuple):
    """Some rows, and what they pay at each point."""

    first: _Asset
    second: _Asset
    assets: Definition
    payment: AtExpiry | UsersAtExpiry
    decay: Array

    @property
    def deviation(self) -> Array:
        both = (np.hypot(asset.across, asset.along) for asset in (self.first, self.second))
        return np.asarray(np.maximum(*both))

    def domain(self, cuts: Array) -> Domain:
        reach = np.minimum(REACH + 4.0, _LOG_REACH / self.deviation)
        return Domain(-reach, reach, cuts, np.zeros(len(reach)))

    @property
    def offset(self) -> Array:
        """Return the size, in deviations, of the logarithms that are rounded."""
        size = 1.0 + abs(self.first.mean) + abs(self.second.mean)
        return np.asarray(np.where(self.deviation > EPS, size / self.deviation, 1.0))

    def level(self, z: Array | float, w: Array | float) -> Array:
        return self.assets._level(self.first.price(z, w), self.second.price(z, w))

    def bounds(self) -> tuple[Array, Array]:
        """Return the levels between which it pays. A level of 0 lies above a bound of 0."""
        lower, upper = np.full((2, *self.decay.shape), np.inf)
        if isinstance(self.payment, UsersAtExpiry):
            return -lower, upper
        lower[...], upper[...] = self.payment.payoff.lower, self.payment.payoff.upper
        if self.assets._may_be_negative():
            return lower, upper
        return np.where(lower > 0.0, lower, -np.inf), np.where(upper > 0.0, upper, -np.inf)

    def nudged(self) -> tuple[_Plane, _Plane]:
        """Return it with the first price rounded up, and with the second."""
        both = self.first, self.second
        first, second = (x._replace(spot=x.spot * (1.0 + _ROUNDING)) for x in both)
        return self._replace(first=first), self._replace(second=second)

    def amount(self, z: Array, w: Array) -> Amount:
        """Return what is paid within the bounds."""
        price2 = self.second.price(z, w)
        level = self.assets._level(self.first.price(z, w), price2)
        if isinstance(self.payment, AtExpiry):
            payoff = self.payment.payoff
            paid = payoff.pays(NormalPrice(level, w), *payoff.numbers)
        else:
            paid = Amount(*self.payment.payoff.sample(level, np.hypot(z, w)))
        return paid.times(self.assets._currency(price2))

    def on_an_edge(self, z: Array, w: Array) -> Amount:
        """Return the mean of what is paid on its two sides."""
        if isinstance(self.payment, AtExpiry):
            return self.amount(z, w).times(0.5)
        user, level = self.payment.payoff, self.level(z, w)
        user = user.variant(None) if self.assets._may_be_negative() else user
        paid = Amount(user.at(level.ravel()).reshape(level.shape))
        return paid.times(self.assets._currency(self.second.price(z, w)))


class OverBothAssets(Payment):
    """A payment at expiry."""

    def __init__(
        self, inner: AtExpiry | UsersAtExpiry, assets: Definition, delivery: Array | None
    ) -> None:
        self.inner, self.assets, self.delivery = inner, assets, delivery

    def integral(self, law: Diffusion) -> Array:
        first, second = law.market, self.assets._second(law.market)
        check_deviation(np.maximum(first.vol, second.vol), first.expiry, _MOST_DEVIATION)
        accrual = first.expiry if self.delivery is None else self.delivery
        between, decay = np.arccos(self.assets.correlation), first.between(0.0, accrual).decay

        def at(angle: Array | float) -> _Plane:
            both = _Asset.of(first, accrual, angle), _Asset.of(second, accrual, angle + between)
            return _Plane(*both, self.assets, self.inner, decay)

        plane = at(_most_askew(at(0.0), between))
        try:
            return _across(plane, _edges(plane))
        except DivergenceError as error:
            raise PastLimitError(str(error)) from None


def _most_askew(plane: _Plane, between: Array) -> Array:
    """Return the angle at which the lines best cross the contours of both assets and the level.

    Then no narrow feature of the payoff lies between two lines.
    """
    rises = (plane.level(z, w) - plane.level(-z, -w) for z, w in ((1.0, 0.0), (0.0, 1.0)))
    directions = np.array([np.zeros(len(between)), between, np.arctan2(*rises)])
    crossing = abs(np.cos(directions + _ANGLES[:, None, None])).min(axis=1)
    return np.asarray(_ANGLES[np.nan_to_num(crossing).argmax(axis=0)])


def _edges(plane: _Plane) -> Array:
    """Return a table of the levels at which the payoff has a kink or a jump."""
    if isinstance(plane.payment, AtExpiry):
        return np.column_stack(plane.bounds())
    steps = np.linspace(-CORE, CORE, 9)
    columns = take(plane, np.s_[:, None])
    z, w = (x.ravel() * (1.0 + columns.deviation / CORE) for x in np.meshgrid(steps, steps))
    features = plane.payment.payoff.features(columns.level(z, w))
    return np.column_stack([np.zeros(len(features)), features])


def _across(plane: _Plane, edges: Array) -> Array:
    """Integrate the lines' own integrals, each of which has the Gaussian of its place in it."""

    def lines(z: Array, rows: Array) -> Sample:
        return Sample(_lines(plane, edges, z, rows), log_factor=0.5 * z * z)

    def rounding(z: Array, rows: Array) -> Sample:
        usual, *others = (_lines(each, edges, z, rows) for each in (plane, *plane.nudged()))
        return Sample(sum(abs(other - usual) for other in others), log_factor=0.5 * z * z)

    count = len(plane.decay)
    sampler = Sampler(lines, np.arange(count), np.ones(count))
    domain = plane.domain(np.empty((count, 0)))
    panels = grid(domain, 4.0)
    seen = scan(sampler, panels, domain)
    centre = plane.amount(*np.zeros((2, count)))
    size = abs(centre.factor) * np.exp(centre.log - plane.decay)
    least = _LEAST_MASS * np.nan_to_num(size, posinf=0.0)
    mass = np.maximum(row_maximum(seen.height, panels.row), least[panels.row])
    panels = panels._replace(noise=_LINE_ERROR * mass)
    # Where the level only grazes an edge, rounding decides much, and may hide all that is paid.
    panels = take(panels, seen.felt | (panels.left * panels.right < 0.0))
    panels.noise[...] += sampler._replace(integrand=rounding).scan(panels)[0]
    return np.array(integrate_panels(sampler, [panels], poles=False))[:, 0]


def _lines(plane: _Plane, edges: Array, z: Array, rows: Array) -> Array:
    flat, row = z.ravel(), np.broadcast_to(rows, z.shape).ravel()
    pieces = (slice(start, start + _LINES) for start in range(0, len(flat), _LINES))
    parts = [_along(*take((plane, edges), row[some]), flat[some]) for some in pieces]
    return np.concatenate(parts).reshape(z.shape)


def _along(plane: _Plane, edges: Array, z: Array) -> Array:
    """Integrate along the line at each z."""
    domain = plane.domain(_cuts(plane, edges, z))
    panels = grid(domain, 4.0)

    # No panel crosses an edge, so its middle shows where it lies. A level may rest on an edge.
    there, middle = take(plane, panels.row), (z[panels.row], 0.5 * (panels.left + panels.right))
    level, (lower, upper) = there.level(*middle), there.bounds()
    is_on_an_edge = (level[:, None] == edges[panels.row]).any(axis=1) & np.isfinite(level)
    is_within = (lower <= level) & (level <= upper)
    amounts = [each.amount(*middle) for each in (there, *there.nudged())]
    usual, *others = (amount.factor * np.exp(amount.log) for amount in amounts)
    noise = sum(abs(other - usual) for other in others) + np.zeros(len(level))
    panels = panels._replace(noise=np.where(np.isfinite(noise), noise, 0.0))

    total = np.zeros(len(z))
    for amount, is_its in (_Plane.amount, ~is_on_an_edge), (_Plane.on_an_edge, is_on_an_edge):
        if len((some := take(panels, is_within & is_its)).row):
            sampler = Sampler(functools.partial(_sample, amount), (plane, z), plane.offset)
            felt = take(some, scan(sampler, some, domain).felt)
            total += integrate_panels(sampler, [felt], poles=False).value[0]
    return total


def _sample(
    amount: Callable[[_Plane, Array, Array], Amount], w: Array, rows: tuple[_Plane, Array]
) -> Sample:
    plane, z = rows
    return Sample(*amount(plane, z, w), log_factor=-0.5 * z * z - plane.decay)


def _cuts(plane: _Plane, edges: Array, z: Array) -> Array:
    """Return a table of where each line's level may turn, and where it crosses an edge."""
    first, second, (weight, weight2) = plane.first, plane.second, plane.assets._weights()
    # It turns only where the two weighted prices are equal, or change equally fast.
    gap = np.log(weight * first.price(z, 0.0)) - np.log(weight2 * second.price(z, 0.0))
    gaps = np.array([gap, gap + np.log(abs(first.along / second.along))])
    start, end, *_ = plane.domain(edges)
    turns = np.nan_to_num(gaps / (second.along - first.along), nan=np.inf).clip(start, end)

    # Between those it rises or falls, and so crosses an edge once at most.
    ends = np.sort([start, *turns, end], axis=0)
    found = crossings(lambda rows, w: take(plane, rows).level(z[rows], w), ends, edges)
    return np.column_stack([*turns, found])
