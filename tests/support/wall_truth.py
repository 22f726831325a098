"""Random barriers, lookbacks and late Americans in rough markets, to hold against `verify`."""

import numpy as np
from curve_truth import rough_market, weekends
from dated_truth import MINUTE

import heatprice as hp


def _market(generator):
    """Some have weekends, and some are flat."""
    market = rough_market(generator)
    if generator.random() < 0.15 and market["expiry"] <= 0.1:
        market |= weekends(int(generator.integers(7)), 40)
    if generator.random() < 0.2:
        rate, dividend = generator.uniform(-0.05, 0.1, 2)
        market |= {"rate": rate, "dividend": dividend, "vol": generator.choice([0, 0.01, 0.2])}
    vol = market["vol"].at(market["expiry"]) if hasattr(market["vol"], "at") else market["vol"]
    return market, max(vol, 0.03) * market["expiry"] ** 0.5


def rough_barrier(seed):
    """Return a barrier or one around another, with any of its terms, and a market."""
    generator = np.random.default_rng(seed)
    market, deviation = _market(generator)
    chance, life = generator.random, int(365 * market["expiry"])

    def days(most):
        count = generator.integers(1, most + 1)
        return np.unique(np.append(generator.integers(0, life + 2, count), life // 2)) / 365

    def term(draw):
        times = days(3)
        steps = hp.Steps(times, [draw() if chance() < 0.9 else None for _ in times])
        return draw() if chance() < 0.6 else steps

    def wall(side):
        distance = generator.choice([generator.uniform(0, 1.5), 10 ** generator.uniform(-3, 0)])
        return 100 * np.exp(side * deviation * distance)

    def barrier():
        sides = [{"lower": -1}, {"upper": 1}, {"lower": -1, "upper": 1}][generator.integers(3)]
        terms = {name: term(lambda side=side: wall(side)) for name, side in sides.items()}
        start, *_, end = *days(1), days(1)[-1]
        if chance() < 0.5:
            terms["window"] = start, start + MINUTE if chance() < 0.2 else max(start, end)
        return terms | ({"dates": days(8)} if chance() < 0.3 else {})

    def cash():
        return term(lambda: generator.uniform(-20, 100))

    strike = 100 * np.exp(0.5 * deviation * generator.normal())
    payoffs = hp.Call(strike), hp.Put(strike), hp.CashOrNothing("put", strike, 100)
    knocks = hp.KnockOut, hp.KnockIn
    contract = generator.choice(knocks)(payoffs[generator.integers(3)], rebate=cash(), **barrier())
    if chance() < 0.3:
        pay_at = str(generator.choice(["hit", "expiry"]))
        contract = hp.OneTouch(cash=cash(), pay_at=pay_at, **barrier())
    if chance() < 0.35:
        contract = generator.choice(knocks)(contract, rebate=cash(), **barrier())
    if chance() < 0.3:
        amount = generator.choice([0.5, 3, 60], p=[0.5, 0.4, 0.1])
        market["model"] = hp.CashDividends(times=days(2), amounts=amount, method="drop")
    elif chance() < 0.15:
        market["model"] = hp.Quanto(foreign_rate=0.02, fx_vol=0.1, correlation=0.5)
    return contract, market


def rough_lookback(seed):
    generator = np.random.default_rng(seed)
    market, deviation = _market(generator)
    market["rate"] = rough_market(generator)["rate"]
    strike, extreme = 100 * np.exp(deviation * generator.normal(size=2))
    strike, extreme = generator.choice([None, 100, strike]), generator.choice([None, extreme])
    return hp.Lookback(generator.choice([-1, 1]), strike, extreme=extreme), market


def rough_american(seed):
    generator = np.random.default_rng(seed)
    market, deviation = _market(generator)
    shares = (
        generator.random(),
        10 ** generator.uniform(-8, -1),
        1 - 10 ** generator.uniform(-6, -1),
    )
    start = market["expiry"] * generator.choice(shares, p=[0.7, 0.2, 0.1])
    if generator.random() < 0.4:
        times = generator.choice([start, 0.3 * market["expiry"]]), 0.8 * market["expiry"]
        method = str(generator.choice(["drop", "escrowed"]))
        market["model"] = hp.CashDividends(times=times, amounts=2, method=method)
    option = hp.Vanilla(generator.choice([-1, 1]), 100 * np.exp(deviation * generator.normal()))
    return hp.American(option, start=start), market
