"""Whether an inherited strategy spreads, by `pair` with one more locus, which names the strategy.

(I1) and so on are in docs/invasion-equations.md.
"""

import dataclasses
import functools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from meanfield._genetics.classes import CHOOSE, StrandClasses, strand_classes
from meanfield._genetics.life_cycle import Fates, Moves
from meanfield._genetics.meiosis import gamete_weights
from meanfield._numerics.arrays import (
    TINY,
    Indices,
    Sparse,
    diagonal,
    flatten,
    normalised,
    sending,
    unflattener,
)
from meanfield._numerics.leaps import Leaper
from meanfield._numerics.markov import RESOLVED, perron_rate, reachable
from meanfield.caveat import Caveat, those
from meanfield.closures._base import Densities, densities_of
from meanfield.closures.pair.step import PairCycle, Refill
from meanfield.errors import DegenerateModelError, NotCoveredError
from meanfield.model import (
    MAX_STEPS,
    Floats,
    Model,
    Times,
    check_contest,
    check_count,
    check_real,
    check_steps,
)
from meanfield.steady import fixed_point, stable_point

#: Classes that survive a step with less than this chance add less than rounding to the growth.
_DOOMED = 1e-16
_EXACT_STEPS, _TOLERANCE = 2000, 1e-4
_SMALL = 1e-8  # a larger rate is far beyond the solvers' error
_EXTINCT = 1e-10  # a smaller growth factor cannot be told from 0
#: Beyond these, about half of the diffusion's answers were 30% off. See `benchmarks.diffusion`.
_FASTEST, _FEWEST_EVENTS, _MOST_ELASTIC = 0.15, 2, 0.4

#: With parthenogenesis and crossover, a class has thousands of others as offspring.
MOST_LOCI_WITH_MIXING = 24


class Mixture(NamedTuple):
    """The densities of a population with both alleles."""

    #: The haploids and the homozygotes of each.
    resident: Densities
    mutant: Densities
    #: By ordered class, with the mutant allele on the first strand.
    heterozygotes: Floats

    @classmethod
    def of(cls, steady: Densities, frequency: float) -> "Mixture":
        """That share of the individuals get the mutant allele on all their strands."""
        parts = (Densities(*(share * x for x in steady)) for share in (1 - frequency, frequency))
        resident, mutant = parts
        return cls(resident, mutant, np.zeros(math.comb(len(steady.haploids) + 2, 3)))

    @property
    def alleles(self) -> Floats:
        """The shares of the resident allele and of the mutant one."""
        pure = [haploids.sum() + diploids.sum() for haploids, diploids in self[:2]]
        return normalised(np.add(pure, self.heterozygotes.sum() / 2))


