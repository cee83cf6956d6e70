"""Figures 13 to 16: what the paper left open."""

import functools
import math

import pandas as pd
from matplotlib.figure import Figure

from compare import paper
from compare._paper import probes, setups
from compare._paper.figures import tidy
from compare._paper.figures.tidy import all_sources, recipe, scalar_rows, shape_rows
from compare._paper.runner import Runner
from compare._render import style
from compare._render.draw import GAMMA, INBREEDING, key, look, plot, plot_groups
from compare._render.style import COLOURS, INK, MARKERS, MEAN_M, SHARE
from compare._study.courses import course_of, run_epochs
from compare._study.quantities import SIMULATION
from meanfield import Model, iterate_history

_SIZES = (100, 300, 1000, 3000, 10_000, 30_000, 100_000)


def draw_finite_size(data: pd.DataFrame) -> Figure:
    figure, (left, right) = style.panels(1, 2)
    sized = data[data.population.notna()]
    groups = plot_groups(left, sized, "population", "gamma", GAMMA)
    levels = data[data.population.isna()].groupby("gamma")
    for colour, (_, rows) in zip(COLOURS, levels, strict=False):
        for source, value in zip(rows.source, rows.value, strict=True):
            left.axhline(value, **look(source, colour))
    style.title(left, "(a) Model A")
    left.set(xscale="log", xlabel="population $N$", ylabel=SHARE, ylim=(0, 78))
    resolved = sized[sized.gap_to_pair > 2 * sized.stderr.fillna(0)]
    gaps = resolved.assign(value=resolved.gap_to_pair)
    plot_groups(right, gaps, "events_per_step", "gamma", GAMMA)
    style.title(right, "(b) the finite-size gap")
    right.set(xscale="log", yscale="log")
    right.set(xlabel=r"mutations per step $\Gamma N$", ylabel="shortfall from pair (points)")
    key(figure, data, groups)
    return figure


@recipe(13, "The finite closure follows the simulation at every N", draw_finite_size, cost=8)
def finite_size_data(runner: Runner) -> pd.DataFrame:
    """(a) Model A's sexual share against N. The finite closure has no fitted constant. With the
    simulation it tends to pair, and not to the paper's pool. (b) The gap to pair depends mainly on
    ΓN: an active individual waits at m = 4 for a mate, and may die first. Simulated gaps within two
    standard errors of zero are only in the CSV.
    """
    sizes = [n for n in _SIZES if n <= runner.effort.population]
    steps = {n: 400 * math.sqrt(paper.POPULATION / n) for n in sizes}
    models = [Model("A", gamma=gamma) for gamma in (1e-3, 1e-2, 1e-1)]
    runs = [
        setups.planned(model, size, steps=steps[size], replicates=10 if size < 30_000 else 6)
        for model in models
        for size in sizes
    ]
    # The slowest drive bends most, and needs more points for a smooth line.
    between = [setups.planned(models[0], n) for n in (170, 550, 1700, 5500) if n < sizes[-1]]
    data = tidy.table(all_sources(runner, tidy.shares, runs, runs + between))
    limit = data.gamma.map(data[data.source == "pair"].set_index("gamma").value)
    gap = (limit - data.value).where(data.population.notna())
    return data.assign(events_per_step=data.gamma * data.population, gap_to_pair=gap)


def draw_slow_drive(data: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 2, sharey=True)
    sizes = sorted(data.population.dropna().unique())
    entries = {f"$m$ = {m}": {"color": COLOURS[m]} for m in range(4)}
    for panel, (beta, cells) in zip(axes, data[data.m <= 3].groupby("beta"), strict=True):
        for m in range(4):
            rows = cells[cells.m == m]
            plot(panel, rows[rows.population.isna()], "gamma", COLOURS[m])
            for size, marker in zip(sizes, MARKERS, strict=False):
                plot(panel, rows[rows.population == size], "gamma", COLOURS[m], marker)
                entries[f"simulation, $N$ = {size:,}"] = style.source_style(SIMULATION, INK, marker)
        title = r"(b) $\beta = \infty$" if beta == math.inf else rf"(a) $\beta$ = {beta:g}"
        style.title(panel, title)
        panel.set(xscale="log", xlabel=GAMMA, ylabel="% of the population")
    key(figure, data[data.source != SIMULATION], entries)
    return figure


