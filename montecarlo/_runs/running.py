"""Taking one replicate through a window of steps, and joining the replicates into a result."""

import copy
import math
from collections.abc import Sequence
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np

from montecarlo._engine.layout import ASEXUAL, SEXUAL
from montecarlo._population.base import Population, Report, begun, resumed
from montecarlo._population.observing import LOADS, NO_FRAMES, NO_SURVEY, Frames, Survey
from montecarlo._population.start import bit_generator
from montecarlo._record import BLOCKS, Record, block_edges, trait_name
from montecarlo._runs.scheduler import Progress
from montecarlo._statistics.fluctuations import SPREAD, Sampler
from montecarlo._statistics.stationarity import non_stationarity
from montecarlo.plan import Plan
from montecarlo.result import Result
from montecarlo.series import Counts, Series
from montecarlo.simulation import Simulation

_MOST_SURVEYS = 4096
_MUTATIONS_BETWEEN_SURVEYS = 8  # of each individual; sooner, one would tell little that is new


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
    #: Whether the counts are sampled for their spread.
    spread: bool = False

    def work(self, steps: int, events: int) -> float:
        return max(events, steps * self.step_cost)

    def check_budget(self, steps: int, events: int) -> None:
        shortest = self.plan.shift_every or 1
        if self.work(steps, events) > self.allowance and self.plan.total_steps > shortest:
            raise OverBudgetError


class Replicate(NamedTuple):
    record: Record
    #: The events by the window's `since`, and by its end.
    events: tuple[int, int] = (0, 0)
    series: Series | None = None
    #: The population's `__getstate__()` at the end, if the window keeps it.
    run: Any = None
    #: See `Result.tails`.
    tail: Series | None = None

    def end(self, window: Window) -> int:
        """The last step that it took."""
        return window.plan.total_steps if self.record.lost_at is None else self.record.lost_at


def run_replicate(window: Window, index: int, stored: Any, progress: Progress | None) -> Replicate:
    """Go on from `stored` unless that is past the window's `since`, or else from the start."""
    run = stored and resumed(_engine(window.plan), stored)
    going = _start(window.plan, index) if run is None or run.time > window.since else run

    def heard(step: int) -> None:
        if window.allowance < math.inf:
            window.check_budget(step, going._totals().events)
        if progress:
            progress(max(step - window.since, 0) / (window.plan.total_steps - window.since))

    _advance(going, window.plan, window.since, heard)
    before = going._totals().events
    record, series = _finish(going, window, index, heard)
    tail = None
    is_recorded = going.time > window.plan.total_steps - window.plan.steps
    if series and is_recorded and going.time not in series.time[-1:] and going.counts.any():
        tail = Series(np.array([going.time]), np.array([going.counts]))
    kept = going.__getstate__() if window.keep else None
    return Replicate(record, (before, going._totals().events), series, kept, tail)


def _engine(plan: Plan) -> type[Population]:
    return plan.engine.engine if plan.engine else Simulation


def _start(plan: Plan, index: int) -> Population:
    return begun(
        _engine(plan),
        plan.model,
        population=plan.population,
        seed=plan.seed,
        replicate=index,
        burn_in=plan.burn_in,
        start=plan.start,
        conversion_steps=plan.conversion_steps,
    )


def _advance(
    run: Population,
    plan: Plan,
    until: int,
    report: Report,
    frames: Frames = NO_FRAMES,
    survey: Survey = NO_SURVEY,
) -> None:
    """Go to step `until`, with the plan's shifts on the way."""
    for stop in chain(plan.shifts(run.time, until), [until]):
        run._run(stop - run.time, frames, survey, report)
        if run.lost_at is not None:
            break
        if stop < until:
            run.enter_epoch(shift=1)


