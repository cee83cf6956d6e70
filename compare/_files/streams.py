"""Paths that stand for a stream which is already open, such as /dev/stdout."""

import contextlib
import os
import sys
from pathlib import Path

_MOST_LINKS = 40  # Linux follows no more


def descriptor_of(path: Path) -> int | None:
    """The open descriptor that `path` names, or the standard one that is redirected to it.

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
        with contextlib.suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return None


def write_to(descriptor: int, data: bytes) -> None:
    """After all that was printed so far."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.flush()
    with os.fdopen(descriptor, "wb", closefd=False) as file:
        file.write(data)
