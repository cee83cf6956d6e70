"""The steady state of the asexuals' lineages, given how often two coalesce."""

import copy
from typing import Any

import numpy as np

from meanfield._genetics.life_cycle import Fitness
from meanfield._numerics.arrays import (
    TINY,
    Complexes,
    normalised,
    ratio,
    sending,
    total,
)
from meanfield._numerics.balance import Balance
from meanfield.closures.finite.lineages import LEAST_FITNESS, Lineages, LineageStep
from meanfield.errors import ConvergenceError
from meanfield.model import Floats

_NEWTON_STEPS = 300
_TRIPLE_TURNS = 8
_CONVERGED = 1e-6  # the last relative step; the error that is left is about its square
_RARE = 1e-9  # below this mass, a cell is held to an absolute accuracy
_FLOOR = 1e-280  # of a mass, since Newton's steps are relative
_SHIFT = 1e-3  # of Γ, added to both sides of (S8), which are singular as κ → 0
_TRIPLE_SETTLED = 0.1  # relative; the rounds do the rest
_SINGULAR = 1e-15  # of the margins' largest singular value
#: A cell below the first mass is in no population; one below the second has no digits left.
_ABSENT, _VOID = 1e-24, 1e-200

_UNVISITED = 1e-20  # a weight this rare in the limit is a mutant that never fixes


