"""Independent replicates on threads."""

import os
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from meanfield.model import Model, check_count
from montecarlo._drift import BLOCKS, describe_drift
from montecarlo.errors import AsexualsLostWarning, DriftWarning
from montecarlo.plan import MAX_POPULATION, Plan
from montecarlo.result import Result
from montecarlo.series import Counts, Series
from montecarlo.simulation import Simulation

MAX_WORKERS = 1024


class _Replicate(NamedTuple):
    blocks: Counts  # counts summed over each block of the recorded window
    diversity: float
    lost_at: int | None
    series: Series


def simulate(
    model: Model,
    *,
    population: int = 1000,
    replicates: int = 10,
    burn_in: int | None = None,
    transient: int | None = None,
    steps: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    record_every: int | None = None,
    progress: Callable[[float], object] | None = None,
    warn: bool = True,
) -> Result:
    """Run independent populations from the wild type, and average their recorded steps.

    Args:
        population: N.
        burn_in: steps with sex off; by default 4L/Γ, with L taken as at least 15.
        transient: steps with sex on, unrecorded; by default 16L/Γ.
        steps: recorded steps; by default 40L/Γ.
        seed: any non-negative integer; by default one is drawn and kept as `result.seed`.
        workers: threads; by default one for each core. It never changes the result.
        record_every: also keep each replicate's counts at this interval, as `result.series`.
        progress: called in this thread, ten times a second, with the fraction done.
        warn: issue `AsexualsLostWarning` and `DriftWarning`. The result says the same either way.
    """
    plan = Plan(
        model,
        population=population,
        replicates=replicates,
        burn_in=burn_in,
        transient=transient,
        steps=steps,
        seed=seed,
    )
    if record_every is not None:
        record_every = plan.check_record_every(record_every)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of the fraction done, got {progress!r}")
    # Each thread holds a population, so very large ones take turns.
    threads = min(worker_count(workers), plan.replicates, 2 * MAX_POPULATION // plan.population)
    runs = _run_all(plan, record_every, threads, progress)

    completed = {index: run for index, run in enumerate(runs) if run.lost_at is None}
    blocks = np.array([run.blocks for run in completed.values()])
    individual_steps = plan.population * plan.steps
    result = Result(
        plan=plan,
        by_replicate={k: run.blocks.sum(axis=0) / individual_steps for k, run in completed.items()},
        lost={index: run.lost_at for index, run in enumerate(runs) if run.lost_at is not None},
        drift=describe_drift(blocks) if completed else None,
        series=tuple(run.series for run in runs) if record_every else None,
        _diversities=np.array([run.diversity for run in completed.values()]),
    )
    for message, category in ((result.loss, AsexualsLostWarning), (result.drift, DriftWarning)):
        if warn and message:
            warnings.warn(message, category, stacklevel=2)
    return result


def worker_count(workers: int | None = None) -> int:
    """`workers` if it is valid; for None, the cores that this process may use."""
    if workers is not None:
        return check_count("workers", workers, least=1, most=MAX_WORKERS)
    if hasattr(os, "sched_getaffinity"):  # honours a batch system's allocation
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _run_all(
    plan: Plan, record_every: int | None, threads: int, progress: Callable[[float], object] | None
) -> list[_Replicate]:
    steps_done = [0] * plan.replicates
    stopped = threading.Event()

    def run(index: int) -> _Replicate:
        def report(time: int) -> None:
            steps_done[index] = time
            if stopped.is_set():
                raise CancelledError

        replicate = _run_one(plan, index, record_every, report)
        report(plan.total_steps)
        return replicate

    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(run, index) for index in range(plan.replicates)]
        pending = set(futures)
        while pending:
            done, pending = wait(pending, timeout=0.1, return_when=FIRST_EXCEPTION)
            for future in done:
                future.result()
            if progress:
                progress(sum(steps_done) / (plan.replicates * plan.total_steps))
        return [future.result() for future in futures]
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)


def _run_one(
    plan: Plan, index: int, record_every: int | None, report: Callable[[int], None]
) -> _Replicate:
    run = Simulation(
        plan.model,
        population=plan.population,
        seed=plan.seed,
        replicate=index,
        burn_in=plan.burn_in,
    )
    start = plan.burn_in + plan.transient
    run._run(start, report=report)

    interval = record_every or plan.steps + 1
    time = start + interval * np.arange(1, plan.steps // interval + 1)
    frames = np.zeros((len(time), *run.counts.shape), np.int64)
    filled = 0
    totals, diversities = [run.cumulative_counts], []
    blocks = min(BLOCKS, plan.steps)
    for block in range(1, blocks + 1):
        remaining = start + block * plan.steps // blocks - run.time
        next_frame = start + (filled + 1) * interval
        filled += run._run(remaining, frames[filled:], next_frame, interval, report)
        totals.append(run.cumulative_counts)
        diversities.append(run.diversity)
    series = Series(time[:filled], frames[:filled])
    return _Replicate(np.diff(totals, axis=0), float(np.mean(diversities)), run.lost_at, series)
