"""Machine operations that Numba lacks, and hints to LLVM."""

import functools
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic as numba_intrinsic

BIT, WORD = ir.IntType(1), ir.IntType(64)

#: A word as an integer. Numba's own `int` would leave it unsigned.
signed = cast(Callable[[Any], int], np.int64)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Numba's decorator, for a function from types to a signature and the code to emit."""
    return cast(Callable[..., Any], numba_intrinsic(definition))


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


@instruction(types.UniTuple(types.uint64, 2)(types.uint64, types.uint64))
def multiply(builder: Any, first: Any, second: Any) -> Any:
    """The high and the low word of a product."""
    wide = ir.IntType(128)
    product = builder.mul(builder.zext(first, wide), builder.zext(second, wide))
    halves = builder.lshr(product, wide(64)), product
    pair = ir.ArrayType(WORD, 2)(None)
    for index, half in enumerate(halves):
        pair = builder.insert_value(pair, builder.trunc(half, WORD), index)
    return pair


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
    kind = ir.FunctionType(BIT, [BIT, BIT])
    expect = builder.module.declare_intrinsic("llvm.expect", [BIT], kind)
    return builder.call(expect, [condition, BIT(0)])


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
            flag = ir.IntType(32)
            address = builder.gep(arguments[0], [arguments[1]])
            address = builder.bitcast(address, ir.IntType(8).as_pointer())
            write, keep, data = flag(1), flag(3), flag(1)
            kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
            hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
            builder.call(hint, [address, write, keep, data])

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
