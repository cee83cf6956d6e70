"""Figures 17 and 18: the paper's "strange attractor" as genetic drift."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from compare import paper
from compare._paper import intermittency, probes, setups
from compare._paper.figures import tidy
from compare._paper.figures.tidy import recipe
from compare._paper.intermittency import BIN, Estimate, peak_count
from compare._paper.probes import Window, Windows
from compare._paper.runner import Runner
from compare._render import style
from compare._render.draw import GAMMA, INBREEDING, SIGMA, key, look, plot
from compare._render.style import COLOURS, INK, MARKERS, MEAN_M
from compare._study.quantities import SIMULATION
from compare._study.rows import Row
from meanfield import Model
from montecarlo import Plan

_WALK = style.DOTTED


def _simulated(run: Windows, quantity: str, found: Estimate | None, **where: Any) -> Row:
    value, error = found or (None, None)
    cells = {"quantity": quantity, "value": value, "stderr": error}
    return {**run.settings, "source": SIMULATION, **where, **cells}


def _variance(run: Windows) -> Estimate:
    """Of ⟨m⟩_a about the mean of all replicates, which is far surer than any one's own."""
    mean, error = run.average(lambda window: window.asexual.mean())
    variance, variance_error = run.average(lambda window: ((window.asexual - mean) ** 2).mean())
    return variance + error**2, variance_error


def _time_near(window: Window, centre: float, width: float) -> float:
    return float(np.mean(np.rint(window.asexual / width) == round(centre / width)))


def _time_rows(runner: Runner, plan: Plan, run: Windows) -> list[Row]:
    """Where ⟨m⟩_a spends its time, in fine bins and by the nearest whole number."""
    whole = range(math.ceil(plan.model.mu))
    rows = []
    for quantity, width in (("time_in_bin", BIN), ("time_at_m", 1)):
        for centre in np.arange(0, whole[-1] + width / 2, width).round(9).tolist():
            found = run.average(functools.partial(_time_near, centre=centre, width=width))
            rows.append(_simulated(run, quantity, found, mean_m=centre))
    solved = runner.solve(plan.model, "finite", plan.population)
    for cell in tidy.shape_rows([solved], "finite"):
        if cell["kind"] == "asexual" and cell["m"] in whole:
            share = {
                "quantity": "time_at_m",
                "mean_m": float(cell["m"]),
                "value": cell["value"] / 100,
            }
            rows.append({**tidy.settings(solved, "finite"), "source": "finite", **share})
    return rows


def draw_hopping(data: pd.DataFrame) -> Figure:
    figure, axes = style.panels(2, 2)
    quantities = ("diversity_asexual", "mean_m_asexual_variance", "time_in_bin", "time_at_m")
    ours, walk = data[data.source != "walk"], data[data.source == "walk"]
    entries: style.Legend = {}
    for index, size in enumerate(sorted(ours.population.unique(), reverse=True)):
        for panel, quantity in zip(axes, quantities, strict=True):
            rows = ours[(ours.population == size) & (ours.quantity == quantity)]
            timed = quantity.startswith("time")
            rows = rows[rows.value > 0] if timed else rows  # the axis is logarithmic
            plot(panel, rows, "mean_m" if timed else "inbreeding", COLOURS[index], MARKERS[index])
        entries[f"$N$ = {size:,}"] = style.group_style(COLOURS[index], MARKERS[index])
    diversity, variance, bins, weights = axes
    style.title(diversity, "(a) diversity collapses")
    diversity.set(ylabel="loci in which two asexuals differ")
    style.title(variance, "(b) the mean wanders")
    variance.set(ylabel=f"variance of {MEAN_M['asexual']} over time")
    variance.axhline(walk.value[walk.quantity == quantities[1]].item(), **_WALK)
    for panel in (diversity, variance):
        panel.set(xscale="log", xlabel=INBREEDING, ylim=(0, None))
    style.title(bins, "(c) it rests at whole numbers")
    bins.set(xlabel=MEAN_M["asexual"])
    style.title(weights, "(d) and visits all genotypes alike")
    weights.set(xlabel=f"whole number nearest to {MEAN_M['asexual']}")
    uniform = walk[walk.quantity == "time_at_m"]
    weights.plot(uniform.mean_m, uniform.value, **_WALK)
    for panel in (bins, weights):
        panel.set(yscale="log", ylabel="share of steps", xticks=uniform.mean_m)
    odds = " : ".join(f"{weight / uniform.value.min():.0f}" for weight in uniform.value)
    key(figure, data, entries | {f"uniform walk, {odds}": _WALK})
    return figure


