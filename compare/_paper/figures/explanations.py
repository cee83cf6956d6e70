"""Figures 13 to 18: what the paper left open, and its "strange attractor" as genetic drift."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from compare import paper
from compare._paper import intermittency, setups
from compare._paper.figures.recipe import (
    AXES,
    BY_GAMMA,
    BY_M,
    SHAPE,
    SHARE,
    Sheet,
    in_time,
    look,
    quoted,
    quoted_shape,
    recipe,
    row,
    steady,
)
from compare._paper.intermittency import BIN, Window, peak_count
from compare._paper.runner import Runner, Watched, settings_of
from compare._plot.style import INK, MARKERS
from compare._study.quantities import ASEXUAL, SIMULATION
from compare._study.rows import Row
from meanfield import Epoch, Model, iterate_history
from montecarlo import Plan, Simulation

_SIZES = (100, 300, 1000, 3000, 10_000, 30_000, 100_000)
_MEAN, _VARIANCE = AXES["mean_m_asexual"], "mean_m_asexual_variance"
_FROM_ZERO: Row = {"xscale": "log", "ylim": (0, None)}
_LOG_LOG: Row = {"xscale": "log", "yscale": "log"}


def _draw_finite_size(data: pd.DataFrame) -> Sheet:
    sheet = Sheet(2)
    sheet.panel(data, "population", "Model A", BY_GAMMA, xscale="log", ylim=(0, 78))
    gaps = data[data.gap_to_pair > 2 * data.stderr.fillna(0)].assign(value=lambda d: d.gap_to_pair)
    axes = _LOG_LOG | {"ylabel": "shortfall from pair (points)"}
    sheet.panel(gaps, "events_per_step", "the finite-size gap", BY_GAMMA, **axes)
    return sheet


@recipe(13, "The finite closure follows the simulation at every N", _draw_finite_size, cost=8)
def finite_size(runner: Runner) -> list[Row]:
    """(a) Model A's sexual share against N. The finite closure has no fitted constant. With the
    simulation it tends to pair, and not to the paper's pool. (b) The gap to pair depends mainly on
    ΓN: an active individual waits at m = 4 for a mate, and may die first. Simulated gaps within two
    standard errors of zero are only in the CSV.
    """
    sizes = [n for n in _SIZES if n <= runner.effort.population]
    models = [Model("A", gamma=gamma) for gamma in (1e-3, 1e-2, 1e-1)]
    runs = [
        setups.planned(model, n, steps=setups.span_at(n), replicates=10 if n < 30_000 else 6)
        for model in models
        for n in sizes
    ]
    # The slowest drive bends most, and needs more points for a smooth line.
    between = [setups.planned(models[0], n) for n in (170, 550, 1700, 5500) if n < sizes[-1]]
    rows = steady(runner, SHARE, runs, runs + between)
    limits = {each["gamma"]: each["value"] for each in rows if each["source"] == "pair"}
    for each in rows:
        if each["population"] and each["value"] is not None:
            each["gap_to_pair"] = limits[each["gamma"]] - each["value"]
    return rows


def _draw_slow_drive(data: pd.DataFrame) -> Sheet:
    sheet = Sheet(2, sharey=True)
    del sheet.labels[SIMULATION]
    for beta, cells in data[data.m <= 3].groupby("beta"):
        title = rf"$\beta$ = {beta:g}".replace("inf", r"$\infty$")
        axes: Row = {"xscale": "log", "ylabel": "% of the population"}
        panel = sheet.panel(cells[cells.population.isna()], "gamma", title, BY_M, **axes)
        for (size, rows), marker in zip(cells.groupby("population"), MARKERS, strict=False):
            sheet.plot(panel, rows, "gamma", BY_M, marker=marker)
            sheet.entries[f"simulation, $N$ = {size:,}"] = look(SIMULATION, INK, marker)
    return sheet


@recipe(14, "The slow-drive shift comes from finite β, not from N", _draw_slow_drive, cost=12)
def slow_drive(runner: Runner) -> list[Row]:
    """The asexual distribution against Γ. At β = 10, death at m = 3 competes with mutation once Γ
    is near 0.0001, at both N and in the closures alike: finite, drawn at both N, lies on pair,
    which has no N. At β = inf nothing changes.
    """
    rows = quoted_shape(paper.SLOW_ASEXUAL_DISTRIBUTION, gamma=paper.SLOW_GAMMA, beta=10.0)
    sizes = (100, 1000) if runner.quick else (1000, 10_000)
    for beta, points in (math.inf, 5), (10, 21):
        runs, curve = (
            [setups.asexual(gamma, beta, size) for size in sizes for gamma in gammas]
            for gammas in (setups.SLOW_GAMMAS, setups.spaced(1e-6, 1e-2, points))
        )
        rows = steady(runner, SHAPE, runs, curve, ("finite", "pair")) + rows
    return [each for each in rows if each["kind"] == "asexual"]


def _draw_inbreeding(data: pd.DataFrame) -> Sheet:
    sheet, by = Sheet(2), "$N$ = {population:,}, " + BY_GAMMA
    titles = {"mean_m_sexual": "expressed mutations", "diversity": "genetic diversity"}
    for quantity, title in titles.items():
        sheet.panel(data[data.quantity == quantity], "inbreeding", title, by, **_FROM_ZERO)
    return sheet


@recipe(15, "Model B's transition is inbreeding, set by σ/(NΓ)", _draw_inbreeding, cost=20)
def inbreeding(runner: Runner) -> list[Row]:
    """As cloning outruns mutation, the strands become alike (b), and the sexuals express more of
    their mutations (a). The finite closure follows that rise; pair has no drift and misses it. (b)
    is over all strands; figure 17 has the asexuals' alone, which finite predicts. The collapse is
    approximate: σ = 0.5 (the last point for N = 10,000) leaves fewer parents for the clones, and
    Γ = 0.0001 adds the shift of figure 14.
    """
    settings = [(200, 1e-3), (200, 1e-2), (1000, 1e-4), (1000, 1e-3), (10_000, 1e-3)]
    runs = [
        setups.inbreeding(setups.rounded(ratio * size * gamma), gamma, size)
        for size, gamma in settings
        for ratio in setups.INBREEDING_SIGMAS  # σ/(NΓ) is σ at the paper's N and Γ
        # The work grows as N²·σ/(NΓ), and a larger σ would risk losing the asexuals.
        if ratio * size**2 <= 50 * runner.effort.population and ratio * size * gamma <= 0.5
    ]
    rows = steady(runner, "mean_m_sexual", runs, closures=("finite", "pair"))
    for pair, run in zip(rows[-len(runs) :], runs, strict=True):
        pair["population"] = run.population  # of the run that it is drawn beside
    return rows + steady(runner, "diversity", runs, closures=())


def _draw_orbit(data: pd.DataFrame) -> Sheet:
    sheet, printed = Sheet(2), data.source == "published"
    for _, rows in data[~printed].groupby("quantity", sort=False):
        sheet.panel(rows, "time")
    sheet.mark("paper's time average", sheet.axes[0].axhline, data.value[printed].item())
    return sheet


def _orbit_rows(settings: Row, source: str, courses: Sequence[Any], shown: slice) -> list[Row]:
    rows = partial(in_time, settings, source, times=courses[0].time[shown])
    shares = rows(SHARE, courses=[100 * course.sexual_fraction[shown] for course in courses])
    return shares + rows("mean_m_asexual", courses=[each.mean_m_asexual[shown] for each in courses])


@recipe(16, "The period-2 orbit at Γ = 1", _draw_orbit, cost=1)
def orbit(runner: Runner) -> list[Row]:
    """Model A with hereditary sex, N = 1000. Every haploid flips one bit in every step, so the
    parity of m alternates. The finite and pair closures are iterated from the same start.
    """
    run, shown = setups.OSCILLATION, 10
    ((settings, series),) = runner.watch([run], Simulation.record, full=True)
    rows = _orbit_rows(settings, SIMULATION, series, slice(shown))
    burn_in, without_sex = settings["burn_in"], Model("asexual", gamma=run.model.gamma)
    history = [
        Epoch(without_sex, steps=burn_in, population=run.population),
        Epoch(run.model, steps=series[0].time[shown - 1] - burn_in),
    ]
    for closure in "finite", "pair":
        path = iterate_history(history, closure=closure)
        rows += _orbit_rows(
            settings_of(runner.point(run, closure)), closure, [path], slice(-shown, None)
        )
    return [*rows, quoted(SHARE, paper.HEREDITARY_SHARE_AT_GAMMA_ONE)]


def _draw_hopping(data: pd.DataFrame) -> Sheet:
    sheet, by = Sheet(2, 2), "$N$ = {population:,}"
    titles = {"diversity_asexual": "diversity collapses", _VARIANCE: "the mean wanders"}
    for quantity, title in titles.items():
        sheet.panel(data[data.quantity == quantity], "inbreeding", title, by, **_FROM_ZERO)
    walk = data[(data.source == "walk") & (data.quantity == "time_at_m")]
    axes: Row = {"yscale": "log", "ylabel": "share of steps", "xticks": walk.mean_m}
    for quantity, title, label in (
        ("time_in_bin", "it rests at whole numbers", _MEAN),
        ("time_at_m", "and visits all genotypes alike", f"whole number nearest to {_MEAN}"),
    ):
        rows = data[(data.quantity == quantity) & (data.value > 0)]
        sheet.panel(rows, "mean_m", title, by, xlabel=label, **axes)
    odds = " : ".join(f"{weight / walk.value.min():.0f}" for weight in walk.value)
    sheet.labels["walk"] = f"uniform walk, {odds}"
    return sheet


def _drift_rows(run: Watched) -> list[Row]:
    """The variance is about the mean of all replicates, which is far surer than any one's own."""
    mean, error = run.average(lambda window: window.asexual.mean())
    variance, variance_error = run.average(lambda window: ((window.asexual - mean) ** 2).mean())
    return [
        row(run.settings, SIMULATION, "diversity_asexual", *run.average(lambda w: w.diversity)),
        row(run.settings, SIMULATION, _VARIANCE, variance + error**2, variance_error),
    ]


