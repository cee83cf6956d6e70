"""What a command shows to people: numbers with their errors, and the blocks that hold them.

Blocks are written in plain Unicode. `documents.py` sets them as text, Markdown or LaTeX.
"""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

MISSING = "–"
#: What stands between these marks takes up its room, and is not seen.
BLANK = "⟦⟧"
HIDDEN = re.compile(f"{BLANK[0]}(.*?){BLANK[1]}")

_FEWEST_UNITS = 3  # of an error's last digit, so that rounding changes it by a sixth at most
_MOST_DECIMALS = 5  # beyond these, a small number gets an exponent
_NOISE = 1e-12  # an error this small beside its value is only that of floating point
_WHOLE_PART = re.compile(r"[<+-]?\d[\d,]*")
_NUMBERS = re.compile(r"[-+<\d][-+<\d.,e ±]*")
_WITH_EXPONENT = re.compile(r"[\d.]+e[-+]?[01]?\d\b")  # beyond 1e±19, no column could hold it plain


@dataclass(frozen=True)
class Table:
    """A column with nothing in it, other than a label, is left out. Each keeps to one notation."""

    #: Also the caption and the source of the label in LaTeX, so it should stand alone.
    title: str
    header: Sequence[str]
    #: Groups of rows, with a rule between them. A row of one cell is a remark across the table.
    sections: Sequence[Sequence[Sequence[str]]]
    #: How many leading columns say what a row is about.
    labels: int = 1
    #: Whether a column holds one quantity, whose decimal points should then line up.
    aligned: bool = True

    def __post_init__(self) -> None:
        kept = [
            index
            for index in range(len(self.header))
            if index < self.labels or not set(self.column(index)) <= {MISSING, ""}
        ]
        columns = [iter(_in_one_notation(self.column(index))) for index in kept]
        object.__setattr__(self, "sections", self.changed(lambda _: list(map(next, columns))))
        object.__setattr__(self, "header", [self.header[index] for index in kept])

    @property
    def rows(self) -> list[Sequence[str]]:
        return [row for section in self.sections for row in section]

    @property
    def flush_left(self) -> list[bool]:
        return [self.aligned or index < self.labels for index in range(len(self.header))]

    def is_remark(self, row: Sequence[str]) -> bool:
        return len(row) < len(self.header)

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows if not self.is_remark(row)]

    def changed(self, change: Callable[[Sequence[str]], list[str]]) -> list[list[Sequence[str]]]:
        """The sections, with this change to each row that is no remark."""
        return [[row if self.is_remark(row) else change(row) for row in s] for s in self.sections]

    def with_columns(self, indices: Sequence[int]) -> "Table":
        header = [self.header[index] for index in indices]
        labels = sum(index < self.labels for index in indices)
        sections = self.changed(lambda row: [row[index] for index in indices])
        return replace(self, header=header, sections=sections, labels=labels)


@dataclass(frozen=True)
class Code:
    """A command, which is never wrapped in a way that breaks it."""

    text: str


Block = Table | Code | str


def _in_one_notation(column: list[str]) -> list[str]:
    """Exponents stay only if every number has one."""
    if all("e" in cell for cell in column if _NUMBERS.fullmatch(cell)):
        return column
    return [
        _WITH_EXPONENT.sub(lambda match: f"{Decimal(match[0]):,f}", cell)
        if _NUMBERS.fullmatch(cell)
        else cell
        for cell in column
    ]


def aligned(table: Table) -> Table:
    """`table` with its numbers padded, so that flush left their decimal points line up."""
    if not table.aligned:
        return table
    pads = [_padding(table.column(index)) for index in range(table.labels, len(table.header))]

    def padded(row: Sequence[str]) -> list[str]:
        values = zip(pads, row[table.labels :], strict=False)
        return [*row[: table.labels], *(pad(cell) for pad, cell in values)]

    return replace(table, sections=table.changed(padded))


def _padding(column: list[str]) -> Callable[[str], str]:
    wholes = {cell: len(match[0]) for cell in column if (match := _WHOLE_PART.match(cell))}
    longest = max(wholes.values(), default=1)

    def pad(cell: str) -> str:
        lacking = longest - wholes.get(cell, 1)
        return f"{BLANK[0]}{'0' * lacking}{BLANK[1]}{cell}" if cell and lacking else cell

    return pad


