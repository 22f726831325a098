"""Formulas, contracts, and the verbs that value them. All are also at the top level."""

from ._contracts.barrier import KnockIn, KnockOut, NoTouch, OneTouch
from ._contracts.custom import Custom
from ._contracts.european import AssetOrNothing, Call, CashOrNothing, Gap, Power, Put, Vanilla
from ._formulas import asset_or_nothing, call, cash_or_nothing, put, vanilla
from ._implied.verbs import implied_vol, implied_vol_details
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
