"""Figures 8, 9, 10 and 12: courses in time."""

import math
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from compare import paper
from compare._paper import probes, setups
from compare._paper.figures import tidy
from compare._paper.figures.tidy import recipe
from compare._paper.intermittency import BIN, WINDOW, histogram
from compare._paper.runner import Runner
from compare._paper.snapshot import as_in_the_paper
from compare._render import style
from compare._render.draw import LABELS, SIGMA, key, look, plot, plot_groups
from compare._render.style import COLOURS, INK, MEAN_M, Look
from compare._study.courses import course_of
from compare._study.quantities import KINDS, SIMULATION
from compare._study.rows import Row
from meanfield import CLOSURE_TRAITS, Model, iterate
from montecarlo import Plan

_CENTRES = (BIN * np.arange(41)).round(9)
_TOLERANCE = 5e-4  # of figure 12's leaps, as a share of the population


def _single_run(sigma: float) -> Plan:
    """The paper's one window of 10,000 steps."""
    model = replace(paper.INTERMITTENT, sigma=sigma)
    return setups.planned(model, burn_in=20, transient=10, steps=WINDOW, replicates=1)


def branching_data(runner: Runner) -> pd.DataFrame:
    """For each σ, the share of steps in which ⟨m⟩ falls in each bin."""
    runs, parts = [_single_run(sigma) for sigma in setups.spaced(0.002, 0.7, 24)], []
    for settings, (means,) in runner.watch(runs, probes.means, full=True):
        for kind, course in zip(KINDS, means, strict=True):
            weights = histogram(course.clip(max=_CENTRES[-1]))
            cells = {
                "value": _CENTRES,
                "weight": np.pad(weights, (0, len(_CENTRES) - len(weights))),
            }
            bins = pd.DataFrame({"quantity": f"mean_m_{kind}", **cells})
            parts.append(tidy.rows_of(bins, SIMULATION, settings))
    from_text = [
        tidy.quoted("mean_m_sexual", paper.MEAN_M_SEXUAL_BELOW_CRITICAL, sigma=0.01),
        tidy.quoted("mean_m_sexual", paper.MEAN_M_SEXUAL_ABOVE_CRITICAL, sigma=0.5),
        tidy.quoted("critical_sigma", paper.CRITICAL_SIGMA),
    ]
    curve = tidy.closure_rows(runner, tidy.mean_rows, runs[::2] + runs[-1:])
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
    figure, axes = style.panels(2, 1, sharex=True)
    figure.set_figheight(4.4)
    trace: Look = {"color": COLOURS[0], "linewidth": 0.6}
    for letter, kind, panel in zip("ab", KINDS, axes, strict=True):
        rows = data[data.quantity == f"mean_m_{kind}"]
        simulated = rows[rows.source == SIMULATION]
        panel.plot(simulated.time - simulated.time.min(), simulated.value, **trace)
        for closure in tidy.CLOSURES:
            panel.axhline(rows.value[rows.source == closure].item(), **look(closure))
        style.title(panel, f"({letter}) {kind}")
        panel.set(ylabel=MEAN_M[kind], ylim=(-0.1, 3.3))
    axes[1].set(xlabel="step after the transient")
    closures = {LABELS[closure]: look(closure) for closure in tidy.CLOSURES}
    style.legend(figure, {"simulation, one run": trace, **closures})
    return figure


@recipe(8, "Intermittent mean mutation numbers, Model B", draw_intermittency, cost=1)
def intermittency_data(runner: Runner) -> pd.DataFrame:
    """σ = 0.5, Γ = 0.001, N = 1000; 10,000 steps after our choice of 10,000 unrecorded ones. Each
    closure has a stable fixed point here. That of finite is the mean over many such windows, and
    only it has the sexuals beside the asexuals (see figure 17).
    """
    run = _single_run(paper.INTERMITTENT.sigma)
    ((settings, (series,)),) = runner.watch([run], probes.series, full=True)
    means = course_of(series).melt("time", ["mean_m_asexual", "mean_m_sexual"], "quantity")
    return tidy.table(
        tidy.rows_of(means, SIMULATION, settings), tidy.closure_rows(runner, tidy.mean_rows, [run])
    )


