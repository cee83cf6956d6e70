"""The fixed point of `finite`. (S1) and so on are the equations of docs/finite-solver.md."""

import numpy as np

from meanfield._numerics.arrays import normalised, ratio
from meanfield.closures._base import Solution
from meanfield.closures.finite.cycle import FiniteCycle
from meanfield.closures.finite.sexuals import Sexuals
from meanfield.closures.finite.solver.caveats import doubts, doubts_of_lasting, takeover_doubts
from meanfield.closures.finite.solver.continuation import Continuation
from meanfield.closures.finite.solver.relaxation import rates
from meanfield.closures.finite.solver.self_consistency import fixed_moments, infinite_asexuals
from meanfield.closures.finite.step import Asexuals, Moments, rescaled
from meanfield.errors import ConvergenceError, DegenerateModelError

_MIN_GAMMA = 1e-12  # below it, a step's rounding errors rival its mutations
#: In a first guess, most pairs of strands have nearly the yield of the wild type.
_MOSTLY, _VIABLE = 0.7, 0.9


def solve(cycle: FiniteCycle) -> Solution[Moments]:
    solution = _steady_state(cycle)
    return solution._replace(doubts=solution.doubts + doubts_of_lasting(cycle, solution.point))


def _steady_state(cycle: FiniteCycle) -> Solution[Moments]:
    if (gamma := cycle.model.gamma) < _MIN_GAMMA:
        raise ConvergenceError(
            f"the finite closure's fixed points need gamma ≥ {_MIN_GAMMA}, got {gamma}"
        )
    model, continuation = cycle.model, None
    if cycle.multiplies or (model.crossover and model.parthenogenesis):
        continuation = Continuation(cycle, Sexuals.nobody(cycle.classes))
    try:
        if model.mitosis and (solution := _outgrown_by_diploids(cycle)):
            return solution
        return _with_asexuals(cycle, continuation)
    except DegenerateModelError:
        if not (continuation and model.allows_takeover and cycle.haploid.activated.any()):
            raise
    return _takeover(_without_asexuals(cycle), continuation.hazard)


def _all_diploid(cycle: FiniteCycle) -> Sexuals:
    """A first guess: unrelated strands, mutated at as many loci as give Haldane's load of Γ."""
    classes, loci = cycle.classes, cycle.model.loci
    weights, genotypes = np.arange(loci + 1), classes.genotypes[classes.twins]
    law = np.eye(1, classes.size, classes.twins[0])[0]
    yields = ratio(cycle.yields, cycle.yields[classes.twins[0]])
    for odds in np.geomspace(1e-3, 1, 30):
        strands = normalised(genotypes * odds**weights)
        heavier = classes.at_random(strands, strands) * (yields > _VIABLE)
        if heavier.sum() < _MOSTLY or normalised(heavier) @ yields < 1 - cycle.model.gamma:
            break
        law = normalised(heavier)
    return Sexuals.nobody(classes)._replace(inactive=law, with_sexual=law)


def _outgrown_by_diploids(cycle: FiniteCycle) -> Solution[Moments] | None:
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


def _takeover(continuation: Continuation, hazard: float | None = None) -> Solution[Moments]:
    """`hazard` is the chance in a step that a few remaining asexuals are lost."""
    cycle, growth = continuation.cycle, 1 / continuation.step.refill.scale
    if growth < 1 and not cycle.model.mitosis:
        raise DegenerateModelError(
            "the asexuals do not last, and the diploids' births do not make up for their deaths"
        )
    point = Moments(cycle.unrelated(np.ones(1)), continuation.sexuals, 0.0, 0.0)
    spectrum = continuation.rates(np.array([-1 + 0j]))
    return Solution(point, spectrum, takeover_doubts(continuation, hazard))


def _with_asexuals(cycle: FiniteCycle, continuation: Continuation | None) -> Solution[Moments]:
    solver, point = fixed_moments(cycle, continuation)
    return Solution(rescaled(cycle, point), rates(solver), doubts(solver, point))
