"""The closures and the simulation for one model."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

import pandas as pd

from compare._answers import (
    KINDS,
    SIMULATION,
    Answer,
    closure_answer,
    significant,
    simulation_answer,
)
from compare._rows import Row, frame_of
from compare._trust import trust_warnings
from meanfield import CLOSURES, Model
from montecarlo import Plan, Series, simulate, worker_count

Progress = Callable[[float], object]

_FEWEST_RELAXATIONS = 3
_MODEL_FIELDS = tuple(field.name for field in fields(Model))
_RUN_FIELDS = ("replicates", "burn_in", "transient", "steps", "seed")
_MEANS = ("sexual_percent", "mean_m_asexual", "mean_m_sexual")
_CLOSURE_SCALARS = (*_MEANS, "stability", "relaxation_time")
_SIMULATION_SCALARS = (
    *(name + suffix for name in (*_MEANS, "diversity") for suffix in ("", "_stderr")),
    "completed",
    "lost",
)


@dataclass(frozen=True)
class Point:
    """A model at one population, and how to simulate it; `plan` is None for theory alone."""

    model: Model
    population: int
    plan: Plan | None

    @classmethod
    def of(cls, model: Model, *, simulation: bool = True, **options: Any) -> Self:
        """A checked point. `options` are those of `Plan`."""
        if not simulation:  # the lengths are checked if given, but not needed
            lengths = ("burn_in", "transient", "steps")
            options |= {name: 1 for name in lengths if options.get(name) is None}
        plan = Plan(model, **options)
        return cls(model, plan.population, plan if simulation else None)

    @classmethod
    def from_settings(cls, settings: Row) -> Self:
        model = Model(**{name: settings[name] for name in _MODEL_FIELDS})
        run = {name: settings[name] for name in _RUN_FIELDS if settings[name] is not None}
        return cls.of(model, simulation=bool(run), population=settings["population"], **run)

    def settings(self) -> Row:
        """All that decides the results, under the names of the flags."""
        run = {name: getattr(self.plan, name, None) for name in _RUN_FIELDS}
        return {**asdict(self.model), "population": self.population, **run}

    def command(self) -> str:
        """The command that repeats this point."""
        words = ["python -m compare.run"]
        for name, value in self.settings().items():
            flag = "--" + name.replace("_", "-")
            if value is True:
                words.append(flag)
            elif value is not None and value is not False:
                words.append(f"{flag} {str(value).removesuffix('.0')}")
        return " ".join(words if self.plan else [*words, "--no-simulation"])

    @property
    def expected_events(self) -> float:
        """A rough measure of the work in this point."""
        if self.plan is None:
            return 0.0
        model, plan = self.model, self.plan
        per_individual = (model.gamma + model.death[0]) * plan.total_steps
        per_individual += model.sigma * (plan.transient + plan.steps)
        return float(per_individual * plan.population * plan.replicates)


@dataclass(frozen=True)
class Comparison:
    """Every source's answer for one point."""

    point: Point
    answers: dict[str, Answer]

    @classmethod
    def failed(cls, point: Point, error: BaseException) -> Self:
        sources = (*CLOSURES, SIMULATION) if point.plan else CLOSURES
        unexplained = "the executor gave it up, as when a scheduler is lost"
        note = f"{type(error).__name__}: {str(error) or unexplained}".splitlines()[0]
        return cls(point, {source: Answer(source, "failed", note) for source in sources})

    @property
    def status(self) -> str:
        """The simulation's status; without one, "ok" if any closure has an answer."""
        if SIMULATION in self.answers:
            return self.answers[SIMULATION].status
        answers = list(self.answers.values())
        return "ok" if any(answer.cells for answer in answers) else answers[0].status

    def notes(self) -> list[str]:
        """What each source has to explain."""
        return [
            f"{source}: {answer.note}" for source, answer in self.answers.items() if answer.note
        ]

    def warnings(self) -> list[str]:
        """The notes, and the reasons to distrust any mean field here."""
        model, messages = self.point.model, self.notes()
        if model.strategy == "B" and not model.sigma:
            messages.append("sigma is 0, so nobody in Model B turns to sex")
        reasons = trust_warnings(model, population=self.point.population)
        return messages + [f"distrust the mean field: {reason}" for reason in reasons]

    def total_variation(self, source: str) -> float | None:
        """Half the summed absolute difference from the simulation, from 0 to 1."""
        answer, simulated = self.answers[source], self.answers.get(SIMULATION)
        if source not in CLOSURES or not (answer.cells and simulated and simulated.cells):
            return None
        return significant(abs(answer.percent - simulated.percent).sum() / 200, 6)

    def z(self, source: str, kind: int, m: int) -> float | None:
        """A closure's excess over the simulation in one cell, in standard errors."""
        answer, simulated = self.answers[source], self.answers.get(SIMULATION)
        if source not in CLOSURES or not (
            answer.cells and simulated and "stderr" in simulated.cells
        ):
            return None
        ours, theirs = answer.cells["percent"][kind][m], simulated.cells["percent"][kind][m]
        error = simulated.cells["stderr"][kind][m]
        if ours is None or theirs is None or not error:
            return None
        return significant((ours - theirs) / error, 4)

    def rows(self) -> Iterator[Row]:
        """One row per source, kind and m; a single row for a source without a distribution."""
        settings = self.point.settings()
        for source, answer in self.answers.items():
            shared = {
                "total_variation": self.total_variation(source),
                "sexual_percent": answer.scalars.get("sexual_percent"),
                "sexual_percent_stderr": answer.scalars.get("sexual_percent_stderr"),
                "status": answer.status,
                "note": answer.note,
            }
            for cell in self._cell_rows(answer):
                yield {**settings, "source": source, **cell, **shared}

    def _cell_rows(self, answer: Answer) -> Iterator[Row]:
        columns = ("percent", "stderr", "percent_of_kind", "stderr_of_kind")
        empty = dict.fromkeys(("kind", "m", *columns, "z"))
        if not answer.cells:
            yield empty
        for kind, classes in enumerate(answer.cells.get("percent", [])):
            for m in range(len(classes)):
                values = {name: cells[kind][m] for name, cells in answer.cells.items()}
                z = self.z(answer.source, kind, m)
                yield {**empty, "kind": KINDS[kind], "m": m, **values, "z": z}

    def summary(self) -> Row:
        """One row for the point, with columns such as `pair_sexual_percent`."""
        row = {**self.point.settings(), "status": self.status}
        for source, answer in self.answers.items():
            if source == SIMULATION:
                row |= {f"{source}_{key}": answer.scalars.get(key) for key in _SIMULATION_SCALARS}
            elif source in CLOSURES:
                row |= {f"{source}_{key}": answer.scalars.get(key) for key in _CLOSURE_SCALARS}
                row[f"{source}_total_variation"] = self.total_variation(source)
        return {**row, "warnings": " | ".join(self.warnings()), "command": self.point.command()}


