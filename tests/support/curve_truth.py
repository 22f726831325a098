"""Made-up markets with curves, and truth for them that reads only the forward values."""

import numpy as np
from dated_truth import vanilla

import heatprice as hp
from heatprice.pricing._greeks.operators import GREEKS


def days(*numbers):
    return np.ravel(numbers) / 365


def earnings():
    """Inverted rates, a borrow fee, and a day at 120% in each quarter."""
    return {
        "rate": hp.RateCurve(
            days(7, 30, 61, 91, 182, 273, 365, 730),
            forward_rates=[0.0533, 0.053, 0.0515, 0.0495, 0.046, 0.0415, 0.038, 0.035],
        ),
        "dividend": hp.RateCurve([2], forward_rates=0.003),
        "vol": hp.VolCurve(
            days(23, 24, 114, 115, 205, 206, 296, 297, 730),
            forward_vols=[0.27, 1.2, 0.25, 1.2, 0.255, 1.2, 0.26, 1.2, 0.28],
        ),
    }


def seasons():
    """Rates that change sign, a season in which the yield passes them, and inverted vols."""
    return {
        "rate": hp.RateCurve(days(40, 100, 200, 300), forward_rates=[0.03, -0.015, 0.05, 0.07]),
        "dividend": hp.RateCurve(days(110, 170, 300), forward_rates=[0.01, 0.12, 0.02]),
        "vol": hp.VolCurve(days(20, 90, 300), forward_vols=[0.45, 0.3, 0.18]),
    }


def weekends(first_saturday=3, count=800):
    """No vol on two days in seven, and rates that differ on them too."""
    day = np.arange(count)
    return {
        "rate": hp.RateCurve(days(day + 1), forward_rates=0.08 + 0.03 * np.sin(day)),
        "dividend": hp.RateCurve(days(day + 1), forward_rates=0.03 + 0.02 * np.cos(day)),
        "vol": hp.VolCurve(days(day + 1), forward_vols=0.35 * ((day - first_saturday) % 7 > 1)),
    }


def forwards(curve):
    if not hasattr(curve, "times"):
        return np.ones(1), np.array([curve])
    return np.array(curve.times), np.array(getattr(curve, "forward_vols", 0) or curve.forward_rates)


def total(curve, start, end, power=1):
    ends, values = forwards(curve)
    return np.diff(np.clip([0.0, *ends[:-1], np.inf], start, end)) @ values**power


def averages(market, start, end):
    """Return the flat market from one time to another."""
    length = end - start
    return {
        "expiry": length,
        "rate": total(market["rate"], start, end) / length,
        "dividend": total(market["dividend"], start, end) / length,
        "vol": (total(market["vol"], start, end, 2) / length) ** 0.5,
    }


def european(sign, strike, spot, market, start, end):
    terms = averages(market, start, end)
    return vanilla(sign, strike, spot, **terms | {"vol": max(terms["vol"], 1e-100)})


def moved(market, name, step):
    """Return the market after a step in one of the variables of the Greeks."""
    changed = dict(market)
    if name == "spot":
        changed["forward" if "forward" in market else "spot"] += step
    for key in {"rate", "vol", "dividend"} & market.keys():
        ends, values = forwards(market[key])
        if key == name == "vol":
            to_expiry = (total(market[key], 0, market["expiry"], 2) / market["expiry"]) ** 0.5
            values = values * (1 + step / to_expiry)
        elif key == name:
            values = values + step
        ends = ends - step * (name == "time")
        if isinstance(market[key], hp.VolCurve):
            changed[key] = hp.VolCurve(ends, forward_vols=values)
        elif isinstance(market[key], hp.RateCurve):
            changed[key] = hp.RateCurve(ends, forward_rates=values)
        else:
            changed[key] = values[0]
    for key in {"expiry", "delivery"} & market.keys():
        changed[key] -= step * (name == "time")
    return changed


