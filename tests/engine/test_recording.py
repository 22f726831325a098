"""The engine alone, against running each formula directly."""

import gc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from heatprice._engine import elementary as f
from heatprice._engine import on_blocks as blocks
from heatprice._engine.on_floats import FAILURES, on_floats
from heatprice._engine.recording import branch, formula, recorded
from heatprice._engine.tables import look_up, values_and_slopes

SPECIAL = [0.0, -0.0, 1.0, -1.0, 5e-324, 1e308, np.inf, -np.inf, np.nan]


def arithmetic(a, b):
    total = a * b + 1.0
    return [total / (a - b), -total, abs(a) * 1.0 + 0.0, 2.0 / a, a, 7.0, total, total]


def elementary(a, b):
    unary = (f.exp, f.expm1, f.log, f.log1p, f.sin, f.cos, f.sqrt, f.floor, f.ndtr)
    return [g(a) for g in unary] + [g(a, b) for g in (f.power, f.copysign, f.minimum, f.maximum)]


def choices(a, b):
    mask = ((a < b) & f.logical_not(f.equal(a, 1.0))) | (b >= 2.0)
    return [
        f.where(mask, a + 1.0, b),
        f.where(a > b, 0.0, a * b),
        f.step(a),
        f.where(a <= b, b, 1.0),
    ]


def halvings(a, count):
    return branch(a > 1.0, halvings, (0.5 * a, count + 1.0), (a, count))


def branches(a, b):
    small, count = halvings(f.minimum(abs(a), 1e4), 0.0)
    kept = a + b
    [swapped] = branch(b > 1.0, squared, ({"x": [kept]},), [kept], when=False, rare=True)
    [same] = branch(a > 2.0, by_numpy, (a, b), [small * b], direct=True)
    return [count, swapped + kept, same]


def squared(named):
    return [named["x"][0] * named["x"][0]]


def by_numpy(a, b):
    return [np.hypot(a, b)]


def squares():
    return np.arange(8.0) ** 2


def tables(a, b):
    found = values_and_slopes(((2.0, 3.0), (0.5, -1.0, 4.0, 1.0)), a, b)
    index = f.floor(f.minimum(f.maximum(a, 0.0), 4.0))
    return [found[0], found[2], found[3], *look_up(squares, index, (0, 2))]


FORMULAS = [arithmetic, elementary, choices, branches, tables]


def directly(function, *columns):
    columns = np.broadcast_arrays(*map(np.atleast_1d, columns))
    with np.errstate(all="ignore"):
        return np.array([np.broadcast_to(x, columns[0].shape) for x in function(*columns)])


def replayed(function, *columns):
    results = np.empty_like(directly(function, *columns))
    with np.errstate(all="ignore"):
        blocks.on_blocks(recorded(function, len(columns)), columns, list(results))
    return results


@pytest.mark.parametrize("rows", [1, 7, 1000, 150_000])
@pytest.mark.parametrize("function", FORMULAS)
def test_blocks_give_the_same_bits(function, rows):
    a, b = np.random.default_rng(rows).normal(1, 3, (2, rows))
    for columns in ((a, b), (a, 2.5), (3.0, b), (0.25, 0.5)):
        np.testing.assert_array_equal(replayed(function, *columns), directly(function, *columns))


@pytest.mark.parametrize("function", FORMULAS)
def test_a_block_that_is_cut_into_pieces_gives_the_same_bits(function, monkeypatch):
    monkeypatch.setattr(blocks, "_MOST_FLOATS", 5000)
    a, b = np.random.default_rng(0).normal(1, 3, (2, 20_011))
    for columns in ((a, b), (a, 2.5)):
        np.testing.assert_array_equal(replayed(function, *columns), directly(function, *columns))


