"""The weak-mutation limit, in which each mutation is lost or fixed before the next comes.

The population then moves as one, and its law is known exactly. That gives the solver a start.
"""

import numpy as np

from meanfield._genetics.classes import CHOOSE
from meanfield._genetics.quasispecies import Fitness
from meanfield._numerics.arrays import TINY, Mask, normalised
from meanfield.closures.finite.lineages import LineageStep
from meanfield.model import Floats

_UNVISITED = 1e-20  # a weight this rare in the limit is a mutant that never fixes


def advantages(fitness: Fitness, kappa: float) -> Floats:
    """(S14): S, by how much each weight is ahead of the next, in units of κ."""
    return -np.diff(np.log(np.maximum(fitness.w, TINY))) / kappa


def _walk(log_odds: Floats) -> Floats:
    """The law of the weight, from the log odds of fixing a mutation against fixing its reverse."""
    logs = np.log(CHOOSE[len(log_odds), : len(log_odds) + 1]) + np.append(0, log_odds.cumsum())
    return normalised(np.exp(logs - logs.max()))


def exact_law(fitness: Fitness, kappa: float) -> Floats:
    """By weight. Kimura's fixation probabilities give the odds e^(−2S)."""
    return _walk(-2 * advantages(fitness, kappa))


def _ever_fixed(fitness: Fitness, kappa: float) -> Mask:
    """By weight. Three lineages follow `exact_law` to S = 1, and fix nothing beyond 2."""
    ahead = advantages(fitness, kappa)
    return np.asarray(
        _walk(np.where(np.abs(ahead) < 2, -2 * ahead, -70 * np.sign(ahead))) > _UNVISITED
    )


def first_load(asexuals: LineageStep, fitness: Fitness, unrelated: Floats, kappa: float) -> Floats:
    """(S14): a guess of the load, between its values for unrelated lineages and in this limit."""
    k1, k2, fixed = asexuals.k1, asexuals.k2, _ever_fixed(fitness, kappa)
    # A weight that never fixes is a rare mutant in the usual population.
    s = np.where(fixed, asexuals.s, 1)
    gap = np.abs(s[k1] - s[k2])
    limit = np.minimum(s[k1], s[k2]) + gap / (2 + gap / kappa) * (gap < 2 * kappa)
    related = kappa / (kappa + asexuals.gamma) * (fixed[k1] | fixed[k2])
    return np.asarray(unrelated + related * (limit - unrelated))
