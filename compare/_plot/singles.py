"""The answers to one question: distributions over m, a course in time, or one contest in time."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from compare._plot import layout, style
from compare._plot.style import COLOURS, INK, Look, Surface
from compare._study.answers import WITHOUT_RULE
from compare._study.contests import SIDES
from compare._study.evolution import frequencies
from compare._study.quantities import KINDS, MEANS, QUANTITIES, SIMULATION
from compare._study.rows import rows_of
from compare._text.long import Long, settings_of
from compare._text.words import change_in_words, name_of, source_name
from meanfield import FixedPoint, Trajectory
from montecarlo import Result, Series

#: Where the colour is free to tell the sources apart.
_COLOURS = {"pool": COLOURS[1], "pair": COLOURS[0], "finite": COLOURS[2], SIMULATION: INK}
_VISIBLE = 0.01  # percent
_MEAN: Look = {"linestyle": "-", "linewidth": 0.6, "markersize": 2.2}
_EDGE: Look = {"linestyle": ":", "linewidth": 0.9}
_FAINT = 0.35  # a closure's line, where it has a caveat
_DOTS_PER_INCH = 8
_LETTERS_PER_INCH = 17
_MOST_CAPTIONS = 8

_DRAWN = 0.25  # of a contest's trials behind the mean


def result(x: Result | FixedPoint | Trajectory | Series, surface: Surface) -> Figure:
    """What an engine returned, under the name of its model."""
    if isinstance(x, Series):
        return _one_course(x, "simulation", [], surface)
    if isinstance(x, Trajectory):
        borders = list(itertools.accumulate(epoch.steps for epoch in x.history[:-1]))
        first = next((epoch for epoch in x.history if epoch.model.strategy != "asexual"), x)
        name = name_of(first.model.columns | {"population": x.population and first.population})
        return _one_course(x, f"{x.closure}, {name}", borders, surface)
    source, run = ("simulation", x.plan) if isinstance(x, Result) else (x.closure, x)
    options = {name: getattr(run, name, None) for name in ("population", "shift_every", "engine")}
    options["engine"] = options["engine"] and options["engine"].replace("$", r"\$")
    return _distributions(
        {f"{source}, {name_of(x.model.columns | options)}": x.to_frame()}, surface
    )


def points(frame: pd.DataFrame, surface: Surface) -> Figure:
    """One point, or those of the paper's tables, where β differs between the sources of one."""
    groups = frame.groupby([n for n in settings_of(frame) if n != "beta"], dropna=False, sort=False)
    named = {name_of(rows.iloc[-1]) + layout.rule_remark(rows): rows for _, rows in groups}
    return _distributions(named, surface)


