"""A mean-field population that any closure can start from."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from meanfield._migrate import Migrating
from meanfield._numerics.arrays import summed
from meanfield.kernel import check_densities
from meanfield.model import Floats, shown


class Remembered(NamedTuple):
    """What `finite` knows beyond the densities: who waits, and who is related to whom."""

    loci: int
    population: int
    #: The closure's arrays by name. Plain data, so that a pickle names none of its classes.
    laws: dict[str, Floats]


class State(Migrating):
    """Densities of haploids and diploids, given as counts or fractions and scaled to sum to one.

    Entries left off the end of an array are zero, so `State(haploids=[8], strands=[2])` is eight
    wild-type haploids for each wild-type diploid.

    Args:
        haploids: n_H(m).
        strands: n_D(m), the strands of weight m in diploids; two for each diploid. A closure that
            keeps track of pairs pairs them at random.
        pairs: in place of `strands`, the diploids by class [m, a, b]: the loci mutated on both
            strands, on the first only and on the second only.

    To `finite`, the individuals of a state built here are unrelated and none of them waits. The
    `state` of one of its own results also remembers their kinship and the wait.

    Examples:
        >>> State(haploids=[8], strands=[4])
        <State: 80.0% haploid, 20.0% diploid>
    """

    haploids: Floats
    strands: Floats
    pairs: Floats | None
    _remembered: Remembered | None = None

    def __init__(
        self,
        *,
        haploids: ArrayLike,
        strands: ArrayLike | None = None,
        pairs: ArrayLike | None = None,
    ) -> None:
        if strands is not None and pairs is not None:
            raise ValueError("strands and pairs both describe the diploids: give only one")
        self.haploids = check_densities("haploids", haploids)
        self.pairs = None
        if pairs is not None:
            self.pairs = check_densities("pairs", pairs, dimensions=3)
            m, a, b = cells = np.nonzero(self.pairs)
            strands = summed(
                np.append(m + a, m + b), np.tile(self.pairs[cells], 2), len(self.pairs)
            )
        self.strands = check_densities("strands", [0] if strands is None else strands)
        total = self.haploids.sum() + self.strands.sum() / 2
        if not total:
            raise ValueError(
                f"haploids must hold someone if there is no diploid, got {shown(haploids)}"
            )
        for densities in (self.haploids, self.strands, self.pairs):
            if densities is not None:
                densities /= total
                densities.flags.writeable = False

    def __repr__(self) -> str:
        return f"<State: {self.haploids.sum():.1%} haploid, {self.strands.sum() / 2:.1%} diploid>"


def padded(name: str, densities: Floats, loci: int) -> Floats:
    """The start's `densities` over exactly m = 0…L."""
    if densities[loci + 1 :].any():
        raise ValueError(
            f"start has {name} at m = {np.flatnonzero(densities)[-1]}, beyond loci = {loci}"
        )
    kept = densities[: loci + 1]
    return np.pad(kept, (0, loci + 1 - len(kept)))
