"""What the closure knows of the sexuals, and how couples and their offspring follow from it."""

from typing import NamedTuple

import numpy as np

from meanfield._genetics.classes import StrandClasses
from meanfield._genetics.life_cycle import LifeCycle
from meanfield._numerics.arrays import normalised, ratio
from meanfield._numerics.iteration import proportional_fitting
from meanfield.closures.finite.queue import EMPTY, Meeting
from meanfield.model import Floats

#: One sweep of (F14) is exact for unrelated strands, and these are enough for the rest. Sweeping to
#: convergence would force rare unlike pairs to make up for a small mismatch.
_SWEEPS = 4
_STRANGERS = 1e-30  # so that a weight which is new to a kinship has a partner, an unrelated one


class Sexuals(NamedTuple):
    """The last axis of each array but `queue` is the class of `StrandClasses`."""

    #: q, as in `queue.EMPTY`.
    queue: Floats
    #: D: the inactive, as fractions of the whole population.
    inactive: Floats
    #: W: the chance that one waits, by [whether an echo comes, convert or born sexual].
    waiting: Floats
    #: HS: the law of an asexual's strand and a sexual's.
    with_asexual: Floats
    #: SS: the law of the strands of two different sexuals.
    with_sexual: Floats

    @classmethod
    def nobody(cls, classes: StrandClasses) -> "Sexuals":
        none = np.zeros(classes.size)
        return cls(EMPTY, none, np.zeros((2, 2, classes.size)), none, none)


class Newcomers(NamedTuple):
    """(F9): those who begin to seek a mate in a step."""

    #: [convert or born sexual, class]: expected numbers.
    counts: Floats
    #: [convert or born sexual]: the same in all, and without the echo.
    totals: Floats
    others: Floats

    def left_over(self, moves: Floats) -> Floats:
        """(F15): [whether an echo follows, kind], the left over, given `Meeting.left_with`."""
        numbers = moves[3, :, None] * normalised(self.others)
        numbers[:, 1] += moves[2]
        return numbers

    def left(self, moves: Floats) -> Floats:
        """The same by class: what they add to `Sexuals.waiting`."""
        return ratio(self.left_over(moves), self.totals)[:, :, None] * self.counts


class Mated(NamedTuple):
    #: [convert or born sexual, class]: how many mate in a step.
    parents: Floats
    #: The law of an offspring's class.
    offspring: Floats


class Mating:
    """From the active to the law of their offspring's class.

    The rows of its `kinships` are R₀₀, R₀₁ and R₁₁ of (F13): the laws of the strands of two
    converts, of a convert and one born sexual, and of two born sexual.
    """

    def __init__(self, cycle: LifeCycle) -> None:
        self._classes = cycle.classes
        #: [class, weight]: the probability that a gamete has this weight.
        self.gametes: Floats = cycle.gametes.T.toarray(order="C")

    def mated(
        self, meeting: Meeting, newcomers: Newcomers, waiting: Floats, kinships: Floats
    ) -> Mated:
        """`waiting` is after mutation and survival."""
        echoes, others = np.array([0.0, 1]), normalised(newcomers.others)
        # (F12): [whether an echo comes, the mate's kind], and [the waiter's kind, its mate's].
        mates = meeting.waiter_echo[:, None] * echoes + meeting.waiter_other[:, None] * others
        with_waiter = waiting.sum(axis=2).T @ mates
        without = others[:, None] * (meeting.echo_other * echoes + meeting.other_other * others)
        new = with_waiter.sum(axis=0) + (without + without.T).sum(axis=0)
        parents = ratio(new, newcomers.totals)[:, None] * newcomers.counts
        parents += (mates.sum(axis=1)[:, None, None] * waiting).sum(axis=0)
        gametes = parents @ self.gametes
        couples = with_waiter + without
        # (F14), where π is `shares`
        laws = ratio(gametes, gametes.sum(axis=1, keepdims=True))
        shares = normalised(np.array([couples[0, 0], couples[0, 1] + couples[1, 0], couples[1, 1]]))
        offspring = shares @ self._fitted(kinships, laws[[0, 0, 1]], laws[[0, 1, 1]])
        return Mated(parents, normalised(offspring + offspring[self._classes.swapped]))

    def _fitted(self, kinships: Floats, first: Floats, second: Floats) -> Floats:
        """Each row of `kinships`, rescaled by weight towards those rows of `first` and `second`."""
        classes, rows = self._classes, len(kinships)
        floor = (_STRANGERS * first[:, :, None] * second[:, None]).reshape(rows, -1)
        kinships = kinships + classes.unrelated * floor.take(classes.cells, axis=1)
        tables = np.array([classes.by_weights(kinship) for kinship in kinships])
        factors = proportional_fitting(tables, first, second, sweeps=_SWEEPS).reshape(rows, -1)
        return np.asarray(kinships * factors.take(classes.cells, axis=1))


def renewed(classes: StrandClasses, kinships: Floats, renewal: float) -> Floats:
    """(F16): what converts add in a step to the law of two sexuals."""
    mixed = kinships[1] + kinships[1][classes.swapped]
    return np.asarray(renewal * (1 - renewal) * mixed + renewal**2 * kinships[0])
