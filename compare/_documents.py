"""Results with their provenance: as a command writes them, and as they are loaded back."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import pandas as pd

from compare import _json
from compare._comparison import Comparison
from compare._folder import SweepFolder
from compare._rows import Row, frame_of
from compare._version import versions


@dataclass(frozen=True)
class Document:
    """What `--format csv` and `--format json` write."""

    command: str | None
    seed: int | None
    results: list[Row]
    summary: list[Row]

    @classmethod
    def of(cls, command: str | None, seed: int | None, comparisons: Sequence[Comparison]) -> Self:
        rows = [row for comparison in comparisons for row in comparison.rows()]
        return cls(command, seed, rows, [comparison.summary() for comparison in comparisons])

    def csv(self) -> str:
        return csv_of(frame_of(self.results))

    def json(self) -> str:
        provenance = {"command": self.command, "seed": self.seed, "versions": versions()}
        return _json.dumps({**provenance, "summary": self.summary, "results": self.results})


def csv_of(frame: pd.DataFrame) -> str:
    return frame.to_csv(index=False, lineterminator="\n")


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
            document = Document.of(None, None, finished)
            results, summary = document.results, document.summary
            extra = {"unfinished": len(stored["points"]) - len(finished)}
        else:
            stored, extra = _json.read(source), {}
            results, summary = stored["results"], stored["summary"]
        keys = ("format_version", "command", "seed", "versions")
        provenance = {key: stored[key] for key in keys} | extra
    except (KeyError, ValueError) as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(
            f"path must be the output of --format json or a sweep's folder, got '{path}': {reason}"
        ) from None
    return Results(frame_of(results), frame_of(summary), provenance)
