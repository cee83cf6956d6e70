"""The ways in which the engine's functions are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Python never calls the inner functions, and their wrappers would take long to compile.
_INNER = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inlined(function: Function) -> Function:
    """Compile `function` into its callers, so that small named steps cost nothing."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def separate(function: Function) -> Function:
    """Compile `function` apart from its callers, so that its loops have the registers."""
    return cast(Function, numba.njit(forceinline=False, **_INNER)(function))


def pasted(function: Function) -> Function:
    """Paste `function` into its caller before LLVM sees it.

    Each function is optimised together with all that it calls, so every level that is pasted
    spares one compilation of all below it.
    """
    return cast(Function, numba.njit(inline="always", **_INNER)(function))


def entry_point(function: Function, signature: tuple[Any, ...]) -> Function:
    """Compile `function` for Python to call without the GIL, from the disk cache if possible."""
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(signature, cache=True, **options)(function))
    except (RuntimeError, OSError):  # no writable cache folder, or a full disk
        return cast(Function, numba.njit(signature, **options)(function))


def fingerprint() -> str:
    """A hash of the engine's source. Numba's cache watches only the entry point's own file."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    text = b"".join(source.read_bytes() for source in sources)
    return f"{hashlib.sha256(text).hexdigest()} {numba.config.BOUNDSCHECK}"
