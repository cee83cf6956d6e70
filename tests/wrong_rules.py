"""The reference engine with one rule wrong, and the exact chain's cases that must catch it."""

import dataclasses
import functools

import numpy as np

from meanfield.model import prospects
from montecarlo import ReferenceSimulation
from montecarlo._alleles import ALLELE, ReferenceContest

#: Pairs of a wrong rule and the name of a case.
WRONG_STEPS, WRONG_ALLELES = [], []


class WrongStep(ReferenceSimulation):
    def __init_subclass__(cls, caught_by):
        WRONG_STEPS.extend((cls, name) for name in caught_by)


class WrongAllele(ReferenceContest):
    def __init_subclass__(cls, caught_by):
        WRONG_ALLELES.extend((cls, name) for name in caught_by)


class DiploidsMutateTwiceAsOften(WrongStep, caught_by=["A"]):
    def mutate(self):
        self.flip(np.flatnonzero(self.chance(self.model.gamma * (1 + self.sexual))))


class NoDoublingForDiploids(WrongStep, caught_by=["poisson"]):
    def hits(self):
        return self.random.poisson(self.model.gamma, self.population)

    def mutate(self):
        hits = self.hits()
        for taken in range(hits.max()):
            self.flip(np.flatnonzero(hits > taken))


class AtMostOneHit(NoDoublingForDiploids, caught_by=["poisson"]):
    def hits(self):
        return self.random.poisson(self.model.gamma * (1 + self.sexual)).clip(max=1)


class AHitAlwaysFlips(WrongStep, caught_by=["back mutation"]):
    back_mutation = 1

    def flip(self, mutants):
        model = self.model
        self.model = dataclasses.replace(model, back_mutation=self.back_mutation)
        super().flip(mutants)
        self.model = model


class AHitNeverRestores(AHitAlwaysFlips, caught_by=["back mutation"]):
    back_mutation = 0


class NoDeathsBelowMu(WrongStep, caught_by=["A"]):
    def survive(self):
        self.alive = self.chance(self.survival[self.m]) | (self.m < self.model.mu)
        self.active &= self.alive


class OddOneOutIsDropped(WrongStep, caught_by=["B"]):
    def mate(self):
        super().mate()
        self.alive &= ~self.active
        self.active[:] = False


class ClonesOfTheDeadToo(WrongStep, caught_by=["haploids"]):
    def clone(self, parents):
        super().clone(np.flatnonzero(~self.sexual))


class AlwaysTheFirstStrand(WrongStep, caught_by=["B, several pairs"]):
    def gametes(self, parents):
        return self.first[parents]


class ThresholdIgnoresDominance(WrongStep, caught_by=["dominance, A", "activation curve"]):
    def look_up(self, table):
        return table[self.m, 0] if table is self.prospects.activation else super().look_up(table)


class SurvivalIgnoresDominance(WrongStep, caught_by=["dominance, B"]):
    def look_up(self, table):
        return table[self.m, 0] if table is self.prospects.survival else super().look_up(table)


class CurveMadeToFall(WrongStep, caught_by=["rising curve"]):
    def survive(self):
        self.survival = np.minimum.accumulate(self.survival)
        super().survive()


class OneCutForFree(WrongStep, caught_by=["free crossover"]):
    def swapped_loci(self, gametes):
        return self.random.choice(np.array([0b001, 0b011], np.uint64), gametes)


class CutsBeforeTheFirstLocusToo(WrongStep, caught_by=["one cut"]):
    def swapped_loci(self, gametes):
        return self.random.choice(np.array([0b000, 0b001, 0b011], np.uint64), gametes)


class TheWaitingBreedAloneToo(WrongStep, caught_by=["parthenogenesis"]):
    def breed_alone(self, newly_active):
        super().breed_alone(self.active)


class OneGameteDoubled(WrongStep, caught_by=["selfing"]):
    def breed_alone(self, newly_active):
        super().breed_alone(newly_active)
        born = newly_active & ~self.active
        self.second[born] = self.first[born]


class SiblingsAreTwins(WrongStep, caught_by=["two offspring"]):
    def mate(self):
        active = self.active.copy()
        super().mate()
        eldest = np.flatnonzero(active & (self.alive & ~self.active)[: self.population])
        if len(eldest):
            self.first[self.population :] = self.first[eldest[0]]
            self.second[self.population :] = self.second[eldest[0]]


class TheWaitingAreNeverCulled(WrongStep, caught_by=["far above N", "N falls"]):
    def cull(self):
        others = self.random.permutation(np.flatnonzero(self.alive & ~self.active))
        self.alive[others[self.population - self.active.sum() :]] = False
        super().cull()


class OnlyOffspringAreCulled(WrongStep, caught_by=["far above N"]):
    def cull(self):
        self.alive[np.flatnonzero(self.alive)[self.population :]] = False
        super().cull()


class TheWaitingAreClonedToo(WrongStep, caught_by=["mitosis"]):
    def clone(self, parents):
        super().clone(np.flatnonzero(self.alive))


class TakeoverEndsTheRun(WrongStep, caught_by=["three offspring"]):
    def go_on_without_asexuals(self):
        super().go_on_without_asexuals()
        self.lost_at = self.time


class ConversionCountedFromTheStart(WrongStep, caught_by=["conversion stops, A"]):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.conversion_steps -= self.burn_in


class DiploidsStopWithConversion(WrongStep, caught_by=["conversion stops, B"]):
    def activate(self):
        if self.time <= self.burn_in + self.conversion_steps:
            super().activate()


