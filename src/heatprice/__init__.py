"""Option prices in closed form, by turning the Black-Scholes equation into the heat equation.

>>> import heatprice as hp
>>> round(hp.call(strike=100, spot=100, expiry=1, rate=0.05, vol=0.2), 6)
10.450584
"""

import typing as _typing

from . import _pickles, heat, plot, pricing, transforms
from ._engine.options import get_options, set_options
from ._warnings import ImpliedVolWarning, UnitsWarning
from ._years import years
from .pricing import *  # noqa: F403
from .transforms import (
    Bachelier,
    Basket,
    BestOf,
    CashDividends,
    Product,
    Quanto,
    RateCurve,
    Ratio,
    Shifted,
    Spread,
    VolCurve,
    WorstOf,
)

__version__ = "0.3.0"

__all__ = ["Bachelier", "CashDividends", "ImpliedVolWarning", "Quanto", "Shifted", "UnitsWarning"]
__all__ += ["Basket", "BestOf", "Product", "Ratio", "Spread", "WorstOf"]
__all__ += ["RateCurve", "VolCurve", "years"]
__all__ += ["get_options", "heat", "plot", "pricing", "set_options", "transforms"]
__all__ += pricing.__all__

_pickles.name_publicly()
_pickles.provide_old_paths()

# These two are for annotations. ``import *`` leaves them out, since users have their own so named.
if _typing.TYPE_CHECKING:
    from ._results import Greeks
    from .transforms._model import Model

    __all__ += ["Greeks", "Model"]
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    __getattr__ = _pickles.unlisted_class
