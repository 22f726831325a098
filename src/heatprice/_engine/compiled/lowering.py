"""Rewrite a record in the few operations that a vector unit has, and cut it into loops.

Each reduces its argument by a power of 2 and sums a series. They are formulas like any other, with
three more operations: a fused multiply-add, a whole power of 2, and the exponent of a float.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import cast

from ..elementary import INFINITY, SMALLEST, Mask, Real, equal, floor, where
from ..recording import Record, Recorder, Symbol, open_branch, parts_used
from ..tables import Polynomials, horner

# ln 2 in two parts. The first has so few bits that its product with any exponent is exact.
_LN2_HIGH = math.ldexp(round(math.ldexp(math.log(2.0), 32)), -32)
_LN2_LOW = -4.2009150726810846e-11
# Adding this rounds a float to a whole number.
_ROUNDER = 1.5 * 2.0**52
# (exp(r) - 1 - r) / r**2 for |r| up to ln(2) / 2, and (2 atanh(s) - 2 s) / s**3 in s**2 up to 0.03.
_EXP_SERIES = [1.0 / math.factorial(n) for n in range(13, 1, -1)]
_ATANH_SERIES = [2.0 / n for n in range(21, 1, -2)]

# A branch this short costs less in every row than gathering its own rows would.
_MOST_INLINED = 120
# A processor overlaps the rounds of a short loop, where in a long one it would wait on each result.
# A long formula has enough to do at once, and is cut into only so many loops.
_SHORT_LOOP, _MOST_LOOPS = 32, 24


def _operation(name: str, *operands: Real) -> Real:
    symbol = next(x for x in operands if isinstance(x, Symbol))
    return symbol.recorder.add(name, operands)


def multiply_add(a: Real, b: Real, c: Real) -> Real:
    if isinstance(a, float) and a == 1.0:
        return b + c
    return _operation("multiply_add", a, b, c)


def _two_to(k: Real) -> Real:
    return _operation("two_to", k)


def _series(coefficients: Sequence[float], x: Real) -> Real:
    total: Real = coefficients[0]
    for coefficient in coefficients[1:]:
        total = multiply_add(total, x, coefficient)
    return total


def _reduced(x: Real, least: float) -> tuple[Real, Real]:
    """Return k and p with ``exp(x) = 2**k (1 + p)``. Beyond its range, x is held at the end."""
    x = where(x < least, least, where(x > 710.0, 710.0, x))
    k = multiply_add(x, 1.0 / math.log(2.0), _ROUNDER) - _ROUNDER
    r = multiply_add(k, -_LN2_LOW, multiply_add(k, -_LN2_HIGH, x))
    return k, multiply_add(r * r, _series(_EXP_SERIES, r), r)


def exp(x: Real) -> Real:
    k, p = _reduced(x, -746.0)
    # In two halves, which reach the subnormals and the largest floats.
    half = floor(0.5 * k)
    return multiply_add(p, _two_to(half), _two_to(half)) * _two_to(k - half)


def expm1(x: Real) -> Real:
    k, p = _reduced(x, -40.0)
    half = _two_to(k - 1.0)
    return where(equal(k, 0.0), p, 2.0 * multiply_add(half, p, half - 0.5))


def _exponent(x: Real) -> Real:
    """Return the k that puts ``x / 2**k`` between the roots of 1/2 and of 2, for a normal x."""
    return _operation("exponent", x * math.sqrt(0.5)) + 1.0


def _logarithm(k: Real, f: Real) -> Real:
    """Return ``k ln 2 + ln(1 + f)``, from ``ln(1 + f) = 2 atanh(s)`` with ``s = f / (2 + f)``."""
    s, half_square = f / (2.0 + f), 0.5 * f * f
    rest = multiply_add(s * s, _series(_ATANH_SERIES, s * s), half_square)
    # 2 s is f less a small term, so that the rounding of s hardly shows.
    return multiply_add(k, _LN2_HIGH, f - (half_square - multiply_add(s, rest, k * _LN2_LOW)))


def _at_the_ends(value: Real, x: Real, zero: float) -> Real:
    beyond = where(equal(x, zero), -INFINITY, where(x < zero, math.nan, x))
    return where((x > zero) & (x < INFINITY), value, beyond)


def log(x: Real) -> Real:
    minute = x < 4.0 * SMALLEST
    normal = where(minute, x * 2.0**64, x)
    k = _exponent(normal)
    f = multiply_add(normal * _two_to(2.0 - k), 0.25, -1.0)
    return _at_the_ends(_logarithm(where(minute, k - 64.0, k), f), x, 0.0)


def log1p(x: Real) -> Real:
    k = _exponent(1.0 + x)
    # f is (1 + x) / 2**k - 1, without rounding 1 + x.
    scale = _two_to(2.0 - k) * 0.25
    return _at_the_ends(_logarithm(k, multiply_add(x, scale, scale - 1.0)), x, -1.0)


INLINE = {"exp": exp, "expm1": expm1, "log": log, "log1p": log1p}


def lowered(record: Record) -> Record:
    recorder = Recorder()
    inputs = [recorder.add("input", (), n) for n in range(record.inputs)]
    return recorder.finish(record.inputs, _replay(record, recorder, inputs))


def _replay(record: Record, recorder: Recorder, inputs: Sequence[Real]) -> list[Real]:
    new: dict[int, Real] = dict(enumerate(inputs))
    parts = parts_used(record)
    for number, step in record.steps.items():
        if number in new:
            continue
        name, given = step.name, [new[operand] for operand in step.operands if operand in new]
        several: dict[int, Real] = {}
        if name == "horner":
            (w, v), polynomials = given, cast(Polynomials, step.detail)
            several = dict(enumerate(horner(polynomials, w, v, multiply_add)))
        elif name == "branch":
            several = _inlined(record, number, new, recorder)
        elif name in INLINE or callable(step.detail):
            function = cast(Callable[..., Real], INLINE.get(name) or step.detail)
            # One from a library is written with the inline functions, so it is lowered in turn.
            new[number] = function(*given) if name in INLINE else _traced(function, given, recorder)
            continue
        if several:
            new.update({part: several[index] for index, part in parts[number].items()})
        else:
            new[number] = recorder.add(name, given, step.detail)
    return [new[result] for result in record.results]


def _traced(function: Callable[..., Real], given: list[Real], recorder: Recorder) -> Real:
    inner = Recorder()
    result = function(*(inner.add("input", (), n) for n in range(len(given))))
    return _replay(inner.finish(len(given), [result]), recorder, given)[0]


def _inlined(
    record: Record, number: int, new: dict[int, Real], recorder: Recorder
) -> dict[int, Real]:
    """Return a short and common branch's results as choices between two values, or else nothing."""
    step, used = record.steps[number], list(parts_used(record)[number])
    detail, inner, inputs, defaults = open_branch(step, used)
    if detail.rare or detail.direct:
        return {}
    steps = inner.record.steps.values()
    if len(steps) > _MOST_INLINED or any(step.name == "branch" for step in steps):
        return {}
    mask = cast(Mask, new[step.operands[0]])
    taken = _replay(inner.record, recorder, [new[operand] for operand in inputs])
    return {
        index: where(mask, value, new[default]) if detail.when else where(mask, new[default], value)
        for index, value, default in zip(used, taken, defaults, strict=True)
    }


def stages(record: Record) -> list[tuple[list[int], list[int]]]:
    """Return the steps of each loop over the rows, and the branches that are taken after it."""
    depth: dict[int, int] = {}
    levels: list[tuple[list[int], list[int]]] = [([], [])]
    for number, step in record.steps.items():
        depth[number] = level = max((depth[operand] for operand in step.operands), default=0)
        if step.name == "branch":
            levels[level][1].append(number)
            depth[number] += 1
            if len(levels) == depth[number]:
                levels.append(([], []))
        elif step.name not in ("input", "constant") and (
            step.name != "part" or record.steps[step.operands[0]].name != "branch"
        ):
            levels[level][0].append(number)
    found: list[tuple[list[int], list[int]]] = []
    length = max(_SHORT_LOOP, len(record.steps) // _MOST_LOOPS)
    for steps, branches in levels:
        *earlier, last = [steps[i : i + length] for i in range(0, len(steps), length)] or [[]]
        found += [*((loop, []) for loop in earlier), (last, branches)]
    return found