def panels(table: Table, fits: Callable[[Table], bool]) -> list[Table]:
    """`table`, or if it is too wide, parts of it that fit. Each repeats the labels."""
    if fits(table):
        return [table]
    keys = range(table.labels)
    values = range(table.labels, len(table.header))
    if not values or not all(fits(table.with_columns([*keys, index])) for index in values):
        table = _numbered(table)
        keys, values = range(1), range(1, len(table.header))
    groups: list[list[int]] = []
    for index in values:
        if groups and fits(table.with_columns([*keys, *groups[-1], index])):
            groups[-1].append(index)
        else:
            groups.append([index])
    return [
        replace(
            table.with_columns([*keys, *group]),
            title=f"{table.title} (part {part} of {len(groups)})",
        )
        for part, group in enumerate(groups, start=1)
    ]


def _numbered(table: Table) -> Table:
    """With a number for each row, which the parts repeat where the labels are too many."""
    numbers = map(str, range(1, len(table.rows) + 1))
    sections = table.changed(lambda row: [next(numbers), *row])
    return replace(table, header=["row", *table.header], sections=sections, labels=table.labels + 1)


def command_lines(code: Code, width: int) -> str:
    """A command over lines of at most `width`, which a shell reads as the one line."""
    lines = [" "]
    # A flag stays with its value, and a quoted value in one piece.
    for word in re.findall(r"(?:--\S+ (?!--))?(?:'[^']*'|\S)+", code.text):
        if len(lines[-1]) + len(word) + 3 > width and lines[-1].strip():
            lines[-1:] = [lines[-1] + " \\", "   "]
        lines[-1] += " " + word
        # A long curve goes on in the first column, where the shell adds no space.
        while len(line := lines[-1]) > width - 2:
            end = line.rfind(",", 8, width - 3) + 1 or width - 3
            quote = "'" * (line[:end].count("'") % 2)
            lines[-1:] = [line[:end] + quote + "\\", quote + line[end:]]
    return "\n".join(lines)


def number(value: float | None, decimals: int = 2) -> str:
    """Fixed decimals, without passing a small weight off as zero."""
    if value is None or math.isnan(value):
        return MISSING
    unit = 10.0**-decimals
    return f"<{unit:.{decimals}f}" if 0 < value < unit / 2 else f"{value:z.{decimals}f}"


def with_error(value: float | None, error: float | None, decimals: int = 2) -> str:
    """A value and its standard error, with `decimals` or as many more as the error needs.

    An error of 0 only says that all replicates were alike, and is left out.
    """
    if value is None or error is None or not math.isfinite(value + error):
        return number(value, decimals)
    if error <= _NOISE * abs(value):
        return number(value, decimals)
    return " ± ".join(_rounded([value, error], _decimals_for(error, decimals)))


def shown(value: float | str | None, error: float | None, decimals: int | None) -> str:
    """A quantity's cell. Without `decimals`, it stands as it is."""
    if isinstance(value, str):
        return value
    if value is None or math.isnan(value):
        return MISSING
    if decimals is None:
        return f"{value:,.6g}".replace("e+0", "e")
    if decimals < 0:
        leading = math.floor(math.log10(value)) if value > 0 else -1
        decimals = 2 if error and error > 0 else min(-decimals - 1 - leading, 10)
    return with_error(value, error, decimals)


def beside(
    value: float | None, simulated: float | None, error: float | None, decimals: int = 2
) -> str:
    """An exact value, with the digits that show its distance from a simulated one."""
    if not value or simulated is None or not error or not math.isfinite(value + simulated + error):
        return number(value, decimals)
    resolution = max(error, abs(value - simulated) / 4, _NOISE * abs(value))
    decimals = _decimals_for(resolution, decimals)
    if value < 10.0**-decimals / 2:
        return number(value, decimals) if decimals <= _MOST_DECIMALS else f"<1e-{decimals}"
    return _rounded([value], decimals)[0]


def score(z: float | None) -> str:
    """A difference in standard errors."""
    if z is None or math.isnan(z):
        return MISSING
    if abs(z) >= 9999.5:
        return f"{z:+.0e}".replace("e+0", "e").replace("e+", "e")
    return f"{z:+z.{int(abs(z) < 9.95)}f}"


def _decimals_for(error: float, least: int) -> int:
    return max(least, math.ceil(math.log10(_FEWEST_UNITS) - math.log10(error) - 1e-9))


def _rounded(numbers: Sequence[float], decimals: int) -> list[str]:
    """To the same decimal place, and with the same exponent if they need one."""
    exponent = math.floor(math.log10(max(map(abs, numbers))))
    if decimals <= _MOST_DECIMALS or exponent > -3:
        return [f"{value:z.{decimals}f}" for value in numbers]
    digits = max(0, decimals + exponent)
    return [f"{value * 10.0**-exponent:z.{digits}f}e{exponent}" for value in numbers]
