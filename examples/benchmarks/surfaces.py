"""Vol surfaces: their fit against SVI's, their speed against flat prices, and their errors.

python examples/benchmarks/surfaces.py [svi chains prices memory errors]
"""

import tracemalloc

import numpy as np
from harness import duration, race, run_tasks, workloads
from harness import surface_truth as truth
from scipy.optimize import least_squares

import heatprice as hp

# An index's expiries: days, then weeks, months and years.
DAYS = [1, 4, 5, 6, 7, 8, 11, 12, 13, 14, 15, 22, 29, 36, 43, 64, 92, 106, 127, 183]
DAYS += [196, 281, 288, 372, 463, 491, 554, 645, 827, 855]


def as_arrays(chain):
    """Return the options, their quotes and their market, with no data frame to slow a price."""
    options = hp.Vanilla(np.where(chain.kind == "C", 1, -1), chain.strike.to_numpy())
    quotes = {name: chain[name].to_numpy() for name in ("bid", "ask")}
    market = {name: chain[name].to_numpy() for name in ("forward", "expiry")}
    return options, quotes, market | {"rate": 0.05}


def svi_variance(parameters, k):
    a, b, rho, m, sigma = parameters
    return a + b * (rho * (k - m) + np.hypot(k - m, sigma))


def fit_svi(options, quotes, market):
    """Fit one expiry's vols in half spreads, from two starts. Return the better parameters."""
    bid, ask = (hp.implied_vol_details(options, price=x, **market).vol for x in quotes.values())
    k, expiry = np.log(options.strike / market["forward"]), market["expiry"][0]
    mid, half_spread = (bid + ask) / 2, (ask - bid) / 2

    def misses(parameters):
        return (np.sqrt(svi_variance(parameters, k).clip(1e-12) / expiry) - mid) / half_spread

    variance = mid[abs(k).argmin()] ** 2 * expiry
    deviation, bounds = np.sqrt(variance), ([-1, 0, -0.999, -1, 1e-4], [1, 2, 0.999, 1, 2])
    starts = [[variance / 2, deviation / 2, rho, 0, deviation] for rho in (-0.7, 0)]
    fits = [least_squares(misses, start, bounds=bounds, x_scale="jac") for start in starts]
    return min(fits, key=lambda fit: fit.cost).x


def svi():
    """Each is given every other quote of an index's expiries, and prices the rest."""
    chain = truth.index_chain(DAYS).query("is_out").sort_values(["expiry", "strike"])
    is_given = chain.groupby("expiry").cumcount() % 2 == 0
    whole, (options, quotes, market) = as_arrays(chain[is_given]), as_arrays(chain[~is_given])
    each = [as_arrays(one) for _, one in chain[is_given].groupby("expiry")]
    rest = [as_arrays(one) for _, one in chain[~is_given].groupby("expiry")]

    def fit(options, quotes, market):
        return hp.implied_surface(options, **quotes, **market)

    def vols_of(fitted, options, _, market):
        moneyness, expiry = options.strike / market["forward"], market["expiry"]
        if isinstance(fitted, hp.VolSurface):
            return fitted.vol(moneyness, expiry)
        return np.sqrt(svi_variance(fitted, np.log(moneyness)).clip(0) / expiry)

    fits = {
        "heatprice, the chain at once": lambda: [fit(*whole)] * len(each),
        "heatprice, each expiry alone": lambda: [fit(*one) for one in each],
        "SVI": lambda: [fit_svi(*one) for one in each],
    }
    print("| Fit | The rest inside their spreads | Time for an expiry |\n|---|---|---|")
    for name, time in race(fits, rounds=3).items():
        vols = [vols_of(fitted, *one) for fitted, one in zip(fits[name](), rest, strict=True)]
        prices = hp.price(options, vol=np.concatenate(vols), **market)
        inside = np.mean((quotes["bid"] <= prices) & (prices <= quotes["ask"]))
        print(f"| {name} | {inside:.3f} | {duration(time / len(each))} |")
    print(f"The true prices: {chain[~is_given].eval('bid <= fair <= ask').mean():.3f}\n")


