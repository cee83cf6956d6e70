"""What a command shows to people: numbers with their errors, and the blocks that hold them.

Blocks are written in plain Unicode. `documents.py` sets them as text, Markdown or LaTeX.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

MISSING = "–"

_FEWEST_UNITS = 3  # of an error's last digit, so that rounding changes it by a sixth at most
_MOST_DECIMALS = 5  # beyond these, a small number gets an exponent
_NOISE = 1e-12  # an error this small beside its value is only that of floating point


@dataclass(frozen=True)
class Table:
    """A column with nothing in it, other than a label, is left out."""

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
        object.__setattr__(self, "sections", self._sections_with(kept))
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

    def with_columns(self, indices: Sequence[int]) -> "Table":
        header = [self.header[index] for index in indices]
        labels = sum(index < self.labels for index in indices)
        return replace(self, header=header, sections=self._sections_with(indices), labels=labels)

    def _sections_with(self, indices: Sequence[int]) -> list[list[Sequence[str]]]:
        return [
            [row if self.is_remark(row) else [row[index] for index in indices] for row in section]
            for section in self.sections
        ]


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
    return f"<{unit:.{decimals}f}" if 0 < value < unit / 2 else f"{value:z.{decimals}f}"


def with_error(value: float | None, error: float | None, decimals: int = 2) -> str:
    """A value and its standard error, with `decimals` or as many more as the error needs."""
    if value is None or error is None or not math.isfinite(value + error):
        return number(value, decimals)
    if error <= _NOISE * abs(value):
        return f"{number(value, decimals)} ± 0"
    return " ± ".join(_rounded([value, error], _decimals_for(error, decimals)))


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
