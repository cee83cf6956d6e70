"""A sweep as curves: one parameter along x, a second in colours, a third as a row of panels."""

import itertools

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compare._render import style
from compare._render.scales import Scale
from compare._render.style import COLOURS, Legend, Look
from compare._render.surface import Surface
from compare._render.sweep_layout import TAKEOVERS, Layout, short_texts
from compare._render.sweep_table import NAMES
from compare._render.words import axis_label, source_name
from compare._study.quantities import SIMULATION

_CROSS: Look = {"color": style.INK, "marker": "x", "markersize": 8, "linestyle": "none"}
_LOST: Look = {"color": style.INK, "marker": 7, "markersize": 6, "linestyle": "none"}


def curves(layout: Layout, name: str, surface: Surface) -> Figure:
    along = layout.parameters.columns[0]
    scale, slices = Scale(layout.parameters[along]), list(layout.slices())
    axes = _panels(surface, len(layout.quantities), len(slices))
    groups = _groups(layout, surface)
    sources: dict[str, None] = {}
    marks: Legend = {}
    for panel, (quantity, (title, inside)) in zip(
        axes, itertools.product(layout.quantities, slices), strict=False
    ):
        scale.apply(panel.xaxis, 6 if len(axes) == 1 else 4)
        panel.update_datalim([(x, 0) for x in scale.centres], updatey=False)  # missing points too
        panel.set(xlabel=NAMES[along], ylabel=axis_label(quantity))
        if title:
            style.title(panel, title)
        if quantity == TAKEOVERS:  # a binomial error reaches beyond what is possible
            panel.set_ylim(-4, 104)
        for source in reversed(layout.sources(quantity)):
            sources[source] = None
            points = layout.points(source, quantity)
            points = points.assign(x=scale.positions(points[along]), level=~layout.applies(along))
            for members, colour, marker in groups.values():
                marks |= draw_curve(panel, points[members & inside], source, colour, marker)
    if surface.own and len(slices) > 1:
        for panel in axes:
            panel.label_outer()
    # A colour's entry has a marker only if there are points, and a line only if there are lines.
    parts: Look = {} if SIMULATION in sources else {"marker": "none"}
    parts |= {"linestyle": "none"} if list(sources) == [SIMULATION] else {}
    colours = {label: style.group_style(*look) | parts for label, (_, *look) in groups.items()}
    key = {source_name(source): style.source_style(source) for source in sources}
    return surface.finish(name, key | marks | dict.fromkeys(layout.remarks(), style.BLANK), colours)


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
    if layout.parameters.shape[1] == 1:
        return {"": (pd.Series(True, layout.parameters.index), *surface.look())}
    name = layout.parameters.columns[1]
    texts, groups = short_texts(layout.parameters[name]), {}
    for index, (value, text) in enumerate(texts.items()):
        colour, marker = surface.look(index)
        if len(texts) > len(COLOURS):  # shades that show their order, and one marker for the result
            colour = mpl.colors.to_hex(mpl.colormaps["viridis"](0.9 * index / (len(texts) - 1)))
            marker = surface.look()[1]
        groups[f"{NAMES[name]} = {text}"] = (layout.parameters[name] == value, colour, marker)
    return groups


def draw_curve(panel: Axes, points: pd.DataFrame, source: str, colour: str, marker: str) -> Legend:
    """One curve. Returns the legend's entries for its marks."""
    points, look = points.sort_values("x"), style.source_style(source, colour, marker)
    known = points.value.notna()
    if source == SIMULATION:
        errors = points.stderr.fillna(0)
        panel.errorbar(points.x, points.value, errors, capsize=style.CAP_SIZE, **look)
    elif len(points) == 1 and points.level.all() and known.all():  # as Model A is, against σ
        panel.axhline(points.value.iloc[0], **look)
    else:
        alone = known & ~known.shift(1, fill_value=False) & ~known.shift(-1, fill_value=False)
        dashes: Look = {"marker": "_", "markersize": 14, "markevery": alone.tolist()}
        panel.plot(points.x, points.value, **look | (dashes if alone.any() else {}))

    marks: Legend = {}
    if len(doubtful := points[points.doubtful]):
        small: Look = {} if source == SIMULATION else {"markersize": 4.5, "color": colour}
        panel.plot(doubtful.x, doubtful.value, **_CROSS | small)
        marks[style.DOUBTFUL] = _CROSS
    if source == SIMULATION and len(lost := points[points.missing]):
        on_axis: Look = {"transform": panel.get_xaxis_transform(), "color": colour}
        panel.plot(lost.x, [0] * len(lost), **_LOST | on_axis)
        marks["simulation lost or failed"] = _LOST
    return marks
