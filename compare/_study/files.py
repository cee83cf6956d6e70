"""Outputs: checked before the work, and none written at another's cost."""

import os
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from montecarlo._work.storing import stream_of


def check_writable(name: str, path: str | os.PathLike[str], *, folder: bool = False) -> Path:
    """Return `path` if a file can be written there, or with `folder`, into it. Change nothing."""
    target = Path(path)
    try:
        if str(path) in ("", "-") if folder else str(path).endswith(os.sep):
            raise OSError(0, "that is no such name")
        place = target.resolve()
        if folder:
            place = next(ancestor for ancestor in (place, *place.parents) if ancestor.exists())
        elif stream_of(target) is not None:
            return target
        elif target.exists():
            target.open("r+b").close()
        tempfile.TemporaryFile(dir=place if folder else place.parent).close()
    except OSError as error:
        what, reason = "folder" if folder else "file", str(error.strerror).lower()
        raise ValueError(f"{name} must be a writable {what}, got '{path}' ({reason})") from None
    return target


def write_each(writes: Iterable[Callable[[], object]]) -> None:
    """Try every write, and only then raise the first failure, with a note for each other."""
    failures = []
    for write in writes:
        try:
            write()
        except Exception as error:
            failures.append(error)
    # A reader that has closed its pipe has lost nothing, and must not hide a real loss.
    losses = [error for error in failures if not isinstance(error, BrokenPipeError)]
    for other in losses[1:]:
        for note in (f"also failed: {other}", *getattr(other, "__notes__", ())):
            losses[0].add_note(note)
    if failures:
        raise (losses or failures)[0]
