"""Which parameters a sweep varies, and its summary for people."""

import math
from collections.abc import Collection
from typing import Any

import pandas as pd

from compare._files.rows import Row, frame_of
from compare._points.answers import SIMULATION
from compare._points.point import model_of
from compare._render.footnotes import footnotes
from compare._render.formats import Block, Table, with_error
from compare._render.words import (
    APPLIES,
    CURVES,
    SYMBOLS,
    in_flags,
    model_name,
    said_once,
    source_name,
)
from meanfield import CLOSURES

NAMES = {**SYMBOLS, "conversion_steps": "conversion steps", "sigma_ratio": "σ/Γ"}


def varied(summary: pd.DataFrame) -> pd.DataFrame:
    """The parameters that vary on their own. σ/Γ stands for σ if it takes fewer values."""
    parameters = summary[[name for name in NAMES if name in summary]]
    model_b = summary.strategy == "B"
    parameters = parameters.assign(**{n: _numbered(summary[n]) for n in CURVES if n in summary})
    if "conversion_steps" in summary:
        parameters = parameters.assign(
            conversion_steps=summary.conversion_steps.astype(float).fillna(math.inf)
        )
    if (summary.gamma > 0).all():
        ratio = (summary.sigma / summary.gamma).map(lambda value: float(f"{value:.9g}"))
        if ratio[model_b].nunique() < summary.sigma[model_b].nunique():
            parameters = parameters.assign(sigma=ratio).rename(columns={"sigma": "sigma_ratio"})
    # σ and heredity also change with the strategy, which does not make them axes.
    applies = {name: summary.strategy.isin(strategies) for name, strategies in APPLIES.items()}
    applies |= {"sigma_ratio": model_b, "population": applies["strategy"]}
    applies["conversion_steps"] = summary.strategy != "asexual"
    return parameters[[n for n in parameters.columns if parameters[n][applies[n]].nunique() > 1]]


def _numbered(curves: "pd.Series[Any]") -> "pd.Series[str]":
    """Curves go by their order in the grid, since their numbers would not fit."""
    numbers = pd.Series(pd.factorize(curves)[0] + 1, curves.index)
    return numbers.map("no. {}".format).where(curves.notna(), "none")


def value_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.7g}"
    return str(value).replace("True", "yes").replace("False", "no")


def sweep_blocks(summary: list[Row], said: Collection[str] = ()) -> list[Block]:
    """The points' warnings are footnotes, but for those `said` already."""
    frame = frame_of(summary)
    axes = {str(name): values for name, values in varied(frame).to_dict("list").items()}
    sources = [source for source in (*CLOSURES, SIMULATION) if f"{source}_sexual_percent" in frame]
    marks, notes = footnotes([_reasons(row["warnings"], said) for row in summary])
    statuses = [row["status"].replace("_", " ") for row in summary]
    if set(statuses) == {"ok"}:
        statuses = [""] * len(summary)

    def table(quantity: str, columns: dict[str, str], decimals: int) -> Table:
        rows = [
            [value_text(values[index]) for values in axes.values()]
            + [with_error(row[c], row.get(f"{c}_stderr"), decimals) for c in columns.values()]
            + [statuses[index], marks[index]]
            for index, row in enumerate(summary)
        ]
        header = [*(NAMES[name].replace(" ", "\n") for name in axes), *columns, "status", "notes"]
        return Table(f"{_shared(frame, axes)}: {quantity}", header, [rows], labels=len(axes))

    def by_source(quantity: str) -> dict[str, str]:
        return {source_name(source): f"{source}_{quantity}" for source in sources}

    blocks: list[Block] = []
    if (frame.strategy == "asexual").all():
        blocks.append(table("⟨m⟩_a", by_source("mean_m_asexual"), 3))
    else:
        blocks.append(table("sexual share, %", by_source("sexual_percent"), 2))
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
    return ", ".join(filter(None, words))


def _reasons(warnings: str, said: Collection[str]) -> list[str]:
    """A point's warnings, where one that several sources share is said once."""
    texts = [in_flags(text) for text in warnings.split(" | ") if text and text not in said]
    notes = [text for text in texts if text.partition(": ")[0] in (*CLOSURES, SIMULATION)]
    pairs = (note.partition(": ")[::2] for note in notes)
    return said_once(pairs) + [text for text in texts if text not in notes]


def has_takeovers(summary: pd.DataFrame) -> bool:
    """Whether any simulated model allows one."""
    column = f"{SIMULATION}_takeover_percent"
    return column in summary and bool(summary[column].notna().any())
