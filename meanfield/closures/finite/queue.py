"""Who finds a mate in a step, and who is left waiting.

The active are at most one who waits, at most one `echo`, and a Poisson number of other newcomers.
The echo is an offspring of the last step that is active again at once. Where matings are rare, it
comes just when the queue has been emptied, which no Poisson stream does.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield._numerics.arrays import summed
from meanfield._numerics.markov import gth_stationary
from meanfield.model import Floats

#: A queue is the probabilities of (nobody, an echo, one waiting, both) at the start of a step.
EMPTY = np.array([1.0, 0, 0, 0])
_MANY = 150  # newcomers, beyond which only their mean and the even odds of their parity matter
_COUNTS = np.arange(2.0 * _MANY)
_LOG_FACTORIALS = np.log(np.maximum(_COUNTS, 1)).cumsum()


class Meeting(NamedTuple):
    """What happens in one step. Entries for one who waits are chances, if it is alive.

    The rest are expected numbers. One who waits has an entry without an echo, and one with.
    """

    #: [waiter, waiter with echo, echo, other newcomer; whether any others mate]: left over.
    left: Floats
    #: Couples, by who is in them.
    waiter_echo: Floats
    waiter_other: Floats
    echo_other: float
    other_other: float
    couples: float

    def left_with(self, echo: float) -> Floats:
        """`left` by whether an echo follows, if an offspring is one with this probability."""
        return np.asarray(self.left @ np.array([[1, 0], [1 - echo, echo]]))


def _outcomes(others: float, odd_others: float) -> Floats:
    """(F10): [queue, outcome], four kinds of couples, the left over, and the end."""
    rows = []
    for waiter, echo in (0, 0), (0, 1), (1, 0), (1, 1):
        active = others + echo + waiter
        odd = odd_others if echo == waiter else 1 - odd_others
        left = odd / max(active, 1)
        couple = left + (1 - odd) / max(active - 1, 1)  # that two given ones meet
        kinds = waiter * echo, waiter * others, echo * others, others * max(others - 1, 0) / 2
        rows.append([count * couple for count in kinds])
        for chance in (waiter * left, echo * left, others * left, 1 - odd, odd):
            rows[-1] += (chance, 0) if active < 2 else (0, chance)
    return np.array(rows)


_FEW = np.dstack([_outcomes(count, count % 2) for count in range(2 * _MANY)])


def _poisson(mean: float) -> Floats:
    """The law of a count, up to where its tail is below rounding."""
    if not mean > 0:
        return np.ones(1)
    count = int(1.8 * mean) + 25
    return np.asarray(np.exp(_COUNTS[:count] * math.log(mean) - _LOG_FACTORIALS[:count] - mean))


class Queue:
    """One step of the queue.

    Args:
        others: the mean number of newcomers but the echo.
        death: the chances that one who waits dies first, without an echo and with one.
    """

    def __init__(self, others: float, death: Floats) -> None:
        self._others = others
        if others > _MANY:
            self._outcomes = _outcomes(float(others), 0.5)
        else:
            self._poisson = _poisson(others)
            self._outcomes = _FEW[:, :, : len(self._poisson)] @ self._poisson
        alone, both = np.minimum(death, 1).tolist()
        self._deaths = np.array(
            [[1, 0, 0, 0], [0, 1, 0, 0], [alone, 0, 1 - alone, 0], [0, both, 0, 1 - both]]
        )

    def meeting(self, queue: Floats) -> Meeting:
        waiter, expected = self._outcomes[2:], queue @ self._deaths @ self._outcomes
        left = np.concatenate([waiter[:, 4:6], expected[6:10].reshape(2, 2)])
        couples = expected[:4].tolist()
        return Meeting(left, waiter[:, 0], waiter[:, 1], couples[2], couples[3], sum(couples))

    def couples(self, queue: Floats) -> Floats | None:
        """(F19): the law of the number of couples; None where there are many."""
        if self._others > _MANY:
            return None
        nobody, echo, waiter, both = queue @ self._deaths
        active = np.convolve(self._poisson, [nobody, echo + waiter, both])
        return summed(np.arange(len(active)) // 2, active)

    def moves(self, echo: float) -> Floats:
        """(F11): [from, to], if an offspring is active in the next step with probability `echo`."""
        moves: Floats = self._deaths @ self._outcomes[:, 10:]
        moves[:, ::2] += (1 - echo) * moves[:, 1::2]
        moves[:, 1::2] *= echo
        return moves

    def steady(self, echo: float) -> Floats:
        """The queue in the long run. One waiting without an echo is always reached."""
        return gth_stationary(self.moves(echo), order=(2, 0, 1, 3))


def echo_chance(queue: Floats) -> float:
    return float(queue[1] + queue[3])