def _finish(
    run: Population, window: Window, index: int, report: Report
) -> tuple[Record, Series | None]:
    """Take `run`, from wherever it is before the plan's window, to the end of that window."""
    plan, record_every = window.plan, window.record_every
    first, *ends = block_edges(plan)
    _advance(run, plan, first, report)
    before = run._totals()

    sampler = Sampler(plan) if window.spread else None
    if sampler and record_every:  # the frames have one interval, so a twin takes the series
        _, series = _finish(copy.deepcopy(run), window._replace(spread=False), index, report)
        return _finish(run, window._replace(record_every=None), index, report)[0], series
    interval = record_every or plan.steps + 1
    frames = Frames.at(first + interval * np.arange(1, plan.steps // interval + 1), plan.model.loci)
    surveyed, lags = _sampling(plan, index, len(ends))
    survey = Survey.at(first + surveyed, loads=False)

    def go_to(step: int) -> None:
        while sampler and run.time < step and run.lost_at is None:
            room, next_sample, every = sampler.asking(first)
            samples = Frames(next_sample + every * np.arange(len(room)), room, {})
            _advance(run, plan, min(step, run.time + len(room) * every), report, samples, survey)
            sampler.add(run._series(samples).counts)
        _advance(run, plan, step, report, frames, survey)

    totals, diversities = [_sums(run, plan)], []
    for end, lag in zip(ends, lags, strict=True):
        go_to(end - lag)
        diversities.append(run._diversity())
        go_to(end)
        totals.append(_sums(run, plan))
    course, after = np.diff(np.array(totals, object), axis=0, prepend=0), run._totals()
    sums = {name: np.sum(each, axis=1).tolist() for name, each in survey.totals().items()}
    sums |= {SPREAD: sampler.sums()} if sampler else {}
    counts = after.counts - before.counts
    # Surveys would seldom meet the doomed, who soon are gone.
    sums |= zip(LOADS, (after.mortality - before.mortality).tolist(), strict=True)
    for trait, kind in product(after.traits, range(2)):
        total = float(after.traits[trait][kind] - before.traits[trait][kind])
        sums[trait_name(trait, kind)] = [total, int(counts[kind].sum())]
    record = Record(
        replicate=index,
        lost_at=run.lost_at,
        takeover_at=run.takeover_at,
        counts=counts.tolist(),
        course=course.tolist(),
        conversions=[before.conversions, after.conversions],
        diversity=float(np.mean(diversities)),
        sums=sums,
    )
    return record, run._series(frames) if record_every else None


def _sampling(plan: Plan, index: int, blocks: int) -> tuple[Counts, list[int]]:
    """The steps of the surveys, and how long before each block's end its diversity is taken."""
    times = _survey_times(plan)
    if plan.shift_every is None:
        return times, [0] * blocks
    # Even intervals could meet every period at the same phase.
    random = np.random.default_rng(bit_generator(plan.seed, index).spawn(2)[1])
    times = 1 + np.sort(random.choice(plan.steps, len(times), replace=False))
    return times, random.integers(plan.shift_every, size=blocks).tolist()


def _survey_times(plan: Plan) -> Counts:
    """Counted from the window's start. Odd intervals average out the period of 2 at Γ = 1."""
    pace = min(_MUTATIONS_BETWEEN_SURVEYS / max(plan.model.gamma, 1e-300), plan.steps // BLOCKS)
    interval = max(int(pace), plan.steps // _MOST_SURVEYS) | 1
    count = plan.steps // interval
    return plan.steps - interval * np.arange(count - count % 2 or 1)[::-1]


def _sums(run: Population, plan: Plan) -> list[float]:
    """The columns of a record's `course`, over all steps so far."""
    totals = run._totals()
    rows = totals.counts.tolist()  # the sums of m can outgrow 64 bits
    moments = (sum(m * count for m, count in enumerate(rows[kind])) for kind in (ASEXUAL, SEXUAL))
    sums = [sum(rows[SEXUAL]), *moments]
    if plan.engine:
        sums += [sum(rows[ASEXUAL]), *np.ravel([*totals.traits.values()]).tolist()]
    return sums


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
        tails={r.record.replicate: r.tail for r in replicates if r.tail} or None,
        _diversities=np.array([record.diversity for record in completed]),
        _records=records,
    )
