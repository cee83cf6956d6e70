"""Two ways to the `pair` fixed point that iteration from the wild type reaches."""

import math
from typing import NamedTuple

import numpy as np

from meanfield.closures._asexuals import Asexuals
from meanfield.closures._life_cycle import NO_ASEXUALS
from meanfield.closures._linearised import TOO_SLOW, Linearised, Point
from meanfield.closures._lives import Diploids, Lives
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.kernel import normalised
from meanfield.model import Floats

UNSETTLED = "the solver loses the pair closure's course from the wild type; iterate shows it"

_MAX_GENERATIONS = 2000
#: Stands in for a share that falls without end, so that the asexuals can still come back.
_FEW = 1e-30
_ROUNDING = 1e-14


class _Care(NamedTuple):
    """How closely the course from the wild type is followed."""

    plain_steps: int
    #: How far one stride may move the state, as a summed absolute difference.
    stride: float
    most_strides: int


def _care_for(diploids: Diploids) -> _Care:
    """Diploids that sustain themselves race for the peaks of a rising curve, so timing matters."""
    model, cost = diploids.cycle.model, max(1, diploids.size / 500)
    if model.allows_takeover and (np.diff(model.survival) > 0).any():
        steps = min(10 * model.loci / model.gamma, 20_000 / cost)
        return _Care(100 + int(steps), 0.02, 600 + int(5000 / cost))
    return _Care(100, 0.1, 600 + int(1500 / cost))


