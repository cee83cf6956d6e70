"""What the plot of a sweep shows, and where. Loads without Matplotlib, to say if there is none."""

import reprlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from compare._render.sweep_table import NAMES, applies, has_takeovers, value_text, varied
from compare._render.words import CURVES
from compare._study.quantities import (
    DISTANCE,
    QUANTITIES,
    SIMULATION,
    SOURCES,
    SPREADS,
    by_names,
    traits_among,
)
from compare._study.released import has_note
from compare._study.rows import listed

TAKEOVERS = "takeover_percent"

_MOST_CURVES = 4  # of one source in a panel, unless curves are asked for
_MOST_PANELS = 6  # in a row
_LEAST_FILLED = 0.5  # of a map's cells; parameters that vary together would give a diagonal
_CURVE_NUMBERS = 7
_SIGMAS = ("sigma", "sigma_ratio")
_DOUBTFUL = ("drifting", "imprecise", "partly_lost")


@dataclass(frozen=True)
class Layout:
    """One row of `summary` and of `parameters` for each point.

    The columns of `parameters` are the x axis; the colours or the y axis; and the row of panels.
    """

    summary: pd.DataFrame
    parameters: pd.DataFrame
    quantities: list[str]
    maps: bool

    def sources(self, quantity: str) -> list[str]:
        """Those that have a value of `quantity` somewhere."""
        return _sources(self.summary, quantity)

    def applies(self, name: str) -> "pd.Series[bool]":
        """The points whose strategy has this parameter."""
        return applies(self.summary, name)

    def points(self, source: str, quantity: str) -> pd.DataFrame:
        """The parameters, with `value`, `stderr`, and whether it is `doubtful` or `missing`."""
        summary, column = self.summary, f"{source}_{quantity}"
        doubtful, missing = self._troubles(source)
        if quantity == DISTANCE:
            theirs = self._troubles(SIMULATION)
            doubtful, missing = doubtful | theirs[0], missing | theirs[1]
        value = summary[column].astype(float) * (100 if quantity == DISTANCE else 1)
        return self.parameters.assign(
            value=value,
            stderr=summary.reindex(columns=[f"{column}_stderr"]).iloc[:, 0].astype(float),
            doubtful=doubtful & value.notna(),
            missing=missing & value.isna(),
        )

    def _troubles(self, source: str) -> tuple["pd.Series[bool]", "pd.Series[bool]"]:
        summary = self.summary.reindex(columns=["status", f"{source}_sexual_percent"])
        if source == SIMULATION:
            doubtful = summary.status.isin(_DOUBTFUL)
        else:  # its own note, and not the warnings that follow from N or from the distance
            doubtful = has_note(self.summary, source)
        return doubtful, summary.iloc[:, -1].isna()

    def slices(self) -> Iterator[tuple[str, "pd.Series[bool]"]]:
        """For each panel of a row, its title and its points."""
        if self.parameters.shape[1] < 3:
            yield "", pd.Series(True, self.parameters.index)
            return
        name = self.parameters.columns[2]
        values, applies = self.parameters[name], self.applies(name)
        labels = short_texts(values[applies])
        for index in spread(len(labels), _MOST_PANELS):
            value = list(labels)[index]
            yield f"{NAMES[name]} = {labels[value]}", (values == value) | ~applies

    def remarks(self) -> list[str]:
        """For the legend: how the numbered curves begin, and what a row has no room for."""
        found = []
        for place, name in enumerate(self.parameters.columns):
            values = self.parameters[name][self.applies(name)]
            if place == 2 and values.nunique() > _MOST_PANELS:
                count = values.nunique()
                found.append(f"{_MOST_PANELS} of the {count} values of {NAMES[name]} are shown")
            if name in CURVES:
                for index, number in values.drop_duplicates().items():
                    if isinstance(curve := self.summary[name].to_dict()[index], str):
                        found.append(f"{NAMES[name]} {number}: {_beginning(curve)}")
        return found


def _beginning(curve: str) -> str:
    numbers = [f"{float(number):.3g}" for number in curve.split()]
    return ", ".join(numbers[:_CURVE_NUMBERS] + ["…"] * (len(numbers) > _CURVE_NUMBERS))