class SteadyAsexuals:
    """Newton's method for two lineages, from its last solution, and a linear solve for three.

    (S2): Newton's unknowns are the masses of cells. A cell is a class and its mirror image.
    Without a third lineage nothing depends on m, so a cell is then all classes of two weights.
    """

    def __init__(self, asexuals: LineageStep, single: Floats) -> None:
        self.asexuals = asexuals
        classes, size, side = asexuals.classes, asexuals.size, asexuals.top + 1
        self._three = bool(asexuals.thirds)
        self._excess: Any = np.zeros(side)
        low, high = np.sort([asexuals.k1, asexuals.k2], axis=0)
        labels = (high * side + low) * side + self._three * classes.m[:size]
        _, self._sample, self._cell = np.unique(labels, return_index=True, return_inverse=True)
        self._low, self._high = low[self._sample], high[self._sample]
        shares = np.ones(size) if self._three else classes.unrelated[:size]
        self._shares = shares / np.bincount(self._cell, shares)[self._cell]
        split = sending(self._cell, len(self._sample), self._shares).T
        change = asexuals.double_change @ split
        gather = sending(self._cell, len(self._sample)).tocsr()
        self._change = (gather @ change[:size]).toarray()
        self._margin = asexuals.weights[self._sample].T / 2
        self._twins = self._cell[asexuals.twins]

        # (S2): [weight, cell], the second lineage's fitness, and the first one's lead over it.
        reached = change.shape[0]
        k1, k2 = classes.k1[:reached], classes.k2[:reached]
        w, s = asexuals.w, asexuals.s
        lead = np.where(w[k1] + w[k2] < 1, w[k1] - w[k2], s[k2] - s[k1])
        first = np.arange(side)[:, None] == k1
        self._fit, self._lead = (
            weights @ change + weights[:, :size] @ split
            for weights in (first * w[k2], first * lead)
        )
        self._mutation = asexuals.single_change[:side] @ self._margin
        self._log_w = _log(w[:side], s[:side])
        self._balance = Balance(
            asexuals.double_change[:size], classes.swapped[:size], classes.genotypes[:size]
        )

        #: The first guess.
        self.start = start = asexuals.unrelated(single)
        if asexuals.gamma == classes.back == 1:  # all flip a bit, so all weights have one parity
            start.double[(asexuals.k1 + asexuals.k2) % 2 == 1] = 0
            start.triple[np.add.outer(asexuals.k1, range(start.triple.shape[1])) % 2 == 1] = 0
        self._one_lineage(gather @ start.double + _FLOOR)
        leaving = total(asexuals.mutated(start)[0], asexuals.s)
        self.first_load = np.full(size, min(leaving, 1 - LEAST_FITNESS))

    def lineages(self, load: Floats, third: Floats, kappa: float) -> Lineages:
        """One and two lineages under this `load`, and three from a guess of their ratio."""
        self._settle(load[self._sample], kappa)
        masses = self._masses
        single, double = self._margin @ masses, self._shares * masses[self._cell]
        triple = double[:, None] * third
        if self._three:
            return Lineages(single, double, self._triple(Lineages(single, double, triple), kappa))
        # (S9): relatives are the unrelated of the same weights, and a difference of sum zero.
        source = -kappa * single[self.asexuals.k1] * self._shares
        source *= self.asexuals.k1 == self.asexuals.k2
        source[self.asexuals.twins] += kappa * single
        gain = self._two_lineages()[1][self._cell]
        double += self._balance.solver(1 + gain, -gain)(source)
        return Lineages(single, np.maximum(double, 0), triple)

    def by_two_lineages(self, mutated: Floats, kappa: float) -> Floats:
        """One lineage, if the load on the `mutated` two were judged without a third."""
        load = self.asexuals.load(mutated, np.empty(0))
        other = copy.copy(self)
        other._settle(load[self._sample], kappa)
        return self._margin @ other._masses

    def _settle(self, load: Floats, kappa: float) -> None:
        """(S7): Newton's method, or where it overshoots, pseudo-transient continuation."""
        theta = 0.0  # the inverse of the time step
        self._kappa = kappa
        # (S5): the logarithm of the factor p
        log_fitness = self._log_w[self._low] + self._log_w[self._high]
        self._log_plain = log_fitness - 2 * np.log1p(-load) + np.log1p(-kappa)
        for _ in range(_NEWTON_STEPS):
            masses, generator = self._masses, self._two_lineages()[0]
            matrix = (generator - theta * np.eye(len(masses)) if theta else generator) * masses
            wanted = -generator @ masses
            # The total is conserved, which leaves one equation free to fix it.
            matrix[masses.argmax()], wanted[masses.argmax()] = masses, 0
            scale = abs(matrix).max(axis=1) + TINY
            step = np.linalg.solve(matrix / scale[:, None], wanted / scale)
            felt = step * np.minimum(1, masses / _RARE)
            if not felt.min() > -2:
                theta = max(8 * theta, self.asexuals.gamma)
                continue
            self._one_lineage(np.maximum(normalised(masses * np.clip(1 + step, 0.1, 1e30)), _FLOOR))
            if not theta and abs(felt).max() < _CONVERGED:
                return
            theta = theta / 3 if abs(felt).max() > 0.05 else 0
        raise ConvergenceError("the finite closure's asexuals did not converge")

    def _one_lineage(self, masses: Floats) -> None:
        """Go to these masses, and find (F2) there, written in changes so that nothing cancels."""
        # (S3)
        self._masses, mutating = masses, self._margin + self._mutation
        mutated, fit = mutating @ masses, self._fit @ masses
        ahead = ratio(self._lead @ masses, fit)
        norm = -(mutated @ ahead + (self._mutation @ masses).sum()) / (mutated @ (1 + ahead))
        gain = ahead * (1 + norm) + norm
        # (S4): [weight, cell], the derivative of what a step adds
        of_ahead = self._lead - ahead[:, None] * self._fit
        of_single = self._mutation + gain[:, None] * mutating
        of_single += (1 + norm) * ratio(mutated, fit)[:, None] * of_ahead
        of_single -= np.outer(normalised(mutated * (1 + ahead)), of_single.sum(axis=0))
        growth = ratio(self.asexuals.w[: len(ahead)] * mutated, fit) * (1 + norm)
        self._of_single, self._log_growth = of_single, _log(growth, -gain)

    def _two_lineages(self) -> tuple[Floats, Floats]:
        """(F4) to (F7) likewise, with the load and κ of the last `_settle`.

        It gives J − I, and by cell the factor of selection and refill on mutated pairs, less one.
        The step is homogeneous in the masses, so J − I times them is also their change.
        """
        masses, margin, kappa, of_single = self._masses, self._margin, self._kappa, self._of_single
        # (S5)
        plain, plain_gain = np.exp(self._log_plain), np.expm1(self._log_plain)
        single, moved = margin @ masses, self._change @ masses
        of_excess = 2 * (plain * (masses + moved) * margin).T
        # The excesses are those with which the margin of two lineages follows the single one.
        following = np.linalg.inv(margin @ of_excess / single[:, None]) / single
        unmatched = (1 - kappa) * of_single @ masses - kappa * single
        excess = following @ (unmatched - margin @ (plain_gain * masses + plain * moved))
        pair_gain = np.maximum(plain_gain + plain * (excess[self._low] + excess[self._high]), -1)
        # (S6): their derivative
        generator = (1 + pair_gain)[:, None] * self._change
        generator.flat[:: len(masses) + 1] += pair_gain
        generator[self._twins] += kappa * (margin + of_single)
        generator += of_excess @ (following @ (of_single - margin @ generator))
        return generator, pair_gain

    def _triple(self, old: Lineages, kappa: float) -> Floats:
        """(S8): three lineages, with the old ones in the small term that keeps the margin."""
        asexuals, side = self.asexuals, self.asexuals.top + 1
        # With the last ξ in g, that term is only the change of ξ, which saves a round in eight.
        tilt = np.clip(self._excess, -kappa, kappa)
        log_growth, untilted = self._log_growth + tilt, np.expm1(-asexuals.spread(tilt))
        growth = np.exp(log_growth)
        log_apart = np.log1p(-kappa) + np.log1p(-2 * kappa)
        log_keep = log_apart + log_growth[asexuals.k1] + log_growth[asexuals.k2]
        keep = np.exp(log_keep)

        # The third lineage's step is similar to a symmetric matrix, so its modes are independent.
        change = growth[:, None] * asexuals.single_change[:side] + np.diag(np.expm1(log_growth))
        up, down = np.diag(change, -1), np.diag(change, 1)
        scale = np.concatenate([[1], np.sqrt(up / down).cumprod()])
        rates, modes = np.linalg.eigh(change * scale / scale[:, None])

        shift = _SHIFT * asexuals.gamma
        loss = shift - np.expm1(log_keep)
        solvers = [
            self._balance.solver(keep * (1 + rate), loss - keep * rate, reused=True)
            for rate in rates
        ]
        apart = old.double.copy()
        apart[asexuals.twins] -= kappa * old.single
        fed = asexuals.coalesced(old.single, normalised(np.maximum(apart, 0)), kappa)
        triple, allowed = old.triple, _TRIPLE_SETTLED * old.double + _ABSENT
        by_excess = (1 + untilted[:, :, None]) * asexuals.spread(np.eye(side))
        for _ in range(_TRIPLE_TURNS):
            kept = keep[:, None] * asexuals.mutated_triple(triple)[:, :side] * growth
            source = fed + shift * triple + kept * untilted
            sources = (modes.T / scale) @ np.dstack([source, kept[:, :, None] * by_excess])
            for mode, solve in enumerate(solvers):
                sources[:, mode] = solve(sources[:, mode])
            responses = (scale[:, None] * modes) @ sources
            margins = ratio(asexuals.margin(responses.sum(axis=1)), old.single[:, None])
            self._excess = np.linalg.lstsq(margins[:, 1:], 1 - margins[:, 0], rcond=_SINGULAR)[0]
            previous, triple = triple, np.maximum(responses @ np.append(1, self._excess), 0)
            if (abs(triple - previous).sum(axis=1) < allowed).all():
                break
        return triple

    def rates(self) -> Complexes:
        """λ − 1 for the map of two lineages, with their load and κ held steady."""
        generator, masses = self._two_lineages()[0], self._masses
        # The total is conserved, so the largest cell is no variable. Nor is one that no
        # population could hold, whose load means nothing.
        largest, *kept = np.argsort(-masses)[: max(8, np.count_nonzero(masses > _ABSENT))]
        kept = [cell for cell in kept if masses[cell] > _VOID]
        generator = (generator - generator[:, [largest]])[np.ix_(kept, kept)]
        root = np.sqrt(masses[kept])
        return np.linalg.eigvals(generator * root / root[:, None]).astype(complex)


