"""Any two strands, up to a permutation of the loci: their classes, and how they change."""

import functools
import math
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from meanfield._numerics.arrays import Indices, Sparse, diagonal, normalised, summed
from meanfield.kernel import homozygosity_kernel
from meanfield.model import MAX_LOCI, Floats, Model

#: [n, k]: the binomial coefficients.
CHOOSE: Floats = np.vectorize(math.comb, [float])(*np.indices((MAX_LOCI + 1,) * 2))

Words = NDArray[np.uint64]


class StrandClasses:
    """The classes (m, a, b): loci mutated on both strands, on the first only, on the second only.

    Unless they are `ordered`, (m, a, b) and (m, b, a) are one class, as befits a diploid. Ordered
    classes are sorted by the heavier strand, so that those up to any weight come first. A hit
    undoes a mutation with the chance `back`.
    """

    def __init__(self, loci: int, *, ordered: bool, back: float = 1) -> None:
        self.loci, self.ordered, self.back = loci, ordered, back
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
        #: The place of (k1, k2) in a flattened table by weights.
        self.cells = self.k1 * (loci + 1) + self.k2
        #: The loci mutated on neither strand.
        self.wild = wild = loci - m - a - b
        # Q₁ and Q₂ of (G3): what a flip adds to m, to its own strand's count and to the other's.
        dm, own, other = np.array([[0, 0, 1, -1], [1, -1, 0, 0], [0, 0, -1, 1]])[..., None]
        taken = np.array([[1], [back], [1], [back]])
        self._first = self.moving(taken * [wild, a, b, m] / loci, m + dm, a + own, b + other)
        self._second = self.moving(taken * [wild, b, a, m] / loci, m + dm, a + other, b + own)
        self._first -= diagonal(1 - (1 - back) * self.k1 / loci)
        self._second -= diagonal(1 - (1 - back) * self.k2 / loci)
        #: (G3): what one hit on a diploid's 2L bits adds to the densities.
        self.mutation: Sparse = (self._first + self._second) / 2

    @functools.cached_property
    def neutral(self) -> Floats:
        """By weight, densities with which mutation is in detailed balance, if `back` is not 0."""
        return CHOOSE[self.loci, : self.loci + 1] * self.back ** np.arange(self.loci, -1, -1)

    @functools.cached_property
    def genotypes(self) -> Floats:
        """The same by class."""
        return self.at_random(self.neutral, self.neutral)

    def moving(self, chances: Any, m: Any, a: Any, b: Any) -> Sparse:
        """[to, from]: each class, along the last axis, goes to (m, a, b) with these chances."""
        chances, *target = np.broadcast_arrays(chances, m, a, b)
        able = chances.nonzero()
        cells = self.index[tuple(x[able] for x in target)], able[-1]
        return sparse.csr_array((chances[able], cells), shape=(self.size,) * 2)

    def mutation_apart(self, first: float, second: float) -> Sparse:
        """(G3): what is added if each of two ordered strands flips a bit with its own chance."""
        pattern, (by_first, by_second, by_both) = self._apart
        rates = first * by_first + second * by_second + first * second * by_both
        return sparse.csr_array((rates, pattern.indices, pattern.indptr), pattern.shape)

    @functools.cached_property
    def _apart(self) -> tuple[Sparse, list[Floats]]:
        """Q₁, Q₂ and Q₁Q₂ as entries of one pattern, since sums of sparse matrices are slow."""
        terms = self._first, self._second, self._first @ self._second
        pattern = (abs(terms[0]) + abs(terms[1]) + abs(terms[2])).sorted_indices()
        return pattern, [term[pattern.nonzero()] for term in terms]

    def at_random(self, first: Floats, second: Floats) -> Floats:
        """(G1): the classes of two unrelated strands, from their densities by weight."""
        return np.asarray(self.unrelated * first[self.k1] * second[self.k2])

    def by_weights(self, densities: Floats) -> Floats:
        """[k1, k2]: the sum over m, of all classes or of the first ones."""
        side = self.loci + 1
        return summed(self.cells[: len(densities)], densities, side**2).reshape(side, side)

    def strands(self, densities: Floats) -> Floats:
        """The law of the first strand's weight."""
        return normalised(summed(self.k1, densities, self.loci + 1))

    def either_way(self, densities: Floats) -> Floats:
        """The mean of both orders of the strands."""
        return (densities + densities[self.swapped]) / 2

    def table(self, diploids: Floats) -> Floats:
        """Diploids as a table [m, a, b], the same for either order of their strands."""
        table = np.zeros(self.index.shape)
        table[self.m, self.a, self.b] = diploids / 2
        return table + table.transpose(0, 2, 1)

    def from_table(self, table: Floats) -> Floats:
        """The inverse of `table`."""
        cells = np.nonzero(table)
        return self.either_way(summed(self.index[cells], table[cells], self.size))


strand_classes = functools.lru_cache(maxsize=8)(StrandClasses)


def classes_of(model: Model, *, ordered: bool) -> StrandClasses:
    if model.back_mutation == 1:  # under the cache's key of those who need no mutation
        return strand_classes(model.loci, ordered=ordered)
    return strand_classes(model.loci, ordered=ordered, back=model.back_mutation)


@runtime_checkable
class Genomes(Protocol):
    """What is read of a `montecarlo.Genomes`."""

    @property
    def asexual(self) -> Words: ...
    @property
    def sexual(self) -> Words: ...
    @property
    def waiting(self) -> bool: ...


def class_counts(classes: StrandClasses, diploids: Words) -> Floats:
    """How many of these pairs of strands each class has, in either order alike."""
    first, second = diploids.T
    m, a, b = (np.bitwise_count(x) for x in (first & second, first & ~second, second & ~first))
    return classes.either_way(summed(classes.index[m, a, b], np.ones(len(m)), classes.size))


def shifted(classes: StrandClasses, densities: Floats, flips: int) -> Floats:
    """(H1): densities of two strands, by class along the last axis, after so many loci flip.

    This is a shift of the environment: the same loci, chosen at random, flip in every strand.
    """
    m, a, b, wild = classes.m, classes.a, classes.b, classes.wild
    # Loci at which the strands differ and loci at which they agree do not mix, so for a given
    # number of flips among each, one kind can be done after the other.
    after = np.zeros_like(densities)
    for unlike in range(flips + 1):
        alike = flips - unlike
        halfway = np.zeros_like(densities)
        for of_a in range(unlike + 1):
            ways, gain = CHOOSE[a, of_a] * CHOOSE[b, unlike - of_a], unlike - 2 * of_a
            _move(classes, densities, halfway, ways, (0, gain, -gain))
        for of_m in range(alike + 1):
            ways = CHOOSE[m, of_m] * CHOOSE[wild, alike - of_m]
            _move(classes, halfway, after, ways, (alike - 2 * of_m, 0, 0))
    return np.asarray(after / CHOOSE[classes.loci, flips])


def _move(
    classes: StrandClasses, source: Floats, target: Floats, ways: Floats, by: tuple[int, int, int]
) -> None:
    """Add `ways` times each ordered class of `source` to the class whose (m, a, b) is `by` more."""
    (able,) = np.nonzero(ways)
    to = classes.index[classes.m[able] + by[0], classes.a[able] + by[1], classes.b[able] + by[2]]
    target[..., to] += ways[able] * source[..., able]
