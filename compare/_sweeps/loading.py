"""Loading what a command or a sweep stored."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from compare._files import strict_json
from compare._files.rows import frame_of
from compare._points.comparison import summaries, tidy_rows
from compare._sweeps.folder import SweepFolder


@dataclass(frozen=True, eq=False)
class Results:
    """Saved results.

    Attributes:
        frame: the rows of the command's CSV.
        summary: one row per model, with its parameters, run lengths, seed and headline numbers.
        provenance: `format_version`, `command`, `seed` and `versions`; for a sweep's folder also
            `unfinished`, the number of points left out because they failed or have not run.
    """

    frame: pd.DataFrame
    summary: pd.DataFrame
    provenance: dict[str, Any]


def load_results(path: str | os.PathLike[str]) -> Results:
    """Load any command's JSON output, or a sweep's folder, finished or not."""
    source = Path(path)
    try:
        if source.is_dir():
            folder = SweepFolder(source)
            stored = folder.manifest()
            finished = list(folder.finished(folder.points()).values())
            results, summary = tidy_rows(finished), summaries(finished)
            extra = {"unfinished": len(stored["points"]) - len(finished)}
        else:
            stored, extra = strict_json.read(source), {}
            results, summary = stored["results"], stored["summary"]
        keys = ("format_version", "command", "seed", "versions")
        provenance = {key: stored[key] for key in keys} | extra
    except (KeyError, ValueError) as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(
            f"path must be the output of --format json or a sweep's folder, got '{path}': {reason}"
        ) from None
    return Results(frame_of(results), frame_of(summary), provenance)
