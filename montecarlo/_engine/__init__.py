"""The event-driven engine. Numba is confined to this package; see docs/performance.md."""

import functools
import threading
from typing import Any

#: The oldest and the newest series that the engine was tested with.
_TESTED = "numba>=0.61,<0.69"
_loading = threading.Lock()


@functools.cache
def load_engine(varied: bool, cramped: bool) -> Any:
    """An entry point, compiled or read from the cache.

    Args:
        varied: for another mutation than the paper's.
        cramped: for a contest with too many loci to leave the allele as many bits.

    Raises:
        ImportError: with a reason of one line, if the installed Numba cannot build the engine.
    """
    try:
        with _loading:
            from montecarlo._engine.loop import compiled_advance

            return compiled_advance(int(varied), cramped)
    except Exception as error:  # a later Numba can fail in any way, and at great length
        cause = ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])
        raise ImportError(
            f"the simulation cannot be compiled with this Numba ({cause[:200]}); pip install "
            f"'{_TESTED}', set NUMBA_CACHE_DIR to a new folder, or use ReferenceSimulation",
            name="numba",
        ) from None
