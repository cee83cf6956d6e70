"""All that is known of the pickles of earlier releases.

A field that a pickle lacks has its class's default, so every new field needs one. Pickles name
their modules, so these must stay where they are: each public class, `state.Remembered`, and
`errors.UnresolvedDegenerateError`, which release 4 raised.
"""

import math
from typing import Any

import numpy as np

from meanfield.caveat import Caveat, in_words, standing
from meanfield.model import Floats, FullEpoch


class Migrating:
    """A class whose earlier pickles need more than those defaults."""

    def __setstate__(self, stored: dict[str, Any]) -> None:
        # A FixedPoint of releases 2 and 3 has its caveat in words only.
        if stored.get("caveat"):
            stored.setdefault("doubts", (Caveat("unnamed"),))
        # One of `pool` has none of its standing caveats, up to release 4.
        if stored.get("closure") == "pool" and "residual" in stored:
            doubts = standing("pool", stored["model"])
            stored.update(doubts=doubts, caveat=in_words(doubts))
        # A Trajectory of releases 1 and 2 has no history.
        if "time" in stored and not stored.get("history"):
            steps, population = int(stored["time"][-1]), stored.get("population") or 1000
            stored["history"] = (FullEpoch(stored["model"], steps, population, 0, True),)
        # A State of release 2 remembers one vector.
        if (known := stored.get("_remembered")) and isinstance(known.laws, np.ndarray):
            laws = _named(known.laws, stored["haploids"], known.loci)
            stored["_remembered"] = known._replace(laws=laws)
        vars(self).update(stored)


def _named(vector: Floats, haploids: Floats, loci: int) -> dict[str, Floats]:
    """`Remembered.laws`, from the one vector that held them all."""
    top, size = int(vector[0]), math.comb(loci + 3, 3)
    thirds = top + 1 if top <= 15 else 0
    classes = (len(vector) - 5 - 7 * size) // (1 + thirds)
    parts = np.split(vector[1:], np.cumsum([4, size, 4 * size, size, size, classes]))
    names = "queue", "inactive", "waiting", "with_asexual", "with_sexual", "double", "triple"
    laws = dict(zip(names, parts, strict=True), single=haploids[: top + 1] / haploids.sum())
    laws["waiting"] = laws["waiting"].reshape(2, 2, size)
    return laws | {"triple": laws["triple"].reshape(classes, thirds)}
