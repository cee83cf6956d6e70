"""One, two and three asexuals drawn from a finite population, and their step.

Selection is relative: a lineage grows as its fitness over the mean fitness of its population, whose
members are its relatives. So one lineage needs the law of two, and two need that of three. Of the
third, only the weight matters. The last level is closed by keeping its margins right.
"""

from typing import NamedTuple

import numpy as np

from meanfield._genetics.classes import StrandClasses
from meanfield._genetics.life_cycle import Fitness
from meanfield._genetics.mutation import mutation_generator
from meanfield._numerics.arrays import normalised, ratio, row_means
from meanfield.model import Floats

#: The third lineage is followed if no asexual is heavier, as its cost grows as the fourth power.
MOST_FOR_THREE = 15
_NEGLIGIBLE = 1e-11  # a share of the asexuals: a tenth of a fixed point's allowed residual
#: A mean fitness is at least this, so that a lineage whose relatives all leave grows finitely.
LEAST_FITNESS = 1e-12
_RIDGE = 1e-14  # keeps (F5) regular where the lineages' weights always have opposite parity
_MOST_MISMATCH = 1e3  # only a weight that is all but absent is so far off; it must not upset others


class Lineages(NamedTuple):
    """The laws of different asexuals, up to the heaviest that is followed."""

    #: f, by weight.
    single: Floats
    #: H, by class of `StrandClasses`.
    double: Floats
    #: T, by that class and the third's weight; without columns if the third is not followed.
    triple: Floats


def outgrown(fitness: Fitness, single: Floats) -> bool:
    """Whether heavier asexuals than those in `single` could come to matter."""
    top = len(single) - 1
    beyond = fitness.w[top + 1 :]
    if not (len(beyond) and beyond[0] and single[top]):
        return False
    return bool(single[top] * beyond[0] > _NEGLIGIBLE or beyond.max() > fitness.w[top])


