"""American prices, Greeks and boundaries."""

import pickle

import american_truth as truth
import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
import workloads
import xarray as xr
from pytest import approx
from scipy.integrate import IntegrationWarning

import heatprice as hp
from heatprice._running import dispatch
from heatprice.heat._obstacle import boundary

PUT, CALL = hp.American(hp.Put(100)), hp.American(hp.Call(100))
FIRST = ["delta", "gamma", "vega", "theta", "rho", "dividend_rho"]
QUANTO = hp.Quanto(foreign_rate=0.03, fx_vol=0.1, correlation=0.3)
wild_units = pytest.mark.filterwarnings("ignore::heatprice.UnitsWarning")


def terms(spot, expiry, rate, dividend, vol):
    return {"spot": spot, "expiry": expiry, "rate": rate, "dividend": dividend, "vol": vol}


def without(market, *names):
    return {name: value for name, value in market.items() if name not in names}


def test_prices_on_the_workload():
    kind, strike, market = workloads.options("american", 150)
    found = hp.price(hp.American(hp.Vanilla(kind, strike)), **market)
    true = [truth.price(kind[i], strike[i], **workloads.row(market, i)) for i in range(150)]
    assert (abs(found - true) / np.maximum(strike, market["spot"])).max() < 1e-8


CORNERS = {
    "a yield a little above the rate": terms(70, 2.5, 0.03, 0.04, 0.6),
    "a yield a hair above the rate": terms(72, 0.9, 0.05, 0.0500001, 0.25),
    "equal rates": terms(81, 3, 0.07, 0.07, 0.7),
    "a minute rate": terms(45, 2, 1e-9, 0, 0.2),
    "low vol and a high rate": terms(100.2, 1.5, 0.1, 0, 0.04),
    "a long life": terms(90, 45, 0.04, 0.05, 0.3),
    "high vol": terms(40, 1.2, 0.05, 0.01, 2),
    "no rate and a negative yield": terms(104, 2, 0, -0.02, 0.2),
    "beside the boundary": terms(80.88, 1, 0.05, 0, 0.2),
}


@pytest.mark.parametrize("market", CORNERS.values(), ids=CORNERS)
def test_prices_in_the_corners(market):
    true = truth.price(-1, 100, **market)
    mirror = terms(100, market["expiry"], market["dividend"], market["rate"], market["vol"])
    assert hp.price(PUT, **market) == approx(true, abs=1e-6)
    assert hp.price(hp.American(hp.Call(market["spot"])), **mirror) == approx(true, abs=1e-6)


def test_a_put_from_a_public_report():
    found = hp.greeks(hp.American(hp.Put(31)), **terms(30.17, 16 / 365, 0.051, 0.01, 0.3))
    assert (round(found.price, 7), round(found.delta, 5)) == (1.2203932, -0.64998)


@pytest.mark.parametrize(
    "market",
    [
        terms(45, 0.75, -0.005, -0.01, 0.2),
        terms(95, 2, -0.005, -0.02, 0.1),
        terms(70, 10, -0.01, -0.03, 0.22),
    ],
    ids=["below the band", "above it", "after it has gone"],
)
def test_two_boundaries_against_exercise_on_dates(market):
    found, check = hp.price(PUT, **market), hp.integrate(PUT, **market)
    assert found > max(hp.put(strike=100, **market), 100 - market["spot"]) + 1e-4
    assert found == approx(check.value, abs=2e-5)


@wild_units
def test_wild_rows_converge_and_keep_to_their_bounds():
    kind, strike, market = workloads.wild_americans(8000)
    option = hp.Vanilla(kind, strike)
    found = hp.price(hp.American(option), **market)
    assert (found >= np.maximum(hp.price(option, **market), kind * (100 - strike))).all()
    decay = np.where(kind > 0, market["dividend"], market["rate"]) * market["expiry"]
    ceiling = np.where(kind > 0, 100, strike) * np.maximum(np.exp(-decay), 1)
    assert (found <= ceiling * (1 + 1e-8)).all()


