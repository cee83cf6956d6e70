"""Means over replicates, which lie along the first axis, and their standard errors."""

import math

import numpy as np
from numpy.typing import ArrayLike

from meanfield.model import Floats
from montecarlo._start import Start
from montecarlo.genomes import Genomes


def mean(samples: Floats) -> Floats:
    return np.asarray(samples.mean(axis=0))


def standard_errors(samples: Floats) -> Floats | None:
    if len(samples) < 2:
        return None
    return np.asarray(samples.std(axis=0, ddof=1) / math.sqrt(len(samples)))


def standard_error(samples: Floats) -> float | None:
    error = standard_errors(samples)
    return None if error is None else float(error)


def binomial_error(count: ArrayLike, trials: int) -> Floats:
    """Of a share of the trials, with two more of each outcome, so that 0 of n is not certainty."""
    share = (np.asarray(count) + 2) / (trials + 4)
    return np.asarray(np.sqrt(share * (1 - share) / trials))


def largest_error(replicates: list[Floats]) -> float | None:
    """Of the sexual share and of every cell, for shares indexed [kind, m]."""
    shares = np.array(replicates)
    if len(shares) < 2:
        return None
    spread = max(shares.std(axis=0, ddof=1).max(), shares[:, 1].sum(axis=1).std(ddof=1))
    return float(spread / math.sqrt(len(shares)))


def mean_m(samples: Floats) -> tuple[float | None, float | None]:
    """The mean of m, a ratio of two averages, and its error by the delta method."""
    weights, moments = samples.sum(axis=1), samples @ np.arange(samples.shape[1])
    if not weights.any():
        return None, None
    ratio = float(moments.sum() / weights.sum())
    if np.count_nonzero(weights) < 2:
        return ratio, None
    return ratio, standard_error((moments - ratio * weights) / weights.mean())


def with_error(value: float, error: float | None, percent: bool = False) -> str:
    """To the second digit of the error. An error that is only rounding is left out."""
    if percent:
        return with_error(100 * value, error and 100 * error) + "%"
    if error is None or error <= 1e-12 * value:
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"


def first_levels(start: Start | None) -> tuple[float, float]:
    """The sexual share and ⟨m⟩_a at step 0."""
    if start is None:
        return 0, 0
    if isinstance(start, Genomes):
        mutations = int(np.bitwise_count(start.asexual).sum())
        return len(start.sexual) / len(start), mutations / (len(start.asexual) or 1)
    asexuals, sexuals = float(start.haploids.sum()), float(start.strands.sum()) / 2
    load = float(np.dot(start.haploids, np.arange(len(start.haploids))))
    return sexuals / (asexuals + sexuals), load / (asexuals or 1)
