"""The runs behind the figures and the ledger: one seed, one level of effort, nothing run twice."""

import math
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple, TypedDict, TypeVar

from compare._paper.snapshot import as_in_the_paper
from compare._study.evaluation import evaluate
from compare._study.point import Point
from compare._study.rows import Row
from compare._study.table import Comparison
from compare._sweeps.executors import SOLVERS
from compare._sweeps.seeds import checked_seed, seeded
from compare.paper import POPULATION
from meanfield import CLOSURE_TRAITS, Model
from montecarlo import AsexualsLostError, Plan, Seed, Simulation, worker_count
from montecarlo._runs.processes import Processes

T = TypeVar("T")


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
    """Answers the setups that it is given, with its own seed and effort.

    Any thread may ask. All simulations share one queue and `workers` threads, and the closures
    share as many processes.
    """

    def __init__(
        self, *, quick: bool = False, seed: Seed = None, workers: int | None = None
    ) -> None:
        self.quick, self.effort = quick, QUICK if quick else FULL
        self.seed, self.workers = checked_seed(seed), worker_count(workers)
        self._queue = ThreadPoolExecutor(self.workers)
        self._jobs: dict[Hashable, Future[Any]] = {}
        self._done: dict[Point, Comparison] = {}
        self._queueing = threading.Lock()
        self._solving: dict[Point, threading.Lock] = {}
        self._processes: Processes | None = None

    @property
    def done(self) -> list[Comparison]:
        """Every point so far, for the provenance, in an order that the threads do not decide."""
        return sorted(self._done.values(), key=lambda done: done.point.command())

    @property
    def averaged(self) -> list[Comparison]:
        """Those of `done` whose averages are used. A takeover is only counted, settled or not."""
        return [done for done in self.done if not done.point.model.allows_takeover]

    def each(self, tasks: Sequence[Callable[["Runner"], T]]) -> Iterator[T]:
        """Each task's result in turn. The later tasks go on meanwhile, so no worker is idle."""
        if self.workers == 1:
            yield from (task(self) for task in tasks)
            return
        askers = ThreadPoolExecutor(len(tasks) or 1)
        try:
            with Processes(self.workers, modules=SOLVERS) as self._processes:
                yield from askers.map(lambda task: task(self), tasks)
        except BaseException:
            self._queue.shutdown(wait=False, cancel_futures=True)
            raise
        finally:
            askers.shutdown(wait=False)
            self._processes = None

    def elsewhere(self, function: Callable[..., T], *arguments: Any) -> T:
        """A call that holds the interpreter: from a task of `each`, in any process that is free."""
        processes = self._processes
        return processes.call(function, *arguments) if processes else function(*arguments)

    def start(self, runs: Iterable[Plan]) -> list[Future[Comparison]]:
        """Queue the simulations of `runs`, and return at once."""
        points = [self._point(run, self.effort) for run in runs]
        longest_first = sorted(points, key=lambda point: -point.expected_events)
        with self._queueing:
            jobs = {point: self._job(self._simulated, point) for point in longest_first}
        return [jobs[point] for point in points]

    def simulate(self, runs: Iterable[Plan]) -> list[Comparison]:
        """The simulation's answers, without any closure's."""
        return [job.result() for job in self.start(runs)]

    def solve(self, model: Model, closure: str, population: int = POPULATION) -> Comparison:
        """One closure's answer. `pool` is solved as in the paper."""
        size = population if CLOSURE_TRAITS[closure].depends_on_population else POPULATION
        point = Point(
            as_in_the_paper(model) if closure == "pool" else model, size, None, (closure,)
        )
        with self._solving.setdefault(point, threading.Lock()):
            if point not in self._done:
                self._done[point] = self.elsewhere(evaluate, point)
        return self._done[point]

    def watch(
        self, runs: Iterable[Plan], probe: Callable[..., T], *options: Hashable, full: bool = False
    ) -> list[tuple[Row, list[T]]]:
        """Each run's settings, and `probe(simulation, steps, *options)` of each of its replicates.

        The probe gets the simulation after its transient. With `full`, the effort cuts nothing.
        """
        points = [self._point(run, FULL if full else self.effort) for run in runs]
        with self._queueing:
            jobs = [
                [self._job(_watched, point, index, probe, *options) for index in range(replicates)]
                for point in points
                for replicates in [point.settings()["replicates"]]
            ]
        return [
            (point.settings(), [job.result() for job in own])
            for point, own in zip(points, jobs, strict=True)
        ]

    def _point(self, plan: Plan, effort: Effort) -> Point:
        replicates, steps = effort.replicates_for(plan.replicates), plan.steps * effort.steps
        plan = replace(plan, replicates=replicates, steps=math.ceil(steps))
        return seeded(Point(plan.model, plan.population, plan, closures=()), self.seed)

    def _job(self, function: Callable[..., T], *arguments: Hashable) -> Future[T]:
        key = function, arguments
        if key not in self._jobs:
            self._jobs[key] = self._queue.submit(function, *arguments)
        return self._jobs[key]

    def _simulated(self, point: Point) -> Comparison:
        with self._queueing:  # the last in the queue share out the workers that it leaves idle
            unfinished = sum(not job.done() for job in self._jobs.values())
        self._done[point] = evaluate(point, math.ceil(self.workers / unfinished))
        return self._done[point]


def _watched(point: Point, replicate: int, probe: Callable[..., T], *options: Hashable) -> T:
    settings = point.settings()
    given = {name: settings[name] for name in ("population", "seed", "burn_in")}
    run = Simulation(point.model, replicate=replicate, **given)
    try:
        run.advance(settings["burn_in"] + settings["transient"])
        found = probe(run, settings["steps"], *options)
        run.advance(0)  # raises if the probe's record ended early
    except AsexualsLostError as error:
        raise RuntimeError(f"{error}, in: {point.command()}; try another seed") from error
    return found
