"""One trial of a contest, on the compiled engine."""

from collections.abc import Callable

import numpy as np

from montecarlo._engine import load_engine
from montecarlo._engine.arrays import Arrays
from montecarlo._engine.layout import ALLELE
from montecarlo._engine.tables import Rules
from montecarlo._survey import NO_SURVEY, NO_WEIGHTS
from montecarlo.genomes import Genomes
from montecarlo.series import NO_FRAMES


class Trial:
    """A copy of `residents`, of whom `mutants`, chosen uniformly, get the mutant's allele."""

    def __init__(
        self, rules: Rules, residents: Genomes, mutants: int, random: np.random.Generator
    ) -> None:
        marks, haploids = np.zeros(len(residents), np.uint64), len(residents.asexual)
        # After a takeover, places can be empty and the living too few.
        marks[random.choice(len(marks), min(mutants, len(marks)), replace=False)] = ALLELE
        marked = Genomes(
            asexual=residents.asexual | marks[:haploids],
            sexual=residents.sexual | marks[haploids:, None],
            waiting=residents.waiting,
        )
        loci, population = (int(rules.scalars[name][0]) for name in ("loci", "population"))
        self.rules, self.arrays = rules, Arrays(loci + 1, population)
        self.arrays.place(marked, population)
        self.arrays.state["stream"] = tuple(random.bit_generator.random_raw(4))
        self.arrays.state["lost"] = mutants >= len(marks)

    @property
    def time(self) -> int:
        return self.arrays["time"]

    @property
    def is_over(self) -> bool:
        """Whether one allele is gone, or the population has ended."""
        return bool(self.arrays["lost"])

    @property
    def frequency(self) -> float | None:
        """The mutant's share of the alleles, a haploid counting as two. None if nobody lives."""
        asexual, inactive, waiting = self.arrays.strands()
        alleles = np.concatenate([asexual, asexual, inactive, waiting]) >= ALLELE
        return np.count_nonzero(alleles) / len(alleles) if len(alleles) else None

    def advance(self, until: int, report: Callable[[int], object] | None = None) -> None:
        """Go to step `until` or to the end, reporting the time after each short compiled call."""
        advance, held = load_engine(contest=True), self.arrays
        arrays = held.state, held.ahead, held.haploids, held.diploids, held.histograms
        while self.time < until and not self.is_over:
            advance(*arrays, *self.rules, until, NO_FRAMES, 0, 1, *NO_SURVEY, NO_WEIGHTS)
            if report:
                report(self.time)
