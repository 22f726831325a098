"""Formulas, contracts, and the verbs that value them. All are also at the top level."""

from ._barrier_contracts import KnockIn, KnockOut, NoTouch, OneTouch
from ._european_contracts import (
    AssetOrNothing,
    Call,
    CashOrNothing,
    Custom,
    Gap,
    Power,
    Put,
    Vanilla,
)
from ._formulas import asset_or_nothing, call, cash_or_nothing, put, vanilla
from ._implied_verbs import implied_vol, implied_vol_details
from ._verbs import greeks, integrate, price, verify

__all__ = [
    "AssetOrNothing",
    "Call",
    "CashOrNothing",
    "Custom",
    "Gap",
    "KnockIn",
    "KnockOut",
    "NoTouch",
    "OneTouch",
    "Power",
    "Put",
    "Vanilla",
    "asset_or_nothing",
    "call",
    "cash_or_nothing",
    "greeks",
    "implied_vol",
    "implied_vol_details",
    "integrate",
    "price",
    "put",
    "vanilla",
    "verify",
]
