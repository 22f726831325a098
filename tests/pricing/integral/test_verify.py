"""`verify` is a second opinion: a fault planted on one side is not shared by the other."""

import numpy as np
import pytest
from scipy.integrate import IntegrationWarning

import heatprice as hp
from heatprice._engine import pointwise, recording
from heatprice._engine.elementary import ndtr
from heatprice._reading.watches import Levels
from heatprice.heat._lattice import cuts, nodes, sweep, walls
from heatprice.heat._obstacle import boundary, source, starts
from heatprice.heat._obstacle.problem import Obstacle
from heatprice.heat._panels import boundaries
from heatprice.heat._panels import sweep as panel_sweep
from heatprice.heat._quadrature import panels, rules
from heatprice.heat._three_terms import region
from heatprice.heat._timeline import Timeline
from heatprice.heat._walls import series
from heatprice.pricing import _book, _time_grids
from heatprice.pricing._claims.barrier import ContinuousBarrier
from heatprice.pricing._claims.hinge import Hinge
from heatprice.pricing._claims.stepped import american, on_grid, on_lattice
from heatprice.pricing._claims.stepped.barrier import SteppedBarrier
from heatprice.pricing._claims.stepped.events import TermSheet
from heatprice.pricing._claims.stepped.spans import Span
from heatprice.pricing._claims.two_assets.base import FinalPrices
from heatprice.pricing._contracts import barrier_terms
from heatprice.pricing._integral import exercise
from heatprice.transforms import _ratio_and_product
from heatprice.transforms._coordinates import MarketData, moneyness
from heatprice.transforms._pair import TwoAssets

TERMS = {"spot": 100, "expiry": 1, "rate": 0.05, "vol": 0.2}
DATES = [0.25, 0.5, 0.75]


def forget_records():
    recording.formula.cache_clear()
    recording.recorded.cache_clear()
    _book._recorded.cache_clear()
    pointwise._recorded.cache_clear()
    starts._table.cache_clear()


def wrong_drift(patch):
    patch.setattr(MarketData, "drift", property(lambda m: m.growth - m.tau + 0.01))


def wrong_drift_in_a_step(patch):
    patch.setattr(Timeline, "drifts", property(lambda steps: steps.growths))


def wrong_growth(patch):
    patch.setattr(MarketData, "growth", property(lambda m: (m.rate + 0.01) * m.expiry))


def wrong_discount(patch):
    patch.setattr(MarketData, "decay", property(lambda m: 1.001 * m.rate * m.expiry))


SECOND = {"spot2": 95, "vol2": 0.3, "correlation": 0.4, "dividend2": 0.02}
RISING_YIELD = SECOND | {"dividend2": hp.RateCurve([0.5, 1], forward_rates=[0.0, 0.1])}


def independent_assets(patch):
    pair = TwoAssets._pair
    patch.setattr(TwoAssets, "_pair", lambda *x: pair(*x)._replace(correlation=0.0))


def paid_in_cash(patch):
    as_one = hp.Ratio._as_one
    patch.setattr(hp.Ratio, "_as_one", lambda model, pair: (as_one(model, pair)[0], 95.01))


def a_product_with_no_covariance(patch):
    as_one = hp.Product._as_one

    def changed(model, pair):
        return as_one(model, pair)[0]._replace(dividend=pair.second.dividend - pair.first.rate), 1.0

    patch.setattr(hp.Product, "_as_one", changed)


def averaged_yields(patch):
    patch.setattr(_ratio_and_product, "sum_of", lambda *_: None)


def too_long_a_step(patch):
    patch.setattr(region, "_STEP", 1.5)


def no_second_edge(patch):
    patch.setattr(region.Region, "seen_from", lambda self, side: self)


def no_variance_left_to_both(patch):
    patch.setattr(FinalPrices, "apart", property(lambda final: 0.0 * final.correlation))


def one_sine(patch):
    patch.setattr(series, "_MODES", 1)


def one_image(patch):
    patch.setattr(series, "_CUTOFF", 0.0)


def no_jump(patch):
    claims = hp.Gap._claims
    patch.setattr(hp.Gap, "_claims", lambda self: claims(self)[:1])


