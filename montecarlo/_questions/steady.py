"""The steady state: replicates through one window, or through as many as it needs to settle.

In a search, all earlier windows count as transient. Stopping as soon as a window happened to look
good would bias it. So the first window that looks settled serves only to size the next, and the
answer comes from that one.

A replicate's record depends on nothing but its window. So a run that is repeated simply finds some
of its records stored, and a stored population only spares the steps up to its time.
"""

import contextlib
import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from montecarlo import _migrate
from montecarlo._population.rule import Store, agrees, forget, watched
from montecarlo._population.start import MAX_INDIVIDUAL_STEPS, MAX_POPULATION
from montecarlo._questions.window import OverBudgetError, Window, run_replicate
from montecarlo._statistics import estimate
from montecarlo._statistics.fluctuations import SPREAD
from montecarlo._statistics.record import Record, plan_mark, record_key
from montecarlo._statistics.stationarity import (
    STRICT,
    UNTESTED,
    least_length,
    non_stationarity,
    ratchet,
)
from montecarlo._work.jobs import EVENTS_PER_SECOND, Job, Round, Steps, Task
from montecarlo._work.storing import origin
from montecarlo.plan import BLOCKS, NUMPY_CALLS, Plan
from montecarlo.result import Result
from montecarlo.series import MAX_SERIES_VALUES

_AIM = 0.8  # of the precision, so that a window is seldom turned down for its own error
_HEADROOM = 0.9  # of the work that is left, since a window's cost is only forecast
_GRAIN = 2 * BLOCKS  # blocks of even length average out the period of 2 at Γ = 1
_EVENTS_PER_START = 1e5  # what Python adds to a replicate
_USUAL_SEARCH = 3  # times the work of its first window
_SHOWN_AFTER = 8, 16, 32, 64  # finished replicates, for the error in a report of progress
_MORE_EVENTS = "a higher ceiling lets it go on (max_events, or --max-events in a command)"

#: The fields of records, by the mark of their window and by replicate.
Reuse = Mapping[tuple[int, int], Any]


def steady_task(
    plan: Plan,
    store: Store | None,
    *,
    spread: bool = False,
    record_every: int | None = None,
    reuse: Reuse | None = None,
) -> Task[Result]:
    """With `record_every`, the store is not used."""
    window = Window(plan, spread, record_every)
    events, kept = plan.replicates * (_forecast(plan) + _EVENTS_PER_START), 0
    if plan.precision and plan.max_events:
        events = min(_USUAL_SEARCH * events, plan.max_events)
        kept = _kept(plan)
        window = window._replace(keep=bool(kept), allowance=plan.max_events / plan.replicates)
    replicates = _Replicates(window, None if record_every else store, reuse or {})
    return Task(
        _search(replicates) if plan.precision else _settle(replicates),
        seconds=events / EVENTS_PER_SECOND,
        interpreted=bool(plan.engine),
        individuals=plan.population,
        kept=kept,
        portable=not plan.engine or bool(plan.engine.packed),
    )


