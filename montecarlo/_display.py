"""How a result shows itself, at a prompt and in a notebook."""

import math
from typing import TYPE_CHECKING

from meanfield.model import html_table

if TYPE_CHECKING:
    from montecarlo.result import Result


def line(result: "Result") -> str:
    answers = [f"{name} {value}" for name, value in _answers(result).items()]
    return f"<Result, {result.status}: {', '.join([*answers, _sizes(result)])}>"


def table(result: "Result") -> str:
    plan = result.plan
    lengths = f"{plan.burn_in:,} burn-in, {plan.transient:,} transient, {plan.steps:,} recorded"
    rows = {
        **_answers(result),
        "status": ": ".join(filter(None, (result.status, result.note))),
        "precision": result.precision,
        "size": _sizes(result),
        "steps": lengths,
        "conversion steps": plan.conversion_steps,
        "seed": plan.seed,
    }
    known = [row for row in rows.items() if row[1] is not None]
    return html_table(f"Simulation of {plan.model}", ("quantity", "value ± standard error"), known)


def _sizes(result: "Result") -> str:
    count = result.plan.replicates
    return f"N = {result.plan.population:,}, {count:,} replicate{'s' * (count > 1)}"


def _answers(result: "Result") -> dict[str, str]:
    shown = {}
    if result.by_replicate:
        shown["sexual share"] = _percent(result.sexual_fraction, result.sexual_fraction_error)
        if result.mean_m_asexual is not None:
            shown["⟨m⟩_a"] = _with_error(result.mean_m_asexual, result.mean_m_asexual_error)
        if result.mean_m_sexual is not None:
            shown["⟨m⟩_s"] = _with_error(result.mean_m_sexual, result.mean_m_sexual_error)
    if result.takeover_fraction is not None:
        shown["takeovers"] = _percent(result.takeover_fraction, result.takeover_fraction_error)
    if result.takeover_time is not None:
        shown["steps to takeover"] = _with_error(result.takeover_time, result.takeover_time_error)
    return shown


def _percent(fraction: float, error: float | None) -> str:
    return _with_error(100 * fraction, error and 100 * error) + "%"


def _with_error(value: float, error: float | None) -> str:
    """To the second digit of the error. An error that is only rounding is left out."""
    if error is None or error <= 1e-12 * value:
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    decimals = max(0, 1 - math.floor(math.log10(error)))
    return f"{value:,.{decimals}f} ± {error:,.{decimals}f}"
