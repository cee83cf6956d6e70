"""Blocks as LaTeX for `\\input`, which fits the page of an `article` at 10, 11 or 12 pt.

Every table is a `longtable`. It can break over pages, and unlike a float it stays with the
paragraphs that explain it.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from compare._render.formats import Block, Code, Table
from compare._render.latex_text import as_ascii, escaped, slug
from compare._render.layout import BLANK, aligned, command_lines, panels

PREAMBLE = r"\usepackage{amsmath,amssymb,booktabs,longtable}"

#: The width of an article's text in ems of each size, at the least of its three type sizes.
_PAGE = {"normalsize": 32.5, "small": 35.5, "footnotesize": 38.8}
_GAP = 0.8  # ems between columns
#: In ems, rounded up from Computer Modern's. Digits and the other small letters are near a half.
_WIDTHS = {r"[il.,:;'!|]": 0.28, r"[ fj]": 0.34, r"[rst()⟨⟩-]": 0.4, r"[cez]": 0.47}
_WIDTHS |= {r"[\d/agoxyv–]": 0.52, r"[mwMW%∞→]": 1.0, r"[a-zα-ω_]": 0.6, r"(?s:.)": 0.8}
_EXPONENT = 1.0  # ems that ×10⁻⁶ takes beyond "e-6"
_COMMAND_WIDTH = 72
_UNBROKEN_ROWS = 30  # a table of no more breaks only between its sections


def fragment(blocks: Sequence[Block]) -> str:
    labels: Counter[str] = Counter()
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
                parts.append("\n".join(_longtable(table, f"tab:{label}{repeat}")))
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


def _size(table: Table) -> str | None:
    """The largest type in which `table` fits the page."""
    width = _GAP * (len(table.header) - 1)
    for index, name in enumerate(table.header):
        width += max(_width(line) for c in {name, *table.column(index)} for line in c.split("\n"))
    return next((size for size, page in _PAGE.items() if width <= page), None)


def _fits(table: Table) -> bool:
    return _size(table) is not None


def _longtable(table: Table, label: str) -> Iterator[str]:
    remarks = any(map(table.is_remark, table.rows))
    columns = "".join("l" if left else "r" for left in table.flush_left)
    # Remarks take the page's width, and the columns then spread over it.
    spread = r"\extracolsep{\fill}" if remarks else ""
    head = [r"\toprule", *_row(table, table.header, r"\\", at_foot=True), r"\midrule"]
    yield rf"{{\{_size(table) or 'footnotesize'}\setlength{{\tabcolsep}}{{{_GAP / 2}em}}"
    yield r"\setlength{\LTcapwidth}{\linewidth}"
    if remarks:
        yield r"\setlength{\LTleft}{0pt}\setlength{\LTright}{0pt}"
    yield rf"\begin{{longtable}}{{@{{{spread}}}{columns}@{{}}}}"
    yield rf"\caption{{{escaped(table.title)}}}\label{{{label}}}\\"
    yield from (*head, r"\endfirsthead", r"\caption[]{(continued)}\\", *head, r"\endhead")
    yield from (r"\bottomrule", r"\endlastfoot")
    for number, section in enumerate(table.sections):
        if number:
            yield r"\midrule"
        for index, row in enumerate(section, start=1):
            together = index < len(section) if remarks else len(table.rows) <= _UNBROKEN_ROWS
            yield from _row(table, row, r"\\*" if together else r"\\")
    yield r"\end{longtable}}"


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
