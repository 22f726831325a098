"""What the contracts on the path share: their times, and a European contract inside."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator
from typing import ClassVar

from ..._engine.elementary import Mask, Real
from ..._engine.on_blocks import Column
from ..._reading.rules import AMOUNT, TIME, Argument, Relation, is_by
from .._claims.derived import Change, Changed, changed
from .._positions import Builder, Form, Position, wrapped
from .base import AnyContract, Contract, N_co, Trait, check_contract


def _is_by_expiry(expiry: Real, time: Real) -> Mask:
    return is_by(time, expiry)


_BY_EXPIRY = Relation(_is_by_expiry, "{1} must be at most {0}", 1, (1,))
ANY_TIME_BY_EXPIRY = TIME.but(relation=_BY_EXPIRY)
BY_EXPIRY = AMOUNT.but(is_time=True, relation=_BY_EXPIRY)


class OnEuropean(Contract[N_co]):
    """A European contract that is paid on something other than the final price."""

    _traits = Trait.PATH
    _CLAIM: ClassVar[type[Changed]] = Changed
    contract: Contract[N_co]

    def __init__(self, contract: AnyContract, **fields: object) -> None:
        contract = check_contract(contract)
        if contract._traits & (Trait.BARRIER | Trait.PATH):
            raise TypeError(
                f"{type(self).__name__} takes a European contract: around a barrier or another "
                "contract on the path, it has no closed form"
            )
        super().__init__(contract=contract, **fields)
        self._inherit(contract)
        if contract._one_claim is not None:
            form, count = contract._one_claim
            vars(self)["_one_claim"] = self._claim(form), len(self._own_arguments()) + count

    def _own_arguments(self) -> list[Argument]:
        return super()._arguments()

    def _change(self) -> Change:
        """Return the change of variables, which takes `_own_arguments`."""
        raise NotImplementedError

    def _payment(self) -> Callable[[Form], Form]:
        """Return what turns the European contract's stated payment into this one's."""
        raise NotImplementedError

    def _claim(self, inner: Form) -> Form:
        return changed(inner, self._change(), len(self._own_arguments()), self._CLAIM)

    def _arguments(self) -> list[Argument]:
        return self._own_arguments() + self.contract._arguments()

    def _builder(self, stated: bool) -> Builder:
        count = len(self._own_arguments())
        wrap = (
            self._payment()
            if stated
            else functools.partial(changed, change=self._change(), count=count, kind=self._CLAIM)
        )
        return functools.partial(wrapped, self.contract._builder(stated), wrap, count)

    def _strikes(self) -> list[object]:
        return [strike for part in self.contract._parts() for strike in part._strikes()]


class OneClaim(Contract[N_co]):
    """A contract on the path that is one claim, of all its arguments."""

    _traits = Trait.PATH

    def _forms(self) -> tuple[Form, Form]:
        """Return the form of its claim, and that of its payment."""
        raise NotImplementedError

    @property
    def _one_claim(self) -> tuple[Form, int]:  # type: ignore[override]
        return self._forms()[0], len(self._arguments())

    def _builder(self, stated: bool) -> Builder:
        return functools.partial(_one_position, self._forms()[stated], len(self._arguments()))


def _one_position(form: Form, count: int, columns: Iterator[Column]) -> list[Position]:
    return [Position(1.0, form, tuple(itertools.islice(columns, count)))]
