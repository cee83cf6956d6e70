"""What the engine asks of Numba and LLVM: ways to compile, machine operations, hints and pointers.

Nothing here knows of genes. NUMBA_BOUNDSCHECK=1 turns the bare pointers back into arrays.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from montecarlo._engine.layout import AHEAD, CRAMPED_WORLD, WORLD

Function = TypeVar("Function", bound=Callable[..., Any])

BIT, WORD = ir.IntType(1), ir.IntType(64)

#: A word as an integer. Numba's own `int` would leave it unsigned.
signed = cast(Callable[[Any], int], np.int64)

_BYTES = ir.IntType(8).as_pointer()


def _compiler(**options: Any) -> Callable[[Function], Function]:
    if numba.config.DISABLE_JIT:
        raise RuntimeError("it runs only when compiled, so first unset NUMBA_DISABLE_JIT")
    # Python never calls the inner functions, and their wrappers would take long to compile.
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", **options)  # type: ignore[no-any-return]


def inlined(function: Function) -> Function:
    """Compile a function into its callers, so that small named steps cost nothing.

    One version serves all constant arguments, which LLVM folds in afterwards.
    """
    inner: Any = _compiler(forceinline=True)(function)
    usual = inner.compile
    inner.compile = lambda arguments: usual(tuple(map(types.unliteral, arguments)))
    return cast(Function, inner)


#: Compiles it apart from its callers, so that its loops have the registers, for each constant anew.
separate = _compiler(forceinline=False)
#: Pastes it into its caller before LLVM sees it. Each function is optimised together with all that
#: it calls, so every level that is pasted spares one compilation of all below it.
pasted = _compiler(inline="always")
#: Numba's decorator, for a function from types to a signature and the code to emit.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = numba.extending.intrinsic


def _call(builder: Any, name: str, variant: list[Any], result: Any, *arguments: Any) -> Any:
    """Emit a call to one of LLVM's own intrinsics."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(builder.module.declare_intrinsic(name, variant, kind), arguments)


