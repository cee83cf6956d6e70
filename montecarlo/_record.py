"""All that is kept of one replicate, and its form for storage. Pickles name this module."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from meanfield.model import Floats
from montecarlo._start import start_mark
from montecarlo.plan import Plan

#: The recorded window is cut into this many blocks.
BLOCKS = 16


class Record(NamedTuple):
    """Sums over steps, as exact integers. Those of a lost replicate mean nothing."""

    replicate: int
    lost_at: int | None
    takeover_at: int | None
    #: Individuals in the recorded window, indexed [kind][m].
    counts: list[list[int]]
    #: For all steps before the window, and then for each block of it: the sexuals, the asexuals'
    #: m, and the sexuals' m.
    course: list[list[int]]
    #: The asexuals that had turned sexual by the start of the window, and by its end.
    conversions: list[int]
    diversity: float

    @property
    def shares(self) -> Floats:
        """`counts` as fractions of all who lived in the window. An empty place is not counted."""
        counts = np.array(self.counts)
        return np.asarray(counts / counts.sum())


def stored(plan: Plan, records: Iterable[Record]) -> list[dict[str, Any]]:
    """Copies of the records, each marked with its plan and sealed against damage."""
    mark = plan_mark(plan)
    contents = json.loads(json.dumps([{**record._asdict(), "plan": mark} for record in records]))
    return [{**content, "checksum": _digest(content)} for content in contents]


def restored(plan: Plan, reuse: Iterable[Mapping[str, Any]]) -> dict[int, Record]:
    """Those of the stored records that `plan` asks for, by replicate."""
    if isinstance(reuse, str | bytes | Mapping) or not isinstance(reuse, Iterable):
        raise TypeError(f"reuse must be the list from Result.records(), got {type(reuse).__name__}")
    records, mark = {}, plan_mark(plan)
    for position, entry in enumerate(reuse):
        content = _unsealed(entry)
        if content is None:
            raise ValueError(
                f"reuse must hold records as Result.records() gave them, got a damaged one at "
                f"position {position}"
            )
        if content.pop("plan") != mark:
            raise ValueError(
                "reuse must hold records of the same model, population, start, run lengths and "
                f"seed, got one of another plan at position {position}"
            )
        record = Record(**content)
        # Up to format 2 an empty place ended a run after its takeover, so those are run again.
        if record.replicate < plan.replicates and None in (record.lost_at, record.takeover_at):
            records[record.replicate] = record
    return records


def _unsealed(entry: Any) -> dict[str, Any] | None:
    try:
        content = json.loads(json.dumps({name: entry[name] for name in (*Record._fields, "plan")}))
        return content if entry["checksum"] == _digest(content) else None
    except (LookupError, TypeError, ValueError):
        return None


def plan_mark(plan: Plan) -> int:
    """Of all that decides a replicate. A model's repr leaves out the rules at their defaults."""
    lengths = plan.burn_in, plan.transient, plan.steps, plan.conversion_steps
    start = [] if plan.start is None else [start_mark(plan.start)]
    return _digest([repr(plan.model), plan.population, plan.seed, *lengths, *start])


def _digest(content: object) -> int:
    text = json.dumps(content, sort_keys=True)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])
