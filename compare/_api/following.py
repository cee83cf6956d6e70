"""The closures beside the simulation, through a history."""

import warnings
from collections.abc import Iterable
from concurrent.futures import Executor

import pandas as pd

from compare._study.following import departures, follow, gaps, history_warnings, remarks
from compare._study.history import History
from compare._study.options import check_workers
from compare._study.point import Engine, Progress
from compare._study.table import tidy
from meanfield import Epoch, State
from montecarlo import Genomes, Seed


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
    executor: Executor | None = None,
    engine: Engine = None,
    survey: bool | None = None,
    spread: bool = False,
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
        executor: any `concurrent.futures` executor, for the replicates. It changes no result.
        engine: a subclass of `ReferenceSimulation` to simulate with. The closures show the model
            without its rule, and each of its traits has a column, such as `trait_age`.
        survey: whether the simulation measures the load, the heterozygosity and the like, which
            takes a pass over all genomes at each record. By default it does, up to 1,000 records.
        spread: whether `pair` also predicts `sd` and `sexual_percent_sd`, up to the first shift.
            That takes every step, at a few milliseconds each.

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
    check_workers(workers, executor, progress)
    question = History.of(
        history,
        closures=closures,
        simulation=simulation,
        replicates=replicates,
        record_every=record_every,
        start=start,
        seed=seed,
        spread=spread,
        survey=survey,
        engine=engine,
    )
    for message in history_warnings(question):  # before the work, which they may save
        warnings.warn(message, stacklevel=2)
    found = follow(question, workers=workers, executor=executor, progress=progress)
    notes = map(": ".join, gaps(question, found) + remarks(question, found))
    for message in [*notes, *departures(question, found)]:
        warnings.warn(message, stacklevel=2)
    return tidy([found])
