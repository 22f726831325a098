"""Worst scaled errors against mpmath, ours and the peers', with a plot.

python examples/benchmarks/accuracy.py [plot.png]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
import peers
from harness import describe_machine, truth, workloads

import heatprice as hp

COUNT = 5000


def facts(payoff, kind, strike, market):
    """Return the true prices, as a float and a remainder, with kappa and the vol elasticity."""
    rows = []
    for i, sign in enumerate(kind.tolist()):
        at = truth.point(strike[i], **workloads.row(market, i))
        value, kappa, elasticity = truth.conditioning(payoff, sign, at)
        rows.append([float(value), float(value - float(value)), float(kappa), float(elasticity)])
    return np.array(rows).T


def price_errors(prices, known):
    value, remainder, kappa, _ = known
    errors = abs(np.ravel(prices) - value - remainder) / value / (truth.EPS * kappa)
    return np.where(value >= truth.EXEMPT, errors, 0)


def vol_errors(vols, market, known):
    """Rows whose time value is lost in the price's first 12 digits do not count."""
    value, _, kappa, elasticity = known
    errors = abs(np.ravel(vols) / market["vol"] - 1) / (truth.EPS * (1 + kappa / elasticity))
    return np.where((value >= truth.EXEMPT) & (elasticity > 1e-10), errors, 0)


def measure(name):
    kind, strike, market = workloads.options(name, COUNT)
    option, known = hp.Vanilla(kind, strike), facts(truth.vanilla, kind, strike, market)
    found = {"vanilla, heatprice": price_errors(hp.price(option, **market), known)}
    for peer, function in peers.prices(kind, strike, market).items():
        found[f"vanilla, {peer}"] = price_errors(function(), known)
    for payoff in ("cash_or_nothing", "asset_or_nothing"):
        prices = getattr(hp, payoff)(kind, strike=strike, **market)
        found[f"{payoff}, heatprice"] = price_errors(
            prices, facts(truth.PAYOFFS[payoff], kind, strike, market)
        )
    quote = {key: column for key, column in market.items() if key != "vol"}
    ours = hp.implied_vol_details(option, price=known[0], **quote).vol
    theirs = peers.implied_vols(kind, strike, market, known[0])["pyvolr"]()
    found["implied vol, heatprice"] = vol_errors(ours, market, known)
    found["implied vol, pyvolr"] = vol_errors(theirs, market, known)
    return market["vol"] * np.sqrt(market["expiry"]), found


def plot(results, path):
    _, ax = plt.subplots(figsize=(7, 4), layout="constrained")
    for who, colour in (("numpy", "0.7"), ("pyvolr", "tab:orange"), ("heatprice", "tab:blue")):
        spreads = np.concatenate([results[name][0] for name in ("book", "short")])
        errors = np.concatenate([results[name][1][f"vanilla, {who}"] for name in ("book", "short")])
        ax.loglog(spreads, errors, ".", markersize=2, color=colour, label=who)
    ax.axhline(8, color="black", linestyle=":", label="the tests' limit")
    ax.set(xlabel="vol * sqrt(expiry)", ylabel="scaled error of a vanilla price", ylim=(0.03, None))
    ax.legend(loc="upper right", markerscale=5)
    plt.savefig(path, dpi=100)


if __name__ == "__main__":
    describe_machine()
    with np.errstate(all="ignore"):
        results = {name: measure(name) for name in workloads.SETS}
    print(f"| | {' | '.join(results)} |\n{'|---' * (len(results) + 1)}|")
    for row in results["book"][1]:
        print(
            f"| {row} |",
            " | ".join(f"{found[row].max():.3g}" for _, found in results.values()),
            "|",
        )
    if len(sys.argv) > 1:
        plot(results, sys.argv[1])
