"""All that is kept of one replicate, and the sealed form in which a user gets it."""

import hashlib
import json
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from meanfield.model import Floats
from montecarlo._population.rule import rule_marks
from montecarlo._population.start import start_mark
from montecarlo.plan import BLOCKS, Plan

#: Of a sealed record.
VERSION = 3


class Record(NamedTuple):
    """Sums over steps, as exact integers. Those of a lost replicate mean nothing."""

    replicate: int
    lost_at: int | None
    takeover_at: int | None
    #: Individuals in the recorded window, indexed [kind][m].
    counts: list[list[int]]
    #: For all steps before the window, and then for each block of it: the sexuals, the asexuals'
    #: m, and the sexuals' m. A rule adds the asexuals, and each of its `traits` for both kinds.
    course: list[list[float]]
    #: The asexuals that had turned sexual by the start of the window, and by its end.
    conversions: list[int]
    diversity: float
    #: Whatever else was measured, by name. A new name needs no new version: older records lack it.
    sums: dict[str, Any] | None = None

    @property
    def traits(self) -> list[str]:
        """The names of a rule's traits. Their sums go by `trait_name`."""
        found = (re.fullmatch(trait_name("(.+)", 1), name) for name in self.sums or ())
        return sorted(match[1] for match in found if match)

    @property
    def shares(self) -> Floats:
        """`counts` as fractions of all who lived in the window. An empty place is not counted."""
        counts = np.array(self.counts)
        return np.asarray(counts / counts.sum())


def trait_name(trait: str, kind: int) -> str:
    return f"trait_{trait}_{('asexual', 'sexual')[kind]}"


def block_edges(plan: Plan) -> list[int]:
    """The step before the recorded window, and the last of each block of whole periods."""
    period, first = plan.shift_every or 1, plan.burn_in + plan.transient
    periods = plan.steps // period
    blocks = min(BLOCKS, periods)
    return [first + block * periods // blocks * period for block in range(blocks + 1)]


def plan_mark(plan: Plan) -> int:
    """Of all that decides a replicate. A model's repr leaves out the rules at their defaults."""
    lengths = plan.burn_in, plan.transient, plan.steps, plan.conversion_steps
    later = filter(None, (plan.start and start_mark(plan.start), plan.shift_every))
    rule = rule_marks(plan.engine)
    return _digest([repr(plan.model), plan.population, plan.seed, *lengths, *later, *rule])


def record_key(mark: int, replicate: int, since: int = 0) -> str:
    """In a store. `since` is the step at which a search's window before ended."""
    return f"replicate-{mark:x}-{since}-{replicate}"


def sealed(
    plan: Plan, records: Iterable[Record], origin: dict[str, str] | None
) -> list[dict[str, Any]]:
    """Copies of the records, each marked with its plan and maker, and sealed against damage."""
    marks = {"plan": plan_mark(plan), "version": VERSION, "origin": origin}
    contents = json.loads(json.dumps([record._asdict() | marks for record in records]))
    return [{**content, "checksum": _digest(content)} for content in contents]


def unsealed(entry: Any) -> dict[str, Any] | None:
    """None if it is damaged."""
    try:
        names = (name for name in (*Record._fields, "plan", "version", "origin") if name in entry)
        content = json.loads(json.dumps({name: entry[name] for name in names}))
        return content if entry["checksum"] == _digest(content) else None
    except (LookupError, TypeError, ValueError):
        return None


def _digest(content: object) -> int:
    text = json.dumps(content, sort_keys=True)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6])
