"""A model's course in time, from the wild type on, in a closure or in the simulation."""

import math
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from compare._points.answers import SIMULATION, Answer, Floats, exact_answer
from compare._points.blas import one_blas_thread
from compare._points.comparison import Comparison
from meanfield import MeanFieldError, Model, Trajectory, iterate
from montecarlo import Plan, Series, Simulation

_RECORDS = 1000
_MOST_STEPS = 200_000  # of a closure at L = 15, which takes some seconds
_STEP_COST = {"finite": 12}  # against the other closures' steps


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


def trajectory_course(path: Trajectory) -> pd.DataFrame:
    return course(path.time, np.stack([path.asexual, path.sexual], axis=1))


def _history(
    model: Model,
    closure: str,
    *,
    burn_in: int,
    steps: int,
    record_every: int,
    population: int = 1000,
    conversion_steps: int | None = None,
) -> tuple[np.ndarray, Floats]:
    """Times, and densities [record, kind, m]."""
    # Rules that only diploids meet are left out, so that the burn-in needs no strategy.
    kept = [f.name for f in fields(Model)[1:] if "asexual" in f.metadata["strategies"]]
    without_sex = Model("asexual", **{name: getattr(model, name) for name in kept})
    run = partial(iterate, closure=closure, record_every=record_every, population=population)
    run(model, steps=0)  # a closure that does not cover the model says so before the burn-in
    before = run(without_sex, steps=burn_in)
    after = run(model, steps=steps, start=before.state, conversion_steps=conversion_steps)
    first, second = (np.stack([path.asexual, path.sexual], axis=1) for path in (before, after))
    time = np.concatenate([before.time, burn_in + after.time[1:]])
    return time, np.concatenate([first, second[1:]])


def closure_course(model: Model, closure: str, **options: Any) -> pd.DataFrame:
    """`burn_in` steps with sex off and then `steps` with it on, as the simulation has them."""
    return course(*_history(model, closure, **options))


def _affordable(model: Model, closure: str, steps: int) -> bool:
    return steps * max(1, (model.loci / 20) ** 3) * _STEP_COST.get(closure, 1) <= _MOST_STEPS


def window_answer(plan: Plan, closure: str) -> Answer:
    """The closure's average over the recorded steps, for a run that switches conversion off."""
    if not _affordable(plan.model, closure, plan.total_steps):
        note = (
            f"it would have to follow all {plan.total_steps:,} steps; meanfield.iterate does that"
        )
        return Answer(closure, "no_answer", f"with conversion switched off, {note}")
    lengths = {"burn_in": plan.burn_in, "steps": plan.transient + plan.steps, "record_every": 1}
    try:
        _, densities = _history(
            plan.model,
            closure,
            population=plan.population,
            conversion_steps=plan.conversion_steps,
            **lengths,
        )
    except MeanFieldError as error:
        return Answer(closure, "no_answer", str(error))
    return exact_answer(closure, densities[-plan.steps :].mean(axis=0))


def courses(comparison: Comparison) -> dict[str, tuple[pd.DataFrame, str]]:
    """By source, its approach to the steady state and a remark. The simulation's is replicate 0."""
    point, plan, (burn_in, steps) = comparison.point, comparison.plan, _window(comparison)
    interval = max(1, (burn_in + steps) // _RECORDS) | 1  # odd, to show a period of 2
    shared: dict[str, Any] = {"burn_in": burn_in, "population": point.population}
    found = {}
    if plan:
        shared["conversion_steps"] = plan.conversion_steps
        run = Simulation(point.model, seed=plan.seed, **shared)
        lost = "" if comparison.answers[SIMULATION].cells else " (nobody left to clone)"
        series = run.record(burn_in + steps, record_every=interval)
        found[SIMULATION] = simulated_course(series), lost
    for closure in point.closures:
        answer = comparison.answers[closure]
        found[closure] = _trace(point.model, answer, steps=steps, record_every=interval, **shared)
    return found


def _window(comparison: Comparison) -> tuple[int, int]:
    """The steps to show without and with sex: enough to see the approach to the steady state."""
    times = [answer.number("relaxation_time") for answer in comparison.answers.values()]
    settled = math.ceil(12 * max(filter(None, times), default=10))
    plan = comparison.plan
    if plan is None:
        return 0, settled
    if plan.conversion_steps is not None or not any(times):
        return plan.burn_in, plan.transient + plan.steps
    takeover = comparison.answers[SIMULATION].number("takeover_time") or 0
    shown = max(settled, plan.burn_in, math.ceil(2 * takeover), 100)
    return plan.burn_in, min(plan.transient + plan.steps, shown)


def _trace(model: Model, answer: Answer, **options: Any) -> tuple[pd.DataFrame, str]:
    """The closure's course, or failing that its fixed point, and a remark for the legend."""
    start, end = options["burn_in"], options["burn_in"] + options["steps"]
    reason = "too many steps"
    if _affordable(model, answer.source, end):
        try:
            with one_blas_thread():
                return closure_course(model, answer.source, **options), ""
        except MeanFieldError:
            reason = "invalid trajectory"
    names = ("sexual_percent", "mean_m_asexual", "mean_m_sexual")
    level = {"time": [start, end], **{name: answer.number(name) for name in names}}
    remark = f" (fixed point only: {reason})" if answer.cells else " (no valid answer)"
    return pd.DataFrame(level, dtype=float), remark
