"""Time the `finite` closure: `python -m benchmarks.closures`."""

import importlib
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from benchmarks.markdown import show
from meanfield import Model, fixed_point, iterate

_GAMMAS = 1e-9, 1e-6, 1e-3, 0.1, 1
#: By L, how many rounds to time.
_ROUNDS = {15: 5, 64: 1}
_VARIANTS: dict[str, dict[str, Any]] = {
    "asexual": {"strategy": "asexual"},
    "A": {"strategy": "A"},
    "A, hereditary": {"strategy": "A", "hereditary": True},
    "B, σ = 0.05": {"strategy": "B", "sigma": 0.05},
}


def seconds(work: Callable[[], object], rounds: int) -> float:
    """The least processor time of so many rounds."""
    times = []
    for _ in range(rounds):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def fixed_points(name: str, loci: int) -> list[str]:
    rounds = _ROUNDS[loci]
    models = (Model(gamma=gamma, loci=loci, **_VARIANTS[name]) for gamma in _GAMMAS)
    times = [seconds(partial(fixed_point, model, closure="finite"), rounds) for model in models]
    return [name, str(loci), *(f"{time:.2g}" for time in times)]


def steps(loci: int, count: int) -> list[str]:
    run = partial(iterate, Model("A", gamma=0.01, loci=loci), steps=count)
    times = (seconds(partial(run, closure=closure), 3) for closure in ("pair", "finite"))
    return [str(loci), *(f"{1e3 * time / count:.2g}" for time in times)]


def main() -> None:
    with importlib.import_module("threadpoolctl").threadpool_limits(1):  # it has no type stubs
        show(
            "Seconds for a fixed point of `finite` at N = 1,000, by Γ",
            ["model", "L", *map(str, _GAMMAS)],
            (fixed_points(name, loci) for loci in _ROUNDS for name in _VARIANTS),
        )
        show(
            "Milliseconds for a step of `iterate` (Model A, Γ = 0.01)",
            ["L", "`pair`", "`finite`"],
            (steps(loci, count) for loci, count in ((15, 1000), (64, 100))),
        )


if __name__ == "__main__":
    main()
