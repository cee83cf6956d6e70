"""The claims of sections I and II, on the simulations.

The paper gives no rules for its two statements on takeover, so those rules are ours.
"""

import itertools
import math
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from compare import paper
from compare._paper import setups
from compare._paper.claims import verdicts
from compare._paper.claims.verdicts import Measurement, claim, deviation, simulated, worst
from compare._paper.intermittency import Estimate, mean_of
from compare._paper.runner import Runner
from compare._study.answers import Answer
from compare._study.quantities import ASEXUAL, KINDS, SEXUAL
from compare._text.words import model_name
from meanfield import Model
from montecarlo import Plan

_GAMMA = paper.SATURATION_GAMMA  # of the takeovers
_FINITE_BETA = "At β = 10, death at m = 3 begins to compete with mutation at small Γ (figure 14)."


def estimate(answer: Answer, name: str = "sexual_percent") -> Estimate:
    value = answer.get(name)
    if value is None:
        raise RuntimeError(f"{name} is undefined in one of the runs; try another seed")
    return value, answer.get(f"{name}_stderr") or 0.0


def shape(answer: Answer, kind: int) -> list[Estimate]:
    """Fractions of one kind, over m."""
    cells = np.broadcast_arrays(answer.values["percent_of_kind"], answer.series("stderr_of_kind"))
    return list(zip(*(np.nan_to_num(cells)[:, 0, kind] / 100).tolist(), strict=True))


def peak(runner: Runner, printed: int, run: Plan, kind: int) -> Measurement:
    answer = runner.answer(run)
    quantity, others = f"most frequent m at Γ = {run.model.gamma:g}", shape(answer, kind)
    share, error = others.pop(printed)
    rival, rival_error = max(others)
    found = verdicts.exact(quantity, printed, answer.percent[kind].argmax())
    # The errors add in full, since one class gains what its neighbour loses.
    return replace(found, margin=verdicts.margin(share - rival, error + rival_error))


def cells(printed: Iterable[Decimal], ours: Iterable[Estimate]) -> Measurement:
    """A simulated distribution, as far as it is printed."""
    both = enumerate(zip(printed, ours, strict=False))
    return worst(simulated(f"worst cell: m = {m}", value, *found) for m, (value, found) in both)


def _shares(runner: Runner, runs: Iterable[Plan]) -> list[Estimate]:
    return [estimate(answer) for answer in runner.answers(runs)]


def _share(runner: Runner, printed: Decimal, *runs: Plan) -> Measurement:
    return worst(
        simulated(f"sexual share in % at Γ = {run.model.gamma:g}", printed, *share)
        for run, share in zip(runs, _shares(runner, runs), strict=True)
    )


def _change(quantity: str, first: Estimate, second: Estimate) -> Measurement:
    """The relative change from one independent estimate to another."""
    ratio = second[0] / first[0]
    return deviation(quantity, ratio - 1, math.hypot(second[1], ratio * first[1]) / first[0])


def _shape_change(runner: Runner, slow: Plan, fast: Plan, *kinds: int) -> Measurement:
    """Over m < μ; the class at the threshold is proportional to Γ and nearly empty."""
    answers = runner.answers([slow, fast])
    quantity = f"largest relative change from Γ = {slow.model.gamma:g} to {fast.model.gamma:g}"
    return worst(
        _change(f"{quantity}: {KINDS[kind]} m = {m}", *(shape(a, kind)[m] for a in answers))
        for kind in kinds
        for m in range(math.ceil(slow.model.mu))
    )


def _off_line(runner: Runner, x: Sequence[float], *lines: Iterable[Plan]) -> Measurement:
    """The largest residual from the best line through the origin, over the largest share."""
    quantity, found = "largest residual from a line through 0, over the largest share", []
    for runs in lines:
        shares, errors = np.array(_shares(runner, runs)).T
        residuals = shares - np.dot(x, shares) / np.dot(x, x) * np.array(x)
        found += (np.c_[residuals, errors] / shares.max()).tolist()
    return worst(deviation(quantity, *each) for each in found)


def taken_over(runner: Runner, *models: Model) -> Measurement:
    """Whether most runs of each model lose their last asexual to the diploids."""
    found = []
    for model in models:
        # Hereditary sexuals mate in every step, so they need few, and each is dear.
        span = setups.LONGEST / (10 if model.hereditary else 1)
        run = setups.planned(model, transient=span - _GAMMA, steps=_GAMMA)
        percent, error = estimate(runner.answer(run), "takeover_percent")
        quantity = (
            f"{model_name(model, 'gamma', 'sigma')}: the share of runs taken over within "
            f"{span / _GAMMA:,.0f} steps"
        )
        found.append(verdicts.holds(quantity, percent / 100, error / 100, above=0.5))
    return worst(found)


claim(
    "I",
    "With sex only at the threshold, diploids that also multiply by mitosis take over (the paper "
    "recalls this of an earlier model; the rule for mitosis is ours).",
)(taken_over, Model("A", gamma=_GAMMA, mitosis=True))


@claim(
    "II",
    "The steady state is reached after 2L/Γ steps.",
    "The sexual share relaxes more slowly than a genome mutates.",
)
def settling(runner: Runner) -> Measurement:
    """The tables' cases at Γ = 0.001, 2L/Γ steps after sex is switched on."""
    changes = []
    for steady in setups.model_a(1e-3), setups.model_b(1e-3, 0.01), setups.model_b(1e-3, 1):
        model, step = steady.model, steady.model.gamma
        # Many short replicates, because this is a single moment and not a time average.
        moment = setups.planned(
            model, burn_in=15, transient=2 * model.loci - step, steps=step, replicates=200
        )
        ((_, states),) = runner.watch([moment], setups.time_average)
        early = mean_of([100 * state[SEXUAL].sum() for state in states])
        case = f"largest relative error of the sexual share: {model_name(model, 'gamma', 'sigma')}"
        changes.append(_change(case, estimate(runner.answer(steady)), early))
    return worst(changes)


