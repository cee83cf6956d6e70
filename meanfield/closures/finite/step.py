"""The step of a whole finite population, which ends with its return to N."""

import math
from typing import NamedTuple

import numpy as np

from meanfield._genetics.life_cycle import NO_ASEXUALS, NOBODY, mutate
from meanfield._numerics.arrays import TINY, normalised, total
from meanfield.closures.finite.cycle import FiniteCycle, Mated, Newcomers, Sexuals, renewed
from meanfield.closures.finite.inbreeding import (
    among_relatives,
    coalesced,
    renewal_by_births,
    selected,
)
from meanfield.closures.finite.lineages import Lineages, outgrown
from meanfield.closures.finite.queue import Meeting, Queue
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
    """(F20), in a step that began with this `share` of asexuals, left in so many populations.

    Clones take the free places, and a surplus is removed at random. With three or more offspring
    both happen, in different steps. So the asexuals of a finite population get places even where
    births exceed deaths on average, until chance takes the last of them.
    """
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
        persistence *= 1 - max(hazard - 1 / (HORIZON * cycle.era), 0)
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


class Moments(NamedTuple):
    """The closure's variables: means over many populations of N."""

    #: After a takeover they stay as they were, and mean nothing.
    lineages: Lineages
    sexuals: Sexuals
    #: The asexuals' share, kept apart from the sexuals' because either may be tiny.
    share: float
    #: The share of the populations that have asexuals left. Only crowding lowers it.
    persistence: float = 1.0


class Asexuals(NamedTuple):
    """All that a step of the sexuals takes from the asexuals' laws."""

    #: For one asexual: the chances to stay and to die, and by class to convert.
    stays: float
    dies: float
    converts: Floats
    #: (F2), by weight.
    growth: Floats
    #: (F13): the laws of an asexual and a convert, and of two converts.
    with_convert: Floats
    two_converts: Floats

    @classmethod
    def of(cls, cycle: FiniteCycle, mutated: tuple[Floats, Floats], growth: Floats) -> "Asexuals":
        single, fates = mutated[0], cycle.haploid
        fates_of_one = total(single, fates.stays), total(single, fates.dies), cycle.converts(single)
        return cls(*fates_of_one, growth, *cycle.with_converts(*mutated))

    @classmethod
    def none(cls, cycle: FiniteCycle) -> "Asexuals":
        none = np.zeros(cycle.classes.size)
        return cls(0, 0, none, np.zeros(cycle.model.loci + 1), none, none)


class Courtship(NamedTuple):
    """Who meets whom in a step, and what comes of it."""

    newcomers: Newcomers
    meeting: Meeting
    mated: Mated
    #: (F11): the queue's moves, and `Meeting.left_with` the chance of an echo.
    moves: Floats
    left: Floats
    #: The chance that one waits and dies.
    waiter_deaths: float
    #: (F19): the law of the number of couples, where the refill needs it.
    couples_law: Floats | None


class SexualStep(NamedTuple):
    """The sexuals a step later, and the results of the stages, which the solver linearises."""

    sexuals: Sexuals
    relative: Floats | float
    courtship: Courtship
    refill: Refill
    renewal: float
    #: The chance that two sexuals are new sibs or clones, and the sexuals before (F24).
    coalescence: float
    unselected: Sexuals


def step_population(cycle: FiniteCycle, now: Moments) -> Moments:
    """The population one step later."""
    lineages, sexuals, share, persistence = now
    if not share:
        return _without_asexuals(cycle, now, Asexuals.none(cycle))
    top = len(lineages.single) - 1
    if outgrown(cycle.fitness, lineages.single):
        top += 1
        lineages = cycle.lineage_step(top).widened(lineages)
    clonal = cycle.lineage_step(top)
    mutated = clonal.mutated(lineages)
    survivors = share * total(mutated[0], cycle.haploid.stays)
    if survivors < EXTINCT or not total(mutated[0], clonal.w):
        return _without_asexuals(cycle, now, Asexuals.of(cycle, mutated, 0 * mutated[0]))
    growth = clonal.growth(*mutated)
    clones = share * total(mutated[0], cycle.haploid.dies)  # (F17), if there are no sexuals
    # Under other rules, a population without asexuals has left the averages.
    left = persistence = persistence if cycle.model.allows_takeover else 1.0
    if cycle.model.strategy != "asexual" or sexuals.inactive.any() or sexuals.waiting.any():
        step = step_sexuals(cycle, sexuals, Asexuals.of(cycle, mutated, growth), share, persistence)
        sexuals, survivors, clones = step.sexuals, step.refill.survivors, step.refill.clones
        left = step.refill.persistence
    size = cycle.population / persistence
    kappa = coalescence(size * survivors, size * clones)
    lineages = clonal.step(lineages, mutated, growth[: top + 1], kappa)
    return rescaled(cycle, Moments(lineages, sexuals, survivors + clones, left))


def _without_asexuals(cycle: FiniteCycle, now: Moments, last: Asexuals) -> Moments:
    """A step that no asexual outlasts, although the `last` may convert in it."""
    if not cycle.model.allows_takeover:
        raise DegenerateModelError(NO_ASEXUALS)
    sexuals = step_sexuals(cycle, now.sexuals, last._replace(stays=0), now.share, 0).sexuals
    return Moments(now.lineages, sexuals, 0.0, 0.0)


