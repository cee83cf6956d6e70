"""The plots. They are made once, and the browser redraws them when their data change."""

import math
from typing import Any

import numpy as np
from bokeh.models import (
    BasicTicker,
    ColumnDataSource,
    LinearColorMapper,
    NumeralTickFormatter,
    Range1d,
    Span,
)
from bokeh.plotting import figure

from compare._explorer.population import LOCUS_STATES, Frame
from compare._explorer.study import Study
from compare._explorer.words import COLOURS
from meanfield import CLOSURES

KINDS = {"asexual": "#0072B2", "sexual": "#D55E00"}
LOCUS_COLOURS = dict(
    zip(LOCUS_STATES, ("#F3F4F6", KINDS["asexual"], "#F6C9A0", "#A63F00"), strict=True)
)
DASHES = {"pool": "dashed", "pair": "solid", "finite": "dotted"}

_VISIBLE_PERCENT = 0.1


def _figure(x_label: str, y_label: str, height: int) -> Any:
    plot: Any = figure(
        x_axis_label=x_label,
        y_axis_label=y_label,
        x_range=Range1d(0, 1),
        y_range=Range1d(0, 1),
        height=height,
        sizing_mode="stretch_width",
        tools="",
        toolbar_location=None,
        outline_line_color=None,
        min_border_left=52,
        min_border_right=24,
    )
    plot.xgrid.visible = False
    plot.ygrid.grid_line_color = "#EEEEEE"
    for axis in plot.axis:
        axis.update(axis_label_text_font_style="normal", minor_tick_line_color=None)
        axis.update(axis_line_color="#999999", major_tick_line_color="#999999")
    return plot


def _source(*columns: str) -> ColumnDataSource:
    return ColumnDataSource({name: [] for name in columns})


def _line_style(closure: str) -> dict[str, Any]:
    colour, dash = COLOURS.get(closure, "grey"), DASHES.get(closure, "solid")
    return {"line_color": colour, "line_dash": dash, "line_width": 2}


def _by_m(percent: Any = (), **more: Any) -> dict[str, Any]:
    return {"m": np.arange(len(percent)), "percent": np.array(percent, dtype=float), **more}


class Distribution:
    """One kind by m: the simulation as bars, the closures as lines over them."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self.plot = plot = _figure("expressed mutations, m", f"{kind}s, % of all", 225)
        plot.xaxis.ticker = BasicTicker(min_interval=1)
        self._sources = {name: _source("m", "percent") for name in (*CLOSURES, "published")}
        self._bars = bars = _source("m", "percent", "low", "high")
        for name, source in {**self._sources, "simulation": bars}.items():
            source.name = f"{kind} {name}"
        plot.vbar("m", 0.8, "percent", source=bars, color=KINDS[kind], alpha=0.35, line_width=0)
        plot.segment("m", "low", "m", "high", source=bars, color=KINDS[kind], line_width=3)
        for closure in CLOSURES:
            style, source = _line_style(closure), self._sources[closure]
            plot.line("m", "percent", source=source, **style)
            plot.scatter("m", "percent", source=source, size=5, color=style["line_color"])
        star = {"marker": "star", "size": 13, "fill_color": "#F0E442", "line_color": "#222222"}
        plot.scatter("m", "percent", source=self._sources["published"], **star)

    def show(self, study: Study) -> None:
        kind, result = self._kind, study.result
        shown = {name: 100 * getattr(point, kind) for name, point in study.points.items()}
        shown["published"] = getattr(study.published, kind, ())
        for name, source in self._sources.items():
            source.data = _by_m(shown.get(name, ()))
        percent = error = np.zeros(0)
        if result and result.by_replicate:
            percent, error = 100 * getattr(result, kind), getattr(result, f"{kind}_error")
            error = 0 * percent if error is None else 100 * error
        self._bars.data = _by_m(percent, low=percent - error, high=percent + error)

        drawn = np.concatenate([np.array(values, float) for values in (percent, *shown.values())])
        m = np.concatenate([np.arange(len(values)) for values in (percent, *shown.values())])
        last = m[drawn > _VISIBLE_PERCENT].max(initial=5)
        self.plot.x_range.update(start=-0.6, end=min(last + 1, study.setting.model.loci) + 0.6)
        # In steps, so that the axis holds still while a slider moves the lines.
        highest = 1.05 * drawn.max(initial=0)
        self.plot.y_range.end = next((end for end in (1, 5, 20, 40, 60) if end > highest), 105)


class Course:
    """The one population in time, and its genomes now."""

    def __init__(self) -> None:
        self._course = course = _source("time", "share", *KINDS)
        self._picture = _source("image", "loci")
        course.name, self._picture.name = "course", "picture"
        self.share = _figure("step", "sexual share, %", 190)
        self.means = _figure("step", "⟨m⟩", 190)
        self.share.y_range.update(start=-2, end=102)
        self.share.line("time", "share", source=course, color=KINDS["sexual"], line_width=1.5)
        for kind, colour in KINDS.items():
            self.means.line("time", kind, source=course, color=colour, line_width=1.5)
        self._levels = {c: Span(dimension="width", **_line_style(c)) for c in CLOSURES}
        for level in self._levels.values():
            self.share.add_layout(level)
        for plot in (self.share, self.means):
            plot.xaxis.formatter = NumeralTickFormatter(format="0,0")
            plot.xaxis.ticker.desired_num_ticks = 4

        self.genomes = _figure(
            "individuals, % of all: the asexuals, then the sexuals", "locus", 175
        )
        self.genomes.x_range.end = 100
        self.genomes.yaxis.ticker = BasicTicker(min_interval=1, desired_num_ticks=4)
        palette = list(LOCUS_COLOURS.values())
        colours = LinearColorMapper(palette=palette, low=-0.5, high=len(palette) - 0.5)
        place = {"x": 0, "y": 0.5, "dw": 100, "dh": "loci"}
        self.genomes.image("image", **place, source=self._picture, color_mapper=colours)

    def show_theory(self, study: Study) -> None:
        for closure, level in self._levels.items():
            point = study.points.get(closure)
            level.update(visible=bool(point), location=100 * point.sexual_fraction if point else 0)

    def show(self, frame: Frame | None) -> None:
        if not frame:
            for source in (self._course, self._picture):
                source.data = {name: [] for name in source.data}
            return
        series, loci = frame.series, len(frame.picture)
        means = {kind: getattr(series, f"mean_m_{kind}") for kind in KINDS}
        self._course.data = {
            "time": series.time.astype(float),
            "share": 100 * series.sexual_fraction,
            **{kind: mean.filled(np.nan) for kind, mean in means.items()},
        }
        self._picture.data = {"image": [frame.picture], "loci": [loci]}
        for plot in (self.share, self.means):
            plot.x_range.update(start=frame.window[0], end=frame.window[1])
        highest = max(mean.filled(0).max() for mean in means.values())
        self.means.y_range.update(start=-0.1, end=max(4, math.ceil(highest)) + 0.1)
        self.genomes.y_range.update(start=0.5, end=loci + 0.5)
