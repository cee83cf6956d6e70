"""Unordered pools of genomes, with histograms that follow every change.

Individuals are exchangeable, so a pool may reorder them. Its *safe* members, whose chance of dying
is small, come first and are never visited unless an event falls on them. The *watched* rest are
visited in every eventful step. Anyone may be watched; only the endangered must be.

Removing or demoting member i moves only members above i, so a downward scan meets each once.
"""

from typing import Any, NamedTuple

from numpy import uint64

from montecarlo._compiled.tools import choose, inlined, popcount, prefetch

#: Two strands. A haploid's are the same one, so that conversion to sex needs no work.
Genome = tuple[uint64, uint64]


class Pool(NamedTuple):
    words: Any
    origin: int
    stride: int  # negative for a pool that grows down from the end of its array
    diploid: bool
    extent: Any
    counts: Any  # by m
    moments: Any  # by m, the sum of each change of the count times its step


class World(NamedTuple):
    state: Any
    rules: Any
    asexual: Pool
    sexual: Pool
    #: Between steps, nobody or the one who waits. Only that one is in the histogram.
    active: Pool


@inlined
def load(pool: Pool, member: int) -> Genome:
    at = pool.origin + member * pool.stride
    return pool.words[at], pool.words[at + pool.diploid]


@inlined
def expect(pool: Pool, member: int) -> None:
    """Start fetching a member that will be needed soon."""
    prefetch(pool.words, pool.origin + member * pool.stride)


@inlined
def store(pool: Pool, member: int, genome: Genome) -> None:
    at = pool.origin + member * pool.stride
    pool.words[at], pool.words[at + pool.diploid] = genome


@inlined
def expressed(genome: Genome) -> int:
    """m: the loci at which both strands are one."""
    return int(popcount(genome[0] & genome[1]))


@inlined
def grade(rules: Any, pool: Pool, genome: Genome) -> uint64:
    """Where the rules' tables hold a genome's fate."""
    unshared = popcount(genome[0] ^ genome[1]) if pool.diploid else 0
    return uint64(expressed(genome) + rules.unshared_stride * unshared)


@inlined
def tally(pool: Pool, m: int, change: int, time: int) -> None:
    """Change a count. The moments give its sum over time without any work per step."""
    pool.counts[m] += change
    pool.moments[m] += change * time


@inlined
def push(pool: Pool, genome: Genome) -> None:
    """Add a watched member."""
    store(pool, pool.extent.size, genome)
    pool.extent.size += 1


@inlined
def replace(pool: Pool, member: int, genome: Genome, must_watch: bool) -> None:
    """Overwrite a member, and move it among the watched if it must be there."""
    demote = must_watch & (member < pool.extent.safe)
    pool.extent.safe -= demote
    place = choose(demote, pool.extent.safe, member)
    store(pool, member, load(pool, place))
    store(pool, place, genome)


@inlined
def release(pool: Pool, member: int, genome: Genome, is_safe: bool) -> None:
    """Move a watched member among the safe if it may be there."""
    place = choose(is_safe, pool.extent.safe, member)
    store(pool, member, load(pool, place))
    store(pool, place, genome)
    pool.extent.safe += is_safe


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
