"""What the closure knows of the sexuals, and how couples and their offspring follow from it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from meanfield.closures._classes import diploid_classes
from meanfield.closures._finite.pairs import Pairs, Sparse, ratio, unit
from meanfield.closures._finite.waiting import EMPTY, Meeting
from meanfield.closures._meiosis import gamete_weights
from meanfield.model import Floats, Model


class Sexuals(NamedTuple):
    """The last axis of each array but `queue` is the class of `Pairs`."""

    queue: Floats
    #: The inactive, as fractions of the whole population.
    resting: Floats
    #: [whether an echo comes, convert or born sexual]: the chance that one waits.
    waiting: Floats
    #: The law of an asexual's strand and a sexual's.
    with_asexual: Floats
    #: The law of the strands of two different sexuals.
    with_sexual: Floats

    @classmethod
    def nobody(cls, pairs: Pairs) -> "Sexuals":
        return cls.from_rows(EMPTY, np.zeros((7, pairs.size)))

    @classmethod
    def from_rows(cls, queue: Floats, rows: Floats) -> "Sexuals":
        return cls(queue, rows[0], rows[1:5].reshape(2, 2, -1), rows[5], rows[6])


class Newcomers(NamedTuple):
    """Those who begin to seek a mate in a step."""

    #: [convert or born sexual, class]: expected numbers.
    counts: Floats
    #: [convert or born sexual]: the same in all, and without the echo.
    totals: Floats
    others: Floats

    @classmethod
    def of(cls, converts: Floats, roused: Floats, echo: float) -> "Newcomers":
        counts = np.array([converts, roused])
        totals = counts.sum(axis=1)
        return cls(counts, totals, np.maximum(totals - [0, echo], 0))

    def left_over(self, moves: Floats) -> Floats:
        """[whether an echo follows, kind]: how many are left over, given `Meeting.left_with`."""
        numbers = moves[3, :, None] * unit(self.others)
        numbers[:, 1] += moves[2]
        return numbers

    def left(self, moves: Floats) -> Floats:
        """The same by class: what they add to `Sexuals.waiting`."""
        return ratio(self.left_over(moves), self.totals)[:, :, None] * self.counts


class Mating:
    """From the active to the law of their offspring's class.

    Its `kinships` have three rows: the laws of the strands of two converts, of a convert and one
    born sexual, and of two born sexual.
    """

    def __init__(self, pairs: Pairs, model: Model) -> None:
        self._pairs = pairs
        unordered = diploid_classes(model.loci).index[
            pairs.m, pairs.k1 - pairs.m, pairs.k2 - pairs.m
        ]
        #: [class, weight]: the probability that a gamete has this weight.
        self.gametes = (
            gamete_weights(model.loci, model.crossover, model.cuts).toarray().T[unordered]
        )

    def offspring(
        self, meeting: Meeting, newcomers: Newcomers, waiting: Floats, kinships: Floats
    ) -> Floats:
        """The law of an offspring's class. `waiting` is after mutation and survival."""
        echoes, others = np.array([0.0, 1]), unit(newcomers.others)
        # [whether an echo comes, the mate's kind], and [the waiter's kind, its mate's].
        mates = meeting.waiter_echo[:, None] * echoes + meeting.waiter_other[:, None] * others
        waiters = waiting @ self.gametes
        with_waiter = waiters.sum(axis=2).T @ mates
        without = others[:, None] * (meeting.echo_other * echoes + meeting.other_other * others)
        new = with_waiter.sum(axis=0) + (without + without.T).sum(axis=0)
        gametes = ratio(new, newcomers.totals)[:, None] * (newcomers.counts @ self.gametes)
        gametes += (mates.sum(axis=1)[:, None, None] * waiters).sum(axis=0)
        couples = with_waiter + without
        laws = ratio(gametes, gametes.sum(axis=1, keepdims=True))
        shares = unit(np.array([couples[0, 0], couples[0, 1] + couples[1, 0], couples[1, 1]]))
        offspring = shares @ self._pairs.matched(kinships, laws[[0, 0, 1]], laws[[0, 1, 1]])
        return unit(offspring + offspring[self._pairs.swapped])


def selfing(pairs: Pairs) -> Sparse:
    """[offspring, parent], if the offspring has two whole strands of one parent."""
    parents = np.arange(pairs.size)
    offspring = [parents, pairs.swapped, pairs.twins[pairs.k1], pairs.twins[pairs.k2]]
    entries = np.full(4 * pairs.size, 0.25), (np.concatenate(offspring), np.tile(parents, 4))
    return sparse.csr_array(entries, shape=(pairs.size,) * 2)


def strand_renewal(strands: float, sexuals: float) -> float:
    """ρ: the share of the sexuals' strands that is new, if converts bring so many in a step."""
    return strands / max(2 * sexuals, strands, 1e-300)


def renewed(pairs: Pairs, kinships: Floats, renewal: float) -> Floats:
    """What converts add in a step to the law of two sexuals."""
    mixed = kinships[1] + kinships[1][pairs.swapped]
    return np.asarray(renewal * (1 - renewal) * mixed + renewal**2 * kinships[0])
