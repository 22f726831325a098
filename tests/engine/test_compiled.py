"""The compiled engine alone. With HEATPRICE_ENGINE=numba, all the other tests run on it too."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath as mp
import numpy as np
import pytest
import test_recording
import workloads
from test_recording import directly

import heatprice as hp
from heatprice._engine import elementary as f
from heatprice._engine.recording import branch, recorded
from heatprice.heat._mills import normal

pytest.importorskip("numba")

from heatprice._engine.compiled.linking import program
from heatprice._engine.compiled.running import on_machine


def compiled(function, *columns):
    results = np.empty_like(directly(function, *columns))
    on_machine(recorded(function, len(columns)), columns, list(results))
    return results


def test_a_formula_of_very_many_inputs_is_left_to_numpy():
    def total(*terms):
        return [sum(terms)]

    assert compiled(total, *[np.ones(3)] * 1000).tolist() == [[1000] * 3]
    assert not program(recorded(total, 1000)).source


def inline(x):
    return [f.exp(x), f.expm1(x), f.log(x), f.log1p(x)]


def test_inline_functions_against_mpmath_over_their_whole_range():
    rng = np.random.default_rng(0)
    sizes = np.r_[2.0 ** rng.uniform(-1074, 1024, 700), 2.0 ** np.r_[-1074, -1023, -1022, 1023]]
    near = np.outer([0, -1, 1, 0.5**0.5, 2**0.5, 2**0.5 - 1], 1 + 0 * sizes[:60])
    near += rng.normal(size=near.shape) * 2.0 ** rng.uniform(-52, 0, near.shape)
    ends = [709.782712893384, 709.7827128933841, -745.1332191019411, -745.1332191019412, f.LARGEST]
    x = np.r_[sizes, -sizes, near.ravel(), rng.uniform(-750, 715, 900), rng.normal(0, 1, 900), ends]
    exact = (mp.exp, mp.expm1, mp.log, mp.log1p)
    for function, found, expected in zip(
        exact, compiled(inline, x), directly(inline, x), strict=True
    ):
        ordinary = np.isfinite(expected) & ((x > -800) | (function in exact[2:]))
        np.testing.assert_array_equal(found[~ordinary], expected[~ordinary])
        for point, value in zip(x[ordinary].tolist(), found[ordinary].tolist(), strict=True):
            true = function(mp.mpf(point))
            assert abs(value - true) <= 2 * np.spacing(abs(float(true))), (function, point)


def test_inline_functions_at_zeros_infinities_and_nan():
    x = np.array([0.0, -0.0, -1.0, -2.0, np.inf, -np.inf, np.nan, -np.nan])
    np.testing.assert_allclose(compiled(inline, x), directly(inline, x), rtol=3e-16)


def test_the_normal_distribution_against_mpmath():
    x = np.r_[np.linspace(-37, 9, 500), 0, 1e-300]
    found = compiled(lambda d: [normal(d)], np.r_[x, -np.inf, np.inf, -50, np.nan])[0]
    np.testing.assert_array_equal(found[[-6, -4, -3, -2, -1]], [0.5, 0, 1, 0, np.nan])
    for point, value in zip(x, found, strict=False):
        assert abs(value / mp.ncdf(point) - 1) <= f.EPS * (4 + point * point / 2)


def inverse_normal(a, b):
    return branch(a > b, lambda p: [f.ndtri(p)], [1.0 / (2.0 + a * a)], [b])


@pytest.mark.parametrize("rows", [1, 37, 1024, 5003])
@pytest.mark.parametrize("function", [*test_recording.FORMULAS, inverse_normal])
def test_formulas_agree_with_running_them_directly(function, rows):
    a, b = np.random.default_rng(rows).normal(1, 3, (2, rows))
    for columns in ((a, b), (a[::-1], 2.5), (np.round(a).astype(int), b)):
        expected = directly(function, *(np.asarray(column, float) for column in columns))
        found = np.empty_like(expected)
        on_machine(recorded(function, 2), columns, list(found))
        np.testing.assert_allclose(found, expected, rtol=1e-11)


@pytest.mark.parametrize("function", test_recording.FORMULAS[:-1])
def test_special_values_agree_too(function):
    a, b = (axis.ravel() for axis in np.meshgrid(*[test_recording.SPECIAL] * 2))
    np.testing.assert_allclose(compiled(function, a, b), directly(function, a, b), rtol=1e-15)


def test_no_fast_math_and_no_input_in_the_source():
    compiled(test_recording.tables, np.ones(3), 123.456)
    source = program(recorded(test_recording.tables, 2)).source
    assert "fmuladd" in source
    assert not {"fast", "nnan", "ninf", "nsz", "arcp", "afn", "reassoc"} & set(source.split())
    assert np.array(123.456, ">f8").tobytes().hex() not in source


def test_an_exception_in_a_numpy_branch_reaches_the_caller():
    def interrupt(_):
        raise KeyboardInterrupt

    formula = recorded(lambda a: branch(a > 0.0, interrupt, [a], [a], direct=True), 1)
    with pytest.raises(KeyboardInterrupt):
        on_machine(formula, [np.ones(3)], [np.empty(3)])


INTERRUPTED = """
import signal, time
import numpy as np
import heatprice as hp

class Late(Exception):
    pass

def give_up(*_):
    raise Late

