"""A contract, a claim or a model that is written in one file has all that the others have."""

from typing import ClassVar

import numpy as np
import pytest

import heatprice as hp
from heatprice._reading.rules import POSITIVE, STRIKE
from heatprice.pricing._claims.base import Claim, OnArrays, Position
from heatprice.pricing._claims.hinge import Hinge
from heatprice.pricing._claims.stepped.barrier import barrier
from heatprice.pricing._claims.stepped.bermudan import exercise
from heatprice.pricing._claims.stepped.on_dates import OnDates
from heatprice.pricing._contracts.american import OnVanilla
from heatprice.pricing._contracts.european import PaidAtExpiry
from heatprice.pricing._contracts.path import read_dates
from heatprice.pricing._integral.dated import OnAnyDate
from heatprice.pricing._integral.payments import Amount, Due, Payoff
from heatprice.transforms._model import Model, Trait

QUOTE = {"spot": 100.0, "expiry": 0.7, "rate": 0.05, "dividend": 0.02}


class ScaledVol(Model):
    _RULES: ClassVar = {"factor": POSITIVE}

    def __init__(self, factor):
        super().__init__(factor=factor)

    def _change(self, market):
        return market._replace(vol=market.vol * self.factor), 1.0

    def _law(self, law):
        return law.in_market(vol=self.factor * law.market.vol)


class ByIteration(OnArrays):
    """A call whose strike is the root of a number, found by Heron's method."""

    BLOCK = 100
    lengths: ClassVar = []

    def __init__(self, square):
        self.square = square

    def greeks(self, market, greeks):
        self.lengths.append(len(self.square))
        strike = self.square.copy()
        while (open_rows := abs(strike * strike - self.square) > 1e-15 * self.square).any():
            strike[open_rows] = 0.5 * (strike + self.square / strike)[open_rows]
        return Hinge(1.0, strike).greeks(market, greeks)


class RootCall(PaidAtExpiry):
    _RULES: ClassVar = {"square": STRIKE}

    def __init__(self, square):
        super().__init__(square=square)

    def _claims(self):
        return [Position(1.0, ByIteration(self.square))]

    def _payoff(self):
        strike = np.sqrt(self.square)
        return Payoff(lambda final, k: Amount(*final.minus(k)), (strike,), strike, growth=1.0)


@pytest.mark.parametrize(
    ("base", "missing"),
    [(hp.Contract, "_claims.*_payments"), (Claim, "greeks"), (Model, "_change.*_law")],
)
def test_a_missing_method_is_named_at_once(base, missing):
    with pytest.raises(TypeError, match=missing):
        type("Unfinished", (base,), {})()


@pytest.mark.parametrize("strike", [95.0, np.array([90.0, 110.0]), [[90], [110]]])
@pytest.mark.parametrize("size", [1, -3])
def test_a_model_that_changes_the_vol_is_inverted_and_differentiated(strike, size):
    option, terms = hp.Put(strike) if size == 1 else size * hp.Put(strike), dict(QUOTE)
    plain = hp.greeks(option, **terms, vol=0.25)
    terms["model"] = ScaledVol(1.25)
    scaled = hp.greeks(option, **terms, vol=0.2)
    np.testing.assert_allclose([scaled.price, scaled.vega], [plain.price, 1.25 * plain.vega], 1e-14)
    np.testing.assert_allclose(hp.implied_vol(option, price=plain.price, **terms), 0.2, 1e-12)
    assert hp.verify(option, **terms, vol=0.2).ok


def test_a_model_says_for_itself_what_it_refuses():
    class ForAll(ScaledVol):
        _REFUSES = Trait.NONE

    knock_out = hp.KnockOut(hp.Call(100), 90)
    with pytest.raises(TypeError, match="ScaledVol is for European contracts"):
        hp.price(knock_out, **QUOTE, vol=0.2, model=ScaledVol(1.25))
    with pytest.raises(ValueError, match="factor must be finite and positive"):
        hp.price(knock_out, **QUOTE, vol=0.2, model=ForAll(-1))
    found = hp.price(knock_out, **QUOTE, vol=0.2, model=ForAll(1.25))
    assert found == pytest.approx(hp.price(knock_out, **QUOTE, vol=0.25), rel=1e-14)


