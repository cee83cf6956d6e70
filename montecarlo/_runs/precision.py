"""Running until the answer has settled and is as precise as asked.

The replicates go through one window after another, and all earlier windows count as transient.
Stopping as soon as a window happened to look good would bias it. So the first window that looks
settled serves only to size the next, and the answer comes from that one.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from meanfield.model import Floats
from montecarlo._population.start import MAX_INDIVIDUAL_STEPS, MAX_POPULATION
from montecarlo._record import BLOCKS, Record
from montecarlo._runs.dispatch import Dispatcher
from montecarlo._runs.running import OverBudgetError, Replicate, Window, result_of
from montecarlo._statistics.stationarity import STRICT, non_stationarity
from montecarlo._statistics.sums import estimate
from montecarlo.plan import Plan
from montecarlo.result import Result
from montecarlo.series import MAX_SERIES_VALUES

_AIM = 0.8  # of the precision, so that a window is seldom turned down for its own error
_HEADROOM = 0.9  # of the work that is left, since a window's cost is only forecast
_GRAIN = 2 * BLOCKS  # blocks of even length average out the period of 2 at Γ = 1
_NUMPY_CALLS = 3000  # events that take as long as the overhead of one visit to all in NumPy
_FEWEST_TO_SHOW = 5  # finished replicates, for the error in a report of progress


class Progress(float):
    """The fraction done, with the largest standard error so far."""

    error: float | None = None


class Search:
    """One run of a plan that has a precision."""

    def __init__(
        self,
        plan: Plan,
        record_every: int | None,
        dispatcher: Dispatcher,
        progress: Callable[[float], object] | None,
        spread: bool,
    ) -> None:
        assert plan.precision is not None
        assert plan.max_events is not None
        self._first = replace(plan, precision=None, max_events=None)
        self._precision, self._max_events = plan.precision, plan.max_events
        # Each replicate has an equal part, so that no thread's pace can decide who runs out.
        self._allowance = plan.max_events / plan.replicates
        self._record_every, self._dispatcher, self._progress = record_every, dispatcher, progress
        self._spent = 0.0  # by the costliest replicate
        self._pace = 0.0  # its work per step in the last window
        self._shown, self._spread = Progress(0), spread

    def run(self) -> Result:
        result, sized = self._first_window(), False
        while True:
            plan, completed = result.plan, [r for r in result._records if r.lost_at is None]
            error = _largest_error([record.shares for record in completed])
            self._show(self._shown, error)
            if error is None:
                lone = f"one replicate has no error to hold to precision={self._precision:g}"
                return self._end(result, lone if completed else None)
            reached = result.drift is None and error <= self._precision
            if reached and sized:
                return self._end(result)
            sized = non_stationarity(plan, completed, STRICT) is None
            # A window that is short beside the time before it could hide a trend.
            elapsed = plan.transient + plan.steps
            steps = max(plan.steps, elapsed / 2)
            if sized:
                needed = plan.steps * min(error / _AIM / self._precision, 1e9) ** 2
                steps = max(needed, elapsed / 8, self._first.steps)
            try:
                result = self._window(self._after(plan, steps), part=0.9 if sized else 0.1)
            except OverBudgetError:
                good = reached and sized
                return self._end(result, None if good else self._ceiling(plan, completed, error))

    def _first_window(self) -> Result:
        """The plan's own window, or as much of it as the ceiling allows."""
        allowance = self._allowance
        while True:
            plan = _shortened(self._first, allowance)
            try:
                return self._window(plan, part=0.1)
            except OverBudgetError:
                allowance = min(allowance, _forecast(plan)) / 2

    def _after(self, plan: Plan, steps: float) -> Plan:
        """The next window: of so many steps, or else of fewer that still improve on `plan`."""
        affordable = _HEADROOM * (self._allowance - self._spent) / self._pace
        affordable = min(affordable, MAX_INDIVIDUAL_STEPS // plan.population - plan.total_steps)
        grain = _GRAIN * (plan.shift_every or 1)
        grains = min(math.ceil(steps / grain), int(affordable) // grain)
        if grains * grain < min(steps, plan.steps):
            raise OverBudgetError
        return replace(plan, transient=plan.transient + plan.steps, steps=grains * grain)

    def _window(self, plan: Plan, part: float) -> Result:
        """Run to the end of `plan`, and let that fill `part` of the progress that is left."""
        # Populations too large to keep side by side are run from the start each time.
        keep = plan.population * plan.replicates <= 2 * MAX_POPULATION
        window = Window(
            plan,
            record_every=self._record_every and _thinned(plan, self._record_every),
            since=plan.total_steps - plan.steps if self._spent and keep else 0,
            keep=keep,
            allowance=self._allowance,
            step_cost=_least_step_cost(plan),
            spread=self._spread,
        )
        before = self._shown

        def show(fraction: float, finished: list[Replicate]) -> None:
            shares = [done.record.shares for done in finished if done.record.lost_at is None]
            errors = (
                before.error,
                _largest_error(shares) if len(shares) >= _FEWEST_TO_SHOW else None,
            )
            least = min((error for error in errors if error is not None), default=None)
            self._show(before + (1 - before) * part * fraction, least)

        replicates = self._dispatcher.run(window, range(plan.replicates), self._progress and show)
        events = [done.events for done in replicates if done.record.lost_at is None]
        steps = plan.total_steps - window.since
        self._spent = max((window.work(plan.total_steps, end) for _, end in events), default=0)
        self._pace = max((window.work(steps, b - a) / steps for a, b in events), default=0)
        return result_of(plan, replicates)

    def _show(self, fraction: float, error: float | None) -> None:
        self._shown = Progress(fraction)
        self._shown.error = error
        if self._progress:
            self._progress(self._shown)

    def _ceiling(self, plan: Plan, completed: list[Record], error: float) -> str:
        state = "had settled"
        if sign := non_stationarity(plan, completed):
            state = f"had not settled ({sign})"
        elif doubt := non_stationarity(plan, completed, STRICT):
            state = f"may not have settled ({doubt})"
        remedy = "raise max_events= to go on"
        taken_over = sum(record.takeover_at is not None for record in completed)
        if state == "had settled" and 0 < taken_over < len(completed):
            remedy = "only some were taken over for good, so add replicates, and raise max_events="
        return (
            f"the ceiling of {self._max_events:.3g} events came first: the largest standard error "
            f"is {error:.2g} for precision={self._precision:g}, and the run {state}; {remedy}"
        )

    def _end(self, result: Result, shortfall: str | None = None) -> Result:
        self._show(1, self._shown.error)
        return replace(result, precision=self._precision, _shortfall=shortfall)


def _largest_error(replicates: list[Floats]) -> float | None:
    """Of the sexual share and of every cell, for shares indexed [kind, m]."""
    if len(shares := np.array(replicates)) < 2:
        return None
    return float(max(estimate(x).error.max() for x in (shares, shares[:, 1].sum(axis=1))))


def _least_step_cost(plan: Plan) -> float:
    """What a step counts as, in events, if nothing happens in it: small risks are still tried."""
    death, visit = plan.model.death, plan.population + _NUMPY_CALLS
    if plan.engine:
        return visit
    shifts = visit / plan.shift_every if plan.shift_every else 0
    return max(0.1, plan.population * float(death[death < 0.1].max(initial=0)), shifts)


def _step_costs(plan: Plan) -> tuple[float, float]:
    """The events to expect in a step with sex off, and with sex on, at the least."""
    model, floor = plan.model, _least_step_cost(plan)
    sigma = model.sigma * min(model.activation_curve or [1])
    rates = model.gamma, model.gamma + sigma / 2 * (plan.conversion_steps is None)
    return max(plan.population * rates[0], floor), max(plan.population * rates[1], floor)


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
