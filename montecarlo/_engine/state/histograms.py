"""The counts by m and kind, and their sums over time without any work per step.

Beside each count the histograms keep its *moment*: the sum of each change times its step. One
addition changes both, because a *stamp* holds 1 in its low bits, and above them the steps since
an *origin*. The stamps pile up in *tallies*, which are settled before they can overflow.

A contest keeps none of this. It counts the copies of the mutant's allele.
"""

from typing import Any

from numpy import uint64

from montecarlo._engine.layout import ASEXUAL, CLASSES, SEXUAL
from montecarlo._engine.llvm.compiling import inlined, separate
from montecarlo._engine.llvm.intrinsics import popcount, signed, stand_alone
from montecarlo._engine.llvm.memory import in_contest, scratch, unchecked, words_of

#: Two strands. A haploid's are the same one, so that conversion to sex needs no work.
Genome = tuple[uint64, uint64]

#: The tallies are kept apart by direction, so that fewer additions wait for each other.
ARRIVALS, DEPARTURES = map(signed, range(2))

_COUNT_BITS = 28  # for a change of up to ±N
_CHUNK = 224  # a byte can count this many, and vectors divide it
_OCTETS = CLASSES + 7


@inlined
def begin_step(world: Any) -> None:
    world.state.time += 1
    world.stamp = 1 + ((world.state.time - world.origin) << _COUNT_BITS)


@inlined
def last_stamped_step(world: Any) -> int:
    return int(world.origin + 2 ** (62 - _COUNT_BITS) // world.rules.population)


@inlined
def mutant_copies(genome: Genome) -> int:
    """In a contest, the strands with the mutant's allele. A haploid's counts twice."""
    return signed(genome[0] >> uint64(63)) + signed(genome[1] >> uint64(63))


@inlined
def record(world: Any, direction: int, kind: int, genome: Genome, stamp: int) -> None:
    """Count one individual in or out, or with a stamp of 0 nobody."""
    if in_contest(world):
        world.mutant_copies += (1 - 2 * direction) * mutant_copies(genome) * (stamp & 1)
    else:
        m = popcount(genome[0] & genome[1])
        unchecked(world.tallies)[(2 * kind + direction) * CLASSES + m] += stamp


@separate
def settle(world: Any) -> None:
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
def recount(world: Any) -> None:
    """Bring the histograms up to date after a step in which nobody was tallied."""
    stand_alone(world)
    if in_contest(world):
        count_mutant_copies(world)
        return
    state, diploids, counts = world.state, words_of(world.diploids), scratch(_OCTETS)
    _count(counts, words_of(world.haploids), state.asexual.size, 1)
    _correct(world, ASEXUAL, counts)
    _count(counts, diploids, state.sexual.size, 2)
    if state.active.size:
        last = world.diploids.length - 1
        counts[popcount(diploids[last - 1] & diploids[last])] += uint64(1)
    _correct(world, SEXUAL, counts)


@inlined
def count_mutant_copies(world: Any) -> None:
    state, haploids, diploids = world.state, words_of(world.haploids), words_of(world.diploids)
    end = world.diploids.length
    world.mutant_copies = (
        2 * _carriers(haploids, 0, state.asexual.size)
        + _carriers(diploids, 0, 2 * state.sexual.size)
        + _carriers(diploids, end - 2 * state.active.size, end)
    )


@inlined
def _carriers(strands: Any, first: int, end: int) -> int:
    count = 0
    for at in range(first, end):
        count += signed(strands[at] >> uint64(63))
    return count


@inlined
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
def _correct(world: Any, kind: int, counts: Any) -> None:
    cells = words_of(world.histograms)
    for m in range(world.rules.loci + 1):
        cell = _cell(kind, m)
        cells[cell + 1] += (counts[m] - cells[cell]) * uint64(world.state.time)
        cells[cell] = counts[m]