@recipe(17, "An inbred population moves as one", draw_hopping, cost=15)
def hopping_data(runner: Runner) -> pd.DataFrame:
    """Model B, Γ = 0.001. As σ/(NΓ) grows, the asexuals become one clone (a), whose m wanders as a
    single genotype's would (b). (c) At σ = 0.5, as in figure 8, ⟨m⟩_a in bins of 0.1. (d) Its time
    near each whole number, against the number of genotypes with that m. Finite β tilts those
    weights away from m = 3, as does what is left of the diversity; the finite closure's
    distribution over m has both effects.
    """
    model, small = paper.INTERMITTENT, 200
    ratios = [0.02, 0.05, 0.1, 0.2, 0.5, 1]
    strongest = [setups.hopping(), setups.hopping(small)]
    plans = [
        *(setups.windows(ratio) for ratio in setups.SPLITTING_RATIOS),
        *(setups.windows(ratio, population=small) for ratio in ratios),
        *strongest,
    ]
    rows = []
    for plan, run in zip(plans, probes.windows(runner, plans), strict=True):
        solved = [runner.solve(plan.model, "finite", plan.population)]
        diversity = run.average(lambda window: window.diversity)
        for name, found in (
            ("diversity_asexual", diversity),
            ("mean_m_asexual_variance", _variance(run)),
        ):
            rows += [_simulated(run, name, found), *tidy.scalar_rows(solved, "finite", name)]
        rows += _time_rows(runner, plan, run) if plan in strongest else []
    weights = intermittency.walk(model)
    walk = [{"quantity": "mean_m_asexual_variance", "value": intermittency.spread(weights)}]
    walk += [
        {"quantity": "time_at_m", "mean_m": float(m), "value": weight}
        for m, weight in enumerate(weights.tolist())
    ]
    return tidy.with_inbreeding(tidy.table(rows, ({"source": "walk", **row} for row in walk)))


#: By quantity: its label, and whether a window counts.
_SPLITS: dict[str, tuple[str, Callable[[Window], float]]] = {
    "split": ("both (the ledger's test)", lambda w: intermittency.is_split(w.asexual, w.sexual)),
    "split_asexual": (f"{MEAN_M['asexual']} alone", lambda w: peak_count(w.asexual) > 1),
    "split_sexual": (f"{MEAN_M['sexual']} alone", lambda w: peak_count(w.sexual) > 1),
}
_INKS = (INK, COLOURS[2], COLOURS[1])
_THETAS = {
    "sigma_theta_diversity": intermittency.theta_from_diversity,
    "sigma_theta_variance": intermittency.theta_from_variance,
}
_SETTINGS = {300: [1e-4, 3e-4, 1e-3, 3e-3, 1e-2], 1000: [1e-4, 1e-3, 3e-3]}  # N, and its Γ