class _Replicates:
    """Those of one plan in their latest window. To the loop, it is their store."""

    def __init__(self, window: Window, store: Store | None, reuse: Reuse) -> None:
        self.plan, self.window, self._lasting, self._reuse = window.plan, window, store, reuse
        #: The largest standard error so far.
        self.error: float | None = None
        #: The work of the costliest replicate, and the most per step in the last window.
        self.spent = self.pace = 0.0
        self._populations: dict[int, Any] = {}  # as the last window left them
        self._stored_populations: set[str] = set()
        #: Of a rule's keys in all windows, so that they can be forgotten together.
        self._prefix = f"rule-{plan_mark(self.plan):x}-" if self.plan.engine else ""

    def get(self, key: str) -> Any:
        return self._usable(self._store.get(self._prefix + key))

    def __setitem__(self, key: str, found: dict[str, Any]) -> None:
        index = found["record"]["replicate"]
        population = self._populations[index] = found.pop("population", None)
        # The record first: a population is of no use beyond a window that has none.
        self._store[self._prefix + key] = found
        if population and not self.plan.engine:  # a rule's may hold more than plain values
            self._store[self._population_keys[index]] = population

    def drop_populations(self) -> None:
        self._populations.clear()
        for key in self._stored_populations:
            with contextlib.suppress(KeyError):
                del self._store[key]

    def run(self, window: Window, part: float) -> Steps[Result]:
        """Take them to the end of `window`, which fills `part` of the progress that is left."""
        self.window, plan = window, window.plan
        store = self._store = {} if self._lasting is None else self._lasting
        mark, lasting = plan_mark(plan), plan_mark(replace(plan, transient=0, steps=1))
        keys = [record_key(mark, index, window.since) for index in range(plan.replicates)]
        self._population_keys = [f"population-{lasting:x}-{i}" for i in range(len(keys))]
        self._stored_populations.update(self._population_keys if window.keep else ())
        jobs = [self._job(index, key) for index, key in enumerate(keys)]
        reused = {key: self._reuse.get((mark, index)) for index, key in enumerate(keys)}
        given: dict[str, Any] = {
            key: each and self._usable({"record": each}) for key, each in reused.items()
        }
        if plan.engine:
            _migrate.adopt_records(store, plan, [self._prefix + key for key in keys])
            if not (yield from agrees(jobs, self.get)):
                forget(store, self._prefix)
            if not (yield from agrees(jobs, given.get)):
                raise ValueError(
                    f"reuse must hold records of this plan and of the rule {plan.engine} as it is "
                    "now, got one that it does not give again"
                )
        for key in filter(given.get, given):
            self[key] = given[key]
        found: list[Any] = []

        def fold(replicate: Any) -> None:
            found.append(replicate)
            if self.plan.precision and len(found) in _SHOWN_AFTER:
                errors = shown.error, _largest_error([Record(**each["record"]) for each in found])
                shown.error = min(filter(None, errors), default=None)

        shown = Round(jobs, fold, self, part=part, error=self.error)
        yield shown
        records = tuple(Record(**each["record"]) for each in found)
        if self.plan.precision:
            self._account(records, [each["events"] for each in found])
        completed = [record for record in records if record.lost_at is None]
        turning = ratchet(plan, completed)
        return Result(
            plan=plan,
            by_replicate={r.replicate: r.shares for r in completed},
            lost={r.replicate: r.lost_at for r in records if r.lost_at is not None},
            drift=turning or non_stationarity(plan, completed),
            _ratchets=bool(turning),
            series=tuple(each["series"] for each in found if "series" in each) or None,
            tails={i: each["tail"] for i, each in enumerate(found) if "tail" in each} or None,
            _diversities=np.array([record.diversity for record in completed]),
            _records=records,
            _origin=origin(),
        )

    def _usable(self, found: Any) -> Any:
        """A stored entry as a job of this window would give it, or None if it has too little."""
        if found is None or (self.plan.precision and "events" not in found):
            return None
        sums = dict(found["record"].get("sums") or {})
        if self.window.spread:
            return found if SPREAD in sums else None
        if sums.pop(SPREAD, None):
            found = found | {"record": found["record"] | {"sums": sums}}
        return found

    def _job(self, index: int, key: str) -> Job:
        population = self._populations.pop(index, None)
        if not self.window.since or self.get(key):  # the check of a rule must start from step 0
            population = None
        elif not population:
            population = self._store.get(self._population_keys[index])
        job = Job(functools.partial(run_replicate, self.window, index, population), key)
        return job if self.window.since else watched(job, self.plan.engine, first=not index)

    def _account(self, records: tuple[Record, ...], events: list[list[int]]) -> None:
        window, last, spent, pace = self.window, self.window.plan.total_steps, 0.0, 0.0
        steps = last - window.since
        for record, (before, after) in zip(records, events, strict=True):
            # A stored one may have had a larger allowance.
            window.check_budget(last if record.lost_at is None else record.lost_at, after)
            if record.lost_at is None:
                spent = max(spent, window.work(last, after))
                pace = max(pace, window.work(steps, after - before) / steps)
        self.spent, self.pace, self.error = spent, pace, _largest_error(records)


