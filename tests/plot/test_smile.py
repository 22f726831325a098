"""The picture of a surface, and a contract's pictures on one."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from surface_truth import fit, index_chain, skewed

import heatprice as hp


@pytest.fixture(autouse=True)
def figures():
    yield
    plt.close("all")


def test_each_smile_is_drawn_through_its_bars_and_outliers_do_not_stretch_the_axes():
    chain = index_chain(days=(30, 91), strikes=30).query("is_out")
    chain.loc[chain.index[[5, 12]], ["bid", "ask"]] = [[400, 401], [30, 31]]
    chain.loc[chain.index[20], ["bid", "ask"]] *= 1.3
    surface = fit(chain)
    ax, quotes = hp.plot.smile(surface), surface.quotes
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["30 days left", "91 days left", "outlier"]
    for line, expiry in zip(ax.get_lines(), surface.curve.times, strict=True):
        assert_allclose(line.get_ydata(), surface.vol(line.get_xdata(), expiry))
    bars = np.vstack([x.get_segments() for x in ax.collections if hasattr(x, "get_segments")])
    is_shown = (quotes.status == "ok") & (quotes.bid_vol > 0)
    expected = [quotes[name][is_shown] for name in ("moneyness", "bid_vol", "ask_vol")]
    assert_allclose([bars[:, 0, 0], bars[:, 0, 1], bars[:, 1, 1]], expected)
    assert ax.get_ylim()[1] < 1.1 * bars[:, 1, 1].max()


def test_an_expiry_need_not_have_been_quoted():
    _, given = plt.subplots()
    assert hp.plot.smile(skewed(), expiry=np.timedelta64(146, "D"), ax=given) is given
    [line], (bars, _) = given.get_lines(), given.collections
    assert_allclose(line.get_ydata(), skewed().vol(line.get_xdata(), 0.4))
    assert not bars.get_segments()


def test_a_density_is_drawn_over_nearly_all_its_mass():
    lines = hp.plot.smile(skewed(), expiry=[1.5, 0.01], which="density").get_lines()
    for (x, y), expiry in zip((line.get_data() for line in lines), (0.01, 1.5), strict=True):
        assert_allclose(y, skewed().density(x, expiry))
        assert y[1:] @ np.diff(x) == pytest.approx(0.998, abs=5e-4)


def test_bad_arguments_are_named():
    with pytest.raises(TypeError, match="surface must be a VolSurface"):
        hp.plot.smile(skewed().curve)
    with pytest.raises(ValueError, match='which must be "vol" or "density"'):
        hp.plot.smile(skewed(), which="price")
    with pytest.raises(ValueError, match="expiry must be finite and positive"):
        hp.plot.smile(skewed(), expiry=[1, 0])


def test_a_contract_is_drawn_on_a_surface():
    digital, market = hp.CashOrNothing("c", 100), {"expiry": 0.5, "rate": 0.03, "vol": skewed()}
    _, prices = hp.plot.diffusion(digital, **market)
    for line in (hp.plot.profile(digital, **market).get_lines()[0], prices.get_lines()[3]):
        assert_allclose(line.get_ydata(), hp.price(digital, spot=line.get_xdata(), **market))
    assert hp.plot.surface(digital, **market | {"expiry": [0.2, 0.5]}).collections
    with pytest.raises(TypeError, match="European contracts alone"):
        hp.plot.profile(hp.American(hp.Put(100)), **market)
