"""What the reference engine takes from Numba: compilation, and NumPy's own draws. No dynamics."""

import contextlib
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types

from montecarlo._engine.llvm import WORD, inlined, instruction, popcount, signed


def compiled(loop: Callable[..., Any], first: Any, *others: Any) -> Callable[..., Any]:
    """`loop`, ready for these arguments. A slot beyond the N raises an IndexError, as in NumPy.

    A `Generator` goes in by its address, since Numba takes longer to unpack one than a step does.
    """
    helpers = {"uniform": _uniform, "below": _below, "ones": popcount}
    fast = numba.njit(FunctionType(loop.__code__, loop.__globals__ | helpers), boundscheck=True)
    with contextlib.suppress(RuntimeError):  # no folder is writable
        fast.enable_caching()
    draws = isinstance(first, np.random.Generator)
    fast.compile(tuple(map(numba.typeof, (0 if draws else first, *others))))

    def drawing(random: np.random.Generator, *arguments: Any) -> Any:
        return fast(random.bit_generator.ctypes.bit_generator.value, *arguments)

    return drawing if draws else fast


def _draw(builder: Any, address: Any, field: int, result: Any) -> Any:
    """Call a function of the `bitgen_t` of NumPy's C API, whose first field is its state."""
    fields = builder.inttoptr(address, WORD.as_pointer())
    state, draw = (builder.load(builder.gep(fields, [WORD(each)])) for each in (0, field))
    function = builder.inttoptr(draw, ir.FunctionType(result, [WORD]).as_pointer())
    return builder.call(function, [state])


@instruction(types.float64(types.int64))
def _uniform(builder: Any, address: Any) -> Any:
    return _draw(builder, address, 3, ir.DoubleType())


@instruction(types.uint64(types.int64))
def _half_word(builder: Any, address: Any) -> Any:
    return builder.zext(_draw(builder, address, 2, ir.IntType(32)), WORD)


@inlined
def _below(address: int, limit: int) -> int:
    """By Lemire's method, as `Generator.integers` has it for a limit below 2³²."""
    while limit > 1:
        product = _half_word(address) * np.uint64(limit)
        low = signed(product) & 2**32 - 1
        if low >= limit or low >= 2**32 % limit:
            return signed(product >> np.uint64(32))
    return 0