def exchanged_d1_and_d2(patch):
    def value(self, market):
        at, s = moneyness(market, self.strike), market.deviation
        d1, d2 = at.log / s + 0.5 * s, at.log / s - 0.5 * s
        return at.discount * (at.forward * ndtr(d2) - at.strike * ndtr(d1))

    patch.setattr(Hinge, "value", value)


def dearer_vanilla(patch):
    value = Hinge.value
    patch.setattr(Hinge, "value", lambda self, market: 1.01 * value(self, market))


def cash_at_expiry_for_cash_at_the_hit(patch):
    patch.setattr(
        barrier_terms, "Touch", lambda *walls: ContinuousBarrier(barrier_terms.ONE, *walls, False)
    )


def cash_on_the_other_paths(patch):
    def walled(claim, lower, upper, survivors):
        return ContinuousBarrier(claim, lower, upper, survivors != (claim is barrier_terms.ONE))

    patch.setattr(barrier_terms, "ContinuousBarrier", walled)


def in_for_out(patch):
    patch.setattr(
        barrier_terms,
        "ContinuousBarrier",
        lambda claim, *terms: ContinuousBarrier(claim, *terms[:2], not terms[2]),
    )


def wrong_weights(patch):
    def rule(scheme, degree):
        nodes, matrix = rules.rule(scheme, degree)
        return rules.PanelRule(
            nodes, matrix * (1.001 if scheme is rules.Scheme.CLENSHAW_CURTIS else 1)
        )

    patch.setattr(panels, "rule", rule)


def boundary_a_little_low(patch):
    of = boundary.Equation.of
    shifted = lambda *terms: of(*terms)._replace(source=0.999 * of(*terms).source)  # noqa: E731
    patch.setattr(boundary.Equation, "of", shifted)


def premium_a_little_high(patch):
    integrand = source._integrand
    patch.setattr(source, "_integrand", lambda *terms: 1.0005 * integrand(*terms))


def never_exercised(patch):
    patch.setattr(Obstacle, "has_contact", property(lambda problem: problem.s < 0.0))


def cuts_on_the_nodes(patch):
    patch.setattr(cuts, "_window_polynomials", lambda order: np.zeros((18, 2 * nodes.SIDE)))


def coarse_lattice(patch):
    patch.setattr(nodes, "REACH", 4.5)


def expiry_always_watched(patch):
    def time_grids(*terms):
        for rows, grid in _time_grids.time_grids(*terms):
            yield rows, grid._replace(at_expiry=_time_grids.Date(lists=[0]))

    patch.setattr(on_lattice, "time_grids", time_grids)


def never_exercised_on_a_date(patch):
    patch.setattr(sweep, "_gain", lambda *terms: 0.0)


def a_little_more_added(patch):
    plus = sweep.Nodes.plus
    patch.setattr(sweep.Nodes, "plus", lambda nodes, amount: plus(nodes, 1.00001 * amount))


def no_escrow_on_exercise(patch):
    patch.setattr(TermSheet, "in_escrow", lambda sheet, market, times: 0.0 * times)


def no_flux(patch):
    patch.setattr(boundaries, "_REACH", -np.inf)


def never_exercised_before_a_dividend(patch):
    patch.setattr(panel_sweep, "raised_at_first", lambda start, *terms: start)


def a_little_more_dropped(patch):
    shifted = panel_sweep._shifted
    patch.setattr(panel_sweep, "_shifted", lambda x, amount: shifted(x, 1.001 * amount))


def with_other_walls(patch, **changes):
    right = on_grid.walls_by_step
    wrong = lambda *terms: [each and each._replace(**changes) for each in right(*terms)]  # noqa: E731
    patch.setattr(on_grid, "walls_by_step", wrong)


def walls_that_stand_still(patch):
    with_other_walls(patch, drift=0.0)


def one_image_in_each_step(patch):
    patch.setattr(walls.Wall, "mirrored", lambda wall, depth: [(1.0, -depth)])


def cash_at_the_end_of_the_step(patch):
    with_other_walls(patch, decay=0.0)


