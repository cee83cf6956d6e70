"""The one loop that runs every job.

A question is answered by a generator that yields rounds of jobs, and returns what it makes of their
records. `run` takes many such tasks through their rounds side by side. Only the jobs leave the
calling thread, so neither a task nor a store needs a lock.
"""

import contextlib
import functools
import math
import queue
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, cast

from meanfield.model import check_progress, shown
from montecarlo._work.storing import origin
from montecarlo._work.workers import own_pool, worker_count

T = TypeVar("T")
#: Called with the fraction that is done. It may raise, to end the work.
Progress = Callable[[float], object]

EVENTS_PER_SECOND = 4e7  # of the compiled engine, for a task's guess of its work

_TICK = 0.1  # seconds between calls of `progress`
_BUNDLE = 0.05  # seconds; shorter jobs travel together
_WORTH_PROCESSES = 2.0  # seconds of interpreted work; they take about one to start
_MOST_INDIVIDUALS = 200_000_000  # alive at once in this process, or in its own workers
_MOST_ON_AN_EXECUTOR = 1024  # futures under way


class Store(Protocol):
    """Records by their jobs' keys. One that is missing or damaged is None."""

    def get(self, key: str, /) -> Any: ...

    def __setitem__(self, key: str, record: Any, /) -> None: ...


class Job(NamedTuple):
    """A pure call. It takes a `Progress`, or None in another process, and returns a record."""

    call: Callable[[Progress | None], Any]
    #: Names all that decides the record, within its store.
    key: str = ""


@dataclass
class Round:
    """Jobs that can run side by side. If one raises, the task gets that error at its `yield`."""

    jobs: Sequence[Job]
    #: Gets each record, in the order of the jobs.
    fold: Callable[[Any], object]
    #: Is asked for each record first, and gets each new one as soon as it is there.
    store: Store | None = None
    #: The most jobs that may be under way or waiting, if records are large. They go singly.
    ahead: float = math.inf
    #: Of the work that its task has left.
    part: float = 1
    #: The largest standard error so far, if the task works towards a precision.
    error: float | None = None


Steps = Generator[Round, None, T]


class Task(NamedTuple, Generic[T]):
    steps: Steps[T]
    #: A guess, on one core. It weighs the progress, and says whether processes will pay.
    seconds: float
    #: Whether its jobs hold the interpreter's lock, and so gain nothing from threads.
    interpreted: bool = False
    #: Those alive in one job, and those that the task keeps between its rounds.
    individuals: int = 1
    kept: int = 0
    #: Whether its jobs can be pickled.
    portable: bool = True


class ForeignWorkerError(ValueError):
    """A worker of the user's executor would draw other numbers. It ends all tasks."""


class Fraction(float):
    """The fraction done, with the largest standard error so far of a search for precision."""

    error: float | None = None


def records(jobs: Sequence[Job], store: Store | None = None, part: float = 1) -> Steps[list[Any]]:
    found: list[Any] = []
    yield Round(jobs, found.append, store, part=part)
    return found


def scaled(steps: Steps[T], part: float) -> Steps[T]:
    """`steps`, as so large a part of the work that its caller has left."""
    resume: Callable[[], Round] = steps.__next__
    with contextlib.closing(steps):
        while True:
            try:
                round = resume()
            except StopIteration as end:
                return cast(T, end.value)
            round.part *= part
            try:
                yield round
                resume = steps.__next__
            except Exception as error:
                resume = functools.partial(steps.throw, error)


def check_hooks(workers: int | None, executor: Executor | None, progress: Progress | None) -> None:
    worker_count(workers)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(f"executor must be a concurrent.futures executor, got {shown(executor)}")
    check_progress(progress)


