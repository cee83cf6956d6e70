"""`pair` with one more locus, whose allele names a strategy.

(I1) and so on are in docs/pair.md.
"""

import functools
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from meanfield._genetics.classes import CHOOSE, StrandClasses, classes_of, strand_classes
from meanfield._genetics.life_cycle import Fates, Moves
from meanfield._genetics.meiosis import gamete_weights
from meanfield._genetics.mutation import of_diploids
from meanfield._numerics.arrays import Indices, Mask, Sparse, diagonal, normalised, sending
from meanfield._numerics.markov import perron_rate, reachable
from meanfield.closures._base import Densities, densities_of
from meanfield.closures.pair.step import PairCycle, Refill
from meanfield.errors import NotCoveredError
from meanfield.model import MODIFIERS, Floats, Model, check_contest
from meanfield.steady import fixed_point, stable_point

#: With parthenogenesis and crossover, a class has thousands of others as offspring.
MOST_LOCI_WITH_MIXING = 24
#: Classes that survive a step with less than this chance add less than rounding to the growth.
_DOOMED = 1e-16
_ABSENT = 1e-12  # a share that a solver's residual may leave


# A grid of pairs meets each model many times.
_remembered = functools.lru_cache(maxsize=64)


@_remembered
def cycle_of(model: Model) -> PairCycle:
    return PairCycle(model, converting=True)


point_of = _remembered(stable_point)


@_remembered
def settled(model: Model) -> Densities:
    """The steady state of `pair`."""
    return densities_of(point_of(model).state, cycle_of(model).classes)


class Mixture(NamedTuple):
    """The densities of a population with both alleles."""

    #: The haploids and the homozygotes of each.
    resident: Densities
    mutant: Densities
    #: By ordered class, with the mutant allele on the first strand.
    heterozygotes: Floats

    @property
    def alleles(self) -> Floats:
        """The shares of the resident allele and of the mutant one."""
        pure = [haploids.sum() + diploids.sum() for haploids, diploids in self[:2]]
        return normalised(np.add(pure, self.heterozygotes.sum() / 2))


