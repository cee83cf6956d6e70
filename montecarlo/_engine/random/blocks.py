"""Random numbers by the block, in loops that LLVM vectorises."""

from typing import Any

import numpy as np
from numpy import uint64

from montecarlo._engine.layout import BLOCK, LANES, NEVER
from montecarlo._engine.llvm.compiling import inlined, separate
from montecarlo._engine.llvm.intrinsics import rarely
from montecarlo._engine.llvm.memory import ahead_at, scratch, unchecked
from montecarlo._engine.random.draws import exponential, turn, word

_ROUNDS = BLOCK // LANES
_WARM_UP = 12  # the rounds that SFC64 discards after seeding


@inlined
def seed_lanes(ahead: Any, stream: Any) -> None:
    """Seed the generators of the blocks from the stream of single draws."""
    for lane in range(LANES):
        ahead.a[lane], ahead.b[lane], ahead.c[lane] = word(stream), word(stream), word(stream)
    ahead.counter = 1
    for _ in range(_WARM_UP // _ROUNDS):
        draw_words(ahead, scratch(BLOCK))


@separate
def draw_words(ahead: Any, words: Any) -> None:
    """Fill a block with random words."""
    counter = ahead.counter
    first, second, third = unchecked(ahead.a), unchecked(ahead.b), unchecked(ahead.c)
    for lane in range(LANES):
        a, b, c = first[lane], second[lane], third[lane]
        for round_ in range(_ROUNDS):
            words[round_ * LANES + lane], a, b, c = turn(a, b, c, counter + uint64(round_))
        first[lane], second[lane], third[lane] = a, b, c
    ahead.counter += uint64(_ROUNDS)


@separate
def draw_strides(ahead: Any, first: int, scale: float) -> None:
    """Fill a block with the trials up to a success, at the chance 1 − exp(−1/scale)."""
    words, strides = scratch(BLOCK), unchecked(ahead.strides)
    draw_words(ahead, words)
    for index in range(BLOCK):
        strides[first + index] = 1 + int(min(exponential(words[index]) * scale, float(NEVER)))


@separate
def draw_below(ahead: Any, values: Any, bound: int) -> None:
    """Fill a block with exactly uniform integers in [0, bound), by Lemire's multiplication."""
    words, span = scratch(BLOCK), uint64(np.uint32(bound))
    biased = uint64(2**32) % span
    rejected = True
    while rejected:  # for a small bound, so rarely that the whole block can go
        draw_words(ahead, words)
        rejected = False
        for index in range(BLOCK):
            product = (words[index] >> uint64(32)) * span
            values[index] = product >> uint64(32)
            rejected |= product & uint64(0xFFFFFFFF) < biased


@inlined
def drawn_words(world: Any) -> Any:
    """The block that `reserve` gives out."""
    return unchecked(ahead_at(world.ahead).words)


@inlined
def reserve(world: Any, count: int) -> int:
    """Take `count` ≤ `BLOCK` fresh random words, and return the index of the first."""
    first: int = world.state.used_words
    if rarely(first + count > BLOCK):
        draw_words(ahead_at(world.ahead), drawn_words(world))
        first = 0
    world.state.used_words = first + count
    return first
