"""Time the closures' leaps, and measure them against plain steps: `python -m benchmarks.leaps`."""

import importlib
import time

import numpy as np

from benchmarks.markdown import show
from meanfield import Model, iterate
from meanfield.model import Floats

_TOLERANCE = 5e-4
#: Beyond so many steps there is no waiting for plain ones, and 1,000 records are kept.
_MOST_PLAIN = 100_000
_CASES = {
    "A": (Model("A"), 30_000, ("finite", "pair", "pool")),
    "A, Γ = 1e-6": (Model("A", gamma=1e-6), 30_000_000, ("finite", "pair")),
    "B, σ = 0.001": (Model("B", sigma=1e-3), 30_000, ("pair",)),
    "A, mitosis": (Model("A", mitosis=True), 30_000, ("pair",)),
    "A, Γ = 0.999": (Model("A", gamma=0.999), 5000, ("pair",)),
    "A, hereditary, Γ = 1": (Model("A", hereditary=True, gamma=1), 5000, ("pair",)),
}


def course(model: Model, steps: int, closure: str, tolerance: float | None) -> tuple[float, Floats]:
    """The processor's seconds, and the cells of each record."""
    every, start = 1 if steps <= _MOST_PLAIN else steps // 1000, time.process_time()
    path = iterate(model, closure=closure, steps=steps, record_every=every, tolerance=tolerance)
    return time.process_time() - start, np.hstack([path.asexual, path.sexual])


def row(name: str, closure: str) -> list[str]:
    model, steps, _ = _CASES[name]
    iterate(model, closure=closure, steps=1)  # loads the modules
    leaping, cells = course(model, steps, closure, _TOLERANCE)
    plain = error = ""
    if steps <= _MOST_PLAIN:
        seconds, exact = course(model, steps, closure, None)
        plain, error = f"{seconds:.2g}", f"{50 * np.abs(cells - exact).sum(axis=1).max():.3f}"
    return [name, f"`{closure}`", f"{steps:,}", plain, f"{leaping:.2g}", error]


def main() -> None:
    with importlib.import_module("threadpoolctl").threadpool_limits(1):  # it has no type stubs
        show(
            f"Leaps at a tolerance of {100 * _TOLERANCE} points, from the wild type at N = 1,000",
            ["model", "closure", "steps", "plain, s", "leaps, s", "worst record, points"],
            (row(name, closure) for name, case in _CASES.items() for closure in case[2]),
        )


if __name__ == "__main__":
    main()
