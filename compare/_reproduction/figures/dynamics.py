"""Figures 8, 9, 10 and 12: courses in time."""

import itertools
import math
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from compare import paper
from compare._files.rows import Row
from compare._points.answers import KINDS, SIMULATION
from compare._points.courses import simulated_course
from compare._render.draw import LABELS, SIGMA, key, plot, plot_groups
from compare._render.style import COLOURS, INK, MEAN_M, legend, panels, source_style
from compare._reproduction import setups
from compare._reproduction.figures import tidy
from compare._reproduction.figures.tidy import recipe, scalar_rows
from compare._reproduction.runner import Runner
from compare._reproduction.tables import as_in_the_paper
from meanfield import Model, iterate
from montecarlo import Plan

_GAMMA = 1e-3
_EDGES = np.linspace(-0.05, 4.05, 42)  # centred on whole m, where an inbred population rests


def _single_run(sigma: float) -> Plan:
    """The paper's one window of 10,000 steps."""
    return setups.planned(
        Model("B", gamma=_GAMMA, sigma=sigma), transient=20, steps=10, replicates=1
    )


def _closure_means(runner: Runner, models: list[Model]) -> list[Row]:
    solved = {"pair": runner.solve(models), "pool": runner.solve(map(as_in_the_paper, models))}
    means = itertools.product(solved, KINDS)
    return [row for c, kind in means for row in scalar_rows(solved[c], c, f"mean_m_{kind}")]


def branching_data(runner: Runner) -> pd.DataFrame:
    """For each σ, the share of steps in which ⟨m⟩ falls in each bin."""
    sigmas, parts = setups.spaced(0.002, 0.7, 24), []
    for sigma in sigmas:
        settings, (series,) = runner.series(_single_run(sigma))
        for kind in KINDS:
            means = getattr(series, f"mean_m_{kind}").compressed().clip(max=_EDGES[-1])
            weights = np.histogram(means, _EDGES)[0] / len(means)
            centres = ((_EDGES[1:] + _EDGES[:-1]) / 2).round(9)
            bins = pd.DataFrame({"quantity": f"mean_m_{kind}", "value": centres, "weight": weights})
            parts.append(tidy.rows_of(bins, SIMULATION, settings))
    from_text = [
        tidy.quoted("mean_m_sexual", paper.MEAN_M_SEXUAL_BELOW_CRITICAL, sigma=0.01),
        tidy.quoted("mean_m_sexual", paper.MEAN_M_SEXUAL_ABOVE_CRITICAL, sigma=0.5),
        tidy.quoted("critical_sigma", paper.CRITICAL_SIGMA),
    ]
    curve = _closure_means(
        runner, [_single_run(sigma).model for sigma in sigmas[::2] + sigmas[-1:]]
    )
    return tidy.table(*parts, curve, from_text)