@pytest.mark.parametrize("function", FORMULAS[:-1])
def test_floats_give_the_same_or_raise(function):
    values, finished = [*SPECIAL, 0.3, 2.5, 40.0], 0
    a, b = (axis.ravel() for axis in np.meshgrid(values, values))
    expected = directly(function, a, b)
    np.testing.assert_array_equal(replayed(function, a, b), expected)
    for row, point in enumerate(zip(a.tolist(), b.tolist(), strict=True)):
        try:
            found = on_floats(recorded(function, 2))(*point)
        except FAILURES:
            continue
        finished += 1
        np.testing.assert_allclose(found, expected[:, row], rtol=1e-14, err_msg=str(point))
    assert finished >= 50


def test_tables_on_floats():
    assert on_floats(recorded(tables, 2))(3.5, 0.25) == tuple(directly(tables, 3.5, 0.25)[:, 0])


OPERATIONS = [
    lambda x, y, z: x + y,
    lambda x, y, z: x * y - z,
    lambda x, y, z: f.minimum(x, y),
    lambda x, y, z: f.where(x < y, z, y),
    lambda x, y, z: branch(x < y, squared, ({"x": [y]},), [z])[0],
]
picks = st.integers(0, 99)


@given(
    st.lists(st.tuples(st.sampled_from(OPERATIONS), picks, picks, picks), min_size=8, max_size=30),
    st.lists(picks, min_size=1, max_size=4),
)
def test_any_formula_keeps_its_buffers_apart(program, wanted):
    def function(*inputs):
        values = list(inputs)
        for operation, *operands in program:
            values.append(operation(*(values[-1 - n % len(values)] for n in operands)))
        return [values[-1 - n % 5] for n in wanted]

    a, b, c = np.random.default_rng(0).uniform(-1, 1, (3, 20))
    for columns in ((a, b, c), (a, 0.5, 0.25)):
        expected = directly(function, *columns)
        np.testing.assert_array_equal(replayed(function, *columns), expected)
    np.testing.assert_array_equal(on_floats(recorded(function, 3))(a[0], 0.5, 0.25), expected[:, 0])


def test_equal_operations_merge_unused_ones_go_and_none_is_reordered():
    def function(a, b):
        f.log(a)
        return [f.exp(a * b) + f.exp(b * a), (a + 1e17) - 1e17]

    on_one = on_floats(recorded(function, 2))
    assert (on_one.__doc__.count("exp("), on_one.__doc__.count("log(")) == (1, 0)
    assert on_one(1.0, 0.0) == (2.0, 0.0)
    run, buffers = blocks.compiled(recorded(function, 2), (True, True))
    assert (run.__doc__.count("exp("), buffers) == (1, 1)


def test_what_is_the_same_in_every_row_takes_no_buffer():
    def function(a, b):
        return [a * (f.exp(b) + f.sqrt(b))]

    assert blocks.compiled(recorded(function, 2), (True, False))[1] == 0


def test_no_input_becomes_source():
    formula = recorded(arithmetic, 2)
    replayed(arithmetic, np.ones(3), 123.456)
    on_floats(formula)(123.456, 1.0)
    assert "123" not in blocks.compiled(formula, (True, False))[0].__doc__
    assert "123" not in on_floats(formula).__doc__


def test_a_formula_that_cannot_be_recorded_says_so():
    def closes_over(a):
        return branch(a > 0.0, lambda b: [a * b], [a], [a])

    with pytest.raises(TypeError, match="cannot use `if`"):
        on_floats(recorded(lambda a: [a if a > 0.0 else -a], 1))
    with pytest.raises(TypeError, match="not passed to it"):
        on_floats(recorded(closes_over, 1))(1.0)


def test_the_cache_is_bounded():
    def scaled(factor, a):
        return [factor * a]

    first = weakref.ref(recorded(scaled, 1, 0.5))
    for factor in range(formula.cache_info().maxsize):
        recorded(scaled, 1, factor)
    gc.collect()
    assert first() is None


def test_threads_may_record_and_run_at_once():
    def function(a, b):
        return [*branches(a, b), *tables(a, b)]

    data = np.random.default_rng(1).normal(1, 3, (40, 2, 500))
    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(lambda columns: replayed(function, *columns), data))
    np.testing.assert_array_equal(found, [directly(function, *columns) for columns in data])
