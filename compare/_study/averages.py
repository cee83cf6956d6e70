"""A run as a history, and a closure's average over it where there is no one steady state."""

import math
from dataclasses import fields, replace
from functools import partial
from itertools import chain, pairwise
from typing import Any

import numpy as np

from compare._study.answers import Answer, Note, Verdict, distance, distribution, of_caveats
from compare._study.quantities import PER_CAPITA
from compare._study.question import TOLERANCE, both_kinds
from meanfield import CLOSURE_TRAITS, Epoch, MeanFieldError, Model, State, iterate_history
from montecarlo import Plan

_AVERAGED_RECORDS = 20_000  # of a long window, which leaves its average within 0.005 points
_STEPS_BEFORE_LEAPS = 600
_MOST_SHIFTED_STEPS = 300_000  # of `finite` at L = 15, which take a few minutes
_EXACT_STEPS = 200_000  # of `pair` at L = 15, which take some seconds; a longer run leaps


def conversion_stops(plan: Plan) -> bool:
    """Whether conversion is switched off before the run ends."""
    return plan.conversion_steps is not None and plan.conversion_steps < plan.transient + plan.steps


def plan_epochs(plan: Plan, steps: range) -> list[Epoch]:
    """The history of the part of a run that takes these `steps`, counted from 0."""
    model, burn_in, shifts = plan.model, plan.burn_in, plan.shifts(steps.start, steps.stop)
    # Rules that only diploids meet are left out, so that the burn-in needs no strategy.
    kept = [f.name for f in fields(Model)[1:] if "asexual" in f.metadata["strategies"]]
    without_sex = Model("asexual", **{name: getattr(model, name) for name in kept})
    if plan.start is not None and model.strategy != "asexual":  # its diploids need their rules
        without_sex = replace(model, strategy="B", sigma=0, hereditary=False)
    stop = math.inf if plan.conversion_steps is None else burn_in + plan.conversion_steps
    borders = {
        steps.start,
        *shifts,
        *(int(t) for t in (burn_in, stop) if steps.start < t < steps.stop),
    }
    return [
        Epoch(
            model if first >= burn_in else without_sex,
            steps=last - first,
            population=plan.population,
            conversion=first < stop,
            shift=int(first in shifts),
        )
        for first, last in pairwise([*sorted(borders), steps.stop])
    ]


def averaged_answer(plan: Plan, closure: str) -> Answer:
    """Over the recorded steps if conversion stops, or else over whole periods of shifts."""
    if plan.shift_every and not CLOSURE_TRAITS[closure].covers_shift:
        return Answer.refused(closure, Note.of("no_shift"))
    answer = None
    if not conversion_stops(plan):
        answer = _periodic(plan, closure)
    elif not _is_too_slow(plan, plan.total_steps):
        window = range(plan.burn_in + plan.transient, plan.total_steps)
        answer = _averaged(plan, closure, window, 0, plan.start)[0]
    return answer or Answer.refused(closure, Note.of("unsettled_shifts", period=plan.shift_every))


def _periodic(plan: Plan, closure: str) -> Answer | None:
    """The average over whole periods, once that no longer changes.

    Each average is over L/Γ steps at least, which the closure's caveats look back on. It has
    settled when twice the time makes no difference.
    """
    assert plan.shift_every
    period = plan.shift_every * (1 + plan.shift_every % 2)  # even, for the period of 2 at Γ = 1
    mutation_time = plan.model.loci / plan.model.gamma if plan.model.gamma else math.inf
    elapsed = width = period * math.ceil(min(mutation_time, plan.total_steps) / period)
    time, state, earlier = 0, plan.start, None
    while not _is_too_slow(plan, plan.burn_in + elapsed * (1 if earlier else 2)):
        window = range(plan.burn_in + elapsed - width, plan.burn_in + elapsed)
        answer, state = _averaged(plan, closure, window, time, state)
        if state is None or (earlier and distance(answer, earlier)[0] < TOLERANCE):
            return answer
        time, earlier, elapsed = window.stop, answer, 2 * elapsed
    return None


def _is_too_slow(plan: Plan, steps: int) -> bool:
    """After each shift a closure takes plain steps for a while, before it can leap again."""
    plain = len(plan.shifts(0, steps)) * min(plan.shift_every or 0, _STEPS_BEFORE_LEAPS)
    return plain * _step_cost(plan.model) > _MOST_SHIFTED_STEPS


def _step_cost(model: Model) -> float:
    return max(1, (model.loci / 20) ** 3)


def _averaged(
    plan: Plan, closure: str, window: range, time: int, start: Any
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
    except (MeanFieldError, ValueError) as error:  # the second for a start that it cannot take
        clock = f" (counted from step {time:,})" if time and "step" in str(error) else ""
        return Answer.refused(closure, Note.of_error(error, f"{error}{clock}")), None
    densities = both_kinds(path)[1:]
    average = np.average(densities, axis=0, weights=np.diff(path.time))
    doubts = dict.fromkeys(chain(*path.doubts)) if plan.shift_every else path.doubts[-1]
    means = {}
    for name, kind in PER_CAPITA.items():
        if plan.shift_every and name.startswith("load"):  # a record's does not foresee a shift
            continue
        each = getattr(path, name)[1:]
        weights = np.diff(path.time) * densities[:, kind].sum(axis=1)
        means[name] = np.ma.average(each, weights=weights) if each.count() else None
    values = distribution(average, **means)
    return Answer.steady(closure, Verdict("ok", of_caveats(doubts)), values), path.state
