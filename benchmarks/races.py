"""The engine against its baselines: `python -m benchmarks.races`."""

import sys
from collections.abc import Iterator

import numpy as np
from scipy import stats

from benchmarks.compiled_scan import CompiledScan
from benchmarks.markdown import Row, show
from benchmarks.numpy_scan import NumpyScan
from benchmarks.runners import Engine, Factory, Reference, label, rounded, speeds, steady_state
from meanfield import Model

NUMPY, COMPILED, SSA, REFERENCE = "NumPy scan", "compiled scan", "GillesPy2", "reference engine"
#: A model, N, and the baselines that can run it.
RACES: list[tuple[Model, int, list[str]]] = [
    (Model("asexual"), 1000, [NUMPY, COMPILED, SSA]),
    (Model("asexual", gamma=0.1), 1000, [NUMPY, COMPILED, SSA]),
    (Model("asexual"), 100_000, [NUMPY, COMPILED, SSA]),
    (Model("A"), 1000, [REFERENCE]),
    (Model("B", sigma=1e-3), 1000, [REFERENCE]),
    (Model("asexual", gamma=1), 1000, [COMPILED]),
    (Model("A", gamma=1), 1000, [COMPILED]),
    (Model("B", sigma=0.5), 1000, [COMPILED]),
    (Model("B", gamma=1, sigma=0.5), 1000, [COMPILED]),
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


def races(factories: dict[str, Factory]) -> Iterator[Row]:
    for model, population, entered in RACES:
        start = steady_state(model, population)
        names = [name for name in entered if name in factories]
        rivals = {name: factories[name](model, start, 2) for name in names}
        speed = speeds({"engine": Engine(model, start, 2), **rivals})
        for name in names:
            ratio = speed["engine"] / speed[name]
            rates = rounded(speed["engine"]), name, rounded(speed[name])
            yield label(model, population), *rates, f"{rounded(ratio)}×"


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


def main() -> int:
    """Return 1 if a baseline has another distribution."""
    factories = baselines()
    header = "case", "engine", "baseline", "its speed", "ratio"
    show("Steps per second", header, races(factories))
    checks = [list(row) for row in agreements(factories)]
    header_of_checks = "baseline", "case", "largest gap, points", "in standard errors", "verdict"
    show("Distributions", header_of_checks, checks)
    return int(any("DIFFERENT" in row for row in checks))


if __name__ == "__main__":
    sys.exit(main())
