"""Projective integration: leaps over many steps of a map on non-negative vectors.

Gear and Kevrekidis, SIAM J. Sci. Comput. 24, 1091 (2003). A burst of plain steps damps the fast
modes and gives the slope of the slow ones, which the Runge–Kutta–Chebyshev method then integrates.

Time is counted in strides of two steps, and the even and the odd steps are interpolated apart. An
orbit of period 2 is thus a fixed point, which a leap neither hides nor stumbles over.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.model import Floats

_DAMPING = 2 / 13
#: s stages are stable while the step, times the fastest decay rate, is below (s² − 1)/this.
_STIFFNESS = 1.54

Map = Callable[[Floats], Floats]

NEGATIVE = 1e-15  # a density less far below zero is rounding error
_SHORTEST = 12  # strides; a shorter leap costs more than plain steps
_LANDING = 2  # more strides of damping than in a stage, so that a leap's first slope is clean
_MOST_DAMPING = 24  # strides
_LEAST_MARGIN = 1.3
_UNSTABLE = 30  # a leap whose error is this many times too large had too few stages
_MOST_STAGES = 500  # rounding errors grow as their square
#: The error that a leap may make is this times tolerance^1.5, since the method is of second order.
#: The errors of all leaps then add up to about half the tolerance (`python -m benchmarks.leaps`).
_LOCAL_ERROR = 13
_UNSEEN = 100  # how many times larger an error may be in what is not observed
_FAR = 100  # leaps still to go, from which on it pays to come to rest
_ROUNDING = 1e-13  # a relative change in a stride that says nothing
_JITTER = 1e-11  # what rounding errors may add up to in a leap
_PROBE = 1e-5  # the relative perturbation from which decay rates are measured
_ABSENT = 1e-20  # an entry this small has no say in them


def stages_for(step: float, rate: float) -> int:
    """The fewest stages that are stable if no mode decays faster than `rate`."""
    return 1 + math.floor(math.sqrt(1 + _STIFFNESS * step * rate))


def chebyshev_step(slope: Map, start: Floats, first: Floats, step: float, stages: int) -> Floats:
    """The solution of y′ = slope(y) a `step` after `start`, where the slope is `first`.

    This is the Runge–Kutta–Chebyshev method of second order, an explicit one for stiff equations.
    Sommeijer, Shampine and Verwer, J. Comput. Appl. Math. 88, 315 (1997).
    """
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


class _Node(NamedTuple):
    """Four plain steps in a row, at some point of the course."""

    #: The vector at the first, and what the stride to the third adds to it.
    vector: Floats
    slope: Floats
    #: The four vectors, and their observations [stride, even or odd, …].
    course: list[Floats]
    seen: Floats


class Leap(NamedTuple):
    """A stretch of the course, up to `end` steps after the start."""

    end: int
    #: Where the stretch begins, and its strides.
    begin: int
    strides: int
    #: The vectors of its first four steps and of its last four.
    vectors: list[Floats]

    def observed(self, observe: Map, times: NDArray[np.int64]) -> Floats:
        """What `observe` gives at these steps, from `begin` to `end`: dense output, by cubics."""
        seen = np.array([observe(vector) for vector in self.vectors]).reshape(4, 2, -1)
        strides, parity = np.divmod(times - self.begin, 2)
        t = strides[:, None].astype(float)
        a, b, c, d = _divided_differences(seen, self.strides)[:, parity]
        return np.asarray(a + t * (b + (t - 1) * (c + (t - self.strides) * d)))


def _divided_differences(values: Floats, h: int) -> Floats:
    """Newton's coefficients of the cubic through `values` at 0, 1, h and h + 1."""
    first, across, last = values[1] - values[0], values[2] - values[1], values[3] - values[2]
    left, right = (across / (h - 1) - first) / h, (last - across / (h - 1)) / h
    return np.array([values[0], first, left, (right - left) / (h + 1)])


