"""Our measurement of each of the paper's claims."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from compare import _studies as studies
from compare import paper
from compare._answers import KINDS, SIMULATION, Answer
from compare._describe import model_name, scalar
from compare._lab import Lab, Run
from compare._paper_tables import as_in_the_paper, published
from compare._verdicts import Measurement, bounded, computed, deviation, exact, simulated, worst
from meanfield import Model, fixed_point, iterate

Estimate = tuple[float, float]  # a value and its standard error

ASEXUAL, SEXUAL = 0, 1
_ROUNDING = 1e-12


def _simulated(lab: Lab, runs: Iterable[Run]) -> list[Answer]:
    return [comparison.answers[SIMULATION] for comparison in lab.simulate(runs)]


def _pool(lab: Lab, model: Model) -> Answer:
    return lab.solve([as_in_the_paper(model)])[0].answers["pool"]


def _estimate(answer: Answer, name: str = "sexual_percent") -> Estimate:
    value = scalar(answer, name)
    if value is None:
        raise RuntimeError(f"{name} is undefined in one of the runs; try another seed")
    return value, scalar(answer, f"{name}_stderr") or 0.0


def _shape(answer: Answer, kind: int) -> list[Estimate]:
    """Fractions of one kind, over m."""
    values, errors = answer.cells["percent_of_kind"], answer.cells.get("stderr_of_kind")
    return [
        ((value or 0) / 100, (errors[kind][m] or 0) / 100 if errors else 0)
        for m, value in enumerate(values[kind])
    ]


def _change(quantity: str, first: Estimate, second: Estimate) -> Measurement:
    """The relative change from one independent estimate to another."""
    ratio = second[0] / first[0]
    return deviation(quantity, ratio - 1, math.hypot(second[1], ratio * first[1]) / first[0])


def _against_distribution(answer: Answer, printed: Sequence[Decimal]) -> Measurement:
    cells = enumerate(zip(printed, _shape(answer, ASEXUAL), strict=False))
    return worst(simulated(f"worst cell: m = {m}", value, *ours) for m, (value, ours) in cells)


def _shape_change(lab: Lab, slow: Run, fast: Run, kind: int) -> Measurement:
    """Over m < μ; the class at the threshold is proportional to Γ and nearly empty."""
    first, second = (_shape(answer, kind) for answer in _simulated(lab, [slow, fast]))
    span = f"from Γ = {slow.model.gamma:g} to {fast.model.gamma:g}"
    return worst(
        _change(f"largest relative change {span}: m = {m}", first[m], second[m])
        for m in range(math.ceil(slow.model.mu))
    )


def _off_line(lab: Lab, runs: Sequence[Run], x: Sequence[float]) -> Measurement:
    """The largest residual from the best line through the origin, over the largest share."""
    shares, errors = np.array([_estimate(answer) for answer in _simulated(lab, runs)]).T
    residuals = shares - np.dot(x, shares) / np.dot(x, x) * np.array(x)
    at = np.abs(residuals).argmax()
    quantity = "largest residual from a line through 0, over the largest share"
    return deviation(
        quantity, float(residuals[at] / shares.max()), float(errors[at] / shares.max())
    )


def asexual_distribution(lab: Lab) -> Measurement:
    (answer,) = _simulated(lab, [studies.asexual(1 / paper.POPULATION)])
    return _against_distribution(answer, paper.ASEXUAL_DISTRIBUTION)


def asexual_independence(lab: Lab) -> Measurement:
    return _shape_change(lab, studies.asexual(1e-3), studies.asexual(0.1), ASEXUAL)


def sexual_independence(lab: Lab) -> Measurement:
    return _shape_change(lab, studies.model_a(1e-3), studies.model_a(0.1), SEXUAL)


def settling(lab: Lab) -> Measurement:
    """The tables' cases at Γ = 0.001, 2L/Γ steps after sex is switched on."""
    changes = []
    for steady in (studies.model_a(1e-3), studies.model_b(1e-3, 0.01), studies.model_b(1e-3, 1)):
        span, step = 2 * steady.model.loci, steady.model.gamma
        # Many short replicates, because this is a single moment and not a time average.
        moment = steady._replace(transient=span - step, steps=step, replicates=200)
        final, early = map(_estimate, _simulated(lab, [steady, moment]))
        case = model_name(steady.model, "gamma", "sigma")
        changes.append(_change(f"largest relative error of the sexual share: {case}", final, early))
    return worst(changes)


