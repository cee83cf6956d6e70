"""Measure how often the error bars cover the settled value: `python -m benchmarks.coverage`."""

import argparse
import dataclasses
import functools
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from benchmarks.markdown import label, show
from meanfield import Model
from montecarlo import Contest, DriftWarning, Plan, Result, TrialCounts, run_trials, simulate
from montecarlo.trials import as_batch

SEEDS = 300
_REFERENCE_SEED = 10**9  # none of the study's


class Case(NamedTuple):
    kind: str
    model: Model
    population: int
    precision: float
    #: The reference run's recorded steps, in default windows. Its error is a tenth of a trial's,
    #: or a third in the last case, whose trials are long.
    windows: int
    #: Its transient, in the same unit.
    settling: int = 30

    @property
    def label(self) -> str:
        sigma = f", σ = {self.model.sigma:g}" if self.model.sigma else ""
        mu = f", μ = {self.model.mu:g}" if self.kind == "slow" else ""
        return f"{self.model.strategy}, Γ = {self.model.gamma:g}{sigma}{mu}, N = {self.population}"


# Each precision is near what the first settled window gives, or finer, so that stopping matters.
CASES = [
    Case("ordinary", Model("A", gamma=0.1), 100, 1e-3, 50),
    Case("ordinary", Model("B", gamma=0.1, sigma=1e-3), 100, 1e-3, 80),
    Case("slow", Model("B", gamma=0.1, sigma=1e-4, mu=9), 50, 5e-3, 100),
    Case("slow", Model("A", gamma=0.01, mu=9), 50, 8e-3, 200),
    # ⟨m⟩_s comes in bursts of inbreeding; and there are mostly no sexuals at all.
    Case("intermittent", Model("B", gamma=0.01, sigma=0.03), 50, 5e-3, 40),
    Case("intermittent", Model("B", gamma=0.1, sigma=1e-5), 50, 1.5e-4, 300),
]


def _cloning(strategy: str, **rules: Any) -> Model:
    return Model(strategy, gamma=0.1, mitosis=True, **rules)


#: Pairs whose residents are slow, so that the trials of a batch are alike; and one ordinary pair.
CONTESTS = [
    Contest(_cloning("B", sigma=1e-5), _cloning("A"), population=100, mutants=10, transient=2400),
    Contest(_cloning("B", sigma=1e-5), _cloning("A"), population=100, mutants=10),
    Contest(_cloning("B", sigma=1e-4), _cloning("A"), population=30, mutants=5, transient=2400),
    Contest(Model("B", gamma=0.1, sigma=0.01), Model("A", gamma=0.1), population=30, mutants=5),
]
_POOL, _TRIALS = 400, (20, 40, 100, 200, 1000)


def estimates(result: Result, cell: int) -> NDArray[Any]:
    """Rows of value and error: the sexual share, the sexuals at m = `cell`, and ⟨m⟩_s."""
    assert result.sexual_error is not None
    rows = [
        (result.sexual_fraction, result.sexual_fraction_error),
        (result.sexual[cell], result.sexual_error[cell]),
        (result.mean_m_sexual, result.mean_m_sexual_error),
    ]
    return np.array(rows, float)


@functools.cache
def reference(case: Case) -> Result:
    """A run of fixed length that is far longer than any trial."""
    window = Plan(case.model).steps
    return simulate(
        case.model,
        population=case.population,
        replicates=100,
        transient=case.settling * window,
        steps=case.windows * window,
        seed=_REFERENCE_SEED,
    )


def trials(case: Case, seeds: Iterable[int], **options: Any) -> tuple[NDArray[Any], NDArray[Any]]:
    """Each run's distances from the reference in its own standard errors, and whether it warns."""
    cell = int(reference(case).sexual.argmax())
    settled = estimates(reference(case), cell)[:, 0]
    distances, warned = [], []
    for seed in seeds:
        result = simulate(case.model, population=case.population, seed=seed, warn=False, **options)
        values, errors = estimates(result, cell).T
        distances.append((values - settled) / errors)
        warned.append(result.status != "ok")
    return np.array(distances), np.array(warned)


