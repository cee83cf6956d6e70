"""Counts over time."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from meanfield.model import Floats

if TYPE_CHECKING:
    import pandas as pd

Counts = NDArray[np.int64]
Masked = np.ma.MaskedArray[tuple[int, ...], np.dtype[np.float64]]


@dataclass(frozen=True, eq=False)
class Series:
    """One population's course.

    Attributes:
        time: the recorded steps, counted from the start of the run.
        counts: individuals, indexed [record, kind, m], with kind 0 asexual and 1 sexual.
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
        """⟨m⟩_a."""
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


def mean_m(weights: Counts | Floats) -> Masked:
    """The mean of m along the last axis, masked where there is no weight."""
    total = weights.sum(axis=-1)
    means = weights @ np.arange(weights.shape[-1]) / np.where(total == 0, 1, total)
    return np.ma.masked_array(means, mask=total == 0)
