"""The loop that runs every job, and its workers."""

import functools
import multiprocessing
import os
import threading
import time
from concurrent.futures import CancelledError, ThreadPoolExecutor

import psutil
import pytest

from montecarlo import worker_count
from montecarlo._work.jobs import Job, Round, Task, records, run


def square(number, progress, seconds=0):
    time.sleep(seconds)
    return number**2


def squares(numbers, store=None, **options):
    return records([Job(functools.partial(square, n, **options), str(n)) for n in numbers], store)


def process_id(progress):
    time.sleep(0.05)
    return os.getpid()


def process_ids(seconds, **options):
    task = Task(records([Job(process_id)] * 8), seconds, interpreted=True, **options)
    return set(run([task], workers=2)[0])


def test_a_record_is_stored_before_its_turn_and_a_slow_job_holds_back_the_rest():
    store, folded, stored_meanwhile = {}, [], []

    def slow(progress):
        while len(store) < 3:
            time.sleep(0.01)
        time.sleep(0.1)
        stored_meanwhile.extend(store)
        return 0

    def steps():
        jobs = [Job(slow, "0"), *(Job(functools.partial(square, n), str(n)) for n in range(1, 9))]
        yield Round(jobs, folded.append, store, ahead=4)

    run([Task(steps(), 1)], workers=2)
    assert (sorted(stored_meanwhile), folded) == (["1", "2", "3"], [n**2 for n in range(9)])


def test_short_jobs_travel_together_and_long_ones_singly():
    class Counting(ThreadPoolExecutor):
        submitted = 0

        def submit(self, *arguments):
            self.submitted += 1
            return super().submit(*arguments)

    with Counting(2) as short, Counting(8) as long:
        run([Task(squares(range(50_000)), 1)], executor=short)
        run([Task(squares(range(16), seconds=0.06), 1)], executor=long)
    assert (short.submitted < 15_000, long.submitted) == (True, 16)


def test_an_error_reaches_its_own_task_and_ends_its_other_jobs():
    begun, ended = threading.Event(), threading.Event()

    def endless(progress):
        begun.set()
        try:
            while True:
                progress(0)
                time.sleep(0.01)
        except CancelledError:
            ended.set()

    def failing(progress):
        begun.wait()
        raise ZeroDivisionError

    def forgiving():
        try:
            yield from records([Job(endless), Job(failing)])
        except ZeroDivisionError:
            return (yield from squares([5]))

    assert run([Task(forgiving(), 1), Task(squares([2]), 1)], workers=2) == [[25], [4]]
    assert ended.wait(10)
    with pytest.raises(ZeroDivisionError):
        run([Task(records([Job(failing)]), 1)])


@pytest.mark.slow
def test_processes_start_only_for_much_interpreted_work_and_end_with_it():
    assert process_ids(0.1) == process_ids(100, portable=False) == {os.getpid()}
    (other,) = process_ids(100) - {os.getpid()}
    assert not psutil.pid_exists(other)
    with multiprocessing.get_context("spawn").Pool(1) as pool:  # whose worker may start none
        assert len(pool.apply(process_ids, [100])) == 1


@pytest.mark.parametrize("name", ["SLURM_CPUS_PER_TASK", "NSLOTS"])
def test_a_batch_systems_allotment_bounds_the_cores(monkeypatch, name):
    every = worker_count()
    for text, cores in {"1": 1, "0": every, "many": every, "9999": every}.items():
        monkeypatch.setenv(name, text)
        assert worker_count() == cores