def _time_near(centre: float, width: float, window: Window) -> float:
    return float(np.mean(np.rint(window.asexual / width) == round(centre / width)))


def _time_rows(runner: Runner, plan: Plan) -> list[Row]:
    """Where ⟨m⟩_a spends its time, in fine bins and by the nearest whole number."""
    (run,), viable, rows = runner.watch([plan]), math.ceil(plan.model.mu), []
    for quantity, width in ("time_in_bin", BIN), ("time_at_m", 1):
        for centre in np.arange(0, viable - 1 + width / 2, width).round(9):
            found = run.average(partial(_time_near, centre, width))
            rows.append(row(run.settings, SIMULATION, quantity, *found, mean_m=centre))
    shape = runner.answer(plan, "finite").values[SHAPE][0, ASEXUAL, :viable]
    return rows + _weight_rows(settings_of(runner.point(plan, "finite")), "finite", shape / 100)


def _weight_rows(settings: Row, source: str, weights: Any) -> list[Row]:
    return [row(settings, source, "time_at_m", w, mean_m=float(m)) for m, w in enumerate(weights)]


@recipe(17, "An inbred population moves as one", _draw_hopping, cost=15)
def hopping(runner: Runner) -> list[Row]:
    """Model B, Γ = 0.001. As σ/(NΓ) grows, the asexuals become one clone (a), whose m wanders as a
    single genotype's would (b). (c) At σ = 0.5, as in figure 8, ⟨m⟩_a in bins of 0.1. (d) Its time
    near each whole number, against the number of genotypes with that m. Finite β tilts those
    weights away from m = 3, as does what is left of the diversity; the finite closure's
    distribution over m has both effects.
    """
    small, weights = 200, intermittency.walk(paper.INTERMITTENT)
    plans = setups.splitting()
    plans += [setups.windows(ratio, population=small) for ratio in (0.02, 0.05, 0.1, 0.2, 0.5, 1)]
    plans += [setups.hopping(small)]
    return [
        *(each for run in runner.watch(plans) for each in _drift_rows(run)),
        *steady(runner, "diversity_asexual", [], plans, ["finite"]),
        *steady(runner, _VARIANCE, [], plans, ["finite"]),
        *_time_rows(runner, setups.hopping()),
        *_time_rows(runner, plans[-1]),
        *_weight_rows({}, "walk", weights),
        row({}, "walk", _VARIANCE, intermittency.spread(weights)),
    ]


