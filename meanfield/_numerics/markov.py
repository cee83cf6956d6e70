"""Non-negative matrices, by methods under which rare states keep their digits."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, eigs, splu

from meanfield._numerics.arrays import Mask, Sparse, diagonal
from meanfield._numerics.balance import Solver, operator_of
from meanfield.errors import ConvergenceError
from meanfield.model import Floats

_NEVER = 1e-100  # the chance to leave a state that is never left; three such divisors stay finite

_CROWDED = 100  # entries in a column, beyond which a better order costs more than it saves
_MOST_SHIFTS, _SOLVES = 60, 4
RESOLVED = 1e-13  # of the rates involved
_MARGIN = 1e-5  # of the last gain, by which a shift stays above the bound
_RITZ = 1e-14  # the relative residual that Arnoldi's method is asked for
_BASIS, _RESTARTS = 10, 12  # of that method, which mostly needs no restart
_TRACE = 1e-30  # of a value, which stays where that method gives 0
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
    up, down = [*generator.diagonal(-1).tolist(), 0], generator.diagonal(1).tolist()
    exits, densities = removal.tolist(), source.tolist()  # lists are several times quicker here
    for m, rate in enumerate(down):
        pivot = exits[m] + up[m]
        exits[m + 1] += rate * (exits[m] / pivot)
        densities[m + 1] += densities[m] * (up[m] / pivot)
    densities[-1] /= exits[-1]
    for m in reversed(range(len(down))):
        densities[m] = (densities[m] + densities[m + 1] * down[m]) / (exits[m] + up[m])
    return np.array(densities)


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


def reachable(change: Sparse, births: Floats, sources: Floats, start: Mask) -> Mask:
    """The states that change + births @ sources leads to from `start`, and those."""
    change = abs(change)
    while ((more := start | (change @ start + births @ (sources @ start) > 0)) != start).any():
        start = more
    return start


def perron_rate(
    change: Sparse, births: Floats, sources: Floats, values: Floats, *, scale: float
) -> float:
    """λ − 1 for the largest eigenvalue of 1 + change + births @ sources, which is not negative.

    This is Noda's iteration (Numer. Math. 17, 382, 1971): inverse iteration, shifted to an upper
    bound that each iterate lowers. It needs no gap to the next eigenvalue, and a reducible matrix
    does no harm. Mostly one shift is enough, since Arnoldi's method then finds an eigenvalue that
    meets the bound. `values` is a positive guess of the left eigenvector, and `scale` the size of
    the slow rates.
    """
    bound = float((np.ones(len(values)) @ change + births.sum(axis=0) @ sources).max())
    shift = bound + _MARGIN * (scale + abs(bound))
    for _ in range(_MOST_SHIFTS):
        try:
            inverse = _left_inverse(diagonal(np.full(len(values), shift)) - change, births, sources)
            values, _ = _iterated(inverse, values)
            values, estimate = _by_arnoldi(inverse, values)
            values, gap = _iterated(inverse, values)
        except RuntimeError:  # the shift is the eigenvalue, to within rounding
            return bound
        bound = shift - gap
        for found in estimate, 0:
            if abs(gap - found) < RESOLVED * (scale + abs(bound)):
                return shift - (found or gap)
        shift = bound + _MARGIN * gap
    raise ConvergenceError("the leading eigenvalue did not converge")


def _left_inverse(decay: Sparse, births: Floats, sources: Floats) -> Solver:
    """x ↦ x (decay − births @ sources)⁻¹, by Woodbury's identity. It adds no negative term."""
    solve: Solver = unpivoted(decay.T).solve
    if not births.any():
        return solve
    lives = solve(sources.T)
    itself = np.eye(len(sources))
    lines = lives @ unpivoted(sparse.csc_array(itself - births.T @ lives)).solve(itself)
    return lambda values: (own := solve(values)) + lines @ (own @ births)


def _iterated(inverse: Solver, values: Floats) -> tuple[Floats, float]:
    """A few steps of the power method, and Collatz's lower bound on the gap to the eigenvalue."""
    for _ in range(_SOLVES):
        if not (image := inverse(values)).min() > 0:
            raise RuntimeError("the shift is not above the eigenvalue")
        gap, values = float((values / image).min()), image / image.max() + _FLOOR
    return values, gap


def _by_arnoldi(inverse: Solver, values: Floats) -> tuple[Floats, float]:
    """Better values and the gap, or these and 0. Each is its own unit, to keep its digits."""
    if len(values) > 2:
        scaled = operator_of(lambda x: inverse(x * values) / values, len(values))
        with suppress(ArpackError):
            start, basis = np.ones(len(values)), min(_BASIS, len(values))
            (root,), vectors = eigs(scaled, 1, v0=start, ncv=basis, tol=_RITZ, maxiter=_RESTARTS)
            return values * (abs(vectors[:, 0]) + _TRACE), 1 / abs(root)
    return values, 0
