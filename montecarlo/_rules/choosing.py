"""Parents and mates, where not all are allowed. Where all are, the choice is the plain model's."""

import numpy as np

from montecarlo._rules.checks import Mask, Slots


def parents_for(
    places: Slots, parents: Slots, allowed: Mask, random: np.random.Generator
) -> tuple[Slots, Slots]:
    """The places that can be filled, and for each a uniform choice of the parents in its row."""
    row = np.arange(len(places)) % len(allowed)  # a single row serves all places
    counts = allowed.sum(axis=1)
    filled = counts[row] > 0
    row, starts = row[filled], counts.cumsum() - counts
    entries = np.flatnonzero(allowed)[starts[row] + random.integers(counts[row])]
    return places[filled], parents[entries % len(parents)]


def couples(queue: Slots, allowed: Mask) -> tuple[Slots, Slots]:
    """Mothers and fathers. In a random `queue`, each takes the next free one that her row allows.

    No two are left over who could have mated.
    """
    size, free = len(queue), np.ones(len(queue), bool)
    mothers, fathers = [], []
    for mother in range(size):
        if free[mother]:
            free[mother] = False
            suitors = (free & allowed[mother % len(allowed)]).nonzero()[0]
            if not len(suitors):
                free[mother] = True  # it may still be a father
                continue
            father = suitors[suitors.searchsorted(mother + size // 2) % len(suitors)]
            free[father] = False
            mothers.append(mother)
            fathers.append(father)
    return queue[mothers], queue[fathers]
