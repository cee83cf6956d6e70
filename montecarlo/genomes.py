"""The genomes of a population at one moment, and their export in the Variant Call Format 4.2."""

import json
import os
import re
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TextIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meanfield.model import MAX_LOCI, check_count, shown
from montecarlo._work.storing import write_atomically

Words = NDArray[np.uint64]
Kind = Literal["asexual", "sexual", "both"]

_CHUNK = 1 << 16  # individuals at a time, so that a large population needs no more memory
_FIXED_COLUMNS = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"
_BGZF_BYTES = 0xFF00  # of text in a block, which then fits 64 KiB even if it does not compress
#: Of gzip, with no time, and with one extra field, BC, whose two bytes follow.
_BGZF_HEADER = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"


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
        vars(self).update(asexual=haploids, sexual=diploids.reshape(-1, 2), waiting=bool(waiting))

    def __len__(self) -> int:
        return len(self.asexual) + len(self.sexual)

    def genotypes(self, loci: int, *, kind: Kind | None = None) -> NDArray[np.int8]:
        """The alleles, indexed [locus, individual, strand] as scikit-allel has them.

        0 is the wild type and 1 a mutation. The asexuals come first, and have −1 for the second
        strand that they lack.

        Args:
            loci: L, the model's number of loci.
            kind: "asexual" or "sexual" for those alone. The asexuals alone have one strand.

        Examples:
            >>> genomes = Genomes(asexual=[0b01], sexual=[[0b11, 0b10]])
            >>> genomes.genotypes(2).tolist()
            [[[1, -1], [1, 0]], [[0, -1], [1, 1]]]
        """
        pools = self._pools(loci := check_count("loci", loci, least=1, most=MAX_LOCI), kind)
        shape = (loci, sum(map(len, pools.values())), 1 if kind == "asexual" else 2)
        alleles, start = np.full(shape, -1, dtype=np.int8), 0
        for pool in pools.values():
            for locus in range(loci):
                alleles[locus, start : start + len(pool), : pool.shape[1]] = (pool >> locus) & 1
            start += len(pool)
        return alleles

    def write_vcf(
        self,
        path: str | os.PathLike[str] | TextIO,
        *,
        loci: int,
        kind: Kind | None = None,
        provenance: Mapping[str, object] | None = None,
    ) -> None:
        """Write phased genotypes in the Variant Call Format, which PLINK and bcftools read.

        Locus i is at position i + 1 of chromosome 1, with the wild type as the reference allele.
        The samples are `asexual1`, `asexual2`, … and then `sexual1`, `sexual2`, …

        Args:
            path: an open text file, or the name of a file, which is replaced whole or not at all.
                It ends in .vcf, in nothing, or in .vcf.gz for BGZF, which bcftools can index.
            loci: L, the model's number of loci.
            kind: "asexual" or "sexual" for those alone; it is needed if there are some of each.
                "both" gives mixed ploidy, which many tools misread without a word.
            provenance: what to record in the header, such as `{"seed": 1}`.

        Examples:
            >>> import io
            >>> file = io.StringIO()
            >>> Genomes(asexual=[0b01], sexual=[[0b11, 0b10]]).write_vcf(file, loci=2, kind="both")
            >>> file.getvalue().splitlines()[-2].split()
            ['1', '1', 'locus1', 'A', 'T', '.', 'PASS', '.', 'GT', '1', '1|0']
        """
        pools = self._pools(loci := check_count("loci", loci, least=1, most=MAX_LOCI), kind)
        if kind is None and all(map(len, pools.values())):
            raise ValueError(
                "kind must be 'sexual' or 'asexual' where there are some of each, or 'both' for "
                "mixed ploidy, which many tools misread, got None"
            )
        text = _text(_header(loci, {} if provenance is None else provenance), pools, loci)
        if isinstance(path, str | os.PathLike):
            if (path := Path(path)).suffix and not path.name.endswith((".vcf", ".vcf.gz")):
                raise ValueError(f"path must end in .vcf or .vcf.gz, got '{path}'")
            if path.is_file():
                path.open("ab").close()  # refuses a read-only file, which a rename would replace
            write_atomically(path, _bgzf(text) if path.suffix == ".gz" else text)
        elif hasattr(path, "writelines"):
            path.writelines(text)
        else:
            raise TypeError(f"path must be a file's name or an open text file, got {shown(path)}")

    def _pools(self, loci: int, kind: Kind | None) -> dict[str, Words]:
        """The strands of each kind that is asked for, indexed [individual, strand]."""
        pools = {"asexual": self.asexual[:, None], "sexual": self.sexual}
        if kind is not None and (not isinstance(kind, str) or kind not in (*pools, "both")):
            raise ValueError(f"kind must be 'asexual', 'sexual' or 'both', got {shown(kind)}")
        needed = max(int(pool.max(initial=0)).bit_length() for pool in pools.values())
        if loci < needed:
            raise ValueError(f"loci must be at least {needed} to hold every mutation, got {loci}")
        return {kind: pools[kind]} if kind in pools else pools


