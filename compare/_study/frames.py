"""Reading points back from a DataFrame of tidy rows."""

import numpy as np
import pandas as pd

from compare._study.point import PARAMETERS, RunOptions
from compare._study.quantities import KINDS, QUANTITIES, SIMULATION, Quantity, traits_among

_SETTINGS = (*PARAMETERS, "population", *RunOptions.__annotations__)


def split_points(frame: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows of each point. In the paper's tables, β differs between the sources of one."""
    names = [name for name in _SETTINGS if name in frame]
    if "table" in frame:
        names.remove("beta")
    return [rows for _, rows in frame.groupby(names, dropna=False, sort=False)]


def quantities_of(rows: pd.DataFrame) -> list[Quantity]:
    """With the traits of a rule that these rows have a column for."""
    columns = (name for name in rows.columns if f"{name}_stderr" in rows)
    traits = traits_among(f"{name}_{kind}" for name in columns for kind in KINDS)
    return [*QUANTITIES.values(), *traits]


def by_quantity(rows: pd.DataFrame, index: str) -> pd.DataFrame:
    """One row for each value of `index`, in which each quantity has a column under its own name."""
    wide = rows.drop_duplicates(index).set_index(index).sort_index()
    kinds = [rows[rows.kind == kind].drop_duplicates(index).set_index(index) for kind in KINDS]
    apart = {
        quantity.name + suffix: kinds[quantity.kind].get(quantity.column + suffix)
        for quantity in quantities_of(rows)
        for suffix in quantity.suffixes
        if quantity.kind is not None
    }
    return wide.assign(**apart)


def summary_of(points: list[pd.DataFrame]) -> pd.DataFrame:
    """One row per point, with the columns of a sweep's summary that its plot shows."""
    summary = []
    for rows in points:
        settings = {name: rows[name].iloc[0] for name in _SETTINGS if name in rows}
        row = {name: np.nan if pd.isna(value) else value for name, value in settings.items()}
        row["status"] = "ok"
        for source, own in by_quantity(_with_means(rows), "source").iterrows():
            names = (q.name + suffix for q in quantities_of(rows) for suffix in q.suffixes)
            row |= {f"{source}_{name}": own.get(name, np.nan) for name in names}
            row[f"{source}_note_codes"] = own.get("note_codes", own.get("note"))
            if source == SIMULATION:
                row["status"] = own.get("status", "ok")
        summary.append(row)
    return pd.DataFrame(summary)


def _with_means(rows: pd.DataFrame) -> pd.DataFrame:
    """The stored means hold also if the user kept only some m. Failing those, the cells tell."""
    if "sexual_percent" not in rows:
        shares = rows.percent.where(rows.kind == "sexual").groupby(rows.source)
        rows = rows.assign(sexual_percent=shares.transform("sum"))
    if "mean_m" not in rows:
        sums = rows.assign(mutations=rows.m * rows.percent).groupby(["source", "kind"])
        rows = rows.assign(mean_m=sums.mutations.transform("sum") / sums.percent.transform("sum"))
    return rows
