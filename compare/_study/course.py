"""How a population gets there: a history, and each source's course through it."""

import copy
import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np

from compare._study.answers import Answer, Note, Verdict, distribution, of_caveats
from compare._study.averages import plan_epochs
from compare._study.quantities import SIMULATION
from compare._study.question import (
    TOLERANCE,
    Asked,
    Question,
    Shelf,
    both_kinds,
    check_theory_alone,
    checked_closures,
    measured,
    start_and_rule,
    then,
    truth,
    without_rule,
)
from compare._study.rows import Row
from compare._study.steady import Point
from meanfield import (
    CLOSURES,
    Epoch,
    FullEpoch,
    MeanFieldError,
    Model,
    check_history,
    iterate_history,
    record_times,
    spread_history,
)
from meanfield.model import Floats
from montecarlo import Ensemble, Genomes, MeanCourse, Plan
from montecarlo._questions import course_task
from montecarlo._work.jobs import Progress, Task

T = TypeVar("T")

#: Of the frame, which then takes about 1.5 GB.
MAX_ROWS = 4_000_000

_DEFAULT_RECORDS = 200
_MOST_SURVEYED = 1000  # records, unless asked; at more, the surveys could cost more than the steps
_PLOTTED_RECORDS = 500
_MOST_INDIVIDUAL_STEPS = 10**18  # N × steps, within what a history allows
_PATIENCE = 60  # seconds for the course of a closure that is only an aside to its fixed point
_SPREAD_TOLERANCE = 0.01  # it takes 5,000 replicates to measure a spread this well
_CELLS = {"stderr": "fractions_error", "sd": "fractions_spread", "stderr_of_kind": "shape_error"}
_CELLS["sd_stderr"] = "fractions_spread_error"


