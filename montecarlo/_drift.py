"""Whether a recorded window has settled."""

import math

import numpy as np

from meanfield.model import Floats
from montecarlo.series import Counts, mean_m

#: The recorded window is cut into this many blocks.
BLOCKS = 16

_FALSE_ALARM = 1e-4  # per quantity; a sweep of hundreds of settled points should stay quiet
_ENOUGH_REPLICATES = 5
_CORRELATION = 9  # neighbouring blocks are alike, so their differences understate the variance


def describe_drift(blocks: Counts) -> str | None:
    """Say what differs between the window's first quarter and its second half, if anything does.

    `blocks` holds counts summed over time, indexed [replicate, block, kind, m].
    """
    if blocks.shape[1] < BLOCKS:
        return None
    quantities = {
        "the sexual share": blocks[:, :, 1].sum(axis=-1) / blocks.sum(axis=(-2, -1)),
        "⟨m⟩_a": mean_m(blocks[:, :, 0]),
        "⟨m⟩_s": mean_m(blocks[:, :, 1]),
    }
    for name, values in quantities.items():
        if np.ma.is_masked(values):
            continue
        early, late = np.asarray(values[:, : BLOCKS // 4]), np.asarray(values[:, BLOCKS // 2 :])
        if _differ(early, late):
            return (
                f"{name} still drifts in the recorded window, from {early.mean():.4g} to "
                f"{late.mean():.4g}; lengthen the transient or the steps"
            )
    return None


def _differ(early: Floats, late: Floats) -> bool:
    from scipy.special import stdtrit

    changes = late.mean(axis=1) - early.mean(axis=1)
    if len(changes) >= _ENOUGH_REPLICATES:
        variance, freedom = changes.var(ddof=1), len(changes) - 1
    else:  # too few to compare with each other, so take the noise from the steps between blocks
        per_block = np.diff(late, axis=1).var(axis=1, ddof=1).mean() / 2
        variance = _CORRELATION * per_block * (1 / early.shape[1] + 1 / late.shape[1])
        freedom = late.size - 2 * len(late)
    limit = stdtrit(freedom, 1 - _FALSE_ALARM / 2) * math.sqrt(variance / len(changes))
    return bool(abs(changes.mean()) > max(limit, 1e-12))
