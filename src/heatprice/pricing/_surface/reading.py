"""A user's chain as European options out of the money, on a forward of 1."""

from __future__ import annotations

import enum
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._containers.groups import whole_columns
from ..._engine.elementary import EPS, Array
from ..._reading.rules import AMOUNT, ANY, EXPIRY, KIND, POSITIVE, VOL, Argument
from ..._types import Numbers, Result
from .._contracts.american import American
from .._contracts.european import Power, Vanilla
from .._given import Given
from .._implied.chains import as_one_chain, quote_arguments
from .._implied.verbs import implied_vol_details
from .._model_lists import listed_models
from .._smiles import check_model_of_a_smile
from .._verbs import price as price_of
from . import black

if TYPE_CHECKING:
    from .._given import CheckedMarket

# Past this deviation a price is within 1e-4 of its ceiling, and says nothing of a smile.
_MOST_DEVIATION = 8.0
# A time value below this share of the forward is the rounding of an option in the money.
LEAST_PRICE = 1e-14
# Fewer prices could be round by chance. Their digits must also fit in a float.
_ENOUGH_FOR_A_TICK = 10
_MOST_DIGITS, _MOST_TICKED = 7, 1e7
_ASSET, _CASH = Power(1.0), Power(0.0)


class QuoteStatus(enum.IntEnum):
    OK = 0
    OUTLIER = 1
    IN_THE_MONEY = 2
    TOO_FEW_QUOTES = 3
    NO_TIME_VALUE = 4
    BELOW_INTRINSIC = 5
    ABOVE_MAXIMUM = 6
    CROSSED = 7
    EXPIRED = 8
    MISSING = 9
    INVALID = 10


STATUS_NAMES = np.array([status.name.lower() for status in QuoteStatus])


class Rows(NamedTuple):
    """A column for each. Prices are time values, over the present value of the forward."""

    expiry: Array
    forward: Array
    moneyness: Array
    is_in_the_money: Array
    bid: Array
    ask: Array
    # The least step in the quoted prices, if they have one.
    tick: Array
    # The deviations that the bid and the ask imply.
    low: Array
    high: Array
    status: Array


def read_rows(
    contract: object, given: Given, price: Numbers | None, bid: Numbers | None, ask: Numbers | None
) -> tuple[Rows, Callable[[Array, str], Result]]:
    """Return the rows, and how to put a column into the caller's container."""
    chain, presence = as_one_chain(contract)
    options = chain.contract if isinstance(chain, American) else chain
    if not isinstance(options, Vanilla):
        raise TypeError(
            "contract must be a chain of calls and puts, such as Vanilla(kinds, strikes) or "
            f"American(Vanilla(kinds, strikes)), not {contract!r:.60}"
        )
    quotes = _quote_arguments(price, bid, ask, given.vol)
    market = _market(given)
    axis = "forward" if given.spot is None else "spot"
    arguments: list[Argument] = [
        ("kind", options._kept["kind"], KIND),
        ("strike", options._kept["strike"], AMOUNT),
        presence,
        *quotes,
        (axis, market[axis], POSITIVE),
        # The verbs warn of its units.
        ("expiry", given.expiry, EXPIRY.but(plausible=None)),
    ]
    # These are checked first, since a verb's errors would advise models that a surface refuses.
    whole_columns(arguments, None, market["on_invalid"], "implied_surface")
    arguments = [(name, value, rule.but(plausible=None)) for name, value, rule in arguments]
    # What the asset and 1 at expiry are worth now, under the names that an error should give.
    arguments += [
        ("rate or dividend", price_of(_ASSET, vol=0.0, **market), ANY),
        ("rate", price_of(_CASH, vol=0.0, **market), ANY),
    ]
    if isinstance(chain, American) and given.vol is None:
        for name, quote, _ in quotes:
            found = implied_vol_details(chain, price=quote, root="lowest", **market)
            arguments += [(f"{name}'s vol", found.vol, ANY), ("least", found.lower_bound, ANY)]
    columns, invalid, wrap = whole_columns(arguments, None, market["on_invalid"], "implied_surface")
    with np.errstate(all="ignore"):
        return _rows(columns, invalid), wrap


def _quote_arguments(price: object, bid: object, ask: object, vol: object) -> list[Argument]:
    if vol is None and (price is None) != (bid is None) and (bid is None) == (ask is None):
        return quote_arguments(price, bid, ask)
    if vol is not None and price is None and bid is None and ask is None:
        return [("vol", vol, ANY.but(plausible=VOL.plausible))]
    raise TypeError("give the quotes as price=, or as both bid= and ask=, or as vol=")


