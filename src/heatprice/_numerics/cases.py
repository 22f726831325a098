"""Formulas with cases, on numbers or on jets. Each case is computed only in its own rows.

A case is a module-level function, and gets all the numbers that it uses as arguments. It returns
one number, or a tuple or list of them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar, cast

from .._engine.elementary import Mask, Real
from .._engine.recording import branch
from .._engine.rows import find
from .jets import VALUE_ALONE, Basis, Jet, coefficients, from_coefficients

Result = TypeVar("Result", bound=Real | Sequence[Real])


def zero_unless(mask: Mask, case: Callable[..., Real], *arguments: object) -> Real:
    """Return ``case(*arguments)`` where the mask holds, and 0 elsewhere."""
    return _replaced(cast(Real, 0.0), mask, case, arguments)


def either(
    mask: Mask, first: Callable[..., Real], second: Callable[..., Real], *arguments: object
) -> Real:
    """Return ``first(*arguments)`` where the mask holds, and ``second(*arguments)`` elsewhere."""
    return _replaced(zero_unless(mask, first, *arguments), mask, second, arguments, when=False)


def replace_where(
    value: Result, mask: Mask, case: Callable[..., Result], *arguments: object
) -> Result:
    """Return ``case(*arguments)`` where the mask holds, and the value elsewhere."""
    return _replaced(value, mask, case, arguments)


def where_not(
    value: Result,
    mask: Mask,
    case: Callable[..., Result],
    *arguments: object,
    direct: bool = False,
) -> Result:
    """Return the value where the mask holds, and ``case(*arguments)`` in the few other rows.

    If `direct`, the case is not recorded, and may use all of numpy.
    """
    return _replaced(value, mask, case, arguments, when=False, rare=True, direct=direct)


def iterate(most: int, step: Callable[..., tuple[Real, Mask]], x: Real, *arguments: object) -> Real:
    """Repeat ``x, settled = step(x, *arguments)``, at most so many more times than once.

    Each row stops when it has settled. This is the loop of every solver that is recorded.
    """
    better, settled = step(x, *arguments)
    return (
        where_not(better, settled, iterate, most - 1, step, better, *arguments) if most else better
    )


def _replaced(
    value: Result, mask: Mask, case: Callable[..., Result], arguments: Sequence[object], **how: bool
) -> Result:
    jet = find((value, arguments), Jet)
    basis = VALUE_ALONE if jet is None else jet.basis
    flat = branch(mask, _flat_case, (case, basis, *arguments), _flat(value, basis), **how)
    results = [from_coefficients(basis, flat[i:]) for i in range(0, len(flat), len(basis))]
    if not isinstance(value, Sequence):
        return cast(Result, results[0])
    make: Callable[[list[Real]], object] = getattr(value, "_make", type(value))
    return cast(Result, make(results))


def _flat_case(case: Callable[..., Result], basis: Basis, *arguments: object) -> list[Real]:
    return _flat(case(*arguments), basis)


def _flat(result: Real | Sequence[Real], basis: Basis) -> list[Real]:
    parts = result if isinstance(result, Sequence) else [result]
    return [term for part in parts for term in coefficients(part, basis)]
