"""One interface to every simulator, and the way they are timed."""

import time
from collections.abc import Callable
from typing import Protocol

import numpy as np

from meanfield import Model
from meanfield.model import Floats
from montecarlo import Genomes, ReferenceSimulation, Simulation

_ROUNDS = 40
_SECONDS = 0.04
_OVERHEAD = 0.02  # the largest share of a round that a call's fixed cost may take


class Runner(Protocol):
    def average(self, steps: int) -> Floats:
        """Advance, and return the mean fractions [kind, m] over those steps."""


Factory = Callable[[Model, Genomes, int], Runner]


class Engine:
    def __init__(self, model: Model, start: Genomes, seed: int) -> None:
        self.run = Simulation(model, start=start, seed=seed)

    def average(self, steps: int) -> Floats:
        before = self.run.cumulative_counts
        self.run.advance(steps)
        return (self.run.cumulative_counts - before) / (steps * self.run.population)


class Reference:
    def __init__(self, model: Model, start: Genomes, seed: int) -> None:
        self.run = ReferenceSimulation(model, start=start, seed=seed)

    def average(self, steps: int) -> Floats:
        totals = np.zeros(self.run.counts.shape)
        for _ in range(steps):
            self.run.advance()
            totals += self.run.counts
        return totals / (steps * self.run.population)


def steady_state(model: Model, population: int) -> Genomes:
    """Settled genomes. A very large population repeats a settled smaller one."""
    size = min(population, 100_000)
    run = Simulation(model, population=size, seed=1)
    run.advance(round(60 / model.gamma))
    genomes, copies = run.genomes, population // size
    return Genomes(
        asexual=np.tile(genomes.asexual, copies), sexual=np.tile(genomes.sexual, (copies, 1))
    )


def seconds(task: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    task(*arguments)
    return time.perf_counter() - start


def speeds(runners: dict[str, Runner]) -> dict[str, float]:
    """Steps per second: the best of many short rounds, interleaved to meet the same noise."""
    lengths = {}
    for name, runner in runners.items():
        runner.average(1)  # compiles
        steps, wanted = 2, max(_SECONDS, seconds(runner.average, 1) / _OVERHEAD)
        while (taken := seconds(runner.average, steps)) < wanted / 2:
            steps *= 2
        lengths[name] = round(steps * wanted / taken)
    best = dict.fromkeys(runners, 0.0)
    for _ in range(_ROUNDS):
        for name, runner in runners.items():
            best[name] = max(best[name], lengths[name] / seconds(runner.average, lengths[name]))
    return best


def label(model: Model, population: int) -> str:
    sigma = f", σ = {model.sigma:g}" if model.sigma else ""
    strategy = model.strategy + ", hereditary" * model.hereditary
    return f"{strategy}, N = {population:,}, Γ = {model.gamma:g}{sigma}"


def rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.10g}"
