"""Keeping linear algebra to one thread, and so within the cores that a job was allotted."""

import contextlib
import functools
import importlib
import threading
from collections.abc import Iterator
from typing import Any

_lock = threading.Lock()
_limits: list[Any] = []  # one for each solve under way


@functools.cache
def _controller() -> Any:
    importlib.import_module("scipy.linalg")  # it brings a BLAS of its own, which must be found too
    return importlib.import_module("threadpoolctl").ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices are small, and more threads would only spin against the simulation's.

    The limit is the whole process's, so the last to leave restores what the first one found.
    """
    with _turn():
        _limits.append(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _turn():
            _limits.pop().restore_original_limits()


@contextlib.contextmanager
def _turn() -> Iterator[None]:
    """Let this thread alone set the limit, and then any other.

    From version 3.8, threadpoolctl ignores all threads but the first that set OpenBLAS's limit.
    """
    with _lock:
        _disown()
        try:
            yield
        finally:
            _disown()


def _disown() -> None:
    for library in _controller().lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread(force=True)
