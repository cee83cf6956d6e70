"""A sweep as maps over two parameters, with a row of panels for the sources or for a third."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from compare._render import style
from compare._render.canvas import TYPESETTING
from compare._render.scales import Scale
from compare._render.style import Legend, Look
from compare._render.surface import Surface
from compare._render.sweep_layout import TAKEOVERS, Layout
from compare._render.sweep_table import NAMES
from compare._render.words import axis_label, source_name
from compare._study.answers import Floats
from compare._study.quantities import DISTANCE, SOURCES
from compare._study.trust import LARGEST_GAP

_NO_VALUE = "#CCCCCC"
_DISTANCES = (0, 0.5, 1, LARGEST_GAP, 5, 10, 20, 100)  # points
_FLAT = 1e-6  # a relative range below this is rounding, and gets no contours
_FINE = 4  # points of the contours' grid to a cell
_JUMP = 3  # contour levels between two neighbours, from which on they get a border instead
_BORDER: Look = {"color": style.INK, "linewidth": 1.2}
_HALO = [withStroke(linewidth=1.7, foreground="white")]
_MARK: Look = {"linestyle": "none", "markeredgewidth": 0.7, "markersize": 4}
_MARKS: dict[str, tuple[str, Look]] = {
    "doubtful": (style.DOUBTFUL, {"marker": "x", "color": style.INK}),
    "missing": ("lost, or no answer", {"marker": "o", "color": style.INK, "fillstyle": "none"}),
}
_ABSENT = {"marker": "s", "markersize": 8, "color": _NO_VALUE, "linestyle": "none"}


class _Map(NamedTuple):
    quantity: str
    source: str
    #: The value of the third parameter, in words.
    where: str
    points: pd.DataFrame


class _Place(NamedTuple):
    panel: Axes
    map: _Map
    #: Room for the colour bar, if the panels need not give up any.
    bar: Axes | None = None


def maps(layout: Layout, name: str, surface: Surface) -> Figure:
    names = list(layout.parameters.columns[:2])
    scales = [Scale(layout.parameters[each][layout.applies(each)]) for each in names]
    rows = _rows(layout)
    placed = _grid(rows, surface) if surface.own else _in_turn(rows, surface.axes)
    key: Legend = {}
    for quantity, group in itertools.groupby(placed, lambda place: place.map.quantity):
        places = list(group)
        colours, levels = _colours(quantity, pd.concat(p.map.points.value for p in places))
        for panel, (_, source, value, points), _ in places:
            style.title(panel, f"{source_name(source)}\n{value}".strip())
            panel.set(xlabel=NAMES[names[0]], ylabel=NAMES[names[1]])
            scales[0].apply(panel.xaxis, 6 if len(placed) == 1 else 3)
            scales[1].apply(panel.yaxis, 6)
            panel.minorticks_off()
            key |= draw_map(panel, _cells(points, layout, scales), scales, colours, levels)
        axes = [place.panel for place in places]
        spanned = len({panel.get_position().y0 for panel in axes})
        where = {"cax": places[-1].bar} if places[-1].bar else {"aspect": 14 * spanned, "pad": 0.02}
        style.colour_bar(colours, axes, label=axis_label(quantity), format="%g", **where)
    return surface.finish(name, key | dict.fromkeys(layout.remarks(), style.BLANK))


def _rows(layout: Layout) -> list[list[_Map]]:
    """A row has the values of the third parameter; or else the sources; or else the quantities."""
    found = [
        [_Map(q, source, "", layout.points(source, q)) for source in layout.sources(q)]
        for q in layout.quantities
    ]
    if layout.parameters.shape[1] > 2:
        slices = list(layout.slices())
        return [
            [_Map(quantity, source, where, points[inside]) for where, inside in slices]
            for quantity, source, _, points in itertools.chain(*found)
        ]
    return found if max(map(len, found)) > 1 else [[only for (only,) in found]]


def _in_turn(rows: list[list[_Map]], axes: list[Axes]) -> list[_Place]:
    """From the best source to the worst within each quantity, since the axes may run out."""
    wanted = list(itertools.chain(*rows))
    quantities = [each.quantity for each in wanted]
    wanted.sort(key=lambda each: (quantities.index(each.quantity), -SOURCES.index(each.source)))
    return [_Place(*pair) for pair in zip(axes, wanted, strict=False)]


def _grid(rows: list[list[_Map]], surface: Surface) -> list[_Place]:
    """Only the outer panels have labels. A short row has its colour bar in the room left over."""
    height, width = len(rows), max(map(len, rows))
    side = 3.3 if height * width == 1 else 2.2 if width < 3 else 1.6  # inches
    bars = len({each.quantity for each in rows[0]})
    size = (0.4 + side * width + bars, 0.7 + (0.95 * side + 0.35) * height)
    axes, placed = surface.panels(height, width, size=size), []
    for number, row in enumerate(rows):
        panels = axes[number * width : (number + 1) * width]
        below = len(rows[number + 1]) if number + 1 < height else 0
        for panel in panels[len(row) :]:
            panel.set_axis_off()
        bar = panels[len(row)].inset_axes((0, 0, 0.07, 1)) if len(row) < width else None
        for column, (panel, each) in enumerate(zip(panels, row, strict=False)):
            panel.tick_params(labelleft=column == 0, labelbottom=column >= below)
            panel.yaxis.label.set_visible(column == 0)
            panel.xaxis.label.set_visible(column >= below)
            placed.append(_Place(panel, each, bar))
    return placed


def _colours(quantity: str, values: "pd.Series[float]") -> tuple[ScalarMappable, Floats]:
    """The colours that the panels of one quantity share, and the levels of their contours."""
    if quantity == DISTANCE:  # blue where a theory holds, and red where it does not
        shades = mpl.colormaps["RdBu_r"]([0.12, 0.25, 0.38, 0.62, 0.73, 0.84, 0.95])
        steps = BoundaryNorm(_DISTANCES, len(shades))
        return ScalarMappable(steps, ListedColormap(shades)), np.array([LARGEST_GAP, 10.0])
    low, high = (values.min(), values.max()) if values.count() else (0, 1)
    if high - low < _FLAT * max(high, 1):
        return ScalarMappable(Normalize(max(low - 1, 0), high + 1), "viridis"), np.array([])
    levels = np.asarray(MaxNLocator(6, steps=[1, 2, 5]).tick_values(low, high))
    inner = abs(levels - (low + high) / 2) < 0.48 * (high - low)  # on a plateau they trace noise
    halfway = np.array([50.0])
    return ScalarMappable(
        Normalize(low, high), "viridis"
    ), halfway if quantity == TAKEOVERS else levels[inner]


def _cells(points: pd.DataFrame, layout: Layout, scales: list[Scale]) -> pd.DataFrame:
    """The points with their `x` and `y`. One whose strategy lacks a parameter spans its axis."""
    for axis, name, scale in zip("xy", layout.parameters.columns, scales, strict=False):
        applies = layout.applies(name)[points.index]
        spanning = [points[~applies].assign(**{name: value}) for value in scale.values]
        points = pd.concat([points[applies.to_numpy()], *spanning]) if not applies.all() else points
        points = points.assign(**{axis: scale.positions(points[name]).to_numpy()})
    return points


def draw_map(
    panel: Axes, cells: pd.DataFrame, scales: list[Scale], colours: ScalarMappable, levels: Floats
) -> Legend:
    """One map. Returns the legend's entries for its marks."""
    x, y = scales
    table = cells.pivot(index="y", columns="x", values="value")
    values = np.ma.masked_invalid(table.reindex(index=y.centres, columns=x.centres).to_numpy(float))
    panel.set_facecolor(_NO_VALUE)
    shading: Look = {"norm": colours.norm, "cmap": colours.cmap}
    panel.pcolormesh(x.edges, y.edges, values, **shading)
    key: Legend = {}
    if values.count() and min(values.shape) > 1 and x.continuous and y.continuous:
        across, down, fine = refined(x, y, values.filled(np.nan))
        if borders := list(_jumps(x, y, values, levels, fine)):
            key["a jump between two cells"] = _BORDER
            panel.add_collection(LineCollection(borders, path_effects=_HALO, **_BORDER), False)
        _contours(panel, across, down, fine, colours, levels)
    for column, (label, look) in _MARKS.items():
        if len(marked := cells[cells[column]]):
            key[label] = _MARK | look
            panel.plot(marked.x, marked.y, path_effects=_HALO, **key[label])
    if values.size > values.count() + cells.missing.sum():
        key["no value"] = _ABSENT
    return key


