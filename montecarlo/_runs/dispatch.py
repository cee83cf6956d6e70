"""Sharing out the replicates of a window, to threads or to any executor."""

import contextlib
import functools
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor

from montecarlo._runs.checkpoint import Checkpoint, Store
from montecarlo._runs.running import Replicate, Window, run_replicate
from montecarlo.simulation import Simulation

#: Called with the part of the steps that is done, and the replicates that have finished.
Show = Callable[[float, list[Replicate]], object]

_TICK = 0.1  # seconds between calls of `show`


class Dispatcher:
    """Takes one run's replicates through its windows, and stores them as they finish."""

    def __init__(self, threads: int, executor: Executor | None, store: Store | None) -> None:
        self._threads, self._executor = threads, executor
        self._checkpoint = None if store is None else Checkpoint(store)
        self._populations: dict[int, Simulation] = {}  # as the last window left them

    def run(self, window: Window, indices: Iterable[int], show: Show | None) -> list[Replicate]:
        """The replicates at `indices`, in that order."""
        indices, checkpoint = list(indices), self._checkpoint
        stored = checkpoint.replicates(window) if checkpoint else {}
        finished = [stored[index] for index in indices if index in stored]
        for replicate in finished:
            window.check_budget(replicate.end(window), replicate.events[1])
        reached = {index: window.since for index in indices if index not in stored}
        work = len(reached) * (window.plan.total_steps - window.since)
        try:
            with contextlib.closing(self._as_they_finish(window, reached)) as ticks:
                for batch in ticks:
                    for replicate in batch:
                        finished.append(self._kept(window, replicate))
                    if checkpoint:
                        checkpoint.write_if_due()
                    if show:
                        done = sum(reached.values()) - len(reached) * window.since
                        show(done / work if work else 1.0, finished)
        except BaseException:
            if checkpoint:
                with contextlib.suppress(OSError):
                    checkpoint.write()
            raise
        if checkpoint:
            checkpoint.end_window()
        return sorted(finished, key=lambda replicate: replicate.record.replicate)

    def _kept(self, window: Window, replicate: Replicate) -> Replicate:
        if replicate.run:
            self._populations[replicate.record.replicate] = replicate.run
        if self._checkpoint:
            self._checkpoint.add(window, replicate)
        return replicate

    def _population(self, window: Window, index: int) -> Simulation | None:
        if not (window.keep and window.since):
            return None
        run = self._populations.pop(index, None)
        return run or (self._checkpoint.population(window, index) if self._checkpoint else None)

    def _as_they_finish(
        self, window: Window, reached: dict[int, int]
    ) -> Generator[list[Replicate], None, None]:
        """Run the replicates that are the keys of `reached`, and keep their steps up to date."""
        stopped = threading.Event()

        def report(index: int, step: int) -> None:
            reached[index] = max(step, window.since)
            if stopped.is_set():
                raise CancelledError

        pool = self._executor or ThreadPoolExecutor(self._threads)
        shares_memory = type(pool) is ThreadPoolExecutor
        # Waiting on all futures at each finish would cost the square of their number.
        done: queue.SimpleQueue[Future[Replicate]] = queue.SimpleQueue()
        pending: dict[Future[Replicate], int] = {}
        try:
            for index in reached:
                heard = functools.partial(report, index) if shares_memory else None
                run = self._population(window, index)
                future = pool.submit(run_replicate, window, index, run, heard)
                pending[future] = index
                future.add_done_callback(done.put)
            while True:
                batch, until = [], time.monotonic() + _TICK
                with contextlib.suppress(queue.Empty):
                    while pending and (left := until - time.monotonic()) > 0:
                        future = done.get(timeout=left)
                        batch.append(future.result())
                        reached[pending.pop(future)] = window.plan.total_steps
                yield batch
                if not pending:
                    return
        finally:
            stopped.set()
            for future in pending:
                future.cancel()
            if pool is not self._executor:
                pool.shutdown(wait=False)
