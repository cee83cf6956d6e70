"""The claims of section IV, on strong and on slow drive."""

from decimal import Decimal

import numpy as np

from compare import paper
from compare._paper import intermittency, probes, setups
from compare._paper.claims import measure, verdicts
from compare._paper.claims.verdicts import Measurement, claim, computed, simulated
from compare._paper.runner import Runner
from compare._paper.snapshot import as_in_the_paper
from compare._study.quantities import ASEXUAL, KINDS, SEXUAL
from compare._text.formats import with_error
from meanfield import Model, fixed_point
from montecarlo import Plan


def mean_m_sexual(runner: Runner, printed: Decimal, run: Plan) -> Measurement:
    (windows,) = probes.windows(runner, [run])
    quantity = f"⟨m⟩_s at σ = {run.model.sigma:g}, Γ = {run.model.gamma:g}"
    return simulated(quantity, printed, *windows.average(lambda window: window.sexual.mean()))


def strong_drive(runner: Runner, printed: Decimal, kind: int) -> Measurement:
    value, _ = measure.estimate(measure.pool(runner, paper.STRONG_DRIVE), f"mean_m_{KINDS[kind]}")
    return computed(f"⟨m⟩_{KINDS[kind][0]} at σ = 0.9, Γ = 0.1", printed, value)


@claim("IV A", f"Hereditary Model A oscillates with period {paper.PERIOD} at Γ = 1.")
def period(runner: Runner) -> Measurement:
    ((_, series),) = runner.watch([setups.oscillation()], probes.series, full=True)
    shares = np.array([replicate.sexual_fraction for replicate in series])
    shares -= shares.mean()
    lags = (k for k in range(1, 50) if (shares[:, k:] * shares[:, :-k]).mean() > shares.var() / 2)
    return verdicts.exact(
        "first lag with an autocorrelation above ½, in steps", paper.PERIOD, next(lags, 0)
    )


@claim(
    "IV A",
    "The mean field does not oscillate at Γ = 1.",
    "The parity of m alternates as in the simulation, and in Eqs. 11 and 12 that oscillation "
    "grows. With hereditary sex, pair and finite have the simulation's orbit (figure 16).",
)
def mean_field_oscillation(runner: Runner) -> Measurement:
    """In the equations that the paper has, which are without hereditary sex."""
    point = fixed_point(as_in_the_paper(Model("A", gamma=1)), closure="pool")
    lasting = ((point.eigenvalues.real < 0) & (abs(point.eigenvalues) >= 1)).any()
    return verdicts.exact(
        "an oscillating mode of Eqs. 11 and 12 that does not decay (1 is yes)", 0, int(lasting)
    )


@claim(
    "IV A",
    f"Model B's distributions of ⟨m⟩ split into several peaks at σ_c ≈ {paper.CRITICAL_SIGMA}.",
    "Split windows do appear near the paper's σ_c. But a window holds only a few hops, so ⟨m⟩_a "
    "mostly keeps one peak until σ is far larger. By ⟨m⟩_s alone, which we looked at only after "
    "fixing this test, half of the windows are split near the paper's value (figure 18).",
)
def critical_sigma(runner: Runner) -> Measurement:
    runs = probes.windows(runner, setups.splitting())
    sigmas = [run.settings["sigma"] for run in runs]
    shares = [run.average(lambda w: intermittency.is_split(w.asexual, w.sexual)) for run in runs]
    quantity = "σ at which both have several peaks in half the windows of 10,000 steps, Γ = 0.001"
    if found := intermittency.critical_sigma(zip(sigmas, shares, strict=True)):
        return simulated(quantity, paper.CRITICAL_SIGMA, *found)
    end, side = (0, "an upper") if shares[0][0] >= 0.5 else (-1, "a lower")
    quantity += f"; only {side} bound, as the share there is {with_error(*shares[end], 2)}"
    return simulated(quantity, paper.CRITICAL_SIGMA, sigmas[end], None)


@claim("IV A", "Beyond σ_c, the two populations move more or less in phase.")
def in_phase(runner: Runner) -> Measurement:
    (windows,) = probes.windows(runner, [setups.hopping()])
    found = windows.average(lambda w: intermittency.correlation(w.asexual, w.sexual))
    quantity = "the mean correlation of ⟨m⟩_a and ⟨m⟩_s in a window of figure 8"
    return verdicts.holds(quantity, *found, above=intermittency.IN_PHASE)


@claim(
    "IV A",
    "Beyond σ_c, their excursions go all the way down to the wild type.",
    "The wild type is only one of the viable genotypes over which the population walks, so few "
    "windows of the paper's length reach it (figure 17).",
)
def wild_type(runner: Runner) -> Measurement:
    (windows,) = probes.windows(runner, [setups.hopping()])
    found = windows.average(lambda w: intermittency.reaches_wild_type(w.asexual, w.sexual))
    quantity = f"share of {windows.total} windows like figure 8 in which both means fall below ½"
    return verdicts.seen_once(quantity, *found, usual=intermittency.USUAL)


@claim(
    "IV A",
    f"Below σ_c, ⟨m⟩_s is about {paper.MEAN_M_SEXUAL_BELOW_CRITICAL}.",
    "⟨m⟩_s has no plateau (figure 15), so the verdict rests on our choice of σ. It passes the "
    "paper's value at a slightly larger σ, still below σ_c.",
)
def level_below(runner: Runner) -> Measurement:
    return mean_m_sexual(runner, paper.MEAN_M_SEXUAL_BELOW_CRITICAL, setups.windows(0.01))


@claim(
    "IV A",
    f"At large σ, ⟨m⟩_s is close to {paper.MEAN_M_SEXUAL_ABOVE_CRITICAL}.",
    "Inbred sexuals approach the asexuals' mean, which is itself below 3.",
)
def level_above(runner: Runner) -> Measurement:
    return mean_m_sexual(runner, paper.MEAN_M_SEXUAL_ABOVE_CRITICAL, setups.hopping())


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
    "At Γ = 0.0001, over a run of a million steps, the asexual distribution has given values.",
    "The shift is there, and comes from finite β (figure 14). The wild-type start is part of this "
    "average, and adds to the steady state's m = 0 and m = 1.",
)
def slow_distribution(runner: Runner) -> Measurement:
    """Over the whole run, from the wild type: here the paper does not say that it drops steps."""
    model, span = Model("asexual", gamma=paper.SLOW_GAMMA), paper.SLOW_STEPS * paper.SLOW_GAMMA
    run = setups.planned(model, burn_in=0, transient=0, steps=span)
    ((_, shapes),) = runner.watch([run], probes.time_average, full=True)
    cells = zip(paper.SLOW_ASEXUAL_DISTRIBUTION, np.array(shapes)[:, ASEXUAL].T, strict=False)
    return verdicts.worst(
        simulated(f"worst cell: m = {m}", printed, *probes.mean_of(ours))
        for m, (printed, ours) in enumerate(cells)
    )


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
