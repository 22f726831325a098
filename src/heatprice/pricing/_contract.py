"""What all contracts share: arithmetic, and the way that they turn into positions."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeAlias, overload

import numpy as np

from .._display import brief
from .._io.blocks import Job, Output
from .._io.containers import library_of
from .._io.evaluate import evaluate
from .._io.rules import ANY, FINITE, Argument
from .._io.snapshots import snapshot
from .._numerics.backend import Array
from .._numerics.polynomial import times
from .._record import ByValue, Record
from ._claims import Position

# float if all of a contract's numbers are scalars, else object: it tells a type checker when a
# price is a float.
if TYPE_CHECKING:
    from typing_extensions import TypeVar

    N_co = TypeVar("N_co", covariant=True, default=Any)
else:
    from typing import TypeVar

    N_co = TypeVar("N_co", covariant=True)

# Takes the blocks of a contract's arguments, in order, and builds its positions. It holds none
# of the numbers itself, so it is cheap to send to another process.
Recipe: TypeAlias = Callable[[Iterator[Array]], list[Position]]

_LEGS_SHOWN = 6
# Adding a contract to itself doubles its legs at no cost, so their number needs a limit.
_MOST_OPERATIONS = 1_000_000


class Contract(Record, Generic[N_co]):
    """A contract. Contracts add and subtract, and scale by numbers or arrays."""

    # Makes ``array * contract`` one contract, not an array of them.
    __array_ufunc__: ClassVar[None] = None
    __pandas_priority__: ClassVar[int] = 5000

    # The additions and scalings that it takes to write this contract out in full.
    _operations = 0

    def _recipe(self) -> Recipe:
        raise NotImplementedError

    def _parts(self) -> Iterator[Contract[Any]]:
        """Yield every contract in this one that is not a sum, those inside barriers included."""
        yield self

    def _levels(self) -> list[tuple[str, Any]]:
        """Return the prices at which this part's payoff changes, and what to call each."""
        return []

    @overload
    def __add__(self, other: Contract[float] | int) -> Contract[N_co]: ...
    @overload
    def __add__(self, other: Contract[object]) -> Contract[object]: ...
    def __add__(self, other: object) -> Contract[Any]:
        return self._plus(1.0, other)

    @overload
    def __sub__(self, other: Contract[float] | int) -> Contract[N_co]: ...
    @overload
    def __sub__(self, other: Contract[object]) -> Contract[object]: ...
    def __sub__(self, other: object) -> Contract[Any]:
        return self._plus(-1.0, other)

    def __radd__(self, other: int) -> Contract[N_co]:
        return self._plus(1.0, other)

    def __rsub__(self, other: int) -> Contract[N_co]:
        return (-self)._plus(1.0, other)

    def _plus(self, weight: float, other: object) -> Contract[Any]:
        if isinstance(other, Contract):
            return _combined((1.0, self), (weight, other))
        # sum() starts from zero.
        if type(other) in (int, float) and other == 0:
            return self
        raise TypeError(
            f"only a contract can be added to a contract, not a {type(other).__name__}; for cash "
            "paid at expiry, add amount * Power(0)"
        )

    def __neg__(self) -> Contract[N_co]:
        return _combined((-1.0, self))

    def __pos__(self) -> Contract[N_co]:
        return self

    @overload
    def __mul__(self, quantity: float) -> Contract[N_co]: ...
    @overload
    def __mul__(self, quantity: object) -> Contract[object]: ...
    def __mul__(self, quantity: object) -> Contract[Any]:
        if isinstance(quantity, Contract):
            raise TypeError("contracts cannot be multiplied together; write the payoff with Custom")
        return _combined((snapshot(("quantity", quantity, FINITE)), self))

    __rmul__ = __mul__

    @overload
    def __truediv__(self, divisor: float) -> Contract[N_co]: ...
    @overload
    def __truediv__(self, divisor: object) -> Contract[object]: ...
    def __truediv__(self, divisor: object) -> Contract[Any]:
        if type(divisor) in (int, float) and not divisor:
            raise ZeroDivisionError("divisor is 0: divide a contract by any other number")
        job = Job(_reciprocal, [Output("quantity")])
        quotient: Contract[Any] = self * evaluate(job, [("divisor", divisor, ANY)], None)[0]
        return quotient


def _combined(*operands: tuple[Any, Contract[Any]]) -> Sum:
    total = Sum(operands)
    if total._operations > _MOST_OPERATIONS:
        raise ValueError(
            f"written out in full, this contract would take more than {_MOST_OPERATIONS:,} "
            "additions and scalings. Scale a repeated part, as in 2 * c for c + c, or give many "
            "strikes as one array."
        )
    return total


def _reciprocal(divisor: Array) -> list[Array]:
    # An infinite divisor is as invalid as an infinite quantity, and must not pass as 0.
    return [np.where(np.isinf(divisor), divisor, 1.0 / divisor)]


class Scale(NamedTuple):
    """A quantity that is not a plain number, times the scale at index `outer`, if any."""

    outer: int | None
    quantity: Any


class Leg(NamedTuple):
    """A contract that is not a sum, times a plain factor, times the scale at an index, if any."""

    factor: float
    scale: int | None
    contract: Contract[Any]


