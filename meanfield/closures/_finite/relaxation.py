"""How quickly a finite population returns to its fixed point.

The Jacobian is taken with the third lineage, the mates' kinship and the queue held steady. It is
then block triangular, in the asexuals' lineages and the resting diploids.
"""

import math

import numpy as np

from meanfield.closures._base import Complexes
from meanfield.closures._finite.pairs import unit
from meanfield.closures._finite.steady import Steady
from meanfield.closures._finite.steady_sexuals import Balanced, SteadySexuals
from meanfield.closures._finite.waiting import echo_chance
from meanfield.closures._spectrum import sparse_rates
from meanfield.model import Floats

_NUDGE = 1e-6


def rates(steady: Steady, single: Floats) -> Complexes:
    """λ − 1 for at least the leading eigenvalues. `single` is the mutated asexuals' law."""
    # A population of wild types alone forgets any change in a step.
    known = steady.lineages.rates() if steady.asexuals.top else np.array([-1 + 0j])
    if steady.life.model.gamma == 1 and steady.asexuals.top:
        known[known.real.argmin()] = -2  # the parity of m alternates, so λ is −1 and not merely near
    sexuals, balanced = steady.sexuals, steady.balanced
    if not (sexuals and balanced):
        return known
    life, pairs = steady.life, steady.life.pairs
    # A diploid's strands have no order, so only half of the classes are variables.
    half, whole = np.unique(np.minimum(range(pairs.size), pairs.swapped), return_inverse=True)

    def felt(change: Floats) -> Floats:
        """What births depend on: the gametes of those who seek a mate, and the diploids' total."""
        seeking = life.seeks * (change + life.diploid_change @ change)
        return np.append(seeking @ life.mating.gametes, change.sum())

    births = _births_derivative(sexuals, balanced, life.converts(single))
    lives = np.column_stack([sexuals.lives(column) for column in births.T])
    # The Woodbury identity reduces the inverse to one solve with the factors at hand.
    feedback = np.column_stack([felt(column) for column in lives.T])
    descendants = lives @ np.linalg.inv(np.eye(len(feedback)) - feedback)

    def generator(change: Floats) -> Floats:
        change = change[whole]
        own = sexuals.resting_change @ change - (life.dies + life.roused) * change
        return np.asarray((own + births @ felt(change))[half])

    def inverse(change: Floats) -> Floats:
        own = sexuals.lives(change[whole])
        return np.asarray((-own - descendants @ felt(own))[half])

    return sparse_rates(
        generator, inverse, len(half), known=known, oscillating=life.model.gamma > 0.5
    )


def _births_derivative(sexuals: SteadySexuals, balanced: Balanced, converts: Floats) -> Floats:
    """[class, cause]: of the births, by the seekers' gametes and by the diploids' total.

    `converts` are those of one asexual in a step.
    """
    life, flow = sexuals.life, balanced.flow
    arrivals = balanced.newcomers.counts @ life.mating.gametes
    derivative = np.zeros((life.pairs.size, arrivals.shape[1] + 1))
    # Each new diploid takes the place of an asexual, who might have converted.
    derivative[:, -1] = -life.model.parthenogenesis * converts
    if not (couples := flow.meeting.couples):
        return derivative
    total, nudged = arrivals.sum(), sexuals.flow_at(flow.others * (1 + _NUDGE))
    more = flow.others * _NUDGE + echo_chance(nudged.queue) - echo_chance(flow.queue)
    # Births go as this power of the arrivals: 1 if all find a mate, 2 if few do.
    power = math.log(nudged.meeting.couples / couples) / math.log1p(more / total)

    def births(change: Floats) -> Floats:
        gametes = arrivals + change
        kinds = unit(gametes.sum(axis=1))
        offspring = life.mating.mated(np.outer(kinds, kinds), gametes, balanced.kinships)
        return np.asarray(couples * (gametes.sum() / total) ** power * offspring)

    now, step = births(np.zeros_like(arrivals)), _NUDGE * total
    for weight, one in enumerate(np.eye(arrivals.shape[1])):
        derivative[:, weight] = (births(step * np.outer([0, 1], one)) - now) / step
    derivative[:, -1] += (births(-_NUDGE * arrivals * [[1], [0]]) - now) / (_NUDGE * flow.asexuals)
    return derivative