def assert_greeks_are_slopes(make, market, tolerance=1e-6, which="all", share=2e-3):
    """`make(strike, time passed)` gives the contract and the model."""

    def at(name, step):
        contract, model = make(100 + step * (name == "strike"), step * (name == "time"))
        return hp.greeks(contract, **moved(market, name, step), model=model, which=which)

    units = {"spot": 10, "vol": 0.1, "time": 0.02, "rate": 0.3, "dividend": 0.3, "strike": 10}
    found, names, around = at("", 0), {orders: name for name, orders in GREEKS.items()}, {}
    for name in list(found)[1:]:
        orders = GREEKS[name]._asdict()
        # Veta is theta's slope in the vol: tomorrow's vega would scale the curve by another factor.
        last = "vol" if name == "veta" else [key for key, order in orders.items() if order][-1]
        step = share * units[last]
        if last not in around:
            around[last] = [at(last, k * step) for k in (-2, -1, 1, 2)]
        lower = names[GREEKS[name]._replace(**{last: orders[last] - 1})]
        slope = np.dot([1, -8, 8, -1], [each[lower] for each in around[last]]) / (12 * step)
        scale = np.prod([units[variable] ** order for variable, order in orders.items() if order])
        assert abs(found[name] - slope) * scale < tolerance, (name, found[name], slope)


def as_flat_curves(market):
    times = [0.1, 0.3, 5]
    return market | {
        "rate": hp.RateCurve(times, market["rate"]),
        "dividend": hp.RateCurve(times, forward_rates=market["dividend"]),
        "vol": hp.VolCurve(times, market["vol"]),
    }


def rough_market(generator):
    """Return random curves, with rates of either sign, earnings, and spells of little vol."""
    expiry = generator.choice([0.03, 0.1, 0.3, 0.5, 1, 2, 3])

    def pillars(least, most):
        times = np.unique(np.ceil(generator.uniform(0, 400 * expiry, generator.integers(1, 7))))
        return times / 365, generator.uniform(least, most, len(times))

    (rate_times, rates), (yield_times, yields) = pillars(-0.04, 0.12), pillars(-0.02, 0.15)
    yields *= generator.random(len(yields)) < 0.7
    times, vols = pillars(0.05, 0.6)
    if generator.random() < 0.3:
        day = np.floor(generator.uniform(0, 365 * expiry)) + np.array([0.5, 1.5])
        more = np.union1d(times, day / 365)
        vols = vols[np.minimum(times.searchsorted(more), len(vols) - 1)]
        vols[(day[0] / 365 < more) & (more <= day[1] / 365)] = generator.choice([1.2, 1.2, 0])
        times = more
    elif len(vols) > 1 and generator.random() < 0.4:
        vols[generator.integers(len(vols))] = generator.choice([0, 0, 0, 0.01, 0.02])
    return {
        "spot": 100.0,
        "expiry": expiry,
        "rate": hp.RateCurve(rate_times, forward_rates=rates),
        "dividend": hp.RateCurve(yield_times, forward_rates=yields),
        "vol": hp.VolCurve(times, forward_vols=vols),
    }


def rough_cases(seed):
    """Return each kind of contract, its market, and the size to which its error is stated."""
    generator = np.random.default_rng(seed)
    market = rough_market(generator)
    expiry, sign = market["expiry"], generator.choice([-1, 1])
    deviation = max(market["vol"].at(expiry), 0.05) * expiry**0.5
    strike, *walls = 100 * np.exp(deviation * generator.normal([-0.3 * sign, -0.8, 0.8], 0.6))
    option = hp.Vanilla(sign, strike)
    dates = (
        np.unique(np.ceil(generator.uniform(0, 365 * expiry - 1, generator.integers(1, 30)))) / 365
    )

    drops = escrow = market
    if generator.random() < 0.3:
        cash = hp.CashDividends(times=generator.choice(dates, 2), amounts=generator.uniform(0.3, 3))
        drops = market | {"model": cash.replace(method="drop")}
        escrow = generator.choice([drops, market | {"model": cash}])
    size, at = max(strike, 100), dates[len(dates) // 2]
    return {
        "Americans": (hp.American(option), escrow, strike),
        "Bermudans": (hp.Bermudan(option, dates=dates), escrow, size),
        "barriers": (hp.KnockOut(option, *sorted(walls), 3, dates=dates), drops, size),
        "arithmetic means": (hp.ArithmeticAsian(option, fixings=dates), market, size),
        "geometric means": (hp.GeometricAsian(option, start=at), market, size),
        "compounds": (hp.Compound(sign, 30 * deviation, hp.Put(strike), at=at), market, size),
    }
