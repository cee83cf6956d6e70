"""The joint law of two siblings' classes.

Each parent gives the two a pair of gametes, and the parents' loci lie at random to each other. The
siblings' shared loci are then correlated, and the Hahn polynomials of the kernel make that
correlation diagonal, since they are the spherical functions of the permutations of L loci.
"""

import functools
import math

import numpy as np
from scipy import sparse, special
from scipy.linalg import block_diag

from meanfield._genetics.classes import StrandClasses
from meanfield._numerics.arrays import Indices, Mask, Sparse, ratio
from meanfield.kernel import homozygosity_kernel
from meanfield.model import Floats


@functools.lru_cache(maxsize=2)
def _hahn_polynomials(classes: StrandClasses) -> Floats:
    """[degree, class]: polynomials in m, orthonormal under the kernel at the class's weights."""
    m, a, b = classes.m, classes.a, classes.b
    wild, kernel = classes.loci - m - a - b, homozygosity_kernel(classes.loci)

    def of_degree(j: int) -> Floats:
        i = np.arange(j + 1)[:, None]
        ways = special.comb(m, j - i) * special.comb(wild, j - i)
        ways *= special.comb(a, i) * special.comb(b, i)
        values = ((-1) ** i * ways / special.comb(j, i)).sum(axis=0)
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
    """(N4): [class, class], among the unordered classes `kept`.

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
