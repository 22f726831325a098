"""The types of the public functions' arguments and results."""

import datetime
from collections.abc import Sequence
from typing import Any, Literal, Protocol, SupportsFloat, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray


class ArrayLike(Protocol):
    """A column or a table of pandas, polars, xarray, dask or Arrow, none of which is imported."""

    @property
    def __array__(self) -> object: ...


class Expression(Protocol):
    """An expression of polars."""

    @property
    def meta(self) -> object: ...


class ArrowScalar(Protocol):
    def as_py(self) -> object: ...


class AnyCurve:
    """The base of curves and surfaces, by which one is known where only numbers can stand."""

    _WHERE_IT_GOES = (
        "a curve goes only to a verb's rate=, dividend= or vol=. For one number, pass "
        "curve.at(expiry)."
    )


# Arguments that give a float, those that give an array of floats, and all that are accepted.
Scalar: TypeAlias = float | str | bytes | datetime.timedelta | np.generic | AnyCurve
Plain: TypeAlias = (
    Scalar | NDArray[Any] | Sequence[Scalar | SupportsFloat | Sequence[object] | None]
)
Numbers: TypeAlias = Plain | ArrayLike | Expression | ArrowScalar | SupportsFloat

Floats: TypeAlias = NDArray[np.float64]
# A result in the kind of container that was passed, which a type checker cannot know.
Result: TypeAlias = Any

# The types of a contract's numbers. In a verb's last overload, ``Plain | A`` stands for `Numbers`:
# mypy then sees no doubt about an array whose dtype it does not know.
A = TypeVar("A", bound=Numbers)
B = TypeVar("B", bound=Numbers)
C = TypeVar("C", bound=Numbers)
D = TypeVar("D", bound=Numbers)
# Those of the contract inside another, or in a verb.
Inner = TypeVar("Inner")

# A type checker matches the values of ``**dict(spot=100, rate=0.05)`` against every keyword that is
# not given, so each optional keyword must admit a float. At run time, one is refused.
Unpacked: TypeAlias = float

OnInvalid: TypeAlias = Literal["raise", "nan"] | Unpacked
Units: TypeAlias = Literal["plain", "desk"] | Unpacked
Root: TypeAlias = Literal["lowest", "highest"] | Numbers