class TwoAlleles:
    """The step of `pair` on a `Mixture`. Pairs of things are the resident's, then the mutant's."""

    def __init__(self, resident: Model, mutant: Model) -> None:
        self.model = model = check_contest(resident, mutant)
        # Asexuals keep the other's rules for diploids, and never turn active.
        never: dict[str, Any] = {"sigma": 0, "hereditary": False, "activation_curve": None}
        sides = [
            replace(model, strategy="B", gamma=x.gamma, **never) if x.strategy == "asexual" else x
            for x in (resident, mutant)
        ]
        gamma, crossover, selfs = (sum(getattr(x, name) for x in sides) / 2 for name in MODIFIERS)
        if selfs and crossover and model.loci > MOST_LOCI_WITH_MIXING:
            raise NotCoveredError(
                "with both parthenogenesis and crossover, the theory of a contest needs "
                f"loci ≤ {MOST_LOCI_WITH_MIXING}, got {model.loci}"
            )
        self.cycles = first, second = [cycle_of(side) for side in sides]
        self.classes = classes = classes_of(model, ordered=True)
        self.unordered = unordered = first.classes.index[classes.m, classes.a, classes.b]
        activation = (first.diploid.activation + second.diploid.activation) / 2
        chances = first.diploid.survives, first.diploid.dies, activation
        fates = Fates.of(*(by_class[unordered] for by_class in chances))
        #: (I1), for the heterozygotes.
        self.moves = Moves(of_diploids(classes, model.mutation, gamma), fates)
        self.gametes, self.selfs = _gametes(classes, crossover), selfs
        self.selfed = _selfed(classes, crossover) if selfs else None

    def start(self, steady: Densities, frequency: float, heterozygous: float) -> Mixture:
        """That share of all get the mutant allele; this share of those diploids on one strand."""
        (haploids, diploids), classes = steady, self.classes
        mixed = diploids[self.unordered] / np.where(classes.a == classes.b, 1, 2)
        return Mixture(
            Densities((1 - frequency) * haploids, (1 - frequency) * diploids),
            Densities(frequency * haploids, frequency * (1 - heterozygous) * diploids),
            frequency * heterozygous * mixed,
        )

    def step(self, now: Mixture) -> Mixture:
        """(I2): the densities one step later."""
        selfs, litter = self.selfs, self.model.offspring
        mixed, active, deaths = self.moves.mean(now.heterozygotes)
        gametes, left, staying = [], [], []
        for side, cycle in enumerate(self.cycles):
            haploids, diploids = cycle.moved(*now[side])
            deaths += haploids.deaths + diploids.deaths
            own = cycle.gametes_of(haploids.active, diploids.active)
            gametes.append(cycle.mates * own + (1 - selfs) * (self.gametes[side] @ active))
            pure = cycle.bred(haploids.active, diploids, own, 0)  # all but those born of mating
            if self.selfed:
                pure += selfs / 4 * (self.selfed.homozygous[side] @ active)
            left.append(pure)
            staying.append(haploids.inactive)
        if count := sum(map(np.sum, gametes)):
            for pure, own in zip(left, gametes, strict=True):
                pure += cycle.classes.at_random(own / count, litter / 2 * own)
            mixed += self.classes.at_random(gametes[1] / count, litter * gametes[0])
        if self.selfed:
            mixed += selfs / 2 * (self.selfed.heterozygous @ active)
        vacancies = deaths - (litter / 2 - 1) * count
        diploid = np.concatenate([*left, mixed])
        h, d = Refill(self.model, np.array(staying), diploid, vacancies).mean()
        resident, mutant = map(Densities, h, d[: -len(mixed)].reshape(2, -1))
        return Mixture(resident, mutant, d[-len(mixed) :])

    def growth_while_rare(self, steady: Densities) -> float:
        """(I4): λ − 1 of the mutants' step, where there is none, in this steady state.

        They begin as a copy of the resident, whose diploids have the allele on one strand or both.
        """
        resident, mutant = self.cycles
        haploids, diploids = resident.moved(*steady)
        mates = normalised(resident.mates * resident.gametes_of(haploids.active, diploids.active))
        gains = resident.refill(haploids, diploids).gains
        rate, converts = _clonal(mutant.model, False, (steady.haploids > 0).tobytes())
        rate += gains[0] * (1 + rate)
        if converts.any() or steady.diploids.any():
            rate = max(rate, self._of_diploids(steady.diploids > 0, converts, mates, gains[1]))
        if mutant.mates and not resident.mates and steady.diploids.any():
            raise NotCoveredError(
                "among diploids who never seek a mate, the growth of a mutant who does is not "
                "linear: give the resident a parthenogenesis below 1"
            )
        # If they find no mates but each other, those offspring are still missing.
        if mutant.mates and not mates.any() and mutant.converts(steady.haploids).any():
            return _among_themselves(mutant, gains, rate, int(steady.haploids.nonzero()[0][0]))
        return rate

    def _of_diploids(self, start: Mask, converts: Mask, mates: Floats, gain: float) -> float:
        """The step adds (change + births @ gametes) @ x to the diploids x, before their `gain`."""
        classes, mutant, selfs = self.classes, self.cycles[1], self.selfs
        # Half of the heterozygotes' selfed offspring are heterozygous, and a quarter are mutant.
        change, active = self.moves.derivative(selfs, self.selfed and self.selfed.heterozygous / 2)
        gametes = (1 - selfs) * (self.gametes[1] @ active).toarray()
        born = self.model.offspring * classes.at_random(np.ones(len(mates)), mates)
        births = np.eye(len(mates))[classes.k1] * born[:, None]
        outlook, mixed, alone = self.moves.outlook, start[self.unordered], -1.0
        if self.selfed:
            pure, own = _homozygotes(mutant.model)
            segregated = selfs / 4 * (self.selfed.homozygous[1] @ active)
            change = sparse.block_array([[pure, segregated], [None, change]], format="csr")
            gametes, births = np.hstack([own, gametes]), np.pad(births, ((len(start), 0), (0, 0)))
            outlook = np.append(mutant.diploid_moves.outlook, outlook)
            mixed = np.append(start, mixed)
            mixed[mutant.classes.twins] |= converts & (mutant.mates < 1)
        else:  # no heterozygote has a homozygote among its descendants
            alone, given = _clonal(mutant.model, True, start.tobytes())
            converts = converts | given
        mixed |= births @ converts * mutant.mates > 0
        change = (1 + gain) * change + diagonal(np.full(len(mixed), gain))
        rate, _ = _rate(self.cycles[0].model, change, (1 + gain) * births, gametes, mixed, outlook)
        return max(rate, alone + gain * (1 + alone))


