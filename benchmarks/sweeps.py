"""What a sweep costs beside its points, and what a second worker gains.

`python -m benchmarks.sweeps` takes about two minutes. It uses only what every release has, so with
an older one first on the path it times that one.
"""

import itertools
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from typing import Any

from benchmarks.markdown import show
from compare import load_results, run_sweep
from meanfield import Model

SIZES = (1000, 10_000)
GRID = "--strategy B --gamma 0.01:0.5:{0}:log --sigma 0.001:0.3:{0}:log"
THEORY = "--no-simulation --closures finite --format csv"
BRIEF: dict[str, Any] = {
    "population": 10,
    "replicates": 2,
    "burn_in": 1,
    "transient": 1,
    "steps": 1,
}


def cheapest(size: int) -> list[Model]:
    return [Model("asexual", beta=1 + index / size, loci=1) for index in range(size)]


def phases(size: int, **options: Any) -> list[float]:
    """Milliseconds a point to run, to resume with nothing left to run, and to load."""
    models, marks = cheapest(size), []
    with tempfile.TemporaryDirectory() as out, warnings.catch_warnings(action="ignore"):
        for _ in ("run", "resume"):
            marks.append(time.perf_counter())
            run_sweep(models, closures="pool", seed=1, out=out, **options)
        marks.append(time.perf_counter())
        load_results(out)
        marks.append(time.perf_counter())
    return [1000 * (end - begin) / size for begin, end in itertools.pairwise(marks)]


def bookkeeping() -> Iterator[list[str]]:
    cases = [(f"{size:,} points of theory", size, {"simulation": False}) for size in SIZES]
    for name, size, options in [*cases, (f"{SIZES[0]:,} of three steps", SIZES[0], BRIEF)]:
        phases(10, **options)  # loads the libraries
        yield [name, *(f"{milliseconds:.2f}" for milliseconds in phases(size, **options))]


def command(side: int, workers: int) -> tuple[float, bytes]:
    """The seconds and the output of a whole command, with its start."""
    flags = f"{GRID.format(side)} {THEORY} --seed 1 --workers {workers}".split()
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-m", "compare.sweep", *flags], check=True, capture_output=True
    )
    return time.perf_counter() - started, done.stdout


def cores() -> Iterator[list[str]]:
    for side in (2, 24):
        (one, table), (two, same) = (command(side, workers) for workers in (1, 2))
        if table != same:
            raise AssertionError("the number of workers changed a result")
        yield [f"{side} × {side}", f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}×"]


def main() -> None:
    header = "grid of Γ and σ", "one worker", "two workers", "gain"
    show("A sweep of `finite` for Model B", header, cores())
    header = "", "running", "resuming", "loading"
    show("The cheapest sweeps, in ms a point", header, bookkeeping())


if __name__ == "__main__":
    main()
