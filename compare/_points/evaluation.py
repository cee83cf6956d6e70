"""Asking each source about a point."""

from dataclasses import replace

from compare._points.answers import SIMULATION, Answer, closure_answer, simulation_answer
from compare._points.comparison import Comparison
from compare._points.point import Point, Progress
from meanfield import CLOSURES
from montecarlo import Plan, simulate

_FEWEST_RELAXATIONS = 3


def evaluate(
    point: Point,
    workers: int | None = None,
    progress: Progress | None = None,
    record_every: int | None = None,
) -> Comparison:
    """Solve every closure at `point`, and simulate it."""
    answers = {closure: closure_answer(point.model, closure) for closure in CLOSURES}
    if point.plan is None:
        return Comparison(point, answers)
    result = simulate(
        **vars(point.plan),
        workers=workers,
        record_every=record_every,
        progress=progress,
        warn=False,
    )
    answers[SIMULATION] = _flagged_if_early(simulation_answer(result), point.plan, answers["pair"])
    return Comparison(point, answers, result.series or ())


def _flagged_if_early(simulated: Answer, plan: Plan, pair: Answer) -> Answer:
    """A relaxation much slower than the whole run looks flat, and escapes the test for drift."""
    time = pair.scalars.get("relaxation_time")
    if not (isinstance(time, float) and simulated.cells):
        return simulated
    # Only diploids that outlive a step have a slow time that the burn-in does not cover.
    burn_in_counts = plan.model.strategy == "asexual" or plan.model.hereditary
    if plan.transient + plan.burn_in * burn_in_counts >= _FEWEST_RELAXATIONS * time:
        return simulated
    advice = (
        f"it may not have settled, as pair's relaxation time is {time:.3g} steps; "
        f"use a transient of {10 * time:.2g} or more"
    )
    status = "drifting" if simulated.status == "ok" else simulated.status
    return replace(simulated, status=status, note="; ".join(filter(None, (simulated.note, advice))))
