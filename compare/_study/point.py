"""What is asked: a model, a population, the closures wanted, and how to simulate it."""

import reprlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self, TypedDict

import numpy as np

from compare._study.rows import Row, listed
from meanfield import CLOSURES, Model
from montecarlo import Plan, ReferenceSimulation, Seed

Progress = Callable[[float], object]
Engine = type[ReferenceSimulation] | str | None


class RunOptions(TypedDict, total=False):
    """The options of `Plan`, but for the population, which the closures need too."""

    replicates: int | None
    burn_in: int | None
    transient: int | None
    steps: int | None
    seed: Seed
    conversion_steps: int | Sequence[int | None] | None  # several only in a sweep
    precision: float | None
    max_events: int | None
    shift_every: int | Sequence[int | None] | None  # several only in a sweep
    engine: Engine | Sequence[Engine]  # likewise


PARAMETERS = tuple(field.name for field in fields(Model))
LENGTHS = ("burn_in", "transient", "steps")
_RUN_FIELDS = tuple(RunOptions.__annotations__)
_CURVES = tuple(f.name for f in fields(Model) if f.type == tuple[float, ...] | None)
_NEED_THE_SIMULATION = {
    "conversion_steps": "over whose recorded steps the closures are then averaged",
    "shift_every": "as it is an option of a run",
    "engine": "since the closures know nothing of a rule",
}
_RULE_DEFAULTS = {f.name: f.default for f in fields(Model) if f.metadata["life_cycle"]}


def checked_closures(
    closures: str | Iterable[str] | None, *, simulation: bool = True
) -> tuple[str, ...]:
    """The named closures in their usual order; all of them for None."""
    wanted = listed(CLOSURES if closures is None else closures)
    for name in wanted:
        if name not in CLOSURES:
            raise ValueError(
                f"closures must be among {', '.join(CLOSURES)}, got {reprlib.repr(name)}"
            )
    if not (simulation or wanted):
        raise ValueError("closures must name one at least if there is no simulation, got none")
    return tuple(name for name in CLOSURES if name in wanted)


def needs_simulation(name: str, value: object) -> ValueError:
    reason = _NEED_THE_SIMULATION[name]
    return ValueError(f"{name} needs the simulation, {reason}, got {value} without it")


def truth(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {reprlib.repr(value)}")
    return bool(value)


def checked_spread(spread: object, closures: tuple[str, ...], simulation: bool) -> bool:
    if (wanted := truth("spread", spread)) and not (simulation or "pair" in closures):
        raise ValueError(f"spread needs pair or the simulation, got only {', '.join(closures)}")
    return wanted


def conversion_stops(plan: Plan) -> bool:
    """Whether conversion is switched off before the run ends."""
    return plan.conversion_steps is not None and plan.conversion_steps < plan.transient + plan.steps


def rule_name(engine: str) -> str:
    """From the column `engine`, without the hash of what the rule does."""
    return engine.partition(" #")[0]


def model_of(row: Row) -> Model:
    """The inverse of `Model.columns`. What the row lacks has its default."""
    parameters = {name: row[name] for name in PARAMETERS if name in row}
    for name in _CURVES:
        if curve := parameters.get(name):
            parameters[name] = [float(number) for number in curve.split()]
    return Model(**parameters)


def with_defaults(row: Row) -> Row:
    """A stored row, with the rules and run options that its release did not have yet."""
    if "loci" not in row:
        return row
    has_plan = "steps" in row and "epoch" not in row
    added = _RULE_DEFAULTS | (dict.fromkeys(_RUN_FIELDS) if has_plan else {})
    return row | {name: value for name, value in added.items() if name not in row}


@dataclass(frozen=True)
class Point:
    """A model at one population, and how to simulate it; `plan` is None for theory alone."""

    model: Model
    population: int
    plan: Plan | None
    closures: tuple[str, ...] = CLOSURES
    #: Whether `pair` and the simulation also say how far one population strays.
    spread: bool = False

    @classmethod
    def of(
        cls,
        model: Model,
        *,
        simulation: bool = True,
        closures: str | Iterable[str] | None = None,
        spread: bool = False,
        **options: Any,
    ) -> Self:
        """A checked point. `options` are those of `Plan`."""
        if not simulation:  # the lengths are checked if given, but not needed
            options |= {name: 1 for name in LENGTHS if options.get(name) is None}
        plan, closures = Plan(model, **options), checked_closures(closures, simulation=simulation)
        spread = checked_spread(spread, closures, simulation)
        for name in _NEED_THE_SIMULATION:
            if not simulation and (value := getattr(plan, name)) is not None:
                raise needs_simulation(name, value)
        return cls(model, plan.population, plan if simulation else None, closures, spread)

    @classmethod
    def from_settings(cls, settings: Row, closures: Iterable[str] | None) -> Self:
        run = {name: settings[name] for name in _RUN_FIELDS if settings.get(name) is not None}
        model, size = model_of(settings), settings["population"]
        asked: Row = {"closures": closures, "spread": settings.get("spread", False)}
        return cls.of(model, simulation=bool(run), population=size, **asked, **run)

    def settings(self) -> Row:
        """All that decides the results, under the names of the flags."""
        run = {name: getattr(self.plan, name, None) for name in _RUN_FIELDS}
        run["engine"] = run["engine"] and str(run["engine"])  # without the class that it carries
        run |= {"spread": True} if self.spread else {}
        return {**self.model.columns, "population": self.population, **run}

    def given(self) -> Row:
        """The settings without those that mean nothing, so that a new rule or option adds none."""
        settings = self.settings().items()
        return {k: value for k, value in settings if value not in (None, _RULE_DEFAULTS.get(k))}

    def command(self) -> str:
        """The command that repeats this point. There is none for a rule of one's own."""
        if self.plan and self.plan.engine:
            return ""
        words = ["python -m compare.run"]
        for name, value in self.given().items():
            flag = "--" + name.replace("_", "-")
            if value is True:
                words.append(flag)
            elif value is not False:
                words.append(f"{flag} {str(value).replace(' ', ',').removesuffix('.0')}")
        if self.closures != CLOSURES:
            words.append(f"--closures {','.join(self.closures) or 'none'}")
        return " ".join(words if self.plan else [*words, "--no-simulation"])

    @property
    def expected_events(self) -> float:
        """A rough measure of the work in this point's simulation."""
        if self.plan is None:
            return 0.0
        model, plan = self.model, self.plan
        per_individual = (model.gamma + model.death[0]) * plan.total_steps
        per_individual += model.sigma * (plan.transient + plan.steps)
        visits = plan.total_steps if plan.engine else len(plan.shifts(0, plan.total_steps))
        events = float((per_individual + visits) * plan.population * plan.replicates)
        return min(events, plan.max_events or events)
