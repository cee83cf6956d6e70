"""The fixed point of `pair` that iteration from the wild type reaches."""

import numpy as np

from meanfield._genetics.life_cycle import NO_ASEXUALS, NOBODY, decay_rates, quasispecies
from meanfield._genetics.mutation import as_matrix, has_papers_rule
from meanfield._numerics.arrays import Complexes, Mask, normalised
from meanfield._numerics.iteration import pseudo_transient_continuation
from meanfield._numerics.markov import squared
from meanfield.caveat import those
from meanfield.closures._base import Densities, Solution
from meanfield.closures.pair.linearised import (
    GAMETES,
    NET_LOSS,
    TOO_SLOW,
    Estimate,
    FundamentalMatrix,
    Linearised,
    LinearPart,
)
from meanfield.closures.pair.step import PairCycle
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.model import Floats

_SQUARINGS = 8  # `later` takes 2^8 implicit steps
_FORGOTTEN = 1e3  # relaxation times, after which e^(−t) underflows

#: The solver first lets a diploid die for certain if it survives a step with less than this chance,
#: relative to the best haploid's. It tries the next if that may have cost `_ERROR` of the sexuals.
_DOOMED, _ERROR = (1e-8, 1e-16, 1e-100), 1e-11

_MOST_GENERATIONS = 2000  # beyond which continuation is quicker
_CONVERGED = 1e-14  # of the gametes' sum, whose rounding error is not much less

UNSETTLED = "the solver loses the pair closure's course from the wild type; iterate shows it"

_FEW = 1e-30  # stands in for a share that falls without end, so that the asexuals can come back
_NONE_YET = 1e-100  # fewer diploids than this would underflow in a product of two
_ROUNDING = 1e-14  # of a sum over all classes
#: How far an implicit step may fall below zero, as a share of its move or of the asexuals.
_OVERSHOOT_OF_DIPLOIDS, _OVERSHOOT_OF_ASEXUALS = 1e-2, 1e-3
_SLOW_GAMMA = 1e-10  # below it, rounding is the likely cause of a lost course


class Quasispecies:
    """The descendants of the wild type. Single hits cannot pass an m at which nobody stays."""

    #: The limit of their distribution over m. All zero if they die out, however many there are.
    shape: Floats
    #: (P4): λ − 1 for the ways to depart from `shape`.
    rates: Complexes

    def __init__(self, cycle: PairCycle) -> None:
        self._cycle, gamma, stays = cycle, cycle.model.gamma, cycle.haploid.stays
        first = 0 if stays[0] else 1  # the first step mutates before it kills
        length = int(np.argmin(np.append(stays[first:], 0) > 0))
        if cycle.model.mutation == "poisson" and stays.any():
            first, length = 0, len(stays)
        alternates = gamma == 1 and has_papers_rule(cycle.model)
        self._span = span = slice(first, first + length)
        self.shape, self.rates = np.zeros_like(stays), np.full(len(stays) - 1, -1, dtype=complex)
        if length < (2 if alternates else 1):
            return
        self._decay = cycle.haploid.fitness(span).decay(cycle.haploid_mutation[span, span])
        rates = decay_rates(self._decay, gamma)
        if not rates[0] < 1:
            return
        self.shape[span] = quasispecies(self._decay, gamma)
        self.rates[: length - 1] = (rates[0] - rates[1:]) / (1 - rates[0])
        if alternates:  # the parity of m alternates, so λ is −1 and not merely near it
            self.rates[length - 2] = -2

    def effects(self, shape: Floats) -> tuple[Floats, float]:
        """(P4): for each asexual of this shape, a step's converts by m, and all its losses."""
        _, converts, deaths = self._cycle.haploid_moves.mean(shape)
        return converts, deaths + converts.sum() if shape.any() else 1.0

    def later(self, shape: Floats, steps: float) -> Floats:
        """Roughly what `shape` has become after so many steps."""
        if not self.shape.any() or steps == np.inf or steps * abs(self.rates).min() > _FORGOTTEN:
            return self.shape
        implicit = np.eye(len(self._decay)) + steps / 2**_SQUARINGS * self._decay
        later = np.zeros_like(shape)
        later[self._span] = squared(np.linalg.inv(implicit), _SQUARINGS) @ shape[self._span]
        return normalised(abs(later)) if later.any() else self.shape