class TwoAlleles:
    """The step of `pair` on a `Mixture`. Pairs of things are the resident's, then the mutant's."""

    def __init__(self, resident: Model, mutant: Model) -> None:
        self.model = model = check_contest(resident, mutant)
        if model.parthenogenesis and model.crossover and model.loci > MOST_LOCI_WITH_MIXING:
            raise NotCoveredError(
                "with both parthenogenesis and crossover, the theory of a contest needs "
                f"loci ≤ {MOST_LOCI_WITH_MIXING}, got {model.loci}"
            )
        #: Asexuals keep the other's rules for diploids, and never turn active.
        never = dataclasses.replace(
            model, strategy="B", sigma=0, hereditary=False, activation_curve=None
        )
        sides = (never if side.strategy == "asexual" else side for side in (resident, mutant))
        self.cycles = first, second = [PairCycle(side, converting=True) for side in sides]
        self.classes = classes = strand_classes(model.loci, ordered=True)
        self.unordered = unordered = first.classes.index[classes.m, classes.a, classes.b]
        activation = (first.diploid.activation + second.diploid.activation) / 2
        chances = first.diploid.survives, first.diploid.dies, activation
        fates = Fates.of(*(by_class[unordered] for by_class in chances))
        #: (I1), for the heterozygotes.
        self.moves = Moves(model.gamma * classes.mutation, fates)
        self.gametes = _gametes(classes, model.crossover)
        self.selfed = _selfed(classes, model.crossover) if model.parthenogenesis else None

    def step(self, now: Mixture) -> Mixture:
        """(I2): the densities one step later."""
        selfs, first = self.model.parthenogenesis, self.cycles[0]
        mixed, active, deaths = self.moves.mean(now.heterozygotes)
        moved = [cycle.moved(*pure) for cycle, pure in zip(self.cycles, now[:2], strict=True)]
        gametes = [
            first.gametes_of(haploids.active, diploids.active) + given @ active
            for (haploids, diploids), given in zip(moved, self.gametes, strict=True)
        ]
        count, left = sum(map(np.sum, gametes)), []
        for side, (haploids, diploids) in enumerate(moved):
            deaths += haploids.deaths + diploids.deaths
            pure = first.bred(haploids.active, diploids, gametes[side], count)
            if self.selfed:
                pure += selfs / 4 * (self.selfed.homozygous[side] @ active)
            left.append(pure)
        if count:
            mixed += self.classes.at_random(gametes[1] / count, first.brood * gametes[0])
        if self.selfed:
            mixed += selfs / 2 * (self.selfed.heterozygous @ active)
        staying = np.array([haploids.inactive for haploids, _ in moved])
        vacancies = deaths - first.surplus * count
        h, d = Refill(self.model, staying, np.concatenate([*left, mixed]), vacancies).mean()
        resident, mutant = map(Densities, h, d[: -len(mixed)].reshape(2, -1))
        return Mixture(resident, mutant, d[-len(mixed) :])

    def growth_while_rare(self, steady: Densities) -> float:
        """(I4): λ − 1 of the mutants' step, where there is none, in this steady state.

        The step adds (change + births @ gametes) @ x to the haploids, homozygotes, heterozygotes x.
        """
        (resident, mutant), selfs = self.cycles, self.model.parthenogenesis
        haploids, diploids = resident.moved(*steady)
        mates = normalised(resident.gametes_of(haploids.active, diploids.active))
        classes, (pure, gametes) = self.classes, mutant.derivative()
        weights, size = gametes.shape
        # Half of the heterozygotes' selfed offspring are heterozygous, and a quarter are mutant.
        mixed, active = self.moves.derivative(selfs, self.selfed and self.selfed.heterozygous / 2)
        segregated = None
        if self.selfed:
            homozygotes = sending(np.arange(weights, size), size, selfs / 4)
            segregated = homozygotes @ self.selfed.homozygous[1] @ active
        gains = resident.refill(haploids, diploids).gains
        by_class = np.repeat(gains, [weights, size + classes.size - weights])
        change = sparse.block_array([[pure, segregated], [None, mixed]], format="csr")
        change = diagonal(1 + by_class) @ change + diagonal(by_class)
        born = (1 + gains[1]) * resident.brood * classes.at_random(np.ones(weights), mates)
        births = sending(np.pad(classes.k1, (size, 0)), weights, np.pad(born, (size, 0))).T
        gametes = sparse.hstack([gametes, self.gametes[1] @ active], format="csr")

        # A copy of the resident, whose diploids may have the allele on one strand or on both.
        start = np.concatenate([*steady, steady.diploids[self.unordered]])
        kept = reachable(change, births, gametes, start > 0)
        kinds = mutant.haploid_moves, mutant.diploid_moves, self.moves
        outlook = np.concatenate([moves.outlook for moves in kinds])
        # Only a survival that falls with m cannot hide a peak behind a deep valley.
        kept &= outlook > (0 if self.model.survival_curve else _DOOMED * outlook.max())
        matrices = change[kept][:, kept], births[kept], gametes[:, kept]
        rate = perron_rate(*matrices, scale=self.model.gamma)
        # If they find no mates but each other, those offspring are missing from `births`.
        if resident.brood and not mates.any() and mutant.converts(steady.haploids).any():
            return _among_themselves(mutant, gains, rate)
        return rate


