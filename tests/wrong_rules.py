"""The reference engine with one rule wrong: what the exact-chain test must catch."""

import dataclasses
import functools

import numpy as np

from meanfield.model import prospects
from montecarlo import ReferenceSimulation
from montecarlo._alleles import ALLELE, ReferenceContest


class DiploidsMutateTwiceAsOften(ReferenceSimulation):
    def mutate(self):
        self.flip(np.flatnonzero(self.chance(self.model.gamma * (1 + self.sexual))))


class NoDoublingForDiploids(ReferenceSimulation):
    def hits(self):
        return self.random.poisson(self.model.gamma, self.population)

    def mutate(self):
        hits = self.hits()
        for taken in range(hits.max()):
            self.flip(np.flatnonzero(hits > taken))


class AtMostOneHit(NoDoublingForDiploids):
    def hits(self):
        return self.random.poisson(self.model.gamma * (1 + self.sexual)).clip(max=1)


class AHitAlwaysFlips(ReferenceSimulation):
    back_mutation = 1

    def flip(self, mutants):
        model = self.model
        self.model = dataclasses.replace(model, back_mutation=self.back_mutation)
        super().flip(mutants)
        self.model = model


class AHitNeverRestores(AHitAlwaysFlips):
    back_mutation = 0


class NoDeathsBelowMu(ReferenceSimulation):
    def survive(self):
        self.alive = self.chance(self.survival[self.m]) | (self.m < self.model.mu)
        self.active &= self.alive


class OddOneOutIsDropped(ReferenceSimulation):
    def mate(self):
        super().mate()
        self.alive &= ~self.active
        self.active[:] = False


class ClonesOfTheDeadToo(ReferenceSimulation):
    def clone(self, parents):
        super().clone(np.flatnonzero(~self.sexual))


class AlwaysTheFirstStrand(ReferenceSimulation):
    def gametes(self, parents):
        return self.first[parents]


class ThresholdIgnoresDominance(ReferenceSimulation):
    def look_up(self, table):
        return table[self.m, 0] if table is self.prospects.activation else super().look_up(table)


class SurvivalIgnoresDominance(ReferenceSimulation):
    def look_up(self, table):
        return table[self.m, 0] if table is self.prospects.survival else super().look_up(table)


class CurveMadeToFall(ReferenceSimulation):
    def survive(self):
        self.survival = np.minimum.accumulate(self.survival)
        super().survive()


class OneCutForFree(ReferenceSimulation):
    def swapped_loci(self, gametes):
        return self.random.choice(np.array([0b001, 0b011], np.uint64), gametes)


class CutsBeforeTheFirstLocusToo(ReferenceSimulation):
    def swapped_loci(self, gametes):
        return self.random.choice(np.array([0b000, 0b001, 0b011], np.uint64), gametes)


class TheWaitingBreedAloneToo(ReferenceSimulation):
    def breed_alone(self, newly_active):
        super().breed_alone(self.active)


class OneGameteDoubled(ReferenceSimulation):
    def breed_alone(self, newly_active):
        super().breed_alone(newly_active)
        born = newly_active & ~self.active
        self.second[born] = self.first[born]


class SiblingsAreTwins(ReferenceSimulation):
    def mate(self):
        active = self.active.copy()
        super().mate()
        eldest = np.flatnonzero(active & (self.alive & ~self.active)[: self.population])
        if len(eldest):
            self.first[self.population :] = self.first[eldest[0]]
            self.second[self.population :] = self.second[eldest[0]]


class TheWaitingAreNeverCulled(ReferenceSimulation):
    def cull(self):
        others = self.random.permutation(np.flatnonzero(self.alive & ~self.active))
        self.alive[others[self.population - self.active.sum() :]] = False
        super().cull()


class OnlyOffspringAreCulled(ReferenceSimulation):
    def cull(self):
        self.alive[np.flatnonzero(self.alive)[self.population :]] = False
        super().cull()


class TheWaitingAreClonedToo(ReferenceSimulation):
    def clone(self, parents):
        super().clone(np.flatnonzero(self.alive))


class TakeoverEndsTheRun(ReferenceSimulation):
    def go_on_without_asexuals(self):
        super().go_on_without_asexuals()
        self.lost_at = self.time


class ConversionCountedFromTheStart(ReferenceSimulation):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.conversion_steps -= self.burn_in


class DiploidsStopWithConversion(ReferenceSimulation):
    def activate(self):
        if self.time <= self.burn_in + self.conversion_steps:
            super().activate()


class CurveReadAtMAlone(ThresholdIgnoresDominance):
    """The activation curve is read at m, and not at e."""


class CurveWithoutSigma(ReferenceSimulation):
    @functools.cached_property
    def prospects(self):
        return prospects(dataclasses.replace(self.model, sigma=1))


class CurveBindsTheHereditary(ReferenceSimulation):
    def activation_chances(self):
        return self.look_up(self.prospects.activation)


