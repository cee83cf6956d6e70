"""The step of a whole finite population."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from meanfield._genetics.classes import strand_classes
from meanfield._genetics.life_cycle import NO_ASEXUALS, LifeCycle
from meanfield._numerics.arrays import TINY, Sparse, normalised, ratio, total
from meanfield.closures.finite.lineages import Lineages, LineageStep, outgrown
from meanfield.closures.finite.queue import Queue, echo_chance
from meanfield.closures.finite.sexuals import Mating, Newcomers, Sexuals, renewed
from meanfield.errors import DegenerateModelError
from meanfield.model import Floats, Model

#: About two sources. Three lineages of different sources need κ < ½.
MOST_COALESCENCE = 0.49
_LEAST_COALESCENCE = 1e-200  # the solver takes its logarithm, and divides by it
_LEAST_SOURCES = 1e-9  # any positive count this small gives `MOST_COALESCENCE`
_EXTINCT = 1e-100  # a share of asexuals whose products would underflow


class Moments(NamedTuple):
    """The closure's variables: means over many populations of N."""

    lineages: Lineages
    sexuals: Sexuals
    #: The asexuals' share, kept apart from the sexuals' because either may be tiny.
    share: float


def mutate(change: Sparse, densities: Floats) -> Floats:
    """The densities after mutation. Near Γ = 1, rounding could take an emptied class below zero."""
    return np.asarray(np.maximum(densities + change @ densities, 0))


