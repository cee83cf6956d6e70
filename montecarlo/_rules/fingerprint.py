"""A hash of what a rule does: its code, and every value and function of the user's that it reads.

It is the same in every session and for a copy in another process, which a pickle is not. Comments,
line numbers and file names have no part in it, and libraries count by name only.
"""

import contextlib
import copyreg
import dis
import functools
import hashlib
import secrets
import sys
from collections import ChainMap
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

DIGITS = 12
_HEAP_TYPE = 1 << 9  # of a class that is not built in
_OURS = {"meanfield", "montecarlo", "compare"}


def fingerprint(rule: type) -> str:
    """If something that the rule reads cannot be described, it is one that will never recur."""
    try:
        return _Describer(rule).digest(rule)[:DIGITS]
    except Exception:  # an object's own pickling can raise anything
        return secrets.token_hex(DIGITS // 2)


class _Describer:
    def __init__(self, rule: type) -> None:
        self._own_packages = {base.__module__.partition(".")[0] for base in rule.__mro__[:-1]}
        self._under_way: list[int] = []
        self._known: dict[int, tuple[object, str]] = {}  # the object is held, to keep its id

    def digest(self, value: Any) -> str:
        if id(value) in self._under_way:  # as in a function that calls itself
            return f"back {self._under_way[::-1].index(id(value))}"
        if id(value) not in self._known:
            content = value if isinstance(value, bytes) else self._content(value)
            self._known[id(value)] = value, hashlib.sha256(content).hexdigest()
        return self._known[id(value)][1]

    def _content(self, value: Any) -> bytes:
        if value is None or value is ... or type(value) in (bool, int, float, complex, str):
            return repr(value).encode()
        self._under_way.append(id(value))
        parts = [self.digest(part) for part in self._parts(value)]
        self._under_way.pop()
        order = sorted(parts) if isinstance(value, set | frozenset) else parts
        return repr((type(value).__name__, order)).encode()

    def _parts(self, value: Any) -> Any:
        match value:
            case _ if type(value) in (list, tuple, set, frozenset):
                return value
            case _ if type(value) is dict:
                return value.items()
            case ModuleType() if self._is_library(value.__name__):
                return [value.__name__]
            case ModuleType():
                return _members(vars(value))
            case type() if self._is_library(value.__module__) and not _made_by_a_call(value):
                return value.__module__, value.__qualname__
            case type():
                # A copy leaves out what only repeats a base.
                bases = ChainMap(*(dict(vars(base)) for base in value.__bases__))
                own = {k: v for k, v in vars(value).items() if k not in bases or bases[k] is not v}
                return value.__name__, value.__bases__, _members(own)
            case FunctionType():
                return self._function(value)
            case CodeType():
                names = value.co_names, value.co_varnames, value.co_freevars
                return value.co_code, value.co_consts, value.co_exceptiontable, names
            case property():
                return value.fget, value.fset
            case functools.cached_property():
                return [value.func]
            case _ if hasattr(value, "__wrapped__"):  # static, cached or compiled
                return [value.__wrapped__]
        reduced = copyreg.dispatch_table.get(type(value), lambda v: v.__reduce_ex__(4))(value)
        if isinstance(reduced, str):
            return [reduced]
        return [*reduced[:3], *(list(items or ()) for items in reduced[3:5])]

    def _function(self, function: FunctionType) -> Any:
        code, module = function.__code__, function.__globals__.get("__name__", "")
        library = self._is_library(module)
        if library and "<locals>" not in code.co_qualname:
            return module, code.co_qualname
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        read = [] if library else list(_globals_read(code, function.__globals__))
        return code, function.__defaults__, function.__kwdefaults__, cells, read, vars(function)

    def _is_library(self, module: str) -> bool:
        package = module.partition(".")[0]
        if package in _OURS or package in sys.stdlib_module_names:
            return True
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        return "-packages" in file and package not in self._own_packages


def _made_by_a_call(kind: type) -> bool:
    """As by `exec` or `make_dataclass`: the module that such a class names does not hold it."""
    return bool(kind.__flags__ & _HEAP_TYPE) and not hasattr(
        sys.modules.get(kind.__module__), kind.__qualname__.partition(".")[0]
    )


def _members(namespace: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Without Python's own bookkeeping."""
    return [
        (name, value)
        for name, value in sorted(namespace.items())
        if isinstance(value, FunctionType) or not name.startswith(("__", "_abc_"))
    ]


def _globals_read(code: CodeType, namespace: dict[str, Any]) -> Iterator[Any]:
    """With the modules that the code imports as it runs."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for place, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in namespace:
            yield namespace[step.argval]
        elif step.opname == "IMPORT_NAME":
            level, names = (before.argval for before in steps[place - 2 : place])
            with contextlib.suppress(ImportError):
                yield __import__(step.argval, namespace, None, names, level)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_read(constant, namespace)
