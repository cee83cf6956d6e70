"""All that is known of what earlier releases stored. It is turned into today's form here."""

import contextlib
import importlib
import io
import pickle
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from types import ModuleType
from typing import Any, NoReturn

import numpy as np

from montecarlo._engine.layout import NEVER
from montecarlo._population.hooks import blank_variant
from montecarlo._population.rule import Rule, Store
from montecarlo._statistics.record import Record, plan_mark, record_key, unsealed
from montecarlo._work.storing import origin
from montecarlo.plan import Plan

#: Of a pickled `Simulation`.
SIMULATION_FORMAT = 4
#: The releases that draw the random numbers that this one does.
_ONE_STREAM = ("0.2.0", "0.3.0", "0.4.0")


def same_random_numbers(maker: dict[str, str] | None) -> bool:
    """None is for a released `records()` or checkpoint of trials, which named no versions."""
    now = origin()
    return maker is None or (
        maker["numpy"] == now["numpy"] and maker["sexevo"] in (now["sexevo"], *_ONE_STREAM)
    )


def _former_module(name: str, **members: Any) -> None:
    """Let pickles find what they name in a module that is gone."""
    sys.modules[name] = ModuleType(name)
    vars(sys.modules[name]).update(members)


def _public(name: str) -> Any:
    """A public class, looked up late since its module may import this one."""
    return getattr(importlib.import_module("montecarlo"), name if name[0] != "_" else "")


def _rule_name(released: str) -> str:
    return released.rpartition(" #")[0]


class _ReleasedRule:
    def __new__(cls, name: str) -> Any:
        return Rule(_rule_name(name))


_former_module("montecarlo._rules")
_former_module("montecarlo._rules.hooks", _blank=blank_variant)
_former_module("montecarlo._rules.rule", Rule=_ReleasedRule)
_former_module("montecarlo._record", Record=Record)
_former_module("montecarlo.mean_course", __getattr__=_public)
_former_module("montecarlo.trial_counts", __getattr__=_public)


def simulation_state(stored: dict[str, Any]) -> dict[str, Any]:
    """What `Simulation.__getstate__` gave in any release, as it would give it today."""
    version = stored["format_version"]
    if version > SIMULATION_FORMAT:
        raise ValueError(
            f"this Simulation has format version {version}; "
            f"upgrade sexevo, which reads up to version {SIMULATION_FORMAT}"
        )
    if version == SIMULATION_FORMAT:
        return stored
    scalars = dict(stored["scalars"])
    if version == 3:
        switches = {condition: time for time, condition, _ in stored["planned"]}
        burn_in = switches.get("sex", 0)
        conversion_end = switches.get("conversion", NEVER) if stored["switched_on"][1] else 0
    else:
        burn_in, steps = stored["settings"][-1], stored.get("conversion_steps")
        conversion_end = NEVER if steps is None else burn_in + steps
    if version == 1:  # that engine drew ahead in another way
        scalars = {name: scalars[name] for name in ("stream", "time", "events")}
    else:  # a run that an empty place ended in format 2 can now go on
        scalars["prepared"] = scalars.pop("wound") and not scalars["lost"]
    return stored | {
        "settings": (*stored["settings"][:2], burn_in, conversion_end),
        "scalars": scalars,
        "ahead": stored.get("ahead", {}),
        "histograms": stored["histograms"][..., : stored["model"]["loci"] + 1],
    }


def renew_trials(checkpoint: Store) -> None:
    """Forget what other random numbers gave, and note who makes the trials from now on."""
    if not same_random_numbers(checkpoint.get("origin")):
        ours = re.compile("[0-9a-f]+:|replicate-|population-")
        for key in [key for key in checkpoint if ours.match(str(key))]:
            del checkpoint[key]
    checkpoint["origin"] = origin()


def usable_records(contents: Iterable[dict[str, Any] | None]) -> Iterator[tuple[int, Any]]:
    """The plan's mark and the fields of each unsealed record that a run would give today."""
    for content in filter(None, contents):
        # Up to format 2, which wrote no version, an empty place ended a run after its takeover.
        whole = "version" in content or None in (content["lost_at"], content["takeover_at"])
        if whole and same_random_numbers(content.get("origin")):
            yield (
                content["plan"],
                {name: content[name] for name in Record._fields if name in content},
            )


def earlier_entries(records: list[dict[str, Any]], engine: str | None = None) -> dict[str, Any]:
    """For a store, from the `Result.records()` in a sweep's folder, and its point's `engine`."""
    found = usable_records(map(unsealed, records))
    entries = {record_key(mark, each["replicate"]): {"record": each} for mark, each in found}
    return entries | ({f"released-{_rule_name(engine)}": engine} if engine else {})


def earlier_checkpoint(name: str, content: bytes) -> dict[str, Any]:
    """For a store, from an entry of a released checkpoint: a pickle and its arrays, as .npz."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, name: str) -> Any:
            return arrays[name][()]

        def find_class(
            self, module: str, name: str
        ) -> NoReturn:  # another user may have written it
            raise pickle.UnpicklingError(f"a checkpoint holds only plain values, not {name}")

    with contextlib.suppress(Exception):  # damage can raise anything, and costs only time
        arrays = np.load(io.BytesIO(content), allow_pickle=False)
        stored = Unpickler(io.BytesIO(arrays["plain"].tobytes())).load()
        if name.startswith("population"):
            return {name: stored}
        _, mark, since, _ = name.split("-")
        return {
            record_key(int(mark, 16), record[0], int(since)): {
                "record": dict(zip(Record._fields, record, strict=False)),
                "events": list(events),
            }
            for record, events in stored
        }
    return {}


# Release 4 named a rule "Clock #0123456789ab", by a hash that is no longer computed. Its records
# are taken for those of today's rule of that name, whose first job must then give them again.


def adopt_records(store: Store, plan: Plan, keys: list[str]) -> None:
    """Copy the released records of the plan's rule to today's `keys`, unless those are in use."""
    if (engine := store.get(f"released-{plan.engine}")) and not any(key in store for key in keys):
        mark = plan_mark(replace(plan, engine=Rule(engine)))
        found = {key: store.get(record_key(mark, index)) for index, key in enumerate(keys)}
        store.update({key: entry for key, entry in found.items() if entry})


def earlier_rule_mark(plan: Plan, contents: list[dict[str, Any] | None]) -> int | None:
    """The mark of the first unsealed record, if it can be a released rule's: those had no load."""
    first = contents[0] if plan.engine and contents else None
    return first["plan"] if first and "load_asexual" not in first.get("sums", {}) else None


def course_state(stored: dict[str, Any]) -> dict[str, Any]:
    """Of a pickled `MeanCourse`. What else an earlier one lacks is None."""
    return {"traits": {}, "traits_error": {}} | stored
