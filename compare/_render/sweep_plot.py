"""The plot of a sweep in which one or two parameters vary."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from compare._points.answers import SIMULATION
from compare._render import style
from compare._render.style import COLOURS, INK, MARKERS, MEAN_M, SHARE
from compare._render.sweep_table import NAMES, has_takeovers, value_text, varied
from compare._render.words import APPLIES, source_name
from meanfield import CLOSURES

_MOST_LABELS = 8
_DOUBTFUL = ("drifting", "imprecise", "partly_lost")
_CROSS: dict[str, Any] = {"color": INK, "marker": "x", "markersize": 9, "linestyle": "none"}


def quantities(summary: pd.DataFrame) -> dict[str, str]:
    """What there is to show, one to a panel, with its label."""
    if (summary.strategy == "asexual").all():
        return {"mean_m_asexual": MEAN_M["asexual"]}
    shown = {"sexual_percent": SHARE} | {f"mean_m_{kind}": MEAN_M[kind] for kind in MEAN_M}
    return shown | (
        {"takeover_percent": "takeovers (% of replicates)"} if has_takeovers(summary) else {}
    )


def draw_sweep(axes: Sequence[Axes], summary: pd.DataFrame) -> style.Legend:
    """The parameter with the most values is the x axis, and the other gives the colours."""
    parameters = varied(summary)
    names = sorted(parameters.columns, key=lambda name: -parameters[name].nunique())
    groups = list(summary.groupby(parameters[names[1]])) if names[1:] else [("", summary)]
    sources = [
        source for source in (SIMULATION, *CLOSURES) if f"{source}_sexual_percent" in summary
    ]
    answered = [source for source in sources if summary[f"{source}_sexual_percent"].notna().any()]
    entries = {source_name(source): style.source_style(source) for source in answered}
    # A strategy that the x axis does not apply to is a level line.
    spans = ~summary.strategy.isin(
        APPLIES.get(names[0].removesuffix("_ratio"), APPLIES["strategy"])
    )
    for panel, (quantity, label) in zip(axes, quantities(summary).items(), strict=False):
        positions = _lay_out(panel, parameters[names[0]])
        panel.update_datalim([(x, 0) for x in positions], updatey=False)  # missing points too
        panel.set(xlabel=NAMES[names[0]], ylabel=label)
        shown = answered
        if quantity == "takeover_percent":  # a binomial error reaches beyond what is possible
            shown = [SIMULATION]
            panel.set_ylim(-4, 104)
        for index, (value, rows) in enumerate(groups):
            colour, marker = _look(index, len(groups))
            _draw(panel, rows.assign(x=positions, spans=spans), quantity, shown, colour, marker)
            if names[1:] and index in _spread(len(groups)):
                entry = f"{NAMES[names[1]]} = {value_text(value)}"
                entries[entry] = style.group_style(colour, marker)
    return entries | _caveats(summary, simulated=SIMULATION in sources)


def _caveats(summary: pd.DataFrame, *, simulated: bool) -> dict[str, dict[str, Any]]:
    """Legend entries for the simulated points that are doubtful or missing."""
    if not simulated:
        return {}
    entries = (
        {"unsettled, imprecise or partly lost": _CROSS}
        if summary.status.isin(_DOUBTFUL).any()
        else {}
    )
    if missing := summary[f"{SIMULATION}_sexual_percent"].isna().sum():
        entries[f"{missing} lost or failed, not shown"] = {"linestyle": "none"}
    return entries


def _spread(count: int) -> list[int]:
    """The indices to label among `count`, with both ends."""
    evenly = np.linspace(0, count - 1, min(count, _MOST_LABELS))
    return sorted({round(index) for index in evenly.tolist()})


def _look(index: int, count: int) -> tuple[str, str]:
    if count <= len(COLOURS):
        return COLOURS[index], MARKERS[index]
    return mpl.colors.to_hex(mpl.colormaps["viridis"](0.9 * index / (count - 1))), "o"


def _lay_out(panel: Axes, values: "pd.Series[Any]") -> "pd.Series[Any]":
    """Set up the x axis, and return each point's position on it."""
    distinct = sorted(values.unique().tolist())
    if all(type(value) in (int, float) and np.isfinite(value) for value in distinct):
        gaps = np.diff(distinct)
        if gaps.max() < 8 * gaps.min():
            return values
        if distinct[0] > 0:
            panel.set_xscale("log")
            return values
    # Words, inf, or 0 beside a logarithmic range: one tick after another.
    ticks = _spread(len(distinct))
    panel.set_xticks(ticks, [value_text(distinct[tick]) for tick in ticks])
    return values.map({value: position for position, value in enumerate(distinct)})


def _draw(
    panel: Axes, rows: pd.DataFrame, quantity: str, sources: list[str], colour: str, marker: str
) -> None:
    rows = rows.sort_values("x")
    for source in sources:
        column, look = f"{source}_{quantity}", style.source_style(source, colour, marker)
        if source == SIMULATION:
            panel.errorbar(rows.x, rows[column], rows[f"{column}_stderr"].fillna(0), **look)
            doubtful = rows[rows.status.isin(_DOUBTFUL)]
            panel.plot(doubtful.x, doubtful[column], **_CROSS)
        elif rows.spans.all() and len(rows) == 1 and rows[column].notna().all():
            panel.axhline(rows[column].iloc[0], **look)
        else:
            known = rows[column].notna()
            alone = known & ~known.shift(1, fill_value=False) & ~known.shift(-1, fill_value=False)
            panel.plot(
                rows.x, rows[column], marker="_", markersize=14, markevery=alone.tolist(), **look
            )
