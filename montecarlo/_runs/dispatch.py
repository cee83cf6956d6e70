"""Taking one run's replicates through its windows, and storing them as they finish."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any

from montecarlo._runs.checkpoint import Checkpoint, Store
from montecarlo._runs.running import Replicate, Window, run_replicate
from montecarlo._runs.scheduler import Scheduler

#: Called with the part of the steps that is done, and the replicates that have finished.
Show = Callable[[float, list[Replicate]], object]


class Dispatcher:
    def __init__(self, scheduler: Scheduler, store: Store | None) -> None:
        self._scheduler = scheduler
        self._checkpoint = None if store is None else Checkpoint(store)
        self._populations: dict[int, Any] = {}  # as the last window left them

    def run(self, window: Window, indices: Iterable[int], show: Show | None) -> list[Replicate]:
        """The replicates at `indices`, in that order."""
        indices, checkpoint = list(indices), self._checkpoint
        stored = checkpoint.replicates(window) if checkpoint else {}
        finished = [stored[index] for index in indices if index in stored]
        for replicate in finished:
            window.check_budget(replicate.end(window), replicate.events[1])
        missing = [index for index in indices if index not in stored]

        def tick(done: float) -> None:
            if checkpoint:
                checkpoint.write_if_due()
            if show:
                show(done / len(missing) if missing else 1.0, finished)

        tasks = ((window, index, self._population(window, index)) for index in missing)
        try:
            with contextlib.closing(self._scheduler.run(run_replicate, tasks, tick)) as replicates:
                for replicate in replicates:
                    finished.append(self._kept(window, replicate))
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

    def _population(self, window: Window, index: int) -> Any:
        if not (window.keep and window.since):
            return None
        run = self._populations.pop(index, None)
        return run or (self._checkpoint.population(window, index) if self._checkpoint else None)