def _words(name: str, strands: ArrayLike) -> Words:
    if isinstance(strands, np.ndarray) and strands.dtype.kind == "u":
        return strands.astype(np.uint64)
    # As objects, because NumPy would read a list with 2**63 and 1 as floats.
    values = np.array(strands, dtype=object)
    for value in values.flat:
        if not isinstance(value, int | np.integer) or not 0 <= int(value) < 2**64:
            raise ValueError(
                f"{name} must hold whole numbers from 0 to 2**64 - 1, got {shown(value)}"
            )
    return values.astype(np.uint64)


def _bgzf(text: Iterable[str]) -> Iterator[bytes]:
    """Gzip in blocks, which an index can point into: section 4.1 of the SAM specification."""
    waiting = bytearray()
    for piece in text:
        waiting += piece.encode()
        while len(waiting) > _BGZF_BYTES:
            yield _bgzf_block(waiting[:_BGZF_BYTES])
            del waiting[:_BGZF_BYTES]
    yield _bgzf_block(waiting)
    yield _bgzf_block(bytearray())  # tells a reader that the file is whole


def _bgzf_block(data: bytearray) -> bytes:
    rest = zlib.compress(data, wbits=-15) + struct.pack("<II", zlib.crc32(data), len(data))
    size = len(_BGZF_HEADER) + 2 + len(rest)
    return _BGZF_HEADER + struct.pack("<H", size - 1) + rest


def _header(loci: int, provenance: Mapping[str, object]) -> str:
    lines = [
        "fileformat=VCFv4.2",
        "source=sexevo",
        f"contig=<ID=1,length={loci}>",
        'FILTER=<ID=PASS,Description="All filters passed">',
        'FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
    ]
    if not isinstance(provenance, Mapping):
        raise TypeError(f"provenance must be a dict, got {shown(provenance)}")
    for name, value in provenance.items():
        if not (isinstance(name, str) and re.fullmatch(r"\w+", name, re.ASCII)):
            raise ValueError(f"provenance must have single words as its keys, got {shown(name)}")
        # A header line has no line break, and one that starts with < is read as a structure.
        is_plain = isinstance(value, str) and re.fullmatch(r"\w[ -~]*", value)
        lines.append(f"sexevo_{name}={value if is_plain else json.dumps(value, default=str)}")
    return "".join(f"##{line}\n" for line in lines)


def _text(header: str, pools: dict[str, Words], loci: int) -> Iterator[str]:
    chunks = [
        (kind, start, pool[start : start + _CHUNK])
        for kind, pool in pools.items()
        for start in range(0, len(pool), _CHUNK)
    ]
    yield header + _FIXED_COLUMNS + "\tFORMAT" * bool(chunks)
    for kind, start, chunk in chunks:
        # PLINK would split a name at an underscore.
        yield "".join(f"\t{kind}{start + number}" for number in range(1, len(chunk) + 1))
    for locus in range(loci):
        yield f"\n1\t{locus + 1}\tlocus{locus + 1}\tA\tT\t.\tPASS\t." + "\tGT" * bool(chunks)
        yield from (_calls(chunk, locus) for _, _, chunk in chunks)
    yield "\n"


def _calls(strands: Words, locus: int) -> str:
    """A tab and then 1 for each haploid, or 1|0 for each diploid."""
    characters = np.full((*strands.shape, 2), ord("|"), dtype=np.uint8)
    characters[:, 0, 0] = ord("\t")
    characters[:, :, 1] = ord("0") + ((strands >> locus) & 1)
    return characters.tobytes().decode("ascii")
