"""The fixed point of `finite`, and where it is known to fall short by more than a point.

(S1) and so on are the equations of docs/finite.md.

Each caveat has a cause, and a threshold that was set on random models other than those of
`benchmarks.audit`'s default seed. None changes an answer. docs/accuracy.md lists them.
"""

import math

import numpy as np

from meanfield._genetics.classes import CHOOSE
from meanfield._numerics.arrays import TINY, Complexes, normalised, ratio
from meanfield.caveat import Caveat, those
from meanfield.closures._base import NOTABLE_RISK, Solution
from meanfield.closures.finite import chance_of_end
from meanfield.closures.finite.cycle import FiniteCycle, Sexuals
from meanfield.closures.finite.queue import Queue
from meanfield.closures.finite.solver.asexuals import advantages
from meanfield.closures.finite.solver.continuation import Continuation
from meanfield.closures.finite.solver.self_consistency import (
    SelfConsistency,
    fixed_moments,
    infinite_asexuals,
    rates,
)
from meanfield.closures.finite.step import HORIZON, Asexuals, Moments, rescaled
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.model import Floats

_MIN_GAMMA = 1e-12  # below it, a step's rounding errors rival its mutations
#: In a first guess, most pairs of strands have nearly the yield of the wild type.
_MOSTLY, _VIABLE = 0.7, 0.9

#: In units of L/Γ, in which a simulation's default transient is 16. A wait varies more widely than
#: the time that the diploids take to spread.
_LONG_WAIT, _SLOW_SPREAD = 5, 10

#: A fixed point, its rates, and the first reason to doubt it.
_Found = tuple[Moments, Complexes, Caveat | None]


def solve(cycle: FiniteCycle) -> Solution[Moments]:
    if (gamma := cycle.model.gamma) < _MIN_GAMMA:
        raise ConvergenceError(
            f"the finite closure's fixed points need gamma ≥ {_MIN_GAMMA}, got {gamma}"
        )
    point, spectrum, doubt = _steady_state(cycle)
    # With two offspring only a death frees a place, and the sexuals' load swings slowly.
    fed_by_deaths = cycle.model.offspring == 2 and not cycle.model.mitosis
    of_lasting = those(  # for about the time of a simulation
        may_end=chance_of_end(cycle, point) * HORIZON * cycle.era > NOTABLE_RISK,
        few_places=fed_by_deaths and cycle.population * point.share**2 < 2,
    )
    return Solution(point, spectrum, (*filter(None, [doubt]), *of_lasting))


def _steady_state(cycle: FiniteCycle) -> _Found:
    model, continuation = cycle.model, None
    if cycle.multiplies or (model.crossover and model.parthenogenesis):
        continuation = Continuation(cycle, Sexuals.nobody(cycle.classes))
    try:
        if model.mitosis and (solution := _outgrown_by_diploids(cycle)):
            return solution
        solver, point = fixed_moments(cycle, continuation)
        return rescaled(cycle, point), rates(solver), _doubt(solver, point)
    except DegenerateModelError:
        if not (continuation and model.allows_takeover and cycle.haploid.activated.any()):
            raise
    return _takeover(_without_asexuals(cycle), continuation.hazard)


def _all_diploid(cycle: FiniteCycle) -> Sexuals:
    """A first guess: unrelated strands, mutated at as many loci as give Haldane's load of Γ."""
    classes, loci = cycle.classes, cycle.model.loci
    weights, genotypes = np.arange(loci + 1), CHOOSE[loci, : loci + 1]
    law = np.eye(1, classes.size, classes.twins[0])[0]
    yields = ratio(cycle.yields, cycle.yields[classes.twins[0]])
    for odds in np.geomspace(1e-3, 1, 30):
        strands = normalised(genotypes * odds**weights)
        heavier = classes.at_random(strands, strands) * (yields > _VIABLE)
        if heavier.sum() < _MOSTLY or normalised(heavier) @ yields < 1 - cycle.model.gamma:
            break
        law = normalised(heavier)
    return Sexuals.nobody(classes)._replace(inactive=law, with_sexual=law)


def _outgrown_by_diploids(cycle: FiniteCycle) -> _Found | None:
    """With mitosis: the takeover, if some convert and the asexuals could not return from it."""
    _, mutated, staying, _ = infinite_asexuals(cycle)
    if cycle.yields.max() <= staying or not cycle.converts(mutated).any():
        return None
    continuation = _without_asexuals(cycle)
    return _takeover(continuation) if continuation.step.refill.scale * staying < 1 else None