@claim("II", f"Runs scatter by less than about {paper.RELATIVE_ERROR:.0%}.")
def scatter(runner: Runner) -> Measurement:
    """The paper says "typically", and a run scatters less the longer it is."""
    cases = [setups.planned(case.model, steps=setups.LONGEST) for case in paper.TABLE_CASES]
    runs = runner.effort.replicates_for(setups.REPLICATES)
    spreads = (error * math.sqrt(runs) / share for share, error in _shares(runner, cases))
    spread = statistics.median_high(spreads)
    quantity = (
        f"relative standard deviation of the sexual share between runs of {setups.LONGEST:g}/Γ "
        "steps; the upper median of the tables' four cases"
    )
    error = spread / math.sqrt(2 * (runs - 1))
    return verdicts.bounded(quantity, paper.RELATIVE_ERROR, spread, error)


@claim(
    "II A",
    "Without sex, the distribution over m has five given values (we use Γ = 1/N).",
    _FINITE_BETA,
)
def asexual_distribution(runner: Runner) -> Measurement:
    answer = runner.answer(setups.asexual(1 / paper.POPULATION))
    return cells(paper.ASEXUAL_DISTRIBUTION, shape(answer, ASEXUAL))


claim("II A", "The asexual distribution does not depend on Γ, for Γ ≥ 1/N.", _FINITE_BETA)(
    _shape_change, setups.asexual(1e-3), setups.asexual(0.1), ASEXUAL
)


@claim(
    "II B",
    f"With more than {paper.MOST_OFFSPRING_WITHOUT_TAKEOVER} offspring, the diploids would take "
    "over (the rule for more offspring is ours; we try all four variants).",
    "Three offspring take over only where mating is frequent. Without hereditary sex, Model A's "
    "diploids mate only at the threshold, where half of them die first.",
)
def offspring(runner: Runner) -> Measurement:
    litter = paper.MOST_OFFSPRING_WITHOUT_TAKEOVER + 1
    variants = [
        Model(strategy, hereditary=hereditary, gamma=_GAMMA, sigma=sigma, offspring=litter)
        for strategy, sigma in (("A", 0), ("B", _GAMMA))
        for hereditary in (False, True)
    ]
    return taken_over(runner, *variants)


claim(
    "II B 1",
    f"Model A saturates at about {paper.SATURATED_SHARE}% sexuals by Γ = 10/N.",
    "At ΓN = 10 the active still wait for mates; saturation needs a larger ΓN (figure 13).",
)(_share, paper.SATURATED_SHARE, setups.model_a(paper.SATURATION_GAMMA))

claim("II B 1", f"Model A stays at about {paper.SATURATED_SHARE}% at larger Γ (we go to 0.5).")(
    _share, paper.SATURATED_SHARE, *map(setups.model_a, setups.SATURATED_GAMMAS)
)

claim(
    "II B 1",
    "Model A's two distributions do not depend on Γ, for Γ ≥ 1/N.",
    "Finite β (figure 14) and the wait for a mate (figure 13) both matter at Γ = 1/N.",
)(_shape_change, setups.model_a(1e-3), setups.model_a(0.1), ASEXUAL, SEXUAL)

claim(
    "II B 1",
    f"With hereditary sex, Model A has about {paper.HEREDITARY_SHARE_AT_SLOW_DRIVE}% sexuals "
    "for Γ < 1/N.",
    "Hereditary sexuals mate until one is left, which is 0.1% of N. We do not know where the "
    "paper's ten individuals come from.",
)(_share, paper.HEREDITARY_SHARE_AT_SLOW_DRIVE, setups.hereditary_a(5e-4))

claim("II B 1", "With hereditary sex, Model A's sexual share grows linearly with Γ.")(
    _off_line, setups.HEREDITARY_A_GAMMAS, [*map(setups.hereditary_a, setups.HEREDITARY_A_GAMMAS)]
)

claim(
    "II B 1",
    f"With hereditary sex, Model A reaches about {paper.HEREDITARY_SHARE_AT_GAMMA_ONE}% "
    "sexuals at Γ = 1.",
)(_share, paper.HEREDITARY_SHARE_AT_GAMMA_ONE, setups.hereditary_a(1))

claim(
    "II B 1", f"With hereditary sex, Model A's sexuals peak at m = {paper.HEREDITARY_SEXUAL_PEAK}."
)(peak, paper.HEREDITARY_SEXUAL_PEAK, setups.hereditary_a(0.1), SEXUAL)


@claim("II B 2", "Model B's sexual share depends on σ/Γ alone.", _FINITE_BETA)
def collapse(runner: Runner) -> Measurement:
    changes: list[Measurement] = []
    for ratio in setups.COLLAPSE_RATIOS:
        runs = [setups.model_b(gamma, ratio) for gamma in setups.COLLAPSE_GAMMAS]
        pairs = itertools.combinations(sorted(_shares(runner, runs)), 2)
        quantity = f"largest relative spread between four Γ: σ/Γ = {ratio:g}"
        changes += (_change(quantity, *pair) for pair in pairs)
    return worst(changes)


claim("II B 2", "With hereditary sex, Model B's share is proportional to σ (we use σ ≤ 0.05).")(
    _off_line, setups.HEREDITARY_B_SIGMAS, *map(setups.hereditary_b, setups.HEREDITARY_B_GAMMAS)
)
