"""What the verbs return when there is more than one number to return."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from ._reading.libraries import is_dask_column, is_expression, is_lazy_column
from ._types import Result
from ._value import as_html, as_text


class Estimate(NamedTuple):
    """An integral's `value`, and an estimate of its absolute `error`."""

    value: Any
    error: Any

    def __repr__(self) -> str:
        return as_text("Integral", self._asdict())

    def _repr_html_(self) -> str:
        return as_html("Integral", self._asdict())


class ExerciseBoundary(NamedTuple):
    """The `lower` and the `upper` spot between which it is best to exercise now."""

    lower: Result
    upper: Result

    def __repr__(self) -> str:
        return as_text("Exercise boundary", self._asdict())

    def _repr_html_(self) -> str:
        return as_html("Exercise boundary", self._asdict())


class Table(dict[str, Any]):
    """A dict whose items are also attributes."""

    __slots__ = ()
    _title = ""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(
                f"{name!r} is not in this result: it has {', '.join(self)}"
            ) from None

    def __dir__(self) -> Iterable[str]:
        return [*super().__dir__(), *self]

    def _notes(self) -> Mapping[str, str]:
        return {}

    def __repr__(self) -> str:
        return as_text(self._title, self, self._notes())

    def _repr_html_(self) -> str:
        return as_html(self._title, self, self._notes())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        # IPython would otherwise print any dict in full.
        printer.text(repr(self))


class Greeks(Table):
    """The Greeks that were asked for, by name: the class of what `greeks` returns.

    It is a dict whose items are also attributes, and it prints with their units.

    Examples
    --------
    >>> def risk(option: hp.Contract) -> hp.Greeks:
    ...     return hp.greeks(option, spot=100, expiry=1, rate=0.05, vol=0.2)
    >>> round(risk(hp.Call(100)).delta, 4)
    0.6368
    """

    __slots__ = ("_units",)
    _title = "Greeks"
    _units: Mapping[str, str]

    def _notes(self) -> Mapping[str, str]:
        # A pickle of version 1 does not say its units.
        return getattr(self, "_units", {})

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (dict(self),), (None, {"_units": self._notes()})


class ImpliedVols(Table):
    """`vol`, `status`, `lower_bound` and `upper_bound`."""

    __slots__ = ()
    _title = "Implied vol"


class ImpliedForwards(Table):
    """`forward`, `rate` and `status`."""

    __slots__ = ()
    _title = "Implied forward"


class ImpliedDividends(Table):
    """`dividend` and `status`."""

    __slots__ = ()
    _title = "Implied dividend"


class SurfaceQuotes(Table):
    """`expiry`, `moneyness`, `bid_vol`, `ask_vol`, `vol` and `status`."""

    __slots__ = ()
    _title = "Surface's quotes"


class Verification:
    """The `closed_form` and the `integral`, the `error` between them, and whether all is `ok`.

    `error` is the absolute difference, or the integral's own error estimate where that is larger.
    """

    def __init__(self, closed_form: Any, integral: Any, error: Any, disagrees: Any) -> None:
        self.closed_form, self.integral, self.error = closed_form, integral, error
        self._disagrees = disagrees

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.closed_form, self.integral, self.error, self._disagrees)

    @property
    def ok(self) -> bool:
        """Whether the two agree in every row that has a value.

        This computes a dask result. For polars expressions it is an expression.
        """
        if is_expression(self._disagrees):
            return cast(bool, self._disagrees.any().not_().alias("ok"))
        if is_dask_column(self._disagrees):
            return not self._disagrees.any().compute()
        return not (self._disagrees if self._lazy else np.ma.filled(self._disagrees, False)).any()

    @property
    def _lazy(self) -> bool:
        found = self._disagrees
        return is_lazy_column(found) or getattr(found, "chunks", None) is not None

    def __bool__(self) -> bool:
        return bool(self.ok)

    def _view(self) -> tuple[str, dict[str, Any]]:
        verdict = "not computed yet" if self._lazy else "ok" if self.ok else "NOT ok"
        fields = {"closed_form": self.closed_form, "integral": self.integral, "error": self.error}
        return f"Verification: {verdict}", fields

    def __repr__(self) -> str:
        return as_text(*self._view())

    def _repr_html_(self) -> str:
        return as_html(*self._view())
