"""The records that Python shares with the compiled engine."""

import numpy as np

from meanfield.model import MAX_LOCI

#: A gap that no run reaches the end of, because N × steps is limited to less.
NEVER = 2**62

CLASSES = MAX_LOCI + 1
#: The fates are tabulated by m and, with dominance, by the loci mutated on one strand only.
GRADES = CLASSES**2
ASEXUAL, SEXUAL = 0, 1

STREAM = np.dtype([("a", "u8"), ("b", "u8"), ("c", "u8"), ("counter", "u8")], align=True)

#: A pool holds its safe members at [0, safe) and its watched ones at [safe, size).
EXTENT = np.dtype([("safe", "i8"), ("size", "i8")], align=True)

#: The scalars that change as a run goes on.
STATE = np.dtype(
    [
        ("stream", STREAM),
        ("asexual", EXTENT),
        ("sexual", EXTENT),
        ("active", EXTENT),
        ("time", "i8"),
        ("idle_steps", "i8"),  # steps ahead that are already known to change nothing
        ("mutation_gap", "i8"),  # individuals to pass over before the next mutation
        ("thinning_gap", "i8"),  # safe individuals before the next candidate for death
        ("activation_gap", "i8"),  # survivors before Model B's next activation
        # If a lull ends with a death: the watched who survive before it. Otherwise negative.
        ("reprieves", "i8"),
        ("events", "i8"),  # mutations, deaths and sexual births so far
        ("conversions", "i8"),  # asexuals turned sexual so far
        ("takeover_at", "i8"),  # negative until then
        ("lost", "?"),  # the run cannot go on
        ("wound", "?"),  # the gaps have been drawn
    ],
    align=True,
)

#: A model, in the form that the engine uses. A scale is −1/ln(1 − probability).
RULES = np.dtype(
    [
        ("population", "i8"),
        ("loci", "i8"),
        ("burn_in", "i8"),
        ("last_conversion", "i8"),  # the last step in which an asexual may become active
        ("hereditary", "?"),
        ("by_threshold", "?"),  # Model A
        ("mitosis", "?"),
        ("one_cut", "?"),
        ("allows_takeover", "?"),
        ("offspring", "i8"),
        ("crossover", "f8"),
        ("parthenogenesis", "f8"),
        ("unshared_stride", "i8"),  # a genome's grade is m + unshared_stride × (a + b)
        ("mutation_scale", "f8"),
        ("thinning_scale", "f8"),  # of the largest death probability among the safe
        ("activation_scale", "f8"),
        ("watched", "u1", (GRADES,)),  # never safe
        ("at_threshold", "u1", (GRADES,)),  # Model A's survivors become active; always watched
        ("death", "f8", (GRADES,)),  # 1 − P
        ("thinned_death", "f8", (GRADES,)),  # 1 − P over that largest probability
        ("hazard", "f8", (GRADES,)),  # −ln P
    ],
    align=True,
)
