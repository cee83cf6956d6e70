"""Sweeps: many points with one seed, stored as they finish."""

import contextlib
import functools
import os
import reprlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from itertools import islice, product
from typing import Any

import pandas as pd

from compare._files.atomic import check_writable, write_atomically
from compare._files.lock import BusyError, locked
from compare._study.point import Point, Progress, checked_closures
from compare._study.released import lacks_the_load
from compare._study.rows import Row, csv_pieces, frame_of, listed
from compare._study.table import Comparison, summaries, tidy
from compare._study.trust import mistaken_mu
from compare._sweeps.executors import evaluate_all
from compare._sweeps.folder import FILE_ENDINGS, RESULTS, SUMMARY, Stored, SweepFolder
from compare._sweeps.seeds import checked_seed, seeded
from meanfield import Model
from montecarlo import Plan, Seed

MAX_POINTS = 20_000
_MAX_SEED_DIGITS = 4000  # Python refuses to write longer integers
_NO_LOCKS = "the folder's file system has no locks, so see to it that no other sweep writes there"
_OTHER_VERSIONS = (
    "some stored points are from other versions, which each point's file names; they are kept, "
    "but a new folder, or their `command`, need not give the same random numbers"
)
_ENDED_TOO_SOON = (
    "an earlier release ended some stored replicates after a takeover, at the first place that "
    "nobody could fill; such runs now go on, so their points are computed again"
)
_LACKS_THE_LOAD = (
    "some stored points are from a release that measured less, so their cells for the load, the "
    "heterozygosity and the asexuals' diversity and variance are empty; to fill them, run this "
    "sweep into a new folder, with seed {seed}"
)


def _grid(models: Iterable[Model], population: Any, options: dict[str, Any]) -> list[Point]:
    """The checked points, not yet seeded."""
    if not isinstance(models, Iterable):
        raise TypeError(f"models must be a list of Models, got {reprlib.repr(models)}")
    stops, periods, engines = (
        listed(options.pop(name, None)) for name in ("conversion_steps", "shift_every", "engine")
    )
    engines = [Plan(Model("asexual"), engine=engine).engine for engine in engines]  # hashed once
    axes = {"population": listed(population), "shift_every": periods, "engine": engines}
    every = (
        (model, dict(zip(axes, values, strict=True)), stop)
        for model in models
        for *values, stop in product(*axes.values(), stops)
    )
    grid = list(islice(every, MAX_POINTS + 1))
    if not 1 <= len(grid) <= MAX_POINTS:
        count = "more" if grid else "none"
        raise ValueError(f"models times populations must be 1 to {MAX_POINTS:,}, got {count}")
    options |= {"seed": 0, "closures": checked_closures(options.get("closures"))}
    asexual = [getattr(model, "strategy", None) == "asexual" for model, _, _ in grid]
    mixed, points = not all(asexual), []
    for index, (model, own, stop) in enumerate(grid):
        # In a grid over strategies, conversion is switched off only for those that have it.
        if not (mixed and asexual[index]):
            points.append(Point.of(model, **own, conversion_steps=stop, **options))
        elif index % len(stops) == 0:
            points.append(Point.of(model, **own, **options))
    return points