def scatter(lab: Lab) -> Measurement:
    (answer,) = _simulated(lab, [studies.model_a(1e-3)])
    (share, error), runs = _estimate(answer), scalar(answer, "completed") or 0
    spread = error * math.sqrt(runs) / share
    quantity = "relative standard deviation of the sexual share between runs; Model A, Γ = 0.001"
    return bounded(quantity, paper.RELATIVE_ERROR, spread, spread / math.sqrt(2 * (runs - 1)))


def share(lab: Lab, printed: Decimal, run: Run) -> Measurement:
    (answer,) = _simulated(lab, [run])
    return simulated(f"sexual share in % at Γ = {run.model.gamma:g}", printed, *_estimate(answer))


def peak(lab: Lab, printed: int, run: Run, kind: int) -> Measurement:
    (answer,) = _simulated(lab, [run])
    quantity = f"most frequent m at Γ = {run.model.gamma:g}"
    (second, second_error), (first, first_error) = sorted(_shape(answer, kind))[-2:]
    found = exact(quantity, printed, int(answer.percent[kind].argmax()))
    return dataclasses.replace(found, tied=first - second < 2 * (first_error + second_error))


def hereditary_a_linearity(lab: Lab) -> Measurement:
    gammas = studies.HEREDITARY_A_GAMMAS
    return _off_line(lab, [studies.model_a(gamma, hereditary=True) for gamma in gammas], gammas)


def collapse(lab: Lab) -> Measurement:
    changes = []
    for ratio in studies.COLLAPSE_RATIOS:
        runs = [studies.model_b(gamma, ratio) for gamma in studies.COLLAPSE_GAMMAS]
        shares = sorted(map(_estimate, _simulated(lab, runs)))
        quantity = f"largest relative spread between four Γ: σ/Γ = {ratio:g}"
        changes.append(_change(quantity, shares[0], shares[-1]))
    return worst(changes)


def hereditary_b_linearity(lab: Lab) -> Measurement:
    sigmas = studies.HEREDITARY_B_SIGMAS
    return worst(
        _off_line(lab, [studies.hereditary_b(gamma, sigma) for sigma in sigmas], sigmas)
        for gamma in studies.HEREDITARY_B_GAMMAS
    )


def table_cells(lab: Lab, table: str) -> Measurement:
    cells = []
    for case in paper.TABLE_CASES:
        if case.table == table:
            ours, gamma, sigma = _pool(lab, case.model).percent, case.model.gamma, case.model.sigma
            where = f"σ/Γ = {sigma / gamma:g}" if sigma else f"Γ = {gamma:g}"
            for kind, printed in enumerate((case.asexual, case.sexual)):
                cells += [
                    computed(
                        f"worst cell, in %: {KINDS[kind]} m = {m}, {where}",
                        value,
                        float(ours[kind, m]),
                    )
                    for m, value in enumerate(printed)
                ]
    return max(cells, key=lambda cell: cell.distance - cell.loose_tolerance)


def table_one_shape(lab: Lab) -> Measurement:
    """Our shape, scaled to the table's own asexual total."""
    cells = []
    for case in paper.TABLE_CASES[:2]:
        shape, total = _shape(_pool(lab, case.model), ASEXUAL), published(case).percent[0].sum()
        cells += [
            computed(
                f"worst cell, in %: m = {m}, Γ = {case.model.gamma:g}",
                value,
                float(total * shape[m][0]),
            )
            for m, value in enumerate(case.asexual[:4])
        ]
    return worst(cells)


def mean_field_share(lab: Lab, printed: Decimal, gamma: float) -> Measurement:
    value, _ = _estimate(_pool(lab, Model("A", gamma=gamma)))
    return computed(f"sexual share in % at Γ = {gamma:g}", printed, value)


def mean_field_peak(lab: Lab) -> Measurement:
    ours = _pool(lab, Model("A")).percent[SEXUAL].argmax()
    return exact("most frequent m at Γ = 0.001", paper.MEAN_FIELD_SEXUAL_PEAK, int(ours))


