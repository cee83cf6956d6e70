"""Rows of plain values, and the one way in which they become a DataFrame."""

import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]

_PIECE = 2000  # rows that are text or Python objects at one time


def frame_of(rows: Iterable[Row]) -> "pd.DataFrame":
    """None is missing, and whole numbers stay whole beside missing values, however large."""
    import pandas as pd  # here, so that a worker process starts without it

    rows = list(rows)
    names = dict.fromkeys(itertools.chain.from_iterable(rows))
    return pd.DataFrame({name: _column([row.get(name) for row in rows]) for name in names})


def _column(values: list[Any]) -> "pd.Series[Any]":
    import pandas as pd

    types = set(map(type, values))
    if types <= {float, type(None)}:
        return pd.Series(values, dtype=float)
    if types == {int, type(None)}:
        fits = all(value is None or value < 2**63 for value in values)
        return pd.Series(values, dtype="Int64" if fits else object)
    return pd.Series(values)


def listed(values: Any) -> list[Any]:
    """One value or several, as a list. Text is one value."""
    if isinstance(values, str) or not np.iterable(values):
        return [values]
    return list(values)


def csv_of(frame: "pd.DataFrame") -> str:
    return "".join(csv_pieces([frame]))


def csv_pieces(frames: Iterable["pd.DataFrame"]) -> Iterator[str]:
    """One table of frames with the same columns, a little at a time."""
    for number, piece in enumerate(piece for frame in frames for piece in _pieces(frame)):
        yield piece.to_csv(index=False, header=not number, lineterminator="\n")


def rows_of(frame: "pd.DataFrame") -> Iterator[Row]:
    """The opposite of `frame_of`, but that what is missing may be NaN."""
    for piece in _pieces(frame):
        yield from cast("list[Row]", piece.to_dict("records"))


def _pieces(frame: "pd.DataFrame") -> Iterator["pd.DataFrame"]:
    return (frame.iloc[start : start + _PIECE] for start in range(0, len(frame) or 1, _PIECE))