def _rate(
    model: Model, change: Sparse, births: Floats, gametes: Floats, start: Mask, outlook: Floats
) -> tuple[float, Mask]:
    """λ − 1 of the descendants of the classes `start`, and by weight whether they give gametes."""
    reached = reachable(change, births, gametes, start)
    # Only a survival that falls with m cannot hide a peak behind a deep valley.
    kept = reached & (outlook > (0 if model.survival_curve else _DOOMED * outlook.max()))
    matrices = change[kept][:, kept], births[kept], gametes[:, kept], outlook[kept]
    return perron_rate(*matrices, scale=model.gamma) if kept.any() else -1, gametes @ reached > 0


@functools.lru_cache(maxsize=256)
def _clonal(model: Model, diploid: bool, start: bytes) -> tuple[float, Mask]:
    """`_rate` for a kind that no mutant is born into. The resident only scales its growth."""
    cycle = cycle_of(model)
    moves = cycle.diploid_moves if diploid else cycle.haploid_moves
    change, active = moves.derivative()
    gametes = (cycle.gametes @ active if diploid else active).toarray()
    return _rate(model, change, 0 * gametes.T, gametes, np.frombuffer(start, bool), moves.outlook)


@functools.lru_cache(maxsize=16)
def _homozygotes(model: Model) -> tuple[Sparse, Floats]:
    """(P5) with all of selfing, and the gametes of those who seek a mate."""
    cycle = cycle_of(model)
    selfed = cycle.selfing and cycle.selfing.matrix
    change, active = cycle.diploid_moves.derivative(model.parthenogenesis, selfed)
    return change, cycle.mates * (cycle.gametes @ active).toarray()


def _among_themselves(
    cycle: PairCycle, gains: tuple[float, float], unmated: float, lightest: int
) -> float:
    """(I5): λ − 1 for mutants who mate only with each other, from that if they had no offspring.

    `lightest` is the least weight of the asexuals from whom they come.
    """
    model, (for_haploids, for_diploids) = cycle.model, gains
    if (1 + for_diploids) * cycle.yields.max() - 1 <= unmated:
        return unmated
    # Cloning only the haploids is cloning all, with a cost to the diploids that undoes it.
    cost = model.cost + (1 - model.cost) * (for_haploids - for_diploids) / (1 + for_haploids)
    alone = replace(model, mitosis=True, cost=cost)
    own = PairCycle(alone, converting=True, all_deaths=not model.mitosis)
    state = fixed_point(alone, closure="pair").state
    lighter = (state.haploids + state.strands * (not model.crossover))[:lightest].sum()
    if lighter > _ABSENT and not model.back_mutation:
        raise NotCoveredError(
            "these mutants mate only with each other, and pair solves that from the wild type, "
            "which without back mutation they cannot regain"
        )
    steady = densities_of(state, own.classes)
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
