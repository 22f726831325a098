"""Keep glibc from handing each temporary array back to the system, only to fault it in again.

Other allocators are not affected by any of this, and results never are.
"""

from __future__ import annotations

import contextlib
import functools
import os
from collections.abc import Iterator

import numpy as np

# Blocks up to this length are served from the heap even under glibc's initial limits.
HEAP_BLOCK = 16000


@functools.cache
def keep_freed_memory() -> None:
    """Free one large array, never touched, as most numerical programs have done already.

    glibc then raises its limits to match, which saves a quarter of a kernel's time.
    """
    np.empty(2**21)


def limits_are_fixed() -> bool:
    """Say whether glibc was told not to raise its limits, as it is on every dask worker."""
    return "MALLOC_TRIM_THRESHOLD_" in os.environ


@contextlib.contextmanager
def pinned_heap() -> Iterator[None]:
    """Hold one array above room for a kernel's temporaries: only the heap's top is given back."""
    pin = [np.empty(HEAP_BLOCK) for _ in range(32)].pop()
    yield
    del pin
