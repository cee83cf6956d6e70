"""The long-run growth under a large non-negative matrix, given as what it adds to the identity."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from meanfield._numerics.arrays import Mask, Sparse
from meanfield.errors import ConvergenceError

_MOST_SHIFTS, _SOLVES = 60, 12
_RESOLVED = 1e-13  # of the rates involved
_MARGIN = 1e-5  # of the last gain, by which a shift stays above the bound
_FLOOR = 1e-200  # keeps the iterate positive where it would underflow


def reachable(change: Sparse, births: Sparse, sources: Sparse, start: Mask) -> Mask:
    """The states that change + births @ sources leads to from `start`, and those."""
    change = abs(change)
    while ((more := start | (change @ start + births @ (sources @ start) > 0)) != start).any():
        start = more
    return start


def perron_rate(change: Sparse, births: Sparse, sources: Sparse, *, scale: float) -> float:
    """λ − 1 for the largest eigenvalue of 1 + change + births @ sources, which is not negative.

    This is Noda's iteration (Numer. Math. 17, 382, 1971): inverse iteration, shifted to an upper
    bound that each iterate lowers. It needs no gap to the next eigenvalue, and a reducible matrix
    does no harm. The product is of low rank but dense, so its sources stay unknowns of their own.
    `scale` is the size of the slow rates.
    """
    size, extra = births.shape
    system = sparse.block_array([[change, births], [sources, -sparse.eye_array(extra)]]).T.tocsc()
    shifted = sparse.diags_array(np.repeat([1.0, 0.0], [size, extra]), format="csc")
    values = np.ones(size)
    bound = float((values @ change + values @ births @ sources).max())
    shift = bound + scale
    for _ in range(_MOST_SHIFTS):
        try:
            # Above the eigenvalue this is an M-matrix, which needs no pivoting.
            factors = splu(
                shift * shifted - system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1
            )
        except RuntimeError:  # the shift is the eigenvalue, to the last digit
            return bound
        for _ in range(_SOLVES):
            image = factors.solve(np.append(values, np.zeros(extra)))[:size]
            if not image.min() > 0:  # or it is within rounding
                return bound
            gap, values = float((values / image).min()), image / image.max() + _FLOOR
        bound = shift - gap
        if gap < _RESOLVED * (scale + abs(bound)):
            return bound
        shift = bound + _MARGIN * gap
    raise ConvergenceError("the leading eigenvalue did not converge")
