"""Names for type checkers. Nothing here is imported at run time."""

from __future__ import annotations

from typing import Any, Literal, TypeAlias, TypedDict

from typing_extensions import NotRequired

# A number, or any array or column of them. Results come back in the same kind of container.
Numbers: TypeAlias = Any
OnInvalid: TypeAlias = Literal["raise", "nan"]


class _ScalarTerms(TypedDict):
    spot: NotRequired[float | None]
    forward: NotRequired[float | None]
    expiry: float
    rate: float
    dividend: NotRequired[float]
    delivery: NotRequired[float | None]
    on_invalid: NotRequired[OnInvalid]


class ScalarMarket(_ScalarTerms):
    vol: float


class ScalarQuote(_ScalarTerms):
    price: float
    root: NotRequired[Literal["lowest", "highest"] | None]


class _Terms(TypedDict):
    spot: NotRequired[object]
    forward: NotRequired[object]
    expiry: object
    rate: object
    dividend: NotRequired[object]
    delivery: NotRequired[object]
    model: NotRequired[Any]
    on_invalid: NotRequired[OnInvalid]


class AnyMarket(_Terms):
    vol: object


class AnyQuote(_Terms):
    price: object
    root: NotRequired[Literal["lowest", "highest"] | None]
