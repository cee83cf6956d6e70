"""Any result or frame as a figure, under the name of its model."""

import itertools
from collections.abc import Collection, Iterable

import pandas as pd
from matplotlib.figure import Figure

from compare._render import distribution_plot, sweep_maps, sweep_plot, time_plot
from compare._render.surface import Surface
from compare._render.sweep_layout import Layout, chosen
from compare._render.sweep_table import varied
from compare._render.words import model_name, run_options
from compare._study.courses import course_of
from compare._study.frames import quantities_of
from compare._study.notes import WITHOUT_RULE
from compare._study.point import model_of
from compare._study.quantities import MEANS, by_names
from meanfield import CLOSURE_TRAITS, FixedPoint, Model, Trajectory
from montecarlo import Result, Series


def result(x: Result | FixedPoint | Trajectory | Series, surface: Surface) -> Figure:
    if isinstance(x, Series):
        return time_plot.one_course(course_of(x), "simulation", [], surface)
    if isinstance(x, Trajectory):
        borders = list(itertools.accumulate(epoch.steps for epoch in x.history[:-1]))
        first = next((epoch for epoch in x.history if epoch.model.strategy != "asexual"), x)
        name = f"{x.closure}, {_name(first.model, x.population and first.population)}"
        return time_plot.one_course(course_of(x), name, borders, surface)
    size = x.plan.population if isinstance(x, Result) else x.population
    source = "simulation" if isinstance(x, Result) else x.closure
    options = run_options(vars(x.plan)) if isinstance(x, Result) else []
    name = ", ".join([source, _name(x.model, size), *options])
    return distribution_plot.draw({name: x.to_frame()}, surface)


def distributions(points: list[pd.DataFrame], surface: Surface) -> Figure:
    """A panel for the tidy rows of each point."""
    named = {_name_of(rows) + _closures_say(rows): rows for rows in points}
    return distribution_plot.draw(named, surface)


def in_time(
    frame: pd.DataFrame, quantity: str | Iterable[str] | None = None, surface: Surface | None = None
) -> Figure:
    """The rows of `over_time`, named after the first epoch with sex, or else after the first."""
    if frame.duplicated(["source", "time", "kind", "m"]).any():
        raise ValueError("x must hold one history, got several; draw each into the same ax")
    epochs = frame.drop_duplicates("epoch").sort_values("epoch")
    with_sex = epochs[epochs.strategy != "asexual"]
    usual = list(MEANS) if len(with_sex) else ["mean_m_asexual"]
    held = [each.name for each in quantities_of(frame) if each.column in frame]
    shown = chosen("quantity", quantity and by_names(quantity, held), held) or usual
    name = _name_of((with_sex if len(with_sex) else epochs).head(1)) + _closures_say(frame)
    return time_plot.in_time(frame, shown, name, surface or Surface())


def sweep(layout: Layout, surface: Surface | None = None) -> Figure:
    """Named after what matters and does not vary."""
    unnamed = [str(name).removesuffix("_ratio") for name in varied(layout.summary)]
    unnamed += ["engine"] * any("." in name for name in unnamed)  # one of a rule's settings
    sources = {source for quantity in layout.quantities for source in layout.sources(quantity)}
    if all(s in CLOSURE_TRAITS and not CLOSURE_TRAITS[s].depends_on_population for s in sources):
        unnamed.append("population")
    names = [_name_of(rows, unnamed) for _, rows in layout.summary.groupby("strategy")]
    phrases = dict.fromkeys(max(names, key=len).split(", ") + ", ".join(names).split(", "))
    draw = sweep_maps.maps if layout.maps else sweep_plot.curves
    name = ", ".join(filter(None, phrases)) + _closures_say(layout.summary)
    return draw(layout, name, surface or Surface())


def _name(model: Model, population: int | None, without: Collection[str] = ()) -> str:
    size = population and "population" not in without and f", N = {int(population):,}"
    return model_name(model, without=without) + (size or "")


def _name_of(rows: pd.DataFrame, without: Collection[str] = ()) -> str:
    last = {str(name): value for name, value in rows.iloc[-1].dropna().items()}
    name = _name(model_of(last), last.get("population"), without)
    return ", ".join([name, *run_options(last, without)])


def _closures_say(frame: pd.DataFrame) -> str:
    """The end of a title, if closures are drawn beside a rule."""
    codes = frame.filter(like="note_codes").drop_duplicates().to_numpy().ravel()
    return ", closures without the rule" * any(WITHOUT_RULE in str(each) for each in codes)
