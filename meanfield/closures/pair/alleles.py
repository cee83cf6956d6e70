"""`pair` with one more locus, whose allele names the resident's strategy or the mutant's."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from meanfield._genetics.classes import StrandClasses, strand_classes
from meanfield._genetics.life_cycle import Fates
from meanfield._genetics.meiosis import gamete_weights
from meanfield._numerics.arrays import Indices, Sparse, normalised
from meanfield.closures._base import Densities
from meanfield.closures.pair.stages import Moves, Refill
from meanfield.closures.pair.step import PairCycle
from meanfield.errors import NotCoveredError
from meanfield.model import Floats, Model, check_contest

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
        unordered = first.classes.index[classes.m, classes.a, classes.b]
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
            deaths, pure = deaths + haploids.deaths + diploids.deaths, diploids.inactive
            if count:
                pure += first.mating.mean(gametes[side], count)
            if self.selfed:
                pure += first.selfed(haploids.active, diploids.active)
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

    def while_rare(self, steady: Densities) -> "RareMutants":
        """(I4): the derivative of the mutants' step where there is none, in this steady state."""
        (resident, mutant), selfs = self.cycles, self.model.parthenogenesis
        haploids, diploids = resident.moved(*steady)
        mates = normalised(resident.gametes_of(haploids.active, diploids.active))
        classes, (pure, gametes) = self.classes, mutant.derivative()
        weights, size = gametes.shape
        # Half of the heterozygotes' selfed offspring are heterozygous, and a quarter are mutant.
        mixed, active = self.moves.derivative(selfs, self.selfed and self.selfed.heterozygous / 2)
        segregated = sparse.csr_array((size - weights, classes.size))
        if self.selfed:
            segregated = selfs / 4 * self.selfed.homozygous[1] @ active
        segregated = sparse.vstack([sparse.csr_array((weights, classes.size)), segregated])
        change = sparse.block_array([[pure, segregated], [None, mixed]], format="csr")
        born = resident.brood * classes.at_random(np.ones(weights), mates)
        entries = born, (size + np.arange(classes.size), classes.k1)
        births = sparse.csr_array(entries, shape=(size + classes.size, weights))
        gains = resident.refill(haploids, diploids).gains
        by_class = np.repeat(gains, [weights, births.shape[0] - weights])
        refilled = sparse.diags_array(1 + by_class)
        kinds = mutant.haploid_moves, mutant.diploid_moves, self.moves
        return RareMutants(
            sparse.csr_array(refilled @ change + sparse.diags_array(by_class)),
            sparse.csr_array(refilled @ births),
            sparse.hstack([gametes, self.gametes[1] @ active], format="csr"),
            np.concatenate([*steady, np.zeros(classes.size)]),
            np.concatenate([moves.outlook for moves in kinds]),
            gains,
            inbred=bool(resident.brood and not mates.any()),
        )


class RareMutants(NamedTuple):
    """A step adds (change + births @ gametes) @ x to the haploids, homozygotes, heterozygotes x."""

    change: Sparse
    births: Sparse
    gametes: Sparse
    #: Their densities at first, up to a factor; and their chances to survive a step.
    start: Floats
    outlook: Floats
    #: As in `Refill`.
    gains: tuple[float, float]
    #: Whether they find no mates but each other. Those offspring are then missing from `births`.
    inbred: bool


@functools.lru_cache(maxsize=2)
def _gametes(classes: StrandClasses, crossover: float) -> list[Sparse]:
    """(I1): [weight, class], the chance of a heterozygote's gamete with each allele."""
    gametes = [
        (1 - crossover) / 2 * _sending(weights, classes.loci + 1)
        for weights in (classes.k2, classes.k1)
    ]
    if not crossover:
        return gametes
    return [whole + crossover / 2 * gamete_weights(classes, 1, "free") for whole in gametes]


def _sending(targets: Indices, size: int) -> Sparse:
    """The matrix that takes each class to its target."""
    entries = np.ones(len(targets)), (targets, np.arange(len(targets)))
    return sparse.csr_array(entries, shape=(size, len(targets)))


class _Selfed(NamedTuple):
    """[offspring, parent]: the law of a heterozygote's selfed offspring, given their alleles."""

    homozygous: list[Sparse]
    heterozygous: Sparse


@functools.lru_cache(maxsize=2)
def _selfed(classes: StrandClasses, crossover: float) -> _Selfed:
    """(I3)."""
    pure, r = strand_classes(classes.loci, ordered=False), crossover
    unordered = _sending(pure.index[classes.m, classes.a, classes.b], pure.size)
    swap = _sending(classes.swapped, classes.size)
    mutant = (1 - r) ** 2 * _sending(classes.twins[classes.k1], classes.size)
    mixed = (1 - r) ** 2 * _sending(np.arange(classes.size), classes.size)
    if r:
        m, a, b = classes.m, classes.a, classes.b
        # The first strand with a recombined gamete; and a recombined gamete with its complement.
        kept = _tossed(classes, a, lambda n: (m + n, a - n, b))
        one = _tossed(classes, b, lambda n: (m, a, n)) @ kept
        both = one @ _tossed(classes, a + b, lambda n: (m, n, a + b - n))
        mutant = mutant + 2 * r * (1 - r) * one + r**2 * both
        mixed = mixed + r * (1 - r) * (one + swap @ one @ swap) + r**2 * both
    return _Selfed([unordered @ mutant @ swap, unordered @ mutant], mixed)


def _tossed(
    classes: StrandClasses, coins: Indices, target: Callable[[Indices], tuple[Indices, ...]]
) -> Sparse:
    """Each class tosses its number of coins, and goes to the `target` of the heads."""
    heads = np.arange(classes.loci + 1)[:, None]
    chances = special.comb(coins, heads) / 2.0**coins
    possible = chances.nonzero()
    cells = classes.index[target(np.minimum(heads, coins))][possible], possible[1]
    return sparse.csr_array((chances[possible], cells), shape=(classes.size,) * 2)
