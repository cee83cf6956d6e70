"""One look for every plot, and the surface that a result is drawn on."""

import contextlib
import io
import reprlib
import textwrap
import threading
from collections.abc import Iterator
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from compare._study.files import MARK
from compare._study.quantities import SIMULATION

#: The properties of a line.
Look = dict[str, Any]
#: By label, how each entry looks.
Legend = dict[str, Look]

#: Okabe and Ito's palette, which colour-blind readers can tell apart. Markers repeat the cue.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "os^DvP"
INK = "#222222"
SHARE = "sexual share (%)"
M_AXIS = "expressed mutations $m$"
MEAN_M = {"asexual": r"$\langle m \rangle_a$", "sexual": r"$\langle m \rangle_s$"}
FONT_SIZE, LEGEND_SIZE = 9, 8
DOTTED: Look = {"color": INK, "linestyle": ":"}
GUIDE: Look = {"color": "#999999", "linewidth": 0.6, "zorder": 0.5}
NO_LINE: Look = {"linestyle": "none", "color": INK}
CROSS = NO_LINE | {"marker": "x", "markersize": 8}
DOUBTFUL = "doubtful: see its note"

_DASHES = {"finite": "-", "pair": "-.", "pool": "--"}
_QUOTED = {"published": ("*", 11), "published_mean_field": ("X", 8)}
_LEGEND_ROW = 0.18  # inches
#: Matplotlib's defaults for all that decides the look, with our changes.
_SETTINGS: Any = mpl.rcParamsDefault.find_all(
    r"^(axes|contour|figure|font|legend|lines|mathtext|patch|text|.tick)"
) | {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": FONT_SIZE,
    "errorbar.capsize": 2,
    "figure.constrained_layout.w_pad": 0.07,
    "figure.titlesize": FONT_SIZE,
    "font.family": "DejaVu Sans",  # which comes with Matplotlib, and has our symbols
    "font.size": FONT_SIZE,
    "legend.columnspacing": 1.2,
    "legend.edgecolor": "none",
    "legend.fontsize": LEGEND_SIZE,
    "lines.linewidth": 1.2,
    "lines.markeredgewidth": 0.9,
    "lines.markersize": 4,
    "svg.hashsalt": "sexevo",  # equal data give equal files
}
_TRUETYPE = {"pdf.fonttype": 42, "ps.fonttype": 42}  # journals refuse Type 3
_LOCK = threading.RLock()


@contextlib.contextmanager
def styled(**settings: Any) -> Iterator[None]:
    """Our settings, for one thread at a time, since Matplotlib has one set for them all."""
    with _LOCK, mpl.rc_context(_SETTINGS | settings):
        yield


class InlineFigure(Figure):
    """Saves itself in our style, and shows itself in a notebook without pyplot."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # A PdfPages writes the fonts of all its pages later, by the user's settings.
        with styled(**{} if hasattr(fname, "get_pagecount") else _TRUETYPE):
            super().savefig(fname, **options)

    def _repr_png_(self) -> bytes:
        return encoded(self, "png", dpi=110)


def encoded(figure: Figure, ending: str, dpi: int = 200) -> bytes:
    """The figure as "png", "pdf" or "svg", without a date, so that equal data give equal files."""
    dates = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
    about = {"Software" if ending == "png" else "Creator": MARK, **dates.get(ending, {})}
    buffer = io.BytesIO()
    whole: Look = {"bbox_inches": False, "transparent": False, "facecolor": "white"}
    figure.savefig(buffer, format=ending, metadata=about, dpi=dpi, **whole)
    return buffer.getvalue()


def blank_figure(size: tuple[float, float]) -> Figure:
    """With a canvas, which measures text for the legend."""
    return FigureCanvasAgg(InlineFigure(size, layout="constrained")).figure


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure, by default of one or two journal columns, and its axes in reading order."""
    figure = blank_figure(size or (4.8 if rows * columns == 1 else 7.0, 0.9 + 2.5 * rows))
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def group_style(colour: str, marker: str) -> Look:
    """All markers but the dot are hollow, so that points which coincide stay visible."""
    hollow = {} if marker == "o" else {"markerfacecolor": "none", "markersize": 6.5}
    return {"color": colour, "marker": marker, **hollow}


def source_style(source: str, colour: str = INK, marker: str = "o") -> Look:
    """The simulation is points, a closure is a line, and the paper is a hollow marker."""
    if source == SIMULATION:
        return NO_LINE | group_style(colour, marker) | {"zorder": 3}
    if source in _QUOTED:
        marker, size = _QUOTED[source]
        return NO_LINE | group_style(INK, marker) | {"markersize": size, "zorder": 4}
    return {"color": colour, "linestyle": _DASHES.get(source, ":")}


def _handles(entries: Legend) -> list[Line2D]:
    return [Line2D([], [], label=label, **look) for label, look in entries.items() if label]


