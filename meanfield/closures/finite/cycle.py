"""What the closure knows of the sexuals, and the stages that the step and its solver share."""

from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from meanfield._genetics.classes import StrandClasses, classes_of
from meanfield._genetics.life_cycle import LifeCycle, mutate
from meanfield._genetics.meiosis import selfing
from meanfield._numerics.arrays import (
    TINY,
    by_rows,
    normalised,
    ratio,
    summed,
    total,
)
from meanfield._numerics.iteration import proportional_fitting
from meanfield.closures.finite.lineages import Lineages, LineageStep
from meanfield.closures.finite.queue import EMPTY, Meeting, echo_chance
from meanfield.model import Floats, Model

if TYPE_CHECKING:
    from meanfield._numerics.balance import Balance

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


def renewed(classes: StrandClasses, kinships: Floats, renewal: float) -> Floats:
    """(F16): what converts add in a step to the law of two sexuals."""
    mixed = 2 * classes.either_way(kinships[1])
    return np.asarray(renewal * (1 - renewal) * mixed + renewal**2 * kinships[0])


class FiniteCycle(LifeCycle):
    """The rules of a model at one population size, and the stages of a step under them."""

    def __init__(self, model: Model, population: int, *, converting: bool) -> None:
        classes = classes_of(model, ordered=True)
        super().__init__(model, classes, converting=converting)
        # Beyond this size nothing changes in double precision, and its square could overflow.
        self.population = float(min(population, 10**40))
        self.fitness = self.haploid.fitness()
        #: [class, weight]: the probability that a gamete has this weight.
        self.gamete_laws: Floats = self.gametes.T.toarray(order="C")
        #: Whether a sexual's strand can have more than one copy, so that their lineages coalesce.
        self.multiplies = model.offspring > 1 or model.mitosis
        #: A diploid who is activated seeks a mate, or breeds alone.
        self.seeks = self.mates * self.diploid.activated
        #: (F1): what mutation adds in a step, to the kinships of `Sexuals`.
        self.with_asexual_change = classes.mutation_apart(model.gamma, model.gamma / 2)
        self.with_sexual_change = classes.mutation_apart(model.gamma / 2, model.gamma / 2)
        #: By class before mutation, the chance to seek a mate in a step.
        self.will_seek = mutate(self.mutation.T, self.seeks)
        #: From the heaviest weight that is followed, to the asexuals' step.
        self.lineage_step = cache(partial(LineageStep, classes, model.gamma, self.fitness))

    @cached_property
    def balance(self) -> "Balance":
        """For the steady state of any diploids that mutate."""
        from meanfield._numerics.balance import Balance  # `iterate` need not load it

        return Balance(self.mutation, self.classes.swapped, self.classes.genotypes)

    def unrelated(self, single: Floats) -> Lineages:
        """Asexuals of these weights; where there are none, the wild type stands in."""
        top = int(np.flatnonzero(single).max(initial=0))
        return self.lineage_step(top).unrelated(single[: top + 1] if single.any() else np.ones(1))

    def diploids(self, sexuals: Sexuals) -> Floats:
        """By class, all the sexuals, as fractions of the population."""
        return np.asarray(sexuals.inactive + sexuals.waiting.sum(axis=(0, 1)) / self.population)

    def sexual_share(self, sexuals: Sexuals) -> float:
        return float(sexuals.inactive.sum() + sexuals.waiting.sum() / self.population)

    def mutated(self, diploids: Floats) -> Floats:
        """Diploids after mutation, by class along the last axis."""
        columns = diploids.reshape(-1, self.classes.size).T
        # Sums over a transposed array are several times slower.
        return np.ascontiguousarray(mutate(self.mutation, columns).T).reshape(diploids.shape)

    def converts(self, single: Floats) -> Floats:
        """By class, the converts among mutated asexuals."""
        return summed(self.classes.twins, single * self.haploid.activated, self.classes.size)

    def newcomers(self, converts: Floats, inactive: Floats, queue: Floats) -> Newcomers:
        """(F9), from converts and mutated inactive diploids, as fractions of the population."""
        seeking = self.population * self.mates
        counts = np.array([seeking * converts, seeking * self.diploid.activated * inactive])
        totals = counts.sum(axis=1)
        return Newcomers(counts, totals, np.maximum(totals - [0, echo_chance(queue)], 0))

    def mated(
        self, meeting: Meeting, newcomers: Newcomers, waiting: Floats, kinships: Floats
    ) -> Mated:
        """From the active to the law of their offspring's class.

        `waiting` is after mutation and survival. The `kinships` are R₀₀, R₀₁ and R₁₁ of (F13): the
        laws of the strands of two converts, of a convert and one born sexual, and of two of those.
        """
        echoes, others = np.array([0.0, 1]), normalised(newcomers.others)
        # (F12): [whether an echo comes, the mate's kind], and [the waiter's kind, its mate's].
        mates = meeting.waiter_echo[:, None] * echoes + meeting.waiter_other[:, None] * others
        with_waiter = waiting.sum(axis=2).T @ mates
        without = others[:, None] * (meeting.echo_other * echoes + meeting.other_other * others)
        new = with_waiter.sum(axis=0) + (without + without.T).sum(axis=0)
        parents = ratio(new, newcomers.totals)[:, None] * newcomers.counts
        parents += (mates.sum(axis=1)[:, None, None] * waiting).sum(axis=0)
        couples = with_waiter + without
        # (F14), where π is `shares`
        laws = by_rows((self.gametes @ parents.T).T)
        shares = normalised(np.array([couples[0, 0], couples[0, 1] + couples[1, 0], couples[1, 1]]))
        offspring = shares @ self._fitted(kinships, laws[[0, 0, 1]], laws[[0, 1, 1]])
        return Mated(parents, normalised(self.classes.either_way(offspring)))

    def _fitted(self, kinships: Floats, first: Floats, second: Floats) -> Floats:
        """Each row of `kinships`, rescaled by weight towards those rows of `first` and `second`."""
        classes, rows = self.classes, len(kinships)
        floor = (_STRANGERS * first[:, :, None] * second[:, None]).reshape(rows, -1)
        kinships = kinships + classes.unrelated * floor.take(classes.cells, axis=1)
        tables = np.array([classes.by_weights(kinship) for kinship in kinships])
        factors = proportional_fitting(tables, first, second, sweeps=_SWEEPS).reshape(rows, -1)
        return np.asarray(kinships * factors.take(classes.cells, axis=1))

    def echo(self, offspring: Floats) -> float:
        """(F11): ε, the chance that one of a pair's offspring seeks a mate in its first step."""
        each = min(total(offspring, self.will_seek), 1)
        return each * sum((1 - each) ** earlier for earlier in range(self.model.offspring))

    def two_gametes(self, parents: Floats) -> Floats:
        """(G8): by class, two gametes of one parent, as in its selfed offspring or in two sibs."""
        return selfing(self.classes, self.model.crossover, self.model.cuts).offspring(parents)

    def with_clone(self, diploids: Floats) -> Floats:
        """The law of two strands, one of a diploid and one of its clone."""
        return np.asarray(selfing(self.classes, 0.0, "free").whole @ normalised(diploids))

    def waiter_death(self, waiting: Floats) -> Floats:
        """(F11): δ, for one who waits, mutated, without an echo and with one."""
        return ratio((waiting @ self.diploid.dies).sum(axis=1), waiting.sum(axis=(1, 2)))

    def renewal(self, converts: Floats, sexual_share: float) -> float:
        """(F16): ρ, the share of the sexuals' strands that converts bring in a step."""
        strands = (1 + self.model.parthenogenesis) * float(converts.sum())  # two if bred alone
        return strands / max(2 * sexual_share, strands, TINY)

    def with_converts(self, single: Floats, double: Floats) -> Floats:
        """(F13): from mutated asexuals, the laws of one and a convert, and of two converts."""
        classes, count = self.classes, len(double)
        k1, k2 = classes.k1[:count], classes.k2[:count]
        converting = normalised(self.haploid.activated)
        with_convert = double * converting[k2]
        laws = np.zeros((2, classes.size))
        laws[0, :count] = ratio(with_convert, classes.by_weights(with_convert).sum(axis=1)[k1])
        laws[0, :count] *= single[k1]
        laws[1, :count] = normalised(with_convert * converting[k1])
        return laws

    def convert_and_sexual(self, with_asexual: Floats) -> Floats:
        """(F13), from the mutated HS."""
        return normalised(with_asexual * self.haploid.activated[self.classes.k1])