def _among_themselves(cycle: PairCycle, gains: tuple[float, float], unmated: float) -> float:
    """(I5): λ − 1 for mutants who mate only with each other, from that if they had no offspring."""
    model, (for_haploids, for_diploids) = cycle.model, gains
    if (1 + for_diploids) * cycle.yields.max() - 1 <= unmated:
        return unmated
    # Cloning only the haploids is cloning all, with a cost to the diploids that undoes it.
    cost = model.cost + (1 - model.cost) * (for_haploids - for_diploids) / (1 + for_haploids)
    alone = dataclasses.replace(model, mitosis=True, cost=cost)
    own = PairCycle(alone, converting=True, all_deaths=not model.mitosis)
    steady = densities_of(fixed_point(alone, closure="pair").state, own.classes)
    lost = own.refill(*own.moved(*steady)).vacancies
    return max(unmated, float(for_haploids - lost * (1 + for_haploids)))


@functools.lru_cache(maxsize=2)
def _gametes(classes: StrandClasses, crossover: float) -> list[Sparse]:
    """(I1): [weight, class], the chance of a heterozygote's gamete with each allele."""
    recombined = crossover and crossover / 2 * gamete_weights(classes, 1, "free")
    side, whole = classes.loci + 1, (1 - crossover) / 2
    return [sending(k, side, whole).tocsr() + recombined for k in (classes.k2, classes.k1)]


class _Selfed(NamedTuple):
    """[offspring, parent]: the law of a heterozygote's selfed offspring, given their alleles."""

    homozygous: list[Sparse]
    heterozygous: Sparse


@functools.lru_cache(maxsize=2)
def _selfed(classes: StrandClasses, crossover: float) -> _Selfed:
    """(I3)."""
    pure, r = strand_classes(classes.loci, ordered=False), crossover
    m, a, b, n = classes.m, classes.a, classes.b, np.arange(classes.loci + 1)[:, None]
    unordered, swap = sending(pure.index[m, a, b], pure.size), classes.moving(1.0, m, b, a)
    mutant, mixed = classes.moving((1 - r) ** 2, m + a, 0, 0), classes.moving((1 - r) ** 2, m, a, b)

    def tossed(coins: Indices, *target: Indices) -> Sparse:
        """Each class tosses its number of coins, and goes to the `target` if n are heads."""
        return classes.moving(CHOOSE[coins, n] / 2.0**coins, *target)

    if r:
        # The first strand with a recombined gamete; and a recombined gamete with its complement.
        one = tossed(b, m, a, n) @ tossed(a, m + n, a - n, b)
        both = one @ tossed(a + b, m, n, a + b - n)
        mutant = mutant + 2 * r * (1 - r) * one + r**2 * both
        mixed = mixed + r * (1 - r) * (one + swap @ one @ swap) + r**2 * both
    return _Selfed([unordered @ mutant @ swap, unordered @ mutant], mixed)


def invasion_rate(resident: Model, mutant: Model) -> float:
    """How fast a rare mutant strategy spreads among the residents, as N → ∞.

    This is the logarithm of the factor by which a vanishing share of the mutant allele grows in a
    step, in the long run, in the resident's steady state under `pair`. It is positive if the mutant
    spreads, 0 if it is within the solver's error, and −inf if it leaves no descendants at all.

    Args:
        resident: the model that everyone follows at first.
        mutant: the model that the new allele names. The two may differ only in `strategy`, `sigma`,
            `activation_curve` and `hereditary`.

    Raises:
        MeanFieldError: the resident has no stable steady state, or the solver finds none.

    Examples:
        >>> a, b = Model("A", gamma=0.1), Model("B", gamma=0.1, sigma=0.01)
        >>> round(invasion_rate(b, a), 4), round(invasion_rate(a, b), 4)
        (0.0095, -0.0084)
    """
    alleles = TwoAlleles(resident, mutant)
    steady = _settled(resident)
    rate = 0.0 if resident == mutant else alleles.growth_while_rare(steady)
    if 0 < abs(rate) < _SMALL and abs(rate) <= _rate_error(resident):
        return 0.0
    return math.log1p(rate) if 1 + rate > _EXTINCT else -math.inf


