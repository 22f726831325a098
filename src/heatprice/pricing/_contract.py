"""What all contracts share: arithmetic, and the way that they turn into positions."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeAlias, overload

from .._display import brief
from .._io.evaluate import snapshot
from .._io.rules import FINITE, Argument
from .._numerics.backend import Array
from .._numerics.polynomial import times
from .._record import Record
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


class Contract(Record, Generic[N_co]):
    """A contract. Contracts add and subtract, and scale by numbers or arrays."""

    # Makes ``array * contract`` one contract, not an array of them.
    __array_ufunc__: ClassVar[None] = None
    __pandas_priority__: ClassVar[int] = 5000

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
            return Sum(((1.0, self), (weight, other)))
        # sum() starts from zero.
        if type(other) in (int, float) and other == 0:
            return self
        raise TypeError(
            f"only a contract can be added to a contract, not a {type(other).__name__}; for cash "
            "paid at expiry, add amount * Power(0)"
        )

    def __neg__(self) -> Contract[N_co]:
        return Sum(((-1.0, self),))

    def __pos__(self) -> Contract[N_co]:
        return self

    @overload
    def __mul__(self, quantity: float) -> Contract[N_co]: ...
    @overload
    def __mul__(self, quantity: object) -> Contract[object]: ...
    def __mul__(self, quantity: object) -> Contract[Any]:
        if isinstance(quantity, Contract):
            raise TypeError("contracts cannot be multiplied together; write the payoff with Custom")
        return Sum(((snapshot(("quantity", quantity, FINITE)), self),))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Contract[N_co]:
        quantity: float = 1.0 / snapshot(("divisor", divisor, FINITE))
        return self * quantity


class Leg(NamedTuple):
    """A contract that is not a sum, times a plain factor, times any others."""

    factor: float
    quantities: tuple[Any, ...]
    contract: Contract[Any]


class Sum(Contract[Any]):
    """Weighted contracts.

    Adding makes one node whatever the size of the operands, and the tree is walked with a stack,
    so a book built leg by leg takes linear time and no recursion.
    """

    _terms: tuple[tuple[Any, Contract[Any]], ...]

    def __init__(self, terms: tuple[tuple[Any, Contract[Any]], ...]) -> None:
        super().__init__(_terms=terms)

    def _legs(self) -> list[Leg]:
        legs, stack = [], [Leg(1.0, (), self)]
        while stack:
            factor, quantities, contract = leg = stack.pop()
            if not isinstance(contract, Sum):
                legs.append(leg)
                continue
            for weight, inner in reversed(contract._terms):
                # Anything but an ordinary float stays an argument, to be checked like the others.
                if type(weight) is float and FINITE.low <= weight <= FINITE.high:
                    stack.append(Leg(factor * weight, quantities, inner))
                else:
                    stack.append(Leg(factor, (*quantities, weight), inner))
        return legs

    def _fields(self) -> dict[str, Any]:
        return {"legs": [tuple(leg) for leg in self._legs()]}

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_legs, (self._fields()["legs"],)

    def _arguments(self) -> list[Argument]:
        arguments: list[Argument] = []
        for leg in self._legs():
            arguments += [("quantity", quantity, FINITE) for quantity in leg.quantities]
            arguments += leg.contract._arguments()
        return arguments

    def _recipe(self) -> Recipe:
        legs = [(leg.factor, len(leg.quantities), leg.contract._recipe()) for leg in self._legs()]
        return functools.partial(_weighted, legs)

    def _parts(self) -> Iterator[Contract[Any]]:
        for leg in self._legs():
            yield from leg.contract._parts()

    def __repr__(self) -> str:
        legs, words = self._legs(), []
        for factor, quantities, contract in legs[:_LEGS_SHOWN]:
            sizes = quantities if abs(factor) == 1.0 else (abs(factor), *quantities)
            product = " * ".join([*map(brief, sizes), repr(contract)])
            words.append(f"{'-' if factor < 0.0 else '+'} {product}")
        if len(legs) > _LEGS_SHOWN:
            words.append(f"+ ... ({len(legs)} legs in all)")
        text = " ".join(words)
        return text[2:] if text[0] == "+" else f"-{text[2:]}"


def _from_legs(legs: list[tuple[float, tuple[Any, ...], Contract[Any]]]) -> Sum:
    terms = []
    for factor, quantities, contract in legs:
        for quantity in reversed(quantities):
            contract = contract * quantity
        terms.append((factor, contract))
    return Sum(tuple(terms))


def _weighted(legs: list[tuple[float, int, Recipe]], columns: Iterator[Array]) -> list[Position]:
    positions = []
    for factor, count, recipe in legs:
        size: Any = factor
        for _ in range(count):
            size = times(size, next(columns))
        positions += [Position(times(size, weight), claim) for weight, claim in recipe(columns)]
    return positions


def check_contract(contract: object) -> None:
    if not isinstance(contract, Contract):
        raise TypeError(
            "contract must be a contract, such as Call(100) or Custom(function), not "
            f"{contract!r:.60}"
        )
