"""A contract as the verbs take it: its terms, and the jobs that have been made for their form."""

from __future__ import annotations

import functools
from collections.abc import Hashable

from .._running.jobs import Job
from .._running.terms import Form, Terms
from ..transforms._model import Trait

# A form with more numbers than 32 vanillas have is not kept beyond the life of its contract.
_MOST_SHARED = 96


class Instrument:
    __slots__ = ("form", "jobs", "traits", "values")

    def __init__(self, terms: Terms, traits: Trait = Trait.NONE) -> None:
        self.form, self.values = terms
        self.traits = traits
        # A shared job would keep a long sum's numbers, or a user's function, alive.
        is_shared = not self.is_long and Trait.FUNCTION not in traits
        self.jobs = _shared_jobs(self.form) if is_shared else {}

    @property
    def is_long(self) -> bool:
        """Whether it has so many numbers that its jobs are its own, and may hold their values."""
        return len(self.values) > _MOST_SHARED


@functools.lru_cache(maxsize=128)
def _shared_jobs(form: Form) -> dict[Hashable, Job]:
    return {}
