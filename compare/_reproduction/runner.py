"""The runs behind the figures and the ledger: one seed, one level of effort, nothing run twice."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, TypedDict

from compare._files.rows import Row
from compare._points.comparison import Comparison
from compare._points.point import Point
from compare._sweeps.executors import evaluate_each
from compare._sweeps.seeds import checked_seed, seeded
from compare.paper import POPULATION
from meanfield import Model
from montecarlo import Plan, Seed, Series, simulate, worker_count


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
    seed: Seed
    workers: int | None


class Runner:
    """Answers the setups that it is given, with its own seed and effort."""

    def __init__(
        self, *, quick: bool = False, seed: Seed = None, workers: int | None = None
    ) -> None:
        self.quick, self.effort = quick, QUICK if quick else FULL
        self.seed, self.workers = checked_seed(seed), worker_count(workers)
        #: Every point so far, for the provenance.
        self.done: dict[Point, Comparison] = {}
        self._series: dict[tuple[Point, int], tuple[Series, ...]] = {}

    def _point(self, plan: Plan, effort: Effort) -> Point:
        replicates, steps = effort.replicates_for(plan.replicates), plan.steps * effort.steps
        plan = replace(plan, replicates=replicates, steps=math.ceil(steps))
        return seeded(Point(plan.model, plan.population, plan), self.seed)

    def _evaluated(self, points: list[Point]) -> list[Comparison]:
        todo = [point for point in dict.fromkeys(points) if point not in self.done]
        self.done.update(zip(todo, evaluate_each(todo, self.workers), strict=True))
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
