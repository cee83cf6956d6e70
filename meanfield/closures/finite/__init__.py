"""The simulation at a given N: the active may have to wait for a mate, and mates may be relatives.

(F1) and so on are the equations of docs/finite.md. (H1) and so on, for what a new model,
N or environment does to the closure's laws, are those of docs/pair.md.
"""

import math
from typing import NamedTuple

import numpy as np

from meanfield._genetics.classes import Genomes, StrandClasses, Words, class_counts, shifted
from meanfield._genetics.life_cycle import RULES, mutate
from meanfield._genetics.mutation import check_reversible
from meanfield._numerics.arrays import (
    TINY,
    Indices,
    Mask,
    flatten,
    normalised,
    ratio,
    summed,
    total,
    unflatten,
)
from meanfield.closures._base import BaseClosure, Solution, densities_of
from meanfield.closures.finite.cycle import FiniteCycle, Sexuals
from meanfield.closures.finite.lineages import Lineages
from meanfield.closures.finite.queue import echo_chance
from meanfield.closures.finite.step import Moments, coalescence, step_population
from meanfield.model import Floats, FullEpoch, Model
from meanfield.state import Remembered, State

#: A shift leaves behind the weights that hold less of the asexuals. If it carried them on, every
#: shift would add to the weights that are followed.
_NEGLIGIBLE = 1e-11

#: Up to so many strands, every two are compared. Of more, about so many stand for all.
_SAMPLE = 4096
_LEAST_OF_A_WEIGHT = 32

_ONE_WAITS = np.array([0.0, 0, 1, 0])

#: A correlation between two asexuals' fates counts as 0 below this, and is kept as far below 1.
_SLIGHT = 1e-6
_MANY = 1e9  # beyond this count, differences of the log-gamma function lose their digits


class Closure(BaseClosure[Moments]):
    rules = RULES - {"mutation"}  # its lineages gain at most one mutation in a step

    def __init__(self, model: Model, *, population: int, converting: bool) -> None:
        check_reversible(model, "the finite closure")
        self.cycle = FiniteCycle(model, population, converting=converting)
        self.model, self._population = model, population

    def start(self, state: State) -> Moments:
        classes, known = self.cycle.classes, state._remembered
        haploids, diploids = densities_of(state, classes)
        sexuals = Sexuals.nobody(classes)._replace(inactive=diploids)
        if known and known.loci == classes.loci:
            lineages = Lineages(*(known.laws[name] for name in Lineages._fields))
            # At another N the kinships hold, but the chance that one waits does not.
            same = known.population == self._population
            kept = Sexuals._fields if same else ("with_asexual", "with_sexual")
            sexuals = sexuals._replace(**{name: known.laws[name] for name in kept})
        else:
            single = normalised(haploids)
            lineages = self.cycle.unrelated(single)
            strands = classes.strands(diploids)
            sexuals = sexuals._replace(
                with_asexual=classes.at_random(single, strands),
                with_sexual=classes.at_random(strands, strands),
            )
        share = float(haploids.sum())
        persistence = float(known.laws.get("persistence", 1)) if known else 1.0
        return Moments(lineages, sexuals, share, persistence if share else 0.0)

    def start_from(self, genomes: Genomes) -> Moments:
        return with_kinship(self.cycle, super().start_from(genomes), genomes)

    def state(self, now: Moments) -> State:
        pairs = self.cycle.classes.table(self.cycle.diploids(now.sexuals))
        state = State(haploids=self.distribution(now)[0], pairs=pairs)
        laws = now.lineages._asdict() | now.sexuals._asdict()
        laws["persistence"] = np.array(now.persistence)
        state._remembered = Remembered(self.model.loci, self._population, laws)
        return state

    def distribution(self, now: Moments) -> tuple[Floats, Floats]:
        asexual = np.zeros(self.model.loci + 1)
        asexual[: len(now.lineages.single)] = now.share * now.lineages.single
        sexual = np.bincount(self.cycle.classes.m, self.cycle.diploids(now.sexuals))
        return asexual, sexual.astype(float)

    def step(self, now: Moments) -> Moments:
        return step_population(self.cycle, now)

    def entered(self, now: Moments, population: int, epoch: FullEpoch) -> Moments:
        if 0 < now.persistence < 1 and not epoch.model.allows_takeover:
            now = among_survivors(now)
        if epoch.population > population:
            now = after_rise(self.cycle, now, population / epoch.population)
        elif (kept := epoch.population / population) < 1:
            now = thinned(now, waiter=kept, echo=kept)
        if epoch.shift:
            now = after_shift(self.cycle, now, epoch.shift)
        return with_possible_echo(self.cycle, now)

    def negligible(self, now: Moments, tolerance: float) -> Mask:
        """The kinship of very rare sexuals, which changes fast and would keep every leap short.

        It tells only where a parent was born sexual, so it cannot move a share by more than theirs.
        """
        rare = self.cycle.sexual_share(now.sexuals) < tolerance / 10
        marks = unflatten(np.zeros_like(flatten(now)), now)
        if rare and not (self.model.hereditary or self.model.allows_takeover):
            marks.sexuals.with_asexual[:] = marks.sexuals.with_sexual[:] = 1
        return flatten(marks) > 0

    def measure(self, now: Moments) -> dict[str, float]:
        cycle, classes, (single, double, _) = self.cycle, self.cycle.classes, now.lineages
        measured = cycle.measure(self.distribution(now)[0], cycle.diploids(now.sexuals))
        count = cycle.population * now.share / max(now.persistence, TINY)
        if round(count) >= 2:  # (F18)
            deviation = np.arange(len(single)) - np.arange(len(single)) @ single
            pairs = slice(len(double))
            between = double @ (deviation[classes.k1[pairs]] * deviation[classes.k2[pairs]])
            variance = between + (single @ deviation**2 - between) / count
            measured["diversity_asexual"] = float(double @ classes.distance[pairs])
            measured["mean_m_asexual_variance"] = max(float(variance), 0.0)
        return measured

    def chance_of_end(self, now: Moments, *, sudden: bool) -> float:
        return chance_of_end(self.cycle, now, sudden)

    def solve(self) -> Solution[Moments]:
        from meanfield.closures.finite.solver import solve  # `iterate` need not load it

        return solve(self.cycle)


