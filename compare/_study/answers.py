"""What one source says, of a steady state or at each record of a course."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from compare._study.notes import Note
from compare._study.quantities import CELLS, MEANS, PER_CAPITA, QUANTITIES

Floats = NDArray[np.float64]

#: A kind that is rarer than this, in percent, is absent: no population is large enough to have one.
_RAREST = 1e-10


class Verdict(NamedTuple):
    """How far to trust one record.

    `status` is "ok", "marginal", "drifting", "imprecise" or "partly_lost" with a distribution, and
    "no_answer", "asexuals_lost" or "failed" without one. The `notes` explain all but "ok", and have
    a closure's caveats where it is known to fall short.
    """

    status: str = "ok"
    notes: tuple[Note, ...] = ()

    @property
    def note(self) -> str:
        return "; ".join(map(str, self.notes))

    @property
    def codes(self) -> str:
        return " ".join(note.code for note in self.notes)


@dataclass(frozen=True, eq=False)
class Answer:
    """A steady state has one record. What takes no record is about the last."""

    source: str
    verdicts: list[Verdict]
    #: Cells indexed [record, kind, m], and quantities indexed [record]. NaN is undefined.
    values: dict[str, NDArray[Any]] = field(default_factory=dict)

    @classmethod
    def steady(cls, source: str, verdict: Verdict, values: Mapping[str, Any]) -> Self:
        """Rounded, so that it is stored as it is. None is undefined."""
        arrays = {}
        for name, value in values.items():
            array = np.array(value, None if isinstance(value, str | int) else float)
            digits = QUANTITIES[name].digits if name in QUANTITIES else 10
            arrays[name] = (significant(array, digits) if array.dtype == float else array)[None]
        return cls(source, [verdict], arrays)

    @classmethod
    def refused(cls, note: Note, status: str = "no_answer", **values: Any) -> Self:
        return cls.steady(note.source, Verdict(status, (note,)), values)

    @property
    def status(self) -> str:
        return self.verdicts[-1].status

    @property
    def note(self) -> str:
        return self.verdicts[-1].note

    @cached_property
    def answered(self) -> NDArray[np.bool_]:
        """Whether each record has a distribution."""
        return np.asarray(~np.isnan(self.series("sexual_percent")))

    @property
    def percent(self) -> Floats:
        """[kind, m]; only for an answer that has cells."""
        return np.asarray(self.values["percent"][-1])

    @cached_property
    def cells(self) -> dict[str, list[list[float | None]]]:
        """[kind][m], in plain numbers; none without a distribution."""
        return {n: self.get(n) for n in CELLS if n in self.values} if self.answered[-1] else {}

    def remarking(self, *notes: Note, **values: Any) -> Self:
        """A steady answer with more to say."""
        (status, own), more = self.verdicts[0], self.steady(self.source, Verdict(), values)
        verdict = Verdict(status, tuple(dict.fromkeys(own + notes)))
        return type(self)(self.source, [verdict], self.values | more.values)

    def series(self, name: str) -> NDArray[Any]:
        return self.values.get(name, np.full(len(self.verdicts), np.nan))

    def get(self, name: str, record: int = -1) -> Any:
        """In plain types, with None for what is undefined."""
        value = np.asarray(self.series(name)[record])
        return np.where(value == value, value.astype(object), np.array(None)).tolist()

    def number(self, name: str, record: int = -1) -> float | None:
        value: float | str | None = self.get(name, record)
        return None if isinstance(value, str) else value


def significant(values: ArrayLike, digits: int = 10) -> Floats:
    """Rounded to the digits that do not depend on the order of a library's sums."""
    flat = np.ravel(values).tolist()
    return np.array([float(f"{value:.{digits}g}") for value in flat]).reshape(np.shape(values))


def ratio(part: Floats, whole: Floats) -> Floats:
    """NaN where `whole` is zero."""
    return part / np.where(whole == 0, np.nan, whole)


def distribution(fractions: ArrayLike, **measured: Any) -> dict[str, Floats]:
    """The cells and the `MEANS`, from fractions indexed [kind, m] or [record, kind, m].

    What else was `measured` comes with them. No mean over an absent kind has a value.
    """
    percent = 100 * np.asarray(fractions, dtype=float)
    totals = percent.sum(axis=-1)
    absent = totals < _RAREST
    shapes = percent / np.where(absent, np.nan, totals)[..., None]
    means = totals[..., 1], *(shapes @ np.arange(percent.shape[-1])).T
    for name, kind in PER_CAPITA.items():
        if name in measured:
            measured[name] = np.where(absent[..., kind], np.nan, np.array(measured[name], float))
    return {
        **measured,
        "percent": percent,
        "percent_of_kind": 100 * shapes,
        **dict(zip(MEANS, means, strict=True)),
    }


def distance(first: Answer, second: Answer) -> Floats:
    """At each record, half the summed absolute difference of the distributions, from 0 to 1."""
    if not all("percent" in answer.values for answer in (first, second)):
        return np.full(len(first.verdicts), np.nan)
    return np.asarray(
        abs(first.values["percent"] - second.values["percent"]).sum(axis=(1, 2)) / 200
    )
