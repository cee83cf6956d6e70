"""What the reference engine takes from Numba: a decorator, and NumPy's own draws. No dynamics."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types

from montecarlo._engine.llvm import WORD, instruction


def compiled(loop: Callable[..., Any], *arguments: Any) -> Any:
    """`loop`, ready for these arguments. A rule's mistake raises an IndexError, as in NumPy."""
    if loop.__name__ == "draw_below":  # to hand over a Generator would cost more than the draws
        draw = compiled(_lemire, 0, arguments[1])
        return lambda random, limits: draw(random.bit_generator.ctypes.bit_generator.value, limits)
    fast = numba.njit(loop, cache=True, boundscheck=True, no_cfunc_wrapper=True)
    fast.compile(tuple(map(numba.typeof, arguments)))
    return fast


@instruction(types.uint64(types.int64))
def _next_uint32(builder: Any, address: Any) -> Any:
    """From the `bitgen_t` of NumPy's C API, whose fields 0 and 2 are the state and the function."""
    function = ir.FunctionType(ir.IntType(32), [WORD]).as_pointer()
    fields = builder.inttoptr(address, WORD.as_pointer())
    state, draw = (builder.load(builder.gep(fields, [WORD(field)])) for field in (0, 2))
    return builder.zext(builder.call(builder.inttoptr(draw, function), [state]), WORD)


def _lemire(address: int, limits: Any) -> None:
    """The numbers of `Generator.integers`, for limits below 2³², by its own method."""
    for each in range(len(limits)):
        limit, product = np.uint64(limits[each]), np.uint64(0)
        while limit > 1:
            product = _next_uint32(address) * limit
            low = product & np.uint64(2**32 - 1)
            if low >= limit or low >= np.uint64(2**32) % limit:
                break
        limits[each] = product >> np.uint64(32)
