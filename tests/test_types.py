"""What type checkers and editors make of the public interface."""

import doctest
import inspect
import json
import re
import subprocess
import sys
import typing
from pathlib import Path

import jedi
import pytest

import heatprice as hp

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
ONE = "spot=1, expiry=1, rate=0, vol=1"
FLOATS = [
    "hp.call(strike=100, spot=100.0, expiry=1, rate=0.05, vol=0.2)",
    'hp.cash_or_nothing("p", strike=1, cash=2, forward=1, expiry=1, rate=0, vol=1)',
    f'hp.price(hp.Call(1) - 2 * hp.Vanilla("p", 1.5), {ONE})',
    f"hp.price(hp.KnockOut(hp.Put(1), lower=0.5), {ONE})",
    f"hp.price(hp.NoTouch(upper=2.0), {ONE})",
    f"hp.price(hp.GeometricAsian(hp.Call(1)), {ONE})",
    f"hp.price(hp.NoTouch(hp.Steps([1, 2], [0.5, None]), window=(0.5, None)), {ONE})",
    f"hp.price(hp.American(hp.Put(1)), {ONE})",
    f"hp.price(hp.American(hp.Put(1), start=0.5), {ONE})",
    f"hp.price(hp.Bermudan(hp.Put(1), dates=many), {ONE})",
    f"hp.price(hp.NoTouch(0.5, dates=[0.5]) + hp.ArithmeticAsian(hp.Put(1), fixings=many), {ONE})",
    "hp.implied_vol(hp.Call(1), price=0.1, spot=1, expiry=1, rate=0)",
    "hp.put(strike=1, **plain)",
    "hp.put(strike=1, spot=1, expiry=1, rate=hp.RateCurve(many, many), vol=hp.VolCurve([1], 0.2))",
    "hp.implied_surface(hp.Call(many), vol=many, spot=1, expiry=1, rate=0).vol(1, 1)",
    "hp.RateCurve([1, 2], discounts=many).shifted(0.01).discount(1)",
    'hp.years("2026-03-04", today=20260101, at="16:00")',
    f"hp.price(hp.Underlying() - hp.NoTouch(0.5, None).replace(cash=2), {ONE})",
    f'hp.price(sum([hp.Call("100"), hp.Call("110")]), {ONE})',
]
ARRAYS = [
    f"hp.call(strike=many, {ONE})",
    f"hp.price(hp.Call(many), {ONE})",
    "hp.put(strike=1, spot=1, expiry=1, rate=[hp.RateCurve([1], 0.05), 0.04], vol=1)",
    "hp.VolCurve([1], forward_vols=[0.2]).at(many)",
    "hp.implied_surface(hp.Put(many), price=many, spot=1, expiry=1, rate=0).density(many, 1)",
    'hp.years(["2026-03-04", None], today="2026-01-01", day_count="bus/252", holidays=[])',
    f"hp.price([hp.Call(1), hp.NoTouch(upper=2.0), None], {ONE})",
    "hp.implied_vol((hp.Call(1), -hp.Put(1)), price=many, spot=1, expiry=1, rate=0)",
    f"hp.price(hp.American(hp.Call(many)), {ONE})",
    f"hp.price(hp.American(hp.Call(1), start=many), {ONE})",
    f"hp.price(hp.NoTouch(0.5, 2.0, 1.0, window=(many, many)), {ONE})",
    f"hp.price(hp.ArithmeticAsian(hp.Call(1), fixings=[1], average=many), {ONE})",
    f'hp.price(hp.Call(1) + hp.Vanilla(["c", "p"], 1), {ONE})',
    f"hp.price(hp.KnockOut(hp.Put(1), many, 9.0, rebate=[1]), {ONE})",
    f"hp.price(many * hp.Put(1) if len(many) else hp.Put(1) * many, {ONE})",
    "hp.implied_vol(hp.Call(1), price=many, spot=1, expiry=1, rate=0)",
    f"hp.price(sum([hp.Call(many), hp.Call(many)]), {ONE})",
    "hp.put(strike=[90, 100], spot=np.array([[1.0], [2.0]]), expiry=1, rate=0, vol=(0.1, None))",
    f'hp.cash_or_nothing(["c", "p"], strike=1, cash=many, {ONE})',
]
# They may be containers, of which a type checker knows nothing.
OTHERS = [
    "hp.call(strike=1, forward=1, expiry=1, rate=0, vol=1, model=hp.Shifted(many))",
    "hp.price(hp.Call(1), **market)",
    f"hp.price(hp.Call(1), {ONE}, model=[hp.CashDividends([(0.5, 1)]), None])",
    'hp.years(pl.col("expiry"), today="2026-01-01")',
    "hp.call(strike=1, vol=0.2, **carry)",
    "hp.implied_vol(hp.Call(1), price=0.1, **carry)",
    f"hp.price(np.array(book, object) + hp.Underlying(), {ONE})",
    f"hp.price(pl.Series([hp.Call(1)]), {ONE})",
    f"hp.price(book, {ONE})",
    f"hp.price(hp.Call(1).replace(strike=many), {ONE})",
    f"hp.price(collar(many), {ONE})",
    f'hp.price(hp.Call(pl.col("strike")), {ONE})',
    "hp.call(strike=pl.Series([1.0]), spot=many, expiry=1, rate=0, vol=1)",
    "hp.call(strike=xr.DataArray(many), spot=decimal.Decimal(1), expiry=1, rate=0, vol=1)",
    "hp.implied_vol(hp.Call(1), price=Column(), spot=1, expiry=1, rate=0)",
]
WRONG = [
    "hp.call(strike=1, spot=print, expiry=1, rate=0, vol=1)",
    "hp.price(hp.Call(1), spot=1, expiry=None, rate=0, vol=1)",
    "hp.greeks(hp.Call(1), spot=1, expiry=None, rate=0, vol=1)",
    "hp.greeks(hp.Call(1), spot=1, expiry=datetime.date.today(), rate=0, vol=1)",
    'hp.Call({"a": 1})',
    "hp.KnockOut(hp.Call(1), lower=hp.Put(1))",
    "hp.Shifted(None)",
    "hp.payoff({hp.Call(1)}, 1)",
    "hp.American(hp.Call(1) - hp.Call(2))",
    "hp.Call(1) * hp.Put(1)",
    f"hp.call(strike=many, {ONE}).index",
]
USER_CODE = """
import datetime, decimal
import numpy as np, polars as pl, xarray as xr
from numpy.typing import NDArray

class Column:
    def __array__(self) -> NDArray[np.float64]:
        return np.ones(3)

many = np.ones(3)
plain = dict(spot=100, expiry=0.5, rate=0.05, vol=0.2)
market: hp.Market = {"spot": many, "expiry": 1, "rate": 0, "vol": 1}
carry = hp.Market(spot=many, expiry=1, rate=0)

def risk(terms: hp.Market, model: hp.Model) -> hp.Greeks:
    vol = hp.implied_vol(hp.Call(1), price=0.1, **terms)
    return hp.greeks(hp.Call(1), vol=vol, model=model, **terms)

def collar(strike: NDArray[np.float64]) -> hp.Contract:
    return hp.Put(strike) - hp.Call(strike)

book: list[hp.Call] = [hp.Call(1), hp.Call(2)]
hp.greeks(sum(book[1:], 1 * book[0]), **market).delta
hp.price(sum(book), **plain)
hp.greeks([[leg for _, leg in sum(book, hp.Underlying()).legs]], **plain)
hp.price(sum(hp.Call(strike) for strike in (1, 2)), **plain)
hp.verify(hp.KnockOut(sum([hp.Call(1), -hp.Put(2)]), lower=0.5), **plain)
hp.strike_from_delta("call", delta=0.25, **plain)
hp.plot.profile(hp.Call(1), **plain)
hp.greeks(hp.Custom(np.sqrt, {1, 2}), spot=1, expiry=datetime.timedelta(1), rate="5%", vol=1)
hp.CashDividends({0.5: 1}), hp.GeometricAsian(hp.Call(1), fixings=(n / 4 for n in range(4)))
scalars: hp.Contract[float] = hp.Vanilla("c", 1) + hp.Put(1) / 2
"""


