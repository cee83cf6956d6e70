"""Figures 1, 3, 5 and 7: the sexual share."""

import pandas as pd
from matplotlib.figure import Figure

from compare import paper
from compare._paper import setups
from compare._paper.figures import tidy
from compare._paper.figures.tidy import all_sources, recipe, shares
from compare._paper.runner import Runner
from compare._render.draw import GAMMA, SIGMA, key, plot, plot_groups
from compare._render.style import INK, SHARE, dressed, panels
from compare._study.quantities import SIMULATION

QUANTITY = "sexual_percent"


def draw_threshold(data: pd.DataFrame) -> Figure:
    figure, (panel,) = panels()
    figure.set_figheight(4)
    plot(panel, data, "gamma")
    panel.set(xlim=(-0.0005, 0.021), ylim=(0, 78), xlabel=GAMMA, ylabel=SHARE)
    panel.locator_params(axis="x", nbins=5)
    inset = dressed(panel.inset_axes((0.68, 0.13, 0.3, 0.25)))
    plot(inset, data[~data.source.str.startswith("published")], "gamma")
    inset.set(xlim=(-0.02, 0.52), ylim=(0, 80))
    inset.tick_params(labelsize=7)
    inset.set_xlabel(GAMMA, fontsize=7, labelpad=-2)
    inset.set_ylabel("%", fontsize=7, labelpad=0)
    key(figure, data, published="paper, simulation")
    return figure


@recipe(1, "Sexual share against Γ, Model A", draw_threshold)
def threshold_data(runner: Runner) -> pd.DataFrame:
    """N = 1000. The inset has the same axes over a wider range. The finite closure follows the
    simulation throughout. Both saturate at the pair closure's level, far above that of the paper's
    pool closure. We chose the values of Γ.
    """
    gammas = [1e-4, 5e-4, 1e-3, 2e-3, 4e-3, 7e-3, 0.01, 0.015, *setups.SATURATED_GAMMAS]
    between = [2e-5, 5e-5, 2.5e-4, 7e-4, 1.5e-3, 3e-3, 5.5e-3, 0.03]
    curve = [setups.model_a(gamma) for gamma in sorted(gammas + between)]
    saturation = [tidy.quoted(QUANTITY, paper.SATURATED_SHARE, gamma=paper.SATURATION_GAMMA)]
    runs = [setups.model_a(gamma) for gamma in gammas]
    return tidy.table(all_sources(runner, shares, runs, curve), saturation, tidy.quoted_shares("I"))


def draw_hereditary_a(data: pd.DataFrame) -> Figure:
    figure, (panel,) = panels()
    plot(panel, data, "gamma")
    panel.set(xlabel=GAMMA, ylabel=SHARE)
    key(figure, data)
    return figure


@recipe(3, "Sexual share against Γ, Model A with hereditary sex", draw_hereditary_a)
def hereditary_a_data(runner: Runner) -> pd.DataFrame:
    """N = 1000. The last point drops because Γ = 1 has a period-2 orbit (figure 16). The pool line
    ends at the last Γ where it is stable. The paper's star for Γ < 1/N is placed at our choice
    of Γ = 0.0005.
    """
    gammas = [5e-4, 0.05, *setups.HEREDITARY_A_GAMMAS, 0.95, 1]
    runs = [setups.model_a(gamma, hereditary=True) for gamma in gammas]
    curve = [setups.model_a(gamma, hereditary=True) for gamma in (*gammas[:-1], 0.99)]
    from_text = [
        tidy.quoted(QUANTITY, paper.HEREDITARY_SHARE_AT_GAMMA_ONE, gamma=1.0),
        tidy.quoted(QUANTITY, paper.HEREDITARY_SHARE_AT_SLOW_DRIVE, gamma=gammas[0]),
    ]
    return tidy.table(all_sources(runner, shares, runs, curve), from_text)


def draw_collapse(data: pd.DataFrame) -> Figure:
    figure, (panel,) = panels()
    figure.set_figheight(3.8)
    simulated = data.source == SIMULATION
    plot(panel, data[~simulated], "sigma_ratio", INK)
    groups = plot_groups(panel, data[simulated], "sigma_ratio", "gamma", GAMMA)
    panel.set(xlabel=r"$\sigma/\Gamma$", ylabel=SHARE)
    key(figure, data, {label: {**style, "linestyle": "none"} for label, style in groups.items()})
    return figure


@recipe(5, "Sexual share against σ/Γ, Model B", draw_collapse, cost=10)
def collapse_data(runner: Runner) -> pd.DataFrame:
    """N = 1000. The points for four values of Γ fall on one curve; the closures are drawn for
    Γ = 0.001. We chose the values of Γ and the range of σ/Γ.
    """
    gammas, ratios = setups.COLLAPSE_GAMMAS, setups.COLLAPSE_RATIOS
    runs = [setups.model_b(gamma, ratio) for gamma in gammas for ratio in ratios]
    along = sorted([1e-3, 4e-3, 0.02, 0.033, 0.07, 0.14, 0.28, 0.53, *ratios])
    curve = [setups.model_b(gammas[0], ratio) for ratio in along]
    data = tidy.table(all_sources(runner, shares, runs, curve), tidy.quoted_shares("II"))
    return data.assign(sigma_ratio=(data.sigma / data.gamma).round(12))


def draw_hereditary_b(data: pd.DataFrame) -> Figure:
    figure, (panel,) = panels()
    groups = plot_groups(panel, data, "sigma", "gamma", GAMMA)
    panel.set(xlabel=SIGMA, ylabel=SHARE, xlim=(0, None), ylim=(0, None))
    key(figure, data, groups)
    return figure


@recipe(7, "Sexual share against σ, Model B with hereditary sex", draw_hereditary_b)
def hereditary_b_data(runner: Runner) -> pd.DataFrame:
    """N = 1000. The closures nearly coincide. We chose the values of Γ and the range of σ."""
    gammas, sigmas = setups.HEREDITARY_B_GAMMAS, setups.HEREDITARY_B_SIGMAS
    runs = [setups.hereditary_b(gamma, sigma) for gamma in gammas for sigma in sigmas]
    return tidy.table(all_sources(runner, shares, runs))
