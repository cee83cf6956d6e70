"""What one source says about one model, in plain numbers that can be stored as they are."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from compare._points.point import LENGTHS
from meanfield import FixedPoint, MeanFieldError, Model, fixed_point
from montecarlo import Result

Floats = NDArray[np.float64]
Cells = list[list[float | None]]  # [kind][m]; None where undefined

KINDS = ("asexual", "sexual")
ASEXUAL, SEXUAL = 0, 1
SIMULATION = "montecarlo"
#: What only a closure that knows N can predict.
FLUCTUATIONS = ("diversity_asexual", "mean_m_asexual_variance")

_MARGINAL = "its fixed point is marginal: the map keeps oscillating, with another time average"


@dataclass(frozen=True)
class Answer:
    """One source's distribution in percent, or the reason why it has none.

    `status` is "ok", "marginal", "drifting", "imprecise" or "partly_lost" with a distribution, and
    "no_answer", "asexuals_lost" or "failed" without one. `note` explains all but "ok", and has a
    closure's caveat if it is known to fall short here.
    """

    source: str
    status: str = "ok"
    note: str = ""
    #: `percent`, `percent_of_kind`, and the `stderr` and `stderr_of_kind` of a simulation.
    cells: dict[str, Cells] = field(default_factory=dict)
    scalars: dict[str, float | str | None] = field(default_factory=dict)

    @property
    def percent(self) -> Floats:
        """[kind, m]; only for an answer that has cells."""
        return np.array(self.cells["percent"], dtype=float)

    def number(self, name: str) -> float | None:
        value = self.scalars.get(name)
        return None if isinstance(value, str) else value


def significant(value: float | None, digits: int = 10) -> float | None:
    """Rounded to the digits that do not depend on the order of a library's sums; NaN is None."""
    return None if value is None or math.isnan(value) else float(f"{value:.{digits}g}")


def total_variation(first: Answer | None, second: Answer | None) -> float | None:
    """Half the summed absolute difference of two distributions, from 0 to 1."""
    if not (first and second and first.cells and second.cells):
        return None
    return significant(abs(first.percent - second.percent).sum() / 200, 6)


def _cells(values: ArrayLike) -> Cells:
    return [[significant(value) for value in row] for row in np.asarray(values).tolist()]


def ratio(part: Floats, whole: Floats) -> Floats:
    """NaN where `whole` is zero."""
    return part / np.where(whole == 0, np.nan, whole)


def exact_answer(source: str, fractions: ArrayLike, status: str = "ok", note: str = "") -> Answer:
    """An answer without sampling error, from fractions indexed [kind, m]."""
    percent = 100 * np.asarray(fractions, dtype=float)
    shapes = ratio(percent, percent.sum(axis=1, keepdims=True))
    mean_m = shapes @ np.arange(percent.shape[1])
    scalars: dict[str, float | str | None] = {
        "sexual_percent": significant(percent[1].sum()),
        "mean_m_asexual": significant(mean_m[0]),
        "mean_m_sexual": significant(mean_m[1]),
    }
    cells = {"percent": _cells(percent), "percent_of_kind": _cells(100 * shapes)}
    return Answer(source, status, note, cells, scalars)


def closure_answer(model: Model, closure: str, population: int = 1000) -> Answer:
    try:
        return answer_of(fixed_point(model, closure=closure, population=population))
    except MeanFieldError as error:
        return Answer(closure, "no_answer", str(error))


def answer_of(point: FixedPoint) -> Answer:
    closure = point.closure
    if point.stability == "unstable":
        note = f"its fixed point is unstable (|λ| = {abs(point.eigenvalues[0]):.4g})"
        return Answer(closure, "no_answer", note, scalars={"stability": point.stability})
    stable = point.stability == "stable"
    note = "; ".join(filter(None, (None if stable else _MARGINAL, point.caveat)))
    answer = exact_answer(
        closure, [point.asexual, point.sexual], "ok" if stable else "marginal", note
    )
    answer.scalars["stability"] = point.stability
    answer.scalars["relaxation_time"] = significant(point.relaxation_time, 4) if stable else None
    for name in FLUCTUATIONS:
        if (value := getattr(point, name)) is not None:
            answer.scalars[name] = significant(value, 6)
    return answer


def simulation_answer(result: Result) -> Answer:
    answer = Answer(SIMULATION, result.status, result.note)
    scalars = {
        "takeover_percent": _percent(result.takeover_fraction),
        "takeover_percent_stderr": _percent(result.takeover_fraction_error),
        "takeover_time": result.takeover_time,
        "takeover_time_stderr": result.takeover_time_error,
    }
    if result.by_replicate:
        fractions = [result.asexual, result.sexual]
        answer = exact_answer(SIMULATION, fractions, result.status, result.note)
        if result.asexual_error is not None:
            errors = np.array([result.asexual_error, result.sexual_error])
            answer.cells["stderr"] = _cells(100 * errors)
            answer.cells["stderr_of_kind"] = _cells(100 * _shape_errors(result))
        scalars |= {
            "sexual_percent_stderr": _percent(result.sexual_fraction_error),
            "mean_m_asexual_stderr": result.mean_m_asexual_error,
            "mean_m_sexual_stderr": result.mean_m_sexual_error,
            "diversity": result.diversity,
            "diversity_stderr": result.diversity_error,
        }
    answer.scalars.update({name: significant(value) for name, value in scalars.items()})
    answer.scalars.update(completed=len(result.by_replicate), lost=len(result.lost))
    if result.precision is not None:  # the run chose its own lengths
        answer.scalars.update({name: getattr(result.plan, name) for name in LENGTHS})
    return answer


def _percent(fraction: float | None) -> float | None:
    return None if fraction is None else 100 * fraction


def _shape_errors(result: Result) -> Floats:
    """Standard errors of each cell's share of its kind, a ratio of means, by the delta method."""
    samples = np.array(list(result.by_replicate.values()))
    totals = samples.sum(axis=2, keepdims=True)
    shapes = ratio(samples.mean(axis=0), totals.mean(axis=0))
    influence = ratio(samples - shapes * totals, totals.mean(axis=0))
    errors = influence.std(axis=0, ddof=1) / math.sqrt(len(samples))
    return np.where(np.count_nonzero(totals, axis=0) < 2, np.nan, errors)
