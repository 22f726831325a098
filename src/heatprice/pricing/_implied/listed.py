"""A list of calls and puts, as the one contract that a chain is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._reading.rules import ANY, Argument
from .._contracts.american import American
from .._contracts.base import Contract
from .._contracts.european import Vanilla
from .._lists import Listed, first_unfit, one_or_listed


class OneChain(NamedTuple):
    contract: Contract[object]
    # It is NaN in the rows that have no contract.
    presence: Argument


def as_one_chain(contract: object) -> OneChain:
    """Return a list of options as one, with arrays for its kind and its strike."""
    held = one_or_listed(contract)
    if not isinstance(held, Listed):
        return OneChain(held, ("contract", 0.0, ANY))
    is_american = bool(held.stacks) and isinstance(held.stacks[0][1], American)
    style = American if is_american else Vanilla
    if unfit := first_unfit(held, lambda option: isinstance(option, style)):
        raise TypeError(
            "contract must be a chain of calls and puts that are all European or all American, but "
            f"has {unfit}. Leave the other rows out."
        )
    kind, strike = table = np.full((2, held.contracts.size), np.nan)
    for places, numbers, _ in held.tables():
        table[:, places] = numbers
    chain: Vanilla[object] = Vanilla(held.column(kind), held.column(strike))
    return OneChain(American(chain) if is_american else chain, ("contract", held.numbering(), ANY))
