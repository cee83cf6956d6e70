"""Who invades whom: mutants against residents. Over σ, that is the pairwise invasibility plot."""

import itertools
import math
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, SymLogNorm
from matplotlib.ticker import FuncFormatter
from numpy.typing import NDArray

from compare._contests.rows import SIDES
from compare._render import style
from compare._render.contest_layout import LABELS, RATE, ContestLayout
from compare._render.scales import Scale
from compare._render.style import Legend, Look
from compare._render.surface import Surface
from compare._render.sweep_layout import spread
from compare._render.sweep_maps import draw_map, refined
from compare._render.words import source_name
from compare._study.answers import Floats
from compare._text.formats import with_error

#: Red for the mutant's loss and blue for its gain. Only the middle is pale, so that signs show.
_SHADES = ListedColormap(
    mpl.colormaps["RdBu"]([*np.linspace(0.08, 0.42, 127), 0.5, *np.linspace(0.58, 0.92, 127)])
)
_SWATCH: Look = {"marker": "s", "markersize": 8, "linestyle": "none", "markeredgecolor": "#999999"}
_ZERO: Look = {"color": style.INK, "linewidth": 1.2}
_DECADES = 3  # of the rates that get shades of their own
_MOST_WRITTEN = 7  # strategies on a side, whose cells have room for their numbers
_MOST_LABELS = 14


def draw(layout: ContestLayout, quantities: list[str], surface: Surface) -> Legend:
    sides = [layout.strategies(side) for side in SIDES]
    scales = [Scale(_places(strategies)) for strategies in sides]
    across, down = map(len, sides)
    written = max(across, down) <= _MOST_WRITTEN and not all(s.in_range.any() for s in sides)
    width, height = (max(1.6, 0.72 * across), max(1.4, 0.5 * down)) if written else (3.6, 3.4)
    size = (max(5, 1 + (width + 1) * len(quantities)), height + 1.9)
    key: Legend = {
        "the mutant gains": _SWATCH | {"color": _SHADES(0.8)},
        "the mutant loses": _SWATCH | {"color": _SHADES(0.2)},
    }
    axes = surface.panels(1, len(quantities), size=size)
    for panel, quantity in zip(axes, quantities, strict=False):
        source, neutral = layout.sources(quantity)[0], float(quantity != RATE)
        cells = _cells(layout.points(source, quantity), sides, scales, neutral)
        colours = _colours(cells.value, quantity)
        shown = cells.value.mask(cells.even, neutral).clip(*colours.get_clim())
        plain = cells.assign(value=shown, doubtful=cells.doubtful & (not written))
        key |= draw_map(panel, plain, scales, colours, np.array([]))
        if written:
            key |= _write(panel, cells, colours.to_rgba(shown.to_numpy()), quantity)
        elif quantity == RATE:
            key |= _zero_lines(panel, cells, sides, scales)
        if cells.even.any():
            key["neutral, within the 95% interval"] = _SWATCH | {"color": _SHADES(0.5)}
        for axis in zip((panel.xaxis, panel.yaxis), SIDES, sides, scales, strict=True):
            _label(*axis)
        if surface.own:
            panel.label_outer()
        limit = " (N → ∞)" * (quantity == RATE)
        style.title(panel, f"{LABELS[quantity]}\n{source_name(source)}{limit}")
        numbers = FuncFormatter(lambda value, _: _short(value).replace("-", "−"))
        style.colour_bar(colours, [panel], format=numbers, pad=0.02).minorticks_off()
    return key if surface.own else {}  # on a user's axes, a legend would cover cells


def _is_one_range(strategies: pd.DataFrame) -> bool:
    return bool(strategies.in_range.all()) and strategies.family.nunique() == 1


def _places(strategies: pd.DataFrame) -> "pd.Series[Any]":
    """σ itself where that is all that varies, and otherwise evenly spaced."""
    evenly = pd.Series(range(len(strategies)), strategies.index)
    return strategies.sigma if _is_one_range(strategies) else evenly


def _cells(
    points: pd.DataFrame, sides: list[pd.DataFrame], scales: list[Scale], neutral: float
) -> pd.DataFrame:
    """The points with their `x` and `y`. A strategy that did not meet itself is neutral there."""
    met = set(points.resident[points.resident == points.mutant])
    same = [name for name in sides[0].index if name in sides[1].index and name not in met]
    flags = dict.fromkeys(("doubtful", "missing", "even"), False)
    diagonal = pd.DataFrame({"resident": same, "mutant": same, "value": neutral} | flags)
    cells = points[[*diagonal, "stderr", "most"]]
    cells = pd.concat([cells, diagonal], ignore_index=True) if same else cells
    x, y = (
        cells[side].map(dict(zip(strategies.index, scale.centres, strict=True)))
        for side, strategies, scale in zip(SIDES, sides, scales, strict=True)
    )
    return cells.assign(x=x, y=y)


