"""QuantLib in a loop, with one process and one engine whose quotes are reset for each row.

Its expiries are dates, so each row is restated exactly as a one-year option.
"""

import math

import numpy as np
import QuantLib as ql

TODAY = ql.Date(1, 1, 2026)
ql.Settings.instance().evaluationDate = TODAY
EXERCISE = ql.EuropeanExercise(TODAY + 365)
# When forward starts begin and decisions are made, as a share of the time to expiry.
EARLY, EARLY_SHARE = TODAY + 146, 0.4

SPOT, RATE, DIVIDEND, VOL = (ql.SimpleQuote(1.0) for _ in range(4))
PROCESS = ql.BlackScholesMertonProcess(
    ql.QuoteHandle(SPOT),
    *(
        ql.YieldTermStructureHandle(
            ql.FlatForward(TODAY, ql.QuoteHandle(quote), ql.Actual365Fixed())
        )
        for quote in (DIVIDEND, RATE)
    ),
    ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), ql.QuoteHandle(VOL), ql.Actual365Fixed())
    ),
)


def _loop(make, market, *terms):
    """`make` takes a row's terms and returns an option and its engine."""
    expiry = market["expiry"]
    scaled = market["rate"] * expiry, market["dividend"] * expiry, market["vol"] * np.sqrt(expiry)
    rows = np.column_stack([market["spot"], *scaled, *terms]).tolist()

    def one(spot, rate, dividend, vol, *row):
        SPOT.setValue(spot)
        RATE.setValue(rate)
        DIVIDEND.setValue(dividend)
        VOL.setValue(vol)
        option, engine = make(*row)
        option.setPricingEngine(engine)
        return option.NPV()

    if len(rows) == 1:
        return {"QuantLib": lambda: one(*rows[0])}
    return {"QuantLib": lambda: np.array([one(*row) for row in rows])}


def _payoff(sign, strike):
    return ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, strike)


def knock_outs(kind, strike, market, lower, upper):
    single, double = ql.AnalyticBarrierEngine(PROCESS), ql.AnalyticDoubleBarrierEngine(PROCESS)

    def make(sign, strike, low, high):
        terms = 0.0, _payoff(sign, strike), EXERCISE
        if low > 0 and high < math.inf:
            return ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, low, high, *terms), double
        knock = ql.Barrier.DownOut if low > 0 else ql.Barrier.UpOut
        return ql.BarrierOption(knock, low or high, *terms), single

    return _loop(make, market, kind, strike, lower, upper)


def asians(kind, strike, market):
    engine = ql.AnalyticContinuousGeometricAveragePriceAsianEngine(PROCESS)

    def make(*row):
        mean = ql.Average.Geometric
        return ql.ContinuousAveragingAsianOption(mean, _payoff(*row), EXERCISE), engine

    return _loop(make, market, kind, strike)


def forward_starts(kind, ratio, market):
    engine = ql.ForwardEuropeanEngine(PROCESS)

    def make(sign, ratio):
        return ql.ForwardVanillaOption(ratio, EARLY, _payoff(sign, 0.0), EXERCISE), engine

    return _loop(make, market, kind, ratio)


def lookbacks(kind, strike, market):
    engine = ql.AnalyticContinuousFixedLookbackEngine(PROCESS)

    def make(spot, *row):
        return ql.ContinuousFixedLookbackOption(spot, _payoff(*row), EXERCISE), engine

    return _loop(make, market, market["spot"], kind, strike)


def compounds(kind, strike, market, premium):
    engine, early = ql.AnalyticCompoundOptionEngine(PROCESS), ql.EuropeanExercise(EARLY)

    def make(premium, *row):
        return ql.CompoundOption(_payoff(1, premium), early, _payoff(*row), EXERCISE), engine

    return _loop(make, market, premium, kind, strike)


def simple_choosers(strike, market):
    engine = ql.AnalyticSimpleChooserEngine(PROCESS)
    return _loop(lambda k: (ql.SimpleChooserOption(EARLY, k, EXERCISE), engine), market, strike)


