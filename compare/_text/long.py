"""The long table: any frame of results as one row for each quantity, source and point.

A point is a steady state, a contest, or one time of a course. Text tables and plots read this.
"""

import math
import re
from collections.abc import Collection
from functools import cached_property
from typing import Any

import pandas as pd

from compare._study.answers import WITHOUT_RULE
from compare._study.quantities import (
    KINDS,
    OF_A_CONTEST,
    QUANTITIES,
    SIMULATION,
    SOURCES,
    traits_among,
)
from compare._text.formats import shown
from compare._text.words import APPLIES, CURVES, HASH, name_of, symbol
from meanfield import CLOSURES
from meanfield.model import CONTESTED, MODIFIERS

_STEPS = ("conversion_steps", "shift_every")  # empty for "never"
#: What a grid can vary, beside the settings of a rule.
_AXES = (*APPLIES, "population", "mutants", "heterozygous", *_STEPS, "engine", "start")
_SETTINGS = (
    "replicates|burn_in|transient|steps|seed|precision|max_events|trials|max_steps|neutral|"
    "epoch|time|shift|conversion|table|rule_.*|(resident|mutant).*"
)


def settings_of(table: pd.DataFrame) -> pd.DataFrame:
    """The columns that say what was asked."""
    return table.filter(regex=f"^({'|'.join(_AXES)}|{_SETTINGS})$")


