"""The reference engine's visits to each individual, as plain loops. `reference.py` calls them.

They change their arrays in place. Numba compiles each on its first call, and without Numba they
give the same numbers. An `assert` of equal lengths spares a loop its check of each index.
"""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from meanfield.model import Floats
from montecarlo.genomes import Words
from montecarlo.series import Counts

Slots = NDArray[np.intp]
Mask = NDArray[np.bool_]
Loop = TypeVar("Loop", bound=Callable[..., Any])


def compiled_loop(loop: Loop) -> Loop:
    """On its first call, the loop gives its name in this module to its compiled form."""

    def first_call(*arguments: Any) -> Any:
        try:
            from montecarlo._engine import plain

            best = plain.compiled(loop, *arguments)
        except Exception as error:  # a later Numba can fail in any way
            best, cause = loop, type(error).__name__
            warnings.warn(f"this rule runs slowly, as Numba failed ({cause})", stacklevel=1)
        globals()[loop.__name__] = best
        return best(*arguments)

    return cast(Loop, first_call)


def uniform(random: Generator) -> float:
    return random.random()


def below(random: Generator, limit: int) -> int:
    return int(random.integers(limit))


def ones(strand: np.uint64) -> int:
    return int(strand).bit_count()


@compiled_loop
def trials(random: Generator, chances: float | Floats, outcomes: Mask) -> None:
    for slot in range(len(outcomes)):
        chance = chances if isinstance(chances, float) else chances[slot]
        outcomes[slot] = uniform(random) < chance


@compiled_loop
def integers(random: Generator, limit: int, draws: Slots) -> None:
    for each in range(len(draws)):
        draws[each] = below(random, limit)


@compiled_loop
def flip(
    random: Generator, first: Words, second: Words, sexual: Mask, hit: Slots, loci: int, back: float
) -> None:
    for slot in hit:
        bit = below(random, 2 * loci)
        on_first, haploid = bit < loci, not sexual[slot]
        locus = np.uint64(1) << np.uint64(bit - loci * (bit >= loci))
        if back < 1 and (first[slot] if on_first else second[slot]) & locus:
            locus *= np.uint64(uniform(random) < back)
        first[slot] ^= locus * np.uint64(haploid | on_first)
        second[slot] ^= locus * np.uint64(haploid | (not on_first))


@compiled_loop
def look_up(table: Floats, first: Words, second: Words, entries: Floats) -> None:
    assert len(first) == len(second) == len(entries)
    for slot in range(len(entries)):
        entries[slot] = table[ones(first[slot] & second[slot]), ones(first[slot] ^ second[slot])]


@compiled_loop
def bury(lived: Mask, alive: Mask, sexual: Mask, fates: Counts) -> None:
    """An empty slot stays empty. Count the deaths and the lives of all, and of the sexuals."""
    assert len(lived) == len(alive) == len(sexual)
    for slot in range(len(lived)):
        alive[slot] &= lived[slot]
    for kind in range(2):
        lives = survivors = np.int32(0)
        for slot in range(len(lived)):
            counted = (kind == 0) | sexual[slot]
            lives = np.int32(lives + (lived[slot] & counted))
            survivors = np.int32(survivors + (alive[slot] & counted))
        fates[2 * kind] += lives - survivors
        fates[2 * kind + 1] += lives


@compiled_loop
def certain(chances: Floats) -> bool:
    """Whether all are 0 or 1."""
    doubts = 0
    for slot in range(len(chances)):
        doubts += (chances[slot] > 0) & (chances[slot] != 1)
    return not doubts


@compiled_loop
def activate(chosen: Mask, alive: Mask, sexual: Mask, active: Mask, conversion: bool) -> None:
    """Of the `chosen`, only those stay who are newly active."""
    assert len(chosen) == len(alive) == len(sexual) == len(active)
    for slot in range(len(chosen)):
        chosen[slot] &= alive[slot] & (not active[slot]) & (conversion | sexual[slot])
        active[slot] |= chosen[slot]
        sexual[slot] |= active[slot]


@compiled_loop
def pair(allowed: Mask, partners: Slots) -> None:
    """Each in turn takes the next free father that she allows, from half the queue further on.

    `partners` comes as -1, for free. A mother's becomes her mate's place, and a father's -2.
    """
    size = len(partners)
    for mother in range(size):
        row = allowed[mother % len(allowed)]
        for further in range(size):
            if partners[mother] != -1:
                break
            father = (min(mother + size // 2, size) + further) % size
            if father != mother and partners[father] == -1 and row[father]:
                partners[mother], partners[father] = father, -2


@compiled_loop
def either_strand(random: Generator, first: Words, second: Words, slots: Slots, out: Words) -> None:
    for each in range(len(slots)):
        one, other = first[slots[each]], second[slots[each]]
        out[each] = one if uniform(random) < 0.5 else other


@compiled_loop
def end_matings(mothers: Slots, fathers: Slots, alive: Mask, active: Mask) -> None:
    """The offspring has its mother's slot, and the father's is empty."""
    for couple in range(len(mothers)):
        active[mothers[couple]] = active[fathers[couple]] = alive[fathers[couple]] = False


@compiled_loop
def choose_allowed(random: Generator, allowed: Mask, chosen: Slots) -> None:
    """For each row, a uniform choice of the columns that it allows, or -1 if there is none."""
    for place in range(len(chosen)):
        row, count, parent = allowed[place], 0, -1
        for each in range(len(row)):
            count += row[each]
        to_pass = below(random, count) if count else -1
        while to_pass >= 0:
            parent += 1
            to_pass -= row[parent]
        chosen[place] = parent


@compiled_loop
def clone(
    first: Words, second: Words, sexual: Mask, alive: Mask, parents: Slots, places: Slots
) -> None:
    for each in range(len(places)):
        place, parent = places[each], parents[each]
        first[place], second[place] = first[parent], second[parent]
        sexual[place], alive[place] = sexual[parent], True


@compiled_loop
def count(first: Words, second: Words, sexual: Mask, alive: Mask, counts: Counts) -> None:
    assert len(first) == len(second) == len(sexual) == len(alive)
    for slot in range(len(alive)):
        counts[np.uint8(sexual[slot]), ones(first[slot] & second[slot])] += alive[slot]


@compiled_loop
def add_up(trait: NDArray[Any], sexual: Mask, alive: Mask, totals: Floats) -> None:
    assert len(trait) == len(sexual) == len(alive)
    asexuals = sexuals = 0.0
    for slot in range(len(alive)):
        asexuals += trait[slot] * (alive[slot] & (not sexual[slot]))
        sexuals += trait[slot] * (alive[slot] & sexual[slot])
    totals[0] += asexuals
    totals[1] += sexuals


@compiled_loop
def within(values: Floats, low: float, high: float) -> bool:
    inside = 0
    for slot in range(len(values)):
        inside += (low <= values[slot]) & (values[slot] <= high)
    return inside == len(values)
