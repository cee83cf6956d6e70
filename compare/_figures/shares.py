"""Figures 1, 3, 5 and 7: the sexual share."""

import functools

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from compare import _studies as studies
from compare import paper
from compare._figures.common import (
    GAMMA,
    SIGMA,
    Recipe,
    all_sources,
    key,
    plot,
    plot_groups,
    quoted,
    scalar_rows,
    table,
)
from compare._lab import Lab
from compare._style import SHARE, panels

QUANTITY = "sexual_percent"
shares = functools.partial(scalar_rows, quantity=QUANTITY)


def threshold_data(lab: Lab) -> pd.DataFrame:
    gammas = [1e-4, 5e-4, 1e-3, 2e-3, 4e-3, 7e-3, 0.01, 0.015, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5]
    curve = [studies.model_a(gamma).model for gamma in studies.spaced(2e-5, 0.5, 45)]
    saturation = [quoted(QUANTITY, paper.SATURATED_SHARE, gamma=paper.SATURATION_GAMMA)]
    table_one = [
        {
            **quoted(QUANTITY, case.totals[1], gamma=case.model.gamma),
            "source": "published_mean_field",
        }
        for case in paper.TABLE_CASES
        if case.table == "I"
    ]
    runs = [studies.model_a(gamma) for gamma in gammas]
    return table(all_sources(lab, shares, runs, curve), saturation, table_one)


def draw_threshold(data: pd.DataFrame) -> Figure:
    figure, (panel,) = panels()
    figure.set_figheight(4)
    plot(panel, data, "gamma")
    panel.set(xlim=(-0.0005, 0.021), ylim=(0, 78), xlabel=GAMMA, ylabel=SHARE)
    panel.locator_params(axis="x", nbins=5)
    inset = panel.inset_axes((0.68, 0.13, 0.3, 0.25))
    plot(inset, data[~data.source.str.startswith("published")], "gamma")
    inset.set(xlim=(-0.02, 0.52), ylim=(0, 80))
    inset.tick_params(labelsize=7)
    inset.set_xlabel(GAMMA, fontsize=7, labelpad=-2)
    inset.set_ylabel("%", fontsize=7, labelpad=0)
    key(figure, data, published="paper, simulation")
    return figure


def hereditary_a_data(lab: Lab) -> pd.DataFrame:
    gammas = [5e-4, 0.05, *studies.HEREDITARY_A_GAMMAS, 0.95, 1]
    runs = [studies.model_a(gamma, hereditary=True) for gamma in gammas]
    along = [1e-3, *(np.arange(1, 34) * 3 / 100).tolist()]
    curve = [studies.model_a(gamma, hereditary=True).model for gamma in along]
    from_text = [
        quoted(QUANTITY, paper.HEREDITARY_SHARE_AT_GAMMA_ONE, gamma=1.0),
        quoted(QUANTITY, paper.HEREDITARY_SHARE_AT_SLOW_DRIVE, gamma=gammas[0]),
    ]
    return table(all_sources(lab, shares, runs, curve), from_text)


def draw_hereditary_a(data: pd.DataFrame) -> Figure:
    figure, (panel,) = panels()
    plot(panel, data, "gamma")
    panel.set(xlabel=GAMMA, ylabel=SHARE)
    key(figure, data)
    return figure


def collapse_data(lab: Lab) -> pd.DataFrame:
    gammas, ratios = studies.COLLAPSE_GAMMAS, studies.COLLAPSE_RATIOS
    runs = [studies.model_b(gamma, ratio) for gamma in gammas for ratio in ratios]
    along = studies.spaced(1e-3, 1, 25)
    curve = [studies.model_b(gammas[0], ratio).model for ratio in along]
    table_two = [
        {
            **quoted(QUANTITY, case.totals[1], gamma=case.model.gamma, sigma=case.model.sigma),
            "source": "published_mean_field",
        }
        for case in paper.TABLE_CASES
        if case.table == "II"
    ]
    data = table(all_sources(lab, shares, runs, curve), table_two)
    return data.assign(sigma_ratio=(data.sigma / data.gamma).round(12))


def draw_collapse(data: pd.DataFrame) -> Figure:
    figure, (panel,) = panels()
    figure.set_figheight(3.8)
    simulated = data.source == "montecarlo"
    plot(panel, data[~simulated], "sigma_ratio", "#222222")
    groups = plot_groups(panel, data[simulated], "sigma_ratio", "gamma", GAMMA)
    panel.set(xlabel=r"$\sigma/\Gamma$", ylabel=SHARE)
    key(figure, data, {label: {**style, "linestyle": "none"} for label, style in groups.items()})
    return figure


def hereditary_b_data(lab: Lab) -> pd.DataFrame:
    gammas, sigmas = studies.HEREDITARY_B_GAMMAS, studies.HEREDITARY_B_SIGMAS
    runs = [studies.hereditary_b(gamma, sigma) for gamma in gammas for sigma in sigmas]
    return table(all_sources(lab, shares, runs))


def draw_hereditary_b(data: pd.DataFrame) -> Figure:
    figure, (panel,) = panels()
    groups = plot_groups(panel, data, "sigma", "gamma", GAMMA)
    panel.set(xlabel=SIGMA, ylabel=SHARE, xlim=(0, None), ylim=(0, None))
    key(figure, data, groups)
    return figure


RECIPES = (
    Recipe(
        1,
        "Sexual share against Γ, Model A",
        "N = 1000. The inset has the same axes over a wider range. The simulation saturates at "
        "the pair closure's level, far above that of the paper's pool closure. We chose the "
        "values of Γ.",
        threshold_data,
        draw_threshold,
    ),
    Recipe(
        3,
        "Sexual share against Γ, Model A with hereditary sex",
        "N = 1000. The last point drops because Γ = 1 has a period-2 orbit (figure 16). The pool "
        "line ends where its fixed point turns unstable. The paper's star for Γ < 1/N is placed at "
        "our choice of Γ = 0.0005.",
        hereditary_a_data,
        draw_hereditary_a,
    ),
    Recipe(
        5,
        "Sexual share against σ/Γ, Model B",
        "N = 1000. The points for four values of Γ fall on one curve; the closures are drawn for "
        "Γ = 0.001. We chose the values of Γ and the range of σ/Γ.",
        collapse_data,
        draw_collapse,
        10,
    ),
    Recipe(
        7,
        "Sexual share against σ, Model B with hereditary sex",
        "N = 1000. We chose the values of Γ and the range of σ.",
        hereditary_b_data,
        draw_hereditary_b,
    ),
)
