"""Any result on a figure of its own, or on a user's axes."""

import textwrap
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from compare._points.answers import KINDS, SIMULATION
from compare._render import style, sweep_plot
from compare._render.style import COLOURS, INK, M_AXIS, MARKERS, MEAN_M, SHARE, Legend
from compare._render.words import source_name

_VISIBLE = 0.01  # percent


def wrapped(title: str, width: int) -> str:
    """Broken only at commas."""
    tied = title.replace(" ", "\xa0").replace(",\xa0", ", ")
    return textwrap.fill(tied, width, break_long_words=False).replace("\xa0", " ")


def _figure(draw: Callable[[Sequence[Axes]], Legend], panels: int, ax: object) -> Figure:
    """Of a user's axes, each takes the next panel for as long as both last."""
    with style.styled():
        if ax is None:
            figure, axes = style.panels(*((2, 2) if panels == 4 else (1, panels)))
            style.legend(figure, draw(axes))
            return figure
        axes = list(np.ravel(np.array(ax, dtype=object)))
        if not axes or not all(isinstance(panel, Axes) for panel in axes):
            raise TypeError(f"ax must be a Matplotlib Axes, or several, got {ax!r}")
        axes[0].legend(handles=style.legend_handles(draw(axes)))
        return axes[0].figure.figure  # the second step leaves a subfigure


def distributions(points: dict[str, pd.DataFrame], ax: object = None) -> Figure:
    """A panel for each point's tidy rows, under its title."""

    def draw(axes: Sequence[Axes]) -> Legend:
        entries: Legend = {}
        for panel, (title, rows) in zip(axes, points.items(), strict=False):
            panel.set_title(wrapped(title, 70 if len(points) == 1 else 45))
            entries |= _draw_distribution(panel, rows.dropna(subset="percent"))
        return entries

    return _figure(draw, len(points), ax)


def _draw_distribution(panel: Axes, rows: pd.DataFrame) -> Legend:
    visible = rows[rows.percent > _VISIBLE]
    shown = rows[rows.kind.isin(visible.kind) & (rows.m <= visible.m.max() + 1)]
    sources, kinds = {}, {}
    for (source, kind), cells in shown.groupby(["source", "kind"], sort=False):
        colour, marker = (looks[KINDS.index(str(kind))] for looks in (COLOURS, MARKERS))
        errors = cells.stderr.fillna(0) if source == SIMULATION else None
        look = style.source_style(str(source), colour, marker)
        look["color"] = colour  # also for the paper's stars
        panel.errorbar(cells.m.astype(int), cells.percent, errors, **look)
        sources[source_name(str(source))] = style.source_style(str(source))
        kinds[str(kind)] = {"color": colour, "linewidth": 4}
    panel.set(xlabel=M_AXIS, ylabel="% of the population")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    return sources | kinds


def course(trace: pd.DataFrame, title: str, ax: object = None) -> Figure:
    """The sexual share, and each kind's ⟨m⟩, against time."""

    def draw(axes: Sequence[Axes]) -> Legend:
        share, *means = axes[:2]
        share.plot(trace.time, trace.sexual_percent, color=INK)
        share.set(ylabel=SHARE, title=wrapped(title, 45))
        entries: Legend = {"sexual share": {"color": INK}}
        for panel in means:
            for kind, colour in zip(KINDS, COLOURS, strict=False):
                panel.plot(trace.time, trace[f"mean_m_{kind}"], color=colour)
                entries[f"{MEAN_M[kind]}, {kind}"] = {"color": colour}
            panel.set_ylabel(r"$\langle m \rangle$")
        for panel in axes[:2]:
            panel.set_xlabel("step")
            panel.ticklabel_format(axis="x", scilimits=(0, 4), useMathText=True)
        return entries

    return _figure(draw, 2, ax)


def sweep(summary: pd.DataFrame, ax: object = None) -> Figure:
    """A summary in which one or two parameters vary."""
    panels = len(sweep_plot.quantities(summary))
    return _figure(lambda axes: sweep_plot.draw_sweep(axes, summary), panels, ax)
