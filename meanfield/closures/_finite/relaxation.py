"""How quickly a finite population returns to its fixed point.

The Jacobian is taken with the third lineage, the mates' kinship and the queue held steady. It is
then block triangular, in the asexuals' lineages and the resting diploids.
"""

import numpy as np

from meanfield.closures._base import Complexes
from meanfield.closures._finite.pairs import ratio, unit
from meanfield.closures._finite.steady import Steady
from meanfield.closures._finite.steady_sexuals import Balanced, SteadySexuals
from meanfield.closures._spectrum import sparse_rates
from meanfield.model import Floats

_NUDGE = 1e-6


def rates(steady: Steady, single: Floats) -> Complexes:
    """λ − 1 for at least the leading eigenvalues. `single` is the mutated asexuals' law."""
    known = steady.lineages.rates()
    if not len(known):  # asexuals of one genotype forget any change in a step
        known = np.array([-1 + 0j])
    elif steady.life.model.gamma == 1:
        known[
            known.real.argmin()
        ] = -2  # the parity of m alternates, so λ is −1 and not merely near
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
    nudged = sexuals.flow_at(flow.others * (1 + _NUDGE))
    slope = (nudged.meeting.couples - couples) / (flow.others * _NUDGE)
    # An echo follows from a birth, and is no cause of one.
    by_kind = slope * ratio(balanced.newcomers.others, balanced.newcomers.totals)

    # A change in the gametes is shared among unrelated mates.
    law = unit(arrivals.sum(axis=0))

    def response(kind: int, change: Floats) -> Floats:
        mixed = life.pairs.at_random(change - change.sum() * law, law)
        mixed = (mixed + mixed[life.pairs.swapped]) * couples / arrivals.sum()
        return np.asarray(by_kind[kind] * change.sum() * balanced.offspring + mixed)

    derivative[:, :-1] = np.column_stack([response(1, weight) for weight in np.eye(len(law))])
    derivative[:, -1] -= response(0, arrivals[0] / flow.asexuals)
    return derivative
