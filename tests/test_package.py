"""The public surface, the layering, and what an import costs the user."""

import ast
import graphlib
import inspect
import os
import pickle
import re
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import heatprice as hp

SOURCE = Path(hp.__file__).parent
CARRY = "dividend=0.0, delivery=None, model=None"
QUOTE = f"spot=None, forward=None, expiry, rate, {CARRY}, on_invalid='raise'"
MARKET = QUOTE.replace("rate,", "rate, vol,")
DELTA = MARKET.replace(" model=None,", "") + ", convention='spot'"
PLOT = f"contract, *, spot=None, forward=None, expiry, rate, vol, {CARRY}"
SECOND = "*, spot2=None, forward2=None, vol2, correlation, dividend2=0.0"
MODELS = {
    "Bachelier": "",
    "Shifted": "shift",
    "CashDividends": "schedule=None, *, times=None, amounts=None, method='escrowed'",
    "Quanto": "*, foreign_rate, fx_vol, correlation",
    "Ratio": SECOND,
    "Product": SECOND,
    "Spread": f"{SECOND}, weight=1.0, weight2=1.0",
    "Basket": f"{SECOND}, weight=1.0, weight2=1.0",
    "BestOf": SECOND,
    "WorstOf": SECOND,
}
CURVES = {
    "RateCurve": "times, rates=None, *, forward_rates=None, discounts=None, "
    "compounding='continuous'",
    "VolCurve": "times, vols=None, *, forward_vols=None",
}
FRAME = "*, strike, maturity, rate, vol, dividend=0.0"
FOR_ANNOTATIONS = {"Contract", "Market"}
SIGNATURES = {
    hp.pricing: {
        "call": f"*, strike, {MARKET}",
        "put": f"*, strike, {MARKET}",
        "vanilla": f"kind, *, strike, {MARKET}",
        "cash_or_nothing": f"kind, *, strike, cash=1.0, {MARKET}",
        "asset_or_nothing": f"kind, *, strike, {MARKET}",
        "Underlying": "",
        "Call": "strike",
        "Put": "strike",
        "Vanilla": "kind, strike",
        "CashOrNothing": "kind, strike, cash=1.0",
        "AssetOrNothing": "kind, strike",
        "Gap": "kind, strike, payoff_strike",
        "Power": "exponent, lower=0.0, upper=inf",
        "Custom": "function, breakpoints=(), *, search=True",
        "KnockOut": "contract, lower=0.0, upper=inf, rebate=0.0, *, dates=None, window=None",
        "KnockIn": "contract, lower=0.0, upper=inf, rebate=0.0, *, dates=None, window=None",
        "OneTouch": "lower=0.0, upper=inf, cash=1.0, *, pay_at, dates=None, window=None",
        "Steps": "times, levels",
        "NoTouch": "lower=0.0, upper=inf, cash=1.0, *, dates=None, window=None",
        "GeometricAsian": "contract, *, fixings=None, start=0.0, average=None",
        "ForwardStart": "contract, *, start, performance=False",
        "Lookback": "kind, strike=None, *, extreme=None",
        "Compound": "kind, strike, underlying, *, at",
        "Chooser": "call_strike, put_strike=None, *, at",
        "American": "contract, *, start=0.0",
        "Bermudan": "contract, *, dates",
        "ArithmeticAsian": "contract, *, fixings, average=None",
        "exercise_boundary": "contract, *, expiry, rate, vol, dividend=0.0, model=None, "
        "on_invalid='raise'",
        "implied_dividend": "contract, *, price=None, bid=None, ask=None, spot, expiry, rate, "
        "by=None, model=None, on_invalid='raise'",
        "implied_forward": "contract, *, price=None, bid=None, ask=None, expiry, rate=None, "
        "spot=None, by=None, on_invalid='raise'",
        "implied_surface": "contract, *, price=None, bid=None, ask=None, vol=None, spot=None, "
        "forward=None, expiry, rate, dividend=0.0, model=None, on_invalid='raise'",
        "VolSurface": "",
        "quoted_delta": f"kind, *, strike, {DELTA}",
        "strike_from_delta": f"kind, *, delta, {DELTA}",
        "delta_neutral_strike": f"*, {DELTA}",
        "payoff": "contract, final",
        "price": f"contract, *, {MARKET}",
        "integrate": f"contract, *, {MARKET}",
        "verify": f"contract, *, {MARKET}",
        "greeks": f"contract, *, {MARKET}, which=None, units='plain'",
        "implied_vol": f"contract, *, price, {QUOTE}, root=None",
        "implied_vol_details": f"contract, *, price, {QUOTE}, root=None",
    },
    hp.transforms: {"ClassicFrame": FRAME, "ForwardFrame": FRAME, **MODELS, **CURVES},
    hp.heat: {
        "kernel": "x, tau",
        "convolve": "initial, x, tau, *, breakpoints=()",
        "convolve_fft": "samples, dx, tau",
        "exponential_solution": "alpha, x, tau, lower=-inf, upper=inf",
        "boundary_solution": "x, tau",
    },
    hp.plot: {
        "profile": f"{PLOT}, which='price', units='plain', ax=None",
        "surface": f"{PLOT}, which='price', units='plain', ax=None",
        "diffusion": f"{PLOT}, ax=None",
        "smile": "surface, *, expiry=None, which='vol', ax=None",
    },
}


def bare_signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))[1:-1]


def public(namespace):
    return {name for name in dir(namespace) if not name.startswith("_")}


@pytest.mark.parametrize("module", SIGNATURES, ids=lambda module: module.__name__)
def test_public_names_and_signatures(module):
    assert public(module) == set(module.__all__)
    names = set(module.__all__) - FOR_ANNOTATIONS
    assert {name: bare_signature(getattr(module, name)) for name in names} == SIGNATURES[module]