def with_possible_echo(cycle: FiniteCycle, now: Moments) -> Moments:
    """The echo was foreseen under the old rules. Under the new, fewer diploids may seek a mate."""
    seekers = cycle.population * total(now.sexuals.inactive, cycle.will_seek)
    foreseen = echo_chance(now.sexuals.queue)
    return thinned(now, waiter=1, echo=seekers / foreseen) if foreseen > seekers else now


def thinned(now: Moments, *, waiter: float, echo: float) -> Moments:
    """The one who waits and the echo remain so with these chances."""
    of_waiter, of_echo = (np.array([[1, 1 - kept], [0, kept]]) for kept in (waiter, echo))
    queue = of_waiter @ now.sexuals.queue.reshape(2, 2) @ of_echo.T
    waiting = waiter * np.tensordot(of_echo, now.sexuals.waiting, axes=1)
    return now._replace(sexuals=now.sexuals._replace(queue=queue.ravel(), waiting=waiting))


def among_survivors(now: Moments) -> Moments:
    """Only the populations that have asexuals left, for rules under which the others end."""
    room = now.share + float(now.sexuals.inactive.sum())
    share = min(now.share / now.persistence, room)
    sexuals = now.sexuals._replace(inactive=(room - share) * normalised(now.sexuals.inactive))
    return now._replace(sexuals=sexuals, share=share, persistence=1.0)


def after_rise(cycle: FiniteCycle, now: Moments, old: float) -> Moments:
    """One refill up to the N of `cycle`, whose places are taken to the fraction `old`."""
    sexuals, size = now.sexuals, cycle.population
    asexuals, inactive = old * now.share, old * float(sexuals.inactive.sum())
    if cycle.model.mitosis:
        to_asexuals = asexuals / max(asexuals + inactive, TINY)
    else:  # a population without asexuals clones nobody, and its shares are of those alive
        to_asexuals = now.persistence if asexuals else 0
    clones, others = (1 - old) * to_asexuals, (1 - old) * (1 - to_asexuals)
    sexuals = sexuals._replace(inactive=(inactive + others) * normalised(sexuals.inactive))
    if cycle.model.mitosis and inactive:
        kappa = coalescence(size * inactive, size * others)
        with_sexual = (1 - kappa) * sexuals.with_sexual + kappa * cycle.with_clone(sexuals.inactive)
        sexuals = sexuals._replace(with_sexual=with_sexual)
    lineages = now.lineages
    if clones:
        kappa = coalescence(size * asexuals, size * clones)
        lineages = cycle.lineage_step(len(lineages.single) - 1).refilled(lineages, kappa)
    return now._replace(lineages=lineages, sexuals=sexuals, share=asexuals + clones)


def after_shift(cycle: FiniteCycle, now: Moments, flips: int) -> Moments:
    """(H1) for each law of two strands, and (H2) for the third lineage."""
    classes, (single, double, _) = cycle.classes, now.lineages
    sexuals = Sexuals(now.sexuals.queue, *(shifted(classes, x, flips) for x in now.sexuals[1:]))
    if not now.share:
        return now._replace(sexuals=sexuals)
    top = int(np.flatnonzero(single > _NEGLIGIBLE)[-1])
    double = normalised(double[: classes.within[top]])
    double = shifted(classes, np.pad(double, (0, classes.size - len(double))), flips)
    clonal = cycle.lineage_step(min(top + flips, classes.loci))
    double = double[: clonal.size]
    by_weights = clonal.by_weights(double)
    single = by_weights.sum(axis=1)
    given = ratio(by_weights, single[:, None])[:, : clonal.thirds]
    triple = double[:, None] * (clonal.weights @ given) / 2
    return now._replace(lineages=Lineages(single, double, triple), sexuals=sexuals)


