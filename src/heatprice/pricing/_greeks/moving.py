"""The market as jets, for the claims whose Greeks come by the chain rule."""

from __future__ import annotations

from collections.abc import Sequence

from ..._engine.elementary import Real
from ..._numerics import jets
from ..._numerics.jets import Basis
from ...transforms._coordinates import MarketData
from .operators import Greek, Orders


def varying(basis: Basis, name: str, value: Real, step: Real = 1.0) -> Real:
    """Return a value that moves with one of the variables of `Orders`, if any Greek asks for it."""
    return jets.variable(basis, Orders._fields.index(name), value, step)


def moving(market: MarketData, greeks: Sequence[Greek]) -> tuple[Basis, MarketData]:
    """Return the market as jets in the variables that the Greeks ask for."""
    basis = jets.basis_for(greek.orders for greek in greeks)
    rate = varying(basis, "rate", market.rate)
    return basis, MarketData(
        spot=varying(basis, "spot", market.spot),
        expiry=varying(basis, "time", market.expiry, step=-1.0),
        rate=rate,
        vol=varying(basis, "vol", market.vol),
        dividend=rate if greeks[0].on_forward else varying(basis, "dividend", market.dividend),
    )
