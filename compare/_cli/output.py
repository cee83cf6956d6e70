"""Where a command's results go, and in which format."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Protocol

import pandas as pd

from compare._cli import warn
from compare._files.atomic import check_writable, write_atomically
from compare._files.strict_json import pieces, provenance
from compare._study.rows import Row, csv_pieces, frame_of, rows_of
from compare._study.table import Comparison
from compare._study.wording import troubled_runs
from compare._text.documents import render
from compare._text.formats import Block, Code

_ENDINGS = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex"}
_DOCUMENTS = ("markdown", "latex")
_EVENTS_PER_CORE_HOUR = 1.5e11


class _Work(Protocol):
    @property
    def expected_events(self) -> float: ...


class Output:
    """A destination that has been checked before any work."""

    def __init__(self, style: str | None, out: str | None = None) -> None:
        if Path(out or "").suffix.lower() in (".png", ".pdf", ".svg", ".html", ".xlsx"):
            raise ValueError(f"out must be a text, CSV, JSON, Markdown or LaTeX file, got '{out}'")
        self.path = None if out in (None, "-") else check_writable("out", str(out))
        self.style = (style or _ENDINGS.get(Path(out or "").suffix.lower(), "text")).lower()
        if self.style not in (styles := ("text", *_ENDINGS.values())):
            raise ValueError(f"format must be one of {', '.join(styles)}, got '{style}'")
        self._warned: list[str] = []

    def warn(self, messages: Iterable[str]) -> None:
        """Say each on standard error, once, unless a document on standard output will hold it."""
        for message in messages:
            if message not in self._warned:
                self._warned.append(message)
                if self.path or self.style not in _DOCUMENTS:
                    warn(message)

    def write(
        self,
        blocks: Sequence[Block],
        results: Iterable[Row] | pd.DataFrame,
        summary: list[Row],
        *,
        command: str,
        seed: int | None,
        warnings: Iterable[str] = (),
        gaps: Iterable[str] = (),
    ) -> None:
        """`blocks` for people, or the rows for programs. `gaps` say why a source has no answer.

        Blocks are followed by the gaps and the warnings, so that a file stands alone. Only text on
        standard output leaves the warnings to standard error.
        """
        gaps = list(dict.fromkeys(gaps))
        is_plain = self.style == "text" and not self.path
        self.warn(warnings if is_plain else [*gaps, *warnings])
        if self.style == "csv":
            text = csv_pieces([results if isinstance(results, pd.DataFrame) else frame_of(results)])
        elif self.style == "json":
            rows = rows_of(results) if isinstance(results, pd.DataFrame) else results
            text = pieces({**provenance(command, seed), "summary": summary}, rows)
        else:
            reasons = [f"No answer from {gap}." for gap in gaps]
            if not is_plain:
                reasons += [f"Warning: {text}." for text in self._warned if text not in gaps]
            text = iter([render([*blocks, *reasons, "To repeat:", Code(command)], self.style)])
        if self.path:
            write_atomically(self.path, text)
        else:
            # Line by line: one large write into a pipe that closes can end short with no error.
            for piece in text:
                sys.stdout.writelines(piece.splitlines(keepends=True))
            sys.stdout.flush()


def announce(points: Iterable[_Work]) -> None:
    hours = sum(point.expected_events for point in points) / _EVENTS_PER_CORE_HOUR
    if hours > 1:
        warn(f"this is about {hours:,.0f} core-hours of work; Ctrl-C stops it")


def warn_of_runs(comparisons: Iterable[Comparison]) -> None:
    """Name each simulation that drifted or lost replicates."""
    for message in troubled_runs(comparisons):
        warn(message)
