"""A fitted surface, as the value that a user holds."""

# Scalars are plain too, and the first overload takes them.
# mypy: disable-error-code="overload-overlap"

from __future__ import annotations

import copyreg
import functools
from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple, cast, overload

import numpy as np

from ..._containers.unpacking import unpack
from ..._engine.elementary import Array
from ..._numerics.linear import total
from ..._reading.rules import AMOUNT, ANY, EXPIRY
from ..._results import SurfaceQuotes
from ..._running.dispatch import evaluate
from ..._running.jobs import Output, array_job
from ..._running.terms import keyword
from ..._types import A, AnyCurve, B, Floats, Numbers, Plain, Result, Scalar
from ..._value import Value
from ...heat._gaussian import density
from ...transforms._curves import VolCurve
from .._smiles import Smiles
from . import black

# A vol at an expiry or a moneyness of 0 is its limit, which these give to 1e-5 of itself.
_LEAST_EXPIRY, _LEAST_MONEYNESS = 1e-14, 1e-300


class QuoteColumns(NamedTuple):
    expiry: Array
    # In the caller's container, which the others are handed out in too.
    moneyness: Result
    bid_vol: Array
    ask_vol: Array
    status: Array


class VolSurface(Value, AnyCurve):
    """Smiles at some expiries, to be passed as `vol`. `implied_surface` makes one.

    Any European contract takes a surface, and its price is then a weighted sum of its closed forms.

    Attributes
    ----------
    curve : VolCurve
        The vols at the money, with a pillar at each expiry that was fitted.

    Notes
    -----
    At every expiry the density is positive, with a mass of 1 and a mean of 1. Between the fitted
    expiries, the two smiles on either side are mixed by time and stretched to the variance of
    `curve`. Outside them the nearest is stretched. That prices rise with the expiry is sought by
    the fit, but not promised.

    Delta and gamma hold the surface fixed in moneyness. Vega and theta move `curve`, and the smile
    stretches with it. A surface is an immutable value: two are equal if they give the same prices.
    A list or a Series of surfaces gives one to each row.

    Examples
    --------
    >>> chain = hp.Put([80, 90, 100, 110])
    >>> vols = [0.27, 0.23, 0.2, 0.18]
    >>> hp.implied_surface(chain, vol=vols, forward=100, expiry=0.5, rate=0.03)
    <VolSurface: 1 expiry of 0.5 years, with a vol of 0.2 at the money; 4 of 4 quotes used>
    """

    _WHERE_IT_GOES = (
        "a surface goes only to vol=, in pricing a European contract. For one number, pass "
        "surface.vol(moneyness, expiry)."
    )
    curve: VolCurve
    _smiles: Smiles
    _quotes: QuoteColumns

    def __init__(self) -> None:
        raise TypeError(
            "a VolSurface is made by implied_surface. For a grid of vols, call "
            "implied_surface(Call(strikes[:, None]), vol=grid, expiry=expiries, ...)."
        )

    @staticmethod
    def _of(smiles: Smiles, curve: VolCurve, quotes: QuoteColumns) -> VolSurface:
        surface = object.__new__(VolSurface)
        Value.__init__(surface, curve=curve, _smiles=smiles, _quotes=quotes)
        return surface

    def __reduce__(self) -> tuple[object, ...]:
        """It is stored as it was fitted, so that later releases give the same prices."""
        stored = {"smiles": self._smiles.parts(), "quotes": self._quotes._asdict()}
        return copyreg.__newobj__, (VolSurface,), {"curve": self.curve, **stored}  # type: ignore[attr-defined]

    def __setstate__(self, stored: dict[str, dict[str, Array]]) -> None:
        smiles, quotes = Smiles(**stored["smiles"]), QuoteColumns(**stored["quotes"])
        Value.__init__(self, curve=stored["curve"], _smiles=smiles, _quotes=quotes)

    def _identity(self) -> tuple[object, ...]:
        return self.curve, self._smiles

    def __repr__(self) -> str:
        times, vols = self.curve.times, cast("tuple[float, ...]", self.curve.vols)
        summary = f"1 expiry of {times[0]:.3g} years, with a vol of {vols[0]:.3g}"
        if len(times) > 1:
            summary = f"{len(times)} expiries from {times[0]:.3g} to {times[-1]:.3g} years, "
            summary += f"with vols from {min(vols):.3g} to {max(vols):.3g}"
        status = self._quotes.status
        used = f"{np.count_nonzero(status == 'ok'):,} of {len(status):,} quotes used"
        return f"<VolSurface: {summary} at the money; {used}>"

    @property
    def quotes(self) -> SurfaceQuotes:
        """A dict of columns, which are also attributes, with a row for each quote that was given.

        `expiry` and `moneyness` place a quote. `bid_vol` and `ask_vol` are its own vols, which are
        equal if it had no spread, and `vol` is the surface's there. The `status` is "ok" if the
        quote was used. If not, it is "outlier", "in_the_money", "too_few_quotes", "no_time_value",
        "below_intrinsic", "above_maximum", "crossed", "expired", "missing" or "invalid".

        Examples
        --------
        >>> chain = hp.Put([80, 90, 95, 100])
        >>> vols = [0.27, 0.23, None, 0.2]
        >>> surface = hp.implied_surface(chain, vol=vols, forward=100, expiry=1, rate=0)
        >>> surface.quotes.status.tolist()
        ['ok', 'ok', 'missing', 'ok']
        """
        container = unpack([("moneyness", self._quotes.moneyness, ANY)])[1].detached()
        columns = self._columns.items()
        return SurfaceQuotes({name: container.wrap(x.copy(), name) for name, x in columns})

    @functools.cached_property
    def _columns(self) -> dict[str, Array]:
        """The surface's own vols take half as long as the fit did, so they wait to be asked for."""
        columns = {name: np.asarray(x) for name, x in self._quotes._asdict().items()}
        expiry, moneyness = columns["expiry"], columns["moneyness"]
        has_a_vol = (expiry > 0.0) & (moneyness < np.inf)
        vols = np.full(len(expiry), np.nan)
        vols[has_a_vol] = self._map(_vols, "vol", moneyness[has_a_vol], expiry[has_a_vol], False)
        status = columns.pop("status")
        return columns | {"vol": vols, "status": status}

    @overload
    def vol(self, moneyness: Scalar, expiry: Scalar) -> float: ...
    @overload
    def vol(self, moneyness: Plain, expiry: Plain) -> Floats: ...
    @overload
    def vol(self, moneyness: Plain | A, expiry: Plain | B) -> Result: ...
    def vol(self, moneyness: Numbers, expiry: Numbers) -> Result:
        """Return the vol at which Black's formula gives the surface's price of a call or a put.

        Parameters
        ----------
        moneyness : float or array
            The strike over the forward.
        expiry : float, timedelta or array
            The years left. The two broadcast, and at 0 each gives the limit.

        Returns
        -------
        float or array
            As a decimal, in the kind of container that was passed.

        Examples
        --------
        >>> chain, vols = hp.Put([80, 90, 100, 110]), [0.27, 0.23, 0.2, 0.18]
        >>> surface = hp.implied_surface(chain, vol=vols, forward=100, expiry=0.5, rate=0.03)
        >>> surface.vol([0.9, 0.95], 0.5).round(3)
        array([0.23 , 0.214])
        """
        return self._map(_vols, "vol", moneyness, expiry)

    @overload
    def density(self, moneyness: Scalar, expiry: Scalar) -> float: ...
    @overload
    def density(self, moneyness: Plain, expiry: Plain) -> Floats: ...
    @overload
    def density(self, moneyness: Plain | A, expiry: Plain | B) -> Result: ...
    def density(self, moneyness: Numbers, expiry: Numbers) -> Result:
        """Return the density of the final price over the forward, under which prices are means.

        Parameters
        ----------
        moneyness : float or array
            The final price over the forward.
        expiry : float, timedelta or array
            The years left. The two broadcast. At 0, the density is infinite at 1 and else 0.

        Returns
        -------
        float or array
            Per unit of moneyness, in the kind of container that was passed.

        Examples
        --------
        >>> chain, vols = hp.Put([80, 90, 100, 110]), [0.27, 0.23, 0.2, 0.18]
        >>> surface = hp.implied_surface(chain, vol=vols, forward=100, expiry=0.5, rate=0.03)
        >>> surface.density([0.8, 1, 1.2], 0.5).round(1)
        array([0.7, 3. , 0.9])
        """
        return self._map(_densities, "density", moneyness, expiry)

    def _map(
        self,
        function: Callable[[Smiles, Array, Array, Array], Array],
        name: str,
        moneyness: Numbers,
        expiry: Numbers,
        doubts_units: bool = True,
    ) -> Result:
        bound = functools.partial(_on_rows, function, self._smiles, self.curve)
        expiry_rule = EXPIRY if doubts_units else EXPIRY.but(plausible=None)
        fields = {"moneyness": keyword(AMOUNT), "expiry": keyword(expiry_rule)}
        job = array_job(bound, [Output(name)], self._smiles.block, **fields)
        return evaluate(job, SimpleNamespace(moneyness=moneyness, expiry=expiry))[0]


