"""Figures 13 to 16: what the paper left open."""

import math
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from compare import paper
from compare._points.answers import SIMULATION
from compare._points.courses import closure_course, simulated_course
from compare._render import style
from compare._render.draw import GAMMA, key, plot, plot_groups
from compare._render.style import COLOURS, INK, MARKERS, MEAN_M, SHARE
from compare._reproduction import setups
from compare._reproduction.figures import tidy
from compare._reproduction.figures.tidy import all_sources, recipe, scalar_rows, shape_rows
from compare._reproduction.runner import Runner
from meanfield import Model


def draw_finite_size(data: pd.DataFrame) -> Figure:
    figure, (left, right) = style.panels(1, 2)
    simulated = data[data.source == SIMULATION]
    groups = plot_groups(left, simulated, "population", "gamma", GAMMA)
    levels = data[data.source != SIMULATION].groupby("gamma")
    for colour, (_, rows) in zip(COLOURS, levels, strict=False):
        for source, value in zip(rows.source, rows.value, strict=True):
            left.axhline(value, **style.source_style(source, colour))
    left.set(title="(a) Model A", xscale="log", xlabel="population $N$", ylabel=SHARE, ylim=(0, 78))
    resolved = simulated[simulated.gap_to_pair > 2 * simulated.stderr]
    gaps = resolved.assign(value=resolved.gap_to_pair)
    plot_groups(right, gaps, "events_per_step", "gamma", GAMMA)
    right.set(title="(b) the finite-size gap", xscale="log", yscale="log")
    right.set(xlabel=r"mutations per step $\Gamma N$", ylabel="pair − simulation (points)")
    key(figure, data, groups)
    return figure


@recipe(13, "The simulation approaches pair, not pool", draw_finite_size, cost=25)
def finite_size_data(runner: Runner) -> pd.DataFrame:
    """(a) Model A's sexual share against N, with each closure's level. (b) The gap to pair depends
    mainly on ΓN: an active individual waits at m = 4 for a mate, and may die first. Gaps within two
    standard errors of zero are only in the CSV.
    """
    sizes = (100, 300, 1000, 3000, 10_000, 30_000, 100_000)
    steps = {n: 400 * math.sqrt(paper.POPULATION / n) for n in sizes}
    models = [Model("A", gamma=gamma) for gamma in (1e-3, 1e-2, 1e-1)]
    runs = [
        setups.planned(model, size, 20, 70, steps[size], 10 if size < 30_000 else 6)
        for model in models
        for size in sizes
        if size <= runner.effort.population
    ]
    data = tidy.table(all_sources(runner, tidy.shares, runs, models))
    limit = data.gamma.map(data[data.source == "pair"].set_index("gamma").value)
    gap = (limit - data.value).where(data.source == SIMULATION)
    return data.assign(events_per_step=data.gamma * data.population, gap_to_pair=gap)


def draw_slow_drive(data: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 2, sharey=True)
    sizes = sorted(data.population.dropna().unique())
    entries = {f"$m$ = {m}": {"color": COLOURS[m]} for m in range(4)}
    for panel, (beta, cells) in zip(axes, data[data.m <= 3].groupby("beta"), strict=True):
        for m in range(4):
            rows = cells[cells.m == m]
            plot(panel, rows[rows.source != SIMULATION], "gamma", COLOURS[m])
            for size, marker in zip(sizes, MARKERS, strict=False):
                plot(panel, rows[rows.population == size], "gamma", COLOURS[m], marker)
                entries[f"simulation, $N$ = {size:,}"] = style.source_style(SIMULATION, INK, marker)
        title = r"(b) $\beta = \infty$" if beta == math.inf else rf"(a) $\beta$ = {beta:g}"
        panel.set(title=title, xscale="log", xlabel=GAMMA, ylabel="% of the population")
    key(figure, data[data.source != SIMULATION], entries)
    return figure


@recipe(14, "The slow-drive shift comes from finite β, not from N", draw_slow_drive, cost=20)
def slow_drive_data(runner: Runner) -> pd.DataFrame:
    """The asexual distribution against Γ. At β = 10, death at m = 3 competes with mutation once Γ
    is near 0.0001, at both N and in the closure alike. At β = inf nothing changes.
    """
    gammas, betas = [1e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 1e-2], (10, math.inf)
    sizes = (100, 1000) if runner.quick else (1000, 10_000)
    runs = [setups.asexual(g, beta=b, population=n) for b in betas for n in sizes for g in gammas]
    curve = [setups.asexual(g, beta=b).model for b in betas for g in setups.spaced(1e-6, 1e-2, 33)]
    data = tidy.table(
        shape_rows(runner.simulate(runs), SIMULATION),
        shape_rows(runner.solve(curve), "pair"),
        tidy.quoted_shape(paper.SLOW_ASEXUAL_DISTRIBUTION, gamma=paper.SLOW_GAMMA, beta=10.0),
    )
    return data[data.kind == "asexual"]


