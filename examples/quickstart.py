"""A first look: a price, a million prices, Greeks, implied vols, a barrier, and a check."""

import numpy as np

import heatprice as hp

market = {"spot": 100, "expiry": 0.5, "rate": 0.05, "dividend": 0.01}

print("One call:", hp.call(strike=105, vol=0.2, **market))

rng = np.random.default_rng(0)
kind, strike = rng.choice(["call", "put"], 1_000_000), rng.uniform(70, 140, 1_000_000)
prices = hp.vanilla(kind, strike=strike, vol=0.2, **market)
print("A million calls and puts:", prices.round(4))

vols = hp.implied_vol(hp.Vanilla(kind, strike), price=prices, **market)
print(f"Their implied vols are all 0.2 to within {abs(vols - 0.2).max():.0e}")

spread = hp.Call(100) - hp.Call(110)
print(spread, hp.greeks(spread, vol=0.2, **market), sep="\n")

barrier = hp.KnockOut(spread, lower=90, rebate=1)
print(barrier, hp.verify(barrier, vol=0.2, **market), sep="\n")
