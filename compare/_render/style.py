"""One look for every plot.

It is set on each artist, and never through `rcParams`, which belong to the user and to all threads.
"""

from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.text import Text

from compare._files.atomic import write_atomically
from compare._render.canvas import TYPESETTING, InlineFigure, encoded
from compare._study.quantities import SIMULATION

#: The properties of a line.
Look = dict[str, Any]
#: By label, how each entry looks.
Legend = dict[str, Look]

#: Okabe and Ito's palette, which colour-blind readers can tell apart. Markers repeat the cue.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P")
INK = "#222222"
SHARE = "sexual share (%)"
M_AXIS = "expressed mutations $m$"
MEAN_M = {"asexual": r"$\langle m \rangle_a$", "sexual": r"$\langle m \rangle_s$"}
FONT_SIZE, LEGEND_SIZE = 9, 8
LINE: dict[str, Any] = {"linewidth": 1.2, "markersize": 4}
DOTTED: Look = {"linewidth": LINE["linewidth"], "color": INK, "linestyle": ":"}
CAP_SIZE = 2

BLANK: Look = {"linestyle": "none"}  # for a remark in a legend
DOUBTFUL = "doubtful: see its warning"
#: Where the colour is free to tell the sources apart.
SOURCE_COLOURS = {"pool": COLOURS[1], "pair": COLOURS[0], "finite": COLOURS[2], SIMULATION: INK}

_DASHES = {"finite": "-", "pair": "-.", "pool": "--"}
_QUOTED: dict[str, dict[str, Any]] = {
    "published": {"marker": "*", "markersize": 11},
    "published_mean_field": {"marker": "X", "markersize": 8},
}
_TICKS: dict[str, Any] = {"direction": "out", "colors": "black", "labelsize": FONT_SIZE}
_LEGEND_ROW = 0.18  # inches
_LEGEND: dict[str, Any] = {
    "frameon": False,
    "fontsize": LEGEND_SIZE,
    "columnspacing": 1.2,
    "labelcolor": "black",
}


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure, by default of one or two journal columns, and its axes in reading order."""
    size = size or (4.8 if columns == 1 and rows == 1 else 7.0, 0.9 + 2.5 * rows)
    figure = _figure(size)
    axes = figure.subplots(rows, columns, squeeze=False, **options).flat
    return figure, [dressed(panel) for panel in axes]


def rows_of_panels(*lengths: int) -> tuple[Figure, list[list[Axes]]]:
    """A figure of two journal columns, whose rows need not have equally many panels."""
    figure = _figure((7.0, 0.9 + 2.5 * len(lengths)))
    rows = figure.subfigures(len(lengths), squeeze=False, facecolor="none").flat
    axes = (
        row.subplots(1, n, squeeze=False, sharex=True).flat
        for row, n in zip(rows, lengths, strict=True)
    )
    return figure, [[dressed(panel) for panel in row] for row in axes]


def _figure(size: tuple[float, float]) -> Figure:
    layout = ConstrainedLayoutEngine(w_pad=0.07)
    figure = InlineFigure(figsize=size, dpi=100, facecolor="white", layout=layout)
    FigureCanvasAgg(figure)  # attaches itself, and measures text for the legend
    return figure


def dressed(panel: Axes) -> Axes:
    """`panel`, with our frame, ticks and labels."""
    panel.set_facecolor("white")
    for spine in panel.spines.values():
        spine.set(edgecolor="black", linewidth=0.8)
    if panel.name != "3d":
        panel.grid(False, which="both")
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(which="both", top=False, right=False)
    _letter(panel)
    return panel


def _letter(panel: Axes) -> None:
    panel.tick_params(which="both", **_TICKS)
    for axis in (child for child in panel.get_children() if isinstance(child, Axis)):
        for text in (axis.label, axis.get_offset_text()):
            text.set(fontsize=FONT_SIZE, color="black")


def title(panel: Axes, text: str) -> None:
    panel.set_title(text, loc="left", fontsize=FONT_SIZE, color="black")


def heading(figure: Figure, text: str) -> None:
    figure.suptitle(text, fontsize=FONT_SIZE, color="black")


def colour_bar(colours: ScalarMappable, axes: list[Axes], **options: Any) -> Colorbar:
    """Beside `axes`, which share it."""
    bar = axes[0].figure.colorbar(colours, ax=axes, **options)
    _letter(bar.ax)
    return bar


def typeset(artist: Artist) -> None:
    """Put all text in Matplotlib's own font, which has our symbols."""
    for text in artist.findobj(Text):
        text.set(fontfamily="DejaVu Sans", usetex=False)


def nth_look(index: int) -> tuple[str, str]:
    """A colour and a marker. Beyond the palette, hues go round by the golden ratio."""
    hue = index * 0.618 % 1
    beyond = mpl.colors.to_hex(tuple(mpl.colors.hsv_to_rgb((hue, 0.8, 0.55))))
    return COLOURS[index] if index < len(COLOURS) else beyond, MARKERS[index % len(MARKERS)]


def group_style(colour: str, marker: str) -> Look:
    """All markers but the dot are hollow, so that points which coincide stay visible."""
    hollow = {} if marker == "o" else {"markerfacecolor": "none", "markersize": 6.5}
    return {**LINE, "color": colour, "marker": marker, "markeredgewidth": 0.9, **hollow}


def source_style(source: str, colour: str = INK, marker: str = "o") -> Look:
    """The simulation is points, a closure is a line, and the paper is a hollow marker."""
    if source == SIMULATION:
        return {**group_style(colour, marker), "linestyle": "none", "zorder": 3}
    if source in _QUOTED:
        hollow = {"markerfacecolor": "none", "markeredgewidth": 0.9, **_QUOTED[source]}
        return {**LINE, "color": INK, "linestyle": "none", "zorder": 4, **hollow}
    return {**LINE, "color": colour, "linestyle": _DASHES.get(source, ":")}


def legend_handles(entries: Legend) -> list[Line2D]:
    return [Line2D([], [], label=label, **LINE | style) for label, style in entries.items()]


def legend(figure: Figure, entries: Legend) -> None:
    """A legend under the axes, where it can cover no data."""
    handles = legend_handles(entries)
    for rows in range(1, len(handles) + 1):
        columns = -(-len(handles) // rows)
        drawn = figure.legend(handles=handles, loc="outside lower center", ncols=columns, **_LEGEND)
        typeset(drawn)
        with TYPESETTING:
            extent = drawn.get_window_extent()
        if columns == 1 or extent.width < 0.98 * figure.bbox.width:
            # The panels keep their room, however long it is.
            figure.set_figheight(figure.get_figheight() + _LEGEND_ROW * max(0, rows - 4))
            return
        drawn.remove()


def save(figure: Figure, path: Path) -> None:
    write_atomically(path, encoded(figure, path.suffix[1:].lower()))
