"""What the page needs to build each control. A number has a box, and a slider for round values."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from compare._cli import flags
from compare._explorer.setting import PARAMETERS, Parameter, spell
from compare._explorer.study import MOST_LOCI


def _decades(first: int, last: int) -> list[float]:
    steps = (1, 1.5, 2, 3, 5, 7)
    return [*(float(f"{s}e{power}") for power in range(first, last) for s in steps), 10.0**last]


_STOPS: dict[str, Iterable[float]] = {
    "population": _decades(1, 6),
    "gamma": _decades(-5, 0),
    "sigma": [0, *_decades(-6, 0)],
    "beta": [0, *_decades(-1, 2), float("inf")],
    "mu": [half / 2 for half in range(21)],
    "loci": range(1, MOST_LOCI + 1),
    "cost": [0, *_decades(-5, 0)],
    "seed": (),
    "activation_curve": range(11),  # the m at which it steps from 0 to 1
}
_STOPS_BY_KIND: dict[object, Iterable[float]] = {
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


class Control(NamedTuple):
    parameter: Parameter
    title: str
    is_checkbox: bool
    stops: list[str]
    example: str


def _control(parameter: Parameter) -> Control:
    name = parameter.name
    title = f"{parameter.symbol or ''} {_TITLES.get(name, name.replace('_', ' '))}".strip()
    stops = [spell(stop) for stop in _STOPS.get(name, _STOPS_BY_KIND.get(parameter.read, ()))]
    return Control(parameter, title, parameter.read is flags.truth, stops, _EXAMPLES.get(name, ""))


CONTROLS = [
    _control(PARAMETERS[name])
    for name in dict.fromkeys(["strategy", "hereditary", "population", *PARAMETERS])
]


def applying(texts: Mapping[str, str]) -> dict[str, str]:
    """Those of `texts` that their strategy has. The other controls rest, and keep their values."""
    return {k: text for k, text in texts.items() if texts["strategy"] in PARAMETERS[k].strategies}


def first_texts(texts: Mapping[str, str]) -> dict[str, str]:
    """What every control shows at first, for a setting with these `texts`."""
    return {**texts, **_FIRST, **applying(texts)}
