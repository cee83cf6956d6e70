"""The event-driven engine. Numba is confined to this package; docs/engine.md has a map."""

import functools
import importlib.metadata
import threading
from collections.abc import Callable

#: The oldest and the newest series that the engine was tested with.
_TESTED = "numba>=0.61,<0.69"
_loading = threading.Lock()


def load_engine(contest: bool = False) -> Callable[..., None]:
    """The plain or the contest entry point, compiled or read from the cache once for all.

    Raises:
        ImportError: with a reason of one line, if the installed Numba cannot build the engine.
    """
    with _loading:
        engine = _engine_or_reason(contest)
    if isinstance(engine, str):
        raise ImportError(engine, name="numba")
    return engine


@functools.cache
def _engine_or_reason(contest: bool) -> Callable[..., None] | str:
    try:
        import numba

        if numba.config.DISABLE_JIT:
            return (
                "the simulation runs only when compiled: unset NUMBA_DISABLE_JIT, or use "
                "ReferenceSimulation"
            )
        from montecarlo._engine.loop import compiled_advance

        return compiled_advance(contest)
    except Exception as error:  # a later Numba can fail in any way, and at great length
        cause = ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])
        return (
            f"the simulation cannot be compiled with {_installed()} ({cause[:200]}); "
            f"pip install '{_TESTED}', or use ReferenceSimulation"
        )


def _installed() -> str:
    try:
        return f"Numba {importlib.metadata.version('numba')}"
    except importlib.metadata.PackageNotFoundError:
        return "no Numba"
