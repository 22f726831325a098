"""A tree of sums and scalings, written out as a list of legs. Nothing here recurses."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import Generic, NamedTuple, TypeVar, cast

from ..._containers.snapshots import handed_out
from ..._engine.elementary import Real
from ..._engine.on_blocks import Column
from ..._reading.rules import ANY, FINITE
from ..._running.dispatch import evaluate
from ..._running.jobs import formula_job
from ..._running.terms import Number, Terms, keyword, several, terms
from ..._value import ByValue, Value, brief

C = TypeVar("C", bound=Value)
# Returns the weighted operands of a sum, and none for any other contract.
Operands = Callable[[C], Sequence[tuple[object, C]]]

_LEGS_SHOWN = 6


class _Scale(NamedTuple):
    """A quantity that is not a plain number, times the scale at index `outer`, if any."""

    outer: int | None
    quantity: object


class Legs(Generic[C]):
    """Each leg is a plain factor, the index of its scale if any, and a contract that is no sum.

    Legs share their scales, so that each array is listed once.
    """

    def __init__(self, root: C, operands: Operands[C]) -> None:
        self.scales: list[_Scale] = []
        self.legs: list[tuple[float, int | None, C]] = []
        stack: list[tuple[float, int | None, C]] = [(1.0, None, root)]
        while stack:
            factor, scale, contract = leg = stack.pop()
            if not (inner := operands(contract)):
                self.legs.append(leg)
            for weight, part in reversed(inner):
                if type(weight) is float and math.isfinite(factor * weight):
                    stack.append((factor * weight, scale, part))
                    continue
                # It stays an argument, to be checked like the others.
                overflows = type(weight) is float and math.isfinite(weight)
                self.scales.append(_Scale(scale, math.inf if overflows else weight))
                stack.append((factor, len(self.scales) - 1, part))

    def _first_uses(self) -> Iterator[tuple[int, int]]:
        """Yield each scale's index, outermost first, with the number of the first leg under it."""
        seen: set[int] = set()
        for number, (_, index, _) in enumerate(self.legs, start=1):
            chain = []
            while index is not None and index not in seen:
                seen.add(index)
                chain.append((index, number))
                index = self.scales[index].outer
            yield from reversed(chain)

    def identity(self) -> tuple[object, ...]:
        """Return a form that is the same however the sum was bracketed."""
        distinct: dict[tuple[int, ByValue], int] = {}
        numbers: dict[int | None, int] = {None: -1}
        for index, _ in self._first_uses():
            outer, quantity = self.scales[index]
            numbers[index] = distinct.setdefault((numbers[outer], ByValue(quantity)), len(distinct))
        return *distinct, *((factor, numbers[scale], part) for factor, scale, part in self.legs)

    def pairs(self) -> tuple[tuple[object, C], ...]:
        """Return each leg's quantity, multiplied out, and its contract."""
        sizes: dict[int | None, object] = {None: 1.0}
        for index, (outer, quantity) in enumerate(self.scales):
            sizes[index] = _product(sizes[outer], quantity)
        return tuple((_product(factor, sizes[scale]), leg) for factor, scale, leg in self.legs)

    def sized(self) -> Terms:
        """Describe the list of each leg's size and contract. The quantities are checked first."""

        def owner(number: int) -> str:
            return f"leg {number}'s " if len(self.legs) > 1 else ""

        first = dict(self._first_uses())
        scales = [
            terms(_Scale, outer=outer, quantity=Number(quantity, FINITE)).owned_by(owner(first[n]))
            for n, (outer, quantity) in enumerate(self.scales)
        ]
        legs = [
            terms(_Leg, factor=Number(factor, FINITE), scale=scale, contract=part._terms())
            for factor, scale, part in self.legs
        ]
        owned = (leg.owned_by(owner(number)) for number, leg in enumerate(legs, start=1))
        return terms(_with_sizes, scales=several(scales), legs=several(owned))

    def __repr__(self) -> str:
        words = []
        for factor, index, contract in self.legs[:_LEGS_SHOWN]:
            sizes: list[str] = []
            while index is not None and len(sizes) < _LEGS_SHOWN:
                index, quantity = self.scales[index]
                sizes.append(brief(quantity))
            if index is not None:
                sizes.append("...")
            if abs(factor) != 1.0:
                sizes.append(brief(abs(factor)))
            product = " * ".join([*reversed(sizes), repr(contract)])
            words.append(f"{'-' if factor < 0.0 else '+'} {product}")
        if len(self.legs) > _LEGS_SHOWN:
            words.append(f"+ ... ({len(self.legs)} legs in all)")
        text = " ".join(words)
        return text[2:] if text[0] == "+" else f"-{text[2:]}"


def _multiplied(multiplier: Real, quantity: Real) -> list[Real]:
    return [multiplier * quantity]


_PRODUCT = formula_job(_multiplied, "quantity", multiplier=keyword(ANY), quantity=keyword(ANY))


def _product(outer: object, quantity: object) -> object:
    """Multiply two quantities, by the verbs' rules for containers. The result is a new object."""
    if type(outer) is float and outer == 1.0:
        return handed_out(quantity)
    return evaluate(_PRODUCT, SimpleNamespace(multiplier=outer, quantity=quantity))[0]


class _Leg(NamedTuple):
    factor: Column
    scale: int | None
    contract: Value


def _with_sizes(scales: list[_Scale], legs: list[_Leg]) -> list[tuple[Column, Value]]:
    sizes: dict[int | None, Column] = {None: 1.0}
    for index, (outer, quantity) in enumerate(scales):
        sizes[index] = sizes[outer] * cast(Column, quantity)
    return [(factor * sizes[scale], contract) for factor, scale, contract in legs]


class _Pending:
    """Pickles as the result of a function, so that it loads as a contract."""

    def __init__(self, function: Callable[..., object], *operands: object) -> None:
        self.call = function, operands

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return self.call


def as_arithmetic(root: C, operands: Operands[C]) -> tuple[object, ...]:
    """Return a sum's ``__reduce__``: its operations in order, which needs no private name.

    Each operation refers only to earlier ones, so neither storing nor loading recurses.
    """
    done: dict[int, _Pending] = {}
    stack = [root]
    while stack:
        inner = operands(stack[-1])
        if pending := [part for _, part in inner if operands(part) and id(part) not in done]:
            stack += pending
            continue
        parts = [done.get(id(part), part) for _, part in inner]
        if len(inner) == 1:
            operation = _Pending(operator.mul, parts[0], inner[0][0])
        else:
            operation = _Pending(operator.add if inner[1][0] == 1.0 else operator.sub, *parts)
        done.setdefault(id(stack.pop()), operation)
    return operator.getitem, (list(done.values()), -1)