def windows(goal: Plan) -> Iterator[Plan]:
    """The plan's own, and those to which it may lengthen itself. No record has a say in them."""
    plan, grain = replace(goal, max_events=None), _GRAIN * (goal.shift_every or 1)
    while True:
        yield plan
        steps = grain * math.ceil(_next_length(plan) / grain)
        longest = (goal.max_events or 0) / _least_step_cost(plan)
        if plan.total_steps + steps > min(longest, MAX_INDIVIDUAL_STEPS // plan.population):
            return
        plan = replace(plan, transient=plan.transient + plan.steps, steps=steps)


def _settle(replicates: _Replicates) -> Steps[Result]:
    """The plan's own window, and if that drifts and the plan has a ceiling, later ones."""
    goal, like = replicates.plan, replicates.window
    plans, remedy = windows(goal), "a longer transient, or a precision to reach, lets it go on"
    result = yield from replicates.run(
        like._replace(plan=next(plans)), 1 - 0.1 * bool(goal.max_events)
    )
    if result.drift and goal.max_events:
        like, sized = like._replace(keep=bool(_kept(goal))), False
        remedy = f"it cannot within {goal.max_events:.3g} events, and {_MORE_EVENTS}"
        for plan in plans:
            completed = _completed(result)
            if not completed or result._ratchets or (sized and not result.drift):
                break
            if (needed := least_length(result.plan, completed)) == math.inf:
                remedy = "it was not lengthened further, since this need not have a steady state"
                break
            work = max(plan.total_steps, needed) * _expected_pace(plan, completed)
            if work * plan.replicates > goal.max_events:
                break
            sized = non_stationarity(result.plan, completed, STRICT) is None
            result = yield from replicates.run(_later(like, plan, like.keep), 0.3)
        replicates.drop_populations()
    return _advised(result, remedy)


def _search(replicates: _Replicates) -> Steps[Result]:
    """Each replicate has an equal allowance, so that no thread's pace can decide who runs out."""
    goal, like = replicates.plan, replicates.window
    assert goal.precision is not None
    first, precision = replace(goal, precision=None, max_events=None), goal.precision

    def through(plan: Plan, part: float) -> Steps[Result]:
        window = _later(like, plan, bool(replicates.spent and like.keep))
        return replicates.run(window._replace(step_cost=_least_step_cost(plan)), part)

    def after(plan: Plan, steps: float) -> Plan:
        """The next window: of so many steps, or else of fewer that still improve on `plan`."""
        affordable = _HEADROOM * (like.allowance - replicates.spent) / replicates.pace
        affordable = min(affordable, MAX_INDIVIDUAL_STEPS // plan.population - plan.total_steps)
        grain = _GRAIN * (plan.shift_every or 1)
        grains = min(math.ceil(steps / grain), int(affordable) // grain)
        if grains * grain < min(steps, plan.steps):
            raise OverBudgetError
        return replace(plan, transient=plan.transient + plan.steps, steps=grains * grain)

    result, allowance, sized, shortfall = None, like.allowance, False, None
    while result is None:  # the plan's own window, or as much of it as the ceiling allows
        plan = _shortened(first, allowance)
        allowance = min(allowance, _forecast(plan)) / 2
        with contextlib.suppress(OverBudgetError):
            result = yield from through(plan, 0.1)
    while (error := replicates.error) is not None and not result._ratchets:
        reached = result.drift is None and error <= precision
        if reached and sized:
            break
        plan, completed = result.plan, _completed(result)
        sized = non_stationarity(plan, completed, STRICT) is None
        steps = _next_length(plan)
        if sized:
            needed = plan.steps * min(error / _AIM / precision, 1e9) ** 2
            steps = max(needed, (plan.transient + plan.steps) / 8, first.steps)
        try:
            result = yield from through(after(plan, steps), 0.9 if sized else 0.1)
        except OverBudgetError:
            shortfall = None if reached and sized else _ceiling(goal, plan, completed, error)
            break
    if len(result.by_replicate) == 1:
        shortfall = f"one replicate has no error to hold to a precision of {precision:g}"
    replicates.drop_populations()
    yield Round([], bool, error=error)
    return replace(_advised(result, _MORE_EVENTS), precision=precision, _shortfall=shortfall)


def _next_length(plan: Plan) -> float:
    """A window that is short beside the time before it could hide a trend."""
    return max(plan.steps, (plan.transient + plan.steps) / 2)


def _later(like: Window, plan: Plan, goes_on: bool) -> Window:
    every = like.record_every and _thinned(plan, like.record_every)
    since = goes_on * (plan.total_steps - plan.steps)
    return like._replace(plan=plan, record_every=every, since=since)


def _kept(plan: Plan) -> int:
    """The individuals to keep between windows. Too many are run from the start each time."""
    individuals = plan.population * plan.replicates
    return individuals * (individuals <= 2 * MAX_POPULATION)


def _completed(result: Result) -> list[Record]:
    return [record for record in result._records if record.lost_at is None]


def _advised(result: Result, remedy: str) -> Result:
    """With the bare sign of drift made a note."""
    sign = result.drift
    words = (
        f"may not have settled: {sign}"
        if sign == UNTESTED
        else f"has not settled: {sign}; {remedy}"
    )
    if result._ratchets:
        words = (
            f"has no steady state, since without back mutation its best class is lost for good "
            f"(Muller's ratchet): {sign}; follow it in time, with over_time or the command course"
        )
    return replace(result, drift=sign and f"the run {words}")


def _ceiling(goal: Plan, plan: Plan, completed: list[Record], error: float) -> str:
    state, remedy = "had settled", _MORE_EVENTS
    if sign := non_stationarity(plan, completed):
        state = f"had not settled ({sign})"
    elif doubt := non_stationarity(plan, completed, STRICT):
        state = f"may not have settled ({doubt})"
    elif 0 < sum(record.takeover_at is not None for record in completed) < len(completed):
        remedy = f"only some were taken over for good, so add replicates; {remedy}"
    return (
        f"the ceiling of {goal.max_events:.3g} events came first: the largest standard error "
        f"is {error:.2g} for a precision of {goal.precision:g}, and the run {state}; {remedy}"
    )


def _largest_error(records: Sequence[Record]) -> float | None:
    """Of the sexual share and of every cell."""
    shares = np.array([record.shares for record in records if record.lost_at is None])
    if len(shares) < 2:
        return None
    return float(max(estimate(x).error.max() for x in (shares, shares[:, 1].sum(axis=1))))


def _least_step_cost(plan: Plan) -> float:
    """What a step counts as, in events, if nothing happens in it: small risks are still tried."""
    death, visit = plan.model.death, plan.population + NUMPY_CALLS
    if plan.engine:
        return visit
    shifts = visit / plan.shift_every if plan.shift_every else 0
    return max(0.1, plan.population * float(death[death < 0.1].max(initial=0)), shifts)


def _step_costs(plan: Plan) -> tuple[float, float]:
    """The events to expect in a step with sex off, and with sex on, at the least."""
    model, floor = plan.model, _least_step_cost(plan)
    sigma = model.sigma * min(model.activation_curve or [1])
    with_sex = model.gamma + sigma / 2 * (plan.conversion_steps is None)
    return max(plan.population * model.gamma, floor), max(plan.population * with_sex, floor)


def _expected_pace(plan: Plan, completed: list[Record]) -> float:
    """The events in a step. It is from the counts, which a record from any source has."""
    model, shares = plan.model, np.mean([record.shares for record in completed], axis=0)
    sexuals = shares[1].sum()
    deaths = shares.sum(axis=0) @ model.death + model.cost * sexuals
    births = (model.sigma + model.hereditary * sexuals) * model.offspring / 2
    hits = model.gamma * (1 + sexuals * (model.mutation == "poisson"))
    return max(plan.population * float(hits + deaths + births), _least_step_cost(plan))


def _forecast(plan: Plan) -> float:
    without_sex, with_sex = _step_costs(plan)
    return without_sex * plan.burn_in + with_sex * (plan.transient + plan.steps)


def _shortened(plan: Plan, allowance: float) -> Plan:
    """`plan` within the allowance. The burn-in is cut only if it would take over half."""
    if _forecast(plan) <= allowance:
        return plan
    without_sex, with_sex = _step_costs(plan)
    allowance *= _HEADROOM
    burn_in = min(plan.burn_in, int(allowance / 2 / without_sex))
    scale = min((allowance - burn_in * without_sex) / with_sex / (plan.transient + plan.steps), 1)
    transient, steps = int(scale * plan.transient), max(int(scale * plan.steps), 1)
    return replace(plan, burn_in=burn_in, transient=transient, steps=steps)


def _thinned(plan: Plan, record_every: int) -> int:
    """The least multiple of `record_every` at which the series fit in memory."""
    most = MAX_SERIES_VALUES // (2 * (plan.model.loci + 1) * plan.replicates)
    return record_every * max(-(-(plan.steps // record_every) // most), 1)
