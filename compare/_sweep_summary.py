"""Which parameters a sweep varies, and its summary for people."""

import pandas as pd

from compare._answers import SIMULATION
from compare._describe import SYMBOLS
from compare._documents import Document
from compare._layout import Block, Table, number, with_error
from compare._rows import frame_of
from meanfield import CLOSURES

NAMES = {"strategy": "strategy", "hereditary": "hereditary", **SYMBOLS, "sigma_ratio": "σ/Γ"}


def varied(summary: pd.DataFrame) -> pd.DataFrame:
    """The parameters that vary on their own. σ/Γ stands for σ if it takes fewer values."""
    parameters = summary[[name for name in NAMES if name in summary]]
    model_b = summary.strategy == "B"
    if (summary.gamma > 0).all():
        ratio = (summary.sigma / summary.gamma).map(lambda value: float(f"{value:.9g}"))
        if ratio[model_b].nunique() < summary.sigma[model_b].nunique():
            parameters = parameters.assign(sigma=ratio).rename(columns={"sigma": "sigma_ratio"})
    # σ and heredity also change with the strategy, which does not make them axes.
    applies = {
        "sigma": model_b,
        "sigma_ratio": model_b,
        "hereditary": summary.strategy != "asexual",
    }
    everywhere = pd.Series(True, index=summary.index)
    names = list(parameters.columns)
    return parameters[[n for n in names if parameters[n][applies.get(n, everywhere)].nunique() > 1]]


def value_text(value: object) -> str:
    return (
        f"{value:.4g}"
        if isinstance(value, float)
        else str(value).replace("True", "yes").replace("False", "no")
    )


def sweep_blocks(document: Document) -> list[Block]:
    axes = varied(frame_of(document.summary))
    simulated = document.summary[0]["seed"] is not None
    asexual = all(row["strategy"] == "asexual" for row in document.summary)
    quantity, title = (
        ("mean_m_asexual", "⟨m⟩_a") if asexual else ("sexual_percent", "Sexual share, %")
    )
    decimals = 3 if asexual else 2
    rows = []
    for index, row in enumerate(document.summary):
        cells = [value_text(axes[name].iloc[index]) for name in axes.columns]
        cells += [number(row[f"{closure}_{quantity}"], decimals) for closure in CLOSURES]
        if simulated:
            name = f"{SIMULATION}_{quantity}"
            cells.append(with_error(row[name], row[f"{name}_stderr"], decimals))
        rows.append([*cells, row["status"] + ("*" if row["warnings"] else "")])
    header = [*(NAMES[name] for name in axes.columns), *CLOSURES]
    header += ["simulation", "status"] if simulated else ["status"]
    blocks: list[Block] = [Table(title, header, [rows], labels=len(axes.columns))]
    if any(row["warnings"] for row in document.summary):
        blocks.append(
            "* There is a warning, such as that the mean field should not be trusted here. It is "
            "in the `warnings` column of summary.csv and of --format json."
        )
    return blocks
