"""Hold `pair` to large populations under each life cycle: `python -m benchmarks.life_cycles`."""

from typing import Any

import numpy as np

from benchmarks.markdown import show
from meanfield import Model, fixed_point
from montecarlo import simulate

RULES: list[dict[str, Any]] = [
    {},
    {"dominance": 0.25},
    {"crossover": 1},
    {"parthenogenesis": 0.5},
    {"offspring": 2},
    {"offspring": 3},
    {"mitosis": True},
    {"cost": 0.01},
]
#: For Model B alone.
STRATEGIES: dict[str, dict[str, Any]] = {
    "min(m/4, 1)": {"sigma": 0.01, "activation_curve": lambda m: min(m / 4, 1)},
    "a step at m = 3, σ = 0.1": {"sigma": 0.1, "activation_curve": lambda m: float(m >= 3)},
    "none, σ = 0.02, 3 offspring": {"sigma": 0.02, "offspring": 3},
}
MATINGS: list[dict[str, Any]] = [
    {"strategy": "A"},
    {"strategy": "B", "sigma": 0.3},
    {"strategy": "B", "sigma": 0.3, "offspring": 3},
    {"strategy": "A", "offspring": 10},
]


def measure(**fields: Any) -> tuple[str, str]:
    """`pair`'s sexual share in %, and its total variation from the simulation in points."""
    model = Model(gamma=0.1, **fields)
    point = fixed_point(model, closure="pair")
    result = simulate(
        model,
        population=100_000,
        replicates=4,
        burn_in=0,
        transient=1200,
        steps=600,
        seed=1,
        warn=False,
    )
    gaps = np.concatenate([point.asexual - result.asexual, point.sexual - result.sexual])
    return f"{100 * point.sexual_fraction:.1f}", f"{50 * np.abs(gaps).sum():.1f}"


def name(fields: dict[str, Any]) -> str:
    return (
        f"`{', '.join(f'{key}={value!r}' for key, value in fields.items())}`" if fields else "none"
    )


def main() -> None:
    show(
        "Each rule",
        ["rule", "A: share", "distance", "B: share", "distance"],
        (
            [name(rule), *measure(strategy="A", **rule), *measure(strategy="B", sigma=0.01, **rule)]
            for rule in RULES
        ),
    )
    show(
        "Model B, by its activation curve",
        ["curve", "share", "distance"],
        ([label, *measure(strategy="B", **fields)] for label, fields in STRATEGIES.items()),
    )
    crossovers: list[dict[str, Any]] = [{}, {"crossover": 1}, {"crossover": 1, "cuts": "one"}]
    show(
        "Distance by the kind of crossover",
        ["model", "none", "free", "one cut"],
        ([name(model), *(measure(**model, **kind)[1] for kind in crossovers)] for model in MATINGS),
    )


if __name__ == "__main__":
    main()
