"""Machine operations that Numba lacks, and hints to LLVM."""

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


@intrinsic
def popcount(_: Any, word: Any) -> Any:
    """The number of ones in a word."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), emit


@intrinsic
def multiply(_: Any, first: Any, second: Any) -> Any:
    """The high and the low word of a product."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(factor, wide) for factor in arguments))
        words = [builder.trunc(half, WORD) for half in (builder.lshr(product, wide(64)), product)]
        return context.make_tuple(builder, signature.return_type, words)

    return types.UniTuple(types.uint64, 2)(types.uint64, types.uint64), emit


@intrinsic
def as_float(_: Any, word: Any) -> Any:
    """The float that has these bits."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], ir.DoubleType())

    return types.float64(types.uint64), emit


@intrinsic
def as_word(_: Any, number: Any) -> Any:
    """The bits of a float."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], WORD)

    return types.uint64(types.float64), emit


@intrinsic
def choose(_: Any, condition: Any, if_true: Any, if_false: Any) -> Any:
    """`if_true if condition else if_false` for integers, without a branch to mispredict."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.int64(types.boolean, types.int64, types.int64), emit


@intrinsic
def rarely(_: Any, condition: Any) -> Any:
    """`condition`, with the hint that it is seldom true."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(BIT, [BIT, BIT])
        expect = builder.module.declare_intrinsic("llvm.expect", [BIT], kind)
        return builder.call(expect, [arguments[0], BIT(0)])

    return types.boolean(types.boolean), emit


@intrinsic
def opaque(_: Any, value: Any) -> Any:
    """`value`, hidden from the optimiser at no cost.

    A loop that it counts is not unrolled, which would add branches where loops are short. A mask
    that it hides is not turned back into a branch.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        copy = builder.asm(ir.FunctionType(WORD, [WORD]), "", "=r,0", arguments, False)
        copy.attributes.add("nounwind")
        copy.attributes.add("readnone")
        return copy

    return types.int64(types.int64), emit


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
