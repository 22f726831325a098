"""Tell which library an object comes from, without importing any."""

import numpy as np

_LIBRARIES = ("pandas", "polars", "xarray", "dask", "dask_expr")
BUILT_IN = frozenset({float, int, str, np.ndarray, list, np.float64})


def library_of(value: object) -> str | None:
    """Name the library that a value's class, or a base of it, comes from."""
    if type(value) not in BUILT_IN:
        for base in type(value).__mro__:
            root = base.__module__.partition(".")[0]
            if root in _LIBRARIES:
                return root.removesuffix("_expr")
    return None


def is_lazy(value: object) -> bool:
    return library_of(value) == "dask"


def holds_lazy(value: object) -> bool:
    """Say whether this is a dask object, or an xarray one that is backed by dask."""
    return is_lazy(getattr(value, "data", None) if library_of(value) == "xarray" else value)


def is_a(value: object, library: str, name: str) -> bool:
    return library_of(value) == library and any(c.__name__ == name for c in type(value).__mro__)


def is_expression(value: object) -> bool:
    return is_a(value, "polars", "Expr")


def is_dask_column(value: object) -> bool:
    return is_a(value, "dask", "Series")


def is_lazy_column(value: object) -> bool:
    """Say whether this is a column of a data frame whose rows are not known yet."""
    return type(value) not in BUILT_IN and (is_expression(value) or is_dask_column(value))


def is_deferred(value: object) -> bool:
    """Say whether its values are not in memory: it is lazy in any of those ways."""
    return holds_lazy(value) or is_expression(value)
