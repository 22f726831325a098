"""From an untidy option chain to forwards, a smile and Greeks, with pandas.

The chain is synthetic: it is priced from a made-up smile, rounded to cents, and then spoilt with
empty and stale quotes, as real ones are.
"""

import io

import numpy as np
import pandas as pd

import heatprice as hp

NOW = pd.Timestamp("2026-03-02 15:30")
MARKET = {"spot": 187.4, "rate": 0.042, "dividend": 0.006}


def synthetic_csv():
    dates = ["2026-03-20", "2026-06-19", "2026-12-18"]
    axes = [dates, ["C", "P"], range(150, 231, 10)]
    chain = pd.MultiIndex.from_product(axes, names=["expires", "type", "strike"]).to_frame(False)
    skew = np.log(chain["strike"] / MARKET["spot"])
    terms = {
        "strike": chain["strike"],
        "expiry": time_left(chain["expires"]),
        "vol": 0.24 - 0.15 * skew + 0.5 * skew**2,
    }
    fair = hp.vanilla(chain["type"], **terms, **MARKET)
    # Some quotes were last updated when the stock stood lower.
    stale = hp.vanilla(chain["type"], **terms, **{**MARKET, "spot": 183.0})
    fair.iloc[[0, 1]] = stale.iloc[[0, 1]]
    chain["bid"], chain["ask"] = (fair - 0.03).clip(lower=0).round(2), (fair + 0.03).round(2)
    chain = chain.astype(str)
    chain.loc[[8, 22, 40], ["bid", "ask"]] = ""
    return chain.to_csv(index=False)


def time_left(dates):
    """Options expire at the close. heatprice takes the timedelta as it is."""
    return pd.to_datetime(dates) + pd.Timedelta(hours=16) - NOW


chain = pd.read_csv(io.StringIO(synthetic_csv()))
options = hp.Vanilla(chain["type"], chain["strike"])
mid = (chain["bid"] + chain["ask"]) / 2

# No spot or dividend is needed: parity gives each expiry's forward, despite stale quotes.
market = {"expiry": time_left(chain["expires"]), "rate": MARKET["rate"]}
parity = pd.DataFrame(hp.implied_forward(options, bid=chain["bid"], ask=chain["ask"], **market))
market["forward"] = chain["forward"] = parity["forward"]
print("Forwards from put-call parity:")
print(parity.groupby(chain["expires"]).first().round(3), end="\n\n")

chain = chain.join(pd.DataFrame(hp.implied_vol_details(options, price=mid, **market)))
chain = chain.join(pd.DataFrame(hp.greeks(options, vol=chain["vol"], units="desk", **market)))

print("Quotes with no vol, and why:")
print(
    chain.loc[
        chain["status"] != "ok", ["expires", "type", "strike", "ask", "lower_bound", "status"]
    ]
)

# Options out of the money are the liquid ones. With no bid, the mid says little.
liquid = chain[
    ((chain["type"] == "C") == (chain["strike"] > chain["forward"])) & (chain["bid"] > 0)
]
print("\nThe smile:")
print(liquid.pivot(index="strike", columns="expires", values="vol").round(3))

print("\nGreeks of the June calls, on the forward, per vol point and per day:")
june = chain[(chain["expires"] == "2026-06-19") & (chain["type"] == "C")]
print(june.set_index("strike")[["vol", "delta", "gamma", "vega", "theta"]].round(4))
