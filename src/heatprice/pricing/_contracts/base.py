"""What all contracts share: what each must say of itself, and the arithmetic of sums."""

from __future__ import annotations

import abc
import functools
import itertools
import math
from collections.abc import Hashable
from types import SimpleNamespace
from typing import TYPE_CHECKING, ClassVar, Generic, Literal, TypeAlias, cast, overload

from ..._containers.snapshots import snapshot
from ..._engine.elementary import INFINITY, Mask, Real, where
from ..._engine.on_blocks import Column
from ..._reading.libraries import library_of
from ..._reading.rules import ANY, FINITE
from ..._running.dispatch import evaluate
from ..._running.jobs import Job, formula_job
from ..._running.terms import Form, Terms, keyword
from ..._types import A, ArrayLike, Inner, Result, Scalar
from ..._value import Cache, V, Value, arguments_of, check_terms, replaced
from ...transforms._model import Trait
from .._claims.base import Position, Reads
from .._integral.payments import Due
from .columns import each_changed, each_test, holds_objects
from .sums import Legs, as_arithmetic

# The types of a contract's numbers, which tell a type checker what its price is.

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    N_co = TypeVar("N_co", covariant=True, default=object)
else:
    from typing import TypeVar

    N_co = TypeVar("N_co", covariant=True)

# A form with more numbers than 32 vanillas have is not kept beyond the life of its contract.
_MOST_SHARED = 96

# Adding a contract to itself doubles its legs at no cost, so their number needs a limit.
_MOST_OPERATIONS = 1_000_000


class Instrument:
    __slots__ = ("_for_curves", "form", "jobs", "traits", "values")

    def __init__(self, terms: Terms, traits: Trait = Trait.NONE) -> None:
        self.form, self.values = terms
        self.traits = traits
        self._for_curves: tuple[Instrument, Reads] | None = None
        # A shared job would keep a long sum's numbers, or a user's function, alive.
        is_shared = not self.is_long and Trait.FUNCTION not in traits
        self.jobs = _shared_jobs(self.form) if is_shared else {}

    @property
    def is_long(self) -> bool:
        """Whether it has so many numbers that its jobs are its own, and may hold their values."""
        return len(self.values) > _MOST_SHARED

    def for_curves(self) -> tuple[Instrument, Reads]:
        """Return it in detail, and what it needs of curves. Refuse one that takes none."""
        if self._for_curves is None:
            form = self.form.in_detail()
            sample = cast("Contract[object]", form.bound(itertools.repeat(math.nan)))
            needs = {claim.under_curves() for _, claim in sample._claims()}
            reads = Reads.CURVES if Reads.CURVES in needs else Reads.AVERAGES
            self._for_curves = Instrument(Terms(form, self.values), self.traits), reads
        return self._for_curves


@functools.lru_cache(maxsize=128)
def _shared_jobs(form: Form) -> dict[Hashable, Job]:
    return {}


class ContractCache(Cache):
    instrument: Instrument | None = None
    legs: Legs[Contract[object]] | None = None


