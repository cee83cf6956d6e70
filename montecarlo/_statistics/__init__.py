"""What replicates say. Here is the one estimator of means, ratios and spreads.

Replicates lie along the first axis.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from meanfield.model import Floats

# Of a difference, as a share of its terms. Less is rounding error.
_ROUNDING = 1e-14


class Estimate(NamedTuple):
    """A value and its standard error between replicates. NaN is undefined."""

    value: Floats
    error: Floats


@dataclass
class Sums:
    """Of a total x and its weight w, over replicates. Those of two groups add up to the whole's."""

    #: The replicates, and those of them that have any weight.
    count: Floats
    present: Floats
    x: Floats
    w: Floats
    xx: Floats
    xw: Floats
    ww: Floats

    @np.errstate(divide="ignore", invalid="ignore")
    def spread(self) -> Floats:
        """The standard deviation of x between replicates."""
        return self._deviation(self.xx, self.x**2 / self.count)

    @np.errstate(divide="ignore", invalid="ignore")
    def estimate(self) -> Estimate:
        """Σx/Σw. Its error is by the delta method, from the scatter of x − ratio × w."""
        ratio = self.x / self.w
        scatter = self._deviation(self.xx + ratio**2 * self.ww, 2 * ratio * self.xw)
        return Estimate(
            ratio, np.where(self.present > 1, scatter * self.count**0.5 / self.w, np.nan)
        )

    def _deviation(self, squares: Floats, explained: Floats) -> Floats:
        """The standard deviation that a sum of squares leaves unexplained; NaN for under two."""
        excess = squares - explained
        variance = np.where(excess > _ROUNDING * squares, excess, 0) / (self.count - 1)
        return np.sqrt(np.where(self.count > 1, variance, np.nan))

    @np.errstate(divide="ignore", invalid="ignore")
    def variance(self) -> Estimate:
        """Of w, if x = w²."""
        variance, mean = self._deviation(self.x, self.w**2 / self.count) ** 2, self.w / self.count
        explained = 4 * mean * self.xw + (self.x - 2 * mean * self.w) ** 2 / self.count
        scatter = self._deviation(self.xx + 4 * mean**2 * self.ww, explained)
        # Fourth moments are noisy, so the error is at least that of a normal distribution.
        normal = variance * np.sqrt(2 / (self.count - 1))
        return Estimate(variance, np.maximum(scatter / self.count**0.5, normal))


def summed(x: Floats, w: Floats, counted: Any) -> list[Floats]:
    """The fields of `Sums`. A replicate that is not `counted` must have x = w = 0."""
    products = (np.einsum("i...,i...->...", a, b) for a, b in ((x, x), (x, w), (w, w)))
    return [counted.sum(axis=0), (w > 0).sum(axis=0), x.sum(axis=0), w.sum(axis=0), *products]


@np.errstate(divide="ignore", invalid="ignore")
def estimate(
    totals: ArrayLike, weights: ArrayLike = 1, squares: ArrayLike | None = None
) -> Estimate:
    """The ratio of two sums over replicates; by default, their mean.

    With the sums of `squares` too, it is the variance of all that was summed.
    """
    x, w = np.broadcast_arrays(np.asarray(totals, float), np.asarray(weights, float))
    ratio = x.sum(axis=0) / w.sum(axis=0)
    # Around the ratio, the sums of squares lose no digits.
    error = Sums(*summed(x - ratio * w, w, np.ones(len(x)))).estimate().error
    if squares is None:
        return Estimate(ratio, np.where(error < _ROUNDING * abs(ratio), 0, error))
    variance, uncertainty = estimate(np.asarray(squares) - 2 * ratio * x + ratio**2 * w, w)
    # The samples are nearer to their own mean than to the true one, by its variance.
    variance = np.where(variance <= _ROUNDING * ratio**2, 0, variance + np.nan_to_num(error) ** 2)
    return Estimate(variance, uncertainty)


def proportion(count: ArrayLike, trials: int) -> Estimate:
    """With a binomial error that has two more of each outcome, so that 0 of n is not certainty."""
    share = (np.asarray(count) + 2) / (trials + 4)
    return Estimate(np.divide(count, trials), np.sqrt(share * (1 - share) / trials))


def mean_wait(ended: list[int], going: int, limit: int) -> Estimate:
    """From the waits that `ended`, and a number that were still `going` after `limit` steps.

    Those are taken to end at a constant rate. It is measured after the first quarter of the ends,
    since a risk takes time to build up. With none going, this is the plain mean.
    """
    waits, unended = np.r_[ended, [limit] * going], np.arange(len(ended) + going) >= len(ended)
    exposure = np.maximum(waits - sorted([0, *ended])[len(ended) // 4], 0)
    ends = (exposure > 0) & ~unended
    ends[np.argmax(ended)] = True  # even if all came at once
    rest = exposure.sum() / ends.sum()
    # The last term sums to 0. It is each replicate's part in the error of `rest`.
    return estimate(waits + rest * unended + going / ends.sum() * (exposure - rest * ends))


def root(variance: Estimate) -> Estimate:
    """The standard deviation. One of 0 has its variance's error, which is 0 or undefined."""
    deviation = np.sqrt(variance.value)
    return Estimate(deviation, variance.error / np.where(deviation > 0, 2 * deviation, 1))


@np.errstate(divide="ignore")
def allowing_for_unseen(share: Estimate, individuals: ArrayLike) -> Estimate:
    """With one individual more in its error, since replicates that all miss a rare fate agree."""
    return Estimate(share.value, np.sqrt(share.error**2 + np.divide(1, individuals) ** 2))
