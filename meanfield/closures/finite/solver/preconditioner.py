"""An approximate Jacobian of the sexuals' step, with one block for each of their arrays.

It preconditions Newton's method, and its block for the inactive gives the relaxation.
Each `solve` inverts inertia + I − J, where the inertia is the inverse of an implicit time step.
"""

import numpy as np
from scipy import sparse

from meanfield._numerics.arrays import TINY, Indices, Sparse, ratio
from meanfield._numerics.balance import Balance
from meanfield._numerics.spectra import LowRankJacobian
from meanfield.closures.finite.cycle import FiniteCycle
from meanfield.closures.finite.inbreeding import additive
from meanfield.closures.finite.sexuals import Sexuals
from meanfield.closures.finite.step import Asexuals, SexualStep
from meanfield.model import Floats

#: Of Γ. A block can be singular by itself, as where all the births are by parthenogenesis.
_LEAST_INERTIA = 1e-7
_ABSENT = 1e-13  # a share of the strands, below which the blocks need not be right


class Diploids(LowRankJacobian):
    """(S18): the inactive, with the kinships and the queue held steady.

    J − I is sparse, but for what the gametes, the diploids' total and their growth do to all.
    """

    def __init__(
        self, cycle: FiniteCycle, asexuals: Asexuals, now: Sexuals, step: SexualStep, inertia: float
    ) -> None:
        classes = cycle.classes
        model, scale, itself = cycle.model, step.refill.scale, sparse.eye_array(classes.size)
        factor = sparse.diags_array(np.broadcast_to(scale * step.relative, classes.size))
        reached = factor @ (itself + cycle.mutation)
        # A recombined offspring of selfing counts as its parent.
        stays = cycle.diploid.stays + model.parthenogenesis * cycle.diploid.activated
        kept = sparse.diags_array(stays - cycle.selfed.sum(axis=0)) + cycle.selfed
        own: Sparse = sparse.csr_array(kept @ reached - itself)

        # Where many die waiting, it takes two newcomers at once to make a couple.
        lost, couples = step.courtship.waiter_deaths, step.courtship.meeting.couples
        success = 1 - lost / (lost + 2 * couples + TINY)
        offspring = step.courtship.mated.offspring
        table = classes.by_weights(offspring)
        # Each new diploid takes the place of an asexual, who might have converted.
        converts = scale * asexuals.converts
        gametes = (reached.T @ (cycle.seeks[:, None] * cycle.mating.gametes)).T
        gametes -= (1 - model.parthenogenesis) * (converts @ cycle.mating.gametes)[:, None]
        gametes += (1 - success) * np.outer(table.sum(axis=1), gametes.sum(axis=0))
        tilts = np.linalg.inv(additive(table, _ABSENT)) * (success * model.offspring / 2)
        #: [class, weight]: the births that one more gamete brings.
        self.births = births = offspring[:, None] * (tilts[classes.k1] + tilts[classes.k2])
        selfed = -model.parthenogenesis * converts
        growth = 1 + own.sum(axis=0) + births.sum(axis=0) @ gametes
        growth += selfed.sum() - scale * asexuals.stays
        causes = np.vstack([gametes, np.ones(classes.size), growth])
        effects = np.column_stack([births, selfed, -step.refill.regulation * now.inactive])

        everyone = np.ones(classes.size)
        lives = Balance(own, classes.swapped).solver(everyone, inertia * everyone, reused=True)
        super().__init__(own, lives, effects, causes, classes.swapped)


class _Kinship:
    """A law of two strands that mutates and is kept at the rate `keep`.

    (F24) sets its margins, so a change has none by `weights`, which has the classes' weights.
    """

    def __init__(
        self, balance: Balance, law: Floats, keep: Floats, inertia: float, weights: list[Indices]
    ) -> None:
        self._balance = balance.solver(keep, 1 - keep + inertia, reused=True)
        self._margins = np.zeros((0, len(law)))
        if weights:
            margins = sum(np.arange(weights[0].max() + 1)[:, None] == k for k in weights)
            self._margins = np.asarray(margins, dtype=float)
        root = np.sqrt(self._margins @ law + 1e-40)
        tilts = self._balance(law[:, None] * self._margins.T / root) if weights else self._margins.T
        self._tilts = tilts @ np.linalg.pinv(self._margins @ tilts / root[:, None], 1e-12) / root

    def solve(self, source: Floats) -> Floats:
        change = self._balance(source)
        return np.asarray(change - self._tilts @ (self._margins @ change))


class Preconditioner:
    """The blocks together, for any state of the sexuals."""

    def __init__(self, cycle: FiniteCycle, asexuals: Asexuals) -> None:
        self._cycle, classes = cycle, cycle.classes
        self._beside = beside = np.flatnonzero(asexuals.growth[classes.k1])
        if len(beside):  # an asexual's strand mutates twice as fast, which 1½ for both comes near
            change = 1.5 * cycle.mutation[beside][:, beside]
            self._with_asexual = Balance(change, None, classes.genotypes[beside])
        self._with_sexual = Balance(cycle.mutation, classes.swapped, classes.genotypes)
        self._top = asexuals.growth.nonzero()[0].tolist()

    def serves(self, asexuals: Asexuals) -> bool:
        """Whether these asexuals have the weights of those that it was made for."""
        return bool(asexuals.growth.nonzero()[0].tolist() == self._top)

    def prepare(self, asexuals: Asexuals, now: Sexuals, step: SexualStep, inertia: float) -> None:
        """Factorise the blocks at `now`, whose step is `step`."""
        cycle, classes, beside = self._cycle, self._cycle.classes, self._beside
        inertia = max(inertia, _LEAST_INERTIA * cycle.model.gamma)
        self.diploids = Diploids(cycle, asexuals, now, step, inertia)
        asexual = np.minimum(ratio(step.sexuals.with_asexual, step.unselected.with_asexual), 2)
        sexual = np.minimum(ratio(step.sexuals.with_sexual, step.unselected.with_sexual), 2)
        asexual *= (1 - step.renewal) * asexuals.growth[classes.k1]
        sexual *= (1 - step.renewal) ** 2 * (1 - step.coalescence)
        both = [classes.k1, classes.k2] * cycle.multiplies
        self._sexual = _Kinship(self._with_sexual, now.with_sexual, sexual, inertia, both)
        if len(beside):
            law, second = now.with_asexual[beside], [classes.k2[beside]] * cycle.multiplies
            self._asexual = _Kinship(self._with_asexual, law, asexual[beside], inertia, second)
        meeting, moves = step.courtship.meeting, step.courtship.moves
        # The last term pins the queue's sum, which no step changes.
        self._queue = np.linalg.inv((1 + inertia) * np.eye(4) - moves.T + now.queue[:, None])
        waits = meeting.left[0].sum() * cycle.diploid.survives * (1 - cycle.model.gamma)
        self._leaving = 1 + inertia - np.array([waits, 0 * waits])[:, None]

    def solve(self, source: Sexuals) -> Sexuals:
        cycle, with_asexual = self._cycle, np.zeros_like(source.with_asexual)
        if len(self._beside):
            with_asexual[self._beside] = self._asexual.solve(source.with_asexual[self._beside])
        waiting = source.waiting.sum(axis=(0, 1)) @ cycle.mating.gametes / cycle.population
        return Sexuals(
            self._queue @ source.queue,
            self.diploids.solve(source.inactive + self.diploids.births @ waiting),
            source.waiting / self._leaving,
            with_asexual,
            self._sexual.solve(source.with_sexual),
        )
