"""The runs behind the figures and the ledger: one seed, one level of effort, nothing run twice."""

import contextlib
import math
from collections.abc import Iterable
from typing import NamedTuple, TypedDict

from compare._files.rows import Row
from compare._points.comparison import Comparison
from compare._points.point import Point
from compare._sweeps.executors import evaluate_all
from compare._sweeps.seeds import checked_seed, seeded_point
from compare.paper import POPULATION
from meanfield import Model
from montecarlo import Plan, Series, simulate, worker_count


class Effort(NamedTuple):
    """Factors on the replicates and on the recorded steps, and the largest population to run."""

    replicates: float
    steps: float
    population: int

    def replicates_for(self, wanted: int) -> int:
        """Never so few that a standard error is lost."""
        return max(min(wanted, 2), round(wanted * self.replicates))


FULL = Effort(1, 1, 100_000)
QUICK = Effort(0.4, 0.25, 10_000)


class RunnerOptions(TypedDict, total=False):
    quick: bool
    seed: int | None
    workers: int | None


class Runner:
    """Answers the setups that it is given, with its own seed and effort."""

    def __init__(
        self, *, quick: bool = False, seed: int | None = None, workers: int | None = None
    ) -> None:
        self.quick, self.effort = quick, QUICK if quick else FULL
        self.seed, self.workers = checked_seed(seed), worker_count(workers)
        #: Every point so far, for the provenance.
        self.done: dict[Point, Comparison] = {}
        self._series: dict[tuple[Point, int], tuple[Series, ...]] = {}

    def _point(self, plan: Plan, effort: Effort) -> Point:
        options = {name: value for name, value in vars(plan).items() if name != "seed"}
        options["replicates"] = effort.replicates_for(plan.replicates)
        options["steps"] = math.ceil(plan.steps * effort.steps)
        return seeded_point(seed=self.seed, **options)

    def _evaluated(self, points: list[Point]) -> list[Comparison]:
        todo = dict(enumerate(point for point in dict.fromkeys(points) if point not in self.done))
        batch = evaluate_all(todo, workers=self.workers)
        with contextlib.closing(batch):
            for _, comparison in batch:
                if comparison.status == "failed":
                    raise RuntimeError(comparison.notes()[0])
                self.done[comparison.point] = comparison
        return [self.done[point] for point in points]

    def simulate(self, runs: Iterable[Plan]) -> list[Comparison]:
        return self._evaluated([self._point(run, self.effort) for run in runs])

    def solve(self, models: Iterable[Model]) -> list[Comparison]:
        return self._evaluated([Point(model, POPULATION, None) for model in models])

    def series(self, run: Plan, *, record_every: int = 1) -> tuple[Row, tuple[Series, ...]]:
        """The run's settings and its replicates' series, at full length whatever the effort."""
        point = self._point(run, FULL)
        if (point, record_every) not in self._series:
            result = simulate(
                **vars(point.plan), workers=self.workers, record_every=record_every, warn=False
            )
            if result.lost:
                raise RuntimeError(f"{result.loss}, in: {point.command()}; try another seed")
            self._series[point, record_every] = result.series or ()
        return point.settings(), self._series[point, record_every]
