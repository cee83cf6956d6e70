"""One, two and three asexuals drawn from a finite population, and their step.

Selection is relative: a lineage grows as its own chance to stay over that of its rivals, who are
its relatives. So one lineage needs the law of two, and two need that of three. Of the third, only
the weight matters. The rivals of the last level are those that keep its margins right.
"""

from typing import NamedTuple

import numpy as np

from meanfield.closures._finite.pairs import Pairs, ratio, strand_mutation, unit
from meanfield.model import Floats

#: The third lineage is followed if no asexual is heavier, as its cost grows as the fourth power.
MOST_FOR_THREE = 15
_NEGLIGIBLE = 1e-11


class Fitness(NamedTuple):
    """By weight, a haploid's chance to stay asexual for a step, relative to the best."""

    stays: Floats
    #: 1 − `stays`, with its own digits.
    leaves: Floats

    def outgrown(self, single: Floats) -> bool:
        """Whether heavier asexuals than those in `single` could come to matter."""
        top = len(single) - 1
        beyond = self.stays[top + 1 :]
        if not (len(beyond) and beyond[0] and single[top]):
            return False
        return bool(single[top] * beyond[0] > _NEGLIGIBLE or beyond.max() > self.stays[top])


class Lineages(NamedTuple):
    """The laws of different asexuals, up to the heaviest that is followed."""

    #: By weight.
    single: Floats
    #: By class of `Pairs`.
    double: Floats
    #: By that class and the third's weight; without columns if the third is not followed.
    triple: Floats


def third_weights(top: int) -> int:
    """How many columns `Lineages.triple` has."""
    return top + 1 if top <= MOST_FOR_THREE else 0


class Asexuals:
    """The dynamics of `Lineages` up to the weight `top`. A heavier mutant does not stay."""

    def __init__(self, pairs: Pairs, gamma: float, fitness: Fitness, top: int) -> None:
        self.pairs, self.gamma, self.top = pairs, gamma, top
        reach = min(top + 1, pairs.loci)
        #: How many classes there are before mutation, and after it.
        self.size, reached = pairs.within[top], pairs.within[reach]
        self.k1, self.k2 = pairs.k1[: self.size], pairs.k2[: self.size]
        self.twins = pairs.twins[: top + 1]
        followed = np.arange(pairs.loci + 1) <= top
        self.stays = np.where(followed, fitness.stays, 0)
        self.leaves = np.where(followed, fitness.leaves, 1)
        #: What mutation adds in a step, for one strand and for two.
        self.single_change = gamma * strand_mutation(pairs.loci)[:, : top + 1]
        self.double_change = pairs.mutation_apart(gamma, gamma)[:reached, : self.size]
        self._single_mutation = self.single_change + np.eye(*self.single_change.shape)
        self._weights = np.eye(top + 1)[self.k1]
        self._either_weight = self._weights + np.eye(top + 1)[self.k2]

    def unrelated(self, single: Floats) -> Lineages:
        double = self.pairs.unrelated[: self.size] * single[self.k1] * single[self.k2]
        return Lineages(single, double, np.outer(double, single[: third_weights(self.top)]))

    def widened(self, narrower: Lineages) -> Lineages:
        """The same lineages, from a lower `top`."""
        single, double, triple = wide = self.unrelated(np.zeros(self.top + 1))
        single[: len(narrower.single)] = narrower.single
        double[: len(narrower.double)] = narrower.double
        if triple.size:
            triple[: len(narrower.double), : len(narrower.single)] = narrower.triple
        return wide

    def mutated(self, lineages: Lineages) -> tuple[Floats, Floats]:
        """One and two lineages after mutation, when some are heavier than `top`."""
        double = self.double_change @ lineages.double
        double[: self.size] += lineages.double
        return self._single_mutation @ lineages.single, np.maximum(double, 0)

    def mutated_triple(self, triple: Floats) -> Floats:
        """[class up to `top`, any weight]."""
        triple = triple + (self.double_change @ triple)[: self.size]
        return np.asarray(np.maximum(triple, 0) @ self._single_mutation.T)

    def growth(self, single: Floats, double: Floats) -> Floats:
        """By weight, the factor by which selection and refill multiply mutated lineages."""
        by_weights = self.pairs.by_weights(double)
        rivals = ratio(by_weights @ self.stays, by_weights.sum(axis=1))
        # Where no rival stays, the lineage is all that is left to clone.
        growth = ratio(self.stays, np.maximum(rivals, 1e-12 * self.stays))
        return ratio(growth, growth @ single)

    def rivals(self, double: Floats, triple: Floats) -> Floats:
        """By class, the chance that a rival of two leaves, from their mutated laws."""
        if triple.size:
            leaving = ratio(triple @ self.leaves, triple.sum(axis=1))
        else:
            by_weights = self.pairs.by_weights(double)
            each = ratio(by_weights @ self.leaves, by_weights.sum(axis=1))
            leaving = (each[self.k1] + each[self.k2]) / 2
        return np.minimum(leaving, 1 - 1e-12)

    def coalesced(self, single: Floats, apart: Floats, kappa: float) -> Floats:
        """Three lineages of which two or all have one source. `apart` is the law of two sources."""
        triple = apart[:, None] * self._either_weight
        triple[self.twins] += self.pairs.by_weights(apart)[: self.top + 1, : self.top + 1]
        triple *= kappa * (1 - kappa)
        triple[self.twins] += np.diag(kappa**2 * single)
        return triple

    def spread(self, by_weight: Floats) -> Floats:
        """[class, weight, …]: the sum of `by_weight` over three lineages."""
        return np.asarray((self._either_weight @ by_weight)[:, None] + by_weight)

    def margin(self, by_class: Floats) -> Floats:
        """The sum over classes, by the first lineage's weight."""
        return self._weights.T @ by_class

    def step(
        self, lineages: Lineages, mutated: tuple[Floats, Floats], growth: Floats, kappa: float
    ) -> Lineages:
        """The lineages after the refill, in which two are of one source with chance `kappa`."""
        k1, k2, side = self.k1, self.k2, self.top + 1
        single = growth * mutated[0][:side]
        triple = self.mutated_triple(lineages.triple) if lineages.triple.size else lineages.triple
        rivals = self.rivals(mutated[1], triple)
        double = mutated[1][: self.size] * self.stays[k1] * self.stays[k2] / (1 - rivals) ** 2
        excess = _excess(self.pairs.by_weights(double)[:side, :side], single, others=1)
        apart = unit(double * np.maximum(1 + excess[k1] + excess[k2], 0))
        double = (1 - kappa) * apart
        double[self.twins] += kappa * single
        if triple.size:
            triple = triple[:, :side] * growth * (growth[k1] * growth[k2])[:, None]
            excess = _excess(self.margin(triple), single, others=2)
            triple = unit(triple * np.maximum(1 + self.spread(excess), 0))
            triple = (1 - kappa) * (1 - 2 * kappa) * triple + self.coalesced(single, apart, kappa)
        return Lineages(single, double, triple)


def _excess(by_weights: Floats, single: Floats, *, others: int) -> Floats:
    """x(k) such that 1 + Σx over the lineages rescales a law to the margin `single`."""
    margin = by_weights.sum(axis=1)
    partners = others * ratio(by_weights, margin[:, None])
    partners.flat[:: len(single) + 1] += 1 + 1e-14
    # Only a weight that is all but absent can be far off, and it must not upset the others.
    mismatch = np.minimum(ratio(single - margin, margin), 1e3)
    return np.linalg.solve(partners, mismatch).astype(float, copy=False)
