"""The plot of one point: its distributions, and the way there."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compare._render import style
from compare._render.distribution_plot import draw_cells, visible
from compare._render.surface import wrapped
from compare._render.time_plot import draw_in_time
from compare._study.quantities import KINDS, MEANS
from compare._text.words import name_of


def point_figure(frame: pd.DataFrame, course: pd.DataFrame, correlated: Any) -> Figure:
    """`course` has the rows of `over_time`."""
    point = frame.iloc[0]
    kinds = KINDS[: 1 if point.strategy == "asexual" else 2]
    quantities = MEANS if kinds[1:] else ["mean_m_asexual"]
    figure, (top, bottom, *rest) = style.rows_of_panels(
        len(kinds), len(quantities), *[1] * bool(correlated)
    )
    style.heading(figure, wrapped(name_of(point), 100))
    cells = visible(frame)
    for panel, kind in zip(top, kinds, strict=True):
        style.title(panel, kind)
        for source, rows in cells[cells.kind == kind].groupby("source", sort=False):
            look = style.source_style(str(source), style.SOURCE_COLOURS[str(source)])
            draw_cells(panel, rows, look)
        if panel.get_ylim()[1] < 0.1:  # nobody of this kind
            panel.set_ylim(-0.05, 1)
    for source, curve in correlated.items():
        _draw_autocorrelation(rest[0][0], source, *curve)
    style.legend(figure, draw_in_time(dict(zip(quantities, bottom, strict=True)), course))
    style.typeset(figure)
    return figure


def _draw_autocorrelation(panel: Axes, source: str, lags: Any, values: Any, errors: Any) -> None:
    look = style.source_style(source, style.SOURCE_COLOURS[source])
    panel.errorbar(lags, values, None if errors is None else np.nan_to_num(errors), **look)
    panel.set(xlabel="lag (steps)", ylabel="autocorrelation of\nthe sexual share")
