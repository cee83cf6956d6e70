"""Figures 1 to 12, which are the paper's."""

import math
from dataclasses import replace
from functools import partial

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from compare import paper
from compare._paper import setups
from compare._paper.figures.recipe import (
    AXES,
    BY_GAMMA,
    BY_M,
    CLOSURES,
    SHAPE,
    SHARE,
    Sheet,
    in_time,
    quoted,
    quoted_shape,
    recipe,
    row,
    steady,
)
from compare._paper.intermittency import BIN, WINDOW, histogram, means_of
from compare._paper.runner import Runner, settings_of
from compare._plot.style import COLOURS, INK
from compare._study.quantities import KINDS, SIMULATION
from compare._study.rows import Row
from meanfield import Model, iterate
from montecarlo import Plan, Simulation

_SHOWN = 5  # the last m of a distribution; the CSV has every m
_PEAK = {"marker": "v", "markerfacecolor": "none", "markersize": 7, "linestyle": "none"}
_MEANS = {kind: f"mean_m_{kind}" for kind in KINDS}
_CENTRES = (BIN * np.arange(41)).round(9)
_TOLERANCE = 5e-4  # of figure 12's leaps, as a share of the population


def _table_shares(table: str) -> list[Row]:
    """The sexual shares of the paper's Table I or II."""
    return [
        quoted(SHARE, totals[1], "published_mean_field", gamma=model.gamma, sigma=model.sigma)
        for name, model, _, _, totals in paper.TABLE_CASES
        if name == table
    ]


def _draw_one(data: pd.DataFrame, x: str, by: str = "", **settings: object) -> Sheet:
    sheet = Sheet()
    sheet.panel(data, x, "", by, **settings)
    return sheet


def _draw_shapes(data: pd.DataFrame, apart: str, title: str, by: str) -> Sheet:
    """Distributions over m, with a panel for each value of `apart`, and the paper's peaks."""
    parts = data.groupby(apart, sort=False)
    sheet = Sheet(len(parts))
    for _, rows in parts:
        heading, shown = title.format_map(rows.iloc[0]), rows[rows.m <= _SHOWN]
        panel = sheet.panel(shown, "m", heading, by, xticks=range(_SHOWN + 1), ylim=(-2, 68))
        for m in rows.value[rows.quantity == "peak"]:
            sheet.mark("paper's peak", panel.plot, m, 65, **_PEAK)
    return sheet


_draw_by_kind = partial(_draw_shapes, apart="kind", title="{kind}", by=BY_GAMMA)
_draw_by_model = partial(
    _draw_shapes, apart="gamma", title=BY_GAMMA + r", $\sigma$ = {sigma:g}", by="{kind}"
)


def _draw_threshold(data: pd.DataFrame) -> Sheet:
    sheet = Sheet(height=4)
    sheet.labels["published"] = "paper, simulation"
    panel = sheet.panel(data, "gamma", xlim=(-0.0005, 0.021), ylim=(0, 78))
    panel.locator_params(axis="x", nbins=5)
    inset = panel.inset_axes((0.68, 0.13, 0.3, 0.25))
    sheet.plot(inset, data[~data.source.str.startswith("published")], "gamma")
    inset.set(xlim=(-0.02, 0.52), ylim=(0, 80))
    inset.tick_params(labelsize=7)
    inset.set_xlabel(AXES["gamma"], fontsize=7, labelpad=-2)
    inset.set_ylabel("%", fontsize=7, labelpad=0)
    return sheet


@recipe(1, "Sexual share against Γ, Model A", _draw_threshold)
def threshold_shares(runner: Runner) -> list[Row]:
    """N = 1000. The inset has the same axes over a wider range. The finite closure follows the
    simulation throughout. Both saturate at the pair closure's level, far above that of the paper's
    pool closure. We chose the values of Γ.
    """
    gammas = [1e-4, 5e-4, 1e-3, 2e-3, 4e-3, 7e-3, 0.01, 0.015, *setups.SATURATED_GAMMAS]
    between = [2e-5, 5e-5, 2.5e-4, 7e-4, 1.5e-3, 3e-3, 5.5e-3, 0.03]
    curve = [setups.model_a(gamma) for gamma in gammas + between]
    saturation = quoted(SHARE, paper.SATURATED_SHARE, gamma=paper.SATURATION_GAMMA)
    return [*steady(runner, SHARE, curve[: len(gammas)], curve), saturation, *_table_shares("I")]


