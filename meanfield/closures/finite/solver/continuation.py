"""The steady state of sexuals who can sustain themselves, given the asexuals' laws.

Rounds by generations would take as long as mutation does. So this follows their course in implicit
steps that lengthen into Newton's method. The steps need only `step_sexuals` itself: they are the
Jacobian-free Newton–Krylov method (Knoll and Keyes, J. Comput. Phys. 193, 357, 2004).
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import gmres

from meanfield._numerics.arrays import (
    TINY,
    Complexes,
    Indices,
    diagonal,
    flatten,
    normalised,
    ratio,
    unflatten,
    unflattener,
)
from meanfield._numerics.balance import Balance, Solver, operator_of
from meanfield._numerics.iteration import pseudo_transient_continuation
from meanfield._numerics.spectra import LowRankJacobian
from meanfield.closures.finite.cycle import FiniteCycle, Sexuals
from meanfield.closures.finite.inbreeding import additive, selected
from meanfield.closures.finite.step import Asexuals, SexualStep, extinction, step_sexuals
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.model import Floats

#: Of Γ. A block can be singular by itself, as where all the births are by parthenogenesis.
_LEAST_INERTIA = 1e-7
_ABSENT = 1e-13  # a share of the strands, below which the blocks need not be right

_PLAIN_STEPS = 25  # before the first implicit one, so that the fastest changes are over
_MOST_STEPS, _MOST_NEWTON_STEPS = 70, 10
_REACH = 0.5  # of an implicit step, as a summed absolute change of any law
_MOST_NEGATIVE = 0.03  # of a law, after a step that is taken
_OUTRUN = 1e-7, 1e-3  # the same in classes that were growing: from noise to always too much
_ROUGH = 1e-5  # a change after which Newton's method leaves about 1e-8
_RESIDUAL = 3e-11  # a third of what a fixed point may have
_KRYLOV = 30
_STALE = 10  # iterations of GMRES, after which the preconditioner is factorised anew
#: GMRES stops at these relative residuals in an implicit step and in Newton's, and fails above.
_LOOSE, _TIGHT, _FAILED = 3e-2, 1e-3, 0.5
#: A forward difference changes the slowest modes by Γ times its size, which must be clear of
#: rounding. Short of that, it is within the linear range.
_RESOLVED, _LINEAR = 1e-11, 1e-7


class Diploids(LowRankJacobian):
    """(S18): the inactive, with the kinships and the queue held steady.

    J − I is sparse, but for what the gametes, the diploids' total and their growth do to all.
    """

    def __init__(
        self, cycle: FiniteCycle, asexuals: Asexuals, now: Sexuals, step: SexualStep, inertia: float
    ) -> None:
        classes = cycle.classes
        model, scale, everyone = cycle.model, step.refill.scale, np.ones(classes.size)
        itself = diagonal(everyone)
        reached = diagonal(everyone * scale * step.relative) @ (itself + cycle.mutation)
        selfs = model.parthenogenesis * cycle.diploid.activated
        kept = diagonal(cycle.diploid.stays + selfs)
        if cycle.selfing:  # a recombined offspring counts as its parent
            whole = cycle.selfing.whole @ diagonal(selfs)
            kept += whole - diagonal(whole.sum(axis=0))
        own = kept @ reached - itself

        # Where many die waiting, it takes two newcomers at once to make a couple.
        lost, couples = step.courtship.waiter_deaths, step.courtship.meeting.couples
        success = 1 - lost / (lost + 2 * couples + TINY)
        offspring = step.courtship.mated.offspring
        table = classes.by_weights(offspring)
        # Each new diploid takes the place of an asexual, who might have converted.
        converts = scale * asexuals.converts
        gametes = (reached.T @ (cycle.seeks[:, None] * cycle.gamete_laws)).T
        gametes -= cycle.mates * (converts @ cycle.gamete_laws)[:, None]
        gametes += (1 - success) * np.outer(table.sum(axis=1), gametes.sum(axis=0))
        tilts = np.linalg.inv(additive(table, _ABSENT)) * (success * model.offspring / 2)
        #: [class, weight]: the births that one more gamete brings.
        self.births = births = offspring[:, None] * (tilts[classes.k1] + tilts[classes.k2])
        selfed = -model.parthenogenesis * converts
        growth = 1 + own.sum(axis=0) + births.sum(axis=0) @ gametes
        growth += selfed.sum() - scale * asexuals.stays
        causes = np.vstack([gametes, everyone, growth])
        effects = np.column_stack([births, selfed, -step.refill.regulation * now.inactive])

        lives = Balance(own, classes.swapped).solver(everyone, inertia * everyone, reused=True)
        super().__init__(own, lives, effects, causes, classes.swapped)


def _kinship(
    balance: Balance, law: Floats, keep: Floats, inertia: float, weights: list[Indices]
) -> Solver:
    """The block of a law of two strands that mutates and is kept at the rate `keep`.

    (F24) sets its margins, so a change has none by `weights`, which has the classes' weights.
    """
    solve = balance.solver(keep, 1 - keep + inertia, reused=True)
    if not weights:
        return solve
    margins = 1.0 * np.sum(np.arange(weights[0].max() + 1)[:, None, None] == weights, axis=1)
    root = np.sqrt(margins @ law + 1e-40)
    tilts = solve(law[:, None] * margins.T / root)
    tilts = tilts @ np.linalg.pinv(margins @ tilts / root[:, None], 1e-12) / root
    return lambda source: (change := solve(source)) - tilts @ (margins @ change)


def _preconditioner(
    cycle: FiniteCycle, asexuals: Asexuals, now: Sexuals, step: SexualStep, inertia: float
) -> Callable[[Sexuals], Sexuals]:
    """The inverse of inertia + I − J at `now`, whose step is `step`, to precondition GMRES.

    This J is approximate, with one block for each of the sexuals' arrays. The inertia is the
    inverse of an implicit time step.
    """
    classes, inertia = cycle.classes, max(inertia, _LEAST_INERTIA * cycle.model.gamma)
    diploids = Diploids(cycle, asexuals, now, step, inertia)
    asexual, sexual = np.minimum(
        ratio(np.array(step.sexuals[3:]), np.array(step.unselected[3:])), 2
    )
    asexual *= (1 - step.renewal) * asexuals.growth[classes.k1]
    sexual *= (1 - step.renewal) ** 2 * (1 - step.coalescence)
    both = [classes.k1, classes.k2] * cycle.multiplies
    of_sexual = _kinship(cycle.balance, now.with_sexual, sexual, inertia, both)
    beside = np.flatnonzero(asexuals.growth[classes.k1])
    if len(beside):  # an asexual's strand mutates twice as fast, which 1½ for both comes near
        balance = Balance(1.5 * cycle.mutation[beside][:, beside], None, classes.genotypes[beside])
        law, second = now.with_asexual[beside], [classes.k2[beside]] * cycle.multiplies
        of_asexual = _kinship(balance, law, asexual[beside], inertia, second)
    # The last term pins the queue's sum, which no step changes.
    queue = np.linalg.inv((1 + inertia) * np.eye(4) - step.courtship.moves.T + now.queue[:, None])
    waits = step.courtship.meeting.left[0].sum() * cycle.diploid.survives * (1 - cycle.model.gamma)
    leaving = 1 + inertia - np.array([waits, 0 * waits])[:, None]

    def solve(source: Sexuals) -> Sexuals:
        with_asexual = np.zeros(classes.size)
        if len(beside):
            with_asexual[beside] = of_asexual(source.with_asexual[beside])
        waiting = source.waiting.sum(axis=(0, 1)) @ cycle.gamete_laws / cycle.population
        inactive = diploids.solve(source.inactive + diploids.births @ waiting)
        kinships = with_asexual, of_sexual(source.with_sexual)
        return Sexuals(queue @ source.queue, inactive, source.waiting / leaving, *kinships)

    return solve


def too_few(cycle: FiniteCycle) -> DegenerateModelError:
    return DegenerateModelError(
        f"at N = {cycle.population:,.0f} too few asexuals survive a step without turning "
        "sexual, so soon none is left to clone"
    )


class Continuation:
    """Each search begins where the last one ended, and the first at `start`."""

    #: The step from the last steady state.
    step: SexualStep

    def __init__(self, cycle: FiniteCycle, start: Sexuals) -> None:
        self.cycle, self.sexuals = cycle, start
        self._asexuals = Asexuals.none(cycle)
        self._settled, self._stale = False, True
        #: (F21) for the asexuals of the last steady state, if there were any and they are crowded.
        self.hazard: float | None = None
        self._nudge = min(_RESOLVED / cycle.model.gamma, 1e-5)

    def settle(self, asexuals: Asexuals, *, exactly: bool = False) -> SexualStep:
        """(S17): set `sexuals` to their steady state beside these asexuals, and return its step.

        Raises `DegenerateModelError` if they leave the asexuals too few places to last.
        """
        self._stale |= not np.array_equal(asexuals.growth > 0, self._asexuals.growth > 0)
        self._asexuals, self._last = asexuals, math.inf
        #: Where Newton's method is slow, its solves and differences are made so much finer.
        self._refinement = 1
        if not (self._settled and self._newton(exactly=exactly)):
            self._follow()
            if exactly and not self._newton(exactly=True):
                raise ConvergenceError("the finite closure's sexuals did not converge")
        step = self._stepped(self.sexuals)
        if asexuals.stays and self.cycle.model.offspring > 2 and not self.cycle.model.mitosis:
            share = self.share(self.sexuals)
            self.hazard = extinction(self.cycle.population * share, step.refill.clones / share)
            if step.refill.persistence < 1:
                raise too_few(self.cycle)
        self._settled, self.step = True, step
        return step

    def rates(self, known: Complexes) -> Complexes:
        """The rates `known`, and λ − 1 for the leading eigenvalues of the inactive diploids."""
        gamma = self.cycle.model.gamma
        block = Diploids(
            self.cycle, self._asexuals, self.sexuals, self.step, _LEAST_INERTIA * gamma
        )
        return block.rates(known, oscillating=gamma > 0.5)

    def share(self, sexuals: Sexuals) -> float:
        """The asexuals'."""
        return max(1 - self.cycle.sexual_share(sexuals), 0) if self._asexuals.stays else 0.0

    def _follow(self) -> None:
        for _ in range(_PLAIN_STEPS):
            self._accept(self.sexuals)

        def implicit_step(_: Sexuals, length: float) -> tuple[Sexuals, float, float] | None:
            if not (taken := self._implicit_step(1 / length)):
                return None
            close_enough = length == math.inf and taken[1] < _ROUGH
            return (self.sexuals, 0, 0) if close_enough else (self.sexuals, *taken)

        outcome = pseudo_transient_continuation(
            implicit_step,
            self.sexuals,
            reach=_REACH,
            horizon=self.cycle.era,
            most_steps=_MOST_STEPS,
        )[1]
        if outcome != "converged":
            raise ConvergenceError("the solver loses the course of the finite closure's sexuals")

    def _newton(self, *, exactly: bool) -> bool:
        if self._moves() < _RESIDUAL / 100:
            return True
        for _ in range(_MOST_NEWTON_STEPS):
            if not (taken := self._implicit_step(0)):
                return False
            if taken[1] < _ROUGH and not (exactly and self._moves() > _RESIDUAL):
                return True
        return False

    def _moves(self) -> float:
        later = self._stepped(self.sexuals).sexuals
        return float(abs(flatten(later) - flatten(self.sexuals)).max())

    def _stepped(self, sexuals: Sexuals) -> SexualStep:
        share = self.share(sexuals)
        return step_sexuals(self.cycle, sexuals, self._asexuals, share, float(share > 0))

    def _accept(self, sexuals: Sexuals) -> None:
        """Go on from one plain step later, which repairs the rarest classes."""
        self.sexuals = self._stepped(sexuals).sexuals
        least = max(2 / self.cycle.population, _RESIDUAL)
        if self._asexuals.stays and self.share(self.sexuals) < least:
            raise too_few(self.cycle)

    def _implicit_step(self, inertia: float) -> tuple[float, float] | None:
        """Take it, unless it is too long. Returns how far it went, and its relative change."""
        # (F24) sets the kinships' margins at once, so they are no unknowns.
        now = selected(self.cycle, self.sexuals, self.sexuals.inactive)
        step, here = self._stepped(now), flatten(now)
        residual = flatten(selected(self.cycle, step.sexuals, now.inactive)) - here
        if inertia or self._stale:
            self._inverse = _preconditioner(self.cycle, self._asexuals, now, step, inertia)
        change = self._direction(now, residual, inertia)
        if change is None:
            return None
        later = unflatten(here + change, now)
        before, after = self.share(now), self.share(later)
        old, new = _laws(now, now), _laws(later, now)
        changes = abs(new - old).sum(axis=1)
        shape = abs(normalised(abs(new[0])) - old[0]).sum()
        moved = float(max(shape, *changes[1:], 2 * abs(after - before)))
        # A step that outruns a growing mode turns it negative, and would end on a saddle.
        negative = -np.minimum(new, 0)
        outrun = (negative * (_laws(unflatten(residual, now), now) > 0)).sum(axis=1).max()
        if outrun > np.clip(moved / 10, *_OUTRUN) or negative.sum(axis=1).max() > _MOST_NEGATIVE:
            return None
        if moved >= 2 * _REACH or after < before / 5:
            return None
        later = unflatten(np.maximum(here + change, here / 10), now)
        later = later._replace(queue=normalised(later.queue))
        self._accept(selected(self.cycle, later, later.inactive))
        if not inertia:
            if changes.max() > self._last / 3:
                self._refinement = min(10 * self._refinement, 100)
            self._last = changes.max()
        return moved, float(changes.max())

    def _direction(self, now: Sexuals, residual: Floats, inertia: float) -> Floats | None:
        """The change in a step of backward Euler, linearised; None if GMRES fails."""
        here, record = flatten(now), unflattener(now)
        units = record(np.ones(len(here)))
        scale = flatten(units._replace(inactive=units.inactive * (now.inactive.sum() + TINY)))

        def preconditioned(source: Floats) -> Floats:
            return flatten(self._inverse(record(source))) / scale

        wanted = preconditioned(residual)
        nudge = float(np.clip(abs(wanted).sum(), self._nudge, max(self._nudge, _LINEAR)))
        nudge /= self._refinement

        def operator(change: Floats) -> Floats:
            length = nudge / (abs(change).sum() + TINY)
            there = here + length * scale * change
            near = record(np.maximum(there, 0))
            near = selected(self.cycle, near, near.inactive)
            later = selected(self.cycle, self._stepped(near).sexuals, near.inactive)
            slope = (flatten(later) - flatten(near) - np.minimum(there, 0) - residual) / length
            return preconditioned(inertia * scale * change - slope)

        errors = [0.0]
        change = gmres(
            operator_of(operator, len(here)),
            wanted,
            rtol=_LOOSE if inertia * self.cycle.era > 1 else _TIGHT / self._refinement**2,
            atol=_RESIDUAL / 100,
            restart=_KRYLOV,
            maxiter=1,
            callback=errors.append,
            callback_type="pr_norm",
        )[0]
        self._stale = len(errors) > _STALE
        return scale * change if errors[-1] < _FAILED else None


def _laws(sexuals: Sexuals, unit: Sexuals) -> Floats:
    """The inactive, as a share of those of `unit`, and the two kinships."""
    inactive = sexuals.inactive / (unit.inactive.sum() + TINY)
    return np.array([inactive, sexuals.with_asexual, sexuals.with_sexual])