class FiniteCycle(LifeCycle):
    """The rules of a model at one population size, and the stages of a step under them."""

    def __init__(self, model: Model, population: int, *, converting: bool) -> None:
        classes = strand_classes(model.loci, ordered=True)
        super().__init__(model, classes, converting=converting)
        # Beyond this size nothing changes in double precision, and its square could overflow.
        self.population = float(min(population, 10**40))
        self.mating, self.fitness = Mating(self), self.haploid.fitness()
        #: A diploid who is activated seeks a mate, or breeds alone.
        self.seeks = (1 - model.parthenogenesis) * self.diploid.activated
        #: (F1): what mutation adds in a step, to the kinships of `Sexuals`.
        self.with_asexual_change = classes.mutation_apart(model.gamma, model.gamma / 2)
        self.with_sexual_change = classes.mutation_apart(model.gamma / 2, model.gamma / 2)
        #: [offspring, parent]: the inactive who come of a mutated diploid breeding alone.
        self.selfed: Sparse = sparse.csr_array((classes.size, classes.size))
        if self.selfing:
            alone = model.parthenogenesis * self.diploid.activated
            self.selfed = self.selfing.whole @ sparse.diags_array(alone)
            self.selfed.eliminate_zeros()
        #: By class before mutation, the chances to seek a mate and to die in a step.
        self.will_seek = mutate(self.mutation.T, self.seeks)
        self.will_die = mutate(self.mutation.T, self.diploid.dies)
        self._steps: dict[int, LineageStep] = {}

    def lineage_step(self, top: int) -> LineageStep:
        if top not in self._steps:
            self._steps[top] = LineageStep(self.classes, self.model.gamma, self.fitness, top)
        return self._steps[top]

    def diploids(self, sexuals: Sexuals) -> Floats:
        """By class, all the sexuals, as fractions of the population."""
        return np.asarray(sexuals.inactive + sexuals.waiting.sum(axis=(0, 1)) / self.population)

    def sexual_share(self, sexuals: Sexuals) -> float:
        return float(sexuals.inactive.sum() + sexuals.waiting.sum() / self.population)

    def rescaled(self, now: Moments) -> Moments:
        """The sums are one already, but rounding errors must not pile up over the steps."""
        (single, double, triple), sexuals, share = now
        share *= float(single.sum()) / (share + self.sexual_share(sexuals))
        return Moments(Lineages(normalised(single), double, triple), sexuals, share)

    def mutated(self, diploids: Floats) -> Floats:
        """Diploids after mutation, by class along the last axis."""
        columns = diploids.reshape(-1, self.classes.size).T
        return mutate(self.mutation, columns).T.reshape(diploids.shape)

    def converts(self, single: Floats) -> Floats:
        """By class, the converts among mutated asexuals."""
        converts = np.zeros(self.classes.size)
        converts[self.classes.twins] = single * self.haploid.activated
        return converts

    def newcomers(self, converts: Floats, inactive: Floats, queue: Floats) -> Newcomers:
        """(F9), from converts and mutated inactive diploids, as fractions of the population."""
        seeking = self.population * (1 - self.model.parthenogenesis)
        return Newcomers.of(
            seeking * converts, seeking * self.diploid.activated * inactive, echo_chance(queue)
        )

    def echo(self, offspring: Floats) -> float:
        """(F11): ε, the chance that an offspring seeks a mate in its first step."""
        return min(total(offspring, self.will_seek), 1)

    def waiter_death(self, waiting: Floats) -> Floats:
        """(F11): δ, for one who waits, mutated, without an echo and with one."""
        return ratio((waiting @ self.diploid.dies).sum(axis=1), waiting.sum(axis=(1, 2)))

    def renewal(self, converts: Floats, sexual_share: float) -> float:
        """(F16): ρ, the share of the sexuals' strands that converts bring in a step."""
        strands = (1 + self.model.parthenogenesis) * float(converts.sum())  # two if bred alone
        return strands / max(2 * sexual_share, strands, TINY)

    def with_converts(self, single: Floats, double: Floats) -> Floats:
        """(F13): from mutated asexuals, the laws of one and a convert, and of two converts."""
        classes, count = self.classes, len(double)
        k1, k2 = classes.k1[:count], classes.k2[:count]
        converting = normalised(self.haploid.activated)
        with_convert = double * converting[k2]
        laws = np.zeros((2, classes.size))
        laws[0, :count] = ratio(with_convert, classes.by_weights(with_convert).sum(axis=1)[k1])
        laws[0, :count] *= single[k1]
        laws[1, :count] = normalised(with_convert * converting[k1])
        return laws

    def convert_and_sexual(self, with_asexual: Floats) -> Floats:
        """(F13), from the mutated HS."""
        return normalised(with_asexual * self.haploid.activated[self.classes.k1])

    def step(self, lineages: Lineages, sexuals: Sexuals, share: float) -> Moments:
        """The population one step later, from one in which `share` are asexual."""
        top = len(lineages.single) - 1
        if outgrown(self.fitness, lineages.single):
            top += 1
            lineages = self.lineage_step(top).widened(lineages)
        asexuals = self.lineage_step(top)
        single, double = mutated = asexuals.mutated(lineages)
        survivors = share * total(single, self.haploid.stays)
        if survivors < _EXTINCT:
            raise DegenerateModelError(NO_ASEXUALS)
        growth = asexuals.growth(single, double)
        clones = share * total(single, self.haploid.dies)
        if self.model.strategy != "asexual" or sexuals.inactive.any() or sexuals.waiting.any():
            sexuals, vacancies = self._step_sexuals(sexuals, share, mutated, growth)
            clones += vacancies
        kappa = coalescence(self.population * survivors, self.population * clones)
        lineages = asexuals.step(lineages, mutated, growth[: top + 1], kappa)
        return self.rescaled(Moments(lineages, sexuals, survivors + clones))  # (F17)

    def _step_sexuals(
        self, sexuals: Sexuals, share: float, asexuals: tuple[Floats, Floats], growth: Floats
    ) -> tuple[Sexuals, float]:
        """(F15) and (F16): the sexuals a step later, and the share of all places that they free."""
        inactive, waiting = self.mutated(sexuals.inactive), self.mutated(sexuals.waiting)
        with_asexual = mutate(self.with_asexual_change, sexuals.with_asexual)
        with_sexual = mutate(self.with_sexual_change, sexuals.with_sexual)
        converts = self.converts(share * asexuals[0])
        newcomers = self.newcomers(converts, inactive, sexuals.queue)
        death = self.waiter_death(waiting)
        queue = Queue(newcomers.others.sum(), death)
        meeting = queue.meeting(sexuals.queue)
        waiting = waiting * self.diploid.survives
        with_convert, two_converts = self.with_converts(*asexuals)
        kinships = np.array([two_converts, self.convert_and_sexual(with_asexual), with_sexual])
        offspring = self.mating.offspring(meeting, newcomers, waiting, kinships)

        born = meeting.couples / self.population * offspring
        if self.model.parthenogenesis:
            born += self.selfed @ inactive + self.model.parthenogenesis * converts
        echo = self.echo(offspring)
        moves = meeting.left_with(echo)
        still_waiting = (moves[:2].T @ waiting.reshape(2, -1)).reshape(waiting.shape)
        renewal = self.renewal(converts, self.sexual_share(sexuals))
        freed = (meeting.couples + total(sexuals.queue[2:], death)) / self.population
        return Sexuals(
            normalised(sexuals.queue @ queue.moves(echo)),
            inactive * self.diploid.stays + born,
            still_waiting + newcomers.left(moves),
            growth[self.classes.k1] * ((1 - renewal) * with_asexual + renewal * with_convert),
            (1 - renewal) ** 2 * with_sexual + renewed(self.classes, kinships, renewal),
        ), freed + total(inactive, self.diploid.dies)


def coalescence(survivors: float, clones: float) -> float:
    """(F6): κ, the chance that two asexuals after the refill have one source.

    For v survivors among n it is 1/v − (v − 1)/n(n − 1). The arguments are means, and the mean of
    1/v is 1/(v − clones/n) up to the variance of a binomial v.
    """
    count = survivors + clones
    sources = max(survivors - clones / count, _LEAST_SOURCES)
    pairs = count * max(count - 1, _LEAST_SOURCES)
    return min(clones / pairs * (1 + count / sources), MOST_COALESCENCE)


def steady_coalescence(cycle: FiniteCycle, count: float, single: Floats) -> float:
    """κ among a steady `count` of asexuals, whose law after mutation is `single`."""
    survivors = count * total(single, cycle.haploid.stays)
    if count < 2 or survivors < 1:
        raise DegenerateModelError(
            f"at N = {cycle.population:,.0f} too few asexuals survive a step without turning "
            "sexual, so soon none is left to clone"
        )
    lost = total(single, cycle.haploid.dies + cycle.haploid.activated)
    return max(coalescence(survivors, count * lost), _LEAST_COALESCENCE)
