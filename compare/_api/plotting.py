"""One function to draw any result."""

import reprlib
from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from compare._points.courses import simulated_course, trajectory_course
from compare._points.frames import split_points, summary_of
from compare._points.point import model_of
from compare._render.sweep_table import varied
from compare._render.words import model_name
from compare._sweeps.loading import Results
from meanfield import FixedPoint, Model, Trajectory
from montecarlo import Result, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