@wild_units
def test_rows_that_once_did_not_converge():
    """Bands that are thin or that nearly last, and boundaries that run far."""
    rows = [
        (-1.2919212, -1.2919212 * (1 + 1e-12), 0.2534),
        (-5.8947779, -7.0712321, 0.336963),
        (-10.261657, -13.375729, 0.651974),
        (3.7e-13, -4.2363814, 12.464),
        (0, -3.1e-12, 34.1781),
        (1e-310, 0, 0.2),
    ]
    found = hp.greeks(PUT, **terms(90, 1, *np.transpose(rows)))
    assert np.isfinite(list(found.values())).all()
    assert (-np.exp(11) < found.rho / 100).all()
    assert (found.rho <= 0).all()


def test_a_row_that_does_not_converge_is_nan_with_a_warning(monkeypatch, market):
    # The table of starts is kept, and must be made before the fault is.
    assert hp.price(PUT, **market) > 0
    monkeypatch.setattr(boundary, "_MOST_STEPS", 0)
    with pytest.warns(IntegrationWarning, match="did not converge at expiry=0.7, rate=0.05"):
        found = hp.greeks(PUT, **market | {"spot": [100, 1e4]})
    assert np.isnan(list(found.values())).tolist() == [[True, False]] * 6
    with pytest.warns(IntegrationWarning):
        assert np.isnan(hp.price(PUT, **market))
    with pytest.warns(IntegrationWarning):
        assert np.isnan(hp.exercise_boundary(PUT, **without(market, "spot"))).all()
    quote = without(market, "vol") | {"price": 9}
    assert hp.implied_vol_details(PUT, **quote).status == "not_converged"
    with pytest.warns(hp.ImpliedVolWarning, match="1 not_converged"):
        assert np.isnan(hp.implied_vol(PUT, **quote))


@pytest.mark.parametrize(
    ("kind", "rate", "dividend"),
    [("c", 0.05, 0), ("c", 0.05, -0.01), ("p", 0, 0.03), ("p", -0.02, -0.01), ("p", 0, 0)],
)
def test_it_is_exactly_european_where_waiting_is_always_best(kind, rate, dividend):
    option, market = hp.Vanilla(kind, [60, 100, 160]), terms(100, 0.7, rate, dividend, 0.3)
    found, european = (hp.greeks(x, **market) for x in (hp.American(option), option))
    np.testing.assert_array_equal(list(found.values()), list(european.values()))
    assert np.isnan(hp.exercise_boundary(hp.American(option), **without(market, "spot"))).all()


@pytest.mark.parametrize(("rate", "dividend"), [(0.05, 0.02), (0.02, 0.05), (-0.005, -0.04)])
@pytest.mark.parametrize("sign", [-1, 1])
def test_it_is_exactly_the_exercise_value_just_between_the_boundaries(sign, rate, dividend):
    rate, dividend = (rate, dividend)[::-sign]
    option = hp.American(hp.Vanilla(sign, 100))
    market = {"expiry": 0.7, "rate": rate, "dividend": dividend, "vol": 0.2}
    lower, upper = hp.exercise_boundary(option, **market)
    assert (lower > 0 and upper < np.inf) == (rate < 0)
    spots = np.geomspace(5, 2000, 300)
    inside = (lower <= spots) & (spots <= upper)
    found = hp.greeks(option, spot=spots, **market)
    assert 10 < inside.sum() < 290
    assert ((found.price == sign * (spots - 100)) == inside).all()
    assert set(zip(*(x[inside] for x in list(found.values())[1:]), strict=True)) == {
        (sign, 0, 0, 0, 0)
    }


def test_the_boundary_on_the_workload():
    kind, strike, market = workloads.options("american", 30)
    market = without(market, "spot")
    lower, upper = hp.exercise_boundary(hp.American(hp.Vanilla(kind, strike)), **market)
    true = [truth.boundary(kind[i], strike[i], **workloads.row(market, i)) for i in range(30)]
    assert np.where(kind > 0, lower, upper) == approx(true, rel=1e-7)
    assert set(np.where(kind > 0, upper, lower)) == {0, np.inf}