class TheWaitingPayNoCost(ReferenceSimulation):
    def survival_chances(self):
        return super().survival_chances() / (1 - self.model.cost * self.active)


class ConvertsPayAtOnce(ReferenceSimulation):
    def activate(self):
        haploid = ~self.sexual
        super().activate()
        self.alive &= ~(haploid & self.sexual & self.chance(self.model.cost))
        self.active &= self.alive


class AnEmptyPlaceEndsTheRun(ReferenceSimulation):
    def go_on_without_asexuals(self):
        super().go_on_without_asexuals()
        if not self.alive.all():
            self.lost_at = self.time


class AnEmptyPlaceIsLostForGood(ReferenceSimulation):
    def go_on_without_asexuals(self):
        super().go_on_without_asexuals()
        self.resize(max(self.alive.sum(), 1))


class DiploidsFillEmptyPlaces(ReferenceSimulation):
    def go_on_without_asexuals(self):
        if (self.alive & ~self.active).any():
            self.clone(np.flatnonzero(self.alive & ~self.active))
        super().go_on_without_asexuals()


class ABottleneckSparesTheWaiting(TheWaitingAreNeverCulled):
    """In a model without siblings, only a fall of N culls."""


class NewPlacesWaitForTheStep(ReferenceSimulation):
    def resize(self, population):
        self.clone = lambda parents: None
        super().resize(population)
        del self.clone


class TheOldModelFillsNewPlaces(ReferenceSimulation):
    def enter_epoch(self, model, *, population, **changes):
        super().enter_epoch(population=population)
        super().enter_epoch(model, **changes)


class EachShiftsItsOwnLoci(ReferenceSimulation):
    def shift(self, loci):
        for slot in range(self.population):
            flips = np.uint64((1 << self.random.permutation(self.model.loci)[:loci]).sum())
            self.first[slot] ^= flips
            self.second[slot] ^= flips


class AShiftMayRepeatALocus(ReferenceSimulation):
    def shift(self, loci):
        for _ in range(loci):
            super().shift(1)


class ANewModelEndsTheWait(ReferenceSimulation):
    def enter_epoch(self, model, **changes):
        super().enter_epoch(model, **changes)
        self.active &= not self.time


class ConversionIsNotCarriedOver(ReferenceSimulation):
    def enter_epoch(self, model, *, conversion, **changes):
        super().enter_epoch(model, conversion=conversion is not False, **changes)


class ConversionStaysOff(ReferenceSimulation):
    def enter_epoch(self, model, *, conversion, **changes):
        super().enter_epoch(model, conversion=None if conversion else conversion, **changes)


class TheMutantAlleleIsDominant(ReferenceContest):
    def activation_chances(self):
        resident, mutant = (self.chances_under(*contestant) for contestant in self.contestants)
        return np.where(self.alleles.any(axis=1), mutant, resident)


class TheAlleleCountsInM(ReferenceContest):
    @property
    def m(self):
        return np.minimum(super().m + self.alleles.all(axis=1), self.model.loci)


class HeredityIsTheResidents(ReferenceContest):
    def chances_under(self, model, activation):
        return super().chances_under(self.contestants[0][0], activation)


class TheAlleleIsUnlinked(ReferenceContest):
    def gametes(self, parents):
        return super().gametes(parents) & ~ALLELE | super().gametes(parents) & ALLELE


class TheAlleleStaysWithTheFirstLocus(ReferenceContest):
    def swapped_loci(self, gametes):
        return super().swapped_loci(gametes) & ~np.uint64(1)


class OnlyLikeAllelesMate(ReferenceContest):
    def may_mate(self, mothers, fathers):
        mutant = self.alleles.any(axis=1)
        return mutant[mothers] == mutant[fathers]


class MutantsAreAsexuals(ReferenceContest):
    def introduce(self, mutant, mutants, heterozygous):
        super().introduce(mutant, mutants)
        chosen = self.random.choice(np.flatnonzero(~self.sexual), mutants, replace=False)
        self.first_allele[:] = self.second_allele[:] = np.isin(range(self.population), chosen)


class ADiploidGetsOneCopy(ReferenceContest):
    def introduce(self, mutant, mutants, heterozygous):
        super().introduce(mutant, mutants)
        self.second_allele[self.sexual] = False


class AlwaysOnTheFirstStrand(ADiploidGetsOneCopy):
    """Where the mutants are meant to be heterozygous."""


class AModifierIsDominant(ReferenceContest):
    def _rate(self, name, slots=slice(None)):
        resident, mutant = (getattr(model, name) for model, _ in self.contestants)
        return np.where(self.alleles[slots].any(axis=1), mutant, resident)


class TheAlleleShiftsToo(ReferenceContest):
    def shift(self, loci):
        super().shift(loci)
        if loci:
            self.first_allele, self.second_allele = ~self.first_allele, ~self.second_allele
