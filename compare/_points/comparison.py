"""The sources' answers for one point, and their tidy rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Self

from compare._files.rows import Row
from compare._points.answers import KINDS, SIMULATION, Answer, significant
from compare._points.point import Point
from compare._points.trust import trust_warnings
from meanfield import CLOSURES
from montecarlo import Series

_MEANS = ("sexual_percent", "mean_m_asexual", "mean_m_sexual")
_CLOSURE_SCALARS = (*_MEANS, "stability", "relaxation_time")
_SIMULATION_SCALARS = (
    *(name + suffix for name in (*_MEANS, "diversity") for suffix in ("", "_stderr")),
    "completed",
    "lost",
)


@dataclass(frozen=True)
class Comparison:
    """Every source's answer for one point."""

    point: Point
    answers: dict[str, Answer]
    series: tuple[Series, ...] = ()  # each replicate's, if they were asked for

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

    def _beside_simulation(self, source: str) -> tuple[Answer, Answer] | None:
        answer, simulated = self.answers[source], self.answers.get(SIMULATION)
        comparable = source in CLOSURES and answer.cells and simulated and simulated.cells
        return (answer, self.answers[SIMULATION]) if comparable else None

    def total_variation(self, source: str) -> float | None:
        """Half the summed absolute difference from the simulation, from 0 to 1."""
        both = self._beside_simulation(source)
        return both and significant(abs(both[0].percent - both[1].percent).sum() / 200, 6)

    def z(self, source: str, kind: int, m: int) -> float | None:
        """A closure's excess over the simulation in one cell, in standard errors."""
        both = self._beside_simulation(source)
        if not both or "stderr" not in both[1].cells:
            return None
        ours, theirs = (answer.cells["percent"][kind][m] or 0 for answer in both)
        error = both[1].cells["stderr"][kind][m]
        return significant((ours - theirs) / error, 4) if error else None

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


def tidy_rows(comparisons: Iterable[Comparison]) -> list[Row]:
    return [row for comparison in comparisons for row in comparison.rows()]


def summaries(comparisons: Iterable[Comparison]) -> list[Row]:
    return [comparison.summary() for comparison in comparisons]
