"""Hold the diffusion to the simulation on random pairs: `python -m benchmarks.diffusion`.

An error is that of its chance of fixation, relative to the simulated one.
"""

import argparse
import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np

from benchmarks import audit
from benchmarks.markdown import show
from meanfield import MeanFieldError, Model, diffusion_doubts, diffusion_fixation
from montecarlo import Contest, TrialCounts, run_trials

_LEAST_CHANCE = 0.005  # by the diffusion; a smaller one takes too many trials to measure
_FEWEST_TRIALS = 100
_NOISE = 0.07  # the relative standard error at which the trials stop doubling
_MOST_EVENTS = 1e8  # for one pair, a second or two
_MOST_UNDECIDED = 0.1  # of the fixed trials
_FAR = 0.3


def _rival(model: Model, random: np.random.Generator) -> Model:
    """Another strategy in the same life cycle."""
    strategy = str(random.choice(["asexual", "A", "B"], p=[0.25, 0.25, 0.5]))
    if strategy == "asexual":
        own = (f.name for f in dataclasses.fields(Model) if strategy in f.metadata["strategies"])
        return Model(strategy, **{name: getattr(model, name) for name in own if name != "strategy"})
    sigma = float(f"{model.gamma * 10 ** random.uniform(-3, 0):.2g}") if strategy == "B" else 0
    return dataclasses.replace(model, strategy=strategy, sigma=sigma, activation_curve=None)


def draw(seed: int, index: int) -> Contest | None:
    """One of the audit's models and a rival, or None if they cannot be judged."""
    model, population = audit.draw(seed, index)
    if model.strategy == "asexual" or model.allows_takeover or model.cuts == "one":
        return None
    random = np.random.default_rng([seed, index, 1])
    pair = (model, _rival(model, random))[:: random.choice([1, -1])]
    mutants = int((0.9 * population) ** random.random())
    try:
        chance = diffusion_fixation(*pair, population=population, mutants=mutants)
    except MeanFieldError:
        return None
    if chance < _LEAST_CHANCE or pair[0] == pair[1]:
        return None
    contest = Contest(
        *pair, population=population, mutants=mutants, trials=_FEWEST_TRIALS, seed=seed
    )
    return contest if contest.expected_events < _MOST_EVENTS else None


class Outcome(NamedTuple):
    chance: float
    #: The codes of its caveats.
    doubts: list[str]
    counts: TrialCounts

    @property
    def error(self) -> float:
        share = self.counts.fixed / self.counts.trials
        return abs(self.chance / share - 1) if share else math.inf

    @property
    def surely_far(self) -> bool:
        """Whether it is 30% off every value in the simulation's interval."""
        low, high = self.counts.interval
        return not (1 - _FAR) * low <= self.chance <= (1 + _FAR) * high

    @property
    def noise(self) -> float:
        return math.sqrt(self.counts.lost / self.counts.trials / max(self.counts.fixed, 1))


def measure(contest: Contest) -> Outcome:
    pair = contest.resident, contest.mutant
    sizes: dict[str, Any] = {"population": contest.population, "mutants": contest.mutants}
    chance = diffusion_fixation(*pair, **sizes)
    doubts = [caveat.code for caveat in diffusion_doubts(*pair, **sizes)]
    pace = contest.population * (pair[0].gamma + pair[0].sigma)  # events in a step
    finished: dict[str, Any] = {}
    while True:
        (counts,) = run_trials([contest], workers=1, checkpoint=finished)
        outcome = Outcome(chance, doubts, counts)
        # The trials that fix are long, and are most of the work where many do.
        spent = contest.expected_events + pace * counts.steps
        if outcome.noise <= _NOISE or counts.undecided or 2 * spent > _MOST_EVENTS:
            return outcome
        contest = dataclasses.replace(contest, trials=2 * contest.trials)


def _row(name: str, outcomes: list[Outcome]) -> list[str]:
    errors = [outcome.error for outcome in outcomes] or [math.nan]
    return [
        name,
        str(len(outcomes)),
        *(f"{np.quantile(errors, q, method='nearest'):.0%}" for q in (0.5, 0.9)),
        str(sum(error > _FAR for error in errors)),
        str(sum(outcome.surely_far for outcome in outcomes)),
        f"{np.median([outcome.noise for outcome in outcomes] or [math.nan]):.0%}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=3, help="seeds 1 and 2 suggested the caveats")
    parser.add_argument("--draws", type=int, default=600, help="about a third can be judged")
    args = parser.parse_args()
    contests = filter(None, (draw(args.seed, index) for index in range(args.draws)))
    every = [measure(contest) for contest in contests]
    decided = [o for o in every if o.counts.undecided <= _MOST_UNDECIDED * o.counts.fixed]
    # A chance near 1 is hard to miss by 30%, and would flatter the rest.
    groups = {
        "no caveat, chance above 0.9": [o for o in decided if not o.doubts and o.chance > 0.9],
        "no caveat, the rest": [o for o in decided if not o.doubts and o.chance <= 0.9],
        "with a caveat": [o for o in decided if o.doubts],
    }
    for code in sorted({code for o in decided for code in o.doubts}):
        groups[code] = [o for o in decided if code in o.doubts]
    show(
        f"The diffusion's error, seed {args.seed}",
        ["answers", "pairs", "median", "9 in 10", "over 30%", "surely so", "median noise"],
        (_row(name, outcomes) for name, outcomes in groups.items()),
    )
    print(f"{len(every) - len(decided)} more pairs had too many undecided trials to judge.")
    for o in decided:
        if o.surely_far and not o.doubts:
            print(f"Missed: {o.chance:.3g}, where {o.counts.fixed} of {o.counts.trials} fixed")


if __name__ == "__main__":
    main()
