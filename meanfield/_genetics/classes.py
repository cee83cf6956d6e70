"""Any two strands, up to a permutation of the loci."""

import functools
import math

import numpy as np
from scipy import sparse

from meanfield._numerics.arrays import Indices, Sparse, normalised
from meanfield.kernel import homozygosity_kernel
from meanfield.model import MAX_LOCI, Floats

#: [n, k]: the binomial coefficients.
CHOOSE: Floats = np.vectorize(math.comb, [float])(*np.indices((MAX_LOCI + 1,) * 2))


class StrandClasses:
    """The classes (m, a, b): loci mutated on both strands, on the first only, on the second only.

    Unless they are `ordered`, (m, a, b) and (m, b, a) are one class, as befits a diploid. Ordered
    classes are sorted by the heavier strand, so that those up to any weight come first.
    """

    def __init__(self, loci: int, *, ordered: bool) -> None:
        self.loci, self.ordered = loci, ordered
        m, a, b = np.indices((loci + 1,) * 3)
        m, a, b = np.nonzero((m + a + b <= loci) & (ordered | (a >= b)))
        if ordered:
            order = np.lexsort((a, m, m + np.minimum(a, b), m + np.maximum(a, b)))
            m, a, b = m[order], a[order], b[order]
        self.m, self.a, self.b, self.size = m, a, b, len(m)
        #: The weights of the two strands, and their Hamming distance: the heterozygous loci.
        self.k1, self.k2, self.distance = m + a, m + b, a + b
        self.index = np.full((loci + 1,) * 3, -1)
        self.index[m, b, a] = self.index[m, a, b] = range(self.size)
        self.swapped: Indices = self.index[m, b, a]
        #: By weight, the class of two equal strands, as in a convert.
        self.twins: Indices = self.index[:, 0, 0].copy()
        #: By weight, how many classes have no heavier strand.
        self.within: list[int] = np.bincount(m + np.maximum(a, b)).cumsum().tolist()
        #: The chance of a class if unrelated strands have its weights, in any order it stands for.
        self.unrelated: Floats = homozygosity_kernel(loci)[m, self.k1, self.k2]
        self.unrelated *= np.where(ordered | (a == b), 1, 2)
        #: How many pairs of strands a class has. Mutation is in detailed balance with these.
        self.genotypes = self.at_random(CHOOSE[loci], CHOOSE[loci])
        #: The place of (k1, k2) in a flattened table by weights.
        self.cells = self.k1 * (loci + 1) + self.k2
        wild = loci - m - a - b
        self._first = self._flips((wild, 0, 1, 0), (a, 0, -1, 0), (b, 1, 0, -1), (m, -1, 0, 1))
        self._second = self._flips((wild, 0, 0, 1), (b, 0, 0, -1), (a, 1, -1, 0), (m, -1, 1, 0))
        #: (G3): what one flip of a diploid's 2L bits adds to the densities.
        self.mutation: Sparse = sparse.csr_array((self._first + self._second) / 2)

    def _flips(self, *flips: tuple[Indices, int, int, int]) -> Sparse:
        """Q₁ or Q₂ of (G3), from how many bits add what to (m, a, b)."""
        everyone = np.arange(self.size)
        sources, targets, rates = [everyone], [everyone], [np.full(self.size, -1.0)]
        for bits, dm, da, db in flips:
            source = np.flatnonzero(bits)
            sources.append(source)
            targets.append(
                self.index[self.m[source] + dm, self.a[source] + da, self.b[source] + db]
            )
            rates.append(bits[source] / self.loci)
        entries = np.concatenate(rates), (np.concatenate(targets), np.concatenate(sources))
        return sparse.csr_array(entries, shape=(self.size, self.size))

    def mutation_apart(self, first: float, second: float) -> Sparse:
        """(G3): what is added if each of two ordered strands flips a bit with its own chance."""
        pattern, (by_first, by_second, by_both) = self._apart
        rates = first * by_first + second * by_second + first * second * by_both
        return sparse.csr_array((rates, pattern.indices, pattern.indptr), shape=pattern.shape)

    @functools.cached_property
    def _apart(self) -> tuple[Sparse, list[Floats]]:
        """Q₁, Q₂ and Q₁Q₂ as entries of one pattern, since sums of sparse matrices are slow."""
        terms = self._first, self._second, self._first @ self._second
        pattern: Sparse = sparse.csr_array(abs(terms[0]) + abs(terms[1]) + abs(terms[2]))
        pattern.sort_indices()
        return pattern, [term[pattern.nonzero()] for term in terms]

    def at_random(self, first: Floats, second: Floats) -> Floats:
        """(G1): the classes of two unrelated strands, from their densities by weight."""
        return np.asarray(self.unrelated * first[self.k1] * second[self.k2])

    def paired(self, strands: Floats) -> Floats:
        """The diploids that arise when `strands`, given by weight, pair at random."""
        return self.at_random(normalised(strands), strands / 2)

    def by_weights(self, densities: Floats) -> Floats:
        """[k1, k2]: the sum over m, of all classes or of the first ones."""
        side = self.loci + 1
        sums = np.bincount(self.cells[: len(densities)], densities, side**2)
        return sums.astype(float, copy=False).reshape(side, side)

    def table(self, diploids: Floats) -> Floats:
        """Diploids as a table [m, a, b], the same for either order of their strands."""
        table = np.zeros(self.index.shape)
        table[self.m, self.a, self.b] = diploids / 2
        return table + table.transpose(0, 2, 1)

    def from_table(self, table: Floats) -> Floats:
        """The inverse of `table`."""
        cells = np.nonzero(table)
        diploids = np.bincount(self.index[cells], table[cells], self.size)
        return np.asarray((diploids + diploids[self.swapped]) / 2)


strand_classes = functools.lru_cache(maxsize=8)(StrandClasses)
