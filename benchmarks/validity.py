"""The closures' distance from the simulation of the paper's model.

Run it as `python -m benchmarks.validity`. It shows where the warnings about `pair` begin.

A cell is "pair / finite (noise)", in points of total variation. The noise is the distance that the
simulation's own standard errors would give an exact theory. A star marks a caveat of `finite`.
"""

import math

import numpy as np

from benchmarks.markdown import show
from meanfield import Model, fixed_point
from montecarlo import Result, simulate

_REPLICATES = 8
#: Of a cell at N = 100. An inbred population moves as one, and its average settles far more slowly.
_EVENTS, _EVENTS_IF_INBRED = 2e7, 2e8
_GAMMAS = 1e-3, 0.01, 0.04, 0.5, 1
_GAMMA, _RATIOS = 1e-3, (0.002, 0.01, 0.1, 1)
#: Whether sex is hereditary, and N.
_ROWS = (False, 100), (False, 1000), (True, 100)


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


def model_b(ratio: float, population: int, *, hereditary: bool) -> str:
    """The cell at σ/(NΓ) = `ratio`."""
    sigma = round(ratio * population * _GAMMA, 12)
    # Beyond this at N = 1000, the events would cover too few of the population's moves.
    if ratio * population > 100:
        return ""
    return cell(Model("B", gamma=_GAMMA, sigma=sigma, hereditary=hereditary), population)


def main() -> None:
    show(
        "Model A, by Γ",
        ["model", "N", *map(str, _GAMMAS)],
        (
            ["A" + ", hereditary" * hereditary, str(size)]
            + [cell(Model("A", hereditary=hereditary, gamma=gamma), size) for gamma in _GAMMAS]
            for hereditary, size in _ROWS
        ),
    )
    show(
        f"Model B at Γ = {_GAMMA}, by σ/(NΓ)",
        ["model", "N", *map(str, _RATIOS)],
        (
            ["B" + ", hereditary" * hereditary, str(size)]
            + [model_b(ratio, size, hereditary=hereditary) for ratio in _RATIOS]
            for hereditary, size in _ROWS
        ),
    )


if __name__ == "__main__":
    main()
