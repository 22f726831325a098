"""A smile: heat that starts from several points, and so a weighted sum of lognormal kernels.

The kernels are placed in *units*, of which one is about the deviation at the money. All expiries
share them, and differ only in their weights and their unit. To change the unit stretches a smile in
the log of the moneyness. All its kernels are then shifted alike, so that its mean is the forward.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from .._engine.elementary import Array, Real, exp
from .._numerics.grouping import Alike, in_pieces
from .._numerics.jets import value_of
from .._numerics.linear import linearly, total
from ..transforms._cash_dividends import CashDividends
from ..transforms._model import check_model

# No weight is less, so that no kernel's forward can overflow.
LEAST_WEIGHT = 1e-100
# A block's rows times their kernels are at most this.
_MOST_ENTRIES = 2**17


class Smile(NamedTuple):
    """The smiles of some rows. Each table has the kernels down and the rows across."""

    # In units, as one column for all rows.
    centres: Array
    widths: Array
    weights: Array
    # The unit, over the deviation at the money.
    scale: Array

    def kernels(self, deviation: Real) -> tuple[Real, Real]:
        """Return each kernel's forward, over the row's own, and its deviation."""
        unit = deviation * self.scale
        growth = unit * (unit * (0.5 * self.widths**2) + self.centres)
        forwards = exp(growth - np.max(cast(Array, value_of(growth)), axis=0))
        return forwards / linearly(total, forwards * self.weights), unit * self.widths

    def whole_deviation(self) -> Array:
        """Return the deviation of the log of the price, over that at the money."""
        offsets = self.centres - total(self.weights * self.centres)
        variance = total(self.weights * (offsets * offsets + self.widths * self.widths))
        return np.asarray(self.scale * np.sqrt(variance))


class Smiles:
    """The smiles at some expiries, as one value. `weights` has a column for each expiry."""

    def __init__(
        self, times: Array, centres: Array, widths: Array, weights: Array, scales: Array
    ) -> None:
        self.times = times
        self.centres = centres
        self.widths = widths
        self.weights = weights
        self.scales = scales
        self._key = tuple(part.tobytes() for part in self.parts().values())
        self._hash = hash(self._key)

    def parts(self) -> dict[str, Array]:
        """Return the arguments that would make it again."""
        return {name: part for name, part in vars(self).items() if not name.startswith("_")}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Smiles) and self._key == other._key

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[object, ...]:
        return Smiles, tuple(self.parts().values())

    @property
    def block(self) -> int:
        """The most rows to take at a time."""
        return max(_MOST_ENTRIES // len(self.centres), 1)

    def at(self, expiry: Array) -> Smile:
        """Mix the two neighbours by time. Outside the quoted expiries, the nearest one serves."""
        place = np.interp(expiry, self.times, np.arange(len(self.times)))
        before = place.astype(np.intp)
        share = place - before
        weights = self.weights.take(before, axis=1)
        after = self.weights.take(before + 1, axis=1, mode="clip")
        weights *= 1.0 - share
        after *= share
        weights += after
        scale = np.interp(expiry, self.times, self.scales)
        return Smile(self.centres[:, None], self.widths[:, None], weights, scale)


# One kernel, which is the lognormal law itself.
FLAT = Smiles(np.ones(1), np.zeros(1), np.ones(1), np.ones((1, 1)), np.ones(1))


class RowSmiles(NamedTuple):
    """The smiles of some surfaces, and if there are several, which of them each row has."""

    each: tuple[Smiles, ...]
    number: Array | None

    @property
    def block(self) -> int:
        return min(smiles.block for smiles in self.each)

    @property
    def kernels(self) -> int:
        return max(len(smiles.centres) for smiles in self.each)

    def groups(self, wanted: Array, most: int) -> Iterator[tuple[Array | slice, Smiles]]:
        """Yield up to so many of the wanted rows that have one surface, and its smiles."""
        if self.number is None and len(wanted) <= most and wanted.all():
            yield slice(None), self.each[0]
        elif (rows := np.flatnonzero(wanted)).size:
            numbers = np.zeros(len(wanted)) if self.number is None else self.number
            for run in Alike.among(rows, [numbers[rows]]).runs():
                for piece in in_pieces(run, most):
                    yield piece, self.each[int(numbers[run[0]])]


def check_model_of_a_smile(model: object) -> CashDividends | None:
    if model is None or isinstance(model, CashDividends):
        return model
    raise TypeError(
        f"model cannot be {type(check_model(model)).__name__} with a VolSurface, which is a law "
        "of its own for the final price: only CashDividends can, to set the forward. Leave the "
        "model out, or give it a vol for each strike."
    )
