"""The runs behind the figures and the ledger: one seed, one level of effort, nothing run twice."""

import contextlib
import math
from collections.abc import Iterable
from typing import NamedTuple

from compare._batch import checked_seed, evaluate_all
from compare._comparison import Comparison, Point
from compare._rows import Row
from compare._sweeps import seeded_point
from compare.paper import POPULATION
from meanfield import Model
from montecarlo import Series, simulate, worker_count


class Effort(NamedTuple):
    """Factors on the replicates and on the recorded steps, and the largest population to run."""

    replicates: float
    steps: float
    population: int

    def replicates_for(self, wanted: int) -> int:
        """Never so few that a standard error is lost."""
        return max(min(wanted, 2), round(wanted * self.replicates))


REPLICATES = 10
FULL = Effort(1, 1, 100_000)
QUICK = Effort(0.4, 0.25, 10_000)


class Run(NamedTuple):
    """A simulation to ask for. Lengths are in units of 1/Γ; relaxation takes at most 10 of them."""

    model: Model
    population: int = POPULATION
    burn_in: float = 40
    transient: float = 100
    steps: float = 400
    replicates: int = REPLICATES


class Lab:
    def __init__(
        self, *, quick: bool = False, seed: int | None = None, workers: int | None = None
    ) -> None:
        self.quick, self.effort = quick, QUICK if quick else FULL
        self.seed, self.workers = checked_seed(seed), worker_count(workers)
        #: Every point so far, for the provenance.
        self.done: dict[Point, Comparison] = {}
        self._series: dict[tuple[Point, int], tuple[Series, ...]] = {}

    def _point(self, run: Run, *, thinned: bool = True) -> Point:
        effort = self.effort if thinned else FULL
        lengths = {
            "burn_in": run.burn_in,
            "transient": run.transient,
            "steps": run.steps * effort.steps,
        }
        return seeded_point(
            run.model,
            self.seed,
            population=run.population,
            replicates=effort.replicates_for(run.replicates),
            **{name: math.ceil(round(span / run.model.gamma, 6)) for name, span in lengths.items()},
        )

    def _evaluated(self, points: list[Point]) -> list[Comparison]:
        todo = dict(enumerate(point for point in dict.fromkeys(points) if point not in self.done))
        batch = evaluate_all(todo, workers=self.workers)
        with contextlib.closing(batch):
            for _, comparison in batch:
                if comparison.status == "failed":
                    raise RuntimeError(comparison.notes()[0])
                self.done[comparison.point] = comparison
        return [self.done[point] for point in points]

    def simulate(self, runs: Iterable[Run]) -> list[Comparison]:
        return self._evaluated([self._point(run) for run in runs])

    def solve(self, models: Iterable[Model]) -> list[Comparison]:
        return self._evaluated([Point(model, POPULATION, None) for model in models])

    def series(self, run: Run, *, record_every: int = 1) -> tuple[Row, tuple[Series, ...]]:
        """The run's settings and its replicates' series, at full length whatever the effort."""
        point = self._point(run, thinned=False)
        if (point, record_every) not in self._series:
            result = simulate(
                **vars(point.plan), workers=self.workers, record_every=record_every, warn=False
            )
            if result.lost:
                raise RuntimeError(f"{result.loss}, in: {point.command()}; try another seed")
            self._series[point, record_every] = result.series or ()
        return point.settings(), self._series[point, record_every]
