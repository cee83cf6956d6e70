"""What one source says, of a steady state or at each record of a course."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from compare._study.quantities import CELLS, MEANS, PER_CAPITA, QUANTITIES
from compare._study.rows import Row
from meanfield import Caveat
from meanfield.model import Floats
from montecarlo import Series

#: A kind that is rarer than this, in percent, is absent: no population is large enough to have one.
_RAREST = 1e-10

WITHOUT_RULE = "without_rule"

_FEW_EVENTS = (
    "ΓN = {events:.3g} is below {limit}: there are too few events per step for the active to find "
    "mates; "
)
_OUTRUN = (
    "is above {limit}: {births} outruns mutation, and drift and inbreeding give the sexuals more "
    "expressed mutations"
)
_NOBODY_LEFT = "{lost:,} of {replicates:,} replicates had nobody left to clone"
#: Programs and stored files go by these codes, so they may not change. The words may.
_WORDS = {
    "unstable": "its fixed point is unstable (|λ| = {modulus:.4g})",
    "marginal": "its fixed point is marginal: the map keeps oscillating, with another time average",
    "all_lost": _NOBODY_LEFT,
    "some_lost": _NOBODY_LEFT + ", and are not in the mean",
    WITHOUT_RULE: "it shows the model without the rule {rule}",
    "no_shift": "it cannot express a shift, after which all share a mutation",
    "unsettled_shifts": "with a shift every {period:,} steps, it is too slow to follow until it "
    "has settled",
    "no_spread": "it has no spread: {reason}",
    "spread_off": "its mean is off at this N, and its spread may be too",
    "spread_of_shifts": "its spread and correlation time include the swing that follows each shift",
    "few_mates": _FEW_EVENTS + "many die waiting, which lowers the sexual share",
    "lone_sexual": _FEW_EVENTS + "a lone sexual lingers, which adds to the small sexual share",
    "inbreeding": "{rate}/(NΓ) = {ratio:.3g} " + _OUTRUN,
    "no_mutation": "{rate}/(NΓ) " + _OUTRUN,
    "far_from_simulation": "it is {points:.1f} points from the simulation",
    "far_from_closure": "it is {points:.1f} points from {closure}, which knows N",
    "far_at_step": "it is {points:.1f} points from the simulation at step {step:,}",
    "unfinished": "only {finished:,} of {trials:,} trials are finished",
}


class Note(NamedTuple):
    """A reason to doubt an answer: a code for programs, and words for people."""

    code: str
    text: str

    @classmethod
    def of(cls, code: str, **numbers: Any) -> Self:
        words = _WORDS[code].format_map(numbers) if code in _WORDS else Caveat(code, numbers)
        return cls(code, str(words))

    @classmethod
    def of_error(cls, error: BaseException, text: str | None = None) -> Self:
        return cls(type(error).__name__, text or str(error))


def of_caveats(caveats: Iterable[Caveat]) -> tuple[Note, ...]:
    return tuple(Note(caveat.code, str(caveat)) for caveat in caveats)


class Verdict(NamedTuple):
    """How far to trust one record. The `notes` explain every status but "ok", and any doubt."""

    status: str = "ok"
    notes: tuple[Note, ...] = ()

    @property
    def note(self) -> str:
        return "; ".join(note.text for note in self.notes)

    @property
    def cells(self) -> Row:
        """Of its rows."""
        codes = " ".join(note.code for note in self.notes)
        return {"status": self.status, "note": self.note, "note_codes": codes}


@dataclass(frozen=True, eq=False)
class Answer:
    """A steady state or a contest has one record. What takes no record is about the last."""

    source: str
    verdicts: list[Verdict]
    #: Cells indexed [record, kind, m], and quantities indexed [record]. NaN is undefined.
    values: dict[str, NDArray[Any]] = field(default_factory=dict)
    #: Each replicate's counts in time, if they were asked for. They are not stored.
    replicates: tuple[Series, ...] = ()

    @classmethod
    def steady(cls, source: str, verdict: Verdict, values: Mapping[str, Any]) -> Self:
        """Rounded to the digits that are kept. None is undefined."""
        arrays = {}
        for name, value in values.items():
            array = np.array(value, None if isinstance(value, str | int) else float)
            digits = QUANTITIES[name].digits if name in QUANTITIES else 10
            arrays[name] = (significant(array, digits) if array.dtype == float else array)[None]
        return cls(source, [verdict], arrays)

    @classmethod
    def refused(cls, source: str, note: Note, status: str = "no_answer", **values: Any) -> Self:
        return cls.steady(source, Verdict(status, (note,)), values)

    @classmethod
    def restored(cls, stored: Row) -> Self:
        verdicts = [
            Verdict(status, tuple(map(Note._make, notes))) for status, notes in stored["verdicts"]
        ]
        return cls(stored["source"], verdicts, stored["values"])

    def stored(self) -> Row:
        return {"source": self.source, "verdicts": self.verdicts, "values": self.values}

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

    def remarking(self, *notes: Note, at: ArrayLike = True) -> Self:
        """With more to say of all its records, or of those `at` which a mask is true."""
        noted = {v: Verdict(v.status, (*dict.fromkeys(v.notes + notes),)) for v in {*self.verdicts}}
        pairs = zip(self.verdicts, np.broadcast_to(at, len(self.verdicts)), strict=True)
        return replace(self, verdicts=[noted[each] if is_at else each for each, is_at in pairs])

    def series(self, name: str) -> NDArray[Any]:
        return self.values[name] if name in self.values else np.full(len(self.verdicts), np.nan)

    def get(self, name: str, record: int = -1) -> Any:
        """In plain types, with None for what is undefined."""
        if name not in self.values:
            return None
        value = np.asarray(self.values[name][record])
        return np.where(value == value, value.astype(object), np.array(None)).tolist()


def significant(values: ArrayLike, digits: int = 10) -> Floats:
    """Rounded to the digits that do not depend on the order of a library's sums."""
    flat = np.ravel(values).tolist()
    return np.array([float(f"{value:.{digits}g}") for value in flat]).reshape(np.shape(values))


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
