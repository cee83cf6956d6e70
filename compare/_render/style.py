"""One look for every plot. Nothing here touches pyplot or a user's Matplotlib settings."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from compare._files.atomic import write_atomically

#: Okabe and Ito's palette, which colour-blind readers can tell apart. Markers repeat the cue.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P")
INK = "#222222"
SHARE = "sexual share (%)"
M_AXIS = "expressed mutations $m$"
MEAN_M = {"asexual": r"$\langle m \rangle_a$", "sexual": r"$\langle m \rangle_s$"}

#: By label, how each entry looks.
Legend = dict[str, dict[str, Any]]

_DASHES = {"finite": "-", "pair": "-.", "pool": "--"}
_QUOTED: dict[str, dict[str, Any]] = {
    "published": {"marker": "*", "markersize": 11},
    "published_mean_field": {"marker": "X", "markersize": 8},
}
_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "legend.columnspacing": 1.2,
    "figure.constrained_layout.w_pad": 0.07,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "errorbar.capsize": 2,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "sexevo",
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Draw and save within this."""
    with mpl.rc_context():
        mpl.rcdefaults()
        mpl.rcParams.update(_SETTINGS)
        yield


class InlineFigure(Figure):
    """Shows itself in a notebook, although pyplot has never heard of it."""

    def _repr_png_(self) -> bytes:
        with styled():
            return encoded(self, "png", dpi=110)


def panels(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure of one or two journal columns, and its axes in reading order."""
    size = (4.8 if columns == 1 and rows == 1 else 7.0, 0.9 + 2.5 * rows)
    figure = InlineFigure(figsize=size, layout="constrained")
    FigureCanvasAgg(figure)  # attaches itself, and measures text for the legend
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def group_style(colour: str, marker: str) -> dict[str, Any]:
    """All markers but the dot are hollow, so that points which coincide stay visible."""
    hollow = {} if marker == "o" else {"markerfacecolor": "none", "markersize": 6.5}
    return {"color": colour, "marker": marker, "markeredgewidth": 0.9, **hollow}


def source_style(source: str, colour: str = INK, marker: str = "o") -> dict[str, Any]:
    """The simulation is points, a closure is a line, and the paper is a hollow marker."""
    if source == "montecarlo":
        return {**group_style(colour, marker), "linestyle": "none", "zorder": 3}
    if source in _QUOTED:
        hollow = {"markerfacecolor": "none", "markeredgewidth": 0.9, **_QUOTED[source]}
        return {"color": INK, "linestyle": "none", "zorder": 4, **hollow}
    return {"color": colour, "linestyle": _DASHES.get(source, ":")}


def legend_handles(entries: Legend) -> list[Line2D]:
    return [Line2D([], [], label=label, **style) for label, style in entries.items()]


def legend(figure: Figure, entries: Legend) -> None:
    """A legend under the axes, where it can cover no data."""
    handles = legend_handles(entries)
    for rows in range(1, len(handles) + 1):
        columns = -(-len(handles) // rows)
        drawn = figure.legend(handles=handles, loc="outside lower center", ncols=columns)
        if columns == 1 or drawn.get_window_extent().width < 0.98 * figure.bbox.width:
            return
        drawn.remove()


def encoded(figure: Figure, ending: str, **options: Any) -> bytes:
    """The figure as "png", "pdf" or "svg", without a date, so that equal data give equal files."""
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(ending, {})
    buffer = io.BytesIO()
    figure.savefig(buffer, format=ending, metadata=undated, **options)
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    with styled():
        write_atomically(path, encoded(figure, path.suffix[1:].lower()))
