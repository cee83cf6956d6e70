"""What each life-cycle rule costs per event: `python -m benchmarks.rules`."""

import dataclasses
import time
from collections.abc import Iterator
from typing import Any

from benchmarks.markdown import Row, show
from benchmarks.runners import label
from meanfield import Model
from montecarlo import Simulation

_ROUNDS = 25
_EVENTS = 200_000  # in a round, roughly
CASES = [
    (Model("A"), 1000),
    (Model("A", gamma=0.01), 10_000),
    (Model("B", gamma=0.1, sigma=0.01), 1000),
]
RULES: dict[str, dict[str, Any]] = {
    "`dominance=0.25`": {"dominance": 0.25},
    "`survival_curve` 0.95^m": {"survival_curve": lambda m: 0.95**m},
    "`crossover=1`": {"crossover": 1},
    '`crossover=1, cuts="one"`': {"crossover": 1, "cuts": "one"},
    "`parthenogenesis=0.5`": {"parthenogenesis": 0.5},
    "`offspring=2`": {"offspring": 2},
    "`offspring=3`": {"offspring": 3},
    "`mitosis=True`": {"mitosis": True},
    "Model B, σ = 0.01, `activation_curve` min(m/4, 1)": {
        "strategy": "B",
        "sigma": 0.01,
        "activation_curve": lambda m: min(m / 4, 1),
    },
    "`cost=0.001`": {"cost": 0.001},
}


def costs(model: Model, population: int) -> list[float]:
    """Seconds per event of the default and of each rule: the best of interleaved rounds."""
    variants = [model, *(dataclasses.replace(model, **rule) for rule in RULES.values())]
    runs = [Simulation(variant, population=population, seed=1) for variant in variants]
    for run in runs:
        run.advance(round(60 / model.gamma))
    best = [float("inf")] * len(runs)
    for _ in range(_ROUNDS):
        for index, run in enumerate(runs):
            events, start = run.events, time.thread_time()
            run.advance(round(_EVENTS / (model.gamma * population)))
            best[index] = min(best[index], (time.thread_time() - start) / (run.events - events))
    return best


def rows() -> Iterator[Row]:
    default, *others = zip(*(costs(*case) for case in CASES), strict=True)
    yield "the paper's model", *(f"{1e9 * cost:.1f} ns" for cost in default)
    for name, row in zip(RULES, others, strict=True):
        ratios = [cost / usual for cost, usual in zip(row, default, strict=True)]
        yield name, *(f"{ratio:.2f}×" for ratio in ratios)


def main() -> None:
    show("Time per event of each rule", ("", *(label(*case) for case in CASES)), rows())


if __name__ == "__main__":
    main()
