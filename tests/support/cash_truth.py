"""The rows of `workloads.paying_americans` as calls, and their Greeks by differences of prices."""

import american_truth
import numpy as np

import heatprice as hp
from heatprice.pricing._greeks.operators import GREEKS


def on_cash(method, kind, strike, market, times, amounts):
    """Return a contract and its keywords."""
    model = hp.CashDividends(list(zip(times, amounts, strict=True)), method=method)
    return hp.American(hp.Vanilla(kind, strike)), market | {"model": model}


def difference(name, method, rows, share):
    """Return a Greek in one variable to the fourth order, on a share of its natural step."""
    kind, strike, market, times, amounts = rows
    [(key, order)] = [
        pair for pair in zip(american_truth.VARIABLES, GREEKS[name], strict=False) if pair[1]
    ]
    step = share * american_truth.units(strike, **market)[key]
    if key == "expiry":
        # As time passes the ex-dates come nearer too, and none may go by.
        step = -np.minimum(step, 8 * share * times.min(axis=0))
    moves = np.arange(-2, 3)[:, None] * step
    later = times[:, None] + moves * (key == "expiry")
    chain, terms = on_cash(
        method, kind, strike, market | {key: market[key] + moves}, later, amounts
    )
    weights = [1, -8, 0, 8, -1] if order == 1 else [-1, 16, -30, 16, -1]
    return weights @ hp.price(chain, **terms) / (12 * abs(step) ** order)
