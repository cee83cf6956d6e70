"""The runs behind the figures and the ledger: one seed, one level of effort, nothing run twice."""

import contextlib
import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from compare._paper.intermittency import Estimate, Window, mean_of, windows_of
from compare._paper.setups import as_in_the_paper
from compare._study.answers import Answer
from compare._study.quantities import SIMULATION
from compare._study.question import checked_seed
from compare._study.rows import Row
from compare._study.steady import Point
from compare._study.study import answered
from compare._study.table import Comparison
from compare._study.trust import WITHOUT_N
from compare._text.words import name_of, source_name
from compare.paper import POPULATION
from meanfield.model import check_progress
from montecarlo import AsexualsLostError, Plan, Seed, Simulation, worker_count
from montecarlo._work import jobs
from montecarlo._work.jobs import Progress
from montecarlo._work.workers import own_pool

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


class Watched(NamedTuple):
    """One run's settings, and what a probe found in each of its replicates."""

    settings: Row
    replicates: list[Any]

    def average(self, measure: Callable[[Window], float]) -> Estimate:
        """The mean over all windows. Only replicates are independent, so they give the error."""
        return mean_of([np.mean([*map(measure, windows)]) for windows in self.replicates])


class Runner:
    """Answers the setups that it is given, with its own seed and effort. Any thread may ask."""

    def __init__(self, quick: bool = False, seed: Seed = None, workers: int | None = None) -> None:
        self.quick, self.effort = quick, QUICK if quick else FULL
        self.seed, self.workers = checked_seed(seed), worker_count(workers)
        #: The workers that the tasks of `each` share.
        self.pool: Executor | None = None
        self._batches: dict[Hashable, Future[dict[Any, Any]]] = {}
        self._done: dict[Point, Comparison] = {}

    @property
    def done(self) -> list[Comparison]:
        """Every point so far, for the provenance, in an order that the threads do not decide."""
        return sorted(self._done.values(), key=Comparison.command)

    @property
    def warnings(self) -> list[str]:
        """Of runs that drifted or lost replicates. A takeover is only counted, settled or not."""
        averaged = (
            found
            for point, found in self._done.items()
            if point.plan and not point.model.allows_takeover
        )
        return troubles(sorted(averaged, key=Comparison.command))

    def each(
        self,
        tasks: Mapping[Callable[["Runner"], T], float],
        progress: Progress | None = None,
        interpreted: bool = True,
    ) -> list[T]:
        """The results of `tasks`, each of which comes with its rough cost.

        They ask side by side, each from a thread that mostly waits, so that no worker is idle.
        The workers are processes if much of the work is `interpreted`, as solving and drawing are.
        """
        check_progress(progress)
        results, costs = [], np.cumsum([*tasks.values()])
        with contextlib.ExitStack() as held:
            mapped: Any = map
            if min(self.workers, len(tasks)) > 1:
                mapped = held.enter_context(own_pool(len(tasks), processes=False)).map
                self.pool = held.enter_context(own_pool(self.workers, processes=interpreted))
            for result, cost in zip(mapped(lambda task: task(self), tasks), costs, strict=True):
                results.append(result)
                if progress:
                    progress(float(cost / costs[-1]))
        self.pool = None  # after a failure it stays, closed, and so ends the other tasks
        return results

    def elsewhere(self, calls: Iterable[tuple[Any, ...]]) -> list[Any]:
        """What each function returns for the arguments after it, from the workers."""
        steps = jobs.records([jobs.Job(partial(_called, call)) for call in calls])
        return jobs.run([jobs.Task(steps, seconds=1)], self.workers, self.pool)[0]

    def ask(self, questions: Iterable[tuple[Plan, str]]) -> list[Comparison]:
        """For each run, what one source says: `finite` at its N, and `pool` as in the paper."""
        points = [self.point(*question) for question in questions]
        found = self._once(points, partial(answered, workers=self.workers, executor=self.pool))
        self._done.update(zip(points, found, strict=True))
        return found

    def answers(self, runs: Iterable[Plan], source: str = SIMULATION) -> list[Answer]:
        return [found.answers[source] for found in self.ask((run, source) for run in runs)]

    def answer(self, run: Plan, source: str = SIMULATION) -> Answer:
        return self.answers([run], source)[0]

    def watch(
        self, runs: Iterable[Plan], probe: Callable[..., object] = windows_of, full: bool = False
    ) -> list[Watched]:
        """`probe(simulation, steps)` of each replicate of each run, after its transient.

        With `full`, the effort cuts nothing.
        """
        points = [self._point(run, FULL if full else self.effort) for run in runs]
        calls = [
            [(_watched, point, index, probe) for index in range(settings_of(point)["replicates"])]
            for point in points
        ]
        found = iter(self._once([call for own in calls for call in own], self.elsewhere))
        return [
            Watched(settings_of(point), [next(found) for _ in own])
            for point, own in zip(points, calls, strict=True)
        ]

    def point(self, run: Plan, source: str) -> Point:
        """Only what the source's answer depends on, so that runs share what they can."""
        if source == SIMULATION:
            return self._point(run, self.effort)
        model = as_in_the_paper(run.model) if source == "pool" else run.model
        return Point(model, POPULATION if source in WITHOUT_N else run.population, None, (source,))

    def _point(self, plan: Plan, effort: Effort) -> Point:
        replicates, steps = effort.replicates_for(plan.replicates), plan.steps * effort.steps
        plan = replace(plan, replicates=replicates, steps=math.ceil(steps))
        point = Point(plan.model, plan.population, plan, closures=())
        return point.seeded(point.own_seed(self.seed))

    def _once(self, keys: list[Any], compute: Callable[[list[Any]], list[T]]) -> list[T]:
        """Compute the keys that nobody has asked for yet, and wait for the others."""
        own: Future[dict[Any, T]] = Future()
        new = [key for key in dict.fromkeys(keys) if self._batches.setdefault(key, own) is own]
        attempt(own, lambda: dict(zip(new, compute(new) if new else (), strict=True)))
        return [self._batches[key].result()[key] for key in keys]


