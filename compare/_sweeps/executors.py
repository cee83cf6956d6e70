"""Many points, on this machine's cores or on any executor.

A short point is one job. A long one has a thread here that sends its replicates out singly, stores
them as they come back, and then sends the closures.
"""

import contextlib
import functools
import math
import queue
import threading
import time
from collections.abc import Callable, Generator, Mapping, MutableMapping
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

from compare._study.evaluation import evaluate, simulated, solved
from compare._study.point import Point, Progress
from compare._study.table import Comparison
from compare._sweeps.pace import Pace, work_of
from montecarlo import Plan, worker_count
from montecarlo._runs.processes import Processes, ProcessThreads

Checkpoints = Callable[[Point], MutableMapping[str, bytes]]

#: What a process needs to solve closures.
SOLVERS = ("compare._study.evaluation", "scipy.linalg", "scipy.sparse.linalg")

_MOST_INDIVIDUALS = 2e8  # alive at once in this process
_SHORT = 2e7  # events or steps; about half a second
_LONG_ON_A_CLUSTER = 128  # points under way at once
_TICK = 0.1  # seconds between calls of `progress`


def evaluate_all(
    points: Mapping[int, Point],
    *,
    earlier: Mapping[int, Comparison] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoints: Checkpoints | None = None,
    progress: Progress | None = None,
) -> Generator[tuple[int, Comparison], None, None]:
    """Yield each point's key and comparison as it finishes. One that raises is "failed"."""
    if not points:
        return
    known = earlier or {}
    pace = Pace({key: _work_left(point, known.get(key)) for key, point in points.items()})
    pending: dict[Future[Comparison], int] = {}
    # Waiting on all futures at each finish would cost the square of their number.
    finished: queue.SimpleQueue[Future[Comparison]] = queue.SimpleQueue()
    with contextlib.closing(_Jobs(points, workers, executor, checkpoints)) as jobs:
        try:
            for key, point in points.items():
                future = jobs.submit(point, known.get(key), functools.partial(pace.report, key))
                pending[future] = key
                future.add_done_callback(finished.put)
            next_tick = 0.0
            while pending:
                with contextlib.suppress(queue.Empty):
                    future = finished.get(timeout=_TICK)
                    key = pending.pop(future)
                    comparison = _outcome(future, points[key])
                    pace.finish(key, comparison.seconds)
                    yield key, comparison
                if progress and (time.monotonic() >= next_tick or not pending):
                    next_tick = time.monotonic() + _TICK
                    progress(pace.fraction())
        finally:
            for future in pending:
                future.cancel()


