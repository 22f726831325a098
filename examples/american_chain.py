"""From an untidy American chain with cash dividends to a smile, and to what to exercise today.

The chain is synthetic: it is priced from a made-up smile and borrow cost, rounded to cents, and
then spoilt with empty, crossed and stale quotes. The stock goes ex-dividend tomorrow morning.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import heatprice as hp

NOW, SPOT, RATE = pd.Timestamp("2026-03-12 15:55"), 64.2, 0.043
EX_DATES = pd.to_datetime(["2026-03-13 09:30", "2026-06-12 09:30", "2026-09-11 09:30"])
CASH = 0.55
MODEL = hp.CashDividends(times=EX_DATES - NOW, amounts=CASH, method="drop")


def synthetic_chain():
    expiries = pd.to_datetime(["2026-04-17 16:00", "2026-07-17 16:00", "2026-10-16 16:00"])
    axes = [expiries, ["C", "P"], np.arange(50, 80.1, 2.5)]
    chain = pd.MultiIndex.from_product(axes, names=["expires", "type", "strike"]).to_frame(False)
    skew, is_stale = np.log(chain["strike"] / SPOT), chain.index.isin([4, 47])
    fair = hp.price(
        hp.American(hp.Vanilla(chain["type"], chain["strike"])),
        spot=np.where(is_stale, 62.9, SPOT),
        expiry=chain["expires"] - NOW,
        rate=RATE,
        vol=0.22 + 0.005 * chain["expires"].dt.month - 0.2 * skew + 0.6 * skew**2,
        dividend=0.005,
        model=MODEL,
    )
    chain["bid"], chain["ask"] = (fair - 0.02).clip(lower=0).round(2), (fair + 0.02).round(2)
    chain.loc[[8, 60], ["bid", "ask"]] = np.nan
    chain.loc[31, "ask"] -= 0.3
    return chain


chain = synthetic_chain()
options = hp.American(hp.Vanilla(chain["type"], chain["strike"]))
market = {"spot": SPOT, "expiry": chain["expires"] - NOW, "rate": RATE, "model": MODEL}

# With the cash in the model, the yield that is left is the cost of borrowing the stock.
borrow = hp.implied_dividend(options, bid=chain["bid"], ask=chain["ask"], **market).dividend
mid = ((chain["bid"] + chain["ask"]) / 2).where(chain["bid"] <= chain["ask"])
chain = chain.join(
    pd.DataFrame(hp.implied_vol_details(options, price=mid, dividend=borrow, **market))
)
print("The borrow cost:", borrow.groupby(chain["expires"]).first().round(4), sep="\n", end="\n\n")
print("The quotes:", chain["status"].value_counts(), sep="\n", end="\n\n")

# Options out of the money are the liquid ones, and give each strike its vol.
is_liquid = ((chain["type"] == "C") == (chain["strike"] > SPOT)) & (chain["bid"] > 0)
smile = chain[is_liquid].pivot(index="strike", columns="expires", values="vol")
ax = smile.rename(columns=lambda time: f"{time:%d %B}").plot(marker="o", ylabel="implied vol")
ax.set_title("American options with cash dividends")
plt.savefig("american_smile.png", dpi=110)
print("Wrote american_smile.png", end="\n\n")

# Tonight is the last chance to exercise before the dividend. That is right where it pays more than
# the option will be worth once the stock has dropped.
smile = smile.reindex(chain["strike"].unique()).interpolate("index", limit_direction="both")
vol = smile.unstack()[list(zip(chain["expires"], chain["strike"], strict=True))].to_numpy()
later = hp.CashDividends(times=EX_DATES[1:] - NOW, amounts=CASH, method="drop")
tomorrow = market | {"spot": SPOT - CASH, "model": later}
chain["kept"] = hp.price(options, vol=vol, dividend=borrow, **tomorrow)
chain["exercised"] = np.where(chain["type"] == "C", 1, -1) * (SPOT - chain["strike"])
shown = ["expires", "type", "strike", "exercised", "kept"]
print(
    "Exercise today:",
    chain.loc[chain["exercised"] > chain["kept"], shown].round({"kept": 2}),
    sep="\n",
)
