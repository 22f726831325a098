"""Option prices in closed form, by turning the Black-Scholes equation into the heat equation.

>>> import heatprice as hp
>>> round(hp.call(strike=100, spot=100, expiry=1, rate=0.05, vol=0.2), 6)
10.450584
"""

import typing as _typing

from . import _pickles, heat, plot, pricing, transforms
from ._engine.options import get_options, set_options
from ._warnings import ImpliedVolWarning, UnitsWarning
from .pricing import (
    AssetOrNothing,
    Call,
    CashOrNothing,
    Chooser,
    Compound,
    Contract,
    Custom,
    ForwardStart,
    Gap,
    GeometricAsian,
    KnockIn,
    KnockOut,
    Lookback,
    Market,
    NoTouch,
    OneTouch,
    Power,
    Put,
    Vanilla,
    asset_or_nothing,
    call,
    cash_or_nothing,
    delta_neutral_strike,
    greeks,
    implied_forward,
    implied_vol,
    implied_vol_details,
    integrate,
    price,
    put,
    quoted_delta,
    strike_from_delta,
    vanilla,
    verify,
)
from .transforms import Bachelier, CashDividends, Quanto, Shifted

__version__ = "0.2.0"

__all__ = [
    "AssetOrNothing",
    "Bachelier",
    "Call",
    "CashDividends",
    "CashOrNothing",
    "Chooser",
    "Compound",
    "Contract",
    "Custom",
    "ForwardStart",
    "Gap",
    "GeometricAsian",
    "ImpliedVolWarning",
    "KnockIn",
    "KnockOut",
    "Lookback",
    "Market",
    "NoTouch",
    "OneTouch",
    "Power",
    "Put",
    "Quanto",
    "Shifted",
    "UnitsWarning",
    "Vanilla",
    "asset_or_nothing",
    "call",
    "cash_or_nothing",
    "delta_neutral_strike",
    "get_options",
    "greeks",
    "heat",
    "implied_forward",
    "implied_vol",
    "implied_vol_details",
    "integrate",
    "plot",
    "price",
    "pricing",
    "put",
    "quoted_delta",
    "set_options",
    "strike_from_delta",
    "transforms",
    "vanilla",
    "verify",
]

_pickles.name_publicly()
_pickles.provide_old_paths()

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not _typing.TYPE_CHECKING:
    __getattr__ = _pickles.result_class
