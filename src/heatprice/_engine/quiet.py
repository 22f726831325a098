"""Formulas overflow and underflow on purpose, whatever a user has set numpy and scipy to do."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

import numpy as np
from scipy import special


def quiet() -> contextlib.AbstractContextManager[object]:
    """Return a context in which floating-point errors neither warn nor raise."""
    settings = special.geterr()
    settings.pop("memory", None)
    # To set scipy's takes as long as several prices, and by default it ignores them already.
    return np.errstate(all="ignore") if {*settings.values()} == {"ignore"} else _both(settings)


@contextlib.contextmanager
def _both(settings: dict[str, str]) -> Iterator[None]:
    with np.errstate(all="ignore"), special.errstate(**dict.fromkeys(settings, "ignore")):
        yield