@pytest.mark.parametrize("still", [{"expiry": 0}, {"vol": 0}, {"expiry": 0, "vol": 0}])
def test_the_boundary_with_no_spread(still):
    market = {
        "expiry": 0.7,
        "vol": 0.3,
        "rate": [0.05, 0.02, -0.01],
        "dividend": [0.02, 0.05, -0.04],
    }
    puts = hp.exercise_boundary(PUT, **market | still)
    np.testing.assert_allclose(puts, [[0, 0, 25], [100, 40, 100]])
    calls = hp.exercise_boundary(CALL, **market | still)
    np.testing.assert_allclose(calls, [[250, 100, np.nan], [np.inf, np.inf, np.nan]])


@pytest.mark.parametrize("vol", [0, 1e-9, 1e-5])
@pytest.mark.parametrize(
    "market",
    [
        (80, 2, 0.05, 0.01),
        (80, 40, 0.01, 0.5),
        (130, 9, 0.05, 0.2),
        (99, 1, 0.02, 0.1),
        (20, 30, -0.01, -0.04),
    ],
    ids=["now", "later", "once in the money", "at expiry", "later, from below a band"],
)
def test_with_no_vol_exercise_is_at_the_best_time(market, vol):
    spot, expiry, rate, dividend = market
    times = np.linspace(0, expiry, 400_001)
    best = (100 * np.exp(-rate * times) - spot * np.exp(-dividend * times)).max()
    assert hp.price(PUT, **terms(*market, vol)) == approx(best, abs=1e-7)
    assert hp.verify(PUT, **terms(*market, 0)).ok


def test_limits_at_zero_expiry_spot_and_strike(market):
    assert hp.price(PUT, **market | {"expiry": 0, "spot": [90, 110]}).tolist() == [10, 0]
    zero, rates = market | {"spot": 0}, np.array([0.05, -0.05])
    assert hp.price(PUT, **zero | {"rate": rates}) == approx([100, 100 * np.exp(0.035)], rel=1e-15)
    assert hp.price(CALL, **zero) == hp.price(hp.American(hp.Put(0)), **market) == 0
    asset = hp.greeks(hp.American(hp.Call(0)), **market | {"dividend": rates})
    np.testing.assert_allclose([asset.price / 100, asset.delta], [[1, np.exp(0.035)]] * 2, 1e-15)
    for option, there in ((PUT, zero), (CALL, zero), (hp.American(hp.Call(0)), market)):
        assert hp.verify(option, **there | {"rate": rates, "dividend": rates}).ok


@pytest.mark.parametrize(
    ("market", "small"),
    [
        (terms(60, 5, 0.05, 0.1, 0), {"vol": 1e-7}),
        (terms(100, 0.7, 0.05, 0.01, 0), {"vol": 1e-6}),
        (terms(100, 0.7, 0.05, 0.05, 0), {"vol": 1e-6}),
        (terms(90, 0, 0.05, 0.01, 0.2), {"expiry": 1e-9}),
        (terms(90, 0, 0.05, 0.1, 0.2), {"expiry": 1e-9}),
    ],
    ids=["exercised later", "on the strike", "on the forward", "exercised", "held"],
)
def test_greeks_with_no_spread_are_limits(market, small):
    limit, near = (hp.greeks(PUT, **x, which="all") for x in (market, market | small))
    for name, value in limit.items():
        if np.isinf(value):
            assert np.sign(value) * near[name] > 10, name
        elif name != "ultima":
            assert value == approx(near[name], rel=1e-4, abs=1e-3), name


