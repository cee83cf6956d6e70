"""The claims of section III, on the mean-field equations."""

from decimal import Decimal

import numpy as np

from compare import paper
from compare._paper import setups
from compare._paper.claims import measure
from compare._paper.claims.verdicts import Measurement, claim, computed, exact, worst
from compare._paper.runner import Runner
from compare._paper.snapshot import as_in_the_paper
from compare._paper.tables import published
from compare._study.quantities import ASEXUAL, KINDS, SEXUAL
from meanfield import Model, iterate

_ROUNDING = 1e-12
_TABLE_ONE = (
    "The likely cause is a stray factor 1/2 in Eqs. 9 and 10, which a search found. With it the "
    "column for Γ = 0.01 is nearly a fixed point, and that for Γ = 0.001 is a run stopped early, "
    "with a fitted start and stop (the tables' snapshot)."
)


def table_cells(runner: Runner, table: str) -> Measurement:
    cells = []
    for case in (case for case in paper.TABLE_CASES if case.table == table):
        ours, model = measure.pool(runner, case.model).percent.tolist(), case.model
        where = f"σ/Γ = {model.sigma / model.gamma:g}" if model.sigma else f"Γ = {model.gamma:g}"
        for kind, printed in enumerate((case.asexual, case.sexual)):
            for m, value in enumerate(printed):
                quantity = f"worst cell, in %: {KINDS[kind]} m = {m}, {where}"
                cells.append(computed(quantity, value, ours[kind][m]))
    return max(cells, key=lambda cell: cell.distance - cell.loose_tolerance)


def mean_field_share(runner: Runner, printed: Decimal, gamma: float) -> Measurement:
    value, _ = measure.estimate(measure.pool(runner, Model("A", gamma=gamma)))
    return computed(f"sexual share in % at Γ = {gamma:g}", printed, value)


@claim("III B", "Model A's equations conserve the population.")
def conservation(runner: Runner) -> Measurement:
    path = iterate(as_in_the_paper(Model("A", gamma=0.01)), closure="pool", steps=5000)
    change = np.abs(path.asexual.sum(axis=1) + path.sexual_fraction - 1).max()
    quantity = "largest relative change of N in 5000 steps, with haploids at m = 5 replaced"
    return exact(quantity, 0, round(float(change), 13), _ROUNDING)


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


@claim("III B", "Table I is the steady state of Model A's equations.", _TABLE_ONE)
def table_one(runner: Runner) -> Measurement:
    return table_cells(runner, "I")


@claim(
    "III B",
    "Table I's asexuals have the steady state's shape, for m < 4.",
    "The differences exceed the table's rounding, though barely. The column for Γ = 0.001 is "
    "likely a run stopped early (the tables' snapshot). That for Γ = 0.01 has fewer asexuals at "
    "m = 4 than any reading that we tried.",
)
def table_one_shape(runner: Runner) -> Measurement:
    """Our shape, scaled to the table's own asexual total."""
    cells = []
    for case in paper.TABLE_CASES[:2]:
        shape = measure.shape(measure.pool(runner, case.model), ASEXUAL)
        total = float(published(case).percent[0].sum())
        for m, value in enumerate(case.asexual[:4]):
            quantity = f"worst cell, in %: m = {m}, Γ = {case.model.gamma:g}"
            cells.append(computed(quantity, value, total * shape[m][0]))
    return worst(cells)


@claim(
    "III B",
    f"The mean field of Model A has {paper.TABLE_CASES[0].totals[1]}% sexuals at Γ = 0.001.",
    _TABLE_ONE,
)
def table_one_share(runner: Runner) -> Measurement:
    return mean_field_share(runner, paper.TABLE_CASES[0].totals[1], 1e-3)


@claim(
    "III B",
    f"The mean field of Model A saturates at {paper.MEAN_FIELD_SATURATED_SHARE}% sexuals as Γ "
    "grows.",
    "It goes on rising beyond Γ = 0.01, the last value in Table I (figure 1).",
)
def mean_field_saturation(runner: Runner) -> Measurement:
    return mean_field_share(runner, paper.MEAN_FIELD_SATURATED_SHARE, 0.1)


@claim("III B", f"Model A's sexuals peak at m = {paper.SIMULATED_SEXUAL_PEAK} in the simulation.")
def simulated_peak(runner: Runner) -> Measurement:
    return measure.peak(runner, paper.SIMULATED_SEXUAL_PEAK, setups.model_a(1e-3), SEXUAL)


@claim("III B", f"Model A's sexuals peak at m = {paper.MEAN_FIELD_SEXUAL_PEAK} in the mean field.")
def mean_field_peak(runner: Runner) -> Measurement:
    ours = measure.pool(runner, Model("A")).percent[SEXUAL].argmax()
    return exact("most frequent m at Γ = 0.001", paper.MEAN_FIELD_SEXUAL_PEAK, int(ours))


@claim(
    "III B",
    "Table II is the steady state of Model B's equations.",
    "It is no fixed point: its asexual shape differs from Table I's. It is likely a run "
    "stopped early. With a fitted start and stop the equations come close, and twice as close "
    "with the factor 1/2 that accounts for Table I (the tables' snapshot).",
)
def table_two(runner: Runner) -> Measurement:
    return table_cells(runner, "II")
