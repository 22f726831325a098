"""Rates and vols that change in time, as values that a user makes."""

# Scalars are plain too, and the first overload takes them.
# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

import dataclasses
import functools
import numbers
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import ClassVar, Literal, TypeAlias, overload

import numpy as np

from .._engine.elementary import Array, quiet
from .._numerics.pillars import Pieces, Pillars
from .._reading.curves import one_kind, pillar, read_pillars, read_values
from .._reading.dates import Times
from .._reading.rules import AMOUNT, EXPIRY, FINITE, POSITIVE, YIELD, Rule
from .._reading.units import check_units
from .._running.dispatch import evaluate
from .._running.jobs import BLOCK, Output, array_job
from .._running.terms import keyword
from .._types import A, AnyCurve, Floats, Numbers, Plain, Result, Scalar
from .._value import Value

Values: TypeAlias = Numbers | Iterator[Numbers]

# Total variances that differ by this share are equal, as they are when a weekend's vols were worked
# out from them.
_SAME_VARIANCE = 1e-12
# No discount factor is above this, though a bond's price per 100 is.
_DISCOUNT = POSITIVE.but(plausible=10.0)


class Curve(Value, AnyCurve):
    """What both kinds share. `_pillars` has the forward rates, or the forward variances."""

    # Whether `_pillars` has the squares of what is quoted.
    _IS_SQUARED: ClassVar[bool] = False
    times: tuple[float, ...]
    _pillars: Pillars

    @overload
    def at(self, times: Scalar) -> float: ...
    @overload
    def at(self, times: Plain) -> Floats: ...
    @overload
    def at(self, times: Plain | A) -> Result: ...
    def at(self, times: Numbers) -> Result:
        """Return the continuous zero rate, or the vol, from now to each time.

        Parameters
        ----------
        times : float, timedelta or array
            In years from now. At 0, the result is the limit.

        Returns
        -------
        float or array
            As a decimal, in the kind of container that was passed.

        Examples
        --------
        >>> hp.RateCurve([1, 2], forward_rates=[0.05, 0.03]).at([0.5, 2, 4]).round(6)
        array([0.05 , 0.04 , 0.035])
        """
        return self._map(_quoted, "vol" if self._IS_SQUARED else "rate", times)

    def _map(self, function: Callable[..., list[Array]], name: str, times: Numbers) -> Result:
        bound = functools.partial(function, self)
        job = array_job(bound, [Output(name)], BLOCK, times=keyword(EXPIRY))
        return evaluate(job, SimpleNamespace(times=times))[0]

    def _shifted(self, by: Values) -> Array:
        years = np.array(self.times)
        with quiet():
            [quoted] = _quoted(self, years)
            return np.asarray(quoted + read_values("by", by, FINITE, years, years))


def _quoted(curve: Curve, times: Array) -> list[Array]:
    mean = curve._pillars.mean(None, times)
    return [np.sqrt(mean) if curve._IS_SQUARED else mean]


def _discounts(curve: Curve, times: Array) -> list[Array]:
    return [np.exp(-curve._pillars.mean(None, times) * times)]


@dataclasses.dataclass(frozen=True)
class _Quotes:
    """The one kind of value that a curve was given, with one for each pillar."""

    name: str
    times: Array
    values: Array

    @staticmethod
    def of(times: Times, rules: dict[str, Rule], **kinds: object) -> _Quotes:
        name, years = one_kind(kinds), read_pillars(times)
        return _Quotes(name, years, read_values(name, kinds[name], rules[name], times, years))

    def fields(self, *kinds: str) -> dict[str, object]:
        given = {"times": tuple(self.times.tolist()), self.name: tuple(self.values.tolist())}
        return dict.fromkeys(("times", *kinds)) | given

    def pieces(self, values: Array, rounding: float = 0.0) -> Pieces:
        """The values are continuous rates or squares of vols. A pillar at 0 has no weight."""
        coming = self.times > 0.0
        if self.name.startswith("forward"):
            pieces = Pieces.of_values(self.times[coming], values[coming])
        else:
            pieces = Pieces.of_means(self.times[coming], values[coming], rounding)
        if not np.isfinite(pieces).all():
            raise ValueError(
                f"{self.name} are too large for float64 at "
                f"{pillar(self.times, int(abs(values).argmax()))}: they are decimals, 0.2 for 20%"
            )
        return pieces


