"""What counts as the paper's "strange attractor" (section IV A), and where theory expects it.

The paper judges by eye, from single windows of 10,000 steps at Γ = 0.001. So each criterion here is
a question about one window of 10/Γ steps, given ⟨m⟩_a and ⟨m⟩_s over it, and the ledger asks how
often the answer is yes. The thresholds were fixed before any result of them was seen.
"""

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from compare._study.answers import Answer
from compare._study.quantities import ASEXUAL
from meanfield import Model
from meanfield.model import Floats
from montecarlo import Simulation

Estimate = tuple[float, float]  # a value and its standard error

WINDOW = 10  # in units of 1/Γ
BIN = 0.1  # of ⟨m⟩; centred on whole numbers
_RECORDS = 1000  # in a window; ⟨m⟩ hardly moves between two
_LOWEST_PEAK = 0.1  # of the tallest
_HIGHEST_VALLEY = 0.5  # of the peak

#: The populations are in phase if `correlation`, averaged over windows, is above this.
IN_PHASE = 0.5
#: The paper shows a visit to the wild type in its one window. That is reproduced if at least this
#: share of windows has one, so that theirs is no outlier, and approximately if any window has.
USUAL = 0.05


class Window(NamedTuple):
    """⟨m⟩_a and ⟨m⟩_s over 10/Γ steps, and the asexuals' diversity at the end."""

    asexual: Floats
    sexual: Floats
    diversity: float = math.nan


def means_of(run: Simulation, steps: int, record_every: int = 1) -> Floats:
    """A probe: ⟨m⟩, indexed [kind, record], at the records that have both kinds."""
    series = run.record(steps, record_every=record_every)
    both = np.ma.array([series.mean_m_asexual, series.mean_m_sexual])
    return np.asarray(both.data[:, ~np.ma.getmaskarray(both).any(axis=0)])


def windows_of(run: Simulation, steps: int) -> list[Window]:
    """A probe: consecutive windows."""
    length, found = round(WINDOW / run.model.gamma), []
    for _ in range(max(1, steps // length)):
        asexual, sexual = means_of(run, length, max(1, length // _RECORDS))
        strands, loci = run.genomes.asexual, np.arange(run.model.loci, dtype=np.uint64)
        ones, count = (strands[:, None] >> loci & 1).sum(axis=0), len(strands)
        diversity = 2 * (ones * (count - ones)).sum() / max(count * (count - 1), 1)
        found.append(Window(asexual, sexual, diversity))
    return found


def mean_of(replicates: ArrayLike) -> Estimate:
    values = np.asarray(replicates, dtype=float)
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


def histogram(means: Floats, bins: int = 0) -> Floats:
    """The share of steps at which ⟨m⟩ is nearest to 0, `BIN`, 2 `BIN` and so on."""
    return np.bincount(np.rint(means / BIN).astype(int), minlength=bins) / len(means)


def peak_count(means: Floats) -> int:
    """The peaks that a reader would see in the histogram of `means`.

    A bin is a peak if it has at least a tenth of the tallest one's height, and if the histogram
    falls to half its own height or less on the way to every taller bin.
    """
    heights = histogram(means)
    order = np.argsort(-heights, kind="stable").tolist()

    def apart(at: int, taller: int) -> bool:
        valley = heights[min(at, taller) : max(at, taller)].min()
        return bool(valley <= _HIGHEST_VALLEY * heights[at])

    return sum(
        all(apart(at, taller) for taller in order[:rank])
        for rank, at in enumerate(order)
        if heights[at] >= _LOWEST_PEAK * heights.max()
    )


def is_split(window: Window) -> bool:
    """Whether both distributions have "more than one peak", as in the caption of figure 9."""
    return peak_count(window.asexual) > 1 and peak_count(window.sexual) > 1


def critical_sigma(split: Iterable[tuple[float, Estimate]]) -> Estimate | None:
    """σ_c, the least σ at which half of the windows are split; None if `split` does not cross ½.

    `split` has rising σ, each with the share of its windows that are split, and is read only as far
    as the crossing. That is interpolated in ln σ.
    """
    return _crossing((sigma, (share - 0.5, error)) for sigma, (share, error) in split)


def _crossing(curve: Iterable[tuple[float, Estimate]]) -> Estimate | None:
    """Where a curve that starts below 0 first reaches it, by a straight line in ln σ."""
    for (low, (below, below_error)), (high, (above, above_error)) in itertools.pairwise(curve):
        if below >= 0:
            break
        if above >= 0:
            part, slope = below / (below - above), math.log(high / low) / (above - below)
            sigma = low * (high / low) ** part
            return sigma, sigma * slope * math.hypot((1 - part) * below_error, part * above_error)
    return None


def correlation(window: Window) -> float:
    """Pearson's correlation at equal times. It is 0 if either population does not move."""
    return float(np.corrcoef(window[:2])[0, 1]) if np.ptp(window[:2], axis=1).all() else 0.0


def reaches_wild_type(window: Window) -> bool:
    """Whether, at some step, both means are nearer to 0 than to 1."""
    return bool((np.maximum(window.asexual, window.sexual) < 0.5).any())


def theta_from_diversity(finite: Answer) -> float:
    """Wright's θ, twice the mutations per generation of drift, as the distance of two asexuals.

    The share y of mutants in a drifting population has a density that goes as y^(θ − 1). Below
    θ = 1 it therefore mostly has one genotype, and ⟨m⟩ has peaks at whole numbers. So the predicted
    σ_c is where `finite` has θ = 1.
    """
    return finite.get("diversity_asexual") or math.nan


def theta_from_variance(finite: Answer) -> float:
    """The same θ by another route: under drift, ⟨m⟩_a has 1/(1 + θ) of the variance of m."""
    variance = finite.get("mean_m_asexual_variance")
    if not variance:
        return math.nan
    return spread(finite.percent[ASEXUAL]) / float(variance) - 1


def spread(weights: Floats) -> float:
    """The variance of m, given its weights."""
    shape, m = weights / weights.sum(), np.arange(len(weights))
    return float(shape @ (m - shape @ m) ** 2)


def unit_theta(thetas: Iterable[tuple[float, Estimate]]) -> Estimate | None:
    """The σ at which θ falls through 1, from rising σ each with its θ; interpolated in ln θ."""
    return _crossing((sigma, (-math.log(t), error / t)) for sigma, (t, error) in thetas if t > 0)


def walk(model: Model) -> Floats:
    """The share of time at each m of a population that visits all viable genotypes alike."""
    genotypes = np.array([math.comb(model.loci, m) for m in range(math.ceil(model.mu))], float)
    return np.asarray(genotypes / genotypes.sum())
