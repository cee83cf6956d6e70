"""The quick way to the fixed point, for diploids that cannot sustain themselves."""

import numpy as np

from meanfield._numerics.arrays import normalised
from meanfield.closures.pair.solver.asexuals import Quasispecies
from meanfield.closures.pair.solver.fundamental import (
    GAMETES,
    NET_LOSS,
    FundamentalMatrix,
    LinearPart,
)
from meanfield.closures.pair.solver.linearised import Estimate

_MOST_GENERATIONS = 2000  # beyond which continuation is quicker
_CONVERGED = 1e-14  # of the gametes' sum, whose rounding error is not much less


def by_generations(
    linear: LinearPart, asexuals: Quasispecies
) -> tuple[FundamentalMatrix, Estimate] | None:
    """(P8): sum the generations that descend from the converts; None if they do not die away soon.

    There are only L + 1 unknowns, the gametes, and the cost does not depend on Γ.
    """
    cycle = linear.cycle
    if cycle.model.allows_takeover or linear.recombines:
        return None
    # Very long lives are spent mostly at the likeliest class under mutation alone.
    pin = int(linear.place[cycle.classes.index[(cycle.model.loci // 4,) * 3]])
    fundamental = FundamentalMatrix(linear, shift=0.0, pin=pin)
    converts, loss = asexuals.effects(asexuals.shape)
    gametes = source = normalised(converts)
    selfed, at_pin = linear.selfed(source), fundamental.totals[:, pin]
    from_selfed = fundamental.totals @ selfed
    if not at_pin[NET_LOSS] > 0:
        return None
    # The pin returns its lives until they end for good, by death or by mating.
    mating = cycle.brood / 2
    ends = at_pin[NET_LOSS] + mating * at_pin[GAMETES].sum()
    for _ in range(_MOST_GENERATIONS):
        totals = fundamental.totals_with(normalised(gametes)) @ gametes + from_selfed
        born = mating * (gametes.sum() - 1) + (1 + cycle.surplus)
        returned = max(born - totals[NET_LOSS] - mating * totals[GAMETES].sum(), 0) / ends
        previous, gametes = gametes, source + totals[GAMETES] + returned * at_pin[GAMETES]
        if np.abs(gametes - previous).max() < _CONVERGED * gametes.sum():
            break
    else:
        return None
    births = linear.pairing @ np.outer(normalised(gametes), gametes).ravel() + selfed
    births[pin] += returned
    alive = converts.sum() * fundamental.alive(births)
    total = 1 + alive.sum()
    return fundamental, Estimate(alive / total, 1 / total, 0.0, converts, loss, asexuals.shape)