@pytest.mark.parametrize(
    ("sign", "market"),
    [
        (-1, terms(92, 0.7, 0.05, 0.02, 0.3)),
        (1, terms(125, 1.6, 0.045, 0.035, 0.4)),
        (-1, terms(101, 0.05, 0.07, 0.01, 0.12)),
        (-1, terms(100, 1, 0.05, 0, 0.2)),
    ],
)
def test_every_greek_against_differences(sign, market):
    found = hp.greeks(hp.American(hp.Vanilla(sign, 100)), **market, which="all")
    assert len(found) == 17
    for name, value in found.items():
        true, scale = truth.greek(name, sign, 100, **market), truth.scale(name, 100, **market)
        assert abs(value - true) < (1e-4 if name == "ultima" else 1e-5) * scale, name


@pytest.mark.parametrize("corner", [name for name in CORNERS if name != "beside the boundary"])
def test_greeks_in_the_corners(corner):
    market = CORNERS[corner]
    found = hp.greeks(PUT, **market)
    for name in ("delta", "gamma", "vega", "theta"):
        error = abs(found[name] - truth.greek(name, -1, 100, **market))
        assert error < 1e-5 * truth.scale(name, 100, **market), name


def test_the_first_greeks_on_the_workload():
    kind, strike, market = workloads.options("american", 25, seed=1)
    option = hp.American(hp.Vanilla(kind, strike))
    found = hp.greeks(option, **market, which=FIRST)
    nudged = [
        hp.greeks(option, **market | {"spot": market["spot"] * x}).gamma for x in (0.98, 1.02)
    ]
    for i in np.flatnonzero(np.minimum(*nudged) > 0)[:12]:
        row = {"strike": strike[i], **workloads.row(market, i)}
        for name in FIRST:
            error = abs(found[name][i] - truth.greek(name, kind[i], **row))
            assert error < 1e-5 * truth.scale(name, **row), (name, row)


@pytest.mark.parametrize("gap", [1e-9, 1e-7])
def test_greeks_beside_the_boundary(gap):
    """The put leaves its exercise value smoothly, with the gamma that the equation then needs."""
    market = {"expiry": 0.7, "rate": 0.05, "dividend": 0.02, "vol": 0.3}
    edge = hp.exercise_boundary(PUT, **market).upper
    found = hp.greeks(PUT, spot=edge * (1 + 3e-8 + gap), **market, which="all")
    gamma = 2 * (0.05 * 100 - 0.02 * edge) / (0.3 * edge) ** 2
    assert (found.delta, found.gamma) == approx((-1, gamma), rel=1e-5)
    assert [found.vega, found.theta, found.rho] == approx([0, 0, 0], abs=1e-4)
    slope = -0.02 * found.delta + 0.03 * edge * found.gamma + 0.09 * edge * found.gamma
    assert found.charm + slope + 0.045 * edge**2 * found.speed == approx(0, abs=1e-4)


@pytest.mark.parametrize("expiry", [0.75, 10])
def test_greeks_with_two_boundaries_are_the_slopes_of_those_below(expiry):
    market = terms(np.array([24.0, 97.0]), expiry, -0.01, -0.03, 0.22)
    found = hp.greeks(PUT, **market, which="all")
    for name, lower, key in [
        ("delta", "price", "spot"),
        ("vega", "price", "vol"),
        ("rho", "price", "rate"),
        ("gamma", "delta", "spot"),
        ("volga", "vega", "vol"),
        ("ultima", "volga", "vol"),
    ]:
        step = 1e-3 * market[key]
        down, up = (
            hp.greeks(PUT, **market | {key: market[key] + x}, which=lower) for x in (-step, step)
        )
        scale = truth.scale(name, 100, **market)
        assert (abs(found[name] - (up[lower] - down[lower]) / (2 * step)) < 1e-3 * scale).all(), (
            name
        )


def test_a_greek_does_not_depend_on_the_others_that_are_asked_for(market):
    market["spot"] = np.array([85.0, 100.0])
    everything = hp.greeks(PUT, **market, which="all")
    assert everything.price.tolist() == hp.price(PUT, **market).tolist()
    for name in ("delta", "theta", "rho", "vanna"):
        assert hp.greeks(PUT, **market, which=name)[name] == approx(everything[name], rel=1e-6)


