"""Smiles whose prices are known, which are Heston's and a takeover's, and made-up chains."""

import functools

import numpy as np
import pandas as pd

import heatprice as hp

UNIT = {"forward": 1.0, "rate": 0.0}
HESTON = {"start": 0.04, "reversion": 1.5, "level": 0.04, "vol_of_vol": 0.5, "correlation": -0.7}
INDEX = HESTON | {"start": 0.012, "level": 0.03, "vol_of_vol": 0.45, "jumps": 0.25}
# An expiry, the ends of its moneyness, and how its model differs.
NINE_VOLS = [
    (0.1, 0.85, 1.15, {}),
    (0.25, 0.8, 1.2, {}),
    (1, 0.6, 1.4, {}),
    (0.5, 0.8, 1.2, {"vol_of_vol": 1}),
    (1, 0.7, 1.4, {"vol_of_vol": 0.3, "correlation": 0}),
    (2, 0.6, 1.5, {"vol_of_vol": 0.6, "correlation": -0.8}),
]


def characteristic(u, expiry, start, reversion, level, vol_of_vol, correlation, jumps=0.0):
    """That of the log of the price over the forward. A jump is a fall of 12%, give or take 12%."""
    b = reversion - 1j * correlation * vol_of_vol * u
    d = np.sqrt(b * b + vol_of_vol**2 * (u * u + 1j * u))
    g, decay = (b - d) / (b + d), np.exp(-d * expiry)
    of_level = reversion * level * ((b - d) * expiry - 2 * np.log((1 - g * decay) / (1 - g)))
    of_start = start * (b - d) * (1 - decay) / (1 - g * decay)

    def jump(u):
        return np.exp(-0.12j * u - 0.5 * (0.12 * u) ** 2) - 1

    of_jumps = jumps * expiry * (jump(u) - 1j * u * jump(-1j))
    return np.exp((of_level + of_start) / vol_of_vol**2 + of_jumps)


def heston(moneyness, expiry, **model):
    """Return calls and cash-or-nothing calls on a forward of 1, by Lewis's Fourier integral."""
    model = HESTON | model
    u = np.arange(0.05, 300 + 12 / np.sqrt(model["start"] * expiry), 0.1)
    weights = characteristic(u - 0.5j, expiry, **model) / (u * u + 0.25) * 0.1 / np.pi
    waves = np.exp(-1j * np.outer(np.log(moneyness), u))
    root = np.sqrt(moneyness)
    return 1 - root * (waves @ weights).real, (waves @ ((0.5 - 1j * u) * weights)).real / root


def heston_vols(moneyness, expiry, **model):
    calls, _ = heston(moneyness, expiry, **model)
    return hp.implied_vol(hp.Call(moneyness), price=calls, expiry=expiry, **UNIT)


@functools.cache
def skewed():
    """A surface from nine of Heston's vols at each of three expiries."""
    expiries = np.array([0.25, 0.6, 1.5])
    moneyness = np.exp(np.linspace(-0.45, 0.25, 9)[:, None] * np.sqrt(expiries))
    vols = [heston_vols(m, expiry) for m, expiry in zip(moneyness.T, expiries, strict=True)]
    return hp.implied_surface(hp.Call(moneyness), vol=np.transpose(vols), expiry=expiries, **UNIT)


def out_of_the_money(moneyness):
    return hp.Vanilla(np.where(moneyness < 1, -1, 1), moneyness)


def takeover(contract, chance=0.7, offer=1.12, width=0.02):
    """On a forward of 1: the deal closes near the offer, or the stock falls back and is lively."""
    closes = hp.price(contract, forward=offer, rate=0, expiry=1, vol=width)
    fails = hp.price(
        contract, forward=(1 - chance * offer) / (1 - chance), rate=0, expiry=1, vol=0.15
    )
    return chance * closes + (1 - chance) * fails


def index_chain(days=(7, 30, 91, 182, 365), strikes=120, seed=0):
    """European calls and puts on a stock at 450, quoted in cents around a noisy fair price."""
    return _index_chain(tuple(days), strikes, seed).copy()


@functools.cache
def _index_chain(days, strikes, seed):
    random, frames = np.random.default_rng(seed), []
    for expiry in np.array(days) / 365:
        forward, deviation = 450 * np.exp(0.03 * expiry), 0.15 * np.sqrt(expiry)
        ends = np.arcsinh([max(-12, -1.1 / deviation), min(5, 0.45 / deviation)])
        strike = np.unique(
            (forward * np.exp(deviation * np.sinh(np.linspace(*ends, strikes)))).round(1)
        )
        calls = forward * heston(strike / forward, expiry, **INDEX)[0]
        for kind, fair in (("C", calls), ("P", calls - forward + strike)):
            fair = np.maximum(fair, 0) * np.exp(-0.05 * expiry)
            half_spread = 0.003 + 0.003 * fair
            mid = fair + half_spread * random.normal(0, 0.7, len(strike))
            bid = np.maximum(np.floor(100 * (mid - half_spread)), 0) / 100
            ask = np.maximum(np.ceil(100 * (mid + half_spread)), 1) / 100
            columns = {"strike": strike, "expiry": expiry, "bid": bid, "ask": ask, "fair": fair}
            frames.append(pd.DataFrame({"kind": kind, **columns, "forward": forward}))
    chain = pd.concat(frames, ignore_index=True)
    return chain.assign(is_out=(chain.kind == "C") == (chain.strike >= chain.forward))


def options(chain):
    return hp.Vanilla(chain.kind, chain.strike)


def market_of(chain):
    return {"forward": chain.forward, "expiry": chain.expiry, "rate": 0.05}


def fit(chain, **quotes):
    quotes = quotes or {"bid": chain.bid, "ask": chain.ask}
    return hp.implied_surface(options(chain), **quotes, **market_of(chain))


def inside(surface, chain):
    """Return the share of a chain's quotes that the surface prices within their spreads."""
    prices = hp.price(options(chain), vol=surface, **market_of(chain))
    return ((chain.bid <= prices) & (prices <= chain.ask)).mean()


def peaks(surface, expiry):
    deviation = surface.curve.at(expiry) * np.sqrt(expiry)
    heights = surface.density(np.exp(deviation * np.linspace(-10, 6, 2001)), expiry)
    is_a_peak = (heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:])
    return np.count_nonzero(is_a_peak & (heights[1:-1] > 1e-3 * heights.max()))


def falling(surface, moneyness):
    """Return the share of some points at which the variance falls, on and between the expiries."""
    times = surface.curve.times
    expiry = np.interp(np.arange(8 * len(times) - 7) / 8, np.arange(len(times)), times)[:, None]
    return (np.diff(surface.vol(moneyness, expiry) ** 2 * expiry, axis=0) < 0).mean()
