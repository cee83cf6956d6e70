"""Mean-field distributions as tidy rows."""

from typing import TYPE_CHECKING

import numpy as np

from meanfield.model import Floats, Model

if TYPE_CHECKING:
    import pandas as pd


def tidy(model: Model, source: str, asexual: Floats, sexual: Floats) -> "pd.DataFrame":
    """One row per kind and m, for one distribution or for each of a stack of them."""
    import pandas as pd

    percent = 100 * np.stack([asexual, sexual], axis=-2)
    kind, m = np.indices(percent.shape)[-2:].reshape(2, -1)
    cells = {"kind": np.array(["asexual", "sexual"])[kind], "m": m, "percent": percent.ravel()}
    return pd.DataFrame({**model.columns, "source": source, **cells, "stderr": np.nan})
