"""The claims of section III on the mean-field equations, and of IV on strong and slow drive."""

from decimal import Decimal

import numpy as np

from compare import paper
from compare._paper import intermittency, setups
from compare._paper.claims import verdicts
from compare._paper.claims.simulations import cells, estimate, peak, shape
from compare._paper.claims.verdicts import Measurement, claim, computed, exact, simulated, worst
from compare._paper.runner import Runner
from compare._paper.setups import as_in_the_paper
from compare._study.answers import Answer
from compare._study.quantities import ASEXUAL, KINDS, SEXUAL
from compare._text.formats import with_error
from meanfield import Model, fixed_point, iterate
from montecarlo import Plan, Simulation

_ROUNDING = 1e-12
_TABLE_ONE = (
    "The likely cause is a stray factor 1/2 in Eqs. 9 and 10, which a search found. With it the "
    "column for Γ = 0.01 is nearly a fixed point, and that for Γ = 0.001 is a run stopped early, "
    "with a fitted start and stop (the tables' snapshot)."
)


def _pool(runner: Runner, model: Model) -> Answer:
    return runner.answer(setups.planned(model), "pool")


def _table_cells(runner: Runner, table: str) -> Measurement:
    found = []
    for case in (case for case in paper.TABLE_CASES if case.table == table):
        ours, model = _pool(runner, case.model).percent.tolist(), case.model
        where = f"σ/Γ = {model.sigma / model.gamma:g}" if model.sigma else f"Γ = {model.gamma:g}"
        for kind, printed in enumerate((case.asexual, case.sexual)):
            for m, value in enumerate(printed):
                quantity = f"worst cell, in %: {KINDS[kind]} m = {m}, {where}"
                found.append(computed(quantity, value, ours[kind][m]))
    return max(found, key=lambda cell: cell.distance - cell.loose_tolerance)


def _share(runner: Runner, printed: Decimal, gamma: float) -> Measurement:
    value, _ = estimate(_pool(runner, Model("A", gamma=gamma)))
    return computed(f"sexual share in % at Γ = {gamma:g}", printed, value)


def _strong_drive(runner: Runner, printed: Decimal, kind: str) -> Measurement:
    value, _ = estimate(_pool(runner, paper.STRONG_DRIVE), f"mean_m_{kind}")
    return computed(f"⟨m⟩_{kind[0]} at σ = 0.9, Γ = 0.1", printed, value)


def _mean_m_sexual(runner: Runner, printed: Decimal, run: Plan) -> Measurement:
    found = runner.watch([run])[0].average(lambda window: window.sexual.mean())
    return simulated(f"⟨m⟩_s at σ = {run.model.sigma:g}, Γ = {run.model.gamma:g}", printed, *found)


@claim("III B", "Model A's equations conserve the population.")
def conservation(runner: Runner) -> Measurement:
    path = iterate(as_in_the_paper(Model("A", gamma=0.01)), closure="pool", steps=5000)
    change = abs(path.asexual.sum(axis=1) + path.sexual_fraction - 1).max()
    quantity = "largest relative change of N in 5000 steps, with haploids at m = 5 replaced"
    return exact(quantity, 0, round(change, 13), _ROUNDING)


@claim(
    "III B",
    "Model B's equations, as printed, describe a population of fixed size.",
    "Eq. 14 sums its mutations over n_H where it needs n_D. With that repair it conserves N.",
)
def conservation_as_printed(runner: Runner) -> Measurement:
    from meanfield import symbolic

    model = Model("B")
    change = symbolic.pool_equations(model, printed_eq14=True).population_change()
    values = {symbolic.n_H(m): int(m == 0) for m in range(model.loci + 1)}
    values |= {symbolic.n_D(m): 0 for m in range(model.loci + 1)}
    rate = float(change.subs(values).subs(symbolic.gamma, 1))
    return exact("relative change of N per step from the wild type, over Γ", 0, rate, _ROUNDING)


claim("III B", "Table I is the steady state of Model A's equations.", _TABLE_ONE)(_table_cells, "I")


@claim(
    "III B",
    "Table I's asexuals have the steady state's shape, for m < 4.",
    "The differences exceed the table's rounding, though barely. The column for Γ = 0.001 is "
    "likely a run stopped early (the tables' snapshot). That for Γ = 0.01 has fewer asexuals at "
    "m = 4 than any reading that we tried.",
)
def table_one_shape(runner: Runner) -> Measurement:
    """Our shape, scaled to the table's own asexual total."""
    found = []
    for case in paper.TABLE_CASES[:2]:
        ours, total = shape(_pool(runner, case.model), ASEXUAL), float(sum(case.asexual))
        for m, value in enumerate(case.asexual[:4]):
            quantity = f"worst cell, in %: m = {m}, Γ = {case.model.gamma:g}"
            found.append(computed(quantity, value, total * ours[m][0]))
    return worst(found)


