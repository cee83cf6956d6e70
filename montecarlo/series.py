"""Counts over time."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from meanfield.model import Floats, Model, check_count, html_table, mean_m
from meanfield.model import Masked as Masked

if TYPE_CHECKING:
    import pandas as pd

Counts = NDArray[np.int64]

MAX_SERIES_VALUES = 100_000_000  # 0.8 GB

_HEADINGS = ("sexual share", "⟨m⟩_a", "⟨m⟩_s")
_ROWS_SHOWN = 6


@dataclass(frozen=True, eq=False)
class Series:
    """One population's course.

    Args:
        time: the recorded steps, counted from the start of the run.
        counts: individuals, indexed [record, kind, m], with kind 0 asexual and 1 sexual.

    Examples:
        >>> counts = np.array([[[4, 0], [0, 0]], [[1, 2], [0, 1]]])
        >>> Series(np.array([10, 20]), counts)
        <Series of 2 records, steps 10 to 20; last: sexual share 25%, ⟨m⟩_a 0.6667, ⟨m⟩_s 1>
    """

    time: Counts = field(repr=False)
    counts: Counts = field(repr=False)

    @property
    def sexual_fraction(self) -> Floats:
        """N_S/N."""
        fractions: Floats = self.counts[:, 1].sum(axis=1) / self.counts.sum(axis=(1, 2))
        return fractions

    @property
    def mean_m_asexual(self) -> Masked:
        """⟨m⟩_a, masked where there is no asexual."""
        return mean_m(self.counts[:, 0])

    @property
    def mean_m_sexual(self) -> Masked:
        """⟨m⟩_s, masked where there is no sexual."""
        return mean_m(self.counts[:, 1])

    def to_frame(self) -> "pd.DataFrame":
        """One row per record: the share and means, then the counts as `asexual_0`, `asexual_1`…"""
        import pandas as pd

        counts = {
            f"{kind}_{m}": self.counts[:, index, m]
            for index, kind in enumerate(("asexual", "sexual"))
            for m in range(self.counts.shape[2])
        }
        return pd.DataFrame(
            {
                "time": self.time,
                "sexual_fraction": self.sexual_fraction,
                "mean_m_asexual": self.mean_m_asexual,
                "mean_m_sexual": self.mean_m_sexual,
                **counts,
            }
        )

    def _extent(self) -> str:
        if len(self.time) == 0:
            return "Series of no records"
        if len(self.time) == 1:
            return f"Series of 1 record, step {self.time[0]:,}"
        return f"Series of {len(self.time):,} records, steps {self.time[0]:,} to {self.time[-1]:,}"

    def _words(self, record: int) -> tuple[str, ...]:
        """One record's values, under `_HEADINGS`."""
        counts = self.counts[record]
        means = ("none" if mean is None else f"{mean:.4g}" for mean in mean_m(counts).tolist())
        return f"{100 * counts[1].sum() / counts.sum():.4g}%", *means

    def __repr__(self) -> str:
        if len(self.time) == 0:
            return f"<{self._extent()}>"
        last = ", ".join(map(" ".join, zip(_HEADINGS, self._words(-1), strict=True)))
        return f"<{self._extent()}; last: {last}>"

    def _repr_html_(self) -> str:
        shown = np.linspace(0, len(self.time) - 1, min(len(self.time), _ROWS_SHOWN), dtype=int)
        rows = [(f"{self.time[record]:,}", *self._words(record)) for record in shown]
        return html_table(self._extent(), ("step", *_HEADINGS), rows)


def check_series_size(model: Model, steps: int, record_every: int, replicates: int = 1) -> int:
    """Return `record_every` if it gives a series that is neither empty nor too large."""
    record_every = check_count("record_every", record_every, least=1, most=max(steps, 1))
    most = MAX_SERIES_VALUES // (2 * (model.loci + 1) * replicates)
    if steps // record_every > most:
        raise ValueError(
            f"record_every must be at least {steps // (most + 1) + 1:,} here, to keep the series "
            f"within {MAX_SERIES_VALUES:,} counts, got {record_every}"
        )
    return record_every
