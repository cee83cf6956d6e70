"""Figures 2, 4, 6 and 11: distributions over m."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compare import paper
from compare._paper import setups
from compare._paper.figures import tidy
from compare._paper.figures.tidy import all_sources, recipe, shape_rows
from compare._paper.runner import Runner
from compare._render import style
from compare._render.draw import GAMMA, SIGMA, key, plot, plot_groups
from compare._render.style import COLOURS, INK, MARKERS, Legend, Look
from compare._study.quantities import KINDS
from meanfield import Model

_SHOWN = 5  # the CSV has every m
_PEAK: Look = {
    "color": INK,
    "marker": "v",
    "markerfacecolor": "none",
    "markersize": 7,
    "linestyle": "none",
}


def _finish(panel: Axes, peaks: pd.DataFrame, heading: str) -> Legend:
    """Label a panel and mark the peaks that the paper names; return their legend entry."""
    style.title(panel, heading)
    panel.set(xlabel=style.M_AXIS, ylabel="% of the kind")
    panel.set(xticks=range(_SHOWN + 1), ylim=(-2, 68))
    panel.plot(peaks.value, [65] * len(peaks), **_PEAK)
    return {"paper's peak": _PEAK} if len(peaks) else {}


def _split(data: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The distributions as far as they are shown, and the quoted peaks."""
    is_peak = data.quantity == "peak"
    return data[~is_peak & (data.m.fillna(0) <= _SHOWN) & data.m.notna()], data[is_peak]


def draw_by_model(data: pd.DataFrame) -> Figure:
    """A panel for each Γ, and a colour for each kind."""
    cells, peaks = _split(data)
    models = list(cells.groupby("gamma", sort=False))
    figure, axes = style.panels(1, len(models))
    entries: Legend = {}
    for letter, (gamma, rows), panel in zip("ab", models, axes, strict=False):
        for index, kind in enumerate(KINDS):
            plot(panel, rows[rows.kind == kind], "m", COLOURS[index], MARKERS[index])
            entries[kind] = style.group_style(COLOURS[index], MARKERS[index])
        heading = f"({letter}) {GAMMA} = {gamma:g}, {SIGMA} = {rows.sigma.iloc[0]:g}"
        entries |= _finish(panel, peaks, heading if len(models) > 1 else "")
    key(figure, cells, entries)
    return figure


@recipe(2, "Distributions over m, Model A", draw_by_model, cost=1)
def threshold_data(runner: Runner) -> pd.DataFrame:
    """Γ = 0.001, N = 1000, each kind normalised on its own. Stars are the paper's distribution for
    a population without sex; the triangle is its sexual peak.
    """
    return tidy.table(
        all_sources(runner, shape_rows, [setups.model_a(1e-3)]),
        tidy.quoted_shape(paper.ASEXUAL_DISTRIBUTION, gamma=1e-3),
        [tidy.quoted("peak", paper.SIMULATED_SEXUAL_PEAK, kind="sexual")],
    )


def draw_by_kind(data: pd.DataFrame) -> Figure:
    """A panel for each kind, and a colour for each Γ."""
    figure, axes = style.panels(1, 2)
    cells, peaks = _split(data)
    entries: Legend = {}
    for letter, kind, panel in zip("ab", KINDS, axes, strict=True):
        entries |= plot_groups(panel, cells[cells.kind == kind], "m", "gamma", GAMMA)
        entries |= _finish(panel, peaks[peaks.kind == kind], f"({letter}) {kind}")
    key(figure, cells, entries)
    return figure


@recipe(4, "Distributions over m, Model A with hereditary sex", draw_by_kind, cost=2)
def hereditary_data(runner: Runner) -> pd.DataFrame:
    """N = 1000, each kind normalised on its own. We chose the values of Γ. At Γ = 0.01 there are
    only a few sexuals, and a convert that waits for a mate at m = 4 stands out among them; of
    the closures, only finite has it.
    """
    runs = [setups.model_a(gamma, hereditary=True) for gamma in (0.01, 0.1, 0.5)]
    peak = tidy.quoted("peak", paper.HEREDITARY_SEXUAL_PEAK, kind="sexual")
    return tidy.table(all_sources(runner, shape_rows, runs), [peak])


@recipe(6, "Distributions over m, Model B", draw_by_model, cost=1)
def constant_rate_data(runner: Runner) -> pd.DataFrame:
    """N = 1000, at the paper's Γ and σ. We chose to normalise each kind on its own."""
    runs = [setups.planned(Model("B", gamma=gamma, sigma=1e-4)) for gamma in (6e-3, 2e-3)]
    return tidy.table(all_sources(runner, shape_rows, runs))


@recipe(11, "Distributions over m at slow drive, Model A", draw_by_kind, cost=2)
def slow_drive_data(runner: Runner) -> pd.DataFrame:
    """N = 1000, each kind normalised on its own. Triangles are the peaks that the paper gives for Γ
    < 1/N. The finite closure follows the simulation. The pair closure's asexuals shift too,
    although it has no N (see figure 14). We chose the values of Γ.
    """
    runs = [setups.model_a(gamma) for gamma in (3e-5, paper.SLOW_GAMMA, 1e-3, 1e-2)]
    peaks = zip(KINDS, (paper.SLOW_ASEXUAL_PEAK, paper.SLOW_SEXUAL_PEAK), strict=True)
    return tidy.table(
        all_sources(runner, shape_rows, runs),
        [tidy.quoted("peak", m, kind=kind) for kind, m in peaks],
    )