def _log(value: Floats, complement: Floats) -> Floats:
    """The logarithm of `value`, from whichever of it and 1 − `value` has more digits."""
    near_one = np.log1p(-np.minimum(complement, 0.5))
    return np.where(complement < 0.5, near_one, np.log(np.maximum(value, _FLOOR)))


def advantages(fitness: Fitness, kappa: float) -> Floats:
    """(S14): S, by how much each weight is ahead of the next, in units of κ."""
    return -np.diff(np.log(np.maximum(fitness.w, TINY))) / kappa


def _walk(neutral: Floats, log_odds: Floats) -> Floats:
    """The law of the weight, from the log odds of fixing a mutation against fixing its reverse."""
    logs = np.log(neutral) + np.append(0, log_odds.cumsum())
    return normalised(np.exp(logs - logs.max()))


def exact_law(neutral: Floats, fitness: Fitness, kappa: float) -> Floats:
    """By weight. Kimura's fixation probabilities give the odds e^(−2S).

    This is the weak-mutation limit, in which each mutation is lost or fixed before the next comes.
    The population then moves as one, and its law is known exactly. That gives the solver a start.
    """
    return _walk(neutral, -2 * advantages(fitness, kappa))


def first_load(asexuals: LineageStep, fitness: Fitness, unrelated: Floats, kappa: float) -> Floats:
    """(S14): a guess of the load, between its values for unrelated lineages and in this limit."""
    k1, k2, ahead = asexuals.k1, asexuals.k2, advantages(fitness, kappa)
    # Three lineages follow `exact_law` to S = 1, and fix nothing beyond 2.
    log_odds = np.where(abs(ahead) < 2, -2 * ahead, -70 * np.sign(ahead))
    fixed = _walk(asexuals.classes.neutral, log_odds) > _UNVISITED
    # A weight that never fixes is a rare mutant in the usual population.
    s = np.where(fixed, asexuals.s, 1)
    gap = abs(s[k1] - s[k2])
    limit = np.minimum(s[k1], s[k2]) + gap / (2 + gap / kappa) * (gap < 2 * kappa)
    related = kappa / (kappa + asexuals.gamma) * (fixed[k1] | fixed[k2])
    return np.asarray(unrelated + related * (limit - unrelated))
