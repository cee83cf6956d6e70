"""The claims of section II, on the simulations."""

import functools
import itertools
import math
import statistics
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from compare import paper
from compare._paper import probes, setups
from compare._paper.claims import measure, verdicts
from compare._paper.claims.verdicts import Measurement, claim, simulated, worst
from compare._paper.runner import Runner
from compare._study.quantities import ASEXUAL, KINDS, SEXUAL
from compare._text.words import model_name
from montecarlo import Plan

_FINITE_BETA = "At β = 10, death at m = 3 begins to compete with mutation at small Γ (figure 14)."
_hereditary_a = functools.partial(setups.model_a, hereditary=True)


def _shape_change(runner: Runner, slow: Plan, fast: Plan, kind: int) -> Measurement:
    """Over m < μ; the class at the threshold is proportional to Γ and nearly empty."""
    first, second = (measure.shape(measure.simulated(runner, run), kind) for run in (slow, fast))
    span = f"from Γ = {slow.model.gamma:g} to {fast.model.gamma:g}"
    return worst(
        measure.change(
            f"largest relative change {span}: {KINDS[kind]} m = {m}", first[m], second[m]
        )
        for m in range(math.ceil(slow.model.mu))
    )


def _off_line(runner: Runner, runs: Sequence[Plan], x: Sequence[float]) -> Measurement:
    """The largest residual from the best line through the origin, over the largest share."""
    shares, errors = np.array(measure.means(runner, runs)).T
    residuals = shares - np.dot(x, shares) / np.dot(x, x) * np.array(x)
    quantity = "largest residual from a line through 0, over the largest share"
    return worst(
        verdicts.deviation(quantity, float(residual / shares.max()), float(error / shares.max()))
        for residual, error in zip(residuals, errors, strict=True)
    )


def share(runner: Runner, printed: Decimal, run: Plan) -> Measurement:
    answer = measure.simulated(runner, run)
    return simulated(
        f"sexual share in % at Γ = {run.model.gamma:g}", printed, *measure.estimate(answer)
    )


@claim(
    "II",
    "The steady state is reached after 2L/Γ steps.",
    "The sexual share relaxes more slowly than a genome mutates.",
)
def settling(runner: Runner) -> Measurement:
    """The tables' cases at Γ = 0.001, 2L/Γ steps after sex is switched on."""
    changes = []
    for steady in (setups.model_a(1e-3), setups.model_b(1e-3, 0.01), setups.model_b(1e-3, 1)):
        span, step = 2 * steady.model.loci, steady.model.gamma
        # Many short replicates, because this is a single moment and not a time average.
        moment = setups.planned(
            steady.model, burn_in=15, transient=span - step, steps=step, replicates=200
        )
        ((_, states),) = runner.watch([moment], probes.time_average)
        early = probes.mean_of([100 * state[SEXUAL].sum() for state in states])
        (final,) = measure.means(runner, [steady])
        case = model_name(steady.model, "gamma", "sigma")
        changes.append(
            measure.change(f"largest relative error of the sexual share: {case}", final, early)
        )
    return worst(changes)


@claim("II", f"Runs scatter by less than about {paper.RELATIVE_ERROR:.0%}.")
def scatter(runner: Runner) -> Measurement:
    """The paper says "typically", and a run scatters less the longer it is."""
    span = paper.SLOW_STEPS * paper.SLOW_GAMMA
    cases = [setups.planned(case.model, steps=span) for case in paper.TABLE_CASES]
    runs = runner.effort.replicates_for(setups.REPLICATES)
    spreads = (error * math.sqrt(runs) / share for share, error in measure.means(runner, cases))
    spread = statistics.median_high(spreads)
    quantity = (
        f"relative standard deviation of the sexual share between runs of {span:g}/Γ steps; "
        "the upper median of the tables' four cases"
    )
    return verdicts.bounded(
        quantity, paper.RELATIVE_ERROR, spread, spread / math.sqrt(2 * (runs - 1))
    )


@claim(
    "II A",
    "Without sex, the distribution over m has five given values (we use Γ = 1/N).",
    _FINITE_BETA,
)
def asexual_distribution(runner: Runner) -> Measurement:
    answer = measure.simulated(runner, setups.asexual(1 / paper.POPULATION))
    cells = enumerate(zip(paper.ASEXUAL_DISTRIBUTION, measure.shape(answer, ASEXUAL), strict=False))
    return worst(simulated(f"worst cell: m = {m}", value, *ours) for m, (value, ours) in cells)


