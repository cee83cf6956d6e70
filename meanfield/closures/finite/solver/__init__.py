"""The fixed point of `finite`. (S1) and so on are the equations of docs/finite-solver.md."""

import numpy as np

from meanfield.closures._base import Solution
from meanfield.closures.finite.solver.caveats import caveat
from meanfield.closures.finite.solver.relaxation import rates
from meanfield.closures.finite.solver.sweeps import fixed_moments
from meanfield.closures.finite.step import FiniteCycle, Moments
from meanfield.errors import ConvergenceError

_MIN_GAMMA = 1e-12  # below it, a step's rounding errors rival its mutations


def solve(cycle: FiniteCycle) -> Solution[Moments]:
    if (gamma := cycle.model.gamma) < _MIN_GAMMA:
        raise ConvergenceError(
            f"the finite closure's fixed points need gamma ≥ {_MIN_GAMMA}, got {gamma}"
        )
    search, point = fixed_moments(cycle)
    single, double, _ = point.lineages
    asexuals = search.asexuals
    # (F18)
    deviation = np.arange(len(single)) - np.arange(len(single)) @ single
    between = double @ (deviation[asexuals.k1] * deviation[asexuals.k2])
    variance = between + (single @ deviation**2 - between) / (cycle.population * point.share)
    findings = {
        "diversity_asexual": float(double @ cycle.classes.distance[: len(double)]),
        "mean_m_asexual_variance": max(float(variance), 0.0),
    }
    spectrum = rates(search, asexuals.mutated(point.lineages)[0])
    return Solution(cycle.rescaled(point), spectrum, caveat(search, point), findings)
