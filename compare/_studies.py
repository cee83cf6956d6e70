"""The runs that both a figure and a claim rest on. Their parameters are ours unless noted."""

import math

import numpy as np

from compare import paper
from compare._lab import Run
from meanfield import Model


def spaced(start: float, stop: float, points: int) -> list[float]:
    """Logarithmically spaced, to three digits."""
    return [float(f"{value:.3g}") for value in np.geomspace(start, stop, points)]


def model_a(gamma: float, *, hereditary: bool = False) -> Run:
    return Run(Model("A", gamma=gamma, hereditary=hereditary))


def model_b(gamma: float, ratio: float) -> Run:
    return Run(Model("B", gamma=gamma, sigma=float(f"{ratio * gamma:.12g}")))


def asexual(gamma: float, *, beta: float = 10, population: int = paper.POPULATION) -> Run:
    """Larger populations fluctuate less, and run for a shorter time."""
    steps = 400 * math.sqrt(paper.POPULATION / population)
    return Run(Model("asexual", gamma=gamma, beta=beta), population, transient=0, steps=steps)


def hereditary_b(gamma: float, sigma: float) -> Run:
    """The sexuals are replaced within a few steps, so their share needs no time of order 1/Γ."""
    model = Model("B", hereditary=True, gamma=gamma, sigma=sigma)
    return Run(model, transient=10 + 1000 * gamma, steps=20_000 * gamma)


def inbreeding(sigma: float, gamma: float = 1e-3, population: int = paper.POPULATION) -> Run:
    """Model B with σ ≫ Γ, where each unit of 1/Γ costs σ/Γ times the usual work."""
    replicates = 10 if population <= paper.POPULATION else 4
    transient = 15 if sigma >= 5 * gamma else 80  # where σ is small, it sets the slowest time
    return Run(Model("B", gamma=gamma, sigma=sigma), population, 40, transient, 40, replicates)


def oscillation() -> Run:
    """Hereditary Model A at Γ = 1, as in section IV A."""
    return Run(Model("A", hereditary=True, gamma=1), burn_in=100, transient=200, steps=200)


HEREDITARY_A_GAMMAS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
COLLAPSE_GAMMAS = [1e-3, 2e-3, 6e-3, 1e-2]
COLLAPSE_RATIOS = [0.01, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0]
HEREDITARY_B_GAMMAS = [1e-3, 1e-2, 1e-1]
HEREDITARY_B_SIGMAS = [0.002, 0.01, 0.02, 0.03, 0.04, 0.05]
INBREEDING_SIGMAS = [0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5]
