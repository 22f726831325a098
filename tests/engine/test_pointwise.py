"""What iterations on arrays are built from: recorded steps, and linear algebra row by row."""

import numpy as np
import pytest

from heatprice._engine.elementary import exp
from heatprice._engine.pointwise import pointwise
from heatprice._numerics import jets
from heatprice._numerics.linear import product, solve, total

RNG = np.random.default_rng(0)


def decayed(pair, time, factor):
    rate, _ = pair
    return {"value": factor * exp(-rate * time), "factor": factor}


@pytest.mark.parametrize("rows", [1, 37, 5000])
def test_a_step_takes_structures_of_arrays_that_broadcast(rows):
    rate, time = RNG.random(rows), RNG.random((3, 1))
    found = pointwise(decayed, (rate, np.full(rows, np.nan)), time, 2.0)
    np.testing.assert_allclose(found["value"], 2 * np.exp(-rate * time), rtol=1e-15)
    assert found["factor"] == 2.0


def test_a_step_may_have_only_constants_for_results():
    assert pointwise(lambda x: [0.0, 1.0], np.ones(3)) == [0.0, 1.0]


def mixed(x, y, z):
    return x * y - z


@pytest.mark.parametrize(
    "shapes",
    [
        [(), (), ()],
        [(0,), (3, 1), (1,)],
        [(5, 1, 1), (7, 1), (3,)],
        [(5, 7, 131), (5, 1, 131), (5, 7, 1)],
        [(2, 1, 3, 1), (4, 1, 5), (5,)],
        # These go in pieces, of which the last is shorter.
        [(7, 9, 6007), (1, 9, 1), (7, 1, 6007)],
        [(400_001,), (1,), (400_001,)],
    ],
)
@pytest.mark.parametrize(
    "laid_out",
    [
        np.array,
        lambda x: np.array(x, order="F"),
        lambda x: np.array(x, ">f4"),
        lambda x: np.flip(np.array(x)),
        lambda x: np.broadcast_to(3.0, x.shape),
    ],
    ids=["plain", "transposed", "other type", "reversed", "repeated"],
)
def test_a_step_broadcasts_as_numpy_does(shapes, laid_out):
    arrays = [np.asarray(laid_out(RNG.integers(-99, 99, shape).astype(float))) for shape in shapes]
    found, wanted = pointwise(mixed, *arrays), mixed(*arrays)
    assert found.shape == wanted.shape
    np.testing.assert_array_equal(found, wanted)


def test_a_step_takes_jets_and_gives_the_same_bits_when_it_is_not_recorded():
    rate = jets.variable(jets.basis_for([(2,)]), 0, RNG.random(9))
    time = RNG.random((3, 1))
    found, again = (pointwise(decayed, (rate, 0), time, 1.0, size=n)["value"] for n in (None, 27))
    second = jets.derivative(found, (2,))
    np.testing.assert_allclose(second, time**2 * np.exp(-jets.value_of(rate) * time), rtol=1e-15)
    np.testing.assert_array_equal(second, jets.derivative(again, (2,)))


def test_the_order_of_a_jet_counts_only_the_variables_that_it_moves_with():
    basis = jets.basis_for([(3, 0, 0), (1, 1, 0), (0, 0, 2)])
    x, y, z = (jets.variable(basis, position, 1.0) for position in range(3))
    assert [jets.order_of(*some) for some in ([x], [y], [y, z], [y, 1.0], [1.0])] == [3, 1, 2, 1, 0]


@pytest.mark.parametrize("size", [4, 13, 52])
def test_no_problem_depends_on_the_others(size):
    matrices, columns = RNG.random((3, size, size)), RNG.random((size, 70))
    systems = RNG.random((size, size, 70)) + size * np.eye(size)[..., None]

    def everything(rows):
        some = np.ascontiguousarray(columns[:, rows])
        products = product(matrices, some)
        return products, total(products.swapaxes(0, 1)), solve(systems[..., rows], some[None])

    whole = everything(slice(None))
    np.testing.assert_allclose(whole[0], matrices @ columns, rtol=1e-13)
    np.testing.assert_allclose(np.einsum("ijr,jr->ir", systems, whole[2][0]), columns, atol=1e-13)
    for rows in ([5], [69, 0], RNG.permutation(70)[:33]):
        for part, everyone in zip(everything(rows), whole, strict=True):
            np.testing.assert_array_equal(part, everyone[..., rows])


def test_a_singular_system_spoils_only_its_own_row():
    systems = np.stack([2 * np.eye(2), np.zeros((2, 2))], axis=-1)
    np.testing.assert_array_equal(solve(systems, np.ones((1, 2, 2))), [[[0.5, np.nan]] * 2])
