"""Changes of variable that turn a pricing problem into the heat equation."""

from ._cash_dividends import CashDividends
from ._curves import RateCurve, VolCurve
from ._frames import ClassicFrame, ForwardFrame
from ._negative_prices import Bachelier, Shifted
from ._settlement import Quanto

__all__ = [
    "Bachelier",
    "CashDividends",
    "ClassicFrame",
    "ForwardFrame",
    "Quanto",
    "RateCurve",
    "Shifted",
    "VolCurve",
]