def test_top_level_names_and_frame_methods():
    extras = {"heat", "plot", "pricing", "transforms", "UnitsWarning", "ImpliedVolWarning"}
    extras |= {"get_options", "set_options", "years", *MODELS, *CURVES, *FOR_ANNOTATIONS}
    assert public(hp) == set(hp.__all__) == set(SIGNATURES[hp.pricing]) | extras
    assert (
        bare_signature(hp.years) == "dates, *, today, day_count='act/365', holidays=None, at=None"
    )
    for frame in (hp.transforms.ClassicFrame, hp.transforms.ForwardFrame):
        assert {name: bare_signature(getattr(frame, name)) for name in public(frame)} == {
            "to_heat": "self, spot, time, value",
            "from_heat": "self, x, tau, h",
            "initial_condition": "self, payoff",
        }


def test_every_class_and_function_shows_its_source():
    results = ["Model", "Estimate", "Greeks", "ImpliedForwards", "ImpliedVols", "Verification"]
    results += ["ExerciseBoundary", "ImpliedDividends", "SurfaceQuotes"]
    for module in (hp, hp.heat, hp.transforms, hp.plot):
        for name in module.__all__ + (results if module is hp else []):
            if callable(named := getattr(module, name)):
                assert re.search(rf"^(class|def) {name}\b", inspect.getsource(named), re.MULTILINE)
                assert pickle.loads(pickle.dumps(named)) is named
                assert b"._" not in pickle.dumps(named)
    assert (hp.Call.__module__, repr(hp.Call)) == ("heatprice", "<class 'heatprice.Call'>")
    assert "strike" in typing.get_type_hints(hp.Call)


def imports():
    """Map each module to the package's modules that it imports."""
    graph = {}
    for path in SOURCE.rglob("*.py"):
        parts = path.relative_to(SOURCE).with_suffix("").parts
        found = graph[parts[:-1] if parts[-1] == "__init__" else parts] = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = parts[: -node.level]
                names = [node.module] if node.module else [alias.name for alias in node.names]
                found.update((*base, *name.split(".")) for name in names)
    return graph


def test_imports_run_one_way():
    graph = imports()
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)
    layers = ["_engine", "_numerics", "_reading", "_containers", "_running", "transforms"]
    layers += ["heat", "pricing", "plot"]
    for module, used in graph.items():
        if module and module[0] in layers:
            later = layers[layers.index(module[0]) + 1 :]
            forbidden = {*later, "transforms"} if module[0] == "heat" else set(later)
            assert not {name[0] for name in used} & forbidden, module


def test_the_integral_imports_no_closed_form():
    for module, used in imports().items():
        if module[:2] == ("pricing", "_integral") and module[-1] != "check":
            closed = {
                "_claims",
                "_schedule",
                "_pillars",
                "_time_grids",
                "_walls",
                "_obstacle",
                "_panels",
                "transforms",
            }
            # An American is checked on the lattice, which its own price does not use.
            closed |= set() if module[-1] == "exercise" else {"_lattice", "_still", "_timeline"}
            assert not [m for m in used if closed & set(m)], module


def test_heat_knows_no_threads_no_options_and_no_market():
    for module, used in imports().items():
        if module[:1] == ("heat",):
            assert not used & {("_engine", "threads"), ("_engine", "options")}, module
    for path in (SOURCE / "heat").rglob("*.py"):
        words = set(re.findall(r"\w+", path.read_text(encoding="utf-8").lower()))
        assert not words & {"vol", "vols", "dividend", "dividends", "strike", "spot", "expiry"}, (
            path
        )


def test_the_solvers_are_not_written_again_in_pricing():
    """Only heat applies a kernel from one date to the next."""
    kernels = {"diffuse", "from_points", "diffuse_at", "Solution"}
    for path, node in nodes("pricing"):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            assert node.func.id not in kernels, path


def nodes(package=""):
    for path in (SOURCE / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path, node


def is_a_market(node):
    if isinstance(node, ast.Call) and ast.unparse(node.func) == "cast":
        return is_a_market(node.args[1])
    if isinstance(node, ast.GeneratorExp):
        return is_a_market(node.generators[0].iter)
    return getattr(node, "id", getattr(node, "attr", None)) == "market"


def test_a_market_is_read_by_name_and_cut_by_one_method():
    cutting = set()
    for path, node in nodes():
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple | ast.List):
            assert not is_a_market(node.value), f"{path}:{node.lineno}"
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") in (
            "_replace",
            "in_market",
        ):
            cutting |= {path.name for keyword in node.keywords if keyword.arg == "expiry"}
    # That is `between`, in the market that `verify` has of its own.
    assert cutting == {"_diffusion.py"}


def run(code):
    command = [sys.executable, "-W", "error", "-c", code]
    return subprocess.check_output(command, text=True, env={**os.environ, "HEATPRICE_ENGINE": ""})


def test_optional_libraries_are_left_alone():
    code = """
import sys, numpy, scipy.special
before = set(sys.modules)
import heatprice as hp
hp.verify(hp.Vanilla(["c", None], [1, "2"]), spot=1, expiry=1, rate=0, vol=1)
roots = {name.split(".")[0] for name in set(sys.modules) - before}
print(sorted(roots - set(sys.stdlib_module_names) - {"numpy"}))
"""
    assert run(code) == "['heatprice']\n"


def test_plotting_without_matplotlib_names_the_extra():
    code = """
import sys
sys.modules["matplotlib"] = None
import heatprice as hp
try:
    hp.plot.profile(hp.Call(1), expiry=1, rate=0, vol=1)
except ImportError as error:
    print(error)
"""
    assert "heatprice[plot]" in run(code)
