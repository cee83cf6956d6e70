"""The haploids' distribution, which in both closures is an eigenvector of its own."""

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from meanfield.model import Floats

# Repeated squaring makes this the 2^64th power, which separates any two eigenvalues that differ
# in double precision.
_SQUARINGS = 64


def mutation_generator(loci: int) -> Floats:
    """Q: one flip of a random bit changes densities over m by Q @ n."""
    gain = np.arange(loci, 0, -1) / loci
    return np.diag(gain, -1) + np.diag(gain[::-1], 1) - np.eye(loci + 1)


def steady_shape(decay: Floats, gamma: float) -> tuple[Floats, Floats]:
    """The limit of the normalised n ← n − decay @ n, and all the decay rates in rising order.

    `decay` is tridiagonal, with off-diagonal entries ≤ 0 and column sums ≥ 0. Its shifted inverse
    is non-negative, so powers of that involve no subtraction. This keeps the shape's tail accurate
    to its last digits, where a general eigensolver would return noise, and the tail is what
    converts to sex.
    """
    scaled = decay / gamma
    power = np.linalg.inv(scaled + np.eye(len(decay)))
    for _ in range(_SQUARINGS):
        power = power @ power
        power /= power.max()
    shape = power[:, 0] / power[:, 0].sum()
    coupling = np.sqrt(np.diag(scaled, 1) * np.diag(scaled, -1))
    # Bisection finds the slow rates to full relative accuracy beside much faster ones.
    rates = eigvalsh_tridiagonal(np.diag(scaled), coupling, lapack_driver="stebz", tol=1e-30)
    return shape, gamma * rates.astype(np.float64)
