"""The package's warnings, and how they reach the caller's line."""

from __future__ import annotations

import sys
import warnings
from types import FrameType


class UnitsWarning(UserWarning):
    """A vol, rate or dividend looks like a percentage, or an expiry like days or a date."""


class ImpliedVolWarning(UserWarning):
    """Some quotes have no implied volatility."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the first frame outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
