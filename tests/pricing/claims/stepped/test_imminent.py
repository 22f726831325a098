"""A date or a dividend that is minutes away or less leaves the Greeks their digits."""

import numpy as np
import pytest
from pytest import approx

import heatprice as hp

SECOND = 1 / 365 / 86400
INSTANTS = np.array([0.1 + 0.2 - 0.3, SECOND, 60 * SECOND])
MONTHLY = np.arange(1, 9) / 12
IN_THE_SPOT = ["delta", "gamma", "speed", "zomma"]
IN_TIME = ["theta", "charm", "color", "veta"]


def assert_as_on_the_lower_spot(contract, method, later, market):
    """A dividend D lowers the spot, and until then adds to the carry and to the variance."""
    paid, (spot, _, rate, vol, dividend) = 2.0, market.values()
    model = hp.CashDividends([(INSTANTS, paid), *later], method=method)
    found = hp.greeks(contract, **market, model=model, which=IN_THE_SPOT + IN_TIME[:2])
    after = market | {"spot": spot - paid, "model": hp.CashDividends(later, method=method)}
    right = hp.greeks(contract, **after, which=IN_THE_SPOT + IN_TIME[:2])
    carry, noise = (rate - dividend) * paid, vol**2 * paid * (method == "drop")
    variance = noise * (spot - paid / 2)
    right["theta"] -= carry * right.delta + variance * right.gamma
    right["charm"] -= (carry + noise) * right.gamma + variance * right.speed
    for name, value in right.items():
        assert found[name] == approx(value, rel=2e-4, abs=1e-9), name


@pytest.mark.parametrize(
    ("contract", "method", "later", "spot"),
    [
        (hp.American(hp.Put(100)), "drop", [], 90),
        (hp.American(hp.Call(100)), "escrowed", [(0.5, 1)], 100),
        (hp.Put(100), "drop", [(0.5, 1)], 100),
        (hp.KnockOut(hp.Call(100), 90, dates=MONTHLY), "drop", [], 100),
    ],
)
def test_a_dividend(contract, method, later, spot, market):
    assert_as_on_the_lower_spot(contract, method, later, market | {"spot": spot})


def test_a_put_that_is_exercised_just_after_it_earns_interest_until_then(market):
    market |= {"spot": 50, "model": hp.CashDividends([(INSTANTS, 2)])}
    found = hp.greeks(hp.American(hp.Put(100)), **market, which=IN_TIME[:3])
    assert (
        approx(np.tile([0.05 * 102 - 0.02 * 50, -0.02, 0], (3, 1)), abs=1e-5)
        == np.array([*found.values()]).T
    )


def test_the_color_of_an_american_is_the_slope_of_its_charm(market):
    market |= {"spot": np.array([99.9, 100, 100.1])}
    model = hp.CashDividends([(60 * SECOND, 1)], method="drop")
    found = hp.greeks(hp.American(hp.Put(100)), **market, model=model, which=["charm", "color"])
    assert found.color[1] == approx((found.charm[2] - found.charm[0]) / 0.2, rel=1e-4)


@pytest.mark.parametrize("first", [[1e-12], [SECOND, 2 * SECOND]])
@pytest.mark.parametrize(
    "make",
    [
        lambda dates: hp.KnockOut(hp.Call(100), 90, rebate=3, dates=dates),
        lambda dates: hp.Bermudan(hp.Put(110), dates=dates),
    ],
    ids=["knock-out", "bermudan"],
)
def test_a_date_that_is_sure_to_pass_or_sure_to_end_it(make, first, market):
    market |= {"spot": np.array([100, 60]), "which": IN_THE_SPOT + IN_TIME}
    found = hp.greeks(make([*first, *MONTHLY]), **market)
    without = hp.greeks(make(MONTHLY), **market)
    for name in found:
        assert found[name][0] == approx(without[name][0], rel=1e-7), name
    is_put = isinstance(make(MONTHLY), hp.Bermudan)
    # The rebate earns interest. The put earns it on the strike, and gives up the yield.
    ended = {"delta": -1, "theta": 5.5 - 1.2, "charm": -0.02} if is_put else {"theta": 0.15}
    assert {name: found[name][1] for name in found} == approx(
        dict.fromkeys(found, 0) | ended, abs=1e-6
    )


def test_beside_the_barrier_the_date_still_counts(market):
    market |= {"spot": 90.005, "which": ["price", "gamma", "speed"]}
    found = hp.greeks(hp.NoTouch(90, dates=[SECOND]), **market)
    digital = hp.greeks(hp.CashOrNothing("call", 90), **market | {"expiry": SECOND})
    discount = np.exp(-0.05 * (0.7 - SECOND))
    assert found == approx({name: discount * x for name, x in digital.items()}, rel=1e-7)


@pytest.mark.parametrize("method", ["drop", "escrowed"])
def test_the_exercise_boundary(method):
    call, terms = hp.American(hp.Call(100)), {"expiry": 0.25, "vol": 0.2}
    terms["model"] = hp.CashDividends([(INSTANTS, 1)], method=method)
    # The yield on the spot must outweigh the interest on the strike.
    lower, upper = hp.exercise_boundary(call, **terms, rate=0.05, dividend=0.01)
    assert (lower, upper) == (approx(500, rel=1e-3), approx(np.inf))
    # Where it always does, exercise must beat the call that is left after the dividend.
    terms |= {"rate": 0.01, "dividend": 0.05}
    lower, _ = hp.exercise_boundary(call, **terms)
    spots = lower * np.array([[0.998], [1.0]])
    held, exercised = hp.price(call, spot=spots, **terms) - (spots - 100)
    assert (held > 1e-3).all()
    assert exercised == approx(0, abs=1e-6)