@recipe(2, "Distributions over m, Model A", _draw_by_model, cost=1)
def threshold_shapes(runner: Runner) -> list[Row]:
    """Γ = 0.001, N = 1000, each kind normalised on its own. Stars are the paper's distribution for
    a population without sex; the triangle is its sexual peak.
    """
    return [
        *steady(runner, SHAPE, [setups.model_a(1e-3)]),
        *quoted_shape(paper.ASEXUAL_DISTRIBUTION, gamma=1e-3),
        quoted("peak", paper.SIMULATED_SEXUAL_PEAK, kind="sexual", gamma=1e-3),
    ]


@recipe(3, "Sexual share against Γ, Model A with hereditary sex", partial(_draw_one, x="gamma"))
def hereditary_a_shares(runner: Runner) -> list[Row]:
    """N = 1000. The last point drops because Γ = 1 has a period-2 orbit (figure 16). The pool line
    ends at the last Γ where it is stable. The paper's star for Γ < 1/N is placed at our choice
    of Γ = 0.0005.
    """
    *runs, near, last = map(
        setups.hereditary_a, (5e-4, 0.05, *setups.HEREDITARY_A_GAMMAS, 0.95, 0.99, 1)
    )
    return [
        *steady(runner, SHARE, [*runs, last], [*runs, near]),
        quoted(SHARE, paper.HEREDITARY_SHARE_AT_GAMMA_ONE, gamma=1.0),
        quoted(SHARE, paper.HEREDITARY_SHARE_AT_SLOW_DRIVE, gamma=5e-4),
    ]


@recipe(4, "Distributions over m, Model A with hereditary sex", _draw_by_kind, cost=2)
def hereditary_a_shapes(runner: Runner) -> list[Row]:
    """N = 1000, each kind normalised on its own. We chose the values of Γ. At Γ = 0.01 there are
    only a few sexuals, and a convert that waits for a mate at m = 4 stands out among them; of
    the closures, only finite has it.
    """
    rows = steady(runner, SHAPE, [setups.hereditary_a(gamma) for gamma in (0.01, 0.1, 0.5)])
    return [*rows, quoted("peak", paper.HEREDITARY_SEXUAL_PEAK, kind="sexual")]


def _draw_collapse(data: pd.DataFrame) -> Sheet:
    sheet, simulated = Sheet(height=3.8), data.source == SIMULATION
    panel = sheet.panel(data[simulated], "sigma_ratio", by=BY_GAMMA)
    sheet.plot(panel, data[~simulated], "sigma_ratio", colour=INK)
    return sheet


@recipe(5, "Sexual share against σ/Γ, Model B", _draw_collapse, cost=10)
def collapse(runner: Runner) -> list[Row]:
    """N = 1000. The points for four values of Γ fall on one curve; the closures are drawn for
    Γ = 0.001. We chose the values of Γ and the range of σ/Γ.
    """
    gammas, ratios = setups.COLLAPSE_GAMMAS, setups.COLLAPSE_RATIOS
    runs = [setups.model_b(gamma, ratio) for gamma in gammas for ratio in ratios]
    along = (1e-3, 4e-3, 0.02, 0.033, 0.07, 0.14, 0.28, 0.53, *ratios)
    curve = [setups.model_b(gammas[0], ratio) for ratio in along]
    return steady(runner, SHARE, runs, curve) + _table_shares("II")


@recipe(6, "Distributions over m, Model B", _draw_by_model, cost=1)
def constant_rate_shapes(runner: Runner) -> list[Row]:
    """N = 1000, at the paper's Γ and σ. We chose to normalise each kind on its own."""
    runs = [setups.planned(Model("B", gamma=gamma, sigma=1e-4)) for gamma in (6e-3, 2e-3)]
    return steady(runner, SHAPE, runs)


@recipe(
    7,
    "Sexual share against σ, Model B with hereditary sex",
    partial(_draw_one, x="sigma", by=BY_GAMMA, xlim=(0, None), ylim=(0, None)),
)
def hereditary_b_shares(runner: Runner) -> list[Row]:
    """N = 1000. The closures nearly coincide. We chose the values of Γ and the range of σ."""
    runs = [run for gamma in setups.HEREDITARY_B_GAMMAS for run in setups.hereditary_b(gamma)]
    return steady(runner, SHARE, runs)


