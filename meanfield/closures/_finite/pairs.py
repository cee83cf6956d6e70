"""Any two strands, up to a permutation of the loci."""

import functools
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from meanfield.kernel import homozygosity_kernel
from meanfield.model import Floats

Indices = NDArray[np.intp]
Sparse: TypeAlias = Any  # a csr_array, whose stubs lose the type of a product with densities

_SWEEPS = 4
_TINY = 1e-300


def ratio(above: Floats, below: Floats | float) -> Floats:
    """The quotient of non-negative densities, with 0/0 = 0."""
    return above / np.maximum(below, _TINY)


def unit(densities: Floats) -> Floats:
    """Densities scaled to sum to one, or left at zero."""
    return densities / max(densities.sum(), _TINY)


def total(densities: Floats, chances: Floats) -> float:
    """The density of those to whom something happens with these chances."""
    return float(densities @ chances)


def mutate(change: Sparse, densities: Floats) -> Floats:
    """The densities after mutation. Near Γ = 1, rounding could take an emptied class below zero."""
    return np.asarray(np.maximum(densities + change @ densities, 0))


def strand_mutation(loci: int) -> Floats:
    """Q: one flip of a random bit changes densities over the weights by Q @ n."""
    gain = np.arange(loci, 0, -1) / loci
    return np.diag(gain, -1) + np.diag(gain[::-1], 1) - np.eye(loci + 1)


class Pairs:
    """The ordered classes of two strands: their weights k1 and k2, and the m ones that they share.

    The classes are sorted by the heavier strand, so those up to any weight come first.
    """

    def __init__(self, loci: int) -> None:
        self.loci = loci
        m, k1, k2 = np.indices((loci + 1,) * 3)
        m, k1, k2 = np.nonzero((m <= k1) & (m <= k2) & (k1 + k2 - m <= loci))
        order = np.lexsort((k1, m, np.minimum(k1, k2), np.maximum(k1, k2)))
        self.m, self.k1, self.k2 = m, k1, k2 = m[order], k1[order], k2[order]
        self.size = len(m)
        self.index = np.full((loci + 1,) * 3, -1)
        self.index[m, k1, k2] = range(self.size)
        #: The number of loci at which the strands differ, a + b.
        self.distance = k1 + k2 - 2 * m
        self.swapped: Indices = self.index[m, k2, k1]
        #: By weight, the class of two equal strands.
        self.twins: Indices = np.einsum("kkk->k", self.index).copy()
        #: By weight, how many classes have no heavier strand.
        self.within: list[int] = np.bincount(np.maximum(k1, k2)).cumsum().tolist()
        #: The probability of m, given the weights, if the strands are unrelated.
        self.unrelated: Floats = homozygosity_kernel(loci)[m, k1, k2]
        self._cells = k1 * (loci + 1) + k2
        self._first = self._flips_of_first()
        self._second: Sparse = self._first[self.swapped][:, self.swapped]

    def _flips_of_first(self) -> Sparse:
        m, k1, k2 = self.m, self.k1, self.k2
        flips = [(self.loci - k1 - k2 + m, 0, 1), (k2 - m, 1, 1), (k1 - m, 0, -1), (m, -1, -1)]
        everyone = np.arange(self.size)
        sources, targets, rates = [everyone], [everyone], [np.full(self.size, -1.0)]
        for bits, shared, weight in flips:
            source = np.flatnonzero(bits)
            sources.append(source)
            targets.append(self.index[m[source] + shared, k1[source] + weight, k2[source]])
            rates.append(bits[source] / self.loci)
        entries = np.concatenate(rates), (np.concatenate(targets), np.concatenate(sources))
        return sparse.csr_array(entries, shape=(self.size, self.size))

    def mutation_apart(self, first: float, second: float) -> Sparse:
        """The change in a step if each strand flips a bit on its own, with these probabilities."""
        return sparse.csr_array(
            first * self._first + second * self._second + first * second * self._both
        )

    @functools.cached_property
    def _both(self) -> Sparse:
        return sparse.csr_array(self._first @ self._second)

    def mutation_together(self, gamma: float) -> Sparse:
        """The change in a step if the strands are a diploid's, which flips at most one bit."""
        return sparse.csr_array(gamma / 2 * (self._first + self._second))

    def by_weights(self, densities: Floats) -> Floats:
        """[k1, k2]: the sum over m, of all classes or of the first ones."""
        side = self.loci + 1
        sums = np.bincount(self._cells[: len(densities)], densities, side**2)
        return sums.astype(float, copy=False).reshape(side, side)

    def gametes(self, diploids: Floats) -> Floats:
        """By weight, one strand of each diploid. Their classes must be symmetric in the strands."""
        return np.asarray(np.bincount(self.k1, diploids, self.loci + 1), dtype=float)

    def at_random(self, first: Floats, second: Floats) -> Floats:
        """The classes of two unrelated strands, drawn from these distributions over the weights."""
        return np.asarray(self.unrelated * first[self.k1] * second[self.k2])

    def matched(self, kinships: Floats, first: Floats, second: Floats) -> Floats:
        """Each row of `kinships`, rescaled by weight towards those rows of `first` and `second`.

        One sweep is exact for unrelated strands. The few more are enough for the rest, and sweeping
        to convergence would force rare unlike pairs to make up for a small mismatch.
        """
        first, second = first[:, :, None], second[:, :, None]
        # The floor gives a weight that is new to the kinship an unrelated partner.
        floor = (1e-30 * first * second.mT).reshape(len(kinships), -1)
        kinships = kinships + self.unrelated * floor.take(self._cells, axis=1)
        tables = np.array([self.by_weights(kinship) for kinship in kinships])
        columns = np.ones_like(second)
        for _ in range(_SWEEPS):
            rows = first / (tables @ columns + 1e-100)
            columns = second / (tables.mT @ rows + 1e-100)
        scale = (rows * columns.mT).reshape(len(kinships), -1)
        return np.asarray(kinships * scale.take(self._cells, axis=1))


@functools.lru_cache(maxsize=4)
def pairs_of(loci: int) -> Pairs:
    return Pairs(loci)
