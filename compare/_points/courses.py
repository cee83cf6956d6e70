"""A model's course in time, from the wild type on, in a closure or in the simulation."""

import dataclasses
import math

import numpy as np
import pandas as pd

from compare._points.answers import SIMULATION, Floats
from compare._points.comparison import Comparison
from meanfield import CLOSURES, MeanFieldError, Model, iterate
from montecarlo import Series, Simulation

_RECORDS = 1000
_MOST_STEPS = 200_000  # of a closure at L = 15, which takes some seconds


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


def courses(comparison: Comparison) -> dict[str, tuple[pd.DataFrame, str]]:
    """By source, its approach to the steady state and a remark. The simulation's is replicate 0."""
    point, (burn_in, steps) = comparison.point, _window(comparison)
    interval = max(1, (burn_in + steps) // _RECORDS) | 1  # odd, to show a period of 2
    found = {}
    if point.plan:
        run = Simulation(
            point.model, population=point.population, seed=point.plan.seed, burn_in=burn_in
        )
        lost = "" if comparison.answers[SIMULATION].cells else " (asexuals lost)"
        series = run.record(burn_in + steps, record_every=interval)
        found[SIMULATION] = simulated_course(series), lost
    return found | {c: _closure_trace(comparison, c, burn_in, steps, interval) for c in CLOSURES}


def _window(comparison: Comparison) -> tuple[int, int]:
    """The steps to show without and with sex: enough to see the approach to the steady state."""
    times = [answer.number("relaxation_time") for answer in comparison.answers.values()]
    settled = math.ceil(12 * max(filter(None, times), default=10))
    plan = comparison.point.plan
    if plan is None:
        return 0, settled
    return plan.burn_in, min(plan.transient + plan.steps, max(settled, plan.burn_in, 100))


def _closure_trace(
    comparison: Comparison, closure: str, burn_in: int, steps: int, interval: int
) -> tuple[pd.DataFrame, str]:
    """The closure's course, or failing that its fixed point, and a remark for the legend."""
    model, answer = comparison.point.model, comparison.answers[closure]
    reason = "too many steps"
    if (burn_in + steps) * max(1, (model.loci / 20) ** 3) <= _MOST_STEPS:
        try:
            return closure_course(
                model, closure, burn_in=burn_in, steps=steps, record_every=interval
            ), ""
        except MeanFieldError:
            reason = "invalid trajectory"
    names = ("sexual_percent", "mean_m_asexual", "mean_m_sexual")
    level = {"time": [burn_in, burn_in + steps], **{name: answer.number(name) for name in names}}
    remark = f" (fixed point only: {reason})" if answer.cells else " (no valid answer)"
    return pd.DataFrame(level, dtype=float), remark
