"""Measure how often the error bars cover the settled value: `python -m benchmarks.coverage`."""

import argparse
import dataclasses
import functools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from benchmarks.markdown import show
from benchmarks.runners import label
from meanfield import Model
from montecarlo import Contest, Plan, Result, run_trials, simulate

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


#: Neutral markers, which fix with the chance mutants/N: the model, N, the mutants and the trials.
MARKERS = [
    (Model("asexual", gamma=0.1), 50, 1, 400),
    (Model("A", gamma=0.1), 100, 10, 200),
    (Model("A", gamma=0.001), 50, 25, 100),
    (Model("B", gamma=0.01, sigma=0.03), 50, 5, 200),
    (Model("B", gamma=0.1, sigma=0.01, mitosis=True, offspring=2), 30, 9, 100),
]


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


def _of_markers(seeds: range) -> Iterator[list[str]]:
    for model, population, mutants, count in MARKERS:
        contest = Contest(model, model, population=population, mutants=mutants, trials=count)
        runs = run_trials([dataclasses.replace(contest, seed=seed) for seed in seeds])
        chance, (low, high) = mutants / population, np.array([run.interval for run in runs]).T
        fixed = np.array([run.fixed for run in runs])
        yield [
            label(model, population) + ", mitosis" * model.mitosis,
            *map(str, (mutants, count)),
            _percent((low <= chance) & (chance <= high)),
            f"{((fixed - count * chance) ** 2).mean() / (count * chance * (1 - chance)):.2f}",
        ]


def markers(seeds: int = SEEDS) -> None:
    show(
        f"A neutral marker: % of {seeds} seeds whose interval holds mutants/N",
        ["model", "mutants", "trials", "covered", "scatter / binomial"],
        _of_markers(range(seeds)),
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
    markers(seeds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=SEEDS, help="runs of each case")
    parser.add_argument("--markers", action="store_true", help="only the intervals of contests")
    args = parser.parse_args()
    (markers if args.markers else main)(args.seeds)
