"""Payoffs, against their definitions."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import heatprice as hp

S = np.array([0.0, 0.1, 89.9, 90.0, 100.0, 100.3, 110.0, 1e6])


def above(level):
    return np.heaviside(S - level, 0.5)


@pytest.mark.parametrize(
    ("contract", "expected"),
    [
        (hp.Call(100), np.maximum(S - 100, 0)),
        (hp.Put(100), np.maximum(100 - S, 0)),
        (hp.CashOrNothing("put", 90, cash=3), 3 * (1 - above(90))),
        (hp.AssetOrNothing("call", 90), S * above(90)),
        (hp.AssetOrNothing("put", 90), S * (1 - above(90))),
        (hp.CashOrNothing("call", 0), np.ones(len(S))),
        (hp.Gap("call", 100, 105), (S - 105) * above(100)),
        (hp.Power(2, upper=110), S**2 * (1 - above(110))),
        (5 * hp.Power(0) - hp.Put(90), 5 - np.maximum(90 - S, 0)),
        (hp.Underlying() - hp.Call(100), np.minimum(S, 100)),
        (hp.American(hp.Put(100)), np.maximum(100 - S, 0)),
        (-2 * hp.Bermudan(hp.Call(90), dates=[0.5]), -2 * np.maximum(S - 90, 0)),
        (hp.Custom(np.sqrt, [0]), np.sqrt(S)),
        (hp.Custom(lambda final: 1.0 * (final > 100), [100]), above(100)),
    ],
    ids=lambda case: repr(case) if isinstance(case, hp.Contract) else "",
)
def test_it_is_what_the_contract_says(contract, expected):
    assert_allclose(hp.payoff(contract, S), expected, 4e-16)
    assert hp.payoff(contract, 100.3) == pytest.approx(expected[5], rel=4e-16)
    assert type(hp.payoff(contract, 100)) is float


def test_prices_and_strikes_may_be_negative_but_not_under_a_power():
    floor = hp.Put(-0.25) + hp.Underlying() + hp.Custom(np.abs)
    assert_array_equal(hp.payoff(floor, [-0.75, 0.5]), [0.5, 1.0])
    with pytest.raises(ValueError, match=r"final must be .* at position 1 .*A Power"):
        hp.payoff(hp.Power(2), [1, -1])
    assert_array_equal(hp.payoff([hp.Power(2), hp.Put(0)], [3, -1]), [9, 1])


def test_containers_lists_and_missing_values():
    book = pd.Series([hp.Call(100), hp.American(hp.Put(120)), None, hp.Put(1)], list("abcd"))
    expected = pd.Series([10.0, 10.0, np.nan, np.nan], book.index, name="payoff")
    pd.testing.assert_series_equal(hp.payoff(book, [110, 110, 110, None]), expected)
    assert_array_equal(hp.payoff(hp.Call([90, 100]), [[95], [105]]), [[5, 0], [15, 5]])
    frame = pl.DataFrame({"final": [95, 105]}).select(hp.payoff(hp.Call(100), pl.col("final")))
    assert frame["payoff"].to_list() == [0, 5]


@pytest.mark.parametrize(
    "contract",
    [hp.KnockOut(hp.Call(100), 80), hp.NoTouch(80, dates=[1]), hp.Put(1) + hp.Lookback("c")],
    ids=repr,
)
def test_what_depends_on_the_path_is_refused(contract):
    with pytest.raises(TypeError, match="final price does not settle"):
        hp.payoff(contract, 100)
    with pytest.raises(TypeError, match="at position 1: payoff takes no barrier"):
        hp.payoff([hp.Call(100), contract], 100)


def test_an_infinite_price_is_refused_with_no_word_of_an_option_that_it_lacks():
    with pytest.raises(ValueError, match=r"final must be finite, but is inf\.$"):
        hp.payoff(hp.Call(100), np.inf)
