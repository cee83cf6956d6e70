"""Taking one replicate through a window of steps."""

import copy
import math
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from montecarlo._population.base import Population, Report, Totals, resumed
from montecarlo._population.observing import LOADS, NO_FRAMES, NO_SURVEY, Frames, Survey
from montecarlo._population.start import bit_generator
from montecarlo._statistics.fluctuations import SPREAD, Sampler
from montecarlo._statistics.record import Record, block_edges, trait_name
from montecarlo._work.jobs import Progress
from montecarlo.plan import BLOCKS, Plan
from montecarlo.series import Counts, Series
from montecarlo.simulation import Simulation

_MOST_SURVEYS = 4096
_MUTATIONS_BETWEEN_SURVEYS = 8  # of each individual; sooner, one would tell little that is new


class OverBudgetError(Exception):
    """A replicate has used up its part of `max_events`."""


class Window(NamedTuple):
    """What each replicate is asked to do: to run to the end of `plan`, and record its `steps`."""

    plan: Plan
    #: Whether the counts are sampled for their spread.
    spread: bool = False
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
        shortest = self.plan.shift_every or 1
        if self.work(steps, events) > self.allowance and self.plan.total_steps > shortest:
            raise OverBudgetError


def run_replicate(
    window: Window, index: int, stored: Any, progress: Progress | None
) -> dict[str, Any]:
    """Go on from the population `stored`, unless it is past the window's `since`, or from step 0.

    Returns:
        The fields of its `record`, and the `events` by `since` and by the end. If the window asks
            for them, also the `series`, its `tail` (see `Result.tails`) and the `population`.
    """
    plan, since = window.plan, window.since
    engine = plan.engine.engine if plan.engine else Simulation
    run = stored and resumed(engine, stored)
    if not run or run.time > since:
        names = "population", "seed", "burn_in", "start", "conversion_steps"
        run = engine(plan.model, replicate=index, **{n: getattr(plan, n) for n in names})

    def heard(step: int) -> None:
        if window.allowance < math.inf:
            window.check_budget(step, run._totals().events)
        if progress:
            progress(max(step - since, 0) / (plan.total_steps - since))

    _advance(run, plan, since, heard)
    before, first = run._totals().events, plan.total_steps - plan.steps
    _advance(run, plan, first, heard)
    every, found = window.record_every, dict[str, Any]()
    times = np.arange(first + every, plan.total_steps + 1, every) if every else NO_FRAMES.times
    frames = Frames.at(times, plan.model.loci)
    if every and window.spread:  # that has frames of its own, so a twin takes the series
        _advance(copy.deepcopy(run), plan, plan.total_steps, heard, frames)
    record = _record(run, window, index, heard, frames)
    if every:
        found["series"] = series = run._series(frames)
        if run.time > first and run.time not in series.time[-1:] and run.counts.any():
            found["tail"] = Series(np.array([run.time]), np.array([run.counts]))
    if window.keep:
        found["population"] = run.__getstate__()
    return found | {"record": record._asdict(), "events": [before, run._totals().events]}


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


def _record(run: Population, window: Window, index: int, report: Report, frames: Frames) -> Record:
    """Take `run` from the start of the recorded window to its end."""
    plan = window.plan
    first, *ends = block_edges(plan)
    sampler = Sampler(plan) if window.spread else None
    surveyed, lags = _sampling(plan, index, len(ends))
    survey = Survey.at(first + surveyed, loads=False)

    def go_to(step: int) -> None:
        while sampler and run.time < step and run.lost_at is None:
            until = min(step, run.time + sampler.span)
            samples = Frames.at(first + sampler.times(until - first), plan.model.loci)
            _advance(run, plan, until, report, samples, survey)
            sampler.add(run._series(samples).counts)
        _advance(run, plan, step, report, frames, survey)

    totals, diversities = [run._totals()], []
    for end, lag in zip(ends, lags, strict=True):
        go_to(end - lag)
        diversities.append(run._diversity())
        if lag:
            go_to(end)
        totals.append(run._totals())
    course, (before, *_, after) = _course(totals, bool(plan.engine)), totals
    counts = after.counts - before.counts
    sums = {name: np.sum(each, axis=1).tolist() for name, each in survey.totals().items()}
    sums |= {SPREAD: sampler.sums()} if sampler else {}
    # Surveys would seldom meet the doomed, who soon are gone.
    sums |= zip(LOADS, (after.mortality - before.mortality).tolist(), strict=True)
    traits = course[1:, 4:].sum(axis=0)
    for total, (trait, kind) in zip(traits, product(after.traits, range(2)), strict=True):
        sums[trait_name(trait, kind)] = [total, int(counts[kind].sum())]
    return Record(
        replicate=index,
        lost_at=run.lost_at,
        takeover_at=run.takeover_at,
        counts=counts.tolist(),
        course=course.tolist(),
        conversions=[before.conversions, after.conversions],
        diversity=float(np.mean(diversities)),
        sums=sums,
    )


def _sampling(plan: Plan, index: int, blocks: int) -> tuple[Counts, list[int]]:
    """The steps of the surveys, and how long before each block's end its diversity is taken."""
    pace = min(_MUTATIONS_BETWEEN_SURVEYS / max(plan.model.gamma, 1e-300), plan.steps // BLOCKS)
    interval = max(int(pace), plan.steps // _MOST_SURVEYS) | 1  # odd, for the period of 2 at Γ = 1
    count = plan.steps // interval // 2 * 2 or 1
    if plan.shift_every is None:
        return plan.steps - interval * np.arange(count)[::-1], [0] * blocks
    # Even intervals could meet every period at the same phase.
    random = np.random.default_rng(bit_generator(plan.seed, index).spawn(2)[1])
    times = 1 + np.sort(random.choice(plan.steps, count, replace=False))
    return times, random.integers(plan.shift_every, size=blocks).tolist()


def _course(totals: list[Totals], of_a_rule: bool) -> NDArray[Any]:
    """See `Record.course`. It is in Python's integers, since the sums of m can outgrow 64 bits."""
    counts = np.array([each.counts for each in totals]).astype(object)
    asexuals, sexuals = counts.sum(axis=2).T
    columns = [sexuals, counts @ np.arange(counts.shape[2])]
    if of_a_rule:
        columns += [asexuals, np.array([np.ravel([*each.traits.values()]) for each in totals])]
    return np.diff(np.column_stack(columns), axis=0, prepend=0)
