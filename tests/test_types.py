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
    "hp.implied_vol(hp.Call(1), price=0.1, spot=1, expiry=1, rate=0)",
    "hp.put(strike=1, **plain)",
]
ARRAYS = [
    f"hp.call(strike=many, {ONE})",
    f"hp.price(hp.Call(many), {ONE})",
    f'hp.price(hp.Call(1) + hp.Vanilla(["c", "p"], 1), {ONE})',
    f"hp.price(hp.KnockOut(hp.Put(1), lower=many), {ONE})",
    f"hp.price(many * hp.Put(1) if len(many) else hp.Put(1) * many, {ONE})",
    "hp.implied_vol(hp.Call(1), price=many, spot=1, expiry=1, rate=0)",
    "hp.call(strike=1, forward=1, expiry=1, rate=0, vol=1, model=hp.Shifted(many))",
    "hp.price(hp.Call(1), **market)",
    f"hp.price(collar(many), {ONE})",
    f"hp.price(sum([hp.Call(many), hp.Call(many)]), {ONE})",
]
USER_CODE = """
import numpy as np

many = np.ones(3)
plain = dict(spot=100, expiry=0.5, rate=0.05, vol=0.2)
market: hp.Market = {"spot": many, "expiry": 1, "rate": 0, "vol": 1}

def collar(strike: object) -> hp.Contract:
    return hp.Put(strike) - hp.Call(strike)

book: list[hp.Call] = [hp.Call(1), hp.Call(2)]
hp.greeks(sum(book[1:], 1 * book[0]), **market).delta
hp.price(sum(book), **plain)
hp.price(sum(hp.Call(strike) for strike in (1, 2)), **plain)
hp.verify(hp.KnockOut(sum([hp.Call(1), -hp.Put(2)]), lower=0.5), **plain)
hp.strike_from_delta("call", delta=0.25, **plain)
hp.plot.profile(hp.Call(1), **plain)
"""


def by_mypy(folder):
    command = [sys.executable, "-m", "mypy", "--strict", "user.py"]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout
    return re.findall(r'Revealed type is "(?:builtins\.)?(.*)"', result.stdout)


def by_pyright(folder):
    options = ["--outputjson", "--pythonpath", sys.executable, "user.py"]
    command = [sys.executable, "-m", "pyright", *options]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout
    notes = json.loads(result.stdout)["generalDiagnostics"]
    return [n["message"].split('"')[-2] for n in notes if n["severity"] == "information"]


@pytest.mark.parametrize("checker", [by_mypy, by_pyright])
def test_the_readme_passes_and_only_scalar_calls_are_floats(checker, tmp_path):
    readme = "".join(example.source for example in doctest.DocTestParser().get_examples(README))
    reveals = "".join(f"reveal_type({call})\n" for call in FLOATS + ARRAYS)
    (tmp_path / "user.py").write_text(readme.replace("market", "terms") + USER_CODE + reveals)
    seen = [name.replace("Unknown", "Any") for name in checker(tmp_path)]
    assert seen == ["float"] * len(FLOATS) + ["Any"] * len(ARRAYS)


def test_annotations_resolve_at_run_time():
    for module in (hp, hp.heat, hp.transforms, hp.plot):
        for named in (getattr(module, name) for name in module.__all__):
            if inspect.isfunction(named):
                hints = typing.get_type_hints(named)
                assert list(hints) == [*inspect.signature(named).parameters, "return"]
            elif inspect.isclass(named):
                hints = typing.get_type_hints(named) | typing.get_type_hints(named.__init__)
                assert not [hint for hint in hints.values() if isinstance(hint, str)]
    market = set(inspect.signature(hp.price).parameters) - {"contract"}
    assert set(typing.get_type_hints(hp.Market)) == market


@pytest.mark.parametrize("call", ["call(", "price(c, ", "greeks(c, ", "implied_vol(c, "])
def test_completion_offers_the_market_keywords(call, tmp_path, monkeypatch):
    monkeypatch.setattr(jedi.settings, "cache_directory", str(tmp_path))
    script = jedi.Script(
        f"import heatprice as hp\nhp.{call}", environment=jedi.InterpreterEnvironment()
    )
    assert {"spot=", "expiry=", "model="} <= {found.name for found in script.complete()}
