"""Taking replicates through a plan's steps, on threads."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, ThreadPoolExecutor, wait
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from montecarlo._engine.layout import ASEXUAL, SEXUAL
from montecarlo._record import BLOCKS, Record
from montecarlo._statistics.stationarity import non_stationarity
from montecarlo.plan import Plan
from montecarlo.result import Result
from montecarlo.series import Counts, Series
from montecarlo.simulation import Simulation

#: Called with the step that a replicate has reached. It may raise, to end the run.
Report = Callable[[int], None]


class Replicate(NamedTuple):
    record: Record
    series: Series | None = None


def start(plan: Plan, index: int) -> Simulation:
    return Simulation(
        plan.model,
        population=plan.population,
        seed=plan.seed,
        replicate=index,
        burn_in=plan.burn_in,
        conversion_steps=plan.conversion_steps,
    )


def finish(
    run: Simulation, plan: Plan, index: int, record_every: int | None, report: Report
) -> Replicate:
    """Take `run`, from wherever it is before the plan's window, to the end of that window."""
    first = plan.burn_in + plan.transient
    run._run(first - run.time, report=report)
    converted = run._conversions

    interval = record_every or plan.steps + 1
    time = first + interval * np.arange(1, plan.steps // interval + 1)
    frames = np.zeros((len(time), *run.counts.shape), np.int64)
    filled = 0
    totals, diversities = [run.cumulative_counts], []
    blocks = min(BLOCKS, plan.steps)
    for block in range(1, blocks + 1):
        remaining = first + block * plan.steps // blocks - run.time
        next_frame = first + (filled + 1) * interval
        filled += run._run(remaining, frames[filled:], next_frame, interval, report)
        totals.append(run.cumulative_counts)
        diversities.append(run.diversity)
    record = Record(
        replicate=index,
        lost_at=run.lost_at,
        takeover_at=run.takeover_at,
        counts=(totals[-1] - totals[0]).tolist(),
        course=[_sums(totals[0]), *(_sums(after - before) for before, after in pairwise(totals))],
        conversions=[converted, run._conversions],
        diversity=float(np.mean(diversities)),
    )
    return Replicate(record, Series(time[:filled], frames[:filled]) if record_every else None)


def _sums(counts: Counts) -> list[int]:
    rows = counts.tolist()  # the sums of m can outgrow 64 bits
    moments = (sum(m * count for m, count in enumerate(rows[kind])) for kind in (ASEXUAL, SEXUAL))
    return [sum(rows[SEXUAL]), *moments]


def on_threads(
    task: Callable[[int, Report], Replicate],
    indices: Sequence[int],
    span: range,
    threads: int,
    progress: Callable[[float], object] | None,
) -> list[Replicate]:
    """Do `task` for each index. `progress` hears what part of `span` they have covered."""
    steps_done = dict.fromkeys(indices, 0)
    stopped = threading.Event()

    def run(index: int) -> Replicate:
        def report(time: int) -> None:
            steps_done[index] = max(time - span.start, 0)
            if stopped.is_set():
                raise CancelledError

        replicate = task(index, report)
        report(span.stop)
        return replicate

    pool = ThreadPoolExecutor(threads)
    try:
        futures = [pool.submit(run, index) for index in indices]
        pending = set(futures)
        while pending:
            done, pending = wait(pending, timeout=0.1, return_when=FIRST_EXCEPTION)
            for future in done:
                future.result()
            if progress:
                progress(sum(steps_done.values()) / (len(indices) * (span.stop - span.start)))
        return [future.result() for future in futures]
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)


def result_of(plan: Plan, replicates: Sequence[Replicate]) -> Result:
    records = tuple(replicate.record for replicate in replicates)
    completed = [record for record in records if record.lost_at is None]
    unsettled = non_stationarity(plan, completed)
    return Result(
        plan=plan,
        by_replicate={r.replicate: r.shares for r in completed},
        lost={r.replicate: r.lost_at for r in records if r.lost_at is not None},
        drift=unsettled
        and f"the run has not settled: {unsettled}; use precision= to go on until it has",
        series=tuple(r.series for r in replicates if r.series is not None) or None,
        _diversities=np.array([record.diversity for record in completed]),
        _records=records,
    )
