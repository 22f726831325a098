"""What the contracts on the path share: their times, and a European contract inside."""

from __future__ import annotations

from ..._engine.elementary import Mask, Real
from ..._reading.rules import AMOUNT, TIME, Relation
from ..._reading.time_rounding import is_by
from ...transforms._model import Trait
from .base import AnyContract, Contract, N_co, check_inner


def _is_by_expiry(expiry: Real, time: Real, before: Real = 0.0) -> Mask:
    return is_by(time, expiry, before)


_BY_EXPIRY = Relation(_is_by_expiry, ("expiry", "this"), "{this} must be at most {expiry}")
# The last of a list, whose field `before` has the time before it.
LAST_BY_EXPIRY = TIME.but(
    relation=_BY_EXPIRY._replace(operands=("expiry", "this", "before"), shown=("expiry", "this"))
)
ANY_TIME_BY_EXPIRY = TIME.but(relation=_BY_EXPIRY)
BY_EXPIRY = AMOUNT.but(is_time=True, relation=_BY_EXPIRY)


class OnEuropean(Contract[N_co]):
    """A European contract that is paid on something other than the final price."""

    _traits = Trait.PATH
    contract: Contract[N_co]

    def __init__(self, contract: AnyContract, **fields: object) -> None:
        contract = check_inner(contract, self)
        if contract._traits & Trait.NOT_EUROPEAN:
            raise TypeError(
                f"{type(self).__name__} takes a European contract: around a barrier, an American, "
                "a Bermudan or another contract on the path, it has no closed form"
            )
        super().__init__(contract=contract, **fields)
        self._inherit(contract)

    def _strikes(self) -> list[object]:
        return self.contract._strikes()
