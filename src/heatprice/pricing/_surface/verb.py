"""The vol surface that a chain implies."""

from __future__ import annotations

import numpy as np

from ..._engine.elementary import Array
from ..._types import Numbers, OnInvalid
from ...transforms._model import Models
from .._contracts.american import American
from .._contracts.european import Vanilla
from .._given import Given
from .._lists import Rows as ListedRows
from .choosing import chain_to_fit
from .fit import smiles_of
from .reading import STATUS_NAMES, QuoteStatus, Rows, read_rows
from .value import QuoteColumns, VolSurface


def implied_surface(
    contract: Vanilla[object] | American[object] | ListedRows,
    *,
    price: Numbers | None = None,
    bid: Numbers | None = None,
    ask: Numbers | None = None,
    vol: Numbers | None = None,
    spot: Numbers | None = None,
    forward: Numbers | None = None,
    expiry: Numbers,
    rate: Numbers,
    dividend: Numbers = 0.0,
    model: Models | None = None,
    on_invalid: OnInvalid = "raise",
) -> VolSurface:
    """Fit a smile to each expiry of a chain, and return them as a surface to pass as `vol`.

    Each smile is a weighted sum of lognormal densities, so it is free of arbitrage in the strike.

    Parameters
    ----------
    contract : Vanilla or American, or list of them
        One underlying's chain: an array of kinds and an array of strikes. A list, tuple, array or
        Series has a call or a put for each row, and they are all European or all American.
    price : array, optional
        The quotes, such as mid prices. Their noise is judged from their ticks and their scatter.
    bid, ask : array, optional
        Give both, in the place of `price`. A narrow quote then counts for more than a wide one. A
        missing bid counts as 0.
    vol : array, optional
        The quotes as Black's vols on the forward, in the place of `price`.
    spot, forward : float or array
        The price of the asset now, or its forward price. Give exactly one of them.
    expiry : float, timedelta or array
        The years left. A timedelta counts 365 days to the year.
    rate : float, array or RateCurve
        The continuous interest rate, as a decimal: 0.05 for 5%. It may be negative.
    dividend : float, array or RateCurve, default 0
        The continuous dividend yield or foreign rate, as a decimal. A forward takes none.
    model : CashDividends, or list of them, optional
        It sets the forward, and what early exercise is worth.
    on_invalid : {"raise", "nan"}, default "raise"
        What a strike or a market value out of range gives: an error, or a row that is left out.

    Returns
    -------
    VolSurface
        Its `quotes` say which rows were used, and why the others were not.

    Notes
    -----
    The arguments broadcast, so a grid of vols goes in with a column of strikes and a row of
    expiries. Options out of the money decide. An American quote counts as the European option that
    has its vol. Bad quotes are left out, and so is an expiry with bids on fewer than three strikes.

    The forward is taken as it is given. If it is wrong, the calls and the puts do not meet at the
    money: find it first, with `implied_dividend` or `implied_forward`. All rows are needed at once,
    so lazy arrays and expressions are refused.

    Examples
    --------
    >>> market = dict(spot=100, expiry=0.5, rate=0.03)
    >>> vols = [0.27, 0.23, 0.2, 0.18, 0.175]
    >>> surface = hp.implied_surface(hp.Call([80, 90, 100, 110, 120]), vol=vols, **market)
    >>> round(surface.vol(1, 0.5), 3)
    0.196
    """
    given = Given(spot, forward, expiry, rate, vol, dividend, None, model, on_invalid)
    rows, wrap = read_rows(contract, given, price, bid, ask)
    with np.errstate(all="ignore"):
        chain, used = chain_to_fit(rows)
        smiles, curve, is_outlier = smiles_of(chain)
        rows.status[used[is_outlier]] = QuoteStatus.OUTLIER
        bid_vol, ask_vol = (_vols(side, rows) for side in (rows.low, rows.high))
    statuses = STATUS_NAMES[rows.status]
    moneyness = wrap(rows.moneyness, "moneyness")
    # A grid's quotes are laid out line by line.
    moneyness = moneyness if np.ndim(moneyness) == 1 else rows.moneyness
    quotes = QuoteColumns(rows.expiry.copy(), moneyness, bid_vol, ask_vol, statuses)
    return VolSurface._of(smiles, curve, quotes)


def _vols(deviations: Array, rows: Rows) -> Array:
    return np.where(rows.status < QuoteStatus.EXPIRED, deviations / np.sqrt(rows.expiry), np.nan)