@pytest.mark.parametrize("model", [None, hp.Quanto(foreign_rate=0.03, fx_vol=0.1, correlation=0.3)])
@pytest.mark.parametrize("strike", [95.0, np.linspace(80, 120, 250)])
def test_a_claim_may_be_solved_by_iteration(strike, model):
    ours, usual = (call + hp.Put(90) for call in (2 * RootCall(strike**2), 2 * hp.Call(strike)))
    terms = {**QUOTE, "model": model}
    ByIteration.lengths.clear()
    found, right = (hp.greeks(contract, **terms, vol=0.2) for contract in (ours, usual))
    for name in right:
        np.testing.assert_allclose(found[name], right[name], 1e-11, 1e-11)
    np.testing.assert_allclose(hp.implied_vol(ours, price=right.price, **terms), 0.2, 1e-10)
    assert hp.verify(ours, **terms, vol=0.2).ok
    assert max(ByIteration.lengths) <= ByIteration.BLOCK


class ExercisedUnlessHit(OnAnyDate):
    def _levels(self):
        return [self.upper[0]]

    def _on_date(self, row, time, prices, values):
        return np.where(prices >= self.upper, 0.0, super()._on_date(row, time, prices, values))


class BermudanUpAndOut(OnVanilla):
    """The example of the manual: two kinds of event on each date."""

    _RULES: ClassVar = {"upper": POSITIVE}
    _traits = Trait.DATED_EXERCISE

    def __init__(self, contract, upper, *, dates):
        super().__init__(contract, upper=upper, **read_dates(dates, "give fewer"))

    def _claims(self):
        option, dates = Hinge(self.contract.kind, self.contract.strike), self._calendar.dates
        clauses = barrier(dates, 0.0, self.upper), exercise(dates, option)
        return [Position(1.0, OnDates(option, *clauses))]

    def _payments(self):
        [(weight, paid)] = self.contract._payments()
        terms = self._calendar.dates, self.contract.kind, self.contract.strike
        payment = ExercisedUnlessHit(paid, *terms)
        payment.upper = self.upper
        return [Due(weight, payment)]


DATES = [0.0, 0.2, 0.3, 0.55, 0.7]
PAYING = [(0.1, 2.0), (0.3, 3.0)]


@pytest.mark.parametrize("model", [None, hp.CashDividends(PAYING, method="drop")])
@pytest.mark.parametrize("vol", [0.0, 0.3])
def test_a_contract_with_two_kinds_of_event_needs_no_sweep_of_its_own(vol, model):
    option = hp.Vanilla(["put", "put", "call", "call"], [100, 120, 100, 80])
    both = BermudanUpAndOut(option, [[99], [105], [125]], dates=DATES)
    terms = {**QUOTE, "vol": vol, "model": model}
    assert hp.verify(both, **terms).ok

    price = hp.price(both, **terms)
    assert (price[0] == 0).all()
    assert (price <= hp.price(hp.Bermudan(option, dates=DATES), **terms) + 1e-9).all()
    assert (price[2] >= hp.price(hp.KnockOut(option, upper=125, dates=DATES), **terms) - 1e-9).all()


def test_two_kinds_of_event_have_their_greeks():
    both = BermudanUpAndOut(hp.Put(105), 115, dates=DATES)
    terms = {**QUOTE, "vol": 0.3}
    found = hp.greeks(both, **terms)
    for greek, name, step in [
        ("delta", "spot", 1e-2),
        ("vega", "vol", 1e-4),
        ("rho", "rate", 1e-4),
    ]:
        down, up = hp.price(both, **{**terms, name: terms[name] + np.array([-step, step])})
        assert found[greek] == pytest.approx((up - down) / (2 * step), rel=1e-5)
