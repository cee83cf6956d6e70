"""A run as a history: the burn-in, then sex, and perhaps shifts or an end to conversion."""

import math
from dataclasses import fields, replace
from functools import partial
from itertools import chain, pairwise

import numpy as np
import pandas as pd

from compare._study.answers import Answer, Verdict, distance, distribution
from compare._study.following import follow
from compare._study.history import History
from compare._study.notes import Note, of_caveats, of_error
from compare._study.point import Progress
from compare._study.quantities import MEANS, PER_CAPITA, SIMULATION
from compare._study.sources import TOLERANCE
from compare._study.table import Comparison
from meanfield import (
    CLOSURE_TRAITS,
    Epoch,
    MeanFieldError,
    Model,
    State,
    Trajectory,
    iterate_history,
)
from montecarlo import Plan, Series

_PLOTTED_RECORDS = 500
_PATIENCE = 60  # seconds for a closure's course, which is only an aside to its fixed point
_AVERAGED_RECORDS = 20_000  # of a long window, which leaves its average within 0.005 points
_MOST_INDIVIDUAL_STEPS = 10**18  # N × steps, within what a history allows
_STEPS_BEFORE_LEAPS = 600
_MOST_SHIFTED_STEPS = 300_000  # of `finite` at L = 15, which take a few minutes
_EXACT_STEPS = 200_000  # of `pair` at L = 15, which take some seconds; a longer run leaps


def course_of(x: Series | Trajectory) -> pd.DataFrame:
    """`time`, `sexual_percent` and each kind's `mean_m_…`."""
    densities = x.counts if isinstance(x, Series) else np.stack([x.asexual, x.sexual], axis=1)
    values = distribution(densities / densities.sum(axis=(1, 2), keepdims=True))
    return pd.DataFrame({"time": x.time, **{name: values[name] for name in MEANS}})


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


def plan_epochs(plan: Plan, steps: range) -> list[Epoch]:
    """As `run_epochs`, with the plan's shifts."""
    shifts = plan.shifts(steps.start, steps.stop)
    epochs = []
    for first, last in pairwise([steps.start, *shifts, steps.stop]):
        part = run_epochs(
            plan.model, plan.population, range(first, last), plan.burn_in, plan.conversion_steps
        )
        epochs += [replace(epoch, shift=int(first in shifts)) for epoch in part[:1]] + part[1:]
    return epochs


def window_answer(plan: Plan, closure: str) -> Answer:
    """The closure's average over the recorded steps, for a run that switches conversion off."""
    if _is_too_slow(plan, plan.total_steps):
        return _unsettled(plan, closure)
    window = range(plan.burn_in + plan.transient, plan.total_steps)
    return _averaged(plan, closure, window, 0, None)[0]


def periodic_answer(plan: Plan, closure: str) -> Answer:
    """The closure's average over whole periods of shifts, once that no longer changes.

    Each average is over L/Γ steps at least, which the closure's caveats look back on. It has
    settled when twice the time makes no difference.
    """
    assert plan.shift_every
    period = plan.shift_every * (1 + plan.shift_every % 2)  # even, for the period of 2 at Γ = 1
    mutation_time = plan.model.loci / plan.model.gamma if plan.model.gamma else math.inf
    elapsed = width = period * math.ceil(min(mutation_time, plan.total_steps) / period)
    time, state, earlier = 0, None, None
    while not _is_too_slow(plan, plan.burn_in + elapsed * (1 if earlier else 2)):
        window = range(plan.burn_in + elapsed - width, plan.burn_in + elapsed)
        answer, state = _averaged(plan, closure, window, time, state)
        if state is None or (earlier and distance(answer, earlier)[0] < TOLERANCE):
            return answer
        time, earlier, elapsed = window.stop, answer, 2 * elapsed
    return _unsettled(plan, closure)


