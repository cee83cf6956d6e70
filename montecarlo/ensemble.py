"""Many populations taken through one history."""

import contextlib
import functools
from collections.abc import Callable, Iterable
from concurrent.futures import Executor

import numpy as np

from meanfield.model import Epoch, Floats, FullEpoch, check_count, check_history, record_times
from montecarlo._population.base import Population, begun
from montecarlo._population.observing import NO_SURVEY, Frames, Survey
from montecarlo._population.start import (
    MAX_INDIVIDUAL_STEPS,
    Seed,
    Start,
    check_population,
    check_seed,
    check_start,
    has_stray_diploids,
)
from montecarlo._rules.rule import Engine, Rule, check_engine
from montecarlo._runs.scheduler import Progress, Scheduler, check_hooks
from montecarlo._statistics.sums import Sums
from montecarlo.genomes import Genomes
from montecarlo.mean_course import MeanCourse, mean_course, sums_of
from montecarlo.plan import MAX_REPLICATES
from montecarlo.series import Counts
from montecarlo.simulation import Simulation

MAX_COUNTS = 4_000_000  # in the records of one replicate; a thread needs about 0.25 GB for those

# Replicates are summed in batches, which spares Python's overhead. Rounding follows the batches,
# so their size must not depend on the number of threads.
_LARGEST_BATCH = 32
_FEWEST_BATCHES = 64
_COUNTS_IN_A_BATCH = 2**17  # to stay in the processor's cache
_BATCHES_ON_A_CLUSTER = 256  # under way at once, or fewer if their sums would take gigabytes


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
        engine: a subclass of `ReferenceSimulation` to run in place of the compiled engine.

    Examples:
        >>> history = [Epoch(Model("A", gamma=0.1), steps=300), Epoch(steps=100, population=50)]
        >>> course = Ensemble(history, replicates=20, record_every=200, seed=1).run()
        >>> course.time.tolist(), course.running.tolist()
        ([0, 200, 300, 400], [20, 20, 20, 20])
    """

    engine: Rule | None = None  # here, for one that was pickled without it

    def __init__(
        self,
        history: Iterable[Epoch | FullEpoch],
        *,
        replicates: int = 100,
        record_every: int = 1,
        start: Start | None = None,
        seed: Seed = None,
        engine: Engine = None,
    ) -> None:
        population = len(start) if isinstance(start, Genomes) else 1000
        self.history = check_history(history, population, most_counts=MAX_COUNTS)
        _check_sizes(self.history)
        self.replicates = check_count("replicates", replicates, least=1, most=MAX_REPLICATES)
        self.time = record_times(self.history, record_every, most_counts=MAX_COUNTS)
        self.record_every = int(record_every)
        first = self.history[0]
        self._shape = len(self.time), 2, first.model.loci + 1
        check_start(start, first.model, first.population)
        if has_stray_diploids(start, first.model):
            raise ValueError(
                "epoch 1: strategy cannot be asexual if the start has diploids, since its rules "
                "say nothing of them"
            )
        self.start, self.engine = start, check_engine(engine)
        self.seed = check_seed(seed)
        self._ends = np.cumsum([epoch.steps for epoch in self.history])

    @functools.cached_property
    def _sizes(self) -> Counts:
        """N at each record."""
        return np.array([epoch.population for epoch in self.history])[
            self._ends.searchsorted(self.time)
        ]

    def __repr__(self) -> str:
        sizes = f"{self.replicates:,} × {self.time[-1]:,} steps"
        return f"<Ensemble of {sizes}, with seed {self.seed}>"

    def run(
        self,
        *,
        workers: int | None = None,
        progress: Callable[[float], object] | None = None,
        executor: Executor | None = None,
        survey: bool = False,
    ) -> MeanCourse:
        """Simulate, and average at each record. Memory does not grow with the replicates.

        Args:
            workers: threads; by default `worker_count()`. It never changes the result.
            progress: called in this thread, up to ten times a second, with the fraction done.
            executor: any `concurrent.futures` executor, to run the replicates on in place of
                threads. It never changes the result.
            survey: also measure the loads, the heterozygosity and the asexuals' diversity. That
                takes a pass over all genomes at each record.
        """
        check_hooks(executor, progress)
        largest = max(epoch.population for epoch in self.history)
        scheduler = Scheduler(workers, executor, largest, interpreted=bool(self.engine))
        counts = int(np.prod(self._shape))
        size = min(_LARGEST_BATCH, self.replicates // _FEWEST_BATCHES, _COUNTS_IN_A_BATCH // counts)
        firsts = range(0, self.replicates, max(size, 1))
        tasks = ((range(self.replicates)[first : first + firsts.step], survey) for first in firsts)
        room = min(_BATCHES_ON_A_CLUSTER, 16 * MAX_COUNTS // counts)
        ahead = room if executor else 2 * scheduler.threads

        def tick(done: float) -> None:
            if progress:
                progress(done / len(firsts))

        with contextlib.closing(scheduler.run(self._batch, tasks, tick, ahead)) as batches:
            total = next(batches)
            for sums in batches:
                total = {name: total[name] + sums[name] for name in total}
        allows_takeover = any(epoch.model.allows_takeover for epoch in self.history)
        return mean_course(total, self.time, self._sizes, allows_takeover)

    def _batch(self, indices: range, surveyed: bool, progress: Progress | None) -> dict[str, Sums]:
        counts = np.zeros((len(indices), *self._shape), np.int64)
        takeovers: list[int] = []
        traits: dict[str, list[Floats]] = {}
        surveys = Survey.at(self.time if surveyed else NO_SURVEY.times, len(indices))

        def report(time: int) -> None:
            if progress:
                progress((len(takeovers) + time / int(self.time[-1])) / len(indices))

        for index, frames, sums in zip(indices, counts, surveys.sums, strict=True):
            taken = Frames(self.time, frames, {})
            run = self._follow(index, taken, Survey(surveys.times, sums), report)
            for name, totals in taken.traits.items():
                traits.setdefault(name, []).append(totals)
            step, record = run.takeover_at, len(frames)
            if step is not None:
                record = int(np.searchsorted(self.time, step))
                # One that a bottleneck brings about comes after the record of its step.
                record += bool(frames[record, 0].any())
            takeovers.append(record)
        stacked = {name: np.array(totals) for name, totals in traits.items()}
        return sums_of(counts, self._sizes, takeovers, surveys, stacked)

    def _follow(
        self, index: int, frames: Frames, survey: Survey, report: Callable[[int], None]
    ) -> Population:
        """Take one replicate through the history. Its `frames` stay empty once it is lost."""
        first = self.history[0]
        run = begun(
            self.engine.engine if self.engine else Simulation,
            first.model,
            population=first.population,
            seed=self.seed,
            replicate=index,
            start=self.start,
        )
        run._observe(frames, survey)
        for model, steps, population, shift, conversion in self.history:
            if run.time or shift or not conversion:
                run.enter_epoch(model, population=population, shift=shift, conversion=conversion)
            run._run(steps, frames, survey, report)
            if run.lost_at is not None:
                break
        return run


def _check_sizes(history: tuple[FullEpoch, ...]) -> None:
    time, largest = 0, 1
    for number, epoch in enumerate(history, 1):
        try:
            largest = max(largest, check_population(epoch.population))
            most = max(MAX_INDIVIDUAL_STEPS // largest - time, 0)
            time += check_count("steps", epoch.steps, least=1, most=most)
        except ValueError as error:
            raise ValueError(f"epoch {number}: {error}") from None
