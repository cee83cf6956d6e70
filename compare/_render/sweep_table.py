"""Which parameters a sweep varies, and its summary for people."""

import pandas as pd

from compare._files.rows import Row, frame_of
from compare._points.answers import SIMULATION
from compare._render.formats import Block, Table, number, with_error
from compare._render.words import APPLIES, SYMBOLS
from meanfield import CLOSURES

NAMES = {**SYMBOLS, "sigma_ratio": "σ/Γ"}


def varied(summary: pd.DataFrame) -> pd.DataFrame:
    """The parameters that vary on their own. σ/Γ stands for σ if it takes fewer values."""
    parameters = summary[[name for name in NAMES if name in summary]]
    model_b = summary.strategy == "B"
    if (summary.gamma > 0).all():
        ratio = (summary.sigma / summary.gamma).map(lambda value: float(f"{value:.9g}"))
        if ratio[model_b].nunique() < summary.sigma[model_b].nunique():
            parameters = parameters.assign(sigma=ratio).rename(columns={"sigma": "sigma_ratio"})
    # σ and heredity also change with the strategy, which does not make them axes.
    applies = {name: summary.strategy.isin(strategies) for name, strategies in APPLIES.items()}
    applies |= {"sigma_ratio": model_b, "population": applies["strategy"]}
    return parameters[[n for n in parameters.columns if parameters[n][applies[n]].nunique() > 1]]


def value_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return str(value).replace("True", "yes").replace("False", "no")


def sweep_blocks(summary: list[Row]) -> list[Block]:
    axes = varied(frame_of(summary))
    simulated = summary[0]["seed"] is not None
    asexual = all(row["strategy"] == "asexual" for row in summary)
    quantity, title = (
        ("mean_m_asexual", "⟨m⟩_a") if asexual else ("sexual_percent", "Sexual share, %")
    )
    decimals = 3 if asexual else 2
    rows = []
    for index, row in enumerate(summary):
        cells = [value_text(axes[name].iloc[index]) for name in axes.columns]
        cells += [number(row[f"{closure}_{quantity}"], decimals) for closure in CLOSURES]
        if simulated:
            name = f"{SIMULATION}_{quantity}"
            cells.append(with_error(row[name], row[f"{name}_stderr"], decimals))
        rows.append([*cells, row["status"] + ("*" if row["warnings"] else "")])
    header = [*(NAMES[name] for name in axes.columns), *CLOSURES]
    header += ["simulation", "status"] if simulated else ["status"]
    blocks: list[Block] = [Table(title, header, [rows], labels=len(axes.columns))]
    if any(row["warnings"] for row in summary):
        blocks.append(
            "* There is a warning, such as that the mean field should not be trusted here. It is "
            "in the `warnings` column of summary.csv and of --format json."
        )
    return blocks
