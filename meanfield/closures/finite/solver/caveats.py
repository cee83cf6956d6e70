"""Where the closure is known to fall short by more than a point.

Each test has a cause, and a threshold that was set on random models other than those of
`benchmarks.audit`'s default seed. None changes an answer. docs/closures.md lists them.
"""

import math

import numpy as np

from meanfield._numerics.arrays import TINY, normalised, total
from meanfield.caveat import Caveat
from meanfield.closures._base import NOTABLE_RISK
from meanfield.closures.finite.cycle import FiniteCycle
from meanfield.closures.finite.ending import chance_of_end
from meanfield.closures.finite.inbreeding import strands_of
from meanfield.closures.finite.refill import HORIZON
from meanfield.closures.finite.solver.continuation import Continuation
from meanfield.closures.finite.solver.founders import founding_time
from meanfield.closures.finite.solver.self_consistency import SelfConsistency, infinite_asexuals
from meanfield.closures.finite.solver.weak_mutation import advantages
from meanfield.closures.finite.step import Moments
from meanfield.errors import ConvergenceError
from meanfield.model import Floats

#: In units of L/Γ, in which a simulation's default transient is 16. A wait varies more widely than
#: the time that the diploids take to spread.
_LONG_WAIT, _SLOW_SPREAD = 5, 10


def doubts(solver: SelfConsistency, point: Moments) -> tuple[Caveat, ...]:
    """Why this fixed point, which has asexuals, may be off: the first reason, if there is any."""
    cycle, model, kappa = solver.cycle, solver.cycle.model, solver.kappa
    continuation, sexual = solver.continuation, 1 - point.share
    converts_by_weight = (solver.sexuals or continuation) and np.ptp(cycle.haploid.activation)
    if converts_by_weight and 1 - model.gamma < kappa:
        return (Caveat("period_two"),)
    if _has_two_peaks(cycle.fitness.w):
        return (Caveat("two_peaks"),)
    if kappa > 0.05 and kappa * model.gamma > 0.01:
        survivors = cycle.population * point.share * total(solver.mutated[0], cycle.haploid.stays)
        return (Caveat("few_survivors", {"survivors": survivors}),)
    if _lacks_lineages(solver, point):
        return (Caveat("few_lineages"),)
    # Where the converts are healthy, they leave in bursts as a few asexuals wander in weight.
    if converts_by_weight and cycle.population * point.share < 25:
        converts = cycle.converts(solver.mutated[0])[cycle.classes.twins]
        if normalised(converts) @ cycle.haploid.survives > 0.75:
            return (Caveat("brink"),)
    if not continuation:
        return _of_mates(cycle, solver.balanced.offspring, sexual) if solver.balanced else ()
    if model.offspring * cycle.will_seek[cycle.classes.twins].max() > 2:
        return (Caveat("brood"),)
    if (continuation.hazard or 0) * model.loci / model.gamma > 1e-5:
        return (Caveat("brink"),)
    if model.mitosis and _swing(solver, continuation, point) > 0.005:
        return (Caveat("brink"),)
    return _of_sexuals(continuation, sexual)


def takeover_doubts(continuation: Continuation, hazard: float | None) -> tuple[Caveat, ...]:
    """The same for a takeover. `hazard` is that of the few asexuals before it, if they linger."""
    cycle, model = continuation.cycle, continuation.cycle.model
    patience = _LONG_WAIT * model.loci / model.gamma
    if hazard and 1 / hazard > patience:
        return (Caveat("lingering"),)
    if cycle.fitness.w[0]:
        growth, asexuals = 1 / continuation.step.refill.scale, infinite_asexuals(cycle)
        lead = growth - asexuals.staying if model.mitosis else math.inf
        if lead > 0 and founding_time(cycle, asexuals.mutated, growth) > patience:
            return (Caveat("no_founder"),)
        if lead * _SLOW_SPREAD * model.loci / model.gamma < math.log(cycle.population):
            return (Caveat("lingering"),)
    if _has_two_peaks(cycle.haploid.survives):
        return (Caveat("two_peaks"),)
    return _of_sexuals(continuation, 1)


