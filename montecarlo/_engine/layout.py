"""The records and tables that Python shares with the compiled engine.

A pickled `Simulation` holds `STATE` and `AHEAD`. If they change, or the choice of routes does, it
needs a new format version.
"""

from typing import cast

import numpy as np

from meanfield.model import MAX_LOCI

#: A gap that no run reaches the end of, because N × steps is limited to less.
NEVER = 2**62

#: At Γ = 10, more hits on a strand have a chance far below 2⁻⁶⁴.
MOST_HITS = 64

CLASSES = MAX_LOCI + 1
#: The pools. Between steps the active are nobody or the one who waits.
ASEXUAL, SEXUAL, ACTIVE = range(3)

#: Random numbers are drawn `BLOCK` at a time, from `LANES` generators in turn. Both are the same
#: on every processor, so that a seed's result is too.
LANES, BLOCK = 32, 128

STREAM = np.dtype([("a", "u8"), ("b", "u8"), ("c", "u8"), ("counter", "u8")], align=True)

#: The place in an endless sequence of rare trials.
CLOCK = np.dtype(
    [
        ("gap", "i8"),  # the failures before the next success
        ("cursor", "i8"),  # where the clock's block holds the stride from that success on
    ],
    align=True,
)

#: A pool holds its thinned members at [0, thinned) and its scanned ones at [thinned, size).
EXTENT = np.dtype(
    [
        ("thinned", "i8"),
        ("size", "i8"),
        ("thinning", CLOCK),  # of the candidates for leaving, among the thinned
        ("variate", "u8"),  # of the next candidate, so that a skip can look at it
    ],
    align=True,
)

#: The scalars that change as a run goes on.
STATE = np.dtype(
    [
        ("stream", STREAM),
        ("asexual", EXTENT),
        ("sexual", EXTENT),
        ("active", EXTENT),
        ("mutation", CLOCK),
        ("used_words", "i8"),  # of the block that was drawn ahead
        ("time", "i8"),
        ("idle_steps", "i8"),  # steps ahead that are already known to change nothing
        # In the step that ends a skip, the scanned who are known to stay. Otherwise negative.
        ("reprieves", "i8"),
        ("wasted_visits", "i8"),  # to scanned members who could be thinned, since the last sorting
        ("events", "i8"),  # mutations, deaths and sexual births so far
        ("conversions", "i8"),  # asexuals turned sexual so far
        ("takeover_at", "i8"),  # negative until then
        ("lost", "i8"),  # whether the run cannot go on
        ("prepared", "i8"),  # whether the clocks are set and the pools sorted for these rules
        ("asexual_deaths", "i8"),  # in step 2
        ("sexual_deaths", "i8"),
    ],
    align=True,
)

#: The generators of the blocks, and what they have drawn ahead.
AHEAD = np.dtype(
    [
        *[(word, "u8", (LANES,)) for word in "abc"],
        ("counter", "u8"),
        ("words", "u8", (BLOCK,)),
        ("strides", "i8", (3 * BLOCK,)),  # a block for each clock: by pool, and then mutation's
        ("flips", "u1", (BLOCK,)),  # for each mutation, 2 × locus + strand
    ],
    align=True,
)

#: A model in one epoch. A chance in a word is stored times 2⁶⁴, to compare with a random
#: word. A scale is −1/ln(1 − chance).
RULES = np.dtype(
    [
        ("population", "i8"),
        ("loci", "i8"),
        ("gamma", "f8"),
        *[(path, "?") for path in ("singly", "dense", "flat", "clonal", "skipping")],  # of `Route`
        ("converts", "?"),  # an asexual can become active
        *[(rule, "?") for rule in ("poisson", "recombines", "breeds_alone", "mitosis")],
        ("one_cut", "?"),
        ("allows_takeover", "?"),
        ("offspring", "i8"),
        ("crossover", "u8", (3,)),  # by the mutant's copies
        ("parthenogenesis", "u8", (3,)),
        ("heterozygous_stride", "i8"),  # a genotype class is m + heterozygous_stride × (a + b)
        ("allele_offsets", "i8", (3,)),  # added to that if it is cramped, by the mutant's copies
        ("allele", "u8"),  # the mutant's: all bits above the loci, or in a plain run none
        ("scales", "f8", (3,)),  # by clock
        ("flipping", "u8", (6,)),  # that a hit takes effect, at 2 × the mutant's copies + its bit
        ("more_hits", "u8", (MOST_HITS,)),  # that one who is hit takes over 1, 2, … hits
    ],
    align=True,
)

#: An array, as a record can hold it.
SPAN = np.dtype([("address", "u8"), ("length", "i8")], align=True)

#: All that the engine's functions need, behind one pointer. It lasts for one call.
WORLD = np.dtype(
    [
        ("state", STATE),
        ("rules", RULES),
        *[(name, SPAN) for name in ("haploids", "diploids", "histograms", "fates")],
        ("ahead", "u8"),  # its address
        ("origin", "i8"),  # the step from which stamps count
        ("stamp", "i8"),
        ("witnesses", "i8", (2, 2)),  # in a contest, the pool and member last seen with each allele
        ("tallies", "i8", (2 * 2 * CLASSES,)),
    ],
    align=True,
)

#: The same for a contest at L > 31. Its first field keeps Numba from taking either for the other.
CRAMPED_WORLD = np.dtype(
    [("cramped", "i8"), *[(n, WORLD[n]) for n in WORLD.names or ()]], align=True
)

# The fates are a table of words, indexed [genotype class, pool, column], and padded to powers of
# two. To leave a pool is to die or to become active.
ROW, COLUMNS = 32, 8
(
    SCANNED,  # 1 if this class is never thinned
    LEAVES,
    DIES,
    CANDIDATE_LEAVES,  # the same two, for one picked at the largest chance among the thinned
    CANDIDATE_DIES,
    LEAVER_DIES,  # the chance of death, for one who is known to leave
    HAZARD,  # −ln(the chance of staying), as the bits of a float
) = cast(list[int], np.arange(7))  # for each plain integer, Numba would compile a function anew
