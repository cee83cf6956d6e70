"""A widget for each parameter. A number has a box for any value, and a slider for round ones."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from html import escape
from typing import Any

from bokeh.layouts import column, row
from bokeh.models import Checkbox, Div, RadioButtonGroup, Slider, TextInput

from compare._cli import values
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
}
_STOPS_BY_KIND: dict[object, Iterable[float]] = {
    values.real: [twentieth / 20 for twentieth in range(21)],
    values.count: range(1, 11),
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
_LAST_STEP = 10
_BAR = ".noUi-connect { background: #9cc7e0 !important; }"
_BOX = "input.bk-input { min-height: 24px; padding: 0 6px; font-size: 13px; }"
_WIDE: dict[str, Any] = {"sizing_mode": "stretch_width", "margin": 0}


def _slider(stops: int) -> Any:
    looks = {"sizing_mode": "stretch_width", "margin": (0, 6), "stylesheets": [_BAR]}
    return Slider(start=0, end=stops - 1, value=0, show_value=False, **looks)


def _step_at(threshold: float, loci: str) -> str:
    """The activation curve that is 1 from m = `threshold` on. A step at 0 is no curve at all."""
    count = values.count(loci)
    if not (threshold and isinstance(count, int) and count <= MOST_LOCI):
        return ""
    return spell(tuple(int(m >= threshold) for m in range(count + 1)))


def _first_active(curve: str) -> int:
    zeros = itertools.takewhile(lambda number: number == 0, values.curve(curve) or ())
    return min(len(list(zeros)), _LAST_STEP)


class _Control:
    """The widgets of one parameter, which all show `text`."""

    def __init__(
        self, parameter: Parameter, edited: Callable[[], None], loci: Callable[[], str]
    ) -> None:
        self._parameter, self._edited, self._showing = parameter, edited, False
        #: Each widget, its property, and that property's value for a text.
        self._views: list[tuple[Any, str, Callable[[str], Any]]] = []
        name, choices = parameter.name, parameter.choices
        title = " ".join(
            filter(None, (parameter.symbol, _TITLES.get(name, name.replace("_", " "))))
        )
        label = Div(text=f'<span title="{escape(parameter.meaning)}">{title}</span>', **_WIDE)
        label.align, below = "center", []
        if parameter.read is values.truth:
            beside = self._bind(Checkbox(margin=0), "active", spell, "true".__eq__)
        elif choices:
            buttons = RadioButtonGroup(labels=list(choices), margin=0, height=26)
            beside = self._bind(buttons, "active", choices.__getitem__, choices.index)
        else:
            box = TextInput(width=84, margin=0, stylesheets=[_BOX])
            beside = self._bind(box, "value", str, str)
            self._stops = list(_STOPS.get(name, _STOPS_BY_KIND.get(parameter.read, ())))
            if self._stops:
                slider = _slider(len(self._stops))
                below = [self._bind(slider, "value", self._at_stop, self._nearest_stop)]
            elif not parameter.default:
                box.update(width=124, placeholder=_EXAMPLES.get(name, ""))
            if name == "activation_curve":
                steps = _slider(_LAST_STEP + 1)
                below = [self._bind(steps, "value", lambda m: _step_at(m, loci()), _first_active)]
        self.layout = column(row(label, beside, **_WIDE), *below, css_classes=[name], **_WIDE)
        self.show(_FIRST.get(name, parameter.default))

    def _at_stop(self, index: float) -> str:
        return spell(self._stops[round(index)])

    def _nearest_stop(self, text: str) -> int:
        value = values.real(text)
        below = sum(stop <= value for stop in self._stops) if isinstance(value, float) else 0
        return max(below - 1, 0)

    def _bind(
        self, widget: Any, key: str, to_text: Callable[[Any], str], from_text: Callable[[str], Any]
    ) -> Any:
        def changed(attr: str, old: Any, new: Any) -> None:
            if not self._showing:
                self.show(to_text(new))
                self._edited()

        widget.on_change(key, changed)
        self._views.append((widget, key, from_text))
        return widget

    def show(self, text: str) -> None:
        self.text, self._showing = text, True
        for widget, key, from_text in self._views:
            setattr(widget, key, from_text(text))
        self._showing = False

    def enable(self, strategy: str) -> None:
        applies = strategy in self._parameter.strategies
        self.layout.styles = {"opacity": "1" if applies else "0.45"}
        for widget, _, _ in self._views:
            widget.disabled = not applies


class Controls:
    """All the controls. `changed` is called with the texts of those that the strategy has."""

    def __init__(self, changed: Callable[[dict[str, str]], None]) -> None:
        self._changed = changed
        self._controls: dict[str, _Control] = {
            name: _Control(p, self._edited, lambda: self._controls["loci"].text)
            for name, p in PARAMETERS.items()
        }
        first = ["strategy", "hereditary", "population"]
        names = [*first, *(name for name in PARAMETERS if name not in first)]
        group = partial(column, spacing=5, **_WIDE)
        self.model, self.life_cycle = (
            group([self._controls[n].layout for n in names if PARAMETERS[n].life_cycle == wanted])
            for wanted in (False, True)
        )

    def show(self, texts: Mapping[str, str]) -> None:
        for name in _applying(texts["strategy"]):
            self._controls[name].show(texts[name])
        self._edited()

    def _edited(self) -> None:
        strategy = self._controls["strategy"].text
        for control in self._controls.values():
            control.enable(strategy)
        self._changed({name: self._controls[name].text for name in _applying(strategy)})


def _applying(strategy: str) -> list[str]:
    return [name for name, parameter in PARAMETERS.items() if strategy in parameter.strategies]