def _single_run(sigma: float) -> Plan:
    """The paper's one window of 10,000 steps."""
    model = replace(paper.INTERMITTENT, sigma=sigma)
    return setups.planned(model, burn_in=20, transient=10, steps=WINDOW, replicates=1)


def _draw_intermittency(data: pd.DataFrame) -> Sheet:
    sheet = Sheet(rows=2, height=4.4, sharex=True)
    trace = {"color": COLOURS[0], "linewidth": 0.6, "linestyle": "-"}
    for kind, mean in _MEANS.items():
        rows = data[data.quantity == mean]
        panel = sheet.blank(kind, ylabel=AXES[mean], ylim=(-0.1, 3.3))
        run = rows[rows.source == SIMULATION]
        sheet.mark("simulation, one run", panel.plot, run.time - run.time.min(), run.value, **trace)
        sheet.plot(panel, rows.drop(run.index), "time", colour=INK)
    panel.set(xlabel="step after the transient")
    return sheet


@recipe(8, "Intermittent mean mutation numbers, Model B", _draw_intermittency, cost=1)
def intermittency(runner: Runner) -> list[Row]:
    """σ = 0.5, Γ = 0.001, N = 1000; 10,000 steps after our choice of 10,000 unrecorded ones. Each
    closure has a stable fixed point here. That of finite is the mean over many such windows, and
    only it has the sexuals beside the asexuals (see figure 17).
    """
    runs, rows = [_single_run(paper.INTERMITTENT.sigma)], []
    ((settings, (series,)),) = runner.watch(runs, Simulation.record, full=True)
    for mean in _MEANS.values():
        rows += in_time(settings, SIMULATION, mean, series.time, [getattr(series, mean)])
        rows += steady(runner, mean, [], runs)
    return rows


def _branching(runner: Runner) -> list[Row]:
    """For each σ, the share of steps in which ⟨m⟩ falls in each bin, and the closures' means."""
    runs, rows = [_single_run(sigma) for sigma in setups.spaced(0.002, 0.7, 24)], []
    for kind, mean in enumerate(_MEANS.values()):
        for settings, (means,) in runner.watch(runs, means_of, full=True):
            weights = histogram(means[kind].clip(max=_CENTRES[-1]), len(_CENTRES))
            for centre, weight in zip(_CENTRES, weights, strict=True):
                rows.append(row(settings, SIMULATION, mean, centre, weight=weight))
        rows += steady(runner, mean, [], runs[::2] + runs[-1:])
    return [
        *rows,
        quoted("mean_m_sexual", paper.MEAN_M_SEXUAL_BELOW_CRITICAL, sigma=0.01),
        quoted("mean_m_sexual", paper.MEAN_M_SEXUAL_ABOVE_CRITICAL, sigma=0.5),
        quoted("critical_sigma", paper.CRITICAL_SIGMA),
    ]


def _weights(data: pd.DataFrame, mean: str) -> pd.DataFrame:
    """Indexed by ⟨m⟩, with a column for each σ."""
    return data[data.quantity == mean].pivot_table("weight", "value", "sigma")


def _draw_ridges(data: pd.DataFrame) -> Sheet:
    sheet = Sheet(2, height=3.2, subplot_kw={"projection": "3d"})
    for kind, mean in _MEANS.items():
        labels = {"xlabel": AXES[mean], "ylabel": AXES["sigma"], "zlabel": "share of steps"}
        panel, weights = sheet.blank(kind, **labels, xticks=range(5)), _weights(data, mean)
        colours = mpl.colormaps["viridis"](np.linspace(0, 0.85, weights.shape[1]))
        for sigma, colour in zip(weights.columns.to_numpy(), colours, strict=True):
            depth = np.full(len(weights), math.log10(sigma))
            panel.plot(weights.index, depth, weights[sigma], color=colour, linewidth=0.9)
        panel.set_yticks(np.log10([0.003, 0.05, 0.5]), ["0.003", "0.05", "0.5"])
        panel.yaxis.set_rotate_label(False)
        panel.zaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5]))
        panel.zaxis.labelpad = 8
        panel.view_init(elev=35, azim=-68)
        panel.set_box_aspect((1, 1.2, 0.7), zoom=0.84)
    return sheet


