"""Individuals given as bit strings, counted by class."""

from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from meanfield._genetics.classes import StrandClasses
from meanfield._numerics.arrays import Indices, normalised, ratio
from meanfield.model import Floats

Words = NDArray[np.uint64]

#: Up to so many strands, every two are compared. Of more, about so many stand for all.
_SAMPLE = 4096
_LEAST_OF_A_WEIGHT = 32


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
    counts = np.bincount(classes.index[m, a, b], minlength=classes.size)
    return np.asarray((counts + counts[classes.swapped]) / 2)


class Strands(NamedTuple):
    """The strands of some individuals: all their weights, and a sample of the strands."""

    #: By weight, how many there are.
    counts: Floats
    sample: Words
    owners: Indices

    @classmethod
    def of(cls, individuals: Words, loci: int, first_owner: int = 0) -> "Strands":
        """From a row of strands for each individual. They are numbered from `first_owner`."""
        strands = individuals.ravel()
        weights = np.bitwise_count(strands)
        counts = np.bincount(weights, minlength=loci + 1)
        chosen = [np.zeros(0, np.intp)]
        for weight in np.flatnonzero(counts):
            # Evenly spaced in sorted order, so that each clone gets its due share of the sample.
            (alike,) = np.nonzero(weights == weight)
            size = min(max(len(alike) * _SAMPLE // len(strands), _LEAST_OF_A_WEIGHT), len(alike))
            places = (2 * np.arange(size) + 1) * len(alike) // (2 * size)
            chosen.append(alike[strands[alike].argsort()[places]])
        sample = np.concatenate(chosen)
        owners = first_owner + sample // individuals.shape[1]
        return cls(counts.astype(float), strands[sample], owners)


def kinship(classes: StrandClasses, first: Strands, second: Strands, own: Floats) -> Floats:
    """The law of two strands of different individuals; all zero if there are no such two.

    The law of their weights is exact. The samples give only the loci that they share.

    Args:
        classes: ordered classes.
        first: where the first strand is drawn from.
        second: the same for the second.
        own: by class, the ordered pairs of those strands that are within one individual.
    """
    sampled = np.zeros(classes.size)
    weights = np.bitwise_count(second.sample)
    for strand, owner in zip(first.sample, first.owners, strict=True):
        m = np.bitwise_count(strand & second.sample)
        found = classes.index[m, np.bitwise_count(strand) - m, weights - m]
        sampled += np.bincount(found[second.owners != owner], minlength=classes.size)
    pairs = np.outer(first.counts, second.counts) - classes.by_weights(own)
    return normalised(sampled * ratio(pairs, classes.by_weights(sampled)).ravel()[classes.cells])
