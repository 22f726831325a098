"""Solutions of the heat equation ``h_tau = h_xx``. Nothing here knows about finance."""

from ._functions import boundary_solution, convolve, convolve_fft, exponential_solution, kernel

__all__ = ["boundary_solution", "convolve", "convolve_fft", "exponential_solution", "kernel"]
