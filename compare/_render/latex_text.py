"""Plain Unicode as LaTeX, in ASCII and for the default font encoding."""

import re
import unicodedata

from compare._render.layout import HIDDEN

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
