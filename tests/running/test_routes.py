"""Floats, short arrays and the general route give the same answers, and the same refusals."""

import gc
import weakref

import numpy as np
import pytest
import xarray as xr

import heatprice as hp
from heatprice._running import dispatch

CALL = hp.Call(95)
CALLS = {
    "call": lambda **m: hp.call(strike=95, **m),
    "cash": lambda **m: hp.cash_or_nothing("Put", strike=95, cash=-3, **m),
    "gap": lambda **m: hp.price(hp.Gap("c", 95, 90), **m),
    "spread": lambda **m: hp.greeks(CALL - 2 * hp.Put(80), **m, units="desk").theta,
    "rebate": lambda **m: hp.greeks(hp.KnockOut(CALL, 80, rebate=2), **m).vega,
    "asian": lambda **m: hp.price(hp.GeometricAsian(CALL, fixings=[0.1, 0.2]), **m),
    "dividends": lambda **m: hp.price(CALL, **m, model=hp.CashDividends([(0.1, 1)]), delivery=0.8),
    "vol": lambda vol, **m: hp.implied_vol(2 * CALL, price=100 * np.asarray(vol)[()], **m),
    "bound": lambda vol, **m: hp.implied_vol_details(CALL, price=12, **m).lower_bound,
    "strike": lambda **m: hp.strike_from_delta("call", delta=0.25, **m),
    "kernel": lambda spot, expiry, **_: hp.heat.kernel(0.3, spot),
}
MARKET = {"spot": 100.0, "expiry": 0.7, "rate": 0.05, "vol": 0.25, "dividend": 0.02}
# The same number for each route. A list is never taken by a short cut.
FORMS = [float, int, np.float64, lambda x: np.full(3, x), lambda x: [x] * 3]


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_each_route_is_taken_and_all_agree(call, monkeypatch):
    *short, general = FORMS
    right = call(**{**MARKET, "spot": general(100)})
    monkeypatch.setattr(dispatch, "in_containers", lambda *_: pytest.fail("no short cut"))
    np.testing.assert_array_equal(call(**{**MARKET, "spot": short.pop()(100)}), right)
    monkeypatch.setattr(dispatch.ordinary, "on_short_arrays", lambda *_, **__: pytest.fail("array"))
    for form in short:
        found = call(**{**MARKET, "spot": form(100)})
        assert type(found) is float
        assert found == pytest.approx(right[0], rel=1e-13)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_every_route_refuses_what_its_rule_does(call, form):
    with pytest.raises(ValueError, match="must be finite and not negative, but is -1"):
        call(**{**MARKET, "spot": form(-1)})


@pytest.mark.parametrize("form", FORMS)
def test_every_route_checks_relations_and_warns(form):
    with pytest.raises(
        ValueError, match=r"at must be at most expiry, but expiry is 1.* and at is 2"
    ):
        hp.price(hp.Chooser(100, at=2), **{**MARKET, "expiry": form(1)})
    with pytest.warns(hp.UnitsWarning, match="vol"):
        hp.price(CALL, **{**MARKET, "vol": form(20)})


@pytest.mark.parametrize("zero", [-0.0, np.full(2, -0.0), [-0.0]])
def test_minus_zero_is_zero(zero):
    # -0.0 is never taken as a float, and numpy's exp may differ from Python's in the last digit.
    assert np.all(hp.call(strike=zero, **MARKET) == hp.call(strike=[0.0], **MARKET))
    assert np.all(
        hp.put(strike=95, **{**MARKET, "spot": zero}) == pytest.approx(95 / np.exp(0.035))
    )


@pytest.mark.parametrize("spot", [70.0, np.full(2, 70.0), [70.0, np.nan]])
def test_a_short_position_in_nothing_is_not_minus_zero(spot):
    found = hp.price(-hp.KnockOut(CALL, 80), **{**MARKET, "spot": spot})
    assert str(np.ravel(found)[0]) == "0.0"


def test_the_axes_of_a_result_follow_the_order_of_the_arguments():
    strike, spot = xr.DataArray([90, 110], dims="strike"), xr.DataArray([99, 100], dims="spot")
    terms = {**MARKET, "spot": spot}
    assert hp.call(strike=strike, **terms).dims == ("strike", "spot")
    assert hp.price(hp.Call(strike), **terms).dims == ("spot", "strike")


def test_a_long_sum_is_checked_against_each_market():
    book = sum(hp.ForwardStart(hp.Call(1 + n / 100), start=0.5) for n in range(40))
    assert hp.price(book, **MARKET) > 0.0
    with pytest.raises(ValueError, match="leg 1's start must be at most expiry"):
        hp.price(book, **{**MARKET, "expiry": 0.25})
    with pytest.raises(ValueError, match="leg 41's strike must be finite and not negative"):
        hp.price(sum(map(hp.Call, range(40))) + hp.Call(-1), **MARKET)


def test_no_job_keeps_what_the_user_passed():
    def payoff(final):
        return np.sqrt(final)

    spot = np.full(3, 100.0)
    hp.price(hp.Custom(payoff, search=False), **{**MARKET, "spot": spot})
    hp.price(hp.Call(spot), **{**MARKET, "spot": spot})
    kept = [weakref.ref(payoff), weakref.ref(spot)]
    del payoff, spot
    gc.collect()
    assert [reference() for reference in kept] == [None, None]
