"""A `Model`, translated into the compiled engine's tables, and its fastest route through them."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meanfield.model import MODIFIERS, Floats, Model, by_copies, prospects
from montecarlo._engine import layout

#: A border below every chance.
SCAN_ALL = -1.0

# Measured costs, in visits to a scanned individual.
_CANDIDATE_COST = 3
_SURPRISE_COST = 3  # more, if the processor cannot predict whether it leaves
_MUTATION_COST = 4
_FLAT_COST = 0.8  # of a flat pass, per individual
_VISITS_PER_EVENT = 3  # to each of the scanned, in a step and in the skips around it
_DENSE_OVERHEAD = 60  # per step

# In mutations and candidates per step.
_SINGLY_BELOW, _CLONAL_BELOW, _SKIPPING_BELOW = 12, 2.5, 0.6


class Route(NamedTuple):
    """A choice among the compiled engine's paths. Every route is exact."""

    #: For the asexual and the sexual pool, the largest chance of leaving that is thinned.
    borders: tuple[float, float]
    #: The clocks' successes are handled one at a time, and not in batches.
    singly: bool = False
    #: Everyone is scanned, and the histograms are counted anew after each step.
    dense: bool = False
    #: Dense, and mutation visits everyone as well.
    flat: bool = False
    #: While there are only asexuals and none can convert, they take the clonal path.
    clonal: bool = False
    #: The clonal path passes over idle steps.
    skipping: bool = False


class Rules(NamedTuple):
    """What the engine reads and never writes."""

    scalars: NDArray[np.void]
    fates: NDArray[np.uint64]
    #: The arguments of `load_engine`.
    variant: tuple[bool, bool]


