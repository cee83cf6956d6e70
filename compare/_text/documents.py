"""Blocks as 80-column text, Markdown or LaTeX."""

import io
import re
import textwrap
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

from compare._text import latex
from compare._text.formats import HIDDEN, Block, Code, Table, aligned, command_lines, panels

WIDTH = 80


def render(blocks: Sequence[Block], style: str) -> str:
    """`style` is "text", "markdown" or "latex"."""
    if style == "latex":
        return latex.fragment(blocks)
    return "\n\n".join(map({"text": _text, "markdown": _markdown}[style], blocks)) + "\n"


def _text(block: Block) -> str:
    if isinstance(block, str):
        return _paragraphs(block)
    if isinstance(block, Code):
        return command_lines(block, WIDTH - 4)
    return "\n\n".join(map(_text_table, panels(aligned(block), _fits)))


def _paragraphs(text: str) -> str:
    # No-break spaces keep "Γ = 0.1" on one line.
    tied = re.sub(r" ([=±]) ", "\xa0\\1\xa0", text)
    lines = [
        textwrap.fill(
            line, WIDTH, break_on_hyphens=False, subsequent_indent=" " * 4 * line.startswith(" ")
        )
        for line in tied.splitlines()
    ]
    return "\n".join(lines).replace("\xa0", " ")


def _spaced(cell: str) -> str:
    return HIDDEN.sub(lambda match: " " * len(match[1]), cell)


def _fits(table: Table, gap: int = 1) -> bool:
    widths = [
        max(len(line) for cell in (name, *table.column(i)) for line in _spaced(cell).split("\n"))
        for i, name in enumerate(table.header)
    ]
    return sum(widths) + gap * (len(widths) - 1) <= WIDTH


def _text_table(block: Table) -> str:
    padding = (0, int(_fits(block, gap=2)), 0, 0)
    table = RichTable(box=box.HORIZONTALS, show_edge=False, padding=padding, pad_edge=False)
    for name, left in zip(block.header, block.flush_left, strict=True):
        table.add_column(name, justify="left" if left else "right", overflow="fold")
    for section in block.sections:
        for row in section:
            table.add_row(*map(_spaced, row))
        table.add_section()
    screen = io.StringIO()
    console = Console(
        file=screen, width=WIDTH, color_system=None, markup=False, force_jupyter=False
    )
    console.print(table)
    lines = screen.getvalue().splitlines()
    return "\n".join([_paragraphs(block.title), "", *map(str.rstrip, lines)])


def _markdown(block: Block) -> str:
    def escaped(text: str) -> str:
        """But for code, in which a backslash would show."""
        return re.sub(r"(`[^`|]*`)|[|<*_]", lambda m: m[1] or "\\" + m[0], text.replace("\n", " "))

    if isinstance(block, str):
        return escaped(block)
    if isinstance(block, Code):
        return f"```sh\n{block.text}\n```"
    rule = [":--" if index < block.labels else "--:" for index in range(len(block.header))]
    rows = (block.header, rule, *block.rows)
    lines = [f"| {' | '.join(map(escaped, row))} |" for row in rows]
    return "\n".join([f"**{escaped(block.title)}**", "", *lines])