def legend(figure: Figure, entries: Legend) -> None:
    """A legend under the axes, where it can cover no data."""
    handles = _handles(entries)
    for rows in range(1, len(handles) + 1):
        columns = -(-len(handles) // rows)
        drawn = figure.legend(handles=handles, loc="outside lower center", ncols=columns)
        if columns == 1 or drawn.get_window_extent().width < 0.98 * figure.bbox.width:
            # The panels keep their room, however long it is.
            figure.set_figheight(figure.get_figheight() + _LEGEND_ROW * max(0, rows - 4))
            return
        drawn.remove()


def wrapped(title: str, width: int) -> str:
    """Broken only at commas."""
    tied = title.replace(" ", "\xa0").replace(",\xa0", ", ")
    return textwrap.fill(tied, width, break_long_words=False).replace("\xa0", " ")


class _Result(NamedTuple):
    #: What it is of, and what the user calls it.
    phrases: list[str]
    label: str | None
    colours: Legend


class _Memory(Artist):
    """The results on a user's axes. As an artist, it goes when they are cleared."""

    def __init__(self) -> None:
        super().__init__()
        self.results: list[_Result] = []
        self.key: Legend = {}
        self.handles: list[Line2D] = []
        self.title = ""
        self.set(visible=False, in_layout=False)


class Surface:
    """A figure of its own, or a user's axes, of which each takes the next panel.

    Attributes:
        key: what the kinds of line and marker mean.
        colours: what the colours mean. The label "" is the result as a whole.
    """

    def __init__(self, ax: object = None, label: str | None = None) -> None:
        self.own, self._label = ax is None, label
        self.axes: list[Axes] = [] if self.own else list(np.ravel(np.array(ax, dtype=object)))
        if not (self.own or (self.axes and all(isinstance(a, Axes) for a in self.axes))):
            raise TypeError(f"ax must be a Matplotlib Axes, or several, got {reprlib.repr(ax)}")
        if not isinstance(label, str | None):
            raise TypeError(f"label must be a string, got {reprlib.repr(label)}")
        artists = [] if self.own else self.axes[0].get_children()
        self._memory = next((a for a in artists if isinstance(a, _Memory)), _Memory())
        self.key: Legend = {}
        self.colours: Legend = {}

    def panels(self, rows: int, columns: int, **options: Any) -> list[Axes]:
        """At most that many, in reading order."""
        if self.own:
            self.axes = panels(rows, columns, **options)[1]
        return self.axes[: rows * columns]

    def label_outer(self) -> None:
        for panel in self.axes * self.own:
            panel.label_outer()

    def look(self, index: int = 0) -> tuple[str, str]:
        """The colour and marker of this result's group `index`, after those of earlier results.

        Beyond the palette, hues go round by the golden ratio.
        """
        index += sum(len(result.colours) for result in self._memory.results)
        beyond = mpl.colors.to_hex(tuple(mpl.colors.hsv_to_rgb((index * 0.618 % 1, 0.8, 0.55))))
        return COLOURS[index] if index < len(COLOURS) else beyond, MARKERS[index % len(MARKERS)]

    def colour(self, usual: str) -> str:
        """`usual`, but on a user's axes that of this result, which tells it from the others."""
        if self.own:
            return usual
        self.colours[""] = {"color": self.look()[0], "linewidth": 4}
        return self.look()[0]

    def noted(self, label: str, look: Look) -> Look:
        """`look`, which the legend then explains."""
        self.key[label] = look if self.own else look | {"color": INK}
        return look

    def finish(self, name: str, *remarks: str) -> Figure:
        """Add the title and the legend, which ends with the `remarks`."""
        first, heading = self.axes[0], self._label or name
        figure: Figure = first.figure.figure  # the second step leaves a subfigure
        self.key |= dict.fromkeys(remarks, NO_LINE)
        if not self.own:
            self._join(first, _Result(name.split(", "), self._label, self.colours))
            return figure
        if len(self.axes) == 1 and not first.get_title("left"):
            first.set_title(wrapped(heading, 70))
        elif heading:
            figure.suptitle(wrapped(heading, round(13 * figure.get_figwidth())))
        legend(figure, self.key | self.colours)
        return figure

    def _join(self, panel: Axes, result: _Result) -> None:
        """The title gets what the results have in common, and the legend what tells them apart."""
        memory = self._memory
        if not memory.results:
            panel.add_artist(memory)
        memory.results.append(result)
        memory.key |= self.key
        common, labels = _labels(memory.results)
        if panel.get_title("left") == memory.title and not panel.get_title():
            memory.title = wrapped(common, 45)
            panel.set_title(memory.title)
        entries = memory.key | {
            ", ".join(filter(None, (label, group))): look
            for each, label in zip(memory.results, labels, strict=True)
            for group, look in each.colours.items()
        }
        for handle in memory.handles:
            handle.remove()
        # Lines without data, so that the user's own `ax.legend()` finds them too.
        memory.handles = list(map(panel.add_line, _handles(entries)))
        if memory.handles:
            panel.legend()


def _labels(results: list[_Result]) -> tuple[str, list[str]]:
    names = [result.phrases for result in results]
    known = [name for name in names if len(name) > 1] or names  # a Series does not know its model
    common = [phrase for phrase in known[0] if all(phrase in name for name in known)]
    if len(known) < len(names) and known[0][0] in common:  # its source, which is not the Series'
        common.remove(known[0][0])
    labels = [
        label or ", ".join(p for p in name if p not in common) or name[0] * (len(names) > 1)
        for name, label, _ in results
    ]
    return ", ".join(common), [
        label + f" ({labels[: index + 1].count(label)})" * (labels.count(label) > 1)
        for index, label in enumerate(labels)
    ]