@wild_units
def test_a_row_does_not_depend_on_the_others_or_on_threads():
    pair = workloads.options("american", 2500), workloads.wild_americans(200)
    kind, strike = (np.concatenate([each[n] for each in pair]) for n in range(2))
    market = {name: np.concatenate([each[2][name] for each in pair]) for name in pair[0][2]}

    def of(rows):
        some = {name: column[rows] for name, column in market.items()}
        found = hp.greeks(hp.American(hp.Vanilla(kind[rows], strike[rows])), **some)
        return np.array(list(found.values()))

    whole, rng = of(slice(None)), np.random.default_rng(0)
    with hp.set_options(threads=1):
        for rows in (rng.permutation(2700)[:300], *rng.integers(2700, size=(12, 1))):
            np.testing.assert_array_equal(of(rows), whole[:, rows])
    for i in (*range(15), *range(2500, 2515)):
        one = hp.price(hp.American(hp.Vanilla(kind[i], strike[i])), **workloads.row(market, i))
        assert type(one) is float
        assert one == approx(whole[0, i], rel=1e-10, abs=1e-12)


@pytest.mark.parametrize("change", [{}, {"dividend": 0.0}, {"rate": 0.0}, {"rate": -0.01}])
def test_single_calls_stay_on_floats(change, monkeypatch):
    """The log of a negative number, even where it is not used, would send them round by arrays."""
    kind, strike, market = workloads.options("american", 60)
    assert hp.price(PUT, **workloads.row(market, 0)) >= 0
    monkeypatch.delattr(dispatch, "_plain_columns")
    for i in range(60):
        option = hp.American(hp.Vanilla(int(kind[i]), strike[i]))
        assert hp.price(option, **workloads.row(market, i) | change) >= 0


def test_on_a_future_the_rate_is_also_the_yield(market):
    on_future = hp.greeks(PUT, forward=90, **without(market, "spot", "dividend"))
    tied = hp.greeks(PUT, **market | {"spot": 90, "dividend": 0.05}, which=["price", *FIRST])
    assert on_future.price == approx(tied.price, rel=1e-13)
    assert on_future.rho == approx(tied.rho + tied.dividend_rho, abs=1e-4)


def test_a_quanto_is_an_american_with_another_yield(market):
    plain = market | {"dividend": 0.05 - (0.03 - 0.02 - 0.03 * 0.3)}
    found = hp.greeks(CALL, **market, model=QUANTO)
    same = hp.greeks(CALL, **plain, which=["price", *FIRST])
    assert (found.price, found.vega) == approx((same.price, same.vega + 0.03 * same.dividend_rho))
    edge = hp.exercise_boundary(CALL, **without(market, "spot"), model=QUANTO)
    assert edge == approx(hp.exercise_boundary(CALL, **without(plain, "spot")))
    assert hp.verify(CALL, **market, model=QUANTO).ok


@pytest.mark.parametrize("legs", [2, 40])
def test_sums(legs, market):
    strikes, sizes = np.linspace(80, 130, legs), np.resize([2.0, -1.0], legs)
    book = sum(size * hp.American(hp.Put(k)) for size, k in zip(sizes, strikes, strict=True))
    each = hp.greeks(hp.American(hp.Put(strikes)), **market)
    european = hp.greeks(hp.Call(90), **market)
    for name, value in hp.greeks(book - hp.Call(90), **market).items():
        assert value == approx(sizes @ each[name] - european[name], rel=1e-10)


