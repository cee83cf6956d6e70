"""Sharing out jobs, to threads or to any executor."""

import contextlib
import functools
import itertools
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from operator import length_hint
from typing import Any, TypeVar

from meanfield.model import check_progress, shown
from montecarlo._population.start import MAX_POPULATION
from montecarlo._runs.processes import Processes, ProcessThreads
from montecarlo._work.workers import worker_count

Outcome = TypeVar("Outcome")
#: Called with the fraction that is done. It may raise, to end the work.
Progress = Callable[[float], object]

_TICK = 0.1  # seconds between calls of `tick`


def check_hooks(executor: Executor | None, progress: Progress | None) -> None:
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(f"executor must be a concurrent.futures executor, got {shown(executor)}")
    check_progress(progress)


class Scheduler:
    """Runs jobs that each hold one population. Very large ones take turns.

    Jobs that are `interpreted` gain nothing from threads alone, so they get processes too.
    """

    def __init__(
        self,
        workers: int | None,
        executor: Executor | None,
        population: int,
        *,
        interpreted: bool = False,
    ) -> None:
        self.threads = min(worker_count(workers), 2 * MAX_POPULATION // population)
        self.executor, self._interpreted = executor, interpreted

    def run(
        self,
        job: Callable[..., Outcome],
        tasks: Iterable[tuple[Any, ...]],
        tick: Callable[[float], object],
        ahead: int | None = None,
    ) -> Generator[Outcome, None, None]:
        """Yield `job(*task, progress)` for each task, as they finish.

        `tick` is called in this thread, ten times a second and at the end, with the jobs done and
        the parts of those under way. With `ahead` the outcomes come in order, and at most so many
        are under way or waiting. A job in another process gets None for `progress`.
        """
        stopped, numbered = threading.Event(), enumerate(tasks)
        cleanup = contextlib.ExitStack()
        pool = self.executor or self._own_pool(cleanup, length_hint(tasks) or None)
        # Waiting on all futures at each finish would cost the square of their number.
        finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
        pending: dict[Future[Outcome], int] = {}
        waiting: dict[int, Outcome] = {}
        parts: dict[int, float] = {}
        threaded = type(pool) in (ThreadPoolExecutor, ProcessThreads)

        def report(number: int, fraction: float) -> None:
            parts[number] = fraction
            if stopped.is_set():
                raise CancelledError

        def submit(count: int | None) -> None:
            for number, task in itertools.islice(numbered, count):
                future = pool.submit(job, *task, _OnlyHere(report, number) if threaded else None)
                pending[future] = number
                future.add_done_callback(finished.put)

        try:
            submit(ahead)
            done, due = 0, time.monotonic() + _TICK
            while pending:
                with contextlib.suppress(queue.Empty):
                    future = finished.get(timeout=max(due - time.monotonic(), 1e-3))
                    number = pending.pop(future)
                    waiting[number if ahead else done] = future.result()
                    parts.pop(number, None)
                while done in waiting:
                    yield waiting.pop(done)
                    done += 1
                    submit(1)
                if pending and time.monotonic() >= due:
                    tick(done + len(waiting) + sum(parts.copy().values()))
                    due = time.monotonic() + _TICK
            tick(done)
        finally:
            stopped.set()
            for future in pending:
                future.cancel()
            cleanup.close()

    def _own_pool(self, cleanup: contextlib.ExitStack, jobs: int | None) -> Executor:
        pool = ThreadPoolExecutor(self.threads)
        if self._interpreted:
            processes = cleanup.enter_context(Processes(self.threads, jobs))
            pool = ProcessThreads(self.threads, processes)
        cleanup.callback(pool.shutdown, wait=False)
        return pool


class _OnlyHere(functools.partial[None]):
    """A function that arrives in another process as None."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()
