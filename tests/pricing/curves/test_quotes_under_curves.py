"""The functions of chains and of deltas take curves, and give flat numbers back."""

import numpy as np
import pandas as pd
import pytest
from curve_truth import averages, earnings, seasons, total
from numpy.testing import assert_allclose

import heatprice as hp

RATE = seasons()["rate"]
CHAIN = hp.Vanilla(["call"] * 3 + ["put"] * 3, [95, 100, 105] * 2)


@pytest.mark.parametrize("chain", [CHAIN, hp.American(CHAIN)], ids=["European", "American"])
def test_forwards_and_yields(chain):
    terms = {"expiry": 0.35, "rate": RATE}
    price = hp.price(chain, spot=100, dividend=0.03, vol=0.25, **terms)
    found = hp.implied_dividend(chain, price=price, spot=100, **terms)
    assert_allclose(found.dividend, 0.03, atol=1e-6)
    found = hp.implied_forward(chain, price=price, spot=100, **terms)
    assert_allclose(found.forward, 100 * np.exp(total(RATE, 0, 0.35) - 0.03 * 0.35), rtol=1e-6)
    assert_allclose(found.rate, RATE.at(0.35), rtol=1e-15)

    price = hp.price(chain, forward=101, vol=0.25, **terms)
    assert_allclose(hp.implied_forward(chain, price=price, **terms).forward, 101, rtol=1e-7)


def test_each_ticker_has_its_own_dividends_and_curve():
    models = {"a": hp.CashDividends([(0.1, 1)]), "b": None, "c": hp.CashDividends([(0.2, 2)])}
    models["d"] = hp.CashDividends([(0.1, 1), (0.3, 1)])
    book = pd.DataFrame({"ticker": np.repeat([*"abcde"], 6)})
    chain = hp.Vanilla(np.tile(CHAIN.kind, 5), np.tile(CHAIN.strike, 5))
    terms = {"spot": 100, "expiry": 0.35, "model": book.ticker.map(models)}
    terms["rate"] = [RATE if ticker in "ab" else earnings()["rate"] for ticker in book.ticker]
    yields = np.repeat([0.01, 0.02, 0.0, 0.04, np.nan], 6)
    price = hp.price(chain, **terms, dividend=yields, vol=0.25)
    found = hp.implied_dividend(chain, price=price, by=book.ticker, **terms)
    assert_allclose(found.dividend, yields, atol=1e-9)
    assert found.status.tolist() == ["ok"] * 24 + ["missing"] * 6


def test_deltas_accrue_to_the_delivery():
    market = {"spot": 100, "expiry": 0.3, "delivery": 0.5, **seasons()}
    flat = market | averages(market, 0, 0.5) | {"expiry": 0.3, "vol": market["vol"].at(0.3)}
    for function, terms in [
        (hp.quoted_delta, {"kind": "put", "strike": 95}),
        (hp.strike_from_delta, {"kind": "call", "delta": 0.25}),
        (hp.delta_neutral_strike, {}),
    ]:
        assert function(**terms, **market) == pytest.approx(function(**terms, **flat), rel=1e-14)
    del market["delivery"]
    wanted = hp.greeks(hp.Put(95), **market).delta
    assert hp.quoted_delta("put", strike=95, **market) == pytest.approx(wanted, rel=1e-14)
