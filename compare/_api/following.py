"""The closures beside the simulation, through a history."""

import reprlib
import warnings
from collections.abc import Iterable

import pandas as pd

from compare._points.course_comparison import CourseComparison, history_warnings
from compare._points.history import History
from compare._points.point import Progress
from meanfield import Epoch, State
from montecarlo import Genomes, Seed, worker_count


def over_time(
    history: Iterable[Epoch],
    *,
    closures: str | Iterable[str] | None = None,
    simulation: bool = True,
    replicates: int = 100,
    record_every: int | None = None,
    start: State | Genomes | None = None,
    seed: Seed = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """The closures and the mean of many simulations in time, one row per source, time, kind and m.

    The columns are those of `side_by_side` that apply, with `time` and `epoch`. The simulation's
    rows are means over the replicates still `running`; a `stderr` is the error of that mean, and an
    `sd` the spread between replicates. `z` and `total_variation` are a closure's distance from it,
    and `note` has the closure's caveat. At a time when a source has no valid answer it has one row,
    whose `status` and `note` give the reason. Each reason, and each to distrust a closure, is also
    issued as a `UserWarning`.

    Args:
        history: a list of `Epoch`. There is no burn-in, unless its first epoch is one.
        closures: those wanted, of "pool", "pair" and "finite"; by default all. They leap over
            steps in which little changes, and stay within 0.05 points of plain steps.
        simulation: False leaves it out.
        replicates: independent populations. Memory does not grow with them.
        record_every: steps between records; by default enough for about 200. Step 0 and each
            epoch's last are always recorded.
        start: a `State`, from which each replicate draws its own individuals, or `Genomes`, whose
            number is then N. By default all are asexual and wild type.
        seed: a non-negative integer, or a NumPy `Generator` or `SeedSequence` to draw one from; by
            default a new one. The integer is in the column `seed`.
        workers: threads. They never change the result.
        progress: called now and then with a rough fraction of the work that is done.

    Examples:
        >>> history = [
        ...     Epoch(Model("A", gamma=0.05), steps=600, population=500),
        ...     Epoch(steps=200, population=40),
        ... ]
        >>> frame = over_time(history, closures="finite", record_every=200, seed=1)
        >>> shares = frame.pivot_table("sexual_percent", "time", "source")
        >>> shares.loc[[600, 800]].round(-1).to_dict("list")
        {'finite': [70.0, 60.0], 'montecarlo': [70.0, 60.0]}
    """
    worker_count(workers)
    if progress is not None and not callable(progress):
        raise TypeError(
            f"progress must be a function of the fraction done, got {reprlib.repr(progress)}"
        )
    question = History.of(
        history,
        closures=closures,
        simulation=simulation,
        replicates=replicates,
        record_every=record_every,
        start=start,
        seed=seed,
    )
    for message in history_warnings(question):  # before the work, which they may save
        warnings.warn(message, stacklevel=2)
    comparison = CourseComparison.of(question, workers, progress)
    for message in [
        *map(": ".join, comparison.gaps() + comparison.notes()),
        *comparison.departures(),
    ]:
        warnings.warn(message, stacklevel=2)
    return comparison.frame()