def rescaled(cycle: FiniteCycle, now: Moments) -> Moments:
    """The sums are one already, but rounding errors must not pile up over the steps."""
    lineages, sexuals, share, persistence = now
    whole = share + cycle.sexual_share(sexuals)
    return Moments(
        lineages._replace(single=normalised(lineages.single)),
        sexuals._replace(inactive=sexuals.inactive / whole),
        share * float(lineages.single.sum()) / whole,
        persistence,
    )


def step_sexuals(
    cycle: FiniteCycle, sexuals: Sexuals, asexuals: Asexuals, share: float, persistence: float
) -> SexualStep:
    """The sexuals a step later, in a population of which `share` are asexual."""
    now = after_mutation(cycle, sexuals)
    relative = among_relatives(cycle, now, share, persistence)
    now = now._replace(inactive=now.inactive * relative)
    converts, kinships = share * asexuals.converts, mates_kinships(cycle, now, asexuals)
    courtship = courted(cycle, now, converts, kinships)
    later = after_births(cycle, now, converts, courtship)
    census = counted(cycle, now, later, asexuals, share, courtship)
    refilled = refill(cycle, census, share, persistence)
    later = later._replace(inactive=later.inactive * refilled.scale)
    if cycle.multiplies:
        renewal = renewal_by_births(cycle, converts, courtship.mated, census.inactive)
    else:
        renewal = cycle.renewal(converts, cycle.sexual_share(sexuals))
    later = after_renewal(cycle, later, asexuals, kinships, renewal)
    related, later = coalesced(
        cycle, later, courtship.mated, refilled.scale, refilled.cloned, renewal
    )
    after = selected(cycle, later, later.inactive)
    return SexualStep(after, relative, courtship, refilled, renewal, related, later)


def after_mutation(cycle: FiniteCycle, sexuals: Sexuals) -> Sexuals:
    """(F1). The stages below take these as `now`."""
    return sexuals._replace(
        inactive=cycle.mutated(sexuals.inactive),
        waiting=cycle.mutated(sexuals.waiting),
        with_asexual=mutate(cycle.with_asexual_change, sexuals.with_asexual),
        with_sexual=mutate(cycle.with_sexual_change, sexuals.with_sexual),
    )


def mates_kinships(cycle: FiniteCycle, now: Sexuals, asexuals: Asexuals) -> Floats:
    """(F13): R₀₀, R₀₁ and R₁₁."""
    mixed = cycle.convert_and_sexual(now.with_asexual)
    return np.array([asexuals.two_converts, mixed, now.with_sexual])


def courted(cycle: FiniteCycle, now: Sexuals, converts: Floats, kinships: Floats) -> Courtship:
    """(F9) to (F14): newcomers join the queue, and the couples have offspring."""
    newcomers = cycle.newcomers(converts, now.inactive, now.queue)
    death = cycle.waiter_death(now.waiting)
    queue = Queue(newcomers.others.sum(), death)
    meeting = queue.meeting(now.queue)
    mated = cycle.mated(meeting, newcomers, now.waiting * cycle.diploid.survives, kinships)
    echo = cycle.echo(mated.offspring)
    return Courtship(
        newcomers,
        meeting,
        mated,
        moves=queue.moves(echo),
        left=meeting.left_with(echo),
        waiter_deaths=total(now.queue[2:], death),
        couples_law=queue.couples(now.queue) if cycle.model.offspring > 2 else None,
    )


def after_births(cycle: FiniteCycle, now: Sexuals, converts: Floats, met: Courtship) -> Sexuals:
    """(F15): D′ and W′, with the q′ of (F11). The kinships are still those of `now`."""
    model, waiting = cycle.model, (now.waiting * cycle.diploid.survives).reshape(2, -1)
    born = model.offspring * met.meeting.couples / cycle.population * met.mated.offspring
    if model.parthenogenesis:
        selfed = cycle.two_gametes(cycle.diploid.activated * now.inactive) + converts
        born += model.parthenogenesis * selfed
    return now._replace(
        queue=normalised(now.queue @ met.moves),
        inactive=now.inactive * cycle.diploid.stays + born,
        waiting=(met.left[:2].T @ waiting).reshape(2, 2, -1) + met.newcomers.left(met.left),
    )


def counted(
    cycle: FiniteCycle, now: Sexuals, later: Sexuals, each: Asexuals, share: float, met: Courtship
) -> Census:
    """(F17): who is left for the refill, and how many have died."""
    deaths = share * each.dies + total(now.inactive, cycle.diploid.dies)
    return Census(
        asexuals=share * each.stays,
        inactive=float(later.inactive.sum()),
        waiting=float(later.waiting.sum()) / cycle.population,
        deaths=deaths + met.waiter_deaths / cycle.population,
        couples=met.meeting.couples,
        couples_law=met.couples_law,
    )


def after_renewal(
    cycle: FiniteCycle, now: Sexuals, asexuals: Asexuals, kinships: Floats, renewal: float
) -> Sexuals:
    """(F16): HS′ and SS′, if converts bring the share `renewal` of the sexuals' strands."""
    with_asexual = (1 - renewal) * now.with_asexual + renewal * asexuals.with_convert
    with_asexual *= asexuals.growth[cycle.classes.k1]
    with_sexual = (1 - renewal) ** 2 * now.with_sexual + renewed(cycle.classes, kinships, renewal)
    return now._replace(with_asexual=with_asexual, with_sexual=with_sexual)
