"""Where a population ends up: a model at one N, and each source's steady state."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from compare._study.answers import Answer, Note, Verdict, distribution, of_caveats
from compare._study.averages import averaged_answer, conversion_stops
from compare._study.quantities import LENGTHS, SIMULATION
from compare._study.question import (
    Asked,
    Question,
    Shelf,
    both_kinds,
    check_theory_alone,
    checked_closures,
    measured,
    start_and_rule,
    then,
    without_rule,
)
from compare._study.rows import Row
from meanfield import CLOSURES, MeanFieldError, Model, fixed_point, spread
from montecarlo import Plan, Result, Series
from montecarlo._questions import steady_task
from montecarlo._work.jobs import Progress, Task

PARAMETERS = tuple(field.name for field in fields(Model))
RUN_OPTIONS = tuple(f.name for f in fields(Plan) if f.name not in ("model", "population", "start"))

_PLOTTED_LAGS = np.linspace(0, 5, 41)  # correlation times


@dataclass(frozen=True)
class Point(Question):
    """A model at one population, and how to simulate it; `plan` is None for theory alone."""

    model: Model
    population: int
    plan: Plan | None
    closures: tuple[str, ...] = CLOSURES
    #: Whether `pair` and the simulation also say how far one population strays.
    spread: bool = False
    #: If given, the simulation's answer also has each replicate's counts at this interval.
    record_every: int | None = None

    @classmethod
    def of(
        cls,
        model: Model,
        *,
        simulation: bool = True,
        closures: str | Iterable[str] | None = None,
        spread: bool = False,
        record_every: int | None = None,
        **options: Any,
    ) -> Self:
        """A checked point. `options` are those of `Plan`."""
        closures = checked_closures(closures, simulation, spread)
        if simulation:
            plan = Plan(model, **options)
            every = record_every and plan.check_record_every(record_every)
            return cls(model, plan.population, plan, closures, bool(spread), every)
        # The lengths are checked if given, but not needed.
        options |= {name: 1 for name in LENGTHS if options.get(name) is None}
        plan = Plan(model, **options)
        check_theory_alone(plan)
        return cls(model, plan.population, None, closures, bool(spread))

    @cached_property
    def asked(self) -> Asked:
        run = {name: getattr(self.plan, name, None) for name in RUN_OPTIONS}
        run |= start_and_rule(self.plan) | ({"spread": True} if self.spread else {})
        settings = {**self.model.columns, "population": self.population, **run}
        return Asked("steady", [settings], self.closures + (SIMULATION,) * bool(self.plan))

    @property
    def models(self) -> list[Model]:
        return [self.model]

    def seeded(self, seed: int) -> Self:
        return replace(self, plan=self.plan and replace(self.plan, seed=seed))

    def own_seed(self, seed: int) -> int:
        """In a sweep: points are independent, and keep their seeds when the grid changes."""
        model, (settings,) = self.model, self.asked.settings
        options = "conversion_steps", "shift_every", "engine", "start"
        rules = model.life_cycle | {n: settings[n] for n in options if settings.get(n) is not None}
        paper = tuple(getattr(model, f.name) for f in fields(Model) if not f.metadata["life_cycle"])
        # A rule at its default leaves no trace, so that a new one changes no seed.
        text = repr((hex(seed), paper, self.population, *sorted(rules.items())))
        return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])

    def as_run(self, simulated: Answer | None) -> Plan | None:
        """The plan, with the lengths that the run chose for itself."""
        if not (self.plan and simulated):
            return self.plan
        return replace(self.plan, **{n: simulated.get(n) for n in LENGTHS if n in simulated.values})

    def simulating(self, shelf: Shelf | None) -> Task[Answer]:
        assert self.plan
        task = steady_task(self.plan, shelf, spread=self.spread, record_every=self.record_every)
        return then(task, simulation_answer)

    def solve(self, closure: str, simulated: Answer | None, progress: Progress | None) -> Answer:
        plan = self.as_run(simulated)
        stops = bool(plan and conversion_stops(plan))
        if plan and (stops or plan.shift_every):
            answer = averaged_answer(plan, closure)
        else:
            answer = closure_answer(self.model, closure, self.population)
        if self.spread and closure == "pair" and answer.cells:
            answer = self._with_spread(answer, stops)
        return without_rule(answer, plan)

    def seconds(self, closure: str) -> float:
        followed = self.plan and (self.plan.shift_every or conversion_stops(self.plan))
        return super().seconds(closure) * (50 if followed else 1)

    def _with_spread(self, answer: Answer, conversion_stops: bool) -> Answer:
        try:
            if conversion_stops:
                raise MeanFieldError("once conversion stops, there is no one steady state")
            found = spread(self.model, population=self.population)
        except MeanFieldError as error:
            return answer.remarking(Note.of("no_spread", reason=error))
        values = measured(found, "pair", in_time=False) | {"sd": 100 * both_kinds(found, "_sd")}
        if found.correlation_time:
            lags = _lags(found.correlation_time)
            values |= {"lags": lags, "autocorrelation": found.autocorrelation(lags)}
        more = Answer.steady("pair", Verdict(), values).values
        return replace(answer, values=answer.values | more).remarking(*of_caveats(found.doubts))


class GridPoint(Point):
    """One of many, which has a seed of its own."""

    def seeded(self, seed: int) -> Self:
        return super().seeded(self.own_seed(seed))


def closure_answer(model: Model, closure: str, population: int = 1000) -> Answer:
    """Its fixed point."""
    try:
        point = fixed_point(model, closure=closure, population=population)
    except MeanFieldError as error:
        return Answer.refused(closure, Note.of_error(error))
    notes = of_caveats(point.doubts)
    if point.stability == "unstable":
        note = Note.of("unstable", modulus=abs(point.eigenvalues[0]))
        return Answer.refused(closure, note, stability=point.stability)
    values = distribution(both_kinds(point), **measured(point, closure, False))
    if point.stability == "stable":
        return Answer.steady(closure, Verdict("ok", notes), values)
    verdict = Verdict("marginal", (Note.of("marginal"), *notes))
    return Answer.steady(closure, verdict, values | {"relaxation_time": None})


def simulation_answer(result: Result) -> Answer:
    notes = list(map(Note._make, result.doubts.items()))
    values: Row = measured(result, SIMULATION, False)
    values |= {"completed": len(result.by_replicate), "lost": len(result.lost)}
    values |= {name: getattr(result.plan, name) for name in LENGTHS}  # it may have chosen them
    if result.by_replicate:
        values |= distribution(both_kinds(result))
        for name, ending in {"stderr": "_error", "sd": "_sd", "sd_stderr": "_sd_error"}.items():
            if getattr(result, "asexual" + ending) is not None:
                values[name] = 100 * both_kinds(result, ending)
        if "stderr" in values:
            values["stderr_of_kind"] = 100 * result.shape_error.filled(np.nan)
    if "sd" in values:
        if result.correlation_time:
            values["lags"] = lags = _lags(result.correlation_time)
            curves = (each.filled(np.nan) for each in result.autocorrelation(lags))
            values |= zip(("autocorrelation", "autocorrelation_stderr"), curves, strict=True)
        notes += [Note("too_short", result.spread_note)] if result.spread_note else []
        notes += [Note.of("spread_of_shifts")] if result.plan.shift_every else []
    series = list(result.series or ())
    for index, tail in (result.tails or {}).items():  # each with its last step
        head = series[index]
        series[index] = Series(np.r_[head.time, tail.time], np.r_[head.counts, tail.counts])
    answer = Answer.steady(SIMULATION, Verdict(result.status, tuple(notes)), values)
    return replace(answer, replicates=tuple(series))


def _lags(correlation_time: float) -> list[int]:
    return sorted({math.ceil(lag) for lag in _PLOTTED_LAGS * max(correlation_time, 2)})