def complex_choosers(call_strike, put_strike, market):
    engine = ql.AnalyticComplexChooserEngine(PROCESS)

    def make(*strikes):
        return ql.ComplexChooserOption(EARLY, *strikes, EXERCISE, EXERCISE), engine

    return _loop(make, market, call_strike, put_strike)


def americans(scheme, kind, strike, market):
    """Return a loop by one of the schemes "fast", "accurate" and "highPrecision".

    The quickest way is to keep one call and one put with a strike of 1, and to scale the spot.
    """
    engine = ql.QdFpAmericanEngine(PROCESS, getattr(ql.QdFpAmericanEngine, f"{scheme}Scheme")())
    exercise = ql.AmericanExercise(TODAY, TODAY + 365)
    options = {sign: ql.VanillaOption(_payoff(sign, 1.0), exercise) for sign in (1, -1)}
    for option in options.values():
        option.setPricingEngine(engine)
    expiry = market["expiry"]
    scaled = market["rate"] * expiry, market["dividend"] * expiry, market["vol"] * np.sqrt(expiry)
    rows = np.column_stack([kind, market["spot"] / strike, *scaled]).tolist()

    def one(sign, spot, rate, dividend, vol):
        SPOT.setValue(spot)
        RATE.setValue(rate)
        DIVIDEND.setValue(dividend)
        VOL.setValue(vol)
        options[sign].recalculate()
        return options[sign].NPV()

    return lambda: strike * np.array([one(*row) for row in rows])


def on_curves(market):
    """Return a process whose curves interpolate as ours do."""

    def dates(curve):
        return [TODAY + round(365 * time) for time in curve.times]

    def discounts(curve):
        factors = [1.0, *curve.discount(curve.times)]
        return ql.YieldTermStructureHandle(
            ql.DiscountCurve([TODAY, *dates(curve)], factors, ql.Actual365Fixed())
        )

    vol = market["vol"]
    vols = ql.BlackVarianceCurve(TODAY, dates(vol), [*vol.at(vol.times)], ql.Actual365Fixed())
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(market["spot"])),
        discounts(market["dividend"]),
        discounts(market["rate"]),
        ql.BlackVolTermStructureHandle(vols),
    )


def grid_loop(options, engine):
    for option in options:
        option.setPricingEngine(engine)
    return lambda: np.array([(option.recalculate(), option.NPV())[1] for option in options])


def two_assets(engine, payoff, strike, market):
    """Each row is restated on forwards over the size of its strike, so that two options serve all.

    A correlation is no quote, so a row with a new one needs a new engine.
    """
    expiry, day_count = market["expiry"], ql.Actual365Fixed()
    quotes = [ql.SimpleQuote(1.0) for _ in range(4)]
    no_rate = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, day_count))
    processes = []
    for forward, vol in quotes[:2], quotes[2:]:
        flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), ql.QuoteHandle(vol), day_count)
        vols = ql.BlackVolTermStructureHandle(flat)
        processes.append(ql.BlackProcess(ql.QuoteHandle(forward), no_rate, vols))
    options = {sign: ql.BasketOption(payoff(_payoff(1, sign)), EXERCISE) for sign in (-1.0, 1.0)}
    set_forward, set_vol, set_forward2, set_vol2 = (quote.setValue for quote in quotes)

    def run():
        columns = [np.sign(strike), market["correlation"] + 0 * strike]
        for asset in "", "2":
            growth = (market["rate"] - market[f"dividend{asset}"]) * expiry
            columns.append(market[f"spot{asset}"] * np.exp(growth) / abs(strike))
            columns.append(market[f"vol{asset}"] * np.sqrt(expiry))
        found, known = [], {}
        for sign, correlation, forward, vol, forward2, vol2 in np.column_stack(columns).tolist():
            set_forward(forward)
            set_vol(vol)
            set_forward2(forward2)
            set_vol2(vol2)
            option = options[sign]
            if known.get(sign) != correlation:
                option.setPricingEngine(engine(*processes, correlation))
                known[sign] = correlation
            found.append(option.NPV())
        return np.array(found) * abs(strike) * np.exp(-market["rate"] * expiry)

    return run