def draw_splitting(data: pd.DataFrame) -> Figure:
    figure, (shares, sigmas) = style.panels(1, 2)
    figure.set_figheight(4)
    own = (data.population == paper.POPULATION) & (data.gamma == paper.INTERMITTENT.gamma)
    entries: style.Legend = {}
    for (quantity, (label, _)), colour, marker in zip(
        _SPLITS.items(), _INKS, MARKERS, strict=False
    ):
        plot(shares, data[own & (data.quantity == quantity)], "sigma", colour, marker)
        plot(sigmas, data[data.quantity == f"sigma_{quantity}"], "events_per_step", colour, marker)
        entries[f"several peaks in {label}"] = look(SIMULATION, colour, marker)
    shares.axhline(0.5, color=INK, linewidth=0.5)
    shares.axvline(data.value[data.source == "published"].item(), **_WALK)
    style.title(shares, f"(a) $N$ = {paper.POPULATION}, {GAMMA} = {paper.INTERMITTENT.gamma}")
    shares.set(xscale="log", xlabel=SIGMA, ylabel="share of windows", ylim=(-0.03, 1))
    routes = {"diversity": COLOURS[0], "variance": COLOURS[5]}
    for route, colour in routes.items():
        for _, rows in data[data.quantity == f"sigma_theta_{route}"].groupby("population"):
            plot(sigmas, rows, "events_per_step", colour, MARKERS[3])
        entries[rf"finite closure: $\theta$ = 1 by the {route}"] = look("finite", colour)
    entries[r"simulation: $\theta$ = 1 by the diversity"] = look(SIMULATION, COLOURS[0], MARKERS[3])
    plot(sigmas, data[data.source == "published"], "events_per_step")
    style.title(sigmas, r"(b) $\sigma_c$ moves with $N\Gamma$")
    sigmas.set(xscale="log", yscale="log")
    sigmas.set(xlabel=r"mutations per step $N\Gamma$", ylabel=r"$\sigma_c$")
    paper_look = look("published") | _WALK
    style.legend(figure, entries | {r"paper's $\sigma_c$": paper_look})
    return figure


def _splitting_rows(runs: list[Windows]) -> list[Row]:
    """For one N and Γ: the shares of split windows at each σ, and each kind of σ_c."""
    rows, critical = [], {}
    for quantity, (_, counts) in _SPLITS.items():
        shares = [(run.settings["sigma"], run.average(counts)) for run in runs]
        rows += [_simulated(r, quantity, share) for r, (_, share) in zip(runs, shares, strict=True)]
        critical[f"sigma_{quantity}"] = intermittency.critical_sigma(shares)
    thetas = [(run.settings["sigma"], run.average(lambda w: w.diversity)) for run in runs]
    critical["sigma_theta_diversity"] = intermittency.unit_theta(thetas)
    return rows + [_simulated(runs[0], name, found, sigma=None) for name, found in critical.items()]


def _predicted_rows(runner: Runner, gamma: float, size: int) -> list[Row]:
    """Where `finite` has θ = 1, by each route."""
    sigmas = [min(ratio * size * gamma, 0.9) for ratio in (0.05, 0.1, 0.2, 0.4)]
    models = [Model("B", gamma=gamma, sigma=float(f"{sigma:.12g}")) for sigma in sigmas]
    answers = {m.sigma: runner.solve(m, "finite", size).answers["finite"] for m in models}
    where = models[0].columns | {"sigma": None, "population": size, "source": "finite"}
    rows = []
    for name, theta in _THETAS.items():
        found = intermittency.unit_theta((s, (theta(answer), 0)) for s, answer in answers.items())
        rows.append({**where, "quantity": name, "value": found and found[0]})
    return rows


@recipe(18, "Where the distribution of ⟨m⟩ splits", draw_splitting, cost=15)
def splitting_data(runner: Runner) -> pd.DataFrame:
    """Model B. (a) The share of the paper's windows, 10/Γ steps each, whose histogram has several
    peaks. The ledger's test, fixed beforehand, asks for both populations in half of the windows. We
    looked at each alone only afterwards. (b) Where a share reaches ½, if it does, for N = 300 and
    1000. The lines are predictions with no fitted constant: below Wright's θ = 1, a drifting
    population mostly has one genotype. θ is the asexuals' diversity, or follows from the variance
    of ⟨m⟩_a. The simulation reaches θ = 1 where finite says. That gives the trend of the splitting
    and not its level: ⟨m⟩_s splits at about a third of that σ, and both together mostly beyond the
    σ that we ran.
    """
    cases = [(gamma, size) for size, gammas in _SETTINGS.items() for gamma in gammas]
    groups = [setups.splitting(*case) for case in cases]
    predicted = [row for case in cases for row in _predicted_rows(runner, *case)]
    watched = iter(probes.windows(runner, itertools.chain(*groups)))
    parts = [_splitting_rows([next(watched) for _ in plans]) for plans in groups]
    own = {"gamma": paper.INTERMITTENT.gamma, "population": paper.POPULATION}
    data = tidy.table(
        *parts, predicted, [tidy.quoted("critical_sigma", paper.CRITICAL_SIGMA, **own)]
    )
    return data.assign(events_per_step=(data.gamma * data.population).round(12))
