"""Prices and Greeks on a surface: against its density, flat ones, and slopes taken in mpmath."""

import pickle

import dask.array as da
import mpmath as mp
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from curve_truth import seasons
from numpy.testing import assert_allclose, assert_array_equal
from surface_truth import UNIT, heston, skewed

import heatprice as hp
from heatprice.pricing import _smiles
from heatprice.pricing._greeks.operators import GREEKS

MARKET = {"spot": 100.0, "expiry": 0.4, "rate": 0.05, "dividend": 0.02}
CONTRACTS = [
    hp.Call(105),
    hp.Put(30),
    hp.CashOrNothing("p", 90, 2) + hp.AssetOrNothing("c", 110),
    hp.Gap("c", 100, 95) - hp.Underlying(),
    hp.Power(2) - 3 * hp.Power(-0.5, 80, 120),
    hp.Custom(lambda final: np.maximum(np.log(final / 95), 0)),
]


def flat(vols=(0.3, 0.25)):
    grid = np.tile(vols, (3, 1))
    return hp.implied_surface(hp.Call([[0.9], [1], [1.1]]), vol=grid, expiry=[0.3, 1], **UNIT)


@pytest.mark.parametrize("contract", CONTRACTS, ids=repr)
def test_a_price_is_the_mean_of_the_payoff_under_the_density(contract):
    forward, discount = 100 * np.exp(0.03 * 0.4), np.exp(-0.05 * 0.4)
    edges = np.log(
        np.array([1e-2, 1, 10, 30, 50, 80, 90, 95, 100, 105, 110, 120, 200, 900]) / forward
    )
    nodes, weights = np.polynomial.legendre.leggauss(40)
    halves = np.diff(edges)[:, None] / 2
    moneyness = np.exp(edges[:-1, None] + halves * (1 + nodes))
    mass = skewed().density(moneyness, 0.4) * moneyness * halves * weights
    legs = [(size, leg) for size, leg in contract.legs if leg != hp.Underlying()]
    paid = sum(size * hp.payoff(leg, forward * moneyness) for size, leg in legs)
    held = 100 * (len(contract.legs) - len(legs))
    found = hp.price(contract, vol=skewed(), **MARKET)
    assert found == pytest.approx(discount * (mass * paid).sum() - held, rel=1e-11)


def test_digitals_and_the_variance_swap_are_hestons():
    market = UNIT | {"expiry": 0.6, "vol": skewed()}
    digital = hp.price(hp.CashOrNothing("c", 1), **market)
    assert digital == pytest.approx(heston(np.ones(1), 0.6)[1][0], abs=1e-3)
    assert (
        hp.price(hp.CashOrNothing("c", 1), **market | {"vol": skewed().vol(1, 0.6)}) < digital - 0.1
    )
    # The variance starts at its level, so that is its mean.
    assert np.sqrt(-2 * hp.price(hp.Custom(np.log), **market) / 0.6) == pytest.approx(0.2, abs=5e-4)


