"""An axis along one parameter of a sweep."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullFormatter

from compare._render.sweep_layout import short_texts, spread
from compare._study.answers import Floats

_UNEVEN = 8  # the ratio of the widest gap to the narrowest that a linear axis bears
_MOST_STEPS = 10  # labels that even the smallest panel has room for
_LETTERS = 7  # in the room of one usual label


class Scale:
    """Linear or logarithmic. Words, inf, or 0 beside a logarithmic range are evenly spaced."""

    def __init__(self, values: "pd.Series[Any]") -> None:
        self._texts = short_texts(values)
        self.values = list(self._texts)
        #: Whether there is anything between two values, for a contour to pass through.
        self.continuous = all(type(value) in (int, float) for value in self.values)
        self._kind = "steps"
        if self.continuous and len(self.values) > 1 and np.isfinite(self.values).all():
            linear = _unevenness(self.values)
            if self.values[0] > 0 and linear > min(_UNEVEN, 2 * _unevenness(np.log(self.values))):
                self._kind = "log"
            elif linear < _UNEVEN:
                self._kind = "linear"
        placed = range(len(self.values)) if self._kind == "steps" else self.values
        self.centres: Floats = np.array(placed, dtype=float)

    def positions(self, values: "pd.Series[Any]") -> "pd.Series[float]":
        return values.map(dict(zip(self.values, self.centres, strict=True))).astype(float)

    @property
    def edges(self) -> Floats:
        """Of a cell around each value."""
        between = np.linspace(-0.5, len(self.values) - 0.5, len(self.values) + 1)
        return between if self._kind == "steps" else self.at(between)

    def at(self, indices: Floats) -> Floats:
        """The positions of fractional indices into the values, up to one beyond each end."""
        centres = np.log(self.centres) if self._kind == "log" else self.centres
        padded = np.pad(centres, 1, mode="reflect", reflect_type="odd")
        found = np.interp(indices + 1, range(len(padded)), padded)
        return np.exp(found) if self._kind == "log" else found

    def apply(self, axis: Axis, ticks: int) -> None:
        """Set up `axis`, with room for about so many labels."""
        panel: Any = axis.axes
        if self._kind == "steps":
            # Nobody can tell such a value from its neighbours, so each gets a label if it can.
            shown = spread(
                len(self.values), _MOST_STEPS if len(self.values) <= _MOST_STEPS else ticks
            )
            texts = [self._texts[self.values[index]] for index in shown]
            crowded = len(texts) * (max(map(len, texts)) + 1) > ticks * _LETTERS
            axis.set_ticks(shown, texts, rotation=90 * (crowded and axis is panel.xaxis))
        elif self._kind == "linear":
            whole = all(type(value) is int for value in self.values)
            axis.set_major_locator(MaxNLocator(ticks - 1, steps=[1, 2, 5], integer=whole))
        else:
            panel.set(**{"xscale" if axis is panel.xaxis else "yscale": "log"})
            axis.set_minor_formatter(NullFormatter())
            axis.set_major_locator(FixedLocator(self._round_numbers(ticks)))
            axis.set_major_formatter(lambda value, _: _power_or_plain(value))

    def _round_numbers(self, ticks: int) -> list[float]:
        """As many as fit of 1, 2 and 5 times the powers of ten."""
        low, high = self.edges[[0, -1]]
        for steps in ((1, 2, 5), (1, 3), (1,)):
            found = LogLocator(subs=steps, numticks=999).tick_values(low, high)
            inside = [tick for tick in found if low <= tick <= high]
            if len(inside) <= ticks:
                break
        if len(inside) < 2:
            return [self.values[0], self.values[-1]]
        return inside[:: -(-len(inside) // ticks)]


def _unevenness(values: Any) -> float:
    gaps = np.diff(values)
    return float(gaps.max() / gaps.min())


def _power_or_plain(value: float) -> str:
    digits, _, power = f"{value:.2e}".partition("e")
    if -4 < int(power) < 5:
        return f"{float(f'{value:.3g}'):g}"
    factor = "" if digits == "1.00" else rf"{float(digits):g}\times"
    return rf"${factor}10^{{{int(power)}}}$"
