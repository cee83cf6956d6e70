"""What is measured on the genomes at chosen steps, such as the load and the heterozygosity."""

import functools
from typing import NamedTuple, Self

import numpy as np

from meanfield.model import Floats, Model, prospects
from montecarlo.genomes import Genomes, mean_distance
from montecarlo.series import Counts

LOADS = "load_asexual", "load_sexual"

_COLUMNS = _INDIVIDUALS, _DEATHS, _HETEROZYGOSITY, _M, _DIFFERENCES = range(5)


class Survey(NamedTuple):
    """Sums over the individuals after each of some steps. Those of steps not reached stay 0."""

    times: Counts
    #: Indexed [time, kind, column], perhaps with replicates before that.
    sums: Floats

    @classmethod
    def at(cls, times: Counts, *replicates: int) -> Self:
        return cls(times, np.zeros((*replicates, len(times), 2, len(_COLUMNS))))

    def after(self, time: int) -> "Survey":
        """A view of the part that is yet to be taken."""
        first = self.times.searchsorted(time, "right")
        return Survey(self.times[first:], self.sums[first:])

    def take(self, index: int, genomes: Genomes, model: Model) -> None:
        """In NumPy, what the compiled engine does as it runs."""
        haploids, table = genomes.asexual, weights(model)
        for kind, (first, second) in enumerate(((haploids,) * 2, tuple(genomes.sexual.T))):
            classes = np.bitwise_count(first & second).astype(int), np.bitwise_count(first ^ second)
            counts = np.bincount(classes[0] * table.shape[2] + classes[1])
            self.sums[index, kind, :-1] = (
                counts @ table[kind].reshape(-1, _DIFFERENCES)[: len(counts)]
            )
        pairs = len(haploids) * (len(haploids) - 1) / 2
        self.sums[index, 0, _DIFFERENCES] = pairs * mean_distance([haploids], model.loci)

    def totals(self, *, load: bool = True) -> dict[str, tuple[Floats, ...]]:
        """By a quantity's name, its total and weight at each time; for a variance, squares too."""
        asexual, sexual = np.moveaxis(self.sums, (-2, -1), (0, 1))
        pairs = asexual[_INDIVIDUALS] * (asexual[_INDIVIDUALS] - 1) / 2
        mean_m = asexual[_M] / np.maximum(asexual[_INDIVIDUALS], 1)
        loads = ((kind[_DEATHS], kind[_INDIVIDUALS]) for kind in (asexual, sexual))
        return {
            **(dict(zip(LOADS, loads, strict=True)) if load else {}),
            "heterozygosity": (sexual[_HETEROZYGOSITY], sexual[_INDIVIDUALS]),
            "diversity_asexual": (asexual[_DIFFERENCES] / np.maximum(pairs, 1), np.sign(pairs)),
            "mean_m_asexual_variance": (mean_m, np.sign(asexual[_INDIVIDUALS]), mean_m**2),
        }


NO_SURVEY, NO_WEIGHTS = Survey.at(np.zeros(0, np.int64)), np.zeros((0, 0, 0, 0))


@functools.lru_cache(maxsize=64)
def weights(model: Model) -> Floats:
    """What one individual adds to a survey, indexed [kind, m, a + b, column].

    Its chance to die in the next step has the mean of its actual fate.
    """
    loci, (survival, death, _) = model.loci, prospects(model)
    m, unshared = np.indices(death.shape)

    def moved(table: Floats, more_m: int, more_unshared: int) -> Floats:
        return np.asarray(np.pad(table, 1)[m + 1 + more_m, unshared + 1 + more_unshared])

    haploid = m * moved(death, -1, 0) + (loci - m) * moved(death, 1, 0)
    costly = death + model.cost * survival
    diploid = m * moved(costly, -1, 1) + (loci - m - unshared) * moved(costly, 0, 1)
    diploid += unshared / 2 * (moved(costly, 0, -1) + moved(costly, 1, -1))
    table = np.ones((2, *death.shape, _DIFFERENCES))
    table[..., _DEATHS] = (1 - model.gamma) * np.array([death, costly])
    table[..., _DEATHS] += model.gamma * np.array([haploid, diploid]) / loci
    table[..., _HETEROZYGOSITY] = unshared / loci
    table[..., _M] = m
    return table
