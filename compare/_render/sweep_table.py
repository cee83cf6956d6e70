"""Which parameters a sweep varies, and its summary for people."""

import math

import pandas as pd

from compare._files.rows import Row, frame_of
from compare._points.answers import SIMULATION
from compare._render.formats import Block, Table, with_error
from compare._render.words import APPLIES, SYMBOLS, source_name
from meanfield import CLOSURES

NAMES = {**SYMBOLS, "conversion_steps": "conversion steps", "sigma_ratio": "σ/Γ"}


def varied(summary: pd.DataFrame) -> pd.DataFrame:
    """The parameters that vary on their own. σ/Γ stands for σ if it takes fewer values."""
    parameters = summary[[name for name in NAMES if name in summary]]
    model_b = summary.strategy == "B"
    if "survival_curve" in summary:  # by their order in the grid, since the numbers would not fit
        curves = summary.survival_curve
        numbered = pd.Series(pd.factorize(curves)[0] + 1, curves.index).map("no. {}".format)
        parameters = parameters.assign(survival_curve=numbered.where(curves.notna(), "none"))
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


def value_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.7g}"
    return str(value).replace("True", "yes").replace("False", "no")


def sweep_blocks(summary: list[Row]) -> list[Block]:
    frame = frame_of(summary)
    axes = varied(frame).to_dict("list")
    sources = [source for source in (*CLOSURES, SIMULATION) if f"{source}_sexual_percent" in frame]

    def table(title: str, columns: dict[str, str], decimals: int) -> Table:
        rows = [
            [value_text(values[index]) for values in axes.values()]
            + [with_error(row[c], row.get(f"{c}_stderr"), decimals) for c in columns.values()]
            + [row["status"] + ("*" if row["warnings"] else "")]
            for index, row in enumerate(summary)
        ]
        header = [*(NAMES[str(name)] for name in axes), *columns, "status"]
        return Table(title, header, [rows], labels=len(axes))

    def by_source(quantity: str) -> dict[str, str]:
        return {source_name(source): f"{source}_{quantity}" for source in sources}

    blocks: list[Block] = []
    if (frame.strategy == "asexual").all():
        blocks.append(table("⟨m⟩_a", by_source("mean_m_asexual"), 3))
    else:
        blocks.append(table("Sexual share, %", by_source("sexual_percent"), 2))
    if has_takeovers(frame):
        columns = {"% of replicates": "percent", "mean steps": "time"}
        columns = {label: f"{SIMULATION}_takeover_{name}" for label, name in columns.items()}
        blocks.append(table("Takeovers by the diploids", columns, 0))
    notes = (note for row in summary for note in row["warnings"].split(" | "))
    for note in dict.fromkeys(note for note in notes if " does not cover " in note):
        blocks.append(f"{note.partition(': ')[2].capitalize()}.")
    if any(row["warnings"] for row in summary):
        blocks.append(
            "* There is a warning, such as that a closure should not be trusted here. It is in the "
            "`warnings` column of summary.csv and of --format json."
        )
    return blocks


def has_takeovers(summary: pd.DataFrame) -> bool:
    """Whether any simulated model allows one."""
    column = f"{SIMULATION}_takeover_percent"
    return column in summary and bool(summary[column].notna().any())
