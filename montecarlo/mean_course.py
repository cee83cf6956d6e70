"""The mean of many populations at each recorded step, from sums that take them in one by one."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from meanfield.model import Floats
from montecarlo._statistics.estimates import binomial_error
from montecarlo.series import Counts, Masked

# Of a difference between sums of squares, as a share of those sums. Less is rounding error.
_ROUNDING = 1e-14
_KIND, _MUTATIONS = -2, -1  # the columns after those of m = 0…L


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class MeanCourse:
    """What `Ensemble.run` returns: means over the replicates still running at each record.

    Shares are of those alive in a replicate. An `_error` is the standard error of the mean, and a
    `_spread` the standard deviation between replicates. What is undefined is masked.

    Attributes:
        time: the recorded steps.
        running: how many replicates still run then.
        takeover_fraction, takeover_fraction_error: the share of all replicates that the sexuals
            have taken over by then. It is masked unless an epoch allows a takeover.
        fractions, fractions_error, fractions_spread: of the population, indexed [record, kind, m],
            with kind 0 asexual and 1 sexual.
        shape_error: the error of each such mean, taken as a share of its own kind.
        sexual_fraction, sexual_fraction_error, sexual_fraction_spread: N_S/N.
        mean_m, mean_m_error: ⟨m⟩ of the mean distribution, indexed [record, kind].
        mean_m_spread: of the replicates' own ⟨m⟩, among those that have anyone of that kind.

    Examples:
        >>> history = [Epoch(Model("A", gamma=0.1), steps=400)]
        >>> course = Ensemble(history, replicates=25, record_every=100, seed=1).run()
        >>> float(course.sexual_fraction[-1].round(1))
        0.7
        >>> round(float(course.sexual_fraction_spread[-1] / course.sexual_fraction_error[-1]))
        5
    """

    time: Counts
    running: Counts
    takeover_fraction: Masked
    takeover_fraction_error: Masked
    fractions: Masked
    fractions_error: Masked
    fractions_spread: Masked
    shape_error: Masked
    sexual_fraction: Masked
    sexual_fraction_error: Masked
    sexual_fraction_spread: Masked
    mean_m: Masked
    mean_m_error: Masked
    mean_m_spread: Masked

    def __repr__(self) -> str:
        running = f"{self.running[-1]:,} of {self.running[0]:,} replicates run"
        return f"<MeanCourse of {len(self.time):,} records: {running} at step {self.time[-1]:,}>"


@dataclass
class Sums:
    """Sums over replicates. They count individuals, so they are exact while no place is empty."""

    running: Counts
    takeovers: Counts
    #: Of x, x² and x × its kind's total, indexed [sum, record, kind, column]. The columns of x are
    #: the individuals at each m, their total, and their mutations.
    moments: Floats
    #: Of 1, ⟨m⟩ and ⟨m⟩² where a replicate has that kind, indexed [sum, record, kind].
    own_means: Floats

    @classmethod
    def of(cls, counts: Counts, population: Counts, takeovers: list[int]) -> Self:
        """From counts [replicate, record, kind, m], N by record, and each takeover's record."""
        classes = counts.shape[-1]
        x = np.empty((*counts.shape[:-1], classes + 2))
        x[..., :classes] = counts
        x[..., _KIND] = np.einsum("irkm->irk", counts)
        x[..., _MUTATIONS] = np.einsum("irkm,m->irk", counts, np.arange(classes))
        alive = x[..., _KIND].sum(axis=2)
        if ((alive != population) & (alive > 0)).any():
            x *= (population / np.maximum(alive, 1))[..., None, None]
        kind = x[..., _KIND]
        own = x[..., _MUTATIONS] / np.where(kind > 0, kind, 1)
        squares, products = np.einsum("irkc,irkc->rkc", x, x), np.einsum("irkc,irk->rkc", x, kind)
        return cls(
            np.count_nonzero(alive, axis=0),
            np.bincount(np.array(takeovers, np.int64), minlength=len(population)).cumsum(),
            np.stack([x.sum(axis=0), squares, products]),
            np.stack([kind > 0, own, own**2]).sum(axis=1),
        )

    def __iadd__(self, other: Self) -> Self:
        for name, sums in vars(self).items():
            sums += getattr(other, name)
        return self

    def averages(self, time: Counts, population: Counts, allows_takeover: bool) -> MeanCourse:
        sums, squares, products = self.moments
        running, size = self.running[:, None, None], population[:, None, None]
        kind, kind_squares = sums[..., [_KIND]], squares[..., [_KIND]]
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = sums / (running * size)
            spread = _deviation(squares, sums**2 / running, running) / size
            error = spread / np.sqrt(running)
            # A ratio of means has its error by the delta method, from x − ratio × kind.
            ratio = sums / kind
            residual = _deviation(squares + ratio**2 * kind_squares, 2 * ratio * products, running)
            present, own, own_squares = self.own_means
            ratio_error = np.where(present[..., None] > 1, residual * running**0.5 / kind, np.nan)
            own_spread = _deviation(own_squares, own**2 / present, present)
        takeovers, replicates = np.where(allows_takeover, self.takeovers, np.nan), self.running[0]
        estimates = {
            "takeover_fraction": takeovers / replicates,
            "takeover_fraction_error": binomial_error(takeovers, replicates),
            "fractions": mean[..., :_KIND],
            "fractions_error": error[..., :_KIND],
            "fractions_spread": spread[..., :_KIND],
            "shape_error": ratio_error[..., :_KIND],
            "sexual_fraction": np.minimum(mean[:, 1, _KIND], 1),
            "sexual_fraction_error": error[:, 1, _KIND],
            "sexual_fraction_spread": spread[:, 1, _KIND],
            "mean_m": ratio[..., _MUTATIONS],
            "mean_m_error": ratio_error[..., _MUTATIONS],
            "mean_m_spread": own_spread,
        }
        return MeanCourse(
            time=time,
            running=self.running,
            **{name: np.ma.masked_invalid(values) for name, values in estimates.items()},
        )


def _deviation(squares: Floats, explained: Floats, count: Floats | Counts) -> Floats:
    """The standard deviation that a sum of squares leaves unexplained; NaN for fewer than two."""
    excess = squares - explained
    variance = np.where(excess > _ROUNDING * squares, excess, 0) / (count - 1)
    return np.sqrt(np.where(count > 1, variance, np.nan))
