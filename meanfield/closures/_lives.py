"""Whole diploid lives, from birth to death or mating, by one sparse factorisation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from meanfield.closures._classes import Matrix
from meanfield.closures._life_cycle import LifeCycle
from meanfield.model import Floats

Mask = NDArray[np.bool_]


class Diploids:
    """The linear parts of a step, on the classes `kept` and one last class for all the others.

    Whoever ends a step in that last class dies in the next.
    """

    def __init__(self, cycle: LifeCycle, kept: Mask) -> None:
        self.cycle, self.kept = cycle, kept
        classes, (dies, mates, stays) = cycle.classes, cycle.diploid
        self.size = int(kept.sum()) + 1
        #: By class, its place here.
        self.place = np.where(kept, kept.cumsum() - 1, self.size - 1)
        everyone, followed = np.arange(classes.size), np.flatnonzero(kept)
        lump = _matrix(np.ones(classes.size), self.place, everyone, (self.size, classes.size))
        pick = _matrix(np.ones(self.size - 1), followed, self.place[kept], lump.shape[::-1])
        flips = cycle.mutation @ pick
        mutated: Any = pick + flips

        selfs = cycle.model.parthenogenesis
        # Each term apart, since a sum with 1 would round a small Γ away.
        change = sparse.diags_array(-dies - (1 - selfs) * mates) @ pick
        change += sparse.diags_array(stays) @ flips
        if cycle.selfing:
            selfed = sparse.diags_array(selfs * mates)
            change += (cycle.selfing.whole - sparse.eye_array(classes.size)) @ selfed @ pick
            change += cycle.selfing.whole @ selfed @ flips
        last = np.array([self.size - 1])
        #: The change in one step, without the offspring of mating and of `recombined`.
        self.change: Any = lump @ change - _matrix(np.ones(1), last, last, (self.size,) * 2)
        self._roused: Any = sparse.diags_array(mates) @ mutated
        #: [weight, class]: the gametes that a class gives in one step.
        self.gametes: Matrix = cycle.gametes @ self._roused
        #: By class, the births less the deaths and matings that it causes in one step.
        self.gain: Floats = np.append(((cycle.surplus * mates - dies) @ mutated)[:-1], -1)
        #: [class, k1 (L + 1) + k2]: the offspring from a product of gamete densities.
        self.pairing: Matrix = lump @ classes.pairing * (cycle.brood / 2)
        self.recombines = bool(selfs and cycle.model.crossover)

    def lumped(self, densities: Floats) -> Floats:
        """The densities of all classes, as this object counts them."""
        return np.bincount(self.place, densities, self.size).astype(float)

    def spread(self, densities: Floats) -> Floats:
        """The densities of all classes, without those of the last class here."""
        return np.where(self.kept, densities[self.place], 0)

    def selfed(self, converts: Floats) -> Floats:
        """The offspring that `converts` have without a mate."""
        homes = self.place[self.cycle.classes.homozygous]
        return np.bincount(homes, self.cycle.model.parthenogenesis * converts, self.size).astype(
            float
        )

    def recombined(self, densities: Floats) -> Floats:
        """The offspring of one step's selfing in which a gamete was recombined."""
        if not (self.recombines and self.cycle.selfing):
            return np.zeros(self.size)
        born = self.cycle.selfing.recombined(self._roused @ densities)
        return self.cycle.model.parthenogenesis * self.lumped(born)


def _matrix(values: Floats, rows: Any, columns: Any, shape: Any) -> Matrix:
    return sparse.csr_array((values, (rows, columns)), shape=shape)


class Lives:
    """Lives under an extra risk `shift` for all, which also end at some rate in the class `pin`.

    Diploids may live for 1e30 steps, and then no factorisation keeps a digit of their death rate.
    Ending lives in a common class keeps them short. Callers put those individuals back, as many
    as make the births equal the deaths, which is a sum without cancellation.
    """

    def __init__(self, diploids: Diploids, *, shift: float, pin: int) -> None:
        self.diploids, self.shift, self.pin = diploids, shift, pin
        risk = np.full(diploids.size, shift)
        risk[pin] += diploids.cycle.model.gamma + abs(shift)
        decay = sparse.csc_array(sparse.diags_array(risk) - diploids.change)
        # This is an M-matrix, so pivoting would only add fill and lose small terms.
        self._factors = splu(decay, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        solve: Any = self._factors.solve  # SciPy's stubs lack `trans`
        per_step = np.vstack(
            [diploids.gametes.toarray(), shift - diploids.gain, np.ones(diploids.size)]
        )
        #: By class at birth: a life's gametes of each weight, its net loss, and its length.
        self.totals: Floats = solve(per_step.T, trans="T").T
        weights = diploids.gametes.shape[0]
        pairs = (self.totals @ diploids.pairing).reshape(-1, weights, weights)
        #: [total, k1, k2]: the same, for the offspring of a product of gamete densities.
        self.offspring_totals: Floats = (pairs + pairs.transpose(0, 2, 1)) / 2

    def alive(self, births: Floats) -> Floats:
        """The diploids alive when there are these births in every step."""
        return np.asarray(self._factors.solve(births))
