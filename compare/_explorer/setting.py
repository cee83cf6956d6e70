"""The controls, what they say, the commands that say the same, and the paper's regimes."""

import shlex
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Self

from compare import paper
from compare._cli import flags
from meanfield import Model
from meanfield.model import STRATEGIES, check_count
from montecarlo import Plan

#: A solver cannot be interrupted, and its cost grows steeply with L.
MOST_LOCI = 24


def spell(value: object) -> str:
    """The text that reads back as `value`."""
    if isinstance(value, tuple):
        return ",".join(map(spell, value))
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value).removesuffix(".0")


class Setting(NamedTuple):
    """All that decides what the page shows."""

    model: Model
    population: int = paper.POPULATION
    seed: int = 1

    @classmethod
    def read(cls, texts: Mapping[str, str]) -> Self:
        """Check `texts`, by parameter. Those left out take their defaults, as empty curves do."""
        given = {
            name: flags.read(name, text)
            for name, text in {**_DEFAULTS, **texts}.items()
            if text.strip() or _DEFAULTS[name]
        }
        population, seed = given.pop("population"), check_count("seed", given.pop("seed"))
        plan = Plan(Model(**given), population=population, burn_in=0, transient=0, steps=1)
        return cls(plan.model, plan.population, seed)

    @property
    def texts(self) -> dict[str, str]:
        named = {**vars(self.model), "population": self.population, "seed": self.seed}
        return {name: spell(value) for name, value in named.items()}

    @property
    def given(self) -> dict[str, str]:
        """The texts that a command or an address must state."""
        stated = ["strategy", "seed"] + ["sigma"] * (self.model.strategy == "B")
        return {k: text for k, text in self.texts.items() if text != _DEFAULTS[k] or k in stated}

    def command(self, name: str, *more: str) -> str:
        """The command line `name` for this setting."""
        words = ["sexevo", name]
        for key, text in self.given.items():
            words += [flags.flag(key), *([] if text == "true" else [text])]
        return shlex.join([*words, *more])


_DEFAULTS = Setting(Model("A")).texts


def _decades(first: int, last: int) -> list[float]:
    steps = (1, 1.5, 2, 3, 5, 7)
    return [*(float(f"{s}e{power}") for power in range(first, last) for s in steps), 10.0**last]


#: A slider's round values, by its parameter, or else by the reader of that parameter's flag.
_STOPS: dict[object, Iterable[float]] = {
    "population": _decades(1, 6),
    "gamma": _decades(-5, 0),
    "sigma": [0, *_decades(-6, 0)],
    "beta": [0, *_decades(-1, 2), float("inf")],
    "mu": [half / 2 for half in range(21)],
    "loci": range(1, MOST_LOCI + 1),
    "cost": [0, *_decades(-5, 0)],
    "seed": (),
    "activation_curve": range(11),  # the m at which it steps from 0 to 1
    flags.real: [twentieth / 20 for twentieth in range(21)],
    flags.count: range(1, 11),
}
#: Until a setting says otherwise. At the default σ = 0, a click on Model B would show no sex.
_FIRST = {"sigma": "0.001"}
#: For the paper's parameters, whose names only spell their symbols.
_TITLES = {
    "gamma": "mutation rate",
    "sigma": "rate of sex",
    "beta": "steepness",
    "mu": "lethal threshold",
}
_EXAMPLES = {"survival_curve": "1, 0.9, 0.8, …", "activation_curve": "0, 0, 1, 1, …"}


def _control(name: str, about: Mapping[str, Any]) -> dict[str, Any]:
    """What the page shows of a parameter, from metadata such as a field of `Model` has."""
    reader = flags.FLAGS[name].read
    return {"strategies": STRATEGIES, "life_cycle": False, **about} | {
        "title": f"{about['symbol'] or ''} {_TITLES.get(name, name.replace('_', ' '))}".strip(),
        "choices": getattr(about.get("check"), "keywords", {}).get("words", ()),
        "is_checkbox": reader is flags.truth,
        "stops": [spell(stop) for stop in _STOPS.get(name, _STOPS.get(reader, ()))],
        "example": _EXAMPLES.get(name),
    }


_ABOUT: dict[str, Any] = flags.ABOUT | {
    "population": {"meaning": "the number of individuals", "symbol": "N"},
    "seed": {"meaning": "any non-negative integer", "symbol": None},
}
#: A control's value is always text, as it would be typed after its flag.
CONTROLS = {n: _control(n, _ABOUT[n]) for n in ("strategy", "hereditary", "population", *_ABOUT)}


def applying(texts: Mapping[str, str]) -> dict[str, str]:
    """Those of `texts` that their strategy has. The other controls rest, and keep their values."""
    return {k: text for k, text in texts.items() if texts["strategy"] in CONTROLS[k]["strategies"]}


def first_texts(texts: Mapping[str, str]) -> dict[str, str]:
    """What every control shows at first, for a setting with these `texts`."""
    return {**texts, **_FIRST, **applying(texts)}


# Of each table, the case with the faster rate.
_TABLES = {case.table: case.model for case in paper.TABLE_CASES}

#: By name, each regime's model and what to look for in it.
PRESETS = {
    "Table I": (
        _TABLES["I"],
        "Model A turns to sex at the brink of death. The stars are the paper's table, and lie near "
        "its theory, pool. Raise N, and watch the simulation approach pair instead.",
    ),
    "Table II": (
        _TABLES["II"],
        "Model B turns to sex at the rate σ. The paper's table is no steady state of its theory, "
        "so pool misses it. Raise σ, and watch the genomes grow alike.",
    ),
    "Slow drive": (
        Model("A", gamma=paper.SLOW_GAMMA),
        "Mutations are so rare that the small risk of death at m = 3 matters, and the asexuals "
        "peak at m = 2. Raise β, and the peak returns to 3.",
    ),
    "Intermittency": (
        Model("B", gamma=1e-3, sigma=0.5),
        "Cloning outruns mutation, so all are close relatives: the genomes form stripes, and ⟨m⟩ "
        "jumps when a mutation sweeps through. Lower σ, and the stripes dissolve.",
    ),
    "Period 2": (
        Model("A", hereditary=True, gamma=1),
        "Every asexual flips one bit in every step, so m is even and odd by turns. Lower Γ, and "
        "the oscillation fades.",
    ),
}
