"""What the blocks of one evaluation share, and the next evaluation does not see.

A lazy result is evaluated each time that it is computed, and a user's function may have changed.
"""

from __future__ import annotations

import contextvars
from collections.abc import Callable
from typing import TypeVar, cast

T = TypeVar("T")

_made: contextvars.ContextVar[dict[object, object]] = contextvars.ContextVar("made")


def one_evaluation() -> contextvars.Context:
    """Return a context whose ``run`` calls a function with nothing made yet."""
    context = contextvars.copy_context()
    context.run(_made.set, {})
    return context


def made_once(make: Callable[[], T]) -> T:
    """Return what `make` returned earlier in this evaluation and on this thread, or call it now."""
    made = _made.get({})
    if make not in made:
        made[make] = make()
    return cast(T, made[make])
