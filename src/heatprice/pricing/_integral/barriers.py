"""What each contract with barriers pays, and when, as its definition has it.

The closed forms state the same in their own way, so that a fault in either shows.
"""

from __future__ import annotations

from collections.abc import Iterator

from ..._engine.on_blocks import Column
from .._positions import Builder, Form, Position
from .payments import AtExpiry, AtHit, Conditional
from .payoffs import Amount, Payoff

_Columns = Iterator[Column]


def _one_at_expiry() -> AtExpiry:
    return AtExpiry(Payoff(lambda final: Amount(1.0)))


def _if_hit(payment: Form) -> Form:
    return Form(Conditional, (payment, False))


def _if_never_hit(payment: Form) -> Form:
    return Form(Conditional, (payment, True))


def knock_out(contract: Builder, columns: _Columns) -> list[Position]:
    legs, walls, rebate = contract(columns), (next(columns), next(columns)), next(columns)
    paid = [Position(size, _if_never_hit(leg), (*terms, *walls)) for size, leg, terms in legs]
    return [*paid, Position(rebate, Form(AtHit), walls)]


def knock_in(contract: Builder, columns: _Columns) -> list[Position]:
    legs, walls, rebate = contract(columns), (next(columns), next(columns)), next(columns)
    paid = [Position(size, _if_hit(leg), (*terms, *walls)) for size, leg, terms in legs]
    return [*paid, Position(rebate, _if_never_hit(Form(_one_at_expiry)), walls)]


def one_touch(pay_at: str, columns: _Columns) -> list[Position]:
    walls, cash = (next(columns), next(columns)), next(columns)
    payment = Form(AtHit) if pay_at == "hit" else _if_hit(Form(_one_at_expiry))
    return [Position(cash, payment, walls)]


def no_touch(columns: _Columns) -> list[Position]:
    walls, cash = (next(columns), next(columns)), next(columns)
    return [Position(cash, _if_never_hit(Form(_one_at_expiry)), walls)]
