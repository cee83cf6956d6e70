"""One writer to a folder."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

import filelock

LOCK = ".sexevo.lock"

_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL}


class BusyError(Exception):
    """Another writer holds the folder."""


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Hold the folder, and yield whether its file system could lock it.

    The lock is the operating system's, so it ends with its process however that ends. A marker file
    in its place would outlive a kill.
    """
    lock = filelock.FileLock(folder / LOCK, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise BusyError from None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    try:
        yield lock.is_locked
    finally:
        lock.release()