class Strands(NamedTuple):
    """The strands of some individuals: all their weights, and a sample of the strands."""

    #: By weight, how many there are.
    counts: Floats
    sample: Words
    owners: Indices

    @classmethod
    def of(cls, individuals: Words, loci: int, first_owner: int = 0) -> "Strands":
        """From a row of strands for each individual. They are numbered from `first_owner`."""
        strands = individuals.ravel()
        weights = np.bitwise_count(strands)
        counts = np.bincount(weights, minlength=loci + 1)
        chosen = [np.zeros(0, np.intp)]
        for weight in np.flatnonzero(counts):
            # Evenly spaced in sorted order, so that each clone gets its due share of the sample.
            (alike,) = np.nonzero(weights == weight)
            size = min(max(len(alike) * _SAMPLE // len(strands), _LEAST_OF_A_WEIGHT), len(alike))
            places = (2 * np.arange(size) + 1) * len(alike) // (2 * size)
            chosen.append(alike[strands[alike].argsort()[places]])
        sample = np.concatenate(chosen)
        owners = first_owner + sample // individuals.shape[1]
        return cls(counts.astype(float), strands[sample], owners)


def kinship(classes: StrandClasses, first: Strands, second: Strands, own: Floats) -> Floats:
    """The law of two strands of different individuals; all zero if there are no such two.

    The law of their weights is exact. The samples give only the loci that they share.

    Args:
        classes: ordered classes.
        first: where the first strand is drawn from.
        second: the same for the second.
        own: by class, the ordered pairs of those strands that are within one individual.
    """
    sampled = np.zeros(classes.size)
    weights = np.bitwise_count(second.sample)
    for strand, owner in zip(first.sample, first.owners, strict=True):
        m = np.bitwise_count(strand & second.sample)
        found = classes.index[m, np.bitwise_count(strand) - m, weights - m]
        sampled += np.bincount(found[second.owners != owner], minlength=classes.size)
    pairs = np.outer(first.counts, second.counts) - classes.by_weights(own)
    return normalised(sampled * ratio(pairs, classes.by_weights(sampled)).ravel()[classes.cells])


def with_kinship(cycle: FiniteCycle, strangers: Moments, genomes: Genomes) -> Moments:
    """From the laws of unrelated individuals who have the densities of `genomes`."""
    classes = cycle.classes
    asexual = Strands.of(genomes.asexual[:, None], classes.loci)
    sexual = Strands.of(genomes.sexual, classes.loci, first_owner=len(genomes.asexual))
    diploids, waiting = class_counts(classes, genomes.sexual), np.zeros((2, 2, classes.size))
    within = summed(classes.twins, sexual.counts, classes.size) + 2 * diploids
    sexuals = strangers.sexuals._replace(
        with_asexual=kinship(classes, asexual, sexual, np.zeros(classes.size)),
        with_sexual=kinship(classes, sexual, sexual, within),
    )
    if genomes.waiting:
        first, second = genomes.sexual[-1]
        born_sexual = int(first != second)  # genomes do not say, but a convert's strands are equal
        waiting[0, born_sexual] = waiter = class_counts(classes, genomes.sexual[-1:])
        inactive = (diploids - waiter) / (len(genomes.asexual) + len(genomes.sexual))
        sexuals = sexuals._replace(queue=_ONE_WAITS, inactive=inactive, waiting=waiting)
    lineages = _lineages(cycle, asexual) if len(genomes.asexual) else strangers.lineages
    return strangers._replace(lineages=lineages, sexuals=sexuals)


def _lineages(cycle: FiniteCycle, asexual: Strands) -> Lineages:
    """Drawn without replacement, but with it where there are too few."""
    classes, counts = cycle.classes, np.trim_zeros(asexual.counts, "b")
    clonal, alive = cycle.lineage_step(len(counts) - 1), counts.sum()
    itself = summed(classes.twins, asexual.counts, classes.size)
    double = (kinship(classes, asexual, asexual, itself) if alive > 1 else itself)[: clonal.size]
    third = np.maximum(counts - clonal.weights, 0) / (alive - 2) if alive > 2 else counts / alive
    return Lineages(normalised(counts), double, (double[:, None] * third)[:, : clonal.thirds])


def chance_of_end(cycle: FiniteCycle, now: Moments, sudden: bool = False) -> float:
    """(F26): that no asexual is left to clone, or nobody at all if the sexuals can take over."""
    size, (single, double, _) = cycle.population, now.lineages
    needed, leaves, diploids = now.share, cycle.haploid.leaves, 0.0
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
