"""Strands in the Variant Call Format, version 4.2."""

import json
import os
import re
import struct
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TextIO

import numpy as np
from numpy.typing import NDArray

from meanfield.model import shown
from montecarlo._atomic import write_atomically

#: By kind, words indexed [individual, strand].
Pools = Mapping[str, NDArray[np.uint64]]

_CHUNK = 1 << 16  # individuals at a time, so that a large population needs no more memory
_FIXED_COLUMNS = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"
_BGZF_BYTES = 0xFF00  # of text in a block, which then fits 64 KiB even if it does not compress
#: Of gzip, with no time, and with one extra field, BC, whose two bytes follow.
_BGZF_HEADER = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"


def write_vcf(
    path: str | os.PathLike[str] | TextIO,
    pools: Pools,
    loci: int,
    provenance: Mapping[str, object] | None,
) -> None:
    text = _text(_header(loci, {} if provenance is None else provenance), pools, loci)
    if not isinstance(path, str | os.PathLike):
        if not hasattr(path, "writelines"):
            raise TypeError(f"path must be a file's name or an open text file, got {shown(path)}")
        path.writelines(text)
        return
    path = Path(path)
    if path.is_file():
        path.open("ab").close()  # refuses a read-only file, which a rename would replace
    write_atomically(path, _bgzf(text) if path.suffix == ".gz" else text)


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


def _text(header: str, pools: Pools, loci: int) -> Iterator[str]:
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


def _calls(strands: NDArray[np.uint64], locus: int) -> str:
    """A tab and then 1 for each haploid, or 1|0 for each diploid."""
    characters = np.full((*strands.shape, 2), ord("|"), dtype=np.uint8)
    characters[:, 0, 0] = ord("\t")
    characters[:, :, 1] = ord("0") + ((strands >> locus) & 1)
    return characters.tobytes().decode("ascii")