#: By quantity, whether a window counts.
_SPLITS: dict[str, Callable[[Window], float]] = {
    "split": intermittency.is_split,
    "split_asexual": lambda window: peak_count(window.asexual) > 1,
    "split_sexual": lambda window: peak_count(window.sexual) > 1,
}
_THETAS = {
    "sigma_theta_diversity": intermittency.theta_from_diversity,
    "sigma_theta_variance": intermittency.theta_from_variance,
}
_CRITERIA = {
    "split": "several peaks in both (the ledger's test)",
    "split_asexual": f"several peaks in {_MEAN} alone",
    "split_sexual": f"several peaks in {AXES['mean_m_sexual']} alone",
    "theta_diversity": r"$\theta$ = 1 by the diversity",
    "theta_variance": r"$\theta$ = 1 by the variance",
}
_SETTINGS = {300: [1e-4, 3e-4, 1e-3, 3e-3, 1e-2], 1000: [1e-4, 1e-3, 3e-3]}  # N, and its Γ


def _draw_splitting(data: pd.DataFrame) -> Sheet:
    sheet, by = Sheet(2, height=4), "{criterion}"
    data = data.assign(criterion=data.quantity.str.removeprefix("sigma_").map(_CRITERIA))
    printed, shares = data[data.source == "published"].iloc[0], data.quantity.isin(_SPLITS)
    own = data[shares & (data.population == printed.population) & (data.gamma == printed.gamma)]
    title = f"$N$ = {printed.population}, {BY_GAMMA.format_map(printed)}"
    left = sheet.panel(own, "sigma", title, by, xscale="log", ylabel="share of windows")
    left.set_ylim(-0.03, 1)
    left.axhline(0.5, color=INK, linewidth=0.5)
    sheet.mark(r"paper's $\sigma_c$", left.axvline, printed.value)
    labels = {"xlabel": AXES["events_per_step"], "ylabel": r"$\sigma_c$"}
    right = sheet.blank(r"$\sigma_c$ moves with $N\Gamma$", **_LOG_LOG, **labels)
    for _, rows in data[~shares].groupby("population"):
        sheet.plot(right, rows, "events_per_step", by)
    return sheet