@claim("II A", "The asexual distribution does not depend on Γ, for Γ ≥ 1/N.", _FINITE_BETA)
def asexual_independence(runner: Runner) -> Measurement:
    return _shape_change(runner, setups.asexual(1e-3), setups.asexual(0.1), ASEXUAL)


@claim(
    "II B 1",
    f"Model A saturates at about {paper.SATURATED_SHARE}% sexuals by Γ = 10/N.",
    "At ΓN = 10 the active still wait for mates; saturation needs a larger ΓN (figure 13).",
)
def saturation(runner: Runner) -> Measurement:
    return share(runner, paper.SATURATED_SHARE, setups.model_a(paper.SATURATION_GAMMA))


@claim("II B 1", f"Model A stays at about {paper.SATURATED_SHARE}% at larger Γ (we go to 0.5).")
def saturated_share(runner: Runner) -> Measurement:
    runs = [setups.model_a(gamma) for gamma in setups.SATURATED_GAMMAS]
    runner.start(runs)
    return worst(share(runner, paper.SATURATED_SHARE, run) for run in runs)


@claim(
    "II B 1",
    "Model A's two distributions do not depend on Γ, for Γ ≥ 1/N.",
    "Finite β (figure 14) and the wait for a mate (figure 13) both matter at Γ = 1/N.",
)
def model_a_independence(runner: Runner) -> Measurement:
    slow, fast = setups.model_a(1e-3), setups.model_a(0.1)
    return worst(_shape_change(runner, slow, fast, kind) for kind in (ASEXUAL, SEXUAL))


@claim(
    "II B 1",
    f"With hereditary sex, Model A has about {paper.HEREDITARY_SHARE_AT_SLOW_DRIVE}% sexuals "
    "for Γ < 1/N.",
    "Hereditary sexuals mate until one is left, which is 0.1% of N. We do not know where the "
    "paper's ten individuals come from.",
)
def hereditary_slow_share(runner: Runner) -> Measurement:
    return share(runner, paper.HEREDITARY_SHARE_AT_SLOW_DRIVE, _hereditary_a(5e-4))


@claim("II B 1", "With hereditary sex, Model A's sexual share grows linearly with Γ.")
def hereditary_a_linearity(runner: Runner) -> Measurement:
    gammas = setups.HEREDITARY_A_GAMMAS
    return _off_line(runner, [setups.model_a(gamma, hereditary=True) for gamma in gammas], gammas)


@claim(
    "II B 1",
    f"With hereditary sex, Model A reaches about {paper.HEREDITARY_SHARE_AT_GAMMA_ONE}% "
    "sexuals at Γ = 1.",
)
def hereditary_fast_share(runner: Runner) -> Measurement:
    return share(runner, paper.HEREDITARY_SHARE_AT_GAMMA_ONE, _hereditary_a(1))


@claim(
    "II B 1", f"With hereditary sex, Model A's sexuals peak at m = {paper.HEREDITARY_SEXUAL_PEAK}."
)
def hereditary_peak(runner: Runner) -> Measurement:
    return measure.peak(runner, paper.HEREDITARY_SEXUAL_PEAK, _hereditary_a(0.1), SEXUAL)


@claim("II B 2", "Model B's sexual share depends on σ/Γ alone.", _FINITE_BETA)
def collapse(runner: Runner) -> Measurement:
    changes: list[Measurement] = []
    for ratio in setups.COLLAPSE_RATIOS:
        runs = [setups.model_b(gamma, ratio) for gamma in setups.COLLAPSE_GAMMAS]
        shares = sorted(measure.means(runner, runs))
        quantity = f"largest relative spread between four Γ: σ/Γ = {ratio:g}"
        changes += (measure.change(quantity, *two) for two in itertools.combinations(shares, 2))
    return worst(changes)


@claim("II B 2", "With hereditary sex, Model B's share is proportional to σ (we use σ ≤ 0.05).")
def hereditary_b_linearity(runner: Runner) -> Measurement:
    sigmas = setups.HEREDITARY_B_SIGMAS
    return worst(
        _off_line(runner, [setups.hereditary_b(gamma, sigma) for sigma in sigmas], sigmas)
        for gamma in setups.HEREDITARY_B_GAMMAS
    )
