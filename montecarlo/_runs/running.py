"""Taking one replicate through a window of steps, and joining the replicates into a result."""

import math
from collections.abc import Callable, Sequence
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


class OverBudgetError(Exception):
    """A replicate has used up its part of `max_events`."""


class Window(NamedTuple):
    """What each replicate is asked to do: to run to the end of `plan`, and record its `steps`."""

    plan: Plan
    record_every: int | None = None
    #: The step at which the window before ended, if there was one.
    since: int = 0
    #: Whether the populations are handed on to the next window, or start anew in each.
    keep: bool = False
    #: The most work that a replicate may have done since its first step.
    allowance: float = math.inf
    #: The work of a step in which nothing happens, in events.
    step_cost: float = 0

    def work(self, steps: int, events: int) -> float:
        return max(events, steps * self.step_cost)

    def check_budget(self, steps: int, events: int) -> None:
        if self.work(steps, events) > self.allowance and self.plan.total_steps > 1:
            raise OverBudgetError


class Replicate(NamedTuple):
    record: Record
    #: The events by the window's `since`, and by its end.
    events: tuple[int, int] = (0, 0)
    series: Series | None = None
    #: The population at the end, if the window keeps it.
    run: Simulation | None = None

    def end(self, window: Window) -> int:
        """The last step that it took."""
        return window.plan.total_steps if self.record.lost_at is None else self.record.lost_at


def run_replicate(
    window: Window, index: int, run: Simulation | None, report: Report | None
) -> Replicate:
    """Go on from `run` unless it is already past the window's `since`, or else from the start."""
    going = _start(window.plan, index) if run is None or run.time > window.since else run

    def heard(step: int) -> None:
        if window.allowance < math.inf:
            window.check_budget(step, going.events)
        if report:
            report(step)

    going._run(window.since - going.time, report=heard)
    before = going.events
    record, series = _finish(going, window.plan, index, window.record_every, heard)
    return Replicate(record, (before, going.events), series, going if window.keep else None)


def _start(plan: Plan, index: int) -> Simulation:
    return Simulation(
        plan.model,
        population=plan.population,
        seed=plan.seed,
        replicate=index,
        burn_in=plan.burn_in,
        start=plan.start,
        conversion_steps=plan.conversion_steps,
    )


def _finish(
    run: Simulation, plan: Plan, index: int, record_every: int | None, report: Report
) -> tuple[Record, Series | None]:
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
    return record, Series(time[:filled], frames[:filled]) if record_every else None


def _sums(counts: Counts) -> list[int]:
    rows = counts.tolist()  # the sums of m can outgrow 64 bits
    moments = (sum(m * count for m, count in enumerate(rows[kind])) for kind in (ASEXUAL, SEXUAL))
    return [sum(rows[SEXUAL]), *moments]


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
