"""What one step does to each class of haploids and diploids, under a model's rules."""

from typing import NamedTuple

import numpy as np

from meanfield.closures._classes import diploid_classes
from meanfield.closures._haploids import mutation_generator, relative_to_best
from meanfield.closures._meiosis import gamete_weights, selfing
from meanfield.errors import DegenerateModelError
from meanfield.model import Floats, Model, prospects

NO_ASEXUALS = "no asexual survives a step without turning sexual, so none is left to clone"
NOBODY = "nobody survives a step, so none is left to clone"


class Fates(NamedTuple):
    """By class, once mutation is over. The three sum to one, and each keeps its own digits."""

    dies: Floats
    mates: Floats
    stays: Floats


def _fates(survival: Floats, death: Floats, activation: Floats) -> Fates:
    return Fates(death, survival * activation, survival * (1 - activation))


class LifeCycle:
    """The steps on densities, as N → ∞: nobody waits for a mate, and no two mates are related."""

    def __init__(self, model: Model, *, converting: bool) -> None:
        self.model = model
        self.classes = classes = diploid_classes(model.loci)
        self.haploid_mutation = model.gamma * mutation_generator(model.loci)
        self.mutation = model.gamma * classes.mutation
        survival, death, activation = prospects(model)
        if model.mitosis:  # the refill undoes any risk that all share, which would drown a small Γ
            survival, death = relative_to_best(survival, death)

        self.haploid = _fates(survival[:, 0], death[:, 0], activation[:, 0] * converting)
        cells = classes.m, classes.a + classes.b
        rousing = np.ones(classes.size) if model.hereditary else activation[cells]
        self.diploid = _fates(survival[cells], death[cells], rousing)
        self.gametes = gamete_weights(model.loci, model.crossover, model.cuts)
        self.selfing = None
        if model.parthenogenesis:
            self.selfing = selfing(model.loci, model.crossover, model.cuts)
        #: The offspring that one who is active leaves by mating, doubled.
        self.brood = (1 - model.parthenogenesis) * model.offspring
        #: The offspring that one who is active leaves in all, less itself.
        self.surplus = (1 - model.parthenogenesis) * (model.offspring / 2 - 1)

    def rewards_likeness(self) -> bool:
        """Whether a mutation may spread at one locus because it is common there.

        One offspring without mitosis cannot make up for the parent that mating costs. Otherwise it
        takes a yield that rises with the expressed mutations, or a pair of mutations that costs
        less at one locus than at two.
        """
        model, classes = self.model, self.classes
        if not self.brood or (model.offspring == 1 and not model.mitosis):
            return False
        yields = self.diploid.stays + (1 + self.surplus) * self.diploid.mates
        expressed = classes.m + model.dominance * (classes.a + classes.b)
        return model.dominance > 0.5 or bool(np.diff(yields[expressed.argsort()]).max() > 1e-12)

    def converts(self, haploids: Floats) -> Floats:
        """The haploids that turn sexual in one step, by m."""
        return self.haploid.mates * (haploids + self.haploid_mutation @ haploids)

    def breed(self, converts: Floats, mutated: Floats) -> tuple[Floats, float]:
        """Steps 2–4: the diploids that are left or born, and the number of the active."""
        roused = self.diploid.mates * mutated
        gametes = converts + self.gametes @ roused
        diploids = self.diploid.stays * mutated + self.classes.paired(self.brood * gametes)
        if self.selfing:
            roused[self.classes.homozygous] += converts
            selfed = self.selfing.whole @ roused + self.selfing.recombined(roused)
            diploids += self.model.parthenogenesis * selfed
        return diploids, gametes.sum()

    def step(self, haploids: Floats, diploids: Floats) -> tuple[Floats, Floats]:
        """The densities one step later, with the same total."""
        haploids = haploids + self.haploid_mutation @ haploids
        diploids = diploids + self.mutation @ diploids
        deaths = self.haploid.dies @ haploids + self.diploid.dies @ diploids
        diploids, active = self.breed(self.haploid.mates * haploids, diploids)
        vacancies = deaths - self.surplus * active
        haploids = self.haploid.stays * haploids
        asexuals = haploids.sum()
        if self.model.mitosis or vacancies < 0:  # all are cloned, or removed, alike
            alive = asexuals + diploids.sum()
            if not alive:
                raise DegenerateModelError(NOBODY)
            return _refilled(haploids, alive, vacancies), _refilled(diploids, alive, vacancies)
        if asexuals:
            return _refilled(haploids, asexuals, vacancies), diploids
        if vacancies or not self.model.allows_takeover:
            raise DegenerateModelError(NO_ASEXUALS)
        return haploids, diploids


def _refilled(densities: Floats, sources: float, vacancies: float) -> Floats:
    return np.asarray(densities / sources * (sources + vacancies))
