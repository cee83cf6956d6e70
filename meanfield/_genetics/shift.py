"""A shift of the environment: the same loci, chosen at random, flip in every strand."""

import numpy as np

from meanfield._genetics.classes import CHOOSE, StrandClasses
from meanfield.model import Floats


def shifted(classes: StrandClasses, densities: Floats, flips: int) -> Floats:
    """(H1): densities of two strands, by class along the last axis, after so many loci flip."""
    m, a, b = classes.m, classes.a, classes.b
    wild = classes.loci - m - a - b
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