def _is_too_slow(plan: Plan, steps: int) -> bool:
    """After each shift a closure takes plain steps for a while, before it can leap again."""
    plain = len(plan.shifts(0, steps)) * min(plan.shift_every or 0, _STEPS_BEFORE_LEAPS)
    return plain * _step_cost(plan.model) > _MOST_SHIFTED_STEPS


def _unsettled(plan: Plan, closure: str) -> Answer:
    return Answer.refused(Note("unsettled_shifts", closure, {"period": plan.shift_every}))


def _step_cost(model: Model) -> float:
    return max(1, (model.loci / 20) ** 3)


def _averaged(
    plan: Plan, closure: str, window: range, time: int, start: State | None
) -> tuple[Answer, State | None]:
    """Go on from `start` at `time`, through `window`. Return its average, and the last state."""
    cost = _step_cost(plan.model) * CLOSURE_TRAITS[closure].relative_cost
    tolerance, interval = None, 1
    if plan.total_steps * cost > _EXACT_STEPS:
        tolerance, interval = TOLERANCE / 2, len(window) // _AVERAGED_RECORDS | 1
    iterate = partial(iterate_history, closure=closure, tolerance=tolerance)
    try:
        if before := range(time, window.start):
            start = iterate(plan_epochs(plan, before), start=start, record_every=len(before)).state
        time = window.start
        path = iterate(plan_epochs(plan, window), start=start, record_every=interval)
    except MeanFieldError as error:
        clock = f" (counted from step {time:,})" if time and "step" in str(error) else ""
        return Answer.refused(of_error(closure, error, f"{error}{clock}")), None
    densities = np.stack([path.asexual, path.sexual], axis=1)[1:]
    average = np.average(densities, axis=0, weights=np.diff(path.time))
    doubts = dict.fromkeys(chain(*path.doubts)) if plan.shift_every else path.doubts[-1]
    verdict = Verdict("ok", of_caveats(closure, doubts))
    means = {}
    for name, kind in PER_CAPITA.items():
        if plan.shift_every and name.startswith("load"):  # a record's does not foresee a shift
            continue
        each = getattr(path, name)[1:]
        weights = np.diff(path.time) * densities[:, kind].sum(axis=1)
        means[name] = np.ma.average(each, weights=weights) if each.count() else None
    return Answer.steady(closure, verdict, distribution(average, **means)), path.state


def approach(
    comparison: Comparison, workers: int | None = None, progress: Progress | None = None
) -> tuple[History, Comparison]:
    """A run's own replicates and its closures, on their way to the steady state."""
    point, plan, (burn_in, steps) = comparison.point, comparison.plan, _shown(comparison)
    shown = range(burn_in + steps)
    history = History.of(
        plan_epochs(plan, shown) if plan else run_epochs(point.model, point.population, shown, 0),
        closures=point.closures,
        survey=False,
        simulation=plan is not None,
        replicates=plan.replicates if plan else 1,
        record_every=(burn_in + steps) // _PLOTTED_RECORDS | 1,  # odd, to show a period of 2
        seed=plan.seed if plan else 0,
    )
    return history, follow(history, workers=workers, progress=progress, patience=_PATIENCE)


def _shown(comparison: Comparison) -> tuple[int, int]:
    """The steps to show without and with sex: enough to see the approach to the steady state."""
    times = [answer.number("relaxation_time") for answer in comparison.answers.values()]
    settled = math.ceil(12 * max(filter(None, times), default=10))
    plan = comparison.plan
    if plan is None:
        return 0, min(settled, _MOST_INDIVIDUAL_STEPS // comparison.point.population)
    if period := plan.shift_every:
        steps = min(plan.transient + min(plan.steps, 3 * period), _PLOTTED_RECORDS * period)
        return plan.burn_in, steps
    if plan.conversion_steps is not None or not any(times):
        return plan.burn_in, plan.transient + plan.steps
    takeover = comparison.answers[SIMULATION].number("takeover_time") or 0
    shown = max(settled, plan.burn_in, math.ceil(2 * takeover), 100)
    return plan.burn_in, min(plan.transient + plan.steps, shown)
