"""Drawing tidy rows that have `source`, `value` and `stderr`."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compare._render import style
from compare._render.style import COLOURS, INK, MARKERS, Legend, Look
from compare._study.quantities import SIMULATION
from compare._study.trust import WITHOUT_N

GAMMA, SIGMA, INBREEDING = r"$\Gamma$", r"$\sigma$", r"$\sigma/(N\Gamma)$"
LABELS = {
    SIMULATION: "simulation",
    "finite": "finite closure",
    "pair": "pair closure",
    "pool": r"pool closure ($\beta = \infty$)",
    "published": "paper",
    "published_mean_field": "paper, mean field",
}


def look(source: str, colour: str = INK, marker: str = "o") -> Look:
    """A source's style. The closures without N are thinner, so that `finite` stands out."""
    thin = {"linewidth": 0.7} if source in WITHOUT_N else {}
    return style.source_style(source, colour, marker) | thin


def plot(
    panel: Axes, data: pd.DataFrame, x: str, colour: str = COLOURS[0], marker: str = "o"
) -> None:
    """Draw `value` against `x` for every source in `data`."""
    for source, rows in data.sort_values(x).groupby("source"):
        own = look(str(source), colour, marker)
        errors = rows.stderr.fillna(0) if source == SIMULATION else None
        panel.errorbar(rows[x].astype(float), rows.value, errors, capsize=style.CAP_SIZE, **own)


def plot_groups(panel: Axes, data: pd.DataFrame, x: str, by: str, symbol: str) -> Legend:
    """Draw each value of `by` in a colour of its own, and return their legend entries."""
    ours = data[data.source != "published"]
    entries = {}
    for index, (value, rows) in enumerate(ours.groupby(by)):
        plot(panel, rows, x, COLOURS[index], MARKERS[index])
        entries[f"{symbol} = {value:g}"] = style.group_style(COLOURS[index], MARKERS[index])
    plot(panel, data[data.source == "published"], x)
    return entries


def key(figure: Figure, data: pd.DataFrame, groups: Legend | None = None, **labels: str) -> None:
    """The legend: the sources in `data`, then the coloured groups."""
    colour, present = INK if groups else COLOURS[0], set(data.source)
    sources = {
        label: look(source, colour)
        for source, label in (LABELS | labels).items()
        if source in present
    }
    style.legend(figure, sources | (groups or {}))