def instruction(signature: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """An intrinsic of fixed types, from a function that emits it with LLVM's builder."""

    def decorate(emit: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(emit)  # Numba reads its name and parameters
        def definition(*_: Any) -> Any:
            return signature, lambda context, builder, _, arguments: emit(builder, *arguments)

        return intrinsic(definition)

    return decorate


@instruction(types.int64(types.uint64))
def popcount(builder: Any, word: Any) -> Any:
    """The number of ones in a word."""
    return builder.ctpop(word)


@instruction(types.uint64(types.uint64, types.uint64))
def high_product(builder: Any, first: Any, second: Any) -> Any:
    """The word that a product loses by overflow."""
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(first, wide), builder.zext(second, wide))
    return builder.trunc(builder.lshr(product, wide(64)), WORD)


@instruction(types.float64(types.uint64))
def as_float(builder: Any, word: Any) -> Any:
    """The float that has these bits."""
    return builder.bitcast(word, ir.DoubleType())


@instruction(types.uint64(types.float64))
def as_word(builder: Any, number: Any) -> Any:
    """The bits of a float."""
    return builder.bitcast(number, WORD)


@instruction(types.int64(types.boolean, types.int64, types.int64))
def choose(builder: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """`if_true if condition else if_false` for integers, without a branch to mispredict."""
    chosen = builder.select(condition, if_true, if_false)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


@instruction(types.boolean(types.boolean))
def rarely(builder: Any, condition: Any) -> Any:
    """`condition`, with the hint that it is seldom true."""
    return _call(builder, "llvm.expect", [BIT], BIT, condition, BIT(0))


@instruction(types.int64(types.int64))
def opaque(builder: Any, value: Any) -> Any:
    """`value`, hidden from the optimiser at no cost.

    A loop that it counts is not unrolled, which would add branches where loops are short. A mask
    that it hides is not turned back into a branch.
    """
    copy = builder.asm(ir.FunctionType(WORD, [WORD]), "", "=r,0", [value], False)
    copy.attributes.add("nounwind")
    copy.attributes.add("readnone")
    return copy


@intrinsic
def prefetch(_: Any, words: Any, index: Any) -> Any:
    """Ask the cache for `words[index]`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if isinstance(words, types.CPointer):
            address = builder.bitcast(builder.gep(arguments[0], arguments[1:]), _BYTES)
            flags = map(ir.IntType(32), (1, 3, 1))  # to write, to keep, as data
            _call(builder, "llvm.prefetch", [_BYTES], ir.VoidType(), address, *flags)

    return types.void(words, types.int64), emit


@intrinsic
def stand_alone(_: Any, world: Any) -> Any:
    """Keep the calling function out of its callers, and let `world`'s fields live in registers.

    `world` must be its first argument, and be reached through no other.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.function.attributes.add("noinline")
        builder.function.attributes.add("nounwind")
        promises = context.call_conv.get_arguments(builder.function)[0].attributes
        promises.add("noalias")
        promises.dereferenceable = world.size

    return types.void(world), emit


@intrinsic
def unchecked(_: Any, array: Any) -> Any:
    """A pointer to an array, which skips the test for negative indices."""
    if numba.config.BOUNDSCHECK:
        return array(array), lambda context, builder, signature, arguments: arguments[0]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return types.CPointer(array.dtype)(array), emit


def _reader(target: Any) -> Callable[..., Any]:
    @intrinsic
    def read(_: Any, address: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(target))

        return target(types.uint64), emit

    return read


#: The `AHEAD` record at an address.
ahead_at = _reader(numba.from_dtype(AHEAD))
_words_at = _reader(types.CPointer(types.uint64))


@inlined
def words_of(span: Any) -> Any:
    """The words of a `SPAN`."""
    return unchecked(numba.carray(_words_at(span.address), span.length))


@intrinsic
def scratch(_: Any, size: Any) -> Any:
    """Room for a constant number of words."""
    if not isinstance(size, types.IntegerLiteral):
        return None
    words = size.literal_value
    return types.CPointer(types.uint64)(size), lambda context, builder, *_: _room(builder, words)


class _CrampedWorld(types.Record):  # type: ignore[misc]
    """The type of a `CRAMPED_WORLD`, for which Numba compiles each function anew.

    It must be a class. Plain records are told apart in machine code by a number that depends on
    the process, so two engines from the cache could take each other's functions.
    """


register_model(_CrampedWorld)(models.RecordModel)


def room_for(layout: Any, kind: Any = types.Record) -> Callable[..., Any]:
    """A function that gives room for one record of this NumPy type."""
    plain = numba.from_dtype(layout)
    fields = [(name, field._asdict()) for name, field in plain.fields.items()]
    record = kind(fields, plain.size, plain.aligned)

    @intrinsic
    def room(_: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            words = _room(builder, -(-record.size // 8))
            return builder.bitcast(words, context.get_value_type(record))

        return record(), emit

    return room


blank_world, blank_cramped_world = room_for(WORLD), room_for(CRAMPED_WORLD, _CrampedWorld)


@intrinsic
def is_cramped(_: Any, world: Any) -> Any:
    """Known when compiling, so that nobody else pays for an allele that has few bits."""
    known = BIT(isinstance(world, _CrampedWorld))
    return types.boolean(world), lambda *_: known


def _room(builder: Any, words: int) -> Any:
    with builder.goto_entry_block():
        return builder.alloca(WORD, size=words)


@intrinsic
def overwrite(_: Any, target: Any, source: Any) -> Any:
    """Copy one record over another. Plain assignment would leave each field in single bytes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        copy = builder.module.declare_intrinsic("llvm.memcpy", [_BYTES, _BYTES, WORD])
        ends = [builder.bitcast(record, _BYTES) for record in arguments]
        builder.call(copy, [*ends, WORD(source.size), BIT(0)])

    return types.void(target, source), emit
