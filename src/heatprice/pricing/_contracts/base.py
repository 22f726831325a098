"""What all contracts share: arithmetic, and the way that they turn into positions."""

from __future__ import annotations

import enum
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, ClassVar, Generic, Literal, TypeAlias, cast, overload

import numpy as np

from ..._containers.snapshots import snapshot
from ..._engine.elementary import INFINITY, Real, where
from ..._engine.on_blocks import Column
from ..._engine.on_floats import OnFloats
from ..._reading.libraries import library_of
from ..._reading.rules import ANY, FINITE, Argument, Rule, are_plain, relations_hold
from ..._running.evaluate import evaluate
from ..._running.jobs import Output, formula_job
from ..._value import Value
from .._book import Book, Request
from .._integral.payments import AtExpiry
from .._integral.payoffs import Payoff
from .._positions import Builder, Form, Position
from .sums import Legs, as_arithmetic

# float if all of a contract's numbers are scalars, else object: it tells a type checker when a
# price is a float.
if TYPE_CHECKING:
    from typing_extensions import TypeVar

    N_co = TypeVar("N_co", covariant=True, default=object)
else:
    from typing import TypeVar

    N_co = TypeVar("N_co", covariant=True)

# Adding a contract to itself doubles its legs at no cost, so their number needs a limit.
_MOST_OPERATIONS = 1_000_000


class Trait(enum.IntFlag):
    """What a contract has, in itself or in any part of it."""

    NONE = 0
    BARRIER = 1
    PATH = 2
    POWER = 4
    FUNCTION = 8


class Contract(Value, Generic[N_co]):
    """The base class of all contracts, for annotations and ``isinstance``.

    Contracts are immutable values, and each of their numbers may be an array. They add and
    subtract, scale by numbers or arrays, compare by value, and pickle.

    Notes
    -----
    It is not meant to be made or subclassed: `Custom` takes any European payoff. To a type checker,
    ``Contract[float]`` is one whose numbers are all scalars, so that its price can be a float.

    Examples
    --------
    >>> def collar(floor: float, cap: float) -> hp.Contract:
    ...     return hp.Put(floor) - hp.Call(cap)
    >>> collar(90, 110)
    Put(strike=90) - Call(strike=110)
    """

    # Makes ``array * contract`` one contract, not an array of them.
    __array_ufunc__: ClassVar[None] = None
    __pandas_priority__: ClassVar[int] = 5000

    # A European contract supplies two functions of its numbers, taken in the order of `_RULES`:
    # one states what it pays, and the other writes that as claims that have a closed form.
    _payoff: ClassVar[Callable[..., Payoff]]
    _claims: ClassVar[Callable[..., list[Position]]]
    # If it is one unit of one claim: that claim, and how many of the first arguments it takes.
    _one_claim: tuple[Form, int] | None = None
    _traits = Trait.NONE
    # The additions and scalings that it takes to write it out in full.
    _operations = 0
    # Its price as a function of a market of floats, once that has been asked for.
    _price_on_floats: OnFloats | None = None
    _kept_rules: tuple[list[Rule], list[float]] | None = None

    def _builder(self, stated: bool) -> Builder:
        """Return the builder of its claims or, if `stated`, of its payments as it states them."""
        cls = type(self)
        if cls is Contract:
            raise TypeError("Contract is only a base class: make a Call, a Custom or the like")
        make = functools.partial(_paid_at_expiry, cls._payoff) if stated else cls._claims
        return functools.partial(_from_columns, make, len(self._RULES))

    def _parts(self) -> Iterator[Contract[object]]:
        """Yield every contract in this one that is not a sum, those inside barriers included."""
        yield self

    def _levels(self) -> list[tuple[str, object]]:
        """Return the prices at which this part's payoff changes, and what to call each."""
        return []

    def _strikes(self) -> list[object]:
        """Return what the dual Greeks would move in this part, with None for what bars them."""
        return [None]

    def _inherit(self, *parts: Contract[object], operations: int = 0) -> None:
        for part in parts:
            operations += part._operations
            if part._traits:
                self.__dict__["_traits"] = self._traits | part._traits
        self.__dict__["_operations"] = operations

    def _book(self) -> Book | None:
        """Return its claims, if all its numbers are ordinary floats. They are then kept.

        So are its rules and numbers, in `_kept_rules`, if they must be checked against the market.
        """
        if "_kept_book" not in self.__dict__:
            arguments, book = self._arguments(), None
            rules = [ANY] * 5 + [rule for _, _, rule in arguments]
            values = [value for _, value, _ in arguments]
            on_market = any(rule.relation and rule.relation.fixed for rule in rules)
            plain = not self._traits & Trait.FUNCTION and are_plain(arguments)
            if plain and (on_market or relations_hold(rules[5:], values)):
                book = Book(self._builder(False)(iter(values)))
            kept = (rules, values) if on_market else None
            self.__dict__.update(_kept_functions={}, _kept_rules=kept, _kept_book=book)
        return cast("Book | None", self.__dict__["_kept_book"])

    def _on_floats(self, key: object, request: Request) -> OnFloats | None:
        """Return a request as a function of a market of floats, if it can be one."""
        if (book := self._book()) is None:
            return None
        functions: dict[object, OnFloats | None] = self.__dict__["_kept_functions"]
        if key not in functions:
            if len(functions) >= 8:
                functions = self.__dict__["_kept_functions"] = {}
            function = book.on_floats(request)
            if function is not None and self._kept_rules is not None:
                function = functools.partial(_if_related, function, *self._kept_rules)
            functions[key] = function
        return functions[key]

    @overload
    def __add__(self, other: Contract[float] | int) -> Contract[N_co]: ...
    @overload
    def __add__(self, other: Contract[object]) -> Contract[object]: ...
    def __add__(self, other: object) -> Contract[object]:
        return self._plus(1.0, other)

    @overload
    def __sub__(self, other: Contract[float] | int) -> Contract[N_co]: ...
    @overload
    def __sub__(self, other: Contract[object]) -> Contract[object]: ...
    def __sub__(self, other: object) -> Contract[object]:
        return self._plus(-1.0, other)

    def __radd__(self, other: int) -> Contract[N_co]:
        return self._plus(1.0, other)

    def __rsub__(self, other: int) -> Contract[N_co]:
        return (-self)._plus(1.0, other)

    def _plus(self, weight: float, other: object) -> Contract[N_co]:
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
    def __mul__(self, quantity: object) -> Contract[object]:
        if isinstance(quantity, Contract):
            raise TypeError("contracts cannot be multiplied together; write the payoff with Custom")
        return _combined((snapshot(("quantity", quantity, FINITE)), self))

    __rmul__ = __mul__

    @overload
    def __truediv__(self, divisor: float) -> Contract[N_co]: ...
    @overload
    def __truediv__(self, divisor: object) -> Contract[object]: ...
    def __truediv__(self, divisor: object) -> Contract[object]:
        if type(divisor) in (int, float) and not divisor:
            raise ZeroDivisionError("divisor is 0: divide a contract by any other number")
        job = formula_job(_reciprocal, [Output("quantity")])
        quantity: object = evaluate(job, [("divisor", divisor, ANY)], None)[0]
        return self * quantity


