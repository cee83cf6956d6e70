"""Rare trials, at a cost that follows their successes.

Each kind of rare trial is one endless sequence over individuals and steps. Its *clock* holds the
geometric gap to the next success. What is left of a gap carries over to the next pool or step.
"""

from typing import Any

from montecarlo._engine.layout import BLOCK
from montecarlo._engine.llvm.compiling import inlined
from montecarlo._engine.llvm.intrinsics import prefetch, rarely
from montecarlo._engine.llvm.memory import ahead_at, unchecked
from montecarlo._engine.random.blocks import draw_below, draw_strides
from montecarlo._engine.state.pools import Pool, World

#: Mutation's clock. The two that thin have the numbers of their pools.
MUTATION = 2


@inlined
def stride(world: World, which: int, cursor: int) -> int:
    """The trials from one success to the next."""
    return int(unchecked(ahead_at(world.ahead).strides)[which * BLOCK + cursor])


@inlined
def stock(world: World, clock: Any, which: int, needed: int) -> None:
    """Make sure that the clock's block has `needed` successes left."""
    if rarely(clock.cursor + needed > BLOCK):
        ahead = ahead_at(world.ahead)
        draw_strides(ahead, which * BLOCK, unchecked(world.rules.scales)[which])
        if which == MUTATION:
            draw_below(ahead, unchecked(ahead.flips), 2 * world.rules.loci)
        clock.cursor = 0


@inlined
def tick(world: World, clock: Any, which: int) -> None:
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
def list_due(world: World, pool: Pool, clock: Any, which: int, member: int, members: Any) -> int:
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
