"""What a figure is made of: one long table of rows, and a sheet of panels that draws from it."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compare._paper.runner import Runner
from compare._plot import style
from compare._plot.style import COLOURS, INK, MARKERS, Legend, Look
from compare._study.quantities import KINDS, SIMULATION
from compare._study.rows import Row, frame_of
from compare._study.trust import WITHOUT_N
from montecarlo import Plan

CLOSURES = ("finite", "pair", "pool")
SHARE, SHAPE = "sexual_percent", "percent_of_kind"
BY_GAMMA, BY_M = r"$\Gamma$ = {gamma:g}", "$m$ = {m}"

#: The label of an axis, by the column or the quantity on it.
AXES = {
    "gamma": r"$\Gamma$",
    "sigma": r"$\sigma$",
    "population": "population $N$",
    "m": style.M_AXIS,
    "time": "step",
    "sigma_ratio": r"$\sigma/\Gamma$",
    "inbreeding": r"$\sigma/(N\Gamma)$",
    "events_per_step": r"mutations per step $N\Gamma$",
    SHARE: style.SHARE,
    SHAPE: "% of the kind",
    "mean_m_asexual": style.MEAN_M["asexual"],
    "mean_m_sexual": style.MEAN_M["sexual"],
    "mean_m_asexual_variance": f"variance of {style.MEAN_M['asexual']} over time",
    "diversity": "loci that differ per pair",
    "diversity_asexual": "loci in which two asexuals differ",
    "individuals": "$n_H(m)$",
}
_SOURCES = {
    SIMULATION: "simulation",
    "finite": "finite closure",
    "pair": "pair closure",
    "pool": r"pool closure ($\beta = \infty$)",
    "published": "paper",
    "published_mean_field": "paper, mean field",
}

Rows = Callable[[Runner], list[Row]]
Draw = Callable[[pd.DataFrame], "Sheet"]


class Recipe(NamedTuple):
    number: int
    title: str
    caption: str
    rows: Rows
    draw: Draw
    cost: float  # rough seconds, for the progress bar

    def data(self, runner: Runner) -> pd.DataFrame:
        """With columns for σ/Γ, NΓ and σ/(NΓ). A closure without N answers several runs alike."""
        data = frame_of(self.rows(runner)).drop_duplicates()
        events = data.population.astype(float) * data.gamma
        return data.assign(
            sigma_ratio=(data.sigma / data.gamma).round(12),
            events_per_step=events.round(12),
            inbreeding=(data.sigma / events).round(12),
        )


RECIPES: dict[int, Recipe] = {}


def recipe(number: int, title: str, draw: Draw, cost: float = 5) -> Callable[[Rows], Rows]:
    """Make a figure of the function that gathers its rows. The docstring is its caption."""

    def register(rows: Rows) -> Rows:
        caption = " ".join((rows.__doc__ or "").split())
        RECIPES[number] = Recipe(number, title, caption, rows, draw, cost)
        return rows

    return register


def row(
    settings: Row, source: str, quantity: str, value: Any = None, stderr: Any = None, **where: Any
) -> Row:
    """One value, with the settings that it depends on."""
    size = {"population": None} if source in WITHOUT_N else {}
    found = {"source": source, "quantity": quantity, "value": value, "stderr": stderr}
    return settings | size | found | where


def quoted(quantity: str, value: Decimal | int, source: str = "published", **where: Any) -> Row:
    """A value from the paper."""
    return row(where, source, quantity, float(value))


def quoted_shape(fractions: Sequence[Decimal], **where: Any) -> list[Row]:
    """An asexual distribution from the paper's text."""
    return [quoted(SHAPE, 100 * f, kind="asexual", m=m, **where) for m, f in enumerate(fractions)]


def steady(
    runner: Runner,
    quantity: str,
    runs: Sequence[Plan],
    curve: Sequence[Plan] = (),
    closures: Iterable[str] = CLOSURES,
) -> list[Row]:
    """`quantity` in the simulated `runs`, and in the closures along `curve` or at the same runs.

    `SHAPE` has a row for each kind and m. A source without an answer has no value.
    """
    asked = [(run, SIMULATION) for run in runs]
    asked += [(run, closure) for closure in closures for run in curve or runs]
    rows = []
    for (run, source), found in zip(asked, runner.ask(asked), strict=True):
        answer = found.judged[source]
        own = found.settings[0] | answer.verdicts[-1].cells
        if quantity == SHAPE:
            cells = np.full((2, 2, run.model.loci + 1), np.nan)
            cells[0], cells[1] = answer.series(SHAPE), answer.series("stderr_of_kind")
            for kind, m in np.ndindex(cells.shape[1:]):
                rows.append(row(own, source, SHAPE, *cells[:, kind, m], kind=KINDS[kind], m=m))
        else:
            error = answer.get(f"{quantity}_stderr")
            rows.append(row(own, source, quantity, answer.get(quantity), error))
    return rows


