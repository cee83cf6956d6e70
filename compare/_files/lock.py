"""One writer to a folder."""

import contextlib
import errno
import sys
from collections.abc import Iterator
from pathlib import Path

import filelock

LOCK = ".sexevo.lock"

_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}
_NO_LOCKS |= {errno.EBADF}  # NFS locks only what is open for writing


class BusyError(Exception):
    """Another writer holds the folder."""


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Hold the folder, and yield whether its file system could lock it.

    The lock is the operating system's, so it ends with its process however that ends. A marker file
    in its place would outlive a kill.
    """
    with contextlib.ExitStack() as held:
        try:
            _acquire(folder / LOCK, held)
            is_locked = True
        except (filelock.Timeout, BlockingIOError):
            raise BusyError from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            is_locked = False
        yield is_locked


def _acquire(path: Path, held: contextlib.ExitStack) -> None:
    mode = path.parent.stat().st_mode & 0o666  # whoever may write to the folder may lock it
    try:
        held.enter_context(
            filelock.FileLock(path, mode=mode, blocking=False, fallback_to_soft=False)
        )
    except PermissionError:
        if sys.platform == "win32" or not path.exists():
            raise
        import fcntl

        # Another user's file, from before the folder was shared. Reading it is enough to lock it.
        fcntl.flock(held.enter_context(path.open("rb")), fcntl.LOCK_EX | fcntl.LOCK_NB)
