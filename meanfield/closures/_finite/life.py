"""The step of a whole finite population."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from meanfield.closures._finite.asexuals import Asexuals, Fitness, Lineages
from meanfield.closures._finite.pairs import Sparse, mutate, pairs_of, ratio, total, unit
from meanfield.closures._finite.sexuals import (
    Mating,
    Newcomers,
    Sexuals,
    renewed,
    selfing,
    strand_renewal,
)
from meanfield.closures._finite.waiting import Queue, echo_chance
from meanfield.errors import DegenerateModelError
from meanfield.model import Floats, Model, prospects

NO_ASEXUALS = "no asexual survives a step without turning sexual, so none is left to clone"

#: About two sources. Three lineages of different sources need κ < ½.
MOST_COALESCENCE = 0.49


class Population(NamedTuple):
    lineages: Lineages
    sexuals: Sexuals
    #: The asexuals' share, kept apart from the sexuals' because either may be tiny.
    share: float


class Life:
    """The rules of a model at one population size, and the stages of a step under them."""

    def __init__(self, model: Model, population: int, *, converting: bool) -> None:
        self.model, self.pairs = model, (pairs := pairs_of(model.loci))
        # Beyond this size nothing changes in double precision, and its square could overflow.
        self.population = float(min(population, 10**40))
        self.mating = Mating(pairs, model)
        survival, death, activation = prospects(model)
        converts = activation[:, 0] * converting
        #: The three fates of a haploid, by weight, once mutation is over.
        self.haploid_converts = survival[:, 0] * converts
        self.haploid_stays = survival[:, 0] * (1 - converts)
        self.haploid_dies = death[:, 0]
        self.fitness = _fitness(self.haploid_stays, survival[:, 0], death[:, 0], converts)
        #: The fates of a diploid, by class. One who is roused seeks a mate, or breeds alone.
        self.survives, self.dies = survival[pairs.m, pairs.distance], death[pairs.m, pairs.distance]
        rousing = 1.0 if model.hereditary else activation[pairs.m, pairs.distance]
        self.roused, self.stays = self.survives * rousing, self.survives * (1 - rousing)
        self.seeks = (1 - model.parthenogenesis) * self.roused
        #: What mutation adds in a step, to the arrays of `Sexuals`.
        self.diploid_change = pairs.mutation_together(model.gamma)
        self.with_asexual_change = pairs.mutation_apart(model.gamma, model.gamma / 2)
        self.with_sexual_change = pairs.mutation_apart(model.gamma / 2, model.gamma / 2)
        #: [offspring, parent]: the inactive who come of a mutated diploid breeding alone.
        self.selfed: Sparse = selfing(pairs) @ sparse.diags_array(
            model.parthenogenesis * self.roused
        )
        self.selfed.eliminate_zeros()
        #: By class before mutation, the chances to seek a mate and to die in a step.
        self.will_seek = mutate(self.diploid_change.T, self.seeks)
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
        columns = diploids.reshape(-1, self.pairs.size).T
        return mutate(self.diploid_change, columns).T.reshape(diploids.shape)

    def converts(self, single: Floats) -> Floats:
        """By class, the converts among mutated asexuals."""
        converts = np.zeros(self.pairs.size)
        converts[self.pairs.twins] = single * self.haploid_converts
        return converts

    def newcomers(self, converts: Floats, resting: Floats, queue: Floats) -> Newcomers:
        """From converts and mutated resting diploids, as fractions of the population."""
        seeking = self.population * (1 - self.model.parthenogenesis)
        return Newcomers.of(seeking * converts, seeking * self.roused * resting, echo_chance(queue))

    def echo(self, offspring: Floats) -> float:
        return min(total(offspring, self.will_seek), 1)

    def waiter_death(self, waiting: Floats) -> Floats:
        """For one who waits, mutated, without an echo and with one."""
        return ratio((waiting @ self.dies).sum(axis=1), waiting.sum(axis=(1, 2)))

    def renewal(self, converts: Floats, sexual_share: float) -> float:
        """ρ. A convert passes on one strand if it mates, and two if it breeds alone."""
        return strand_renewal((1 + self.model.parthenogenesis) * converts.sum(), sexual_share)

    def with_converts(self, single: Floats, double: Floats) -> Floats:
        """From mutated asexuals, the laws of one of them and a convert, and of two converts."""
        pairs, count = self.pairs, len(double)
        k1, k2 = pairs.k1[:count], pairs.k2[:count]
        converting = unit(self.haploid_converts)
        with_convert = double * converting[k2]
        laws = np.zeros((2, pairs.size))
        laws[0, :count] = ratio(with_convert, pairs.by_weights(with_convert).sum(axis=1)[k1])
        laws[0, :count] *= single[k1]
        laws[1, :count] = unit(with_convert * converting[k1])
        return laws

    def convert_and_sexual(self, with_asexual: Floats) -> Floats:
        return unit(with_asexual * self.haploid_converts[self.pairs.k1])

    def step(self, lineages: Lineages, sexuals: Sexuals, share: float) -> Population:
        """The population one step later, from one in which `share` are asexual."""
        top = len(lineages.single) - 1
        if self.fitness.outgrown(lineages.single):
            top += 1
            lineages = self.asexuals(top).widened(lineages)
        asexuals = self.asexuals(top)
        single, double = mutated = asexuals.mutated(lineages)
        survivors = share * total(single, self.haploid_stays)
        if survivors < 1e-100:
            raise DegenerateModelError(NO_ASEXUALS)
        growth = asexuals.growth(single, double)
        clones = share * total(single, self.haploid_dies)
        if self.model.strategy != "asexual" or sexuals.resting.any() or sexuals.waiting.any():
            sexuals, vacancies = self._step_sexuals(sexuals, share, mutated, growth)
            clones += vacancies
        kappa = coalescence(self.population * survivors, self.population * clones)
        lineages = asexuals.step(lineages, mutated, growth[: top + 1], kappa)
        return Population(lineages, sexuals, survivors + clones)

    def _step_sexuals(
        self, sexuals: Sexuals, share: float, asexuals: tuple[Floats, Floats], growth: Floats
    ) -> tuple[Sexuals, float]:
        """The sexuals a step later, and the share of all places that they free."""
        resting, waiting = self.mutated(sexuals.resting), self.mutated(sexuals.waiting)
        with_asexual = mutate(self.with_asexual_change, sexuals.with_asexual)
        with_sexual = mutate(self.with_sexual_change, sexuals.with_sexual)
        converts = self.converts(share * asexuals[0])
        newcomers = self.newcomers(converts, resting, sexuals.queue)
        death = self.waiter_death(waiting)
        queue = Queue(newcomers.others.sum(), death)
        meeting = queue.meeting(sexuals.queue)
        waiting = waiting * self.survives
        with_convert, two_converts = self.with_converts(*asexuals)
        kinships = np.array([two_converts, self.convert_and_sexual(with_asexual), with_sexual])
        offspring = self.mating.offspring(meeting, newcomers, waiting, kinships)

        born = meeting.couples / self.population * offspring
        if self.model.parthenogenesis:
            born += self.selfed @ resting + self.model.parthenogenesis * converts
        echo = self.echo(offspring)
        moves = meeting.left_with(echo)
        still_waiting = (moves[:2].T @ waiting.reshape(2, -1)).reshape(waiting.shape)
        renewal = self.renewal(converts, self.sexual_share(sexuals))
        freed = (meeting.couples + total(sexuals.queue[2:], death)) / self.population
        return Sexuals(
            unit(sexuals.queue @ queue.moves(echo)),
            resting * self.stays + born,
            still_waiting + newcomers.left(moves),
            growth[self.pairs.k1] * ((1 - renewal) * with_asexual + renewal * with_convert),
            (1 - renewal) ** 2 * with_sexual + renewed(self.pairs, kinships, renewal),
        ), freed + total(resting, self.dies)


def coalescence(survivors: float, clones: float) -> float:
    """κ: that two asexuals after the refill are a clone and its source, or clones of one source.

    For v survivors among n it is 1/v − (v − 1)/n(n − 1). The arguments are means, and the mean of
    1/v is 1/(v − clones/n) up to the variance of a binomial v.
    """
    count = survivors + clones
    sources, pairs = max(survivors - clones / count, 1e-9), count * max(count - 1, 1e-9)
    return min(clones / pairs * (1 + count / sources), MOST_COALESCENCE)


def steady_coalescence(life: Life, count: float, single: Floats) -> float:
    """κ among a steady `count` of asexuals, whose law after mutation is `single`."""
    survivors = count * total(single, life.haploid_stays)
    if count < 2 or survivors < 1:
        raise DegenerateModelError(
            f"at N = {life.population:,.0f} too few asexuals survive a step without turning "
            "sexual, so soon none is left to clone"
        )
    lost = total(single, life.haploid_dies + life.haploid_converts)
    return max(coalescence(survivors, count * lost), 1e-200)


def _fitness(stays: Floats, survival: Floats, death: Floats, converts: Floats) -> Fitness:
    best = np.lexsort((death, -stays))[0]
    relative = ratio(stays, stays[best])
    extra_deaths = ratio(np.maximum(death - death[best], 0), survival[best])
    precise = (converts == converts[best]) & (death[best] < 0.5)
    return Fitness(relative, np.where(precise, np.minimum(extra_deaths, 1), 1 - relative))
