"""What all contracts with a barrier share: their terms, and the claims and payments that follow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeAlias, cast

import numpy as np

from ..._engine.elementary import Array, Mask, Real
from ..._engine.on_blocks import Column
from ..._reading.dates import Times
from ..._reading.rules import EXPIRY, LOWER, TIME, UPPER, Relation, Rule
from ..._reading.time_doubts import about_a_window
from ..._reading.time_rounding import latest_same
from ..._reading.watches import Levels, Watch
from ..._running.terms import Number
from ..._types import D, Numbers, Result
from ..._value import ByValue, brief
from ...transforms._model import Trait
from .._claims.barrier import ContinuousBarrier, Touch
from .._claims.base import European, Position
from .._claims.stepped.barrier import NOTHING, ONE, SteppedBarrier, unless_hit
from .._integral import barriers
from .._integral.barriers import BetweenBarriers
from .._integral.payments import ONE_AT_EXPIRY, AtExpiry, AtHit, Conditional, Due, UsersAtExpiry
from .base import Contract, N_co
from .path import Calendar, check_not_by_date, read_dates
from .steps import ABSENT, Steps, check_apart

Window: TypeAlias = Sequence[D | None]
Term: TypeAlias = Numbers | Steps

# The fields that a window is kept as, which are what errors call them.
_START, _END = "window's start", "window's end"
# A field that keeps the barriers of a list that have one apart from those that have none.
_HAS_A_WINDOW = "has a window"


def _is_in_order(start: Real, end: Real) -> Mask:
    return start <= latest_same(end)


_IN_ORDER = Relation(_is_in_order, (_START, "this"), "{this} must not be before {window's start}")
_WINDOW_RULES = {
    _START: TIME.but(relation=about_a_window()),
    _END: Rule(
        -np.inf, np.inf, "a time", is_time=True, relation=_IN_ORDER, plausible=EXPIRY.plausible
    ),
}


class Barrier(Contract[N_co]):
    """A contract with a lower barrier, an upper one or both. 0 and inf stand for none."""

    lower: Result | Steps
    upper: Result | Steps
    dates: tuple[float, ...] | None
    _calendar: Calendar | None
    # The terms that are in steps, by name.
    _stepped: tuple[tuple[str, Levels], ...] = ()
    _traits = Trait.BARRIER

    def __init__(self, dates: Times | None, window: object, **fields: object) -> None:
        fields |= {side: ABSENT[side] for side in ("lower", "upper") if fields[side] is None}
        stepped = {name: x._as(name) for name, x in fields.items() if isinstance(x, Steps)}
        watched: dict[str, object] = {"dates": None, "_calendar": None, _HAS_A_WINDOW: None}
        if dates is not None:
            watched |= read_dates(dates, "for a barrier that is always watched, leave dates out")
            object.__setattr__(self, "_traits", Trait.DATED_BARRIER)
        if stepped or window is not None:
            rules = {name: rule for name, rule in self._RULES.items() if name not in stepped}
            if window is not None:
                watched, rules = watched | _read_window(window), rules | _WINDOW_RULES
            object.__setattr__(self, "_RULES", rules)
            object.__setattr__(self, "_stepped", tuple(stepped.items()))
            object.__setattr__(self, "_traits", self._traits | Trait.DATED_BARRIER)
        super().__init__(**fields, **watched)

        if self._is_absent("lower") and self._is_absent("upper"):
            raise ValueError(f"{type(self).__name__} needs a barrier: give lower, upper or both")
        if "lower" in stepped and "upper" in stepped:
            check_apart(stepped["lower"], stepped["upper"])
        if dates is not None:
            for name in filter(ABSENT.__contains__, self._RULES):
                check_not_by_date(name, self._kept[name], len(self._kept["dates"]))

    @property
    def window(self) -> tuple[Result, Result] | None:
        """The times from which and up to which it is watched, if that is not all its life."""
        return (getattr(self, _START), getattr(self, _END)) if self._kept[_HAS_A_WINDOW] else None

    def _is_absent(self, name: str) -> bool:
        value = self._kept[name]
        return type(value) is float and value == ABSENT.get(name) and name != "cash"

    def _fields(self) -> dict[str, object]:
        fields = {name: v for name, v in super()._fields().items() if not self._is_absent(name)}
        if fields.pop(_HAS_A_WINDOW, None):
            fields["window"] = fields.pop(_START), fields.pop(_END)
        return fields

    def _identity(self) -> tuple[object, ...]:
        parts = dict(cast("tuple[tuple[str, object], ...]", super()._identity()))
        if "window" in parts:
            parts["window"] = ByValue(self._kept[_START]), ByValue(self._kept[_END])
        return tuple(parts.items())

    def _shown(self, name: str, value: object) -> str:
        if name != "window":
            return super()._shown(name, value)
        return f"({', '.join(map(brief, cast('tuple[object, object]', value)))})"

    def _named_terms(self) -> dict[str, object]:
        named = super()._named_terms()
        del named[_HAS_A_WINDOW]
        if not self._stepped:
            return named
        stepped = dict(self._stepped)
        named |= dict.fromkeys(stepped) | {"_stepped": self._stepped}
        if ("lower" in stepped) == ("upper" in stepped):
            return named
        # A barrier in steps is held against the other by its tightest level.
        if levels := stepped.get("lower"):
            named["lower"] = Number(float(levels.values.max()), LOWER, "lower at its highest")
        if levels := stepped.get("upper"):
            named["upper"] = Number(float(levels.values.min()), UPPER, "upper at its lowest")
        return {"lower": named["lower"], **named}

    def _barriers_now(self) -> tuple[object, object]:
        start, end = self.window or (0.0, 0.0)
        if isinstance(start, float) and isinstance(end, float) and not start <= 0.0 <= end:
            return ABSENT["lower"], ABSENT["upper"]
        now = {name: float(levels.values[0]) for name, levels in self._stepped}
        return now.get("lower", self.lower), now.get("upper", self.upper)

    def _levels(self) -> list[tuple[str, object]]:
        return [("barrier", level) for level in self._barriers_now()]

    def _strikes(self) -> list[object]:
        return []

    # The rest runs on rows.

    def _term(self, name: str) -> Column | Levels:
        return dict(self._stepped).get(name) or cast(Column, getattr(self, name))

    def _walls(self) -> tuple[Array, Array]:
        return cast("tuple[Array, Array]", (self.lower, self.upper))

    def _watch(self, cash: Real | Levels = 0.0) -> Watch:
        dates, own = self._calendar and self._calendar.dates, vars(self)
        window = (own[_START], own[_END]) if _START in own else ()
        return Watch(dates, self._term("lower"), self._term("upper"), cash, *window)

    def _has_a_closed_form(self) -> bool:
        """Say whether it has in a flat market, on a European contract."""
        return not (self._calendar or self._stepped or _START in vars(self))

    def _with_barriers(self, positions: Sequence[Position], survivors: bool) -> list[Position]:
        """Return the same positions, paid if no barrier is hit, or else only if one is."""
        found, watch = [], self._watch()
        for weight, claim in positions:
            if self._has_a_closed_form() and isinstance(claim, European):
                found.append(Position(weight, ContinuousBarrier(claim, *self._walls(), survivors)))
            elif survivors:
                found += unless_hit(Position(weight, claim), watch)
            else:
                found += [Position(weight, claim), *unless_hit(Position(-weight, claim), watch)]
        return found

    def _at_the_hit(self, name: str) -> Position:
        """Return the position that pays one of its terms then."""
        if isinstance(cash := self._term(name), Levels):
            return Position(1.0, SteppedBarrier(NOTHING, self._watch(cash)))
        if self._has_a_closed_form():
            return Position(cash, Touch(*self._walls()))
        return Position(cash, SteppedBarrier(NOTHING, self._watch(1.0)))

    def _at_expiry(self, name: str) -> Position:
        if isinstance(cash := self._term(name), Levels):
            return Position(1.0, SteppedBarrier(ONE, times=cash))
        return Position(cash, ONE)

    def _conditional(self, dues: Sequence[Due], survives: bool) -> list[Due]:
        """The same three, for the integral."""
        found, watch = [], self._watch()
        for weight, paid in dues:
            if self._has_a_closed_form() and isinstance(paid, AtExpiry | UsersAtExpiry):
                found.append(Due(weight, Conditional(paid, *self._walls(), survives)))
            elif survives:
                found += barriers.unless_hit(Due(weight, paid), watch)
            else:
                found += [Due(weight, paid), *barriers.unless_hit(Due(-weight, paid), watch)]
        return found

    def _due_at_the_hit(self, name: str) -> Due:
        if isinstance(cash := self._term(name), Levels):
            return Due(1.0, BetweenBarriers(None, self._watch(cash)))
        if self._has_a_closed_form():
            return Due(cash, AtHit(*self._walls()))
        return Due(cash, BetweenBarriers(None, self._watch(1.0)))

    def _due_at_expiry(self, name: str) -> Due:
        if isinstance(cash := self._term(name), Levels):
            return Due(1.0, BetweenBarriers(ONE_AT_EXPIRY, times=cash))
        return Due(cash, ONE_AT_EXPIRY)


def _read_window(window: object) -> dict[str, object]:
    is_a_list = isinstance(window, tuple | list) or getattr(window, "shape", ()) == (2,)
    if not is_a_list or len(pair := cast("Sequence[object]", window)) != 2:
        raise TypeError(
            f"window must be a pair (start, end), in years from now, not {window!r:.60}. For a "
            "window in each row, give a pair of arrays."
        )
    start, end = pair
    return {
        _HAS_A_WINDOW: True,
        _START: 0.0 if start is None else start,
        _END: np.inf if end is None else end,
    }
