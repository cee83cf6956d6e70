"""Iterative methods: to a fixed point, to the margins of a table, and to a steady covariance."""

import math
from collections.abc import Callable, Iterator
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from meanfield._numerics.arrays import TINY
from meanfield.errors import ConvergenceError
from meanfield.model import Floats

X = TypeVar("X")

_COLLINEAR = 1e-13  # singular values of the normal equations below this are rounding error
_EMPTY = 1e-100  # added to the sum of a row or column, so that an empty one stays empty
_FIRST_STEP, _SHORTEST_STEP, _LONGEST_STEP = 10.0, 1e-4, 1e250
_AT_REST = 1e-4  # a move this small, over a long step, is within the reach of Newton's method
#: Newton's method ends at the first change, or below the second if rounding stops its gains.
_CONVERGED, _STALLED = 1e-12, 1e-6

_FADED = 1e-7  # a power of J this small leaves out its square of a covariance
_NEGLIGIBLE = 1e-100  # products of smaller entries underflow, which some processors do slowly
_MOST_SQUARINGS = 50


def anderson_extrapolation(images: list[Floats], residuals: list[Floats]) -> Floats:
    """The next x for x = g(x), by Anderson's method (Walker and Ni, SINUM 49, 1715, 2011).

    It takes the last few g(x), and their g(x) − x on the scale on which errors matter.
    """
    changes = np.diff(residuals, axis=0)
    products = changes @ changes.T
    scales = np.sqrt(products.diagonal()) + TINY
    normal, right = products / scales / scales[:, None], changes @ residuals[-1] / scales
    weights = np.linalg.lstsq(normal, right, rcond=_COLLINEAR)[0] / scales
    return images[-1] - weights @ np.diff(images, axis=0)


def pseudo_transient_continuation(
    implicit_step: Callable[[X, float], tuple[X, float, float] | None],
    state: X,
    *,
    reach: float,
    horizon: float,
    most_steps: int,
    resolved: Callable[[X, float], bool] = lambda *_: True,
) -> tuple[X, Literal["converged", "lost", "unresolved"]]:
    """The steady state that a course reaches (Kelley and Keyes, SINUM 35, 508, 1998).

    It takes backward Euler steps, which lengthen until they are Newton's method.

    Args:
        implicit_step: from a state and a time step, which is inf for Newton's method, to the next
            state, its distance and its relative change; or to None if the step was too long.
        state: the start.
        reach: the distance to aim for in a step. One of twice as much is taken again, shorter.
        horizon: a time after which every mode has had its chance to grow.
        most_steps: the limit, with failed steps counted.
        resolved: whether a time step differs from an infinite one in double precision.
    """
    time_step, factor, moved, change = _FIRST_STEP, 2.0, 1.0, math.inf
    for _ in range(most_steps):
        forced = not resolved(state, time_step)
        newton = forced or (moved < _AT_REST and time_step > horizon)
        taken = implicit_step(state, math.inf if newton else time_step)
        if not (taken and taken[1] < 2 * reach):
            if forced:
                return state, "unresolved"
            moved = change = math.inf
            if not newton:
                time_step, factor = time_step / 3, 1.3
            if time_step < _SHORTEST_STEP:
                break
            continue
        (state, moved, relative), previous = taken, change
        change = moved + relative if newton else math.inf
        if change < _CONVERGED or previous / 2 < change < _STALLED:
            return state, "converged"
        if not newton:
            time_step = min(time_step * min(factor, reach / max(moved, TINY)), _LONGEST_STEP)
            factor = min(factor**1.5, 30)
    return state, "lost"


def proportional_fitting(tables: Floats, rows: Floats, columns: Floats, *, sweeps: int) -> Floats:
    """The factors u(i) v(j) that take each table towards these sums of its rows and columns.

    This is iterative proportional fitting (Deming and Stephan, Ann. Math. Stat. 11, 427, 1940).
    """
    rows, columns = rows[..., None], columns[..., None]
    v = np.ones_like(columns)
    for _ in range(sweeps):
        u = rows / (tables @ v + _EMPTY)
        v = columns / (tables.mT @ u + _EMPTY)
    return u * v.mT


def _squares(matrix: Floats) -> Iterator[Floats]:
    """J, J², J⁴ and so on."""
    while True:
        yield (matrix := np.where(abs(matrix) > _NEGLIGIBLE, matrix, 0))
        matrix = matrix @ matrix


def stationary_covariance(jacobian: Floats, noise: Floats) -> Floats:
    """The C with C = J C Jᵀ + noise, by Smith's doubling (SIAM J. Appl. Math. 16, 198, 1968).

    It uses only products of matrices, so a rare class is not drowned in the rounding of the others.
    """
    for _, power in zip(range(_MOST_SQUARINGS), _squares(jacobian), strict=False):
        if (largest := abs(power).max()) < _FADED:
            return noise
        if largest > 1 / _NEGLIGIBLE**0.5:
            break
        noise = noise + power @ noise @ power.T
    raise ConvergenceError("a fluctuation does not fade to within rounding")


def lagged(jacobian: Floats, left: Floats, right: Floats, lags: NDArray[np.int64]) -> Floats:
    """left · Jᵏ right for each k of `lags`."""
    # Lags that agree in their lowest bits share those products.
    vectors, done = right[:, None], np.zeros(1, np.int64)
    bits = range(int(lags.max(initial=0)).bit_length())
    for bit, power in zip(bits, _squares(jacobian), strict=False):
        wanted = np.unique(lags & ((2 << bit) - 1))
        vectors, done = vectors[:, done.searchsorted(wanted & ((1 << bit) - 1))], wanted
        vectors[:, wanted >> bit > 0] = power @ vectors[:, wanted >> bit > 0]
    return (left @ vectors)[done.searchsorted(lags)]