def no_hit_as_it_opens(patch):
    patch.setattr(Span, "opens_at", lambda span, times: times < 0.0)


def inner_barrier_first(patch):
    def inside(claim, watch):
        return SteppedBarrier(claim.inner, *claim.watches, watch)

    patch.setattr(SteppedBarrier, "inside", inside)


def a_step_that_ends_too_soon(patch):
    at = Levels.at
    patch.setattr(Levels, "at", lambda levels, times: at(levels, times + 1e-5))


def exercised_before_its_start(patch):
    patch.setattr(american, "is_vested", lambda times, start: times >= 0.0)


FALLING = hp.Steps(DATES, [95, 90, 85])


@pytest.mark.parametrize(
    ("plant", "contract"),
    [
        (walls_that_stand_still, hp.KnockOut(hp.Call(100), FALLING)),
        (one_image_in_each_step, hp.NoTouch(88, 113, window=(0.2, 0.8))),
        (cash_at_the_end_of_the_step, hp.OneTouch(FALLING, pay_at="hit")),
        (no_hit_as_it_opens, hp.OneTouch(90, pay_at="hit", window=(0.5, 1))),
        (inner_barrier_first, hp.KnockOut(hp.OneTouch(90, pay_at="hit"), 90)),
        (a_step_that_ends_too_soon, hp.NoTouch(FALLING, dates=DATES)),
        (exercised_before_its_start, hp.American(hp.Put(120), start=0.5)),
        (wrong_drift, hp.KnockOut(hp.Call(100), 90)),
        (wrong_drift, hp.OneTouch(upper=120, pay_at="hit")),
        (wrong_drift, hp.Custom(np.sqrt)),
        (wrong_growth, hp.Put(100)),
        (independent_assets, (hp.Call(1), hp.Ratio(**SECOND))),
        (independent_assets, (hp.KnockOut(hp.Call(1), 0.9), hp.Ratio(**SECOND))),
        (independent_assets, (hp.Call(5), hp.Spread(**SECOND))),
        (independent_assets, (hp.Put(100), hp.WorstOf(**SECOND))),
        (paid_in_cash, (hp.Put(1), hp.Ratio(**SECOND))),
        (a_product_with_no_covariance, (hp.Call(9000), hp.Product(**SECOND))),
        (averaged_yields, (hp.NoTouch(8000), hp.Product(**RISING_YIELD))),
        (too_long_a_step, (hp.Call(5), hp.Spread(**SECOND))),
        (no_second_edge, (hp.Put(200), hp.Basket(**SECOND | {"correlation": -1}))),
        (no_variance_left_to_both, (hp.Power(0.5), hp.BestOf(**SECOND))),
        (wrong_discount, hp.Power(2)),
        (one_sine, hp.KnockOut(hp.Call(100), 85, 125)),
        (one_sine, hp.OneTouch(85, 125, pay_at="hit")),
        (one_sine, hp.KnockIn(hp.Custom(np.sqrt), 85, 125)),
        (one_image, hp.KnockOut(hp.Call(100), 70, 130)),
        (one_image, hp.OneTouch(70, 130, pay_at="hit")),
        (one_image, hp.KnockOut(hp.Custom(np.sqrt), 70, 130)),
        (no_jump, hp.Gap("call", 100, 90)),
        (no_jump, hp.KnockIn(hp.Gap("call", 100, 90), 90)),
        (exchanged_d1_and_d2, hp.Call(95)),
        (wrong_weights, hp.Custom(np.sqrt)),
        (wrong_discount, hp.Compound("call", 3, hp.Call(100), at=0.25)),
        (dearer_vanilla, hp.Compound("put", 9, hp.Put(100), at=0)),
        (wrong_growth, hp.Chooser(105, 95, at=0.25)),
        (cash_at_expiry_for_cash_at_the_hit, hp.KnockOut(hp.Call(100), 90, rebate=3)),
        (cash_at_expiry_for_cash_at_the_hit, hp.OneTouch(upper=120, pay_at="hit")),
        (cash_on_the_other_paths, hp.KnockIn(hp.Call(100), 90, rebate=3)),
        (cash_on_the_other_paths, hp.OneTouch(upper=120, pay_at="expiry")),
        (cash_on_the_other_paths, hp.NoTouch(upper=120)),
        (in_for_out, hp.KnockOut(hp.Call(100), 90)),
        (boundary_a_little_low, hp.American(hp.Put(110))),
        (premium_a_little_high, hp.American(hp.Put(100))),
        (never_exercised, hp.American(hp.Put(80))),
        (wrong_growth, hp.American(hp.Call(100))),
        (wrong_drift_in_a_step, hp.NoTouch(80, dates=DATES)),
        (wrong_drift, hp.ArithmeticAsian(hp.Put(100), fixings=DATES)),
        (cuts_on_the_nodes, hp.OneTouch(upper=120, pay_at="hit", dates=DATES)),
        (cuts_on_the_nodes, hp.Bermudan(hp.Put(100), dates=DATES)),
        (coarse_lattice, hp.KnockIn(hp.Custom(np.sqrt), 90, dates=DATES)),
        (coarse_lattice, hp.ArithmeticAsian(hp.Call(100), fixings=DATES)),
        (expiry_always_watched, hp.KnockOut(hp.Call(100), upper=120, dates=DATES)),
        (never_exercised_on_a_date, hp.Bermudan(hp.Put(80), dates=DATES)),
        (a_little_more_added, hp.ArithmeticAsian(hp.Put(100), fixings=DATES)),
        (a_little_more_added, (hp.Put(100), hp.CashDividends([(0.6, 5)], method="drop"))),
        (
            no_escrow_on_exercise,
            (hp.Bermudan(hp.Call(90), dates=DATES), hp.CashDividends([(0.6, 5)])),
        ),
        (no_flux, (hp.American(hp.Put(100)), hp.CashDividends([(0.6, 1)]))),
        (never_exercised_before_a_dividend, (hp.American(hp.Call(90)), hp.CashDividends({0.6: 5}))),
        (
            a_little_more_dropped,
            (hp.American(hp.Put(100)), hp.CashDividends([(0.6, 2)], method="drop")),
        ),
    ],
    ids=lambda item: getattr(item, "__name__", type(item).__name__),
)
def test_a_planted_fault_is_caught(plant, contract):
    contract, model = contract if isinstance(contract, tuple) else (contract, None)
    right = hp.verify(contract, **TERMS, model=model)
    try:
        with pytest.MonkeyPatch.context() as patch:
            plant(patch)
            forget_records()
            caught = hp.verify(contract, **TERMS, model=model)
    finally:
        forget_records()
    assert (right.ok, caught.ok) == (True, False)
    assert caught.integral == right.integral
    assert caught.error == abs(caught.closed_form - caught.integral)


