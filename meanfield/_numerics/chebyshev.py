"""The Runge–Kutta–Chebyshev method of second order, an explicit method for stiff equations.

Its s stages are stable for a step of about 0.65 s² times the shortest decay time.
Sommeijer, Shampine and Verwer, J. Comput. Appl. Math. 88, 315 (1997).
"""

import math
from collections.abc import Callable

import numpy as np

from meanfield.model import Floats

_DAMPING = 2 / 13
#: s stages are stable while the step, times the fastest decay rate, is below (s² − 1)/this.
_STIFFNESS = 1.54


def stages_for(step: float, rate: float) -> int:
    """The fewest stages that are stable if no mode decays faster than `rate`."""
    return 1 + math.floor(math.sqrt(1 + _STIFFNESS * step * rate))


def chebyshev_step(
    slope: Callable[[Floats], Floats], start: Floats, first: Floats, step: float, stages: int
) -> Floats:
    """The solution of y′ = slope(y) a `step` after `start`, where the slope is `first`."""
    w0 = 1 + _DAMPING / stages**2
    # The Chebyshev polynomials at w0, with their first two derivatives.
    t = np.zeros((stages + 1, 3))
    t[:2] = (1, 0, 0), (w0, 1, 0)
    for j in range(2, stages + 1):
        t[j] = 2 * w0 * t[j - 1] - t[j - 2] + (0, 2 * t[j - 1, 0], 4 * t[j - 1, 1])
    w1 = t[stages, 1] / t[stages, 2]
    b = np.pad(t[2:, 2] / t[2:, 1] ** 2, (2, 0), mode="edge")
    # As increments, which keep their digits beside `start`.
    before, last = np.zeros_like(start), b[1] * w1 * step * first
    for j in range(2, stages + 1):
        push = w1 * step * (slope(start + last) - (1 - b[j - 1] * t[j - 1, 0]) * first)
        before, last = last, 2 * b[j] / b[j - 1] * (w0 * last + push) - b[j] / b[j - 2] * before
    return np.asarray(start + last)
