"""The step as N → ∞: nobody waits for a mate, and no two mates are related."""

import numpy as np
from scipy import sparse

from meanfield._genetics.classes import strand_classes
from meanfield._genetics.life_cycle import LifeCycle
from meanfield._numerics.arrays import Sparse
from meanfield.closures._base import Densities
from meanfield.closures.pair.stages import Mating, Moved, Moves, Refill
from meanfield.model import Floats, Model


class PairCycle(LifeCycle):
    """The stages in their order.

    With mitosis the refill undoes any risk that all share, which would drown a small Γ. So that
    risk is left out, unless `all_deaths` are wanted for the noise that they make.
    """

    def __init__(self, model: Model, *, converting: bool, all_deaths: bool = False) -> None:
        classes, relative = strand_classes(model.loci, ordered=False), not all_deaths
        super().__init__(model, classes, converting=converting, relative=relative and model.mitosis)
        self.haploid_moves = Moves(self.haploid_mutation, self.haploid)
        self.diploid_moves = Moves(self.mutation, self.diploid)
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

    def selfed(self, converts: Floats, active: Floats) -> Floats:
        """The offspring by class that the active have without a mate."""
        assert self.selfing
        return self.model.parthenogenesis * self.selfing.offspring(self.parents(converts, active))

    def breed(self, converts: Floats, moved: Moved) -> tuple[Floats, float]:
        """(P2): the diploids that are left or born, and the number of the active."""
        gametes = self.gametes_of(converts, moved.active)
        count, diploids = gametes.sum(), moved.inactive
        if count:
            diploids = diploids + self.mating.mean(gametes, count)
        if self.selfing:
            diploids = diploids + self.selfed(converts, moved.active)
        return diploids, count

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
        entries = np.full(len(twins), selfs), (twins, np.arange(len(twins)))
        born = sparse.csr_array(entries, shape=(self.classes.size, len(twins))) @ converts
        change = sparse.block_array([[haploid, None], [born, diploid]], format="csr")
        return change, sparse.hstack([converts, self.gametes @ active], format="csr")
