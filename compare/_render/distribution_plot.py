"""Distributions over m."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from compare._render import style
from compare._render.style import Legend
from compare._render.surface import Surface, wrapped
from compare._render.words import source_name
from compare._study.quantities import KINDS, SIMULATION

_VISIBLE = 0.01  # percent


def draw(points: dict[str, pd.DataFrame], surface: Surface) -> Figure:
    """A panel for each point's tidy rows, by its name. Each kind has a colour."""
    several = len(points) > 1
    axes = surface.panels(-(-len(points) // 2), 1 + several)
    key: Legend = {}
    kinds: Legend = {}
    for panel, (name, rows) in zip(axes, points.items(), strict=False):
        if several:
            style.title(panel, wrapped(name, 45))
        shown = visible(rows)
        present = shown.kind[shown.percent > _VISIBLE]
        for (source, kind), cells in shown.groupby(["source", "kind"], sort=False):
            if kind in set(present):
                colour, marker = surface.look(KINDS.index(str(kind)))
                look = style.source_style(str(source), colour, marker)
                draw_cells(panel, cells, look | {"color": colour})  # also for the paper's stars
                key[source_name(str(source))] = style.source_style(str(source))
                kinds[str(kind)] = {"color": colour, "linewidth": 4}
    return surface.finish("" if several else next(iter(points)), key, kinds)


def visible(rows: pd.DataFrame) -> pd.DataFrame:
    """The cells up to one beyond the last m that has some weight."""
    cells = rows.dropna(subset="percent")
    last = int(max(cells.m[cells.percent > _VISIBLE], default=0))
    return cells[cells["m"] <= last + 1]


def draw_cells(panel: Axes, cells: pd.DataFrame, look: style.Look) -> None:
    """One source's distribution of one kind."""
    simulated = (cells.source == SIMULATION).all()
    errors = cells.stderr.astype(float).fillna(0) if simulated else None
    panel.errorbar(cells.m.astype(int), cells.percent, errors, capsize=style.CAP_SIZE, **look)
    panel.set(xlabel=style.M_AXIS, ylabel="% of the population")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