class Contract(Value, abc.ABC, Generic[N_co]):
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

    _CACHE = ContractCache
    _cache: ContractCache
    # What its class has. An instance adds what the contracts inside it have.
    _traits = Trait.NONE
    # The additions and scalings that it takes to write it out in full.
    _operations = 0

    @property
    def legs(self) -> tuple[tuple[Result, Contract[N_co]], ...]:
        """The (quantity, contract) pairs that it is the sum of, in order.

        What is not a sum is its own one leg, with a quantity of 1.0. Equal legs are not netted.

        Examples
        --------
        >>> (10 * (hp.Call(100) - hp.Call(110))).legs
        ((10.0, Call(strike=100)), (-10.0, Call(strike=110)))
        """
        return ((1.0, self),)

    @overload
    def replace(self: V, /, **terms: Scalar | None) -> V: ...  # type: ignore[overload-overlap]
    @overload
    def replace(self, /, **terms: object) -> Contract[object]: ...
    def replace(self, /, **terms: object) -> object:
        """Return a copy with other terms.

        Parameters
        ----------
        **terms
            Any arguments of its constructor. Others go to the `contract` inside it, such as the
            strike of an `American`, or to the one leg of a multiple.

        Returns
        -------
        Contract
            A new contract, which is checked as any other is. This one is not changed.

        Examples
        --------
        >>> hp.KnockOut(hp.Call(100), lower=90).replace(strike=105, rebate=1)
        KnockOut(contract=Call(strike=105), lower=90, rebate=1)
        """
        return self._replaced(terms)

    def _replaced(self, terms: dict[str, object]) -> Contract[object]:
        own = arguments_of(self)
        others = {name: value for name, value in terms.items() if name not in own}
        if others and "contract" in own:
            inner = check_contract(terms.get("contract", self._kept["contract"]))
            if known := inner._term_names():
                check_terms(self, others, list(dict.fromkeys(own + known)))
            terms = {name: value for name, value in terms.items() if name in own}
            terms["contract"] = inner._replaced(others)
        return replaced(self, terms)

    def _term_names(self) -> tuple[str, ...]:
        """Return what `replace` takes, or nothing if there is a sum inside, which must say."""
        own = arguments_of(self)
        if "contract" not in own:
            return own
        inner = check_contract(self._kept["contract"])._term_names()
        return inner and own + inner

    @abc.abstractmethod
    def _claims(self) -> list[Position]:
        """Return the claims that it is made of, from which come its price and its Greeks.

        This runs on rows, and must not look at the values of the numbers.
        """

    @abc.abstractmethod
    def _payments(self) -> list[Due]:
        """Return what it pays, for `integrate`. This runs on rows too.

        It is what `verify` checks `_claims` by, so write it afresh from the contract's definition.
        """

    def _levels(self) -> list[tuple[str, object]]:
        """Return the prices at which its payoff changes, and what a plot is to call each."""
        return []

    def _strikes(self) -> list[object]:
        """Return what the dual Greeks would move, with None for what bars them."""
        return [None]

    def _may_be_certain(self) -> Mask:
        """Say in which rows what it is on may have no variance, though the market has."""
        return False

    def _inherit(self, *parts: Contract[object]) -> None:
        """Take on what the contracts inside this one have. Call it from the constructor."""
        traits, operations = self._traits, self._operations
        for part in parts:
            operations += part._operations
            if part._traits:
                traits |= part._traits
        object.__setattr__(self, "_traits", traits)
        object.__setattr__(self, "_operations", operations)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Value) or not holds_objects(other):
            return super().__eq__(other)
        return cast(bool, each_test(other, self._equals))

    def __ne__(self, other: object) -> bool:
        if isinstance(other, Value) or not holds_objects(other):
            return super().__ne__(other)
        return cast(bool, each_test(other, lambda item: not self._equals(item)))

    __hash__ = Value.__hash__

    def _equals(self, item: object) -> bool:
        return isinstance(item, Contract) and self == item

    @overload
    def __add__(self, other: int) -> Contract[N_co]: ...
    @overload
    def __add__(self, other: Contract[Inner]) -> Contract[N_co | Inner]: ...
    @overload
    def __add__(self, other: ArrayLike) -> Result: ...
    def __add__(self, other: object) -> object:
        return self._plus(1.0, other)

    @overload
    def __sub__(self, other: int) -> Contract[N_co]: ...
    @overload
    def __sub__(self, other: Contract[Inner]) -> Contract[N_co | Inner]: ...
    @overload
    def __sub__(self, other: ArrayLike) -> Result: ...
    def __sub__(self, other: object) -> object:
        return self._plus(-1.0, other)

    @overload
    def __radd__(self, other: int) -> Contract[N_co]: ...
    @overload
    def __radd__(self, other: ArrayLike) -> Result: ...
    def __radd__(self, other: object) -> object:
        if holds_objects(other):
            return each_changed(other, lambda item: cast(int, item) + self)
        return self._plus(1.0, other)

    @overload
    def __rsub__(self, other: int) -> Contract[N_co]: ...
    @overload
    def __rsub__(self, other: ArrayLike) -> Result: ...
    def __rsub__(self, other: object) -> object:
        if holds_objects(other):
            return each_changed(other, lambda item: cast(int, item) - self)
        return (-self)._plus(1.0, other)

    def _plus(self, weight: float, other: object) -> object:
        if isinstance(other, Contract):
            return _combined((1.0, self), (weight, other))
        if holds_objects(other):
            return each_changed(other, lambda item: self._plus(weight, item))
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
    def __mul__(self, quantity: A) -> Contract[N_co | A]: ...
    def __mul__(self, quantity: object) -> Contract[object]:
        if isinstance(quantity, Contract):
            raise TypeError("contracts cannot be multiplied together; write the payoff with Custom")
        return _combined((snapshot("quantity", quantity, FINITE), self))

    __rmul__ = __mul__

    @overload
    def __truediv__(self, divisor: float) -> Contract[N_co]: ...
    @overload
    def __truediv__(self, divisor: A) -> Contract[N_co | A]: ...
    def __truediv__(self, divisor: object) -> Contract[object]:
        if type(divisor) in (int, float) and not divisor:
            raise ZeroDivisionError("divisor is 0: divide a contract by any other number")
        [quantity] = evaluate(_RECIPROCAL, SimpleNamespace(divisor=divisor))
        return self * cast(float, quantity)


