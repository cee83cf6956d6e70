"""Tables and paragraphs for people, as 80-column text, Markdown or LaTeX."""

import io
import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from rich import box
from rich.console import Console
from rich.table import Table as RichTable

WIDTH = 80
MISSING = "–"


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    #: Groups of rows, with a rule between them.
    sections: Sequence[Sequence[Sequence[str]]]
    #: How many leading columns hold words and are set flush left.
    labels: int = 1

    @property
    def rows(self) -> list[Sequence[str]]:
        return [row for section in self.sections for row in section]


@dataclass(frozen=True)
class Code:
    """A command, which is never wrapped in a way that breaks it."""

    text: str


Block = Table | Code | str


def number(value: float | None, decimals: int = 2) -> str:
    """Fixed decimals, without passing a small weight off as zero."""
    if value is None or math.isnan(value):
        return MISSING
    unit = 10.0**-decimals
    return f"<{unit:.{decimals}f}" if 0 < value < unit / 2 else f"{value:.{decimals}f}"


def with_error(value: float | None, error: float | None, decimals: int = 2) -> str:
    """A value and its standard error, which is rounded up."""
    if value is None or error is None or math.isnan(error):
        return number(value, decimals)
    ceiling = math.ceil(round(error * 10**decimals, 9)) / 10**decimals
    return f"{number(value, decimals)} ± {ceiling:.{decimals}f}"


def render(blocks: Sequence[Block], style: str) -> str:
    """`style` is "text", "markdown" or "latex"."""
    renderer = {"text": _text, "markdown": _markdown, "latex": _latex}[style]
    return "\n\n".join(map(renderer, blocks)) + "\n"


def _text(block: Block) -> str:
    if isinstance(block, str):
        # No-break spaces keep "Γ = 0.1" on one line.
        tied = re.sub(r" ([=±]) ", "\xa0\\1\xa0", block)
        lines = [
            textwrap.fill(
                line,
                WIDTH,
                break_on_hyphens=False,
                subsequent_indent=" " * 4 * line.startswith(" "),
            )
            for line in tied.splitlines()
        ]
        return "\n".join(lines).replace("\xa0", " ")
    if isinstance(block, Code):
        tied = re.sub(r"(--\S+) (?!--)", "\\1\xa0", block.text)
        lines = textwrap.wrap(tied, WIDTH - 6, break_long_words=False, break_on_hyphens=False)
        return "  " + " \\\n    ".join(lines).replace("\xa0", " ")
    table = RichTable(box=box.HORIZONTALS, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(block.header):
        table.add_column(name, justify="left" if index < block.labels else "right", overflow="fold")
    for section in block.sections:
        for row in section:
            table.add_row(*row)
        table.add_section()
    screen = io.StringIO()
    # A sweep with many axes is better wide than broken within its words and numbers.
    width = WIDTH if block.labels <= 2 else 1000
    console = Console(
        file=screen, width=width, color_system=None, markup=False, force_jupyter=False
    )
    console.print(table)
    return "\n".join([_text(block.title), "", *map(str.rstrip, screen.getvalue().splitlines())])


def _markdown(block: Block) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([|<*_])", r"\\\1", text.replace("\n", " "))

    if isinstance(block, str):
        return escaped(block)
    if isinstance(block, Code):
        return f"```sh\n{block.text}\n```"
    rule = [":--" if index < block.labels else "--:" for index in range(len(block.header))]
    rows = (block.header, rule, *block.rows)
    lines = [f"| {' | '.join(map(escaped, row))} |" for row in rows]
    return "\n".join([f"**{escaped(block.title)}**", "", *lines])


_LATEX_SYMBOLS = {"Γ": "Gamma", "σ": "sigma", "β": "beta", "μ": "mu", "λ": "lambda", "∞": "infty"}
_LATEX_SYMBOLS |= {"±": "pm", "≥": "geq", "≤": "leq", "→": "to", "×": "times", "≈": "approx"}
_LATEX_SYMBOLS |= {"⟨": "langle", "⟩": "rangle"}
_LATEX = str.maketrans(
    {char: "\\" + char for char in "%&#_${}"}
    | {char: f"${char}$" for char in "<>|"}
    | {char: f"$\\{name}$" for char, name in _LATEX_SYMBOLS.items()}
    | {"–": "--", "−": "$-$", "…": "\\ldots{}", "½": "$1/2$", "~": "$\\sim$"}
)


def _latex(block: Block) -> str:
    """Plain LaTeX, which needs no package."""

    def escaped(text: str) -> str:
        return re.sub(r"(\$|\bn)\\_(\w)\b", r"\1$_\2$", text.translate(_LATEX))

    def broken(text: str) -> str:
        return "\\\\\n".join(map(escaped, text.splitlines()))

    def line(row: Sequence[str]) -> str:
        cells = (f"\\shortstack[r]{{{broken(c)}}}" if "\n" in c else escaped(c) for c in row)
        return " & ".join(cells) + r" \\"

    if isinstance(block, str):
        return "\\medskip\\noindent " + broken(block)
    if isinstance(block, Code):
        return f"{{\\footnotesize\\begin{{verbatim}}\n{_text(block)}\n\\end{{verbatim}}}}"
    columns = "l" * block.labels + "r" * (len(block.header) - block.labels)
    lines = [r"\begin{center}", escaped(block.title) + r"\\*[1ex]"]
    lines += [f"\\begin{{tabular}}{{{columns}}}", r"\hline", line(block.header), r"\hline"]
    for section in block.sections:
        lines += [*map(line, section), r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", r"\end{center}"])
