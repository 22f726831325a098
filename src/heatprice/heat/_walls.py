"""The building block between cold walls: the heat that they leave, and the heat that they take."""

from __future__ import annotations

import numpy as np

from .._numerics import jets
from .._numerics.backend import Real
from .._numerics.jets import value_of
from .._numerics.rows import on_rows
from ._block import Flow, Initial, block
from ._corridor import Walls, images, is_narrow, modes

# Like `block`, each function here returns a value and the size of its terms.
_NOTHING = (0.0, 0.0)


def surviving(
    initial: Initial, lower: Real, upper: Real, flow: Flow, walls: Walls
) -> tuple[Real, Real]:
    """Solve with the walls held at zero, for an initial condition between two edges."""
    return _inside(initial, lower, upper, flow, walls, survivors=True)


def absorbed(
    initial: Initial, lower: Real, upper: Real, flow: Flow, walls: Walls
) -> tuple[Real, Real]:
    """Return the free solution less `surviving`, summed directly so that it may be tiny."""
    value, size = _inside(initial, lower, upper, flow, walls, survivors=False)
    for start, end in (
        (lower, jets.minimum(upper, walls.lower)),
        (jets.maximum(lower, walls.upper), upper),
    ):
        present = value_of(start) < value_of(end)
        outside, more = on_rows(present, block, initial, start, end, flow, zero=_NOTHING)
        value, size = value + outside, size + more
    return value, size


def _inside(
    initial: Initial, lower: Real, upper: Real, flow: Flow, walls: Walls, survivors: bool
) -> tuple[Real, Real]:
    lower, upper = jets.maximum(lower, walls.lower), jets.minimum(upper, walls.upper)
    problem = initial, lower, upper, flow, walls, survivors
    narrow = is_narrow(walls, flow.variance)
    if not narrow.any():
        return _by_images(*problem)
    present = value_of(lower) < value_of(upper)
    images_value, images_size = on_rows(present & ~narrow, _by_images, *problem, zero=_NOTHING)
    modes_value, modes_size = on_rows(present & narrow, _by_modes, *problem, zero=_NOTHING)
    return images_value + modes_value, images_size + modes_size


def _by_images(
    initial: Initial, lower: Real, upper: Real, flow: Flow, walls: Walls, survivors: bool
) -> tuple[Real, Real]:
    value, size = block(initial, lower, upper, flow) if survivors else _NOTHING
    for felt, _, mirror, sign in images(walls, flow.variance):
        image, more = on_rows(felt, block, initial, lower, upper, flow, mirror, zero=_NOTHING)
        value = value + image if (sign > 0.0) == survivors else value - image
        size = size + more
    return value, size


def _by_modes(
    initial: Initial, lower: Real, upper: Real, flow: Flow, walls: Walls, survivors: bool
) -> tuple[Real, Real]:
    slope = flow.mean / flow.variance
    strengths = [
        sin * jets.exp(-0.5 * wave * wave * flow.variance) for wave, sin, _ in modes(0.0, walls)
    ]

    def primitive(edge: Real) -> Real:
        log_weight = slope * (edge - 0.5 * flow.mean) - flow.decay
        total = initial.mode_primitive(edge, slope, log_weight, strengths, modes(edge, walls))
        return 2.0 * total / (walls.upper - walls.lower)

    end, start = primitive(upper), primitive(lower)
    value, size = end - start, np.abs(value_of(end)) + np.abs(value_of(start))
    if survivors:
        return value, size
    # In so narrow a corridor the walls take a good part of the heat, so little cancels.
    free, more = block(initial, lower, upper, flow)
    return free - value, size + more