class _Jobs:
    """Where the points of one sweep run."""

    def __init__(
        self,
        points: Mapping[int, Point],
        workers: int | None,
        executor: Executor | None,
        checkpoints: Checkpoints | None,
    ) -> None:
        self._checkpoints, self._stopped = checkpoints, threading.Event()
        self._cleanup = contextlib.ExitStack()
        plans = [point.plan for point in points.values() if point.plan]
        self._processes: Processes | None = None
        self._for_rules = executor
        if executor is None:
            cores = _fitting(worker_count(workers), [plan.population for plan in plans])
            # Without a simulation the threads only wait for their turn, so there can be more.
            self._executor: Executor = self._threads(cores if plans else 2 * cores - 1)
            calls = None if any(plan.engine for plan in plans) else len(points)
            processes = Processes(cores, calls, spare_callers=not plans, modules=SOLVERS)
            self._processes = self._cleanup.enter_context(processes)
            self._for_rules = self._owned(ProcessThreads(cores, processes))
            self._threads_per_job, self._few = 1, len(points) < 4 * (cores - 1)
            # Enough to keep every core busy, also while one point waits for its last replicate.
            fewest = min((plan.replicates for plan in plans), default=1)
            at_once = math.ceil(cores / fewest) + (cores > 1)
        else:  # an executor's slot is one core, unless the caller says otherwise
            self._executor, self._threads_per_job, self._few = executor, workers or 1, False
            at_once = _LONG_ON_A_CLUSTER
        # A search for precision holds all its populations here, from one window to the next.
        kept = [plan.population * plan.replicates for plan in plans if plan.precision]
        self._drivers = self._threads(_fitting(at_once, kept))

    def _threads(self, count: int) -> ThreadPoolExecutor:
        return self._owned(ThreadPoolExecutor(count))

    def _owned(self, pool: ThreadPoolExecutor) -> ThreadPoolExecutor:
        self._cleanup.callback(pool.shutdown, wait=False, cancel_futures=True)
        return pool

    def close(self) -> None:
        self._stopped.set()
        self._cleanup.close()

    def submit(
        self, point: Point, earlier: Comparison | None, report: Progress
    ) -> Future[Comparison]:
        plan = None if earlier and earlier.point.plan == point.plan else point.plan
        if plan and (self._few or _is_long(point, plan)):
            return self._drivers.submit(self._drive, point, earlier, report)
        arguments = point, self._threads_per_job, None, earlier
        return self._job(evaluate, *arguments, simulates=plan is not None)

    def _job(
        self, function: Callable[..., Comparison], *arguments: Any, simulates: bool = False
    ) -> Future[Comparison]:
        if self._processes:
            function = functools.partial(self._processes.call, function, alone=not simulates)
        try:
            return self._executor.submit(function, *arguments)
        except Exception as error:  # a broken executor fails its points, and the finished ones stay
            failure: Future[Comparison] = Future()
            failure.set_exception(error)
            return failure

    def _drive(self, point: Point, earlier: Comparison | None, report: Progress) -> Comparison:
        def heard(fraction: float) -> None:
            report(fraction)
            if self._stopped.is_set():
                raise CancelledError

        checkpoint = self._checkpoints(point) if self._checkpoints else None
        executor = self._for_rules if point.plan and point.plan.engine else self._executor
        options = {"executor": executor, "checkpoint": checkpoint, "progress": heard}
        found = simulated(point, earlier, **options)
        closures = self._job(solved, replace(found, records=[]))
        while not self._stopped.is_set():
            if wait([closures], _TICK).done or closures.cancelled():
                return replace(closures.result(), records=found.records)
        closures.cancel()
        raise CancelledError


def _is_long(point: Point, plan: Plan) -> bool:
    steps = plan.total_steps * plan.replicates
    return bool(plan.precision or plan.engine) or max(point.expected_events, steps) > _SHORT


def _fitting(wanted: int, individuals: list[int]) -> int:
    """As many as fit in memory side by side, if each holds the most of `individuals`."""
    return max(1, min(wanted, int(_MOST_INDIVIDUALS / max(individuals, default=1))))


def evaluate_each(
    points: list[Point], workers: int | None, progress: Progress | None = None
) -> list[Comparison]:
    """The comparisons in order, where a failure of any is an error."""
    done = {}
    batch = evaluate_all(dict(enumerate(points)), workers=workers, progress=progress)
    with contextlib.closing(batch):
        for index, comparison in batch:
            if comparison.status == "failed":
                raise RuntimeError(comparison.warnings()[0])
            done[index] = comparison
    return [done[index] for index in range(len(points))]


def _work_left(point: Point, earlier: Comparison | None) -> tuple[float, float]:
    closures, replicates = set(point.closures), point.plan.replicates if point.plan else 0
    if earlier:
        closures -= earlier.answers.keys()
        stored = replicates if earlier.point.plan == point.plan else len(earlier.records)
        replicates = max(0, replicates - stored)
    return work_of(point, closures=len(closures), replicates=replicates)


def _outcome(future: Future[Comparison], point: Point) -> Comparison:
    try:
        return future.result()
    except Exception as error:
        return Comparison.failed(point, error)
