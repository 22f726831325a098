"""A two-year step-down autocallable, built from contracts and verified by the integral.

From its second quarter on, it is called at the end of any quarter in which the stock is above a
falling level, and then pays the nominal and a coupon for each quarter so far. If it is never called
it returns the nominal, unless the stock has touched 70% of its starting price in the second year
and ends below that price; then the holder takes the stock's loss.
"""

import numpy as np

import heatprice as hp

NOMINAL, START = 1000, 80.0
market = {
    "spot": START,
    "expiry": 2,
    "rate": hp.RateCurve([0.5, 1, 2], [0.036, 0.033, 0.03]),
    "vol": hp.VolCurve([0.25, 1, 2], [0.33, 0.3, 0.28]),
    "model": hp.CashDividends([(0.4, 1.5), (1.4, 1.6)], method="drop"),
}

quarters = np.arange(2, 9)
dates = quarters / 4
call = {"upper": hp.Steps(dates, START * np.linspace(1, 0.85, 7)), "dates": dates}

downside = hp.KnockIn(hp.Put(START), lower=0.7 * START, window=(1, 2)) / START
principal = NOMINAL * hp.KnockOut(hp.Power(0) - downside, rebate=1, **call)
coupons = hp.OneTouch(cash=hp.Steps(dates, quarters), pay_at="hit", **call)

# The price is linear in the coupon, so the coupon that sells the note at par is a division.
coupon = (NOMINAL - hp.price(principal, **market)) / hp.price(coupons, **market)
note = principal + coupon * coupons
print(f"Fair coupon: {4 * coupon / NOMINAL:.2%} of the nominal a year")
print(hp.greeks(note, **market, units="desk"))

called_by = hp.OneTouch(pay_at="expiry", window=(0, dates), **call)
chances = np.diff(hp.price(called_by, **market) / market["rate"].discount(2), prepend=0)
print(f"Chance of being called at {dates} years: {chances.round(3)}")

spots = START * np.array([0.6, 0.85, 1.0, 1.3])
check = hp.verify(note, **{**market, "spot": spots})
print(f"At spots of {spots}:", check, sep="\n")
if not check.ok:
    raise SystemExit("the price and the integral disagree")
