"""The step as N → ∞: nobody waits for a mate, and no two mates are related.

Each stage has its mean, its derivative and its noise. Individuals who move independently have a
noise that follows from the derivative, (N2). So a stage before the refill states only its `excess`.
"""

import functools

import numpy as np
from scipy import sparse

from meanfield._genetics.classes import classes_of
from meanfield._genetics.life_cycle import NO_ASEXUALS, NOBODY, LifeCycle, Moved
from meanfield._genetics.meiosis import selfing, sibling_classes
from meanfield._numerics.arrays import Mask, Sparse, flatten, normalised, sending
from meanfield.closures._base import Densities
from meanfield.errors import DegenerateModelError, NotCoveredError
from meanfield.model import Floats, Model


class Mating:
    """The active pair off at random. Their gametes are given by weight."""

    def __init__(self, cycle: LifeCycle) -> None:
        self._model, self._classes, self._per_gamete = cycle.model, cycle.classes, cycle.brood / 2
        self._gametes = cycle.gametes

    def mean(self, gametes: Floats, count: float) -> Floats:
        """(P2): the offspring by class that these gametes have with each other, among `count`."""
        return self._classes.at_random(gametes / count, self._per_gamete * gametes)

    @functools.cached_property
    def pairing(self) -> Sparse:
        """[class, k1 (L + 1) + k2]: `mean` as a matrix, on a product of gamete densities."""
        classes = self._classes
        return sending(
            classes.cells, (classes.loci + 1) ** 2, self._per_gamete * classes.unrelated
        ).T

    @staticmethod
    def derivative(pairing: Sparse, gametes: Floats) -> Floats:
        """(P9): [class, weight], the offspring of one more gamete, for these rows of `pairing`."""
        mates = normalised(gametes)
        either = mates[:, None, None] * np.eye(len(mates))
        pairs = either + either.transpose(1, 0, 2) - np.outer(mates, mates)[..., None]
        return np.asarray(pairing @ pairs.reshape(-1, len(mates)))

    def excess(self, parents: Floats, kept: Mask) -> Floats:
        """(N3): among the classes `kept`, what pairing adds to the noise of independent moves."""
        model, classes, law = self._model, self._classes, normalised(parents)
        born, gametes = self._per_gamete * parents.sum(), self._gametes @ law
        offspring = classes.at_random(gametes, gametes)[kept]
        excess = np.outer(-born * model.offspring / 2 * offspring, offspring)
        if born and model.offspring > 1:
            twice = selfing(classes, model.crossover, model.cuts).matrix @ law
            siblings = sibling_classes(classes, twice, kept)
            excess += np.multiply(siblings, born * (model.offspring - 1), out=siblings)
        return excess


class Refill:
    """Clones fill the vacancies, or a surplus is removed. Diploids may be by any classes.

    A surplus needs a model that allows a takeover, unless one is `removing` it since N has fallen.
    """

    def __init__(
        self,
        model: Model,
        haploids: Floats,
        diploids: Floats,
        vacancies: float,
        removing: bool = False,
    ) -> None:
        self.before, self.vacancies, self._model = (haploids, diploids), vacancies, model
        #: Those who can be cloned or removed.
        self.pool: float = haploids.sum()
        #: Whether all are cloned or removed alike; or places stay empty, and shares are of those
        #: alive. If not, only asexuals are cloned.
        self.scaled = not (self.pool and vacancies >= 0) or model.mitosis
        if self.scaled:
            if not (model.allows_takeover or removing):
                raise DegenerateModelError(NO_ASEXUALS)
            self.pool += diploids.sum()
            if not self.pool:
                raise DegenerateModelError(NOBODY)

    def mean(self) -> Densities:
        """(P3)."""
        (haploids, diploids), pool, places = self.before, self.pool, self.pool + self.vacancies
        diploids = diploids / pool * places if self.scaled else diploids
        return Densities(haploids / pool * places, diploids)

    @property
    def gains(self) -> tuple[float, float]:
        """What the refill adds to each haploid, and to each diploid."""
        return self.vacancies / self.pool, self.vacancies / self.pool * self.scaled

    def _linear(self, kept: Mask) -> tuple[Floats, Floats]:
        """w and p of (N5), for the classes `kept` of the haploids followed by the diploids."""
        haploids, diploids = self.before
        factors = 1 + np.repeat(self.gains, [len(haploids), len(diploids)])
        return factors[kept], flatten((haploids, self.scaled * diploids))[kept] / self.pool

    def derivative(self, changes: Floats, kept: Mask) -> Floats:
        """(N5): what becomes of each column of `changes`, if N stays as it is."""
        factors, drawn = self._linear(kept)
        return factors[:, None] * changes - np.outer(drawn, factors @ changes)

    def covariance(self, before: Floats, kept: Mask) -> Floats:
        """(N5): the covariance `before` after this stage, with its noise. That is overwritten."""
        if self.scaled and self.vacancies > 0 and not self._model.mitosis:
            raise NotCoveredError(
                "no asexual is left to clone and places stay empty, but the spread is that of a "
                "population of N"
            )
        factors, drawn = self._linear(kept)
        before *= factors
        before *= factors[:, None]
        draws = self.vacancies if self.vacancies > 0 else -self.vacancies / self.pool
        before[np.diag_indices(len(drawn))] += draws * drawn
        sums = before.sum(axis=1)
        sides = np.array([drawn, sums - sums.sum() / 2 * drawn])
        before -= sides.T @ sides[::-1].copy()
        return before


