"""A `Model`, translated into the compiled engine's tables."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meanfield.model import Floats, Model, prospects
from montecarlo._engine import layout
from montecarlo._engine.routes import SCAN_ALL, Route, cheapest_route


class Rules(NamedTuple):
    """What the engine reads and never writes."""

    scalars: NDArray[np.void]
    fates: NDArray[np.uint64]


@functools.lru_cache(maxsize=64)
def engine_rules(model: Model, population: int, sex_is_on: bool, converting: bool) -> Rules:
    """The rules of one epoch."""
    columns = model.loci + 1 if model.dominance else 1
    survival, death, activation = (table[:, :columns].T.ravel() for table in prospects(model))
    # Indexed [pool, genotype class] from here on.
    cost = np.array([[0], [model.cost], [model.cost]])  # only diploids pay it
    survival, death = (1 - cost) * survival, death + cost * survival
    activated = np.zeros(death.shape)
    activated[layout.ASEXUAL] = sex_is_on * converting * activation
    activated[layout.SEXUAL] = sex_is_on * (1 if model.hereditary else activation)
    leaving, staying = np.minimum(death + survival * activated, 1), survival * (1 - activated)
    leaving[layout.ASEXUAL, model.loci + 1 :] = 1  # no haploid is in these, so none is thinned
    route = cheapest_route(model, population, leaving)
    scanned = leaving > np.array([*route.borders, SCAN_ALL])[:, None]
    bounds = np.where(scanned, 0, leaving).max(axis=1, keepdims=True)
    with np.errstate(divide="ignore"):
        hazard = np.where(leaving < 0.5, -np.log1p(-leaving), -np.log(staying))

    rows = np.zeros((len(activation), layout.ROW // layout.COLUMNS, layout.COLUMNS), np.uint64)
    fates = rows[:, :3].T
    fates[layout.SCANNED] = scanned
    fates[layout.LEAVES] = _as_words(leaving)
    fates[layout.DIES] = _as_words(death)
    fates[layout.CANDIDATE_LEAVES] = _as_words(_share(leaving, bounds))
    fates[layout.CANDIDATE_DIES] = _as_words(_share(death, bounds))
    fates[layout.LEAVER_DIES] = _as_words(_share(death, leaving))
    fates[layout.HAZARD] = hazard.view(np.uint64)
    converts = bool(activated[layout.ASEXUAL, : model.loci + 1].any())
    return Rules(_scalars(model, population, route, bounds.ravel(), converts), rows.ravel())


def _scalars(
    model: Model, population: int, route: Route, bounds: Floats, converts: bool
) -> NDArray[np.void]:
    record = np.zeros(1, layout.RULES)
    for name, value in {
        "population": population,
        "loci": model.loci,
        "gamma": model.gamma,
        "singly": route.singly,
        "dense": route.dense,
        "flat": route.flat,
        "clonal": route.clonal and not converts and population > 1,
        "skipping": route.skipping,
        "converts": converts,
        "mitosis": model.mitosis,
        "one_cut": model.cuts == "one",
        "allows_takeover": model.allows_takeover,
        "offspring": model.offspring,
        "crossover": _as_words(model.crossover),
        "parthenogenesis": _as_words(model.parthenogenesis),
        "heterozygous_stride": model.loci + 1 if model.dominance else 0,
        "scales": [_scale(chance) for chance in (*bounds[:2], model.gamma)],
    }.items():
        record[name] = value
    return record


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.minimum(part, whole) / np.where(whole > 0, whole, 1))


def _as_words(chances: ArrayLike) -> NDArray[np.uint64]:
    """A random word is below the result with this chance, to within 2⁻⁶⁴."""
    certain = np.asarray(chances) >= 1
    scaled = (np.where(certain, 0, chances) * 2.0**64).astype(np.uint64)
    return np.where(certain, np.uint64(2**64 - 1), scaled)


def _scale(probability: float) -> float:
    if probability == 1:
        return 0.0
    # Finite even for probability 0: the gap is then NEVER, and no product is NaN.
    return -1 / math.log1p(-max(probability, 1e-300))
