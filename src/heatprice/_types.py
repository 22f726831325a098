"""The types of the public functions' arguments."""

from typing import Any, Literal, TypeAlias

# A number, or any array or column of them. Results come back in the same kind of container.
Numbers: TypeAlias = Any
Result: TypeAlias = Any

# A type checker matches the values of ``**dict(spot=100, rate=0.05)`` against every keyword that is
# not given, so each optional keyword must admit a float. At run time, one is refused.
Unpacked: TypeAlias = float

OnInvalid: TypeAlias = Literal["raise", "nan"] | Unpacked
Units: TypeAlias = Literal["plain", "desk"] | Unpacked
Root: TypeAlias = Literal["lowest", "highest"] | float
