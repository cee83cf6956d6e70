"""What the engine needs from Numba and LLVM."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])

#: Cache misses that are worth having under way at once.
BATCH = 32

# The engine never allocates, so it can do without the runtime's reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inlined(function: Function) -> Function:
    """Compile `function` into its callers, so that small named steps cost nothing."""
    compiler = numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
    return cast(Function, compiler(function))


def entry_point(function: Function, signature: tuple[Any, ...]) -> Function:
    """Compile `function` for Python to call without the GIL, from the disk cache if possible."""
    try:
        return cast(Function, numba.njit(signature, cache=True, nogil=True, **_OPTIONS)(function))
    except (RuntimeError, OSError):  # no writable cache folder, or a full disk
        return cast(Function, numba.njit(signature, nogil=True, **_OPTIONS)(function))


def fingerprint() -> str:
    """A hash of the engine's source. Numba's cache watches only the entry point's own file."""
    sources = sorted(Path(__file__).parent.glob("*.py"))
    text = b"".join(source.read_bytes() for source in sources)
    return f"{hashlib.sha256(text).hexdigest()} {numba.config.BOUNDSCHECK}"


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(definition))


@_intrinsic
def popcount(_: Any, word: Any) -> Any:
    """The number of ones in a word, by the hardware's instruction."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), emit


@_intrinsic
def multiply(_: Any, first: Any, second: Any) -> Any:
    """The high and the low word of a product."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(factor, wide) for factor in arguments))
        halves = builder.lshr(product, wide(64)), product
        words = [builder.trunc(half, ir.IntType(64)) for half in halves]
        return context.make_tuple(builder, signature.return_type, words)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), emit


@_intrinsic
def choose(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """`if_true if condition else if_false` for integers, without a branch to mispredict."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), emit


@_intrinsic
def unchecked(_: Any, array: Any) -> Any:
    """A bare pointer to an array, which skips the test for negative indices.

    Under NUMBA_BOUNDSCHECK=1 it is the array itself, so that every access is checked.
    """
    if numba.config.BOUNDSCHECK:
        return array(array), lambda context, builder, signature, arguments: arguments[0]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), emit


@_intrinsic
def prefetch(_: Any, words: Any, index: Any) -> Any:
    """Ask the cache for `words[index]`. An index out of bounds does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if isinstance(words, types.CPointer):
            address = builder.bitcast(builder.gep(arguments[0], [arguments[1]]), cgutils.voidptr_t)
            write, keep, data = (cgutils.int32_t(flag) for flag in (1, 3, 1))
            kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
            hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
            builder.call(hint, [address, write, keep, data])

    return types.void(words, types.int64), emit


@_intrinsic
def on_stack(_: Any, record: Any) -> Any:
    """A local copy of a record. No array can alias it, so its fields can live in registers."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        copy = cgutils.alloca_once(builder, context.get_data_type(record))
        copy.align = 8
        _copy_bytes(context, builder, copy, arguments[0], record.size)
        return copy

    return record(record), emit


@_intrinsic
def scratch(_: Any, size: Any) -> Any:
    """Room on the stack for a constant number of integers."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once(builder, ir.IntType(64), size=size.literal_value)

    return types.CPointer(types.int64)(size), emit


@_intrinsic
def overwrite(_: Any, target: Any, source: Any) -> Any:
    """Copy one record over another."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        _copy_bytes(context, builder, arguments[0], arguments[1], source.size)

    return types.void(target, source), emit


def _copy_bytes(context: Any, builder: Any, target: Any, source: Any, size: int) -> None:
    # Plain assignment copies a record as single bytes, and LLVM then keeps every field in pieces.
    cgutils.raw_memcpy(builder, target, source, context.get_constant(types.intp, size), 1)