def _on_rows(
    function: Callable[[Smiles, Array, Array, Array], Array],
    smiles: Smiles,
    curve: VolCurve,
    moneyness: Array,
    expiry: Array,
) -> list[Array]:
    return [function(smiles, moneyness, expiry, np.sqrt(curve._pillars.mean(None, expiry)))]


def _vols(smiles: Smiles, moneyness: Array, expiry: Array, at_the_money: Array) -> Array:
    root = np.sqrt(np.maximum(expiry, _LEAST_EXPIRY))
    strikes = moneyness.clip(_LEAST_MONEYNESS, 1.0 / _LEAST_MONEYNESS)
    return np.asarray(
        black.smile_deviations(smiles.at(expiry), at_the_money * root, strikes) / root
    )


def _densities(smiles: Smiles, moneyness: Array, expiry: Array, at_the_money: Array) -> Array:
    smile = smiles.at(expiry)
    forwards, deviations = smile.kernels(at_the_money * np.sqrt(expiry))
    z = np.log(moneyness / forwards) / deviations + 0.5 * deviations
    found = total(cast(Array, smile.weights * density(z) / deviations)) / moneyness
    at_a_point = np.where((expiry == 0.0) & (moneyness == 1.0), np.inf, 0.0)
    return np.where((expiry > 0.0) & (moneyness > 0.0), found, at_a_point)