class CurveWithoutSigma(WrongStep, caught_by=["activation curve"]):
    @functools.cached_property
    def prospects(self):
        return prospects(dataclasses.replace(self.model, sigma=1))


class CurveBindsTheHereditary(WrongStep, caught_by=["curve, hereditary"]):
    def activation_chances(self):
        return self.look_up(self.prospects.activation)


class TheWaitingPayNoCost(WrongStep, caught_by=["cost"]):
    def survival_chances(self):
        return super().survival_chances() / (1 - self.model.cost * self.active)


class ConvertsPayAtOnce(WrongStep, caught_by=["cost"]):
    def activate(self):
        haploid = ~self.sexual
        super().activate()
        self.alive &= ~(haploid & self.sexual & self.chance(self.model.cost))
        self.active &= self.alive


class AnEmptyPlaceEndsTheRun(WrongStep, caught_by=["empty places"]):
    def go_on_without_asexuals(self):
        super().go_on_without_asexuals()
        if not self.alive.all():
            self.lost_at = self.time


class AnEmptyPlaceIsLostForGood(WrongStep, caught_by=["empty places"]):
    def go_on_without_asexuals(self):
        super().go_on_without_asexuals()
        self.resize(max(self.alive.sum(), 1))


class DiploidsFillEmptyPlaces(WrongStep, caught_by=["empty places"]):
    def go_on_without_asexuals(self):
        if (self.alive & ~self.active).any():
            self.clone(np.flatnonzero(self.alive & ~self.active))
        super().go_on_without_asexuals()


class NewPlacesWaitForTheStep(WrongStep, caught_by=["N rises"]):
    def resize(self, population):
        self.clone = lambda parents: None
        super().resize(population)
        del self.clone


class TheOldModelFillsNewPlaces(WrongStep, caught_by=["N rises, with mitosis"]):
    def enter_epoch(self, model, *, population, **changes):
        super().enter_epoch(population=population)
        super().enter_epoch(model, **changes)


class EachShiftsItsOwnLoci(WrongStep, caught_by=["shift"]):
    def shift(self, loci):
        for slot in range(self.population):
            flips = np.uint64((1 << self.random.permutation(self.model.loci)[:loci]).sum())
            self.first[slot] ^= flips
            self.second[slot] ^= flips


class AShiftMayRepeatALocus(WrongStep, caught_by=["shift"]):
    def shift(self, loci):
        for _ in range(loci):
            super().shift(1)


class ANewModelEndsTheWait(WrongStep, caught_by=["new model"]):
    def enter_epoch(self, model, **changes):
        super().enter_epoch(model, **changes)
        self.active &= not self.time


class ConversionIsNotCarriedOver(WrongStep, caught_by=["conversion off and on"]):
    def enter_epoch(self, model, *, conversion, **changes):
        super().enter_epoch(model, conversion=conversion is not False, **changes)


class ConversionStaysOff(WrongStep, caught_by=["conversion off and on"]):
    def enter_epoch(self, model, *, conversion, **changes):
        super().enter_epoch(model, conversion=None if conversion else conversion, **changes)


class TheMutantAlleleIsDominant(WrongAllele, caught_by=["heterozygotes"]):
    def activation_chances(self):
        resident, mutant = (self.chances_under(*contestant) for contestant in self.contestants)
        return np.where(self.alleles.any(axis=1), mutant, resident)


class TheAlleleCountsInM(WrongAllele, caught_by=["A among B"]):
    @property
    def m(self):
        return np.minimum(super().m + self.alleles.all(axis=1), self.model.loci)


class HeredityIsTheResidents(WrongAllele, caught_by=["heredity"]):
    def chances_under(self, model, activation):
        return super().chances_under(self.contestants[0][0], activation)


class TheAlleleIsUnlinked(WrongAllele, caught_by=["linkage"]):
    def gametes(self, parents):
        return super().gametes(parents) & ~ALLELE | super().gametes(parents) & ALLELE


class TheAlleleStaysWithTheFirstLocus(WrongAllele, caught_by=["crossover"]):
    def swapped_loci(self, gametes):
        return super().swapped_loci(gametes) & ~np.uint64(1)


class OnlyLikeAllelesMate(WrongAllele, caught_by=["A among B"]):
    def may_mate(self, mothers, fathers):
        mutant = self.alleles.any(axis=1)
        return mutant[mothers] == mutant[fathers]


class MutantsAreAsexuals(WrongAllele, caught_by=["heredity"]):
    def introduce(self, mutant, mutants, heterozygous):
        super().introduce(mutant, mutants)
        chosen = self.random.choice(np.flatnonzero(~self.sexual), mutants, replace=False)
        self.first_allele[:] = self.second_allele[:] = np.isin(range(self.population), chosen)


class ADiploidGetsOneCopy(WrongAllele, caught_by=["A among B", "one strand"]):
    def introduce(self, mutant, mutants, heterozygous):
        super().introduce(mutant, mutants)
        self.second_allele[self.sexual] = False


class AModifierIsDominant(
    WrongAllele, caught_by=["mutator", "more crossover", "more parthenogenesis"]
):
    def _rate(self, name, slots=slice(None)):
        resident, mutant = (getattr(model, name) for model, _ in self.contestants)
        return np.where(self.alleles[slots].any(axis=1), mutant, resident)


class TheAlleleShiftsToo(WrongAllele, caught_by=["shifts"]):
    def shift(self, loci):
        super().shift(loci)
        if loci:
            self.first_allele, self.second_allele = ~self.first_allele, ~self.second_allele
