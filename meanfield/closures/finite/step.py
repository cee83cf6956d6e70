"""The step of a whole finite population."""

from typing import NamedTuple

import numpy as np

from meanfield._genetics.life_cycle import NO_ASEXUALS
from meanfield._numerics.arrays import TINY, normalised, total
from meanfield.closures.finite.cycle import FiniteCycle, mutate
from meanfield.closures.finite.inbreeding import among_relatives, coalesced, selected, strands_of
from meanfield.closures.finite.lineages import Lineages, outgrown
from meanfield.closures.finite.queue import Meeting, Queue
from meanfield.closures.finite.refill import EXTINCT, Census, Refill, coalescence, refill
from meanfield.closures.finite.sexuals import Sexuals, renewed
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


class Turn(NamedTuple):
    """The sexuals a step later. The fields after `refill` serve the solver's linearisation."""

    sexuals: Sexuals
    refill: Refill
    #: (F22), and the law of an offspring's class.
    relative: Floats | float
    offspring: Floats
    meeting: Meeting
    #: The queue's moves, and the chance that one waits and dies.
    moves: Floats
    waiter_deaths: float
    #: ρ, and the chance that two sexuals are new sibs or clones.
    renewal: float
    coalescence: float
    #: HS and SS before (F24).
    unselected: tuple[Floats, Floats]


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
        turn = step_sexuals(cycle, sexuals, Asexuals.of(cycle, mutated, growth), share, persistence)
        sexuals, (survivors, clones, *_, left) = turn.sexuals, turn.refill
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
) -> Turn:
    """The sexuals a step later, in a population of which `share` are asexual."""
    model, classes, size = cycle.model, cycle.classes, cycle.population
    inactive, waiting = cycle.mutated(sexuals.inactive), cycle.mutated(sexuals.waiting)
    with_asexual = mutate(cycle.with_asexual_change, sexuals.with_asexual)
    with_sexual = mutate(cycle.with_sexual_change, sexuals.with_sexual)
    # Diploids compete with each other only as far as no asexual takes the places that they free.
    rivalry = max(1 - share, 0) if model.mitosis else 1 - persistence
    relative: Floats | float = 1.0
    if rivalry and inactive.any():
        relative = among_relatives(cycle, inactive, with_sexual, rivalry)
        inactive = inactive * relative

    converts = share * asexuals.converts
    newcomers = cycle.newcomers(converts, inactive, sexuals.queue)
    death = cycle.waiter_death(waiting)
    queue = Queue(newcomers.others.sum(), death)
    meeting = queue.meeting(sexuals.queue)
    waiting = waiting * cycle.diploid.survives
    mixed = cycle.convert_and_sexual(with_asexual)
    kinships = np.array([asexuals.two_converts, mixed, with_sexual])
    mated = cycle.mating.mated(meeting, newcomers, waiting, kinships)
    echo = cycle.echo(mated.offspring)
    left, moves = meeting.left_with(echo), queue.moves(echo)
    # (F15)
    waiting = (left[:2].T @ waiting.reshape(2, -1)).reshape(waiting.shape) + newcomers.left(left)
    born = model.offspring * meeting.couples / size * mated.offspring
    if model.parthenogenesis:
        selfed = cycle.two_gametes(cycle.diploid.activated * inactive) + converts
        born += model.parthenogenesis * selfed
    # (F17)
    waiter_deaths = total(sexuals.queue[2:], death)
    deaths = share * asexuals.dies + total(inactive, cycle.diploid.dies) + waiter_deaths / size
    inactive = inactive * cycle.diploid.stays + born
    census = Census(
        asexuals=share * asexuals.stays,
        inactive=float(inactive.sum()),
        waiting=float(waiting.sum()) / size,
        deaths=deaths,
        couples=meeting.couples,
        couples_law=queue.couples(sexuals.queue) if model.offspring > 2 else None,
    )
    refilled = refill(cycle, census, share, persistence)
    inactive *= refilled.scale

    if cycle.multiplies:  # (F23)
        new = model.parthenogenesis * converts.sum()
        new += model.offspring / 2 * mated.parents[0].sum() / size
        renewal = min(float(new) / max(census.inactive, TINY), 1)
    else:
        renewal = cycle.renewal(converts, cycle.sexual_share(sexuals))
    # (F16)
    with_asexual = (1 - renewal) * with_asexual + renewal * asexuals.with_convert
    with_asexual *= asexuals.growth[classes.k1]
    with_sexual = (1 - renewal) ** 2 * with_sexual + renewed(classes, kinships, renewal)
    kin, unselected = 0.0, (with_asexual, with_sexual)
    if cycle.multiplies:
        count = size * float(inactive.sum() + census.waiting)
        kin, related = coalesced(cycle, mated, inactive, refilled, count, renewal)
        unselected = with_asexual, (1 - kin) * with_sexual + related
        with_asexual, with_sexual = selected(classes, *unselected, strands_of(classes, inactive))
    later = Sexuals(
        queue=normalised(sexuals.queue @ moves),  # (F11)
        inactive=inactive,
        waiting=waiting,
        with_asexual=with_asexual,
        with_sexual=with_sexual,
    )
    seen = relative, mated.offspring, meeting, moves, waiter_deaths, renewal, kin, unselected
    return Turn(later, refilled, *seen)