def _reciprocal(divisor: Real) -> list[Real]:
    # An infinite divisor is as invalid as an infinite quantity, and must not pass as 0.
    return [where(abs(divisor) < INFINITY, 1.0 / divisor, divisor)]


_RECIPROCAL = formula_job(_reciprocal, "quantity", divisor=keyword(ANY))


# One contract. To a type checker, ``sum(...)`` may be 0, since it may have no terms.
AnyContract: TypeAlias = Contract[object] | Literal[0]


def check_contract(contract: object) -> Contract[object]:
    if isinstance(contract, Contract):
        return contract
    if type(contract) is int and not contract:
        raise TypeError("contract must be a contract, not 0, which is the sum() of no contracts")
    if isinstance(contract, list | tuple) or library_of(contract) or hasattr(contract, "dtype"):
        raise TypeError(
            f"contract must be a contract here, not a {type(contract).__name__}. For the total of "
            "several, pass sum(contracts). For a column, put it inside one, as in Call(strikes), "
            "and scale that from the right: contract * quantities."
        )
    raise TypeError(
        f"contract must be a contract, such as Call(100) or Custom(function), not {contract!r:.60}"
    )


def check_inner(contract: object, outer: Contract[object]) -> Contract[object]:
    """The same for a contract that is to go inside another."""
    contract = check_contract(contract)
    if Trait.UNDERLYING in contract._traits:
        raise TypeError(
            f"contract must not hold Underlying() inside {type(outer).__name__}, since that is the "
            "asset held now: add it outside, or use Power(1), the asset delivered at expiry"
        )
    return contract


def instrument_of(contract: AnyContract) -> Instrument:
    """Return a contract as the verbs take it."""
    try:
        if (known := contract._cache.instrument) is not None:  # type: ignore[union-attr]
            return known
    except AttributeError:
        # It is no contract. To ask first would add a tenth to the time of a single price.
        pass
    contract = check_contract(contract)
    contract._cache.instrument = made = Instrument(contract._terms(), contract._traits)
    return made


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

    _operations = 1
    # On rows: each leg, after its size.
    _sized: list[tuple[Column, Contract[object]]]

    def __init__(self, operands: tuple[_Summand, ...]) -> None:
        super().__init__(_operands=operands)
        self._inherit(*(contract for _, contract in operands))

    def _legs(self) -> Legs[Contract[object]]:
        if self._cache.legs is None:
            self._cache.legs = Legs(self, _operands_of)
        return self._cache.legs

    @property
    def legs(self) -> tuple[tuple[Result, Contract[N_co]], ...]:
        return cast("tuple[tuple[Result, Contract[N_co]], ...]", self._legs().pairs())

    def _replaced(self, terms: dict[str, object]) -> Contract[object]:
        if not terms:
            return self
        if len(self._legs().legs) > 1:
            raise TypeError(
                f"a sum has no {next(iter(terms))!r} of its own to replace. Change it leg by leg, "
                "as in sum(leg.replace(...) * quantity for quantity, leg in contract.legs)"
            )
        [(quantity, leg)] = self.legs
        return leg._replaced(terms) * cast(float, quantity)

    def _term_names(self) -> tuple[str, ...]:
        return ()

    def _identity(self) -> tuple[object, ...]:
        return self._legs().identity()

    def __reduce__(self) -> tuple[object, ...]:
        return as_arithmetic(cast("Contract[object]", self), _operands_of)

    def __repr__(self) -> str:
        return repr(self._legs())

    def _named_terms(self) -> dict[str, object]:
        return {"_sized": self._legs().sized()}

    def _claims(self) -> list[Position]:
        return [
            Position(size * w, claim) for size, leg in self._sized for w, claim in leg._claims()
        ]

    def _payments(self) -> list[Due]:
        return [Due(size * w, paid) for size, leg in self._sized for w, paid in leg._payments()]

    def _levels(self) -> list[tuple[str, object]]:
        return [level for _, _, leg in self._legs().legs for level in leg._levels()]

    def _strikes(self) -> list[object]:
        return [strike for _, _, leg in self._legs().legs for strike in leg._strikes()]


def _operands_of(contract: Contract[object]) -> tuple[_Summand, ...]:
    operands: tuple[_Summand, ...] = contract._kept.get("_operands", ())
    return operands
