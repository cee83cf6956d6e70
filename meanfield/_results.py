"""What a fixed point and a course share: their fields, their rows, and how they show."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from meanfield._migrate import Migrating
from meanfield.model import Floats, Model, html_table

if TYPE_CHECKING:
    import pandas as pd

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Measured(Generic[Value]):
    """What a closure may measure by name: one number in a fixed point, an array in a course."""

    load_asexual: Value | None = None
    load_sexual: Value | None = None
    heterozygosity: Value | None = None
    diversity_asexual: Value | None = None
    mean_m_asexual_variance: Value | None = None


MEASURES = tuple(Measured.__annotations__)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Distribution(Measured[Value], Migrating):
    """A closure's asexuals and sexuals, by m along the last axis."""

    model: Model
    closure: str
    asexual: Floats
    sexual: Floats
    population: int | None = None

    def _percent(self) -> Floats:
        """[record, kind, m]."""
        return 100 * np.stack(np.atleast_2d(self.asexual, self.sexual), axis=1)

    def _rows(self, model: Model, percent: Floats) -> "pd.DataFrame":
        import pandas as pd

        kind, m = np.indices(percent.shape)[1:].reshape(2, -1)
        cells = {"kind": np.array(["asexual", "sexual"])[kind], "m": m, "percent": percent.ravel()}
        return pd.DataFrame({**model.columns, "source": self.closure, **cells, "stderr": np.nan})

    def _summary(self, outcome: str) -> str:
        size = f" at N = {self.population:,}" if self.population else ""
        return f"<{type(self).__name__} of {self.closure}{size}: {outcome}>"

    def _repr_html_(self, note: str = "") -> str:
        """The last distribution, without the rows at either end that round to zero."""
        percent = self._percent()[-1].T
        shown = np.flatnonzero(abs(percent).max(axis=1) >= 0.005)
        rows = [*enumerate(percent)][shown[0] : shown[-1] + 1]
        cells = [(m, f"{x:.2f}", f"{y:.2f}") for m, (x, y) in [*rows, ("all", percent.sum(axis=0))]]
        return html_table(repr(self)[1:-1] + note, ("m", "asexual, %", "sexual, %"), cells)
