"""Mean-field distributions as tidy rows, and as a table for notebooks."""

from typing import TYPE_CHECKING

import numpy as np

from meanfield.model import Floats, Model, html_table

if TYPE_CHECKING:
    import pandas as pd


def tidy(model: Model, source: str, asexual: Floats, sexual: Floats) -> "pd.DataFrame":
    """One row per kind and m, for one distribution or for each of a stack of them."""
    import pandas as pd

    percent = 100 * np.stack([asexual, sexual], axis=-2)
    kind, m = np.indices(percent.shape)[-2:].reshape(2, -1)
    cells = {"kind": np.array(["asexual", "sexual"])[kind], "m": m, "percent": percent.ravel()}
    return pd.DataFrame({**model.columns, "source": source, **cells, "stderr": np.nan})


def distribution_html(caption: str, asexual: Floats, sexual: Floats) -> str:
    """One distribution in percent, without the rows at either end that round to zero."""
    percent = 100 * np.column_stack([asexual, sexual])
    shown = np.flatnonzero(np.abs(percent).max(axis=1) >= 0.005)
    rows = [(str(m), *percent[m]) for m in range(shown[0], shown[-1] + 1)]
    rows.append(("all", *percent.sum(axis=0)))
    cells = [(label, f"{left:.2f}", f"{right:.2f}") for label, left, right in rows]
    return html_table(caption, ("m", "asexual, %", "sexual, %"), cells)


def source_name(closure: str, population: int | None) -> str:
    """The closure, with its N if it has one."""
    return closure if population is None else f"{closure} at N = {population:,}"