class Long:
    """Melts the rows of steady states, of a course or of contests, or a sweep's summary.

    Attributes:
        points: the settings of each point. A contest's `strategy` is that of a side with sex.
        rows: `quantity`, `source`, `point`, `value` and `error`, with the source's `status` and
            `note_codes` there, and whether these make it `doubtful`. Only values have a row.
        notes: by source and point.
        sources: with the best last, and also those without any value.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        melt = _of_rows if "source" in table else _of_summary
        self.points, answers = melt(table.reset_index(drop=True))
        self.of_contests = "resident" in table
        if self.of_contests:
            resident, mutant = self.points.resident_strategy, self.points.mutant_strategy
            self.points["strategy"] = resident.where(resident != "asexual", mutant)
            # If the sides differ in one anywhere, their names have it, and it is no axis.
            self.points[[name for name in MODIFIERS if self.points[name].hasnans]] = math.nan
        self.has_sex = bool((self.points.strategy != "asexual").any())
        words = answers.reindex(columns=["status", "note", "note_codes"]).astype(object).fillna("")
        codes = words.note_codes.where(words.note_codes != "", words.note)
        source, self.notes = answers.index.get_level_values("source"), words.pop("note")
        unsure = (source == SIMULATION) & ~words.status.isin(["ok", ""])
        words["doubtful"] = unsure | ~codes.isin(["", WITHOUT_RULE])  # a title says that
        self.sources = [name for name in (*CLOSURES, "diffusion", SIMULATION) if name in source]
        names = [q.name for q in (*QUANTITIES.values(), *OF_A_CONTEST, *traits_among(answers))]
        parts = {
            name: words.assign(
                value=answers[name].astype(object if name == "stability" else float),
                error=pd.Series(answers.get(f"{name}_stderr"), answers.index, float),
            )
            for name in names
            if name in answers
        } or {"": words.assign(value=math.nan)}  # as before the work
        self.rows = pd.concat(parts, names=["quantity"]).dropna(subset="value").reset_index()
        self._curves = dict(iter(self.rows.groupby(["quantity", "source"], sort=False)))
        self.quantities: list[str] = self.rows.quantity.unique().tolist()

    def having(self, quantity: str) -> list[str]:
        """The sources that have a value of it somewhere."""
        return [source for source in self.sources if (quantity, source) in self._curves]

    def of(self, source: str, quantity: str) -> pd.DataFrame:
        """The row of each point, where the value is NaN if there is none."""
        rows = self._curves.get((quantity, source), self.rows[:0]).set_index("point")
        rows = rows.reindex(self.points.index)
        value = rows.value if quantity == "stability" else rows.value.astype(float)
        return rows.assign(value=value, doubtful=rows.doubtful.eq(True))

    def cells(self, source: str, quantity: str, decimals: int | None) -> list[str]:
        """The same as text, with the errors."""
        rows = self.of(source, quantity)
        return [shown(*pair, decimals) for pair in zip(rows.value, rows.error, strict=True)]

    def applies(self, name: str) -> "pd.Series[bool]":
        """The points whose strategy has this parameter."""
        own = {"sigma_ratio": "sigma", "conversion_steps": "mitosis"}.get(name, name)
        return self.points.strategy.isin(APPLIES.get(own, APPLIES["strategy"]))

    def count(self, values: "pd.Series[Any]") -> int:
        """How many values a parameter takes. That σ changes with the strategy adds none."""
        return values[self.applies(str(values.name))].nunique()

    @cached_property
    def sigma_ratio(self) -> "pd.Series[float]":
        """σ/Γ, or σ itself if some Γ is 0."""
        ratio = self.points.sigma / (self.points.gamma if self.points.gamma.all() else 1)
        return ratio.map(lambda value: float(f"{value:.9g}")).rename("sigma_ratio")

    @cached_property
    def axes(self) -> pd.DataFrame:
        """The parameters that vary on their own. σ/Γ stands for σ if it takes fewer values."""
        points, rule = self.points, self.points.filter(regex="^rule_").dropna(axis=1)
        found = {name: as_axis(points[name]) for name in _AXES if name in points}
        if self.of_contests:
            del found["strategy"]
        elif self.count(self.sigma_ratio) < self.count(points.sigma):
            found["sigma"] = self.sigma_ratio
        if rule.size:  # the variants of one rule go by their settings, and all else by name
            is_one = points.engine.str.partition("(")[0].nunique() == 1
            if is_one and len(rule.drop_duplicates()) >= points.engine.nunique():
                del found["engine"]
                found |= dict(rule)
        varying = {axis.name: axis for axis in found.values() if self.count(axis) > 1}
        return pd.DataFrame(varying, points.index)

    def name(self, without: Collection[str] = ()) -> str:
        """What all the points have in common, in words."""
        # The last strategy in this order has every parameter that the others have.
        fullest = self.points.strategy.map(["asexual", "A", "B"].index).argmax()
        row, unsaid = dict(self.points.iloc[fullest]), {*without, *self.axes}
        if self.of_contests:
            unsaid |= set(CONTESTED)
        elif "sigma" not in unsaid and self.count(self.points.sigma) > 1:
            row |= {"sigma": None, "sigma_ratio": self.sigma_ratio.iloc[fullest]}
        if "engine" in row and self.points.engine.nunique() > 1:
            unsaid.add("engine")
        return name_of(row, unsaid)

    def curves(self, digits: int = 4) -> dict[str, list[str]]:
        """By its name and number on an axis, the values of each curve."""
        return {
            f"{symbol(name)} no. {number}": [f"{float(n):.{digits}g}" for n in curve.split()]
            for name in CURVES
            if name in self.axes
            for number, curve in enumerate(self.points[name].dropna().unique(), 1)
        }


def as_axis(values: "pd.Series[Any]") -> "pd.Series[Any]":
    """With a value at every point. Curves go by their order, since their numbers would not fit."""
    if values.name in _STEPS:
        return values.astype(float).fillna(math.inf)
    if values.name in CURVES:
        values = values.map({c: f"no. {n}" for n, c in enumerate(values.dropna().unique(), 1)})
    if values.name == "engine":
        names = values.replace(HASH, "", regex=True)
        values = names if names.nunique() == values.nunique() else values
    return values.astype(object).fillna("none") if values.hasnans else values


def _of_summary(summary: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The points, and by source and point a column for each quantity."""
    answers = {
        source: own.rename(columns=lambda name: name.partition("_")[2]).assign(
            status=summary.status
        )
        for source in SOURCES
        if (own := summary.filter(regex=f"^{source}_")).size
    }
    return settings_of(summary), pd.concat(answers, names=["source", "point"])


def _of_rows(frame: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Likewise. What the kinds have in one column, such as `mean_m`, gets one for each."""
    settings, in_time = settings_of(frame), "time" in frame
    point = frame.groupby(
        "time" if in_time else list(settings), dropna=False, sort=in_time
    ).ngroup()
    rows = frame.assign(point=point).set_index(["source", "point"])
    answers = _firsts(rows)
    if "kind" in frame:
        kinds = [rows[rows.kind == kind] for kind in KINDS]
        # Stored means hold also if the user kept only some m. Early formats have only the cells.
        if "sexual_percent" not in frame:
            answers["sexual_percent"] = kinds[1].percent.groupby(level=[0, 1]).sum()
        for kind, own in zip(KINDS, kinds, strict=True):
            if "mean_m" not in frame:
                sums = (
                    own.assign(m=own.m * own.percent)[["m", "percent"]].groupby(level=[0, 1]).sum()
                )
                answers[f"mean_m_{kind}"] = sums.m / sums.percent
            for name, values in _firsts(own).items():
                if match := re.fullmatch(r"(mean_m|load|trait_\w+?)(|_sd|_stderr)", str(name)):
                    answers[f"{match[1]}_{kind}{match[2]}"] = values
    return _firsts(settings.set_index(point)).sort_index(), answers


def _firsts(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[~rows.index.duplicated()].copy()