@functools.lru_cache(maxsize=64)
def _rate_error(resident: Model) -> float:
    """Of the solvers. It shows in the resident's rate among its own kind, which must be 0."""
    own = TwoAlleles(resident, resident).growth_while_rare(_settled(resident))
    return 4 * abs(own) + RESOLVED * (resident.gamma + resident.sigma)


def mutant_frequency(
    resident: Model, mutant: Model, *, frequency: float, times: Iterable[int]
) -> Floats:
    """The mutant allele's share in time, as N → ∞. A haploid counts as two alleles.

    The first 2,000 steps are exact. After them it leaps where that is faster, and aims at
    an error of less than 0.001.

    Args:
        resident: as in `invasion_rate`.
        mutant: as there.
        frequency: the share of the individuals, in the resident's steady state, that get the mutant
            allele on all their strands at step 0.
        times: the steps at which the share is wanted.

    Raises:
        MeanFieldError: the resident has no stable steady state, or nobody is left to clone.

    Examples:
        >>> a, b = Model("A", gamma=0.1), Model("B", gamma=0.1, sigma=0.01)
        >>> mutant_frequency(b, a, frequency=0.1, times=[0, 100, 300]).round(3).tolist()
        [0.1, 0.227, 0.634]
    """
    alleles = TwoAlleles(resident, mutant)
    frequency = check_real("frequency", frequency, allowed="a share in [0, 1]")
    steps, places = np.unique(check_steps("times", times), return_inverse=True)
    shares = _frequencies(alleles, Mixture.of(_settled(resident), frequency), steps)
    return np.asarray(np.clip(np.fromiter(shares, float), 0, 1)[places])


def _frequencies(alleles: TwoAlleles, start: Mixture, times: Times) -> Iterator[float]:
    """At each of these rising times. Plain steps alternate with tries at leaping."""
    mixture, vector = unflattener(start), flatten(start)

    def step(vector: Floats) -> Floats:
        return flatten(alleles.step(mixture(vector)))

    def observe(vector: Floats) -> Floats:
        return np.asarray(mixture(vector).alleles)

    # An error in a rare allele grows with it, so it counts against the allele's own share.
    least = np.maximum(start.alleles, TINY**0.5)
    leaper = Leaper(step, observe, lambda shares: np.maximum(shares, least), _TOLERANCE)
    clock, pause = 0, _EXACT_STEPS
    while len(times):
        for _ in range(pause):
            if clock == times[0]:
                yield observe(vector)[1]
                if not len(times := times[1:]):
                    return
            vector, clock = step(np.maximum(vector, 0)), clock + 1
        begin, cost, pause = clock, leaper.cost, 2 * pause
        for leap in leaper.leaps(vector, int(times[-1]) - begin):
            vector, clock = leap.vectors[-1], begin + leap.end
            yield from leap.observed(observe, times[times < clock] - begin)[:, 1]
            times = times[times >= clock]
            if leaper.cost - cost > leap.end + pause:
                break


def diffusion_fixation(
    resident: Model, mutant: Model, *, population: int = 1000, mutants: int = 1
) -> float:
    """The chance that the mutant allele fixes, by Kimura's diffusion. It is an approximation.

    It follows the haploids alone, since without mitosis and with at most two offspring no other
    individual has descendants that last.

    Args:
        resident: as in `invasion_rate`.
        mutant: as there.
        population: N.
        mutants: how many individuals get the mutant allele at first.

    Raises:
        MeanFieldError: the diploids can sustain themselves, or a model has no stable steady state.

    Examples:
        >>> a, b = Model("A", gamma=0.1), Model("B", gamma=0.1, sigma=0.01)
        >>> round(diffusion_fixation(b, a, population=100, mutants=10), 2)
        0.44
    """
    return math.exp(_Diffusion.of(resident, mutant, population, mutants).log_chance())


