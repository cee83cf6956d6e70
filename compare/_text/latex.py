"""Blocks as LaTeX for `\\input`. It fits an `article` of one or two columns, at 10, 11 or 12 pt.

A table that fits a page is a float. Any other is a `longtable`.
"""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence

from compare._text.formats import BLANK, HIDDEN, Block, Code, Table, aligned, command_lines, panels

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

# Plain Unicode becomes ASCII, for the default font encoding.
_NAMED = {"∞": "infty", "±": "pm", "≥": "geq", "≤": "leq", "→": "to", "×": "times", "≈": "approx"}
_NAMED |= {"⟨": "langle", "⟩": "rangle", "≠": "neq", "≲": "lesssim", "≳": "gtrsim", "~": "sim"}
_NAMED |= {"≪": "ll", "≫": "gg", "·": "cdot", "√": "surd", "⌈": "lceil", "⌉": "rceil", "*": "ast"}
_MATH = {char: f"\\{name} " for char, name in _NAMED.items()} | {char: char for char in "<>|=+"}
_MATH |= {"−": "-", "½": r"\frac{1}{2}", "¼": r"\frac{1}{4}", "²": "{}^2", "³": "{}^3", "′": "'"}
_MATH |= {"₁": "{}_1", "₂": "{}_2", "\\": r"\backslash "}
_TEXT = {char: "\\" + char for char in "%&#_${}"} | {"^": r"\^{}", "`": "", "\xa0": "~"}
_TEXT |= {"–": "--", "—": "---", "…": r"\ldots{}", "§": r"\S{}", "’": "'", "‘": r"\lq{}"}
_TEXT |= {"“": r"\lq\lq{}", "”": "''", '"': "''", "[": "{[}"}
_ACCENTS = {"\u0308": '"', "\u0301": "'", "\u0303": "~"}

_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"
_TOKENS = re.compile(
    rf"""(?P<hidden>{HIDDEN.pattern})
    | `(?P<code>[^`]+)` | (?<![\w-])(?P<flag>--[a-z][\w-]*)
    | (?P<value>-?{_NUMBER})e(?P<shared>-\d+)\ ±\ (?P<error>{_NUMBER})e(?P=shared)
    | (?<![\w.])(?P<mantissa>{_NUMBER})e(?P<exponent>[+-]?\d+)\b
    | (?P<minus>(?<![\w)-])-(?=\d|inf\b))
    | \b(?P<infinity>inf)\b
    | (?:(?<=[⟩α-ωΓ])|(?<=\b[A-Za-z]))_(?P<subscript>[A-Za-z0-9])\b
    | \^(?P<superscript>\w)\b
    | (?<![A-Za-z'’-])(?P<letter>[mNLzhrn](?![A-Za-z'’-]|\.[a-z])|P(?=\())
    | (?P<quote>(?<!\S)["'](?=\S))
    | (?P<other>.)""",
    re.VERBOSE | re.DOTALL,
)
_ON, _OFF = "\0", "\1"  # around mathematics, until neighbouring pieces of it are joined
_RELATION = re.compile(rf" {_ON}([=<>]|\\(?:pm|geq|leq|approx|to) ){_OFF} ")
_NEIGHBOUR = re.compile(rf"(?<={_OFF}){_NUMBER}|(?<![\w.,]){_NUMBER}(?={_ON})")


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


def escaped(text: str) -> str:
    """`text` with its symbols, signs and exponents in mathematics, and its code in typewriter."""
    pieces = (_piece(match) for match in _TOKENS.finditer(text))
    text = "".join(_ON + piece + _OFF if in_math else piece for piece, in_math in pieces)
    text = _RELATION.sub(lambda match: f"{_ON}\t{match[1].strip()}\t{_OFF}", text)
    text = _NEIGHBOUR.sub(lambda match: _ON + match[0].replace(",", "{,}") + _OFF, text)
    # Beside a word, a relation's space must stand outside the mathematics.
    text = text.replace(_OFF + _ON, "").replace(f"{_ON}\t", " $").replace(f"\t{_OFF}", "$ ")
    text = re.sub(f"(?<={_ON})[<>](?=\\d)", r"{\g<0>}", text)  # a bound, such as <0.01
    return re.sub(f" ?{_OFF}|{_ON}", "$", re.sub("[ \t]+", " ", text))


def _piece(match: re.Match[str]) -> tuple[str, bool]:
    """A token's LaTeX, and whether that is mathematics."""
    if match["hidden"]:
        return rf"\phantom{{{escaped(match['hidden'][1:-1])}}}", False
    if code := match["code"] or match["flag"]:
        return rf"\texttt{{{_typewritten(code)}}}", False
    if match["shared"]:
        return rf"({match['value']}\pm {match['error']}){{\times}}{_power(match['shared'])}", True
    if match["exponent"]:
        factor = "" if match["mantissa"] == "1" else match["mantissa"] + r"{\times}"
        return factor + _power(match["exponent"]), True
    if match["subscript"]:
        return f"_{match['subscript']}", True
    if match["superscript"]:
        return f"^{match['superscript']}", True
    if match["quote"]:
        return r"\lq" * (1 + (match["quote"] == '"')) + "{}", False
    if match["letter"]:
        return match["letter"], True
    return _character("−" if match["minus"] else "∞" if match["infinity"] else match["other"])


def _power(exponent: str) -> str:
    return f"10^{{{int(exponent)}}}"


def _typewritten(code: str) -> str:
    plain = re.sub(r"[^\w .,=-]|_", lambda match: rf"\symbol{{{ord(match[0])}}}", as_ascii(code))
    return plain.replace("--", "-{}-")


def _character(char: str) -> tuple[str, bool]:
    if char in _MATH or char in _TEXT:
        return (_MATH | _TEXT)[char], char in _MATH
    name = unicodedata.name(char, "").replace("LAMDA", "LAMBDA").split()
    if name[:1] == ["GREEK"]:
        return f"\\{name[-1].capitalize() if char.isupper() else name[-1].lower()} ", True
    parts = unicodedata.normalize("NFD", char)
    if parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1:]]}{{{parts[0]}}}", False
    return as_ascii(char), False


def as_ascii(text: str) -> str:
    """For a command, which is set as it would be typed."""
    return (
        unicodedata.normalize("NFKC", text.replace("∞", "inf")).encode("ascii", "replace").decode()
    )


def slug(text: str) -> str:
    """For a label: "Model A, Γ = 0.1 (in %)" is "model-a-gamma-0.1"."""
    bare = re.sub(r"\(.*?\)|['’]", "", text)
    spelled = "".join(_character(char)[0] if char.isalpha() else char for char in bare)
    return "-".join(re.findall(r"[a-z0-9]+(?:\.\d+)?", spelled.lower().replace(",", "")))
