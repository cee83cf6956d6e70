"""Outputs: checked before the work, written whole or not at all, and none at another's cost."""

import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

# The writer lies in montecarlo, whose genomes need it too and which cannot import from here.
from montecarlo._atomic import (
    PARTIAL,
    abandon_writes,
    copy_access,
    descriptor_of,
    is_special,
    partial_file,
    write_atomically,
)

__all__ = [
    "PARTIAL",
    "abandon_writes",
    "check_writable",
    "descriptor_of",
    "failure_of",
    "make_subfolder",
    "raise_first",
    "remove_leftovers",
    "write_atomically",
    "write_each",
]


def write_each(writes: Iterable[Callable[[], object]]) -> None:
    """Try every write, and only then raise."""
    raise_first(map(failure_of, writes))


def failure_of(work: Callable[[], object]) -> Exception | None:
    try:
        work()
    except Exception as error:
        return error
    return None


def raise_first(outcomes: Iterable[Exception | None]) -> None:
    """Raise the first failure, if there is one, with a note for each of the others."""
    failures = [error for error in outcomes if error is not None]
    # A reader that has closed its pipe has lost nothing, and must not hide a real loss.
    losses = [error for error in failures if not isinstance(error, BrokenPipeError)]
    for other in losses[1:]:
        for note in (f"also failed: {other}", *getattr(other, "__notes__", ())):
            losses[0].add_note(note)
    if failures:
        raise (losses or failures)[0]


def make_subfolder(path: Path) -> None:
    """Make a folder that is open to the same users as its parent, whatever the umask."""
    with suppress(FileExistsError):
        path.mkdir()
        copy_access(path.parent, path)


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
        elif is_special(target):
            return target
        else:
            if target.exists():
                target.open("r+b").close()
            place = place.parent
        with partial_file(place):
            return target
    except OSError as error:
        what = "folder" if folder else "file"
        reason = str(error.strerror).lower()
        raise ValueError(f"{name} must be a writable {what}, got '{path}' ({reason})") from None


def remove_leftovers(folder: Path) -> None:
    """What killed writes left behind. Only the folder's one writer may call this."""
    for leftover in folder.glob(f".*{PARTIAL}"):
        with suppress(OSError):
            leftover.unlink()