class LineageStep:
    """The dynamics of `Lineages` up to the weight `top`. A heavier mutant does not stay."""

    def __init__(self, classes: StrandClasses, gamma: float, fitness: Fitness, top: int) -> None:
        self.classes, self.gamma, self.top = classes, gamma, top
        reach = min(top + 1, classes.loci)
        #: How many classes there are before mutation, and after it.
        self.size, reached = classes.within[top], classes.within[reach]
        self.k1, self.k2 = classes.k1[: self.size], classes.k2[: self.size]
        self.twins = classes.twins[: top + 1]
        #: How many columns `Lineages.triple` has.
        self.thirds = top + 1 if top <= MOST_FOR_THREE else 0
        followed = np.arange(classes.loci + 1) <= top
        self.w = np.where(followed, fitness.w, 0)
        self.s = np.where(followed, fitness.s, 1)
        #: What mutation adds in a step, for one strand and for two.
        self.single_change = gamma * mutation_generator(classes.loci, classes.back)[:, : top + 1]
        self.double_change = classes.mutation_apart(gamma, gamma)[:reached, : self.size]
        self._single_mutation = self.single_change + np.eye(*self.single_change.shape)
        #: [class, weight]: whether the first lineage has that weight, and how many of the two do.
        self._first: Floats = np.eye(top + 1)[self.k1]
        self.weights: Floats = self._first + np.eye(top + 1)[self.k2]

    def by_weights(self, double: Floats) -> Floats:
        return self.classes.by_weights(double)[: self.top + 1, : self.top + 1]

    def unrelated(self, single: Floats) -> Lineages:
        double = self.classes.unrelated[: self.size] * single[self.k1] * single[self.k2]
        return Lineages(single, double, np.outer(double, single[: self.thirds]))

    def widened(self, narrower: Lineages) -> Lineages:
        """The same lineages, from a lower `top`."""
        single, double, triple = wide = self.unrelated(np.zeros(self.top + 1))
        single[: len(narrower.single)] = narrower.single
        double[: len(narrower.double)] = narrower.double
        if triple.size:
            triple[: len(narrower.double), : len(narrower.single)] = narrower.triple
        return wide

    def mutated(self, lineages: Lineages) -> tuple[Floats, Floats]:
        """(F1): one and two lineages after mutation, when some are heavier than `top`."""
        double = self.double_change @ lineages.double
        double[: self.size] += lineages.double
        return self._single_mutation @ lineages.single, np.maximum(double, 0)

    def mutated_triple(self, triple: Floats) -> Floats:
        """(F1): [class up to `top`, any weight], if the third is followed."""
        if not triple.size:
            return triple
        triple = triple + (self.double_change @ triple)[: self.size]
        return np.asarray(np.maximum(triple, 0) @ self._single_mutation.T)

    def growth(self, single: Floats, double: Floats) -> Floats:
        """(F2): by weight, the factor by which selection and refill multiply mutated lineages."""
        mean_fitness = row_means(self.classes.by_weights(double), self.w)
        growth = ratio(self.w, np.maximum(mean_fitness, LEAST_FITNESS * self.w))
        return ratio(growth, growth @ single)

    def load(self, double: Floats, triple: Floats) -> Floats:
        """(F3): by class, one less the mean fitness given two lineages, from the mutated laws."""
        if triple.size:
            load = row_means(triple, self.s)
        else:
            each = row_means(self.classes.by_weights(double), self.s)
            load = (each[self.k1] + each[self.k2]) / 2
        return np.minimum(load, 1 - LEAST_FITNESS)

    def coalesced(self, single: Floats, apart: Floats, kappa: float) -> Floats:
        """(F8): three lineages of which two or all have one source. `apart` is H° of (F5)."""
        triple = apart[:, None] * self.weights
        triple[self.twins] += self.by_weights(apart)
        triple *= kappa * (1 - kappa)
        triple[self.twins] += np.diag(kappa**2 * single)
        return triple

    def spread(self, by_weight: Floats) -> Floats:
        """[class, weight, …]: the sum of `by_weight` over three lineages."""
        return (self.weights @ by_weight)[:, None] + by_weight

    def margin(self, by_class: Floats) -> Floats:
        """The sum over classes, by the first lineage's weight."""
        return self._first.T @ by_class

    def step(
        self, lineages: Lineages, mutated: tuple[Floats, Floats], growth: Floats, kappa: float
    ) -> Lineages:
        """The lineages after the refill, in which two are of one source with chance `kappa`."""
        k1, k2, side = self.k1, self.k2, self.top + 1
        single = growth * mutated[0][:side]  # (F2)
        triple = self.mutated_triple(lineages.triple)
        load = self.load(mutated[1], triple)
        double = mutated[1][: self.size] * self.w[k1] * self.w[k2] / (1 - load) ** 2  # (F4)
        excess = _excess(self.by_weights(double), single, others=1)
        apart = normalised(double * np.maximum(1 + excess[k1] + excess[k2], 0))  # (F5)
        if triple.size:  # T° of (F8)
            triple = triple[:, :side] * growth * (growth[k1] * growth[k2])[:, None]
            excess = _excess(self.margin(triple), single, others=2)
            triple = normalised(triple * np.maximum(1 + self.spread(excess), 0))
        return self.refilled(Lineages(single, apart, triple), kappa)

    def refilled(self, sources: Lineages, kappa: float) -> Lineages:
        """(F7) and (F8), from the laws of lineages that have different sources."""
        single, apart, triple = sources
        double = (1 - kappa) * apart
        double[self.twins] += kappa * single
        if triple.size:
            triple = (1 - kappa) * (1 - 2 * kappa) * triple + self.coalesced(single, apart, kappa)
        return Lineages(single, double, triple)


def _excess(by_weights: Floats, single: Floats, *, others: int) -> Floats:
    """(F5): x(k) such that 1 + Σx over the lineages rescales a law to the margin `single`."""
    margin = by_weights.sum(axis=1)
    partners = others * ratio(by_weights, margin[:, None])
    partners.flat[:: len(single) + 1] += 1 + _RIDGE
    mismatch = np.minimum(ratio(single - margin, margin), _MOST_MISMATCH)
    return np.linalg.solve(partners, mismatch).astype(float, copy=False)