@recipe(14, "The slow-drive shift comes from finite β, not from N", draw_slow_drive, cost=12)
def slow_drive_data(runner: Runner) -> pd.DataFrame:
    """The asexual distribution against Γ. At β = 10, death at m = 3 competes with mutation once Γ
    is near 0.0001, at both N and in the closures alike: finite, drawn at both N, lies on pair,
    which has no N. At β = inf nothing changes.
    """
    gammas, betas = [1e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 1e-2], (10, math.inf)
    sizes = (100, 1000) if runner.quick else (1000, 10_000)
    runs = [setups.asexual(g, beta=b, population=n) for b in betas for n in sizes for g in gammas]
    along = {10: setups.spaced(1e-6, 1e-2, 21), math.inf: setups.spaced(1e-6, 1e-2, 5)}
    curve = [
        setups.asexual(g, beta=b, population=n) for b in betas for n in sizes for g in along[b]
    ]
    data = tidy.table(
        all_sources(runner, shape_rows, runs, curve, ("finite", "pair")),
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
            panel.set(xscale="log", xlabel=INBREEDING)
        label = f"$N$ = {rows.population.iloc[0]:,}, {GAMMA} = {rows.gamma.iloc[0]:g}"
        entries[label] = style.group_style(COLOURS[index], MARKERS[index])
    style.title(axes[0], "(a) expressed mutations")
    axes[0].set(ylabel=MEAN_M["sexual"], ylim=(0, None))
    style.title(axes[1], "(b) genetic diversity")
    axes[1].set(ylabel="loci that differ per pair", ylim=(0, None))
    key(figure, data, entries)
    return figure


@recipe(15, "Model B's transition is inbreeding, set by σ/(NΓ)", draw_inbreeding, cost=20)
def inbreeding_data(runner: Runner) -> pd.DataFrame:
    """As cloning outruns mutation, the strands become alike (b), and the sexuals express more of
    their mutations (a). The finite closure follows that rise; pair has no drift and misses it. (b)
    is over all strands; figure 17 has the asexuals' alone, which finite predicts. The collapse is
    approximate: σ = 0.5 (the last point for N = 10,000) leaves fewer parents for the clones, and
    Γ = 0.0001 adds the shift of figure 14.
    """
    settings = [(200, 1e-3), (200, 1e-2), (1000, 1e-3), (1000, 1e-4), (10_000, 1e-3)]
    runs = [
        setups.inbreeding(float(f"{ratio * size * gamma:.12g}"), gamma, size)
        for size, gamma in settings
        for ratio in setups.INBREEDING_SIGMAS  # σ/(NΓ) is σ at the paper's N and Γ
        # The work grows as N²·σ/(NΓ), and a larger σ would risk losing the asexuals.
        if ratio * size**2 <= 50 * runner.effort.population and ratio * size * gamma <= 0.5
    ]
    means = functools.partial(scalar_rows, quantity="mean_m_sexual")
    runner.start(runs)
    pair = [  # with the N of the run that it is drawn beside
        {**row, "population": run.population}
        for run in runs
        for row in tidy.closure_rows(runner, means, [run], ["pair"])
    ]
    rows = all_sources(runner, means, runs, closures=["finite"])
    diversity = scalar_rows(runner.simulate(runs), SIMULATION, "diversity")
    return tidy.with_inbreeding(tidy.table(rows, diversity, pair))


def draw_orbit(data: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 2)
    ours = data[data.source != "published"]
    labels = {"sexual_percent": SHARE, "mean_m_asexual": MEAN_M["asexual"]}
    for letter, panel, (quantity, label) in zip("ab", axes, labels.items(), strict=True):
        plot(panel, ours[ours.quantity == quantity], "time")
        style.title(panel, f"({letter})")
        panel.set(xlabel="step", ylabel=label)
    axes[0].axhline(data.value[data.source == "published"].item(), **style.DOTTED)
    key(figure, ours, {"paper's time average": style.DOTTED})
    return figure


@recipe(16, "The period-2 orbit at Γ = 1", draw_orbit, cost=1)
def orbit_data(runner: Runner) -> pd.DataFrame:
    """Model A with hereditary sex, N = 1000. Every haploid flips one bit in every step, so the
    parity of m alternates. The finite and pair closures are iterated from the same start.
    """
    run, shown = setups.oscillation(), 10
    ((settings, series),) = runner.watch([run], probes.series, full=True)
    quantities = ["sexual_percent", "mean_m_asexual"]
    courses = pd.concat(course_of(replicate).head(shown) for replicate in series)
    by_time = courses.melt("time", quantities, "quantity").groupby(["quantity", "time"]).value
    simulated = by_time.agg(value="mean", stderr="sem").reset_index()
    steps = range(series[0].time[shown - 1])
    history = run_epochs(run.model, run.population, steps, settings["burn_in"])
    parts = [tidy.rows_of(simulated, SIMULATION, settings)]
    for closure, size in (("finite", {"population": run.population}), ("pair", {})):
        course = course_of(iterate_history(history, closure=closure))
        orbit = course.tail(shown).melt("time", quantities, "quantity")
        parts.append(tidy.rows_of(orbit, closure, run.model.columns | size))
    return tidy.table(*parts, [tidy.quoted("sexual_percent", paper.HEREDITARY_SHARE_AT_GAMMA_ONE)])