@recipe(9, "Distributions of ⟨m⟩ against σ, in 3D", _draw_ridges)
def ridges(runner: Runner) -> list[Row]:
    """Model B, N = 1000, one run of 10,000 steps for each σ, in bins of 0.1. We chose Γ = 0.001 (as
    in figure 8) and a logarithmic σ axis.
    """
    return _branching(runner)


def _draw_contours(data: pd.DataFrame) -> Sheet:
    sheet, levels = Sheet(2, sharey=True), [0.002, 0.005, 0.02, 0.05, 0.2, 0.5, 1]
    critical = data.value[data.quantity == "critical_sigma"].item()
    for kind, mean in _MEANS.items():
        labels = {"xlabel": AXES["sigma"], "ylabel": AXES[mean]}
        panel = sheet.blank(kind, **labels, xscale="log", ylim=(0, 3.4))
        weights = _weights(data, mean).clip(1e-4)
        filled = panel.contourf(
            weights.columns, weights.index, weights, levels, norm=LogNorm(5e-4, 4), cmap="Blues"
        )
        lines = data[(data.source != SIMULATION) & (data.quantity == mean)]
        sheet.plot(panel, lines, "sigma", colour=INK)
        sheet.mark(r"paper's $\sigma_c$", panel.axvline, critical, color=COLOURS[1])
    sheet.figure.colorbar(filled, ax=sheet.axes, label="share of steps", format="%g")
    return sheet


@recipe(10, "Distributions of ⟨m⟩ against σ, as contours", _draw_contours)
def contours(runner: Runner) -> list[Row]:
    """Model B, N = 1000, one run of 10,000 steps for each σ, in bins of 0.1. We chose Γ = 0.001 (as
    in figure 8) and a logarithmic σ axis. The lines are the closures' means over time, of which
    only finite's rises with σ. The stars are the paper's two levels of ⟨m⟩_s, placed at our choice
    of σ.
    """
    return _branching(runner)


@recipe(11, "Distributions over m at slow drive, Model A", _draw_by_kind, cost=2)
def slow_drive_shapes(runner: Runner) -> list[Row]:
    """N = 1000, each kind normalised on its own. Triangles are the peaks that the paper gives for Γ
    < 1/N. The finite closure follows the simulation. The pair closure's asexuals shift too,
    although it has no N (see figure 14). We chose the values of Γ.
    """
    runs = [setups.model_a(gamma) for gamma in (3e-5, paper.SLOW_GAMMA, 1e-3, 1e-2)]
    return [
        *steady(runner, SHAPE, runs),
        quoted("peak", paper.SLOW_ASEXUAL_PEAK, kind="asexual"),
        quoted("peak", paper.SLOW_SEXUAL_PEAK, kind="sexual"),
    ]


def _draw_approach(data: pd.DataFrame) -> Sheet:
    sheet = Sheet(height=3.8)
    sheet.panel(data[data.m <= 3], "time", by=BY_M)
    return sheet


@recipe(12, "Approach to the asexual steady state", _draw_approach, cost=8)
def approach(runner: Runner) -> list[Row]:
    """Γ = 0.0001, N = 100, from the wild type. The dashed lines are the paper's figure. We added
    the simulation (100 replicates) and the finite and pair closures, all at β = 10, whose peak
    stays at m = 2. The closures leap over many steps at once, with a tolerance of 0.05
    individuals. Classes above m = 3 are nearly empty and only in the CSV.
    """
    model, size = Model("asexual", gamma=paper.SLOW_GAMMA), 100
    run, rows = setups.planned(model, size, burn_in=0, transient=0, steps=10, replicates=100), []
    probe = partial(Simulation.record, record_every=run.steps // 20)
    ((settings, series),) = runner.watch([run], probe, full=True)
    for m, counts in enumerate(np.dstack([replicate.counts[:, 0].T for replicate in series])):
        rows += in_time(settings, SIMULATION, "individuals", series[0].time, counts.T, m=m)
    lengths: Row = {"steps": run.steps, "record_every": run.steps // 200, "tolerance": _TOLERANCE}
    for closure in CLOSURES:
        point = runner.point(run, closure)
        path = iterate(point.model, closure=closure, population=size, **lengths)
        # The stride is the steps of the model that one step of the closure stands for.
        own = settings_of(point) | {"stride": 1}
        for m, shares in enumerate(path.asexual.T):
            rows += in_time(own, closure, "individuals", path.time, [size * shares], m=m)
    return rows
