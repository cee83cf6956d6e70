"""The paper's closure: the diploids' strands form one pool and pair anew in every step.

The diploid vector is n_D(m). docs/model.md has the equations and their repairs.
"""

from typing import Any

import numpy as np
from scipy.optimize import root

from meanfield.closures._base import BaseClosure, Complexes, Solution
from meanfield.closures._haploids import check_one_peak, mutation_generator, steady_shape
from meanfield.closures._spectrum import Jacobian, Operator, sparse_rates
from meanfield.errors import ConvergenceError
from meanfield.kernel import POOL_RULES, homozygosity_kernel, normalised
from meanfield.model import Floats, Model
from meanfield.state import State, padded

_TOLERANCE = 1e-11  # relative, on every density
_FLOOR = 1e-290  # stands in for densities that underflow, whose logarithm is needed


class Closure(BaseClosure):
    rules = POOL_RULES

    def __init__(self, model: Model, **options: Any) -> None:
        super().__init__(model, **options)
        self._kernel = homozygosity_kernel(model.loci)
        self._mutation = model.gamma * mutation_generator(model.loci)
        self._death = model.death
        survival = model.survival
        # Eq. 11 converts survivors, while Eq. 13 converts at the rate σ regardless of death.
        active = self.activation * (survival if model.strategy == "A" else 1)
        self._conversion = active * self.converting
        mating = survival if model.hereditary else active
        # [m, m']: a strand's probability of dying or being discarded, given its partner (d + x).
        self._removal: Floats = np.tensordot(self._death + mating / 2, self._kernel, axes=1)

    def diploids_of(self, state: State) -> Floats:
        return padded("strands", state.strands, self.model.loci)

    def state_of(self, haploids: Floats, diploids: Floats) -> State:
        return State(haploids=haploids, strands=diploids)

    def sexual(self, diploids: Floats) -> Floats:
        return self._kernel @ normalised(diploids) @ diploids / 2

    def step(self, haploids: Floats, diploids: Floats) -> tuple[Floats, Floats]:
        dead = self._death * haploids
        converts = self._conversion * haploids
        removed = self._removal @ normalised(diploids) * diploids
        vacancies = dead.sum() + (converts.sum() + removed.sum()) / 2
        clones = vacancies * normalised(haploids)
        return (
            haploids + (self._mutation @ haploids - dead - converts + clones),
            diploids + (self._mutation @ diploids / 2 - removed + converts),
        )

    def solve(self) -> Solution:
        # A loss that all haploids share cannot change their shape, and would drown a small Γ.
        best = (self._death + self._conversion).argmin()
        excess = (self._death - self._death[best]) + (self._conversion - self._conversion[best])
        shape, decay = steady_shape(
            np.diag(excess - excess.min()) - self._mutation, self.model.gamma
        )
        check_one_peak(decay)
        rates = (decay[0] - decay[1:]).astype(complex)
        converts = self._conversion * shape
        if not converts.any():
            return Solution(shape, np.zeros_like(shape), rates)
        strands = converts.sum() * self._strands_per_convert(normalised(converts))
        rates = self._rates(strands, converts, known=rates)
        total = 1 + strands.sum() / 2
        return Solution(shape / total, strands / total, rates)

    def _strands_per_convert(self, source: Floats) -> Floats:
        """Solve for n_D. Among given partners it is a linear solve, which spans all time scales."""

        def mismatch(log_strands: Floats) -> Floats:
            partners = normalised(np.exp(log_strands - log_strands.max()))
            strands = _balanced(self._mutation / 2, self._removal @ partners, source)
            return np.asarray(np.log(np.maximum(strands, _FLOOR)) - log_strands)

        # In logarithms, because rare strands matter: at small Γ they kill at a rate of order √Γ.
        guess = np.zeros_like(source)
        for attempt in range(1, 1001):
            change = mismatch(guess)
            if np.abs(change).max() < _TOLERANCE:
                break
            guess = guess + change / 2  # undamped, too many killers and too few alternate
            if attempt % 100 == 0:
                polished = root(mismatch, guess, tol=1e-14)
                if np.abs(polished.fun).max() < _TOLERANCE:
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
        pin = int(strands.argmax())

        def inverse_given(balance: Floats) -> Operator:
            """The sum of all equations, in which mutation cancels exactly, replaces the pin's."""
            matrix = generator.copy()
            matrix[pin] = balance
            sizes = np.abs(matrix).max(axis=1)
            inverse = np.linalg.inv(matrix / sizes[:, None]) / sizes
            inverse += inverse[:, [pin]] * (np.arange(len(matrix)) != pin)
            return lambda change: inverse @ change

        jacobian = Jacobian(lambda x: generator @ x, inverse_given(-losses.sum(axis=0)), len(risk))
        if converts.sum() < 1e-4 * self.model.gamma:
            at_fixed_total = inverse_given(np.ones(len(strands)))
            jacobian, known = jacobian.without_slow_total(at_fixed_total, pin, known)
        return sparse_rates(*jacobian, known=known, oscillating=True)


def _balanced(mutation: Floats, removal: Floats, source: Floats) -> Floats:
    """The n with mutation @ n + source = removal · n.

    This tridiagonal elimination never subtracts. A library solver does, and loses as many digits
    as `removal` and `mutation` are orders of magnitude apart.
    """
    up, down = np.append(np.diag(mutation, -1), 0), np.append(0, np.diag(mutation, 1))
    exits, inflow = removal.copy(), source.copy()
    for m in range(1, len(source)):
        pivot = exits[m - 1] + up[m - 1]
        exits[m] += down[m] * (exits[m - 1] / pivot)
        inflow[m] += inflow[m - 1] * (up[m - 1] / pivot)
    pivots = exits + up
    densities: Floats = inflow / pivots
    for m in reversed(range(len(source) - 1)):
        densities[m] += densities[m + 1] * (down[m + 1] / pivots[m])
    return densities
