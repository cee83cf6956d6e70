"""The choice among the compiled engine's paths. Every route is exact; one is fastest."""

from typing import NamedTuple

import numpy as np

from meanfield.model import Floats, Model
from montecarlo._engine.layout import ASEXUAL, SEXUAL

#: A border below every chance.
SCAN_ALL = -1.0

# Measured costs, in visits to a scanned individual.
_CANDIDATE_COST = 3
_SURPRISE_COST = 3  # more, if the processor cannot predict whether it leaves
_MUTATION_COST = 4
_FLAT_COST = 0.8  # of a flat pass, per individual
_VISITS_PER_EVENT = 3  # to each of the scanned, in a step and in the skips around it
_DENSE_OVERHEAD = 60  # per step

# In mutations and candidates per step.
_SINGLY_BELOW, _CLONAL_BELOW, _SKIPPING_BELOW = 12, 2.5, 0.6


class Route(NamedTuple):
    #: For the asexual and the sexual pool, the largest chance of leaving that is thinned.
    borders: tuple[float, float]
    #: The clocks' successes are handled one at a time, and not in batches.
    singly: bool = False
    #: Everyone is scanned, and the histograms are counted anew after each step.
    dense: bool = False
    #: Dense, and mutation visits everyone as well.
    flat: bool = False
    #: While there are only asexuals and none can convert, they take the clonal path.
    clonal: bool = False
    #: The clonal path passes over idle steps.
    skipping: bool = False


def cheapest_route(model: Model, population: int, leaving: Floats) -> Route:
    """`leaving` is the chance of death or activation in a step, by pool and genotype class."""
    cost, asexual_border = _cheapest_border(model.gamma, population, leaving[ASEXUAL])
    sexual_border = _cheapest_border(model.gamma, population, leaving[SEXUAL])[1]
    by_clock = _MUTATION_COST * model.gamma
    # Who leaves is counted out, and a successor counted in, which costs about a visit.
    tallying = model.gamma + leaving[ASEXUAL].min()
    if 1 + min(by_clock, _FLAT_COST) + _DENSE_OVERHEAD / population < cost + by_clock + tallying:
        return Route((SCAN_ALL, SCAN_ALL), dense=True, flat=by_clock > _FLAT_COST)
    mutations = model.gamma * population
    return Route(
        (asexual_border, sexual_border),
        singly=mutations + max(asexual_border, 0) * population < _SINGLY_BELOW,
        clonal=mutations < _CLONAL_BELOW,
        skipping=mutations < _SKIPPING_BELOW,
    )


def _cheapest_border(gamma: float, population: int, leaving: Floats) -> tuple[float, float]:
    """The cost per individual and step, and the border."""
    levels = np.unique(leaving).tolist()
    eventful = min(1, _VISITS_PER_EVENT * population * (gamma + levels[0]))
    # Each level is entered from below by mutation, and left by mutation or by its excess risk.
    shares = np.cumprod([gamma / (gamma + (level - levels[0])) for level in levels[1:]]).tolist()
    costs = [
        (_CANDIDATE_COST * level + _SURPRISE_COST * (level - levels[0]) + eventful * scanned, level)
        for level, scanned in zip(levels, [*shares, 0], strict=True)
    ]
    return min([*costs, (eventful, SCAN_ALL)], key=lambda choice: choice[0])
