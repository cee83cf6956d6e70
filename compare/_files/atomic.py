"""Writing files whole or not at all."""

import os
import secrets
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from compare._files.streams import descriptor_of, write_to

PARTIAL = ".sexevo-partial"

_unfinished: set[Path] = set()
_starting = threading.Lock()


def write_atomically(path: Path, content: str | bytes) -> None:
    """After any crash, a file holds either what it held before or all of `content`."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if not os.path.lexists(path):
            _replace(path, data)
        elif (descriptor := descriptor_of(path)) is not None:
            write_to(descriptor, data)
        elif _is_special(path):
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error


def _replace(target: Path, data: bytes) -> None:
    with _partial_file(target.parent) as partial:
        with partial.open("r+b") as file:
            copy_access(target, partial)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)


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


def make_subfolder(path: Path) -> None:
    """Make a folder that is open to the same users as its parent, whatever the umask."""
    with suppress(FileExistsError):
        path.mkdir()
        copy_access(path.parent, path)


def _is_special(path: Path) -> bool:
    """Whether `path` is a device or a pipe, which must be written to and not replaced."""
    return path.is_char_device() or path.is_fifo()


@contextmanager
def _partial_file(folder: Path) -> Iterator[Path]:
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


def check_writable(name: str, path: str | os.PathLike[str], *, folder: bool = False) -> Path:
    """Return `path` if a file can be written there, or with `folder`, into it. Change nothing."""
    target = Path(path)
    try:
        if folder and str(path) in ("", "-"):
            raise OSError(0, "it needs a name")
        if not folder and str(path).endswith(os.sep):
            raise OSError(0, "it names a folder")
        place = target.resolve()
        if folder:
            place = next(ancestor for ancestor in (place, *place.parents) if ancestor.exists())
        elif (descriptor := descriptor_of(target)) is not None:
            os.write(descriptor, b"")  # fails unless it is open for writing
            return target
        elif _is_special(target):
            return target
        else:
            if target.exists():
                target.open("r+b").close()
            place = place.parent
        with _partial_file(place):
            return target
    except OSError as error:
        what = "folder" if folder else "file"
        reason = str(error.strerror).lower()
        raise ValueError(f"{name} must be a writable {what}, got '{path}' ({reason})") from None
