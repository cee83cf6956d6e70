"""Sweeps: many points with one seed, stored as they finish."""

import contextlib
import os
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import Executor
from itertools import islice
from typing import Any

from compare._files.atomic import check_writable, write_atomically
from compare._files.rows import csv_of, frame_of
from compare._files.versions import versions
from compare._points.comparison import Comparison, summaries, tidy_rows
from compare._points.point import Point, Progress
from compare._sweeps.executors import evaluate_all
from compare._sweeps.folder import SweepFolder
from compare._sweeps.seeds import checked_seed, seeded_point
from meanfield import Model

MAX_POINTS = 20_000
_MAX_SEED_DIGITS = 4000  # Python refuses to write longer integers
_OTHER_VERSIONS = "the sweep began with other versions; each point's file names its own"


class Sweep:
    """A checked sweep. Making one writes nothing."""

    def __init__(
        self,
        models: Iterable[Model],
        populations: Iterable[int],
        *,
        seed: int | None = None,
        out: str | os.PathLike[str] | None,
        **options: Any,
    ) -> None:
        if not isinstance(models, Iterable):
            raise TypeError(f"models must be a list of Models, got {models!r}")
        sizes = list(populations)
        grid = list(islice(((m, size) for m in models for size in sizes), MAX_POINTS + 1))
        if not 1 <= len(grid) <= MAX_POINTS:
            count = "more" if grid else "none"
            raise ValueError(f"models times populations must be 1 to {MAX_POINTS:,}, got {count}")
        self.folder = None if out is None else SweepFolder(check_writable("out", out, folder=True))
        if seed is None and self.folder:
            seed = self.folder.stored_seed()
        self.seed = checked_seed(seed)
        if self.folder and self.seed >= 10**_MAX_SEED_DIGITS:
            raise ValueError(
                f"seed must have at most {_MAX_SEED_DIGITS} digits to be stored, "
                f"got one of {self.seed.bit_length()} bits"
            )
        self.points = [seeded_point(m, self.seed, population=size, **options) for m, size in grid]
        self.finished: dict[int, Comparison] = {}
        #: What the user should know before the sweep goes on, or None.
        self.caution = None
        if self.folder and self.folder.stored_seed() is not None:
            self.folder.check_holds_only(self.points, self.seed)
            self.finished = self.folder.finished(self.points)
            if self.folder.manifest()["versions"] != versions():
                self.caution = _OTHER_VERSIONS

    @property
    def unfinished(self) -> dict[int, Point]:
        """By index, the points that were not stored when this sweep was made."""
        return {i: point for i, point in enumerate(self.points) if i not in self.finished}

    def run(
        self,
        *,
        command: str | None = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> list[Comparison]:
        """Evaluate what is not finished, and write the folder's tables."""
        if self.folder:
            self.folder.begin(self.points, self.seed, command)
        done = dict(self.finished)
        batch = evaluate_all(self.unfinished, workers=workers, executor=executor, progress=progress)
        with contextlib.closing(batch):
            for index, comparison in batch:
                done[index] = comparison
                # A failure is the machine's doing, not the model's, so the next run tries again.
                if self.folder and comparison.status != "failed":
                    self.folder.store(index, comparison)
        comparisons = [done[index] for index in sorted(done)]
        if self.folder:
            for name, rows in (("results.csv", tidy_rows), ("summary.csv", summaries)):
                write_atomically(self.folder.path / name, csv_of(frame_of(rows(comparisons))))
        return comparisons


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
