"""How quickly a finite population returns to its fixed point.

The Jacobian is taken with the third lineage, the mates' kinship and the queue held steady. It is
then block triangular, in the asexuals' lineages and the inactive diploids.
"""

import numpy as np

from meanfield._numerics.arrays import Complexes, normalised, ratio
from meanfield._numerics.spectra import sparse_rates
from meanfield.closures.finite.solver.sexuals import Balanced, SteadySexuals
from meanfield.closures.finite.solver.sweeps import Search
from meanfield.model import Floats

_NUDGE = 1e-6  # of a forward difference, which is then good to about as much


def rates(search: Search, single: Floats) -> Complexes:
    """(S15): λ − 1 for at least the leading eigenvalues. `single` is the mutated asexuals' law."""
    known = search.lineages.rates()
    if not len(known):  # asexuals of one genotype forget any change in a step
        known = np.array([-1 + 0j])
    elif search.cycle.model.gamma == 1:  # the parity of m alternates, so λ is exactly −1
        known[known.real.argmin()] = -2
    sexuals, balanced = search.sexuals, search.balanced
    if not (sexuals and balanced):
        return known
    cycle, classes = search.cycle, search.cycle.classes
    # A diploid's strands have no order, so only half of the classes are variables.
    half, whole = np.unique(np.minimum(range(classes.size), classes.swapped), return_inverse=True)

    def felt(change: Floats) -> Floats:
        """What births depend on: the gametes of those who seek a mate, and the diploids' total."""
        seeking = cycle.seeks * (change + cycle.mutation @ change)
        return np.append(seeking @ cycle.mating.gametes, change.sum())

    births = _births_derivative(sexuals, balanced, cycle.converts(single))
    lives = np.column_stack([sexuals.fundamental(column) for column in births.T])
    # The Woodbury identity reduces the inverse to one solve with the factors at hand.
    feedback = np.column_stack([felt(column) for column in lives.T])
    descendants = lives @ np.linalg.inv(np.eye(len(feedback)) - feedback)

    def generator(change: Floats) -> Floats:
        change = change[whole]
        own = (
            sexuals.inactive_change @ change
            - (cycle.diploid.dies + cycle.diploid.activated) * change
        )
        return np.asarray((own + births @ felt(change))[half])

    def inverse(change: Floats) -> Floats:
        own = sexuals.fundamental(change[whole])
        return np.asarray((-own - descendants @ felt(own))[half])

    return sparse_rates(
        generator, inverse, len(half), known=known, oscillating=cycle.model.gamma > 0.5
    )


def _births_derivative(sexuals: SteadySexuals, balanced: Balanced, converts: Floats) -> Floats:
    """(S16): [class, cause], of the births, by the seekers' gametes and by the diploids' total.

    `converts` are those of one asexual in a step.
    """
    cycle, flow = sexuals.cycle, balanced.flow
    arrivals = balanced.newcomers.counts @ cycle.mating.gametes
    derivative = np.zeros((cycle.classes.size, arrivals.shape[1] + 1))
    # Each new diploid takes the place of an asexual, who might have converted.
    derivative[:, -1] = -cycle.model.parthenogenesis * converts
    if not (couples := flow.meeting.couples):
        return derivative
    nudged = sexuals.flow_at(flow.others * (1 + _NUDGE))
    slope = (nudged.meeting.couples - couples) / (flow.others * _NUDGE)
    # An echo follows from a birth, and is no cause of one.
    by_kind = slope * ratio(balanced.newcomers.others, balanced.newcomers.totals)

    # A change in the gametes is shared among unrelated mates.
    law = normalised(arrivals.sum(axis=0))

    def response(kind: int, change: Floats) -> Floats:
        mixed = cycle.classes.at_random(change - change.sum() * law, law)
        mixed = (mixed + mixed[cycle.classes.swapped]) * couples / arrivals.sum()
        return np.asarray(by_kind[kind] * change.sum() * balanced.offspring + mixed)

    derivative[:, :-1] = np.column_stack([response(1, weight) for weight in np.eye(len(law))])
    derivative[:, -1] -= response(0, arrivals[0] / flow.asexuals)
    return derivative
