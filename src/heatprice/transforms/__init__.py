"""Changes of variable that turn a pricing problem into the heat equation."""

from ._cash_dividends import CashDividends
from ._frames import ClassicFrame, ForwardFrame
from ._quanto import Quanto
from ._shifted import Bachelier, Shifted

__all__ = ["Bachelier", "CashDividends", "ClassicFrame", "ForwardFrame", "Quanto", "Shifted"]
