"""Any result as a figure, from the documented frames alone. Matplotlib loads only to draw."""

import reprlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import pandas as pd

from compare._study.loading import Results
from compare._text import showable
from compare._text.long import Long, settings_of
from meanfield import FixedPoint, Trajectory
from montecarlo import Result, Series
from montecarlo._work.storing import write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TIDY = {"strategy", "source", "kind", "m", "percent"}
_SUMMARY = {"strategy", "gamma", "sigma", "status", "command"}
_CONTESTS = {"resident", "mutant", "source", "neutral", "resident_strategy", "mutant_strategy"}
_STABLE = {"strategy", "trait", "low", "high", "value", "attracting", "uninvadable", "note_codes"}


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
    curves, if a shared parameter varies or only one side's σ. So it is for the other traits.

    Args:
        x: a result; the frame of `side_by_side`, `over_time`, `run_sweep`, `contest`,
            `stable_values` or `paper_tables`; or what `load_results` returns for any of these, its
            `frame`, or a sweep's `summary`.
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
    from compare._plot import curves, layout, maps, singles, style

    def refuse(what: str, *allowed: str) -> None:
        for name, value in {"kind": kind, "against": against, "quantity": quantity}.items():
            if value is not None and name not in allowed:
                raise ValueError(f"{name} does not apply to {what}, got {reprlib.repr(value)}")

    surface = style.Surface(ax, label)
    with style.styled():
        if isinstance(x, Result | FixedPoint | Trajectory | Series):
            refuse(f"a {type(x).__name__}")
            return singles.result(x, surface)
        frame = _frame(x)
        if "attracting" in frame:
            refuse("stable values")
            return curves.stable(frame, surface)
        if "time" in frame:
            refuse("the rows of over_time", "quantity")
            return singles.course(frame, quantity, surface)
        if "percent" in frame and (
            "table" in frame or len(settings_of(frame).drop_duplicates()) < 2
        ):
            refuse("distributions")
            return singles.points(frame, surface)
        long = Long(frame)
        if long.of_contests:
            if len(long.points) == 1:
                refuse("one contest")
                return singles.contest(frame, long, surface)
            refuse("contests", "quantity")
        grid = layout.Layout(long, kind, against, quantity)
        (maps if grid.is_map else curves).draw(grid, surface)
        return surface.finish(grid.name(), *grid.remarks())


def _frame(x: object) -> pd.DataFrame:
    frame = x.frame if isinstance(x, Results) else x
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(f"x must be a result or a DataFrame of results, got {reprlib.repr(x)}")
    if frame.empty:
        raise ValueError("x must hold some results, got no rows")
    columns = set(frame)
    steady = [_TIDY, _SUMMARY, _CONTESTS, _STABLE]
    needs = [_TIDY | {"time", "epoch"}] if columns & {"time", "epoch"} else steady
    if not any(map(columns.issuperset, needs)):
        raise ValueError(
            "x must have the columns of side_by_side, of over_time, of contest or of a sweep's "
            f"summary, got {reprlib.repr(list(frame))}"
        )
    if "percent" in frame and frame.percent.isna().all():
        raise ValueError("x must hold a distribution, got none; see its `note` column")
    if "command" in frame and len(frame) == 1:
        raise ValueError("x must be the frame, to draw a single point, got only its summary")
    # Between two dollar signs, Matplotlib would take a rule's words for mathematics.
    words = frame.filter(regex="^(engine|rule_.*)$").select_dtypes(exclude="number")
    return frame.assign(**words.replace(r"\$", r"\\$", regex=True))


def save(figure: "Figure", path: Path) -> None:
    """Replace the file whole, in the format of its ending."""
    from compare._plot import style

    write_atomically(path, style.encoded(figure, path.suffix[1:].lower()))


def save_folder_plot(
    frame: pd.DataFrame, summary: pd.DataFrame, path: Path, show: Sequence[str] = ()
) -> str | None:
    """Write the plot of a sweep or a course. Failing that, remove an earlier one, and say why."""
    table, reason = frame if "time" in frame else summary, None
    if len(table) > 1:
        held = showable([name for name in show if name != "stability"], table)[0]
        try:
            save(plot(table, quantity=held or None), path)
            return None
        except ValueError as error:
            reason = f"there is no {path.name}: {error}"
    path.unlink(missing_ok=True)
    return reason
