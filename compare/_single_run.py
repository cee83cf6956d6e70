"""One comparison with its time series and plot: the work behind `run`."""

import itertools
from pathlib import Path

import pandas as pd

from compare._comparison import Comparison, Point, Progress, evaluate_with_series
from compare._documents import csv_of
from compare._files import check_writable, write_atomically
from montecarlo import Series

_DEFAULT_ROWS = 1000
_PLOT_ENDINGS = (".png", ".pdf", ".svg")


class SingleRun:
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
        self._point = point
        self._plot = None if plot is None else check_writable("plot", plot)
        self._series_file, self._record_every = None, None
        self._series: tuple[Series, ...] = ()
        if series is not None:
            if point.plan is None:
                raise ValueError(
                    f"series needs the simulation, got '{series}' with --no-simulation"
                )
            if record_every is None:
                record_every = max(1, point.plan.steps // _DEFAULT_ROWS)
            self._record_every = point.plan.check_record_every(record_every)
            self._series_file = check_writable("series", series)

    def evaluate(self, workers: int | None, progress: Progress) -> Comparison:
        comparison, self._series = evaluate_with_series(
            self._point, workers, progress, self._record_every
        )
        return comparison

    def save_series(self) -> None:
        if self._series_file:
            frames = [series.to_frame() for series in self._series]
            table = pd.concat(frames, keys=range(len(frames)), names=["replicate"])
            write_atomically(self._series_file, csv_of(table.reset_index(level="replicate")))

    def save_plot(self, comparison: Comparison) -> None:
        if self._plot:
            from compare._run_plot import save_run_plot

            save_run_plot(comparison, self._plot)