class Leaper:
    """Leaps along one course of a map.

    Args:
        step: the map. It raises `ArithmeticError` for a vector that no leap may pass through.
        observe: the numbers whose accuracy matters.
        sizes: from such numbers, the size against which the error of each is measured.
        tolerance: the error allowed over the whole course, as half the sum over those numbers.
    """

    def __init__(self, step: Map, observe: Map, sizes: Map, tolerance: float) -> None:
        self._step, self._observe, self._sizes = step, observe, sizes
        self._allowed = _LOCAL_ERROR * tolerance**1.5
        #: The plain steps spent so far.
        self.cost = 0
        #: The fastest decay that each damping leaves, and the cost at which that is stale.
        self._rates, self._stale = np.ones(1), 0
        #: The factor of safety on those rates.
        self._margin = _LEAST_MARGIN
        self._settled = False

    def leaps(self, start: Floats, steps: int) -> Iterator[Leap]:
        """Leaps from `start` towards `steps` later. They stop short where plain steps are due."""
        try:
            node = self._node(start, 0)
        except ArithmeticError:
            return
        time, end, strides = 0, (steps - 3) // 2, 2 * _SHORTEST
        while (strides := min(strides, end - time)) >= _SHORTEST:
            if self._settled or self._rests(node, end - time):
                strides, landing, error = end - time, node, 0.0
            else:
                strides, landing, error = self._attempt(node, strides, end - time)
            if error <= 1:
                vectors = node.course + landing.course
                yield Leap(2 * (time + strides) + 3, 2 * time, strides, vectors)
                node, time = landing, time + strides
                self._margin = max(0.9 * self._margin, _LEAST_MARGIN)
            elif error > _UNSTABLE:
                self._stale, self._margin = 0, 2 * self._margin
            strides = int(strides * np.clip(0.85 / max(error, 1e-9) ** (1 / 3), 0.2, 4))

    def _attempt(self, node: _Node, strides: int, left: int) -> tuple[int, _Node, float]:
        """The strides tried, where they lead, and their error as a multiple of that allowed."""
        try:
            with np.errstate(over="raise", divide="raise", invalid="raise"):
                damping, rate = self._plan(node, strides)
                if (stages := stages_for(strides, rate)) > _MOST_STAGES:
                    strides = max(int(strides * (_MOST_STAGES / stages) ** 2), _SHORTEST)
                landing = self._landing(node, strides, damping, rate)
                return strides, landing, self._error(node, landing, strides, left)
        except (ArithmeticError, np.linalg.LinAlgError):
            return strides, node, math.inf

    def _plan(self, node: _Node, strides: int) -> tuple[int, float]:
        """The cheapest damping for each stage's burst, in strides, and the fastest rate it leaves.

        Damping pays only if a wide gap parts the fast modes from the slow ones.
        """
        if stages_for(strides, 1) < 2 * _MOST_DAMPING:  # too little to gain from seeking a gap
            return 0, 1
        if self.cost >= self._stale:
            self._rates = self._fastest_rates(node.vector)
            self._stale = self.cost + 20 * _MOST_DAMPING
        # Without damping, no mode of a stride decays faster than completely.
        rates = [1.0, *(self._margin * self._rates[1:])]
        costs = [(stages_for(strides, rate) + 1) * (n + 1) for n, rate in enumerate(rates)]
        damping = int(np.argmin(costs))
        return damping, rates[damping]

    def _fastest_rates(self, vector: Floats) -> Floats:
        """By strides of damping, how far a slope follows a small relative change of any entry."""
        disturbed = vector * (1 + _PROBE * np.cos(np.arange(len(vector))))
        steps = 2 * _MOST_DAMPING
        one, other = (np.array(self._burst(x, 0, steps)[::2]) for x in (disturbed, vector))
        rates = abs(np.diff(one - other, axis=0)) / (_PROBE * (vector + _ABSENT))
        return np.asarray(rates.max(axis=1))

    def _landing(self, node: _Node, strides: int, damping: int, rate: float) -> _Node:
        # A burst gives the slope of a later time, so it sets out from that much earlier.
        lag = (damping + 0.5) * node.slope
        last_burst = damping + _LANDING
        span = strides - last_burst - 0.5
        reached = chebyshev_step(
            lambda vector: self._slope(vector - lag, damping),
            node.vector + node.slope / 2,
            node.slope,
            span,
            stages_for(span, rate),
        )
        return self._node(reached, last_burst)

    def _burst(self, vector: Floats, damping: int, steps: int) -> list[Floats]:
        """The vector after `damping` strides, and after each of `steps` more steps."""
        course = [np.maximum(vector, 0)]
        for _ in range(2 * damping + steps):
            self.cost += 1
            course = [*course[-steps:], self._step(course[-1])]
            if not course[-1].min() >= -NEGATIVE:
                raise ArithmeticError("only a plain step may make a density negative")
        return course

    def _slope(self, vector: Floats, damping: int) -> Floats:
        first, _, third = self._burst(vector, damping, 2)
        return third - first

    def _node(self, vector: Floats, damping: int) -> _Node:
        course = self._burst(vector, damping, 3)
        seen = np.array([self._observe(each) for each in course]).reshape(2, 2, -1)
        return _Node(course[0], course[2] - course[0], course, seen)

    def _error(self, node: _Node, landing: _Node, strides: int, left: int) -> float:
        """A leap's error as a multiple of that allowed. The estimate is RKC's own, h³y‴/15."""
        vectors = np.array([x.vector + n * x.slope for x in (node, landing) for n in (0, 1)])
        seen, unseen = (
            0.4 * strides**3 * _divided_differences(values, strides)[3]
            for values in (np.concatenate([node.seen, landing.seen]), vectors)
        )
        error = self._excess(node, seen, unseen)
        moved = abs(landing.vector - node.vector).max()
        if left > _FAR * strides and 4 * abs(unseen).max() > moved and error <= 1:
            # Leaps at the edge of stability would jitter about a fixed point for ever. So they get
            # shorter, until only rounding errors are left of the motion.
            shown = abs(landing.seen - node.seen) / self._sizes(node.seen[0, 0])
            self._settled = bool(moved < _JITTER and shown.max() < math.sqrt(_JITTER))
            return 1
        return error

    def _excess(self, node: _Node, seen: Floats, unseen: Floats) -> float:
        """Errors in the observations and in the vector, as a multiple of what is allowed."""
        observed = (abs(seen) / self._sizes(node.seen[0, 0])).sum(axis=-1).max() / 2
        return float(max(observed, abs(unseen).max() / _UNSEEN) / self._allowed)

    def _rests(self, node: _Node, strides: int) -> bool:
        """Whether the present slope, kept up for so many strides, would change nothing."""
        seen = np.maximum(abs(node.seen[1] - node.seen[0]) - _ROUNDING * node.seen[0], 0)
        unseen = np.maximum(abs(node.slope) - _ROUNDING * node.vector, 0)
        return strides * self._excess(node, seen, _UNSEEN * unseen) < 0.1