def solve(cycle: PairCycle) -> Solution[Densities]:
    model, asexuals = cycle.model, Quasispecies(cycle)
    point, rates = Densities(asexuals.shape, np.zeros(cycle.classes.size)), asexuals.rates
    if not (asexuals.shape.any() or model.allows_takeover):
        raise DegenerateModelError(NO_ASEXUALS)
    # Without back mutation, the converts of weights that the asexuals leave for good may last.
    passing = model.allows_takeover and not model.back_mutation and cycle.haploid.activated.any()
    if passing or cycle.converts(asexuals.shape).any() or not asexuals.shape.any():
        outlook = cycle.diploid_moves.outlook
        # Only a survival that falls with m cannot hide a peak behind a deep valley.
        for doomed in _DOOMED[-1:] if model.survival_curve else _DOOMED:
            kept = _viable(cycle, asexuals.shape, outlook, doomed)
            point, rates = _solved(LinearPart(cycle, kept), asexuals)
            # Those wrongly killed in a step add up for about one relaxation time.
            killed = point.diploids[~kept] @ outlook[~kept]
            if killed <= _ERROR * point.diploids.sum() * abs(rates).min():
                break
    doubts = those(
        pair_one_cut=model.crossover and model.cuts == "one",
        pair_fixed_loci=point.diploids.any() and cycle.may_break_symmetry(),
    )
    return Solution(point, rates, doubts)


def _solved(linear: LinearPart, asexuals: Quasispecies) -> tuple[Densities, Complexes]:
    cycle, rates = linear.cycle, asexuals.rates
    fundamental, end = by_generations(linear, asexuals) or by_continuation(linear, asexuals)
    if not end.asexuals:  # (P11): each of their modes then fades against the diploids' growth
        rates = (rates * (1 - end.loss) - (end.loss + end.growth)) / (1 + end.growth)
    scaled = cycle.model.mitosis or end.growth > 0
    rates = Linearised(fundamental, end, scaled=scaled).rates(known=rates)
    if ((rates.real > 0) & (rates.imag == 0)).any():  # no course ends on a saddle
        raise ConvergenceError(UNSETTLED)
    # One more step tells apart the classes that the solver counted as one.
    haploids, diploids = end.asexuals * asexuals.shape, linear.spread @ end.diploids
    diploids, _ = cycle.breed(cycle.converts(haploids), cycle.diploid_moves.mean(diploids))
    diploids /= 1 + end.growth
    total = haploids.sum() + diploids.sum()
    return Densities(haploids / total, diploids / total), rates


def _viable(cycle: PairCycle, shape: Floats, outlook: Floats, doomed: float) -> Mask:
    """The classes that descend from the wild type, and whose `outlook` is to survive a step."""
    present = shape + cycle.haploid_mutation @ shape > 0
    present[: max(2, shape.argmax())] = True
    best = cycle.haploid.survives[present].max()
    if not best:
        raise DegenerateModelError(NOBODY)
    viable: Mask = outlook > doomed * best
    if cycle.model.survival_curve is None or all(cycle.model.survival_curve):
        return viable
    converts, flips = cycle.haploid.activated * present, 1.0 * (as_matrix(cycle.mutation) != 0)
    reached = np.zeros_like(viable)
    while True:
        moved = cycle.diploid_moves.selected(flips @ reached + reached)
        more = reached | (cycle.breed(converts, moved)[0] > 0)
        if (more == reached).all():
            return viable & reached
        reached = more