def _colours(values: "pd.Series[float]", quantity: str) -> ScalarMappable:
    """Logarithmic on both sides of the neutral value."""
    if quantity == RATE:
        largest = values[np.isfinite(values)].abs().max()
        most = largest if largest > 0 else 1
        least = 10.0 ** (round(math.log10(most)) - _DECADES)
        return ScalarMappable(SymLogNorm(least, vmin=-most, vmax=most), _SHADES)
    most = max(values.max(), 10)
    return ScalarMappable(LogNorm(1 / most, most), _SHADES)


def _write(panel: Axes, cells: pd.DataFrame, shades: Floats, quantity: str) -> Legend:
    """Each cell's number."""
    for cell, brightness in zip(
        cells.to_dict("records"), shades[:, :3] @ (0.3, 0.6, 0.1), strict=True
    ):
        if not cell["missing"]:
            value, error = cell["value"], cell["stderr"]
            if value == 0 and cell["most"] > 0:  # no trial was fixed
                text = f"< {_short(cell['most'])}"
            elif error > 0:
                text = with_error(value, error, 0).replace(" ± ", "\n± ")
            else:
                text = "+" * (quantity == RATE and value > 0) + _short(value)
            ink = "white" if brightness < 0.45 else style.INK
            text = text.replace("-", "−") + "*" * cell["doubtful"]
            panel.text(cell["x"], cell["y"], text, color=ink, fontsize=8, ha="center", va="center")
    return {f"* {style.DOUBTFUL}": style.BLANK} if cells.doubtful.any() else {}


def _short(value: float) -> str:
    """Two digits, and an exponent only where the zeros would be too many to count."""
    rounded = float(f"{value:.2g}")
    return np.format_float_positional(rounded, trim="-") if abs(rounded) >= 1e-6 else f"{rounded:g}"


def _zero_lines(
    panel: Axes, cells: pd.DataFrame, sides: list[pd.DataFrame], scales: list[Scale]
) -> Legend:
    """Where the rate changes sign, wherever one range of σ meets another."""
    table = cells.pivot(index="y", columns="x", values="value")
    rates = table.reindex(index=scales[1].centres, columns=scales[0].centres).to_numpy(float)
    rates = np.maximum(rates, np.log(np.finfo(float).eps))
    (residents, mutants), (across, down) = sides, scales
    old, new = np.meshgrid(residents.sigma, mutants.sigma)
    step = (new - old) / np.maximum(new + old, np.finfo(float).tiny)
    key: Legend = {}
    for first, second in itertools.product(*(s.family[s.in_range].unique() for s in sides)):
        block = np.outer(mutants.family == second, residents.family == first)
        x, y, fine = refined(
            across, down, np.where(block, step if first == second else rates, np.nan)
        )
        fields = [fine]
        if first == second:
            # That was the diagonal. With it divided out, other lines can run up to it. Each side
            # is taken alone, since under mitosis the rate has a kink there.
            slopes = rates / np.where(step, step, np.nan)
            for sign in (1, -1):
                own = _extended(slopes, block & (sign * step > 0), block & (sign * step <= 0))
                fields.append(np.ma.masked_where(sign * fine < 0, refined(across, down, own)[2]))
        for field in fields:
            if field.count() and field.min() < 0 < field.max():
                panel.contour(x, y, field, [0], colors=style.INK, linewidths=_ZERO["linewidth"])
                key["invasion rate 0"] = _ZERO
    return key


def _extended(values: Floats, kept: NDArray[np.bool_], free: NDArray[np.bool_]) -> Floats:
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
    if _is_one_range(strategies):
        axis.set_label_text(f"{side}'s σ ({strategies.family.iloc[0]})")
        scale.apply(axis, 6)
        return
    axis.set_label_text(side)
    shown: list[int] = []
    for _, members in strategies.reset_index().groupby("place"):
        room = max(2, _MOST_LABELS * len(members) // len(strategies))
        shown += members.index[spread(len(members), room)].tolist()
    labels, is_x = strategies.label.iloc[shown], side == SIDES[0]
    if is_x and len(strategies) <= _MOST_WRITTEN:
        axis.set_ticks(shown, labels.str.replace(", ", "\n"), fontsize=style.LEGEND_SIZE)
    else:
        axis.set_ticks(shown, labels, rotation=90 * is_x, fontsize=style.LEGEND_SIZE)
    line = axis.axes.axvline if is_x else axis.axes.axhline
    apart = ~strategies.in_range | ~strategies.place.duplicated()
    for first in np.flatnonzero(apart)[1:]:
        line(first - 0.5, color="white", linewidth=1.5)