def draw_ridges(data: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 2, subplot_kw={"projection": "3d"})
    figure.set_figheight(3.2)
    for letter, kind, panel in zip("ab", KINDS, axes, strict=True):
        _draw_ridges(panel, _weights(data, kind), kind)
        panel.set_title(f"({letter}) {kind}", fontsize=style.FONT_SIZE)
    return figure


@recipe(9, "Distributions of ⟨m⟩ against σ, in 3D", draw_ridges)
def ridges_data(runner: Runner) -> pd.DataFrame:
    """Model B, N = 1000, one run of 10,000 steps for each σ, in bins of 0.1. We chose Γ = 0.001 (as
    in figure 8) and a logarithmic σ axis.
    """
    return branching_data(runner)


def draw_contours(data: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 2, sharey=True)
    levels = [0.002, 0.005, 0.02, 0.05, 0.2, 0.5, 1]
    critical: Look = style.DOTTED | {"color": COLOURS[1]}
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
        style.title(panel, f"({letter}) {kind}")
        panel.set(xscale="log", xlabel=SIGMA, ylabel=MEAN_M[kind])
        panel.set_ylim(0, 3.4)
    style.colour_bar(filled, axes, label="share of steps", format="%g")
    key(figure, data[data.source != SIMULATION], {r"paper's $\sigma_c$": critical})
    return figure


@recipe(10, "Distributions of ⟨m⟩ against σ, as contours", draw_contours)
def contours_data(runner: Runner) -> pd.DataFrame:
    """Model B, N = 1000, one run of 10,000 steps for each σ, in bins of 0.1. We chose Γ = 0.001 (as
    in figure 8) and a logarithmic σ axis. The lines are the closures' means over time, of which
    only finite's rises with σ. The stars are the paper's two levels of ⟨m⟩_s, placed at our choice
    of σ.
    """
    return branching_data(runner)


def draw_approach(data: pd.DataFrame) -> Figure:
    figure, (panel,) = style.panels()
    figure.set_figheight(3.8)
    groups = plot_groups(panel, data[data.m <= 3], "time", "m", "$m$")
    panel.set(xlabel="step", ylabel="$n_H(m)$")
    key(figure, data, groups)
    return figure


@recipe(12, "Approach to the asexual steady state", draw_approach, cost=8)
def approach_data(runner: Runner) -> pd.DataFrame:
    """Γ = 0.0001, N = 100, from the wild type. The dashed lines are the paper's figure. We added
    the simulation (100 replicates) and the finite and pair closures, all at β = 10, whose peak
    stays at m = 2. The closures leap over many steps at once, with a tolerance of 0.05
    individuals. Classes above m = 3 are nearly empty and only in the CSV.
    """
    model, population, span = Model("asexual", gamma=paper.SLOW_GAMMA), 100, 10
    steps = round(span / model.gamma)
    run = setups.planned(model, population, burn_in=0, transient=0, steps=span, replicates=100)
    ((settings, series),) = runner.watch([run], probes.series, steps // 20, full=True)
    counts = np.array([replicate.counts[:, 0] for replicate in series])
    errors = counts.std(axis=0, ddof=1).ravel() / math.sqrt(len(counts))
    simulated = _by_time(series[0].time, counts.mean(axis=0)).assign(stderr=errors)
    parts = [tidy.rows_of(simulated, SIMULATION, settings)]
    for closure in tidy.CLOSURES:
        solved = as_in_the_paper(model) if closure == "pool" else model
        size = {"population": population} if CLOSURE_TRAITS[closure].depends_on_population else {}
        lengths: Row = {"steps": steps, "record_every": steps // 200, "tolerance": _TOLERANCE}
        path = iterate(solved, closure=closure, population=population, **lengths)
        # The steps of the model that one step of the closure stands for.
        course = _by_time(path.time, population * path.asexual).assign(stride=1)
        parts.append(tidy.rows_of(course, closure, solved.columns | size))
    return tidy.table(*parts)
