"""The law of a geometric mean, from its definition. It is the check on `transforms._averages`."""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np

from ..._diffusion import Diffusion
from ..._engine.elementary import Array
from ..._engine.on_blocks import Column
from ..._reading.time_rounding import on_expiry


class Shares(NamedTuple):
    """Each step of the path enters the mean by the share of the fixings that are still to come."""

    past: Column
    # The sums over time of that share, and of its square.
    first: Column
    second: Column

    @staticmethod
    def of(times: Array) -> Shares:
        steps = np.diff(np.maximum(times, 0.0), prepend=0.0)
        shares = np.arange(len(times), 0, -1) / len(times)
        first, second = (float(np.sum(shares**n * steps)) for n in (1, 2))
        return Shares(float(np.mean(times < 0.0)), first, second)


def continuous_mean(law: Diffusion, average: Array, start: Array) -> Diffusion:
    """Here that share falls in a straight line. Simpson's rule is exact on it."""
    expiry = law.market.expiry
    wait = np.maximum(cast(Array, on_expiry(start, expiry)), 0.0)
    first = np.where(start < 0.0, expiry / (expiry - start), 1.0)
    sums = (wait + (expiry - wait) * (first**n + 4.0 * (first / 2.0) ** n) / 6.0 for n in (1, 2))
    return of_mean(law, average, Shares(1.0 - first, *sums))


def of_mean(law: Diffusion, average: Array, shares: Shares) -> Diffusion:
    spot, vol, past = law.market.spot, law.market.vol, shares.past
    # With no variance left, the last digit decides whether a digital is on its strike.
    mean, from_ratio = average**past * spot ** (1.0 - past), spot * (average / spot) ** past
    mean = np.where((past < 1.0) & np.isclose(from_ratio, mean, 1e-14, 0.0), from_ratio, mean)
    drift = (law.market.rate - law.market.dividend - vol * vol / 2.0) * shares.first
    return law.in_market(spot=mean).with_moments(drift, vol * np.sqrt(shares.second))
