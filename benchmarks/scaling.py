"""The engine by population size and by workers, and its delays: `python -m benchmarks.scaling`."""

import functools
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait

import numpy as np

from benchmarks.markdown import Row, show
from benchmarks.runners import label, seconds, steady_state
from meanfield import Model
from montecarlo import Simulation, simulate

ROUNDS = 7
_FIRST_STEP = "import meanfield, montecarlo; montecarlo.Simulation(meanfield.Model('A')).advance()"


def scaling() -> Iterator[Row]:
    model = Model("A")
    for population in (10**3, 10**4, 10**5, 10**6, 10**7):
        start, steps = steady_state(model, population), 10**10 // population
        tracemalloc.start()
        run = Simulation(model, population=population, seed=2)
        run.advance(steps // 100)
        early = tracemalloc.get_traced_memory()[1]
        run.advance(steps)
        late = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        run, costs = Simulation(model, start=start, seed=2), []
        for _ in range(ROUNDS):
            events = run.events
            costs.append(seconds(run.advance, steps) / (run.events - events))
        memory = f"{early / population:.1f}", f"{late / population:.1f}"
        yield f"{population:,}", f"{1e9 * min(costs):.1f}", *memory


def workers() -> Iterator[Row]:
    """Two threads against one, and two separate processes to show what the machine allows."""
    batch = functools.partial(simulate, Model("A"), replicates=20, seed=1, workers=1)
    half = functools.partial(batch, replicates=10)
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        tasks: list[Callable[[], object]] = [
            batch,
            functools.partial(batch, workers=2),
            lambda: wait([pool.submit(half), pool.submit(half)]),
        ]
        times = np.array([[seconds(task) for task in tasks] for _ in range(3 * ROUNDS)])[1:]
    for column, name in enumerate(("two workers", "two separate processes"), start=1):
        best = times[:, 0].min() / times[:, column].min()
        median = np.median(times[:, 0] / times[:, column])
        yield name, f"{best:.2f}×", f"{median:.2f}×"


def longest_call(model: Model, population: int, steps: int) -> float:
    """The longest time for which the compiled code does not return to hear Ctrl-C."""
    run, returns = Simulation(model, population=population, seed=1), [time.perf_counter()]
    run._run(steps, report=lambda _: returns.append(time.perf_counter()))
    return float(np.diff(returns).max())


def delays() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as cache:
        first_step = functools.partial(
            subprocess.run,
            [sys.executable, "-c", _FIRST_STEP],
            env=os.environ | {"NUMBA_CACHE_DIR": cache},
            check=True,
        )
        yield "the first step, with compilation", f"{seconds(first_step):.1f} s"
        yield "the first step, from the cache", f"{seconds(first_step):.1f} s"
    for model, population, steps in (
        (Model("asexual", gamma=1e-6), 10**4, 10**8),
        (Model("A"), 10**7, 3000),
        (Model("B", gamma=1, sigma=0.5), 10**7, 10),
    ):
        longest = longest_call(model, population, steps)
        yield f"Ctrl-C: {label(model, population)}", f"{longest:.2f} s"


def main() -> None:
    sizes = "N", "ns per event", "peak bytes per individual", "after 100 times the steps"
    show("Population size (Model A, Γ = 0.001)", sizes, scaling())
    show(
        "Against one worker (Model A, 20 replicates)",
        ("", "best times", "median of 20 rounds"),
        workers(),
    )
    show("Delays", ("", "time"), delays())


if __name__ == "__main__":
    main()
