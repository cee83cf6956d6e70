"""The claims of section IV, on strong and on slow drive."""

import itertools
import math
from decimal import Decimal

import numpy as np

from compare import paper
from compare._points.answers import ASEXUAL, KINDS, SEXUAL
from compare._reproduction import setups
from compare._reproduction.claims import measure, verdicts
from compare._reproduction.claims.verdicts import Measurement, claim, computed, simulated
from compare._reproduction.runner import Runner
from compare._reproduction.tables import as_in_the_paper
from meanfield import Model, fixed_point

_NO_PLATEAU = "⟨m⟩_s changes smoothly with σ/(NΓ) and has no plateau (figure 15)."


def mean_m_sexual(runner: Runner, printed: Decimal, sigma: float) -> Measurement:
    answer = measure.simulated(runner, setups.inbreeding(sigma))
    quantity = f"⟨m⟩_s at σ = {sigma:g}, Γ = 0.001"
    return simulated(quantity, printed, *measure.estimate(answer, "mean_m_sexual"))


def strong_drive(runner: Runner, printed: Decimal, kind: int) -> Measurement:
    value, _ = measure.estimate(measure.pool(runner, paper.STRONG_DRIVE), f"mean_m_{KINDS[kind]}")
    return computed(f"⟨m⟩_{KINDS[kind][0]} at σ = 0.9, Γ = 0.1", printed, value)


@claim("IV A", f"Hereditary Model A oscillates with period {paper.PERIOD} at Γ = 1.")
def period(runner: Runner) -> Measurement:
    _, series = runner.series(setups.oscillation())
    shares = np.array([replicate.sexual_fraction for replicate in series])
    shares -= shares.mean()
    lags = (k for k in range(1, 50) if (shares[:, k:] * shares[:, :-k]).mean() > shares.var() / 2)
    return verdicts.exact(
        "first lag with an autocorrelation above ½, in steps", paper.PERIOD, next(lags, 0)
    )


@claim(
    "IV A",
    "The mean field does not oscillate at Γ = 1.",
    "The paper prints no hereditary equations. In ours the parity of m alternates as in the "
    "simulation: pool is unstable, and pair has the orbit (figure 16).",
)
def mean_field_oscillation(runner: Runner) -> Measurement:
    point = fixed_point(as_in_the_paper(setups.oscillation().model), closure="pool")
    lasting = ((point.eigenvalues.real < 0) & (abs(point.eigenvalues) >= 1)).any()
    return verdicts.exact(
        "an oscillating mode of pool that does not decay (1 is yes)", 0, int(lasting)
    )


@claim(
    "IV A",
    f"Model B has a transition at σ_c ≈ {paper.CRITICAL_SIGMA}.",
    f"{_NO_PLATEAU} The paper's value lies within that rise, so σ_c depends on its definition.",
)
def critical_sigma(runner: Runner) -> Measurement:
    """The paper reads σ_c off a plot. We take the σ halfway between its two levels of ⟨m⟩_s."""
    halfway = float(paper.MEAN_M_SEXUAL_BELOW_CRITICAL + paper.MEAN_M_SEXUAL_ABOVE_CRITICAL) / 2
    sigmas = setups.INBREEDING_SIGMAS
    means = measure.means(runner, map(setups.inbreeding, sigmas), "mean_m_sexual")
    curve = [(sigma, *mean) for sigma, mean in zip(sigmas, means, strict=True)]
    segments = list(itertools.pairwise(curve))
    crossing = next((segment for segment in segments if segment[1][1] >= halfway), segments[-1])
    (low, below, below_error), (high, above, above_error) = crossing
    part, slope = (halfway - below) / (above - below), math.log(high / low) / (above - below)
    sigma = low * (high / low) ** part
    error = sigma * abs(slope) * math.hypot((1 - part) * below_error, part * above_error)
    return simulated(
        f"σ at which ⟨m⟩_s is {halfway:g}; Γ = 0.001", paper.CRITICAL_SIGMA, sigma, error
    )


@claim("IV A", f"Below σ_c, ⟨m⟩_s is about {paper.MEAN_M_SEXUAL_BELOW_CRITICAL}.", _NO_PLATEAU)
def level_below(runner: Runner) -> Measurement:
    return mean_m_sexual(runner, paper.MEAN_M_SEXUAL_BELOW_CRITICAL, 0.01)


@claim(
    "IV A",
    f"At large σ, ⟨m⟩_s is close to {paper.MEAN_M_SEXUAL_ABOVE_CRITICAL}.",
    "Inbred sexuals approach the asexuals' mean, which is itself below 3.",
)
def level_above(runner: Runner) -> Measurement:
    return mean_m_sexual(runner, paper.MEAN_M_SEXUAL_ABOVE_CRITICAL, 0.5)


@claim(
    "IV A",
    f"The mean field has ⟨m⟩_a = {paper.STRONG_DRIVE_MEAN_M_ASEXUAL} at strong drive.",
    "The paper's value results if the classes m ≥ 4 are left out of the mean.",
)
def strong_drive_asexuals(runner: Runner) -> Measurement:
    return strong_drive(runner, paper.STRONG_DRIVE_MEAN_M_ASEXUAL, ASEXUAL)


@claim("IV A", f"The mean field has ⟨m⟩_s = {paper.STRONG_DRIVE_MEAN_M_SEXUAL} at strong drive.")
def strong_drive_sexuals(runner: Runner) -> Measurement:
    return strong_drive(runner, paper.STRONG_DRIVE_MEAN_M_SEXUAL, SEXUAL)


@claim(
    "IV B",
    "At Γ = 0.0001 the asexual distribution shifts to given values.",
    "The shift is there, and comes from finite β (figure 14). The paper has more at m = 0, as "
    "would an average over its million steps that includes the wild-type start.",
)
def slow_distribution(runner: Runner) -> Measurement:
    return measure.asexual_shape(runner, paper.SLOW_ASEXUAL_DISTRIBUTION, paper.SLOW_GAMMA)


@claim(
    "IV B",
    f"At slow drive, Model A's asexuals peak at m = {paper.SLOW_ASEXUAL_PEAK}.",
    "Asexuals have nearly the same shape with and without sex, and the paper itself puts that "
    "peak at m = 2. Its two peaks may be swapped.",
)
def slow_asexual_peak(runner: Runner) -> Measurement:
    return measure.peak(runner, paper.SLOW_ASEXUAL_PEAK, setups.model_a(paper.SLOW_GAMMA), ASEXUAL)


@claim(
    "IV B",
    f"At slow drive, Model A's sexuals peak at m = {paper.SLOW_SEXUAL_PEAK}.",
    "The classes m = 1 and m = 2 are close (figure 11). The paper's two peaks may be swapped.",
)
def slow_sexual_peak(runner: Runner) -> Measurement:
    return measure.peak(runner, paper.SLOW_SEXUAL_PEAK, setups.model_a(paper.SLOW_GAMMA), SEXUAL)


@claim("IV B", "The mean field, at β = inf, shows no shift at slow drive.")
def mean_field_slow_distribution(runner: Runner) -> Measurement:
    fast, slow = (measure.pool(runner, Model("asexual", gamma=g)) for g in (1e-3, paper.SLOW_GAMMA))
    drift = np.abs(slow.percent[ASEXUAL, :4] / fast.percent[ASEXUAL, :4] - 1).max()
    return verdicts.deviation(
        "largest relative change from Γ = 0.001 to 0.0001, m < 4", float(drift), None
    )