signal.signal(signal.SIGALRM, {handler})
vol = np.append(np.full(60_000, 0.2), [np.nan] * 16)
calls = [
    lambda: hp.call(strike=100, spot=100, expiry=1, rate=0.05, vol=vol),
    # Its exponents are complex, so machine code hands each chunk to numpy.
    lambda: hp.price(hp.OneTouch(upper=vol[:4000] * 600, pay_at="hit"), **market),
]
market = dict(forward=100, expiry=1, rate=-0.05, vol=0.2)
outcomes = set()
for call in calls:
    call()
    for delay in np.geomspace(1e-5, 2e-3, 150):
        try:
            signal.setitimer(signal.ITIMER_REAL, delay)
            call()
            time.sleep(5)
            raise SystemExit("the signal was lost")
        except (Exception, KeyboardInterrupt) as error:
            outcomes.add(type(error).__name__)
print(*outcomes, np.isnan(calls[0]()[-1]))
"""


def on_numba(code, **settings):
    environment = {**os.environ, "HEATPRICE_ENGINE": "numba", **settings}
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=environment, text=True, timeout=100)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs timers that send signals")
@pytest.mark.parametrize(
    ("handler", "raised"),
    [("signal.default_int_handler", "KeyboardInterrupt"), ("give_up", "Late")],
)
def test_a_signal_is_never_lost_in_machine_code(handler, raised):
    assert on_numba(INTERRUPTED.format(handler=handler)) == f"{raised} True\n"


def test_deep_recursion_gets_the_memory_that_it_needs():
    assert compiled(lambda a: test_recording.halvings(a, 0.0 * a), np.array([2.0**150]))[1] == 150


def everything(kind, strike, market, walls):
    option = hp.Vanilla(kind, strike)
    price = hp.price(option, **market)
    quote = {name: column for name, column in market.items() if name != "vol"}
    return np.array(
        [
            *hp.greeks(option, **market).values(),
            hp.price(hp.KnockOut(option, *walls), **market),
            hp.price(hp.KnockIn(option, *walls, rebate=1), **market),
            hp.implied_vol_details(option, price=price, **quote).vol,
        ]
    )


def test_the_engines_agree_and_digits_depend_on_nothing_else():
    kind, strike, market = workloads.options("book", 70_001)
    walls = workloads.walls(market, "mixed")
    with hp.set_options(engine="numpy"):
        expected = everything(kind, strike, market, walls)
    with hp.set_options(engine="numba", threads=2):
        whole = everything(kind, strike, market, walls)

        def part(rows):
            terms = {name: column[rows] for name, column in market.items()}
            return everything(kind[rows], strike[rows], terms, [wall[rows] for wall in walls])

        pieces = [slice(5, 6), slice(7, 208), slice(3, 3000), slice(1, None, 9)]
        with ThreadPoolExecutor(4) as pool:
            for rows, found in zip(pieces, pool.map(part, pieces), strict=True):
                np.testing.assert_array_equal(found, whole[:, rows])
        # One missing value sends the whole call by the general route.
        market["spot"][0] = np.nan
        np.testing.assert_array_equal(part(slice(None))[:, 1:], whole[:, 1:])
    assert not np.array_equal(whole, expected)
    np.testing.assert_allclose(whole, expected, rtol=1e-9, atol=1e-11)


AFTER_A_FORK = """
import os, threading
import numpy as np
import heatprice as hp

terms = dict(spot=np.linspace(50, 150, 100_000), expiry=1, rate=0.05, vol=0.2)
expected = hp.call(strike=100, **terms)
compiling = threading.Thread(target=lambda: hp.greeks(hp.KnockOut(hp.Put(99), 40), **terms))
compiling.start()
if os.fork() == 0:
    gamma = hp.greeks(hp.Call(100), **terms).gamma
    os._exit(0 if np.array_equal(hp.call(strike=100, **terms), expected) and gamma.all() else 1)
compiling.join()
print(os.wait()[1], hp.get_options()["engine"])
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_can_run_and_compile_after_a_fork():
    assert on_numba(AFTER_A_FORK) == "0 numba\n"


AT_EXIT = """
import gc, threading, time
from llvmlite import binding
from heatprice._engine.compiled import helpers, linking

# Machine code that only the collection at exit will find.
gc.set_threshold(0)
garbage = [linking._MachineCode(helpers.SOURCE)]
garbage.append(garbage)
del garbage

# llvmlite calls this with its lock held, as it is for the whole of a compilation.
held = threading.Event()
binding.ffi.register_lock_callback(lambda: (held.set(), time.sleep(1e3)), int)
threading.Thread(target=binding.get_host_cpu_name, daemon=True).start()
print(held.wait())
"""


def test_python_exits_while_a_daemon_thread_compiles():
    assert on_numba(AT_EXIT) == "True\n"


WITH_SETTINGS = """
import numpy as np
import heatprice as hp
from heatprice._engine.compiled import linking

made, make = [], linking.Program.__init__
linking.Program.__init__ = lambda self, *given: (make(self, *given), made.append(self))[0]
terms = dict(spot=np.linspace(50, 150, 2001), expiry=0.7, rate=0.05, vol=0.3)
found = hp.greeks(hp.Call(100), **terms).gamma
with hp.set_options(engine="numpy"):
    assert np.allclose(found, hp.greeks(hp.Call(100), **terms).gamma, 1e-13, 0)
text = "".join(program.assembly() for program in made if program.source)
print(bool(made), "ymm" in text or "zmm" in text)
"""


@pytest.mark.parametrize(
    ("setting", "compiles"),
    [
        ({"NUMBA_CPU_NAME": "generic"}, True),
        ({"NUMBA_ENABLE_AVX": "0"}, True),
        ({"NUMBA_DISABLE_JIT": "1"}, False),
    ],
)
def test_numbas_settings_are_followed(setting, compiles):
    assert on_numba(WITH_SETTINGS, **setting) == f"{compiles} False\n"