def _without_asexuals(cycle: FiniteCycle) -> Continuation:
    continuation = Continuation(cycle, _all_diploid(cycle))
    continuation.settle(Asexuals.none(cycle), exactly=True)
    return continuation


def _takeover(continuation: Continuation, hazard: float | None = None) -> _Found:
    """`hazard` is the chance in a step that a few remaining asexuals are lost."""
    cycle, growth = continuation.cycle, 1 / continuation.step.refill.scale
    if growth < 1 and not cycle.model.mitosis:
        raise DegenerateModelError(
            "the asexuals do not last, and the diploids' births do not make up for their deaths"
        )
    point = Moments(cycle.unrelated(np.ones(1)), continuation.sexuals, 0.0, 0.0)
    return point, continuation.rates(np.array([-1 + 0j])), _takeover_doubt(continuation, hazard)


def _doubt(solver: SelfConsistency, point: Moments) -> Caveat | None:
    """Why this fixed point, which has asexuals, may be off: the first reason, if there is any."""
    cycle, model, kappa = solver.cycle, solver.cycle.model, solver.kappa
    continuation, sexual = solver.continuation, 1 - point.share
    converts_by_weight = (solver.sexuals or continuation) and np.ptp(cycle.haploid.activation)
    if converts_by_weight and 1 - model.gamma * model.back_mutation < kappa:
        return Caveat("period_two")
    if _has_two_peaks(cycle.fitness.w):
        return Caveat("two_peaks")
    if kappa > 0.05 and kappa * model.gamma > 0.01:
        survivors = cycle.population * point.share * solver.seen.stays
        return Caveat("few_survivors", {"survivors": survivors})
    if _lacks_lineages(solver, point):
        return Caveat("few_lineages")
    # Where the converts are healthy, they leave in bursts as a few asexuals wander in weight.
    if converts_by_weight and cycle.population * point.share < 25:
        converts = solver.seen.converts[cycle.classes.twins]
        if normalised(converts) @ cycle.haploid.survives > 0.75:
            return Caveat("brink")
    if not continuation:
        return _of_mates(cycle, solver.balanced.offspring, sexual) if solver.balanced else None
    if model.offspring * cycle.will_seek[cycle.classes.twins].max() > 2:
        return Caveat("brood")
    if (continuation.hazard or 0) * cycle.era > 1e-5:
        return Caveat("brink")
    if model.mitosis and _swing(solver, continuation, point) > 0.005:
        return Caveat("brink")
    return _of_sexuals(continuation, sexual)


def _takeover_doubt(continuation: Continuation, hazard: float | None) -> Caveat | None:
    """The same for a takeover. `hazard` is that of the few asexuals before it, if they linger."""
    cycle, model = continuation.cycle, continuation.cycle.model
    patience = _LONG_WAIT * cycle.era
    if hazard and 1 / hazard > patience:
        return Caveat("lingering")
    if cycle.fitness.w[0]:
        growth, asexuals = 1 / continuation.step.refill.scale, infinite_asexuals(cycle)
        lead = growth - asexuals.staying if model.mitosis else math.inf
        if lead > 0 and founding_time(cycle, asexuals.mutated, growth) > patience:
            return Caveat("no_founder")
        if lead * _SLOW_SPREAD * cycle.era < math.log(cycle.population):
            return Caveat("lingering")
    if _has_two_peaks(cycle.haploid.survives):
        return Caveat("two_peaks")
    return _of_sexuals(continuation, 1)


def _swing(solver: SelfConsistency, continuation: Continuation, point: Moments) -> float:
    """With mitosis: by how much the variance of the asexuals' share lowers its mean.

    This is the linear-noise approximation: turnover drives the share, and conversion restores it.
    """
    cycle, share, converts = solver.cycle, point.share, solver.seen.converts.sum()
    turnover = continuation.step.refill.clones / share
    return float(turnover * (1 - share) ** 2 / max(cycle.population * share * converts, TINY))


