"""Any result or frame as a figure, under the name of its model."""

import itertools
from collections.abc import Collection, Iterable

import pandas as pd
from matplotlib.figure import Figure

from compare._points.courses import simulated_course, trajectory_course
from compare._points.point import model_of
from compare._render import distribution_plot, sweep_maps, sweep_plot, time_plot
from compare._render.sheet import Sheet
from compare._render.sweep_layout import Layout, chosen
from compare._render.sweep_table import varied
from compare._render.words import model_name
from meanfield import CLOSURE_TRAITS, FixedPoint, Model, Trajectory
from montecarlo import Result, Series


def result(x: Result | FixedPoint | Trajectory | Series, sheet: Sheet) -> Figure:
    if isinstance(x, Series):
        return time_plot.one_course(simulated_course(x), "simulation", [], sheet)
    if isinstance(x, Trajectory):
        borders = list(itertools.accumulate(epoch.steps for epoch in x.history[:-1]))
        first = next((epoch for epoch in x.history if epoch.model.strategy != "asexual"), x)
        name = f"{x.closure}, {_name(first.model, x.population and first.population)}"
        return time_plot.one_course(trajectory_course(x), name, borders, sheet)
    size = x.plan.population if isinstance(x, Result) else x.population
    source = "simulation" if isinstance(x, Result) else x.closure
    return distribution_plot.draw({f"{source}, {_name(x.model, size)}": x.to_frame()}, sheet)


def distributions(points: list[pd.DataFrame], sheet: Sheet) -> Figure:
    """A panel for the tidy rows of each point."""
    return distribution_plot.draw({_name_of(rows): rows for rows in points}, sheet)


def in_time(
    frame: pd.DataFrame, quantity: str | Iterable[str] | None = None, sheet: Sheet | None = None
) -> Figure:
    """The rows of `over_time`, named after the first epoch with sex, or else after the first."""
    if frame.duplicated(["source", "time", "kind", "m"]).any():
        raise ValueError("x must hold one history, got several; draw each into the same ax")
    epochs = frame.drop_duplicates("epoch").sort_values("epoch")
    with_sex = epochs[epochs.strategy != "asexual"]
    usual = time_plot.IN_TIME if len(with_sex) else ["mean_m_asexual"]
    shown = chosen("quantity", quantity, time_plot.IN_TIME) or usual
    name = _name_of((with_sex if len(with_sex) else epochs).head(1))
    return time_plot.in_time(frame, shown, name, sheet or Sheet())


def sweep(layout: Layout, sheet: Sheet | None = None) -> Figure:
    """Named after what matters and does not vary."""
    unnamed = [str(name).removesuffix("_ratio") for name in varied(layout.summary)]
    sources = {source for quantity in layout.quantities for source in layout.sources(quantity)}
    if all(s in CLOSURE_TRAITS and not CLOSURE_TRAITS[s].depends_on_population for s in sources):
        unnamed.append("population")
    names = [_name_of(rows, unnamed) for _, rows in layout.summary.groupby("strategy")]
    phrases = dict.fromkeys(max(names, key=len).split(", ") + ", ".join(names).split(", "))
    draw = sweep_maps.maps if layout.maps else sweep_plot.curves
    return draw(layout, ", ".join(filter(None, phrases)), sheet or Sheet())


def _name(model: Model, population: int | None, without: Collection[str] = ()) -> str:
    size = population and "population" not in without and f", N = {int(population):,}"
    return model_name(model, without=without) + (size or "")


def _name_of(rows: pd.DataFrame, without: Collection[str] = ()) -> str:
    last = {str(name): value for name, value in rows.iloc[-1].dropna().items()}
    return _name(model_of(last), last.get("population"), without)
