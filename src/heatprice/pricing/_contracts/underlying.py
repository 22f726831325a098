"""The asset itself, as a leg of a sum."""

from __future__ import annotations

from ...transforms._model import Trait
from .._claims.assets import Spot
from .._claims.base import Position
from .._integral.payments import AtOnce, Due
from .base import Contract


class Underlying(Contract[float]):
    """One unit of the asset, held now.

    It is worth the `spot`, or the `forward` if that is given. Its delta is 1, and its other Greeks
    are 0.

    Notes
    -----
    It may stand in any sum, under any model, but inside no other contract. Its holder gets the
    dividends, unlike the holder of ``Power(1)``, which is the asset delivered at expiry. They are
    not in its theta, and neither is the cost of financing it. Under `Quanto` it is the spot as
    quoted.

    Examples
    --------
    >>> covered_call = hp.Underlying() - hp.Call(105)
    >>> g = hp.greeks(covered_call, spot=100, expiry=1, rate=0.05, vol=0.2)
    >>> round(g.price, 4), round(g.delta, 4)
    (91.9786, 0.4578)
    """

    _traits = Trait.UNDERLYING

    def __init__(self) -> None:
        super().__init__()

    def _claims(self) -> list[Position]:
        return [Position(1.0, Spot())]

    def _payments(self) -> list[Due]:
        return [Due(1.0, AtOnce())]

    def _strikes(self) -> list[object]:
        return []
