"""Gametes, selfed offspring and siblings by class, with the mutated loci placed at random.

That placement is exact for whole strands and free recombination. One cut keeps neighbours
together, so after it the loci are no longer exchangeable, and these tables are an approximation.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from meanfield._genetics.classes import CHOOSE, StrandClasses, strand_classes
from meanfield._numerics.arrays import Indices, Mask, Sparse, ratio, sending, summed
from meanfield.kernel import homozygosity_kernel
from meanfield.model import Floats


def _coins(tosses: int) -> Floats:
    """Binomial(tosses, ½)."""
    return CHOOSE[tosses, : tosses + 1] / 2.0**tosses


@functools.lru_cache(maxsize=4)
def gamete_weights(classes: StrandClasses, crossover: float, cuts: str) -> Sparse:
    """(G7): [weight, class], the probability that a gamete has this weight."""
    whole = sum(sending(k, classes.loci + 1, 0.5).tocsr() for k in (classes.k1, classes.k2))
    if not crossover:
        return whole
    return (1 - crossover) * whole + crossover * _recombined(classes, cuts)


@functools.lru_cache(maxsize=4)
def _recombined(classes: StrandClasses, cuts: str) -> Sparse:
    loci = classes.loci
    weights = np.zeros((loci + 1, classes.size))
    for a, b in zip(classes.a[classes.m == 0], classes.b[classes.m == 0], strict=True):
        taken = _coins(a + b) if cuts == "free" else _taken_by_one_cut(a, b, loci)
        m = np.arange(loci - a - b + 1)[:, None]
        weights[m + np.arange(a + b + 1), classes.index[m, a, b]] = taken
    return sparse.csr_array(weights)


def _taken_by_one_cut(a: int, b: int, loci: int) -> Floats:
    """The distribution of how many of the a + b heterozygous mutations a gamete takes."""
    heterozygous = a + b
    # With the strand's two ends as cuts too, any number of them is as likely to lie on the left.
    on_left = np.full(heterozygous + 1, (loci + 1) / (heterozygous + 1))
    np.subtract.at(on_left, [0, -1], 1)
    on_left /= (loci - 1) * CHOOSE[heterozygous, : heterozygous + 1]
    first, second = np.indices((a + 1, b + 1))
    chances = on_left[first + second] * CHOOSE[a, first] * CHOOSE[b, second]
    return summed((first + b - second).ravel(), chances.ravel())


class _Block(NamedTuple):
    """The parents with one value of a + b. Their chances do not depend on m."""

    parents: Indices  # [parent, m]
    chances: Floats  # [offspring, parent]
    offspring: Indices  # [offspring, m]


class Selfing:
    """(G8): offspring made of two of the parent's own gametes.

    Recombination leads from a class to thousands of others, so a step does not use one matrix.
    """

    def __init__(self, classes: StrandClasses, crossover: float, cuts: str) -> None:
        loci, m, a, b = classes.loci, classes.m, classes.a, classes.b
        # With one heterozygous locus or none, a recombined gamete equals a whole strand.
        chances = np.where(classes.distance > 1, (1 - crossover) ** 2, 1) / 4
        #: [offspring, parent], from two whole strands.
        self.whole = classes.moving(chances, m, [a, b], [b, a])
        self.whole += classes.moving(chances, [m + a, m + b], 0, 0)
        # The order of a parent's strands is immaterial, so the rest is on unordered classes.
        self._classes = strand_classes(loci, ordered=False)
        self._unordered = self._classes.index[m, a, b]
        self._orders = np.bincount(self._unordered)
        self._crossover = crossover
        self._regions = _regions(loci, crossover) if cuts == "one" else None
        self._blocks = [self._block(n) for n in range(2, loci + 1)] if crossover else []

    def offspring(self, parents: Floats) -> Floats:
        """The offspring by class, one for each parent."""
        return np.asarray(self.whole @ parents + self.recombined(parents))

    @functools.cached_property
    def matrix(self) -> Sparse:
        """`offspring` as [offspring, parent], for unordered classes and a moderate L."""
        matrix = self.whole
        for parents, chances, offspring in self._blocks:
            entries = np.broadcast_arrays(chances[..., None], offspring[:, None], parents)
            values, to, origin = (x.ravel() for x in entries)
            matrix = matrix + sparse.csr_array((values, (to, origin)), shape=matrix.shape)
        return matrix

    def recombined(self, parents: Floats) -> Floats:
        """The offspring by class that `whole` leaves out."""
        if not self._blocks:
            return np.zeros(len(parents))
        parents = summed(self._unordered, parents)
        born = np.zeros(len(parents))
        for block in self._blocks:
            present = np.flatnonzero(parents[block.parents].any(axis=0))
            if present.size:
                m = slice(present[0], present[-1] + 1)
                shares = block.chances @ parents[block.parents[:, m]]
                born += np.bincount(block.offspring[:, m].ravel(), shares.ravel(), len(born))
        return np.asarray((born / self._orders)[self._unordered])

    def _block(self, heterozygous: int) -> _Block:
        classes = self._classes
        within = np.flatnonzero(classes.m + classes.a + classes.b <= heterozygous)
        b = np.arange(heterozygous // 2 + 1)
        outcomes = self._free if self._regions is None else self._one_cut
        chances = [
            sum(np.bincount(to.ravel(), p.ravel(), classes.size)[within] for to, p in parts)
            for parts in (outcomes(heterozygous - fewer, fewer) for fewer in range(len(b)))
        ]
        m = np.arange(classes.loci - heterozygous + 1)
        column = within[:, None]
        return _Block(
            classes.index[m, heterozygous - b[:, None], b[:, None]],
            np.column_stack(chances),
            classes.index[classes.m[column] + m, classes.a[column], classes.b[column]],
        )

    def _free(self, a: int, b: int) -> list[tuple[Indices, Floats]]:
        """The offspring of the class (0, a, b), as lists of classes and their chances."""
        index, r = self._classes.index, self._crossover
        both, first, second = _splits(a + b, parts=4)[:3]
        ways = CHOOSE[a + b, both] * CHOOSE[a + b - both, first]
        ways *= CHOOSE[a + b - both - first, second]
        outcomes = [(index[both, first, second], r**2 * ways / 4.0 ** (a + b))]
        for own, other in (a, b), (b, a):  # one gamete is the whole strand with `own` mutations
            shared, taken = np.indices((own + 1, other + 1))
            chances = r * (1 - r) * np.outer(_coins(own), _coins(other))
            outcomes.append((index[shared, own - shared, taken], chances))
        return outcomes

    def _one_cut(self, a: int, b: int) -> list[tuple[Indices, Floats]]:
        """As `_free`. The two gametes' cuts part the loci into three regions."""
        assert self._regions is not None
        index = self._classes.index
        (a1, a2, a3), (b1, b2, b3) = _splits(a, parts=3)[..., None], _splits(b, parts=3)
        ways = CHOOSE[a1 + b1, a1] * CHOOSE[a2 + b2, a2] * CHOOSE[a3 + b3, a3]
        chances = self._regions[a1 + b1, a2 + b2, a3 + b3] * ways / CHOOSE[a + b, a]
        return [
            (index[a1 + b3, a2, b2], chances / 2),  # both gametes start on the same strand
            (index[a2, a1 + b3, b1 + a3], chances / 4),
            (index[b2, a1 + b3, b1 + a3], chances / 4),
        ]


