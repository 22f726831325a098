"""A two-year barrier reverse convertible, built from contracts and verified by the integral.

It pays a coupon at maturity and returns the nominal, unless the stock has touched 70% of its
starting price and ends below that price; then the holder takes the stock's loss. A bonus grows
with the logarithm of any rise.
"""

import numpy as np

import heatprice as hp

NOMINAL, START = 1000, 80.0
market = {"spot": START, "expiry": 2, "rate": 0.03, "vol": 0.28, "dividend": 0.02}

bond = hp.Power(0)
downside = hp.KnockIn(hp.Put(START), lower=0.7 * START) / START
bonus = hp.Custom(lambda price: np.log(np.maximum(price / START, 1)), breakpoints=[START])
without_coupon = NOMINAL * (bond - downside + 0.2 * bonus)

# The price is linear in the coupon, so the coupon that sells the note at par is a division.
coupon = (NOMINAL - hp.price(without_coupon, **market)) / hp.price(bond, **market)
note = without_coupon + coupon * bond
print(f"Fair coupon: {coupon / NOMINAL:.2%} of the nominal, at maturity")
print(hp.greeks(note, **market, units="desk"))

spots = START * np.array([0.6, 0.701, 0.85, 1.0, 1.3])
check = hp.verify(note, **{**market, "spot": spots})
print(f"At spots of {spots}:", check, sep="\n")
if not check.ok:
    raise SystemExit("the closed form and the integral disagree")
