"""What became of the trials of a contest, and how sure that is."""

import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist
from typing import NamedTuple

from montecarlo._statistics import proportion

#: Frequencies are summed in so many parts of 1, so that their order does not matter.
WHOLE = 10**18

_Z = NormalDist().inv_cdf(0.975)


class TrialCounts(NamedTuple):
    """What became of some trials. Those of two groups add up, field by field.

    Attributes:
        fixed, lost: the trials in which the mutant's frequency reached 1, and 0.
        ended: those whose population could not go on, before the mutants came or after.
        timed_out: those that still had both alleles after `max_steps`.
        steps, squared_steps: sums over the fixed trials.
        started, start_frequencies: those that the mutants came to, and the sum of their first
            frequencies, in parts of 10¹⁸.
        drifting: those whose resident had not settled.
        batches: the independent groups that they came in. With 0, each trial is one.
        nn, nf, ff, fs, ss: sums over the batches, of products of their trials n, their fixed
            trials f and the steps s of those.

    Examples:
        >>> counts = TrialCounts(fixed=0, lost=95, timed_out=5)
        >>> counts.trials, counts.undecided, [round(end, 2) for end in counts.interval]
        (100, 5, [0.0, 0.11])
    """

    fixed: int = 0
    lost: int = 0
    ended: int = 0
    timed_out: int = 0
    steps: int = 0
    squared_steps: int = 0
    started: int = 0
    start_frequencies: int = 0
    drifting: int = 0
    batches: int = 0
    nn: int = 0
    nf: int = 0
    ff: int = 0
    fs: int = 0
    ss: int = 0

    @property
    def undecided(self) -> int:
        return self.ended + self.timed_out

    @property
    def trials(self) -> int:
        return self.fixed + self.lost + self.undecided

    @property
    def neutral(self) -> float | None:
        """The mutant's mean frequency at the start, which is a marker's chance to fix."""
        return self.start_frequencies / (self.started * WHOLE) if self.started else None

    @property
    def fixation(self) -> tuple[float | None, float | None]:
        """The fixed as a share of all trials, and its standard error; None if none was decided."""
        if not self.fixed + self.lost:
            return None, None
        share, error = proportion(self.fixed, self.trials)
        return float(share), float(error) * math.sqrt(self._design_effect())

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval, for as many independent trials as these are worth.

        It is wide enough for the undecided to have gone either way.
        """
        from scipy.special import stdtrit

        # As in Korn and Graubard, Survey Methodology 24, 193 (1998).
        effect = self._design_effect(float(stdtrit(max(self.batches - 1, 1), 0.975)) / _Z)
        fixed, lost, trials = (count / effect for count in (self.fixed, self.lost, self.trials))
        return _wilson_low(fixed, trials), 1 - _wilson_low(lost, trials)

    @property
    def fixation_time(self) -> tuple[float | None, float | None]:
        """The mean steps of a fixed trial, and its standard error; None for too few."""
        count, steps = self.fixed, self.steps
        if count < 2 or self.ff == count**2:  # all are from one batch
            return steps / count if count else None, None
        alone = (count * self.squared_steps - steps**2) / (count - 1) / count**2
        between = _ratio_variance(steps, count, self.ss, self.fs, self.ff)
        return steps / count, math.sqrt(max(alone, between))

    def _design_effect(self, widening: float = 1) -> float:
        """The variance of the fixed share over the binomial one, by the scatter between batches.

        At the worst, all trials of a batch end alike. One batch cannot show that they do not.
        """
        fixed, trials = self.fixed, self.trials
        worst = self.nn / trials if self.batches else 1
        if self.batches < 2:
            return worst
        between = _ratio_variance(fixed, trials, self.ff, self.nf, self.nn)
        effect = between and between * trials**3 / (fixed * (trials - fixed))
        return float(min(max(effect, 1) * widening**2, worst))


def _ratio_variance(x: int, w: int, xx: int, xw: int, ww: int) -> float:
    """Of Σx/Σw over batches, which count as (Σw)²/Σw² equal ones. Whole numbers keep it exact."""
    return (w * w * xx - 2 * w * x * xw + x * x * ww) / (w * w * (w * w - ww))


def _wilson_low(count: float, trials: float) -> float:
    if not count:
        return 0.0
    half = _Z * math.sqrt(count * (trials - count) / trials + _Z**2 / 4)
    return (count + _Z**2 / 2 - half) / (trials + _Z**2)


def as_batch(counts: TrialCounts, shared: bool) -> TrialCounts:
    """With the sums of one batch if the trials `shared` a run, or else of one for each."""
    n, f, s = counts.trials, counts.fixed, counts.steps
    if shared:
        return counts._replace(batches=1, nn=n * n, nf=n * f, ff=f * f, fs=f * s, ss=s * s)
    return counts._replace(batches=n, nn=n, nf=f, ff=f, fs=s, ss=counts.squared_steps)


def total(counts: Iterable[Sequence[int]]) -> TrialCounts:
    return TrialCounts(*map(sum, zip(*counts, strict=True)))
