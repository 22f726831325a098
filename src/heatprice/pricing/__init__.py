"""Formulas, contracts, and the verbs that value them. All are also at the top level."""

import typing as _typing

from ._contracts.american import American, Bermudan
from ._contracts.asian import ArithmeticAsian, GeometricAsian
from ._contracts.barrier import KnockIn, KnockOut, NoTouch, OneTouch
from ._contracts.base import Contract
from ._contracts.custom import Custom
from ._contracts.decisions import Chooser, Compound
from ._contracts.european import (
    AssetOrNothing,
    Call,
    CashOrNothing,
    Gap,
    Power,
    Put,
    Underlying,
    Vanilla,
)
from ._contracts.on_the_path import ForwardStart, Lookback
from ._contracts.steps import Steps
from ._exercise_boundary import exercise_boundary
from ._formulas import asset_or_nothing, call, cash_or_nothing, put, vanilla
from ._implied.chain_verbs import implied_dividend, implied_forward
from ._implied.deltas import delta_neutral_strike, quoted_delta, strike_from_delta
from ._implied.verbs import implied_vol, implied_vol_details
from ._payoff import payoff
from ._surface.value import VolSurface
from ._surface.verb import implied_surface
from ._verbs import greeks, integrate, price, verify

if _typing.TYPE_CHECKING:
    from ._given import CheckedMarket as Market
else:
    from ._given import Market

__all__ = [
    "American",
    "ArithmeticAsian",
    "AssetOrNothing",
    "Bermudan",
    "Call",
    "CashOrNothing",
    "Chooser",
    "Compound",
    "Contract",
    "Custom",
    "ForwardStart",
    "Gap",
    "GeometricAsian",
    "KnockIn",
    "KnockOut",
    "Lookback",
    "Market",
    "NoTouch",
    "OneTouch",
    "Power",
    "Put",
    "Steps",
    "Underlying",
    "Vanilla",
    "VolSurface",
    "asset_or_nothing",
    "call",
    "cash_or_nothing",
    "delta_neutral_strike",
    "exercise_boundary",
    "greeks",
    "implied_dividend",
    "implied_forward",
    "implied_surface",
    "implied_vol",
    "implied_vol_details",
    "integrate",
    "payoff",
    "price",
    "put",
    "quoted_delta",
    "strike_from_delta",
    "vanilla",
    "verify",
]
