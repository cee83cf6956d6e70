"""The runs that both a figure and a claim rest on. Their parameters are ours unless noted."""

import math
from typing import Any

import numpy as np

from compare import paper
from compare._paper.intermittency import WINDOW
from meanfield import Model
from montecarlo import Plan

REPLICATES = 10


def planned(
    model: Model,
    population: int = paper.POPULATION,
    burn_in: float = 10,
    transient: float | None = None,
    steps: float = 400,
    replicates: int = REPLICATES,
) -> Plan:
    """Lengths are in units of 1/Γ. `Runner` sets the seed.

    The asexuals relax in under 3 units and the sexual share in about 7, but a sexual lineage lasts
    over 20 where Model B seldom mates.
    """
    if transient is None:
        transient = 100 if 0 < model.sigma < 0.1 * model.gamma else 60
    spans = {"burn_in": burn_in, "transient": transient, "steps": steps}
    lengths: dict[str, Any] = {
        name: math.ceil(round(span / model.gamma, 6)) for name, span in spans.items()
    }
    return Plan(model, population=population, replicates=replicates, seed=0, **lengths)


def spaced(start: float, stop: float, points: int) -> list[float]:
    """Logarithmically spaced, to three digits."""
    return [float(f"{value:.3g}") for value in np.geomspace(start, stop, points)]


def model_a(gamma: float, *, hereditary: bool = False) -> Plan:
    return planned(Model("A", gamma=gamma, hereditary=hereditary))


def model_b(gamma: float, ratio: float) -> Plan:
    return planned(Model("B", gamma=gamma, sigma=float(f"{ratio * gamma:.12g}")))


def asexual(gamma: float, *, beta: float = 10, population: int = paper.POPULATION) -> Plan:
    """Larger populations fluctuate less, and run for a shorter time."""
    steps = 400 * math.sqrt(paper.POPULATION / population)
    return planned(Model("asexual", gamma=gamma, beta=beta), population, 20, 0, steps)


def hereditary_b(gamma: float, sigma: float) -> Plan:
    """The sexuals are replaced within a few steps, so their share needs no time of order 1/Γ."""
    model = Model("B", hereditary=True, gamma=gamma, sigma=sigma)
    return planned(model, transient=10 + 1000 * gamma, steps=20_000 * gamma)


def inbreeding(sigma: float, gamma: float = 1e-3, population: int = paper.POPULATION) -> Plan:
    """Model B with σ ≫ Γ, where each unit of 1/Γ costs σ/Γ times the usual work."""
    replicates = 10 if population <= paper.POPULATION else 4
    transient = 10 if sigma >= 5 * gamma else 40  # where σ is small, it sets the slowest time
    return planned(Model("B", gamma=gamma, sigma=sigma), population, 20, transient, 40, replicates)


def windows(ratio: float, gamma: float = 1e-3, population: int = paper.POPULATION) -> Plan:
    """Model B at σ/(NΓ) = `ratio`, with ten of the paper's windows in each replicate."""
    model = Model("B", gamma=gamma, sigma=float(f"{ratio * population * gamma:.12g}"))
    return planned(model, population, 20, 10, 10 * WINDOW)


def hopping(population: int = paper.POPULATION) -> Plan:
    """The paper's figure 8, with enough windows to meet a rare visit to the wild type."""
    return planned(paper.INTERMITTENT, population, 20, 10, 20 * WINDOW)


def splitting(gamma: float = 1e-3, population: int = paper.POPULATION) -> list[Plan]:
    """Rising σ; at the paper's own N and Γ, as far as its figure 8."""
    runs = [windows(ratio, gamma, population) for ratio in SPLITTING_RATIOS]
    own = (gamma, population) == (paper.INTERMITTENT.gamma, paper.POPULATION)
    return [*runs, hopping()] if own else runs


def oscillation() -> Plan:
    """Hereditary Model A at Γ = 1, as in section IV A."""
    return planned(Model("A", hereditary=True, gamma=1), burn_in=100, transient=200, steps=200)


SATURATED_GAMMAS = [0.02, 0.05, 0.1, 0.2, 0.3, 0.5]
HEREDITARY_A_GAMMAS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
COLLAPSE_GAMMAS = [1e-3, 2e-3, 6e-3, 1e-2]
COLLAPSE_RATIOS = [0.01, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0]
HEREDITARY_B_GAMMAS = [1e-3, 1e-2, 1e-1]
HEREDITARY_B_SIGMAS = [0.002, 0.01, 0.02, 0.03, 0.04, 0.05]
INBREEDING_SIGMAS = [0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5]
#: Of σ/(NΓ), which is σ at the paper's N and Γ.
SPLITTING_RATIOS = [0.005, 0.01, 0.02, 0.035, 0.05, 0.1, 0.2]
