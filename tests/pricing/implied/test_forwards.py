"""Forwards from put-call parity, on synthetic chains with the faults of real ones."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
import strategies
from hypothesis import given
from pytest import approx

import heatprice as hp


def chain():
    axes = [["A", "B"], [0.1, 0.5, 2.0], np.arange(70, 131, 2.5), ["c", "p"]]
    table = pd.MultiIndex.from_product(axes, names=["name", "expiry", "strike", "kind"])
    table = table.to_frame(False).sample(frac=1, random_state=0)
    table["forward"] = np.where(table["name"] == "A", 98, 103) * np.exp(0.02 * table["expiry"])
    terms = {name: table[name] for name in ("strike", "forward", "expiry")}
    vol = 0.25 + np.log(table["strike"] / 100) ** 2
    return table.assign(price=hp.vanilla(table["kind"], **terms, rate=0.04, vol=vol))


def forwards(table, **terms):
    options = hp.Vanilla(table["kind"], table["strike"])
    return hp.implied_forward(options, price=table["price"], expiry=table["expiry"], **terms)


@pytest.mark.parametrize("rate", [0.04, None])
def test_forwards_with_a_tenth_of_the_quotes_stale(rate):
    table = chain()
    table.loc[table.index[::10], "price"] *= 1.3
    found = forwards(table, rate=rate, by=table["name"])
    assert list(found) == ["forward", "rate", "status"]
    assert found["forward"].index.equals(table.index)
    assert found["forward"].to_numpy() == approx(table["forward"].to_numpy(), rel=1e-12)
    assert found["rate"].to_numpy() == approx(0.04, rel=1e-9)
    assert set(found["status"]) == {"ok"}


@given(strategies.between(80, 120), strategies.between(-0.02, 0.1), strategies.between(0.05, 5))
def test_forward_and_rate_round_trip(forward, rate, expiry):
    options = hp.Vanilla(["c", "p"] * 5, np.repeat([80, 90, 100, 110, 120], 2))
    price = hp.price(options, forward=forward, expiry=expiry, rate=rate, vol=0.4)
    found = hp.implied_forward(options, price=price, expiry=expiry)
    assert (found["forward"][0], found["rate"][0]) == approx((forward, rate), abs=1e-10)


def test_one_pair_gives_the_forward_at_which_both_vols_agree():
    options = hp.Vanilla(["c", "p"], 22500)
    quote = {"price": [343.90, 286.85], "expiry": 27 / 365, "rate": 0.1}
    forward = hp.implied_forward(options, **quote)["forward"]
    assert forward == approx(22557.4735784271, rel=1e-14)
    assert hp.implied_vol(options, **quote, forward=forward) == approx(0.129641893134164, rel=1e-12)


def test_groups_without_pairs_and_rows_without_a_group():
    options = hp.Vanilla(["c", "p", "c", "p", "c"], 100)
    quote = {"price": [5, 4, 5, 0, 5], "expiry": [1, 1, 2, 2, None]}
    found = hp.implied_forward(options, **quote, rate=0)
    assert found["status"].tolist() == ["ok", "ok", "too_few_pairs", "too_few_pairs", "missing"]
    assert found["forward"] == approx([101, 101, np.nan, np.nan, np.nan], nan_ok=True)
    assert hp.implied_forward(options, **quote)["status"][0] == "too_few_pairs"


@pytest.mark.parametrize("price", [da.ones(2), pl.col("mid")], ids=["dask", "polars"])
def test_lazy_quotes_are_refused(price):
    with pytest.raises(TypeError, match=r"price is lazy.*compute.*collect"):
        hp.implied_forward(hp.Vanilla(["c", "p"], 1), price=price, expiry=1)


RATE = 0.04
either_rate = pytest.mark.parametrize("rate", [RATE, None])


def series(forward, strikes, expiry=0.25, vol=0.3, half_spread=0.03):
    """Return one expiry's quotes. The fair price lies anywhere in the middle half of each."""
    table = pd.DataFrame({"strike": np.repeat(strikes, 2), "kind": [1, -1] * len(strikes)})
    table["expiry"] = expiry
    terms = {"forward": forward, "expiry": expiry, "rate": RATE, "vol": vol}
    table["fair"] = hp.vanilla(table["kind"], strike=table["strike"], **terms)
    mid = table["fair"] + half_spread * np.random.default_rng(0).uniform(-0.5, 0.5, len(table))
    return table.assign(bid=(mid - half_spread).clip(lower=0), ask=mid + half_spread)


