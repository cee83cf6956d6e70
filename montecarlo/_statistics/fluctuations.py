"""How far one population strays in the recorded window, and for how long.

The counts are sampled at single steps, since means over blocks would understate the spread. The
autocorrelation comes from the variogram, the mean squared change of the sexual share over a lag.
Longer lags use ever fewer of the samples, so that memory does not grow with the steps.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from meanfield.model import Floats
from montecarlo._statistics import Estimate, estimate, root
from montecarlo.plan import Plan
from montecarlo.series import Counts

#: Its name among a record's sums.
SPREAD = "spread"

_FRAMES = 4096  # samples at a time
#: Each level has every second sample of the one before, and lags of up to so many of its own.
_LAGS = 16
#: Of the fastest time scale, and of the time between mutations, which bounds the cost.
_RESOLUTION = 0.1
#: The sum of the autocorrelation ends at this many correlation times, beyond which it adds only
#: noise (Madras and Sokal, J. Stat. Phys. 50, 109).
_WINDOW = 6
#: Correlation times in a replicate's window. With fewer, it shows too little of the slow swings.
_LEAST_LENGTH = 30


def sampling_interval(plan: Plan) -> int:
    """Odd, to see both halves of a period of 2."""
    model = plan.model
    mutations = max(model.gamma * plan.population, 1 / plan.steps)
    rate = model.gamma + model.sigma + model.cost + model.death[0] + model.hereditary
    interval = _RESOLUTION / min(max(rate, 1 / plan.steps), mutations)
    return int(min(interval, plan.steps / _LAGS**2)) | 1


class Sampler:
    """Takes one replicate's counts in pieces, and keeps their sums."""

    def __init__(self, plan: Plan) -> None:
        self.interval, self._taken = sampling_interval(plan), 0
        levels = max((plan.steps // self.interval // _LAGS).bit_length(), 1)
        self.span = _FRAMES * self.interval  # the most steps of a piece
        self._latest = np.full((levels, _LAGS), np.nan)
        self._changes = np.zeros((2, levels, _LAGS))  # the squares, and how many
        self._moments = np.zeros((2, 2 * (plan.model.loci + 1) + 1))

    def times(self, until: int) -> Counts:
        """Of the next samples, counted like `until` from the start of the window."""
        return self.interval * np.arange(self._taken + 1, until // self.interval + 1)

    def add(self, counts: Counts) -> None:
        alive = np.einsum("tkm->t", counts)
        share = np.einsum("tm->t", counts[:, 1]) / alive
        cells = counts.reshape(len(counts), self._moments.shape[1] - 1) / alive[:, None]
        self._moments[0] += np.append(np.einsum("tc->c", cells), share.sum())
        self._moments[1] += np.append(np.einsum("tc,tc->c", cells, cells), (share**2).sum())
        for level, latest in enumerate(self._latest):
            if len(new := share[-self._taken % 2**level :: 2**level]):
                windows = sliding_window_view(np.concatenate([latest, new]), _LAGS + 1)
                squares = (windows[:, -2::-1] - windows[:, -1:]) ** 2
                self._changes[:, level] += np.nansum(squares, axis=0), (squares >= 0).sum(axis=0)
                latest[:] = windows[-1, 1:]
        self._taken += len(counts)

    def sums(self) -> dict[str, Any]:
        """For a `Record`. A level's shorter lags are those of the level before."""
        lags = self.interval * np.outer(2 ** np.arange(len(self._latest)), range(1, _LAGS + 1))
        kept = self._changes[1] > 0
        kept[1:, : _LAGS // 2] = False
        squares, pairs = self._changes[:, kept]
        return {
            "samples": self._taken,
            "moments": self._moments.tolist(),
            "lags": [0, *lags[kept].tolist()],
            "variogram": [0, *(squares / pairs / 2).tolist()],
        }


class Fluctuations(NamedTuple):
    """Of all replicates together."""

    estimates: dict[str, Estimate]
    lags: Floats
    #: At those lags.
    autocorrelation: Estimate
    #: Why these cannot be trusted, or None.
    doubt: str | None


@np.errstate(divide="ignore", invalid="ignore")
def fluctuations(plan: Plan, replicates: Sequence[dict[str, Any]]) -> Fluctuations:
    """From the `Sampler.sums` of each completed replicate."""
    samples, lags = replicates[0]["samples"], np.array(replicates[0]["lags"], float)
    means, squares = np.stack([each["moments"] for each in replicates], axis=1) / samples
    variance = estimate(means, 1, squares)
    sd, error = root(variance)
    halves = np.split(sd[:-1], 2), np.split(error[:-1], 2)
    found = dict(zip(("asexual_sd", "sexual_sd"), map(Estimate, *halves), strict=True))
    found["sexual_fraction_sd"] = Estimate(sd[-1], error[-1])

    # Each replicate's part of the variance, and with its variogram of the covariances.
    parts = squares[:, -1:] - 2 * means[:, -1].mean() * means[:, -1:]
    parts += variance.value[-1] - parts.mean()
    parts *= variance.value[-1] > 0
    covariances = parts - [each["variogram"] for each in replicates]
    areas = (np.diff(lags) * (covariances[:, 1:] + covariances[:, :-1]) / 2).cumsum(axis=1)
    times, errors = estimate(areas, parts)
    enough = (lags[1:] >= _WINDOW * np.maximum(times, lags[1:2])) & (times > 0)
    enough &= lags[1:] <= plan.steps / 2
    doubt, time = None, times[enough.argmax()] if enough.any() else np.inf
    if time < 2 * (interval := sampling_interval(plan)) and interval > 1:
        doubt = f"the correlation time is too short to show in samples {interval:,} steps apart"
    elif time < np.inf:
        found["correlation_time"] = Estimate(np.array(time), errors[enough.argmax()])
    if plan.steps < _LEAST_LENGTH * time and (variance.value[-1] > 0 or samples < _LEAST_LENGTH):
        wanted = f"at least {_LEAST_LENGTH * time:,.0f}" if time < np.inf else "many more"
        doubt = (
            f"the recorded window is too short for the spread and its correlation time; "
            f"record {wanted}"
        )
    return Fluctuations(found, lags, estimate(covariances, parts), doubt)
