"""Many points, on local threads or on any executor."""

import threading
from collections.abc import Generator, Mapping
from concurrent import futures
from concurrent.futures import Executor, Future

from compare._points.comparison import Comparison
from compare._points.evaluation import evaluate
from compare._points.point import Point, Progress
from montecarlo import worker_count

_OVERHEAD = 1e6  # of a point's fixed points, in events
_MOST_INDIVIDUALS = 2e8  # alive at once in this process


def evaluate_all(
    points: Mapping[int, Point],
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Generator[tuple[int, Comparison], None, None]:
    """Yield each point's key and comparison as it finishes. One that raises is "failed"."""
    if not points:
        return
    weights = {key: _OVERHEAD + point.expected_events for key, point in points.items()}
    total, work_done = sum(weights.values()), dict.fromkeys(points, 0.0)
    stopped = threading.Event()

    def evaluate_here(key: int) -> Comparison:
        def report(fraction: float) -> None:
            work_done[key] = fraction * weights[key]
            if stopped.is_set():
                raise futures.CancelledError

        return evaluate(points[key], workers, report)

    pool = executor or futures.ThreadPoolExecutor(_points_at_once(points, workers))
    pending: dict[Future[Comparison], int] = {}
    try:
        for key, point in points.items():
            if executor is None:
                pending[pool.submit(evaluate_here, key)] = key
            else:  # an executor's slot is one core, unless the caller says otherwise
                pending[_submitted(executor, point, workers or 1)] = key
        while pending:
            done, _ = futures.wait(pending, timeout=0.1, return_when=futures.FIRST_COMPLETED)
            for future in done:
                key = pending.pop(future)
                work_done[key] = weights[key]
                try:
                    comparison = future.result()
                except Exception as error:
                    comparison = Comparison.failed(points[key], error)
                yield key, comparison
            if progress:
                progress(sum(work_done.values()) / total)
    finally:
        stopped.set()
        for future in pending:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)


def _submitted(executor: Executor, point: Point, workers: int) -> Future[Comparison]:
    try:
        return executor.submit(evaluate, point, workers)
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