def _distributions(points: dict[str, pd.DataFrame], surface: Surface) -> Figure:
    """A panel for each point's rows, by its name. Each kind has a colour."""
    several = len(points) > 1
    axes = surface.panels(-(-len(points) // 2), 1 + several)
    for panel, (name, rows) in zip(axes, points.items(), strict=False):
        if several:
            panel.set_title(style.wrapped(name, 45))
        present = set(rows.kind[rows.percent > _VISIBLE])
        for (source, kind), cells in _visible(rows).items():
            if kind in present:
                colour, marker = surface.look(KINDS.index(kind))
                look = style.source_style(source, colour, marker)
                _draw_cells(
                    panel, cells, look | {"color": colour}, surface
                )  # also for the paper's stars
                surface.key[source_name(source)] = style.source_style(source)
                surface.colours[kind] = {"color": colour, "linewidth": 4}
    return surface.finish("" if several else name)


def _visible(rows: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    """By source and kind, the cells up to one beyond the last m that has some weight."""
    cells = rows.dropna(subset="percent")
    last = max(cells.m[cells.percent > _VISIBLE], default=0)
    return dict(iter(cells[cells.m <= last + 1].groupby(["source", "kind"], sort=False)))


def _draw_cells(panel: Axes, cells: pd.DataFrame, look: Look, surface: Surface) -> None:
    errors = cells.stderr.astype(float).fillna(0) if SIMULATION in set(cells.source) else None
    panel.errorbar(cells.m.astype(int), cells.percent, errors, **look)
    if cells.iloc[0].get("note_codes") != WITHOUT_RULE and cells.filter(["note"]).any(axis=None):
        mark: Look = surface.noted(style.DOUBTFUL, style.CROSS) | {
            "color": look["color"],
            "markersize": 5,
        }
        panel.plot(cells.m.astype(int), cells.percent, **mark)
    panel.set(xlabel=style.M_AXIS, ylabel="% of the population")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))


@style.styled()
def overview(
    frame: pd.DataFrame, course_frame: pd.DataFrame, autocorrelations: Mapping[str, Any]
) -> Figure:
    """A row of panels for a point's distributions, one for its course, and one for any lags.

    `autocorrelations` has by source the lags, the values, and their errors or None.
    """
    long, surface = Long(course_frame), Surface()
    kinds, quantities = KINDS[: 1 + long.has_sex], _usual(long)
    lengths = [len(kinds), len(quantities), *[1] * bool(autocorrelations)]
    rows = style.blank_figure((7.0, 0.9 + 2.5 * len(lengths))).subfigures(len(lengths))
    top, bottom, *rest = (
        list(row.subplots(1, length, squeeze=False, sharex=True).flat)
        for row, length in zip(np.ravel(rows), lengths, strict=True)  # type: ignore[arg-type]
    )
    surface.axes = top + bottom
    for panel, kind in zip(top, kinds, strict=True):
        panel.set_title(kind)
        for (source, own), cells in _visible(frame).items():
            if own == kind:
                _draw_cells(panel, cells, style.source_style(source, _COLOURS[source]), surface)
        if panel.get_ylim()[1] < 0.1:  # nobody of this kind
            panel.set_ylim(-0.05, 1)
    for source, curve in autocorrelations.items():
        rest[0][0].errorbar(*curve, capsize=0, **style.source_style(source, _COLOURS[source]))
        rest[0][0].set(xlabel="lag (steps)", ylabel="autocorrelation of\nthe sexual share")
    _draw_course(dict(zip(quantities, bottom, strict=True)), long, surface)
    return surface.finish(name_of(frame.iloc[0]).replace("$", r"\$"))


def _one_course(x: Series | Trajectory, name: str, borders: list[int], surface: Surface) -> Figure:
    """The sexual share, and both kinds' ⟨m⟩, of one population or one closure."""
    share, *means = axes = surface.panels(1, 2)
    share.plot(x.time, 100 * x.sexual_fraction, color=surface.colour(INK))
    share.set_ylabel(style.SHARE)
    for panel, (kind, colour, dashes) in itertools.product(
        means, zip(KINDS, COLOURS, ("--", "-"), strict=False)
    ):
        look = {"color": surface.colour(colour), "linestyle": dashes}
        label = f"{style.MEAN_M[kind]}, {kind}"
        panel.plot(x.time, getattr(x, f"mean_m_{kind}"), **surface.noted(label, look))
        panel.set_ylabel(r"$\langle m \rangle$")
    for panel in axes:
        _time_axis(panel, borders)
    return surface.finish(name, *[style.DOUBTFUL] * any(getattr(x, "doubts", ())))


def course(frame: pd.DataFrame, quantity: layout.Names, surface: Surface) -> Figure:
    """A panel for each quantity, named after the first epoch with sex, or else after the first."""
    if frame.duplicated(["source", "time", "kind", "m"]).any():
        raise ValueError("x must hold one history, got several; draw each into the same ax")
    long = Long(frame)
    shown = layout.quantities(quantity, long.quantities) or _usual(long)
    axes = surface.panels(len(shown), 1, size=(7, 1.4 + 1.8 * len(shown)), sharex=True)
    _draw_course(dict(zip(shown, axes, strict=False)), long, surface)
    surface.label_outer()
    first = long.points.iloc[(long.points.strategy != "asexual").argmax()]
    return surface.finish(name_of(first) + layout.rule_remark(long.rows))


def _usual(long: Long) -> list[str]:
    return list(MEANS) if long.has_sex else ["mean_m_asexual"]


def _draw_course(panels: dict[str, Axes], long: Long, surface: Surface) -> None:
    """The simulation's mean with its bands, the closures, and the epochs' borders."""
    looks = {
        source: surface.noted(
            _label(long, source),
            style.source_style(source, surface.colour(_COLOURS[source]))
            | (_MEAN if source == SIMULATION else {}),
        )
        for source in long.sources
        if any(source in QUANTITIES[quantity].sources for quantity in panels)
    }
    epochs = long.points.drop_duplicates("epoch", keep="last")
    for quantity, panel in panels.items():
        for source, look in looks.items():
            trace = long.of(source, quantity).assign(sd=long.of(source, f"{quantity}_sd").value)
            # A trait can be negative, and only the share has a most.
            limits = 0 if trace.value.min() >= 0 else None, 100 if quantity == MEANS[0] else None
            draw = _draw_mean if source == SIMULATION else _draw_closure
            draw(panel, trace.set_index(long.points.time), limits, look, surface)
        panel.set_ylabel(layout.axis_label(quantity))
        _time_axis(panel, epochs.time.iloc[:-1])
    if surface.own and len(epochs) <= _MOST_CAPTIONS:
        _caption_epochs(next(iter(panels.values())), epochs)


def _label(long: Long, source: str) -> str:
    time = long.points.time
    label, known = source_name(source), time[long.of(source, MEANS[0]).value.notna()]
    if known.empty:
        return f"{label} (no answer)"
    if source == SIMULATION:
        fewest, most = long.of(source, "running").value[known.index].agg(["min", "max"])
        label += ", one replicate" if most == 1 else f", mean of {most:,.0f}"
        label += f" falling to {fewest:,.0f}" * (fewest < most)
    if known.max() < time.max():
        label += f" ({'lost' if source == SIMULATION else 'no answer'} after step {known.max():,})"
    return label


def _draw_mean(panel: Axes, trace: pd.DataFrame, limits: Any, look: Look, surface: Surface) -> None:
    every = int(len(trace) / (_DOTS_PER_INCH * _inches(panel))) | 1  # odd, to show a period of 2
    panel.plot(trace.value, markevery=every, **look)
    if len(doubtful := trace.value[trace.doubtful]):
        panel.plot(doubtful[::every], **surface.noted(style.DOUBTFUL, style.CROSS))
    for width, label, alpha in (
        (trace.sd, "spread of the replicates (± SD)", 0.13),
        (trace.error, "± standard error", 0.35),
    ):
        if width.count():
            low, high = ((trace.value + sign * width).clip(*limits) for sign in (-1, 1))
            panel.fill_between(
                trace.index, low, high, color=look["color"], alpha=alpha, linewidth=0
            )
            band = {"color": INK, "alpha": alpha, "linewidth": 7, "solid_capstyle": "butt"}
            surface.key[label] = band


def _draw_closure(
    panel: Axes, trace: pd.DataFrame, limits: Any, look: Look, surface: Surface
) -> None:
    lines = [(trace.value, look)]
    if trace.sd.count():
        edge = surface.noted("spread that pair predicts (± SD)", look | _EDGE)
        lines += [((trace.value + sign * trace.sd).clip(*limits), edge) for sign in (-1, 1)]
    joined = trace.doubtful.rolling(3, min_periods=1, center=True).max() > 0
    for values, own in lines:
        panel.plot(values.mask(trace.doubtful), **own)
        if joined.any():
            panel.plot(values.where(joined), alpha=_FAINT, **own)
            surface.key["faint: the closure has a caveat"] = {"color": INK, "alpha": _FAINT}


def _inches(panel: Axes) -> float:
    return float(panel.bbox.width / panel.figure.dpi)


def _time_axis(panel: Axes, borders: Iterable[int]) -> None:
    panel.set_xlabel("step")
    if panel.get_xscale() == "linear":
        panel.ticklabel_format(axis="x", scilimits=(0, 4), useMathText=True)
    for border in borders:
        panel.axvline(border, **style.GUIDE)


def _caption_epochs(panel: Axes, epochs: pd.DataFrame) -> None:
    """Above each border, what changes there, in the first of two lines that has room."""
    letter, free = np.ptp(panel.get_xlim()) / (_LETTERS_PER_INCH * _inches(panel)), [0.0, 0.0]
    for before, after in itertools.pairwise(rows_of(epochs)):
        text, border = change_in_words(before, after), before["time"]
        line = int(free[0] > border)
        if text and free[line] <= border:
            free[line] = border + letter * (len(text) + 1)
            where: Look = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
            panel.annotate(text, (border, 1), (0, 2 + 9 * line), fontsize=7, color=INK, **where)


def contest(frame: pd.DataFrame, long: Long, surface: Surface) -> Figure:
    """The mutant's frequency: in some trials, their mean, and as N → ∞."""
    found, notes = frequencies(frame), frame.set_index("source").note.fillna("")
    (panel,), remarks = surface.panels(1, 1, size=(5.6, 3.8)), []
    if len(run := found[found.source == SIMULATION]):
        trials = run.pivot(index="time", columns="trial", values="frequency")
        _draw_trials(panel, trials, surface)
        remarks += [f"the simulation is {style.DOUBTFUL}"] * bool(notes[SIMULATION])
        if ended := trials.iloc[-1].isna().sum():
            remarks.append(f"a trial leaves the mean if its population ends ({ended:,} in all)")
    if len(pair := found[found.source == "pair"]):
        look = style.source_style("pair", surface.colour(_COLOURS["pair"])) | {"linewidth": 1.8}
        panel.plot(pair.time, pair.frequency, **surface.noted("pair (N → ∞)", look))
        remarks += ["pair has a caveat"] * bool(notes["pair"])
    elif "pair" in notes:
        remarks.append("pair has no answer")
    panel.set_xlabel("steps since the mutants came")
    panel.set(ylabel="frequency of the mutant allele", xlim=(0, found.time.max()))
    name = layout.pair_name(*frame.iloc[0][SIDES])
    return surface.finish(f"{name}, {long.name()}", *remarks)


def _draw_trials(panel: Axes, trials: pd.DataFrame, surface: Surface) -> None:
    """`trials` has a column for each."""
    count, colour = trials.shape[1], surface.colour(INK)
    some = max(1, round(_DRAWN * count))
    label = f"the first {some:,} trials" if some > 1 else "the first trial"
    look = {"color": surface.colour("#777777"), "linewidth": 0.5, "alpha": 0.4}
    panel.plot(trials.iloc[:, :some], **surface.noted(label, look))
    mean, error = trials.mean(axis=1), trials.sem(axis=1)
    label = f"mean of {count:,}" + " ± standard error" * (count > 1)
    panel.plot(mean, **surface.noted(label, {"color": colour, "linewidth": 1.6}))
    panel.fill_between(mean.index, mean - error, mean + error, color=colour, alpha=0.2, linewidth=0)
