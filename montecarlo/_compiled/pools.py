"""Unordered pools of genomes.

Individuals are exchangeable, so a pool may reorder them. Its *safe* members, whose chance of
leaving is small, come first and are never visited unless an event falls on them. The *watched* rest
are visited in every eventful step. Anyone may be watched; only the endangered must be.

Removing or demoting member i moves only members above i, so a downward scan meets each once.
"""

from typing import Any, NamedTuple

from numpy import uint64

from montecarlo._compiled.histograms import ARRIVALS, record
from montecarlo._compiled.intrinsics import choose, opaque, popcount, signed, stand_alone
from montecarlo._compiled.memory import extent_of, words_of
from montecarlo._compiled.tools import inlined, pasted, separate
from montecarlo._layout import ACTIVE, ASEXUAL, COLUMNS, ROW, SEXUAL, WATCHED

#: Two strands. A haploid's are the same one, so that conversion to sex needs no work.
Genome = tuple[uint64, uint64]
#: A `WORLD` record.
World = Any


class Pool(NamedTuple):
    kind: int
    words: Any
    origin: int
    stride: int  # negative for a pool that grows down from the end of its array
    diploid: bool
    extent: Any


@pasted
def pool_of(world: World, kind: int) -> Pool:
    """Numba compiles a function anew for each constant `kind`, so this costs nothing."""
    return Pool(*_place_of(world, kind), extent_of(world.state, kind))


@inlined
def _place_of(world: World, kind: int) -> tuple[int, Any, int, int, bool]:
    if kind == ASEXUAL:
        return ASEXUAL, words_of(world.haploids), 0, 1, False
    # The sexual and the active are never more than N together, so they share one array.
    if kind == SEXUAL:
        return SEXUAL, words_of(world.diploids), 0, 2, True
    return ACTIVE, words_of(world.diploids), world.diploids.length - 2, -2, True


@inlined
def load(pool: Pool, member: int) -> Genome:
    at = pool.origin + member * pool.stride
    return pool.words[at], pool.words[at + pool.diploid]


@inlined
def strand(pool: Pool, member: int, which: uint64) -> uint64:
    return uint64(pool.words[pool.origin + member * pool.stride + signed(which)])


@inlined
def store(pool: Pool, member: int, genome: Genome) -> None:
    at = pool.origin + member * pool.stride
    pool.words[at] = genome[0]
    if pool.diploid:
        pool.words[at + 1] = genome[1]


@inlined
def expressed(genome: Genome) -> int:
    """m: the loci at which both strands are one."""
    return int(popcount(genome[0] & genome[1]))


@inlined
def fate(world: World, pool: Pool, genome: Genome, column: int) -> uint64:
    """A genome's entry in one column of the fates."""
    unshared = popcount(genome[0] ^ genome[1]) if pool.diploid else 0
    grade = expressed(genome) + world.rules.unshared_stride * unshared
    return uint64(words_of(world.fates)[grade * ROW + pool.kind * COLUMNS + column])


@inlined
def tally(world: World, direction: int, pool: Pool, genome: Genome) -> None:
    """Count a genome in or out. Of the active, only the one who waits is counted."""
    if not world.rules.dense:
        record(world, direction, int(pool.diploid), expressed(genome), world.stamp)


@inlined
def push(pool: Pool, genome: Genome) -> None:
    """Add a watched member."""
    store(pool, pool.extent.size, genome)
    pool.extent.size += 1


@inlined
def replace(world: World, pool: Pool, member: int, genome: Genome) -> None:
    """Overwrite a member, and move it among the watched if it must be there."""
    demote = signed(fate(world, pool, genome, WATCHED)) & (member < pool.extent.safe)
    overwrite_or_demote(pool, member, genome, demote)


@inlined
def overwrite_or_demote(pool: Pool, member: int, genome: Genome, demote: int) -> None:
    """`demote` is 1 or 0. No branch depends on it."""
    pool.extent.safe -= demote
    place = choose(demote != 0, pool.extent.safe, member)
    store(pool, member, load(pool, place))
    store(pool, place, genome)


@inlined
def remove_watched(pool: Pool, member: int) -> None:
    pool.extent.size -= 1
    store(pool, member, load(pool, pool.extent.size))


@inlined
def remove(pool: Pool, member: int) -> None:
    was_safe = member < pool.extent.safe
    pool.extent.safe -= was_safe
    hole = choose(was_safe, pool.extent.safe, member)
    store(pool, member, load(pool, hole))
    remove_watched(pool, hole)


@inlined
def enrol(world: World, pool: Pool, first: int) -> None:
    """Count in the newcomers from `first` on, and release those who may be safe."""
    if not world.rules.dense:
        _release(world, pool, first, world.stamp)


@separate
def sort(world: World) -> None:
    """Release all of the watched who may be safe."""
    stand_alone(world)
    _release(world, pool_of(world, ASEXUAL), world.state.asexual.safe, signed(0))
    _release(world, pool_of(world, SEXUAL), world.state.sexual.safe, signed(0))
    world.state.wasted_visits = 0


@inlined
def _release(world: World, pool: Pool, member: int, stamp: int) -> None:
    safe = pool.extent.safe
    while member < pool.extent.size:
        genome = load(pool, member)
        record(world, ARRIVALS, int(pool.diploid), expressed(genome), stamp)
        if not fate(world, pool, genome, WATCHED):
            store(pool, member, load(pool, safe))
            store(pool, safe, genome)
            safe += 1
        member = opaque(member + 1)
    pool.extent.safe = safe


@inlined
def watched_count(world: World) -> int:
    """Between steps, how many are watched."""
    return int(world.rules.population - world.state.asexual.safe - world.state.sexual.safe)
