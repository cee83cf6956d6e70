"""Averages over time and replicates, with their standard errors."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np

from meanfield.model import Floats, Model
from montecarlo._layout import ASEXUAL, SEXUAL
from montecarlo.errors import AsexualsLostError
from montecarlo.plan import Plan
from montecarlo.series import Series

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What `simulate` found.

    Averages are over the recorded steps of the replicates that kept their asexuals, and raise
    `AsexualsLostError` if none did. Each `*_error` is the standard error between those replicates,
    and is None if there is only one.

    Attributes:
        plan: the model, sizes, run lengths and seed.
        by_replicate: for each completed replicate, its fractions indexed [kind, m].
        lost: for each other replicate, the step in which it lost its last asexual.
        drift: what had not settled in the recorded window, or None.
        series: each replicate's counts over time, if `record_every` was given.
    """

    plan: Plan
    by_replicate: dict[int, Floats] = field(repr=False)
    lost: dict[int, int]
    drift: str | None
    series: tuple[Series, ...] | None = field(repr=False)
    _diversities: Floats = field(repr=False)

    @property
    def model(self) -> Model:
        return self.plan.model

    @property
    def seed(self) -> int:
        return self.plan.seed

    @property
    def outcome(self) -> Literal["completed", "partly_lost", "asexuals_lost"]:
        """Whether all replicates kept their asexuals, some did, or none."""
        if not self.lost:
            return "completed"
        return "partly_lost" if self.by_replicate else "asexuals_lost"

    @property
    def loss(self) -> str | None:
        """`lost` in words, or None if every replicate completed."""
        if not self.lost:
            return None
        first, last = min(self.lost.values()), max(self.lost.values())
        when = f"step {first:,}" if first == last else f"steps {first:,} to {last:,}"
        rest = (
            f"averages are over the other {len(self.by_replicate)}, and so conditional on survival"
            if self.by_replicate
            else "there is nothing to average"
        )
        count = f"{len(self.lost)} of {self.plan.replicates}"
        return f"{count} replicates lost their last asexual, in {when}; {rest}"

    def _samples(self, kind: int) -> Floats:
        """Fractions indexed [completed replicate, m]."""
        self._require_completed()
        return np.array([fractions[kind] for fractions in self.by_replicate.values()])

    def _require_completed(self) -> None:
        if not self.by_replicate:
            raise AsexualsLostError(str(self.loss), max(self.lost.values()))

    @property
    def asexual(self) -> Floats:
        """Fractions of the whole population, for m = 0…L."""
        return _mean(self._samples(ASEXUAL))

    @property
    def asexual_error(self) -> Floats | None:
        return _errors(self._samples(ASEXUAL))

    @property
    def sexual(self) -> Floats:
        """Fractions of the whole population, for m = 0…L."""
        return _mean(self._samples(SEXUAL))

    @property
    def sexual_error(self) -> Floats | None:
        return _errors(self._samples(SEXUAL))

    @property
    def sexual_fraction(self) -> float:
        """N_S/N."""
        return float(self.sexual.sum())

    @property
    def sexual_fraction_error(self) -> float | None:
        return _error(self._samples(SEXUAL).sum(axis=1))

    @property
    def mean_m_asexual(self) -> float | None:
        """⟨m⟩_a, the mean of the averaged distribution."""
        return _mean_m(self._samples(ASEXUAL))[0]

    @property
    def mean_m_asexual_error(self) -> float | None:
        return _mean_m(self._samples(ASEXUAL))[1]

    @property
    def mean_m_sexual(self) -> float | None:
        """⟨m⟩_s, the mean of the averaged distribution; None if there never was a sexual."""
        return _mean_m(self._samples(SEXUAL))[0]

    @property
    def mean_m_sexual_error(self) -> float | None:
        return _mean_m(self._samples(SEXUAL))[1]

    @property
    def diversity(self) -> float:
        """The mean number of loci at which two strands differ, sampled 16 times a replicate."""
        self._require_completed()
        return float(self._diversities.mean())

    @property
    def diversity_error(self) -> float | None:
        self._require_completed()
        return _error(self._diversities)

    def to_frame(self) -> "pd.DataFrame":
        """The distribution in percent, with one row per kind and m."""
        import pandas as pd

        samples = 100 * np.hstack([self._samples(ASEXUAL), self._samples(SEXUAL)])
        classes, errors = self.model.loci + 1, _errors(samples)
        return pd.DataFrame(
            {
                **self.model.columns,
                "source": "montecarlo",
                "kind": np.repeat(["asexual", "sexual"], classes),
                "m": np.tile(np.arange(classes), 2),
                "percent": _mean(samples),
                "stderr": np.nan if errors is None else errors,
            }
        )


def _mean(samples: Floats) -> Floats:
    return np.asarray(samples.mean(axis=0))


def _errors(samples: Floats) -> Floats | None:
    if len(samples) < 2:
        return None
    return np.asarray(samples.std(axis=0, ddof=1) / math.sqrt(len(samples)))


def _error(samples: Floats) -> float | None:
    error = _errors(samples)
    return None if error is None else float(error)


def _mean_m(samples: Floats) -> tuple[float | None, float | None]:
    """The mean of m, a ratio of two averages, and its error by the delta method."""
    weights, moments = samples.sum(axis=1), samples @ np.arange(samples.shape[1])
    if not weights.any():
        return None, None
    mean = float(moments.sum() / weights.sum())
    if np.count_nonzero(weights) < 2:
        return mean, None
    return mean, _error((moments - mean * weights) / weights.mean())
