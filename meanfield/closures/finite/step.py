"""The step of a whole finite population."""

from typing import NamedTuple

import numpy as np

from meanfield._genetics.life_cycle import NO_ASEXUALS, mutate
from meanfield._numerics.arrays import normalised, total
from meanfield.closures.finite.cycle import FiniteCycle
from meanfield.closures.finite.inbreeding import (
    among_relatives,
    coalesced,
    renewal_by_births,
    selected,
)
from meanfield.closures.finite.lineages import Lineages, outgrown
from meanfield.closures.finite.queue import Meeting, Queue
from meanfield.closures.finite.refill import EXTINCT, Census, Refill, coalescence, refill
from meanfield.closures.finite.sexuals import Mated, Newcomers, Sexuals, renewed
from meanfield.errors import DegenerateModelError
from meanfield.model import Floats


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
    related, later = coalesced(cycle, later, courtship.mated, refilled, renewal)
    return SexualStep(
        sexuals=selected(cycle, later, later.inactive),
        relative=relative,
        courtship=courtship,
        refill=refilled,
        renewal=renewal,
        coalescence=related,
        unselected=later,
    )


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
    mated = cycle.mating.mated(meeting, newcomers, now.waiting * cycle.diploid.survives, kinships)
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