def test_a_custom_is_checked_on_other_nodes():
    seen = []
    custom = hp.Custom(lambda s: seen.append(s.copy()) or np.sqrt(s))
    asked = []
    for verb in (hp.price, hp.integrate):
        seen.clear()
        verb(custom, **TERMS)
        asked.append(np.unique(np.concatenate(seen)))
    # Only the probes for np.vectorize are shared.
    assert len(np.intersect1d(*asked)) <= 257 < min(map(len, asked)) / 50


def test_exercise_on_dates_knows_its_own_error():
    option = hp.American(hp.Vanilla(["p", "p", "p", "c", "c"], [100, 123.5, 140, 70, 100]))
    terms = TERMS | {"dividend": [0, 0, 0, 0.07, 0.04], "vol": [0.2, 0.2, 0.2, 0.3, 1.5]}
    found = hp.integrate(option, **terms)
    assert (abs(found.value - hp.price(option, **terms)) < 2 * found.error).all()
    assert (found.error < 1e-6 * 100).all()
    assert found.value[2] == pytest.approx(40, abs=1e-9)


def test_exercise_on_too_few_dates_confirms_nothing(monkeypatch):
    for name, count in (("_FEWEST", 1), ("_USUAL", 16), ("_MOST", 16)):
        monkeypatch.setattr(exercise, name, count)
    with pytest.warns(IntegrationWarning, match="exercise on 16 dates"):
        assert not hp.verify(hp.American(hp.Put(115)), **TERMS).ok
