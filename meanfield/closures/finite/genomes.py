"""The closure's laws for one given population: who is related to whom, and who waits."""

import numpy as np

from meanfield._genetics.census import Genomes, Strands, class_counts, kinship
from meanfield._genetics.classes import StrandClasses
from meanfield._numerics.arrays import normalised
from meanfield.closures.finite.lineages import Lineages, third_weights
from meanfield.closures.finite.step import Moments
from meanfield.model import Floats

_ONE_WAITS = np.array([0.0, 0, 1, 0])


def with_kinship(classes: StrandClasses, strangers: Moments, genomes: Genomes) -> Moments:
    """From the laws of unrelated individuals who have the densities of `genomes`."""
    asexual = Strands.of(genomes.asexual[:, None], classes.loci)
    sexual = Strands.of(genomes.sexual, classes.loci, first_owner=len(genomes.asexual))
    diploids, waiting = class_counts(classes, genomes.sexual), np.zeros((2, 2, classes.size))
    within = _with_itself(classes, sexual) + 2 * diploids
    sexuals = strangers.sexuals._replace(
        with_asexual=kinship(classes, asexual, sexual, np.zeros(classes.size)),
        with_sexual=kinship(classes, sexual, sexual, within),
    )
    if genomes.waiting:
        first, second = genomes.sexual[-1]
        born_sexual = int(first != second)  # genomes do not say, but a convert's strands are equal
        waiting[0, born_sexual] = waiter = class_counts(classes, genomes.sexual[-1:])
        inactive = (diploids - waiter) / (len(genomes.asexual) + len(genomes.sexual))
        sexuals = sexuals._replace(queue=_ONE_WAITS, inactive=inactive, waiting=waiting)
    lineages = _lineages(classes, asexual) if len(genomes.asexual) else strangers.lineages
    return strangers._replace(lineages=lineages, sexuals=sexuals)


def _with_itself(classes: StrandClasses, strands: Strands) -> Floats:
    return np.bincount(classes.twins, strands.counts, classes.size).astype(float)


def _lineages(classes: StrandClasses, asexual: Strands) -> Lineages:
    """Drawn without replacement, but with it where there are too few."""
    counts, itself = np.trim_zeros(asexual.counts, "b"), _with_itself(classes, asexual)
    top, alive = len(counts) - 1, counts.sum()
    double = kinship(classes, asexual, asexual, itself) if alive > 1 else itself
    double = double[: classes.within[top]]
    drawn = np.eye(top + 1)[classes.k1[: len(double)]] + np.eye(top + 1)[classes.k2[: len(double)]]
    third = np.maximum(counts - drawn, 0) / (alive - 2) if alive > 2 else counts / alive
    triple = (double[:, None] * third)[:, : third_weights(top)]
    return Lineages(normalised(counts), double, triple)