def _if_related(
    function: OnFloats, rules: list[Rule], values: list[float], *market: float
) -> Sequence[float]:
    with np.errstate(all="ignore"):
        if not relations_hold(rules, [*market, *values]):
            # As with any failure on floats, the general route takes over and says what is wrong.
            raise ValueError
    return function(*market)


def _reciprocal(divisor: Real) -> list[Real]:
    # An infinite divisor is as invalid as an infinite quantity, and must not pass as 0.
    return [where(abs(divisor) < INFINITY, 1.0 / divisor, divisor)]


def _from_columns(
    make: Callable[..., list[Position]], count: int, columns: Iterator[Column]
) -> list[Position]:
    return make(*itertools.islice(columns, count))


def _paid_at_expiry(payoff: Callable[..., Payoff], *numbers: Column) -> list[Position]:
    return [Position(1.0, Form(lambda *terms: AtExpiry(payoff(*terms))), numbers)]


# What a verb takes. To a type checker, ``sum(...)`` may be 0, since it may have no terms.
AnyContract: TypeAlias = Contract[object] | Literal[0]


def check_contract(contract: object) -> Contract[object]:
    if isinstance(contract, Contract):
        return contract
    if type(contract) is int and not contract:
        raise TypeError("contract must be a contract, not 0, which is the sum() of no contracts")
    if library_of(contract) == "pandas":
        raise TypeError(
            f"contract must be a contract, not a {type(contract).__name__}: put the columns "
            "inside it, as in Call(strikes), and scale it from the right, contract * quantities"
        )
    raise TypeError(
        f"contract must be a contract, such as Call(100) or Custom(function), not {contract!r:.60}"
    )


# A weight, which is a number or any array of them, and a contract.
_Summand: TypeAlias = tuple[object, Contract[object]]


def _combined(*operands: _Summand) -> Sum[N_co]:
    total: Sum[N_co] = Sum(operands)
    if total._operations > _MOST_OPERATIONS:
        raise ValueError(
            f"written out in full, this contract would take more than {_MOST_OPERATIONS:,} "
            "additions and scalings. Scale a repeated part, as in 2 * c for c + c, or give many "
            "strikes as one array."
        )
    return total


class Sum(Contract[N_co]):
    """One contract scaled, or two added or subtracted.

    Adding makes one node whatever the size of the operands, and the tree is walked with a stack,
    so a book built leg by leg takes linear time and no recursion.
    """

    _operands: tuple[_Summand, ...]

    def __init__(self, operands: tuple[_Summand, ...]) -> None:
        super().__init__()
        self.__dict__["_operands"] = operands
        self._inherit(*(contract for _, contract in operands), operations=1)

    def _legs(self) -> Legs[Contract[object]]:
        if "_kept_legs" not in self.__dict__:
            self.__dict__["_kept_legs"] = Legs(self, _operands_of)
        return cast("Legs[Contract[object]]", self.__dict__["_kept_legs"])

    def _terms(self) -> tuple[object, ...]:
        return self._legs().terms()

    def __reduce__(self) -> tuple[object, ...]:
        return as_arithmetic(cast("Contract[object]", self), _operands_of)

    def __repr__(self) -> str:
        return repr(self._legs())

    def _arguments(self) -> list[Argument]:
        return self._legs().arguments()

    def _builder(self, stated: bool) -> Builder:
        return self._legs().builder(lambda contract: contract._builder(stated))

    def _parts(self) -> Iterator[Contract[object]]:
        for _, _, contract in self._legs().legs:
            yield from contract._parts()


def _operands_of(contract: Contract[object]) -> tuple[_Summand, ...]:
    return contract._operands if isinstance(contract, Sum) else ()
