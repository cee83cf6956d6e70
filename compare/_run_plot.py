"""The plot of one run: its distributions, and one replicate's course against the closures'."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from compare._answers import KINDS, SIMULATION
from compare._comparison import Comparison
from compare._courses import closure_course, simulated_course
from compare._describe import model_name, scalar
from compare._style import COLOURS, INK, MEAN_M, SHARE, legend, panels, save, source_style, styled
from meanfield import CLOSURES, MeanFieldError
from montecarlo import Simulation

_RECORDS = 1000
_MOST_STEPS = 200_000  # of a closure at L = 15, which takes some seconds
_TRACE = {"color": "#999999", "linewidth": 0.6}


def save_run_plot(comparison: Comparison, path: Path) -> None:
    point = comparison.point
    colours = {SIMULATION: INK} | dict(zip(CLOSURES, COLOURS[1::-1] + COLOURS[2:], strict=False))
    styles = {source: source_style(source, colours[source]) for source in comparison.answers}
    entries = {}
    with styled():
        figure, axes = panels(2, 2)
        figure.suptitle(model_name(point.model) + f", N = {point.population:,}" * bool(point.plan))
        for kind, panel in enumerate(axes[:2]):
            _draw_distribution(panel, comparison, kind, styles)
        burn_in, steps = _window(comparison)
        interval = max(1, (burn_in + steps) // _RECORDS) | 1  # odd, to show a period of 2
        if point.plan:
            run = Simulation(
                point.model, population=point.population, seed=point.plan.seed, burn_in=burn_in
            )
            trace = simulated_course(run.record(burn_in + steps, record_every=interval))
            _draw_course(axes[2:], trace, _TRACE)
            lost = "" if comparison.answers[SIMULATION].cells else " (asexuals lost)"
            entries = {f"simulation{lost}": styles[SIMULATION], "replicate 0": _TRACE}
        for closure in CLOSURES:
            trace, remark = _closure_trace(comparison, closure, burn_in, steps, interval)
            _draw_course(axes[2:], trace, styles[closure])
            entries[closure + remark] = styles[closure]
        axes[2].set(xlabel="step", ylabel=SHARE)
        axes[3].set(xlabel="step", ylabel=f"{MEAN_M['asexual']} and {MEAN_M['sexual']}")
        for panel in axes[2:]:
            panel.ticklabel_format(axis="x", scilimits=(0, 4), useMathText=True)
        legend(figure, entries)
        save(figure, path)


def _window(comparison: Comparison) -> tuple[int, int]:
    """The steps to show without and with sex: enough to see the approach to the steady state."""
    times = [scalar(answer, "relaxation_time") for answer in comparison.answers.values()]
    settled = math.ceil(12 * max(filter(None, times), default=10))
    plan = comparison.point.plan
    if plan is None:
        return 0, settled
    return plan.burn_in, min(plan.transient + plan.steps, max(settled, plan.burn_in, 100))


def _closure_trace(
    comparison: Comparison, closure: str, burn_in: int, steps: int, interval: int
) -> tuple[pd.DataFrame, str]:
    """The closure's course, or failing that its fixed point, and a remark for the legend."""
    model, answer = comparison.point.model, comparison.answers[closure]
    reason = "too many steps"
    if (burn_in + steps) * max(1, (model.loci / 20) ** 3) <= _MOST_STEPS:
        try:
            return closure_course(
                model, closure, burn_in=burn_in, steps=steps, record_every=interval
            ), ""
        except MeanFieldError:
            reason = "invalid trajectory"
    names = ("sexual_percent", "mean_m_asexual", "mean_m_sexual")
    level = {"time": [burn_in, burn_in + steps], **{name: scalar(answer, name) for name in names}}
    remark = f" (fixed point only: {reason})" if answer.cells else " (no valid answer)"
    return pd.DataFrame(level, dtype=float), remark


def _draw_course(axes: list[Axes], trace: pd.DataFrame, style: dict[str, Any]) -> None:
    axes[0].plot(trace.time, trace.sexual_percent, **style)
    axes[1].plot(trace.time, trace[["mean_m_asexual", "mean_m_sexual"]], **style)


def _draw_distribution(
    panel: Axes, comparison: Comparison, kind: int, styles: dict[str, dict[str, Any]]
) -> None:
    answers = [answer for answer in comparison.answers.values() if answer.cells]
    last = max((np.flatnonzero(a.percent.max(axis=0) > 0.01)[-1] for a in answers), default=0)
    m = np.arange(min(last + 1, comparison.point.model.loci) + 1)
    for answer in answers:
        errors = np.array(answer.cells["stderr"])[kind, m] if "stderr" in answer.cells else None
        panel.errorbar(m, answer.percent[kind, m], errors, **styles[answer.source])
    panel.set(title=KINDS[kind], xlabel="expressed mutations $m$", ylabel="% of the population")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
