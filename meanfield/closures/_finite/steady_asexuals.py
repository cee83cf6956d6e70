"""The steady state of the asexuals' lineages, given how often two coalesce."""

import numpy as np
from scipy import sparse

from meanfield.closures._base import Complexes
from meanfield.closures._finite.asexuals import Asexuals, Lineages, third_weights
from meanfield.closures._finite.balance import Balance
from meanfield.closures._finite.pairs import Sparse, ratio, unit
from meanfield.errors import ConvergenceError
from meanfield.model import Floats

_NEWTON_STEPS = 14
_ATTEMPTS = 60
_TRIPLE_TURNS = 8
_CONVERGED = 1e-6  # the last relative step; the error that is left is about its square
_FLOOR = 1e-280


class SteadyAsexuals:
    """Newton's method for two lineages, from its last solution, and a linear solve for three.

    Newton's unknowns are the masses of `cells`, the excesses of `Asexuals.step`, and the excess
    of the normalisation of `Asexuals.growth`. A cell is a class and its mirror image. Without a
    third lineage nothing depends on m, so a cell is then all classes of two weights.
    """

    def __init__(self, asexuals: Asexuals, single: Floats) -> None:
        self.asexuals = asexuals
        pairs, size, side = asexuals.pairs, asexuals.size, asexuals.top + 1
        self._three = bool(third_weights(asexuals.top))
        low, high = np.sort([asexuals.k1, asexuals.k2], axis=0)
        labels = (high * side + low) * side + self._three * pairs.m[:size]
        _, self._sample, self._cell = np.unique(labels, return_index=True, return_inverse=True)
        self._low, self._high = low[self._sample], high[self._sample]
        self._cells = cells = len(self._sample)
        shares = np.ones(size) if self._three else pairs.unrelated[:size]
        self._shares = shares / np.bincount(self._cell, shares)[self._cell]
        split = sparse.csr_array((self._shares, (np.arange(size), self._cell)))
        change = asexuals.double_change @ split
        gather: Sparse = sparse.csr_array((np.ones(size), (self._cell, np.arange(size))))
        self._change = (gather @ change[:size]).toarray()
        self._margin = (np.eye(side)[self._low] + np.eye(side)[self._high]).T / 2
        self._twins = self._cell[asexuals.twins]

        # [weight, cell]: the rivals that stay, and by how much a lineage is ahead of them.
        reached = change.shape[0]
        k1, k2 = pairs.k1[:reached], pairs.k2[:reached]
        stays, leaves = asexuals.stays, asexuals.leaves
        lead = np.where(stays[k1] + stays[k2] < 1, stays[k1] - stays[k2], leaves[k2] - leaves[k1])
        first = np.arange(side)[:, None] == k1
        self._staying, self._lead = (
            weights @ change + weights[:, :size] @ split
            for weights in (first * stays[k2], first * lead)
        )
        self._drift = asexuals.single_change[:side] @ self._margin
        self._log_stays = _log(stays[:side], leaves[:side])
        self._balance = Balance(asexuals.double_change[:size], pairs.swapped[:size])

        #: The first guess.
        self.start = start = asexuals.unrelated(single)
        if asexuals.gamma == 1:  # all flip a bit in every step, so all weights have one parity
            start.double[(asexuals.k1 + asexuals.k2) % 2 == 1] = 0
            start.triple[np.add.outer(asexuals.k1, range(start.triple.shape[1])) % 2 == 1] = 0
        self._unknowns: Floats = np.append(gather @ start.double, np.zeros(side + 1))
        self._unknowns[:cells] += _FLOOR
        self.first_rivals = np.full(size, asexuals.leaves @ asexuals.mutated(start)[0])
        self._solved = self.first_rivals[self._sample], 0.0

    def lineages(self, rivals: Floats, third: Floats, kappa: float) -> Lineages:
        """One and two lineages against these `rivals`, and three from a guess of their ratio."""
        self._continue_to(rivals[self._sample], kappa)
        masses = self._unknowns[: self._cells]
        single, double = self._margin @ masses, self._shares * masses[self._cell]
        triple = double[:, None] * third
        if self._three:
            return Lineages(single, double, self._triple(Lineages(single, double, triple), kappa))
        # Relatives are the unrelated of the same weights, and a difference that sums to zero.
        source = -kappa * single[self.asexuals.k1] * self._shares
        source *= self.asexuals.k1 == self.asexuals.k2
        source[self.asexuals.twins] += kappa * single
        gain = self._gain(self._unknowns, *self._solved)[1][self._cell]
        double += self._balance.solver(1 + gain, -gain)(source)
        return Lineages(single, np.maximum(double, 0), triple)

    def _continue_to(self, rivals: Floats, kappa: float) -> None:
        """Go from the last solution to this one, by way of others if Newton's method needs them."""
        old_rivals, old_kappa = self._solved
        old_kappa = old_kappa or min(kappa, 1e-4 * self.asexuals.gamma)
        done, stride = 0.0, 1.0
        for _ in range(_ATTEMPTS):
            part = min(1, done + stride)
            goal = old_rivals + part * (rivals - old_rivals), old_kappa ** (1 - part) * kappa**part
            if (found := self._newton(*goal)) is None:
                stride /= 3
                continue
            self._unknowns, self._solved, done, stride = found, goal, part, 1.5 * stride
            if done == 1:
                return
        raise ConvergenceError("the finite closure's asexuals did not converge")

    def _newton(self, rivals: Floats, kappa: float) -> Floats | None:
        unknowns, cells = self._unknowns.copy(), self._cells
        for _ in range(_NEWTON_STEPS):
            residual, jacobian = self._linearised(unknowns, rivals, kappa)
            masses = unknowns[:cells]
            jacobian[:, :cells] *= masses
            jacobian[:, cells:] *= self.asexuals.gamma
            scale = np.abs(jacobian).max(axis=1) + 1e-305
            step = np.linalg.solve(jacobian / scale[:, None], -residual / scale)
            if not np.isfinite(step).all():
                return None
            unknowns[cells:] += self.asexuals.gamma * step[cells:]
            # A rare cell may have far to go, and must stay positive on the way.
            masses *= np.clip(1 + step[:cells], 0.01, 1e30)
            masses[:] = np.maximum(unit(masses), _FLOOR)
            if np.abs(step[:cells] * np.minimum(1, 1e12 * masses)).max() < _CONVERGED:
                return unknowns if self._gain(unknowns, rivals, kappa)[1].min() >= -1 else None
        return None

    def _gain(self, unknowns: Floats, rivals: Floats, kappa: float) -> tuple[Floats, Floats]:
        """By cell, the factor on mutated pairs without the excesses, and with them less one."""
        excess = unknowns[self._cells : -1]
        log = self._log_stays[self._low] + self._log_stays[self._high] - 2 * np.log1p(-rivals)
        log += np.log1p(-kappa)
        plain = np.exp(log)
        return plain, np.expm1(log) + plain * (excess[self._low] + excess[self._high])

    def _linearised(self, unknowns: Floats, rivals: Floats, kappa: float) -> tuple[Floats, Floats]:
        """The change in a step of the cells, of one lineage and of the total, and its Jacobian."""
        cells, margin, norm = self._cells, self._margin, unknowns[-1]
        masses = unknowns[:cells]
        plain, gain = self._gain(unknowns, rivals, kappa)
        jacobian = np.zeros((len(unknowns),) * 2)
        of_cells = jacobian[:cells, :cells]
        np.multiply((1 + gain)[:, None], self._change, out=of_cells)
        of_cells[np.diag_indices(cells)] += gain
        of_cells[self._twins] += kappa * margin
        jacobian[:cells, cells:-1] = 2 * (plain * (masses + self._change @ masses) * margin).T

        mutating = margin + self._drift
        mutated, staying = mutating @ masses, self._staying @ masses
        ahead = ratio(self._lead @ masses, staying)
        growth = ahead * (1 + norm) + norm
        of_ahead = self._lead - ahead[:, None] * self._staying
        jacobian[cells:-1, :cells] = self._drift + growth[:, None] * mutating
        jacobian[cells:-1, :cells] += (1 + norm) * ratio(mutated, staying)[:, None] * of_ahead
        jacobian[cells:-1, -1] = mutated * (1 + ahead)
        jacobian[-1, :cells] = 1
        changes = [of_cells @ masses, mutated * growth + self._drift @ masses, [masses.sum() - 1]]
        return np.concatenate(changes), jacobian

    def _triple(self, old: Lineages, kappa: float) -> Floats:
        """Three lineages, with the old ones in the small term that keeps the margin right."""
        asexuals, side = self.asexuals, self.asexuals.top + 1
        masses, norm = self._unknowns[: self._cells], self._unknowns[-1]
        staying = self._staying @ masses
        mutated = (self._margin + self._drift) @ masses
        growth = ratio(asexuals.stays[:side] * mutated, staying)
        log_growth = _log(growth, -ratio(self._lead @ masses, staying)) + np.log1p(norm)
        growth = np.exp(log_growth)
        log_apart = 3 * np.log1p(-kappa)
        log_keep = log_apart + log_growth[asexuals.k1] + log_growth[asexuals.k2]
        keep = np.exp(log_keep)

        # The third lineage's step is similar to a symmetric matrix, so its modes are independent.
        change = growth[:, None] * asexuals.single_change[:side] + np.diag(np.expm1(log_growth))
        up, down = np.diag(change, -1), np.diag(change, 1)
        scale = np.concatenate([[1], np.sqrt(up / down).cumprod()])
        rates, modes = np.linalg.eigh(change * scale / scale[:, None])

        shift = 1e-3 * asexuals.gamma  # added to both sides, which are singular as kappa → 0
        loss = shift - np.expm1(log_keep)
        solvers = [
            self._balance.solver(keep * (1 + rate), loss - keep * rate, reused=True)
            for rate in rates
        ]
        fed, triple = -np.expm1(log_apart) * asexuals.coalesced(old.double), old.triple
        for _ in range(_TRIPLE_TURNS):
            kept = keep[:, None] * asexuals.mutated_triple(triple)[:, :side] * growth
            by_excess = kept[:, :, None] * asexuals.spread(np.eye(side))
            sources = (modes.T / scale) @ np.dstack([fed + shift * triple, by_excess])
            for mode, solve in enumerate(solvers):
                sources[:, mode] = solve(sources[:, mode])
            responses = (scale[:, None] * modes) @ sources
            margins = ratio(asexuals.margin(responses.sum(axis=1)), old.single[:, None])
            excess = np.linalg.lstsq(margins[:, 1:], 1 - margins[:, 0], rcond=1e-15)[0]
            previous, triple = triple, np.maximum(responses @ np.append(1, excess), 0)
            if (np.abs(triple - previous).sum(axis=1) < 0.1 * old.double + 1e-30).all():
                break
        return triple

    def rates(self) -> Complexes:
        """λ − 1 for the map of two lineages, with their rivals and coalescence held steady."""
        cells, margin = self._cells, self._margin
        jacobian = self._linearised(self._unknowns, *self._solved)[1]
        masses = self._unknowns[:cells]
        of_cells, of_excess = jacobian[:cells, :cells], jacobian[:cells, cells:-1]
        of_single, of_norm = jacobian[cells:-1, :cells], jacobian[cells:-1, -1]
        of_single = of_single - np.outer(unit(of_norm), of_single.sum(axis=0))
        of_cells[self._twins] += self._solved[1] * of_single  # twins come of the new single lineage
        # The excesses respond so that the margin of two lineages follows the single one.
        single = (margin @ masses)[:, None]
        excess = np.linalg.solve(
            margin @ of_excess / single, (of_single - margin @ of_cells) / single
        )
        generator = of_cells + of_excess @ excess
        # The total is conserved, so the largest cell is no variable.
        largest = masses.argmax()
        generator = np.delete(generator - generator[:, [largest]], largest, axis=1)
        root = np.sqrt(np.delete(masses, largest))
        generator = np.delete(generator, largest, axis=0) * root / root[:, None]
        return np.linalg.eigvals(generator).astype(complex)


def _log(value: Floats, complement: Floats) -> Floats:
    """The logarithm of `value`, from whichever of it and 1 − `value` has more digits."""
    near_one = np.log1p(-np.minimum(complement, 0.5))
    return np.where(complement < 0.5, near_one, np.log(np.maximum(value, _FLOOR)))
