"""The paper's tables, claims and figures, and the report."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from compare._files.atomic import check_writable, write_atomically
from compare._paper import tables
from compare._paper.ledger import ledger, ledger_rows
from compare._paper.runner import Runner, RunnerOptions
from compare._study.options import with_options_of
from compare._study.rows import frame_of
from montecarlo import Seed, worker_count


def paper_tables(
    *,
    population: int = 1000,
    replicates: int | None = None,
    seed: Seed = None,
    precision: float | None = None,
    max_events: int | None = None,
    closures: str | Iterable[str] | None = None,
    workers: int | None = None,
) -> pd.DataFrame:
    """Tables I and II with the columns of `side_by_side`, and `table`.

    Args:
        population: N.
        replicates: as for `montecarlo.simulate`.
        seed: as there; the four cases share it.
        precision: as there.
        max_events: as there, for each case.
        closures: those wanted; by default all.
        workers: threads. They never change the result.

    Examples:
        >>> frame = paper_tables(population=100, replicates=2, seed=1)
        >>> sorted(set(frame.source))
        ['finite', 'montecarlo', 'pair', 'pool', 'published', 'snapshot']
    """
    goal: dict[str, Any] = {"precision": precision, "max_events": max_events, "closures": closures}
    points = tables.points(seed, population=population, replicates=replicates, **goal)
    return tables.rows(tables.compute(points, worker_count(workers)))[0]


@with_options_of(Runner)
def check_claims(**options: Unpack[RunnerOptions]) -> pd.DataFrame:
    """One row for each quantitative statement in the paper, with a `verdict` from this run.

    Args:
        **options: `quick` for shorter runs with larger errors; `seed` and `workers` as for
            `montecarlo.simulate`.

    Examples:
        >>> ledger = check_claims(quick=True, seed=1)
        >>> ledger.set_index("claim").verdict["Model A's equations conserve the population."]
        'reproduced'
    """
    runner = Runner(**options)
    return frame_of(ledger_rows(ledger(runner), runner.seed))


@with_options_of(Runner)
def draw_figures(
    numbers: int | Iterable[int] | None = None,
    *,
    out: str | os.PathLike[str],
    **options: Unpack[RunnerOptions],
) -> list[Path]:
    """Compute figures `numbers` into a folder, and return the files.

    Each gets a PNG, a PDF, its data as CSV, and a JSON with its caption and provenance.

    Args:
        numbers: one figure's number, or several; by default all.
        out: the folder.
        **options: `quick` for shorter runs with larger errors; `seed` and `workers` as for
            `montecarlo.simulate`.

    Examples:
        >>> [file.name for file in draw_figures(16, out="figures", quick=True, seed=1)]
        ['fig16.png', 'fig16.pdf', 'fig16.csv', 'fig16.json']
    """
    from compare._paper.figures import chosen, save_figures  # loads Matplotlib

    recipes, runner = chosen(numbers), Runner(**options)
    return save_figures(recipes, runner, check_writable("out", out, folder=True))


@with_options_of(Runner)
def write_report(out: str | os.PathLike[str], **options: Unpack[RunnerOptions]) -> None:
    """Recompute the tables, the ledger and the figures into one HTML page.

    Args:
        out: the file.
        **options: `quick` for shorter runs with larger errors; `seed` and `workers` as for
            `montecarlo.simulate`.

    Examples:
        >>> write_report("report.html", quick=True, seed=1)
        >>> Path("report.html").read_text("utf-8")[:15]
        '<!DOCTYPE html>'
    """
    from compare._paper.report import report_page  # loads Matplotlib

    runner = Runner(**options)
    write_atomically(check_writable("out", out), report_page(runner))