def diffusion_doubts(
    resident: Model, mutant: Model, *, population: int = 1000, mutants: int = 1
) -> tuple[Caveat, ...]:
    """The reasons, if any, to expect `diffusion_fixation` to be more than 30% off.

    Args:
        resident: as there.
        mutant: as there.
        population: N.
        mutants: how many individuals get the mutant allele at first.

    Raises:
        MeanFieldError: as there.

    Examples:
        >>> a, b = Model("A", gamma=0.1), Model("B", gamma=0.1, sigma=0.1)
        >>> diffusion_doubts(b, a, population=100) == (Caveat("diffusion_too_fast"),)
        True
    """
    diffusion, nudge = _Diffusion.of(resident, mutant, population, mutants), 0.01
    nudged = diffusion._replace(selection=diffusion.selection * (1 + nudge))
    elasticity = abs(nudged.log_chance() - diffusion.log_chance()) / nudge
    pace = abs(diffusion.selection) + max(diffusion.resident_drift, diffusion.mutant_drift)
    mostly_sexual = any(_settled(model).haploids.sum() < 0.5 for model in (resident, mutant))
    few_mates = mostly_sexual and resident.gamma * population < _FEWEST_EVENTS
    return those(
        diffusion_too_fast=elasticity * pace > _FASTEST * resident.gamma,  # (I8)
        diffusion_few_mates=few_mates and elasticity > _MOST_ELASTIC,
    )


class _Diffusion(NamedTuple):
    """The frequency x at the start, and s, v_R and v_M."""

    share: float
    selection: float
    resident_drift: float
    mutant_drift: float

    @classmethod
    def of(cls, resident: Model, mutant: Model, population: int, mutants: int) -> Self:
        shared = check_contest(resident, mutant)
        population = check_count("population", population, least=1, most=MAX_STEPS)
        share = check_count("mutants", mutants, least=1, most=population) / population
        if shared.allows_takeover:
            rule = "mitosis" if shared.mitosis else "three or more offspring"
            raise NotCoveredError(
                f"the diffusion follows only haploids, and with {rule} diploids leave lasting "
                "descendants too"
            )
        (first, usual), (second, other) = _haploid_drift(resident), _haploid_drift(mutant)
        return cls(share, second - first, usual / population, other / population)

    def log_chance(self) -> float:
        """(I7), in a form that neither overflows nor underflows."""
        rise = self.mutant_drift / self.resident_drift - 1
        slope = rise - 2 * self.selection / self.resident_drift
        start, end = (math.log1p(rise * x) / rise if rise else x for x in (self.share, 1))
        if not slope:
            return math.log(start / end)
        quotient = math.expm1(-abs(slope) * start) / math.expm1(-abs(slope) * end)
        return max(slope, 0) * (start - end) + math.log(quotient)


def _haploid_drift(model: Model) -> tuple[float, float]:
    """(I6): ln λ of the haploids, and N times the variance that a step adds to their value."""
    haploids, cycle = _settled(model).haploids, PairCycle(model, converting=True)
    shape, fates, flips = haploids / haploids.sum(), cycle.haploid, cycle.haploid_mutation
    lost = fates.leaves + fates.leaves @ flips
    clones = float(lost @ shape / (1 - lost @ shape))
    if not clones:
        raise DegenerateModelError(
            f"under strategy {model.strategy} no haploid is ever replaced, so nothing drifts"
        )
    moves = fates.stays[:, None] * (np.eye(len(shape)) + flips)
    # Mutation is in detailed balance with the number of strands of each weight.
    values = (shape + flips @ shape) / CHOOSE[model.loci, : len(shape)]
    values /= values @ shape
    left = (1 + clones) * values[:, None] - values
    variances = (moves * (clones * values[:, None] ** 2 + left**2)).sum(axis=0) + lost * values**2
    return -math.log1p(clones), float(variances @ shape / haploids.sum())


@functools.lru_cache(maxsize=64)
def _settled(model: Model) -> Densities:
    """The steady state of `pair`. A grid of pairs meets each model many times."""
    return densities_of(stable_point(model).state, strand_classes(model.loci, ordered=False))
