"""The public functions that join the parts."""

import os
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from pathlib import Path
from typing import Unpack

import pandas as pd

from compare._files.atomic import check_writable, write_atomically
from compare._files.rows import frame_of, listed
from compare._points.comparison import Comparison, summaries, tidy_rows
from compare._points.evaluation import evaluate
from compare._points.options import with_options_of
from compare._points.point import Point, Progress, RunOptions
from compare._reproduction import tables
from compare._reproduction.ledger import ledger, ledger_rows
from compare._reproduction.runner import Runner, RunnerOptions
from compare._sweeps.sweep import Sweep, trouble
from meanfield import Model
from montecarlo import Plan, worker_count

_CALLER = 3  # the stack level beyond `with_options_of`


@with_options_of(Plan)
def side_by_side(
    model: Model,
    *,
    population: int = 1000,
    workers: int | None = None,
    simulation: bool = True,
    **options: Unpack[RunOptions],
) -> pd.DataFrame:
    """Both closures and the simulation, with one row per source, kind and m.

    `z` and `total_variation` are a closure's distance from the simulation. A source without a valid
    answer has one row, whose `status` and `note` give the reason. Each note, and each reason to
    distrust the mean field, is also issued as a `UserWarning`.

    The arguments are those of `montecarlo.simulate`; `simulation=False` leaves it out.
    """
    point = Point.of(model, simulation=simulation, population=population, **options)
    comparison = evaluate(point, worker_count(workers))
    for message in comparison.warnings():
        warnings.warn(message, stacklevel=_CALLER)
    return frame_of(list(comparison.rows()))


@with_options_of(Plan)
def run_sweep(
    models: Iterable[Model],
    *,
    population: int | Iterable[int] = 1000,
    workers: int | None = None,
    simulation: bool = True,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Unpack[RunOptions],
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
    sweep = Sweep(models, listed(population), out=out, simulation=simulation, **options)
    comparisons = sweep.run(workers=workers, executor=executor, progress=progress)
    plot_into_folder(sweep, comparisons)
    for message in filter(None, (sweep.caution, trouble(comparisons))):
        warnings.warn(message, stacklevel=_CALLER)
    frame = frame_of(tidy_rows(comparisons))
    frame.attrs["seed"] = sweep.seed
    return frame


def plot_into_folder(sweep: Sweep, comparisons: list[Comparison]) -> None:
    if sweep.folder:
        from compare._render.sweep_plot import save_sweep_plot  # loads Matplotlib

        save_sweep_plot(frame_of(summaries(comparisons)), sweep.folder.path / "sweep.png")


def paper_tables(
    *,
    population: int = 1000,
    replicates: int = 10,
    seed: int | None = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Tables I and II with the columns of `side_by_side`, and `table`."""
    points = tables.points(seed, population=population, replicates=replicates)
    return frame_of(tables.rows(tables.compute(points, workers))[0])


@with_options_of(Runner)
def check_claims(**options: Unpack[RunnerOptions]) -> pd.DataFrame:
    """One row for each quantitative statement in the paper, with a `verdict` from this run."""
    runner = Runner(**options)
    return frame_of(ledger_rows(ledger(runner), runner.seed))


@with_options_of(Runner)
def draw_figures(
    numbers: int | Iterable[int] | None = None,
    *,
    out: str | os.PathLike[str],
    **options: Unpack[RunnerOptions],
) -> list[Path]:
    """Compute figures `numbers` (by default all 16) into the folder `out`; return the files.

    Each gets a PNG, a PDF, its data as CSV, and a JSON with its caption and provenance.
    """
    from compare._reproduction.figures import chosen, save_figures  # loads Matplotlib

    recipes, runner = chosen(numbers), Runner(**options)
    return save_figures(recipes, runner, check_writable("out", out, folder=True))


@with_options_of(Runner)
def write_report(out: str | os.PathLike[str], **options: Unpack[RunnerOptions]) -> None:
    """Recompute the tables, the ledger and the figures into the HTML file `out`."""
    from compare._reproduction.report import report_page  # loads Matplotlib

    runner = Runner(**options)
    write_atomically(check_writable("out", out), report_page(runner))