def _splitting_rows(runs: list[Watched]) -> list[Row]:
    """For one N and Γ: the shares of split windows at each σ, and each kind of σ_c."""
    rows, critical = [], {}
    for quantity, counts in _SPLITS.items():
        shares = {run.settings["sigma"]: run.average(counts) for run in runs}
        for run in runs:
            rows.append(row(run.settings, SIMULATION, quantity, *shares[run.settings["sigma"]]))
        critical[f"sigma_{quantity}"] = intermittency.critical_sigma(shares.items())
    thetas = [(run.settings["sigma"], run.average(lambda w: w.diversity)) for run in runs]
    critical["sigma_theta_diversity"] = intermittency.unit_theta(thetas)
    where = runs[0].settings | {"sigma": None}
    return rows + [row(where, SIMULATION, name, *found or ()) for name, found in critical.items()]


def _predicted_rows(runner: Runner, gamma: float, size: int) -> list[Row]:
    """Where `finite` has θ = 1, by each route."""
    ratios = (min(ratio, 0.9 / size / gamma) for ratio in (0.05, 0.1, 0.2, 0.4))
    runs = {run.model.sigma: run for run in (setups.windows(r, gamma, size) for r in ratios)}
    answers, rows = runner.answers(runs.values(), "finite"), []
    where = Model("B", gamma=gamma).columns | {"sigma": None, "population": size}
    for name, theta in _THETAS.items():
        found = intermittency.unit_theta(zip(runs, ((theta(a), 0) for a in answers), strict=True))
        rows.append(row(where, "finite", name, found and found[0]))
    return rows


@recipe(18, "Where the distribution of ⟨m⟩ splits", _draw_splitting, cost=15)
def splitting(runner: Runner) -> list[Row]:
    """Model B. (a) The share of the paper's windows, 10/Γ steps each, whose histogram has several
    peaks. The ledger's test, fixed beforehand, asks for both populations in half of the windows. We
    looked at each alone only afterwards. (b) Where a share reaches ½, if it does, for N = 300 and
    1000. The lines are predictions with no fitted constant: below Wright's θ = 1, a drifting
    population mostly has one genotype. θ is the asexuals' diversity, or follows from the variance
    of ⟨m⟩_a. The simulation reaches θ = 1 where finite says. That gives the trend of the splitting
    and not its level: ⟨m⟩_s splits at about a third of that σ, and both together mostly beyond the
    σ that we ran.
    """
    cases, rows = [(gamma, size) for size, gammas in _SETTINGS.items() for gamma in gammas], []
    runner.watch(run for case in cases for run in setups.splitting(*case))  # all side by side
    for case in cases:
        rows += _splitting_rows(runner.watch(setups.splitting(*case)))
        rows += _predicted_rows(runner, *case)
    own = {"gamma": paper.INTERMITTENT.gamma, "population": paper.POPULATION}
    return [*rows, quoted("critical_sigma", paper.CRITICAL_SIGMA, "published", **own)]
