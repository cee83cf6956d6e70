"""Asking each source about a point."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from compare._study.answers import Answer
from compare._study.blas import one_blas_thread
from compare._study.courses import periodic_answer, window_answer
from compare._study.notes import Note
from compare._study.point import Point, Progress, conversion_stops
from compare._study.quantities import SIMULATION
from compare._study.sources import closure_answer, simulation_answer, without_rule
from compare._study.spreads import with_simulated_spread, with_spread
from compare._study.table import Comparison
from meanfield import CLOSURE_TRAITS
from montecarlo import Result, Series, simulate


def evaluate(
    point: Point,
    workers: int | None = None,
    progress: Progress | None = None,
    earlier: Comparison | None = None,
    record_every: int | None = None,
) -> Comparison:
    """Simulate `point` and solve its closures, but for what `earlier` already holds.

    `earlier` is of the same point, except perhaps in its closures and its number of replicates.
    """
    options = {"workers": workers, "progress": progress, "record_every": record_every}
    return solved(simulated(point, earlier, **options))


def simulated(point: Point, earlier: Comparison | None, **options: Any) -> Comparison:
    """What `earlier` knows, and the simulation's answer. `options` are those of `simulate`."""
    known, records = (dict(earlier.answers), earlier.records) if earlier else ({}, [])
    if not point.plan or (earlier and earlier.point.plan == point.plan):
        return Comparison(point, known, records=records)
    started = time.perf_counter()
    run = partial(simulate, **vars(point.plan), **options, spread=point.spread, warn=False)
    try:
        result = run(reuse=records or None)
    except ValueError:
        if not records:
            raise
        result = run()  # damaged records cost time, and never a wrong number
    known[SIMULATION] = simulation_answer(result)
    if point.spread:
        known[SIMULATION] = with_simulated_spread(known[SIMULATION], result)
    records = result.records() if point.plan.precision is None else []
    seconds = 0, time.perf_counter() - started
    return Comparison(point, known, _to_the_end(result), records, seconds)


def _to_the_end(result: Result) -> tuple[Series, ...]:
    """Each replicate's series, with its last step."""
    whole = list(result.series or ())
    for index, tail in (result.tails or {}).items():
        head = whole[index]
        whole[index] = Series(np.r_[head.time, tail.time], np.r_[head.counts, tail.counts])
    return tuple(whole)


def solved(found: Comparison) -> Comparison:
    """What `simulated` found, with the answer of each closure that its point asks for."""
    started, point, known = time.perf_counter(), found.point, found.answers
    answers = {name: known.get(name) or _closure_answer(found, name) for name in point.closures}
    if point.plan:
        answers[SIMULATION] = known[SIMULATION]
    seconds = time.perf_counter() - started, found.seconds[1]
    return replace(found, answers=answers, seconds=seconds)


def _closure_answer(found: Comparison, closure: str) -> Answer:
    plan = found.plan
    with one_blas_thread():
        if plan and plan.shift_every and not CLOSURE_TRAITS[closure].covers_shift:
            return Answer.refused(Note("no_shift", closure))
        if plan and conversion_stops(plan):
            answer = window_answer(plan, closure)
        elif plan and plan.shift_every:
            answer = periodic_answer(plan, closure)
        else:
            answer = closure_answer(found.point.model, closure, found.point.population)
        if found.point.spread and closure == "pair" and answer.cells:
            answer = with_spread(answer, found.point, steady=not (plan and conversion_stops(plan)))
    return without_rule(answer, plan.engine if plan else None)