class RateCurve(Curve):
    """Interest rates or yields that change in time, to be passed as `rate` or `dividend`.

    Give one of `rates`, `forward_rates` and `discounts`. The forward rate is constant up to each
    pillar, and the last one is extended.

    Parameters
    ----------
    times : sequence of float or timedelta
        The pillars, in rising order, in years from now.
    rates : sequence of float, optional
        The zero rate from now to each pillar, as a decimal.
    forward_rates : sequence of float, optional
        The continuous rate from the pillar before, or from now, up to each pillar.
    discounts : sequence of float, optional
        The present value of 1 that is paid at each pillar.
    compounding : {"continuous", "simple"} or int, default "continuous"
        That of `rates`. A number is the times a year, such as 2 for Treasury yields.

    Notes
    -----
    A curve is an immutable value, and serves all rows. A list or a Series of curves gives one to
    each row. Continuous barriers, touches and lookbacks take none. Rho moves the whole curve in
    parallel.

    Examples
    --------
    >>> curve = hp.RateCurve([0.5, 1, 2], [0.052, 0.048, 0.042])
    >>> round(hp.call(strike=100, spot=100, expiry=0.75, rate=curve, vol=0.2), 6)
    8.74572
    """

    _KINDS: ClassVar[dict[str, Rule]] = {
        "rates": YIELD,
        "forward_rates": YIELD,
        "discounts": _DISCOUNT,
    }
    rates: tuple[float, ...] | None
    forward_rates: tuple[float, ...] | None
    discounts: tuple[float, ...] | None
    compounding: Literal["continuous", "simple"] | int

    def __init__(
        self,
        times: Times,
        rates: Values | None = None,
        *,
        forward_rates: Values | None = None,
        discounts: Values | None = None,
        compounding: Literal["continuous", "simple"] | int = "continuous",
    ) -> None:
        kinds = {"rates": rates, "forward_rates": forward_rates, "discounts": discounts}
        quotes = _Quotes.of(times, self._KINDS, **kinds)
        compounding = _read_compounding(compounding, quotes.name)
        with quiet():
            pillars = Pillars([quotes.pieces(_continuous(quotes, compounding))])
        super().__init__(**quotes.fields(*kinds), compounding=compounding, _pillars=pillars)

        # One day's yield may be vast, and in percent the short rates may be below 1. So the units
        # are judged by the middle value, and by the whole curve's.
        whole = quotes.values[-1] if forward_rates is None else pillars.mean_of_one(self.times[-1])
        typical = float(max(abs(whole), np.median(abs(quotes.values))))
        check_units([(f"a typical one of {quotes.name}", typical, self._KINDS[quotes.name])])

    def _fields(self) -> dict[str, object]:
        fields = super()._fields()
        if self.compounding == "continuous":
            del fields["compounding"]
        return fields

    @overload
    def discount(self, times: Scalar) -> float: ...
    @overload
    def discount(self, times: Plain) -> Floats: ...
    @overload
    def discount(self, times: Plain | A) -> Result: ...
    def discount(self, times: Numbers) -> Result:
        """Return the present value of 1 that is paid at each time.

        Parameters
        ----------
        times : float, timedelta or array
            In years from now.

        Returns
        -------
        float or array
            In the kind of container that was passed.

        Examples
        --------
        >>> round(hp.RateCurve([1], [0.05], compounding=1).discount(2), 6)
        0.907029
        """
        return self._map(_discounts, "discount", times)

    def shifted(self, by: Values) -> RateCurve:
        """Return a copy whose continuous zero rates at the pillars are higher.

        Parameters
        ----------
        by : float or sequence of float
            What is added, as a decimal: one number for all pillars, or one for each.

        Returns
        -------
        RateCurve
            It has the same `times`. This one is not changed.

        Examples
        --------
        >>> hp.RateCurve([1, 2], [0.05, 0.04]).shifted([0, 0.01])
        RateCurve(times=[1, 2], rates=[0.05, 0.05])
        """
        return RateCurve(self.times, self._shifted(by))


def _read_compounding(compounding: object, kind: str) -> Literal["continuous", "simple"] | int:
    if isinstance(compounding, str) and compounding == "continuous":
        return "continuous"
    if kind != "rates":
        raise TypeError(
            f"compounding is for rates alone: leave it out with {kind}. Forward rates are "
            "continuous."
        )
    if isinstance(compounding, str) and compounding == "simple":
        return "simple"
    if isinstance(compounding, numbers.Real) and not isinstance(compounding, bool):
        count = float(compounding)
        if count >= 1.0 and count.is_integer():
            return int(count)
    raise ValueError(
        'compounding must be "continuous", "simple" or a whole number of times a year, such as 2, '
        f"not {compounding!r:.60}"
    )