def _market(given: Given) -> CheckedMarket:
    given.check()
    models = listed_models(given.model)
    for model in [given.model] if models is None else models.samples():
        check_model_of_a_smile(model)
    names = "spot", "forward", "expiry", "rate", "dividend", "model", "on_invalid"
    return {name: getattr(given, name) for name in names}


def _rows(columns: dict[str, Array], invalid: Array) -> Rows:
    expiry, asset, discount = columns["expiry"], columns["rate or dividend"], columns["rate"]
    # A forward that was given keeps its digits, so that a strike can be exactly at the money.
    forward = columns.get("forward", asset / discount)
    moneyness = columns["strike"] / forward
    intrinsic = np.maximum(columns["kind"] * (1.0 - moneyness), 0.0)
    ceiling = black.prices(moneyness, 1.0, np.full(len(expiry), _MOST_DEVIATION))

    if "vol" in columns:
        quoted = columns["vol"]
        low = high = np.where(quoted >= 0.0, quoted * np.sqrt(expiry), np.nan)
        bid = ask = np.where(quoted >= 0.0, black.prices(moneyness, 1.0, high), -1.0)
        is_crossed, tick = np.zeros(len(expiry), bool), 0.0
    else:
        names = ("price",) if "price" in columns else ("bid", "ask")
        quoted_bid, quoted = np.fmax(columns[names[0]], 0.0), columns[names[-1]]
        is_crossed = (quoted_bid > quoted) & (quoted_bid > 0.0)
        tick = _tick(quoted)
        if "least" in columns:
            sides = [_as_a_european(columns, name, moneyness) for name in names]
        else:
            sides = [_time_value(columns[name] / asset, intrinsic) for name in names]
        deviations = [_deviations(moneyness, side, ceiling) for side in sides]
        # A price is both the bid and the ask.
        bid, ask = sides[0], sides[-1]
        low, high = deviations[0], deviations[-1]
        if "bid" in columns:
            bid, low = np.fmax(bid, 0.0), np.where(bid > 0.0, low, 0.0)

    known = sum(columns[name] for name in ("kind", "strike", "contract", "expiry"))
    causes = {
        QuoteStatus.INVALID: invalid,
        QuoteStatus.EXPIRED: expiry == 0.0,
        QuoteStatus.MISSING: np.isnan(known + forward + discount) | np.isnan(quoted),
        QuoteStatus.CROSSED: is_crossed,
        QuoteStatus.BELOW_INTRINSIC: ask < 0.0,
        QuoteStatus.NO_TIME_VALUE: ask < LEAST_PRICE,
        QuoteStatus.ABOVE_MAXIMUM: ~(ask < ceiling),
    }
    status = np.select(list(causes.values()), list(causes), QuoteStatus.OK)
    moneyness = np.where(invalid, np.nan, moneyness)
    return Rows(
        expiry, forward, moneyness, intrinsic > 0.0, bid, ask, tick / asset, low, high, status
    )


def _as_a_european(columns: dict[str, Array], name: str, moneyness: Array) -> Array:
    """Return Black's time value at an American quote's vol. If it has none, one out of bounds."""
    vols = columns[f"{name}'s vol"]
    outside = np.where(columns[name] > columns["least"], np.inf, -1.0)
    time_values = black.prices(moneyness, 1.0, vols * np.sqrt(columns["expiry"]))
    return np.where(np.isnan(vols), outside, time_values)


def _time_value(price: Array, intrinsic: Array) -> Array:
    """What is within the rounding of the forward and the strike counts as none."""
    value = price - intrinsic
    return np.where((intrinsic > 0.0) & (abs(value) < 8.0 * EPS * (1.0 + intrinsic)), 0.0, value)


def _deviations(moneyness: Array, prices: Array, ceiling: Array) -> Array:
    found = np.where(prices == 0.0, 0.0, np.nan)
    if (rows := np.flatnonzero((prices > 0.0) & (prices < ceiling))).size:
        found[rows] = black.deviations(moneyness[rows], np.log(prices[rows]))
    return found


def _tick(prices: Array) -> float:
    """Return the largest decimal that all the prices are multiples of, or else 0."""
    prices = prices[(prices > 0.0) & (prices < _MOST_TICKED)]
    if len(prices) < _ENOUGH_FOR_A_TICK:
        return 0.0
    for digits in range(_MOST_DIGITS + 1):
        steps = prices * 10.0**digits
        whole = np.maximum(np.rint(steps), 1.0)
        # A price in float32 is on its tick to about this.
        if (abs(steps - whole) < 0.01).all():
            return float(np.gcd.reduce(whole.astype(np.int64))) / 10.0**digits
    return 0.0
