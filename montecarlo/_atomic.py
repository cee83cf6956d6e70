"""Writing files whole or not at all. `compare` writes through this too."""

import os
import secrets
import stat
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

PARTIAL = ".sexevo-partial"

_MOST_LINKS = 40  # Linux follows no more

_unfinished: set[Path] = set()
_starting = threading.Lock()


def write_atomically(path: Path, content: str | bytes | Iterable[str | bytes]) -> None:
    """After any crash, a file holds either what it held before or all of `content`.

    Content that comes in pieces is never held whole.
    """
    try:
        with _opened(path) as file:
            for piece in [content] if isinstance(content, str | bytes) else content:
                file.write(piece.encode() if isinstance(piece, str) else piece)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    exists = os.path.lexists(path)
    if exists and (descriptor := descriptor_of(path)) is not None:
        for stream in filter(None, (sys.stdout, sys.stderr)):  # what was printed comes first
            stream.flush()
        with os.fdopen(descriptor, "wb", closefd=False) as file:
            yield file
    elif exists and is_special(path):
        with path.open("wb") as file:
            yield file
    else:
        target = path.resolve() if exists else path
        with partial_file(target.parent) as partial:
            with partial.open("r+b") as file:
                copy_access(target, partial)
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)


def descriptor_of(path: Path) -> int | None:
    """The open descriptor that `path` names, as /dev/stdout does, or a standard one sent to it.

    Opening such a path anew would start at the top of a log that others append to.
    """
    descriptors, link = Path("/dev/fd").resolve(), path
    for _ in range(_MOST_LINKS):
        if link.name.isdecimal() and link.parent.resolve() == descriptors:
            return int(link.name)
        if not link.is_symlink():
            break
        link = link.parent / link.readlink()
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def is_special(path: Path) -> bool:
    """Whether `path` is a device or a pipe, which must be written to and not replaced."""
    return path.is_char_device() or path.is_fifo()


def copy_access(source: Path, target: Path) -> None:
    """Give `target` the mode, group and owner of `source`, as far as this user may."""
    try:
        status = source.stat()
    except FileNotFoundError:
        return
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(target, -1, status.st_gid)
            os.chown(target, status.st_uid, -1)
    with suppress(OSError):  # some file systems have no modes
        target.chmod(stat.S_IMODE(status.st_mode))


@contextmanager
def partial_file(folder: Path) -> Iterator[Path]:
    partial = folder / f".{secrets.token_hex(8)}{PARTIAL}"
    try:
        with _starting:
            _unfinished.add(partial)
            partial.touch(exist_ok=False)
        yield partial
    finally:
        if partial.exists():
            partial.unlink(missing_ok=True)
        _unfinished.discard(partial)


def abandon_writes() -> None:
    """Remove every partial file and let no other begin. For a process that is about to exit."""
    _starting.acquire(timeout=0.2)
    for partial in list(_unfinished):
        partial.unlink(missing_ok=True)
