"""What one source says about one model, in plain numbers that can be stored as they are."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meanfield import MeanFieldError, Model, fixed_point
from montecarlo import Result

Floats = NDArray[np.float64]
Cells = list[list[float | None]]  # [kind][m]; None where undefined

KINDS = ("asexual", "sexual")
ASEXUAL, SEXUAL = 0, 1
SIMULATION = "montecarlo"


@dataclass(frozen=True)
class Answer:
    """One source's distribution in percent, or the reason why it has none.

    `status` is "ok", "marginal", "drifting" or "partly_lost" with a distribution, and "no_answer",
    "asexuals_lost" or "failed" without one. `note` explains all but "ok".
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


def _cells(values: ArrayLike) -> Cells:
    return [[significant(value) for value in row] for row in np.asarray(values).tolist()]


def _ratio(part: Floats, whole: Floats) -> Floats:
    """NaN where `whole` is zero."""
    return part / np.where(whole == 0, np.nan, whole)


def exact_answer(source: str, fractions: ArrayLike, status: str = "ok", note: str = "") -> Answer:
    """An answer without sampling error, from fractions indexed [kind, m]."""
    percent = 100 * np.asarray(fractions, dtype=float)
    shapes = _ratio(percent, percent.sum(axis=1, keepdims=True))
    mean_m = shapes @ np.arange(percent.shape[1])
    scalars: dict[str, float | str | None] = {
        "sexual_percent": significant(percent[1].sum()),
        "mean_m_asexual": significant(mean_m[0]),
        "mean_m_sexual": significant(mean_m[1]),
    }
    cells = {"percent": _cells(percent), "percent_of_kind": _cells(100 * shapes)}
    return Answer(source, status, note, cells, scalars)


def closure_answer(model: Model, closure: str) -> Answer:
    try:
        point = fixed_point(model, closure=closure)
    except MeanFieldError as error:
        return Answer(closure, "no_answer", str(error))
    if point.stability == "unstable":
        note = f"its fixed point is unstable (|λ| = {abs(point.eigenvalues[0]):.4g})"
        return Answer(closure, "no_answer", note, scalars={"stability": point.stability})
    status, note = "ok", ""
    if point.stability == "marginal":
        status = "marginal"
        note = "its fixed point is marginal: the map keeps oscillating, with another time average"
    answer = exact_answer(closure, [point.asexual, point.sexual], status, note)
    answer.scalars["stability"] = point.stability
    stable = point.stability == "stable"
    answer.scalars["relaxation_time"] = significant(point.relaxation_time, 4) if stable else None
    return answer


def simulation_answer(result: Result) -> Answer:
    counts = {"completed": len(result.by_replicate), "lost": len(result.lost)}
    note = "; ".join(filter(None, (result.loss, result.drift)))
    if not result.by_replicate:
        return Answer(SIMULATION, result.outcome, note, scalars={**counts})
    status = result.outcome if result.lost else "drifting" if result.drift else "ok"
    answer = exact_answer(SIMULATION, [result.asexual, result.sexual], status, note)
    if result.asexual_error is not None:
        answer.cells["stderr"] = _cells(100 * np.array([result.asexual_error, result.sexual_error]))
        answer.cells["stderr_of_kind"] = _cells(100 * _shape_errors(result))
    share_error = result.sexual_fraction_error
    scalars = {
        "sexual_percent_stderr": None if share_error is None else 100 * share_error,
        "mean_m_asexual_stderr": result.mean_m_asexual_error,
        "mean_m_sexual_stderr": result.mean_m_sexual_error,
        "diversity": result.diversity,
        "diversity_stderr": result.diversity_error,
    }
    answer.scalars.update({name: significant(value) for name, value in scalars.items()}, **counts)
    return answer


def _shape_errors(result: Result) -> Floats:
    """Standard errors of each cell's share of its kind, a ratio of means, by the delta method."""
    samples = np.array(list(result.by_replicate.values()))
    totals = samples.sum(axis=2, keepdims=True)
    shapes = _ratio(samples.mean(axis=0), totals.mean(axis=0))
    influence = _ratio(samples - shapes * totals, totals.mean(axis=0))
    errors = influence.std(axis=0, ddof=1) / math.sqrt(len(samples))
    return np.where(np.count_nonzero(totals, axis=0) < 2, np.nan, errors)
