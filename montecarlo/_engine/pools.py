"""The population between steps: unordered pools of genomes, and their histograms.

Individuals are exchangeable, so a pool may reorder them. Members whose chance of leaving is
small come first, and are *thinned*: a clock picks candidates among them at the largest such chance,
and each is accepted with its own share of that (Lewis and Shedler 1979). The rest are *scanned*:
each is tried in every step that is not skipped. Anyone may be scanned; only the endangered must be.

Removing or demoting member i moves only members above i, so a downward scan meets each once.

The histograms count by m and kind, and sum over time without any work per step. Beside each count
they keep its *moment*: the sum of each change times its step. One addition changes both, because a
*stamp* holds 1 in its low bits, and above them the steps since an *origin*. The stamps pile up in
*tallies*, which are settled before they can overflow.
"""

from typing import Any, NamedTuple

from numpy import uint64

from montecarlo._engine.layout import ACTIVE, ASEXUAL, CLASSES, COLUMNS, ROW, SCANNED, SEXUAL
from montecarlo._engine.llvm import (
    choose,
    inlined,
    is_cramped,
    opaque,
    pasted,
    popcount,
    rarely,
    scratch,
    separate,
    signed,
    stand_alone,
    unchecked,
    words_of,
)

#: A `WORLD` record.
World = Any

#: Two strands. A haploid's are the same one, so that conversion to sex needs no work.
Genome = tuple[uint64, uint64]

#: The tallies are kept apart by direction, so that fewer additions wait for each other.
ARRIVALS, DEPARTURES = map(signed, range(2))

_COUNT_BITS = 28  # for a change of up to ±N
_CHUNK = 224  # a byte can count this many, and vectors divide it
_OCTETS = CLASSES + 7


class Pool(NamedTuple):
    kind: int
    words: Any
    origin: int
    stride: int  # negative for a pool that grows down from the end of its array
    diploid: bool
    extent: Any


@pasted
def pool_of(world: World, kind: int) -> Pool:
    """For a constant `kind` this costs nothing. It is pasted, as no record can be returned."""
    state = world.state
    return Pool(*_place_of(world, kind), (state.asexual, state.sexual, state.active)[signed(kind)])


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
def m_of(genome: Genome) -> int:
    return int(popcount(genome[0] & genome[1]))


@inlined
def fate(world: World, pool: Pool, genome: Genome, column: int) -> uint64:
    """A genome's entry in one column of the fates."""
    heterozygous = popcount(genome[0] ^ genome[1]) if pool.diploid else 0
    genotype = m_of(genome) + world.rules.heterozygous_stride * heterozygous
    if is_cramped(world):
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
    return bool(rarely(world.rules.allele != 0) and _end_if_one_is_gone(world))


@separate
def _end_if_one_is_gone(world: World) -> bool:
    """Each allele has a witness, who is looked for anew only when it has moved or died."""
    stand_alone(world)
    for allele in range(2):
        kind, member = world.witnesses[allele, 0], world.witnesses[allele, 1]
        pool = pool_of(world, kind)
        if member < pool.extent.size and _carries(pool, member, allele):
            continue
        # From the top down: who moves often is there, and a long search is as rare as a move.
        kind, member = signed(ACTIVE + 1), signed(-1)
        while member < 0:
            if not kind:
                world.state.lost = True
                return True
            kind -= 1
            pool = pool_of(world, kind)
            member = pool.extent.size - 1
            while member >= 0 and not _carries(pool, member, allele):
                member -= 1
        world.witnesses[allele, 0], world.witnesses[allele, 1] = kind, member
    return False


@inlined
def _carries(pool: Pool, member: int, allele: int) -> bool:
    """The resident's allele is 0, and the mutant's 1."""
    return mutant_copies(load(pool, member)) != 2 - 2 * allele


@inlined
def scanned_count(world: World) -> int:
    return int(alive(world) - world.state.asexual.thinned - world.state.sexual.thinned)


@inlined
def begin_step(world: World) -> None:
    world.state.time += 1
    world.stamp = 1 + ((world.state.time - world.origin) << _COUNT_BITS)


@inlined
def last_stamped_step(world: World) -> int:
    return int(world.origin + 2 ** (62 - _COUNT_BITS) // world.rules.population)


@inlined
def mutant_copies(genome: Genome) -> int:
    """In a contest, the strands with the mutant's allele. A haploid's counts twice."""
    return signed(genome[0] >> uint64(63)) + signed(genome[1] >> uint64(63))


@inlined
def by_allele(world: World, genome: Genome) -> int:
    """A genome's index in the rules that an allele can modify."""
    return mutant_copies(genome) if rarely(world.rules.allele != 0) else 0


@inlined
def record(world: World, direction: int, kind: int, genome: Genome, stamp: int) -> None:
    """Count one individual in or out, or with a stamp of 0 nobody."""
    unchecked(world.tallies)[(2 * kind + direction) * CLASSES + m_of(genome)] += stamp


@separate
def settle(world: World) -> None:
    """Move the tallies into the histograms, and the origin to the present step."""
    stand_alone(world)
    tallies, cells = unchecked(world.tallies), words_of(world.histograms)
    for kind in range(2):
        arrivals, departures = (2 * kind + ARRIVALS) * CLASSES, (2 * kind + DEPARTURES) * CLASSES
        for m in range(world.rules.loci + 1):
            net = tallies[arrivals + m] - tallies[departures + m]
            tallies[arrivals + m] = tallies[departures + m] = 0
            moment = (net + 2 ** (_COUNT_BITS - 1)) >> _COUNT_BITS
            change = net - (moment << _COUNT_BITS)
            cells[_cell(kind, m)] += uint64(change)
            cells[_cell(kind, m) + 1] += uint64(moment + change * world.origin)
    world.origin = world.state.time


@inlined
def _cell(kind: int, m: int) -> int:
    return 4 * m + 2 * kind


@separate
def recount(world: World) -> None:
    """Bring the histograms up to date after a step in which nobody was tallied."""
    stand_alone(world)
    counts, active = scratch(_OCTETS), pool_of(world, ACTIVE)
    _count(counts, words_of(world.haploids), world.state.asexual.size, 1)
    _correct(world, ASEXUAL, counts)
    _count(counts, words_of(world.diploids), world.state.sexual.size, 2)
    if active.extent.size:
        counts[m_of(load(active, 0))] += uint64(1)
    _correct(world, SEXUAL, counts)


@separate
def _count(counts: Any, words: Any, size: int, strands: int) -> None:
    """Count eight classes at a time, each in one byte of a word, so that LLVM can vectorise."""
    for m in range(_OCTETS):
        counts[m] = 0
    for first in range(0, size, _CHUNK):
        end = min(first + _CHUNK, size)
        left, lowest = end - first, 0
        while left:
            packed = uint64(0)
            for member in range(first, end):
                at = strands * member
                byte = uint64(popcount(words[at] & words[at + strands - 1]) - lowest)
                packed += uint64(1) << uint64(8) * byte if byte < uint64(8) else uint64(0)
            for offset in range(8):
                count = packed >> uint64(8 * offset) & uint64(255)
                counts[lowest + offset] += count
                left -= signed(count)
            lowest += 8


@inlined
def _correct(world: World, kind: int, counts: Any) -> None:
    cells = words_of(world.histograms)
    for m in range(world.rules.loci + 1):
        cell = _cell(kind, m)
        cells[cell + 1] += (counts[m] - cells[cell]) * uint64(world.state.time)
        cells[cell] = counts[m]