def test_mass_mean_parity_and_the_vol_hold_at_any_expiry():
    market = MARKET | {"expiry": np.array([0, 1e-30, 1e-6, 0.25, 0.3, 1.5, 30])}
    strike = np.array([[60.0], [100], [125]])
    cash, asset = (hp.price(hp.Power(n), vol=0.2, **market) for n in (0, 1))
    assert_allclose(
        hp.price(hp.Power([[0], [1]]), vol=skewed(), **market), [cash, asset], rtol=2e-15
    )
    call, put = (f(strike=strike, vol=skewed(), **market) for f in (hp.call, hp.put))
    assert_allclose(call - put, asset - strike * cash, rtol=0, atol=2e-13)
    vols = skewed().vol(strike * cash / asset, market["expiry"])
    assert_allclose(put, hp.put(strike=strike, vol=vols, **market), rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("contract", [hp.Call(100), hp.CashOrNothing("p", 100), CONTRACTS[-1]])
def test_flat_smiles_have_the_flat_greeks(contract):
    market = MARKET | {"spot": [[0.0], [90], [100]], "expiry": [0, 0.1, 0.7, 2]}
    if isinstance(contract, hp.Custom):
        market["spot"] = market["spot"][1:]
    found = hp.greeks(contract, vol=flat(), **market, which="all")
    expected = hp.greeks(contract, vol=hp.VolCurve([0.3, 1], [0.3, 0.25]), **market, which="all")
    for name, values in expected.items():
        assert_allclose(found[name], values, rtol=1e-9, atol=1e-11, err_msg=name)


def by_definition(power, sign, expiry, on_forward):
    """Return a price as a function of the six variables' changes. The smile keeps its shape."""
    smiles, curve = skewed()._smiles, skewed().curve
    weights = [np.interp(expiry, smiles.times, each) for each in smiles.weights]
    scale, vol, now = np.interp(expiry, smiles.times, smiles.scales), curve.at(expiry), curve.at(0)

    def price(spot, more_vol, time, rate, dividend, strike):
        left, rate, strike = expiry - time, 0.05 + rate, 104 + strike
        forward = (100 + spot) * (1 if on_forward else mp.exp((rate - 0.02 - dividend) * left))
        unit = scale * (1 + more_vol / vol) * mp.sqrt(vol**2 * expiry - now**2 * time)
        laws = [
            (unit * z, unit * width) for z, width in zip(smiles.centres, smiles.widths, strict=True)
        ]
        means = [mp.exp(mean + s * s / 2) for mean, s in laws]
        total, whole = 0, mp.fdot(weights, means)
        for weight, mean, (_, s) in zip(weights, means, laws, strict=True):
            own = forward * mean / whole
            d = mp.log(own / strike) / s - s / 2
            cash = mp.ncdf(sign * d)
            total += weight * (
                sign * (own * mp.ncdf(sign * (d + s)) - strike * cash) if power else cash
            )
        return total * mp.exp(-rate * left)

    return price


@pytest.mark.parametrize(
    ("contract", "power", "sign", "expiry", "axis"),
    [(hp.Call(104), 1, 1, 0.4, "spot"), (hp.CashOrNothing("p", 104), 0, -1, 1.5, "forward")],
)
def test_each_greek_is_a_slope_with_the_smile_fixed_in_moneyness_or_stretched(
    contract, power, sign, expiry, axis
):
    market = {axis: 100, "expiry": expiry, "rate": 0.05, "dividend": 0.02 * (axis == "spot")}
    found = hp.greeks(contract, vol=skewed(), **market, which="all")
    price = by_definition(power, sign, expiry, axis == "forward")
    with mp.workdps(15):
        for name, value in found.items():
            expected = float(mp.diff(price, [0] * 6, GREEKS[name]))
            assert value == pytest.approx(expected, rel=1e-9, abs=1e-12), name


def test_a_custom_has_the_greeks_of_the_contract_that_it_is():
    custom = hp.Custom(lambda final: np.maximum(final - 104, 0))
    found, expected = (
        hp.greeks(c, vol=skewed(), **MARKET, which="all") for c in (custom, hp.Call(104))
    )
    for name, value in found.items():
        assert value == pytest.approx(expected[name], rel=1e-8), name


def test_at_expiry_the_price_is_the_payoff_and_the_greeks_are_their_limits():
    market = MARKET | {"vol": skewed(), "expiry": [0, 1e-40, 1e-11]}
    for name, (now, *soon) in hp.greeks(hp.Power(2) + hp.Call(90), **market).items():
        assert_allclose(soon, now, rtol=1e-5, atol=1e-5, err_msg=name)
    on_strike = hp.greeks(hp.Call(100), **market | {"expiry": 0})
    assert [on_strike[name] for name in ("price", "gamma", "theta")] == [0, np.inf, -np.inf]


@pytest.mark.parametrize("method", ["escrowed", "drop"])
def test_cash_dividends_and_curves_only_set_the_forward(method):
    market = (
        MARKET | seasons() | {"vol": skewed(), "model": hp.CashDividends([(0.2, 3)], method=method)}
    )
    discount, asset = (hp.price(hp.Power(n), **market | {"vol": 0}) for n in (0, 1))
    on_forward = {"forward": asset / discount, "expiry": 0.4, "rate": market["rate"]}
    for contract in (CONTRACTS[0], CONTRACTS[-1]):
        expected = hp.price(contract, vol=skewed(), **on_forward)
        assert hp.price(contract, **market) == pytest.approx(expected, rel=1e-12)
        assert hp.verify(contract, **market).ok
    step = 1e-3
    up, down = (hp.price(hp.Put(95), **market | {"spot": 100 + x}) for x in (step, -step))
    assert hp.greeks(hp.Put(95), **market).delta == pytest.approx(
        (up - down) / (2 * step), rel=1e-7
    )


def test_delivery_moves_the_forward_and_not_the_smile():
    found = hp.verify(hp.Put(95), vol=skewed(), **MARKET, delivery=0.6)
    expected = hp.put(strike=95, vol=skewed(), forward=100 * np.exp(0.018), expiry=0.4, rate=0.075)
    assert found.ok
    assert found.closed_form == pytest.approx(expected, rel=1e-12)


def test_verify_agrees_for_every_contract_and_at_the_limits():
    market = MARKET | {"spot": [[100.0], [0], [100], [100], [100]], "vol": skewed()}
    market["expiry"] = [[0.4], [1], [0], [1e-16], [8]]
    assert hp.verify([*CONTRACTS[:4], hp.Power(2), hp.Call(100)], **market).ok
    assert hp.verify(CONTRACTS[-1] + CONTRACTS[-2], vol=skewed(), **MARKET).ok


@pytest.mark.parametrize("fault", ["the nearer smile", "a weight", "the mean", "the stretch"])
def test_verify_catches_a_planted_fault(fault, monkeypatch):
    at, kernels = _smiles.Smiles.at, _smiles.Smile.kernels
    wrong = {
        "the nearer smile": lambda self, expiry: at(self, 0 * expiry),
        "a weight": lambda *x: (s := at(*x))._replace(
            weights=s.weights * (1 + 1e-6 * (s.centres == 0))
        ),
        "the stretch": lambda *x: (s := at(*x))._replace(scale=s.scale * (1 + 1e-7)),
    }
    if fault in wrong:
        monkeypatch.setattr(_smiles.Smiles, "at", wrong[fault])
    else:
        monkeypatch.setattr(
            _smiles.Smile, "kernels", lambda *x: ((y := kernels(*x))[0] * (1 + 1e-8), y[1])
        )
    assert not hp.verify(hp.Call(100), vol=skewed(), **MARKET).ok


def test_every_container_gives_the_digits_of_a_single_row():
    expiry = np.array([0, 0.1, 0.4, np.nan, 2])
    market = MARKET | {"vol": skewed()}

    def delta(expiry):
        return hp.greeks(hp.Call(95), **market | {"expiry": expiry}).delta

    expected = [delta(each) for each in expiry]
    for column in (expiry, pd.Series(expiry), pl.Series(expiry), xr.DataArray(expiry)):
        found = delta(column)
        assert type(found) is type(column)
        assert_array_equal(np.asarray(found), expected)
    assert_array_equal(
        pickle.loads(pickle.dumps(delta(da.from_array(expiry, 2)))).compute(), expected
    )
    assert_array_equal(pl.DataFrame({"t": expiry}).select(delta(pl.col("t"))).to_series(), expected)
    many = hp.call(strike=95, **market | {"expiry": np.tile(expiry, 14000)})
    assert (many[2::5] == hp.call(strike=95, **market)).all()


def test_a_list_gives_each_row_its_surface_curve_or_number():
    vols = [skewed(), flat(), hp.VolCurve([1], 0.4), 0.2, 0.0, skewed(), None]
    book = [
        hp.Call(100),
        CONTRACTS[2],
        hp.Put(90),
        CONTRACTS[-1],
        hp.Call(90),
        hp.Put(80),
        hp.Put(1),
    ]
    found = hp.greeks(book, vol=pd.Series(vols), **MARKET)
    for row, (contract, vol) in enumerate(zip(book, vols, strict=True)):
        for name, value in hp.greeks(contract, vol=vol or np.array(vol, float), **MARKET).items():
            assert found[name][row] == pytest.approx(value, rel=1e-11, abs=1e-12, nan_ok=True)
    assert hp.verify(hp.Put(95), vol=vols, **MARKET).ok
    assert np.isnan(hp.put(strike=95, vol=[skewed(), -1], **MARKET, on_invalid="nan")[1])


@pytest.mark.parametrize(
    "contract",
    [
        hp.American(hp.Put(100)),
        hp.Bermudan(hp.Put(100), dates=[0.2]),
        hp.Call(100) + hp.KnockOut(hp.Call(100), 90),
        hp.OneTouch(90, pay_at="hit", dates=[0.2]),
        hp.ArithmeticAsian(hp.Call(100), fixings=[0.2, 0.4]),
        hp.GeometricAsian(hp.Call(100)),
        hp.ForwardStart(hp.Call(1), start=0.1),
        hp.Lookback("call"),
        hp.Compound("call", 3, hp.Call(100), at=0.2),
        hp.Chooser(100, at=0.2),
        [hp.Call(100), hp.American(hp.Put(100))],
    ],
    ids=repr,
)
def test_what_a_smile_does_not_decide_is_refused(contract):
    for verb in (hp.price, hp.greeks, hp.verify):
        with pytest.raises(TypeError, match=r"surface\.curve.*surface\.vol\("):
            verb(contract, vol=skewed(), **MARKET)


def test_a_surface_is_refused_where_it_has_no_meaning():
    market, quanto = (
        MARKET | {"vol": skewed()},
        hp.Quanto(foreign_rate=0, fx_vol=0.1, correlation=0),
    )
    on_forward = {"forward": 100, "expiry": 1, "rate": 0, "vol": skewed()}
    for model in (quanto, [None, quanto], hp.Shifted(1), hp.Bachelier()):
        with pytest.raises(TypeError, match=r"model cannot be \w+ with a VolSurface"):
            hp.call(
                strike=100,
                **on_forward if model in (hp.Shifted(1), hp.Bachelier()) else market,
                model=model,
            )
    with pytest.raises(
        TypeError, match="rate must be a number or a RateCurve, but is a VolSurface"
    ):
        hp.call(strike=100, **market | {"rate": skewed()})
    with pytest.raises(TypeError, match=r"surface\.curve"):
        hp.exercise_boundary(hp.American(hp.Put(1)), expiry=1, rate=0.05, vol=skewed())
    with pytest.raises(TypeError, match=r"vol must be a number.*surface\.vol\("):
        hp.strike_from_delta("c", delta=0.25, **market)
    with pytest.raises(TypeError, match=r"vol must be a number.*surface\.vol\("):
        hp.transforms.ForwardFrame(strike=1, maturity=1, rate=0, vol=skewed())
