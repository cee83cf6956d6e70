"""What a steady state, a course and a contest have in common, and what their sources share."""

import contextlib
import functools
import hashlib
import importlib
import itertools
import json
import math
import reprlib
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, MutableMapping
from dataclasses import fields
from typing import Any, Literal, NamedTuple, Self, TypeVar

import numpy as np

from compare._study.answers import WITHOUT_RULE, Answer, Note
from compare._study.quantities import KINDS, SIMULATION, quantities
from compare._study.rows import Row, listed
from meanfield import CLOSURE_TRAITS, CLOSURES, Model
from meanfield.model import MODIFIERS, Floats
from montecarlo import AsexualsLostError, Contest, Ensemble, MeanCourse, Plan, Seed
from montecarlo._questions import start_mark
from montecarlo._work.jobs import Progress, Steps, Task

T = TypeVar("T")
Kind = Literal["steady", "course", "contest"]
Shelf = MutableMapping[str, Any]

SIDES = ["resident", "mutant"]
MAX_QUESTIONS = 20_000
#: Of any share, in a closure's leaps: 0.05 points.
TOLERANCE = 5e-4
RULE_DEFAULTS = {
    field.name: field.default for field in fields(Model) if field.metadata["life_cycle"]
}

_NEED_THE_SIMULATION = {
    "conversion_steps": "over whose recorded steps the closures are then averaged",
    "shift_every": "as it is an option of a run",
    "engine": "since the closures know nothing of a rule",
}
_SOLVING = threading.RLock()


class Asked(NamedTuple):
    """A question as plain data, which is all that its tables and its folder need."""

    kind: Kind
    #: For each epoch, all that decides the answers, under the names of the flags.
    settings: list[Row]
    sources: tuple[str, ...]

    @property
    def size(self) -> str:
        """The setting by which a stored simulation can grow."""
        return "trials" if self.kind == "contest" else "replicates"

    @property
    def name(self) -> str:
        """A hash of all that decides a replicate. A setting at its default leaves no trace."""
        first, aside = self.settings[0], {self.size, *SIDES, "neutral"}
        aside |= {f"{s}_{name}" for s in SIDES for name in MODIFIERS if first.get(name) is not None}
        aside |= set() if first.get("heterozygous") else {"heterozygous"}
        deciding = [
            {k: x for k, x in given(row).items() if k not in aside and not k.startswith("rule_")}
            for row in self.settings
        ]
        return hashlib.sha256(json.dumps(deciding, sort_keys=True).encode()).hexdigest()[:20]

    def follows_the_run(self, source: str) -> bool:
        """Whether `source` is the simulation, or a closure that is averaged over its window."""
        return source == SIMULATION or self.settings[0].get("conversion_steps") is not None

    def key(self, source: str) -> str:
        """Of the source's answer, among what is stored under `name`."""
        size = self.settings[0][self.size] if self.follows_the_run(source) else ""
        return f"answer {source} {size}"


class Question(ABC):
    """Checked when it is made, and put to each of its closures and to the simulation."""

    @property
    @abstractmethod
    def asked(self) -> Asked: ...

    @property
    @abstractmethod
    def models(self) -> list[Model]: ...

    @abstractmethod
    def seeded(self, seed: int) -> Self:
        """As one of the study that has `seed`."""

    @abstractmethod
    def simulating(self, shelf: Shelf | None) -> Task[Answer]: ...

    @abstractmethod
    def solve(self, closure: str, simulated: Answer | None, progress: Progress | None) -> Answer:
        """`simulated` is there if the closure `follows_the_run`."""

    def suffices(self, stored: Answer) -> bool:
        """Whether a closure's stored answer has all that is asked."""
        return True

    def seconds(self, closure: str) -> float:
        """A guess of what `solve` takes. It grows with the classes of two strands, as L³."""
        cost = CLOSURE_TRAITS[closure].relative_cost if closure in CLOSURES else 1
        return 0.006 * math.pow(cost, 0.75) * (1 + (self.models[0].loci / 15) ** 3)


def given(settings: Row) -> Row:
    """Without those that mean nothing, so that a new rule or option adds none."""
    return {k: value for k, value in settings.items() if value not in (None, RULE_DEFAULTS.get(k))}


def start_and_rule(run: Plan | Ensemble | Contest | None) -> Row:
    """The settings that only some runs have. Each of a rule's own is a column."""
    row: Row = {}
    if isinstance(run, Plan | Ensemble) and run.start is not None:
        row["start"] = f"{type(run.start).__name__} {start_mark(run.start)[:12]}"
    if run and run.engine:
        row["engine"] = str(run.engine)
        row |= {f"rule_{name}": value for name, value in run.engine.settings.items()}
    return row


