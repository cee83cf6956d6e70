"""The warnings of many rows, each said once."""

import itertools
import re
import string
from collections.abc import Iterator, Sequence

_NUMBER = re.compile(r"(\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]?\d+)?)")


def footnotes(rows: Sequence[Sequence[str]]) -> tuple[list[str], list[str]]:
    """From each row's warnings, each row's marks and a note for each mark.

    Warnings that differ only in their numbers share a note, which gives the range of each.
    """
    found: dict[tuple[str, ...], list[list[str]]] = {}
    for warning in dict.fromkeys(itertools.chain(*rows)):
        found.setdefault(_wording(warning), []).append(_NUMBER.findall(warning))
    marks = dict(zip(found, _letters(), strict=False))
    notes = []
    for wording, numbers in found.items():
        ranges = map(_span, zip(*numbers, strict=True))
        pieces = itertools.zip_longest(wording, ranges, fillvalue="")
        notes.append(f"({marks[wording]}) {''.join(itertools.chain(*pieces))}.")
    return [",".join(sorted({marks[_wording(text)] for text in row})) for row in rows], notes


def _wording(warning: str) -> tuple[str, ...]:
    return tuple(_NUMBER.split(warning)[::2])


def _span(numbers: Sequence[str]) -> str:
    ordered = sorted(numbers, key=lambda text: float(text.replace(",", "")))
    return "…".join(dict.fromkeys((ordered[0], ordered[-1])))


def _letters() -> Iterator[str]:
    for length in itertools.count(1):
        yield from map("".join, itertools.product(string.ascii_lowercase, repeat=length))