def lay_out(
    summary: pd.DataFrame,
    kind: str | None = None,
    against: str | Iterable[str] | None = None,
    quantity: str | Iterable[str] | None = None,
) -> Layout:
    """The layout for `plot`'s arguments, or a `ValueError` that says why there is none."""
    if kind not in (None, "curves", "maps"):
        raise ValueError(f"kind must be 'curves' or 'maps', got {reprlib.repr(kind)}")
    summary = summary.reset_index(drop=True)
    parameters = _parameters(summary, against)
    counts = [parameters[name][applies(summary, name)].nunique() for name in parameters.columns]
    if kind == "maps" and len(counts) < 2:
        raise ValueError(f"kind='maps' needs two parameters that vary, got only {list(parameters)}")
    if kind is None and len(counts) > 1 and counts[1] > _MOST_CURVES:
        cells = len(parameters.iloc[:, :2].drop_duplicates())
        kind = "maps" if cells >= _LEAST_FILLED * counts[0] * counts[1] else "curves"
    maps = kind == "maps"
    known = [*QUANTITIES, *(trait.name for trait in traits_among(summary.columns))]
    present = [name for name in known if name != "stability" and _sources(summary, name)]
    if not present:
        raise ValueError("x must hold some answer, got none at any point; see its warnings")
    usual = {"sexual_percent": (summary.strategy != "asexual").any(), "mean_m_asexual": True}
    usual |= {"mean_m_sexual": True, DISTANCE: maps, TAKEOVERS: has_takeovers(summary)}
    usual |= dict.fromkeys(SPREADS, True)
    shown = chosen("quantity", quantity and by_names(quantity, present), present) or [
        name for name in present if usual.get(name)
    ]
    return Layout(summary, parameters, shown, maps)


def chosen(argument: str, given: object, allowed: list[str]) -> list[str]:
    """The names in `given`, checked; none for None."""
    names = [] if given is None else listed(given)
    known = all(isinstance(name, str) and name in allowed for name in names)
    if not known or len(set(names)) < len(names) or (given is not None and not names):
        raise ValueError(
            f"{argument} must be one or more of {', '.join(allowed)}, got {reprlib.repr(given)}"
        )
    return names


def _parameters(summary: pd.DataFrame, against: str | Iterable[str] | None) -> pd.DataFrame:
    """Those named in `against`, and then the others, with the most values first."""
    found = varied(summary)
    if found.columns.empty or found.duplicated().any():
        raise ValueError("x must hold one run of each point, got some that differ in run options")
    names = sorted(
        found.columns,
        key=lambda name: (-found[name][applies(summary, name)].nunique(), name == "strategy"),
    )
    if set(_SIGMAS) & set(names) and (summary.gamma > 0).all():  # either can stand for the other
        ratio = (summary.sigma / summary.gamma).map(lambda value: float(f"{value:.9g}"))
        found = found.assign(sigma=summary.sigma, sigma_ratio=ratio)
    first = chosen("against", against, list(found.columns))
    placed = {*first, *(_SIGMAS if set(_SIGMAS) & set(first) else ())}
    enough = first and not found[first].duplicated().any()
    names = first if enough else first + [name for name in names if name not in placed]
    if len(names) > 3:
        raise ValueError(
            f"a plot shows up to three parameters, got {len(names)} ({', '.join(names)}); "
            "pass compare.plot the rows with one value of the others"
        )
    return found[names]


def _sources(summary: pd.DataFrame, quantity: str) -> list[str]:
    columns = {source: f"{source}_{quantity}" for source in SOURCES}
    return [s for s, column in columns.items() if column in summary and summary[column].count()]


def spread(count: int, most: int) -> list[int]:
    """Up to `most` of `count` indices, evenly apart and with both ends."""
    return sorted({round(index) for index in np.linspace(0, count - 1, min(count, most)).tolist()})


def short_texts(values: "pd.Series[Any]") -> dict[Any, str]:
    """For each distinct value in order, a text with three digits, or as many as tell them apart."""
    distinct = values.unique().tolist()
    distinct.sort(key=lambda value: (len(value), value) if isinstance(value, str) else (0, value))
    for digits in range(3, 18):
        texts = {value: _short(value, digits) for value in distinct}
        if len(set(texts.values())) == len(texts):
            break
    return texts


def _short(value: object, digits: int) -> str:
    if not isinstance(value, float):
        return value_text(value)
    return f"{value:.0f}" if 100 <= value < 1e7 and digits == 3 else f"{value:.{digits}g}"