def checked_grid(what: str, grid: Iterable[T]) -> list[T]:
    """As a list, which is refused before it grows too long."""
    found = list(itertools.islice(grid, MAX_QUESTIONS + 1))
    if not 1 <= len(found) <= MAX_QUESTIONS:
        count = "more" if found else "none"
        raise ValueError(f"{what} must be 1 to {MAX_QUESTIONS:,} in number, got {count}")
    return found


def checked_seed(seed: Seed) -> int:
    """The whole number that stands for `seed`, or a freshly drawn one for None."""
    return Plan(Model("asexual"), seed=seed).seed


def checked_closures(
    closures: str | Iterable[str] | None, simulation: bool = True, spread: bool = False
) -> tuple[str, ...]:
    """The named closures in their usual order; all of them for None."""
    wanted = listed(CLOSURES if closures is None else closures)
    for name in wanted:
        if name not in CLOSURES:
            known = ", ".join(CLOSURES)
            raise ValueError(f"closures must be among {known}, got {reprlib.repr(name)}")
    if not (truth("simulation", simulation) or wanted):
        raise ValueError("closures must name one at least if there is no simulation, got none")
    if truth("spread", spread) and not (simulation or "pair" in wanted):
        raise ValueError(f"spread needs pair or the simulation, got only {', '.join(wanted)}")
    return tuple(name for name in CLOSURES if name in wanted)


def check_theory_alone(run: Plan | Ensemble | Contest) -> None:
    for name, reason in _NEED_THE_SIMULATION.items():
        if (value := getattr(run, name, None)) is not None:
            raise ValueError(f"{name} needs the simulation, {reason}, got {value} without it")


def truth(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {reprlib.repr(value)}")
    return bool(value)


def then(task: Task[T], answer: Callable[[T], Answer]) -> Task[Answer]:
    """`task`, with its result made an answer."""

    def steps() -> Steps[Answer]:
        return answer((yield from task.steps))

    return Task(steps(), *task[1:])


@functools.cache
def _blas() -> Any:
    importlib.import_module("scipy.linalg")  # it brings a BLAS of its own, which must be found too
    return importlib.import_module("threadpoolctl").ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices are small, and more threads would only spin against the simulation's.

    The limit is the whole process's, so solves take turns. They hold the interpreter anyway.
    """
    with _SOLVING, _blas().limit(limits=1, user_api="blas"):
        yield


def solved(
    question: Question, closure: str, simulated: Answer | None, progress: Progress | None
) -> Answer:
    """A closure's job."""
    with one_blas_thread():
        return question.solve(closure, simulated, progress)


def measured(found: object, source: str, in_time: bool) -> dict[str, Any]:
    """The quantities and errors that an engine's result has attributes for."""
    values = {}
    for quantity in quantities(in_time, source):
        shared = isinstance(found, MeanCourse) and quantity.column in ("mean_m", "mean_m_sd")
        name = (quantity.column if shared else quantity.name).replace("percent", "fraction")
        name = name.replace("_sd", "_spread") if isinstance(found, MeanCourse) else name
        for suffix, ending in zip(quantity.suffixes, ("", "_error"), strict=False):
            with contextlib.suppress(AttributeError, AsexualsLostError):
                value = getattr(found, name + ending)
                if isinstance(value, np.ma.MaskedArray):
                    value = (value[:, quantity.kind] if shared else value).filled(np.nan)
                in_percent = "percent" in quantity.name and value is not None
                values[quantity.name + suffix] = 100 * value if in_percent else value
    for suffix, attribute in (("", "traits"), ("_stderr", "traits_error")):
        for trait, means in getattr(found, attribute, {}).items():
            for kind, each in zip(KINDS, means.filled(np.nan).T, strict=True):
                values[f"trait_{trait}_{kind}{suffix}"] = each
    return values


def both_kinds(found: object, ending: str = "") -> Floats:
    """A result's `asexual` and `sexual`, or the attributes with that ending, as [..., kind, m]."""
    return np.stack([getattr(found, kind + ending) for kind in KINDS], axis=-2)


def without_rule(answer: Answer, run: Plan | Ensemble | Contest | None) -> Answer:
    """A closure's answer, saying so if it stands beside the simulation of a rule."""
    rule = run and run.engine
    return answer.remarking(Note.of(WITHOUT_RULE, rule=rule)) if rule else answer
