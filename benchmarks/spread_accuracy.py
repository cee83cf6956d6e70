"""Hold the spread to the simulation on random models: `python -m benchmarks.spread_accuracy`.

The models are those of `benchmarks.audit` with at most 20 loci, at four times its N, for which
`pair` has no warning and both kinds are present. Each is one long run.
"""

import argparse
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.audit import draw
from benchmarks.markdown import show
from compare import trust_warnings
from meanfield import MeanFieldError, Model, Spread, fixed_point, spread
from montecarlo import AsexualsLostError, Simulation

_MOST_LOCI, _POPULATION_FACTOR = 20, 4
#: In predicted correlation times: a run, which leaves about 5% of noise in the measured one; and
#: the lags that are summed for that.
_RUN, _WINDOW = 12_000, 8
_RECORDS_PER_TIME, _BLOCKS = 6, 16
_MOST_EVENTS = 3e8
#: The relative errors aimed at, of the standard deviation and of the correlation time.
_TARGETS = 0.05, 0.2
#: Models and N at which the spread should fail: `pair`'s mean is off, few are sexual, and births
#: nearly balance deaths.
_DOUBTFUL = (
    (Model("A", gamma=0.001), 1000),
    (Model("A", gamma=0.1, hereditary=True), 100),
    (Model("B", gamma=0.1, sigma=0.012, mu=3, loci=8, offspring=3), 500),
)


class Trial(NamedTuple):
    theory: Spread
    #: The theory over the simulation, less one, for the two quantities; and their standard errors.
    errors: tuple[float, ...]
    noise: tuple[float, ...]


def simulated(theory: Spread, seed: int) -> Trial | str:
    """The trial, or why there is none."""
    model, time = theory.model, theory.correlation_time or 1
    start = fixed_point(model, closure="pair").state
    every = max(int(time / _RECORDS_PER_TIME), 1)
    records, lags = math.ceil(_RUN * time / every / _BLOCKS), math.ceil(_WINDOW * time / every)
    try:
        run = Simulation(model, population=theory.population, start=start, seed=seed)
        run.advance(math.ceil(5 * model.loci / model.gamma + 10 * time))
    except (AsexualsLostError, ValueError):  # the latter if there is not one asexual to start from
        return "asexuals lost"
    if run.events / run.time * _RUN * time > _MOST_EVENTS:
        return "too slow to simulate"
    blocks = []
    for _ in range(_BLOCKS):
        blocks.append(run.record(records * every, record_every=every).sexual_fraction)
        if run.lost_at or run.takeover_at:
            return "asexuals lost"
    shares = np.array(blocks) - np.mean(blocks)
    by_lag = np.array([(shares[:, k:] * shares[:, : records - k]).mean(1) for k in range(lags + 1)])
    # Each block left out in turn gives the jackknife's error.
    left_out = (by_lag.sum(axis=1, keepdims=True) - by_lag) / (_BLOCKS - 1)
    if not left_out[0].all():
        return "the share never moved"
    ratios = np.array(
        [
            theory.sexual_fraction_sd / np.sqrt(left_out[0]),
            time / every / (left_out.sum(axis=0) / left_out[0] - 0.5),
        ]
    )
    noise = ratios.std(axis=1) * math.sqrt(_BLOCKS - 1)
    return Trial(theory, tuple(ratios.mean(axis=1) - 1), tuple(noise))


def attempts(seed: int) -> Iterator[Trial | str]:
    for index in itertools.count():
        model, population = draw(seed, index)
        population *= _POPULATION_FACTOR
        if model.loci > _MOST_LOCI or model.strategy == "asexual":
            continue
        if trust_warnings(model, population=population, closures="pair"):
            yield "a warning on `pair`"
            continue
        try:
            theory = spread(model, population=population)
        except MeanFieldError:
            yield "no answer"
            continue
        yield simulated(theory, index) if theory.correlation_time else "only one kind"


def summary(name: str, trials: list[Trial]) -> list[str]:
    row = [name, str(len(trials))]
    for which, target in enumerate(_TARGETS):
        errors = np.abs([trial.errors[which] for trial in trials])
        noise = np.median([trial.noise[which] for trial in trials])
        row += [str((errors < target).sum()), f"{np.median(errors):.1%} ({noise:.1%})"]
    return row


def one_by_one(title: str, trials: Iterable[Trial]) -> None:
    rows = (
        [str(theory.population), repr(theory.model)]
        + [f"{error:+.1%} ± {each:.1%}" for error, each in zip(errors, noise, strict=True)]
        for theory, errors, noise in trials
    )
    show(title, ["N", "model", "error of the sd", "of the time"], rows)


def doubtful() -> None:
    trials = (simulated(spread(model, population=size), 1) for model, size in _DOUBTFUL)
    one_by_one("With a caveat", (trial for trial in trials if isinstance(trial, Trial)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2, help="lower ones served for development")
    parser.add_argument(
        "--models", type=int, default=100, help="without a caveat; about 1.5 s each"
    )
    options = parser.parse_args()
    plain: list[Trial] = []
    doubted: list[Trial] = []
    others: Counter[str] = Counter()
    for attempt in attempts(options.seed):
        if isinstance(attempt, str):
            others[attempt] += 1
        else:
            (doubted if attempt.theory.doubts else plain).append(attempt)
        if len(plain) >= options.models:
            break
    groups = {"no caveat": plain, "a caveat on the spread": doubted}
    median = "median error (noise)"
    show(
        "The sexual share's standard deviation and correlation time",
        ["models", "number", "sd within 5%", median, "time within 20%", median],
        (summary(name, trials) for name, trials in groups.items() if trials),
    )
    show("Left out", ["reason", "models"], ((k, str(n)) for k, n in others.most_common()))
    misses = (trial for trial in plain if (np.abs(trial.errors) >= _TARGETS).any())
    one_by_one("Misses without a caveat", misses)
    doubtful()


if __name__ == "__main__":
    main()
