"""The chance that a population ends in a step, which its mean densities do not show."""

import math

from meanfield._genetics.life_cycle import mutate
from meanfield._numerics.arrays import TINY, total
from meanfield.closures.finite.cycle import FiniteCycle
from meanfield.closures.finite.step import Moments

#: A correlation between two asexuals' fates counts as 0 below this, and is kept as far below 1.
_SLIGHT = 1e-6
_MANY = 1e9  # beyond this count, differences of the log-gamma function lose their digits


def chance_of_end(cycle: FiniteCycle, now: Moments, sudden: bool = False) -> float:
    """(F26): that no asexual is left to clone, or nobody at all if the sexuals can take over."""
    size, (single, double, _) = cycle.population, now.lineages
    needed, leaves, diploids = now.share, cycle.haploid.dies + cycle.haploid.activated, 0.0
    if cycle.model.allows_takeover:
        needed, leaves = 1.0, cycle.haploid.dies
        diploids = total(cycle.diploids(now.sexuals), 1 - cycle.will_die)
    leaves = mutate(cycle.haploid_mutation.T, leaves)
    one = total(single, leaves[: len(single)])
    before, after = _none(size, needed), _none(size, now.share * (1 - one) + diploids)
    by_chance = (after - before) / max(1 - before, TINY)
    if not sudden:  # over many steps, the beta law's long tail would add up to a false alarm
        return by_chance
    two = total(double, (leaves[cycle.classes.k1] * leaves[cycle.classes.k2])[: len(double)])
    together = _all_relatives(min(size * now.share, _MANY), one, two) * _none(size, diploids)
    return max(by_chance, together)


def _none(count: float, chance: float) -> float:
    """That something happens to none of `count` unrelated individuals."""
    return math.exp(count * math.log1p(-chance)) if chance < 1 else 0.0


def _all_relatives(count: float, one: float, two: float) -> float:
    """That it happens to all, by the beta-binomial law, from the chances for one and for two."""
    correlation = (two - one**2) / max(one * (1 - one), TINY)
    if count < 2 or not (correlation > _SLIGHT and 0 < one < 1):
        return 0.0
    whole, log = max(1 / correlation - 1, _SLIGHT), math.lgamma
    return math.exp(log(one * whole + count) - log(one * whole) + log(whole) - log(whole + count))