def by_mypy(folder):
    """Return the revealed types, and the lines that have errors."""
    command = [sys.executable, "-m", "mypy", "--strict", "user.py"]
    found = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False).stdout
    errors = {int(line) for line in re.findall(r"user.py:(\d+): error", found)}
    return re.findall(r'Revealed type is "(?:builtins\.)?(.*)"', found), errors


def by_pyright(folder):
    options = ["--outputjson", "--pythonpath", sys.executable, "user.py"]
    command = [sys.executable, "-m", "pyright", *options]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    notes = json.loads(result.stdout)["generalDiagnostics"]
    errors = {n["range"]["start"]["line"] + 1 for n in notes if n["severity"] == "error"}
    return [n["message"].split('"')[-2] for n in notes if n["severity"] == "information"], errors


@pytest.mark.parametrize("checker", [by_mypy, by_pyright])
def test_right_calls_pass_with_their_types_and_wrong_ones_fail(checker, tmp_path):
    readme = "".join(example.source for example in doctest.DocTestParser().get_examples(README))
    lines = (readme.replace("market", "terms").replace("book", "trades") + USER_CODE).splitlines()
    lines += [f"reveal_type({call})" for call in FLOATS + ARRAYS + OTHERS] + WRONG
    (tmp_path / "user.py").write_text("\n".join(lines))
    revealed, errors = checker(tmp_path)
    assert [lines[number - 1] for number in sorted(errors)] == WRONG
    # The second is how numpy 1 spells it.
    float_array = re.compile(r".*ndarray.*(float64|floating\[\S*_64Bit).*")
    seen = [float_array.sub("array", name).replace("Unknown", "Any") for name in revealed]
    expected = dict.fromkeys(FLOATS, "float") | dict.fromkeys(ARRAYS, "array")
    expected |= dict.fromkeys(OTHERS, "Any")
    assert dict(zip(expected, seen, strict=True)) == expected


def test_annotations_resolve_at_run_time():
    for module in (hp, hp.heat, hp.transforms, hp.plot):
        for named in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(named):
                hints = typing.get_type_hints(named)
                assert list(hints) == [*inspect.signature(named).parameters, "return"]
            elif inspect.isclass(named):
                hints = typing.get_type_hints(named) | typing.get_type_hints(named.__init__)
                assert not [hint for hint in hints.values() if isinstance(hint, str)]
    for method in (hp.Call.replace, hp.Shifted.replace, hp.Call.legs.fget):
        assert "return" in typing.get_type_hints(method)
    market = set(inspect.signature(hp.price).parameters) - {"contract"}
    assert set(typing.get_type_hints(hp.Market)) == market


@pytest.mark.parametrize("call", ["call(", "price(c, ", "greeks(c, ", "implied_vol(c, "])
def test_completion_offers_the_market_keywords(call, tmp_path, monkeypatch):
    monkeypatch.setattr(jedi.settings, "cache_directory", str(tmp_path))
    script = jedi.Script(
        f"import heatprice as hp\nhp.{call}", environment=jedi.InterpreterEnvironment()
    )
    assert {"spot=", "expiry=", "model="} <= {found.name for found in script.complete()}