def settle(diploids: Diploids, asexuals: Asexuals) -> tuple[Lives, Point]:
    """The fixed point, and the diploids' lives there."""
    cycle = diploids.cycle
    if not (cycle.model.allows_takeover or diploids.recombines):
        # Very long lives are spent mostly at the likeliest class under mutation alone.
        pin = int(diploids.place[cycle.classes.index[(cycle.model.loci // 4,) * 3]])
        lives = Lives(diploids, shift=0.0, pin=pin)
        converts, loss = cycle.converts(asexuals.shape), asexuals.loss(asexuals.shape)
        if point := _by_generations(lives, converts, loss):
            return lives, point
    return _by_following(diploids, asexuals)


def _by_generations(lives: Lives, converts: Floats, loss: float) -> Point | None:
    """Sum the generations that descend from the converts; None if they do not die away soon.

    There are only L + 1 unknowns, the gametes, and the cost does not depend on Γ.
    """
    diploids, source = lives.diploids, normalised(converts)
    selfed, at_pin = diploids.selfed(source), lives.totals[:, lives.pin]
    from_selfed = lives.totals @ selfed
    gain = 1 + diploids.cycle.surplus
    if not at_pin[-2] > 0:
        return None
    # The pin returns its lives until they end for good, by death or by mating.
    mating = diploids.cycle.brood / 2
    ends = at_pin[-2] + mating * at_pin[:-2].sum()
    gametes = source
    for _ in range(_MAX_GENERATIONS):
        totals = lives.totals_with(normalised(gametes)) @ gametes + from_selfed
        born = mating * (gametes.sum() - 1) + gain
        returned = max(born - totals[-2] - mating * totals[:-2].sum(), 0) / ends
        previous, gametes = gametes, source + totals[:-2] + returned * at_pin[:-2]
        if np.abs(gametes - previous).max() < 1e-14 * gametes.sum():
            break
    else:
        return None
    births = diploids.pairing @ np.outer(normalised(gametes), gametes).ravel() + selfed
    births[lives.pin] += returned
    alive = converts.sum() * lives.alive(births)
    return Point(alive / (1 + alive.sum()), 1 / (1 + alive.sum()), 0.0, converts, loss)


def _by_following(diploids: Diploids, asexuals: Asexuals) -> tuple[Lives, Point]:
    """Follow the course from the wild type, in implicit strides that grow into Newton's method.

    Diploids that sustain themselves can have several fixed points, and only the course decides.
    """
    model = diploids.cycle.model
    if not (model.mitosis or diploids.gain[:-1].any()):
        raise DegenerateModelError(
            "the diploids replace themselves exactly, so the asexuals dwindle until none is left "
            "to clone"
        )
    care = _care_for(diploids)
    shape, point = _after_plain_steps(diploids, asexuals, care.plain_steps)
    length, boldness, moved = 10.0, 2.0, 1.0
    lives, changes = None, [math.inf]
    for _ in range(care.most_strides):
        blind = length * abs(point.growth) > 1 / _ROUNDING  # the inertia would round away
        final = blind or (moved < 1e-4 and length * model.gamma > 10 * model.loci)
        inertia = 0 if final else 1 / length
        later = asexuals.shape if final else asexuals.later(shape, length)
        start = point._replace(converts=diploids.cycle.converts(later), loss=asexuals.loss(later))
        try:
            # A factorisation serves for as long as it gives a stride of about the right length.
            if not (lives and 0.7 * inertia <= lives.shift - point.growth <= 1.4 * inertia):
                pin = int(point.diploids.argmax())
                lives = Lives(diploids, shift=inertia + point.growth, pin=pin)
            end = _stride(lives, start)
        except (ArithmeticError, np.linalg.LinAlgError, RuntimeError):
            end = None
        moved = _distance(point, end) + np.abs(later - shape).sum() if end else math.inf
        if not (lives and end and moved < 2 * care.stride):
            if blind:
                raise ConvergenceError(TOO_SLOW)
            length, boldness = (length, boldness) if final else (length / 3, 1.3)
            changes = [math.inf]
            if length < 1e-4:
                break
            continue
        changes.append(moved + _relative_change(point, end) if final else math.inf)
        shape, point = later, end
        # Newton's method has converged once it stops gaining, which rounding may make early.
        if changes[-1] < 1e-12 or changes[-2] / 2 < changes[-1] < 1e-6:
            return _finished(lives, point, asexuals)
        if not final:
            length = min(length * min(boldness, care.stride / max(moved, 1e-9)), 1e250)
            boldness = min(boldness**1.5, 30)
    raise ConvergenceError(TOO_SLOW if model.gamma < 1e-10 else UNSETTLED)


def _after_plain_steps(diploids: Diploids, asexuals: Asexuals, steps: int) -> tuple[Floats, Point]:
    """The asexuals' distribution and the state, once the fastest changes are over."""
    cycle = diploids.cycle
    haploids, everyone = np.eye(len(asexuals.shape))[0], np.zeros(cycle.classes.size)
    for _ in range(steps):
        haploids, everyone = cycle.step(haploids, everyone)
    shape = normalised(haploids) if haploids.any() else asexuals.shape
    while everyone.sum() < 1e-100 and shape is not asexuals.shape:  # skip to the first converts
        steps *= 2
        shape = asexuals.later(shape, steps)
        everyone = cycle.breed(cycle.converts(shape), 0 * everyone)[0]
    densities, share = diploids.lumped(everyone), haploids.sum()
    converts, loss = cycle.converts(shape), asexuals.loss(shape)
    growth = diploids.gain @ densities + ((1 + cycle.surplus) * converts.sum() - loss) * share
    growth = growth if cycle.model.mitosis else max(growth, 0)
    return shape, Point(densities, share, growth, converts, loss)


def _stride(lives: Lives, start: Point) -> Point | None:
    """The point one implicit step later; None if that step is too long to be trusted."""
    model = lives.diploids.cycle.model
    inertia = lives.shift - start.growth
    scaled = model.mitosis or start.growth > 0
    system = Linearised(lives, start, scaled=scaled)
    end = system.implicit_step()
    # Without mitosis, either clones fill vacancies or a surplus is removed. Neither is negative.
    clones = end.asexuals * (inertia + start.loss) - start.asexuals * inertia
    if model.offspring > 2 and not model.mitosis and (end.growth if scaled else clones) < 0:
        scaled = not scaled
        system = Linearised(lives, start, scaled=scaled)
        end = system.implicit_step()
    negative = -np.minimum(end.diploids, 0).sum()
    moved = np.abs(end.diploids - start.diploids).sum()
    if not (system.outruns_growth and negative <= 1e-2 * moved + _ROUNDING * end.diploids.sum()):
        return None
    if end.asexuals < -1e-3 * start.asexuals - _ROUNDING:
        return None
    return end._replace(
        diploids=np.abs(end.diploids),
        asexuals=max(end.asexuals, _FEW) if scaled else abs(end.asexuals),
        growth=end.growth if model.mitosis else max(end.growth, 0),
    )


def _distance(start: Point, end: Point) -> float:
    shapes = np.abs(normalised(start.diploids) - normalised(end.diploids)).sum()
    return float(shapes + abs(start.asexuals - end.asexuals))


def _relative_change(start: Point, end: Point) -> float:
    """Of the two shares, either of which may be tiny."""
    ratios = end.diploids.sum() / start.diploids.sum(), end.asexuals / start.asexuals
    return float(np.abs(np.log(ratios)).sum())


def _finished(lives: Lives, point: Point, asexuals: Asexuals) -> tuple[Lives, Point]:
    diploids = lives.diploids
    scaled = diploids.cycle.model.mitosis or point.growth > 0
    if not (scaled or asexuals.shape.any()):
        raise DegenerateModelError(NO_ASEXUALS)
    if scaled and point.asexuals <= _FEW:
        point = point._replace(asexuals=0.0)
    if lives.shift != point.growth:
        lives = Lives(diploids, shift=point.growth, pin=lives.pin)
    return lives, point