def by_generations(
    linear: LinearPart, asexuals: Quasispecies
) -> tuple[FundamentalMatrix, Estimate] | None:
    """(P8): sum the generations that descend from the converts; None if they do not die away soon.

    This is the quick way, for diploids that cannot sustain themselves. There are only L + 1
    unknowns, the gametes, and the cost does not depend on Γ.
    """
    cycle = linear.cycle
    if cycle.model.allows_takeover or linear.recombines:
        return None
    # Very long lives are spent mostly at the likeliest class under mutation alone.
    back = cycle.model.back_mutation
    m, a = (int(cycle.model.loci * odds / (1 + back) ** 2) for odds in (1, back))
    pin = int(linear.place[cycle.classes.index[m, a, a]])
    fundamental = FundamentalMatrix(linear, shift=0.0, pin=pin)
    converts, loss = asexuals.effects(asexuals.shape)
    gametes = source = normalised(converts)
    selfed, at_pin = linear.selfed @ source, fundamental.totals[:, pin]
    from_selfed = fundamental.totals @ selfed
    if not at_pin[NET_LOSS] > 0:
        return None
    # The pin returns its lives until they end for good, by death or by mating.
    mating = cycle.brood / 2
    ends = at_pin[NET_LOSS] + mating * at_pin[GAMETES].sum()
    for _ in range(_MOST_GENERATIONS):
        totals = fundamental.totals_with(normalised(gametes)) @ gametes + from_selfed
        born = mating * (gametes.sum() - 1) + (1 + cycle.surplus)
        returned = max(born - totals[NET_LOSS] - mating * totals[GAMETES].sum(), 0) / ends
        previous, gametes = gametes, source + totals[GAMETES] + returned * at_pin[GAMETES]
        if abs(gametes - previous).max() < _CONVERGED * gametes.sum():
            break
    else:
        return None
    births = linear.pairing @ np.outer(normalised(gametes), gametes).ravel() + selfed
    births[pin] += returned
    alive = converts.sum() * fundamental.alive(births)
    total = 1 + alive.sum()
    return fundamental, Estimate(alive / total, 1 / total, 0.0, converts, loss, asexuals.shape)


def by_continuation(
    linear: LinearPart, asexuals: Quasispecies
) -> tuple[FundamentalMatrix, Estimate]:
    """Follow the course from the wild type, in plain steps and then in implicit ones.

    Diploids that sustain themselves can have several fixed points, and only the course decides.
    """
    model, cost = linear.cycle.model, max(1, linear.size / 500)
    if linear.kept.any() and not (model.mitosis or linear.gain[:-1].any()):
        raise DegenerateModelError(
            "the diploids replace themselves exactly, so the asexuals dwindle until none is left "
            "to clone"
        )
    plain_steps, reach, most_steps = 100, 0.1, 600 + int(1500 / cost)
    if model.allows_takeover and (np.diff([model.survival, linear.cycle.haploid.stays]) > 0).any():
        # The diploids race for the peaks of a rising curve, so timing matters.
        plain_steps += int(min(10 * linear.cycle.era, 20_000 / cost))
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
        horizon=10 * linear.cycle.era,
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
    diploids, share = linear.lumped @ diploids, haploids.sum()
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
    allowed = _OVERSHOOT_OF_DIPLOIDS * abs(end.diploids - start.diploids).sum()
    if not (system.outruns_growth and negative <= allowed + _ROUNDING * end.diploids.sum()):
        return None
    if end.asexuals < -_OVERSHOOT_OF_ASEXUALS * start.asexuals - _ROUNDING:
        return None
    return end._replace(
        diploids=abs(end.diploids),
        asexuals=max(end.asexuals, _FEW) if scaled else abs(end.asexuals),
        growth=end.growth if may_shrink else max(end.growth, 0),
    )


def _distance(start: Estimate, end: Estimate) -> float:
    diploids = abs(normalised(start.diploids) - normalised(end.diploids)).sum()
    return float(diploids + abs(start.asexuals - end.asexuals) + abs(start.shape - end.shape).sum())


def _relative_change(start: Estimate, end: Estimate) -> float:
    """Of the two shares, either of which may be tiny."""
    ratios = end.diploids.sum() / start.diploids.sum(), end.asexuals / start.asexuals
    return float(abs(np.log(ratios)).sum())
