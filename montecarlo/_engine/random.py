"""Random numbers from NumPy's SFC64 generator: singly, by the block, and as clocks.

Inlined, it is about twice as fast as calls into `numpy.random.Generator`. A `stream` is a record
with the generator's four words. The blocks are filled in loops that LLVM vectorises.

Each kind of rare trial is one endless sequence over individuals and steps. Its *clock* holds the
geometric gap to the next success, so that its cost follows the successes. What is left of a gap
carries over to the next pool or step.
"""

import math
from typing import Any

import numpy as np
from numpy import uint64

from montecarlo._engine.layout import BLOCK, LANES, NEVER
from montecarlo._engine.llvm import (
    ahead_at,
    as_float,
    as_word,
    high_product,
    inlined,
    prefetch,
    rarely,
    scratch,
    separate,
    signed,
    unchecked,
)

_ONE, _ROOT_HALF = np.array([1, math.sqrt(0.5)]).view(np.uint64)

_ROUNDS = BLOCK // LANES
_WARM_UP = 12  # the rounds that SFC64 discards after seeding

#: Mutation's clock. The two that thin have the numbers of their pools.
MUTATION = 2


@inlined
def turn(a: uint64, b: uint64, c: uint64, counter: uint64) -> tuple[uint64, ...]:
    """SFC64's output, and its next a, b and c."""
    result = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    return result, b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + result


@inlined
def word(stream: Any) -> uint64:
    """64 random bits."""
    result, stream.a, stream.b, stream.c = turn(stream.a, stream.b, stream.c, stream.counter)
    stream.counter += uint64(1)
    return result


@inlined
def pick(stream: Any, bits: uint64, bound: int) -> int:
    """An exactly uniform integer in [0, bound), bound < 2⁶², by Lemire's multiplication.

    It is made of `bits`, but for their lowest two, and almost never needs more from the stream.
    """
    span = uint64(4 * bound)
    while True:
        fraction = (bits >> uint64(2)) * span
        if not rarely(fraction < span) or fraction >= (uint64(0) - span) % span:
            return signed(high_product(bits >> uint64(2), span))
        bits = word(stream)


@inlined
def below(stream: Any, bound: int) -> int:
    """An exactly uniform integer in [0, bound)."""
    return pick(stream, word(stream), bound)


@inlined
def open_uniform(bits: uint64) -> float:
    """The middle of one of 2⁵² equal parts of (0, 1), by operations that all vector units have."""
    return float(as_float(bits >> uint64(12) | _ONE) - (1 - 2.0**-53))


@inlined
def exponential(bits: uint64) -> float:
    """An exponential number of mean 1, as −ln of a uniform one.

    The C library's logarithm cannot be vectorised, and differs between systems. This one splits
    its argument into 2⁻ᵏ f with f near 1, and sums ln f = 2 atanh((f − 1)/(f + 1)).
    """
    value = as_word(open_uniform(bits))
    halvings = (_ROOT_HALF + uint64(2**52 - 1) - value) >> uint64(52)
    near_one = as_float(value + (halvings << uint64(52)))
    ratio = (near_one - 1) / (near_one + 1)
    square = ratio * ratio
    even, odd = 2 / 17, 2 / 19  # two chains of half the length run side by side
    for power in (13, 9, 5, 1):
        even = even * (square * square) + 2 / power
        odd = odd * (square * square) + 2 / (power + 2)
    series = even + square * odd
    return float(np.int32(halvings) * math.log(2) - ratio * series)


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


@inlined
def stride(world: Any, which: int, cursor: int) -> int:
    """The trials from one success to the next."""
    return int(unchecked(ahead_at(world.ahead).strides)[which * BLOCK + cursor])


@inlined
def stock(world: Any, clock: Any, which: int, needed: int) -> None:
    """Make sure that the clock's block has `needed` successes left."""
    if rarely(clock.cursor + needed > BLOCK):
        ahead = ahead_at(world.ahead)
        draw_strides(ahead, which * BLOCK, unchecked(world.rules.scales)[which])
        if which == MUTATION:
            draw_below(ahead, unchecked(ahead.flips), 2 * world.rules.loci)
        clock.cursor = 0


@inlined
def tick(world: Any, clock: Any, which: int) -> None:
    """Pass over the next success."""
    stock(world, clock, which, 1)
    clock.gap += stride(world, which, clock.cursor)
    clock.cursor += 1


@inlined
def is_due(clock: Any, trials: int) -> bool:
    """Whether one of the next `trials` succeeds. If none does, they are used up."""
    if clock.gap < trials:
        return True
    clock.gap -= trials
    return False


@inlined
def list_due(world: Any, pool: Any, clock: Any, which: int, member: int, members: Any) -> int:
    """List the successes from `member` down, until the pool or the block ends; return the next.

    Each goes in `members` at its place in the block. They lie far apart, so all are fetched from
    memory at once before any is changed.
    """
    cursor = clock.cursor
    while True:
        prefetch(pool.words, pool.origin + member * pool.stride)
        members[cursor] = member
        member -= stride(world, which, cursor)
        cursor += 1
        if member < 0 or cursor == BLOCK:
            clock.cursor = cursor
            return member
