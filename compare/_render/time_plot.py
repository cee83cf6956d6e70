"""Courses in time: the simulation's mean with its bands, the closures, and the epochs' borders."""

import itertools
from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compare._render import style
from compare._render.changes import change_in_words
from compare._render.style import INK, Legend, Look
from compare._render.surface import Surface
from compare._render.words import axis_label, source_name
from compare._study.frames import by_quantity
from compare._study.notes import WITHOUT_RULE
from compare._study.point import PARAMETERS
from compare._study.quantities import KINDS, QUANTITIES, SIMULATION

_BORDER: Look = {"color": "#999999", "linewidth": 0.6, "zorder": 0.5}
_MEAN: Look = {"linestyle": "-", "linewidth": 0.6, "markersize": 2.2}
_BANDS = {"sd": ("spread of the replicates (± SD)", 0.13), "stderr": ("± standard error", 0.35)}
_EDGE: Look = {"linestyle": ":", "linewidth": 0.9}
_FAINT = 0.35  # a closure's line, where it has a caveat
_DOTS_PER_INCH = 8
_MOST_CAPTIONS = 8
_LETTERS_PER_INCH = 17


def one_course(trace: pd.DataFrame, name: str, borders: Sequence[int], surface: Surface) -> Figure:
    """The sexual share, and both kinds' ⟨m⟩, of one population or one closure."""
    share, *means = axes = surface.panels(1, 2)
    colour = INK if surface.own else surface.look()[0]
    share.plot(trace.time, trace.sexual_percent, color=colour, **style.LINE)
    share.set_ylabel(style.SHARE)
    key: Legend = {}
    for panel, (index, kind) in itertools.product(means, enumerate(KINDS)):
        # On a user's axes the colour tells the results apart, and so not the kinds.
        look = {"color": style.COLOURS[index]} if surface.own else {"linestyle": ("--", "-")[index]}
        line: Look = {**style.LINE, "color": colour, **look}
        panel.plot(trace.time, trace[f"mean_m_{kind}"], **line)
        panel.set_ylabel(r"$\langle m \rangle$")
        key[f"{style.MEAN_M[kind]}, {kind}"] = {"color": INK} | look
    for panel in axes:
        _time_axis(panel, borders)
    return surface.finish(name, key, {"": {"color": colour}})


def in_time(frame: pd.DataFrame, quantities: list[str], name: str, surface: Surface) -> Figure:
    """A panel for each quantity, from the rows of `over_time`."""
    size = (7, 1.4 + 1.8 * len(quantities))
    axes = surface.panels(len(quantities), 1, size=size, sharex=True)
    colour = None if surface.own else surface.look()[0]
    key = draw_in_time(dict(zip(quantities, axes, strict=False)), frame, colour)
    if surface.own:
        for panel in axes:
            panel.label_outer()
    return surface.finish(name, key, {"": {"color": colour, "linewidth": 4}} if colour else {})


def draw_in_time(panels: dict[str, Axes], frame: pd.DataFrame, colour: str | None = None) -> Legend:
    """Each source has a colour of its own, unless `colour` is given."""
    key: Legend = {}
    remarks: Legend = {}
    for source in frame.source.unique():
        trace = by_quantity(frame[frame.source == source], "time")
        if not any(source in QUANTITIES[quantity].sources for quantity in panels):
            continue
        look = style.source_style(source, colour or style.SOURCE_COLOURS[source])
        look |= _MEAN if source == SIMULATION else {}
        draw = _draw_mean if source == SIMULATION else _draw_closure
        for quantity, panel in panels.items():
            remarks |= draw(panel, trace, quantity, look)
        key[_label(source, trace)] = look | ({"color": INK} if colour else {})
    ends = frame.groupby("epoch").time.max()
    for quantity, panel in panels.items():
        panel.set_ylabel(axis_label(quantity))
        _time_axis(panel, ends.tolist()[:-1])
    if not colour and len(ends) <= _MOST_CAPTIONS:
        _caption_epochs(next(iter(panels.values())), frame, ends)
    return key | remarks


