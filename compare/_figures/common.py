"""What figures are made of: tidy data with `source`, `value` and `stderr`, and ways to draw it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from decimal import Decimal
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compare._answers import KINDS, SIMULATION
from compare._comparison import Comparison
from compare._lab import Lab, Run
from compare._paper_tables import as_in_the_paper
from compare._rows import Row, frame_of
from compare._style import COLOURS, INK, MARKERS, group_style, legend, source_style
from meanfield import Model

GAMMA, SIGMA = r"$\Gamma$", r"$\sigma$"
LABELS = {
    SIMULATION: "simulation",
    "pair": "pair closure",
    "pool": r"pool closure ($\beta = \infty$)",
    "published": "paper",
    "published_mean_field": "paper, mean field",
}


class Recipe(NamedTuple):
    number: int
    title: str
    caption: str
    data: Callable[[Lab], pd.DataFrame]
    draw: Callable[[pd.DataFrame], Figure]
    cost: float = 5  # rough seconds, for the progress bar


def scalar_rows(comparisons: Iterable[Comparison], source: str, quantity: str) -> list[Row]:
    """One source's `quantity` at each point; missing where it has no answer."""
    rows = []
    for comparison in comparisons:
        answer, settings = comparison.answers[source], _settings(comparison, source)
        value, error = answer.scalars.get(quantity), answer.scalars.get(f"{quantity}_stderr")
        cells = {"quantity": quantity, "value": value, "stderr": error, "status": answer.status}
        rows.append({**settings, "source": source, **cells})
    return rows


def shape_rows(comparisons: Iterable[Comparison], source: str) -> list[Row]:
    """One source's distributions over m, normalised within each kind."""
    return [
        {
            **_settings(comparison, source),
            **{name: row[name] for name in ("source", "kind", "m")},
            "quantity": "percent_of_kind",
            "value": row["percent_of_kind"],
            "stderr": row["stderr_of_kind"],
            "status": row["status"],
        }
        for comparison in comparisons
        for row in comparison.rows()
        if row["source"] == source
    ]


def _settings(comparison: Comparison, source: str) -> Row:
    point = comparison.point
    return point.settings() if source == SIMULATION else asdict(point.model)


def all_sources(
    lab: Lab,
    rows: Callable[[list[Comparison], str], list[Row]],
    runs: Sequence[Run],
    curve: Sequence[Model] | None = None,
) -> list[Row]:
    """`rows` for the simulated runs, and for both closures along `curve` or at the same models."""
    models = [run.model for run in runs] if curve is None else curve
    return [
        *rows(lab.simulate(runs), SIMULATION),
        *rows(lab.solve(models), "pair"),
        *rows(lab.solve(map(as_in_the_paper, models)), "pool"),
    ]


def quoted(quantity: str, value: Decimal | int, **where: Any) -> Row:
    """A value from the paper's text."""
    return {**where, "source": "published", "quantity": quantity, "value": float(value)}


def quoted_shape(fractions: Sequence[Decimal], **where: Any) -> list[Row]:
    """An asexual distribution from the paper's text."""
    return [
        quoted("percent_of_kind", 100 * fraction, kind=KINDS[0], m=m, **where)
        for m, fraction in enumerate(fractions)
    ]


def rows_of(frame: pd.DataFrame, source: str, settings: Row) -> list[Row]:
    """The rows of `frame`, each with the settings that it was computed with."""
    records = frame.to_dict("records")
    return [{**settings, "source": source, **{str(k): v for k, v in r.items()}} for r in records]


def table(*parts: Iterable[Row]) -> pd.DataFrame:
    return frame_of([row for part in parts for row in part])


def plot(
    panel: Axes, data: pd.DataFrame, x: str, colour: str = COLOURS[0], marker: str = "o"
) -> None:
    """Draw `value` against `x` for every source in `data`."""
    for source, rows in data.sort_values(x).groupby("source"):
        style = source_style(str(source), colour, marker)
        errors = rows.stderr.fillna(0) if source == SIMULATION else None
        panel.errorbar(rows[x].astype(float), rows.value, errors, **style)


def plot_groups(
    panel: Axes, data: pd.DataFrame, x: str, by: str, symbol: str
) -> dict[str, dict[str, Any]]:
    """Draw each value of `by` in a colour of its own, and return their legend entries."""
    ours = data[data.source != "published"]
    entries = {}
    for index, (value, rows) in enumerate(ours.groupby(by)):
        plot(panel, rows, x, COLOURS[index], MARKERS[index])
        entries[f"{symbol} = {value:g}"] = group_style(COLOURS[index], MARKERS[index])
    plot(panel, data[data.source == "published"], x)
    return entries


def key(
    figure: Figure,
    data: pd.DataFrame,
    groups: dict[str, dict[str, Any]] | None = None,
    **labels: str,
) -> None:
    """The legend: the sources in `data`, then the coloured groups."""
    colour, present = INK if groups else COLOURS[0], set(data.source)
    sources = {
        label: source_style(source, colour)
        for source, label in (LABELS | labels).items()
        if source in present
    }
    legend(figure, sources | (groups or {}))
