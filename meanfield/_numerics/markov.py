"""Non-negative matrices, by methods that never subtract, so that rare states keep their digits."""

import math
from collections.abc import Sequence

import numpy as np

from meanfield.model import Floats

_NEVER = 1e-100  # the chance to leave a state that is never left; three such divisors stay finite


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