def _splits(total: int, *, parts: int) -> Indices:
    """[part, way]: all the ways to write `total` as an ordered sum of `parts` counts."""
    free = np.argwhere(sum(np.indices((total + 1,) * (parts - 1), sparse=True)) <= total).T
    return np.vstack([free, total - free.sum(axis=0)])


def _regions(loci: int, crossover: float) -> Floats:
    """[u, v, w]: the chance that u + v + w random loci lie so before, between and after two cuts.

    A whole strand is a cut at either end. Two whole strands are left out.
    """
    cut = np.full(loci + 1, crossover / (loci - 1))
    cut[[0, -1]] = (1 - crossover) / 2
    pairs = np.outer(cut, cut)
    pairs[::loci, ::loci] = 0
    left, right = np.sort(np.indices(pairs.shape), axis=0)
    lengths = np.zeros((loci + 1,) * 3)
    np.add.at(lengths, (left, right - left, loci - right), pairs)
    choose = CHOOSE[: loci + 1, : loci + 1]
    ways = np.einsum("xyz,xu,yv,zw->uvw", lengths, choose, choose, choose, optimize=True)
    return np.asarray(ways / choose[loci, np.minimum(np.indices(ways.shape).sum(axis=0), loci)])


selfing = functools.lru_cache(maxsize=2)(Selfing)


