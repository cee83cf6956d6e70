"""A model's rules at one population size, and the stages that the step and its solver share."""

import numpy as np
from scipy import sparse

from meanfield._genetics.classes import strand_classes
from meanfield._genetics.life_cycle import LifeCycle, mutate
from meanfield._genetics.meiosis import selfing
from meanfield._numerics.arrays import TINY, Sparse, normalised, ratio, total
from meanfield.closures.finite.lineages import Lineages, LineageStep
from meanfield.closures.finite.queue import echo_chance
from meanfield.closures.finite.sexuals import Mating, Newcomers, Sexuals
from meanfield.model import Floats, Model


class FiniteCycle(LifeCycle):
    """The rules of a model at one population size, and the stages of a step under them."""

    def __init__(self, model: Model, population: int, *, converting: bool) -> None:
        classes = strand_classes(model.loci, ordered=True)
        super().__init__(model, classes, converting=converting)
        # Beyond this size nothing changes in double precision, and its square could overflow.
        self.population = float(min(population, 10**40))
        self.mating, self.fitness = Mating(self), self.haploid.fitness()
        #: Whether a sexual's strand can have more than one copy, so that their lineages coalesce.
        self.multiplies = model.offspring > 1 or model.mitosis
        #: A diploid who is activated seeks a mate, or breeds alone.
        self.seeks = (1 - model.parthenogenesis) * self.diploid.activated
        #: (F1): what mutation adds in a step, to the kinships of `Sexuals`.
        self.with_asexual_change = classes.mutation_apart(model.gamma, model.gamma / 2)
        self.with_sexual_change = classes.mutation_apart(model.gamma / 2, model.gamma / 2)
        #: [offspring, parent]: the inactive who come of a mutated diploid breeding alone, if no
        #: gamete is recombined.
        self.selfed: Sparse = sparse.csr_array((classes.size, classes.size))
        if self.selfing:
            alone = model.parthenogenesis * self.diploid.activated
            self.selfed = self.selfing.whole @ sparse.diags_array(alone)
            self.selfed.eliminate_zeros()
        #: By class before mutation, the chance to seek a mate in a step.
        self.will_seek = mutate(self.mutation.T, self.seeks)
        self._steps: dict[int, LineageStep] = {}

    def lineage_step(self, top: int) -> LineageStep:
        if top not in self._steps:
            self._steps[top] = LineageStep(self.classes, self.model.gamma, self.fitness, top)
        return self._steps[top]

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
        converts = np.zeros(self.classes.size)
        converts[self.classes.twins] = single * self.haploid.activated
        return converts

    def newcomers(self, converts: Floats, inactive: Floats, queue: Floats) -> Newcomers:
        """(F9), from converts and mutated inactive diploids, as fractions of the population."""
        seeking = self.population * (1 - self.model.parthenogenesis)
        counts = np.array([seeking * converts, seeking * self.diploid.activated * inactive])
        totals = counts.sum(axis=1)
        return Newcomers(counts, totals, np.maximum(totals - [0, echo_chance(queue)], 0))

    def echo(self, offspring: Floats) -> float:
        """(F11): ε, the chance that one of a pair's offspring seeks a mate in its first step."""
        each = min(total(offspring, self.will_seek), 1)
        return each * sum((1 - each) ** earlier for earlier in range(self.model.offspring))

    def two_gametes(self, parents: Floats) -> Floats:
        """(G8): by class, two gametes of one parent, as in its selfed offspring or in two sibs."""
        meiosis = selfing(self.classes, self.model.crossover, self.model.cuts)
        return np.asarray(meiosis.whole @ parents + meiosis.recombined(parents))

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
