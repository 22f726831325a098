"""Changes of variable that turn a pricing problem into the heat equation."""

from ._cash_dividends import CashDividends
from ._combinations import Basket, BestOf, Spread, WorstOf
from ._curves import RateCurve, VolCurve
from ._frames import ClassicFrame, ForwardFrame
from ._negative_prices import Bachelier, Shifted
from ._ratio_and_product import Product, Ratio
from ._settlement import Quanto

__all__ = [
    "Bachelier",
    "Basket",
    "BestOf",
    "CashDividends",
    "ClassicFrame",
    "ForwardFrame",
    "Product",
    "Quanto",
    "RateCurve",
    "Ratio",
    "Shifted",
    "Spread",
    "VolCurve",
    "WorstOf",
]
