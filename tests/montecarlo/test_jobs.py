"""The loop that runs every job, and its workers."""

import functools
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import CancelledError, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest

from meanfield import Model
from montecarlo import ReferenceSimulation, simulate, worker_count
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


MODEL = Model("B", gamma=0.5, sigma=0.05)
SHORT = {"population": 40, "replicates": 3, "burn_in": 5, "transient": 10, "steps": 32}
SHORT |= {"seed": 1, "warn": False}
RULE = """
import os, helper
from montecarlo import ReferenceSimulation

PARENT = os.getpid()
class Rule(ReferenceSimulation):
    traits = {"elsewhere": False}
    def begin_step(self):
        self.elsewhere[:] = os.getpid() != PARENT
    def survival_chances(self):
        return super().survival_chances() * (1 - helper.RISK)
"""
SCRIPT = f"""
import pathlib, runpy, rules
from meanfield import Model
from montecarlo import simulate
from montecarlo._work import jobs

jobs._WORTH_PROCESSES = 0
engines = rules.Rule, runpy.run_path("rules.py")["Rule"]
pathlib.Path("rules.py").write_text("raise ImportError")
pathlib.Path("helper.py").write_text("RISK = 0.5  # edited")
for workers, engine in (1, engines[0]), (2, engines[0]), (2, engines[1]):
    options = dict({SHORT}, precision=0.5, max_events=10**6)
    result = simulate({MODEL!r}, engine=engine, workers=workers, **options)
    print(result.sexual_fraction, result.traits["elsewhere"][0])
"""


@pytest.mark.slow
def test_a_worker_runs_the_class_that_is_in_memory(tmp_path):
    (tmp_path := tmp_path / "my-packages").mkdir()  # which is no place of installed ones
    (tmp_path / "rules.py").write_text(RULE)
    (tmp_path / "helper.py").write_text("RISK = 0.05")
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, cwd=tmp_path)
    shares, elsewhere = np.array(printed.split(), float).reshape(3, 2).T
    assert (len(set(shares)), (elsewhere > 0).tolist()) == (1, [False, True, True])


@pytest.mark.slow
def test_a_rule_that_cannot_be_pickled_runs_only_here(monkeypatch):
    monkeypatch.setattr("montecarlo._work.jobs._WORTH_PROCESSES", 0)
    locked = type("Locked", (ReferenceSimulation,), {"lock": threading.Lock()})
    rules = locked, ReferenceSimulation
    shares = (simulate(MODEL, engine=e, workers=2, **SHORT).sexual_fraction for e in rules)
    assert len(set(shares)) == 1
    with ProcessPoolExecutor(1) as pool, pytest.raises(TypeError, match="can be pickled"):
        simulate(MODEL, engine=locked, executor=pool, **SHORT)
