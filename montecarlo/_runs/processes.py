"""Worker processes for calls that hold the interpreter's lock, as solvers and rules do."""

import contextlib
import importlib
import os
import signal
import statistics
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from typing import Any, Self, TypeVar

T = TypeVar("T")

# In seconds of work. A process takes about one to start, and a few thousandths to hand a call to.
_WORTH_STARTING = 2.0
_WORTH_SENDING = 0.005
_WORTH_QUEUEING = 0.5  # below this, each process has its next call waiting for it

_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",  # the closures' cached tables are no leak
}


class Processes:
    """Makes each call in this process or in one of `workers` − 1 others, whichever is free.

    The others start in the background, once the calls so far show that they will pay. They only
    ever save time: if they cannot start, or one dies, the calls are made here. They end with the
    `with` block, or with this process, even on a kill.

    Args:
        workers: the processes to use, with this one.
        calls: how many calls there will be, if that is known.
        spare_callers: there are enough threads for two calls to each other process, and one here.
        modules: what each process imports before it takes a call.
    """

    def __init__(
        self,
        workers: int,
        calls: int | None = None,
        *,
        spare_callers: bool = False,
        modules: tuple[str, ...] = (),
    ) -> None:
        self._to_start, self._calls_left = min(workers, calls or workers) - 1, calls
        self._spent, self._modules = 0.0, modules
        self._spare_callers, self._places_each = spare_callers, 1
        self._recent_seconds: deque[float] = deque([0], maxlen=5)  # a first call only loads
        self._changed = threading.Condition()
        self._idle, self._busy_here, self._busy_since = 0, False, 0.0
        self._pool: Any = None
        self._keeper: threading.Thread | None = None
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._closed.set()
            self._changed.notify_all()
        if self._keeper:
            self._keeper.join()

    def call(self, function: Callable[..., T], *arguments: Any, alone: bool = True) -> T:
        """`function(*arguments)`, from any thread.

        Args:
            function: it must be fit to pickle, like its arguments and its result.
            *arguments: its arguments.
            alone: it holds the interpreter throughout, so that two such here would gain nothing.
        """
        while self._take_a_place(alone) == "elsewhere":
            with contextlib.suppress(BrokenExecutor):
                return self._send(function, *arguments).result()
        started = time.thread_time()
        try:
            return function(*arguments)
        finally:
            self._leave(alone, time.thread_time() - started)

    def _take_a_place(self, alone: bool) -> str:
        def there_is_one() -> bool:
            return self._closed.is_set() or self._idle > 0 or not (alone and self._busy_here)

        with self._changed:
            while not self._changed.wait_for(there_is_one, timeout=_WORTH_STARTING):
                if time.monotonic() - self._busy_since > _WORTH_STARTING:  # with a single call
                    self._start()
            if self._closed.is_set():
                raise CancelledError
            if self._idle:
                self._idle -= 1
                return "elsewhere"
            if alone:
                self._busy_here, self._busy_since = True, time.monotonic()
            return "here"

    def _leave(self, alone: bool, seconds: float) -> None:
        with self._changed:
            self._busy_here &= not alone
            self._recent_seconds.append(seconds)
            usual = statistics.median_low(self._recent_seconds)
            self._spent += usual
            if self._calls_left is not None:
                self._calls_left -= 1
            # Work of unknown length is taken to be a third done.
            ahead = 2 * self._spent if self._calls_left is None else usual * self._calls_left
            if usual > _WORTH_SENDING and ahead > _WORTH_STARTING:
                self._places_each = 2 if self._spare_callers and usual < _WORTH_QUEUEING else 1
                self._start()
            self._changed.notify()

    def _send(self, function: Callable[..., T], *arguments: Any) -> Future[T]:
        future: Future[T] = self._pool.submit(function, *arguments)
        future.add_done_callback(self._free)
        return future

    def _free(self, future: Future[Any]) -> None:
        if not isinstance(future.exception(), BrokenExecutor):
            with self._changed:
                self._idle += 1
                self._changed.notify_all()

    def _start(self) -> None:
        if self._to_start > 0 and not (self._keeper or self._closed.is_set()):
            self._keeper = threading.Thread(target=self._keep_pool, daemon=True)
            self._keeper.start()

    def _keep_pool(self) -> None:
        """Start the others, and end them when the block ends."""
        from multiprocessing import Pipe, current_process

        from loky import ProcessPoolExecutor

        if current_process().daemon:  # as in another pool's worker, which may have no children
            return
        with contextlib.suppress(OSError, RuntimeError), contextlib.ExitStack() as held:
            lifeline, _ = (held.enter_context(end) for end in Pipe(duplex=False))
            self._pool = ProcessPoolExecutor(
                self._to_start, initializer=_end_with, initargs=(lifeline,), env=_ENVIRONMENT
            )
            held.callback(self._pool.shutdown, kill_workers=True)
            _hide_ctrl_c_from_children()
            for _ in range(self._to_start * self._places_each):  # each frees a place as it ends
                self._send(_load, self._modules)
            self._closed.wait()


class ProcessThreads(ThreadPoolExecutor):
    """An executor whose threads hand their calls to `processes`."""

    def __init__(self, threads: int, processes: Processes) -> None:
        super().__init__(threads)
        self._processes = processes

    def submit(self, function: Callable[..., T], /, *arguments: Any) -> Future[T]:  # type: ignore[override]
        return super().submit(self._processes.call, function, *arguments)


def _hide_ctrl_c_from_children() -> None:
    """A terminal sends it to all of them. They inherit this thread's mask from their first line."""
    if hasattr(signal, "pthread_sigmask"):
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # first, since starting it clears the mask
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


def _end_with(lifeline: Any) -> None:
    """In a worker: exit when the pipe closes, which the system sees to however the parent ends."""

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _load(modules: tuple[str, ...]) -> None:
    for name in modules:
        importlib.import_module(name)