def _of_sexuals(continuation: Continuation, share: float) -> Caveat | None:
    """Of sexuals who may sustain themselves, and are this `share` of the population."""
    cycle, model, step = continuation.cycle, continuation.cycle.model, continuation.step
    if share < 0.05:
        return None
    drift = step.coalescence * cycle.era
    unrenewed = step.coalescence > step.renewal / 4
    if (drift > 0.1 and unrenewed) or (drift > 0.25 and share > 0.5):
        return Caveat("inbred")
    if model.offspring > 1 and share > 0.3:
        if cycle.may_break_symmetry() and (cycle.yields.max() > 1 or model.dominance > 0.5):
            return Caveat("fixed_loci")
        matings = 2 * step.courtship.meeting.couples / cycle.population / share
        if model.cuts == "one" and model.crossover * matings > 2 * model.gamma:
            return Caveat("one_cut")
    return _of_mates(cycle, step.courtship.mated.offspring, share)


def _of_mates(cycle: FiniteCycle, offspring: Floats, share: float) -> Caveat | None:
    """Crossover matters where the inbreeding coefficient F is far from both 0 and 1."""
    if not (cycle.model.crossover and offspring.any()):
        return None
    classes, strands = cycle.classes, cycle.classes.strands(offspring)
    unrelated = classes.at_random(strands, strands) @ classes.distance
    inbreeding = 1 - offspring @ classes.distance / max(unrelated, TINY)
    effect = cycle.model.crossover * inbreeding * (1 - inbreeding) * share
    return Caveat("crossover") if effect > 0.05 else None


def _lacks_lineages(solver: SelfConsistency, point: Moments) -> bool:
    """Whether drift can undo selection that mutation cannot, or the last lineage changed much."""
    fitness, kappa = solver.cycle.fitness, solver.kappa
    drift = kappa / solver.cycle.model.gamma
    single, _, triple = point.lineages
    if not triple.size:
        unrelated = infinite_asexuals(solver.cycle).single[: len(single)]
        moved = 50 * abs(unrelated - single).sum()
        return bool(solver.asexuals.s.any() and (moved > 2.5 or drift > 0.04))
    # With less of an advantage the closure is right, and with more the fitter are never lost.
    ahead = advantages(fitness, kappa)[: len(single) - 1]
    barrier = (abs(ahead) > max(1.2, 0.6 / drift)) & (abs(ahead) < 8)
    if (barrier & (np.where(ahead > 0, single[:-1], single[1:]) > 0.05)).any():
        return True
    if drift < 0.02:  # the third lineage then changes little, so spare the solve that would tell
        return False
    try:
        by_two = solver.lineages.by_two_lineages(solver.mutated[1], kappa)
        return bool(50 * abs(by_two - single).sum() > 0.7)
    except (ConvergenceError, FloatingPointError, np.linalg.LinAlgError):
        return True


def _has_two_peaks(stays: Floats) -> bool:
    """Among the weights that a population can reach from the wild type."""
    slopes = np.diff(stays[: np.append(stays, 0).argmin()])
    return bool((np.logical_or.accumulate(slopes < 0) & (slopes > 0)).any())


def founding_time(cycle: FiniteCycle, single: Floats, growth: float) -> float:
    """(S19): the steps that a takeover waits for its first diploid that is fit enough to start it.

    The closure's densities grow from any small amount, but a real population needs an individual.
    `single` is the asexuals' mutated law, and `growth` the diploids' mean yield after the takeover.
    """
    model, classes, size = cycle.model, cycle.classes, cycle.population
    rival = float(single @ cycle.haploid.stays) if model.mitosis else 1.0
    fit = cycle.yields > rival
    converts = size * cycle.converts(single)
    if not (rival and fit.any()):
        return 0.0
    death = np.full(2, normalised(converts) @ cycle.will_die)
    queue = Queue(cycle.mates * converts.sum(), death)
    gametes = normalised(converts[classes.twins])
    born = model.offspring * queue.meeting(queue.steady(0)).couples
    births = born * classes.at_random(gametes, gametes) + model.parthenogenesis * converts
    # The others may mutate into a fit class before they die out.
    keep = np.where(fit, 0, np.minimum(cycle.diploid.stays / rival, 1))
    lives = cycle.balance.solver(keep, 1 - keep, reused=True)
    unfit = lives(np.where(fit, 0, births))
    founders = float((births + cycle.mutation @ unfit)[fit].sum())
    if model.mitosis:
        founders *= min((growth - rival) / max(1 - rival, TINY), 1)
    return 1 / founders if founders > TINY else math.inf