class PairCycle(LifeCycle):
    """The stages in their order.

    With mitosis the refill undoes any risk that all share, which would drown a small Γ. So that
    risk is left out, unless `all_deaths` are wanted for the noise that they make.
    """

    def __init__(self, model: Model, *, converting: bool, all_deaths: bool = False) -> None:
        classes, relative = classes_of(model, ordered=False), not all_deaths
        super().__init__(model, classes, converting=converting, relative=relative and model.mitosis)
        self.mating = Mating(self)

    def moved(self, haploids: Floats, diploids: Floats) -> tuple[Moved, Moved]:
        return self.haploid_moves.mean(haploids), self.diploid_moves.mean(diploids)

    def converts(self, haploids: Floats) -> Floats:
        """The haploids that turn sexual in one step, by m."""
        return self.haploid_moves.mean(haploids).active

    def gametes_of(self, converts: Floats, active: Floats) -> Floats:
        """(P1): by weight, one gamete for each of the active."""
        return np.asarray(converts + self.gametes @ active)

    def parents(self, converts: Floats, active: Floats) -> Floats:
        """All the active by class, with the converts as twins."""
        parents = active.copy()
        parents[self.classes.twins] += converts
        return parents

    def breed(self, converts: Floats, moved: Moved) -> tuple[Floats, float]:
        """(P2): the diploids that are left or born, and the number of the active."""
        gametes = self.gametes_of(converts, moved.active)
        return self.bred(converts, moved, gametes, count := gametes.sum()), count

    def bred(self, converts: Floats, moved: Moved, gametes: Floats, count: float) -> Floats:
        """Those diploids, if these `gametes` pair among `count` in all."""
        diploids = moved.inactive
        if count:
            diploids = diploids + self.mating.mean(gametes, count)
        if self.selfing:
            selfed = self.selfing.offspring(self.parents(converts, moved.active))
            diploids = diploids + self.model.parthenogenesis * selfed
        return diploids

    def refill(self, haploids: Moved, diploids: Moved) -> Refill:
        """The last stage, after those who have moved so have bred."""
        left, active = self.breed(haploids.active, diploids)
        vacancies = haploids.deaths + diploids.deaths - self.surplus * active
        return Refill(self.model, haploids.inactive, left, vacancies)

    def step(self, haploids: Floats, diploids: Floats) -> Densities:
        """The densities one step later."""
        return self.refill(*self.moved(haploids, diploids)).mean()

    def derivative(self) -> tuple[Sparse, Sparse]:
        """(P5): what the moves and selfing add in a step, and the gametes that it gives.

        Both act on the haploids followed by the diploids. Mating and the refill are not linear.
        """
        selfs, twins = self.model.parthenogenesis, self.classes.twins
        haploid, converts = self.haploid_moves.derivative()
        selfed = self.selfing and self.selfing.matrix
        diploid, active = self.diploid_moves.derivative(selfs, selfed)
        born = sending(twins, self.classes.size, selfs) @ converts
        change = sparse.block_array([[haploid, None], [born, diploid]], format="csr")
        return change, sparse.hstack([converts, self.gametes @ active], format="csr")
