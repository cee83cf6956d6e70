"""Diploids that sustain themselves can have several fixed points, and only the course decides."""

import numpy as np

from meanfield._genetics.life_cycle import NO_ASEXUALS
from meanfield._numerics.arrays import normalised
from meanfield._numerics.iteration import pseudo_transient_continuation
from meanfield.closures.pair.solver.asexuals import Quasispecies
from meanfield.closures.pair.solver.fundamental import FundamentalMatrix, LinearPart
from meanfield.closures.pair.solver.linearised import TOO_SLOW, Estimate, Linearised
from meanfield.errors import ConvergenceError, DegenerateModelError

UNSETTLED = "the solver loses the pair closure's course from the wild type; iterate shows it"

_FEW = 1e-30  # stands in for a share that falls without end, so that the asexuals can come back
_NONE_YET = 1e-100  # fewer diploids than this would underflow in a product of two
_ROUNDING = 1e-14  # of a sum over all classes
#: How far an implicit step may fall below zero, as a share of its move or of the asexuals.
_OVERSHOOT_OF_DIPLOIDS, _OVERSHOOT_OF_ASEXUALS = 1e-2, 1e-3
_SLOW_GAMMA = 1e-10  # below it, rounding is the likely cause of a lost course


def by_continuation(
    linear: LinearPart, asexuals: Quasispecies
) -> tuple[FundamentalMatrix, Estimate]:
    """Follow the course from the wild type, in plain steps and then in implicit ones."""
    model, cost = linear.cycle.model, max(1, linear.size / 500)
    if linear.kept.any() and not (model.mitosis or linear.gain[:-1].any()):
        raise DegenerateModelError(
            "the diploids replace themselves exactly, so the asexuals dwindle until none is left "
            "to clone"
        )
    plain_steps, reach, most_steps = 100, 0.1, 600 + int(1500 / cost)
    if model.allows_takeover and (np.diff([model.survival, linear.cycle.haploid.stays]) > 0).any():
        # The diploids race for the peaks of a rising curve, so timing matters.
        plain_steps += int(min(10 * model.loci / model.gamma, 20_000 / cost))
        reach, most_steps = 0.02, 600 + int(5000 / cost)
    fundamental: FundamentalMatrix | None = None

    def implicit_step(now: Estimate, time_step: float) -> tuple[Estimate, float, float] | None:
        nonlocal fundamental
        shape = asexuals.later(now.shape, time_step)
        start = Estimate(now.diploids, now.asexuals, now.growth, *asexuals.effects(shape), shape)
        try:
            # A factorisation serves for as long as it gives a step of about the right length.
            theta = 1 / time_step
            if not (fundamental and 0.7 * theta <= fundamental.shift - now.growth <= 1.4 * theta):
                pin = int(now.diploids.argmax())
                fundamental = FundamentalMatrix(linear, shift=theta + now.growth, pin=pin)
            end = _trusted_step(fundamental, start)
        except (ArithmeticError, np.linalg.LinAlgError, RuntimeError):
            return None
        return end and (end, _distance(now, end), 0 if theta else _relative_change(now, end))

    end, outcome = pseudo_transient_continuation(
        implicit_step,
        _after_plain_steps(linear, asexuals, plain_steps),
        reach=reach,
        horizon=10 * model.loci / model.gamma,
        resolved=lambda now, time_step: time_step * abs(now.growth) <= 1 / _ROUNDING,
        most_steps=most_steps,
    )
    if not (fundamental and outcome == "converged"):
        slow = outcome == "unresolved" or model.gamma < _SLOW_GAMMA
        raise ConvergenceError(TOO_SLOW if slow else UNSETTLED)
    scaled = model.mitosis or end.growth > 0
    if not (scaled or asexuals.shape.any()):
        raise DegenerateModelError(f"{NO_ASEXUALS}, and the diploids die out")
    if scaled and end.asexuals <= _FEW:
        end = end._replace(asexuals=0.0)
    if fundamental.shift != end.growth:
        fundamental = FundamentalMatrix(linear, shift=end.growth, pin=fundamental.pin)
    return fundamental, end


def _after_plain_steps(linear: LinearPart, asexuals: Quasispecies, steps: int) -> Estimate:
    """The state once the fastest changes are over."""
    cycle = linear.cycle
    haploids, diploids = np.eye(len(asexuals.shape))[0], np.zeros(cycle.classes.size)
    for _ in range(steps):
        haploids, diploids = cycle.step(haploids, diploids)
    shape = normalised(haploids) if haploids.any() else asexuals.shape
    while diploids.sum() < _NONE_YET and shape is not asexuals.shape:  # skip to the first converts
        steps *= 2
        shape = asexuals.later(shape, steps)
        diploids = cycle.breed(cycle.converts(shape), cycle.diploid_moves.mean(0 * diploids))[0]
    diploids, share = linear.lumped(diploids), haploids.sum()
    converts, loss = asexuals.effects(shape)
    growth = linear.gain @ diploids + ((1 + cycle.surplus) * converts.sum() - loss) * share
    growth = growth if cycle.model.mitosis or not shape.any() else max(growth, 0)
    return Estimate(diploids, share, growth, converts, loss, shape)


def _trusted_step(fundamental: FundamentalMatrix, start: Estimate) -> Estimate | None:
    """The end of the implicit step (P10); None if that step is too long to be trusted."""
    model, theta = fundamental.linear.cycle.model, fundamental.shift - start.growth
    may_shrink = model.mitosis or not start.shape.any()  # no clones of asexuals make up for it
    scaled = may_shrink or start.growth > 0
    system = Linearised(fundamental, start, scaled=scaled)
    end = system.implicit_step()
    # Without mitosis, either clones fill vacancies or a surplus is removed. Neither is negative.
    clones = end.asexuals * (theta + start.loss) - start.asexuals * theta
    if model.offspring > 2 and not may_shrink and (end.growth if scaled else clones) < 0:
        scaled = not scaled
        system = Linearised(fundamental, start, scaled=scaled)
        end = system.implicit_step()
    negative = -np.minimum(end.diploids, 0).sum()
    allowed = _OVERSHOOT_OF_DIPLOIDS * np.abs(end.diploids - start.diploids).sum()
    if not (system.outruns_growth and negative <= allowed + _ROUNDING * end.diploids.sum()):
        return None
    if end.asexuals < -_OVERSHOOT_OF_ASEXUALS * start.asexuals - _ROUNDING:
        return None
    return end._replace(
        diploids=np.abs(end.diploids),
        asexuals=max(end.asexuals, _FEW) if scaled else abs(end.asexuals),
        growth=end.growth if may_shrink else max(end.growth, 0),
    )


def _distance(start: Estimate, end: Estimate) -> float:
    diploids = np.abs(normalised(start.diploids) - normalised(end.diploids)).sum()
    return float(diploids + abs(start.asexuals - end.asexuals) + abs(start.shape - end.shape).sum())


def _relative_change(start: Estimate, end: Estimate) -> float:
    """Of the two shares, either of which may be tiny."""
    ratios = end.diploids.sum() / start.diploids.sum(), end.asexuals / start.asexuals
    return float(np.abs(np.log(ratios)).sum())
