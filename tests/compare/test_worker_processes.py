"""The pool of worker processes: when it starts, and that it only ever saves time."""

import os
import signal
import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor

import loky
import psutil
import pytest

from montecarlo._runs import processes
from montecarlo._runs.processes import Processes

pytestmark = pytest.mark.slow

PATIENCE = 120  # seconds; only a hang takes this long


def busy_pid(seconds=0.01):
    until = time.thread_time() + seconds
    while time.thread_time() < until:
        pass
    return os.getpid()


def another_pid(pool):
    """Keep the pool at work until another process answers."""

    # Defined here, so that it is sent whole and the worker need not import these tests.
    def pid():
        return os.getpid()

    for _ in range(2):
        pool.call(busy_pid)
    deadline = time.monotonic() + PATIENCE
    while (found := pool.call(pid)) == os.getpid() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert found != os.getpid()
    return found


@pytest.mark.parametrize(
    ("workers", "calls", "seconds"),
    [(1, 10**6, 0.01), (2, 20, 0.01), (2, None, 0.01), (2, 10**9, 0)],
)
def test_one_worker_a_small_job_or_cheap_calls_start_no_process(
    monkeypatch, workers, calls, seconds
):
    started = []
    monkeypatch.setattr(Processes, "_keep_pool", started.append)
    with Processes(workers, calls) as pool:
        assert {pool.call(busy_pid, seconds) for _ in range(5)} == {os.getpid()}
    assert not started


def test_a_call_that_waits_for_a_long_one_starts_the_pool(monkeypatch):
    started = threading.Event()
    monkeypatch.setattr(Processes, "_keep_pool", lambda self: started.set())
    monkeypatch.setattr(processes, "_WORTH_STARTING", 0.01)
    with Processes(2, 2) as pool, ThreadPoolExecutor(2) as threads:
        assert all(threads.map(pool.call, [started.wait] * 2, [PATIENCE] * 2))


def test_errors_come_back_and_the_workers_end_with_the_block():
    with ThreadPoolExecutor(1) as thread:
        with Processes(2, 10**6) as pool:
            worker = another_pid(pool)
            with pytest.raises(ValueError, match="invalid literal"):
                pool.call(int, "x")
            os.kill(worker, signal.SIGINT)  # as a terminal does
            assert pool.call(os.getpid) == worker
            endless = thread.submit(pool.call, time.sleep, 10 * PATIENCE)
            while pool._idle:
                time.sleep(0.01)
        assert isinstance(endless.exception(PATIENCE), RuntimeError)
    assert not psutil.pid_exists(worker)
    with pytest.raises(CancelledError, match=r"^$"):
        pool.call(os.getpid)


def test_the_call_of_a_worker_that_dies_is_made_here():
    here = os.getpid()

    def fatal_elsewhere():
        return "done" if os.getpid() == here else os.kill(os.getpid(), signal.SIGKILL)

    with Processes(2, 10**6) as pool:
        another_pid(pool)
        assert [pool.call(fatal_elsewhere) for _ in range(3)] == ["done"] * 3


def test_a_system_that_allows_no_pool_still_gets_its_answers(monkeypatch):
    def refuse(*arguments, **options):
        tried.append(True)
        raise OSError("no semaphores")

    tried = []
    monkeypatch.setattr(loky, "ProcessPoolExecutor", refuse)
    monkeypatch.setattr(processes, "_WORTH_STARTING", 0.01)
    with Processes(2, 10) as pool:
        assert {pool.call(busy_pid) for _ in range(10)} == {os.getpid()}
    assert tried