def _percent(hits: NDArray[Any]) -> str:
    return f"{100 * hits.mean():.1f}"


def _to_precision(seeds: range) -> Iterator[list[str]]:
    for case in CASES:
        distances, warned = trials(case, seeds, precision=case.precision)
        covered = map(_percent, (abs(distances) <= 2).T)
        names = case.kind, case.label, str(case.precision)
        yield [*names, *covered, f"{distances[:, 0].mean():+.2f}", _percent(warned)]


def _by_default(seeds: range) -> Iterator[list[str]]:
    student = stats.t.ppf(0.975, Plan(CASES[0].model).replicates - 1)
    for case in CASES:
        distances, warned = trials(case, seeds)
        share = abs(distances[:, 0])
        rates = share <= 2, share <= student, warned, (share > student) & ~warned
        yield [case.kind, case.label, *map(_percent, rates)]


def batches(contest: Contest, count: int) -> NDArray[Any]:
    """The `TrialCounts` of so many independent batches, a row for each."""
    contest, kept = dataclasses.replace(contest, trials=20 * count, seed=1), dict[str, Any]()
    with warnings.catch_warnings(action="ignore", category=DriftWarning):
        run_trials([contest], checkpoint=kept)
    settled = contest._settled(kept)[0]
    every = settled._batches().values()
    return np.array([as_batch(settled._stored(batch, kept), True) for batch in every], object)


def resampled(pool: NDArray[Any], trials: int, count: int) -> list[TrialCounts]:
    """Contests of so many trials, each of batches that are drawn from the pool."""
    draws = np.random.default_rng(1).integers(len(pool), size=(count, trials // 20))
    return [TrialCounts(*pool[drawn].sum(axis=0)) for drawn in draws]


def covered(runs: Iterable[TrialCounts], chance: float) -> NDArray[Any]:
    low, high = np.array([run.interval for run in runs]).T
    return np.asarray((low <= chance) & (chance <= high))


def _of_contests() -> Iterator[list[str]]:
    for contest in CONTESTS:
        pool = batches(contest, _POOL)
        whole, resident = TrialCounts(*pool.sum(axis=0)), contest.resident
        chance, runs = whole.fixed / whole.trials, [resampled(pool, n, 2000) for n in _TRIALS]
        times = np.array([run.fixation_time for run in runs[-1]], float)
        yield [
            label(resident, contest.population) + ", mitosis" * resident.mitosis,
            "its own" if contest._lengthens else f"{contest.transient:,}",
            f"{chance:.3f}",
            *(_percent(covered(each, chance)) for each in runs),
            _percent(covered((TrialCounts(*run[:6]) for run in runs[-1]), chance)),
            _percent(abs(times[:, 0] - whole.steps / whole.fixed) <= 2 * times[:, 1]),
        ]


def contests() -> None:
    show(
        "Model A as the mutant: % of intervals that hold its chance, by the number of trials",
        ["resident", "transient", "chance", *map(str, _TRIALS), "binomial", "time"],
        _of_contests(),
    )


def main(seeds: int = SEEDS) -> None:
    show(
        f"With precision: % of {seeds} seeds within 2 errors of the settled value",
        ["case", "model", "precision", "share", "largest sexual cell", "⟨m⟩_s", "offset", "not ok"],
        _to_precision(range(seeds)),
    )
    show(
        f"With the default lengths: % of {seeds} seeds, for the sexual share",
        ["case", "model", "within 2 errors", "within 2.26", "warned", "outside and not warned"],
        _by_default(range(seeds)),
    )
    contests()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=SEEDS, help="runs of each case")
    parser.add_argument("--contests", action="store_true", help="only the intervals of contests")
    args = parser.parse_args()
    contests() if args.contests else main(args.seeds)
