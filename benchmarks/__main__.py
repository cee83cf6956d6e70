"""Print the benchmark tables in Markdown. Exit with 1 if a baseline has another distribution."""

import functools
import importlib.metadata
import multiprocessing
import platform
import sys
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.compiled_scan import CompiledScan
from benchmarks.markdown import Row, show
from benchmarks.numpy_scan import NumpyScan
from benchmarks.runners import Engine, Factory, Reference, seconds, speeds, steady_state
from meanfield import Model, fixed_point
from montecarlo import Simulation, simulate

ROUNDS = 7
NUMPY, COMPILED, SSA, REFERENCE = "NumPy scan", "compiled scan", "GillesPy2", "reference engine"
#: A model, N, and for each baseline the ratio that the engine aims for (None: only shown).
RACES: list[tuple[Model, int, dict[str, int | None]]] = [
    (Model("asexual"), 1000, {NUMPY: 600, COMPILED: None, SSA: 10}),
    (Model("asexual", gamma=0.1), 1000, {NUMPY: 20, COMPILED: None, SSA: 10}),
    (Model("asexual"), 100_000, {NUMPY: 500, COMPILED: None, SSA: 10}),
    (Model("A"), 1000, {REFERENCE: 400}),
    (Model("B", sigma=1e-3), 1000, {REFERENCE: 400}),
    (Model("asexual", gamma=1), 1000, {COMPILED: 1}),
    (Model("A", gamma=1), 1000, {COMPILED: 1}),
    (Model("B", sigma=0.5), 1000, {COMPILED: 1}),
    (Model("B", gamma=1, sigma=0.5), 1000, {COMPILED: 1}),
]


def baselines() -> dict[str, Factory]:
    found: dict[str, Factory] = {NUMPY: NumpyScan, COMPILED: CompiledScan, REFERENCE: Reference}
    try:
        from benchmarks.gillespie import Gillespie

        Gillespie(Model("asexual"), steady_state(Model("asexual"), 10), 1)
    except Exception as error:  # not installed, or no C++ compiler to build its solver
        print(f"GillesPy2 is skipped ({error}); it needs the `bench` extra and g++.\n")
    else:
        found[SSA] = Gillespie
    return found


def label(model: Model, population: int) -> str:
    sigma = f", σ = {model.sigma:g}" if model.sigma else ""
    return f"{model.strategy}, N = {population:,}, Γ = {model.gamma:g}{sigma}"


def rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.10g}"


def races(factories: dict[str, Factory]) -> Iterator[Row]:
    for model, population, targets in RACES:
        start = steady_state(model, population)
        names = [name for name in targets if name in factories]
        rivals = {name: factories[name](model, start, 2) for name in names}
        speed = speeds({"engine": Engine(model, start, 2), **rivals})
        for name in names:
            ratio, target = speed["engine"] / speed[name], targets[name]
            verdict = f"{target}×, {'met' if ratio >= target else 'MISSED'}" if target else ""
            rates = rounded(speed["engine"]), name, rounded(speed[name])
            yield label(model, population), *rates, f"{rounded(ratio)}×", verdict


def agreements(factories: dict[str, Factory]) -> Iterator[Row]:
    """Time averages of each baseline against the engine's, by Welch's test on long batches."""
    slow, fast = Model("asexual", gamma=0.01), Model("asexual", gamma=0.1)
    checks = [(NUMPY, slow), (NUMPY, fast), (SSA, Model("asexual")), (SSA, slow), (COMPILED, slow)]
    checks += [(COMPILED, Model("A", gamma=1)), (COMPILED, Model("B", gamma=0.1, sigma=0.5))]
    checks += [(REFERENCE, Model("A", gamma=0.1))]
    for name, model in checks:
        if name not in factories:
            continue
        start, steps = steady_state(model, 1000), round(100 / model.gamma)
        runners = factories[name](model, start, 3), Engine(model, start, 4)
        theirs, ours = (np.array([run.average(steps) for _ in range(50)]) for run in runners)
        occupied = ours.mean(axis=0) > 1e-3
        test = stats.ttest_ind(theirs[:, occupied], ours[:, occupied], equal_var=False)
        same = np.min(test.pvalue) * occupied.sum() > 1e-3
        largest = 100 * np.abs(theirs.mean(axis=0) - ours.mean(axis=0)).max()
        scores = f"{largest:.2f}", f"{np.abs(test.statistic).max():.1f}"
        yield name, label(model, 1000), *scores, "same" if same else "DIFFERENT"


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
        verdict = f"1.8×, {'met' if min(best, median) >= 1.8 else 'MISSED'}" if column == 1 else ""
        yield name, f"{best:.2f}×", f"{median:.2f}×", verdict


def fixed_points() -> Iterator[Row]:
    for loci in (15, 64):
        for gamma in (1e-3, 1e-9):
            model = Model("B", gamma=gamma, sigma=gamma, loci=loci)
            solvers = (functools.partial(fixed_point, closure=name) for name in ("pool", "pair"))
            times = (min(seconds(solve, model) for _ in range(3)) for solve in solvers)
            yield str(loci), f"{gamma:g}", *(f"{1e3 * taken:,.0f} ms" for taken in times)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


def main() -> int:
    versions = ", ".join(
        f"{name} {importlib.metadata.version(name)}" for name in ("numpy", "numba")
    )
    print(f"{processor()}, Python {platform.python_version()}, {versions}\n")
    factories = baselines()
    header = "case", "engine", "baseline", "its speed", "ratio", "target"
    show("Steps per second", header, races(factories))
    checks = [list(row) for row in agreements(factories)]
    header_of_checks = "baseline", "case", "largest gap, points", "in standard errors", "verdict"
    show("Distributions", header_of_checks, checks)
    sizes = "N", "ns per event", "peak bytes per individual", "after 100 times the steps"
    show("Population size (Model A, Γ = 0.001)", sizes, scaling())
    show(
        "Against one worker (Model A, 20 replicates)",
        ("", "best times", "median of 20 rounds", "target"),
        workers(),
    )
    show("Fixed points (Model B, σ = Γ)", ("L", "Γ", "pool", "pair"), fixed_points())
    return int(any("DIFFERENT" in row for row in checks))


if __name__ == "__main__":
    sys.exit(main())
