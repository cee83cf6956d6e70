"""Bare pointers and room on the stack. NUMBA_BOUNDSCHECK=1 turns the pointers back into arrays."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from montecarlo._engine.layout import AHEAD, CONTEST_WORLD, WORLD
from montecarlo._engine.llvm.compiling import inlined
from montecarlo._engine.llvm.intrinsics import BIT, WORD, intrinsic

_BYTES = ir.IntType(8).as_pointer()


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
def extent_of(_: Any, state: Any, kind: Any) -> Any:
    """A pool's `EXTENT` in the state, where the three lie side by side."""
    extent = state.typeof("asexual")

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.gep(builder.bitcast(arguments[0], _BYTES), [WORD(state.offset("asexual"))])
        return builder.gep(builder.bitcast(first, context.get_value_type(extent)), [arguments[1]])

    return extent(state, types.int64), emit


@intrinsic
def scratch(_: Any, size: Any) -> Any:
    """Room for a constant number of words."""
    if not isinstance(size, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _room(builder, size.literal_value)

    return types.CPointer(types.uint64)(size), emit


class _ContestWorld(types.Record):  # type: ignore[misc]
    """The type of a `CONTEST_WORLD`, for which Numba compiles each function anew.

    It must be a class. Plain records are told apart in machine code by a number that depends on
    the process, so two engines from the cache could take each other's functions.
    """


register_model(_ContestWorld)(models.RecordModel)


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


blank_world, blank_contest_world = room_for(WORLD), room_for(CONTEST_WORLD, _ContestWorld)


@intrinsic
def in_contest(_: Any, world: Any) -> Any:
    """Known when compiling, so that a plain run pays nothing for the allele."""
    known = BIT(isinstance(world, _ContestWorld))
    return types.boolean(world), lambda context, builder, signature, arguments: known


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
