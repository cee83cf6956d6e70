"""Fitting tables and commands to a width, whatever they are set in."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from compare._render.formats import Code, Table

#: What stands between these marks takes up its room, and is not seen.
BLANK = "⟦⟧"
HIDDEN = re.compile(f"{BLANK[0]}(.*?){BLANK[1]}")

_WHOLE_PART = re.compile(r"[<+-]?\d[\d,]*")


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
