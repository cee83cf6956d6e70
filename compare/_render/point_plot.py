"""The plot of one point: its distributions, and one replicate's course against the closures'."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from compare._points.answers import KINDS, SIMULATION
from compare._points.comparison import Comparison
from compare._render import style
from compare._render.plots import wrapped
from compare._render.style import COLOURS, INK, M_AXIS, MEAN_M, SHARE
from compare._render.words import model_name, source_name
from meanfield import CLOSURES

_TRACE = {"color": "#999999", "linewidth": 0.6}


def save_point_plot(
    comparison: Comparison, courses: dict[str, tuple[pd.DataFrame, str]], path: Path
) -> None:
    point = comparison.point
    colours = {SIMULATION: INK} | dict(zip(CLOSURES, COLOURS[1::-1] + COLOURS[2:], strict=False))
    styles = {source: style.source_style(source, colours[source]) for source in comparison.answers}
    entries = {}
    with style.styled():
        figure, axes = style.panels(2, 2)
        figure.suptitle(wrapped(f"{model_name(point.model)}, N = {point.population:,}", 80))
        for kind, panel in enumerate(axes[:2]):
            _draw_distribution(panel, comparison, kind, styles)
        for source, (trace, remark) in courses.items():
            _draw_course(axes[2:], trace, _TRACE if source == SIMULATION else styles[source])
            entries[source_name(source) + remark] = styles[source]
            if source == SIMULATION:
                entries["replicate 0"] = _TRACE
        axes[2].set(xlabel="step", ylabel=SHARE)
        axes[3].set(xlabel="step", ylabel=f"{MEAN_M['asexual']} and {MEAN_M['sexual']}")
        for panel in axes[2:]:
            panel.ticklabel_format(axis="x", scilimits=(0, 4), useMathText=True)
        style.legend(figure, entries)
        style.save(figure, path)


def _draw_course(axes: list[Axes], trace: pd.DataFrame, look: dict[str, Any]) -> None:
    axes[0].plot(trace.time, trace.sexual_percent, **look)
    axes[1].plot(trace.time, trace[["mean_m_asexual", "mean_m_sexual"]], **look)


def _draw_distribution(
    panel: Axes, comparison: Comparison, kind: int, styles: dict[str, dict[str, Any]]
) -> None:
    answers = [answer for answer in comparison.answers.values() if answer.cells]
    last = max((np.flatnonzero(a.percent.max(axis=0) > 0.01)[-1] for a in answers), default=0)
    m = np.arange(min(last + 1, comparison.point.model.loci) + 1)
    for answer in answers:
        errors = np.array(answer.cells["stderr"])[kind, m] if "stderr" in answer.cells else None
        panel.errorbar(m, answer.percent[kind, m], errors, **styles[answer.source])
    panel.set(title=KINDS[kind], xlabel=M_AXIS, ylabel="% of the population")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    if panel.get_ylim()[1] < 0.1:  # nobody of this kind
        panel.set_ylim(-0.05, 1)