@dataclass(frozen=True)
class History(Question):
    """A history and the sources to follow through it. For theory alone, `ensemble` is not run."""

    ensemble: Ensemble
    closures: tuple[str, ...] = CLOSURES
    simulation: bool = True
    #: Whether the simulation measures what takes a pass over all genomes.
    survey: bool = False
    #: Whether `pair` also predicts the spread between replicates.
    spread: bool = False
    #: The seconds after which a closure is given up.
    patience: float = math.inf

    @classmethod
    def of(
        cls,
        history: Iterable[Epoch | FullEpoch],
        *,
        closures: str | Iterable[str] | None = None,
        simulation: bool = True,
        record_every: int | None = None,
        survey: bool | None = None,
        spread: bool = False,
        **options: Any,
    ) -> Self:
        """A checked question. `options` are those of `Ensemble`."""
        wanted = checked_closures(closures, simulation, spread)
        most_counts = MAX_ROWS // (len(wanted) + bool(simulation))
        population = len(start) if isinstance(start := options.get("start"), Genomes) else 1000
        epochs = check_history(history, population, most_counts=most_counts)
        if record_every is None:
            steps = sum(epoch.steps for epoch in epochs)
            record_every = steps // _DEFAULT_RECORDS | 1  # odd, so that a period of 2 shows
            records = 1 + len(epochs) + steps // record_every
            if records * 2 * (epochs[0].model.loci + 1) > most_counts:
                record_every = steps  # the epochs' ends leave no room
        record_times(epochs, record_every, most_counts=most_counts)  # `Ensemble` allows more
        ensemble = Ensemble(epochs, record_every=record_every, **options)
        if not simulation:
            check_theory_alone(ensemble)
        cheap = len(ensemble.time) <= _MOST_SURVEYED
        survey = cheap or spread if survey is None else truth("survey", survey)
        return cls(ensemble, wanted, bool(simulation), bool(survey), bool(spread))

    @classmethod
    def of_run(cls, point: Point, answers: dict[str, Answer]) -> Self:
        """A run's own replicates and its closures, on their way to the steady state."""
        times = [answer.get("relaxation_time") for answer in answers.values()]
        steps = math.ceil(12 * max(filter(None, times), default=10))
        if not (plan := point.as_run(answers.get(SIMULATION))):
            steps = min(steps, _MOST_INDIVIDUAL_STEPS // point.population)
            lengths: Row = {"burn_in": 0, "transient": 0, "steps": steps, "replicates": 1}
            plan = Plan(point.model, population=point.population, seed=0, **lengths)
        elif period := plan.shift_every:
            steps = min(plan.transient + 3 * period, _PLOTTED_RECORDS * period)
        elif plan.conversion_steps is not None or not any(times):
            steps = plan.total_steps
        else:
            takeover = answers[SIMULATION].get("takeover_time") or 0
            steps = max(steps, plan.burn_in, math.ceil(2 * takeover), 100)
        shown = range(min(plan.burn_in + steps, plan.total_steps))
        history = cls.of(
            plan_epochs(plan, shown),
            closures=point.closures,
            simulation=bool(point.plan),
            survey=False,
            record_every=len(shown) // _PLOTTED_RECORDS | 1,  # odd, to show a period of 2
            **{name: getattr(plan, name) for name in ("replicates", "seed", "start", "engine")},
        )
        return replace(history, patience=_PATIENCE)

    @cached_property
    def asked(self) -> Asked:
        ensemble = self.ensemble
        run: Row = {"replicates": ensemble.replicates, "seed": ensemble.seed, "survey": self.survey}
        run = run if self.simulation else dict.fromkeys(run)
        run |= {"record_every": ensemble.record_every, **start_and_rule(ensemble)}
        run |= {"spread": True} if self.spread else {}
        own = "population", "steps", "shift", "conversion"
        settings = [
            epoch.model.columns | {n: getattr(epoch, n) for n in own} | run | {"epoch": number}
            for number, epoch in enumerate(ensemble.history, 1)
        ]
        return Asked("course", settings, self.closures + (SIMULATION,) * self.simulation)

    @property
    def models(self) -> list[Model]:
        return [epoch.model for epoch in self.ensemble.history]

    def seeded(self, seed: int) -> Self:
        ensemble = copy.copy(self.ensemble)
        ensemble.seed = seed
        return replace(self, ensemble=ensemble)

    def simulating(self, shelf: Shelf | None) -> Task[Answer]:
        return then(course_task(self.ensemble, shelf, survey=self.survey), _simulation_answer)

    def solve(self, closure: str, simulated: Answer | None, progress: Progress | None) -> Answer:
        """Up to the epoch in which the closure has no valid answer."""
        deadline, records = time.thread_time() + self.patience, len(self.ensemble.time)
        noisy = self.spread and closure == "pair"

        def report(fraction: float) -> None:
            if progress:
                progress(0 if noisy else fraction)
            if fraction < 1 and time.thread_time() > deadline:
                raise TimeoutError(f"it takes over {_PATIENCE} s; the command course has no limit")

        follow = partial(iterate_history, closure=closure, tolerance=TOLERANCE, progress=report)
        path, epochs, error = self._as_far_as(follow, self.ensemble.history)
        values, verdicts = distribution(np.empty((0, 2, self.models[0].loci + 1))), []
        if path:
            values = distribution(both_kinds(path), **measured(path, closure, True))
            verdicts = [Verdict("ok", of_caveats(doubts)) for doubts in path.doubts]
        if noisy:  # up to the epoch that it does not cover
            stray = partial(spread_history, tolerance=_SPREAD_TOLERANCE, progress=progress)
            found, _, reason = self._as_far_as(stray, epochs)
            notes = list(map(of_caveats, found.doubts if found else ()))
            notes += [(Note.of("no_spread", reason=reason),)] * (len(verdicts) - len(notes))
            verdicts = [
                Verdict("ok", (*dict.fromkeys(own.notes + more),))
                for own, more in zip(verdicts, notes, strict=True)
            ]
            if found:
                values |= measured(found, "pair", True) | {"sd": 100 * both_kinds(found, "_sd")}
        if error:
            verdicts += [Verdict("no_answer", (Note.of_error(error),))] * (records - len(verdicts))
        padded = {name: _padded(each, records) for name, each in values.items()}
        return without_rule(Answer(closure, verdicts, padded), self.ensemble)

    def seconds(self, closure: str) -> float:
        steps = min(int(self.ensemble.time[-1]), 3000)  # beyond which leaps take over
        plain = steps / (20 if self.spread and closure == "pair" else 100)
        return super().seconds(closure) * plain

    def _as_far_as(
        self, follow: Callable[..., T], epochs: tuple[FullEpoch, ...]
    ) -> tuple[T | None, tuple[FullEpoch, ...], Exception | None]:
        """What `follow` gives, for which of the first epochs, and why not for more."""
        failure, ensemble = None, self.ensemble
        while epochs:
            try:
                found = follow(epochs, start=ensemble.start, record_every=ensemble.record_every)
                return found, epochs, failure
            except (MeanFieldError, TimeoutError) as error:
                epochs, failure = epochs[: (getattr(error, "epoch", None) or 1) - 1], error
        return None, epochs, failure


def _padded(values: Floats, records: int) -> Floats:
    return np.concatenate([values, np.full((records - len(values), *values.shape[1:]), np.nan)])


def _simulation_answer(course: MeanCourse) -> Answer:
    values = measured(course, SIMULATION, True) | distribution(course.fractions.filled(np.nan))
    values |= {name: 100 * getattr(course, field).filled(np.nan) for name, field in _CELLS.items()}
    running = course.running.tolist()
    verdicts = {count: _losses(count, running[0]) for count in set(running)}
    return Answer(SIMULATION, [verdicts[count] for count in running], values)


def _losses(running: int, replicates: int) -> Verdict:
    if running == replicates:
        return Verdict()
    status, code = ("partly_lost", "some_lost") if running else ("asexuals_lost", "all_lost")
    return Verdict(status, (Note.of(code, lost=replicates - running, replicates=replicates),))
