"""Sweeps: many points with one seed, stored as they finish."""

import contextlib
import os
import warnings
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import Executor
from itertools import islice
from typing import Any

import pandas as pd

from compare._batch import checked_seed, evaluate_all, point_seed
from compare._comparison import Comparison, Point, Progress
from compare._documents import Document, csv_of
from compare._files import check_writable, write_atomically
from compare._folder import SweepFolder
from compare._rows import frame_of, listed
from compare._version import versions
from meanfield import Model
from montecarlo import worker_count

MAX_POINTS = 20_000
_MAX_SEED_DIGITS = 4000  # Python refuses to write longer integers


class Sweep:
    """A checked sweep. Making one writes nothing."""

    def __init__(
        self,
        models: Iterable[Model],
        populations: Iterable[int],
        *,
        seed: int | None,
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
                self.caution = (
                    "the sweep began with other versions; each point's file names its own"
                )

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
    ) -> Document:
        """Evaluate what is not finished, and write the folder's tables and plot."""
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
        document = Document.of(command, self.seed, [done[index] for index in sorted(done)])
        if self.folder:
            from compare._sweep_plot import save_sweep_plot

            summary = frame_of(document.summary)
            write_atomically(self.folder.path / "results.csv", document.csv())
            write_atomically(self.folder.path / "summary.csv", csv_of(summary))
            save_sweep_plot(summary, self.folder.path / "sweep.png")
        return document


def seeded_point(model: Model, seed: int, **options: Any) -> Point:
    """A point of the sweep that has `seed`. `options` are those of `Point.of`."""
    population = Point.of(model, seed=0, **options).population
    return Point.of(model, seed=point_seed(seed, model, population), **options)


def trouble(document: Document) -> str | None:
    """How many points are not simply ok, or None if all are."""
    counts = Counter(row["status"] for row in document.summary if row["status"] != "ok")
    if not counts:
        return None
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    message = f"of {len(document.summary)} points: {tally}; see `status` and `note`"
    if failed := [row for row in document.results if row["status"] == "failed"]:
        message += f". Running it again retries those that failed ({failed[0]['note']})"
    return message


def run_sweep(
    models: Iterable[Model],
    *,
    population: int | Iterable[int] = 1000,
    replicates: int = 10,
    burn_in: int | None = None,
    transient: int | None = None,
    steps: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    simulation: bool = True,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """The rows of `side_by_side` for every model at every population, in that order.

    Each point has its own seed, derived from `seed` and its parameters; `frame.attrs["seed"]` is
    the sweep's. A point that fails is recorded in `status` and `note`, and the rest go on.

    Args:
        workers: threads; with an executor, threads per point (by default 1).
        executor: any `concurrent.futures` executor. It never changes the results.
        out: a folder that gets each finished point, then the tables and a plot. The same call
            resumes from it, with the stored seed if none is given.
        progress: called ten times a second with the fraction of the remaining work that is done.
    """
    worker_count(workers)
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be a concurrent.futures executor, got {executor!r}")
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of the fraction done, got {progress!r}")
    sweep = Sweep(
        models,
        listed(population),
        seed=seed,
        out=out,
        simulation=simulation,
        replicates=replicates,
        burn_in=burn_in,
        transient=transient,
        steps=steps,
    )
    document = sweep.run(workers=workers, executor=executor, progress=progress)
    for message in filter(None, (sweep.caution, trouble(document))):
        warnings.warn(message, stacklevel=2)
    frame = frame_of(document.results)
    frame.attrs["seed"] = sweep.seed
    return frame
