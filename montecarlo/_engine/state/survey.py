"""One pass over all genomes, for what the counts by m do not tell. It draws no random number."""

from typing import Any

from numpy import uint64

from montecarlo._engine.layout import ASEXUAL, CLASSES, SEXUAL
from montecarlo._engine.llvm.compiling import inlined, separate
from montecarlo._engine.llvm.intrinsics import popcount, signed
from montecarlo._engine.llvm.memory import scratch

_CHUNK = 2048  # strands, which stay in the cache for all loci


@separate
def survey(
    haploids: Any, inactive: Any, waiting: Any, histograms: Any, weights: Any, sums: Any
) -> None:
    """Add to `sums` [kind, column] each individual's `weights` [kind, m, a + b, column].

    The last column has none. It gets the loci that differ, summed over all pairs of asexuals.
    """
    for m in range(weights.shape[1]):
        for column in range(weights.shape[3]):
            sums[ASEXUAL, column] += histograms[m, ASEXUAL, 0] * weights[ASEXUAL, m, 0, column]
    _add_diploids(inactive, weights, sums)
    _add_diploids(waiting, weights, sums)
    mutants, loci = scratch(CLASSES), weights.shape[1] - 1
    for locus in range(loci):
        mutants[locus] = 0
    for first in range(0, len(haploids), _CHUNK):
        chunk = haploids[first : first + _CHUNK]
        for locus in range(loci):
            count = uint64(0)
            for member in range(len(chunk)):
                count += chunk[member] >> uint64(locus) & uint64(1)
            mutants[locus] += count
    for locus in range(loci):
        sums[ASEXUAL, -1] += signed(mutants[locus]) * (len(haploids) - signed(mutants[locus]))


@inlined
def _add_diploids(strands: Any, weights: Any, sums: Any) -> None:
    for member in range(len(strands) // 2):
        first, second = strands[2 * member], strands[2 * member + 1]
        m, heterozygous = uint64(popcount(first & second)), uint64(popcount(first ^ second))
        for column in range(weights.shape[3]):
            sums[SEXUAL, column] += weights[SEXUAL, m, heterozygous, column]
