"""Blocks as LaTeX for `\\input`. It fits an `article` of one or two columns, at 10, 11 or 12 pt.

A table that fits a page is a float. Any other is a `longtable`.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence

from compare._render.formats import Block, Code, Table
from compare._render.latex_text import as_ascii, escaped, slug
from compare._render.layout import BLANK, aligned, command_lines, panels

PREAMBLE = r"\usepackage{amsmath,amssymb,booktabs,longtable}"

#: For each size, the least that an article's page holds: its width in ems, and a table's lines.
_PAGE = {"normalsize": (32.5, 30), "small": (35.5, 33), "footnotesize": (38.8, 38)}
_COLUMN = 19  # ems, of a page that has two
_MOST_FLOATS = 16  # in a row, since LaTeX can hold back only a few dozen
_GAP = 0.8  # ems between columns
#: In ems, rounded up from Computer Modern's. Digits and the other small letters are near a half.
_WIDTHS = {r"[il.,:;'!|]": 0.28, r"[ fj]": 0.34, r"[rst()⟨⟩-]": 0.4, r"[cez]": 0.47}
_WIDTHS |= {r"[\d/agoxyv–]": 0.52, r"[mwMW%∞→]": 1.0, r"[a-zα-ω_]": 0.6, r"(?s:.)": 0.8}
_EXPONENT = 1.0  # ems that ×10⁻⁶ takes beyond "e-6"
_COMMAND_WIDTH = 42  # also in a column
#: A longtable needs the page's whole width, and no floats to come. REVTeX has its own columns.
_ONE_COLUMN = r"""\makeatletter\def\sexevocolumns{}
\@ifundefined{twocolumn@sw}
  {\if@twocolumn\onecolumn\def\sexevocolumns{\twocolumn}
   \else\ifx\@deferlist\@empty\else\clearpage\fi\fi}
  {\twocolumn@sw{\onecolumngrid\def\sexevocolumns{\twocolumngrid}}{}\clearpage}
\makeatother"""


def fragment(blocks: Sequence[Block]) -> str:
    labels: Counter[str] = Counter()
    # The same command gives the same labels, and no other command's file has them.
    commands = "".join(block.text for block in blocks if isinstance(block, Code))
    origin = hashlib.sha256(commands.encode()).hexdigest()[:6]
    parts = [f"% Needs {PREAMBLE}"]
    for block in blocks:
        if isinstance(block, str):
            parts.append(rf"{{\small\raggedright\noindent {_lines(block)}\par}}\smallskip")
        elif isinstance(block, Code):
            command = command_lines(Code(as_ascii(block.text)), _COMMAND_WIDTH)
            parts.append(f"{{\\footnotesize\\begin{{verbatim}}\n{command}\n\\end{{verbatim}}}}")
        else:
            for table in panels(aligned(block), _fits):
                labels[label := slug(table.title)] += 1
                repeat = f"-{labels[label]}" if labels[label] > 1 else ""
                parts.append("\n".join(_table(table, f"tab:{label}{repeat}-{origin}")))
                if labels.total() % _MOST_FLOATS == 0:
                    parts.append(r"\clearpage")
    return "\n\n".join(parts) + "\n"


def _lines(text: str) -> str:
    return "\\\\\n".join(escaped(line.strip()) for line in text.splitlines() if line.strip())


def _width(text: str) -> float:
    width = _EXPONENT * bool(re.search(r"\de[+-]?\d", text))
    text = text.replace(BLANK[0], "").replace(BLANK[1], "")
    for characters, ems in _WIDTHS.items():
        text, count = re.subn(characters, "", text)
        width += count * ems
    return width


def _ems(table: Table) -> float:
    width = _GAP * (len(table.header) - 1)
    for index, name in enumerate(table.header):
        width += max(_width(line) for c in {name, *table.column(index)} for line in c.split("\n"))
    return width


def _size(width: float, lines: float = 0) -> str | None:
    """The largest type in which a table fits the page."""
    return next(
        (size for size, page in _PAGE.items() if width <= page[0] and lines <= page[1]), None
    )


def _fits(table: Table) -> bool:
    return _size(_ems(table)) is not None


def _table(table: Table, label: str) -> Iterator[str]:
    width, remarks = _ems(table), any(map(table.is_remark, table.rows))
    columns = "".join("l" if left else "r" for left in table.flush_left)
    gap = rf"\setlength{{\tabcolsep}}{{{_GAP / 2}em}}"
    caption = rf"\caption{{{escaped(table.title)}}}\label{{{label}}}"
    head = [r"\toprule", *_row(table, table.header, r"\\", at_foot=True), r"\midrule"]
    body = list(_body(table, remarks))
    if not remarks and (size := _size(width, len(head) + len(body))):
        environment = "table" if width <= _COLUMN else "table*"
        yield from (
            rf"\begin{{{environment}}}[!htbp]",
            caption,
            rf"\centering\smallskip\{size}{gap}",
        )
        yield from (rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}", *head, *body, r"\bottomrule")
        yield from (r"\end{tabular}", rf"\end{{{environment}}}")
        return
    yield _ONE_COLUMN
    yield rf"{{\{_size(width) or 'footnotesize'}{gap}\setlength{{\LTcapwidth}}{{\linewidth}}"
    if remarks:  # they take the page's width, and the columns then spread over it
        yield r"\setlength{\LTleft}{0pt}\setlength{\LTright}{0pt}"
    spread = r"\extracolsep{\fill}" if remarks else ""
    yield from (rf"\begin{{longtable}}{{@{{{spread}}}{columns}@{{}}}}", caption + r"\\")
    yield from (*head, r"\endfirsthead", r"\caption[]{(continued)}\\", *head, r"\endhead")
    yield from (r"\bottomrule", r"\endlastfoot", *body, r"\end{longtable}}\sexevocolumns")


def _body(table: Table, remarks: bool) -> Iterator[str]:
    """With remarks, a page can break only between two sections."""
    for number, section in enumerate(table.sections):
        if number:
            yield r"\midrule"
        for index, row in enumerate(section, start=1):
            yield from _row(table, row, r"\\*" if remarks and index < len(section) else r"\\")


def _row(table: Table, cells: Sequence[str], end: str, *, at_foot: bool = False) -> Iterator[str]:
    """One line for each of the cells' lines. In a header, the shorter cells stand at the foot."""
    if table.is_remark(cells):
        remark = rf"\parbox[t]{{\linewidth}}{{\raggedright {_lines(cells[0])}\strut}}"
        yield rf"\multicolumn{{{len(table.header)}}}{{@{{}}l@{{}}}}{{{remark}}} {end}"
        return
    stacks = [cell.split("\n") for cell in cells]
    height = max(map(len, stacks))
    blanks = [[""] * (height - len(stack)) for stack in stacks]
    filled = [b + s if at_foot else s + b for b, s in zip(blanks, stacks, strict=True)]
    for index, line in enumerate(zip(*filled, strict=True), start=1):
        yield " & ".join(map(escaped, line)) + " " + (end if index == height else r"\\*")
