"""The runs that both a figure and a claim rest on. Their parameters are ours unless noted."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from compare import paper
from compare._paper.intermittency import WINDOW
from meanfield import Model
from meanfield.model import Floats
from montecarlo import Plan, Simulation

REPLICATES = 10


def as_in_the_paper(model: Model) -> Model:
    """The paper's equations take the survival probability as a step."""
    return replace(model, beta=math.inf)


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


def span_at(population: int) -> float:
    """Larger populations fluctuate less, and run for a shorter time."""
    return 400 * math.sqrt(paper.POPULATION / population)


def rounded(value: float, digits: int = 12) -> float:
    return float(f"{value:.{digits}g}")


def spaced(start: float, stop: float, points: int) -> list[float]:
    """Logarithmically spaced, to three digits."""
    return [rounded(value, 3) for value in np.geomspace(start, stop, points)]


def model_a(gamma: float) -> Plan:
    return planned(Model("A", gamma=gamma))


def model_b(gamma: float, ratio: float) -> Plan:
    return planned(Model("B", gamma=gamma, sigma=rounded(ratio * gamma)))


def asexual(gamma: float, beta: float = 10, population: int = paper.POPULATION) -> Plan:
    return planned(Model("asexual", gamma=gamma, beta=beta), population, 20, 0, span_at(population))


def hereditary_a(gamma: float) -> Plan:
    return planned(Model("A", gamma=gamma, hereditary=True))


def hereditary_b(gamma: float) -> list[Plan]:
    """The sexuals are replaced within a few steps, so their share needs no time of order 1/Γ."""
    models = (Model("B", hereditary=True, gamma=gamma, sigma=s) for s in HEREDITARY_B_SIGMAS)
    return [planned(model, transient=10 + 1000 * gamma, steps=20_000 * gamma) for model in models]


def inbreeding(sigma: float, gamma: float = 1e-3, population: int = paper.POPULATION) -> Plan:
    """Model B with σ ≫ Γ, where each unit of 1/Γ costs σ/Γ times the usual work."""
    replicates = 10 if population <= paper.POPULATION else 4
    transient = 10 if sigma >= 5 * gamma else 40  # where σ is small, it sets the slowest time
    return planned(Model("B", gamma=gamma, sigma=sigma), population, 20, transient, 40, replicates)


def windows(ratio: float, gamma: float = 1e-3, population: int = paper.POPULATION) -> Plan:
    """Model B at σ/(NΓ) = `ratio`, with ten of the paper's windows in each replicate."""
    model = Model("B", gamma=gamma, sigma=rounded(ratio * population * gamma))
    return planned(model, population, 20, 10, 10 * WINDOW)


def hopping(population: int = paper.POPULATION) -> Plan:
    """The paper's figure 8, with enough windows to meet a rare visit to the wild type."""
    return planned(paper.INTERMITTENT, population, 20, 10, 20 * WINDOW)


def splitting(gamma: float = 1e-3, population: int = paper.POPULATION) -> list[Plan]:
    """Rising σ; at the paper's own N and Γ, as far as its figure 8."""
    runs = [windows(ratio, gamma, population) for ratio in SPLITTING_RATIOS]
    own = (gamma, population) == (paper.INTERMITTENT.gamma, paper.POPULATION)
    return [*runs, hopping()] if own else runs


def time_average(run: Simulation, steps: int) -> Floats:
    """A probe: fractions of the population, indexed [kind, m]."""
    before = run.cumulative_counts
    run.advance(steps)
    return (run.cumulative_counts - before) / (steps * run.population)


#: Hereditary Model A at Γ = 1, as in section IV A.
OSCILLATION = planned(Model("A", hereditary=True, gamma=1), burn_in=100, transient=200, steps=200)
#: The paper's longest run, in units of 1/Γ.
LONGEST = paper.SLOW_STEPS * paper.SLOW_GAMMA
SLOW_GAMMAS = [1e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 1e-2]
SATURATED_GAMMAS = [0.02, 0.05, 0.1, 0.2, 0.3, 0.5]
HEREDITARY_A_GAMMAS = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
COLLAPSE_GAMMAS = [1e-3, 2e-3, 6e-3, 1e-2]
COLLAPSE_RATIOS = [0.01, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0]
HEREDITARY_B_GAMMAS = [1e-3, 1e-2, 1e-1]
HEREDITARY_B_SIGMAS = [0.002, 0.01, 0.02, 0.03, 0.04, 0.05]
INBREEDING_SIGMAS = [0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5]
#: Of σ/(NΓ), which is σ at the paper's N and Γ.
SPLITTING_RATIOS = [0.005, 0.01, 0.02, 0.035, 0.05, 0.1, 0.2]