def fit(table, quotes="mids", rate=RATE, **terms):
    """Return the one group's forward and status."""
    if quotes == "mids":
        terms["price"] = (table["bid"] + table["ask"]) / 2
    else:
        terms |= {"bid": table["bid"], "ask": table["ask"]}
    options = hp.Vanilla(table["kind"], table["strike"])
    found = pd.DataFrame(hp.implied_forward(options, expiry=table["expiry"], rate=rate, **terms))
    [(forward, _, status)] = found.drop_duplicates().itertuples(index=False)
    return forward, status


TWO_SERIES = {
    "a split": (np.arange(100, 161, 3), 1231.0, np.arange(900, 1600, 35)),
    "a split, mostly stale": (np.arange(110, 151, 4), 1231.0, np.arange(900, 1600, 20)),
    "a reverse split": (np.arange(100, 161, 3), 13.0, np.arange(9, 17, 0.25)),
    "an adjusted series": (np.arange(100, 161, 3), 215.0, np.arange(106, 200, 3)),
    "two that take turns": (np.arange(107, 155), 215.0, np.arange(107, 155)),
}


@either_rate
@pytest.mark.parametrize("quotes", ["mids", "bid and ask"])
@pytest.mark.parametrize("name", TWO_SERIES)
def test_the_spot_chooses_between_two_series(name, quotes, rate):
    strikes, other, other_strikes = TWO_SERIES[name]
    table = pd.concat(
        [series(131.4, strikes), series(other, other_strikes, half_spread=other / 4e3)]
    )
    table = table.sample(frac=1, random_state=0).reset_index()
    assert fit(table, quotes, rate, spot=130.0) == (approx(131.4, abs=0.03), "ok")
    assert fit(table, quotes, rate) == (approx(np.nan, nan_ok=True), "inconsistent")


def test_quotes_from_before_a_split_alone_do_not_pass_beside_the_spot():
    stale = series(1231.0, np.arange(900, 1600, 35))
    assert fit(stale, spot=131.0)[1] == "inconsistent"
    # A forward may be well away from its spot, as that of a volatility index is.
    for spot in (900.0, None):
        assert fit(stale, spot=spot) == (approx(1231, abs=0.03), "ok")


@either_rate
@pytest.mark.parametrize("expiry", [0.03, 0.25])
@pytest.mark.parametrize(
    "pattern", ["WWT", "WTWTW", "TTW", "W" * 50 + "T" * 31, "T" * 16 + "W" * 49 + "T" * 16]
)
def test_wide_quotes_do_not_outvote_tight_ones(pattern, expiry, rate):
    table = series(2000.0, np.linspace(1700, 2300, 81), expiry, vol=0.2, half_spread=0.4)
    wide = np.resize([letter == "W" for letter in pattern], 81).repeat(2)
    # The calls' mids are too high and the puts' too low, by up to 1.7% of the forward together.
    bid = (table["fair"] - np.where(table["kind"] > 0, 3, 37)).clip(lower=0)
    table.loc[wide, "bid"], table.loc[wide, "ask"] = bid, bid + 40
    assert fit(table, "bid and ask", rate)[0] == approx(2000, rel=5e-4)
    forward, status = fit(table, "mids", rate)
    assert status == "inconsistent" or forward == approx(2000, rel=2e-3)


def test_a_narrow_quote_counts_for_more_and_a_faulty_one_for_nothing():
    options = hp.Vanilla(["c", "p"] * 2, [100, 100, 102, 102])

    def forward(bid, ask):
        """The first strike says 101 to within 0.1. The quote is that of the second's call."""
        quotes = {"bid": [4.95, 3.95, bid, 4.95], "ask": [5.05, 4.05, ask, 5.05]}
        return hp.implied_forward(options, **quotes, expiry=1, rate=0).forward[0]

    # Inverse squares of the spreads weigh 101 and 101.1 as 4 to 1.
    assert forward(3.95, 4.25) == approx(101.02)
    for bid, ask in [(4.2, 4.1), (4.1, 0), (4.1, None), (4.1, np.inf), (0, 0), (None, 9), (-1, 9)]:
        assert forward(bid, ask) == approx(101)
    assert forward(4.1, 4.1) == approx(101.08)


