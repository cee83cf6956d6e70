"""The closures beside the simulation, for one model or for many."""

import os
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Unpack

import pandas as pd

from compare._files.atomic import write_each
from compare._plot import save_folder_plot
from compare._study.evaluation import evaluate
from compare._study.options import check_workers, with_options_of
from compare._study.point import Point, Progress, RunOptions
from compare._study.quantities import checked_show
from compare._study.rows import frame_of
from compare._study.table import tidy
from compare._sweeps.folder import PLOT
from compare._sweeps.sweep import Sweep, trouble
from meanfield import Model
from montecarlo import Plan, worker_count

_CALLER = 3  # the stack level beyond `with_options_of`


@with_options_of(Plan, but=("start",))
def side_by_side(
    model: Model,
    *,
    population: int = 1000,
    closures: str | Iterable[str] | None = None,
    simulation: bool = True,
    workers: int | None = None,
    spread: bool = False,
    **options: Unpack[RunOptions],
) -> pd.DataFrame:
    """The closures and the simulation, with one row per source, kind and m.

    `z` and `total_variation` are a closure's distance from the simulation. A source without a valid
    answer has one row, whose `status` and `note` give the reason. Each note, and each reason to
    distrust a closure, is also issued as a `UserWarning`.

    Args:
        model: the model.
        population: N, for the simulation and for `finite`.
        closures: those wanted, of "pool", "pair" and "finite"; by default all.
        simulation: False leaves it out.
        workers: the cores to use. They never change the result.
        spread: whether `pair` and the simulation also give `sd`, `sexual_percent_sd` and
            `correlation_time`: how far one population strays from the mean, and for how long.
        **options: the other options of a `montecarlo.Plan`, such as `seed` and `precision`.
            With `engine`, the simulation follows a rule of one's own, and the closures do not.

    Examples:
        >>> frame = side_by_side(Model("A", gamma=0.1), closures="finite", seed=1)
        >>> frame.groupby("source").sexual_percent.first().round(-1).to_dict()
        {'finite': 70.0, 'montecarlo': 70.0}
    """
    point = Point.of(
        model,
        simulation=simulation,
        closures=closures,
        population=population,
        spread=spread,
        **options,
    )
    comparison = evaluate(point, worker_count(workers))
    for message in comparison.warnings():
        warnings.warn(message, stacklevel=_CALLER)
    return tidy([comparison])


@with_options_of(Plan, but=("start",))
def run_sweep(
    models: Iterable[Model],
    *,
    population: int | Iterable[int] = 1000,
    closures: str | Iterable[str] | None = None,
    simulation: bool = True,
    workers: int | None = None,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    show: str | Iterable[str] | None = None,
    spread: bool = False,
    **options: Unpack[RunOptions],
) -> pd.DataFrame:
    """The rows of `side_by_side` for every model at every population, in that order.

    Each point has its own seed, derived from `seed` and its parameters; `frame.attrs["seed"]` is
    the sweep's. A point that fails is recorded in `status` and `note`, and the rest go on.

    Args:
        models: the models.
        population: N, or several.
        closures: those wanted; by default all.
        simulation: False leaves it out.
        workers: the cores to use; with an executor, threads for each job (by default 1).
        executor: any `concurrent.futures` executor. It gets each short point as one job, and each
            replicate of a long one. It never changes the results.
        out: a folder that gets the points and replicates as they finish, then the tables and a
            plot. A later call runs only the points, replicates and closures that it lacks, with the
            stored seed if none is given.
        progress: called ten times a second with the fraction of the remaining work that is done.
        show: the quantities for the folder's plot, such as "load". The rows have them all anyway.
        spread: whether `pair` and the simulation also give `sd`, `sexual_percent_sd` and
            `correlation_time`: how far one population strays from the mean, and for how long.
        **options: the other options of a `montecarlo.Plan`, such as `seed` and `precision`.
            `conversion_steps`, `shift_every` and `engine` may be lists, and are then further axes
            of the grid. In a list, None is a run without that option.

    Examples:
        >>> models = [Model("A", gamma=0.1, beta=beta) for beta in (2, 10)]
        >>> frame = run_sweep(models, closures="pair", simulation=False)
        >>> frame.groupby("beta").sexual_percent.first().round().is_monotonic_increasing
        True
    """
    check_workers(workers, executor, progress)
    shown = checked_show(show)
    sweep = Sweep(
        models,
        population,
        out=out,
        simulation=simulation,
        closures=closures,
        spread=spread,
        **options,
    )
    with sweep.opened():
        for caution in sweep.cautions:
            warnings.warn(caution, stacklevel=_CALLER)
        sweep.run(workers=workers, executor=executor, progress=progress)
        undrawn: list[str | None] = []
        write_each([*sweep.table_writes(), lambda: undrawn.append(plot_into_folder(sweep, shown))])
    for message in filter(None, (*undrawn, trouble(sweep.comparisons))):
        warnings.warn(message, stacklevel=_CALLER)
    sweep.frame.attrs["seed"] = sweep.seed
    return sweep.frame


def plot_into_folder(sweep: Sweep, show: list[str]) -> str | None:
    """Draw the sweep if it has a folder, or return the reason why it cannot be drawn."""
    if not sweep.folder:
        return None
    return save_folder_plot(sweep.frame, frame_of(sweep.summary), sweep.folder.path / PLOT, show)
