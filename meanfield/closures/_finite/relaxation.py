"""How quickly a finite population returns to its fixed point.

The Jacobian is taken with the third lineage, the mates' kinship and the queue held steady. It is
then block triangular, in the asexuals' lineages and the resting diploids.
"""

import math

import numpy as np

from meanfield.closures._base import Complexes
from meanfield.closures._finite.pairs import unit
from meanfield.closures._finite.steady import Steady
from meanfield.closures._finite.waiting import echo_chance
from meanfield.closures._spectrum import sparse_rates
from meanfield.model import Floats

_NUDGE = 1e-6


def rates(steady: Steady) -> Complexes:
    """λ − 1 for at least the leading eigenvalues."""
    # A population of wild types alone forgets any change in a step.
    known = steady.lineages.rates() if steady.asexuals.top else np.array([-1 + 0j])
    if not steady.has_sex:
        return known
    life, pairs = steady.life, steady.life.pairs
    # A diploid's strands have no order, so only half of the classes are variables.
    half, whole = np.unique(np.minimum(range(pairs.size), pairs.swapped), return_inverse=True)

    def felt(change: Floats) -> Floats:
        """What births depend on: the gametes of the roused, and the diploids' total."""
        roused = life.mates * (change + life.diploid_change @ change)
        return np.append(pairs.gametes(roused), change.sum())

    births = _births_derivative(steady)
    lives = np.column_stack([steady.lives(column) for column in births.T])
    # The Woodbury identity reduces the inverse to one solve with the factors at hand.
    feedback = np.column_stack([felt(column) for column in lives.T])
    descendants = lives @ np.linalg.inv(np.eye(len(feedback)) - feedback)

    def generator(change: Floats) -> Floats:
        change = change[whole]
        own = life.stays * (life.diploid_change @ change) - (life.dies + life.mates) * change
        return np.asarray((own + births @ felt(change))[half])

    def inverse(change: Floats) -> Floats:
        own = steady.lives(change[whole])
        return np.asarray((-own - descendants @ felt(own))[half])

    return sparse_rates(
        generator, inverse, len(half), known=known, oscillating=life.model.gamma > 0.5
    )


def _births_derivative(steady: Steady) -> Floats:
    """[class, cause]: of the births, by the roused's gametes and by the diploids' total."""
    life, flow, active = steady.life, steady.flow, steady.active
    arrivals = np.array([life.pairs.gametes(active.converts), life.pairs.gametes(active.roused)])
    total, nudged = arrivals.sum(), steady.flow_at(flow.others * (1 + _NUDGE))
    more = flow.others * _NUDGE + echo_chance(nudged.queue) - echo_chance(flow.queue)
    # Births go as this power of the arrivals: 1 if all find a mate, 2 if few do.
    power = math.log(nudged.births / flow.births) / math.log1p(more / total) if flow.births else 1

    def births(change: Floats) -> Floats:
        gametes = arrivals + change
        kinds = unit(gametes.sum(axis=1))
        laws = np.array([unit(gametes[0]), unit(gametes[1])])
        count = flow.births * (gametes.sum() / total) ** power
        return np.asarray(count * life.mated(np.outer(kinds, kinds), laws, steady.kinships))

    now, side = births(np.zeros_like(arrivals)), arrivals.shape[1]
    step = _NUDGE * total
    columns = [(births(step * np.outer([0, 1], weight)) - now) / step for weight in np.eye(side)]
    # Each new diploid takes the place of an asexual, who might have converted.
    columns.append((births(-_NUDGE * arrivals * [[1], [0]]) - now) / (_NUDGE * flow.asexuals))
    return np.column_stack(columns)
