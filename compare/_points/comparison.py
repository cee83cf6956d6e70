"""The sources' answers for one point, and their tidy rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Self

from compare._files.rows import Row
from compare._points.answers import (
    FLUCTUATIONS,
    KINDS,
    SIMULATION,
    Answer,
    significant,
    total_variation,
)
from compare._points.point import LENGTHS, Point, conversion_stops
from compare._points.trust import departures, model_warnings
from meanfield import CLOSURE_TRAITS, CLOSURES
from montecarlo import Plan, Series

_MEANS = ("sexual_percent", "mean_m_asexual", "mean_m_sexual")
_CLOSURE_SCALARS = (*_MEANS, "stability", "relaxation_time")


def _with_errors(*names: str) -> tuple[str, ...]:
    return tuple(name + suffix for name in names for suffix in ("", "_stderr"))


_TAKEOVER = _with_errors("takeover_percent", "takeover_time")
_SIMULATION_SCALARS = (*_with_errors(*_MEANS, "diversity"), "completed", "lost", *_TAKEOVER)


@dataclass(frozen=True)
class Comparison:
    """Every source's answer for one point."""

    point: Point
    answers: dict[str, Answer]
    series: tuple[Series, ...] = ()  # each replicate's, if they were asked for
    #: What a run with more replicates can build on: `Result.records()`.
    records: list[Row] = field(default_factory=list)
    #: What the closures and the simulation took, for the time left. It is in no output.
    seconds: tuple[float, float] = (0, 0)

    @classmethod
    def failed(cls, point: Point, error: BaseException) -> Self:
        sources = (*point.closures, SIMULATION) if point.plan else point.closures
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

    @property
    def plan(self) -> Plan | None:
        """The point's plan, with the lengths that a search for precision arrived at."""
        plan = self.point.plan
        if plan is None or plan.precision is None or SIMULATION not in self.answers:
            return plan
        scalars: Row = self.answers[SIMULATION].scalars
        return replace(plan, **{name: scalars[name] for name in LENGTHS if name in scalars})

    def settings(self) -> Row:
        return replace(self.point, plan=self.plan).settings()

    def notes(self) -> list[str]:
        """What each source has to explain."""
        return [
            f"{source}: {answer.note}" for source, answer in self.answers.items() if answer.note
        ]

    def warnings(self) -> list[str]:
        """Doubts about the model, the notes, and the reasons to distrust a closure at this N."""
        model, plan = self.point.model, self.plan
        answered = [name for name, answer in self.answers.items() if answer.cells]
        stops = bool(plan and conversion_stops(plan))
        distrust = departures(
            model, self.point.population, answered, self.answers, conversion_stops=stops
        )
        return self.notes() + model_warnings(model) + distrust

    def total_variation(self, source: str) -> float | None:
        """A closure's distance from the simulation, from 0 to 1."""
        if source not in CLOSURES:
            return None
        return total_variation(self.answers[source], self.answers.get(SIMULATION))

    def z(self, source: str, kind: int, m: int) -> float | None:
        """A closure's excess over the simulation in one cell, in standard errors."""
        answer, simulated = self.answers[source], self.answers.get(SIMULATION)
        if not (source in CLOSURES and answer.cells and simulated and "stderr" in simulated.cells):
            return None
        ours, theirs = (one.cells["percent"][kind][m] or 0 for one in (answer, simulated))
        error = simulated.cells["stderr"][kind][m]
        return significant((ours - theirs) / error, 4) if error else None

    def rows(self) -> Iterator[Row]:
        """One row per source, kind and m; a single row for a source without a distribution."""
        settings = self.settings()
        for source, answer in self.answers.items():
            shared = {
                "total_variation": self.total_variation(source),
                "sexual_percent": answer.scalars.get("sexual_percent"),
                "sexual_percent_stderr": answer.scalars.get("sexual_percent_stderr"),
                "status": answer.status,
                "note": answer.note,
                **{name: answer.scalars.get(name) for name in _TAKEOVER},
            }
            for cell in self._cell_rows(answer):
                mean, error = map(answer.number, _with_errors(f"mean_m_{cell['kind']}"))
                means = {"mean_m": mean, "mean_m_stderr": error}
                yield {**settings, "source": source, **cell, **shared, **means}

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
        row = {**self.settings(), "status": self.status}
        for source, answer in self.answers.items():
            if source == SIMULATION:
                row |= {f"{source}_{key}": answer.scalars.get(key) for key in _SIMULATION_SCALARS}
            elif source in CLOSURES:
                knows_n = CLOSURE_TRAITS[source].depends_on_population
                keys = _CLOSURE_SCALARS + (FLUCTUATIONS if knows_n else ())
                row |= {f"{source}_{key}": answer.scalars.get(key) for key in keys}
                row[f"{source}_total_variation"] = self.total_variation(source)
        return {**row, "warnings": " | ".join(self.warnings()), "command": self.point.command()}


def tidy_rows(comparisons: Iterable[Comparison]) -> Iterator[Row]:
    return (row for comparison in comparisons for row in comparison.rows())


def summaries(comparisons: Iterable[Comparison]) -> list[Row]:
    return [comparison.summary() for comparison in comparisons]
