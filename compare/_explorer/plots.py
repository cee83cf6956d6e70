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
)
from bokeh.plotting import figure

from compare._explorer.population import LOCUS_STATES, Frame
from compare._explorer.study import Band, Study
from compare._text.words import source_name
from meanfield import CLOSURES

KINDS = {"asexual": "#0072B2", "sexual": "#D55E00"}
LOCUS_COLOURS = dict(
    zip(LOCUS_STATES, ("#F3F4F6", KINDS["asexual"], "#F6C9A0", "#A63F00"), strict=True)
)
BAND = "#555555"
#: Each one's colour and dash. These are Okabe and Ito's, which colour-blind readers can tell apart.
LINES = {
    "pool": ("#CC79A7", "dashed"),
    "pair": ("#009E73", "solid"),
    "finite": ("#222222", "dotted"),
}

#: By name, Bokeh's level lines would get other dashes than its curves, and than the key has. The
#: solid line goes under the broken ones, so that closures which agree all stay visible.
_LAYERS = {
    name: {"line_color": LINES[name][0], "line_dash": pixels, "line_width": 2}
    for name, pixels in {"pair": "solid", "pool": "6 6", "finite": "2 4"}.items()
}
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


def _table(name: str, *columns: str) -> ColumnDataSource:
    return ColumnDataSource({column: [] for column in columns}, name=name)


def _percentages(study: Study, kind: int) -> dict[str, Any]:
    """By m, for each source that has an answer; `low` and `high` end the error bars."""
    found = {}
    for answer in (study.comparison.answers | study.published).values():
        if answer.cells:
            found[source_name(answer.source)] = percent = answer.percent[kind]
            if "stderr" in answer.cells:
                error = answer.values["stderr"][0, kind]
                found |= {"low": percent - error, "high": percent + error}
    return found


class Distributions:
    """Each kind by m: the simulation as bars, the closures as lines over them.

    One table feeds them all, since the browser repaints for each table that changes.
    """

    def __init__(self) -> None:
        names = (*CLOSURES, "published", "simulation", "low", "high")
        self._table = _table("distributions", "m", *(f"{k} {n}" for k in KINDS for n in names))
        self.plots = {kind: self._plot(kind) for kind in KINDS}
        self.plots["sexual"].x_range = self.plots["asexual"].x_range

    def _plot(self, kind: str) -> Any:
        plot = _figure("expressed mutations, m", f"{kind}s, % of all", 225)
        plot.xaxis.ticker = BasicTicker(min_interval=1)
        table, colour = {"source": self._table}, KINDS[kind]
        plot.vbar("m", 0.8, f"{kind} simulation", color=colour, alpha=0.35, line_width=0, **table)
        plot.segment("m", f"{kind} low", "m", f"{kind} high", color=colour, line_width=3, **table)
        for closure, line in _LAYERS.items():
            plot.line("m", f"{kind} {closure}", **line, **table)
        star = {"marker": "star", "size": 13, "fill_color": "#F0E442", "line_color": "#222222"}
        plot.scatter("m", f"{kind} published", **star, **table)
        return plot

    def show(self, study: Study) -> None:
        m, last = np.arange(study.setting.model.loci + 1), 4
        columns = {name: np.full(len(m), np.nan) for name in self._table.data} | {"m": m}
        for index, (kind, plot) in enumerate(self.plots.items()):
            highest = np.zeros(len(m))
            for name, percent in _percentages(study, index).items():
                columns[f"{kind} {name}"][: len(percent)] = percent
                highest = np.fmax(highest, columns[f"{kind} {name}"])
            last = m[highest > _VISIBLE_PERCENT].max(initial=last)
            # In steps, so that the axis holds still while a slider moves the lines.
            ends = (end for end in (0.2, 1, 5, 20, 40, 60) if end > 1.05 * highest.max())
            plot.y_range.end = next(ends, 105)
        self.plots["asexual"].x_range.update(start=-0.6, end=min(last + 1, m[-1]) + 0.6)
        self._table.data = columns


class Course:
    """The one population in time, and its genomes now."""

    def __init__(self) -> None:
        self._course = course = _table("course", "time", "share", *KINDS)
        self._picture = _table("picture", "image", "loci")
        self._levels = _table("levels", *CLOSURES)
        self._band = _table("band", "low", "high")
        self._borders = _table("borders", "time")
        self.share = _figure("step", "sexual share, %", 190)
        self.means = _figure("step", "⟨m⟩", 190)
        for closure, line in _LAYERS.items():
            self.share.hspan(closure, source=self._levels, **line)
        self.share.line("time", "share", source=course, color=KINDS["sexual"], line_width=1.5)
        # Over the lines, which can fill it.
        self._strip = self.share.hstrip("low", "high", source=self._band, color=BAND).glyph
        for kind, colour in KINDS.items():
            self.means.line("time", kind, source=course, color=colour, line_width=1.5)
        self.means.x_range = self.share.x_range
        for plot in (self.share, self.means):
            plot.vspan("time", source=self._borders, line_color="#999999")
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
        shares = {name: a.get("sexual_percent") for name, a in study.comparison.answers.items()}
        self._levels.data = {name: np.array([shares.get(name)], dtype=float) for name in CLOSURES}

    def show_band(self, band: Band) -> None:
        self._band.data = {"low": band.ends[:1], "high": band.ends[1:]}
        sure = not band.is_doubted
        self._strip.update(
            fill_alpha=0.15 * sure, line_alpha=float(sure), hatch_pattern=None if sure else "/"
        )

    def fit_share(self) -> None:
        """Zoom in on what is drawn, in steps, so that a band of a few points has room."""
        drawn = [self._course.data["share"], *self._levels.data.values(), *self._band.data.values()]
        if (shares := np.ma.masked_invalid(np.concatenate(drawn)) / 5).count():
            start, end = 5 * math.floor(shares.min()), 5 * math.ceil(shares.max())
            self.share.y_range.update(start=start - 1, end=end + 1)

    def show(self, frame: Frame | None) -> None:
        if not frame:
            for source in (self._course, self._picture, self._borders):
                source.data = {name: [] for name in source.data}
            return
        series, loci = frame.series, len(frame.picture)
        means = {kind: getattr(series, f"mean_m_{kind}") for kind in KINDS}
        self._course.data = {
            "time": series.time.astype(float),
            "share": 100 * series.sexual_fraction,
            **{kind: mean.filled(np.nan) for kind, mean in means.items()},
        }
        alive = bool(frame.picture.size)
        self._picture.data = {"image": [frame.picture] * alive, "loci": [loci] * alive}
        if (borders := [step for step, _ in frame.changes]) != self._borders.data["time"]:
            self._borders.data = {"time": borders}
        self.share.x_range.update(start=frame.window[0], end=frame.window[1])
        highest = max(mean.filled(0).max() for mean in means.values())
        self.means.y_range.update(start=-0.1, end=max(4, math.ceil(highest)) + 0.1)
        self.genomes.y_range.update(start=0.5, end=loci + 0.5)
