"""Maps over two parameters, with a row of panels for the sources or for a third.

That of contests has mutants against residents. Over σ, it is the pairwise invasibility plot.
"""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize, SymLogNorm
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator

from compare._plot import style
from compare._plot.layout import (
    FIXATION,
    NEUTRAL,
    RATE,
    TAKEOVERS,
    Layout,
    Scale,
    axis_label,
    spread,
)
from compare._plot.style import INK, NO_LINE, Look, Surface
from compare._study.contests import SIDES
from compare._study.quantities import DISTANCE
from compare._text.formats import with_error
from compare._text.words import source_name, symbol
from meanfield.model import Floats

_NO_VALUE = "#CCCCCC"
_DISTANCES = (0, 0.5, 1, 2, 5, 10, 20, 100)  # points; up to 2, a closure holds
#: Red for the mutant's loss and blue for its gain. Only the middle is pale, so that signs show.
_SIGNS = ListedColormap(mpl.colormaps["RdBu"](np.r_[0.08:0.42:127j, 0.5, 0.58:0.92:127j]))
_DECADES = 3  # of the rates that get shades of their own
_FLAT = 1e-6  # a relative range below this is rounding, and gets no contours
_FINE = 4  # points of the contours' grid to a cell
_JUMP = 3  # contour levels between two neighbours, from which on they get a border instead
_MOST_WRITTEN = 7  # strategies on a side, whose cells have room for their numbers
_MOST_LABELS = 14
_BORDER: Look = {"color": INK, "linewidth": 1.2}
_HALO = [withStroke(linewidth=1.7, foreground="white")]
_MARK = NO_LINE | {"markeredgewidth": 0.7, "fillstyle": "none"}
_MARKS = {"doubtful": (style.DOUBTFUL, "x"), "missing": ("lost, or no answer", "o")}
_SWATCH = NO_LINE | {"marker": "s", "markersize": 8, "markeredgecolor": "#999999"}


def draw(layout: Layout, surface: Surface) -> None:
    scales, slices = [layout.scale(0), layout.scale(1)], layout.slices()
    # A user's axes may run out, so they get the best source first.
    wanted = [
        (quantity, source, where)
        for quantity in layout.quantities
        for source in layout.sources(quantity)[:: 1 if surface.own else -1]
        for where in slices
    ]
    # A row has the values of the third parameter; or else the sources; or else the quantities.
    depth = 2 if len(slices) > 1 else len(wanted) > len(layout.quantities)
    lengths = [len(list(row)) for _, row in itertools.groupby(wanted, lambda each: each[:depth])]
    bars = _grid(lengths, _size(layout, lengths, depth), surface)
    placed = zip(wanted, bars, strict=False)
    for quantity, group in itertools.groupby(placed, lambda pair: pair[0][0]):
        # Between two panels of contests, a label on the bar would be read as the next one's.
        above, label = (axis_label(quantity), "")[:: 1 if layout.sides else -1]
        maps = {}
        for (_, source, where), panel in group:
            maps[panel] = _cells(layout, source, quantity, slices[where], scales)
            title = f"{above}\n{source_name(source)}{' (N → ∞)' * (quantity == RATE)}\n{where}"
            panel.set_title(title.strip())
        colours, levels = _colours(quantity, pd.concat(maps.values()).value)
        for panel, cells in maps.items():
            if layout.sides:
                _who_invades(panel, cells, layout.sides, scales, colours, quantity, surface)
            else:
                ticks = 6 if len(bars) == 1 else 3
                scales[0].apply(panel.xaxis, symbol(layout.axes.columns[0]), ticks)
                scales[1].apply(panel.yaxis, symbol(layout.axes.columns[1]), 6)
                panel.minorticks_off()
                _map(panel, cells, scales, colours, levels, surface)
        spanned = len({panel.get_position().y0 for panel in maps})
        room = {"cax": bars[panel]} if bars[panel] else {"aspect": 14 * spanned, "pad": 0.02}
        numbers = FuncFormatter(_short) if layout.sides else "%g"
        bar = panel.figure.colorbar(colours, ax=list(maps), label=label, format=numbers, **room)
        bar.minorticks_off()
    if layout.sides and not surface.own:  # a legend would cover cells
        surface.key.clear()


