"""A run as a history: the burn-in without sex, then sex, and perhaps conversion switched off."""

import math
from dataclasses import fields
from functools import partial

import numpy as np
import pandas as pd

from compare._points.answers import SIMULATION, Answer, Floats, exact_answer, ratio
from compare._points.comparison import Comparison
from compare._points.course_comparison import CourseComparison
from compare._points.history import History
from compare._points.point import Progress
from compare._points.tracks import TOLERANCE
from meanfield import (
    CLOSURE_TRAITS,
    Epoch,
    MeanFieldError,
    Model,
    Trajectory,
    iterate_history,
)
from montecarlo import Plan, Series

_PLOTTED_RECORDS = 500
_PATIENCE = 60  # seconds for a closure's course, which is only an aside to its fixed point
_AVERAGED_RECORDS = 20_000  # of a long window, which leaves its average within 0.005 points
_MOST_INDIVIDUAL_STEPS = 10**18  # N × steps, within what a history allows
_EXACT_STEPS = 200_000  # of `pair` at L = 15, which take some seconds; a longer run leaps


def course(time: Floats | np.ndarray, densities: Floats | np.ndarray) -> pd.DataFrame:
    """`time`, `sexual_percent` and each kind's `mean_m_…`, from densities [record, kind, m]."""
    totals = densities.sum(axis=2)
    means = ratio(densities @ np.arange(densities.shape[2]), totals)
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


def closure_course(
    model: Model,
    closure: str,
    *,
    burn_in: int,
    steps: int,
    record_every: int,
    population: int = 1000,
) -> pd.DataFrame:
    """`burn_in` steps with sex off and then `steps` with it on, as the simulation has them."""
    history = run_epochs(model, population, range(burn_in + steps), burn_in)
    return trajectory_course(iterate_history(history, closure=closure, record_every=record_every))


def run_epochs(
    model: Model, population: int, steps: range, burn_in: int, conversion_steps: int | None = None
) -> list[Epoch]:
    """The history of a run, or of the part of it that takes these `steps`, counted from 0."""
    # Rules that only diploids meet are left out, so that the burn-in needs no strategy.
    kept = [f.name for f in fields(Model)[1:] if "asexual" in f.metadata["strategies"]]
    without_sex = Model("asexual", **{name: getattr(model, name) for name in kept})
    stop = steps.stop if conversion_steps is None else burn_in + conversion_steps
    phases = (without_sex, True, 0, burn_in), (model, True, burn_in, stop)
    return [
        Epoch(rules, steps=length, population=population, conversion=conversion)
        for rules, conversion, first, last in (*phases, (model, False, stop, steps.stop))
        if (length := min(last, steps.stop) - max(first, steps.start)) > 0
    ]


def window_answer(plan: Plan, closure: str) -> Answer:
    """The closure's average over the recorded steps, for a run that switches conversion off."""
    first, model = plan.burn_in + plan.transient, plan.model
    before, window = (
        run_epochs(model, plan.population, steps, plan.burn_in, plan.conversion_steps)
        for steps in (range(first), range(first, plan.total_steps))
    )
    cost = max(1, (model.loci / 20) ** 3) * CLOSURE_TRAITS[closure].relative_cost
    tolerance, interval = None, 1
    if plan.total_steps * cost > _EXACT_STEPS:
        tolerance, interval = TOLERANCE / 2, plan.steps // _AVERAGED_RECORDS | 1
    follow, start = partial(iterate_history, closure=closure, tolerance=tolerance), None
    try:
        start = follow(before, record_every=first).state if before else None
        path = follow(window, start=start, record_every=interval)
    except MeanFieldError as error:
        clock = f" (counted from step {first:,})" if start and "step" in str(error) else ""
        return Answer(closure, "no_answer", f"{error}{clock}")
    densities = np.stack([path.asexual, path.sexual], axis=1)[1:]
    average = np.average(densities, axis=0, weights=np.diff(path.time))
    return exact_answer(closure, average, note=path.caveats[-1] or "")


def approach(
    comparison: Comparison, workers: int | None = None, progress: Progress | None = None
) -> CourseComparison:
    """A run's own replicates and its closures, on their way to the steady state."""
    point, plan, (burn_in, steps) = comparison.point, comparison.plan, _shown(comparison)
    conversion_steps = plan.conversion_steps if plan else None
    history = History.of(
        run_epochs(
            point.model, point.population, range(burn_in + steps), burn_in, conversion_steps
        ),
        closures=point.closures,
        simulation=plan is not None,
        replicates=plan.replicates if plan else 1,
        record_every=(burn_in + steps) // _PLOTTED_RECORDS | 1,  # odd, to show a period of 2
        seed=plan.seed if plan else 0,
    )
    return CourseComparison.of(history, workers, progress, _PATIENCE)


def _shown(comparison: Comparison) -> tuple[int, int]:
    """The steps to show without and with sex: enough to see the approach to the steady state."""
    times = [answer.number("relaxation_time") for answer in comparison.answers.values()]
    settled = math.ceil(12 * max(filter(None, times), default=10))
    plan = comparison.plan
    if plan is None:
        return 0, min(settled, _MOST_INDIVIDUAL_STEPS // comparison.point.population)
    if plan.conversion_steps is not None or not any(times):
        return plan.burn_in, plan.transient + plan.steps
    takeover = comparison.answers[SIMULATION].number("takeover_time") or 0
    shown = max(settled, plan.burn_in, math.ceil(2 * takeover), 100)
    return plan.burn_in, min(plan.transient + plan.steps, shown)
