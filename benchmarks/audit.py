"""Hold `finite` to the simulation on random models: `python -m benchmarks.audit`.

It asks how often the closure refuses a model, how often it gives a caveat, and how far off it is
when it does neither. Distances are total variations from the simulation, in points.
"""

import argparse
import hashlib
import json
import math
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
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
    #: The events in a step after a takeover by births, which can be a thousand times those before.
    pace: float = 0

    def distance(self, point: FixedPoint) -> float:
        return 50 * float(np.abs(np.append(point.asexual, point.sexual) - self.cells).sum())


def _pace(run: Simulation, steps: int) -> float:
    """One more than the events in each of the next steps."""
    events = run.events
    run.advance(steps)
    return 1 + (run.events - events) / steps


def _simulated(case: Case, level: int, least_pace: float) -> Measured:
    model, population = case
    transient = math.ceil(_TRANSIENT * model.loci / model.gamma)
    try:
        pace = _pace(Simulation(model, population=population, seed=0), transient // 10)
    except AsexualsLostError:
        return Measured(level, "asexuals_lost")
    steps = round(_BUDGETS[level] / _REPLICATES / max(pace, least_pace))
    if steps < 2 * transient:
        return Measured(level, "too slow", pace=least_pace)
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
    if model.offspring > 2 and result.takeovers and not result.lost:
        replicate, step = min(result.takeovers.items())
        run = Simulation(model, population=population, seed=1 + level, replicate=replicate)
        run.advance(step)
        least_pace = _pace(run, 100)
    if result.status != "ok" or result.asexual_error is None or result.sexual_error is None:
        return Measured(level, result.status, pace=least_pace)
    noise = 50 * math.sqrt(2 / math.pi) * float((result.asexual_error + result.sexual_error).sum())
    return Measured(level, "ok", [*result.asexual, *result.sexual], noise, least_pace)


def simulated(case: Case, level: int, least_pace: float, cache: Path | None) -> Measured:
    if cache is None:
        return _simulated(case, level, least_pace)
    file = cache / f"{hashlib.sha256(repr((case, _BUDGETS[level])).encode()).hexdigest()[:16]}.json"
    if not file.exists():
        cache.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(_simulated(case, level, least_pace)))
    return Measured(*json.loads(file.read_text()))


def settled(case: Case, cache: Path | None) -> Measured:
    """The first simulation that is good enough, or else the last. No closure has a say in this."""
    run = Measured(-1, "not begun")
    for level in range(len(_BUDGETS) - 1):
        run = simulated(case, level, run.pace, cache)
        if run.noise <= _NOISE_WANTED or run.status.endswith("lost"):
            break
    return run


class Verdict(NamedTuple):
    case: Case
    run: Measured
    #: `finite`'s answer; None if it refuses, or has only an unstable state.
    point: FixedPoint | None

    @property
    def distance(self) -> float:
        return self.run.distance(self.point) if self.point else math.inf

    @property
    def silent(self) -> bool:
        return self.point is not None and self.point.caveat is None


def _answer(case: Case, closure: str) -> FixedPoint | None:
    try:
        point = fixed_point(case.model, closure=closure, population=case.population)
    except MeanFieldError:
        return None
    return None if point.stability == "unstable" else point


def judged(case: Case, run: Measured, cache: Path | None) -> Verdict:
    """Where noise could put an answer on either side of 1 or 2 points, a longer run decides."""
    verdict = Verdict(case, run, _answer(case, "finite"))
    while verdict.silent and verdict.run.level + 1 < len(_BUDGETS):
        if min(abs(verdict.distance - limit) for limit in (1, 2)) > 1.5 * verdict.run.noise:
            break
        longer = simulated(case, verdict.run.level + 1, verdict.run.pace, cache)
        if longer.status != "ok":
            break
        verdict = verdict._replace(run=longer)
    return verdict


def _group(verdict: Verdict) -> str:
    model, cells = verdict.case.model, verdict.run.cells
    if not any(cells[: model.loci + 1]):
        return "taken over"
    if model.offspring > 1 or model.mitosis:
        return "`offspring` or `mitosis`, with asexuals"
    return "other rules" if model.life_cycle else "the paper's rules"


