"""The files that `run` writes beside its results: the time series, the genomes and the plot."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Literal

import pandas as pd

from compare._cli import progress_bar, tell, warn
from compare._files.atomic import check_writable, write_atomically
from compare._files.strict_json import provenance
from compare._plot import point_figure, save
from compare._study.courses import approach
from compare._study.following import gaps
from compare._study.genomes import last_population
from compare._study.point import Point
from compare._study.rows import csv_pieces
from compare._study.table import Comparison, tidy
from montecarlo import Plan

_DEFAULT_ROWS = 1000
_PLOT_ENDINGS = (".png", ".pdf", ".svg")

Kind = Literal["asexual", "sexual", "both"]


def check_distinct(**files: str | None) -> None:
    """Refuse one file for two flags."""
    given = {name: Path(path).resolve() for name, path in files.items() if path is not None}
    for first, second in itertools.combinations(given, 2):
        if given[first] == given[second]:
            raise ValueError(f"{second} must differ from --{first}, got '{files[second]}'")


def checked_plot(plot: str | None) -> Path | None:
    if plot is None:
        return None
    if Path(plot).suffix.lower() not in _PLOT_ENDINGS:
        raise ValueError(f"plot must end in .png, .pdf or .svg, got '{plot}'")
    return check_writable("plot", plot)


class RunFiles:
    """Checks its files and sizes when it is made, before any work."""

    def __init__(
        self,
        point: Point,
        *,
        out: str | None,
        plot: str | None,
        series: str | None,
        genomes: str | None,
        genomes_kind: Kind | None,
        record_every: int | None = None,
    ) -> None:
        check_distinct(out=out, plot=plot, series=series, genomes=genomes)
        if series is None and record_every is not None:
            raise ValueError(f"record_every needs --series FILE, got {record_every} without it")
        if genomes is None and genomes_kind is not None:
            raise ValueError(f"genomes_kind needs --genomes FILE, got {genomes_kind} without it")
        self._plot = checked_plot(plot)
        self._series, self._genomes, self.record_every = None, None, None
        if series is not None:
            plan = _plan_for("series", series, point)
            if record_every is None:
                record_every = max(1, plan.steps // _DEFAULT_ROWS)
            self.record_every = plan.check_record_every(record_every)
            self._series = check_writable("series", series)
        if genomes is not None:
            self._kind = _checked_kind(genomes, genomes_kind, _plan_for("genomes", genomes, point))
            self._genomes = check_writable("genomes", genomes)

    def writes(self, comparison: Comparison, workers: int | None) -> Iterator[Callable[[], None]]:
        """One for each file that was asked for, with the picture last."""
        if self._series:
            yield partial(_save_series, comparison, self._series)
        if self._genomes and comparison.plan:
            yield partial(_save_genomes, comparison, comparison.plan, self._genomes, self._kind)
        if self._plot:
            yield partial(_save_plot, comparison, self._plot, workers)


def _save_series(comparison: Comparison, path: Path) -> None:
    def frames() -> Iterator[pd.DataFrame]:
        for replicate, series in enumerate(comparison.series):
            frame = series.to_frame()
            frame.insert(0, "replicate", replicate)
            yield frame

    if not any(len(series.time) for series in comparison.series):
        warn("the series is empty, since no replicate lasted until the recorded steps")
    write_atomically(path, csv_pieces(frames()))


def _save_plot(comparison: Comparison, path: Path, workers: int | None) -> None:
    with progress_bar("Following") as progress:
        history, course = approach(comparison, workers, progress)
    for source, reason in gaps(history, course):
        if comparison.answers[source].cells:  # else the results have given the reason
            warn(f"the plot lacks some or all of the course of {source}: {reason}")
    names = ("lags", "autocorrelation", "autocorrelation_stderr")
    correlated = {
        source: [answer.values.get(name, [None])[0] for name in names]
        for source, answer in comparison.answers.items()
        if "lags" in answer.values
    }
    save(point_figure(tidy([comparison]), tidy([course]), correlated), path)


def _plan_for(name: str, path: str, point: Point) -> Plan:
    if point.plan is None:
        raise ValueError(f"{name} needs the simulation, got '{path}' with --no-simulation")
    return point.plan


def _checked_kind(path: str, kind: Kind | None, plan: Plan) -> Kind:
    if Path(path).suffix not in ("", ".vcf") and not path.endswith(".vcf.gz"):
        raise ValueError(f"genomes must end in .vcf or .vcf.gz, got '{path}'")
    if kind not in (None, "sexual", "asexual", "both"):
        raise ValueError(f"genomes_kind must be sexual, asexual or both, got '{kind}'")
    has_sex = plan.model.strategy != "asexual"
    if kind == "sexual" and not has_sex:
        raise ValueError("genomes_kind must be asexual with strategy asexual, got sexual")
    return kind or ("sexual" if has_sex else "asexual")


def _save_genomes(comparison: Comparison, plan: Plan, path: Path, kind: Kind) -> None:
    with progress_bar("Genomes") as progress:
        replicate, run = last_population(comparison, plan, progress)
    genomes = run.genomes
    command = f"{comparison.point.command()} --genomes genomes.vcf --genomes-kind {kind}"
    origin = provenance(command, plan.seed) | {"replicate": replicate, "step": run.time}
    chosen = None if kind == "both" else kind
    genomes.write_vcf(path, loci=plan.model.loci, kind=chosen, provenance=origin)

    counts = {"asexual": len(genomes.asexual), "sexual": len(genomes.sexual)}
    written = {name: count for name, count in counts.items() if chosen in (name, None)}
    who = " and ".join(f"{count:,} {name}{'s' * (count != 1)}" for name, count in written.items())
    ending = "" if run.lost_at is None else ", where it ended with nobody left to clone"
    tell(f"{path} has the {who} of replicate {replicate} at step {run.time:,}{ending}")
    if all(written.values()) and len(written) == 2:
        warn(f"{path} mixes haploids and diploids, which many tools misread without a word")
    elif not any(written.values()):
        warn(f"{path} has no samples; --genomes-kind chooses the others")