def attempt(outcome: Future[T], work: Callable[[], T]) -> Callable[[], T]:
    """Do `work` now, and return a function that gives its result or raises its error."""
    try:
        outcome.set_result(work())
    except Exception as error:
        outcome.set_exception(error)
    return outcome.result


def settings_of(point: Point) -> Row:
    return point.asked.settings[0]


def troubles(comparisons: Iterable[Comparison]) -> list[str]:
    """What each source has to explain of its own answer, with the models that it is about."""
    cases: dict[str, dict[str, None]] = {}
    for comparison in comparisons:
        for name, a in comparison.judged.items():
            if a.note and name in comparison.asked.sources:
                reason = (
                    f"{'distrust' if a.cells else 'no answer from'} {source_name(name)}: {a.note}"
                )
                cases.setdefault(reason, {})[name_of(comparison.settings[0])] = None
    return [f"{reason} ({'; '.join(names)})" for reason, names in cases.items()]


def _called(call: tuple[Any, ...], progress: Progress | None) -> Any:
    function, *arguments = call
    return function(*arguments)


def _watched(point: Point, replicate: int, probe: Callable[[Simulation, int], T]) -> T:
    settings = settings_of(point)
    given = {name: settings[name] for name in ("population", "seed", "burn_in")}
    run = Simulation(point.model, replicate=replicate, **given)
    try:
        run.advance(settings["burn_in"] + settings["transient"])
        found = probe(run, settings["steps"])
        run.advance(0)  # raises if the probe's record ended early
    except AsexualsLostError as error:
        command = Comparison(point.asked, {}).command()
        raise RuntimeError(f"{error}, in: {command}; try another seed") from error
    return found
