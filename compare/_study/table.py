"""Every source's answer to a question, and the rows, summary and warnings that follow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from compare._study.answers import Answer, Note, Verdict, distance, significant
from compare._study.quantities import (
    CELLS,
    DISTANCE,
    KINDS,
    LENGTHS,
    OF_A_CONTEST,
    SIMULATION,
    Quantity,
    quantities,
    traits_among,
)
from compare._study.question import Asked, given
from compare._study.rows import Row, frame_of
from compare._study.trust import doubted, doubted_in_time, unmeant
from meanfield import CLOSURES, Model
from meanfield.model import Floats

if TYPE_CHECKING:
    import pandas as pd

_DIGITS = {"z": 4, DISTANCE: 6}
_CHOSEN = (*LENGTHS, "neutral")
_COUNTS = ("m", "running", "fixed", "lost", "undecided")


@dataclass(frozen=True)
class Comparison:
    asked: Asked
    answers: dict[str, Answer]

    @property
    def status(self) -> str:
        """The simulation's status; without one, "ok" if any closure has an answer."""
        statuses = [answer.status for answer in self.answers.values()]
        if "failed" in statuses:
            return "failed"
        if SIMULATION in self.answers:
            return self.answers[SIMULATION].status
        return "ok" if {"ok", "marginal"} & set(statuses) else statuses[0]

    @cached_property
    def settings(self) -> list[Row]:
        """Those asked for, with what a run chose or measured for itself."""
        run = self.answers.get(SIMULATION)
        chosen = {name: run.get(name) for name in _CHOSEN if run and name in run.values}
        return [row | chosen for row in self.asked.settings]

    @cached_property
    def records(self) -> tuple[NDArray[Any], NDArray[Any]]:
        """The step and the epoch of each. What is no course has one."""
        if self.asked.kind != "course":
            return np.zeros(1, int), np.ones(1, int)
        ends = np.cumsum([row["steps"] for row in self.settings])
        time = np.union1d(np.arange(0, ends[-1], self.settings[0]["record_every"]), ends)
        return time, ends.searchsorted(time) + 1

    @cached_property
    def quantities(self) -> list[Quantity]:
        """With the traits of a rule."""
        if self.asked.kind == "contest":
            return list(OF_A_CONTEST)
        names = (name for answer in self.answers.values() for name in answer.values)
        return quantities(self.asked.kind == "course") + traits_among(names)

    @cached_property
    def judged(self) -> dict[str, Answer]:
        """The answers, and in a closure's its doubts, `z` and its distance from the simulation."""
        if (kind := self.asked.kind) == "contest":
            return self.answers
        if kind == "course":
            judged = doubted_in_time(self.settings, self.answers, *self.records)
        else:
            judged = doubted(self.settings[0], self.answers)
        for source, answer in judged.items():
            if source in CLOSURES and (simulated := judged.get(SIMULATION)):
                gaps = {DISTANCE: distance(answer, simulated)}
                if "percent" in answer.values and "stderr" in simulated.values:
                    excess = answer.values["percent"] - simulated.values["percent"]
                    error = simulated.values["stderr"]
                    gaps["z"] = excess / np.where(error == 0, np.nan, error)
                rounded = {name: _rounded(values, name) for name, values in gaps.items()}
                judged[source] = replace(answer, values=answer.values | rounded)
        return judged

    def notes(self) -> dict[tuple[str, Note], str]:
        """Under whom it is about, each note in words that stand alone."""
        records: dict[Note, dict[str, list[int]]] = {}
        for source, answer in self.judged.items():
            for record, verdict in enumerate(answer.verdicts):
                for note in verdict.notes:
                    own = note._replace(text=note.text.replace(f"{source} closure", "closure"))
                    records.setdefault(own, {}).setdefault(source, []).append(record)
        found: dict[tuple[str, Note], str] = {}
        for note, by_source in records.items():
            source, own_records = next(iter(by_source.items()))
            names = ", ".join(by_source).replace(SIMULATION, "the simulation")
            about = " and ".join(names.rsplit(", ", 1))
            status = self.judged[source].verdicts[own_records[0]].status
            has_none = status in ("no_answer", "asexuals_lost", "failed")
            about = f"{'no answer from' if has_none else 'distrust'} {about}"
            if self.asked.kind != "course":
                found[about, note] = f"{about}: {note.text}"
            elif note.code != "some_lost" or own_records[-1] == len(self.records[0]) - 1:
                epochs = self.records[1][np.concatenate(list(by_source.values()))]
                found[about, note] = f"{about} {_in_epochs(epochs)}: {note.text}"
        return found

    def warnings(self) -> list[str]:
        return list(self.notes().values())

    def command(self) -> str:
        """The one that repeats a steady state. None can give a start or a rule of one's own."""
        settings, words = given(self.asked.settings[0]), ["python -m compare.run"]
        for name, value in settings.items():
            text = "" if value is True else " " + str(value).replace(" ", ",").removesuffix(".0")
            words += [f"--{name.replace('_', '-')}{text}"] * (value is not False)
        if (closures := tuple(s for s in self.asked.sources if s in CLOSURES)) != CLOSURES:
            words.append(f"--closures {','.join(closures) or 'none'}")
        words += ["--no-simulation"] * (SIMULATION not in self.asked.sources)
        return "" if settings.keys() & {"engine", "start"} else " ".join(words)

    def summary(self) -> list[Row]:
        """A row for each epoch's end, with columns such as `pair_sexual_percent`."""
        rows, (time, epoch) = [dict(row) for row in self.settings], self.records
        ends = (epoch.searchsorted(np.arange(len(rows)) + 1, "right") - 1).tolist()
        in_time = self.asked.kind == "course"
        for row, first, end in zip(rows, [-1, *ends], ends, strict=False):
            row |= {"time": int(time[end])} if in_time else {"status": self.status}
            for source in (source for source in self.asked.sources if source in self.answers):
                answer = self.judged[source]
                for quantity in (each for each in self.quantities if source in each.sources):
                    for suffix in quantity.suffixes[: None if source == SIMULATION else 1]:
                        name = quantity.name + suffix
                        row[f"{source}_{name}"] = _plain(answer.get(name, end))
                if in_time and DISTANCE in answer.values:
                    largest = np.fmax.reduce(answer.values[DISTANCE][first + 1 : end + 1])
                    row[f"{source}_largest_{DISTANCE}"] = _plain(float(largest))
                row |= {f"{source}_{name}": x for name, x in answer.verdicts[end].cells.items()}
            if self.asked.kind == "steady":
                warnings = self.warnings() + unmeant([Model.from_row(row)])
                row |= {"warnings": " | ".join(warnings), "command": self.command()}
        return rows

    def _columns(self, answer: Answer) -> dict[str, NDArray[Any]]:
        """One row per record, kind and m; a single one for a record without a distribution."""
        shape = answer.values["percent"].shape[1:] if "percent" in answer.values else (1, 1)
        kept = np.zeros((len(answer.verdicts), *shape), bool)
        kept[answer.answered] = kept[:, 0, 0] = True
        record, kind, m = index = np.nonzero(kept)
        kind, in_time = np.where(answer.answered[record], kind, -1), self.asked.kind == "course"

        def spread_out(name: str) -> NDArray[Any]:
            values = answer.series(name)
            if in_time and values.dtype == float:  # the rest is rounded already
                values = _rounded(values, name)
            return values[index[: values.ndim]]

        columns = {"epoch": self.records[1][record]}
        columns |= {"time": self.records[0][record]} if in_time else {}
        columns["source"] = np.full(len(m), answer.source, object)
        if self.asked.kind != "contest":
            columns["kind"] = np.array([*KINDS, None], object)[kind]
            columns["m"] = np.where(kind < 0, np.nan, m)
            columns |= {name: spread_out(name) for name in CELLS}
        for quantity in self.quantities:
            for suffix in quantity.suffixes * (quantity.only != "summary"):
                name, values = quantity.column + suffix, spread_out(quantity.name + suffix)
                if quantity.kind is not None:
                    values = np.where(kind == quantity.kind, values, columns.get(name, np.nan))
                columns[name] = values
        words = {each: tuple(each.cells.values()) for each in {*answer.verdicts}}
        verdicts = np.array([words[each] for each in answer.verdicts], object)[record].T
        return columns | dict(zip(Verdict().cells, verdicts, strict=True))


