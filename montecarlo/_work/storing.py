"""Records as bytes, and files that are replaced whole."""

import base64
import contextlib
import functools
import gzip
import importlib.metadata
import json
import os
import platform
import secrets
import shutil
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

#: The ending of a file that is still being written.
PARTIAL = ".sexevo-partial"
#: Those that this process is writing, for a command to remove as it is stopped.
unfinished: set[Path] = set()


@functools.cache
def versions() -> dict[str, str]:
    """Of everything that can change a result."""
    found = {"python": platform.python_version()}
    for name in ("sexevo", "numpy", "scipy", "numba", "pandas"):
        # A checkout that is not installed has none.
        found[name] = next((d.version for d in importlib.metadata.distributions(name=name)), "")
    return found


def origin() -> dict[str, str]:
    """The versions that decide what a seed draws."""
    return {name: versions()[name] for name in ("sexevo", "numpy")}


def packed(record: object) -> bytes:
    """Plain values and arrays, as JSON in gzip, whose checksum shows any damage."""
    return gzip.compress(json.dumps(record, default=_as_plain).encode(), 1, mtime=0)


def unpacked(content: bytes) -> Any:
    """None if it is damaged. It builds no object, since another user may have written it."""
    try:
        return json.loads(gzip.decompress(content), object_hook=_with_arrays)
    except (EOFError, OSError, TypeError, ValueError, zlib.error):
        return None


def _as_plain(array: Any) -> Any:
    if isinstance(array, np.generic):
        return array.item()
    content = base64.b64encode(array.tobytes()).decode()
    return {"dtype": array.dtype.str, "shape": array.shape, "base64": content}


def _with_arrays(fields: dict[str, Any]) -> Any:
    if "base64" not in fields:
        return fields
    content = bytearray(base64.b64decode(fields["base64"]))
    return np.frombuffer(content, fields["dtype"]).reshape(fields["shape"])


def stream_of(path: Path) -> int | Path | None:
    """The open descriptor, device or pipe that `path` is, which must not be replaced.

    Opening /dev/stdout anew would start at the top of a log that others write to.
    """
    for descriptor in (*[int(name) for name in [path.name] if name.isdecimal()], 1, 2):
        with contextlib.suppress(OSError, OverflowError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return path if path.is_char_device() or path.is_fifo() else None


def write_atomically(path: Path, content: str | bytes | Iterable[str | bytes]) -> None:
    """After any crash, a file holds either what it held before or all of `content`.

    Content that comes in pieces is never held whole.
    """
    given = [content] if isinstance(content, str | bytes) else content
    pieces = (piece.encode() if isinstance(piece, str) else piece for piece in given)
    target = path.resolve()
    partial = target.with_name(f".{secrets.token_hex(8)}{PARTIAL}")
    unfinished.add(partial)
    try:
        if (stream := stream_of(path)) is not None:
            with open(stream, "wb", closefd=stream is path) as file:
                file.writelines(pieces)
            return
        with partial.open("xb") as file:
            copy_access(target, partial)
            file.writelines(pieces)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
        unfinished.discard(partial)


def copy_access(source: Path, target: Path) -> None:
    """Give `target` the mode and the group of `source`, if that exists and this user may."""
    with contextlib.suppress(OSError, AttributeError):  # Windows has no groups
        shutil.copymode(source, target)
        os.chown(target, -1, source.stat().st_gid)
        os.chown(target, source.stat().st_uid, -1)
