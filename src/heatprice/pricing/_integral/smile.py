"""A payment's integral against the density of a vol surface, one kernel after another.

Of the surface, only the stored table is read. The mixing, the stretch and the mean are redone here.
"""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

from ..._diffusion import Diffusion
from ..._engine.elementary import EPS, Array
from ..._engine.rows import take
from .._smiles import RowSmiles, Smiles
from .payments import MASS, NOISE, Payment


class AgainstDensity(Payment):
    """The law that it is given is the lognormal one at the vol at the money."""

    def __init__(self, inner: Payment, smiles: RowSmiles) -> None:
        self.inner, self.smiles = inner, smiles

    def integral(self, law: Diffusion) -> Array:
        result = np.zeros((4, len(law.spot)))
        for rows, smiles in self.smiles.groups(np.ones(len(law.spot), bool), self.smiles.block):
            result[:, rows] = _of_one_surface(*take((self.inner, law), rows), smiles)
        return result


def _of_one_surface(payment: Payment, law: Diffusion, smiles: Smiles) -> Array:
    expiry = law.market.expiry
    weights = np.array([np.interp(expiry, smiles.times, each) for each in smiles.weights])
    unit = np.interp(expiry, smiles.times, smiles.scales) * law.deviation
    means, deviations = np.outer(smiles.centres, unit), np.outer(smiles.widths, unit)
    log_mean = logsumexp(np.log(weights) + means + deviations**2 / 2.0, axis=0)
    log_forward = law.mean + law.deviation**2 / 2.0
    means += log_forward - np.where(unit > 0.0, log_mean, 0.0)

    result = np.zeros((4, len(expiry)))
    for weight, mean, deviation in zip(weights, means, deviations, strict=True):
        result += weight * payment.integral(law.with_moments(mean, deviation))
    # The mean is restored to within rounding, which is not small beside a minute deviation.
    result[NOISE] += np.where(unit > 0.0, np.minimum(8.0 * EPS / unit, 1.0), 0.0) * result[MASS]
    return result
