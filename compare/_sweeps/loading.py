"""Loading what a command or a sweep stored."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from compare._files import strict_json
from compare._study.point import with_defaults
from compare._study.released import is_new
from compare._study.rows import Row, frame_of
from compare._study.table import summaries, tidy
from compare._sweeps.folder import CONTESTS, MANIFEST, SweepFolder, grid_of


@dataclass(frozen=True, eq=False)
class Results:
    """Saved results.

    Attributes:
        frame: the rows of the command's CSV.
        summary: one row per model, with its parameters, run lengths, seed and headline numbers.
        provenance: `format_version`, `command`, `seed` and `versions`; for a sweep's folder also
            `unfinished`, the number of points that failed or have yet to run in full, and
            `other_versions` if some points were computed with others. An unfinished point is left
            out, or has the replicates and closures that are stored. In a folder of contests,
            `unfinished` counts the rows with that status.

    Examples:
        >>> from compare import run_sweep
        >>> from meanfield import Model
        >>> _ = run_sweep([Model("asexual")], simulation=False, seed=1, out="saved")
        >>> saved = load_results("saved")
        >>> len(saved.summary), saved.provenance["seed"], saved.provenance["unfinished"]
        (1, 1, 0)
    """

    frame: pd.DataFrame
    summary: pd.DataFrame
    provenance: dict[str, Any]


def _completed(row: Row) -> Row:
    return row if "mutants" in row else with_defaults(row)  # a contest has its own columns


def load_results(path: str | os.PathLike[str]) -> Results:
    """Load what a command or a sweep stored, in any release.

    Args:
        path: any command's JSON output, or the folder of a sweep or of contests, finished or not.
            Of a folder, it is the grid that ran there last.

    Examples:
        >>> from compare import run_sweep
        >>> from meanfield import Model
        >>> _ = run_sweep([Model("A", gamma=0.1)], simulation=False, out="theory")
        >>> load_results("theory").summary.pair_sexual_percent.round(1).item()
        72.0
    """
    source = Path(path)
    try:
        if (source / CONTESTS).exists():
            source /= CONTESTS
        if source.is_dir():
            stored = strict_json.read(source / MANIFEST)
            points = grid_of(stored)
            files = [(points[i], file) for i, file in SweepFolder(source).lookup(points)]
            found = [comparison for point, file in files if (comparison := file.nearest(point))]
            results, summary = tidy(found), summaries(found)
            finished = sum(file.answering(point) is not None for point, file in files)
            extra: dict[str, Any] = {"unfinished": len(points) - finished}
            origins = {str(file.versions): file.versions for _, file in files}.values()
            if others := [origin for origin in origins if origin != stored["versions"]]:
                extra["other_versions"] = others
        else:
            stored = strict_json.read(source)
            extra = {key: stored[key] for key in ("unfinished", "other_versions") if key in stored}
            results = frame_of(map(_completed, stored["results"]))
            summary = [_completed(row) for row in stored["summary"]]
        keys = ("format_version", "command", "seed", "versions")
        provenance = {key: stored[key] for key in keys} | extra
    except (KeyError, TypeError, ValueError) as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(
            f"path must be the output of --format json or a sweep's folder, got '{path}': {reason}"
        ) from None
    table = frame_of(summary)
    if "command" in table:  # the runs of `claims` differ in their sources, and so in their columns
        table = table[sorted(table.columns, key=lambda name: is_new(name, "summary"))]
    return Results(results, table, provenance)
