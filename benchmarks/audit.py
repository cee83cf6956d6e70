"""Hold `finite` to the simulation on random models: `python -m benchmarks.audit`.

It asks how often the closure refuses a model, how often it gives a caveat, and how far off it is
when it does neither. Distances are total variations from the simulation, in points.
"""

import argparse
import hashlib
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.markdown import show
from meanfield import FixedPoint, MeanFieldError, Model, fixed_point
from montecarlo import AsexualsLostError, Simulation, simulate

_REPLICATES = 8
#: The events of a model's first simulation, and of those that follow while it is not good enough.
_BUDGETS = 6e6, 3e7, 1.5e8, 6e8
#: In points. The last budget serves only to decide a verdict.
_NOISE_WANTED, _NOISE_ALLOWED = 0.25, 0.5
#: The least transient, in units of L/Γ, the time in which mutation reshapes a diploid's strand.
_TRANSIENT = 5


class Case(NamedTuple):
    model: Model
    population: int


def draw(seed: int, index: int) -> Case:
    """One model. Each rule is drawn on its own, and rates and sizes are log-uniform."""
    random = np.random.default_rng([seed, index])

    def between(low: float, high: float) -> float:
        return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.2g}")

    def share() -> float:
        return int(random.integers(1, 21)) / 20

    strategy = str(random.choice(["asexual", "A", "B"], p=[0.1, 0.4, 0.5]))
    population, loci = round(between(50, 1000)), int(random.integers(8, 31))
    mu, weights = int(random.integers(2, 7)), np.arange(loci + 1)
    fields: dict[str, Any] = {"gamma": between(0.001, 0.5), "loci": loci, "mu": mu}
    fields["beta"] = math.inf if random.random() < 0.15 else between(1, 30)
    rules: list[tuple[float, dict[str, Any]]] = [
        (0.15, {"survival_curve": tuple((1 - between(0.001, 0.2)) ** weights)})
    ]
    if strategy != "asexual":
        rules += [
            (0.2, {"hereditary": True}),
            (0.2, {"dominance": share()}),
            (0.2, {"crossover": share(), "cuts": str(random.choice(["free", "one"]))}),
            (0.15, {"parthenogenesis": share()}),
            (0.15, {"offspring": int(random.choice([2, 2, 3, 4]))}),
            (0.1, {"mitosis": True}),
            (0.15, {"cost": between(0.001, 0.1)}),
        ]
    if strategy == "B":
        fields["sigma"] = between(0.001, 0.5)
        ramp, step = np.minimum(weights / mu, 1), 1.0 * (weights >= mu - 1)
        rules.append((0.2, {"activation_curve": tuple(ramp if random.random() < 0.5 else step)}))
    for chance, rule in rules:
        if random.random() < chance:
            fields |= rule
    return Case(Model(strategy, **fields), population)


class Measured(NamedTuple):
    """A simulation, within the budget of this `level`."""

    level: int
    status: str
    #: The asexuals' shares by m and then the sexuals', if the status is "ok".
    cells: Sequence[float] = ()
    #: The mean distance that the standard errors would give an exact theory.
    noise: float = math.inf

    def distance(self, point: FixedPoint) -> float:
        return 50 * float(np.abs(np.append(point.asexual, point.sexual) - self.cells).sum())


def _simulated(case: Case, level: int) -> Measured:
    model, population = case
    transient = math.ceil(_TRANSIENT * model.loci / model.gamma)
    pilot = Simulation(model, population=population, seed=0)
    try:
        pilot.advance(transient // 10)
    except AsexualsLostError:
        return Measured(level, "asexuals_lost")
    steps = round(_BUDGETS[level] / _REPLICATES / (1 + pilot.events / pilot.time))
    if steps < 2 * transient:
        return Measured(level, "too slow")
    transient = max(transient, steps // 5)
    result = simulate(
        model,
        population=population,
        replicates=_REPLICATES,
        burn_in=0,
        transient=transient,
        steps=steps - transient,
        seed=1 + level,
        workers=1,
        warn=False,
    )
    if result.status != "ok" or result.asexual_error is None or result.sexual_error is None:
        return Measured(level, result.status)
    noise = 50 * math.sqrt(2 / math.pi) * float((result.asexual_error + result.sexual_error).sum())
    return Measured(level, "ok", [*result.asexual, *result.sexual], noise)


def simulated(case: Case, level: int, cache: Path | None) -> Measured:
    if cache is None:
        return _simulated(case, level)
    file = cache / f"{hashlib.sha256(repr((case, _BUDGETS[level])).encode()).hexdigest()[:16]}.json"
    if not file.exists():
        cache.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(_simulated(case, level)))
    return Measured(*json.loads(file.read_text()))


def settled(case: Case, cache: Path | None) -> Measured:
    """The first simulation that is good enough, or else the last. No closure has a say in this."""
    for level in range(len(_BUDGETS) - 1):
        run = simulated(case, level, cache)
        if run.noise <= _NOISE_WANTED or run.status.endswith("lost"):
            break
    return run


class Verdict(NamedTuple):
    case: Case
    run: Measured
    #: `finite`'s answer, or None if it refuses.
    point: FixedPoint | None

    @property
    def distance(self) -> float:
        return self.run.distance(self.point) if self.point else math.inf

    @property
    def silent(self) -> bool:
        return self.point is not None and self.point.caveat is None


def judged(case: Case, run: Measured, cache: Path | None) -> Verdict:
    """Where noise could put an answer on either side of 1 or 2 points, a longer run decides."""
    try:
        point = fixed_point(case.model, closure="finite", population=case.population)
    except MeanFieldError:
        return Verdict(case, run, None)
    verdict = Verdict(case, run, point)
    while verdict.silent and verdict.run.level + 1 < len(_BUDGETS):
        if min(abs(verdict.distance - limit) for limit in (1, 2)) > 1.5 * verdict.run.noise:
            break
        longer = simulated(case, verdict.run.level + 1, cache)
        if longer.status != "ok":
            break
        verdict = Verdict(case, longer, point)
    return verdict


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--models", type=int, default=1000)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the simulations")
    options = parser.parse_args()
    cases = [draw(options.seed, index) for index in range(options.models)]
    runs = [settled(case, options.cache) for case in cases]
    verdicts = [
        judged(case, run, options.cache)
        for case, run in zip(cases, runs, strict=True)
        if run.noise <= _NOISE_ALLOWED
    ]
    silent = [verdict for verdict in verdicts if verdict.silent]
    refused = sum(verdict.point is None for verdict in verdicts)
    counts = {
        "drawn": len(cases),
        "settled": len(verdicts),
        "refused": refused,
        "with a caveat": len(verdicts) - len(silent) - refused,
        "silent, and beyond 1 point": sum(verdict.distance > 1 for verdict in silent),
        "silent, and beyond 2 points": sum(verdict.distance > 2 for verdict in silent),
    }
    show(f"Seed {options.seed}", ["models", "number"], ([k, str(n)] for k, n in counts.items()))


if __name__ == "__main__":
    main()
