"""Every source's answer to one question, and the tables of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray

from compare._study.answers import Answer, Floats, distance, ratio, significant
from compare._study.history import History
from compare._study.notes import Note, of_error
from compare._study.point import LENGTHS, Point, conversion_stops
from compare._study.quantities import (
    CELLS,
    DISTANCE,
    KINDS,
    SIMULATION,
    SOURCES,
    Quantity,
    quantities,
    traits_among,
)
from compare._study.released import in_released_order
from compare._study.rows import Row, frame_of
from compare._study.trust import departures, model_doubts
from meanfield import CLOSURES
from montecarlo import Plan, Series

if TYPE_CHECKING:
    import pandas as pd

_DIGITS = {"z": 4, DISTANCE: 6}


@dataclass(frozen=True)
class Comparison:
    """Of the steady state at `point`, or else of a course through a `history` that ends there."""

    point: Point
    answers: dict[str, Answer]
    series: tuple[Series, ...] = ()  # each replicate's, if they were asked for
    #: What a run with more replicates can build on: `Result.records()`.
    records: list[Row] = field(default_factory=list)
    #: What the closures and the simulation took, for the time left. It is in no output.
    seconds: tuple[float, float] = (0, 0)
    history: History | None = None

    @classmethod
    def failed(cls, point: Point, error: BaseException) -> Self:
        sources = (*point.closures, SIMULATION) if point.plan else point.closures
        unexplained = "the executor gave it up, as when a scheduler is lost"
        text = f"{type(error).__name__}: {str(error) or unexplained}".splitlines()[0]
        return cls(point, {s: Answer.refused(of_error(s, error, text), "failed") for s in sources})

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
        plan, simulated = self.point.plan, self.answers.get(SIMULATION)
        if plan is None or plan.precision is None or simulated is None:
            return plan
        return replace(plan, **{n: simulated.get(n) for n in LENGTHS if n in simulated.values})

    def settings(self) -> list[Row]:
        """For each epoch. A steady state is one."""
        steady = replace(self.point, plan=self.plan)
        return self.history.settings() if self.history else [steady.settings()]

    @cached_property
    def quantities(self) -> list[Quantity]:
        """With the traits of a rule."""
        names = (name for answer in self.answers.values() for name in answer.values)
        return quantities(bool(self.history)) + traits_among(names)

    @cached_property
    def judged(self) -> dict[str, Answer]:
        """The answers, and in a closure's its `z` and its distance from the simulation."""
        judged, simulated = dict(self.answers), self.answers.get(SIMULATION)
        for source, answer in self.answers.items():
            if source in CLOSURES and simulated:
                values = answer.values | {DISTANCE: distance(answer, simulated)}
                if "percent" in values and "stderr" in simulated.values:
                    excess = values["percent"] - simulated.values["percent"]
                    values["z"] = ratio(excess, simulated.values["stderr"])
                if not self.history:  # the rest is rounded already
                    values |= {
                        n: significant(values[n], _DIGITS[n]) for n in _DIGITS if n in values
                    }
                judged[source] = replace(answer, values=values)
        if self.point.spread and any("pair" in doubt.source for doubt in self.doubts()):
            judged["pair"] = judged["pair"].remarking(Note("spread_off", "pair"))
        return judged

    def doubts(self) -> list[Note]:
        """Of a steady state: about the model, and the reasons to distrust a closure at this N."""
        point, stops = self.point, bool(self.plan and conversion_stops(self.plan))
        answered = [name for name, answer in self.answers.items() if answer.cells]
        # A rule's simulation is of another model, and cannot judge the closures.
        rule = self.plan and self.plan.engine
        answers = {} if rule else self.answers
        return model_doubts(point.model) + departures(
            point.model, point.population, answered, answers, conversion_stops=stops
        )

    def warnings(self) -> list[str]:
        """What each source has to explain, and the `doubts`, in words."""
        own = [f"{source}: {answer.note}" for source, answer in self.answers.items() if answer.note]
        return own + [doubt.warning() for doubt in self.doubts()]

    def summary(self) -> list[Row]:
        """A row for each epoch's end, with columns such as `pair_sexual_percent`."""
        rows, history = self.settings(), self.history
        ends = history.ends.tolist() if history else [0]
        ours = {source: answer for source, answer in self.judged.items() if source in SOURCES}
        for row, first, end in zip(rows, [-1, *ends], ends, strict=False):
            if history:
                row["time"] = int(history.ensemble.time[end])
            else:
                words = {"warnings": " | ".join(self.warnings()), "command": self.point.command()}
                row |= {"status": self.status, **words}
            for source, answer in ours.items():
                row[f"{source}_note_codes"] = answer.verdicts[end].codes
                if history:
                    row[f"{source}_status"] = answer.verdicts[end].status
                if history and DISTANCE in answer.values:
                    largest = np.fmax.reduce(answer.values[DISTANCE][first + 1 : end + 1])
                    row[f"{source}_largest_{DISTANCE}"] = _plain(float(largest))
            for quantity in self.quantities:
                unjudged = quantity.name == DISTANCE and history and not history.simulation
                for source in (s for s in ours if s in quantity.sources and not unjudged):
                    for suffix in quantity.suffixes[: None if source == SIMULATION else 1]:
                        name = quantity.name + suffix
                        row[f"{source}_{name}"] = _plain(ours[source].get(name, end))
        order = in_released_order(rows[0], "epochs" if history else "summary")
        return [{name: row[name] for name in order} for row in rows]

    def _columns(self, answer: Answer) -> dict[str, NDArray[Any]]:
        """One row per record, kind and m; a single one for a record without a distribution."""
        kept = np.zeros(answer.values.get("percent", np.empty((1, 1, 1))).shape, bool)
        kept[answer.answered] = kept[:, 0, 0] = True
        record, kind, m = index = np.nonzero(kept)
        kind = np.where(answer.answered[record], kind, -1)
        words = {
            verdict: (verdict.status, verdict.note, verdict.codes) for verdict in {*answer.verdicts}
        }
        status, note, codes = np.array([words[each] for each in answer.verdicts], object)[record].T
        columns = {
            "epoch": self.history.epoch[record] if self.history else record + 1,
            "source": np.full(len(m), answer.source, object),
            "kind": np.array([*KINDS, None], object)[kind],
            "m": np.where(kind < 0, np.nan, m),
            **{"status": status, "note": note, "note_codes": codes},
        }
        if self.history:
            columns["time"] = self.history.ensemble.time[record]

        def spread_out(name: str) -> NDArray[Any]:
            values = answer.series(name)
            if self.history and values.dtype == float:
                values = _rounded(values, name)
            return values[index[: values.ndim]]

        columns |= {name: spread_out(name) for name in CELLS}
        for quantity in self.quantities:
            for suffix in quantity.suffixes * (quantity.only != "summary"):
                name, values = quantity.column + suffix, spread_out(quantity.name + suffix)
                if quantity.kind is not None:
                    values = np.where(kind == quantity.kind, values, columns.get(name, np.nan))
                columns[name] = values
        return columns


