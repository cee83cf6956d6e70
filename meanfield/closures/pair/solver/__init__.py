"""The fixed point of `pair` that iteration from the wild type reaches, and its caveat."""

import numpy as np

from meanfield._genetics.life_cycle import NO_ASEXUALS, NOBODY
from meanfield._numerics.arrays import Complexes, Mask
from meanfield.closures._base import Densities, Solution
from meanfield.closures.pair.solver.asexuals import Quasispecies
from meanfield.closures.pair.solver.continuation import UNSETTLED, by_continuation
from meanfield.closures.pair.solver.fundamental import LinearPart
from meanfield.closures.pair.solver.generations import by_generations
from meanfield.closures.pair.solver.linearised import Linearised
from meanfield.closures.pair.step import PairCycle
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.model import Floats

#: The solver first lets a diploid die for certain if it survives a step with less than this chance,
#: relative to the best haploid's. It tries the next if that may have cost `_ERROR` of the sexuals.
_DOOMED, _ERROR = (1e-8, 1e-16, 1e-100), 1e-11


def solve(cycle: PairCycle) -> Solution[Densities]:
    model, asexuals = cycle.model, Quasispecies(cycle)
    point, rates = Densities(asexuals.shape, np.zeros(cycle.classes.size)), asexuals.rates
    if not (asexuals.shape.any() or model.allows_takeover):
        raise DegenerateModelError(NO_ASEXUALS)
    if cycle.converts(asexuals.shape).any() or not asexuals.shape.any():
        outlook = cycle.diploid_moves.outlook
        # Only a survival that falls with m cannot hide a peak behind a deep valley.
        for doomed in _DOOMED[-1:] if model.survival_curve else _DOOMED:
            kept = _viable(cycle, asexuals.shape, outlook, doomed)
            point, rates = _solved(LinearPart(cycle, kept), asexuals)
            # Those wrongly killed in a step add up for about one relaxation time.
            killed = point.diploids[~kept] @ outlook[~kept]
            if killed <= _ERROR * point.diploids.sum() * np.abs(rates).min():
                break
    return Solution(point, rates)


def _solved(linear: LinearPart, asexuals: Quasispecies) -> tuple[Densities, Complexes]:
    cycle, rates = linear.cycle, asexuals.rates
    fundamental, end = by_generations(linear, asexuals) or by_continuation(linear, asexuals)
    if not end.asexuals:  # (P11): each of their modes then fades against the diploids' growth
        rates = (rates * (1 - end.loss) - (end.loss + end.growth)) / (1 + end.growth)
    scaled = cycle.model.mitosis or end.growth > 0
    rates = Linearised(fundamental, end, scaled=scaled).rates(known=rates)
    if ((rates.real > 0) & (rates.imag == 0)).any():  # no course ends on a saddle
        raise ConvergenceError(UNSETTLED)
    # One more step tells apart the classes that the solver counted as one.
    haploids, diploids = end.asexuals * asexuals.shape, linear.spread(end.diploids)
    diploids, _ = cycle.breed(cycle.converts(haploids), cycle.diploid_moves.mean(diploids))
    diploids /= 1 + end.growth
    total = haploids.sum() + diploids.sum()
    return Densities(haploids / total, diploids / total), rates


def _viable(cycle: PairCycle, shape: Floats, outlook: Floats, doomed: float) -> Mask:
    """The classes that descend from the wild type, and whose `outlook` is to survive a step."""
    present = shape + cycle.haploid_mutation @ shape > 0
    present[:2] = True
    best = cycle.haploid.survives[present].max()
    if not best:
        raise DegenerateModelError(NOBODY)
    viable: Mask = outlook > doomed * best
    if cycle.model.survival_curve is None or all(cycle.model.survival_curve):
        return viable
    converts, flips = cycle.haploid.activated * present, abs(cycle.classes.mutation)
    reached = np.zeros_like(viable)
    while True:
        moved = cycle.diploid_moves.selected(flips @ reached)
        more = reached | (cycle.breed(converts, moved)[0] > 0)
        if (more == reached).all():
            return viable & reached
        reached = more
