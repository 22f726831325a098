"""The package's warnings, and how they reach the caller's line."""

from __future__ import annotations

import sys
import warnings
from types import FrameType


class UnitsWarning(UserWarning):
    """An argument is valid, but is probably not what was meant. It is used as it was given.

    A vol, rate, dividend or delta looks like a percentage; times look like days or dates; or a list
    or a label looks as if it were meant to be read another way.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", hp.UnitsWarning)
    ...     round(hp.call(strike=100, spot=100, expiry=0.01, rate=0, vol=6), 2)
    23.58
    """


class ImpliedVolWarning(UserWarning):
    """Some quotes have no implied vol, or more than one. Their results are NaN.

    `implied_vol_details` gives the reason for each row, and does not warn.

    Examples
    --------
    >>> hp.implied_vol_details(hp.Call(90), price=5, spot=100, expiry=1, rate=0).status
    'below_intrinsic'
    """


def warn(message: str, category: type[Warning]) -> None:
    """Warn from the first frame outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").split(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_unresolved(message: str) -> None:
    from scipy.integrate import IntegrationWarning  # It takes a while to load.

    warn(message, IntegrationWarning)
