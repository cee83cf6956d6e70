"""The simulation at a given N: the active may have to wait for a mate, and mates may be relatives.

The diploid vector holds all that is known beside the haploid densities: the asexuals' heaviest
weight, the arrays of `Sexuals`, and the laws of two and three asexuals.
"""

from typing import Any

import numpy as np

from meanfield.closures._base import BaseClosure, Solution
from meanfield.closures._finite.asexuals import Lineages, third_weights
from meanfield.closures._finite.life import Life, Population
from meanfield.closures._finite.pairs import unit
from meanfield.closures._finite.sexuals import Sexuals
from meanfield.errors import ConvergenceError, NotCoveredError
from meanfield.model import Floats, Model
from meanfield.state import Remembered, State, padded

_MIN_GAMMA = 1e-12


class Closure(BaseClosure):
    rules = frozenset({"dominance", "survival_curve", "crossover", "cuts", "parthenogenesis"})
    sized = True

    def __init__(self, model: Model, **options: Any) -> None:
        super().__init__(model, **options)
        if model.crossover and model.parthenogenesis:
            raise NotCoveredError(
                "the finite closure does not cover crossover with parthenogenesis"
            )
        self.life = Life(model, self.population, converting=self.converting)
        #: Of the last solution.
        self._caveat: str | None = None

    def diploids_of(self, state: State) -> Floats:
        loci, pairs = self.model.loci, self.life.pairs
        single = unit(padded("haploids", state.haploids, loci))
        resting = self._diploids_by_class(state)
        remembered = state._remembered
        if remembered and remembered.loci == loci:
            if remembered.population == self.population:
                return remembered.vector
            lineages, sexuals, _ = self._unpacked(single, remembered.vector)
            kinships = sexuals.with_asexual, sexuals.with_sexual
        else:
            top = int(np.flatnonzero(single)[-1])
            lineages = self.life.asexuals(top).unrelated(single[: top + 1])
            strands = unit(pairs.gametes(resting))
            kinships = pairs.at_random(single, strands), pairs.at_random(strands, strands)
        nobody = Sexuals.nobody(pairs)
        return _packed(lineages, Sexuals(nobody.queue, resting, nobody.waiting, *kinships))

    def _diploids_by_class(self, state: State) -> Floats:
        loci, pairs = self.model.loci, self.life.pairs
        if state.pairs is None:
            strands = padded("strands", state.strands, loci)
            return pairs.at_random(unit(strands), strands / 2)
        m, a, b = np.nonzero(state.pairs)
        mutated = (m + a + b).max(initial=0)
        if mutated > loci:
            raise ValueError(f"start has pairs with m + a + b = {mutated}, beyond loci = {loci}")
        diploids = np.zeros(pairs.size)
        diploids[pairs.index[m, m + a, m + b]] = state.pairs[m, a, b] / 2
        return np.asarray(diploids + diploids[pairs.swapped])

    def _unpacked(self, haploids: Floats, vector: Floats) -> Population:
        top, size = int(vector[0]), self.life.pairs.size
        classes, end = self.life.pairs.within[top], 5 + 7 * size
        triple = vector[end + classes :].reshape(classes, third_weights(top))
        lineages = Lineages(unit(haploids[: top + 1]), vector[end : end + classes], triple)
        sexuals = Sexuals.from_rows(vector[1:5], vector[5:end].reshape(7, size))
        return Population(lineages, sexuals, float(haploids.sum()))

    def _densities(self, population: Population) -> tuple[Floats, Floats]:
        lineages, sexuals, share = population
        haploids = np.zeros(self.model.loci + 1)
        # The sum is one already, but rounding errors must not pile up over the steps.
        total = share + self.life.sexual_share(sexuals)
        haploids[: len(lineages.single)] = share / total * lineages.single
        return haploids, _packed(lineages, sexuals)

    def _all_diploids(self, vector: Floats) -> Floats:
        size = self.life.pairs.size
        rows = vector[5 : 5 + 5 * size].reshape(5, size)
        return np.asarray(rows[0] + rows[1:].sum(axis=0) / self.life.population)

    def state_of(self, haploids: Floats, diploids: Floats) -> State:
        pairs = self.life.pairs
        by_class = np.zeros(pairs.index.shape)
        by_class[pairs.m, pairs.k1 - pairs.m, pairs.k2 - pairs.m] = self._all_diploids(diploids)
        state = State(haploids=haploids, pairs=by_class)
        state._remembered = Remembered(self.model.loci, self.population, diploids)
        return state

    def sexual(self, diploids: Floats) -> Floats:
        return np.bincount(self.life.pairs.m, self._all_diploids(diploids)).astype(float)

    def step(self, haploids: Floats, diploids: Floats) -> tuple[Floats, Floats]:
        return self._densities(self.life.step(*self._unpacked(haploids, diploids)))

    def solve(self) -> Solution:
        # Here, so that `iterate` does not wait for SciPy's solvers to load.
        from meanfield.closures._finite.caveats import caveat
        from meanfield.closures._finite.relaxation import rates
        from meanfield.closures._finite.steady import fixed_population

        if self.model.gamma < _MIN_GAMMA:
            raise ConvergenceError(
                f"the finite closure's fixed points need gamma ≥ {_MIN_GAMMA}, "
                f"got {self.model.gamma}"
            )
        steady, population = fixed_population(self.life)
        single = steady.asexuals.mutated(population.lineages)[0]
        self._caveat = caveat(steady, population)
        return Solution(*self._densities(population), rates(steady, single))

    def findings(self, haploids: Floats, diploids: Floats) -> dict[str, Any]:
        (single, double, _), _, share = self._unpacked(haploids, diploids)
        pairs, count = self.life.pairs, self.life.population * share
        deviation = np.arange(len(single)) - np.arange(len(single)) @ single
        between = double @ (deviation[pairs.k1[: len(double)]] * deviation[pairs.k2[: len(double)]])
        variance = between + (single @ deviation**2 - between) / count
        return {
            "caveat": self._caveat,
            "population": self.population,
            "diversity_asexual": float(double @ pairs.distance[: len(double)]),
            "mean_m_asexual_variance": max(float(variance), 0.0),
        }


def _packed(lineages: Lineages, sexuals: Sexuals) -> Floats:
    top = np.array([len(lineages.single) - 1.0])
    return np.concatenate([part.ravel() for part in (top, *sexuals, *lineages[1:])])
