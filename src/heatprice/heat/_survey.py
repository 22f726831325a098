"""Find the features that a function did not declare."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._numerics.backend import Array

# The survey covers x from -16 to 16 in steps of 1.2e-4.
_SURVEY_STEP = 2.0**-13
_SURVEY_REACH = 16.0
_MOST_FEATURES = 64


def survey(function: Callable[[Array], Array]) -> Array:
    """Return points of x that lie within a step of a jump, a kink or a narrow peak.

    Refinement can only pursue a feature that some node has touched. A cut at each of these points
    makes sure that one does, also for a spike far narrower than the spacing of the nodes.
    """
    x = np.arange(-_SURVEY_REACH, _SURVEY_REACH, _SURVEY_STEP)
    values = function(x)
    bend = abs(np.diff(values, 4))
    inner = bend[1:-1]
    peaks = np.flatnonzero(
        (inner >= bend[:-2]) & (inner > bend[2:]) & (inner > 1e-11 * abs(values[3:-3]) + 1e-290)
    )
    strongest = peaks[np.argsort(-inner[peaks], kind="stable")[:_MOST_FEATURES]]
    found: Array = x[3:-3][np.sort(strongest)]
    return found
