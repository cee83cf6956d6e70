"""The paper, recomputed: its tables, claims and figures, and the report."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from compare._paper import tables
from compare._paper.runner import Runner
from compare._study.files import check_writable
from compare._study.question import checked_seed
from montecarlo import Seed
from montecarlo._work.jobs import Progress
from montecarlo._work.storing import write_atomically


def paper_tables(
    *,
    population: int = 1000,
    replicates: int | None = None,
    seed: Seed = None,
    precision: float | None = None,
    max_events: int | None = None,
    closures: str | Iterable[str] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Tables I and II with the columns of `side_by_side`, and `table`.

    Args:
        population: N.
        replicates: as for `montecarlo.simulate`.
        seed: as there; the four cases share it.
        precision: as there.
        max_events: as there, for each case.
        closures: those wanted; by default all.
        workers: the cores to use. They never change the result.
        progress: called with the fraction of the work that is done.

    Examples:
        >>> frame = paper_tables(population=100, replicates=2, seed=1)
        >>> sorted(set(frame.source))
        ['finite', 'montecarlo', 'pair', 'pool', 'published', 'snapshot']
    """
    goal = {"replicates": replicates, "precision": precision, "max_events": max_events}
    points = tables.points(checked_seed(seed), closures, population=population, **goal)
    return tables.frame(tables.compute(points, workers, progress=progress))


def check_claims(
    *,
    quick: bool = False,
    seed: Seed = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """One row for each quantitative statement in the paper, with a `verdict` from this run.

    Args:
        quick: shorter runs, with larger errors.
        seed: as for `paper_tables`.
        workers: as there.
        progress: as there.

    Examples:
        >>> ledger = check_claims(quick=True, seed=1)
        >>> ledger.set_index("claim").verdict["Model A's equations conserve the population."]
        'reproduced'
    """
    from compare._paper.claims import ledger, ledger_frame

    return ledger_frame(ledger(Runner(quick, seed, workers), progress))


def draw_figures(
    numbers: int | Iterable[int] | None = None,
    *,
    out: str | os.PathLike[str],
    quick: bool = False,
    seed: Seed = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[Path]:
    """Compute figures `numbers` into a folder, and return the files.

    Each gets a PNG, a PDF, its data as CSV, and a JSON with its caption and provenance.

    Args:
        numbers: one figure's number, or several; by default all.
        out: the folder.
        quick: shorter runs, with larger errors.
        seed: as for `paper_tables`.
        workers: as there.
        progress: as there.

    Examples:
        >>> [file.name for file in draw_figures(16, out="figures", quick=True, seed=1)]
        ['fig16.png', 'fig16.pdf', 'fig16.csv', 'fig16.json']
    """
    from compare._paper.figures import chosen, save_figures  # loads Matplotlib

    recipes, runner = chosen(numbers), Runner(quick, seed, workers)
    return save_figures(recipes, runner, check_writable("out", out, folder=True), progress)


def write_report(
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    seed: Seed = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Recompute the tables, the ledger and the figures into one HTML page.

    Args:
        out: the file.
        quick: shorter runs, with larger errors.
        seed: as for `paper_tables`.
        workers: as there.
        progress: as there.

    Examples:
        >>> write_report("report.html", quick=True, seed=1)
        >>> Path("report.html").read_text("utf-8")[:15]
        '<!DOCTYPE html>'
    """
    from compare._paper.report import report_page  # loads Matplotlib

    runner = Runner(quick, seed, workers)
    write_atomically(check_writable("out", out), report_page(runner, progress))
