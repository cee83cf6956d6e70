"""How quickly a finite population returns to its fixed point.

The Jacobian is taken with the third lineage, the mates' kinship and the queue held steady. It is
then block triangular, in the asexuals' lineages and the inactive diploids.
"""

import numpy as np
from scipy import sparse

from meanfield._numerics.arrays import Complexes, normalised, ratio
from meanfield._numerics.spectra import LowRankJacobian
from meanfield.closures.finite.solver.self_consistency import SelfConsistency
from meanfield.closures.finite.solver.sexuals import Balanced, SteadySexuals
from meanfield.model import Floats

_NUDGE = 1e-6  # of a forward difference, which is then good to about as much


def rates(solver: SelfConsistency) -> Complexes:
    """(S15): λ − 1 for at least the leading eigenvalues."""
    known = solver.lineages.rates()
    if not len(known):  # asexuals of one genotype forget any change in a step
        known = np.array([-1 + 0j])
    elif solver.cycle.model.gamma == 1:  # the parity of m alternates, so λ is exactly −1
        known[known.real.argmin()] = -2
    if solver.continuation:
        return solver.continuation.rates(known)
    sexuals, balanced = solver.sexuals, solver.balanced
    if not (sexuals and balanced):
        return known
    cycle, classes = solver.cycle, solver.cycle.classes
    own = sexuals.inactive_change - sparse.diags_array(cycle.diploid.dies + cycle.diploid.activated)
    # [cause, class]: what births depend on, the gametes of those who seek a mate and the total.
    seeking = cycle.seeks[:, None] * cycle.mating.gametes
    causes = np.column_stack([seeking + cycle.mutation.T @ seeking, np.ones(classes.size)]).T
    births = _births_derivative(sexuals, balanced, cycle.converts(solver.mutated[0]))
    jacobian = LowRankJacobian(own, sexuals.fundamental, births, causes, classes.swapped)
    return jacobian.rates(known, oscillating=cycle.model.gamma > 0.5)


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