def _weights(data: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Indexed by ⟨m⟩, with a column for each σ."""
    rows = data[(data.source == SIMULATION) & (data.quantity == f"mean_m_{kind}")]
    return rows.pivot(index="value", columns="sigma", values="weight").astype(float)


def _draw_ridges(panel: Any, weights: pd.DataFrame, kind: str) -> None:
    colours = mpl.colormaps["viridis"](np.linspace(0, 0.85, weights.shape[1]))
    for sigma, colour in zip(weights.columns.tolist(), colours, strict=True):
        depth = np.full(len(weights), math.log10(float(sigma)))
        panel.plot(weights.index, depth, weights[sigma], color=colour, linewidth=0.9)
    panel.set_yticks(np.log10([0.003, 0.05, 0.5]), ["0.003", "0.05", "0.5"])
    panel.set(xlabel=MEAN_M[kind], ylabel=SIGMA, zlabel="share of steps", xticks=range(5))
    panel.yaxis.set_rotate_label(False)
    panel.zaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5]))
    panel.zaxis.labelpad = 8
    panel.view_init(elev=35, azim=-68)
    panel.set_box_aspect((1, 1.2, 0.7), zoom=0.84)


def _by_time(time: np.ndarray, counts: np.ndarray) -> pd.DataFrame:
    classes = counts.shape[1]
    cells = {"time": time.repeat(classes), "m": np.tile(np.arange(classes), len(time))}
    return pd.DataFrame({**cells, "quantity": "individuals", "value": counts.ravel()})


def draw_intermittency(data: pd.DataFrame) -> Figure:
    figure, axes = panels(2, 1, sharex=True)
    figure.set_figheight(4.4)
    trace: dict[str, Any] = {"color": COLOURS[0], "linewidth": 0.6}
    for letter, kind, panel in zip("ab", KINDS, axes, strict=True):
        rows = data[data.quantity == f"mean_m_{kind}"]
        simulated = rows[rows.source == SIMULATION]
        panel.plot(simulated.time - simulated.time.min(), simulated.value, **trace)
        for closure in ("pair", "pool"):
            panel.axhline(rows.value[rows.source == closure].item(), **source_style(closure))
        panel.set(title=f"({letter}) {kind}", ylabel=MEAN_M[kind], ylim=(-0.1, 3.3))
    axes[1].set(xlabel="step after the transient")
    closures = {LABELS[closure]: source_style(closure) for closure in ("pair", "pool")}
    legend(figure, {"simulation, one run": trace, **closures})
    return figure


@recipe(8, "Intermittent mean mutation numbers, Model B", draw_intermittency, cost=1)
def intermittency_data(runner: Runner) -> pd.DataFrame:
    """σ = 0.5, Γ = 0.001, N = 1000; 10,000 steps after our choice of 20,000 unrecorded ones. Both
    closures have a stable fixed point here.
    """
    run = _single_run(0.5)
    settings, (series,) = runner.series(run)
    means = simulated_course(series).melt("time", ["mean_m_asexual", "mean_m_sexual"], "quantity")
    return tidy.table(
        tidy.rows_of(means, SIMULATION, settings), _closure_means(runner, [run.model])
    )


def draw_ridges(data: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, subplot_kw={"projection": "3d"})
    figure.set_figheight(3.2)
    for letter, kind, panel in zip("ab", KINDS, axes, strict=True):
        _draw_ridges(panel, _weights(data, kind), kind)
        panel.set_title(f"({letter}) {kind}")
    return figure


@recipe(9, "Distributions of ⟨m⟩ against σ, in 3D", draw_ridges)
def ridges_data(runner: Runner) -> pd.DataFrame:
    """Model B, N = 1000, one run of 10,000 steps for each σ, in bins of 0.1. We chose Γ = 0.001 (as
    in figure 8) and a logarithmic σ axis.
    """
    return branching_data(runner)


def draw_contours(data: pd.DataFrame) -> Figure:
    figure, axes = panels(1, 2, sharey=True)
    levels = [0.002, 0.005, 0.02, 0.05, 0.2, 0.5, 1]
    critical: dict[str, Any] = {"color": COLOURS[1], "linestyle": ":"}
    for letter, kind, panel in zip("ab", KINDS, axes, strict=True):
        weights = _weights(data, kind)
        filled = panel.contourf(
            weights.columns,
            weights.index,
            weights.clip(1e-4),
            levels,
            norm=LogNorm(5e-4, 4),
            cmap="Blues",
        )
        lines = data[(data.source != SIMULATION) & (data.quantity == f"mean_m_{kind}")]
        plot(panel, lines, "sigma", INK)
        panel.axvline(data.value[data.quantity == "critical_sigma"].item(), **critical)
        panel.set(title=f"({letter}) {kind}", xscale="log", xlabel=SIGMA, ylabel=MEAN_M[kind])
        panel.set_ylim(0, 3.4)
    figure.colorbar(filled, ax=axes, label="share of steps", format="%g")
    key(figure, data[data.source != SIMULATION], {r"paper's $\sigma_c$": critical})
    return figure


@recipe(10, "Distributions of ⟨m⟩ against σ, as contours", draw_contours)
def contours_data(runner: Runner) -> pd.DataFrame:
    """Model B, N = 1000, one run of 10,000 steps for each σ, in bins of 0.1. We chose Γ = 0.001 (as
    in figure 8) and a logarithmic σ axis. The stars are the paper's two levels of ⟨m⟩_s, placed at
    our choice of σ.
    """
    return branching_data(runner)


def draw_approach(data: pd.DataFrame) -> Figure:
    figure, (panel,) = panels()
    figure.set_figheight(3.8)
    groups = plot_groups(panel, data[data.m <= 3], "time", "m", "$m$")
    panel.set(xlabel="step", ylabel="$n_H(m)$")
    key(figure, data, groups)
    return figure


@recipe(12, "Approach to the asexual steady state", draw_approach, cost=8)
def approach_data(runner: Runner) -> pd.DataFrame:
    """Γ = 0.0001, N = 100, from the wild type. The dashed lines are the paper's figure. We added
    the simulation (100 replicates) and the pair closure, both at β = 10, whose peak stays at m = 2.
    Classes above m = 3 are nearly empty and only in the CSV.
    """
    model, population, span = Model("asexual", gamma=paper.SLOW_GAMMA), 100, 10
    steps = round(span / model.gamma)
    run = setups.planned(model, population, burn_in=0, transient=0, steps=span, replicates=100)
    settings, series = runner.series(run, record_every=steps // 20)
    counts = np.array([replicate.counts[:, 0] for replicate in series])
    errors = counts.std(axis=0, ddof=1).ravel() / math.sqrt(len(counts))
    simulated = _by_time(series[0].time, counts.mean(axis=0)).assign(stderr=errors)
    parts = [tidy.rows_of(simulated, SIMULATION, settings)]
    for closure, solved in (("pair", model), ("pool", as_in_the_paper(model))):
        path = iterate(solved, closure=closure, steps=steps, record_every=steps // 200)
        parts.append(
            tidy.rows_of(_by_time(path.time, population * path.asexual), closure, solved.columns)
        )
    return tidy.table(*parts)