def evaluate(
    point: Point, workers: int | None = None, progress: Progress | None = None
) -> Comparison:
    """Solve every closure at `point`, and simulate it."""
    return evaluate_with_series(point, workers, progress, record_every=None)[0]


def evaluate_with_series(
    point: Point, workers: int | None, progress: Progress | None, record_every: int | None
) -> tuple[Comparison, tuple[Series, ...]]:
    """The same, with each replicate's series if `record_every` is given."""
    answers = {closure: closure_answer(point.model, closure) for closure in CLOSURES}
    if point.plan is None:
        return Comparison(point, answers), ()
    result = simulate(
        **vars(point.plan),
        workers=workers,
        record_every=record_every,
        progress=progress,
        warn=False,
    )
    answers[SIMULATION] = _flagged_if_early(simulation_answer(result), point.plan, answers["pair"])
    return Comparison(point, answers), result.series or ()


def _flagged_if_early(simulated: Answer, plan: Plan, pair: Answer) -> Answer:
    """A relaxation much slower than the whole run looks flat, and escapes the test for drift."""
    time = pair.scalars.get("relaxation_time")
    if not (isinstance(time, float) and simulated.cells):
        return simulated
    # Only diploids that outlive a step have a slow time that the burn-in does not cover.
    burn_in_counts = plan.model.strategy == "asexual" or plan.model.hereditary
    if plan.transient + plan.burn_in * burn_in_counts >= _FEWEST_RELAXATIONS * time:
        return simulated
    advice = (
        f"it may not have settled, as pair's relaxation time is {time:.3g} steps; "
        f"use a transient of {10 * time:.2g} or more"
    )
    status = "drifting" if simulated.status == "ok" else simulated.status
    return replace(simulated, status=status, note="; ".join(filter(None, (simulated.note, advice))))


def side_by_side(
    model: Model,
    *,
    population: int = 1000,
    replicates: int = 10,
    burn_in: int | None = None,
    transient: int | None = None,
    steps: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    simulation: bool = True,
) -> pd.DataFrame:
    """Both closures and the simulation, with one row per source, kind and m.

    `z` and `total_variation` are a closure's distance from the simulation. A source without a valid
    answer has one row, whose `status` and `note` give the reason. Each note, and each reason to
    distrust the mean field, is also issued as a `UserWarning`.

    The arguments are those of `montecarlo.simulate`; `simulation=False` leaves it out.
    """
    point = Point.of(
        model,
        simulation=simulation,
        population=population,
        replicates=replicates,
        burn_in=burn_in,
        transient=transient,
        steps=steps,
        seed=seed,
    )
    comparison = evaluate(point, worker_count(workers))
    for message in comparison.warnings():
        warnings.warn(message, stacklevel=2)
    return frame_of(list(comparison.rows()))