class Sweep:
    """A checked sweep. Making one writes nothing; `run` it while it is `opened`."""

    def __init__(
        self,
        models: Iterable[Model],
        population: int | Iterable[int],
        *,
        seed: Seed = None,
        out: str | os.PathLike[str] | None,
        **options: Any,
    ) -> None:
        self.points = _grid(models, population, options)
        self.seed, self._seed_is_free = checked_seed(seed), seed is None
        self.folder = None if out is None else SweepFolder(check_writable("out", out, folder=True))
        self.finished: dict[int, Comparison] = {}
        #: What the user should know before the sweep goes on.
        self.cautions = list(map(str, mistaken_mu(point.model for point in self.points)))
        self._begun: dict[int, Stored] = {}  # stored, but short of replicates or of a closure
        if self.folder:
            if self.folder.path.suffix.lower() in FILE_ENDINGS:
                table = self.folder.path / RESULTS
                self._caution(f"'{out}' is a folder, not a file: the sweep's table is '{table}'")
            if self.seed >= 10**_MAX_SEED_DIGITS:
                raise ValueError(
                    f"seed must have at most {_MAX_SEED_DIGITS} digits to be stored, "
                    f"got one of {self.seed.bit_length()} bits"
                )
            self._stamp = self.folder.stamp()
            self._agree_on_seed(self.folder)

    def _agree_on_seed(self, folder: SweepFolder) -> None:
        stored = folder.stored_seed()
        if stored is not None and stored != self.seed:
            if self._seed_is_free:
                self.seed = stored
            elif folder.uses_its_seed():
                reason = f"it holds another experiment, with seed {stored}, not {self.seed}"
                raise folder.refusal(reason)

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Become the folder's only writer, and take stock of it."""
        with contextlib.ExitStack() as held:
            if self.folder:
                self._lock(self.folder, held)
            self.points = [seeded(point, self.seed) for point in self.points]
            if self.folder:
                self._take_stock(self.folder)
            yield

    def _lock(self, folder: SweepFolder, held: contextlib.ExitStack) -> None:
        folder.path.mkdir(parents=True, exist_ok=True)
        try:
            if not held.enter_context(locked(folder.path)):
                self.cautions.append(_NO_LOCKS)
        except BusyError:
            raise folder.refusal("another sweep is writing to it") from None
        if folder.stamp() != self._stamp:  # another sweep came and went meanwhile
            self._agree_on_seed(folder)

    def _take_stock(self, folder: SweepFolder) -> None:
        for index, stored in folder.lookup(self.points):
            if stored.ended_too_soon:
                self._caution(_ENDED_TOO_SOON)
                continue
            if not stored.is_repeatable and self.points[index].plan:
                self._caution(_OTHER_VERSIONS)
            if lacks_the_load(stored.comparison.answers.values(), stored.comparison.records):
                self._caution(_LACKS_THE_LOAD.format(seed=self.seed))
            stored = stored.without_old_refusals()
            if comparison := stored.answering(self.points[index]):
                self.finished[index] = comparison
            elif stored.helps(self.points[index]):
                self._begun[index] = stored

    def _caution(self, message: str) -> None:
        if message not in self.cautions:
            self.cautions.append(message)

    @property
    def unfinished(self) -> dict[int, Point]:
        return {i: point for i, point in enumerate(self.points) if i not in self.finished}

    @property
    def partly_stored(self) -> int:
        return sum(
            index in self._begun or bool(self.folder and self.folder.has_checkpoint(point))
            for index, point in self.unfinished.items()
        )

    def run(
        self,
        *,
        command: str | None = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Evaluate what is not finished, and store each point in the folder."""
        if self.folder:
            self.folder.begin(self.points, self.seed, command)
        earlier = {index: stored.comparison for index, stored in self._begun.items()}
        batch = evaluate_all(
            self.unfinished,
            earlier=earlier,
            workers=workers,
            executor=executor,
            checkpoints=self.folder.checkpoint if self.folder else None,
            progress=progress,
        )
        with contextlib.closing(batch):
            for index, comparison in batch:
                # A failure is the machine's doing, not the model's, so the next run tries again.
                if self.folder and comparison.status != "failed":
                    self.folder.store(comparison, self._begun.get(index))
                self.finished[index] = replace(comparison, records=[])

    def table_writes(self) -> Iterator[Callable[[], None]]:
        """One for each of the folder's tables."""
        if self.folder:
            for name, table in {RESULTS: self.frame, SUMMARY: frame_of(self.summary)}.items():
                yield functools.partial(
                    write_atomically, self.folder.path / name, csv_pieces([table])
                )

    @property
    def comparisons(self) -> list[Comparison]:
        return [self.finished[index] for index in sorted(self.finished)]

    @functools.cached_property
    def frame(self) -> pd.DataFrame:
        return tidy(self.comparisons)

    @functools.cached_property
    def summary(self) -> list[Row]:
        return summaries(self.comparisons)


def trouble(comparisons: list[Comparison]) -> str | None:
    """How many points are not simply ok, or None if all are."""
    counts = Counter(point.status for point in comparisons if point.status != "ok")
    if not counts:
        return None
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    message = f"of {len(comparisons)} points: {tally}; see `status` and `note`"
    failed = (a for point in comparisons for a in point.answers.values() if a.status == "failed")
    if first := next(failed, None):
        message += f". Running it again retries those that failed ({first.note})"
    return message
