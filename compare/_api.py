"""The public functions that join the parts."""

import os
import reprlib
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from compare._files.atomic import check_writable, write_atomically
from compare._files.rows import frame_of
from compare._points.courses import simulated_course, trajectory_course
from compare._points.evaluation import evaluate
from compare._points.frames import split_points, summary_of
from compare._points.options import with_options_of
from compare._points.point import Point, Progress, RunOptions, model_of
from compare._render.sweep_table import varied
from compare._render.words import model_name
from compare._reproduction import tables
from compare._reproduction.ledger import ledger, ledger_rows
from compare._reproduction.runner import Runner, RunnerOptions
from compare._sweeps.folder import PLOT
from compare._sweeps.loading import Results
from compare._sweeps.sweep import Sweep, trouble
from meanfield import FixedPoint, Model, Trajectory
from montecarlo import Plan, Result, Seed, Series, worker_count

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CALLER = 3  # the stack level beyond `with_options_of`


@with_options_of(Plan)
def side_by_side(
    model: Model,
    *,
    population: int = 1000,
    closures: str | Iterable[str] | None = None,
    simulation: bool = True,
    workers: int | None = None,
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
        workers: threads. They never change the result.
        **options: the other options of a `montecarlo.Plan`, such as `seed` and `precision`.

    Examples:
        >>> frame = side_by_side(Model("A", gamma=0.1), closures="finite", seed=1)
        >>> frame.groupby("source").sexual_percent.first().round(-1).to_dict()
        {'finite': 70.0, 'montecarlo': 70.0}
    """
    point = Point.of(
        model, simulation=simulation, closures=closures, population=population, **options
    )
    comparison = evaluate(point, worker_count(workers))
    for message in comparison.warnings():
        warnings.warn(message, stacklevel=_CALLER)
    return frame_of(comparison.rows())


@with_options_of(Plan)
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
        workers: threads; with an executor, threads per point (by default 1).
        executor: any `concurrent.futures` executor. It never changes the results.
        out: a folder that gets each finished point, then the tables and a plot. A later call runs
            only the points, replicates and closures that it lacks, with the stored seed if none is
            given.
        progress: called ten times a second with the fraction of the remaining work that is done.
        **options: the other options of a `montecarlo.Plan`, such as `seed` and `precision`.
            `conversion_steps` may be a list, and is then one more axis of the grid.

    Examples:
        >>> models = [Model("A", gamma=0.1, beta=beta) for beta in (2, 10)]
        >>> frame = run_sweep(models, closures="pair", simulation=False)
        >>> frame.groupby("beta").sexual_percent.first().round().is_monotonic_increasing
        True
    """
    worker_count(workers)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(f"executor must be a concurrent.futures executor, got {executor!r}")
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of the fraction done, got {progress!r}")
    sweep = Sweep(models, population, out=out, simulation=simulation, closures=closures, **options)
    with sweep.opened():
        for caution in sweep.cautions:
            warnings.warn(caution, stacklevel=_CALLER)
        sweep.run(workers=workers, executor=executor, progress=progress)
        plot_into_folder(sweep)
    if message := trouble(sweep.comparisons):
        warnings.warn(message, stacklevel=_CALLER)
    sweep.frame.attrs["seed"] = sweep.seed
    return sweep.frame


def plot_into_folder(sweep: Sweep) -> None:
    if not sweep.folder:
        return
    summary, path = frame_of(sweep.summary), sweep.folder.path / PLOT
    if len(varied(summary).columns) in (1, 2):
        from compare._render import plots, style  # loads Matplotlib

        style.save(plots.sweep(summary), path)
    else:
        path.unlink(missing_ok=True)  # an earlier grid's


def plot(
    x: Result | FixedPoint | Trajectory | Series | Results | pd.DataFrame,
    *,
    ax: "Axes | Iterable[Axes] | None" = None,
) -> "Figure":
    """Draw a result in the style of the figures, and leave Matplotlib's settings as they are.

    A `Result`, a `FixedPoint` or the rows of one model give the distributions over m. A
    `Trajectory` or a `Series` gives the sexual share and ⟨m⟩ in time. The rows of many models give
    the sexual share and ⟨m⟩ against the one or two parameters that vary.

    Args:
        x: a result; the frame of `side_by_side`, `run_sweep` or `paper_tables`; or what
            `load_results` returns for any of these, its `frame`, or a sweep's `summary`.
        ax: axes to draw on. One takes the first panel, and each further one the next.

    Returns:
        The figure. It shows itself in a notebook; elsewhere use its `savefig`, or pass an `ax` from
        pyplot.

    Examples:
        >>> from meanfield import fixed_point
        >>> figure = plot(fixed_point(Model("A"), closure="pair"))
        >>> figure.savefig("pair.png")
        >>> figure.axes[0].get_ylabel()
        '% of the population'
    """
    from compare._render import plots  # loads Matplotlib

    if isinstance(x, Result | FixedPoint):
        size = x.plan.population if isinstance(x, Result) else x.population
        return plots.distributions({_title(x.model, size): x.to_frame()}, ax)
    if isinstance(x, Trajectory):
        return plots.course(trajectory_course(x), f"{x.closure}: {model_name(x.model)}", ax)
    if isinstance(x, Series):
        return plots.course(simulated_course(x), "simulation", ax)
    frame = x.frame if isinstance(x, Results) else x
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"x must be a result or a DataFrame of results, got {reprlib.repr(x)}")
    if frame.empty:
        raise ValueError("x must hold some results, got no rows")
    if {"strategy", "gamma", "sigma", "status", "command"} <= set(frame):
        summary = frame
    elif {"strategy", "source", "kind", "m", "percent"} <= set(frame) and "time" not in frame:
        if frame.percent.isna().all():
            raise ValueError("x must hold a distribution, got none; see its `note` column")
        points = split_points(frame)
        if len(points) == 1 or "table" in frame:
            return plots.distributions({_title_of(rows): rows for rows in points}, ax)
        summary = summary_of(points)
    else:
        raise ValueError(
            "x must have the columns of side_by_side or of a sweep's summary, "
            f"got {reprlib.repr(list(frame))}"
        )
    parameters = varied(summary)
    names = list(parameters.columns)
    if len(summary) == 1:
        raise ValueError("x must be the frame, to draw a single point, got only its summary")
    if not names or parameters.duplicated().any():
        raise ValueError("x must hold one run of each point, got some that differ in run options")
    if len(names) > 2:
        raise ValueError(f"x must vary in one or two parameters, so select some rows, got {names}")
    return plots.sweep(summary, ax)


