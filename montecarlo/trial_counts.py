"""What became of a contest's trials, and the chance of fixation that follows from it."""

import math
from statistics import NormalDist
from typing import NamedTuple

from montecarlo._statistics.sums import proportion

_Z = NormalDist().inv_cdf(0.975)


class TrialCounts(NamedTuple):
    """What became of some trials. Those of two groups add up, field by field.

    Attributes:
        fixed, lost: the trials in which the mutant's frequency reached 1, and 0.
        ended: those whose population could not go on, before the mutants came or after.
        timed_out: those that still had both alleles after `max_steps`.
        steps, squared_steps: sums over the fixed trials.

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

    @property
    def undecided(self) -> int:
        return self.ended + self.timed_out

    @property
    def trials(self) -> int:
        return self.fixed + self.lost + self.undecided

    @property
    def fixation(self) -> tuple[float | None, float | None]:
        """The fixed as a share of all trials, and its standard error; None if none was decided."""
        if not self.fixed + self.lost:
            return None, None
        share, error = proportion(self.fixed, self.trials)
        return float(share), float(error)

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's 95% interval, wide enough for the undecided to have gone either way."""
        return _wilson_low(self.fixed, self.trials), 1 - _wilson_low(self.lost, self.trials)

    @property
    def fixation_time(self) -> tuple[float | None, float | None]:
        """The mean steps of a fixed trial, and its standard error; None for too few."""
        count = self.fixed
        if count < 2:
            return float(self.steps) if count else None, None
        scatter = count * self.squared_steps - self.steps**2  # exact, in whole numbers
        return self.steps / count, math.sqrt(scatter / (count - 1)) / count


def _wilson_low(count: int, trials: int) -> float:
    if not count:
        return 0.0
    half = _Z * math.sqrt(count * (trials - count) / trials + _Z**2 / 4)
    return (count + _Z**2 / 2 - half) / (trials + _Z**2)
