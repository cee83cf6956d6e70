"""Where the closure is known to fall short. `python -m benchmarks.validity` is the evidence."""

import numpy as np

from meanfield.closures.finite.solver.sweeps import Search
from meanfield.closures.finite.solver.weak_mutation import advantages
from meanfield.closures.finite.step import Moments, steady_coalescence
from meanfield.errors import ConvergenceError
from meanfield.model import Floats


def caveat(search: Search, point: Moments) -> str | None:
    """One sentence on why this fixed point may be more than a point off, or None."""
    cycle, model = search.cycle, search.cycle.model
    mutated = search.asexuals.mutated(point.lineages)[0]
    kappa = steady_coalescence(cycle, cycle.population * point.share, mutated)
    if model.strategy == "A" and search.sexuals and 1 - model.gamma < kappa:
        return (
            "near Γ = 1 the population alternates between two states, "
            "and the finite closure averages the sexuals over both"
        )
    if _has_two_peaks(cycle.fitness.w):
        return (
            "the survival curve has more than one peak, and a finite population "
            "may stay on one that the finite closure leaves"
        )
    if kappa > 0.05 and kappa * model.gamma > 0.01:
        return (
            f"the asexuals descend from only about {1 / kappa:.0f} survivors of each step, "
            "too few for the finite closure"
        )
    if _lacks_lineages(search, point, kappa):
        return (
            "drift lets harmful mutations spread in this population, "
            "and the finite closure follows too few lineages to say how far"
        )
    if model.crossover > 0.3 and 0.06 < kappa / model.gamma < 3:
        return (
            "mates are close relatives here, and the finite closure leaves out "
            "how crossover evens out their kinship"
        )
    return None


def _lacks_lineages(search: Search, point: Moments, kappa: float) -> bool:
    """Whether drift can undo selection that mutation cannot, or the third lineage changed much."""
    fitness, drift = search.cycle.fitness, kappa / search.cycle.model.gamma
    single, _, triple = point.lineages
    if not triple.size:
        return drift > 0.04 and bool(search.asexuals.s.any())
    # With less of an advantage the closure is right, and with more the fitter are never lost.
    ahead = advantages(fitness, kappa)[: len(single) - 1]
    barrier = (np.abs(ahead) > max(1.2, 1 / drift)) & (np.abs(ahead) < 6)
    if (barrier & (np.where(ahead > 0, single[:-1], single[1:]) > 0.05)).any():
        return True
    try:
        double = search.asexuals.mutated(point.lineages)[1]
        points = 50 * np.abs(search.lineages.by_two_lineages(double, kappa) - single).sum()
        return bool(points > 0.85)
    except (ConvergenceError, FloatingPointError, np.linalg.LinAlgError):
        return True


def _has_two_peaks(stays: Floats) -> bool:
    """Among the weights that a population can reach from the wild type."""
    slopes = np.diff(stays[: np.append(stays, 0).argmin()])
    return bool((np.logical_or.accumulate(slopes < 0) & (slopes > 0)).any())
