"""A run's size, its seed, and its first individuals, given as genomes or drawn from densities."""

import hashlib
import secrets
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meanfield.model import Floats, Model, check_count, shown
from montecarlo.genomes import Genomes, Words

MAX_POPULATION = 100_000_000  # 2.4 GB
#: Of N × steps. The engine sums counts over time exactly, in 64-bit integers.
MAX_INDIVIDUAL_STEPS = 4 * 10**18
_SEED_BITS = 48  # short enough to pass through JSON and spreadsheets
_CHUNK = 1 << 16  # individuals drawn at once, so that a large start needs little more memory
_ROUNDING = 1e-9  # of an expected number of individuals


@runtime_checkable
class Densities(Protocol):
    """What is read of a `meanfield.State`."""

    haploids: Floats
    strands: Floats
    pairs: Floats | None


Start: TypeAlias = Genomes | Densities

_Stream: TypeAlias = np.random.Generator | np.random.BitGenerator | np.random.RandomState
#: What `seed=` takes: a whole number, one of NumPy's sources of randomness, or None for a new one.
Seed: TypeAlias = int | np.integer | np.random.SeedSequence | _Stream | None


def check_seed(seed: Seed) -> int:
    """The whole number that stands for `seed`. A generator is drawn from, and so moves on."""
    if seed is None:
        return secrets.randbits(_SEED_BITS)
    if isinstance(seed, np.random.SeedSequence | np.random.BitGenerator):
        seed = np.random.default_rng(seed)
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return int.from_bytes(seed.bytes(_SEED_BITS // 8), "little")
    try:
        return check_count("seed", seed)
    except TypeError:
        raise TypeError(
            "seed must be a whole number of at least 0, or a NumPy Generator or SeedSequence, "
            f"got {shown(seed)}"
        ) from None


def bit_generator(seed: int, replicate: int) -> np.random.SFC64:
    """The stream of one replicate, which depends on nothing else."""
    return np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(replicate,)))


def check_population(population: int) -> int:
    return check_count("population", population, least=1, most=MAX_POPULATION)


def check_start(start: Start | None, model: Model, population: int | None) -> int:
    """Return N, which is by default the size of a start of genomes, and else 1000."""
    if population is not None:
        population = check_population(population)
    if isinstance(start, Genomes):
        if population not in (None, len(start)):
            raise ValueError(
                f"population must be the size of start, {len(start)}, got {population}"
            )
        if not (len(start.asexual) or (model.allows_takeover and len(start))):
            raise ValueError("start must hold an asexual to clone, got none")
        largest = int(max(start.asexual.max(initial=0), start.sexual.max(initial=0)))
        if largest >> model.loci:
            raise ValueError(f"start must have strands of {model.loci} bits, got {largest:#b}")
        population = check_population(len(start))
    elif start is not None:
        _check_densities(start, model, population or 1000)
    if model.strategy == "asexual" and (share := first_levels(start)[0]):
        raise ValueError(
            "start must have no diploids under strategy asexual, whose rules say nothing of them, "
            f"got {100 * share:.3g}%"
        )
    return population or 1000


def _check_densities(start: Densities, model: Model, population: int) -> None:
    if not isinstance(start, Densities):
        raise TypeError(f"start must be a Genomes or a State, got {shown(start)}")
    mutated = np.concatenate([np.flatnonzero(start.haploids), np.flatnonzero(start.strands)])
    if start.pairs is not None:
        mutated = np.append(mutated, np.argwhere(start.pairs).sum(axis=1))
    if mutated.max() > model.loci:
        raise ValueError(
            f"start must have mutations at no more than loci = {model.loci}, got {mutated.max()}"
        )
    asexuals = population * start.haploids.sum()
    if asexuals < 1 - _ROUNDING and not model.allows_takeover:
        raise ValueError(
            f"start must hold an asexual to clone, got {asexuals:.2g} among {population:,}"
        )


def start_mark(start: Start) -> str:
    """A hash that tells one start from another, for stored records."""
    digest = hashlib.sha256()
    if isinstance(start, Genomes):
        arrays: list[ArrayLike | None] = [start.asexual, start.sexual, start.waiting]
    else:
        arrays = [start.haploids, start.strands, start.pairs]
    for array in (np.asarray(each) for each in arrays if each is not None):
        digest.update(f"{array.dtype.kind}{array.shape}".encode())
        digest.update(array.astype(array.dtype.newbyteorder("<")).tobytes())
    return digest.hexdigest()


def first_genomes(start: Start, loci: int, population: int, bits: np.random.SFC64) -> Genomes:
    """From densities, unrelated individuals: each has its mutations at random loci of its own."""
    if isinstance(start, Genomes):
        return start
    random = np.random.default_rng(bits.spawn(1)[0])
    shares = np.array([start.haploids.sum(), start.strands.sum() / 2])
    asexuals = int((_systematic_sample(shares, population, random) == 0).sum())
    sexuals = population - asexuals
    asexual = _strands(_systematic_sample(start.haploids, asexuals, random), loci, random)
    if start.pairs is None:
        weights = random.permutation(_systematic_sample(start.strands, 2 * sexuals, random))
        return Genomes(asexual=asexual, sexual=_strands(weights, loci, random).reshape(-1, 2))
    classes = _systematic_sample(start.pairs.ravel(), sexuals, random)
    m, a, b = np.unravel_index(classes, start.pairs.shape)
    both, first, either = _strands(np.column_stack([m, m + a, m + a + b]), loci, random).T
    return Genomes(asexual=asexual, sexual=np.column_stack([first, both | either ^ first]))


def _systematic_sample(weights: Floats, size: int, random: np.random.Generator) -> NDArray[np.intp]:
    """Indices, each as often as its weight asks for: exactly on average, and always within one."""
    if not size:
        return np.zeros(0, np.intp)
    cumulative = weights.cumsum()
    edges = np.minimum(size * (cumulative / cumulative[-1]) + random.random(), size).astype(int)
    return np.repeat(np.arange(len(weights)), np.diff(edges, prepend=0))


def _strands(weights: NDArray[np.intp], loci: int, random: np.random.Generator) -> Words:
    """Strands of these weights. Those of one row mutate the loci in the same random order."""
    strands = np.zeros(weights.shape, np.uint64)
    bits = np.uint64(1) << np.arange(loci, dtype=np.uint64)
    mutants = np.flatnonzero(weights.any(axis=tuple(range(1, weights.ndim))))
    for first in range(0, len(mutants), _CHUNK):
        rows = mutants[first : first + _CHUNK]
        ordered = random.permuted(np.tile(bits, (len(rows), 1)), axis=1)
        prefixes = np.pad(ordered, ((0, 0), (1, 0))).cumsum(axis=1)
        strands[rows] = prefixes[np.arange(len(rows)), weights[rows].T].T
    return strands


def first_levels(start: Start | None) -> tuple[float, float]:
    """The sexual share and ⟨m⟩_a at step 0."""
    if start is None:
        return 0, 0
    if isinstance(start, Genomes):
        mutations = int(np.bitwise_count(start.asexual).sum())
        return len(start.sexual) / len(start), mutations / (len(start.asexual) or 1)
    asexuals, sexuals = float(start.haploids.sum()), float(start.strands.sum()) / 2
    mutants = float(np.dot(start.haploids, np.arange(len(start.haploids))))
    return sexuals / (asexuals + sexuals), mutants / (asexuals or 1)