def test_a_missing_bid_is_zero():
    pair = hp.Vanilla(["c", "p"], 90)
    found = hp.implied_forward(pair, bid=[10, None], ask=[10.2, 0.1], expiry=1, rate=0)
    assert found.forward == approx(100.05)


def test_repeats_are_one_quote_if_equal_and_are_not_averaged_if_not():
    def found(kinds, prices, **terms):
        result = hp.implied_forward(hp.Vanilla(list(kinds), 100), price=prices, expiry=1, **terms)
        return result.forward[0], result.status[0]

    assert found("cpcp", [5, 4, 5, 4], rate=0) == (101, "ok")
    assert found("cpcp", [5, 4, 5.02, 4.01], rate=0) == (approx(101.005), "ok")
    assert found("cpc", [5, 4, 9], rate=0)[1] == "inconsistent"
    assert found("cpcp", [5, 4, 5.02, 4.01])[1] == "too_few_pairs"
    table = series(100.0, np.arange(90, 111, 5))
    table = pd.concat([table, *[table[4:5].assign(bid=9, ask=9.1)] * 10], ignore_index=True)
    assert fit(table) == (approx(100, abs=0.02), "ok")


@either_rate
def test_early_exercise_bends_the_line_and_is_no_rival_to_it(rate):
    table = series(103.0, np.arange(70, 140, 1.25), expiry=0.75, vol=0.14, half_spread=0.01)
    exercised = np.where(table["kind"] < 0, table["strike"] - 100, 0)
    table["bid"] = table["ask"] = np.maximum(table["fair"], exercised)
    assert fit(table, rate=rate) == (approx(103, rel=1e-3), "ok")


def test_one_stale_quote_among_three_pairs():
    table = series(100.0, [95, 100, 105], half_spread=0)
    for row in range(6):
        spoilt = table.copy()
        spoilt.loc[row, ["bid", "ask"]] += 1.5
        assert fit(spoilt) == (approx(100, rel=1e-13), "ok")
        assert fit(spoilt, rate=None)[1] == "inconsistent"


