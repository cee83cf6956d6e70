"""Curves: one parameter along x, a second or the pairs in colours, a third as a row of panels."""

import itertools

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compare._plot import style
from compare._plot.layout import NEUTRAL, TAKEOVERS, Layout, Scale, axis_label
from compare._plot.style import NO_LINE, Look, Surface
from compare._study.contests import TRAITS
from compare._study.quantities import SIMULATION
from compare._text.tables import stable_axes
from compare._text.words import source_name, symbol, value_text

_LOST = NO_LINE | {"marker": 7, "markersize": 6}
#: By whether a value is attracting, and whether it is uninvadable.
_SINGULAR: dict[tuple[bool, bool], tuple[str, Look]] = {
    (True, True): ("attracting and uninvadable", {"marker": "o"}),
    (True, False): ("attracting, but invadable", {"marker": "o", "fillstyle": "none"}),
    (False, True): ("uninvadable, but not attracting", {"marker": "+"}),
    (False, False): ("neither attracting nor uninvadable", {"marker": "d", "fillstyle": "none"}),
}


def draw(layout: Layout, surface: Surface) -> None:
    along, slices = layout.axes.columns[0], layout.slices()
    scale, groups = Scale(layout.axes[along]), _groups(layout, surface)
    axes = _panels(surface, len(layout.quantities), len(slices))
    drawn = list(zip(axes, itertools.product(layout.quantities, slices), strict=False))
    sources = {s: None for _, (quantity, _) in drawn for s in reversed(layout.sources(quantity))}
    surface.key |= {source_name(source): style.source_style(source) for source in sources}
    for panel, (quantity, title) in drawn:
        scale.apply(panel.xaxis, symbol(along), 6 if len(axes) == 1 else 4)
        panel.update_datalim([(x, 0) for x in scale.centres], updatey=False)  # missing points too
        panel.set_ylabel(axis_label(quantity))
        if title:
            panel.set_title(title)
        if quantity == TAKEOVERS:  # a binomial error reaches beyond what is possible
            panel.set_ylim(-4, 104)
        if quantity in NEUTRAL:
            panel.axhline(NEUTRAL[quantity], **style.GUIDE)
        for source in reversed(layout.sources(quantity)):
            points = layout.points(source, quantity)
            points = points.assign(
                x=scale.positions(points[along]), level=~layout.long.applies(along)
            )
            for members, *look in groups.values():
                own = points[members & slices[title]].sort_values("x")
                _curve(panel, own, source, style.source_style(source, *look), surface)
    if len(slices) > 1:
        surface.label_outer()
    # A colour's entry has a marker only if there are points, and a line only if there are lines.
    parts: Look = {} if SIMULATION in sources else {"marker": "none"}
    parts |= {"linestyle": "none"} if list(sources) == [SIMULATION] else {}
    surface.colours = {k: style.group_style(*look) | parts for k, (_, *look) in groups.items()}


def _panels(surface: Surface, quantities: int, slices: int) -> list[Axes]:
    if slices > 1:
        size = (max(7, 1.9 * slices), 1.1 + 1.9 * quantities)
        return surface.panels(quantities, slices, size=size, sharex=True, sharey="row")
    if quantities < 4:
        return surface.panels(1, quantities)
    axes = surface.panels(-(-quantities // 2), 2)
    if surface.own and quantities % 2:
        axes.pop().remove()
    return axes


def _groups(layout: Layout, surface: Surface) -> dict[str, tuple["pd.Series[bool]", str, str]]:
    """By label, the points of each curve, with its colour and marker."""
    if layout.axes.shape[1] == 1:
        return {"": (pd.Series(True, layout.axes.index), *surface.look())}
    name = layout.axes.columns[1]
    scale, groups = Scale(layout.axes[name]), {}
    count = len(scale.texts)
    for index, (value, text) in enumerate(scale.texts.items()):
        look = surface.look(index)
        if scale.continuous and count > len(style.COLOURS):  # shades that show their order
            shade = mpl.colormaps["viridis"](0.9 * index / (count - 1))
            look = mpl.colors.to_hex(shade), surface.look()[1]
        label = text if layout.long.of_contests else f"{symbol(name)} = {text}"
        groups[label] = (layout.axes[name] == value, *look)
    return groups


def _curve(panel: Axes, points: pd.DataFrame, source: str, look: Look, surface: Surface) -> None:
    known, coloured = points.value.notna(), {"color": look["color"]}
    if source == SIMULATION:
        panel.errorbar(points.x, points.value, points.error.fillna(0), **look)
    elif len(points) == 1 and points.level.all() and known.all():  # as Model A is, against σ
        panel.axhline(points.value.iloc[0], **look)
    else:
        alone = known & ~known.shift(1, fill_value=False) & ~known.shift(-1, fill_value=False)
        dashes: Look = {"marker": "_", "markersize": 14, "markevery": alone.tolist()}
        panel.plot(points.x, points.value, **look | (dashes if alone.any() else {}))
    if len(doubtful := points[points.doubtful]):
        small: Look = {} if source == SIMULATION else coloured | {"markersize": 4.5}
        panel.plot(doubtful.x, doubtful.value, **surface.noted(style.DOUBTFUL, style.CROSS) | small)
    if source == SIMULATION and len(lost := points.x[points.missing]):
        mark = surface.noted("simulation lost or failed", _LOST) | coloured
        panel.plot(lost, 0 * lost, transform=panel.get_xaxis_transform(), **mark)


def stable(frame: pd.DataFrame, surface: Surface) -> Figure:
    """The stable values against the parameter that has the most, with the others in colours."""
    axes, name = stable_axes(frame)
    if axes.columns.empty or frame.trait.nunique() > 1:
        raise ValueError("x must hold the stable values of one trait over some parameter")
    (along, *others), (panel,) = axes.columns, surface.panels(1, 1)
    scale = Scale(axes[along])
    scale.apply(panel.xaxis, symbol(along), 6)
    labels = [
        ", ".join(f"{symbol(k)} = {value_text(row[k])}" for k in others)
        for row in axes.to_dict("records")
    ]
    points = frame.assign(x=scale.positions(axes[along]), label=labels).sort_values("x")
    for index, (label, own) in enumerate(points.groupby("label", sort=False)):
        colour: Look = {"color": surface.look(index)[0]}
        surface.colours[str(label)] = colour
        only = own[own.attracting.eq(True)].drop_duplicates("x", keep=False)
        panel.plot(only.set_index("x").value.reindex(scale.centres), **colour)
        for kind, rows in own.groupby(["attracting", "uninvadable"]):
            words, look = _SINGULAR[bool(kind[0]), bool(kind[1])]
            look = surface.noted(words, NO_LINE | look | {"markersize": 6})
            panel.plot(rows.x, rows.value, **look | colour)
        if len(doubtful := own[own.value.notna() & own.note_codes.fillna("").ne("")]):
            panel.plot(doubtful.x, doubtful.value, **surface.noted(style.DOUBTFUL, style.CROSS))
        if len(none := own.x[own.value.isna()]):
            mark = surface.noted("no answer", _LOST) | colour
            panel.plot(none, 0 * none, transform=panel.get_xaxis_transform(), **mark)
    low, high = frame.low.min(), frame.high.max()
    for end in (low, high):
        panel.axhline(end, **surface.noted("an end of the range", style.GUIDE))
    panel.set_yscale("log" if 0 < 30 * low < high else "linear")
    panel.set_ylabel(f"{TRAITS[frame.trait.iloc[0]]} at which selection stops")
    return surface.finish(name)
