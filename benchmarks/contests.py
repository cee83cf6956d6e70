"""What a contest costs, and what a second worker gains: `python -m benchmarks.contests`."""

import dataclasses
import statistics
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.markdown import Row, show
from benchmarks.runners import label
from meanfield import Model
from montecarlo import Contest, Simulation, run_trials
from montecarlo._engine.arrays import Trial
from montecarlo._engine.tables import engine_rules

_ROUNDS = 41
_EVENTS = 100_000  # in a round, roughly
_SECONDS = 30  # of one worker's trials, roughly
_WORKER_ROUNDS = 3
EVENT_CASES = [
    (Model("asexual"), 1000),
    (Model("A"), 1000),
    (Model("A", gamma=0.01), 10_000),
    (Model("B", gamma=0.1, sigma=0.01), 1000),
    (Model("A", gamma=0.1, mitosis=True, offspring=2), 1000),
    (Model("B", gamma=1, sigma=0.5), 1000),
]
_PAIR = Model("B", gamma=0.1, sigma=0.01), Model("A", gamma=0.1)
TRIAL_CASES = [Contest(*_PAIR, population=n, mutants=10, seed=1) for n in (100, 1000, 20_000)]


def event_costs(model: Model, population: int) -> tuple[float, float]:
    """Seconds per event of a plain run, and the ratio for a neutral allele in half of it."""
    run, random = Simulation(model, population=population, seed=1), np.random.default_rng(1)
    run.advance(round(20 / model.gamma))
    rules = engine_rules(model, population, True, True, model)
    plain, ratios = [], []
    for _ in range(_ROUNDS):
        trial = Trial(rules, run.genomes, population // 2, random)
        start = time.thread_time()
        trial.advance(round(_EVENTS / (population * (model.gamma + model.sigma))))
        events, middle = run.events, time.thread_time()
        run.advance(trial.time)
        plain.append((time.thread_time() - middle) / (run.events - events))
        ratios.append((middle - start) / trial["events"] / plain[-1])
    return statistics.median(plain), statistics.median(ratios)


def events() -> Iterator[Row]:
    for model, population in EVENT_CASES:
        plain, ratio = event_costs(model, population)
        name = label(model, population) + ", mitosis" * model.mitosis
        yield name, f"{1e9 * plain:.1f} ns", f"{ratio:.2f}×"


def seconds_per_trial(contest: Contest, trials: int, workers: int) -> float:
    start = time.perf_counter()
    run_trials([dataclasses.replace(contest, trials=trials)], workers=workers)
    return (time.perf_counter() - start) / trials


def workers() -> Iterator[Row]:
    for contest in TRIAL_CASES:
        seconds_per_trial(contest, 1, 1)  # loads the engine
        trials = round(_SECONDS / seconds_per_trial(contest, 100, 1))
        rounds = [
            [seconds_per_trial(contest, trials, count) for count in (1, 2)]
            for _ in range(_WORKER_ROUNDS)
        ]
        one, two = sorted(rounds, key=lambda times: times[0] / times[1])[_WORKER_ROUNDS // 2]
        yield f"{contest.population:,}", f"{trials:,}", f"{1e3 * one:.2f} ms", f"{one / two:.2f}×"


def main() -> None:
    show("An event of a contest", ("resident", "plain event", "in a contest"), events())
    header = "N", "trials", "a trial on one worker", "gain of two"
    show("Ten of Model A among Model B (Γ = 0.1, σ = 0.01)", header, workers())


if __name__ == "__main__":
    main()
