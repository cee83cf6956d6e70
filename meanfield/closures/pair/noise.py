"""A step of `pair` with its linear noise. (N1) and so on are in docs/spread-equations.md.

A covariance here is N times that of the densities, among the classes `kept` of the haploids
followed by the diploids. The other classes are too rare to matter.
"""

import numpy as np
from scipy import sparse

from meanfield._numerics.arrays import Mask, flatten
from meanfield.closures._base import Densities
from meanfield.closures.pair.stages import Refill
from meanfield.closures.pair.step import PairCycle
from meanfield.model import Floats, Model

#: Of their kind. A diploid's class is dropped below this times Γ, so that even a flow through it
#: in every step is far slower than mutation.
_RARE_DIPLOIDS, _RARE_HAPLOIDS = 1e-8, 1e-30
_LARGE_BLOCK = 30 * 2**20  # bytes


def reached(now: Densities, gamma: float) -> Mask:
    """The classes that are worth keeping."""
    shares = _RARE_HAPLOIDS, _RARE_DIPLOIDS * gamma
    return np.concatenate([x > share * x.sum() for x, share in zip(now, shares, strict=True)])


class NoisyCycle:
    """The parts of a step's derivative that are the same in every state."""

    def __init__(self, cycle: PairCycle, kept: Mask) -> None:
        self.cycle, self.kept = cycle, kept
        change, gametes = cycle.derivative()
        moves = change[kept][:, kept] + sparse.eye_array(int(kept.sum()))
        # Selfing with crossover fills the matrix.
        self.moves = moves.toarray() if moves.nnz > moves.shape[0] ** 2 / 20 else moves.tocsr()
        self.gametes: Floats = gametes[:, kept].toarray()
        #: Which diploids are kept, and how many haploids come before them.
        self.diploids, self.haploids = kept[len(self.gametes) :], kept[: len(self.gametes)].sum()
        self.pairing = cycle.mating.pairing[self.diploids]


class NoisyStep:
    """One step from the densities `now`."""

    def __init__(self, noisy: NoisyCycle, now: Densities) -> None:
        self._noisy, self._before, cycle = noisy, flatten(now)[noisy.kept], noisy.cycle
        haploids, diploids = cycle.moved(*now)
        self.refill = cycle.refill(haploids, diploids)
        self._parents = cycle.parents(haploids.active, diploids.active)
        births = cycle.mating.derivative(noisy.pairing, cycle.gametes @ self._parents)
        self._births = np.pad(births, ((noisy.haploids, 0), (0, 0)))

    def _bred(self, changes: Floats) -> Floats:
        """The derivative of all before the refill, on each column."""
        bred: Floats = self._noisy.moves @ changes
        bred += self._births @ (self._noisy.gametes @ changes)
        return bred

    def derivative(self) -> Floats:
        """J."""
        return self.refill.derivative(self._bred(np.eye(len(self._before))), self._noisy.kept)

    def before_refill(self, covariance: Floats) -> Floats:
        """(N2): the covariance once all have moved and bred, from that at the step's start."""
        noisy, diagonal = self._noisy, np.diag_indices(len(covariance))
        excess = covariance.copy()
        excess[diagonal] -= self._before
        excess = self._bred(np.ascontiguousarray(self._bred(excess).T))
        born = slice(noisy.haploids, None)
        excess[born, born] += noisy.cycle.mating.excess(self._parents, noisy.diploids)
        excess[diagonal] += flatten(self.refill.before)[noisy.kept]
        return excess

    def margin(self, bred: Floats) -> float:
        """How far the step is from the border between cloning and removal, given `before_refill`.

        The unit is the standard deviation of the vacancies at N = 1. It is inf without a border.
        """
        cycle, variance = self._noisy.cycle, bred.sum()
        bordered = cycle.surplus > 0 and not cycle.model.mitosis
        return abs(self.refill.vacancies) / variance**0.5 if bordered and variance > 0 else np.inf


def variances(cycle: PairCycle, now: Densities, kept: Mask, covariance: Floats) -> Floats:
    """N times the variances of the asexuals by m, of the sexuals by m, and of the sexual share."""
    weights = len(now.haploids)
    cells = np.append(np.arange(weights), weights + cycle.classes.m)
    members = 1.0 * (np.arange(2 * weights)[:, None] == cells[kept])
    by_cell = members @ covariance @ members.T
    # The counts of classes that are too rare to keep have a Poisson law.
    rare = np.bincount(cells[~kept], flatten(now)[~kept], 2 * weights)
    share = sexual_share(now, kept)
    return np.maximum(np.append(by_cell.diagonal() + rare, share @ covariance @ share), 0)


def sexual_share(now: Densities, kept: Mask) -> Floats:
    """What a change of each class adds to the sexual share, told from the rarer kind."""
    sexual = np.flatnonzero(kept) >= len(now.haploids)
    return np.asarray(sexual - 1.0 * (now.diploids.sum() > now.haploids.sum()))


class NoisyCourse:
    """The densities and their covariance in time, from a given start."""

    def __init__(self, now: Densities) -> None:
        self.now, self.kept = now, flatten(now) > 0
        self.covariance = np.zeros((self.kept.sum(),) * 2)
        self._noisy: NoisyCycle | None = None
        # Once it has freed a block this large, glibc reuses the memory of each step's matrices. It
        # would otherwise ask the system for it every time, which doubles the time of a step.
        np.empty(_LARGE_BLOCK, np.uint8)
        #: As of the last step.
        self.margin = np.inf

    def step(self, cycle: PairCycle) -> None:
        after = cycle.step(*self.now)
        new = reached(after, cycle.model.gamma) & ~self.kept
        if new.any():
            self.kept = self.kept | new
            old, covariance = ~new[self.kept], np.diag(flatten(self.now)[self.kept])
            covariance[np.ix_(old, old)] = self.covariance
            self.covariance = covariance
        if not (self._noisy and self._noisy.cycle is cycle and self._noisy.kept is self.kept):
            self._noisy = NoisyCycle(cycle, self.kept)
        step = NoisyStep(self._noisy, self.now)
        bred = step.before_refill(self.covariance)
        self.now, self.margin = after, step.margin(bred)
        self.covariance = step.refill.covariance(bred, self.kept)

    def resize(self, model: Model, old: float) -> None:
        """(N8): N changes, and the old one is this share of the new."""
        haploids, diploids = (old * x for x in self.now)
        refill = Refill(model, haploids, diploids, 1 - old, removing=old > 1)
        self.now = refill.mean()
        self.covariance = refill.covariance(old * self.covariance, self.kept)
