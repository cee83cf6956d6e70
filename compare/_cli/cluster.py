"""The connection to a Dask scheduler."""

import contextlib
import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

from compare._cli import warn

_TIMEOUT = 5  # seconds


def connect(address: str | None) -> contextlib.AbstractContextManager[Executor | None]:
    """Connect at once, so that a wrong address is an error before any work."""
    if address is None:
        return contextlib.nullcontext()
    try:
        from distributed import Client
        from distributed.comm import resolve_address
    except ImportError:
        raise ValueError(
            f"scheduler needs the optional extra (pip install '.[cluster]'), got '{address}'"
        ) from None
    # Dask logs a traceback for each failed attempt to reach the scheduler. We say it in one line.
    for logger in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(logger).setLevel(logging.CRITICAL + 1)
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("it is empty")
        resolve_address(address)  # a client that fails here would hang on exit, with a traceback
        client = Client(address, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"scheduler must be the host:port of a Dask scheduler, got '{address}' ({error})"
        ) from None
    return _executor(client)


@contextlib.contextmanager
def _executor(client: Any) -> Iterator[Executor]:
    try:
        if not client.nthreads():
            warn("the scheduler has no workers yet; waiting for some")
        yield client.get_executor(pure=False)
    finally:
        client.close()
