"""Where the closure is known to fall short by more than a point.

Each test has a cause, and a threshold that was set on seeds 1 and 2 of `benchmarks.audit`. None
changes an answer. docs/closures.md lists them.
"""

import numpy as np

from meanfield._numerics.arrays import TINY, normalised
from meanfield.closures.finite.cycle import FiniteCycle
from meanfield.closures.finite.inbreeding import strands_of
from meanfield.closures.finite.solver.continuation import Continuation
from meanfield.closures.finite.solver.founders import founding_time
from meanfield.closures.finite.solver.sweeps import Search, infinite_asexuals
from meanfield.closures.finite.solver.weak_mutation import advantages
from meanfield.closures.finite.step import Moments
from meanfield.errors import ConvergenceError
from meanfield.model import Floats

_PERIOD_TWO = (
    "near Γ = 1 the population alternates between two states, and the finite closure averages the "
    "sexuals over both"
)
_TWO_PEAKS = (
    "the survival curve has more than one peak, and a finite population may stay on one that the "
    "finite closure leaves"
)
_LINEAGES = (
    "drift lets harmful mutations spread in this population, and the finite closure follows too "
    "few lineages to say how far"
)
_CROSSOVER = (
    "mates are close relatives here, and the finite closure leaves out how crossover evens out "
    "their kinship"
)
_INBRED = (
    "the sexuals sustain themselves and are inbred, and the finite closure follows the kinship of "
    "only two of their strands"
)
_FIXED_LOCI = (
    "these diploids can gain by sharing the same mutated loci, so the population may leave this "
    "state for one in which a few loci are fixed"
)
_ONE_CUT = (
    "the sexuals sustain themselves by frequent mating, and the finite closure ignores that "
    "neighbouring loci stay together under one cut"
)
_FAMILY = (
    "a single brood whose members mate with each other can multiply and take over, which the "
    "finite closure averages away"
)
_BRINK = (
    "the asexuals are so few that their number swings widely, and chance may take the last of them"
)
#: In units of L/Γ. A simulation's default transient is 16.
_LONG_WAIT = 5


def caveat(search: Search, point: Moments) -> str | None:
    """One sentence on why this fixed point, which has asexuals, may be off; or None."""
    cycle, model, kappa = search.cycle, search.cycle.model, search.kappa
    continuation, sexual = search.continuation, 1 - point.share
    converts_by_weight = (search.sexuals or continuation) and np.ptp(cycle.haploid.activation)
    if converts_by_weight and 1 - model.gamma < kappa:
        return _PERIOD_TWO
    if _has_two_peaks(cycle.fitness.w):
        return _TWO_PEAKS
    if kappa > 0.05 and kappa * model.gamma > 0.01:
        return (
            f"the asexuals descend from only about {1 / kappa:.0f} survivors of each step, "
            "too few for the finite closure"
        )
    if _lacks_lineages(search, point):
        return _LINEAGES
    # Where the converts are healthy, they leave in bursts as a few asexuals wander in weight.
    if converts_by_weight and cycle.population * point.share < 25:
        converts = cycle.converts(search.asexuals.mutated(point.lineages)[0])[cycle.classes.twins]
        if normalised(converts) @ cycle.haploid.survives > 0.75:
            return _BRINK
    if not continuation:
        return _of_mates(cycle, search.balanced.offspring, sexual) if search.balanced else None
    if model.offspring * cycle.will_seek[cycle.classes.twins].max() > 2:
        return _FAMILY
    if (continuation.hazard or 0) * model.loci / model.gamma > 1e-5:
        return _BRINK
    if model.mitosis and _swing(search, continuation, point) > 0.005:
        return _BRINK
    return _of_sexuals(continuation, sexual)


def takeover_caveat(continuation: Continuation, hazard: float | None) -> str | None:
    """The same for a takeover. `hazard` is that of the few asexuals before it, if they linger."""
    cycle, model = continuation.cycle, continuation.cycle.model
    patience = _LONG_WAIT * model.loci / model.gamma
    if hazard and 1 / hazard > patience:
        return f"a few asexuals linger for {_steps(1 / hazard)} before this takeover"
    if cycle.fitness.w[0]:
        growth = 1 / continuation.turn.refill.scale
        wait = founding_time(cycle, infinite_asexuals(cycle).mutated, growth)
        if wait > patience:
            return (
                f"this takeover waits {_steps(wait)} for a diploid that is fit enough to start "
                "it, and until then most are asexual"
            )
    return _TWO_PEAKS if _has_two_peaks(cycle.haploid.survives) else _of_sexuals(continuation, 1)


