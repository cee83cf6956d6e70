"""The plot of one point: its distributions, and the way there."""

from pathlib import Path

import pandas as pd

from compare._files.rows import frame_of
from compare._points.answers import KINDS
from compare._points.comparison import Comparison
from compare._render import style
from compare._render.distribution_plot import draw_cells, visible
from compare._render.sheet import wrapped
from compare._render.time_plot import IN_TIME, draw_in_time
from compare._render.words import model_name


def save_point_plot(comparison: Comparison, course: pd.DataFrame, path: Path) -> None:
    """`course` has the rows of `over_time`."""
    point = comparison.point
    kinds = KINDS[: 1 if point.model.strategy == "asexual" else 2]
    quantities = IN_TIME if kinds[1:] else ["mean_m_asexual"]
    figure, (top, bottom) = style.rows_of_panels(len(kinds), len(quantities))
    style.heading(figure, wrapped(f"{model_name(point.model)}, N = {point.population:,}", 100))
    cells = visible(frame_of(comparison.rows()))
    for panel, kind in zip(top, kinds, strict=True):
        style.title(panel, kind)
        for source, rows in cells[cells.kind == kind].groupby("source", sort=False):
            look = style.source_style(str(source), style.SOURCE_COLOURS[str(source)])
            draw_cells(panel, rows, look)
        if panel.get_ylim()[1] < 0.1:  # nobody of this kind
            panel.set_ylim(-0.05, 1)
    style.legend(figure, draw_in_time(dict(zip(quantities, bottom, strict=True)), course))
    style.typeset(figure)
    style.save(figure, path)