def _row(name: str, verdicts: list[Verdict]) -> list[str]:
    silent = np.array([verdict.distance for verdict in verdicts if verdict.silent])
    refused = sum(verdict.point is None for verdict in verdicts)
    counts = refused, len(verdicts) - len(silent) - refused
    shares = [f"{count} ({count / len(verdicts):.1%})" for count in counts]
    within = f"{(silent <= 1).sum()} of {len(silent)} ({(silent <= 1).mean():.1%})"
    return [
        name,
        str(len(verdicts)),
        *shares,
        within,
        str((silent > 2).sum()),
        f"{silent.max():.1f}",
    ]


def _described(verdict: Verdict) -> str:
    model = verdict.case.model
    rules = {name: "…" if "curve" in name else value for name, value in model.life_cycle.items()}
    if model.survival_curve:
        rules["survival_curve"] = f"{model.survival_curve[1]:.4g}^m"
    paper = {"Γ": model.gamma, "σ": model.sigma, "β": model.beta, "μ": model.mu, "L": model.loci}
    fields = paper | {"N": verdict.case.population, "hereditary": model.hereditary} | rules
    return ", ".join([model.strategy, *(f"{name} = {x}" for name, x in fields.items() if x)])


def report(runs: list[Measured], verdicts: list[Verdict]) -> None:
    statuses = Counter("too noisy" if run.status == "ok" else run.status for run in runs)
    statuses["too noisy"] -= len(verdicts)
    print(f"{len(verdicts)} of {len(runs)} simulations settled. The others: {dict(statuses)}\n")
    groups = {name: list(group) for name, group in groupby(sorted(verdicts, key=_group), _group)}
    show(
        "`finite` against the simulation",
        ["models", "settled", "refused", "caveat", "the rest: within 1", "beyond 2", "worst"],
        (_row(name, group) for name, group in (groups | {"all": verdicts}).items()),
    )
    flagged: dict[str, list[float]] = {}
    for verdict in verdicts:
        for caveat in verdict.point.doubts if verdict.point else ():
            flagged.setdefault(caveat.code, []).append(verdict.distance)
    show(
        "Caveats",
        ["caveat", "models", "beyond 1", "worst"],
        (
            [code, str(len(found)), str(sum(x > 1 for x in found)), f"{max(found):.1f}"]
            for code, found in flagged.items()
        ),
    )
    misses = [v for v in verdicts if v.point is None or (v.silent and v.distance > 1)]
    show(
        "Refusals and silent misses",
        ["model", "distance", "noise"],
        (
            [_described(v), f"{v.distance:.2f}" if v.point else "refused", f"{v.run.noise:.2f}"]
            for v in sorted(misses, key=lambda verdict: -verdict.distance)
        ),
    )
    _report_pair(groups.get("taken over", []))


def _report_pair(takeovers: list[Verdict]) -> None:
    """`pair` where it has no caveat, by drift over mutation. Hereditary sexuals have σ = 1."""
    distances: dict[str, list[float]] = {"below 0.01": [], "0.01 to 0.1": [], "above 0.1": []}
    for case, run, _ in takeovers:
        model, point = case.model, _answer(case, "pair")
        if point and not point.caveat:
            rate = 1 if model.hereditary else model.sigma * (model.activation_curve or [1])[0]
            drift = (rate + model.gamma) / (case.population * model.gamma)
            distances[list(distances)[(drift >= 0.01) + (drift > 0.1)]].append(run.distance(point))
    show(
        "`pair` after a takeover",
        ["(σ + Γ)/NΓ", "models", "within 1", "worst"],
        (
            [name, str(len(found)), str(sum(x <= 1 for x in found)), f"{max(found):.1f}"]
            for name, found in distances.items()
            if found
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=4, help="lower ones served for development")
    parser.add_argument("--models", type=int, default=1000, help="about 1.2 s each")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the simulations")
    options = parser.parse_args()
    cases = [draw(options.seed, index) for index in range(options.models)]
    runs = [settled(case, options.cache) for case in cases]
    verdicts = [
        judged(case, run, options.cache)
        for case, run in zip(cases, runs, strict=True)
        if run.noise <= _NOISE_ALLOWED
    ]
    report(runs, verdicts)
    lost = [case for case, run in zip(cases, runs, strict=True) if run.status.endswith("lost")]
    points = [point for case in lost if (point := _answer(case, "finite"))]
    warned = sum(any(c.code in ("may_end", "few_places") for c in p.doubts) for p in points)
    print(
        f"Of the {len(lost)} models that lost a replicate, `finite` refuses "
        f"{len(lost) - len(points)}, warns of the loss in {warned}, and has no caveat at all in "
        f"{sum(not point.doubts for point in points)}."
    )


if __name__ == "__main__":
    main()
