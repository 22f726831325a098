"""A surface gives back the vols that it was made of, and a law of the final price at any expiry."""

import copy
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import simpson
from scipy.special import ndtr
from surface_truth import NINE_VOLS, UNIT, falling, heston, heston_vols, peaks, skewed

import heatprice as hp

STRIKES = np.linspace(70, 130, 7)
CARRY = {"spot": 100, "rate": 0.05, "dividend": 0.02}
FAR = np.array([0, 1e-200, 1e-9, 0.1, 0.5, 0.99, 1, 1.3, 5, 1e9, 1e200])[:, None]


@pytest.mark.parametrize("kind", ["vol", "price", "American", "on cash"])
def test_a_flat_smile_comes_back_everywhere(kind):
    chain, market = hp.Put(STRIKES[:, None]), CARRY | {"expiry": [0.3, 0.8]}
    chain = hp.American(chain) if kind == "American" else chain
    if kind == "on cash":
        market["model"] = hp.CashDividends([(0.1, 2), (0.5, 2)])
    price = hp.price(chain, vol=0.25, **market)
    quotes = {"vol": 0.25} if kind == "vol" else {"price": price}
    surface = hp.implied_surface(chain, **quotes, **market)
    assert_allclose(surface.vol(FAR, [0, 1e-4, 0.3, 0.5, 0.8, 20]), 0.25, rtol=0, atol=1e-8)


def test_flat_smiles_are_their_curve_and_survive_a_wild_quote():
    vols = np.tile([0.3, 0.22, 0.2], (7, 1))
    vols[2, 1] = 0.4
    surface = hp.implied_surface(hp.Call(STRIKES[:, None]), vol=vols, expiry=[0.2, 1, 2], **CARRY)
    times, curve = np.array([0.1, 0.2, 0.7, 1, 3]), hp.VolCurve([0.2, 1, 2], vols[0])
    assert_allclose(surface.vol(FAR, times) / curve.at(times), 1, rtol=1e-9)
    assert np.flatnonzero(surface.quotes.status != "ok").tolist() == [2 * 3 + 1]


def test_one_expiry_may_be_flat_beside_one_that_is_not():
    vols = np.column_stack([np.full(7, 0.2), np.linspace(0.27, 0.18, 7)])
    surface = hp.implied_surface(hp.Call(STRIKES[:, None]), vol=vols, expiry=[0.5, 1], **CARRY)
    assert_allclose(surface.vol(np.linspace(0.3, 3, 9), 0.5), 0.2, rtol=1e-9)
    assert_allclose(surface.quotes.vol, vols.ravel(), atol=2e-5)


@pytest.mark.parametrize(("expiry", "low", "high", "model"), NINE_VOLS)
def test_nine_of_hestons_vols_give_the_rest(expiry, low, high, model):
    moneyness, market = np.linspace(low, high, 33), UNIT | {"expiry": expiry}
    vols = heston_vols(moneyness, expiry, **model)
    surface = hp.implied_surface(hp.Call(moneyness[::4]), vol=vols[::4], **market)
    assert_allclose(surface.vol(moneyness, expiry), vols, rtol=0, atol=2e-4)
    digitals = [simpson(surface.density(x, expiry), x=x) for x in np.linspace(moneyness, 4, 1001).T]
    assert_allclose(digitals, heston(moneyness, expiry, **model)[1], rtol=0, atol=2e-3)
    assert peaks(surface, expiry) == 1


@pytest.mark.parametrize(
    "vols",
    [
        [0.1205, 0.108, 0.1, 0.098, 0.1015],
        [0.168, 0.178, 0.2, 0.238, 0.288],
        [0.094, 0.098, 0.1, 0.098, 0.094],
    ],
)
def test_five_quotes_by_delta_are_enough(vols):
    market, kinds = {"spot": 1.1, "expiry": 0.5, "rate": 0.04, "dividend": 0.02}, list("ppccc")
    strikes = hp.strike_from_delta(kinds, delta=[-0.1, -0.25, 0.5, 0.25, 0.1], vol=vols, **market)
    surface = hp.implied_surface(hp.Vanilla(kinds, strikes), vol=vols, **market)
    assert_allclose(surface.quotes.vol, vols, rtol=0, atol=1e-5)
    assert peaks(surface, 0.5) == 1


@pytest.mark.parametrize("labelled", [False, True])
def test_a_grid_goes_in_by_broadcasting(labelled):
    expiries, k = np.array([1 / 12, 0.25, 1, 2]), np.log(STRIKES[:, None] / 100)
    vols = np.sqrt(0.03 + 0.1 / np.sqrt(expiries + 0.2) * (np.hypot(k, 0.14) - 0.6 * k))
    strike, expiry, grid = STRIKES[:, None], expiries, vols
    if labelled:
        strike, expiry = xr.DataArray(STRIKES, dims="k"), xr.DataArray(expiries, dims="t")
        grid = xr.DataArray(vols, dims=("k", "t"))
    surface = hp.implied_surface(hp.Call(strike), vol=grid, forward=100, expiry=expiry, rate=0.03)
    assert_allclose(surface.vol(STRIKES[:, None] / 100, expiries), vols, rtol=0, atol=1e-4)
    assert_allclose(pd.DataFrame(surface.quotes).bid_vol, vols.ravel(), rtol=1e-14)
    assert_allclose(surface.curve.at(expiries), surface.vol(1, expiries), rtol=1e-13)
    assert falling(surface, np.linspace(0.6, 1.5, 40)) == 0