def tidy(comparisons: Sequence[Comparison]) -> "pd.DataFrame":
    """The rows of each source, behind their settings."""
    import pandas as pd  # here, so that a worker process starts without it

    settings: list[Row] = []
    parts = []
    for comparison in comparisons:
        for answer in comparison.judged.values():
            parts.append(comparison._columns(answer))
            parts[-1]["epoch"] += len(settings) - 1
        settings += comparison.settings()
    if not parts:
        return pd.DataFrame()
    nans = np.full(max(len(part["m"]) for part in parts), np.nan)
    sized = [(part, len(part["m"])) for part in parts]  # one can lack another rule's traits
    rows = {
        name: np.concatenate([part.pop(name, nans[:size]) for part, size in sized])
        for name in dict.fromkeys(name for part in parts for name in part)
    }
    columns = dict(frame_of(settings).take(rows.pop("epoch")).reset_index(drop=True))
    for name, values in rows.items():
        # With the types that the same rows have when they are read from JSON.
        known = pd.notna(values)
        whole = name in ("m", "running") and (int if known.all() else "Int64")
        columns[name] = pd.Series(values, dtype=whole or None if known.any() else float)
    order = in_released_order(columns, "course" if comparisons[0].history else "rows")
    return pd.DataFrame({name: columns[name] for name in order}, copy=False)


def summaries(comparisons: Iterable[Comparison]) -> list[Row]:
    return [row for comparison in comparisons for row in comparison.summary()]


def _plain(value: Any) -> Any:
    if not isinstance(value, float):
        return value
    return None if np.isnan(value) else float(significant(value))


def _rounded(values: Floats, name: str) -> Floats:
    """As `significant`, for the millions of values in a course."""
    with np.errstate(divide="ignore"):
        decimals = _DIGITS.get(name, 10) - 1 - np.floor(np.log10(abs(values)))
    scale = 10.0 ** decimals.clip(0, 300)
    return np.asarray(np.rint(values * scale) / scale)
