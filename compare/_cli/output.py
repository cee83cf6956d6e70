"""Where a command's results go, and in which format."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from compare._cli.terminal import tell, warn
from compare._comparison import Comparison, Point
from compare._describe import troubled_runs
from compare._documents import Document
from compare._files import check_writable, write_atomically
from compare._layout import Block, Code, render

_ENDINGS = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex"}
_EVENTS_PER_CORE_HOUR = 1.5e11


class Output:
    """A destination that has been checked before any work."""

    def __init__(self, style: str | None, out: str | None = None) -> None:
        if Path(out or "").suffix.lower() in (".png", ".pdf", ".svg", ".html", ".xlsx"):
            raise ValueError(f"out must be a text, CSV, JSON, Markdown or LaTeX file, got '{out}'")
        self.path = None if out in (None, "-") else check_writable("out", str(out))
        self.style = style or _ENDINGS.get(Path(out or "").suffix.lower(), "text")

    def write(self, document: Document, blocks: Sequence[Block]) -> None:
        if self.style == "csv":
            text = document.csv()
        elif self.style == "json":
            text = document.json()
        else:
            repeat: list[Block] = ["To repeat:", Code(document.command)] if document.command else []
            text = render([*blocks, *repeat], self.style)
        if self.path:
            write_atomically(self.path, text)
        else:
            # Line by line: one large write into a pipe that closes can end short with no error.
            sys.stdout.writelines(text.splitlines(keepends=True))
            sys.stdout.flush()


def announce(seed: int, *, drawn: bool, points: Iterable[Point] = ()) -> None:
    """Before the work: a drawn seed, which an interrupted run would lose, and a long wait."""
    if drawn:
        tell(f"seed {seed}")
    hours = sum(point.expected_events for point in points) / _EVENTS_PER_CORE_HOUR
    if hours > 1:
        warn(f"this is about {hours:,.0f} core-hours of work; Ctrl-C stops it")


def warn_of_runs(comparisons: Iterable[Comparison]) -> None:
    """Name each simulation that drifted or lost replicates."""
    for message in troubled_runs(comparisons):
        warn(message)