@functools.lru_cache(maxsize=2)
def _hahn_polynomials(classes: StrandClasses) -> Floats:
    """[degree, class]: polynomials in m, orthonormal under the kernel at the class's weights."""
    m, a, b, wild = classes.m, classes.a, classes.b, classes.wild
    kernel = homozygosity_kernel(classes.loci)

    def of_degree(j: int) -> Floats:
        i = np.arange(j + 1)[:, None]
        ways = CHOOSE[m, j - i] * CHOOSE[wild, j - i] * CHOOSE[a, i] * CHOOSE[b, i]
        values = ((-1) ** i * ways / CHOOSE[j, i]).sum(axis=0)
        squares = classes.by_weights(kernel[m, classes.k1, classes.k2] * values**2)
        return ratio(values, np.sqrt(squares[classes.k1, classes.k2]))

    return np.array([of_degree(j) for j in range(classes.loci // 2 + 1)])


@functools.lru_cache(maxsize=2)
def _basis(classes: StrandClasses) -> tuple[list[tuple[Indices, Indices]], Sparse]:
    """By degree, the pairs of weights that have a polynomial; and [class, those], p times it."""
    weights, columns = [], []
    for values in _hahn_polynomials(classes):
        (present,) = np.nonzero(values)
        cells, cell = np.unique(classes.cells[present], return_inverse=True)
        weights.append(np.divmod(cells, classes.loci + 1))
        entries = (classes.unrelated * values)[present], (present, cell)
        columns.append(sparse.csr_array(entries, shape=(classes.size, len(cells))))
    return weights, sparse.hstack(columns, format="csr")


def sibling_classes(classes: StrandClasses, gametes: Floats, kept: Mask) -> Floats:
    """(N4): [class, class], the joint law of two siblings, among the unordered classes `kept`.

    Each parent gives the two siblings a pair of gametes, and the parents' loci lie at random to
    each other. The siblings' shared loci are then correlated. The Hahn polynomials of the kernel
    make that diagonal, since they are the spherical functions of the permutations of L loci.

    `gametes` is the law of the class that two gametes of one parent would form.
    """
    (weights, basis), loci, blocks = _basis(classes), classes.loci, []
    for j, (values, (k1, k2)) in enumerate(zip(_hahn_polynomials(classes), weights, strict=True)):
        table = classes.by_weights(gametes * values)
        dimension = math.comb(loci, j) * (loci - 2 * j + 1) / (loci - j + 1)
        # Halved for the two orders of a parent's gametes, and averaged over those of a sibling's.
        table = (table + table.T) / math.sqrt(8 * dimension)
        first, second = table[k1], table[k2]
        blocks.append(first[:, k1] * second[:, k2] + first[:, k2] * second[:, k1])
    basis = basis[kept]
    return np.asarray(basis @ (basis @ block_diag(*blocks)).T)
