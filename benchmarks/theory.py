"""Time the theory of contests and of the spread: `python -m benchmarks.theory`."""

import importlib
import itertools
from functools import partial
from typing import Any

import numpy as np

from benchmarks.closures import seconds
from benchmarks.markdown import show
from meanfield import Epoch, Model, invasion_rate, spread, spread_history

_GAMMAS = 1e-6, 1e-3, 0.1
_RULES: dict[str, dict[str, Any]] = {
    "the paper's": {},
    "mitosis, 2 offspring": {"mitosis": True, "offspring": 2},
    "2 offspring, crossover, parthenogenesis": {
        "offspring": 2,
        "crossover": 0.5,
        "parthenogenesis": 0.3,
    },
}


def spreads(name: str, loci: int) -> list[str]:
    models = [Model("A", gamma=gamma, loci=loci, **_RULES[name]) for gamma in _GAMMAS]
    times = [f"{seconds(partial(spread, model), 1):.2g}" for model in models]
    course = partial(spread_history, [Epoch(models[-1], steps=1000)])
    return [name, str(loci), *times, f"{seconds(course, 1):.2g}" if loci == 15 else ""]


def grids(name: str) -> list[str]:
    side, times = 4 if "crossover" in _RULES[name] else 20, []
    for gamma in _GAMMAS[::2]:
        sigmas = np.geomspace(1e-3, 0.1, side)
        models = [Model("B", gamma=gamma, sigma=sigma, **_RULES[name]) for sigma in sigmas]
        rates = itertools.starmap(invasion_rate, itertools.product(models, repeat=2))
        times.append(f"{seconds(partial(list, rates), 1):.2g}")
    return [name, f"{side} × {side}", *times]


def main() -> None:
    sizes = [*((name, 15) for name in _RULES), ("the paper's", 30)]
    with importlib.import_module("threadpoolctl").threadpool_limits(1):  # it has no type stubs
        show(
            "Seconds for the spread of Model A: steady by Γ, and 1,000 steps at Γ = 0.1",
            ["life cycle", "L", *map(str, _GAMMAS), "course"],
            itertools.starmap(spreads, sizes),
        )
        show(
            "Seconds on one core for the invasion rates of a grid of σ at L = 15, by Γ",
            ["life cycle", "grid", *map(str, _GAMMAS[::2])],
            map(grids, _RULES),
        )


if __name__ == "__main__":
    main()