def test_containers_and_missing_rows(market):
    spots, rest = np.array([90.0, np.nan, 110.0]), without(market, "spot")
    plain = hp.price(PUT, spot=spots, **rest)
    assert np.isnan(plain).tolist() == [False, True, False]
    labelled = hp.price(PUT, spot=pd.Series(spots, list("abc")), **rest)
    assert labelled.index.tolist() == list("abc")
    expression = pl.DataFrame({"spot": spots}).select(hp.price(PUT, spot=pl.col("spot"), **rest))
    lazy = hp.price(PUT, spot=da.from_array(spots, 2), **rest).compute()
    for found in (labelled, expression.to_series().to_numpy(), lazy):
        np.testing.assert_array_equal(found, plain)
    grid = {
        "expiry": xr.DataArray([0.5, 1], dims="expiry"),
        "vol": xr.DataArray([0.2, -1], dims="vol"),
    }
    upper = hp.exercise_boundary(PUT, rate=0.05, **grid, on_invalid="nan").upper
    assert (upper.dims, upper.isnull().values.tolist()) == (("expiry", "vol"), [[False, True]] * 2)
    assert hp.price(PUT, spot=[], **rest).shape == (0,)
    vols = pl.DataFrame({"vol": [0.2, None]})
    ends = vols.select(hp.exercise_boundary(PUT, expiry=0.5, rate=0.05, vol=pl.col("vol")).upper)
    assert ends["upper"][0] == upper.values[0, 0]
    again = hp.implied_vol(PUT, price=da.from_array(plain, 2), spot=spots, **without(rest, "vol"))
    np.testing.assert_allclose(again.compute(), [0.3, np.nan, 0.3], rtol=1e-6)


def test_it_is_a_value(market):
    option = hp.American(hp.Vanilla(["c", "p"], [90, 100]))
    assert pickle.loads(pickle.dumps(option)) == option != option.contract
    assert repr(2 * PUT - hp.Put(100)) == "2 * American(contract=Put(strike=100)) - Put(strike=100)"
    edge = hp.exercise_boundary(PUT, **without(market, "spot"))
    assert pickle.loads(pickle.dumps(edge)) == edge
    assert "upper" in repr(edge)
    assert "<table>" in edge._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: hp.American(hp.Call(1) - hp.Call(2)), "legs are exercised one by one"),
        (lambda m: hp.American(hp.Call(100) + 100 * hp.Power(0)), "It is another contract"),
        (lambda m: hp.American(hp.CashOrNothing("c", 1)), "must be a Call, Put or Vanilla"),
        (lambda m: hp.American(PUT), "must be a Call, Put or Vanilla"),
        (lambda m: hp.KnockOut(PUT + hp.Put(1), lower=1), "a barrier on an American"),
        (lambda m: hp.GeometricAsian(PUT), "an American"),
        (lambda m: hp.Compound("c", 1, PUT, at=0.1), "underlying must be a Call"),
        (lambda m: hp.price(PUT, **m, delivery=1), "delivery cannot be given with an American"),
        (
            lambda m: hp.price(PUT, forward=1, expiry=1, rate=0, vol=1, model=hp.Bachelier()),
            "Bachelier cannot be given with an American",
        ),
        (lambda m: hp.exercise_boundary(hp.Put(1), **without(m, "spot")), "must be an American"),
        (lambda m: hp.exercise_boundary(PUT + CALL, **without(m, "spot")), "leg by leg"),
    ],
)
def test_what_has_no_price_says_what_to_do(call, message, market):
    with pytest.raises(TypeError, match=message):
        call(market)


def test_plots_mark_the_boundary():
    market, expiries = {"rate": 0.05, "vol": 0.2}, [0.25, 1]
    edges = hp.exercise_boundary(PUT, expiry=expiries, **market).upper

    def marks(ax):
        return [line for line in ax.get_lines() if line.get_label() == "exercise boundary"]

    [dots] = marks(hp.plot.profile(2 * PUT, expiry=expiries, **market))
    np.testing.assert_allclose(dots.get_xydata().T, [edges, 2 * (100 - edges)], rtol=1e-4)
    [curve] = marks(hp.plot.surface(PUT, spot=np.linspace(70, 120, 9), expiry=expiries, **market))
    np.testing.assert_allclose(curve.get_xydata().T, [edges, expiries])
    assert not marks(hp.plot.profile(CALL, expiry=1, **market))
    [dot] = marks(hp.plot.profile(CALL, forward=100, expiry=0.5, **market, which="gamma"))
    assert dot.get_ydata()[0] > 0
    plt.close("all")
