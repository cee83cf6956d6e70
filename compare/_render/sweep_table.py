"""Which parameters a sweep varies, and its summary for people."""

import math
import re
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from compare._render.footnotes import footnotes
from compare._render.words import (
    APPLIES,
    CURVES,
    SYMBOLS,
    in_flags,
    model_name,
    run_options,
    said_once,
    source_name,
)
from compare._study.point import model_of, rule_name
from compare._study.quantities import QUANTITIES, SIMULATION, SOURCES
from compare._study.rows import Row, frame_of
from compare._study.table import Comparison
from compare._text.formats import Block, Table, shown

_SETTING = re.compile(r"(\w+)=([^,)]+)")
_STEPS = {"conversion_steps": "conversion steps", "shift_every": "steps between shifts"}


class _Names(dict[str, str]):
    def __missing__(self, setting: str) -> str:  # of a rule, such as Demes.migration
        return setting


NAMES = _Names({**SYMBOLS, **_STEPS, "engine": "rule", "sigma_ratio": "σ/Γ"})


def varied(summary: pd.DataFrame) -> pd.DataFrame:
    """The parameters that vary on their own. σ/Γ stands for σ if it takes fewer values."""
    parameters = summary[[name for name in NAMES if name in summary]]
    model_b = summary.strategy == "B"
    parameters = parameters.assign(**{n: _numbered(summary[n]) for n in CURVES if n in summary})
    for name in _STEPS.keys() & set(summary):
        parameters[name] = summary[name].astype(float).fillna(math.inf)
    if "engine" in summary:
        parameters = parameters.drop(columns="engine").assign(**_rules(summary.engine))
    if (summary.gamma > 0).all():
        ratio = (summary.sigma / summary.gamma).map(lambda value: float(f"{value:.9g}"))
        if ratio[model_b].nunique() < summary.sigma[model_b].nunique():
            parameters = parameters.assign(sigma=ratio).rename(columns={"sigma": "sigma_ratio"})
    # σ and heredity also change with the strategy, which does not make them axes.
    takers = {name: applies(summary, name) for name in parameters.columns}
    takers["conversion_steps"] = summary.strategy != "asexual"
    return parameters[[n for n in parameters.columns if parameters[n][takers[n]].nunique() > 1]]


def applies(summary: pd.DataFrame, name: str) -> "pd.Series[bool]":
    """The points whose strategy has this parameter."""
    return summary.strategy.isin(APPLIES.get(name.removesuffix("_ratio"), APPLIES["strategy"]))


def _rules(engines: "pd.Series[Any]") -> dict[str, "pd.Series[Any]"]:
    """The rules by name, or by their settings if all are variants of one that differ in numbers."""
    engines = engines.astype(object).fillna("none #")
    names = engines.map(rule_name)
    if names.nunique() < engines.nunique():  # only their hashes tell them apart
        return {"engine": engines.str.removesuffix(" #")}
    settings = pd.DataFrame(
        [
            {f"{name.partition('(')[0]}.{key}": value for key, value in _SETTING.findall(name)}
            for name in names
        ],
        engines.index,
    )
    numbers = settings.apply(pd.to_numeric, errors="coerce")
    complete = not numbers.empty and numbers.notna().to_numpy().all()
    if complete and len(numbers.drop_duplicates()) == names.nunique():
        return {str(name): values for name, values in numbers.items()}
    return {"engine": names}


def _numbered(curves: "pd.Series[Any]") -> "pd.Series[str]":
    """Curves go by their order in the grid, since their numbers would not fit."""
    numbers = pd.Series(pd.factorize(curves)[0] + 1, curves.index)
    return numbers.map("no. {}".format).where(curves.notna(), "none")


def value_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.7g}"
    return str(value).replace("True", "yes").replace("False", "no")


def sweep_blocks(
    comparisons: Sequence[Comparison],
    summary: list[Row],
    said: Collection[str],
    show: Sequence[str],
) -> list[Block]:
    """The points' warnings are footnotes, but for those `said` already."""
    frame = frame_of(summary)
    axes = {str(name): values for name, values in varied(frame).to_dict("list").items()}
    sources = [source for source in SOURCES if f"{source}_sexual_percent" in frame]
    marks, notes = footnotes([_reasons(comparison, said) for comparison in comparisons])
    statuses = [row["status"].replace("_", " ") for row in summary]
    if set(statuses) == {"ok"}:
        statuses = [""] * len(summary)

    def table(quantity: str, columns: dict[str, str], decimals: int | None) -> Table:
        rows = [
            [value_text(values[index]) for values in axes.values()]
            + [shown(row.get(c), row.get(f"{c}_stderr"), decimals) for c in columns.values()]
            + [statuses[index], marks[index]]
            for index, row in enumerate(summary)
        ]
        header = [*(NAMES[name].replace(" ", "\n") for name in axes), *columns, "status", "notes"]
        return Table(f"{_shared(frame, axes)}: {quantity}", header, [rows], labels=len(axes))

    def by_source(name: str) -> Table:
        columns = {source_name(source): f"{source}_{name}" for source in sources}
        return table(QUANTITIES[name].label, columns, QUANTITIES[name].decimals)

    sexless = (frame.strategy == "asexual").all()
    names = dict.fromkeys(["mean_m_asexual" if sexless else "sexual_percent", *show])
    blocks: list[Block] = [by_source(name) for name in names]
    if has_takeovers(frame):
        columns = {"% of\nreplicates": "percent", "mean\nsteps": "time"}
        columns = {label: f"{SIMULATION}_takeover_{name}" for label, name in columns.items()}
        blocks.append(table("takeovers by the diploids", columns, 0))
    for name in (name for name in CURVES if name in axes):
        curves = enumerate(frame[name].dropna().unique(), start=1)
        blocks += [f"The {NAMES[name]} no. {n} is {_curve_text(curve)}." for n, curve in curves]
    if SIMULATION in sources and frame[f"{SIMULATION}_mean_m_asexual_stderr"].notna().any():
        blocks.append("± is the standard error between replicates.")
    return [*blocks, *notes]


def _curve_text(curve: str) -> str:
    return ", ".join(f"{float(number):.4g}" for number in curve.split())


def _shared(summary: pd.DataFrame, axes: Collection[str]) -> str:
    """What all the points have in common, in words."""
    # The last strategy in this order has every parameter that the others have.
    fullest = summary[summary.strategy == max(summary.strategy, key=["asexual", "A", "B"].index)]
    row = {str(name): value for name, value in fullest.iloc[0].dropna().items()}
    ratios = "sigma" not in axes and fullest.sigma.nunique() > 1
    words = [model_name(model_of(row), without={*axes, *["sigma"] * ratios})]
    if ratios and "sigma_ratio" not in axes:
        words.append(f"σ/Γ = {row['sigma'] / row['gamma']:g}")
    if "population" not in axes:
        words.append(f"N = {row['population']:,}")
    return ", ".join(filter(None, words + run_options(row, axes)))


def _reasons(comparison: Comparison, said: Collection[str]) -> list[str]:
    """A point's warnings, where one that several sources share is said once."""
    notes = said_once((source, answer.note) for source, answer in comparison.answers.items())
    texts = notes + [doubt.warning() for doubt in comparison.doubts()]
    return [in_flags(text) for text in texts if text not in said]


def has_takeovers(summary: pd.DataFrame) -> bool:
    """Whether any simulated model allows one."""
    column = f"{SIMULATION}_takeover_percent"
    return column in summary and bool(summary[column].notna().any())