def doubts_of_lasting(cycle: FiniteCycle, point: Moments) -> tuple[Caveat, ...]:
    """Whether a population may end in about the time of a simulation."""
    model = cycle.model
    # With two offspring only a death frees a place, and the sexuals' load swings slowly.
    fed_by_deaths = model.offspring == 2 and not model.mitosis
    applies = {
        "may_end": chance_of_end(cycle, point) * HORIZON * model.loci / model.gamma > NOTABLE_RISK,
        "few_places": fed_by_deaths and cycle.population * point.share**2 < 2,
    }
    return tuple(Caveat(code) for code in applies if applies[code])


def _swing(solver: SelfConsistency, continuation: Continuation, point: Moments) -> float:
    """With mitosis: by how much the variance of the asexuals' share lowers its mean.

    This is the linear-noise approximation: turnover drives the share, and conversion restores it.
    """
    cycle, share = solver.cycle, point.share
    converts = cycle.converts(solver.mutated[0]).sum()
    turnover = continuation.step.refill.clones / share
    return float(turnover * (1 - share) ** 2 / max(cycle.population * share * converts, TINY))


def _of_sexuals(continuation: Continuation, share: float) -> tuple[Caveat, ...]:
    """Of sexuals who may sustain themselves, and are this `share` of the population."""
    cycle, model, step = continuation.cycle, continuation.cycle.model, continuation.step
    if share < 0.05:
        return ()
    drift = step.coalescence * model.loci / model.gamma
    unrenewed = step.coalescence > step.renewal / 4
    if (drift > 0.1 and unrenewed) or (drift > 0.25 and share > 0.5):
        return (Caveat("inbred"),)
    if model.offspring > 1 and share > 0.3:
        if cycle.may_break_symmetry() and (cycle.yields.max() > 1 or model.dominance > 0.5):
            return (Caveat("fixed_loci"),)
        matings = 2 * step.courtship.meeting.couples / cycle.population / share
        if model.cuts == "one" and model.crossover * matings > 2 * model.gamma:
            return (Caveat("one_cut"),)
    return _of_mates(cycle, step.courtship.mated.offspring, share)


def _of_mates(cycle: FiniteCycle, offspring: Floats, share: float) -> tuple[Caveat, ...]:
    """Crossover matters where the inbreeding coefficient F is far from both 0 and 1."""
    if not (cycle.model.crossover and offspring.any()):
        return ()
    classes, strands = cycle.classes, strands_of(cycle.classes, offspring)
    unrelated = classes.at_random(strands, strands) @ classes.distance
    inbreeding = 1 - offspring @ classes.distance / max(unrelated, TINY)
    effect = cycle.model.crossover * inbreeding * (1 - inbreeding) * share
    return (Caveat("crossover"),) if effect > 0.05 else ()


def _lacks_lineages(solver: SelfConsistency, point: Moments) -> bool:
    """Whether drift can undo selection that mutation cannot, or the last lineage changed much."""
    fitness, kappa = solver.cycle.fitness, solver.kappa
    drift = kappa / solver.cycle.model.gamma
    single, _, triple = point.lineages
    if not triple.size:
        unrelated = infinite_asexuals(solver.cycle).single[: len(single)]
        moved = 50 * np.abs(unrelated - single).sum()
        return bool(solver.asexuals.s.any() and (moved > 2.5 or drift > 0.04))
    # With less of an advantage the closure is right, and with more the fitter are never lost.
    ahead = advantages(fitness, kappa)[: len(single) - 1]
    barrier = (np.abs(ahead) > max(1.2, 0.6 / drift)) & (np.abs(ahead) < 8)
    if (barrier & (np.where(ahead > 0, single[:-1], single[1:]) > 0.05)).any():
        return True
    if drift < 0.02:  # the third lineage then changes little, so spare the solve that would tell
        return False
    try:
        by_two = solver.lineages.by_two_lineages(solver.mutated[1], kappa)
        return bool(50 * np.abs(by_two - single).sum() > 0.7)
    except (ConvergenceError, FloatingPointError, np.linalg.LinAlgError):
        return True


def _has_two_peaks(stays: Floats) -> bool:
    """Among the weights that a population can reach from the wild type."""
    slopes = np.diff(stays[: np.append(stays, 0).argmin()])
    return bool((np.logical_or.accumulate(slopes < 0) & (slopes > 0)).any())
