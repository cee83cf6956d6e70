"""The reference engine's visits to each individual, as plain loops. `reference.py` calls them.

They change their arrays in place. What is random comes in as an argument.
Numba compiles each on its first call, and without Numba they give the same numbers.
"""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from meanfield.model import Floats
from montecarlo.genomes import Words
from montecarlo.series import Counts

Slots = NDArray[np.intp]
Mask = NDArray[np.bool_]
Loads = NDArray[np.uint8]
Loop = TypeVar("Loop", bound=Callable[..., Any])


def compiled_loop(loop: Loop) -> Loop:
    """On its first call, the loop gives its name in this module to its compiled form."""

    def first_call(*arguments: Any) -> Any:
        best = loop
        with contextlib.suppress(Exception):  # a later Numba can fail in any way
            from montecarlo._engine import plain

            best = plain.compiled(loop, *arguments)
        globals()[loop.__name__] = best
        return best(*arguments)

    return cast(Loop, first_call)


@compiled_loop
def draw_below(random: np.random.Generator, limits: Slots) -> None:
    """Replace each limit by a uniform whole number below it."""
    limits[:] = random.integers(limits)


@compiled_loop
def flip(
    first: Words, second: Words, sexual: Mask, mutants: Slots, bits: Slots, back: Mask, loci: int
) -> None:
    """Each mutant is hit in one of 2L `bits`. Where `back` is given and False, a 1 stays."""
    for hit in range(len(mutants)):
        slot, on_first = mutants[hit], bits[hit] < loci
        locus = np.uint64(1) << np.uint64(bits[hit] if on_first else bits[hit] - loci)
        if len(back) and not back[hit] and (first[slot] if on_first else second[slot]) & locus:
            continue
        haploid = not sexual[slot]
        first[slot] ^= locus * np.uint64(haploid | on_first)
        second[slot] ^= locus * np.uint64(haploid | (not on_first))


@compiled_loop
def look_up(table: Floats, m: Loads, first: Words, second: Words, entries: Floats) -> None:
    for slot in range(len(entries)):
        differences, heterozygous = np.uint64(first[slot] ^ second[slot]), 0
        while differences:
            differences &= differences - np.uint64(1)
            heterozygous += 1
        entries[slot] = table[m[slot], np.uint64(heterozygous)]


@compiled_loop
def bury(lived: Mask, alive: Mask, sexual: Mask, fates: Counts) -> None:
    """An empty slot stays empty. Count the deaths and the lives of all, and of the sexuals."""
    deaths = lives = sexual_deaths = sexual_lives = 0
    for slot in range(len(lived)):
        died = lived[slot] & (not alive[slot])
        alive[slot] &= lived[slot]
        deaths += died
        lives += lived[slot]
        sexual_deaths += died & sexual[slot]
        sexual_lives += lived[slot] & sexual[slot]
    fates[0] += deaths
    fates[1] += lives
    fates[2] += sexual_deaths
    fates[3] += sexual_lives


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
def whole_strands(first: Words, second: Words, parents: Slots, coins: Floats, out: Words) -> None:
    for each in range(len(parents)):
        out[each] = first[parents[each]] if coins[each] < 0.5 else second[parents[each]]


@compiled_loop
def end_matings(mothers: Slots, fathers: Slots, alive: Mask, active: Mask) -> None:
    """The offspring has its mother's slot, and the father's is empty."""
    for couple in range(len(mothers)):
        active[mothers[couple]] = active[fathers[couple]] = alive[fathers[couple]] = False


@compiled_loop
def count_allowed(allowed: Mask, counts: Slots) -> None:
    for place in range(len(allowed)):
        row, count = allowed[place], 0
        for parent in range(len(row)):
            count += row[parent]
        counts[place] = count


@compiled_loop
def find_allowed(allowed: Mask, places: Slots, ranks: Slots) -> None:
    """Turn each place's rank among the parents that it allows into one among all."""
    for each in range(len(places)):
        row, parent, to_pass = allowed[places[each]], -1, ranks[each]
        while to_pass >= 0:
            parent += 1
            to_pass -= row[parent]
        ranks[each] = parent


@compiled_loop
def clone(
    first: Words, second: Words, sexual: Mask, alive: Mask, parents: Slots, places: Slots
) -> None:
    for each in range(len(places)):
        place, parent = places[each], parents[each]
        first[place], second[place] = first[parent], second[parent]
        sexual[place], alive[place] = sexual[parent], True


@compiled_loop
def count(m: Loads, sexual: Mask, alive: Mask, counts: Counts) -> None:
    for slot in range(len(alive)):
        counts[np.uint8(sexual[slot]), m[slot]] += alive[slot]


@compiled_loop
def add_up(trait: NDArray[Any], sexual: Mask, alive: Mask, totals: Floats) -> None:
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
