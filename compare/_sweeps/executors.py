"""Many points, on local threads or on any executor."""

import contextlib
import queue
import threading
import time
from collections.abc import Generator, Mapping
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor

from compare._points.comparison import Comparison
from compare._points.evaluation import evaluate
from compare._points.point import Point, Progress
from compare._sweeps.pace import Pace, work_of
from montecarlo import worker_count

_MOST_INDIVIDUALS = 2e8  # alive at once in this process
_TICK = 0.1  # seconds between calls of `progress`


def evaluate_all(
    points: Mapping[int, Point],
    *,
    earlier: Mapping[int, Comparison] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Generator[tuple[int, Comparison], None, None]:
    """Yield each point's key and comparison as it finishes. One that raises is "failed"."""
    if not points:
        return
    known = earlier or {}
    pace = Pace({key: _work_left(point, known.get(key)) for key, point in points.items()})
    stopped = threading.Event()

    def evaluate_here(key: int) -> Comparison:
        def report(fraction: float) -> None:
            pace.report(key, fraction)
            if stopped.is_set():
                raise CancelledError

        return evaluate(points[key], workers, report, known.get(key))

    pool = executor or ThreadPoolExecutor(_points_at_once(points, workers))
    pending: dict[Future[Comparison], int] = {}
    # Waiting on all futures at each finish would cost the square of their number.
    finished: queue.SimpleQueue[Future[Comparison]] = queue.SimpleQueue()
    try:
        for key, point in points.items():
            if executor is None:
                future = pool.submit(evaluate_here, key)
            else:  # an executor's slot is one core, unless the caller says otherwise
                future = _submitted(executor, point, workers or 1, known.get(key))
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
        stopped.set()
        for future in pending:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)


def evaluate_each(
    points: list[Point], workers: int | None, progress: Progress | None = None
) -> list[Comparison]:
    """The comparisons in order, where a failure of any is an error."""
    done = {}
    batch = evaluate_all(dict(enumerate(points)), workers=workers, progress=progress)
    with contextlib.closing(batch):
        for index, comparison in batch:
            if comparison.status == "failed":
                raise RuntimeError(comparison.notes()[0])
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


def _submitted(
    executor: Executor, point: Point, workers: int, earlier: Comparison | None
) -> Future[Comparison]:
    try:
        return executor.submit(evaluate, point, workers, None, earlier)
    except Exception as error:  # a broken executor fails its points, and the finished ones stay
        failure: Future[Comparison] = Future()
        failure.set_exception(error)
        return failure


def _points_at_once(points: Mapping[int, Point], workers: int | None) -> int:
    """Enough that their replicates, which share the workers, keep all of them busy."""
    plans = [point.plan for point in points.values() if point.plan]
    if not plans:
        return 1
    replicates = min(plan.replicates for plan in plans)
    individuals = replicates * max(plan.population for plan in plans)
    return max(1, min(worker_count(workers) // replicates, int(_MOST_INDIVIDUALS / individuals)))