def draw_inbreeding(data: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 2)
    entries = {}
    for index, (_, rows) in enumerate(data.groupby(["population", "gamma"])):
        for panel, quantity in zip(axes, ("mean_m_sexual", "diversity"), strict=True):
            curve = rows[rows.quantity == quantity]
            plot(panel, curve, "inbreeding", COLOURS[index], MARKERS[index])
            panel.set(xscale="log", xlabel=r"$\sigma/(N\Gamma)$")
        label = f"$N$ = {rows.population.iloc[0]:,}, {GAMMA} = {rows.gamma.iloc[0]:g}"
        entries[label] = style.group_style(COLOURS[index], MARKERS[index])
    axes[0].set(title="(a) expressed mutations", ylabel=MEAN_M["sexual"], ylim=(0, None))
    axes[1].set(title="(b) genetic diversity", ylabel="loci that differ per pair")
    axes[1].set_ylim(0, None)
    key(figure, data, entries)
    return figure


@recipe(15, "Model B's transition is inbreeding, set by σ/(NΓ)", draw_inbreeding, cost=40)
def inbreeding_data(runner: Runner) -> pd.DataFrame:
    """As cloning outruns mutation, the strands become alike (b), and the sexuals express more of
    their mutations (a). The pair closure has no drift and misses it. The collapse is approximate:
    σ = 0.5 (the last point for N = 10,000) leaves fewer parents for the clones, and Γ = 0.0001 adds
    the shift of figure 14.
    """
    settings = [(200, 1e-3), (200, 1e-2), (1000, 1e-3), (1000, 1e-4), (10_000, 1e-3)]
    runs = [
        setups.inbreeding(float(f"{ratio * size * gamma:.12g}"), gamma, size)
        for size, gamma in settings
        for ratio in setups.INBREEDING_SIGMAS  # σ/(NΓ) is σ at the paper's N and Γ
        # The work grows as N²·σ/(NΓ), and a larger σ would risk losing the asexuals.
        if ratio * size**2 <= 50 * runner.effort.population and ratio * size * gamma <= 0.5
    ]
    simulated = runner.simulate(runs)
    data = tidy.table(
        scalar_rows(simulated, SIMULATION, "mean_m_sexual"),
        scalar_rows(simulated, SIMULATION, "diversity"),
        [
            {**row, "population": comparison.point.population}
            for comparison in simulated
            for row in scalar_rows([comparison], "pair", "mean_m_sexual")
        ],
    )
    return data.assign(inbreeding=(data.sigma / (data.population * data.gamma)).round(12))


def draw_orbit(data: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 2)
    ours = data[data.source != "published"]
    labels = {"sexual_percent": SHARE, "mean_m_asexual": MEAN_M["asexual"]}
    for letter, panel, (quantity, label) in zip("ab", axes, labels.items(), strict=True):
        plot(panel, ours[ours.quantity == quantity], "time")
        panel.set(title=f"({letter})", xlabel="step", ylabel=label)
    average: dict[str, Any] = {"color": INK, "linestyle": ":"}
    axes[0].axhline(data.value[data.source == "published"].item(), **average)
    key(figure, ours, {"paper's time average": average})
    return figure


@recipe(16, "The period-2 orbit at Γ = 1", draw_orbit, cost=1)
def orbit_data(runner: Runner) -> pd.DataFrame:
    """Model A with hereditary sex, N = 1000. Every haploid flips one bit in every step, so the
    parity of m alternates. The pair closure is iterated from the same start.
    """
    run, shown = setups.oscillation(), 10
    settings, series = runner.series(run)
    quantities = ["sexual_percent", "mean_m_asexual"]
    courses = pd.concat(simulated_course(replicate).head(shown) for replicate in series)
    by_time = courses.melt("time", quantities, "quantity").groupby(["quantity", "time"]).value
    simulated = by_time.agg(value="mean", stderr="sem").reset_index()
    burn_in = settings["burn_in"]
    steps = int(series[0].time[shown - 1]) - burn_in
    pair = closure_course(run.model, "pair", burn_in=burn_in, steps=steps, record_every=1)
    orbit = pair.tail(shown).melt("time", quantities, "quantity")
    return tidy.table(
        tidy.rows_of(simulated, SIMULATION, settings),
        tidy.rows_of(orbit, "pair", run.model.columns),
        [tidy.quoted("sexual_percent", paper.HEREDITARY_SHARE_AT_GAMMA_ONE)],
    )