def _label(source: str, trace: pd.DataFrame) -> str:
    label, known = source_name(source), trace.index[trace.sexual_percent.notna()]
    if known.empty:
        return f"{label} (no answer)"
    if source == SIMULATION:
        most, fewest = int(trace.running.max()), int(trace.running[known].min())
        label += ", one replicate" if most == 1 else f", mean of {most:,}"
        label += f" falling to {fewest:,}" if fewest < most else ""
    if known[-1] < trace.index[-1]:
        ended = "lost" if source == SIMULATION else "no answer"
        label += f" ({ended} after step {known[-1]:,})"
    return label


def _draw_mean(panel: Axes, trace: pd.DataFrame, quantity: str, look: Look) -> Legend:
    mean, key = trace[quantity].astype(float), {}
    every = int(len(mean) / (_DOTS_PER_INCH * _inches(panel))) | 1  # odd, to show a period of 2
    panel.plot(trace.index, mean, markevery=every, **look)
    for suffix, (label, alpha) in _BANDS.items():
        width = trace.get(f"{quantity}_{suffix}", mean * float("nan")).astype(float)
        if width.count():
            least = 0 if mean.min() >= 0 else None  # a trait can be negative
            most = 100 if quantity == "sexual_percent" else None
            low, high = ((mean + sign * width).clip(least, most) for sign in (-1, 1))
            panel.fill_between(
                trace.index, low, high, color=look["color"], alpha=alpha, linewidth=0
            )
            key[label] = {"color": INK, "alpha": alpha, "linewidth": 7, "solid_capstyle": "butt"}
    return key


def _draw_closure(panel: Axes, trace: pd.DataFrame, quantity: str, look: Look) -> Legend:
    values = trace[quantity].astype(float)
    doubtful = values.notna() & (trace.note.fillna("") != "")
    doubtful &= trace.get("note_codes", "") != WITHOUT_RULE  # which the title says
    panel.plot(trace.index, values.mask(doubtful), **look)
    joined = doubtful | doubtful.shift(1, fill_value=False) | doubtful.shift(-1, fill_value=False)
    key: Legend = {}
    if (width := trace.get(f"{quantity}_sd", values * float("nan")).astype(float)).count():
        for sign, (part, alpha) in itertools.product((-1, 1), ((~doubtful, 1), (joined, _FAINT))):
            edge = (values + sign * width).clip(0, 100).where(part)
            panel.plot(trace.index, edge, color=look["color"], alpha=alpha, **_EDGE)
        key["spread that pair predicts (± SD)"] = {"color": INK, **_EDGE}
    if not doubtful.any():
        return key
    panel.plot(trace.index, values.where(joined), alpha=_FAINT, **look)
    return key | {"faint: the closure has a caveat": {"color": INK, "alpha": _FAINT}}


def _inches(panel: Axes) -> float:
    return float(panel.bbox.width / panel.figure.dpi)


def _time_axis(panel: Axes, borders: Sequence[int]) -> None:
    panel.set_xlabel("step")
    if panel.get_xscale() == "linear":
        panel.ticklabel_format(axis="x", scilimits=(0, 4), useMathText=True)
    for border in borders:
        panel.axvline(border, **_BORDER)


def _caption_epochs(panel: Axes, frame: pd.DataFrame, ends: "pd.Series[int]") -> None:
    """Above each border, what changes there."""
    names = [name for name in (*PARAMETERS, "population", "conversion", "shift") if name in frame]
    epochs: Any = frame.drop_duplicates("epoch", keep="last").sort_values("epoch")[names]
    span, free = frame.time.max() - frame.time.min(), [-float("inf")] * 2
    for border, (before, after) in zip(
        ends, itertools.pairwise(epochs.to_dict("records")), strict=False
    ):
        text = change_in_words(before, after)
        # Two lines of captions, of which each takes the first that has room.
        line = next((index for index, start in enumerate(free) if start <= border), None)
        if text and line is not None:
            free[line] = border + span * (len(text) + 1) / (_LETTERS_PER_INCH * _inches(panel))
            where: Look = {"xycoords": ("data", "axes fraction"), "textcoords": "offset points"}
            panel.annotate(text, (border, 1), (0, 2 + 9 * line), fontsize=7, color=INK, **where)