def run(
    tasks: Sequence[Task[T]],
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[T]:
    """What each task returns. `progress` is called ten times a second, and at the end."""
    check_hooks(workers, executor, progress)
    fitting = _MOST_INDIVIDUALS // max((task.individuals for task in tasks), default=1)
    cores = min(worker_count(workers), max(fitting, 1))
    room = _MOST_ON_AN_EXECUTOR if executor else 2 * cores + 1
    expected = origin() if executor else None
    with contextlib.ExitStack() as held:
        if executor is None:
            interpreted = sum(task.seconds for task in tasks if task.interpreted)
            processes = interpreted > _WORTH_PROCESSES and all(task.portable for task in tasks)
            executor = held.enter_context(own_pool(cores, processes=processes))
        loop = _Loop(tasks, executor, room, expected)
        held.callback(loop.stop)
        for fraction in loop.ticks():
            if progress:
                progress(fraction)
    return [loop.results[number] for number in range(len(tasks))]


class _Begun:
    """A task in one of its rounds, of which `before` was done when that began."""

    def __init__(self, number: int, steps: Steps[Any], round: Round, before: float) -> None:
        self.number, self.steps, self.round, self.before = number, steps, round, before
        self.taken = self.folded = 0
        self.waiting: dict[int, Any] = {}
        self.parts: dict[int, float] = {}
        self.futures: dict[Future[Any], list[int]] = {}
        self.bundle, self.stopped = 1, False

    @property
    def fraction(self) -> float:
        done = self.folded + len(self.waiting) + sum(self.parts.copy().values())
        return self.before + (1 - self.before) * self.round.part * done / len(self.round.jobs)

    def next_bundle(self, room: int) -> list[int]:
        """The places of the next jobs that the store has no record of."""
        jobs, store = self.round.jobs, self.round.store
        # Near the end they go singly again, so that no worker is left idle.
        size = min(self.bundle, math.ceil((len(jobs) - self.taken) / room))
        places: list[int] = []
        while len(places) < size and self.taken < min(len(jobs), self.folded + self.round.ahead):
            if store is None or (record := store.get(jobs[self.taken].key)) is None:
                places.append(self.taken)
            else:
                self.receive(self.taken, record)
            self.taken += 1
        return places

    def receive(self, place: int, record: Any) -> None:
        self.waiting[place] = record
        self.parts.pop(place, None)
        while self.folded in self.waiting:
            self.round.fold(self.waiting.pop(self.folded))
            self.folded += 1

    def report(self, place: int, fraction: float) -> None:
        """From a job's thread."""
        self.parts[place] = fraction
        if self.stopped:
            raise CancelledError

    def stop(self) -> None:
        self.stopped = True
        for future in self.futures:
            future.cancel()


class _Loop:
    """Keeps `room` futures under way, and gives the earlier tasks the first turn."""

    def __init__(
        self, tasks: Sequence[Task[Any]], executor: Executor, room: int, expected: object
    ) -> None:
        self._tasks, self._executor, self._room, self._expected = tasks, executor, room, expected
        self._unbegun = deque(range(len(tasks)))
        self._begun: dict[int, _Begun] = {}
        self._pending: dict[Future[Any], _Begun] = {}
        # Waiting on all futures at each finish would cost the square of their number.
        self._finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._done, self._kept = 0.0, 0
        self._last_error: float | None = None  # a search ends with a round of no jobs that has it
        self.results: dict[int, Any] = {}

    def ticks(self) -> Iterator[Fraction]:
        """Work, and now and then yield the fraction done."""
        total, due = sum(task.seconds for task in self._tasks) or 1, time.monotonic() + _TICK
        shown = 0.0
        while self._begun or self._unbegun:
            if not self._fill():
                with contextlib.suppress(queue.Empty):
                    self._collect(self._finished.get(timeout=max(due - time.monotonic(), 1e-3)))
            if time.monotonic() >= due:
                begun = self._begun.values()
                parts = sum(self._tasks[each.number].seconds * each.fraction for each in begun)
                errors = (each.round.error for each in begun)
                shown = max(shown, (self._done + parts) / total)  # a job may start over
                yield _fraction(shown, *errors)
                due = time.monotonic() + _TICK
        yield _fraction(1, self._last_error)

    def stop(self) -> None:
        for begun in self._begun.values():
            begun.stop()
            begun.steps.close()

    def _fill(self) -> bool:
        """Submit a bundle, end a round or begin a task, and say whether any of these was due."""
        for begun in self._begun.values():
            if begun.folded == len(begun.round.jobs):
                self._advance(begun.number, begun.steps, begun.fraction)
                return True
            if len(self._pending) < self._room and (taken := begun.taken) < len(begun.round.jobs):
                if places := begun.next_bundle(self._room):
                    self._submit(begun, places)
                if begun.taken > taken:
                    return True
        if not self._unbegun or len(self._pending) >= self._room:
            return False
        task = self._tasks[self._unbegun[0]]
        if self._kept and self._kept + task.kept > _MOST_INDIVIDUALS:
            return False
        self._kept += task.kept
        self._advance(self._unbegun.popleft(), task.steps, 0)
        return True

    def _advance(
        self, number: int, steps: Steps[Any], before: float, error: Exception | None = None
    ) -> None:
        try:
            round = steps.throw(error) if error else next(steps)
            while not round.jobs:
                self._last_error = round.error
                round = next(steps)
            self._begun[number] = _Begun(number, steps, round, before)
        except StopIteration as end:
            self._begun.pop(number, None)
            self.results[number] = end.value
            self._done += self._tasks[number].seconds
            self._kept -= self._tasks[number].kept

    def _submit(self, begun: _Begun, places: list[int]) -> None:
        calls = [(begun.round.jobs[i].call, _OnlyHere(begun.report, i)) for i in places]
        try:
            future = self._executor.submit(functools.partial(_timed, calls, self._expected))
        except Exception as error:  # a broken executor fails its jobs, and the finished ones stay
            future = Future()
            future.set_exception(error)
        self._pending[future], begun.futures[future] = begun, places
        future.add_done_callback(self._finished.put)

    def _collect(self, future: Future[Any]) -> None:
        begun = self._pending.pop(future)
        places, store = begun.futures.pop(future), begun.round.store
        if begun.stopped:
            return
        try:
            seconds, found = future.result()
        except ForeignWorkerError:
            raise
        except Exception as error:
            if isinstance(error, ImportError) and str(error.name).startswith("montecarlo"):
                raise _foreign(self._expected, f"one that lacks {error.name}") from None
            begun.stop()
            self._advance(begun.number, begun.steps, begun.fraction, error)
            return
        # Jobs of one round may differ widely, so a bundle grows only step by step.
        if begun.round.ahead == math.inf:
            begun.bundle = max(1, int(len(places) * min(_BUNDLE / (seconds + 1e-9), 2)))
        for place, record in zip(places, found, strict=True):
            if store is not None:
                store[begun.round.jobs[place].key] = record
            begun.receive(place, record)


class _OnlyHere(functools.partial[None]):
    """A function that arrives in another process as None."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(None), ()


def _timed(
    calls: Sequence[tuple[Any, Progress | None]], expected: object
) -> tuple[float, list[Any]]:
    if expected and expected != origin():
        raise _foreign(expected, origin())
    started = time.perf_counter()
    found = [call(progress) for call, progress in calls]
    return time.perf_counter() - started, found


def _foreign(expected: object, found: object) -> ForeignWorkerError:
    return ForeignWorkerError(
        f"every worker must have the versions that are here, {expected}, got {found}"
    )


def _fraction(done: float, *errors: float | None) -> Fraction:
    fraction = Fraction(min(done, 1))
    fraction.error = max(filter(None, errors), default=None)
    return fraction
