"""Diploid genotypes up to a permutation of the loci and a swap of the strands."""

import functools
from typing import TypeAlias

import numpy as np
from scipy import sparse

from meanfield.kernel import homozygosity_kernel
from meanfield.model import Floats

Matrix: TypeAlias = "sparse.csr_array[np.float64]"


class DiploidClasses:
    """The classes (m, a, b) with a ≥ b: loci mutated on both strands, on one and on the other."""

    def __init__(self, loci: int) -> None:
        self.loci = loci
        m, a, b = np.indices((loci + 1,) * 3)
        self.m, self.a, self.b = np.nonzero((m + a + b <= loci) & (a >= b))
        self.size = len(self.m)
        self.index = np.full((loci + 1,) * 3, -1)
        self.index[self.m, self.a, self.b] = self.index[self.m, self.b, self.a] = range(self.size)
        #: The weights of the two strands.
        self.heavy, self.light = self.m + self.a, self.m + self.b
        orders = np.where(self.a > self.b, 2, 1)
        #: The chance of a class from strands of its weights, counted twice if these differ.
        self.pairing = orders * homozygosity_kernel(loci)[self.m, self.heavy, self.light]
        #: The class (m, 0, 0) of a convert, by m.
        self.homozygous = self.index[:, 0, 0]
        #: One flip of a random bit changes the densities by `mutation @ densities`.
        self.mutation = self._mutation_generator()
        #: [weight, class]: the probability that a gamete has this weight.
        self.gametes: Matrix = sparse.csr_array(
            (
                np.full(2 * self.size, 0.5),
                (np.concatenate([self.heavy, self.light]), np.tile(np.arange(self.size), 2)),
            ),
            shape=(loci + 1, self.size),
        )

    def _mutation_generator(self) -> Matrix:
        m, a, b = self.m, self.a, self.b
        wild = self.loci - m - a - b
        flips = [
            (wild, (0, 1, 0)),
            (wild, (0, 0, 1)),
            (a, (0, -1, 0)),
            (b, (0, 0, -1)),
            (a, (1, -1, 0)),
            (b, (1, 0, -1)),
            (m, (-1, 1, 0)),
            (m, (-1, 0, 1)),
        ]
        everyone = np.arange(self.size)
        sources, targets, rates = [everyone], [everyone], [np.full(self.size, -1.0)]
        for bits, (dm, da, db) in flips:
            source = np.flatnonzero(bits)
            sources.append(source)
            targets.append(self.index[m[source] + dm, a[source] + da, b[source] + db])
            rates.append(bits[source] / (2 * self.loci))
        entries = np.concatenate(rates), (np.concatenate(targets), np.concatenate(sources))
        return sparse.csr_array(entries, shape=(self.size, self.size))

    def paired(self, strands: Floats) -> Floats:
        """The diploids that arise when `strands`, given by weight, pair at random."""
        total = strands.sum()
        if not total:
            return np.zeros(self.size)
        diploids: Floats = self.pairing * (strands / total)[self.heavy] * strands[self.light] / 2
        return diploids


@functools.lru_cache(maxsize=4)
def diploid_classes(loci: int) -> DiploidClasses:
    return DiploidClasses(loci)
