"""What one step does to an individual of each class, under a model's rules."""

import math
from typing import NamedTuple

import numpy as np

from meanfield._genetics.classes import StrandClasses
from meanfield._genetics.meiosis import gamete_weights, selfing
from meanfield._genetics.quasispecies import Fitness, mutation_generator
from meanfield._numerics.arrays import Sparse
from meanfield.model import VANISHED, Floats, Model, prospects

#: The life-cycle rules that these tables hold.
RULES = frozenset(
    {"dominance", "survival_curve", "crossover", "cuts", "parthenogenesis"}
    | {"offspring", "mitosis", "activation_curve", "cost"}
)
NO_ASEXUALS = "no asexual survives a step without turning sexual, so none is left to clone"
NOBODY = "nobody survives a step, so none is left to clone"
_RISING = 1e-12  # a smaller rise of a yield near 1 is rounding error


def mutate(change: Sparse, densities: Floats) -> Floats:
    """The densities after mutation. Near Γ = 1, rounding could take an emptied class below zero."""
    return np.asarray(np.maximum(densities + change @ densities, 0))


class Fates(NamedTuple):
    """(G4): chances by class, once mutation is over. Each keeps its own digits."""

    survives: Floats
    dies: Floats
    #: That a survivor becomes active.
    activation: Floats
    #: That one survives and becomes active, and that one survives and does not.
    activated: Floats
    stays: Floats

    @classmethod
    def of(cls, survives: Floats, dies: Floats, activation: Floats) -> "Fates":
        return cls(survives, dies, activation, survives * activation, survives * (1 - activation))

    def fitness(self, span: slice = slice(None)) -> Fitness:
        return Fitness.of(self.survives[span], self.dies[span], self.activation[span])


class LifeCycle:
    """A model's rules as tables, by weight for haploids and by `classes` for diploids.

    Asexuals become active only while `converting`. If survival is `relative`, the best have 1.
    """

    def __init__(
        self, model: Model, classes: StrandClasses, *, converting: bool, relative: bool = False
    ) -> None:
        self.model, self.classes = model, classes
        #: What mutation adds in a step: (G2) and (G3).
        self.haploid_mutation = model.gamma * mutation_generator(model.loci)
        self.mutation: Sparse = model.gamma * classes.mutation
        survival, death, activation = prospects(model)
        cells = classes.m, classes.distance
        #: Before mutation, the chances to die in a step. They are never relative.
        haploid_will_die = mutate(self.haploid_mutation.T, death[:, 0])
        self.will_die = mutate(self.mutation.T, (death + model.cost * survival)[cells])
        # What `measure` sums, in one product for each kind, since it runs at every record.
        heterozygosity = classes.distance / model.loci
        self._haploid_sums = np.array([np.ones(model.loci + 1), haploid_will_die])
        self._diploid_sums = np.array([np.ones(classes.size), self.will_die, heterozygosity])
        if relative:
            survival, death = Fitness.of(survival, death, 0 * activation)
        self.haploid = Fates.of(survival[:, 0], death[:, 0], activation[:, 0] * converting)
        activation = np.ones(classes.size) if model.hereditary else activation[cells]
        survival, death = survival[cells], death[cells]
        dies = death + model.cost * survival
        self.diploid = Fates.of((1 - model.cost) * survival, dies, activation)
        self.gametes = gamete_weights(classes, model.crossover, model.cuts)
        self.selfing = None
        if model.parthenogenesis:
            self.selfing = selfing(classes, model.crossover, model.cuts)
        #: The offspring that one who is active leaves by mating, doubled.
        self.brood = (1 - model.parthenogenesis) * model.offspring
        #: The offspring that one who is active leaves in all, less itself.
        self.surplus = (1 - model.parthenogenesis) * (model.offspring / 2 - 1)
        #: The diploids that a mutated one leaves a step later, itself included, if it finds a mate.
        self.yields = self.diploid.stays + (1 + self.surplus) * self.diploid.activated

    def measure(self, haploids: Floats, diploids: Floats) -> dict[str, float]:
        """The share of each kind that dies in the next step, and the diploids' heterozygosity."""
        asexuals, asexual_deaths = self._haploid_sums.dot(haploids).tolist()
        sexuals, deaths, heterozygosity = self._diploid_sums.dot(diploids).tolist()
        asexuals, sexuals = (x if x > VANISHED else math.nan for x in (asexuals, sexuals))
        return {
            "load_asexual": asexual_deaths / asexuals,
            "load_sexual": deaths / sexuals,
            "heterozygosity": heterozygosity / sexuals,
        }

    def may_break_symmetry(self) -> bool:
        """Whether a mutation may spread at one locus because it is common there.

        One offspring without mitosis cannot make up for the parent that mating costs. Otherwise it
        takes a yield that rises with the expressed mutations, or a pair of mutations that costs
        less at one locus than at two.
        """
        model, classes = self.model, self.classes
        if not self.brood or (model.offspring == 1 and not model.mitosis):
            return False
        expressed = classes.m + model.dominance * classes.distance
        rise = np.diff(self.yields[expressed.argsort()]).max()
        return model.dominance > 0.5 or bool(rise > _RISING)
