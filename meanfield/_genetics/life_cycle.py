"""What one step does to an individual of each class, and the quasispecies that haploids reach."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal, hessenberg

from meanfield._genetics.classes import StrandClasses
from meanfield._genetics.meiosis import gamete_weights, selfing
from meanfield._genetics.mutation import as_matrix, of_diploids, of_haploids
from meanfield._numerics.arrays import Sparse, diagonal, scaled_rows
from meanfield._numerics.markov import perron_vector
from meanfield.errors import ConvergenceError
from meanfield.model import VANISHED, Floats, Model, prospects

_TIED = 1e-9  # of two decay rates: any closer, and rounding would choose the quasispecies

#: The life-cycle rules that these tables hold.
RULES = frozenset(
    {"dominance", "survival_curve", "crossover", "cuts", "parthenogenesis"}
    | {"offspring", "mitosis", "activation_curve", "cost", "mutation", "back_mutation"}
)
NO_ASEXUALS = "no asexual survives a step without turning sexual, so none is left to clone"
NOBODY = "nobody survives a step, so none is left to clone"
_RISING = 1e-12  # a smaller rise of a yield near 1 is rounding error


class Fitness(NamedTuple):
    """(G5): the chance to survive a step and stay inactive, relative to the best."""

    w: Floats
    #: The selection coefficient 1 − w, with its own digits.
    s: Floats

    @classmethod
    def of(cls, survives: Floats, dies: Floats, activation: Floats) -> "Fitness":
        stays = survives * (1 - activation)
        if not stays.any():
            return cls(stays, 1 - stays)

        def against(best: np.intp) -> Fitness:
            p, q, c, most = (x.flat[best] for x in (survives, dies, activation, stays))
            by_death = (dies - q if q < 0.5 else p - survives) * (1 - c)
            by_activation, w = survives * (activation - c), stays / most
            precise = (w > 0.5) & (np.abs(by_activation) < most)
            return cls(w, np.where(precise, by_death + by_activation, most - stays) / most)

        return against(against(stays.argmax()).s.argmin())  # `stays` may tie by rounding

    def decay(self, mutation: Floats) -> Floats:
        """(G6): what a step takes from the densities by weight, if `mutation` is ΓQ."""
        return np.asarray(np.diag(self.s - self.s.min()) - self.w[:, None] * mutation)


def quasispecies(decay: Floats, gamma: float) -> Floats:
    """(G6): the limit of the normalised n ← n − decay @ n.

    The shifted inverse of `decay` is non-negative, so its Perron vector has a tail that is right to
    the last digits. A general eigensolver would return noise there, and the tail converts to sex.
    """
    return perron_vector(np.abs(np.linalg.inv(decay / gamma + np.eye(len(decay)))))


def decay_rates(decay: Floats, gamma: float) -> Floats:
    """The eigenvalues of `decay`, rising. The first two must differ."""
    scaled: Any = decay / gamma
    # By detailed balance, or as one-way mutation is triangular, this has the same eigenvalues.
    scaled = hessenberg(np.copysign(np.sqrt(scaled * scaled.T), scaled))
    coupling = np.diag(scaled, -1)
    # Bisection to the last digit finds the slow rates accurately beside much faster ones.
    rates = eigvalsh_tridiagonal(np.diag(scaled), coupling, lapack_driver="stebz", tol=1e-30)
    if len(rates) > 1 and not rates[1] - rates[0] > _TIED * abs(rates[1]):
        raise ConvergenceError(
            "two peaks of their fitness suit the asexuals equally well to within rounding, "
            "so there is no one fixed point"
        )
    return gamma * rates.astype(np.float64)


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
    #: That one dies or becomes active.
    leaves: Floats

    @classmethod
    def of(cls, survives: Floats, dies: Floats, activation: Floats) -> "Fates":
        active = survives * activation
        return cls(survives, dies, activation, active, survives * (1 - activation), dies + active)

    def fitness(self, span: slice = slice(None)) -> Fitness:
        return Fitness.of(self.survives[span], self.dies[span], self.activation[span])


class Moved(NamedTuple):
    """The survivors by class, and the sum of the dead."""

    inactive: Floats
    active: Floats
    deaths: float


class Moves(NamedTuple):
    """Mutate, survive and activate, for haploids or for diploids. There is no excess noise."""

    #: What mutation adds, as a dense or a sparse matrix or as `PoissonHits`.
    mutation: Sparse
    fates: Fates

    def mean(self, densities: Floats) -> Moved:
        # On vectors this short, `dot` takes half the time of `@`.
        return self.selected(densities + self.mutation.dot(densities))

    def selected(self, mutated: Floats) -> Moved:
        fates = self.fates
        return Moved(fates.stays * mutated, fates.activated * mutated, fates.dies.dot(mutated))

    @property
    def outlook(self) -> Floats:
        """By class before mutation, the chance to survive the step."""
        return np.asarray(self.fates.survives + self.fates.survives @ self.mutation)

    def derivative(self, selfs: float = 0, selfed: Sparse = None) -> tuple[Sparse, Sparse]:
        """(P5): what a step adds to the inactive, and the active that it gives.

        The share `selfs` of the active come back as the offspring `selfed`, [offspring, parent].
        The identity is left out, since a sum with 1 would round a small Γ away.
        """
        _, dies, _, activated, stays, _ = self.fates
        flips, parents = as_matrix(self.mutation), diagonal(activated)
        mutants = scaled_rows(activated, flips)
        change = scaled_rows(stays, flips) - diagonal(dies + (1 - selfs) * activated)
        if selfs:
            altered = selfed - diagonal(np.ones(len(stays)))
            change += selfs * (altered @ parents + selfed @ mutants)
        return change, mutants + parents


class LifeCycle:
    """A model's rules as tables, by weight for haploids and by `classes` for diploids.

    Asexuals become active only while `converting`. If survival is `relative`, the best have 1.
    """

    def __init__(
        self, model: Model, classes: StrandClasses, *, converting: bool, relative: bool = False
    ) -> None:
        self.model, self.classes = model, classes
        #: What mutation adds in a step: (G2), (G3) and (G9).
        self.haploid_mutation = of_haploids(model)
        self.mutation: Sparse = of_diploids(classes, model.mutation, model.gamma)
        survival, death, activation = prospects(model)
        cells = classes.m, classes.distance
        #: Before mutation, the chances to die in a step. They are never relative.
        haploid_will_die = mutate(self.haploid_mutation.T, death[:, 0])
        risk = (death + model.cost * survival)[cells]
        self.will_die = np.maximum(risk + risk @ self.mutation, 0)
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
        self.haploid_moves = Moves(self.haploid_mutation, self.haploid)
        self.diploid_moves = Moves(self.mutation, self.diploid)
        self.gametes = gamete_weights(classes, model.crossover, model.cuts)
        self.selfing = None
        if model.parthenogenesis:
            self.selfing = selfing(classes, model.crossover, model.cuts)
        #: L/Γ, the steps in which each locus of a lineage mutates about once.
        self.era = model.loci / model.gamma if model.gamma else math.inf
        #: The chance that one who is active seeks a mate.
        self.mates = 1 - model.parthenogenesis
        #: The offspring that one who is active leaves by mating, doubled.
        self.brood = self.mates * model.offspring
        #: The offspring that one who is active leaves in all, less itself.
        self.surplus = self.mates * (model.offspring / 2 - 1)
        #: The diploids that a mutated one leaves a step later, itself included, if it finds a mate.
        self.yields = self.diploid.stays + (1 + self.surplus) * self.diploid.activated

    def diploid_derivative(self) -> tuple[Sparse, Sparse]:
        """That of the diploids' moves, with those selfed offspring that are two whole strands."""
        whole = self.selfing and self.selfing.whole
        return self.diploid_moves.derivative(self.model.parthenogenesis, whole)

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