claim(
    "III B",
    f"The mean field of Model A has {paper.TABLE_CASES[0].totals[1]}% sexuals at Γ = 0.001.",
    _TABLE_ONE,
)(_share, paper.TABLE_CASES[0].totals[1], 1e-3)

claim(
    "III B",
    f"The mean field of Model A saturates at {paper.MEAN_FIELD_SATURATED_SHARE}% sexuals as Γ "
    "grows.",
    "It goes on rising beyond Γ = 0.01, the last value in Table I (figure 1).",
)(_share, paper.MEAN_FIELD_SATURATED_SHARE, 0.1)

claim("III B", f"Model A's sexuals peak at m = {paper.SIMULATED_SEXUAL_PEAK} in the simulation.")(
    peak, paper.SIMULATED_SEXUAL_PEAK, setups.model_a(1e-3), SEXUAL
)


@claim("III B", f"Model A's sexuals peak at m = {paper.MEAN_FIELD_SEXUAL_PEAK} in the mean field.")
def mean_field_peak(runner: Runner) -> Measurement:
    ours = _pool(runner, Model("A")).percent[SEXUAL].argmax()
    return exact("most frequent m at Γ = 0.001", paper.MEAN_FIELD_SEXUAL_PEAK, ours)


claim(
    "III B",
    "Table II is the steady state of Model B's equations.",
    "It is no fixed point: its asexual shape differs from Table I's. It is likely a run "
    "stopped early. With a fitted start and stop the equations come close, and twice as close "
    "with the factor 1/2 that accounts for Table I (the tables' snapshot).",
)(_table_cells, "II")


@claim("IV A", f"Hereditary Model A oscillates with period {paper.PERIOD} at Γ = 1.")
def period(runner: Runner) -> Measurement:
    ((_, series),) = runner.watch([setups.OSCILLATION], Simulation.record, full=True)
    shares = np.array([replicate.sexual_fraction for replicate in series])
    shares -= shares.mean()
    lags = (k for k in range(1, 50) if (shares[:, k:] * shares[:, :-k]).mean() > shares.var() / 2)
    return exact("first lag with an autocorrelation above ½, in steps", paper.PERIOD, next(lags, 0))


@claim(
    "IV A",
    "The mean field does not oscillate at Γ = 1.",
    "The parity of m alternates as in the simulation, and in Eqs. 11 and 12 that oscillation "
    "grows. With hereditary sex, pair and finite have the simulation's orbit (figure 16).",
)
def mean_field_oscillation(runner: Runner) -> Measurement:
    """In the equations that the paper has, which are without hereditary sex."""
    modes = fixed_point(as_in_the_paper(Model("A", gamma=1)), closure="pool").eigenvalues
    lasting = any((modes.real < 0) & (abs(modes) >= 1))
    return exact("an oscillating mode of Eqs. 11 and 12 that does not decay (1 is yes)", 0, lasting)


@claim(
    "IV A",
    f"Model B's distributions of ⟨m⟩ split into several peaks at σ_c ≈ {paper.CRITICAL_SIGMA}.",
    "Split windows do appear near the paper's σ_c. But a window holds only a few hops, so ⟨m⟩_a "
    "mostly keeps one peak until σ is far larger. By ⟨m⟩_s alone, which we looked at only after "
    "fixing this test, half of the windows are split near the paper's value (figure 18).",
)
def critical_sigma(runner: Runner) -> Measurement:
    runs = runner.watch(setups.splitting())
    shares = [(run.settings["sigma"], run.average(intermittency.is_split)) for run in runs]
    quantity = "σ at which both have several peaks in half the windows of 10,000 steps, Γ = 0.001"
    if found := intermittency.critical_sigma(shares):
        return simulated(quantity, paper.CRITICAL_SIGMA, *found)
    _, (first, _) = shares[0]
    (sigma, share), side = (shares[0], "an upper") if first >= 0.5 else (shares[-1], "a lower")
    quantity += f"; only {side} bound, as the share there is {with_error(*share, 2)}"
    return simulated(quantity, paper.CRITICAL_SIGMA, sigma, None)


