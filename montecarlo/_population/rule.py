"""A user's subclass as a plan holds it, and whether a stored record is still that rule's."""

import contextlib
import difflib
import functools
import hashlib
import inspect
import os
import pickle
import random
import re
import sys
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, MutableMapping
from types import CodeType
from typing import Any, TypeAlias

import numpy as np

from meanfield.model import shown
from montecarlo._population.hooks import Hooks
from montecarlo._work.jobs import Job, Progress, Steps, records

#: Plain data by key.
Store: TypeAlias = MutableMapping[str, Any]

# Loading a class in the process that it came from would write a copy over the user's own.
_originals: MutableMapping[tuple[int, bytes | None], type[Hooks]] = weakref.WeakValueDictionary()
_packing = threading.Lock()

_HOOKS = [
    "traits",
    "begin_step",
    "mutate",
    "survival_chances",
    "activation_chances",
    "may_mate",
    "gametes",
    "offspring_traits",
    "may_clone",
    "clone_traits",
]
_NEAR = 0.75  # as can_mate is to may_mate
_OWN_GENERATOR = re.compile(rb"default_rng|Random|numpy\.random")  # in a pickled rule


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
    check_names(engine)
    own = _own_bases(engine)
    rule = Rule(engine.__name__)
    rule.engine = engine
    rule.settings = {
        name: value.item() if isinstance(value, np.generic) else value
        for name in sorted({name for base in own for name in vars(base) if name[0] != "_"})
        if isinstance(value := getattr(engine, name), int | float | str | np.number | np.bool_)
    }
    rule.code = hex(digest([code for _, code in _methods(own)]))
    with contextlib.suppress(Exception):  # an object's own pickling can raise anything
        rule.packed = _packed(engine)
        _originals[os.getpid(), rule.packed] = engine
    return rule


def distinct_rules(engines: Iterable[Engine]) -> list[Rule | None]:
    """Checked. Rules are told apart by their names."""
    rules = list(map(check_engine, engines))
    if len({*rules}) < len({rule and rule.engine for rule in rules}):
        raise ValueError(f"engine must be rules with different names, got {rules}")
    return rules


def check_names(engine: type) -> None:
    """Refuse what a rule defines in place of the engine's state, or in vain for a hook."""
    own = _own_bases(engine)
    ours = [base for base in engine.__mro__ if base not in own]
    defined = {name for base in ours for name in vars(base)}
    state = {name for base in ours for name in inspect.get_annotations(base)}
    for base, name, value in ((each, *member) for each in own for member in vars(each).items()):
        if name[0] == "_" or name == "traits" or isinstance(value, property):
            continue
        if name in state or (
            name in defined and not (callable(value) or hasattr(value, "__get__"))
        ):
            raise ValueError(
                f"{engine.__name__} must not hide the engine's own {name!r}, got {name} = "
                f"{shown(value)}; give it another name"
            )
        near = name not in defined and difflib.get_close_matches(name, _HOOKS, 1, _NEAR)
        if near and (near[0] == "traits" or near[0] not in vars(base)):
            others = [code for method, code in _methods(own) if method != name]
            if repr(name) not in repr(others):
                raise ValueError(
                    f"{engine.__name__} must spell a hook exactly, got {name!r}, which nothing "
                    f"uses; did you mean {near[0]!r}? If not, give it another name"
                )


def watched(job: Job, rule: Rule | None, *, first: bool) -> Job:
    """`job`, which refuses a rule whose seed does not repeat it."""
    if rule is None:
        return job
    suspect = first and bool(_OWN_GENERATOR.search(rule.packed or b""))
    return job._replace(call=functools.partial(_repeated, job.call, str(rule), suspect))


def _repeated(call: Callable[..., Any], name: str, suspect: bool, progress: Progress | None) -> Any:
    """Another thread may have moved the shared generators, so only a second run can tell."""
    before, found = _shared_generators(), call(progress)
    if suspect or _shared_generators() != before:
        runs = found, call(progress)
        first, second = (each.get("record", each) if type(each) is dict else each for each in runs)
        if not _is_within(first, second):
            raise ValueError(
                f"{name} must draw only from self.random, got two different runs from one seed: "
                "no seed repeats np.random, the module random, or a generator of its own"
            )
    return found


def _shared_generators() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state(legacy=False)))  # noqa: NPY002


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


def _own_bases(engine: type) -> list[type]:
    return [base for base in engine.__mro__[-2::-1] if not _is_ours(base.__module__)]


def _methods(bases: list[type]) -> Iterator[tuple[str, Any]]:
    """The name and the instructions of each."""
    for name, member in (member for base in bases for member in vars(base).items()):
        for wrapped in ("__func__", "fget", "func", "__wrapped__"):
            member = getattr(member, wrapped, member)
        if hasattr(member, "__code__"):
            yield name, _instructions(member.__code__)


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
            file = getattr(module, "__dict__", {}).get("__file__")
            installed = not file or re.search(r"[/\\](site|dist)-packages[/\\]", file)
            if installed or name.partition(".")[0] in sys.stdlib_module_names:
                continue
            if not _is_ours(name) and name == module.__name__:
                cloudpickle.register_pickle_by_value(module)
                registered.callback(cloudpickle.unregister_pickle_by_value, module)
        return bytes(cloudpickle.dumps(engine))