def _size(layout: Layout, lengths: list[int], depth: int) -> tuple[float, float]:
    """In inches. At `depth` 0, each panel has its own colour bar."""
    rows, columns = len(lengths), max(lengths)
    if layout.sides:
        across, down = map(len, layout.sides)
        width, height = 3.6, 3.4
        if _is_written(layout.sides):
            width, height = max(1.6, 0.72 * across), max(1.4, 0.5 * down)
        return max(5, 1 + (width + 1) * columns), height + 1.9
    side = 3.3 if rows * columns == 1 else 2.2 if columns < 3 else 1.6
    return 0.4 + side * columns + (1 if depth else columns), 0.7 + (0.95 * side + 0.35) * rows


def _grid(
    lengths: list[int], size: tuple[float, float], surface: Surface
) -> dict[Axes, Axes | None]:
    """The panels, of which only the outer have labels, each with any spare room for its bar."""
    width = max(lengths)
    axes = surface.panels(len(lengths), width, size=size)
    if not surface.own:
        return dict.fromkeys(axes)
    bars: dict[Axes, Axes | None] = {}
    for row, (length, below) in enumerate(itertools.pairwise([*lengths, 0])):
        panels = axes[row * width :][:width]
        bar = panels[length].inset_axes((0, 0, 0.07, 1)) if length < width else None
        for column, panel in enumerate(panels):
            panel.tick_params(labelleft=column == 0, labelbottom=column >= below)
            panel.yaxis.label.set_visible(column == 0)
            panel.xaxis.label.set_visible(column >= below)
            panel.axison = column < length
        bars |= dict.fromkeys(panels[:length], bar)
    return bars


def _cells(
    layout: Layout, source: str, quantity: str, inside: "pd.Series[bool]", scales: list[Scale]
) -> pd.DataFrame:
    """The points with their `x` and `y`. One whose strategy lacks a parameter spans its axis."""
    cells = layout.points(source, quantity)
    for axis, name, scale in zip("xy", layout.axes.columns, scales, strict=False):
        spanning = pd.Series([scale.centres] * len(cells), cells.index)
        cells[axis] = spanning.mask(layout.long.applies(name), scale.positions(cells[name]))
    cells = cells[inside].explode("x").explode("y").astype({"x": float, "y": float})
    if not layout.sides:
        return cells
    # A strategy that did not meet itself is neutral there.
    places = {
        a: s.positions(side.place) for a, s, side in zip("xy", scales, layout.sides, strict=True)
    }
    same = (
        pd.DataFrame(places).dropna().assign(value=NEUTRAL[quantity], doubtful=False, missing=False)
    )
    return pd.concat([cells, same], ignore_index=True).drop_duplicates(["x", "y"])


def _colours(quantity: str, values: "pd.Series[float]") -> tuple[ScalarMappable, list[float]]:
    """The colours that the panels of one quantity share, and the levels of their contours."""
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0, 1)
    if quantity == RATE:  # logarithmic on both sides of the neutral value
        most = max(high, -low) or 1
        least = 10.0 ** (round(math.log10(most)) - _DECADES)
        return ScalarMappable(SymLogNorm(least, vmin=-most, vmax=most), _SIGNS), []
    if quantity == FIXATION:
        return ScalarMappable(LogNorm(1 / max(high, 10), max(high, 10)), _SIGNS), []
    if quantity == DISTANCE:  # blue where a theory holds, and red where it does not
        shades = mpl.colormaps["RdBu_r"]([0.12, 0.25, 0.38, 0.62, 0.73, 0.84, 0.95])
        bands = BoundaryNorm(_DISTANCES, len(shades))
        return ScalarMappable(bands, ListedColormap(shades)), [2, 10]
    if high - low < _FLAT * max(high, 1):
        return ScalarMappable(Normalize(max(low - 1, 0), high + 1), "viridis"), []
    levels = MaxNLocator(6, steps=[1, 2, 5]).tick_values(low, high)
    # At the ends they would trace the noise on a plateau.
    inner = [level for level in levels if abs(level - (low + high) / 2) < 0.48 * (high - low)]
    return ScalarMappable(Normalize(low, high), "viridis"), [50] if quantity == TAKEOVERS else inner


def _values(cells: pd.DataFrame, x: Scale, y: Scale) -> Floats:
    table = cells.pivot(index="y", columns="x", values="value")
    return table.reindex(index=y.centres, columns=x.centres).to_numpy(float)


