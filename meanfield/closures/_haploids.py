"""The haploids' distribution, which in both closures is an eigenvector of its own."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigvalsh_tridiagonal

from meanfield.errors import ConvergenceError
from meanfield.model import Floats

# Repeated squaring makes this the 2^64th power, which separates any two eigenvalues that differ
# in double precision.
_SQUARINGS = 64


def mutation_generator(loci: int) -> Floats:
    """Q: one flip of a random bit changes densities over m by Q @ n."""
    gain = np.arange(loci, 0, -1) / loci
    return np.diag(gain, -1) + np.diag(gain[::-1], 1) - np.eye(loci + 1)


def relative_to_best(survival: Floats, death: Floats) -> tuple[Floats, Floats]:
    """P/max P and 1 − P/max P, each from whichever of P and 1 − P has the digits."""
    best = survival.max()
    if not best:
        return survival, death
    return survival / best, (death - death.min() if best > 0.5 else best - survival) / best


def steady_shape(decay: Floats, gamma: float) -> tuple[Floats, Floats]:
    """The limit of the normalised n ← n − decay @ n, and all the decay rates in rising order.

    `decay` is tridiagonal, with off-diagonal entries ≤ 0 and column sums ≥ 0. Its shifted inverse
    is non-negative, so powers of that involve no subtraction. This keeps the shape's tail accurate
    to its last digits, where a general eigensolver would return noise, and the tail is what
    converts to sex.
    """
    scaled = decay / gamma
    shape = squared(np.linalg.inv(scaled + np.eye(len(decay))), _SQUARINGS).sum(axis=1)
    coupling = np.sqrt(np.diag(scaled, 1) * np.diag(scaled, -1))
    # Bisection finds the slow rates to full relative accuracy beside much faster ones.
    rates = eigvalsh_tridiagonal(np.diag(scaled), coupling, lapack_driver="stebz", tol=1e-30)
    return shape / shape.sum(), gamma * rates.astype(np.float64)


def squared(matrix: NDArray[Any], times: int) -> Floats:
    """A non-negative matrix to the power 2^times, up to a factor."""
    for _ in range(times):
        matrix = matrix / matrix.max()
        matrix = matrix @ matrix
    return matrix


def check_one_peak(rates: Floats) -> None:
    """Refuse decay rates whose two slowest tie, for rounding would then choose the shape."""
    if len(rates) > 1 and not rates[1] - rates[0] > 1e-9 * abs(rates[1]):
        raise ConvergenceError(
            "two peaks of the survival curve suit the asexuals equally well to within rounding, "
            "so there is no one fixed point"
        )
