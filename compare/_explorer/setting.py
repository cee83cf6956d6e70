"""What the controls say, and the commands that say the same. Loads without NumPy, for --help."""

import shlex
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any, NamedTuple, Self

from compare._cli import flags
from meanfield import Model

STRATEGIES: tuple[str, ...] = fields(Model)[0].metadata["strategies"]


class Parameter(NamedTuple):
    """One control and one flag. Its value is always text, as it would be typed."""

    name: str
    default: str
    read: Callable[[str], Any]
    meaning: str
    symbol: str | None = None
    strategies: tuple[str, ...] = STRATEGIES
    life_cycle: bool = False
    #: The words that it allows, if it is a word.
    choices: tuple[str, ...] = ()


def spell(value: object) -> str:
    """The text that reads back as `value`."""
    if isinstance(value, tuple):
        return ",".join(map(spell, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value).removesuffix(".0")


def _curve(text: str) -> Any:
    return flags.curve(text) if text.strip() else None


def _of_model() -> dict[str, Parameter]:
    readers = {bool: flags.truth, int: flags.count, float: flags.real, str: str.strip}
    parameters = {}
    for field in fields(Model):
        about = field.metadata
        default = "A" if field.default is MISSING else field.default
        parameters[field.name] = Parameter(
            field.name,
            spell(default),
            readers.get(type(default), _curve),
            **{key: about[key] for key in ("meaning", "symbol", "strategies", "life_cycle")},
            choices=getattr(about["check"], "keywords", {}).get("words", ()),
        )
    return parameters


PARAMETERS = _of_model() | {
    "population": Parameter("population", "1000", flags.count, "the number of individuals", "N"),
    "seed": Parameter("seed", "1", flags.count, "any non-negative integer"),
}
DEFAULTS = {name: parameter.default for name, parameter in PARAMETERS.items()}


@dataclass(frozen=True)
class Setting:
    """All that decides what the page shows."""

    model: Model
    population: int = 1000
    seed: int = 1

    @classmethod
    def read(cls, texts: Mapping[str, str]) -> Self:
        """Check `texts`, by parameter. Those left out take their defaults."""
        from montecarlo import Plan

        given = {
            name: _curve(text) if PARAMETERS[name].read is _curve else flags.read(name, text)
            for name, text in {**DEFAULTS, **texts}.items()
        }
        sizes = {name: given.pop(name) for name in ("population", "seed")}
        plan = Plan(Model(**given), **sizes, burn_in=0, transient=0, steps=1)
        return cls(plan.model, plan.population, plan.seed)

    @property
    def texts(self) -> dict[str, str]:
        named = {**vars(self.model), "population": self.population, "seed": self.seed}
        return {name: spell(named[name]) for name in PARAMETERS}

    @property
    def given(self) -> dict[str, str]:
        """The texts that a command or an address must state."""
        stated = ("strategy", "seed")
        return {k: text for k, text in self.texts.items() if text != DEFAULTS[k] or k in stated}

    def command(self, name: str, *more: str) -> str:
        """The command line `name` for this setting."""
        words = ["sexevo", name]
        for key, text in self.given.items():
            words += [flags.flag(key), *([] if text == "true" else [text])]
        return shlex.join([*words, *more])
