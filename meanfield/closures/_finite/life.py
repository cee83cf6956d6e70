"""The step of a whole finite population."""

from typing import NamedTuple

import numpy as np

from meanfield.closures._finite.asexuals import Asexuals, Fitness, Lineages
from meanfield.closures._finite.pairs import mutate, pairs_of, ratio, total, unit
from meanfield.closures._finite.waiting import Meeting, Queue, echo_chance, waiting_chance
from meanfield.errors import DegenerateModelError
from meanfield.model import Floats, Model, prospects

NO_ASEXUALS = "no asexual survives a step without turning sexual, so none is left to clone"


class Sexuals(NamedTuple):
    """All that is known of the sexuals. The arrays but `queue` are over the classes of `Pairs`."""

    queue: Floats
    #: The inactive, as fractions of the whole population.
    resting: Floats
    #: The chance that one waits, in a row for a convert and a row for one born sexual.
    waiting: Floats
    #: The law of an asexual's strand and a sexual's.
    with_asexual: Floats
    #: The law of the strands of two different sexuals.
    with_sexual: Floats


class Active(NamedTuple):
    """The expected numbers who seek a mate in a step, by class."""

    converts: Floats
    roused: Floats
    #: As `Sexuals.waiting`, after mutation and survival.
    waiting: Floats


class Kinships(NamedTuple):
    """The laws of two strands at mating."""

    two_converts: Floats
    convert_and_sexual: Floats
    two_sexuals: Floats


