"""One function to draw any result."""

import reprlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from compare._contests.frequencies import frequencies
from compare._render.contest_layout import lay_out_contests
from compare._render.sweep_layout import lay_out
from compare._study.frames import split_points, summary_of
from compare._sweeps.loading import Results
from compare._text import showable
from meanfield import FixedPoint, Trajectory
from montecarlo import Result, Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TIDY = {"strategy", "source", "kind", "m", "percent"}
_SUMMARY = {"strategy", "gamma", "sigma", "status", "command"}
_CONTESTS = {"resident", "mutant", "source", "neutral", "resident_strategy", "mutant_strategy"}


def plot(
    x: Result | FixedPoint | Trajectory | Series | Results | pd.DataFrame,
    *,
    ax: "Axes | Iterable[Axes] | None" = None,
    label: str | None = None,
    kind: Literal["curves", "maps"] | None = None,
    against: str | Iterable[str] | None = None,
    quantity: str | Iterable[str] | None = None,
) -> "Figure":
    """Draw a result in the style of the figures, and leave Matplotlib's settings as they are.

    A `Result`, a `FixedPoint` or the rows of one model give the distributions over m. A
    `Trajectory`, a `Series` or the rows of `over_time` give the sexual share and ⟨m⟩ in time. A
    sweep gives them against up to three parameters: as maps if two have five values or more, and
    otherwise as curves.

    One contest gives the mutant's frequency in time, for which its first trials run again. Several
    give residents against mutants, which over a range of σ is the pairwise invasibility plot; or
    curves, if a shared parameter varies or only one side's σ.

    Args:
        x: a result; the frame of `side_by_side`, `over_time`, `run_sweep`, `contest` or
            `paper_tables`; or what `load_results` returns for any of these, its `frame`, or a
            sweep's `summary`.
        ax: axes to draw on. One takes the first panel, and each further one the next. Results that
            share them get colours and labels of their own.
        label: what to call this result. By default, its model.
        kind: "curves" or "maps", for a sweep.
        against: a sweep's parameters, for the x axis, then for the colours of curves or the y axis
            of maps, then for a row of panels. By default, those with the most values come first.
            "sigma_ratio" is σ/Γ.
        quantity: one or more of "sexual_percent", "mean_m_asexual" and "mean_m_sexual", for a sweep
            or `over_time`. A sweep with a simulation also has "total_variation", each closure's
            distance from it. Any other quantity with a column will do too, such as "load".
            Several contests have "invasion_rate" and "fixation".

    Returns:
        The figure. It shows itself in a notebook; elsewhere use its `savefig`, which gives PDF and
        PostScript TrueType fonts, or pass an `ax` from pyplot.

    Examples:
        >>> from meanfield import Model, fixed_point
        >>> figure = plot(fixed_point(Model("A"), closure="pair"))
        >>> figure.savefig("pair.png")
        >>> figure.axes[0].get_ylabel()
        '% of the population'
    """
    from compare._render import plots  # loads Matplotlib
    from compare._render.surface import Surface

    if not isinstance(label, str | None):
        raise TypeError(f"label must be a string, got {reprlib.repr(label)}")
    surface, of_sweeps = Surface(ax, label), {"kind": kind, "against": against}
    if isinstance(x, Result | FixedPoint | Trajectory | Series):
        _refuse(f"a {type(x).__name__}", **of_sweeps, quantity=quantity)
        return plots.result(x, surface)
    frame = _frame(x)
    if set(frame) >= _CONTESTS:
        from compare._render import contest_plots

        _refuse("contests", **of_sweeps)
        layout = lay_out_contests(frame)
        if not layout.is_single:
            return contest_plots.compared(layout, quantity, surface)
        _refuse("one contest", quantity=quantity)
        return contest_plots.in_time(layout, frequencies(frame), surface)
    if {"time", "epoch"} <= set(frame):
        _refuse("the rows of over_time", **of_sweeps)
        return plots.in_time(frame, quantity, surface)
    if set(frame) >= _TIDY:
        points = split_points(frame)
        if len(points) == 1 or "table" in frame:
            _refuse("distributions", **of_sweeps, quantity=quantity)
            return plots.distributions(points, surface)
        frame = summary_of(points)
    if len(frame) == 1:
        raise ValueError("x must be the frame, to draw a single point, got only its summary")
    return plots.sweep(lay_out(frame, kind, against, quantity), surface)


def save(figure: "Figure", path: Path) -> None:
    """Replace the file whole, in the format of its ending."""
    from compare._render import style

    style.save(figure, path)


def check_contests(frame: pd.DataFrame) -> None:
    """Raise a `ValueError` if these contests can have no picture. They need no answers yet."""
    lay_out_contests(frame)


def point_figure(
    frame: pd.DataFrame, course_frame: pd.DataFrame, autocorrelations: Mapping[str, Any]
) -> "Figure":
    """One point's distributions, the way there, and by source (lags, values, errors or None)."""
    from compare._render.point_plot import point_figure

    return point_figure(frame, course_frame, autocorrelations)


def save_folder_plot(
    frame: pd.DataFrame, summary: pd.DataFrame, path: Path, show: Iterable[str] = ()
) -> str | None:
    """Write the plot of a sweep or a course. Failing that, remove an earlier one, and say why."""
    if "time" in frame:
        save(plot(frame, quantity=showable(list(show), frame)[0] or None), path)
        return None
    try:
        layout = lay_out(summary)
        if held := [name for name in show if name != "stability" and layout.sources(name)]:
            layout = lay_out(summary, quantity=held)
    except ValueError as reason:
        path.unlink(missing_ok=True)
        return f"there is no {path.name}: {reason}" if len(summary) > 1 else None
    from compare._render import plots, style  # loads Matplotlib

    style.save(plots.sweep(layout), path)
    return None


def _frame(x: object) -> pd.DataFrame:
    frame = x.frame if isinstance(x, Results) else x
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"x must be a result or a DataFrame of results, got {reprlib.repr(x)}")
    if frame.empty:
        raise ValueError("x must hold some results, got no rows")
    columns = set(frame)
    if columns >= _CONTESTS:
        return frame
    in_time = columns & {"time", "epoch"}
    if not (columns >= _TIDY and len(in_time) != 1) and not (columns >= _SUMMARY and not in_time):
        raise ValueError(
            "x must have the columns of side_by_side, of over_time, of contest or of a sweep's "
            f"summary, got {reprlib.repr(list(frame))}"
        )
    if columns >= _TIDY and frame.percent.isna().all():
        raise ValueError("x must hold a distribution, got none; see its `note` column")
    return frame


def _refuse(what: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"{name} does not apply to {what}, got {reprlib.repr(value)}")
