"""Rows of plain values: as a DataFrame, as CSV, and as strict JSON with a record of its making."""

import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from montecarlo._work.storing import versions as versions

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]

FORMAT_VERSION = 5

_PIECE = 2000  # rows that are text or Python objects at one time
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')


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


def csv_pieces(frames: Iterable["pd.DataFrame"]) -> Iterator[str]:
    """One table of frames with the same columns, a little at a time."""
    for number, piece in enumerate(piece for frame in frames for piece in _pieces(frame)):
        header = [] if number else [[_cell("", name) for name in piece]]
        yield "".join(",".join(row) + "\n" for row in [*header, *_written(piece, _cell)])


def _cell(column: str, value: object) -> str:
    """R reads only TRUE as true, and a spreadsheet would take a rule's "=…" for a formula."""
    if isinstance(value, str):
        text = "'" * (column.startswith("rule_") and value.startswith(tuple("=+-@\t\r"))) + value
    elif isinstance(value, bool):
        text = str(value).upper()
    else:
        text = "" if value is None or value != value else str(value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _written(piece: "pd.DataFrame", write: Callable[[str, Any], str]) -> Iterator[tuple[str, ...]]:
    """Rows of text, by `write(column, value)`.

    Most cells repeat those above. Writing each value once is several times faster than pandas is.
    """
    import pandas as pd

    columns = []
    for name, column in piece.items():
        if column.dtype == object:  # where 1 and 1.0 would count as one value
            codes, distinct = np.arange(len(column)), column.array
        else:
            unsigned = column + 0.0 if column.dtype == float else column  # as would 0.0 and -0.0
            codes, values = unsigned.factorize(use_na_sentinel=False)
            distinct = pd.Series(values).array
        texts = [write(str(name), value) for value in pd.Series(distinct).to_dict().values()]
        columns.append(np.array(texts, object)[codes].tolist())
    return zip(*columns, strict=True)


def rows_of(frame: "pd.DataFrame") -> Iterator[Row]:
    """The opposite of `frame_of`, but that what is missing may be NaN."""
    for piece in _pieces(frame):
        yield from cast("list[Row]", piece.to_dict("records"))


def _pieces(frame: "pd.DataFrame") -> Iterator["pd.DataFrame"]:
    return (frame.iloc[start : start + _PIECE] for start in range(0, len(frame) or 1, _PIECE))


def provenance(command: str | None, seed: int | None) -> Row:
    return {"command": command, "seed": seed, "versions": versions()}


def json_text(document: Row) -> str:
    """Strict JSON: β = inf is the string "inf", and what is undefined is null."""
    versioned = {"format": "sexevo", "format_version": FORMAT_VERSION, **document}
    return json.dumps(_strict(versioned), allow_nan=False, indent=1) + "\n"


def json_pieces(document: Row, results: "pd.DataFrame") -> Iterator[str]:
    """As `json_text`, with `results` last and a row at a time."""
    yield json_text(document | {"results": []}).removesuffix("]\n}\n")
    encode = json.JSONEncoder(allow_nan=False).encode

    def member(column: str, value: Any) -> str:
        return f"\n   {encode(column)}: {encode(_strict(value))}"

    rows = (row for piece in _pieces(results) for row in _written(piece, member))
    for number, row in enumerate(rows):
        yield "," * bool(number) + "\n  {" + ",".join(row) + "\n  }"
    yield "\n ]\n}\n"


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def from_json(content: bytes) -> Row:
    """As bytes, so that the UTF-16 and byte-order marks of shell redirection are recognised."""

    def with_infinities(fields: Row) -> Row:
        return {key: float(x) if x in ("inf", "-inf") else x for key, x in fields.items()}

    try:
        document = json.loads(content, object_hook=with_infinities)
    except ValueError as error:
        raise ValueError(f"it is not readable as JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != "sexevo":
        raise ValueError("it was not written by sexevo")
    if document.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"it has format version {document.get('format_version')}, and this sexevo reads "
            f"versions 1 to {FORMAT_VERSION}; upgrade sexevo"
        )
    return document
