import pickle

import numpy as np
import pytest
import strategies as some
from hypothesis import given
from pytest import approx

import heatprice as hp
from heatprice.transforms import ClassicFrame, ForwardFrame

FRAMES = pytest.mark.parametrize("make", [ClassicFrame, ForwardFrame])
TERMS = {"strike": 95.0, "maturity": 1.5, "rate": 0.05, "vol": 0.3, "dividend": 0.02}


@FRAMES
@given(some.strikes, some.markets, some.between(1e-6, 50))
def test_round_trip(make, strike, market, value):
    terms = {name: market[name] for name in ("rate", "vol", "dividend")}
    frame, start = (
        make(strike=strike, maturity=5.5, **terms),
        (market["spot"], 5.5 - market["expiry"], value),
    )
    assert frame.from_heat(*frame.to_heat(*start)) == approx(start, rel=1e-12)


@FRAMES
def test_a_price_becomes_a_heat_solution(make):
    frame, spot = make(**TERMS), np.array([70.0, 100.0, 130.0])
    price = hp.put(strike=95, spot=spot, expiry=1.1, rate=0.05, vol=0.3, dividend=0.02)
    x, tau, h = frame.to_heat(spot, 0.4, price)
    initial = frame.initial_condition(lambda s: np.maximum(95 - s, 0))
    assert hp.heat.convolve(initial, x, tau, breakpoints=[0]).value == approx(h, rel=1e-11)
    assert initial(-0.2) == approx(frame.to_heat(95 * np.exp(-0.2), 1.5, 95 * -np.expm1(-0.2))[2])


def test_the_classic_frame_says_when_h_leaves_float64():
    terms = {**TERMS, "vol": 0.001}
    for spot in (50, 150):
        with pytest.raises(ValueError, match=r"cannot be represented.*ForwardFrame"):
            ClassicFrame(**terms).to_heat(spot, 0, 5.0)
    assert ClassicFrame(**terms).to_heat(150, 0, 0.0)[2] == 0
    assert ForwardFrame(**terms).to_heat(150, 0, 5.0)[2] == approx(5 / 95 * np.exp(0.075))


@FRAMES
def test_bad_terms_are_named(make):
    with pytest.raises(ValueError, match="strike must be finite and positive"):
        make(**{**TERMS, "strike": 0})
    with pytest.raises(ValueError, match="time must be at most maturity"):
        make(**TERMS).to_heat(100, 2.0, 1.0)
    with pytest.raises(ValueError, match="vol must be finite and positive"):
        make(**{**TERMS, "vol": 0}).from_heat(0, 0, 1)


@FRAMES
def test_frames_are_values_and_broadcast(make):
    frame = make(**{**TERMS, "vol": [0.2, 0.3]})
    assert pickle.loads(pickle.dumps(frame)) == frame
    assert frame.to_heat(100, 0.5, 3.0)[1] == approx([0.02, 0.045])


@pytest.mark.parametrize("kind", [hp.transforms.ClassicFrame, hp.transforms.ForwardFrame])
def test_a_time_may_round_past_the_maturity(kind):
    frame = kind(strike=100, maturity=0.3, rate=0.05, vol=0.2)
    assert frame.to_heat(110, 3 * 0.1, 10) == frame.to_heat(110, 0.3, 10)