def many_chains(spot, step, strikes, tick, rate, stale=0, noise=0.0):
    """Return the errors of 200 forwards, as shares. Stale pairs are from a spot 2% away."""
    rng, shape = np.random.default_rng(3), (200, 1, 1)
    terms = {"expiry": rng.uniform(0.02, 1, shape), "rate": RATE}
    forward = spot * rng.uniform(0.95, 1.05, shape)
    is_stale = rng.random((200, strikes, 1)).argsort(axis=1) < stale
    moved = forward * (1 + is_stale * rng.choice([-0.02, 0.02], shape))
    options = hp.Vanilla([1, -1], spot + step * (np.arange(strikes)[:, None] - strikes // 2))
    price = hp.price(options, forward=moved, **terms, vol=rng.uniform(0.25, 0.7, shape))
    price = tick * np.round((price + noise * rng.uniform(-1, 1, price.shape)) / tick)
    terms |= {"rate": rate, "by": np.arange(200).reshape(shape)}
    return abs(hp.implied_forward(options, price=price, **terms).forward / forward - 1)[:, 0, 0]


@either_rate
@pytest.mark.parametrize(("strikes", "stale"), [(7, 2), (9, 3), (21, 5), (41, 10), (81, 20)])
def test_a_minority_of_stale_pairs_is_outvoted(strikes, stale, rate):
    assert (many_chains(100, 1, strikes, 0.01, rate, stale) < 1e-3).mean() >= 0.98


@pytest.mark.parametrize(("spot", "tick"), [(2, 0.01), (5, 0.05), (5, 0.1), (10, 0.05)])
def test_a_coarse_tick_is_no_disagreement(spot, tick):
    assert (many_chains(spot, spot / 10, 7, tick, RATE) < tick / spot).mean() >= 0.98


def test_noisy_mids_are_averaged():
    # One pair's error has a deviation of 0.002.
    assert np.sqrt(np.mean(many_chains(100, 2, 9, 0.01, RATE, noise=0.25) ** 2)) < 0.0012


def test_noise_alone_has_no_forward():
    rng = np.random.default_rng(1)
    options = hp.Vanilla(["c", "p"] * 2000, np.tile(np.arange(80, 120).repeat(2), 50))
    quotes = {"price": rng.uniform(0, 30, 4000), "expiry": 0.5, "by": np.arange(4000) // 80}
    for rate in (RATE, None):
        assert set(hp.implied_forward(options, **quotes, rate=rate).status) == {"inconsistent"}


def test_a_rough_rate_keeps_its_values():
    day = series(450.0, np.arange(440, 461), expiry=1 / 365, vol=0.15, half_spread=0.05)
    assert fit(day, rate=None) == (approx(450, abs=0.03), "rough_rate")
    assert fit(day)[1] == "ok"
    options = hp.Vanilla(["c", "p"] * 3, np.repeat([90, 100, 110], 2))
    price = np.exp(-0.75) * hp.price(options, forward=101, expiry=0.5, rate=0, vol=0.3)
    found = hp.implied_forward(options, price=price, expiry=0.5)
    assert (found.forward[0], found.rate[0]) == approx((101, 1.5))
    assert found.status[0] == "rough_rate"
    # Two pairs fit any rate exactly, but their spreads say how little it means.
    two = series(100.0, [99, 101], half_spread=0.1)
    two = two.assign(bid=two["fair"] - 0.1, ask=two["fair"] + 0.1)
    assert fit(two, "bid and ask", None) == (approx(100), "rough_rate")


@pytest.mark.parametrize("by", ["root", ["root"]])
def test_the_name_of_a_column_is_warned_of(by):
    with pytest.warns(hp.UnitsWarning, match=r"pass the column itself.*by=frame\['root'\]"):
        assert fit(series(100.0, [100]), by=by)[1] == "ok"


@either_rate
@pytest.mark.parametrize("forward", [-0.002, 0.0])
def test_negative_strikes_and_forwards(forward, rate):
    options = hp.Vanilla(["c", "p"] * 9, np.linspace(-0.01, 0.01, 9).repeat(2))
    terms = {"forward": forward, "expiry": 2, "rate": RATE, "vol": 0.006}
    price = hp.price(options, **terms, model=hp.Bachelier()).round(6)
    price[8] *= 1.5
    found = hp.implied_forward(options, price=price, expiry=2, rate=rate, spot=-0.001)
    assert (found.forward[0], found.status[0]) == (approx(forward, abs=1e-6), "ok")


def test_one_pair_on_a_negative_strike():
    pair = hp.Vanilla(["c", "p"], -0.005)
    assert hp.implied_forward(pair, price=[0.004, 0.001], expiry=1, rate=0).forward == approx(
        -0.002
    )


@pytest.mark.parametrize(
    "fault", [{"expiry": -1 / 365}, {"rate": np.inf}, {"strike": np.inf}, {"spot": -np.inf}]
)
def test_one_invalid_row(fault):
    [(name, value)] = fault.items()
    terms = {"strike": [100] * 3, "expiry": [1] * 3, "rate": [0] * 3, "spot": [100] * 3}
    terms[name][2] = value
    options = hp.Vanilla(["c", "p", "c"], terms.pop("strike"))
    with pytest.raises(ValueError, match=f'{name} must be.*position 2.*on_invalid="nan"'):
        hp.implied_forward(options, price=[5, 4, 7], **terms)
    found = hp.implied_forward(options, price=[5, 4, 7], **terms, on_invalid="nan")
    assert found.status.tolist() == ["ok", "ok", "invalid"]
    assert found.forward == approx([101, 101, np.nan], nan_ok=True)


def test_a_groups_result_does_not_depend_on_the_others():
    tables = [series(100.0 + n, np.linspace(80, 125, n)).assign(name=n) for n in (2, 7, 7, 30, 200)]
    tables[2]["name"] = 8
    together = pd.concat(tables, ignore_index=True)
    together["price"] = (together["bid"] + together["ask"]) / 2
    found = forwards(together, by=together["name"])["forward"].groupby(together["name"]).first()
    assert found.tolist() == approx([fit(table, rate=None)[0] for table in tables], rel=1e-14)


def two_chains(by):
    options = hp.Vanilla(["c", "p", "c", "p"], 100)
    found = hp.implied_forward(options, price=[5, 4, 9, 4], expiry=1, rate=0, by=by)
    return np.asarray(found.forward, float).tolist(), list(found.status)


@pytest.mark.parametrize(
    "by",
    [
        np.repeat([-6 * 10**18, 6 * 10**18], 2),
        np.repeat(np.int8([-100, 100]), 2),
        np.repeat(np.uint64([2**63, 2**63 + 1]), 2),
        pl.Series([-6 * 10**18] * 2 + [6 * 10**18] * 2),
        pl.Series([hp.Call(1), hp.Call(1), (1, 2), (1, 2)], dtype=pl.Object),
        [pd.Timestamp("2027-01-04")] * 2 + [pd.Timestamp("2027-01-05")] * 2,
    ],
)
def test_labels_of_any_type(by):
    assert two_chains(by)[0] == [101, 101, 105, 105]


@pytest.mark.parametrize("by", [pd.Timestamp("2027-01-04"), pd.Period("2027-01"), pd.Timedelta(1)])
def test_one_label_for_all_rows(by):
    assert fit(series(100.0, [100]), by=by) == fit(series(100.0, [100]))


@pytest.mark.parametrize(
    "column", [np.array, pd.Series, pl.Series, lambda x: pl.Series(x, dtype=pl.Object)]
)
def test_a_label_that_is_nan_is_missing(column):
    assert two_chains(column([1.0, 1.0, np.nan, np.nan]))[1] == ["ok", "ok", "missing", "missing"]


@pytest.mark.parametrize("column", [list, tuple, np.array, pd.Series, pl.Series])
def test_several_columns_of_labels(column):
    same, apart = column(["a"] * 4), column([7, 7, 8, 8])
    for by in ([same, apart], (apart, same), [apart], [*zip(same, apart, strict=True)]):
        assert two_chains(by)[0] == [101, 101, 105, 105]
    assert two_chains([column([0, 0, 1, 1]), column([1, 1, 0, 0])])[0] == [101, 101, 105, 105]
    assert two_chains([same, column([1.0, 1.0, np.nan, np.nan])])[1][1:3] == ["ok", "missing"]


def test_labels_in_the_shape_of_the_quotes_are_one_array():
    pair, price = hp.Vanilla(["c", "p"], 100), [[5, 4], [9, 4]]
    for by in ([["a"], ["b"]], [["a", "a"], ["b", "b"]], [np.ones(2), np.zeros(2)]):
        found = hp.implied_forward(pair, price=price, expiry=1, rate=0, by=by)
        assert found.forward.tolist() == [[101, 101], [105, 105]]
    with pytest.raises(TypeError, match=r"by\[0\] is lazy"):
        two_chains([pl.col("root"), pl.col("day")])


def test_a_rare_label_among_many_rows_has_its_own_group():
    label, price = np.zeros(20_000), np.tile([5.0, 4.0], 10_000)
    label[[6, 7]], price[6] = 0.5, 9
    options = hp.Vanilla(["c", "p"] * 10_000, 100)
    found = hp.implied_forward(options, price=price, expiry=1, rate=0, by=label)
    assert found.forward[4:10].tolist() == [101, 101, 105, 105, 101, 101]


def test_no_rows():
    found = hp.implied_forward(hp.Vanilla([], []), bid=[], ask=[], expiry=1, spot=100)
    assert [len(column) for column in found.values()] == [0, 0, 0]


@pytest.mark.parametrize(
    "quotes", [{}, {"bid": 1}, {"ask": 1}, {"price": 1, "ask": 1}, {"price": 1, "bid": 1, "ask": 1}]
)
def test_quotes_are_a_price_or_a_bid_and_an_ask(quotes):
    with pytest.raises(TypeError, match="price=, or as both bid= and ask="):
        hp.implied_forward(hp.Vanilla(["c", "p"], 1), **quotes, expiry=1)
