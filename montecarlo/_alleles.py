"""The reference engine with an allele that names a strategy.

It is the yardstick of the compiled `Trial`, and with a user's rule beneath it, runs that rule's.
"""

import copy
from typing import Any

import numpy as np

from meanfield.model import Floats, Model, by_copies, check_contest, check_count, prospects
from montecarlo._population.base import Report
from montecarlo._population.hooks import Mask, Slots, Traits
from montecarlo.genomes import Words
from montecarlo.reference import ReferenceSimulation

ALLELE = np.uint64(1 << 63)
#: Each with the rate that gives the allele its part there, unless it always has one.
_STEPS_OF_THE_ALLELE = {"gametes": "", "mutate": "gamma"}
_STEPS_OF_THE_ALLELE |= dict.fromkeys(("activate", "breed_alone"), "parthenogenesis")


class ReferenceContest(ReferenceSimulation):
    traits = {"first_allele": False, "second_allele": False}  # noqa: RUF012
    #: For each slot, whether that strand has the mutant's allele.
    first_allele: Mask
    second_allele: Mask
    #: The resident's and the mutant's model, each with its table of activation.
    contestants: tuple[tuple[Model, Floats], ...] = ()

    def introduce(self, mutant: Model, mutants: int = 1, heterozygous: bool = False) -> None:
        """Begin a contest: so many, chosen uniformly, get the allele on all strands, or on one."""
        if self.contestants:
            raise ValueError("mutant cannot be introduced, as this run has one already")
        shared, living = check_contest(self.model, mutant), np.flatnonzero(self.alive)
        mutants = check_count("mutants", mutants, least=1, most=len(living))
        contestants = tuple((m, prospects(m).activation) for m in (self.model, mutant))
        if not all(map(np.array_equal, self.prospects, prospects(self.model))):
            raise ValueError(f"{self._must('prospects', 'the tables of its model')} in a contest")
        survival = self.survival  # a rule may have its own
        self.enter_epoch(shared)
        self.survival = survival
        self.contestants = contestants
        chosen = self.random.choice(living, mutants, replace=False)
        self.first_allele[chosen] = self.second_allele[chosen] = True
        if heterozygous:
            diploids = chosen[self.sexual[chosen]]
            self.first_allele[diploids] = self.random.random(len(diploids)) < 0.5
            self.second_allele[diploids] = ~self.first_allele[diploids]

    def _rate(self, name: str, slots: Slots | slice = slice(None)) -> float | Floats:
        if self.contestants:
            (resident, _), (mutant, _) = self.contestants
            if len(set(values := by_copies(resident, mutant, name))) > 1:
                return np.asarray(np.take(values, self.alleles[slots].sum(axis=1)))
        return super()._rate(name, slots)

    def enter_epoch(self, model: Model | None = None, **changes: Any) -> None:
        if self.contestants and model not in (None, self.model):
            raise ValueError(f"model cannot change during a contest, got {model}")
        super().enter_epoch(model, **changes)

    @property
    def alleles(self) -> Mask:
        """A copy of both traits, indexed [slot, strand]."""
        return np.column_stack([self.first_allele, self.second_allele])

    @property
    def frequency(self) -> float:
        """The mutant's share of the alleles, a haploid counting as two."""
        return float(self.alleles[self.alive].sum() / max(2 * self.alive.sum(), 1))

    def activation_chances(self) -> Floats:
        """The mean of the chances that its two alleles give."""
        if not self.contestants:
            return super().activation_chances()
        resident, mutant = (self.chances_under(*contestant) for contestant in self.contestants)
        share = self.alleles.mean(axis=1)
        return np.asarray((1 - share) * resident + share * mutant)

    def chances_under(self, model: Model, activation: Floats) -> Floats:
        """For each slot, the chance to turn active that one model, with its table, gives it."""
        if model.strategy == "asexual":
            return np.zeros(self.population)
        shared = self.model, self.prospects
        self.model, self.prospects = model, self.prospects._replace(activation=activation)
        chances = super().activation_chances()
        self.model, self.prospects = shared
        return chances

    def _offspring(self, mothers: Slots, fathers: Slots) -> tuple[Words, Words, Traits]:
        """The allele passes through `gametes` as one more locus, in the strands' spare bit."""
        if not self.contestants:
            return super()._offspring(mothers, fathers)
        strands = self.first, self.second
        self.first, self.second = strands | ALLELE * self.alleles.T
        eggs, sperm = self.gametes(mothers), self.gametes(fathers)
        self.first, self.second = strands
        alleles = {"first_allele": eggs >= ALLELE, "second_allele": sperm >= ALLELE}
        traits = self._inherited("offspring_traits", mothers, fathers)
        return eggs & ~ALLELE, sperm & ~ALLELE, traits | alleles


def with_allele(rule: type[Any], resident: Model, mutant: Model) -> type[ReferenceContest]:
    """The rule beneath the allele, unless it replaces a step in which the allele has a part."""
    for hook, rate in _STEPS_OF_THE_ALLELE.items():
        is_own = getattr(rule, hook) is not getattr(ReferenceSimulation, hook)
        if is_own and (not rate or len({*by_copies(resident, mutant, rate)}) > 1):
            case = f" whose sides differ in {rate}" * bool(rate)
            raise ValueError(
                f"engine must leave {hook} as it is in a contest{case}, since the allele has a "
                f"part in that step, got {rule.__name__}"
            )
    return type(rule.__name__, (ReferenceContest, rule), {})


class RuleTrial:
    """As the compiled `Trial`, on a copy of a rule's run."""

    def __init__(
        self, mutant: Model, residents: Any, mutants: int, random: Any, heterozygous: bool
    ) -> None:
        run: ReferenceContest = copy.deepcopy(residents)
        self.run, self._start, run.random = run, run.time, random.spawn(1)[0]
        run.introduce(mutant, min(mutants, int(run.alive.sum())), heterozygous)

    @property
    def time(self) -> int:
        return self.run.time - self._start

    @property
    def frequency(self) -> float | None:
        return self.run.frequency if self.run.alive.any() else None

    @property
    def is_over(self) -> bool:
        return self.run.lost_at is not None or self.run.frequency in (0, 1)

    def advance(self, until: int, report: Report | None = None) -> None:
        while self.time < until and not self.is_over:
            self.run._run(1, report=report)

    def shift(self) -> None:
        self.run.enter_epoch(shift=1)