def conservation(lab: Lab) -> Measurement:
    path = iterate(as_in_the_paper(Model("A", gamma=0.01)), closure="pool", steps=5000)
    change = np.abs(path.asexual.sum(axis=1) + path.sexual_fraction - 1).max()
    quantity = "largest relative change of N in 5000 steps, with haploids at m = 5 replaced"
    return exact(quantity, 0, round(float(change), 13), _ROUNDING)


def conservation_as_printed(lab: Lab) -> Measurement:
    from meanfield import symbolic

    model = Model("B", loci=2)
    change = symbolic.pool_equations(model, printed_eq14=True).population_change()
    values = {symbolic.n_H(m): int(m == 0) for m in range(model.loci + 1)}
    values |= {symbolic.n_D(m): 0 for m in range(model.loci + 1)}
    rate = float(change.subs(values).subs(symbolic.gamma, 1))
    return exact("relative change of N per step from the wild type, over Γ", 0, rate, _ROUNDING)


def period(lab: Lab) -> Measurement:
    _, series = lab.series(studies.oscillation())
    shares = np.array([replicate.sexual_fraction for replicate in series])
    shares -= shares.mean()
    lags = (k for k in range(1, 50) if (shares[:, k:] * shares[:, :-k]).mean() > shares.var() / 2)
    return exact("first lag with an autocorrelation above ½, in steps", paper.PERIOD, next(lags, 0))


def mean_field_oscillation(lab: Lab) -> Measurement:
    point = fixed_point(as_in_the_paper(studies.oscillation().model), closure="pool")
    lasting = ((point.eigenvalues.real < 0) & (abs(point.eigenvalues) >= 1)).any()
    return exact("an oscillating mode of pool that does not decay (1 is yes)", 0, int(lasting))


def critical_sigma(lab: Lab) -> Measurement:
    """The paper reads σ_c off a plot. We take the σ halfway between its two levels of ⟨m⟩_s."""
    halfway = float(paper.MEAN_M_SEXUAL_BELOW_CRITICAL + paper.MEAN_M_SEXUAL_ABOVE_CRITICAL) / 2
    sigmas = studies.INBREEDING_SIGMAS
    answers = _simulated(lab, map(studies.inbreeding, sigmas))
    curve = [(s, *_estimate(a, "mean_m_sexual")) for s, a in zip(sigmas, answers, strict=True)]
    segments = list(itertools.pairwise(curve))
    crossing = next((segment for segment in segments if segment[1][1] >= halfway), segments[-1])
    (low, below, below_error), (high, above, above_error) = crossing
    part, slope = (halfway - below) / (above - below), math.log(high / low) / (above - below)
    sigma = low * (high / low) ** part
    error = sigma * abs(slope) * math.hypot((1 - part) * below_error, part * above_error)
    return simulated(
        f"σ at which ⟨m⟩_s is {halfway:g}; Γ = 0.001", paper.CRITICAL_SIGMA, sigma, error
    )


def mean_m_sexual(lab: Lab, printed: Decimal, sigma: float) -> Measurement:
    (answer,) = _simulated(lab, [studies.inbreeding(sigma)])
    quantity = f"⟨m⟩_s at σ = {sigma:g}, Γ = 0.001"
    return simulated(quantity, printed, *_estimate(answer, "mean_m_sexual"))


def strong_drive(lab: Lab, printed: Decimal, kind: int) -> Measurement:
    value, _ = _estimate(_pool(lab, paper.STRONG_DRIVE), f"mean_m_{KINDS[kind]}")
    return computed(f"⟨m⟩_{KINDS[kind][0]} at σ = 0.9, Γ = 0.1", printed, value)


def slow_distribution(lab: Lab) -> Measurement:
    (answer,) = _simulated(lab, [studies.asexual(paper.SLOW_GAMMA)])
    return _against_distribution(answer, paper.SLOW_ASEXUAL_DISTRIBUTION)


def mean_field_slow_distribution(lab: Lab) -> Measurement:
    fast, slow = (_pool(lab, Model("asexual", gamma=g)) for g in (1e-3, paper.SLOW_GAMMA))
    change = np.abs(slow.percent[ASEXUAL, :4] / fast.percent[ASEXUAL, :4] - 1).max()
    return deviation("largest relative change from Γ = 0.001 to 0.0001, m < 4", float(change), None)