def chains():
    print(
        "| Chain | Flat prices | Fit | Ratio | On the surface | Ratio | Kernels |\n"
        + "|---" * 7
        + "|"
    )
    for days, strikes in ((DAYS, 120), (DAYS[10::3], 60), (DAYS, 20), (DAYS[16:17], 120)):
        chain = truth.index_chain(days, strikes)
        options, quotes, market = as_arrays(chain)
        surface = truth.fit(chain)
        vols = surface.quotes.vol.to_numpy()
        calls = {
            "flat": lambda o=options, m=market, v=vols: hp.price(o, vol=v, **m),
            "fit": lambda o=options, q=quotes, m=market: hp.implied_surface(o, **q, **m),
            "surface": lambda o=options, m=market, v=surface: hp.price(o, vol=v, **m),
        }
        flat, *others = race(calls).values()
        cells = " | ".join(f"{duration(time)} | {time / flat:.0f}" for time in others)
        name = f"{len(chain):,} quotes, expiries: {len(days)}"
        print(f"| {name} | {duration(flat)} | {cells} | {len(surface._smiles.centres)} |")
    print()


def book(rows):
    kind, strike, market = workloads.options("book", rows)
    return hp.Vanilla(kind, strike), market, truth.fit(truth.index_chain(DAYS))


def prices():
    print("| Task | Flat | On a surface | Ratio |\n|---|---|---|---|")
    options, market, surface = book(1_000_000)

    def row(name, verb, contract, market):
        calls = {
            "flat": lambda: verb(contract, **market),
            "surface": lambda: verb(contract, **market | {"vol": surface}),
        }
        flat, on_surface = race(calls, rounds=5).values()
        print(f"| {name} | {duration(flat)} | {duration(on_surface)} | {on_surface / flat:.0f} |")

    row("a million prices", hp.price, options, market)
    row("their five Greeks", hp.greeks, options, market)
    row("a million digitals", hp.price, hp.CashOrNothing(options.kind, options.strike), market)
    one = {"spot": 100.0, "expiry": 0.7, "rate": 0.05, "vol": 0.2}
    row("one price", hp.price, hp.Call(100), one)
    row("one log contract", hp.price, hp.Custom(np.log), one)
    with hp.set_options(engine="numba"):
        row("a million prices, compiled", hp.price, options, market)
    print()


def memory():
    for rows in (250_000, 1_000_000):
        options, market, surface = book(rows)
        for which in ("price", None, "all"):
            tracemalloc.start()
            found = hp.greeks(options, **market | {"vol": surface}, which=which)
            peak = tracemalloc.get_traced_memory()[1] - 8 * rows * len(found)
            tracemalloc.stop()
            print(f"{rows:,} rows, {len(found)} results: {peak / 1e6:.0f} MB beyond them")
    print()


def errors():
    print("| Nine of Heston's vols | Vol points | Digitals | Variance swap, in vol points |")
    print("|---|---|---|---|")
    for expiry, low, high, model in truth.NINE_VOLS:
        moneyness, market = np.linspace(low, high, 161), truth.UNIT | {"expiry": expiry}
        vols = truth.heston_vols(moneyness, expiry, **model)
        surface = hp.implied_surface(hp.Call(moneyness[::20]), vol=vols[::20], **market)
        digitals = hp.price(hp.CashOrNothing("call", moneyness), vol=surface, **market)
        swap = np.sqrt(-2 * hp.price(hp.Custom(np.log), vol=surface, **market) / expiry)
        misses = [
            100 * abs(surface.vol(moneyness, expiry) - vols).max(),
            abs(digitals - truth.heston(moneyness, expiry, **model)[1]).max(),
            # The variance starts at its level, so that is its mean.
            100 * abs(swap - np.sqrt(truth.HESTON["level"])),
        ]
        print(f"| {expiry}, {low} to {high} {model} | {' | '.join(f'{x:.2g}' for x in misses)} |")
    falling = truth.falling(truth.fit(truth.index_chain(DAYS)), np.linspace(0.5, 1.5, 101))
    print(f"\nOn the index, variance falls with the expiry at {falling:.2%} of points.")


if __name__ == "__main__":
    run_tasks(svi, chains, prices, memory, errors)
