"""Asking each source about a point."""

import time
from dataclasses import replace
from functools import partial

from compare._points.answers import SIMULATION, Answer, closure_answer, simulation_answer
from compare._points.blas import one_blas_thread
from compare._points.comparison import Comparison
from compare._points.courses import window_answer
from compare._points.point import Point, Progress, conversion_stops
from montecarlo import Series, simulate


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
    known, records = (dict(earlier.answers), earlier.records) if earlier else ({}, [])
    series: tuple[Series, ...] = ()
    started = time.perf_counter()
    if point.plan and not (earlier and earlier.point.plan == point.plan):
        run = partial(simulate, **vars(point.plan), workers=workers, progress=progress, warn=False)
        try:
            result = run(reuse=records or None, record_every=record_every)
        except ValueError:
            if not records:
                raise
            result = run()  # damaged records cost time, and never a wrong number
        known[SIMULATION], series = simulation_answer(result), result.series or ()
        records = result.records() if point.plan.precision is None else []
    found = Comparison(point, known, series, records)
    simulated = time.perf_counter()
    answers = {name: known.get(name) or _closure_answer(found, name) for name in point.closures}
    if point.plan:
        answers[SIMULATION] = known[SIMULATION]
    seconds = time.perf_counter() - simulated, simulated - started
    return replace(found, answers=answers, seconds=seconds)


def _closure_answer(found: Comparison, closure: str) -> Answer:
    with one_blas_thread():
        if found.plan and conversion_stops(found.plan):
            return window_answer(found.plan, closure)
        return closure_answer(found.point.model, closure, found.point.population)