@functools.lru_cache(maxsize=64)
def engine_rules(
    resident: Model, population: int, sex_is_on: bool, converting: bool, mutant: Model | None = None
) -> Rules:
    """The rules of one epoch, or with a `mutant` those of a contest."""
    modified = {name: by_copies(resident, mutant or resident, name) for name in MODIFIERS}
    shared = mutant if mutant and resident.strategy == "asexual" else resident
    model = dataclasses.replace(shared, gamma=max(modified["gamma"]))
    # Indexed [pool, copies of the mutant's allele, a + b, m]. Without need, an axis has length 1.
    columns = model.loci + 1 if model.dominance else 1
    activated = _activation(resident, columns)
    if mutant:
        rival = _activation(mutant, columns)
        activated = np.concatenate([activated, (activated + rival) / 2, rival], axis=1)
    activated[layout.ASEXUAL] *= converting
    haploid: NDArray[np.bool_] = np.zeros(activated.shape[1:], bool)
    haploid[::2, 0] = True
    # Indexed [pool, genotype class] from here on.
    survival, death = (
        np.broadcast_to(table.T[:columns], haploid.shape).ravel() for table in prospects(model)[:2]
    )
    activated, haploid = sex_is_on * activated.reshape(3, -1), haploid.ravel()
    cost = np.array([[0], [model.cost], [model.cost]])  # only diploids pay it
    survival, death = (1 - cost) * survival, death + cost * survival
    leaving, staying = np.minimum(death + survival * activated, 1), survival * (1 - activated)
    leaving[layout.ASEXUAL, ~haploid] = 1  # nobody is in these, so none is thinned
    route = cheapest_route(model, population, leaving)
    scanned = leaving > np.array([*route.borders, SCAN_ALL])[:, None]
    bounds = np.where(scanned, 0, leaving).max(axis=1, keepdims=True)
    with np.errstate(divide="ignore"):
        hazard = np.where(leaving < 0.5, -np.log1p(-leaving), -np.log(staying))

    rows = np.zeros((len(haploid), layout.ROW // layout.COLUMNS, layout.COLUMNS), np.uint64)
    fates = rows[:, :3].T
    fates[layout.SCANNED] = scanned
    fates[layout.LEAVES] = _as_words(leaving)
    fates[layout.DIES] = _as_words(death)
    fates[layout.CANDIDATE_LEAVES] = _as_words(_share(leaving, bounds))
    fates[layout.CANDIDATE_DIES] = _as_words(_share(death, bounds))
    fates[layout.LEAVER_DIES] = _as_words(_share(death, leaving))
    fates[layout.HAZARD] = hazard.view(np.uint64)
    converts = bool(activated[layout.ASEXUAL, haploid].any())
    scalars = _scalars(model, population, route, bounds.ravel(), converts, modified)
    varied = model.mutation == "poisson" or scalars["flipping"].min() < 2**64 - 1
    if mutant:
        rows = _by_allele(rows, model.loci, scalars)
    return Rules(scalars, rows.ravel(), (bool(varied), bool(scalars["allele_offsets"].any())))


def _by_allele(rows: NDArray[np.uint64], loci: int, scalars: NDArray[np.void]) -> Any:
    """Put the rows where the engine looks, since it counts the allele's bits as it does loci."""
    classes, bits = loci + 1, 64 - loci
    gap = max(bits, classes)
    side = gap + classes
    table = np.zeros((side, side, layout.ROW), np.uint64)  # indexed [a + b, m]
    table[:classes, :classes], table[gap:, :classes], table[:classes, gap:] = rows.reshape(
        3, -1, classes, layout.ROW
    )
    scalars["allele"], scalars["heterozygous_stride"] = 2**64 - 2**loci, side
    scalars["allele_offsets"] = 0, (gap - bits) * side, gap - bits
    return table


def _activation(model: Model, columns: int) -> Floats:
    """The chance that a survivor turns active, indexed [pool, 0, a + b, m]."""
    chances = prospects(model).activation.T[:columns]
    by_pool = chances, np.maximum(chances, model.hereditary), np.zeros(chances.shape)
    return np.stack(by_pool)[:, None]


def _scalars(
    model: Model,
    population: int,
    route: Route,
    bounds: Floats,
    converts: bool,
    modified: dict[str, tuple[float, ...]],
) -> NDArray[np.void]:
    record, poisson = np.zeros(1, layout.RULES), model.mutation == "poisson"
    shares = np.divide(modified["gamma"], model.gamma) if model.gamma else np.ones(3)
    flipping = np.outer(shares, [1, model.back_mutation]).ravel()
    # In proportion to the chances of at least 1, 2, … hits.
    tails = np.cumprod([1, *model.gamma / np.arange(2, layout.MOST_HITS + 2)])[::-1].cumsum()[::-1]
    between_hits = 1 / max(model.gamma, 1e-300) if poisson else _scale(model.gamma)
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
        "poisson": poisson,
        "flipping": _as_words(flipping),
        "more_hits": _as_words(tails[1:] / tails[0]),
        "recombines": any(modified["crossover"]),
        "breeds_alone": any(modified["parthenogenesis"]),
        "crossover": _as_words(modified["crossover"]),
        "parthenogenesis": _as_words(modified["parthenogenesis"]),
        "heterozygous_stride": model.loci + 1 if model.dominance else 0,
        "scales": [*map(_scale, bounds[:2]), between_hits],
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


def cheapest_route(model: Model, population: int, leaving: Floats) -> Route:
    """`leaving` is the chance of death or activation in a step, by pool and genotype class."""
    cost, asexual_border = _cheapest_border(model.gamma, population, leaving[layout.ASEXUAL])
    sexual_border = _cheapest_border(model.gamma, population, leaving[layout.SEXUAL])[1]
    by_clock = _MUTATION_COST * model.gamma
    # Who leaves is counted out, and a successor counted in, which costs about a visit.
    tallying = model.gamma + leaving[layout.ASEXUAL].min()
    if 1 + min(by_clock, _FLAT_COST) + _DENSE_OVERHEAD / population < cost + by_clock + tallying:
        return Route((SCAN_ALL, SCAN_ALL), dense=True, flat=by_clock > _FLAT_COST)
    mutations = model.gamma * population
    return Route(
        (asexual_border, sexual_border),
        singly=mutations + max(asexual_border, 0) * population < _SINGLY_BELOW,
        clonal=mutations < _CLONAL_BELOW,
        skipping=mutations < _SKIPPING_BELOW,
    )


def _cheapest_border(gamma: float, population: int, leaving: Floats) -> tuple[float, float]:
    """The cost per individual and step, and the border."""
    levels = np.unique(leaving).tolist()
    eventful = min(1, _VISITS_PER_EVENT * population * (gamma + levels[0]))
    # Each level is entered from below by mutation, and left by mutation or by its excess risk.
    shares = np.cumprod([gamma / (gamma + (level - levels[0])) for level in levels[1:]]).tolist()
    costs = [
        (_CANDIDATE_COST * level + _SURPRISE_COST * (level - levels[0]) + eventful * scanned, level)
        for level, scanned in zip(levels, [*shares, 0], strict=True)
    ]
    return min([*costs, (eventful, SCAN_ALL)], key=lambda choice: choice[0])
