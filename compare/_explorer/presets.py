"""The paper's regimes, and what to look for in each."""

from typing import NamedTuple

from compare import paper
from compare._explorer.setting import Setting
from meanfield import Model


class Preset(NamedTuple):
    setting: Setting
    story: str


def _preset(model: Model, story: str) -> Preset:
    return Preset(Setting(model, paper.POPULATION), story)


# Of each table, the case with the faster rate.
_TABLES = {case.table: case.model for case in paper.TABLE_CASES}

PRESETS = {
    "Table I": _preset(
        _TABLES["I"],
        "Model A turns to sex at the brink of death. The stars are the paper's table, and lie near "
        "its theory, pool. Raise N, and watch the simulation approach pair instead.",
    ),
    "Table II": _preset(
        _TABLES["II"],
        "Model B turns to sex at the rate σ. The paper's table is no steady state of its theory, "
        "so pool misses it. Raise σ, and watch the genomes grow alike.",
    ),
    "Slow drive": _preset(
        Model("A", gamma=paper.SLOW_GAMMA),
        "Mutations are so rare that the small risk of death at m = 3 matters, and the asexuals "
        "peak at m = 2. Raise β, and the peak returns to 3.",
    ),
    "Intermittency": _preset(
        Model("B", gamma=1e-3, sigma=0.5),
        "Cloning outruns mutation, so all are close relatives: the genomes form stripes, and ⟨m⟩ "
        "jumps when a mutation sweeps through. Lower σ, and the stripes dissolve.",
    ),
    "Period 2": _preset(
        Model("A", hereditary=True, gamma=1),
        "Every asexual flips one bit in every step, so m is even and odd by turns. Lower Γ, and "
        "the oscillation fades.",
    ),
}
