"""The runs that both a figure and a claim rest on. Their parameters are ours unless noted."""

import math

import numpy as np

from compare import paper
from meanfield import Model
from montecarlo import Plan

REPLICATES = 10


def planned(
    model: Model,
    population: int = paper.POPULATION,
    burn_in: float = 40,
    transient: float = 100,
    steps: float = 400,
    replicates: int = REPLICATES,
) -> Plan:
    """Lengths are in units of 1/Γ; relaxation takes at most 10 of them. `Runner` sets the seed."""
    spans = {"burn_in": burn_in, "transient": transient, "steps": steps}
    lengths = {name: math.ceil(round(span / model.gamma, 6)) for name, span in spans.items()}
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
    return planned(Model("asexual", gamma=gamma, beta=beta), population, transient=0, steps=steps)


def hereditary_b(gamma: float, sigma: float) -> Plan:
    """The sexuals are replaced within a few steps, so their share needs no time of order 1/Γ."""
    model = Model("B", hereditary=True, gamma=gamma, sigma=sigma)
    return planned(model, transient=10 + 1000 * gamma, steps=20_000 * gamma)


def inbreeding(sigma: float, gamma: float = 1e-3, population: int = paper.POPULATION) -> Plan:
    """Model B with σ ≫ Γ, where each unit of 1/Γ costs σ/Γ times the usual work."""
    replicates = 10 if population <= paper.POPULATION else 4
    transient = 15 if sigma >= 5 * gamma else 80  # where σ is small, it sets the slowest time
    return planned(Model("B", gamma=gamma, sigma=sigma), population, 40, transient, 40, replicates)


def oscillation() -> Plan:
    """Hereditary Model A at Γ = 1, as in section IV A."""
    return planned(Model("A", hereditary=True, gamma=1), burn_in=100, transient=200, steps=200)


HEREDITARY_A_GAMMAS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
COLLAPSE_GAMMAS = [1e-3, 2e-3, 6e-3, 1e-2]
COLLAPSE_RATIOS = [0.01, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0]
HEREDITARY_B_GAMMAS = [1e-3, 1e-2, 1e-1]
HEREDITARY_B_SIGMAS = [0.002, 0.01, 0.02, 0.03, 0.04, 0.05]
INBREEDING_SIGMAS = [0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5]