@pytest.mark.parametrize(
    ("level", "slope", "bend"), [(0.2, 0.15, 0.3), (0.3, 0.05, 0.5), (0.15, 0.1, 0)]
)
def test_a_grid_from_a_formula_is_met_though_it_puts_mass_past_its_ends(level, slope, bend):
    moneyness, expiries = np.linspace(0.7, 1.3, 9)[:, None], [0.25, 0.5, 1, 2]
    vols = level - slope * np.log(moneyness) + bend * np.log(moneyness) ** 2 + np.zeros(4)
    surface = hp.implied_surface(hp.Call(moneyness), vol=vols, expiry=expiries, **UNIT)
    assert_allclose(surface.vol(moneyness, expiries), vols, rtol=0, atol=1e-4)


def test_an_expiry_that_was_left_out_is_near_the_truth():
    moneyness = np.linspace(0.8, 1.15, 15)
    assert_allclose(skewed().vol(moneyness, 0.4), heston_vols(moneyness, 0.4), atol=4e-3)
    assert_allclose(skewed().vol(1, [0.4, 1]), skewed().curve.at([0.4, 1]), rtol=3e-3)


def test_quotes_whose_variance_falls_are_followed_and_the_curve_is_level():
    vols = np.linspace(1.15, 0.9, 7)[:, None] * [0.4, 0.25]
    surface = hp.implied_surface(hp.Call(STRIKES[:, None]), vol=vols, expiry=[0.5, 0.6], **CARRY)
    assert_allclose(surface.quotes.vol, vols.ravel(), rtol=0, atol=1e-4)
    first, second = np.square(surface.curve.vols) * surface.curve.times
    assert first == pytest.approx(second, rel=1e-14)


@pytest.mark.parametrize("expiry", [1e-4, 0.25, 0.4, 1.5, 10])
def test_the_density_has_mass_one_and_mean_one_and_gives_the_vols(expiry):
    x, step = np.linspace(-25, 15, 40001, retstep=True)
    deviation = 0.2 * np.sqrt(expiry)
    final = np.exp(deviation * x)
    mass = skewed().density(final, expiry) * final * deviation * step
    assert (mass > 0).all()
    assert_allclose([mass.sum(), mass @ final], 1, rtol=1e-12)
    strike = np.exp(deviation * np.array([-3, -1, 0, 1]))
    s = skewed().vol(strike, expiry) * np.sqrt(expiry)
    d = -np.log(strike) / s + s / 2
    puts = np.maximum(strike[:, None] - final, 0) @ mass
    assert_allclose(puts, strike * ndtr(s - d) - ndtr(-d), rtol=2e-6)


@pytest.mark.parametrize("expiry", [1 / 365, 0.6, 5])
def test_the_wings_are_finite_and_smooth_far_past_the_quotes(expiry):
    x = np.sinh(np.linspace(-8, 8, 3001))
    vols = skewed().vol(np.exp(np.clip(0.2 * np.sqrt(expiry) * x, -600, 600)), expiry)
    assert 0.05 < vols.min() < vols.max() < 1
    assert abs(np.diff(np.log(vols), 2)).max() < 1e-3


def test_the_limits_at_zero():
    surface = skewed()
    assert_allclose(surface.vol([0.9, 1], 0), surface.vol([0.9, 1], 1e-11), rtol=1e-4)
    assert surface.density([0, 0.9, 1], 0).tolist() == [0, 0, np.inf]
    assert surface.density([0, 1e-300, 1e300], 1).tolist() == [0, 0, 0]


@pytest.mark.parametrize("method", ["vol", "density"])
def test_both_methods_take_containers_and_name_what_is_wrong(method):
    at = getattr(skewed(), method)
    expected = [at(0.9, 0.2), np.nan]
    assert type(expected[0]) is float
    found = at(pd.Series([0.9, None], index=["a", "b"]), pd.Timedelta(days=73))
    pd.testing.assert_series_equal(found, pd.Series(expected, index=["a", "b"], name=method))
    lazy = pl.LazyFrame({"m": [0.9]}).select(at(pl.col("m"), 0.2))
    assert lazy.collect().item() == expected[0]
    with pytest.raises(ValueError, match="moneyness must be finite and not negative"):
        at(-0.1, 1)
    with pytest.raises(ValueError, match="expiry must be finite and not negative"):
        at(1, -1)


def test_a_surface_is_a_value():
    surface, again = skewed(), skewed.__wrapped__()
    other = hp.implied_surface(hp.Call(STRIKES), vol=0.2, expiry=0.5, **CARRY)
    assert (surface == again, hash(surface) == hash(again), surface == other) == (True, True, False)
    assert repr(surface) == (
        "<VolSurface: 3 expiries from 0.25 to 1.5 years, with vols from 0.175 to 0.188 at the "
        "money; 27 of 27 quotes used>"
    )
    surface.quotes.bid_vol[:] = 0
    assert surface.quotes.bid_vol.all()
    with pytest.raises(AttributeError, match="immutable"):
        surface.curve = None
    with pytest.raises(TypeError, match="made by implied_surface"):
        hp.VolSurface()


@pytest.mark.parametrize("protocol", [0, 2, 5])
def test_a_surface_pickles_whole_by_public_names(protocol):
    surface = skewed()
    stored = pickle.dumps(surface, protocol)
    assert b"heatprice._" not in stored + pickle.dumps(surface.quotes)
    assert b"pricing" not in stored
    for opened in (pickle.loads(stored), copy.deepcopy(surface)):
        assert opened == surface
        assert_array_equal(opened.vol(FAR, 0.4), surface.vol(FAR, 0.4))
        assert pd.DataFrame(opened.quotes).equals(pd.DataFrame(surface.quotes))
