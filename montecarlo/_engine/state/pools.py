"""Unordered pools of genomes.

Individuals are exchangeable, so a pool may reorder them. Members whose chance of leaving is
small come first, and are *thinned*: a clock picks candidates among them at the largest such chance,
and each is accepted with its own share of that (Lewis and Shedler 1979). The rest are *scanned*:
each is tried in every step that is not skipped. Anyone may be scanned; only the endangered must be.

Removing or demoting member i moves only members above i, so a downward scan meets each once.
"""

from typing import Any, NamedTuple

from numpy import uint64

from montecarlo._engine.layout import ACTIVE, ASEXUAL, COLUMNS, ROW, SCANNED, SEXUAL
from montecarlo._engine.llvm.compiling import inlined, pasted, separate
from montecarlo._engine.llvm.intrinsics import choose, opaque, popcount, signed, stand_alone
from montecarlo._engine.llvm.memory import extent_of, in_contest, unchecked, words_of
from montecarlo._engine.state.histograms import ARRIVALS, Genome, mutant_copies, record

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
def fate(world: World, pool: Pool, genome: Genome, column: int) -> uint64:
    """A genome's entry in one column of the fates."""
    heterozygous = popcount(genome[0] ^ genome[1]) if pool.diploid else 0
    genotype = popcount(genome[0] & genome[1]) + world.rules.heterozygous_stride * heterozygous
    if in_contest(world):
        genotype += unchecked(world.rules.allele_offsets)[mutant_copies(genome)]
    return uint64(words_of(world.fates)[genotype * ROW + pool.kind * COLUMNS + column])


@inlined
def tally(world: World, direction: int, pool: Pool, genome: Genome) -> None:
    """Count a genome in or out. Of the active, only the one who waits is counted."""
    if not world.rules.dense:
        record(world, direction, int(pool.diploid), genome, world.stamp)


@inlined
def push(pool: Pool, genome: Genome) -> None:
    """Add a scanned member."""
    store(pool, pool.extent.size, genome)
    pool.extent.size += 1


@inlined
def replace(world: World, pool: Pool, member: int, genome: Genome) -> None:
    """Overwrite a member, and move it among the scanned if it must be there."""
    demote = signed(fate(world, pool, genome, SCANNED)) & (member < pool.extent.thinned)
    overwrite_or_demote(pool, member, genome, demote)


@inlined
def overwrite_or_demote(pool: Pool, member: int, genome: Genome, demote: int) -> None:
    """`demote` is 1 or 0. No branch depends on it."""
    pool.extent.thinned -= demote
    place = choose(demote != 0, pool.extent.thinned, member)
    store(pool, member, load(pool, place))
    store(pool, place, genome)


@inlined
def remove_scanned(pool: Pool, member: int) -> None:
    pool.extent.size -= 1
    store(pool, member, load(pool, pool.extent.size))


@inlined
def remove(pool: Pool, member: int) -> None:
    was_thinned = member < pool.extent.thinned
    pool.extent.thinned -= was_thinned
    hole = choose(was_thinned, pool.extent.thinned, member)
    store(pool, member, load(pool, hole))
    remove_scanned(pool, hole)


@inlined
def enrol(world: World, pool: Pool, first: int) -> None:
    """Count in the newcomers from `first` on, and release those who may be thinned."""
    if not world.rules.dense:
        _release(world, pool, first, world.stamp)


@separate
def sort(world: World) -> None:
    """Release all of the scanned who may be thinned."""
    stand_alone(world)
    _release(world, pool_of(world, ASEXUAL), world.state.asexual.thinned, signed(0))
    _release(world, pool_of(world, SEXUAL), world.state.sexual.thinned, signed(0))
    world.state.wasted_visits = 0


@inlined
def _release(world: World, pool: Pool, member: int, stamp: int) -> None:
    thinned = pool.extent.thinned
    while member < pool.extent.size:
        genome = load(pool, member)
        record(world, ARRIVALS, int(pool.diploid), genome, stamp)
        if not fate(world, pool, genome, SCANNED):
            store(pool, member, load(pool, thinned))
            store(pool, thinned, genome)
            thinned += 1
        member = opaque(member + 1)
    pool.extent.thinned = thinned


@inlined
def alive(world: World) -> int:
    """How many there are. Between steps that is N, unless places stay empty after a takeover."""
    return int(world.state.asexual.size + world.state.sexual.size + world.state.active.size)


@inlined
def end_if_decided(world: World) -> bool:
    """A contest ends when one of its alleles is gone. Return whether it has."""
    if in_contest(world) and (not world.mutant_copies or world.mutant_copies == 2 * alive(world)):
        world.state.lost = True
        return True
    return False


@inlined
def scanned_count(world: World) -> int:
    return int(alive(world) - world.state.asexual.thinned - world.state.sexual.thinned)
