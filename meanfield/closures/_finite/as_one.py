"""The limit of rare mutations, in which each is lost or fixed before the next comes.

The population then moves as one, and its law is known exactly. That gives the solver a start.
"""

import math

import numpy as np
from numpy.typing import NDArray

from meanfield.closures._finite.asexuals import Asexuals, Fitness
from meanfield.closures._finite.pairs import unit
from meanfield.model import Floats


def advantages(fitness: Fitness, kappa: float) -> Floats:
    """S: by how much each weight is ahead of the next, in units of drift."""
    return -np.diff(np.log(np.maximum(fitness.stays, 1e-300))) / kappa


def _walk(log_odds: Floats) -> Floats:
    """The law of the weight, from the log odds of fixing a mutation against fixing its reverse."""
    loci = len(log_odds)
    genotypes = np.log([float(math.comb(loci, k)) for k in range(loci + 1)])
    logs = genotypes + np.append(0, log_odds.cumsum())
    return unit(np.exp(logs - logs.max()))


def exact_law(fitness: Fitness, kappa: float) -> Floats:
    """By weight. Kimura's fixation probabilities give the odds e^(−2S)."""
    return _walk(-2 * advantages(fitness, kappa))


def _ever_fixed(fitness: Fitness, kappa: float) -> NDArray[np.bool_]:
    """By weight. Three lineages follow `exact_law` to S = 1, and fix nothing beyond 2."""
    ahead = advantages(fitness, kappa)
    return np.asarray(_walk(np.where(np.abs(ahead) < 2, -2 * ahead, -70 * np.sign(ahead))) > 1e-20)


def first_rivals(asexuals: Asexuals, fitness: Fitness, unrelated: Floats, kappa: float) -> Floats:
    """A guess of `Asexuals.rivals`, between its values for unrelated lineages and in this limit."""
    k1, k2, fixed = asexuals.k1, asexuals.k2, _ever_fixed(fitness, kappa)
    # A weight that never fixes is a rare mutant among the usual rivals.
    leaves = np.where(fixed, asexuals.leaves, 1)
    gap = np.abs(leaves[k1] - leaves[k2])
    as_one = np.minimum(leaves[k1], leaves[k2]) + gap / (2 + gap / kappa) * (gap < 2 * kappa)
    related = kappa / (kappa + asexuals.gamma) * (fixed[k1] | fixed[k2])
    return np.asarray(unrelated + related * (as_one - unrelated))
