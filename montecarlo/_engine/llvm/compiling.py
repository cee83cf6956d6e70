"""The ways in which the engine's functions are compiled and cached."""

import contextlib
import functools
import hashlib
from collections.abc import Callable
from numbers import Number
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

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
    jit = functools.partial(numba.njit, nogil=True, error_model="numpy")
    with contextlib.suppress(Exception):  # a damaged file can fail in any way
        return cast(Function, jit(signature, cache=True)(function))
    with contextlib.suppress(RuntimeError, OSError):  # no writable cache folder, or a full disk
        jit(cache=True)(function).recompile()  # this empties the cache
        return cast(Function, jit(signature, cache=True)(function))
    return cast(Function, jit(signature)(function))


def fingerprint(*modules: ModuleType) -> str:
    """A hash of what is compiled in, since Numba's cache watches only the entry point's own file.

    That is the modules' source, and their constants, which may be imported from anywhere.
    """
    digest = hashlib.sha256(f"{numba.config.BOUNDSCHECK}".encode())
    for module in modules:
        digest.update(Path(str(module.__file__)).read_bytes())
        for name, value in sorted(vars(module).items()):
            if isinstance(value, Number | np.generic | np.dtype | np.ndarray | tuple):
                plain = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
                digest.update(f"{name}={plain!r}".encode())
    return digest.hexdigest()