def _continuous(quotes: _Quotes, compounding: str | int) -> Array:
    """Return the rates that compound continuously."""
    times, values = quotes.times, quotes.values
    if quotes.name == "discounts":
        if times[0] == 0.0 and values[0] != 1.0:
            raise ValueError(
                f"discounts must be 1 at a time of 0, but is {values[0].item()!r} at "
                f"{pillar(times, 0)}. Divide them all by it."
            )
        return np.asarray(-np.log(values) / times)
    if compounding == "continuous":
        return values
    period = times if isinstance(compounding, str) else 1.0 / compounding
    if (is_bad := values * period <= -1.0).any():
        place = int(is_bad.argmax())
        raise ValueError(
            f"rates must give a discount that is positive, but {values[place].item()!r} at "
            f"{pillar(times, place)} does not. Rates are decimals, 0.05 for 5%."
        )
    return np.asarray(np.log1p(values * period) / period)


class VolCurve(Curve):
    """Vols that change in time, to be passed as `vol`.

    Give one of `vols` and `forward_vols`. The forward vol is constant up to each pillar, and the
    last one is extended.

    Parameters
    ----------
    times : sequence of float or timedelta
        The pillars, in rising order, in years from now.
    vols : sequence of float, optional
        The vol that is quoted from now to each pillar, as a decimal. The total variance,
        ``vols**2 * times``, must not fall.
    forward_vols : sequence of float, optional
        The vol from the pillar before, or from now, up to each pillar. It may be 0, as at a
        weekend.

    Notes
    -----
    A curve is an immutable value, and serves all rows. A list or a Series of curves gives one to
    each row. Continuous barriers, touches and lookbacks take none. Vega scales the whole curve, so
    that the vol to the row's expiry moves by one.

    Examples
    --------
    >>> earnings = hp.VolCurve(np.array([23, 24, 365]) / 365, forward_vols=[0.27, 1.2, 0.25])
    >>> earnings.at(np.array([23, 24]) / 365).round(4)
    array([0.27  , 0.3604])
    """

    _IS_SQUARED = True
    _KINDS: ClassVar[dict[str, Rule]] = {"vols": AMOUNT, "forward_vols": AMOUNT}
    vols: tuple[float, ...] | None
    forward_vols: tuple[float, ...] | None

    def __init__(
        self, times: Times, vols: Values | None = None, *, forward_vols: Values | None = None
    ) -> None:
        # A normal vol may be of any size, so it is for a verb to doubt the units.
        quotes = _Quotes.of(times, self._KINDS, vols=vols, forward_vols=forward_vols)
        with quiet():
            pieces = quotes.pieces(quotes.values**2, _SAME_VARIANCE)
        if (falls := pieces.values < 0.0).any():
            raise _falling_variance(quotes, pieces.starts[falls.argmax()])
        super().__init__(**quotes.fields(*self._KINDS), _pillars=Pillars([pieces]))

    def shifted(self, by: Values) -> VolCurve:
        """Return a copy whose vols to the pillars are higher.

        Parameters
        ----------
        by : float or sequence of float
            What is added, as a decimal: one number for all pillars, or one for each. The total
            variance must still not fall.

        Returns
        -------
        VolCurve
            It has the same `times`. This one is not changed.

        Examples
        --------
        >>> hp.VolCurve([1, 2], [0.25, 0.2]).shifted(0.01)
        VolCurve(times=[1, 2], vols=[0.26, 0.21])
        """
        return VolCurve(self.times, self._shifted(by))


def _falling_variance(quotes: _Quotes, start: float) -> ValueError:
    times, place = quotes.times, int(quotes.times.searchsorted(start))
    first, second = (quotes.values**2 * times)[place : place + 2]
    return ValueError(
        f"vols must give a total variance, vol**2 * time, that does not fall, but it is "
        f"{first:.10g} at {pillar(times, place)} and {second:.10g} at {pillar(times, place + 1)}. "
        f"The second needs a vol of at least {(first / times[place + 1]) ** 0.5:.10g}. If each vol "
        "holds only from the pillar before, pass them as forward_vols=."
    )
