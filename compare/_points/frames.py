"""Reading points back from a DataFrame of tidy rows."""

import numpy as np
import pandas as pd

from compare._points.answers import KINDS, SIMULATION
from compare._points.point import PARAMETERS, RunOptions

_SETTINGS = (*PARAMETERS, "population", *RunOptions.__annotations__)
_OF_A_SOURCE = (
    "sexual_percent",
    "sexual_percent_stderr",
    "takeover_percent",
    "takeover_percent_stderr",
    "takeover_time",
    "takeover_time_stderr",
    "total_variation",
)


def split_points(frame: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows of each point. In the paper's tables, β differs between the sources of one."""
    names = [name for name in _SETTINGS if name in frame]
    if "table" in frame:
        names.remove("beta")
    return [rows for _, rows in frame.groupby(names, dropna=False, sort=False)]


def summary_of(points: list[pd.DataFrame]) -> pd.DataFrame:
    """One row per point, with the columns of a sweep's summary that its plot shows."""
    summary = []
    for rows in points:
        settings = {name: rows[name].iloc[0] for name in _SETTINGS if name in rows}
        row = {name: np.nan if pd.isna(value) else value for name, value in settings.items()}
        row["status"], notes = "ok", []
        for source, own in rows.groupby("source"):
            first = own.iloc[0]
            numbers = {name: first.get(name, np.nan) for name in _OF_A_SOURCE}
            if "sexual_percent" not in own:
                numbers["sexual_percent"] = own.percent[own.kind == "sexual"].sum()
            for kind in KINDS:
                mean, error = _mean_m(own[own.kind == kind])
                numbers |= {f"mean_m_{kind}": mean, f"mean_m_{kind}_stderr": error}
            row |= {f"{source}_{name}": value for name, value in numbers.items()}
            if source == SIMULATION:
                row["status"] = first.get("status", "ok")
            if isinstance(note := first.get("note"), str) and note:
                notes.append(f"{source}: {note}")
        summary.append(row | {"warnings": " | ".join(notes)})
    return pd.DataFrame(summary)


def _mean_m(cells: pd.DataFrame) -> tuple[float, float]:
    """The stored mean, which holds also if the user kept only some m; else that of the cells."""
    if "mean_m" in cells:
        return cells.mean_m.max(), cells.mean_m_stderr.max()
    weight = cells.percent.sum()
    return (cells.m * cells.percent).sum() / weight if weight else np.nan, np.nan
