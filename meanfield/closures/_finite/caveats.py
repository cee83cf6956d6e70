"""Where the closure is known to fall short. `python -m benchmarks.validity` is the evidence."""

import numpy as np

from meanfield.closures._finite.as_one import closure_law, exact_law
from meanfield.closures._finite.life import Life
from meanfield.model import Floats


def caveat(life: Life, kappa: float, *, three: bool) -> str | None:
    """One sentence on why the fixed point may be more than a point off, or None.

    Args:
        life: the model and its size.
        kappa: the chance that two asexuals coalesce in a step.
        three: whether a third lineage is followed.
    """
    model, fitness = life.model, life.fitness
    if model.strategy == "A" and life.haploid_converts.any() and 1 - model.gamma < kappa:
        return (
            "near Γ = 1 the population alternates between two states, "
            "and the finite closure averages the sexuals over both"
        )
    if _has_two_peaks(fitness.stays):
        return (
            "the survival curve has more than one peak, and a finite population "
            "may stay on one that the finite closure leaves"
        )
    if kappa > 0.05 and kappa * model.gamma > 0.01:
        return (
            f"the asexuals descend from only about {1 / kappa:.0f} survivors of each step, "
            "too few for the finite closure"
        )
    laws = exact_law(fitness, kappa), closure_law(fitness, kappa, three=three)
    as_one = kappa / (kappa + model.gamma)
    if as_one * np.abs(laws[0] - laws[1]).sum() / 2 > 0.01:
        return (
            "drift fixes harmful mutations in this population, "
            "and the finite closure makes selection against them too strong"
        )
    return None


def _has_two_peaks(stays: Floats) -> bool:
    """Among the weights that a population can reach from the wild type."""
    slopes = np.diff(stays[: np.append(stays, 0).argmin()])
    return bool((np.logical_or.accumulate(slopes < 0) & (slopes > 0)).any())
