"""The genomes of a population at one moment."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Words = NDArray[np.uint64]

_BITS_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(np.int64)
_CHUNK = 1 << 16


@dataclass(frozen=True, eq=False, init=False)
class Genomes:
    """Individuals as bit strings, in no particular order. Bit i of a word is locus i.

    The arguments are kept as attributes, the strands in arrays of `uint64`.

    Args:
        asexual: one strand for each asexual.
        sexual: two strands for each sexual, shape (N_S, 2).
        waiting: whether the last sexual is active and waits for a mate.

    Examples:
        >>> genomes = Genomes(asexual=[0b000, 0b101], sexual=[[0b011, 0b110]])
        >>> len(genomes)
        3
        >>> np.bitwise_count(genomes.sexual[:, 0] & genomes.sexual[:, 1]).tolist()  # m
        [1]
    """

    asexual: Words
    sexual: Words
    waiting: bool

    def __init__(
        self, *, asexual: ArrayLike, sexual: ArrayLike = (), waiting: bool = False
    ) -> None:
        haploids, diploids = _words("asexual", asexual), _words("sexual", sexual)
        if haploids.ndim != 1:
            raise ValueError(f"asexual must be a list of strands, got shape {haploids.shape}")
        if diploids.size and diploids.shape[1:] != (2,):
            raise ValueError(f"sexual must be a list of strand pairs, got shape {diploids.shape}")
        if waiting and not diploids.size:
            raise ValueError(f"waiting needs a sexual individual, got {waiting} with none")
        object.__setattr__(self, "asexual", haploids)
        object.__setattr__(self, "sexual", diploids.reshape(-1, 2))
        object.__setattr__(self, "waiting", bool(waiting))

    def __len__(self) -> int:
        return len(self.asexual) + len(self.sexual)


def _words(name: str, strands: ArrayLike) -> Words:
    if isinstance(strands, np.ndarray) and strands.dtype.kind == "u":
        return strands.astype(np.uint64)
    # As objects, because NumPy would read a list with 2**63 and 1 as floats.
    values = np.array(strands, dtype=object)
    for value in values.flat:
        if not isinstance(value, int | np.integer) or not 0 <= int(value) < 2**64:
            raise ValueError(f"{name} must hold whole numbers from 0 to 2**64 - 1, got {value!r}")
    return values.astype(np.uint64)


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
