"""Map the closures' distance from the simulation: `python -m benchmarks.validity`.

A cell is "pair / finite (noise)", in points of total variation. The noise is the distance that the
simulation's own standard errors would give an exact theory. A star marks a caveat of `finite`.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from benchmarks.markdown import show
from meanfield import Model, fixed_point
from montecarlo import Result, simulate

_REPLICATES = 8
#: Of a cell at N = 100. An inbred population moves as one, and its average settles far more slowly.
_EVENTS, _EVENTS_IF_INBRED = 2e7, 2e8
_RATIOS = (0.001, 0.002, 0.01, 0.03, 0.1, 0.3, 1)


def simulated(model: Model, population: int) -> Result:
    losses = model.sigma + model.death[0]
    inbred = losses > 2 * model.gamma * (1 + population / 1000)
    events = _EVENTS_IF_INBRED * math.sqrt(population / 100) if inbred else _EVENTS
    return simulate(
        model,
        population=population,
        replicates=_REPLICATES,
        burn_in=0,
        transient=round(8 * max(model.loci, 15) / model.gamma),
        steps=round(events / _REPLICATES / population / (model.gamma + losses)),
        seed=1,
        workers=1,
        warn=False,
    )


def cell(model: Model, population: int) -> str:
    result = simulated(model, population)
    if result.lost or result.asexual_error is None or result.sexual_error is None:
        return "asexuals lost"
    points = [fixed_point(model, closure=c, population=population) for c in ("pair", "finite")]
    pair, finite = (
        50 * (np.abs(p.asexual - result.asexual) + np.abs(p.sexual - result.sexual)).sum()
        for p in points
    )
    noise = 50 * math.sqrt(2 / math.pi) * (result.asexual_error + result.sexual_error).sum()
    return f"{pair:.1f} / {finite:.1f}{'*' * bool(points[1].caveat)} ({noise:.1f})"


def model_b(ratio: float, population: int, gamma: float, **fields: Any) -> str:
    """The cell at σ/(NΓ) = `ratio`."""
    sigma = round(ratio * population * gamma, 12)
    return cell(Model("B", gamma=gamma, sigma=sigma, **fields), population) if sigma <= 0.9 else ""


def variations(title: str, changes: Iterable[dict[str, Any]]) -> None:
    ratios = 0.01, 0.1, 1
    show(
        f"{title}, at N = 100 and Γ = 0.001",
        ["change", "A", "A, hereditary", *(f"B, σ/(NΓ) = {x}" for x in ratios)],
        (
            [
                ", ".join(
                    f"`{name}={getattr(v, '__doc__' * callable(v), v)}`"
                    for name, v in change.items()
                )
            ]
            + [cell(Model("A", hereditary=h, **change), 100) for h in (False, True)]
            + [model_b(x, 100, 1e-3, **change) for x in ratios]
            for change in changes
        ),
    )


def geometric(m: int) -> float:
    """0.999^m"""
    return 0.999**m


def main() -> None:
    gammas = 1e-4, 1e-3, 1e-2, 0.1, 0.5, 1
    variants = [("asexual", False, 100), *(("A", False, n) for n in (30, 100, 1000, 10_000))]
    variants += [("A", True, 100), ("A", True, 1000)]
    show(
        "Asexuals and Model A, by Γ",
        ["model", "N", *map(str, gammas)],
        (
            [strategy + ", hereditary" * hereditary, str(size)]
            + [cell(Model(strategy, hereditary=hereditary, gamma=g), size) for g in gammas]
            for strategy, hereditary, size in variants
        ),
    )
    rows = [(False, 100, g) for g in gammas[:5]] + [(False, 1000, 1e-3), (False, 1000, 0.09)]
    rows += [(True, 100, 1e-3), (True, 1000, 1e-3)]
    show(
        "Model B, by σ/(NΓ)",
        ["model", "N", "Γ", *map(str, _RATIOS)],
        (
            ["B" + ", hereditary" * hereditary, str(size), str(gamma)]
            # Beyond this at N = 1000, the events would cover too few of the population's moves.
            + [
                model_b(x, size, gamma, hereditary=hereditary) if x * size <= 100 else ""
                for x in _RATIOS
            ]
            for hereditary, size, gamma in rows
        ),
    )
    betas = [{"beta": beta} for beta in (0.1, 1, 2, 3, math.inf)]
    variations("Other β, μ and L", [*betas, {"mu": 8}, {"loci": 6}, {"loci": 64}])
    variations(
        "Life-cycle rules",
        [
            {"dominance": 0.25},
            {"survival_curve": geometric},
            {"crossover": 1},
            {"crossover": 1, "cuts": "one"},
            {"parthenogenesis": 0.5},
            {"parthenogenesis": 1},
        ],
    )


if __name__ == "__main__":
    main()
