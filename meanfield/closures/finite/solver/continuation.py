"""The steady state of sexuals who can sustain themselves, given the asexuals' laws.

Rounds by generations would take as long as mutation does. So this follows their course in implicit
steps that lengthen into Newton's method. The steps need only `step_sexuals` itself: they are the
Jacobian-free Newton–Krylov method (Knoll and Keyes, J. Comput. Phys. 193, 357, 2004).
"""

import math

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from meanfield._numerics.arrays import TINY, Complexes, flatten, normalised, unflatten
from meanfield._numerics.iteration import pseudo_transient_continuation
from meanfield.closures.finite.cycle import FiniteCycle
from meanfield.closures.finite.inbreeding import selected
from meanfield.closures.finite.refill import extinction
from meanfield.closures.finite.sexuals import Sexuals
from meanfield.closures.finite.solver.preconditioner import Preconditioner
from meanfield.closures.finite.step import Asexuals, SexualStep, step_sexuals
from meanfield.errors import ConvergenceError, DegenerateModelError
from meanfield.model import Floats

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
        self._preconditioner: Preconditioner | None = None
        self._settled, self._stale = False, True
        #: (F21) for the asexuals of the last steady state, if there were any and they are crowded.
        self.hazard: float | None = None
        self._nudge = min(_RESOLVED / cycle.model.gamma, 1e-5)

    def settle(self, asexuals: Asexuals, *, exactly: bool = False) -> SexualStep:
        """(S17): set `sexuals` to their steady state beside these asexuals, and return its step.

        Raises `DegenerateModelError` if they leave the asexuals too few places to last.
        """
        self._asexuals, self._last = asexuals, math.inf
        #: Where Newton's method is slow, its solves and differences are made so much finer.
        self._refinement = 1
        if not (self._preconditioner and self._preconditioner.serves(asexuals)):
            self._preconditioner, self._stale = Preconditioner(self.cycle, asexuals), True
        if not (self._settled and self._newton(exactly=exactly)):
            self._follow()
            if exactly and not self._newton(exactly=True):
                raise ConvergenceError("the finite closure's sexuals did not converge")
        step = self._stepped(self.sexuals)
        if asexuals.stays and self.cycle.model.offspring > 2 and not self.cycle.model.mitosis:
            count = self.cycle.population * self.share(self.sexuals)
            self.hazard = extinction(count, step.refill.clones / self.share(self.sexuals))
            if step.refill.persistence < 1:
                raise too_few(self.cycle)
        self._settled, self.step = True, step
        return step

    def rates(self, known: Complexes) -> Complexes:
        """The rates `known`, and λ − 1 for the leading eigenvalues of the inactive diploids."""
        assert self._preconditioner
        self._preconditioner.prepare(self._asexuals, self.sexuals, self.step, 0)
        return self._preconditioner.diploids.rates(known, oscillating=self.cycle.model.gamma > 0.5)

    def share(self, sexuals: Sexuals) -> float:
        """The asexuals'."""
        return max(1 - self.cycle.sexual_share(sexuals), 0) if self._asexuals.stays else 0.0

    def _follow(self) -> None:
        for _ in range(_PLAIN_STEPS):
            self._accept(self.sexuals)
        model = self.cycle.model

        def implicit_step(_: Sexuals, length: float) -> tuple[Sexuals, float, float] | None:
            if not (taken := self._implicit_step(1 / length)):
                return None
            close_enough = length == math.inf and taken[1] < _ROUGH
            return (self.sexuals, 0, 0) if close_enough else (self.sexuals, *taken)

        outcome = pseudo_transient_continuation(
            implicit_step,
            self.sexuals,
            reach=_REACH,
            horizon=model.loci / model.gamma,
            resolved=lambda *_: True,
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
        return float(np.abs(flatten(later) - flatten(self.sexuals)).max())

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
        assert self._preconditioner
        if inertia or self._stale:
            self._preconditioner.prepare(self._asexuals, now, step, inertia)
        change = self._direction(now, residual, inertia)
        if change is None:
            return None
        later = unflatten(here + change, now)
        before, after = self.share(now), self.share(later)
        old, new = _laws(now, now), _laws(later, now)
        changes = np.abs(new - old).sum(axis=1)
        shape = np.abs(normalised(np.abs(new[0])) - old[0]).sum()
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
        preconditioner, model, here = self._preconditioner, self.cycle.model, flatten(now)
        assert preconditioner
        units = unflatten(np.ones(len(here)), now)
        scale = flatten(units._replace(inactive=units.inactive * (now.inactive.sum() + TINY)))

        def preconditioned(source: Floats) -> Floats:
            return flatten(preconditioner.solve(unflatten(source, now))) / scale

        wanted = preconditioned(residual)
        nudge = float(np.clip(np.abs(wanted).sum(), self._nudge, max(self._nudge, _LINEAR)))
        nudge /= self._refinement

        def operator(change: Floats) -> Floats:
            length = nudge / (np.abs(change).sum() + TINY)
            there = here + length * scale * change
            near = unflatten(np.maximum(there, 0), now)
            near = selected(self.cycle, near, near.inactive)
            later = selected(self.cycle, self._stepped(near).sexuals, near.inactive)
            slope = (flatten(later) - flatten(near) - np.minimum(there, 0) - residual) / length
            return preconditioned(inertia * scale * change - slope)

        errors = [0.0]
        change = gmres(
            LinearOperator((len(here),) * 2, matvec=operator, dtype=np.float64),
            wanted,
            rtol=_LOOSE if inertia * model.loci > model.gamma else _TIGHT / self._refinement**2,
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
