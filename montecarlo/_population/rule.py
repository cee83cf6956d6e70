"""A user's subclass as a plan holds it, and whether a stored record is still that rule's."""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import threading
import weakref
from collections.abc import Callable, Iterable, MutableMapping
from types import CodeType
from typing import Any, TypeAlias

import numpy as np

from meanfield.model import shown
from montecarlo._population.hooks import Hooks
from montecarlo._work.jobs import Job, Steps, records

#: Plain data by key.
Store: TypeAlias = MutableMapping[str, Any]

# Loading a class in the process that it came from would write a copy over the user's own.
_originals: MutableMapping[tuple[int, bytes | None], type[Hooks]] = weakref.WeakValueDictionary()
_packing = threading.Lock()


class Rule(str):
    """The name of a class, such as "Clock(alarm=5)", which carries the class to any process."""

    #: Its public class attributes that are numbers, booleans or strings.
    settings: dict[str, Any] = {}  # noqa: RUF012
    #: A digest of its methods.
    code = ""
    #: The class as cloudpickle has it; None if it cannot be pickled, or only the name is known.
    packed: bytes | None = None

    @functools.cached_property
    def engine(self) -> type[Hooks]:
        if self.packed is None:
            raise TypeError(
                "engine must be a class, and one that can be pickled if it is to run in another "
                f"process, got only the name {self!r}"
            )
        return _originals.get((os.getpid(), self.packed)) or pickle.loads(self.packed)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "engine"}


#: What `engine=` takes: a subclass of `ReferenceSimulation`, or what a `Plan` has made of one.
Engine: TypeAlias = type[Hooks] | Rule | None


def check_engine(engine: Engine) -> Rule | None:
    """None stands for the compiled engine."""
    if engine is None or isinstance(engine, Rule):
        return engine
    if not (isinstance(engine, type) and issubclass(engine, Hooks)):
        raise TypeError(
            "engine must be a subclass of ReferenceSimulation, or None for the compiled engine, "
            f"got {shown(engine)}"
        )
    own = [base for base in engine.__mro__[-2::-1] if not _is_ours(base.__module__)]
    rule = Rule(engine.__name__)
    rule.engine = engine
    rule.settings = {
        name: value.item() if isinstance(value, np.generic) else value
        for name in sorted({name for base in own for name in vars(base) if name[0] != "_"})
        if isinstance(value := getattr(engine, name), int | float | str | np.number | np.bool_)
    }
    members = (member for base in own for member in vars(base).values())
    methods = (getattr(each, "__func__", getattr(each, "fget", each)) for each in members)
    rule.code = hex(digest([_instructions(m.__code__) for m in methods if hasattr(m, "__code__")]))
    with contextlib.suppress(Exception):  # an object's own pickling can raise anything
        rule.packed = _packed(engine)
        _originals[os.getpid(), rule.packed] = engine
    return rule


def check_checkpoint(checkpoint: object) -> None:
    if not isinstance(checkpoint, MutableMapping | None):
        raise TypeError(f"checkpoint must be a mapping, such as a dict, got {shown(checkpoint)}")


def rule_marks(rule: Rule | None) -> list[Any]:
    """For a key. All else that a rule reads, such as a global or a file, is left to `agrees`."""
    return [] if rule is None else [rule, *filter(None, (repr(rule.settings)[1:-1], rule.code))]


def digest(content: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(content).encode()).digest()[:8])


def agrees(jobs: Iterable[Job], stored: Callable[[str], Any]) -> Steps[bool]:
    """Whether the first job that has a stored record, run again, gives all that this holds."""
    for job in jobs:
        if (record := stored(job.key)) is not None:
            (again,) = yield from records([job], part=0)
            return _is_within(record, again)
    return True


def forget(store: Store, beginning: str) -> None:
    for key in [key for key in store if key.startswith(beginning)]:
        del store[key]


def _is_within(stored: Any, fresh: Any) -> bool:
    if isinstance(stored, dict):
        return all(name in fresh and _is_within(stored[name], fresh[name]) for name in stored)
    if isinstance(stored, list):
        return len(stored) == len(fresh) and all(map(_is_within, stored, fresh))
    return np.array_equal(stored, fresh)


def _instructions(code: Any) -> Any:
    """Without line numbers and file names, and the same in every session."""
    if isinstance(code, CodeType):
        return code.co_code, code.co_names, [*map(_instructions, code.co_consts)]
    return sorted(map(repr, code)) if isinstance(code, frozenset) else code


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in ("meanfield", "montecarlo", "compare")


def _packed(engine: type) -> bytes:
    """With the user's code as it is in memory, since a worker may find its files edited or gone."""
    import cloudpickle

    with _packing, contextlib.ExitStack() as registered:
        for name, module in sys.modules.copy().items():
            file = getattr(module, "__dict__", {}).get("__file__") or "-packages"
            if "-packages" in file or name.partition(".")[0] in sys.stdlib_module_names:
                continue
            if not _is_ours(name) and name == module.__name__:
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(engine))
