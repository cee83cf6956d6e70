"""The cores that this process was given, and threads or processes on them."""

import contextlib
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import Any

from meanfield.model import check_count

MAX_WORKERS = 1024

# Slurm's (for a task, and for the job on this node), PBS's, Torque's, Grid Engine's and LSF's.
_ALLOTMENTS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",
    "PBS_NUM_PPN",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
)
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",  # the closures' cached tables are no leak
}


def worker_count(workers: int | None = None) -> int:
    """The cores to use.

    Args:
        workers: a number to check and return. For None, the least of the cores that this process
            is bound to, a batch system's allotment, and a container's CPU quota rounded up.

    Examples:
        >>> worker_count(3), worker_count() >= 1
        (3, True)
    """
    if workers is not None:
        return check_count("workers", workers, least=1, most=MAX_WORKERS)
    from loky import cpu_count

    allotted = (int(text) for name in _ALLOTMENTS if (text := os.getenv(name, "")).isdecimal())
    return int(min(cpu_count(), *filter(None, allotted), MAX_WORKERS))


@contextlib.contextmanager
def own_pool(cores: int, *, processes: bool) -> Iterator[Executor]:
    """Its workers end with the block, or with this process, even on a kill."""
    from multiprocessing import Pipe, current_process

    with contextlib.ExitStack() as held:
        pool = ThreadPoolExecutor(cores)
        # Another pool's worker may have no children.
        if processes and cores > 1 and not current_process().daemon:
            from loky import ProcessPoolExecutor

            lifeline, _ = (held.enter_context(end) for end in Pipe(duplex=False))
            others = ProcessPoolExecutor(
                cores - 1, initializer=_end_with, initargs=(lifeline,), env=_ENVIRONMENT
            )
            held.callback(others.shutdown, kill_workers=True)
            with ThreadPoolExecutor(1) as starter:
                starter.submit(_start_deaf, others).result()
            pool = _Processes(others, cores)
        held.callback(pool.shutdown, wait=False, cancel_futures=True)
        yield pool


class _Processes(ThreadPoolExecutor):
    """This process, which works while the `others` load, and two calls for each of them."""

    def __init__(self, others: Executor, cores: int) -> None:
        super().__init__(2 * cores - 1)
        self._others, self._here = others, threading.Lock()

    def submit(self, call: Callable[[], Any], /) -> Future[Any]:  # type: ignore[override]
        return super().submit(self._anywhere, call)

    def _anywhere(self, call: Callable[[], Any]) -> Any:
        if not self._here.acquire(blocking=False):
            return self._others.submit(call).result()
        try:
            return call()
        finally:
            self._here.release()


def _start_deaf(pool: Executor) -> None:
    """A terminal sends Ctrl-C to the workers too. They inherit this thread's mask of signals."""
    if hasattr(signal, "pthread_sigmask"):
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # first, since starting it clears the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    pool.submit(int)


def _end_with(lifeline: Any) -> None:
    """In a worker: exit when the pipe closes, which the system sees to however the parent ends."""

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
