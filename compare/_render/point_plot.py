"""The plot of one point: its distributions, and the way there."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from compare._render import style
from compare._render.distribution_plot import draw_cells, visible
from compare._render.surface import wrapped
from compare._render.time_plot import draw_in_time
from compare._render.words import model_name
from compare._study.answers import Answer
from compare._study.quantities import KINDS, MEANS
from compare._study.table import Comparison, tidy


def save_point_plot(comparison: Comparison, course: pd.DataFrame, path: Path) -> None:
    """`course` has the rows of `over_time`."""
    point = comparison.point
    kinds = KINDS[: 1 if point.model.strategy == "asexual" else 2]
    quantities = MEANS if kinds[1:] else ["mean_m_asexual"]
    correlated = [answer for answer in comparison.answers.values() if "lags" in answer.values]
    figure, (top, bottom, *rest) = style.rows_of_panels(
        len(kinds), len(quantities), *[1] * bool(correlated)
    )
    style.heading(figure, wrapped(f"{model_name(point.model)}, N = {point.population:,}", 100))
    cells = visible(tidy([comparison]))
    for panel, kind in zip(top, kinds, strict=True):
        style.title(panel, kind)
        for source, rows in cells[cells.kind == kind].groupby("source", sort=False):
            look = style.source_style(str(source), style.SOURCE_COLOURS[str(source)])
            draw_cells(panel, rows, look)
        if panel.get_ylim()[1] < 0.1:  # nobody of this kind
            panel.set_ylim(-0.05, 1)
    for answer in correlated:
        _draw_autocorrelation(rest[0][0], answer)
    style.legend(figure, draw_in_time(dict(zip(quantities, bottom, strict=True)), course))
    style.typeset(figure)
    style.save(figure, path)


def _draw_autocorrelation(panel: Axes, answer: Answer) -> None:
    look = style.source_style(answer.source, style.SOURCE_COLOURS[answer.source])
    errors = answer.values.get("autocorrelation_stderr")
    curve = answer.values["lags"][0], answer.values["autocorrelation"][0]
    panel.errorbar(*curve, None if errors is None else np.nan_to_num(errors[0]), **look)
    panel.set(xlabel="lag (steps)", ylabel="autocorrelation of\nthe sexual share")
