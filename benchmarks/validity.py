"""Measure where the simulation leaves the `pair` closure: `python -m benchmarks.validity`."""

import numpy as np

from benchmarks.markdown import show
from meanfield import Model, fixed_point
from montecarlo import simulate


def distance(model: Model, population: int) -> str:
    """The total variation between the simulation and `pair`, in points."""
    span = round(200_000 / population / model.gamma)  # the same events for every N
    settled = round(80 / model.gamma)
    result = simulate(
        model, population=population, burn_in=0, transient=settled, steps=span, seed=1, warn=False
    )
    point = fixed_point(model, closure="pair")
    gaps = np.concatenate([point.asexual - result.asexual, point.sexual - result.sexual])
    return f"{50 * np.abs(gaps).sum():.1f}"


def main() -> None:
    cases = [(200, False), (1000, False), (1000, True)]
    events = (1, 3, 10, 30, 50, 100)
    show(
        "Model A, by ΓN",
        ["N", "hereditary", *map(str, events)],
        (
            [str(size), str(hereditary).lower()]
            + [distance(Model("A", hereditary=hereditary, gamma=x / size), size) for x in events]
            for size, hereditary in cases
        ),
    )
    ratios = (3e-4, 1e-3, 2e-3, 3e-3, 1e-2, 3e-2)
    show(
        "Model B at Γ = 0.01, by σ/(NΓ)",
        ["N", "hereditary", *map(str, ratios)],
        (
            [str(size), str(hereditary).lower()]
            + [
                distance(Model("B", hereditary=hereditary, gamma=0.01, sigma=x * size / 100), size)
                for x in ratios
            ]
            for size, hereditary in cases
        ),
    )


if __name__ == "__main__":
    main()