def tidy(comparisons: Sequence[Comparison]) -> "pd.DataFrame":
    """The rows of each source, behind their settings."""
    import pandas as pd  # here, so that a worker process starts without it

    settings: list[Row] = []
    parts = []
    for comparison in comparisons:
        for answer in comparison.judged.values():
            parts.append(comparison._columns(answer))
            parts[-1]["epoch"] += len(settings) - 1
        settings += comparison.settings
    if not parts:
        return pd.DataFrame()
    nans = np.full(max(len(part["epoch"]) for part in parts), np.nan)
    sized = [(part, len(part["epoch"])) for part in parts]  # one can lack another rule's traits
    rows = {
        name: np.concatenate([part.pop(name, nans[:size]) for part, size in sized])
        for name in dict.fromkeys(name for part in parts for name in part)
    }
    columns = dict(frame_of(settings).take(rows.pop("epoch")).reset_index(drop=True))
    for name, values in rows.items():
        # With the types that the same rows have when they are read from JSON.
        known = pd.notna(values)
        whole = name in _COUNTS and (int if known.all() else "Int64")
        columns[name] = pd.Series(values, dtype=whole or None if known.any() else float)
    return pd.DataFrame(columns, copy=False)


def summaries(comparisons: Iterable[Comparison]) -> list[Row]:
    return [row for comparison in comparisons for row in comparison.summary()]


def _in_epochs(epochs: NDArray[Any]) -> str:
    numbers = np.unique(epochs).tolist()
    first, last = numbers[0], numbers[-1]
    if len(numbers) <= 2:
        return f"in epoch {first}" if first == last else f"in epochs {first} and {last}"
    some = "" if len(numbers) == last - first + 1 else f"{len(numbers):,} of "
    return f"in {some}epochs {first} to {last}"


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