def _title(model: Model, population: int | None) -> str:
    return model_name(model) + (f", N = {population:,}" if population else "")


def _title_of(rows: pd.DataFrame) -> str:
    last = {str(name): value for name, value in rows.iloc[-1].dropna().items()}
    return _title(model_of(last), last.get("population"))


def paper_tables(
    *,
    population: int = 1000,
    replicates: int | None = None,
    seed: Seed = None,
    precision: float | None = None,
    max_events: int | None = None,
    closures: str | Iterable[str] | None = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Tables I and II with the columns of `side_by_side`, and `table`.

    Args:
        population: N.
        replicates: as for `montecarlo.simulate`.
        seed: as there; the four cases share it.
        precision: as there.
        max_events: as there, for each case.
        closures: those wanted; by default all.
        workers: threads. They never change the result.

    Examples:
        >>> frame = paper_tables(population=100, replicates=2, seed=1)
        >>> sorted(set(frame.source))
        ['finite', 'montecarlo', 'pair', 'pool', 'published', 'snapshot']
    """
    goal: dict[str, Any] = {"precision": precision, "max_events": max_events, "closures": closures}
    points = tables.points(seed, population=population, replicates=replicates, **goal)
    return frame_of(tables.rows(tables.compute(points, worker_count(workers)))[0])


@with_options_of(Runner)
def check_claims(**options: Unpack[RunnerOptions]) -> pd.DataFrame:
    """One row for each quantitative statement in the paper, with a `verdict` from this run.

    Args:
        **options: `quick` for shorter runs with larger errors; `seed` and `workers` as for
            `montecarlo.simulate`.

    Examples:
        >>> ledger = check_claims(quick=True, seed=1)
        >>> ledger.set_index("claim").verdict["Model A's equations conserve the population."]
        'reproduced'
    """
    runner = Runner(**options)
    return frame_of(ledger_rows(ledger(runner), runner.seed))


@with_options_of(Runner)
def draw_figures(
    numbers: int | Iterable[int] | None = None,
    *,
    out: str | os.PathLike[str],
    **options: Unpack[RunnerOptions],
) -> list[Path]:
    """Compute figures `numbers` into a folder, and return the files.

    Each gets a PNG, a PDF, its data as CSV, and a JSON with its caption and provenance.

    Args:
        numbers: one figure's number, or several; by default all.
        out: the folder.
        **options: `quick` for shorter runs with larger errors; `seed` and `workers` as for
            `montecarlo.simulate`.

    Examples:
        >>> [file.name for file in draw_figures(16, out="figures", quick=True, seed=1)]
        ['fig16.png', 'fig16.pdf', 'fig16.csv', 'fig16.json']
    """
    from compare._reproduction.figures import chosen, save_figures  # loads Matplotlib

    recipes, runner = chosen(numbers), Runner(**options)
    return save_figures(recipes, runner, check_writable("out", out, folder=True))


@with_options_of(Runner)
def write_report(out: str | os.PathLike[str], **options: Unpack[RunnerOptions]) -> None:
    """Recompute the tables, the ledger and the figures into one HTML page.

    Args:
        out: the file.
        **options: `quick` for shorter runs with larger errors; `seed` and `workers` as for
            `montecarlo.simulate`.

    Examples:
        >>> write_report("report.html", quick=True, seed=1)
        >>> Path("report.html").read_text("utf-8")[:15]
        '<!DOCTYPE html>'
    """
    from compare._reproduction.report import report_page  # loads Matplotlib

    runner = Runner(**options)
    write_atomically(check_writable("out", out), report_page(runner))