def _map(
    panel: Axes,
    cells: pd.DataFrame,
    scales: list[Scale],
    colours: ScalarMappable,
    levels: list[float],
    surface: Surface,
) -> None:
    x, y = scales
    values = np.ma.masked_invalid(_values(cells, x, y))
    panel.set_facecolor(_NO_VALUE)
    shading: Look = {"norm": colours.norm, "cmap": colours.cmap}
    panel.pcolormesh(x.edges, y.edges, values, **shading)
    if levels and min(values.shape) > 1 and x.continuous and y.continuous:
        across, down, fine = _refined(x, y, values.filled(np.nan))
        if borders := list(_jumps(x, y, values, levels, fine)):
            look = surface.noted("a jump between two cells", _BORDER)
            panel.add_collection(LineCollection(borders, path_effects=_HALO, **look), False)
        if crossed := [level for level in levels if fine.min() < level < fine.max()]:
            inks = _inks(colours, crossed)
            lines = panel.contour(across, down, fine, crossed, colors=inks, linewidths=0.7)
            panel.clabel(lines, fmt="%g", fontsize=7, inline_spacing=2)
    for column, (label, marker) in _MARKS.items():
        if len(marked := cells[cells[column]]):
            look = surface.noted(label, _MARK | {"marker": marker})
            panel.plot(marked.x, marked.y, path_effects=_HALO, **look)
    if values.size > values.count() + cells.missing.sum():
        surface.key["no value"] = _SWATCH | {"color": _NO_VALUE}


def _inks(colours: ScalarMappable, values: Any) -> list[str]:
    """What can be read on the colour of each value."""
    brightness = colours.to_rgba(np.array(values))[:, :3] @ (0.3, 0.6, 0.1)
    return ["white" if bright < 0.45 else INK for bright in brightness]


def _refined(x: Scale, y: Scale, values: Floats) -> tuple[Floats, Floats, Any]:
    """On a finer grid, since contours interpolate linearly even along a logarithmic axis."""
    down, across = (np.linspace(0, count - 1, _FINE * (count - 1) + 1) for count in values.shape)
    for places in (across, down):
        values = np.transpose([np.interp(places, range(len(row)), row) for row in values])
    return x.at(across), y.at(down), np.ma.masked_invalid(values)


def _jumps(x: Scale, y: Scale, values: Any, levels: list[float], fine: Any) -> Iterator[Any]:
    """The edges between cells that lie several levels apart. Masks `fine` around each.

    Contours there would show values between the two, which no cell has.
    """
    bands = np.ma.masked_array(np.searchsorted(levels, values.filled(0)), values.mask)
    for axis in (0, 1):
        for row, column in np.argwhere((abs(np.diff(bands, axis=axis)) >= _JUMP).filled(False)):
            top, left = _FINE * max(row - axis, 0), _FINE * max(column - 1 + axis, 0)
            fine[top : _FINE * (row + 1) + 1, left : _FINE * (column + 1) + 1] = np.ma.masked
            start = x.edges[column + axis], y.edges[row + 1 - axis]
            yield start, (x.edges[column + 1], y.edges[row + 1])


def _is_written(sides: list[pd.DataFrame]) -> bool:
    """Whether each cell shows its number."""
    return max(map(len, sides)) <= _MOST_WRITTEN and not all(s.in_range.any() for s in sides)


def _who_invades(
    panel: Axes,
    cells: pd.DataFrame,
    sides: list[pd.DataFrame],
    scales: list[Scale],
    colours: ScalarMappable,
    quantity: str,
    surface: Surface,
) -> None:
    even, written = (cells.low <= 1) & (cells.high >= 1) & ~cells.missing, _is_written(sides)
    shades = {"the mutant gains": 0.8, "the mutant loses": 0.2}
    shades |= {"neutral, within the 95% interval": 0.5} if even.any() else {}
    surface.key |= {label: _SWATCH | {"color": _SIGNS(shade)} for label, shade in shades.items()}
    shown = cells.value.mask(even, 1).clip(*colours.get_clim())
    plain = cells.assign(value=shown, doubtful=cells.doubtful & (not written))
    _map(panel, plain, scales, colours, [], surface)
    if written:
        for cell in cells.assign(ink=_inks(colours, shown))[~cells.missing].to_dict("records"):
            text = _cell_text(cell["value"], cell["error"], cell["high"], quantity)
            look = {"color": cell["ink"], "fontsize": 8, "ha": "center", "va": "center"}
            panel.text(cell["x"], cell["y"], text + "*" * cell["doubtful"], **look)
        if cells.doubtful.any():
            surface.key[f"* {style.DOUBTFUL}"] = NO_LINE
    elif quantity == RATE:
        for x, y, field in _signed_fields(cells, sides, scales):
            if field.min() < 0 < field.max():
                panel.contour(x, y, field, [0], colors=INK)
                surface.key["invasion rate 0"] = _BORDER
    for axis in zip((panel.xaxis, panel.yaxis), SIDES, sides, scales, strict=True):
        _label(*axis)