class Sum(Contract[Any]):
    """Weighted contracts.

    Adding makes one node whatever the size of the operands, and the tree is walked with a stack,
    so a book built leg by leg takes linear time and no recursion.
    """

    _operands: tuple[tuple[Any, Contract[Any]], ...]

    def __init__(self, operands: tuple[tuple[Any, Contract[Any]], ...]) -> None:
        super().__init__()
        operations = max(len(operands) - 1, 1) + sum(inner._operations for _, inner in operands)
        self.__dict__.update(_operands=operands, _operations=operations)

    @functools.cached_property
    def _written_out(self) -> tuple[list[Scale], list[Leg]]:
        """Return the legs, and their scales. Legs share a scale, so each array is listed once."""
        scales: list[Scale] = []
        legs, stack = [], [Leg(1.0, None, self)]
        while stack:
            factor, scale, contract = leg = stack.pop()
            if not isinstance(contract, Sum):
                legs.append(leg)
                continue
            for weight, inner in reversed(contract._operands):
                if type(weight) is not float:
                    scales.append(Scale(scale, weight))
                elif math.isfinite(factor * weight):
                    stack.append(Leg(factor * weight, scale, inner))
                    continue
                else:
                    # It stays an argument, to be checked like the others.
                    scales.append(
                        Scale(scale, factor * weight if math.isfinite(weight) else weight)
                    )
                stack.append(Leg(factor, len(scales) - 1, inner))
        return scales, legs

    def _terms(self) -> tuple[object, ...]:
        # Equal scales get one number, in order of first use, however the sum was bracketed.
        scales, legs = self._written_out
        distinct: dict[tuple[int, ByValue], int] = {}
        numbers: dict[int | None, int] = {None: -1}
        for leg in legs:
            pending, index = [], leg.scale
            while index is not None and index not in numbers:
                pending.append(index)
                index = scales[index].outer
            for index in reversed(pending):
                key = numbers[scales[index].outer], ByValue(scales[index].quantity)
                numbers[index] = distinct.setdefault(key, len(distinct))
        return *distinct, *((factor, numbers[scale], contract) for factor, scale, contract in legs)

    def __reduce__(self) -> tuple[Any, ...]:
        scales, legs = self._written_out
        return _from_scales, ([*map(tuple, scales)], [*map(tuple, legs)])

    def _arguments(self) -> list[Argument]:
        scales, legs = self._written_out
        first_leg: dict[int | None, int] = {}
        arguments: list[Argument] = []
        for number, (_, index, contract) in enumerate(legs, start=1):
            while index is not None and index not in first_leg:
                first_leg[index], index = number, scales[index].outer
            owner = f"leg {number}'s " if len(legs) > 1 else ""
            arguments += [(owner + name, *rest) for name, *rest in contract._arguments()]
        return [
            (f"leg {first_leg[index]}'s quantity" if len(legs) > 1 else "quantity", value, FINITE)
            for index, (_, value) in enumerate(scales)
        ] + arguments

    def _recipe(self) -> Recipe:
        scales, legs = self._written_out
        recipes = [(factor, scale, contract._recipe()) for factor, scale, contract in legs]
        return functools.partial(_weighted, [scale.outer for scale in scales], recipes)

    def _parts(self) -> Iterator[Contract[Any]]:
        for leg in self._written_out[1]:
            yield from leg.contract._parts()

    def __repr__(self) -> str:
        (scales, legs), words = self._written_out, []
        for factor, index, contract in legs[:_LEGS_SHOWN]:
            sizes = []
            while index is not None and len(sizes) < _LEGS_SHOWN:
                index, quantity = scales[index]
                sizes.append(brief(quantity))
            sizes += ["..."] * (index is not None) + [brief(abs(factor))] * (abs(factor) != 1.0)
            product = " * ".join([*reversed(sizes), repr(contract)])
            words.append(f"{'-' if factor < 0.0 else '+'} {product}")
        if len(legs) > _LEGS_SHOWN:
            words.append(f"+ ... ({len(legs)} legs in all)")
        text = " ".join(words)
        return text[2:] if text[0] == "+" else f"-{text[2:]}"


def _from_scales(scales: list[tuple[int | None, Any]], legs: list[tuple[Any, ...]]) -> Sum:
    """Undo `Sum._written_out`: the legs under one scale are consecutive, and become one operand."""
    groups: list[tuple[int | None, list[tuple[Any, Contract[Any]]]]] = [(None, [])]
    opened: set[int | None] = {None}

    def close_down_to(index: int | None) -> None:
        while (inner := groups[-1][0]) is not None and inner != index:
            operands = groups.pop()[1]
            quantity = snapshot(("quantity", scales[inner][1], FINITE))
            groups[-1][1].append((quantity, Sum(tuple(operands))))

    for factor, index, contract in legs:
        pending = []
        while index not in opened:
            pending.append(index)
            opened.add(index)
            index = scales[index][0]
        close_down_to(index)
        groups += [(inner, []) for inner in reversed(pending)]
        groups[-1][1].append((factor, contract))
    close_down_to(None)
    return Sum(tuple(groups[0][1]))


def _from_legs(legs: list[tuple[float, tuple[Any, ...], Contract[Any]]]) -> Sum:
    terms = []
    for factor, quantities, contract in legs:
        for quantity in reversed(quantities):
            contract = contract * quantity
        terms.append((factor, contract))
    return Sum(tuple(terms))


def _weighted(
    outers: list[int | None], legs: list[tuple[float, int | None, Recipe]], columns: Iterator[Array]
) -> list[Position]:
    sizes: dict[int | None, Any] = {None: 1.0}
    for index, outer in enumerate(outers):
        sizes[index] = times(sizes[outer], next(columns))
    return [
        Position(times(times(factor, sizes[scale]), weight), claim)
        for factor, scale, recipe in legs
        for weight, claim in recipe(columns)
    ]


def check_contract(contract: object) -> None:
    if not isinstance(contract, Contract):
        if library_of(contract) == "pandas":
            raise TypeError(
                f"contract must be a contract, not a {type(contract).__name__}: put the columns "
                "inside it, as in Call(strikes), and scale it from the right, contract * quantities"
            )
        raise TypeError(
            "contract must be a contract, such as Call(100) or Custom(function), not "
            f"{contract!r:.60}"
        )
