"""A model's course in time, from the wild type on, in a closure or in the simulation."""

import dataclasses

import numpy as np
import pandas as pd

from compare._answers import Floats
from meanfield import Model, iterate
from montecarlo import Series


def course(time: Floats | np.ndarray, densities: Floats | np.ndarray) -> pd.DataFrame:
    """`time`, `sexual_percent` and each kind's `mean_m_…`, from densities [record, kind, m]."""
    totals = densities.sum(axis=2)
    means = densities @ np.arange(densities.shape[2]) / np.where(totals == 0, np.nan, totals)
    return pd.DataFrame(
        {
            "time": time,
            "sexual_percent": 100 * totals[:, 1] / totals.sum(axis=1),
            "mean_m_asexual": means[:, 0],
            "mean_m_sexual": means[:, 1],
        }
    )


def simulated_course(series: Series) -> pd.DataFrame:
    return course(series.time, series.counts)


def closure_course(
    model: Model, closure: str, *, burn_in: int, steps: int, record_every: int
) -> pd.DataFrame:
    """`burn_in` steps with sex off and then `steps` with it on, as the simulation has them."""
    without_sex = dataclasses.replace(model, strategy="asexual", hereditary=False, sigma=0)
    before = iterate(without_sex, closure=closure, steps=burn_in, record_every=record_every)
    after = iterate(
        model, closure=closure, steps=steps, start=before.state, record_every=record_every
    )
    time = np.concatenate([before.time, burn_in + after.time[1:]])
    first, second = (np.stack([path.asexual, path.sexual], axis=1) for path in (before, after))
    return course(time, np.concatenate([first, second[1:]]))