def _cell_text(value: float, error: float, high: float, quantity: str) -> str:
    if value == 0 and high > 0:  # no trial was fixed
        return f"< {_short(high)}"
    if error > 0:
        return with_error(value, error, 0).replace(" ± ", "\n± ")
    return "+" * (quantity == RATE and value > 0) + _short(value)


def _short(value: float, position: object = None) -> str:
    """Two digits, and an exponent only where the zeros would be too many to count."""
    rounded = float(f"{value:.2g}")
    text = np.format_float_positional(rounded, trim="-") if abs(rounded) >= 1e-6 else f"{rounded:g}"
    return text.replace("-", "−")


def _signed_fields(
    cells: pd.DataFrame, sides: list[pd.DataFrame], scales: list[Scale]
) -> Iterator[tuple[Floats, Floats, Any]]:
    """Fields that change sign where the rate does, wherever one range of σ meets another."""
    (residents, mutants), (across, down) = sides, scales
    rates = np.maximum(_values(cells, across, down), np.log(np.finfo(float).eps))
    old, new = np.meshgrid(residents.value, mutants.value)
    step = (new - old) / np.maximum(new + old, np.finfo(float).tiny)
    families = (side.family[side.in_range].unique() for side in sides)
    for first, second in itertools.product(*families):
        block = np.outer(mutants.family == second, residents.family == first)
        values = np.where(block, step if first == second else rates, np.nan)
        x, y, fine = _refined(across, down, values)
        yield x, y, fine
        if first == second:
            # That was the diagonal. With it divided out, other lines can run up to it. Each side
            # is taken alone, since under mitosis the rate has a kink there.
            slopes = rates / np.where(step, step, np.nan)
            for sign in (1, -1):
                own = _extended(slopes, block & (sign * step > 0), block & (sign * step <= 0))
                yield x, y, np.ma.masked_where(sign * fine < 0, _refined(across, down, own)[2])


def _extended(values: Floats, kept: Any, free: Any) -> Floats:
    """Those `kept`, and for two cells into the `free` ones, the mean of their known neighbours."""
    values = np.where(kept, values, np.nan)
    for _ in range(2):
        wide = np.pad(values, 1, constant_values=np.nan)
        around = np.ma.masked_invalid(
            [wide[2:, 1:-1], wide[:-2, 1:-1], wide[1:-1, 2:], wide[1:-1, :-2]]
        )
        values = np.where(free & np.isnan(values), around.mean(axis=0).filled(np.nan), values)
    return values


def _label(axis: Axis, side: str, strategies: pd.DataFrame, scale: Scale) -> None:
    if strategies.is_range.all():
        scale.apply(axis, "{}'s {trait} ({family})".format(side, **strategies.iloc[0]), 6)
        return
    axis.set_label_text(side)
    shown = pd.concat(
        members.iloc[spread(len(members), max(2, _MOST_LABELS * len(members) // len(strategies)))]
        for _, members in strategies.groupby("family", sort=False)
    )
    is_x = side == SIDES[0]
    stacked = is_x and len(strategies) <= _MOST_WRITTEN
    labels = shown.label.str.replace(", ", "\n") if stacked else shown.label
    turn = 90 * (is_x and not stacked)
    axis.set_ticks(shown.place, labels, rotation=turn, fontsize=style.LEGEND_SIZE)
    line = axis.axes.axvline if is_x else axis.axes.axhline
    for place in strategies.place[~strategies.in_range | ~strategies.family.duplicated()].iloc[1:]:
        line(place - 0.5, color="white", linewidth=1.5)
