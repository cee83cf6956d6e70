"""Outputs: checked before the work, and none written at another's cost."""

import os
import re
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from montecarlo._work.storing import stream_of

#: In the metadata of our pictures and pages.
MARK = "made by sexevo"
#: Of the formats that sexevo writes, and of others that a user may hope for.
ENDINGS = re.compile(
    r"\.([ct]sv|txt|jsonl?|md|tex|html?|png|jpe?g|pdf|svg|eps|[vb]cf|parquet|feather|arrow|xlsx?|ods"
    r"|docx?|gz|bz2|xz|zip|zst|h5|hdf5?|nc|np[yz]|pkl|pickle|rds|rdata|mat|ya?ml|toml|xml|sqlite)"
)


def check_ours(paths: Iterable[Path]) -> None:
    """Refuse to replace a file that the user did not name, unless sexevo wrote it."""
    for path in filter(Path.exists, paths):
        content, beside = path.read_bytes(), path.with_suffix(".json")
        is_ours = MARK.encode() in content or b'"format": "sexevo"' in content[:40]
        if path.suffix == ".csv" and beside.exists():  # which has the same rows
            names = content.partition(b"\n")[0].split(b",")
            is_ours = all(b'"%s": ' % name in beside.read_bytes() for name in names)
        if not is_ours:
            raise ValueError(f"out must be given to replace '{path}', which may not be sexevo's")


def check_writable(name: str, path: str | os.PathLike[str], *, folder: bool = False) -> Path:
    """Return `path` if a file can be written there, or with `folder`, into it. Change nothing."""
    target = Path(path)
    try:
        if str(path) in ("", "-") if folder else str(path).endswith(os.sep):
            raise OSError(0, "that is no such name")
        place, is_named = target.resolve(), str(path).endswith(os.sep) or target.is_dir()
        if folder and ENDINGS.fullmatch(target.suffix.lower()) and not is_named:
            raise OSError(0, "it ends like a file; add a slash if a folder is meant")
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
