"""Non-negative matrices, by methods under which rare states keep their digits."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from meanfield._numerics.arrays import Mask, Sparse
from meanfield.errors import ConvergenceError
from meanfield.model import Floats

_NEVER = 1e-100  # the chance to leave a state that is never left; three such divisors stay finite

_CROWDED = 100  # entries in a column, beyond which a better order costs more than it saves
_MOST_SHIFTS, _SOLVES = 60, 12
RESOLVED = 1e-13  # of the rates involved
_MARGIN = 1e-5  # of the last gain, by which a shift stays above the bound
_FLOOR = 1e-200  # keeps the iterate positive where it would underflow


def gth_stationary(transitions: Floats, order: Sequence[int]) -> Floats:
    """A small chain's stationary law, by Grassmann, Taksar and Heyman (Oper. Res. 33, 1107, 1985).

    `transitions` is [from, to]. `order` lists the states, from one that is always reached.
    """
    moves = transitions.tolist()
    for last in range(len(order) - 1, 0, -1):
        gone, rest = order[last], order[:last]
        exits = moves[gone]
        leaving = max(sum([exits[to] for to in rest]), _NEVER)
        for origin in rest:
            row = moves[origin]
            row[gone] = via = row[gone] / leaving
            for to in rest:
                row[to] += via * exits[to]
    odds = [1.0] * len(order)
    for last in range(1, len(order)):
        odds[order[last]] = sum(odds[i] * moves[i][order[last]] for i in order[:last])
    return np.divide(odds, math.fsum(odds))


def gth_tridiagonal(generator: Floats, removal: Floats, source: Floats) -> Floats:
    """The n with generator @ n + source = removal · n, by the same elimination.

    A library solver loses as many digits as `removal` and `generator` are orders apart.
    """
    up, down = np.append(np.diag(generator, -1), 0), np.append(0, np.diag(generator, 1))
    exits, inflow = removal.copy(), source.copy()
    for m in range(1, len(source)):
        pivot = exits[m - 1] + up[m - 1]
        exits[m] += down[m] * (exits[m - 1] / pivot)
        inflow[m] += inflow[m - 1] * (up[m - 1] / pivot)
    pivots = exits + up
    densities: Floats = inflow / pivots
    for m in reversed(range(len(source) - 1)):
        densities[m] += densities[m + 1] * (down[m + 1] / pivots[m])
    return densities


def squared(matrix: Floats, times: int) -> Floats:
    """A non-negative matrix to the power 2^times, up to a factor."""
    for _ in range(times):
        matrix = matrix / matrix.max()
        matrix = matrix @ matrix
    return matrix


def perron_vector(matrix: Floats) -> Floats:
    """The leading eigenvector of a non-negative matrix, summing to one, by the power method."""
    # The 2^64th power separates any two eigenvalues that differ in double precision.
    vector: Floats = squared(matrix, 64).sum(axis=1)
    return vector / float(vector.sum())


def unpivoted(matrix: Sparse) -> Any:
    """The LU factors of an M-matrix, in which pivoting would only add fill and lose small terms."""
    if matrix.nnz > _CROWDED * matrix.shape[0]:
        return splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0)
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=4)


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
        if gap < RESOLVED * (scale + abs(bound)):
            return bound
        shift = bound + _MARGIN * gap
    raise ConvergenceError("the leading eigenvalue did not converge")