def refined(x: Scale, y: Scale, values: Floats) -> tuple[Floats, Floats, Any]:
    """On a finer grid, since contours interpolate linearly even along a logarithmic axis."""
    down, across = (np.linspace(0, count - 1, _FINE * (count - 1) + 1) for count in values.shape)
    wide = np.array([np.interp(across, range(len(row)), row) for row in values])
    fine = np.array([np.interp(down, range(len(column)), column) for column in wide.T]).T
    return x.at(across), y.at(down), np.ma.masked_invalid(fine)


def _jumps(x: Scale, y: Scale, values: Any, levels: Floats, fine: Any) -> Iterator[Any]:
    """The edges between cells that lie several levels apart. Masks `fine` around each.

    Contours there would show values between the two, which no cell has.
    """
    bands = np.ma.masked_array(np.searchsorted(levels, values.filled(0)), values.mask)
    xs, ys = x.edges, y.edges
    for axis in (0, 1):
        for row, column in np.argwhere((abs(np.diff(bands, axis=axis)) >= _JUMP).filled(False)):
            top, left = max(row - axis, 0), max(column - 1 + axis, 0)
            fine[_FINE * top : _FINE * (row + 1) + 1, _FINE * left : _FINE * (column + 1) + 1] = (
                np.ma.masked
            )
            yield (xs[column + axis], ys[row + 1 - axis]), (xs[column + 1], ys[row + 1])


def _contours(
    panel: Axes, x: Floats, y: Floats, values: Any, colours: ScalarMappable, levels: Floats
) -> None:
    known = values.compressed()
    crossed = levels[(known.min(initial=np.inf) < levels) & (levels < known.max(initial=-np.inf))]
    if len(crossed):
        brightness = colours.to_rgba(crossed)[:, :3] @ (0.3, 0.6, 0.1)
        inks = ["white" if bright < 0.45 else style.INK for bright in brightness]
        lines = panel.contour(x, y, values, crossed, colors=inks, linewidths=0.7)
        with TYPESETTING:
            panel.clabel(lines, fmt="%g", fontsize=7, inline_spacing=2)
