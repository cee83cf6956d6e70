"""How long a takeover waits for its first diploid that is fit enough to start it.

The closure's densities grow from any small amount. A real population needs a whole individual.
"""

import math

import numpy as np

from meanfield._numerics.arrays import TINY, normalised
from meanfield._numerics.balance import Balance
from meanfield.closures.finite.cycle import FiniteCycle
from meanfield.closures.finite.queue import Queue
from meanfield.model import Floats


def founding_time(cycle: FiniteCycle, single: Floats, growth: float) -> float:
    """(S19): in steps, among asexuals whose mutated law is `single`.

    `growth` is the diploids' mean yield after the takeover.
    """
    model, classes, size = cycle.model, cycle.classes, cycle.population
    rival = float(single @ cycle.haploid.stays) if model.mitosis else 1.0
    fit = cycle.yields > rival
    converts = size * cycle.converts(single)
    if not (rival and fit.any()):
        return 0.0
    death = np.full(2, normalised(converts) @ cycle.will_die)
    queue = Queue((1 - model.parthenogenesis) * converts.sum(), death)
    gametes = normalised(converts[classes.twins])
    born = model.offspring * queue.meeting(queue.steady(0)).couples
    births = born * classes.at_random(gametes, gametes) + model.parthenogenesis * converts
    # The others may mutate into a fit class before they die out.
    keep = np.where(fit, 0, np.minimum(cycle.diploid.stays / rival, 1))
    lives = Balance(cycle.mutation, classes.swapped, classes.genotypes).solver(
        keep, 1 - keep, reused=True
    )
    unfit = lives(np.where(fit, 0, births))
    founders = float((births + cycle.mutation @ unfit)[fit].sum())
    if model.mitosis:
        founders *= min((growth - rival) / max(1 - rival, TINY), 1)
    return 1 / founders if founders > TINY else math.inf
