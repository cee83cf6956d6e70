"""What is observed at chosen steps: the counts, and what only the genomes tell."""

import functools
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

from meanfield.model import Floats, Model, prospects
from montecarlo.genomes import Genomes, Words
from montecarlo.series import Counts

LOADS = "load_asexual", "load_sexual"

_COLUMNS = _INDIVIDUALS, DEATHS, _HETEROZYGOSITY, _M, _DIFFERENCES, _LEAST_M = range(6)
_BITS_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(np.int64)
_CHUNK = 1 << 16
_NEGLIGIBLE = 1e-30  # as the chance of a number of hits


class Frames(NamedTuple):
    """The counts after each of some steps, which rise. Those of steps not reached stay 0."""

    times: Counts
    #: Indexed [time, kind, m].
    counts: Counts
    #: A rule adds each of its traits, summed over the individuals and indexed [time, kind].
    traits: dict[str, Floats]

    @classmethod
    def at(cls, times: Counts, loci: int) -> Self:
        return cls(times, np.zeros((len(times), 2, loci + 1), np.int64), {})

    def take(self, index: int, counts: Counts, traits: dict[str, Floats]) -> None:
        self.counts[index] = counts
        for name, totals in traits.items():
            if name not in self.traits:
                self.traits[name] = np.zeros(self.counts.shape[:2])
            self.traits[name][index] = totals


class Survey(NamedTuple):
    """Sums over the individuals after each of some steps. Those of steps not reached stay 0."""

    times: Counts
    #: Indexed [time, kind, column], perhaps with replicates before that.
    sums: Floats
    #: Whether the loads of the next step are wanted. With a rule, each costs a step of a copy.
    loads: bool = True

    @classmethod
    def at(cls, times: Counts, *replicates: int, loads: bool = True) -> Self:
        return cls(times, np.zeros((*replicates, len(times), 2, len(_COLUMNS))), loads)

    def take(self, index: int, genomes: Genomes, model: Model) -> None:
        """In NumPy, what the compiled engine does as it runs."""
        haploids, table = genomes.asexual, weights(model)
        for kind, (first, second) in enumerate(((haploids,) * 2, tuple(genomes.sexual.T))):
            classes = np.bitwise_count(first & second).astype(int), np.bitwise_count(first ^ second)
            counts = np.bincount(classes[0] * table.shape[2] + classes[1])
            self.sums[index, kind, :_DIFFERENCES] = (
                counts @ table[kind].reshape(-1, _DIFFERENCES)[: len(counts)]
            )
        pairs = len(haploids) * (len(haploids) - 1) / 2
        self.sums[index, 0, _DIFFERENCES] = pairs * mean_distance([haploids], model.loci)
        self.sums[index, 0, _LEAST_M] = np.bitwise_count(haploids).min() if len(haploids) else 0

    def totals(self) -> dict[str, tuple[Floats, ...]]:
        """By a quantity's name, its total and weight at each time; for a variance, squares too."""
        asexual, sexual = np.moveaxis(self.sums, (-2, -1), (0, 1))
        pairs = asexual[_INDIVIDUALS] * (asexual[_INDIVIDUALS] - 1) / 2
        mean_m = asexual[_M] / np.maximum(asexual[_INDIVIDUALS], 1)
        loads = ((kind[DEATHS], kind[_INDIVIDUALS]) for kind in (asexual, sexual))
        return {
            **(dict(zip(LOADS, loads, strict=True)) if self.loads else {}),
            "heterozygosity": (sexual[_HETEROZYGOSITY], sexual[_INDIVIDUALS]),
            "diversity_asexual": (asexual[_DIFFERENCES] / np.maximum(pairs, 1), np.sign(pairs)),
            "mean_m_asexual_variance": (mean_m, np.sign(asexual[_INDIVIDUALS]), mean_m**2),
            "least_m": (asexual[_LEAST_M], np.sign(asexual[_INDIVIDUALS])),
        }


NO_FRAMES, NO_SURVEY = Frames.at(np.zeros(0, np.int64), 0), Survey.at(np.zeros(0, np.int64))


@functools.lru_cache(maxsize=64)
def weights(model: Model) -> Floats:
    """What one individual adds to a survey, indexed [kind, m, a + b, column].

    Its chance to die in the next step has the mean of its actual fate.
    """
    loci, (survival, death, _) = model.loci, prospects(model)
    m, unshared = np.indices(death.shape)

    def moved(table: Floats, more_m: int, more_unshared: int) -> Floats:
        return np.asarray(np.pad(table, 1)[m + 1 + more_m, unshared + 1 + more_unshared])

    def before_a_hit(haploid: Floats, diploid: Floats) -> Floats:
        """The mean of what these tables hold after it."""
        back = model.back_mutation
        one = m * back * moved(haploid, -1, 0) + (loci - m) * moved(haploid, 1, 0)
        two = m * back * moved(diploid, -1, 1) + (loci - m - unshared) * moved(diploid, 0, 1)
        two += unshared / 2 * (back * moved(diploid, 0, -1) + moved(diploid, 1, -1))
        unchanged = np.array([m * haploid, (m + unshared / 2) * diploid])
        return np.asarray((np.array([one, two]) + (1 - back) * unchanged) / loci)

    table = np.ones((2, *death.shape, _DIFFERENCES))
    dies = np.array([death, death + model.cost * survival])
    if model.mutation == "single":
        table[..., DEATHS] = (1 - model.gamma) * dies + model.gamma * before_a_hit(*dies)
    else:
        means = model.gamma * np.array([1, 2])[:, None, None]
        chances, hits, table[..., DEATHS] = np.exp(-means), 0, 0
        while chances.max() > _NEGLIGIBLE:
            table[..., DEATHS] += chances * dies
            hits += 1
            chances, dies = chances * means / hits, before_a_hit(*dies)
    table[..., _HETEROZYGOSITY] = unshared / loci
    table[..., _M] = m
    return table


def mean_distance(pools: Iterable[Words], loci: int) -> float:
    """The mean number of loci at which two distinct strands of `pools` differ."""
    used_bytes = -(-loci // 8)
    ones, strands = np.zeros((used_bytes, 8)), 0
    for pool in pools:
        strands += len(pool)
        for start in range(0, len(pool), _CHUNK):  # in chunks, to add no memory per individual
            octets = pool[start : start + _CHUNK].astype("<u8").view(np.uint8).reshape(-1, 8)
            for byte in range(used_bytes):
                ones[byte] += np.bincount(octets[:, byte], minlength=256) @ _BITS_OF_BYTE
    if strands < 2:
        return 0.0
    return float(2 * (ones * (strands - ones)).sum() / (strands * (strands - 1)))
