"""The simulation's limit as N → ∞: a diploid keeps its two strands until it mates.

The diploid vector holds the densities of `DiploidClasses`. docs/closures.md has the derivation.
"""

import functools
from typing import Any

import numpy as np

from meanfield.closures._asexuals import Asexuals
from meanfield.closures._base import BaseClosure, Solution
from meanfield.closures._life_cycle import NO_ASEXUALS, NOBODY, LifeCycle
from meanfield.closures._linearised import Linearised
from meanfield.closures._lives import Diploids, Mask
from meanfield.closures._settling import UNSETTLED, settle
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.model import Floats, Model
from meanfield.state import State, padded

#: The solver first lets a diploid die for certain if it survives a step with less than this chance,
#: relative to the best haploid's. It tries the next one if that may have cost over `_ERROR`.
_DOOMED = 1e-8, 1e-16, 1e-100
#: Of the sexual share.
_ERROR = 1e-11
_LIKENESS = (
    "pair treats all loci alike, but these diploids can gain by sharing the same mutated loci, so "
    "a population of any size may leave this state for one in which a few loci are fixed"
)
_ONE_CUT = (
    "with one cut, pair is an approximation: it ignores that neighbouring loci stay together, "
    "which matters most where the diploids sustain themselves by frequent mating"
)


class Closure(BaseClosure):
    rules = frozenset(
        {
            "dominance",
            "survival_curve",
            "crossover",
            "cuts",
            "parthenogenesis",
            "offspring",
            "mitosis",
        }
    )

    def __init__(self, model: Model, **options: Any) -> None:
        super().__init__(model, **options)
        self._cycle = LifeCycle(model, converting=self.converting)
        self.classes = self._cycle.classes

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
        return self._cycle.step(haploids, diploids)

    def findings(self, haploids: Floats, diploids: Floats) -> dict[str, Any]:
        reasons = {
            _ONE_CUT: self.model.crossover and self.model.cuts == "one",
            _LIKENESS: diploids.any() and self._cycle.rewards_likeness(),
        }
        return {"caveat": "; ".join(text for text, holds in reasons.items() if holds) or None}

    def solve(self) -> Solution:
        cycle, asexuals = self._cycle, Asexuals(self._cycle)
        shape, rates = asexuals.shape, asexuals.rates
        if not (shape.any() or self.model.allows_takeover):
            raise DegenerateModelError(NO_ASEXUALS)
        if shape.any() and not cycle.converts(shape).any():
            return Solution(shape, np.zeros(self.classes.size), rates)

        # Only a survival that falls with m cannot hide a peak behind a deep valley.
        for doomed in _DOOMED[-1:] if self.model.survival_curve else _DOOMED:
            kept = self._viable(asexuals, doomed)
            solution = self._solved(Diploids(cycle, kept), asexuals)
            # Those wrongly killed in a step add up for about one relaxation time.
            killed = solution.diploids[~kept] @ self._outlook[~kept]
            if killed <= _ERROR * solution.diploids.sum() * np.abs(solution.rates).min():
                break
        return solution

    def _solved(self, kept: Diploids, asexuals: Asexuals) -> Solution:
        cycle, rates = self._cycle, asexuals.rates
        lives, point = settle(kept, asexuals)
        scaled = self.model.mitosis or point.growth > 0
        if not point.asexuals:  # each of their modes then fades against the diploids' growth
            rates = (rates * (1 - point.loss) - (point.loss + point.growth)) / (1 + point.growth)
        rates = Linearised(lives, point, scaled=scaled).rates(known=rates)
        if ((rates.real > 0) & (rates.imag == 0)).any():  # no course ends on a saddle
            raise ConvergenceError(UNSETTLED)
        # One more step tells apart the classes that the solver counted as one.
        haploids, diploids = point.asexuals * asexuals.shape, kept.spread(point.diploids)
        diploids, _ = cycle.breed(cycle.converts(haploids), diploids + cycle.mutation @ diploids)
        diploids /= 1 + point.growth
        total = haploids.sum() + diploids.sum()
        return Solution(haploids / total, diploids / total, rates)

    @functools.cached_property
    def _outlook(self) -> Floats:
        """By class, the chance to survive the next step."""
        survival = self._cycle.diploid.mates + self._cycle.diploid.stays
        return np.asarray(survival + survival @ self._cycle.mutation)

    def _viable(self, asexuals: Asexuals, doomed: float) -> Mask:
        """The classes that descend from the wild type, and may survive a step."""
        cycle = self._cycle
        present = asexuals.shape + cycle.haploid_mutation @ asexuals.shape > 0
        present[:2] = True
        best = (cycle.haploid.mates + cycle.haploid.stays)[present].max()
        if not best:
            raise DegenerateModelError(NOBODY)
        viable: Mask = self._outlook > doomed * best
        if self.model.survival_curve is None or all(self.model.survival_curve):
            return viable
        converts, flips = cycle.haploid.mates * present, abs(self.classes.mutation)
        reached = np.zeros_like(viable)
        while True:
            more = reached | (cycle.breed(converts, flips @ reached)[0] > 0)
            if (more == reached).all():
                return viable & reached
            reached = more
