"""The heat equation on a uniform grid, by the fast Fourier transform."""

from __future__ import annotations

import numpy as np
from scipy import special

from .._engine.elementary import Array


def _weights(lags: Array, theta: Array) -> Array:
    """Return ``exp(-k**2 theta)`` transformed back over the grid's band, ``|k| < pi``.

    That is the sampled kernel less the part of it that the grid is too coarse to carry.
    """
    root = np.sqrt(theta)
    x, y = lags / (2.0 * root), np.pi * root
    beyond_band = (-1.0) ** lags * np.exp(-y * y) * special.wofz(x + 1j * y).real
    weights = np.where(lags == 0, special.erf(y), np.exp(-x * x) - beyond_band)
    scaled: Array = weights / (2.0 * np.sqrt(np.pi) * root)
    return scaled


def evolve(samples: Array, theta: Array) -> Array:
    """Evolve along the last axis for a time of ``theta = tau / dx**2``.

    The weights are known for every lag, so padding to twice the length rules out wrap-around
    however far the heat has deviation.
    """
    count = samples.shape[-1]
    length = 1 << (2 * count - 1).bit_length()
    theta = theta[..., None]
    half = _weights(np.arange(count), theta)
    gap = np.zeros((*half.shape[:-1], length - 2 * count + 1))
    factor = np.fft.rfft(np.concatenate([half, gap, half[..., :0:-1]], axis=-1)).real
    result = np.fft.irfft(np.fft.rfft(samples, length) * factor, length)[..., :count]
    return np.where(theta > 0.0, result, np.where(theta == 0.0, samples, np.nan))