def in_time(
    settings: Row, source: str, quantity: str, times: Any, courses: Any, **where: Any
) -> list[Row]:
    """The mean of `courses`, which are indexed [replicate, record]."""
    values = pd.DataFrame(np.ma.array(courses, float))
    return [
        row(settings, source, quantity, mean, error, time=time, **where)
        for time, mean, error in zip(times.tolist(), values.mean(), values.sem(), strict=True)
    ]


def look(source: str, colour: str = INK, marker: str = "o") -> Look:
    """A source's style. The closures without N are thinner, so that `finite` stands out."""
    thin = {"linewidth": 0.7} if source in WITHOUT_N else {}
    return style.source_style(source, colour, marker) | thin


class Sheet:
    """A figure's panels, taken in reading order, and a legend of all that is drawn in them.

    Attributes:
        labels: by source. One without a label is not in the legend.
        entries: the legend's, after the sources and the groups.
    """

    def __init__(self, columns: int = 1, rows: int = 1, height: float = 0, **options: Any) -> None:
        self.figure, self.axes = style.panels(rows, columns, **options)
        self.figure.set_figheight(height or self.figure.get_figheight())
        self.labels = dict(_SOURCES)
        self.entries: Legend = {}
        self._sources: Legend = {}
        self._groups: Legend = {}
        self._settings: list[Row] = []
        self._doubted: set[str] = set()

    def blank(self, title: str, **settings: Any) -> Any:
        """The next panel. Its `settings` wait until all is drawn, so that open limits follow."""
        index = len(self._settings)
        self._settings.append(settings)
        if len(self.axes) > 1:
            self.axes[index].set_title(f"({'abcd'[index]}) {title}")
        return self.axes[index]

    def panel(
        self, data: pd.DataFrame, x: str, title: str = "", by: str = "", **settings: Any
    ) -> Any:
        """The next panel, with `data` as in `plot`, and with labels on its axes."""
        labels = {"xlabel": AXES.get(x), "ylabel": AXES.get(next(iter(data.quantity), ""))}
        panel = self.blank(title, **labels | settings)
        self.plot(panel, data, x, by)
        return panel

    def plot(
        self,
        panel: Axes,
        data: pd.DataFrame,
        x: str,
        by: str = "",
        colour: str = COLOURS[0],
        marker: str = "",
    ) -> None:
        """Draw each source's `value` against `x`. A value that has no `x` is a level line.

        `by` is a label with columns in braces. Our rows get a colour and a marker for each label.
        """
        if by:
            is_ours = data.source.isin([SIMULATION, *CLOSURES])
            labels = [by.format_map(cells) for cells in data[is_ours].to_dict("records")]
            for label, rows in data[is_ours].groupby(np.array(labels), sort=False):
                index = [*self._groups, label].index(label)
                colour, own = COLOURS[index], marker or MARKERS[index]
                self.plot(panel, rows, x, colour=colour, marker=own)
                simulated = rows.source == SIMULATION
                entry = look(SIMULATION, colour, own if simulated.any() else "")
                entry["linestyle"] = "none" if simulated.all() else "-"
                self._groups.setdefault(str(label), entry)
            data, colour = data[~is_ours], INK
        for source, rows in data.sort_values(x).groupby("source"):
            drawn = look(str(source), colour, marker or "o")
            self._sources[str(source)] = drawn
            self._doubted |= {str(source)} if rows.filter(["note"]).any(axis=None) else set()
            if rows[x].isna().all():
                panel.axhline(rows.value.item(), **drawn)
            else:
                errors = rows.stderr.fillna(0) if source == SIMULATION else None
                panel.errorbar(rows[x].astype(float), rows.value, errors, **drawn)

    def mark(self, label: str, draw: Callable[..., object], *where: Any, **changes: Any) -> None:
        """Draw with a method of a panel, by default a dotted line, and put it in the legend."""
        self.entries[label] = style.DOTTED | changes
        draw(*where, **self.entries[label])

    def finished(self) -> Figure:
        for panel, settings in zip(self.axes, self._settings, strict=True):
            panel.set(**settings)
        sources = {
            label + "*" * (source in self._doubted): look(source)
            if self._groups
            else self._sources[source]
            for source, label in self.labels.items()
            if source in self._sources
        }
        remark = {f"* {style.DOUBTFUL}": style.NO_LINE} if self._doubted else {}
        style.legend(self.figure, sources | self._groups | self.entries | remark)
        return self.figure
