"""The measurements that several sections share."""

import dataclasses
import math
from collections.abc import Iterable

from compare._paper.claims.verdicts import Measurement, deviation, exact, margin
from compare._paper.intermittency import Estimate
from compare._paper.runner import Runner
from compare._study.answers import Answer
from compare._study.quantities import SIMULATION
from meanfield import Model
from montecarlo import Plan


def estimate(answer: Answer, name: str = "sexual_percent") -> Estimate:
    value = answer.number(name)
    if value is None:
        raise RuntimeError(f"{name} is undefined in one of the runs; try another seed")
    return value, answer.number(f"{name}_stderr") or 0.0


def shape(answer: Answer, kind: int) -> list[Estimate]:
    """Fractions of one kind, over m."""
    values, errors = answer.cells["percent_of_kind"], answer.cells.get("stderr_of_kind")
    return [
        ((value or 0) / 100, (errors[kind][m] or 0) / 100 if errors else 0)
        for m, value in enumerate(values[kind])
    ]


def pool(runner: Runner, model: Model) -> Answer:
    return runner.solve(model, "pool").answers["pool"]


def simulated(runner: Runner, run: Plan) -> Answer:
    return runner.simulate([run])[0].answers[SIMULATION]


def means(runner: Runner, runs: Iterable[Plan], name: str = "sexual_percent") -> list[Estimate]:
    return [estimate(done.answers[SIMULATION], name) for done in runner.simulate(runs)]


def change(quantity: str, first: Estimate, second: Estimate) -> Measurement:
    """The relative change from one independent estimate to another."""
    ratio = second[0] / first[0]
    return deviation(quantity, ratio - 1, math.hypot(second[1], ratio * first[1]) / first[0])


def peak(runner: Runner, printed: int, run: Plan, kind: int) -> Measurement:
    answer = simulated(runner, run)
    quantity = f"most frequent m at Γ = {run.model.gamma:g}"
    others = shape(answer, kind)
    share, error = others.pop(printed)
    rival, rival_error = max(others)
    found = exact(quantity, printed, int(answer.percent[kind].argmax()))
    # The errors add in full, since one class gains what its neighbour loses.
    return dataclasses.replace(found, margin=margin(share - rival, error + rival_error))
