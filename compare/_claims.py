"""The paper's quantitative statements, in our words."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from compare import _measures as measures
from compare import _studies as studies
from compare import paper
from compare._lab import Lab
from compare._measures import ASEXUAL, SEXUAL
from compare._verdicts import Measurement


class Claim(NamedTuple):
    section: str
    text: str
    measure: Callable[[Lab], Measurement]
    #: Shown if the claim is not reproduced.
    why: str = "We do not know why."


def _share(
    printed: Decimal, gamma: float, *, hereditary: bool = False
) -> Callable[[Lab], Measurement]:
    run = studies.model_a(gamma, hereditary=hereditary)
    return partial(measures.share, printed=printed, run=run)


def _peak(
    m: int, kind: int, gamma: float, *, hereditary: bool = False
) -> Callable[[Lab], Measurement]:
    run = studies.model_a(gamma, hereditary=hereditary)
    return partial(measures.peak, printed=m, run=run, kind=kind)


_FINITE_BETA = "At β = 10, death at m = 3 begins to compete with mutation at small Γ (figure 14)."
_TABLE_ONE = (
    "The table's asexual shape is nearly ours, but its sexual share is not. We found no reading "
    "of the equations that gives both columns, and do not know why."
)
_NO_PLATEAU = "⟨m⟩_s changes smoothly with σ/(NΓ) and has no plateau (figure 15)."

CLAIMS = (
    Claim(
        "II",
        "The steady state is reached after 2L/Γ steps.",
        measures.settling,
        "The sexual share relaxes more slowly than a genome mutates.",
    ),
    Claim("II", f"Runs scatter by less than about {paper.RELATIVE_ERROR:.0%}.", measures.scatter),
    Claim(
        "II A",
        "Without sex, the distribution over m has five given values (we use Γ = 1/N).",
        measures.asexual_distribution,
        _FINITE_BETA,
    ),
    Claim(
        "II A",
        "The asexual distribution does not depend on Γ, for Γ ≥ 1/N.",
        measures.asexual_independence,
        _FINITE_BETA,
    ),
    Claim(
        "II B 1",
        f"Model A saturates at about {paper.SATURATED_SHARE}% sexuals by Γ = 10/N.",
        _share(paper.SATURATED_SHARE, paper.SATURATION_GAMMA),
        "At ΓN = 10 the active still wait for mates; saturation needs a larger ΓN (figure 13).",
    ),
    Claim(
        "II B 1",
        f"Model A stays at about {paper.SATURATED_SHARE}% at larger Γ.",
        _share(paper.SATURATED_SHARE, 0.1),
    ),
    Claim(
        "II B 1",
        "Model A's sexual distribution does not depend on Γ, for Γ ≥ 1/N.",
        measures.sexual_independence,
        "Finite β (figure 14) and the wait for a mate (figure 13) both matter at Γ = 1/N.",
    ),
    Claim(
        "II B 1",
        f"With hereditary sex, Model A has about {paper.HEREDITARY_SHARE_AT_SLOW_DRIVE}% sexuals "
        "for Γ < 1/N.",
        _share(paper.HEREDITARY_SHARE_AT_SLOW_DRIVE, 5e-4, hereditary=True),
        "Hereditary sexuals mate until one is left, which is 0.1% of N. We do not know where the "
        "paper's ten individuals come from.",
    ),
    Claim(
        "II B 1",
        "With hereditary sex, Model A's sexual share grows linearly with Γ.",
        measures.hereditary_a_linearity,
    ),
    Claim(
        "II B 1",
        f"With hereditary sex, Model A reaches about {paper.HEREDITARY_SHARE_AT_GAMMA_ONE}% "
        "sexuals at Γ = 1.",
        _share(paper.HEREDITARY_SHARE_AT_GAMMA_ONE, 1, hereditary=True),
    ),
    Claim(
        "II B 1",
        f"With hereditary sex, Model A's sexuals peak at m = {paper.HEREDITARY_SEXUAL_PEAK}.",
        _peak(paper.HEREDITARY_SEXUAL_PEAK, SEXUAL, 0.1, hereditary=True),
    ),
    Claim(
        "II B 2", "Model B's sexual share depends on σ/Γ alone.", measures.collapse, _FINITE_BETA
    ),
    Claim(
        "II B 2",
        "With hereditary sex, Model B's share is proportional to σ (we use σ ≤ 0.05).",
        measures.hereditary_b_linearity,
    ),
    Claim("III B", "Model A's equations conserve the population.", measures.conservation),
    Claim(
        "III B",
        "Model B's equations, as printed, describe a population of fixed size.",
        measures.conservation_as_printed,
        "Eq. 14 sums its mutations over n_H where it needs n_D. With that repair it conserves N.",
    ),
    Claim(
        "III B",
        "Table I is the steady state of Model A's equations.",
        partial(measures.table_cells, table="I"),
        _TABLE_ONE,
    ),
    Claim(
        "III B",
        "Table I's asexuals have the steady state's shape, for m < 4.",
        measures.table_one_shape,
        "The differences exceed the table's rounding, though barely. We do not know why.",
    ),
    Claim(
        "III B",
        f"The mean field of Model A has {paper.TABLE_CASES[0].totals[1]}% sexuals at Γ = 0.001.",
        partial(measures.mean_field_share, printed=paper.TABLE_CASES[0].totals[1], gamma=1e-3),
        _TABLE_ONE,
    ),
    Claim(
        "III B",
        f"The mean field of Model A saturates at {paper.MEAN_FIELD_SATURATED_SHARE}% sexuals as Γ "
        "grows.",
        partial(measures.mean_field_share, printed=paper.MEAN_FIELD_SATURATED_SHARE, gamma=0.1),
        "It goes on rising beyond Γ = 0.01, the last value in Table I (figure 1).",
    ),
    Claim(
        "III B",
        f"Model A's sexuals peak at m = {paper.SIMULATED_SEXUAL_PEAK} in the simulation.",
        _peak(paper.SIMULATED_SEXUAL_PEAK, SEXUAL, 1e-3),
    ),
    Claim(
        "III B",
        f"Model A's sexuals peak at m = {paper.MEAN_FIELD_SEXUAL_PEAK} in the mean field.",
        measures.mean_field_peak,
    ),
    Claim(
        "III B",
        "Table II is the steady state of Model B's equations.",
        partial(measures.table_cells, table="II"),
        "It is no fixed point: its asexual shape differs from Table I's. An unconverged state "
        "with a fitted start and stop resembles it (the tables' snapshot).",
    ),
    Claim(
        "IV A",
        f"Hereditary Model A oscillates with period {paper.PERIOD} at Γ = 1.",
        measures.period,
    ),
    Claim(
        "IV A",
        "The mean field does not oscillate at Γ = 1.",
        measures.mean_field_oscillation,
        "The paper prints no hereditary equations. In ours the parity of m alternates as in the "
        "simulation: pool is unstable, and pair has the orbit (figure 16).",
    ),
    Claim(
        "IV A",
        f"Model B has a transition at σ_c ≈ {paper.CRITICAL_SIGMA}.",
        measures.critical_sigma,
        f"{_NO_PLATEAU} The paper's value lies within that rise, so σ_c depends on its definition.",
    ),
    Claim(
        "IV A",
        f"Below σ_c, ⟨m⟩_s is about {paper.MEAN_M_SEXUAL_BELOW_CRITICAL}.",
        partial(measures.mean_m_sexual, printed=paper.MEAN_M_SEXUAL_BELOW_CRITICAL, sigma=0.01),
        _NO_PLATEAU,
    ),
    Claim(
        "IV A",
        f"At large σ, ⟨m⟩_s is close to {paper.MEAN_M_SEXUAL_ABOVE_CRITICAL}.",
        partial(measures.mean_m_sexual, printed=paper.MEAN_M_SEXUAL_ABOVE_CRITICAL, sigma=0.5),
        "Inbred sexuals approach the asexuals' mean, which is itself below 3.",
    ),
    Claim(
        "IV A",
        f"The mean field has ⟨m⟩_a = {paper.STRONG_DRIVE_MEAN_M_ASEXUAL} at strong drive.",
        partial(measures.strong_drive, printed=paper.STRONG_DRIVE_MEAN_M_ASEXUAL, kind=ASEXUAL),
        "The paper's value results if the classes m ≥ 4 are left out of the mean.",
    ),
    Claim(
        "IV A",
        f"The mean field has ⟨m⟩_s = {paper.STRONG_DRIVE_MEAN_M_SEXUAL} at strong drive.",
        partial(measures.strong_drive, printed=paper.STRONG_DRIVE_MEAN_M_SEXUAL, kind=SEXUAL),
    ),
    Claim(
        "IV B",
        "At Γ = 0.0001 the asexual distribution shifts to given values.",
        measures.slow_distribution,
        "The shift is there, and comes from finite β (figure 14). The paper has more at m = 0, as "
        "would an average over its million steps that includes the wild-type start.",
    ),
    Claim(
        "IV B",
        f"At slow drive, Model A's asexuals peak at m = {paper.SLOW_ASEXUAL_PEAK}.",
        _peak(paper.SLOW_ASEXUAL_PEAK, ASEXUAL, paper.SLOW_GAMMA),
        "Asexuals have nearly the same shape with and without sex, and the paper itself puts that "
        "peak at m = 2. Its two peaks may be swapped.",
    ),
    Claim(
        "IV B",
        f"At slow drive, Model A's sexuals peak at m = {paper.SLOW_SEXUAL_PEAK}.",
        _peak(paper.SLOW_SEXUAL_PEAK, SEXUAL, paper.SLOW_GAMMA),
        "The classes m = 1 and m = 2 are close (figure 11). The paper's two peaks may be swapped.",
    ),
    Claim(
        "IV B",
        "The mean field, at β = inf, shows no shift at slow drive.",
        measures.mean_field_slow_distribution,
    ),
)
