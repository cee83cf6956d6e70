"""Whole diploid lives, from birth to death or mating, by one sparse factorisation."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from meanfield._numerics.arrays import Mask, Sparse
from meanfield.closures.pair.step import PairCycle
from meanfield.model import Floats

#: The rows of `FundamentalMatrix.totals`.
GAMETES, NET_LOSS, LIFETIME = slice(-2), -2, -1


class LinearPart:
    """(P5): the linear parts of a step, on the classes `kept` and a last class for all others.

    Whoever ends a step in that last class dies in the next.
    """

    def __init__(self, cycle: PairCycle, kept: Mask) -> None:
        self.cycle, self.kept = cycle, kept
        self.size = int(kept.sum()) + 1
        #: By class, its place here.
        self.place = np.where(kept, kept.cumsum() - 1, self.size - 1)
        selfs, last = cycle.model.parthenogenesis, self.size - 1
        selfed = cycle.selfing and cycle.selfing.whole
        change, active = cycle.diploid_moves.derivative(selfs, selfed)
        change, active, pairing = change.tocoo(), active.tocoo(), cycle.mating.pairing.tocoo()
        inside = kept[change.col]
        to, origin = (np.append(self.place[x[inside]], last) for x in (change.row, change.col))
        values = np.append(change.data[inside], -1)
        #: The change in one step, without the offspring of mating and of `recombined`.
        self.change: Sparse = _matrix(values, to, origin, (self.size, self.size))
        inside = kept[active.col]
        cells = active.row[inside], self.place[active.col[inside]]
        self._active: Sparse = _matrix(active.data[inside], *cells, (len(kept), self.size))
        #: [weight, class]: the gametes that a class gives in one step.
        self.gametes: Floats = (cycle.gametes @ self._active).toarray()
        gain = cycle.surplus * cycle.diploid.activated - cycle.diploid.dies
        #: By class, the births less the deaths and matings that it causes in one step.
        self.gain: Floats = np.append((gain + gain @ cycle.mutation)[kept], -1)
        #: `Mating.pairing`, for the classes here.
        self.pairing = _matrix(
            pairing.data, self.place[pairing.row], pairing.col, (self.size, pairing.shape[1])
        )
        self.recombines = bool(selfs and cycle.model.crossover)

    def lumped(self, densities: Floats) -> Floats:
        """The densities of all classes, as this object counts them."""
        return np.bincount(self.place, densities, self.size).astype(float)

    def spread(self, densities: Floats) -> Floats:
        """The densities of all classes, without those of the last class here."""
        return np.where(self.kept, densities[self.place], 0)

    def selfed(self, converts: Floats) -> Floats:
        """The offspring that `converts` have without a mate."""
        homes = self.place[self.cycle.classes.twins]
        born = self.cycle.model.parthenogenesis * converts
        return np.bincount(homes, born, self.size).astype(float)

    def recombined(self, densities: Floats) -> Floats:
        """The offspring of one step's selfing in which a gamete was recombined."""
        if not (self.recombines and self.cycle.selfing):
            return np.zeros(self.size)
        born = self.cycle.selfing.recombined(self._active @ densities)
        return self.cycle.model.parthenogenesis * self.lumped(born)


def _matrix(values: Floats, rows: Any, columns: Any, shape: Any) -> Sparse:
    return sparse.csr_array((values, (rows, columns)), shape=shape)


class FundamentalMatrix:
    """(P7): lives under an extra risk `shift`, which also end at some rate in the class `pin`.

    Diploids may live for 1e30 steps, and then no factorisation keeps a digit of their death rate.
    Ending lives in a common class keeps them short. Callers put those individuals back, as many
    as make the births equal the deaths, which is a sum without cancellation.
    """

    def __init__(self, linear: LinearPart, *, shift: float, pin: int) -> None:
        self.linear, self.shift, self.pin = linear, shift, pin
        risk = np.full(linear.size, shift)
        risk[pin] += linear.cycle.model.gamma + abs(shift)
        decay: Any = sparse.csr_array(sparse.diags_array(risk) - linear.change)
        decay.eliminate_zeros()
        # This is an M-matrix, so pivoting would only add fill and lose small terms. The transpose
        # and the small panels are for speed: together they halve the time.
        self._factors = splu(
            decay.T, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=4
        )
        per_step = np.vstack([linear.gametes, shift - linear.gain, np.ones(linear.size)])
        #: By class at birth: a life's gametes of each weight, its net loss, and its length.
        self.totals: Floats = self._factors.solve(per_step.T).T
        self._weights = len(linear.gametes)
        pairs = np.asarray(self.totals @ linear.pairing).reshape(-1, self._weights, self._weights)
        self._pairs = (pairs + pairs.transpose(0, 2, 1)).reshape(-1, self._weights) / 2

    def totals_with(self, mates: Floats) -> Floats:
        """[total, weight]: `totals` for the offspring of a gamete that meets one of `mates`."""
        return np.asarray(self._pairs @ mates).reshape(-1, self._weights)

    def alive(self, births: Floats) -> Floats:
        """The diploids alive when there are these births in every step."""
        factors: Any = self._factors  # SciPy's stubs lack `trans`
        return np.asarray(factors.solve(births, trans="T"))
