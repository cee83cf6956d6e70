"""What `Runner.watch` records of a replicate, and the averages over windows that follow from it."""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from compare._paper.intermittency import WINDOW, Estimate
from compare._paper.runner import Runner
from compare._study.answers import Floats
from compare._study.rows import Row
from montecarlo import Plan, Series, Simulation

_RECORDS = 1000  # in a window; ⟨m⟩ hardly moves between two


def series(run: Simulation, steps: int, record_every: int = 1) -> Series:
    return run.record(steps, record_every=record_every)


def means(run: Simulation, steps: int, record_every: int = 1) -> Floats:
    """⟨m⟩, indexed [kind, record], at the records that have both kinds."""
    recorded = series(run, steps, record_every)
    both = np.array([recorded.mean_m_asexual.data, recorded.mean_m_sexual.data])
    return np.asarray(both[:, recorded.counts.sum(axis=2).min(axis=1) > 0])


def time_average(run: Simulation, steps: int) -> Floats:
    """Fractions of the population, indexed [kind, m]."""
    before = run.cumulative_counts
    run.advance(steps)
    return (run.cumulative_counts - before) / (steps * run.population)


def mean_of(replicates: ArrayLike) -> Estimate:
    values = np.asarray(replicates, dtype=float)
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


class Window(NamedTuple):
    """⟨m⟩_a and ⟨m⟩_s over 10/Γ steps, and the asexuals' diversity at the end."""

    asexual: Floats
    sexual: Floats
    diversity: float


def _windows(run: Simulation, steps: int) -> list[Window]:
    length, found = round(WINDOW / run.model.gamma), []
    for _ in range(max(1, steps // length)):
        asexual, sexual = means(run, length, max(1, length // _RECORDS))
        found.append(Window(asexual, sexual, _asexual_diversity(run)))
    return found


def _asexual_diversity(run: Simulation) -> float:
    strands, loci = run.genomes.asexual, np.arange(run.model.loci, dtype=np.uint64)
    ones, count = (strands[:, None] >> loci & 1).sum(axis=0), len(strands)
    return float(2 * (ones * (count - ones)).sum() / max(count * (count - 1), 1))


class Windows(NamedTuple):
    """One run's settings, and each replicate's consecutive windows."""

    settings: Row
    replicates: list[list[Window]]

    @property
    def total(self) -> int:
        return sum(map(len, self.replicates))

    def average(self, measure: Callable[[Window], float]) -> Estimate:
        """The mean over all windows. Only replicates are independent, so they give the error."""
        return mean_of([np.mean([measure(window) for window in own]) for own in self.replicates])


def windows(runner: Runner, runs: Iterable[Plan]) -> list[Windows]:
    return [Windows(*watched) for watched in runner.watch(runs, _windows)]
