"""What the paper printed: data to compare with, and never an input to a result.

E. Tüzel, V. Sevim and A. Erzan, "Strategies for the Evolution of Sex", Phys. Rev. E 64, 061908
(2001). Values are `Decimal`s so that they keep the precision they were printed with.
"""

from decimal import Decimal
from typing import NamedTuple

from meanfield import Model

CITATION = (
    "Tüzel, Sevim and Erzan, “Strategies for the Evolution of Sex”, Phys. Rev. E 64, 061908 (2001)"
)


def _printed(text: str) -> tuple[Decimal, ...]:
    return tuple(map(Decimal, text.split()))


class TableCase(NamedTuple):
    """Half of a table: percentages of the whole population for m = 0…4, and their totals."""

    table: str
    model: Model
    asexual: tuple[Decimal, ...]
    sexual: tuple[Decimal, ...]
    totals: tuple[Decimal, ...]


#: Section III B. Table II gives only σ/Γ; Γ = 1e-3 is our choice.
TABLE_CASES = (
    TableCase(
        "I",
        Model("A", gamma=1e-3),
        _printed("0.9 7.8 26.7 40.1 0.0"),
        _printed("8.5 11.0 4.4 0.6 0.0"),
        _printed("75.5 24.5"),
    ),
    TableCase(
        "I",
        Model("A", gamma=1e-2),
        _printed("0.8 6.5 22.3 33.8 0.1"),
        _printed("9.4 16.2 8.8 1.9 0.2"),
        _printed("63.5 36.5"),
    ),
    TableCase(
        "II",
        Model("B", gamma=1e-3, sigma=1e-5),
        _printed("2.9 14.3 32.4 37.7 0.1"),
        _printed("9.3 3.0 0.4 0.0 0.0"),
        _printed("87.3 12.7"),
    ),
    TableCase(
        "II",
        Model("B", gamma=1e-3, sigma=1e-3),
        _printed("1.7 8.3 18.8 21.9 0.0"),
        _printed("32.2 14.7 2.3 0.1 0.0"),
        _printed("50.7 49.3"),
    ),
)

# Section II
POPULATION = 1000
RELATIVE_ERROR = Decimal("0.06")  # one standard deviation of a simulated value
# Section II A: n_H(m)/N_A without sex, for Γ ≥ 1/N
ASEXUAL_DISTRIBUTION = _printed("0.012 0.098 0.356 0.531 0.001")
# Section II B: more offspring than this would lead to a takeover
MOST_OFFSPRING_WITHOUT_TAKEOVER = 2
# Section II B 1: sexual shares in %, and peaks in m
SATURATED_SHARE = Decimal("70")
SATURATION_GAMMA = 10 / POPULATION
HEREDITARY_SHARE_AT_GAMMA_ONE = Decimal("15")
HEREDITARY_SHARE_AT_SLOW_DRIVE = Decimal("1")
HEREDITARY_SEXUAL_PEAK = 1
# Section III B
MEAN_FIELD_SATURATED_SHARE = Decimal("36")
SIMULATED_SEXUAL_PEAK = 2
MEAN_FIELD_SEXUAL_PEAK = 1
# Section IV A
PERIOD = 2
INTERMITTENT = Model("B", gamma=1e-3, sigma=0.5)  # figure 8
CRITICAL_SIGMA = Decimal("0.05")
MEAN_M_SEXUAL_BELOW_CRITICAL = Decimal("0.75")
MEAN_M_SEXUAL_ABOVE_CRITICAL = Decimal("3")
STRONG_DRIVE = Model("B", gamma=0.1, sigma=0.9)
STRONG_DRIVE_MEAN_M_ASEXUAL = Decimal("2.43")
STRONG_DRIVE_MEAN_M_SEXUAL = Decimal("0.47")
# Section IV B
SLOW_GAMMA = 1e-4
SLOW_STEPS = 10**6  # the only length that the paper gives for an average
SLOW_ASEXUAL_DISTRIBUTION = _printed("0.03 0.14 0.44 0.39")
SLOW_ASEXUAL_PEAK = 1
SLOW_SEXUAL_PEAK = 2
