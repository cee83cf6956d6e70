"""Many populations taken through one history."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from itertools import islice

import numpy as np

from meanfield.model import Epoch, FullEpoch, check_count, check_history, record_times, shown
from montecarlo._runs.cores import worker_count
from montecarlo._start import MAX_POPULATION, Start, check_population, check_start
from montecarlo.genomes import Genomes
from montecarlo.mean_course import MeanCourse, Sums
from montecarlo.plan import MAX_INDIVIDUAL_STEPS, MAX_REPLICATES, Seed, check_seed
from montecarlo.series import Counts
from montecarlo.simulation import Simulation

MAX_COUNTS = 4_000_000  # in the records of one replicate; a thread needs about 0.25 GB for those

# Replicates are summed in batches, which spares Python's overhead. Rounding follows the batches,
# so their size must not depend on the number of threads.
_LARGEST_BATCH = 32
_FEWEST_BATCHES = 64
_COUNTS_IN_A_BATCH = 2**17  # to stay in the processor's cache


class Ensemble:
    """Independent populations that go through the same history, checked and ready to `run`.

    Args:
        history: a list of `Epoch`.
        replicates: how many populations.
        record_every: steps between records. Step 0 and each epoch's last are always recorded.
        start: a `State`, from which each replicate draws its own individuals, or `Genomes`, which
            all share. By default all are asexual and wild type.
        seed: a non-negative integer, or a NumPy `Generator` or `SeedSequence` to draw one from; by
            default a new one. The integer is kept as `seed`.

    Examples:
        >>> history = [Epoch(Model("A", gamma=0.1), steps=300), Epoch(steps=100, population=50)]
        >>> course = Ensemble(history, replicates=20, record_every=200, seed=1).run()
        >>> course.time.tolist(), course.running.tolist()
        ([0, 200, 300, 400], [20, 20, 20, 20])
    """

    def __init__(
        self,
        history: Iterable[Epoch | FullEpoch],
        *,
        replicates: int = 100,
        record_every: int = 1,
        start: Start | None = None,
        seed: Seed = None,
    ) -> None:
        self.history = check_history(history, len(start) if isinstance(start, Genomes) else 1000)
        _check_sizes(self.history)
        self.replicates = check_count("replicates", replicates, least=1, most=MAX_REPLICATES)
        self.time = record_times(self.history, record_every)
        self.record_every = int(record_every)
        first = self.history[0]
        self._shape = len(self.time), 2, first.model.loci + 1
        if len(self.time) > (most := MAX_COUNTS // (2 * self._shape[2])):
            raise ValueError(
                f"record_every must leave at most {most:,} records, got {record_every} "
                f"with {self.time[-1]:,} steps"
            )
        check_start(start, first.model, first.population)
        if start is not None and first.model.strategy == "asexual" and _has_diploids(start):
            raise ValueError(
                "epoch 1: strategy cannot be asexual if the start has diploids, since its rules "
                "say nothing of them"
            )
        self.start = start
        self.seed = check_seed(seed)
        self._ends = np.cumsum([epoch.steps for epoch in self.history])

    def __repr__(self) -> str:
        sizes = f"{self.replicates:,} × {self.time[-1]:,} steps"
        return f"<Ensemble of {sizes}, with seed {self.seed}>"

    def run(
        self, *, workers: int | None = None, progress: Callable[[float], object] | None = None
    ) -> MeanCourse:
        """Simulate, and average at each record. Memory does not grow with the replicates.

        Args:
            workers: threads; by default `worker_count()`. It never changes the result.
            progress: called in this thread, up to ten times a second, with the fraction done.
        """
        if progress is not None and not callable(progress):
            raise TypeError(
                f"progress must be a function of the fraction done, got {shown(progress)}"
            )
        sizes = np.array([epoch.population for epoch in self.history])
        # Each thread holds a population, so very large ones take turns.
        threads = min(worker_count(workers), self.replicates, 2 * MAX_POPULATION // sizes.max())
        population = sizes[np.searchsorted(self._ends, self.time)]
        total = Sums.of(np.zeros((0, *self._shape), np.int64), population, [])
        for sums in self._batches(population, int(threads), progress or (lambda fraction: None)):
            total += sums
        allows_takeover = any(epoch.model.allows_takeover for epoch in self.history)
        return total.averages(self.time, population, allows_takeover)

    def _batches(
        self, population: Counts, threads: int, progress: Callable[[float], object]
    ) -> Iterator[Sums]:
        """The sums of each batch, in order. Only a few are ever under way or waiting."""
        fitting = _COUNTS_IN_A_BATCH // int(np.prod(self._shape))
        size = max(1, min(_LARGEST_BATCH, self.replicates // _FEWEST_BATCHES, fitting))
        steps, stopped = int(self.time[-1]), threading.Event()
        under_way: dict[int, float] = {}  # replicates done, by the first of their batch

        def batch(first: int) -> Sums:
            counts = np.zeros((min(size, self.replicates - first), *self._shape), np.int64)
            takeovers = []

            def report(time: int) -> None:
                under_way[first] = done + time / steps
                if stopped.is_set():
                    raise CancelledError

            for done, frames in enumerate(counts):
                step = self._follow(first + done, frames, report).takeover_at
                if step is not None:
                    record = int(np.searchsorted(self.time, step))
                    # One that a bottleneck brings about comes after the record of its step.
                    takeovers.append(record + bool(frames[record, 0].any()))
            return Sums.of(counts, population, takeovers)

        pool, firsts = ThreadPoolExecutor(threads), iter(range(0, self.replicates, size))
        queue: deque[Future[Sums]] = deque()
        try:
            for first in range(0, self.replicates, size):
                queue += (pool.submit(batch, i) for i in islice(firsts, 2 * threads - len(queue)))
                while not wait([queue[0]], timeout=0.1).done:
                    progress((first + sum(under_way.copy().values())) / self.replicates)
                yield queue.popleft().result()
                under_way.pop(first, None)
                done = min(first + size, self.replicates) + sum(under_way.copy().values())
                progress(done / self.replicates)
        finally:
            stopped.set()
            pool.shutdown(wait=False, cancel_futures=True)

    def _follow(self, index: int, frames: Counts, report: Callable[[int], None]) -> Simulation:
        """Take one replicate through the history. Its `frames` stay empty once it is lost."""
        first, interval = self.history[0], self.record_every
        run = Simulation(
            first.model,
            population=first.population,
            seed=self.seed,
            replicate=index,
            start=self.start,
        )
        frames[0], filled, time = run.counts, 1, 0
        for model, steps, population, shift, conversion in self.history:
            if time or shift or not conversion:
                run.enter_epoch(model, population=population, shift=shift, conversion=conversion)
            next_frame = time - time % interval + interval
            filled += run._run(steps, frames[filled:], next_frame, interval, report)
            time += steps
            if run.lost_at is not None:
                break
            if time % interval:
                frames[filled] = run.counts
                filled += 1
        return run


def _has_diploids(start: Start) -> bool:
    return bool(start.sexual.size if isinstance(start, Genomes) else start.strands.any())


def _check_sizes(history: tuple[FullEpoch, ...]) -> None:
    time, largest = 0, 1
    for number, epoch in enumerate(history, 1):
        try:
            largest = max(largest, check_population(epoch.population))
            most = max(MAX_INDIVIDUAL_STEPS // largest - time, 0)
            time += check_count("steps", epoch.steps, least=1, most=most)
        except ValueError as error:
            raise ValueError(f"epoch {number}: {error}") from None