@claim("IV A", "Beyond σ_c, the two populations move more or less in phase.")
def in_phase(runner: Runner) -> Measurement:
    found = runner.watch([setups.hopping()])[0].average(intermittency.correlation)
    quantity = "the mean correlation of ⟨m⟩_a and ⟨m⟩_s in a window of figure 8"
    return verdicts.holds(quantity, *found, above=intermittency.IN_PHASE)


@claim(
    "IV A",
    "Beyond σ_c, their excursions go all the way down to the wild type.",
    "The wild type is only one of the viable genotypes over which the population walks, so few "
    "windows of the paper's length reach it (figure 17).",
)
def wild_type(runner: Runner) -> Measurement:
    (run,) = runner.watch([setups.hopping()])
    found, total = run.average(intermittency.reaches_wild_type), sum(map(len, run.replicates))
    quantity = f"share of {total} windows like figure 8 in which both means fall below ½"
    return verdicts.seen_once(quantity, *found, usual=intermittency.USUAL)


claim(
    "IV A",
    f"Below σ_c, ⟨m⟩_s is about {paper.MEAN_M_SEXUAL_BELOW_CRITICAL}.",
    "⟨m⟩_s has no plateau (figure 15), so the verdict rests on our choice of σ. It passes the "
    "paper's value at a slightly larger σ, still below σ_c.",
)(_mean_m_sexual, paper.MEAN_M_SEXUAL_BELOW_CRITICAL, setups.windows(0.01))

claim(
    "IV A",
    f"At large σ, ⟨m⟩_s is close to {paper.MEAN_M_SEXUAL_ABOVE_CRITICAL}.",
    "Inbred sexuals approach the asexuals' mean, which is itself below 3.",
)(_mean_m_sexual, paper.MEAN_M_SEXUAL_ABOVE_CRITICAL, setups.hopping())

claim(
    "IV A",
    f"The mean field has ⟨m⟩_a = {paper.STRONG_DRIVE_MEAN_M_ASEXUAL} at strong drive.",
    "The paper's value results if the classes m ≥ 4 are left out of the mean.",
)(_strong_drive, paper.STRONG_DRIVE_MEAN_M_ASEXUAL, "asexual")

claim("IV A", f"The mean field has ⟨m⟩_s = {paper.STRONG_DRIVE_MEAN_M_SEXUAL} at strong drive.")(
    _strong_drive, paper.STRONG_DRIVE_MEAN_M_SEXUAL, "sexual"
)


@claim(
    "IV B",
    "At Γ = 0.0001, over a run of a million steps, the asexual distribution has given values.",
    "The shift is there, and comes from finite β (figure 14). The wild-type start is part of this "
    "average, and adds to the steady state's m = 0 and m = 1.",
)
def slow_distribution(runner: Runner) -> Measurement:
    """Over the whole run, from the wild type: here the paper does not say that it drops steps."""
    model = Model("asexual", gamma=paper.SLOW_GAMMA)
    run = setups.planned(model, burn_in=0, transient=0, steps=setups.LONGEST)
    ((_, shapes),) = runner.watch([run], setups.time_average, full=True)
    ours = map(intermittency.mean_of, np.array(shapes)[:, ASEXUAL].T)
    return cells(paper.SLOW_ASEXUAL_DISTRIBUTION, ours)


claim(
    "IV B",
    f"At slow drive, Model A's asexuals peak at m = {paper.SLOW_ASEXUAL_PEAK}.",
    "Asexuals have nearly the same shape with and without sex, and the paper itself puts that "
    "peak at m = 2. Its two peaks may be swapped.",
)(peak, paper.SLOW_ASEXUAL_PEAK, setups.model_a(paper.SLOW_GAMMA), ASEXUAL)

claim(
    "IV B",
    f"At slow drive, Model A's sexuals peak at m = {paper.SLOW_SEXUAL_PEAK}.",
    "The classes m = 1 and m = 2 are close (figure 11). The paper's two peaks may be swapped.",
)(peak, paper.SLOW_SEXUAL_PEAK, setups.model_a(paper.SLOW_GAMMA), SEXUAL)


@claim("IV B", "The mean field, at β = inf, shows no shift at slow drive.")
def mean_field_slow_distribution(runner: Runner) -> Measurement:
    fast, slow = (_pool(runner, Model("asexual", gamma=g)) for g in (1e-3, paper.SLOW_GAMMA))
    drift = abs(slow.percent[ASEXUAL, :4] / fast.percent[ASEXUAL, :4] - 1).max()
    quantity = "largest relative change from Γ = 0.001 to 0.0001, m < 4"
    return verdicts.deviation(quantity, float(drift), None)
