"""What each life-cycle rule costs per event: `python -m benchmarks.rules`."""

import dataclasses
import time
from collections.abc import Iterator
from typing import Any

from benchmarks.markdown import Row, label, show
from meanfield import Model
from montecarlo import Simulation

_ROUNDS = 25
_EVENTS = 200_000  # in a round, roughly
_PAPER = "the paper's model"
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
    "`activation_curve` min(m/4, 1)": {"activation_curve": lambda m: min(m / 4, 1)},
    "`cost=0.001`": {"cost": 0.001},
}


def costs(model: Model, population: int) -> dict[str, float]:
    """Seconds per event of the model and of each rule that it takes: the best of several rounds."""
    runs = {
        name: Simulation(dataclasses.replace(model, **rule), population=population, seed=1)
        for name, rule in {_PAPER: {}, **RULES}.items()
        if model.strategy == "B" or "activation_curve" not in rule
    }
    for run in runs.values():
        run.advance(round(60 / model.gamma))
    best = dict.fromkeys(runs, float("inf"))
    for _ in range(_ROUNDS):
        for name, run in runs.items():
            events, start = run.events, time.thread_time()
            run.advance(round(_EVENTS / (model.gamma * population)))
            best[name] = min(best[name], (time.thread_time() - start) / (run.events - events))
    return best


def rows() -> Iterator[Row]:
    columns = [costs(*case) for case in CASES]
    yield _PAPER, *(f"{1e9 * cost[_PAPER]:.1f} ns" for cost in columns)
    for name in RULES:
        yield (
            name,
            *(f"{cost[name] / cost[_PAPER]:.2f}×" if name in cost else "" for cost in columns),
        )


def main() -> None:
    show("Time per event of each rule", ("", *(label(*case) for case in CASES)), rows())


if __name__ == "__main__":
    main()
