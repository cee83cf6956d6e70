"""The paper's closure: the diploids' strands form one pool and pair anew in every step.

docs/model.md has the equations and their repairs.
"""

import numpy as np
from scipy.optimize import root

from meanfield._genetics.life_cycle import NO_ASEXUALS, decay_rates, quasispecies
from meanfield._genetics.mutation import mutation_generator
from meanfield._numerics.arrays import Complexes, normalised
from meanfield._numerics.balance import EquilibratedSystem
from meanfield._numerics.markov import gth_tridiagonal
from meanfield._numerics.spectra import SLOW_TOTAL, Jacobian, Operator
from meanfield.closures._base import Densities, InfiniteClosure, Solution
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.kernel import POOL_RULES, homozygosity_kernel
from meanfield.model import Floats, Model, prospects
from meanfield.state import State, padded

_TOLERANCE = 1e-11  # relative, on every density: a tenth of the residual that is allowed
_FLOOR = 1e-290  # stands in for densities that underflow, whose logarithm is needed
_CANCELLED = 1e-12  # a sum this small, beside densities of both signs, is their rounding error


def _shape(densities: Floats) -> Floats:
    """Densities over their sum; all zero if there are none, or if negative ones cancel the rest."""
    total = float(densities.sum())
    present = abs(total) > _CANCELLED * float(densities.dot(densities)) ** 0.5
    return densities / total if present else np.zeros_like(densities)


class Closure(InfiniteClosure):
    rules = POOL_RULES

    def __init__(self, model: Model, *, population: int, converting: bool) -> None:
        self.model = model
        self._kernel = homozygosity_kernel(model.loci)
        self._mutation = model.gamma * mutation_generator(model.loci)
        self._death = model.death
        survival = model.survival
        # Eq. 11 converts survivors, while Eq. 13 converts at the rate σ regardless of death.
        active = prospects(model).activation[:, 0] * (survival if model.strategy == "A" else 1)
        self._conversion = active * converting
        mating = survival if model.hereditary else active
        # [m, m']: a strand's probability of dying or being discarded, given its partner (d + x).
        self._removal: Floats = np.tensordot(self._death + mating / 2, self._kernel, axes=1)

    def start(self, state: State) -> Densities:
        haploids = padded("haploids", state.haploids, self.model.loci)
        return Densities(haploids, padded("strands", state.strands, self.model.loci))

    def state(self, now: Densities) -> State:
        return State(haploids=now.haploids, strands=now.diploids)

    def distribution(self, now: Densities) -> tuple[Floats, Floats]:
        return now.haploids, self._kernel @ _shape(now.diploids) @ now.diploids / 2

    def step(self, now: Densities) -> Densities:
        haploids, diploids = now
        dead = self._death * haploids
        converts = self._conversion * haploids
        removed = self._removal @ _shape(diploids) * diploids
        vacancies = dead.sum() + (converts.sum() + removed.sum()) / 2
        if not np.count_nonzero(shape := _shape(haploids)):
            raise DegenerateModelError(NO_ASEXUALS)
        return Densities(
            haploids + (self._mutation @ haploids - dead - converts + vacancies * shape),
            diploids + (self._mutation @ diploids / 2 - removed + converts),
        )

    def solve(self) -> Solution[Densities]:
        # A loss that all haploids share cannot change their shape, and would drown a small Γ.
        best = (self._death + self._conversion).argmin()
        excess = (self._death - self._death[best]) + (self._conversion - self._conversion[best])
        decay, gamma = np.diag(excess - excess.min()) - self._mutation, self.model.gamma
        shape, decays = quasispecies(decay, gamma), decay_rates(decay, gamma)
        rates = (decays[0] - decays[1:]).astype(complex)
        converts = self._conversion * shape
        if not converts.any():
            return Solution(Densities(shape, np.zeros_like(shape)), rates)
        strands = converts.sum() * self._strands_per_convert(normalised(converts))
        rates = self._rates(strands, converts, known=rates)
        total = 1 + strands.sum() / 2
        return Solution(Densities(shape / total, strands / total), rates)

    def _strands_per_convert(self, source: Floats) -> Floats:
        """Solve for n_D. Among given partners it is a linear solve, which spans all time scales."""

        def mismatch(log_strands: Floats) -> Floats:
            partners = normalised(np.exp(log_strands - log_strands.max()))
            strands = gth_tridiagonal(self._mutation / 2, self._removal @ partners, source)
            return np.log(np.maximum(strands, _FLOOR)) - log_strands

        # In logarithms, because rare strands matter: at small Γ they kill at a rate of order √Γ.
        guess = np.zeros_like(source)
        for attempt in range(1, 1001):
            change = mismatch(guess)
            if abs(change).max() < _TOLERANCE:
                break
            guess = guess + change / 2  # undamped, too many killers and too few alternate
            if attempt % 100 == 0:
                polished = root(mismatch, guess, tol=_TOLERANCE / 1000)
                if abs(polished.fun).max() < _TOLERANCE:
                    guess = polished.x
        else:
            raise ConvergenceError("the pool closure's strand densities did not converge")
        logs = guess + change
        return np.where(logs > np.log(_FLOOR) + 1, np.exp(logs), 0)

    def _rates(self, strands: Floats, converts: Floats, *, known: Complexes) -> Complexes:
        """`known`, and the strands' rates at a fixed haploid shape, with N_A = 1 − Σn_D/2."""
        partners = normalised(strands)
        risk = self._removal @ partners
        removal = np.diag(risk) + partners[:, None] * (self._removal - risk[:, None])
        losses = removal + converts[:, None] / 2
        generator: Floats = self._mutation / 2 - losses
        pin, ones = int(strands.argmax()), np.ones(len(strands))

        def inverse_given(balance: Floats) -> Operator:
            """The sum of all equations, in which mutation cancels exactly, replaces the pin's."""
            matrix = generator.copy()
            matrix[pin] = balance
            system, others = EquilibratedSystem(matrix, ones), np.arange(len(ones)) != pin
            return lambda change: system.solve(np.where(others, change, change.sum()))

        jacobian = Jacobian(lambda x: generator @ x, inverse_given(-losses.sum(axis=0)), len(risk))
        if converts.sum() < SLOW_TOTAL * self.model.gamma:
            jacobian, known = jacobian.without_slow_total(inverse_given(ones), pin, known)
        return jacobian.rates(known, oscillating=True)
