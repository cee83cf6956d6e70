"""How a population returns to N: clones take the free places, and a surplus is removed at random.

With three or more offspring both happen, in different steps. So the asexuals of a finite population
get places even where births exceed deaths on average, until chance takes the last of them.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield._genetics.life_cycle import NOBODY
from meanfield._numerics.arrays import TINY, total
from meanfield.closures.finite.cycle import FiniteCycle
from meanfield.errors import DegenerateModelError
from meanfield.model import Floats

#: About two sources. Three lineages of different sources need κ < ½.
MOST_COALESCENCE = 0.49
EXTINCT = 1e-100  # a share whose products would underflow
_LEAST_SOURCES = 1e-9  # any positive count this small gives `MOST_COALESCENCE`
#: In units of L/Γ; a simulation's default length is 60. Asexuals who would last longer count as
#: lasting for ever, or else the only steady state with three offspring would be the takeover.
HORIZON = 100


class Census(NamedTuple):
    """The population after mating. All but `couples` are fractions of N."""

    asexuals: float
    inactive: float
    waiting: float
    deaths: float
    #: Their mean number, and its law unless that is large.
    couples: float
    couples_law: Floats | None


class Refill(NamedTuple):
    #: The asexuals who stay, and their clones, as fractions of N.
    survivors: float
    clones: float
    #: The factor on the inactive diploids, and the part of it that is clones.
    scale: float
    cloned: float
    #: How much of a change in the population's growth `scale` makes up for, from 0 to 1.
    regulation: float
    persistence: float


def refill(cycle: FiniteCycle, census: Census, share: float, persistence: float) -> Refill:
    """(F20), in a step that began with this `share` of asexuals, left in so many populations."""
    model, (asexuals, inactive, waiting, *_) = cycle.model, census
    free, surplus = _free_and_surplus(cycle, census)
    room = max(1 - waiting, TINY)  # one who waits is left out of the removal, as of the cloning
    kept = room / (room + surplus)
    if model.mitosis or not asexuals:  # without either, shares are of those alive
        if asexuals + inactive < EXTINCT:
            raise DegenerateModelError(NOBODY)
        scale = room / (asexuals + inactive)
        cloned = max(scale - kept, 0) * model.mitosis
        return Refill((scale - cloned) * asexuals, cloned * asexuals, scale, cloned, 1, persistence)
    survivors, clones = kept * asexuals, kept * free * persistence
    scale = kept + kept * free * (1 - persistence) / max(inactive, EXTINCT)
    if model.allows_takeover:
        count = cycle.population * (survivors + clones) / persistence
        hazard = extinction(count, 1 - survivors / share)
        hazard *= min(cycle.population * inactive, 1)  # else nobody is left to take over
        persistence *= 1 - max(hazard - model.gamma / model.loci / HORIZON, 0)
    return Refill(survivors, clones, scale, 0, surplus / (surplus + free + TINY), persistence)


def _free_and_surplus(cycle: FiniteCycle, census: Census) -> tuple[float, float]:
    """(F19): the means of the two sides of V, the places that a step leaves free, over N."""
    size, extra = cycle.population, cycle.model.offspring - 2
    deaths = size * census.deaths
    mean = deaths - extra * census.couples
    if extra <= 0 or not census.couples:
        return mean / size, 0
    from scipy.special import ndtr, pdtrc  # the paper's model need not load it

    if census.couples_law is None:  # Poisson newcomers give the couples a variance of half theirs
        spread = math.sqrt(deaths + extra**2 * census.couples / 2)
        z = mean / spread
        bulge = spread * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        free, surplus = float(bulge + mean * ndtr(z)), float(bulge - mean * ndtr(-z))
    else:
        births = extra * np.arange(1, len(census.couples_law))
        left = deaths * pdtrc(births - 1, deaths) - births * pdtrc(births, deaths)
        free = total(census.couples_law, np.append(deaths, left))
        surplus = float(census.couples_law[1:] @ (left + births - deaths))
    return max(free, 0) / size, max(surplus, 0) / size


def extinction(count: float, loss: float) -> float:
    """(F21): the chance in a step to lose the last of a Poisson `count`, each lost with `loss`."""
    count = max(count, 1)
    return loss * count * math.exp(1 - count)


def coalescence(survivors: float, clones: float) -> float:
    """(F6): κ, the chance that two asexuals after the refill have one source.

    For v survivors among n it is 1/v − (v − 1)/n(n − 1). The arguments are means, and the mean of
    1/v is 1/(v − clones/n) up to the variance of a binomial v.
    """
    count = survivors + clones
    sources = max(survivors - clones / count, _LEAST_SOURCES)
    pairs = count * max(count - 1, _LEAST_SOURCES)
    return min(clones / pairs * (1 + count / sources), MOST_COALESCENCE)
