"""Strict JSON with a format version. β = inf is the string "inf"; what is undefined is null."""

import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from compare._files.versions import versions

FORMAT_VERSION = 4


def dumps(document: dict[str, Any], *, indent: int | None = 1) -> str:
    versioned = {"format": "sexevo", "format_version": FORMAT_VERSION, **document}
    return json.dumps(_strict(versioned), allow_nan=False, indent=indent) + "\n"


def pieces(document: dict[str, Any], results: Iterable[dict[str, Any]]) -> Iterator[str]:
    """As `dumps`, with `results` last and a row at a time."""
    yield dumps(document | {"results": []}).removesuffix("]\n}\n")
    # Its separators indent a flat row as `indent` would, which is several times slower.
    encode = json.JSONEncoder(allow_nan=False, separators=(",\n   ", ": ")).encode
    for number, row in enumerate(results):
        yield "," * bool(number) + "\n  {\n   " + encode(_strict(row))[1:-1] + "\n  }"
    yield "\n ]\n}\n"


def provenance(command: str | None, seed: int | None) -> dict[str, Any]:
    return {"command": command, "seed": seed, "versions": versions()}


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _with_infinities(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: float(item) if item in ("inf", "-inf") else item for key, item in fields.items()}


def read(path: Path) -> dict[str, Any]:
    """The document that `dumps` wrote to `path`, or a ValueError."""
    try:
        # As bytes, so that the UTF-16 and byte-order marks of shell redirection are recognised.
        document = json.loads(path.read_bytes(), object_hook=_with_infinities)
    except (OSError, ValueError) as error:
        raise ValueError(f"'{path}' is not readable as JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != "sexevo":
        raise ValueError(f"'{path}' was not written by sexevo")
    if document.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"'{path}' has format version {document.get('format_version')}, and this sexevo reads "
            f"versions 1 to {FORMAT_VERSION}; upgrade sexevo"
        )
    return document