def _swing(search: Search, continuation: Continuation, point: Moments) -> float:
    """With mitosis: by how much the variance of the asexuals' share lowers its mean.

    This is the linear-noise approximation: turnover drives the share, and conversion restores it.
    """
    cycle, share = search.cycle, point.share
    converts = cycle.converts(search.asexuals.mutated(point.lineages)[0]).sum()
    turnover = continuation.turn.refill.clones / share
    return float(turnover * (1 - share) ** 2 / max(cycle.population * share * converts, TINY))


def _steps(count: float) -> str:
    if count < 1e12:
        return f"some {float(f'{count:.1g}'):,.0f} steps"
    return "over 10¹² steps"


def _of_sexuals(continuation: Continuation, share: float) -> str | None:
    """Of sexuals who may sustain themselves, and are this `share` of the population."""
    cycle, model, turn = continuation.cycle, continuation.cycle.model, continuation.turn
    if share < 0.05:
        return None
    drift = turn.coalescence * model.loci / model.gamma
    unrenewed = turn.coalescence > turn.renewal / 4
    if (drift > 0.1 and unrenewed) or (drift > 0.25 and share > 0.5):
        return _INBRED
    if model.offspring > 1 and share > 0.3:
        if cycle.may_break_symmetry() and (cycle.yields.max() > 1 or model.dominance > 0.5):
            return _FIXED_LOCI
        matings = 2 * turn.meeting.couples / cycle.population / share
        if model.cuts == "one" and model.crossover * matings > 2 * model.gamma:
            return _ONE_CUT
    return _of_mates(cycle, turn.offspring, share)


def _of_mates(cycle: FiniteCycle, offspring: Floats, share: float) -> str | None:
    """Crossover matters where the inbreeding coefficient F is far from both 0 and 1."""
    if not (cycle.model.crossover and offspring.any()):
        return None
    classes, strands = cycle.classes, strands_of(cycle.classes, offspring)
    unrelated = classes.at_random(strands, strands) @ classes.distance
    inbreeding = 1 - offspring @ classes.distance / max(unrelated, TINY)
    effect = cycle.model.crossover * inbreeding * (1 - inbreeding) * share
    return _CROSSOVER if effect > 0.05 else None


def _lacks_lineages(search: Search, point: Moments) -> bool:
    """Whether drift can undo selection that mutation cannot, or the last lineage changed much."""
    fitness, kappa = search.cycle.fitness, search.kappa
    drift = kappa / search.cycle.model.gamma
    single, _, triple = point.lineages
    if not triple.size:
        unrelated = infinite_asexuals(search.cycle).single[: len(single)]
        moved = 50 * np.abs(unrelated - single).sum()
        return bool(search.asexuals.s.any() and (moved > 2.5 or drift > 0.04))
    # With less of an advantage the closure is right, and with more the fitter are never lost.
    ahead = advantages(fitness, kappa)[: len(single) - 1]
    barrier = (np.abs(ahead) > max(1.2, 0.6 / drift)) & (np.abs(ahead) < 6)
    if (barrier & (np.where(ahead > 0, single[:-1], single[1:]) > 0.05)).any():
        return True
    if drift < 0.02:  # the third lineage then changes little, so spare the solve that would tell
        return False
    try:
        double = search.asexuals.mutated(point.lineages)[1]
        points = 50 * np.abs(search.lineages.by_two_lineages(double, kappa) - single).sum()
        return bool(points > 0.7)
    except (ConvergenceError, FloatingPointError, np.linalg.LinAlgError):
        return True


def _has_two_peaks(stays: Floats) -> bool:
    """Among the weights that a population can reach from the wild type."""
    slopes = np.diff(stays[: np.append(stays, 0).argmin()])
    return bool((np.logical_or.accumulate(slopes < 0) & (slopes > 0)).any())
