"""Asking each source about a point."""

import time
from dataclasses import replace
from functools import partial
from typing import Any

from compare._points.answers import SIMULATION, Answer, closure_answer, simulation_answer
from compare._points.blas import one_blas_thread
from compare._points.comparison import Comparison
from compare._points.courses import window_answer
from compare._points.point import Point, Progress, conversion_stops
from montecarlo import simulate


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
    run = partial(simulate, **vars(point.plan), **options, warn=False)
    try:
        result = run(reuse=records or None)
    except ValueError:
        if not records:
            raise
        result = run()  # damaged records cost time, and never a wrong number
    known[SIMULATION] = simulation_answer(result)
    records = result.records() if point.plan.precision is None else []
    seconds = 0, time.perf_counter() - started
    return Comparison(point, known, result.series or (), records, seconds)


def solved(found: Comparison) -> Comparison:
    """What `simulated` found, with the answer of each closure that its point asks for."""
    started, point, known = time.perf_counter(), found.point, found.answers
    answers = {name: known.get(name) or _closure_answer(found, name) for name in point.closures}
    if point.plan:
        answers[SIMULATION] = known[SIMULATION]
    seconds = time.perf_counter() - started, found.seconds[1]
    return replace(found, answers=answers, seconds=seconds)


def _closure_answer(found: Comparison, closure: str) -> Answer:
    with one_blas_thread():
        if found.plan and conversion_stops(found.plan):
            return window_answer(found.plan, closure)
        return closure_answer(found.point.model, closure, found.point.population)
