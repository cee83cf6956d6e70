"""The files that `run` writes beside its results: the time series and the plot."""

import itertools
from pathlib import Path

import pandas as pd

from compare._cli.terminal import warn
from compare._files.atomic import check_writable, write_atomically
from compare._files.rows import csv_of
from compare._points.comparison import Comparison
from compare._points.courses import courses
from compare._points.point import Point

_DEFAULT_ROWS = 1000
_PLOT_ENDINGS = (".png", ".pdf", ".svg")


class RunFiles:
    """Checks its files and sizes when it is made, before any work."""

    def __init__(
        self,
        point: Point,
        *,
        out: str | None,
        plot: str | None,
        series: str | None,
        record_every: int | None = None,
    ) -> None:
        files = {"out": out, "plot": plot, "series": series}
        given = {name: Path(path).resolve() for name, path in files.items() if path is not None}
        for first, second in itertools.combinations(given, 2):
            if given[first] == given[second]:
                raise ValueError(f"{second} must differ from --{first}, got '{files[second]}'")
        if plot is not None and Path(plot).suffix.lower() not in _PLOT_ENDINGS:
            raise ValueError(f"plot must end in .png, .pdf or .svg, got '{plot}'")
        if series is None and record_every is not None:
            raise ValueError(f"record_every needs --series FILE, got {record_every} without it")
        self._plot = None if plot is None else check_writable("plot", plot)
        self._series_file, self.record_every = None, None
        if series is not None:
            if point.plan is None:
                raise ValueError(
                    f"series needs the simulation, got '{series}' with --no-simulation"
                )
            if record_every is None:
                record_every = max(1, point.plan.steps // _DEFAULT_ROWS)
            self.record_every = point.plan.check_record_every(record_every)
            self._series_file = check_writable("series", series)

    def save(self, comparison: Comparison) -> None:
        if self._series_file:
            frames = [series.to_frame() for series in comparison.series]
            table = pd.concat(frames, keys=range(len(frames)), names=["replicate"])
            if table.empty:
                warn("the series is empty, since no replicate recorded --record-every steps")
            write_atomically(self._series_file, csv_of(table.reset_index(level="replicate")))
        if self._plot:
            from compare._render.point_plot import save_point_plot  # loads Matplotlib

            save_point_plot(comparison, courses(comparison), self._plot)