class Life:
    """The rules of a model at one population size, and each stage of a step under them."""

    def __init__(self, model: Model, population: int, *, converting: bool) -> None:
        self.model, self.pairs = model, (pairs := pairs_of(model.loci))
        # Beyond this size nothing changes in double precision, and its square could overflow.
        self.population = float(min(population, 10**40))
        survival, death, activation = prospects(model)
        converts = activation[:, 0] * converting
        #: The three fates of a haploid, by weight, once mutation is over.
        self.haploid_converts = survival[:, 0] * converts
        self.haploid_stays = survival[:, 0] * (1 - converts)
        self.haploid_dies = death[:, 0]
        self.fitness = _fitness(self.haploid_stays, survival[:, 0], death[:, 0], converts)
        #: The fates of a diploid, by class.
        self.survives, self.dies = survival[pairs.m, pairs.distance], death[pairs.m, pairs.distance]
        roused = 1.0 if model.hereditary else activation[pairs.m, pairs.distance]
        self.mates, self.stays = self.survives * roused, self.survives * (1 - roused)
        #: What mutation adds in a step, to the arrays of `Sexuals`.
        self.diploid_change = pairs.mutation_together(model.gamma)
        self.with_asexual_change = pairs.mutation_apart(model.gamma, model.gamma / 2)
        self.with_sexual_change = pairs.mutation_apart(model.gamma / 2, model.gamma / 2)
        #: By class before mutation, the chances to be roused and to die in a step.
        self.will_mate = mutate(self.diploid_change.T, self.mates)
        self.will_die = mutate(self.diploid_change.T, self.dies)
        self._asexuals: dict[int, Asexuals] = {}

    def asexuals(self, top: int) -> Asexuals:
        if top not in self._asexuals:
            self._asexuals[top] = Asexuals(self.pairs, self.model.gamma, self.fitness, top)
        return self._asexuals[top]

    def sexual_share(self, sexuals: Sexuals) -> float:
        return float(sexuals.resting.sum() + sexuals.waiting.sum() / self.population)

    def mutated(self, diploids: Floats) -> Floats:
        """Diploids after mutation, by class along the last axis."""
        return mutate(self.diploid_change, diploids.T).T

    def converts(self, asexuals: float, single: Floats) -> Floats:
        """By class, the converts among this many mutated asexuals."""
        converts = np.zeros(self.pairs.size)
        converts[self.pairs.twins] = asexuals * single * self.haploid_converts
        return converts

    def coalescence(self, survivors: float, clones: float) -> float:
        """κ: that two asexuals after the refill are a clone and its source, or clones of one."""
        count = survivors + clones
        if not survivors:
            raise DegenerateModelError(NO_ASEXUALS)
        # With fewer than two asexuals, all descend from one.
        pairs = count * max(count - 1, 1e-9)
        return min((2 * clones + clones**2 / survivors) / pairs, 1 - 1e-9)

    def with_converts(self, single: Floats, double: Floats) -> tuple[Floats, Floats]:
        """From mutated asexuals, the laws of one of them and a convert, and of two converts."""
        pairs, count = self.pairs, len(double)
        k1, k2 = pairs.k1[:count], pairs.k2[:count]
        converting = self.haploid_converts / max(self.haploid_converts.max(), 1e-300)
        one, both = np.zeros((2, pairs.size))
        with_convert = double * converting[k2]
        margin = pairs.by_weights(with_convert).sum(axis=1)
        one[:count] = ratio(with_convert, margin[k1]) * single[k1]
        both[:count] = unit(with_convert * converting[k1])
        return one, both

    def convert_and_sexual(self, with_asexual: Floats) -> Floats:
        return unit(with_asexual * self.haploid_converts[self.pairs.k1])

    def renewed(self, kinships: Kinships, renewal: float) -> Floats:
        """What converts add to the law of two sexuals, as the share `renewal` of all strands."""
        mixed = kinships.convert_and_sexual
        mixed = mixed + mixed[self.pairs.swapped]
        return renewal * (1 - renewal) * mixed + renewal**2 * kinships.two_converts

    def newcomers_left(self, meeting: Meeting, active: Active, echo: float) -> Floats:
        """What this step's newcomers add to `Sexuals.waiting`."""
        share = _convert_share(active, echo)
        roused = meeting.echo_left + (1 - share) * meeting.other_left
        converts = share * meeting.other_left
        return np.array([converts * unit(active.converts), roused * unit(active.roused)])

    def offspring(
        self, meeting: Meeting, active: Active, echo: float, kinships: Kinships
    ) -> Floats:
        """The law of an offspring's class."""
        # Each kind of active individual is a convert or born sexual, with these odds.
        waiter, other = unit(active.waiting.sum(axis=1)), _convert_share(active, echo)
        echoes, others = np.array([0.0, 1]), np.array([other, 1 - other])
        with_waiter = meeting.waiter_echo * echoes + meeting.waiter_other * others
        with_other = meeting.echo_other * echoes + meeting.other_other * others
        couples = waiter[:, None] * with_waiter + others[:, None] * with_other
        couples = couples + couples.T
        waited = waiter * with_waiter.sum()
        new = np.maximum(couples.sum(axis=1) - waited, 0)
        gametes = [
            unit(self.pairs.gametes(waited[kind] * unit(waiting) + new[kind] * unit(newcomers)))
            for kind, (waiting, newcomers) in enumerate(
                zip(active.waiting, active[:2], strict=True)
            )
        ]
        return self.mated(unit(couples), np.array(gametes), kinships)

    def mated(self, couples: Floats, gametes: Floats, kinships: Kinships) -> Floats:
        """The offspring of `couples`, indexed like the rows of `gametes`: convert, born sexual."""
        by_kind = self.pairs.matched(np.array(kinships), gametes[[0, 0, 1]], gametes[[0, 1, 1]])
        offspring = np.array([couples[0, 0], 2 * couples[0, 1], couples[1, 1]]) @ by_kind
        return unit(offspring + offspring[self.pairs.swapped])

    def step(self, lineages: Lineages, sexuals: Sexuals, share: float) -> "Population":
        """The population one step later, from one in which `share` are asexual."""
        size, top = self.population, len(lineages.single) - 1
        if self.fitness.outgrown(lineages.single):
            top += 1
            lineages = self.asexuals(top).widened(lineages)
        asexuals = self.asexuals(top)
        single, double = mutated = asexuals.mutated(lineages)
        diploids = self.mutated(np.vstack([sexuals.resting, sexuals.waiting]))
        resting, waiting = diploids[0], diploids[1:]
        with_asexual = mutate(self.with_asexual_change, sexuals.with_asexual)
        with_sexual = mutate(self.with_sexual_change, sexuals.with_sexual)

        converts = self.converts(size * share, single)
        active = Active(converts, size * resting * self.mates, waiting * self.survives)
        waiter, echo = unit(waiting.sum(axis=0)), echo_chance(sexuals.queue)
        others = converts.sum() + max(active.roused.sum() - echo, 0)
        queue = Queue(others, total(waiter, self.survives), total(waiter, self.dies))
        meeting = queue.meeting(sexuals.queue)
        with_convert, two_converts = self.with_converts(single, double)
        kinships = Kinships(two_converts, self.convert_and_sexual(with_asexual), with_sexual)
        offspring = self.offspring(meeting, active, echo, kinships)

        deaths = share * total(single, self.haploid_dies) + total(resting, self.dies)
        clones = size * deaths + waiting_chance(sexuals.queue) * total(waiter, self.dies)
        survivors = size * share * total(single, self.haploid_stays)
        kappa = self.coalescence(survivors, clones + meeting.couples)
        growth = np.zeros(len(single))
        growth[: top + 1] = asexuals.growth(single, double)
        renewal = strand_renewal(converts.sum(), size * self.sexual_share(sexuals))
        sexuals = Sexuals(
            unit(sexuals.queue @ queue.moves(min(total(offspring, self.will_mate), 1))),
            resting * self.stays + meeting.couples / size * offspring,
            meeting.waiter_left * unit(active.waiting) + self.newcomers_left(meeting, active, echo),
            growth[self.pairs.k1] * ((1 - renewal) * with_asexual + renewal * with_convert),
            (1 - renewal) ** 2 * with_sexual + self.renewed(kinships, renewal),
        )
        lineages = asexuals.step(lineages, mutated, growth[: top + 1], kappa)
        return Population(lineages, sexuals, (survivors + clones + meeting.couples) / size)


class Population(NamedTuple):
    lineages: Lineages
    sexuals: Sexuals
    #: The asexuals' share, apart from the sexuals' because either may be tiny.
    share: float


def strand_renewal(converts: float, sexuals: float) -> float:
    """ρ: the share of the sexuals' strands that converts bring in a step, one strand each."""
    return converts / max(2 * sexuals, converts, 1e-300)


def _convert_share(active: Active, echo: float) -> float:
    """Among the newcomers but the echo."""
    converts = active.converts.sum()
    return float(converts / max(converts + max(active.roused.sum() - echo, 0), 1e-300))


def _fitness(stays: Floats, survival: Floats, death: Floats, converts: Floats) -> Fitness:
    best = np.lexsort((death, -stays))[0]
    relative = ratio(stays, stays[best])
    extra_deaths = ratio(np.maximum(death - death[best], 0), survival[best])
    precise = (converts == converts[best]) & (death[best] < 0.5)
    return Fitness(relative, np.where(precise, np.minimum(extra_deaths, 1), 1 - relative))
