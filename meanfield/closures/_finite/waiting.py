"""Who finds a mate in a step, and who is left waiting.

The active are at most one who waits, at most one `echo`, and a Poisson number of other newcomers.
The echo is an offspring of the last step that is active again at once. Where matings are rare, it
comes just when the queue has been emptied, which no Poisson stream does.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield.model import Floats

#: A queue is the probabilities of (nobody, an echo, one waiting, both) at the start of a step.
EMPTY = np.array([1.0, 0, 0, 0])
_ECHO, _WAITER = np.array([0.0, 1, 0, 1]), np.array([0.0, 0, 1, 1])
_MANY = 150  # newcomers, beyond which only their mean and the even odds of their parity matter
_COUNTS = np.arange(2.0 * _MANY)
_LOG_FACTORIALS = np.log(np.maximum(_COUNTS, 1)).cumsum()


class Meeting(NamedTuple):
    """Expected numbers in one step."""

    #: Left over: the one who already waited, the echo, another newcomer.
    waiter_left: float
    echo_left: float
    other_left: float
    #: Couples, by who is in them.
    waiter_echo: float
    waiter_other: float
    echo_other: float
    other_other: float

    @property
    def couples(self) -> float:
        return sum(self[3:])


def _outcomes(others: Floats, odd: Floats) -> Floats:
    """[queue, outcome, count]: the fields of `Meeting`, then the four ways in which a step ends."""
    echo, waiter = _ECHO[:, None], _WAITER[:, None]
    active = others + echo + waiter
    odd = np.where(echo == waiter, odd, 1 - odd)
    left = odd / np.maximum(active, 1)
    couple = left + (1 - odd) / np.maximum(active - 1, 1)  # that two given ones meet
    meeting = [waiter * left, echo * left, others * left, waiter * echo * couple]
    meeting += [waiter * others * couple, echo * others * couple]
    meeting += [others * np.maximum(others - 1, 0) / 2 * couple]
    ends = [ending * (mated == (active >= 2)) for ending in (1 - odd, odd) for mated in (0, 1)]
    return np.stack(meeting + ends, axis=1)


_FEW = _outcomes(_COUNTS, _COUNTS % 2)


class Queue:
    """One step of the queue.

    Args:
        others: the mean number of newcomers but the echo.
        survival, death: the chances of one who waits, before it can mate.
    """

    def __init__(self, others: float, survival: float, death: float) -> None:
        if others > _MANY:
            outcomes = _outcomes(np.array([others]), np.array([0.5]))[:, :, 0]
        elif others > 0:
            count = int(1.8 * others) + 25
            odds = _COUNTS[:count] * np.log(others) - _LOG_FACTORIALS[:count]
            outcomes = _FEW[:, :, :count] @ np.exp(odds - others)
        else:
            outcomes = _FEW[:, :, 0].copy()
        outcomes[2:] = survival * outcomes[2:] + death * outcomes[:2]
        self._meetings, self._ends = outcomes[:, :7], outcomes[:, 7:]

    def meeting(self, queue: Floats) -> Meeting:
        return Meeting(*(queue @ self._meetings).tolist())

    def moves(self, echo: float) -> Floats:
        """[from, to], if an offspring is active in the next step with probability `echo`."""
        moves = self._ends.copy()
        moves[:, ::2] += (1 - echo) * moves[:, 1::2]
        moves[:, 1::2] *= echo
        return moves

    def steady(self, echo: float) -> Floats:
        """The queue in the long run, by state reduction, which keeps the digits of rare moves."""
        moves = self.moves(echo).tolist()
        # Someone waiting without an echo is the one state that is always reached.
        order = (2, 0, 1, 3)
        for last in (3, 2, 1):
            gone, rest = order[last], order[:last]
            leaving = max(sum(moves[gone][to] for to in rest), 1e-100)
            for origin in rest:
                moves[origin][gone] /= leaving
                for to in rest:
                    moves[origin][to] += moves[origin][gone] * moves[gone][to]
        odds = [0.0, 0.0, 1.0, 0.0]
        for last in (1, 2, 3):
            odds[order[last]] = sum(odds[i] * moves[i][order[last]] for i in order[:last])
        return np.divide(odds, math.fsum(odds))


def echo_chance(queue: Floats) -> float:
    return float(queue[1] + queue[3])


def waiting_chance(queue: Floats) -> float:
    return float(queue[2] + queue[3])
