"""What is asked: a model, a population, and how to simulate it."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from typing import Any, Self, TypedDict

from compare._files.rows import Row
from meanfield import Model
from montecarlo import Plan

Progress = Callable[[float], object]


class RunOptions(TypedDict, total=False):
    """The options of `Plan`, but for the population, which the closures need too."""

    replicates: int
    burn_in: int | None
    transient: int | None
    steps: int | None
    seed: int | None


_RUN_FIELDS = tuple(RunOptions.__annotations__)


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
        model = Model(**{field.name: settings[field.name] for field in fields(Model)})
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
