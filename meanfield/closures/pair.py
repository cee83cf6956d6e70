"""The simulation's limit as N → ∞: a diploid keeps its two strands until it mates.

The diploid vector holds the densities of `DiploidClasses`. docs/closures.md has the derivation.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from meanfield.closures._base import TOO_RARE, BaseClosure, Complexes, Solution
from meanfield.closures._classes import diploid_classes
from meanfield.closures._haploids import mutation_generator, steady_shape
from meanfield.closures._spectrum import sparse_rates
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.kernel import normalised
from meanfield.model import Floats, Model
from meanfield.state import State, padded

_NO_ASEXUALS = "no asexual survives a step without turning sexual, so none is left to clone"
_TOLERANCE = 1e-14
_MAX_GENERATIONS = 2000


class Closure(BaseClosure):
    def __init__(self, model: Model, **options: Any) -> None:
        super().__init__(model, **options)
        self.classes = diploid_classes(model.loci)
        self._haploid_mutation = model.gamma * mutation_generator(model.loci)
        self.mutation = model.gamma * self.classes.mutation
        # The three fates of a haploid and of a diploid, by class, once mutation is over.
        survival = model.survival
        self._haploid_dies = model.death
        self._haploid_mates = survival * self.activation
        self._haploid_stays = survival * (1 - self.activation)
        m = self.classes.m
        self.dies = self._haploid_dies[m]
        self.mates = survival[m] if model.hereditary else self._haploid_mates[m]
        self.stays = np.zeros(len(m)) if model.hereditary else self._haploid_stays[m]

    def diploids_of(self, state: State) -> Floats:
        loci = self.model.loci
        if state.pairs is None:
            return self.classes.paired(padded("strands", state.strands, loci))
        m, a, b = np.nonzero(state.pairs)
        mutated = (m + a + b).max(initial=0)
        if mutated > loci:
            raise ValueError(f"start has pairs with m + a + b = {mutated}, beyond loci = {loci}")
        classes = self.classes.index[m, a, b]
        return np.bincount(classes, state.pairs[m, a, b], self.classes.size).astype(float)

    def state_of(self, haploids: Floats, diploids: Floats) -> State:
        pairs = np.zeros(self.classes.index.shape)
        pairs[self.classes.m, self.classes.a, self.classes.b] = diploids / 2
        return State(haploids=haploids, pairs=pairs + pairs.transpose(0, 2, 1))

    def sexual(self, diploids: Floats) -> Floats:
        return np.bincount(self.classes.m, diploids).astype(float)

    def step(self, haploids: Floats, diploids: Floats) -> tuple[Floats, Floats]:
        haploids = haploids + self._haploid_mutation @ haploids
        diploids = diploids + self.mutation @ diploids
        gametes = self._haploid_mates * haploids + self.classes.gametes @ (self.mates * diploids)
        vacancies = self._haploid_dies @ haploids + self.dies @ diploids + gametes.sum() / 2
        haploids = self._haploid_stays * haploids
        if not haploids.any():
            raise DegenerateModelError(_NO_ASEXUALS)
        return (
            haploids + vacancies * normalised(haploids),
            self.stays * diploids + self.classes.paired(gametes),
        )

    def solve(self) -> Solution:
        shape, rates = self._haploid_shape()
        converts = self._haploid_mates * (shape + self._haploid_mutation @ shape)
        if not converts.any():
            return Solution(shape, np.zeros(self.classes.size), rates)
        lives = _Lives(self)
        gametes = lives.gametes_per_convert(normalised(converts))
        diploids = converts.sum() * lives.diploids_from(gametes)
        total = 1 + diploids.sum()
        return Solution(shape / total, diploids / total, lives.rates(gametes, converts, rates))

    def _haploid_shape(self) -> tuple[Floats, Complexes]:
        stays = self._haploid_stays
        if not stays[0]:
            raise DegenerateModelError(_NO_ASEXUALS)
        # Only losses relative to the wild type's shape the haploids. Written so as not to cancel.
        relative = stays / stays[0]
        extra_deaths = (self._haploid_dies - self._haploid_dies[0]) / self.model.survival[0]
        excess = np.where(relative > 0, extra_deaths, 1)
        decay = np.diag(excess) - relative[:, None] * self._haploid_mutation
        shape, rates = steady_shape(decay, self.model.gamma)
        if not rates[0] < 1:
            raise DegenerateModelError(_NO_ASEXUALS)
        rates = (rates[0] - rates[1:]) / (1 - rates[0])
        if self.model.gamma == 1:  # the parity of m alternates, so λ is −1 and not merely near it
            rates[-1] = -2
        return shape, rates.astype(complex)


class _Lives:
    """Whole diploid lives, from birth to death or mating, by one sparse factorisation.

    Counting generations in place of steps makes the cost independent of Γ.
    """

    def __init__(self, closure: Closure) -> None:
        self._closure = closure
        self._classes = classes = closure.classes
        # Staying on at such odds changes no digit, and would fill the factors with subnormals.
        stays = np.where(closure.stays > 1e-40, closure.stays, 0)
        leaves = closure.dies + closure.mates
        self._decay = sparse.diags_array(leaves) - sparse.diags_array(stays) @ closure.mutation
        # The columns are diagonally dominant, so pivoting would only add fill and lose small terms.
        self._factors = splu(
            sparse.csc_array(self._decay), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0
        )
        mutated = sparse.eye_array(classes.size) + closure.mutation
        self._per_step = classes.gametes @ sparse.diags_array(closure.mates) @ mutated
        self._leaves = leaves @ mutated
        # [weight, class]: the gametes that a newborn of this class will give.
        self._per_life: Floats = self._over_a_life(self._per_step.T.toarray()).T

    def _over_a_life(self, per_step: Floats) -> Floats:
        """By class at birth, the sum over a life of what each class yields in a step."""
        factors: Any = self._factors  # SciPy's stubs lack `trans`
        return np.asarray(factors.solve(per_step, trans="T"))

    def gametes_per_convert(self, source: Floats) -> Floats:
        """The gametes by weight that one convert and its descendants give: L + 1 unknowns."""
        gametes = source
        for _ in range(_MAX_GENERATIONS):
            previous, gametes = gametes, source + self._per_life @ self._classes.paired(gametes)
            if np.abs(gametes - previous).max() < _TOLERANCE:
                return gametes
            if not gametes.sum() < 3:  # mating halves the active, so the true sum is at most 2
                raise ConvergenceError(TOO_RARE)
        raise ConvergenceError("the pair closure's gamete distribution did not converge")

    def diploids_from(self, gametes: Floats) -> Floats:
        """The diploids alive when `gametes` pair in every step."""
        births = self._classes.paired(gametes)
        diploids: Floats = self._factors.solve(births)
        # All who are born must leave.
        if not abs(self._leaves @ diploids / births.sum() - 1) < 1e-8:
            raise ConvergenceError(TOO_RARE)
        return diploids

    def rates(self, gametes: Floats, converts: Floats, haploid_rates: Complexes) -> Complexes:
        """The leading rates. With N_A = 1 − N_S, the diploids' J − I is sparse plus rank L + 1."""
        births = self._classes.paired_derivative(gametes)
        lifetimes = self._over_a_life(np.ones(self._classes.size))
        feedback = self._per_life - np.outer(converts, lifetimes)
        # The Woodbury identity reduces the inverse to one more solve with the same factors.
        descendants = np.linalg.solve(np.eye(len(gametes)) - feedback @ births, feedback)

        def generator(change: Floats) -> Floats:
            active = self._per_step @ change - converts * change.sum()
            return np.asarray(births @ active - self._decay @ change)

        def inverse(change: Floats) -> Floats:
            return np.asarray(-self._factors.solve(change + births @ (descendants @ change)))

        return sparse_rates(
            generator,
            inverse,
            self._classes.size,
            known=haploid_rates,
            oscillating=self._closure.model.gamma > 0.5,
        )
