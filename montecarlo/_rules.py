"""A `Model`, translated into the compiled engine's tables."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from meanfield.model import Floats, Model, prospects
from montecarlo._layout import NEVER, RULES

_CANDIDATE_COST = 3  # of one thinned candidate, in visits to a watched individual


@functools.lru_cache(maxsize=64)
def engine_rules(
    model: Model, population: int, burn_in: int, conversion_steps: int | None
) -> NDArray[np.void]:
    """One `RULES` record, which the engine only reads."""
    columns = model.loci + 1 if model.dominance else 1
    survival, death, activation = (table[:, :columns].T.ravel() for table in prospects(model))
    at_threshold = (activation == 1) & (model.strategy == "A")
    watched = at_threshold | (death > _cheapest_safe_risk(model, population, death[~at_threshold]))
    safe_risk = death[~watched].max(initial=0)
    with np.errstate(divide="ignore"):
        hazard = np.where(death < 0.5, -np.log1p(-death), -np.log(survival))
    rules = np.zeros(1, RULES)
    for name, value in {
        "population": population,
        "loci": model.loci,
        "burn_in": burn_in,
        "last_conversion": NEVER if conversion_steps is None else burn_in + conversion_steps,
        "hereditary": model.hereditary,
        "by_threshold": model.strategy == "A",
        "mitosis": model.mitosis,
        "one_cut": model.cuts == "one",
        "allows_takeover": model.allows_takeover,
        "offspring": model.offspring,
        "crossover": model.crossover,
        "parthenogenesis": model.parthenogenesis,
        "unshared_stride": model.loci + 1 if model.dominance else 0,
        "mutation_scale": _scale(model.gamma),
        "thinning_scale": _scale(safe_risk),
        "activation_scale": _scale(model.sigma),
    }.items():
        rules[name] = value
    for name, table in {
        "watched": watched,
        "at_threshold": at_threshold,
        "death": death,
        "thinned_death": np.where(watched, 0, death) / (safe_risk or 1),
        "hazard": hazard,
    }.items():
        rules[name][0, : len(table)] = table
    return rules


def _scale(probability: float) -> float:
    if probability == 1:
        return 0.0
    # Finite even for probability 0: the gap is then NEVER, and no product is NaN.
    return -1 / math.log1p(-max(probability, 1e-300))


def _cheapest_safe_risk(model: Model, population: int, risks: Floats) -> float:
    """The largest risk of death that is thinned, not watched. Any is exact; one is fastest."""
    levels = np.unique(risks).tolist()
    # Those just above a level enter by mutation, and leave by death or mutation.
    shares = [model.gamma / (model.gamma + risk) for risk in [*levels[1:], 1]]
    choices = [*zip(levels, shares, strict=False), (-1.0, 1.0)]

    def cost(choice: tuple[float, float]) -> float:
        risk, watched = max(choice[0], 0), choice[1]
        least = levels[0] if levels else 1
        eventful = min(1, population * (model.gamma + model.sigma + risk + watched * least))
        return float(_CANDIDATE_COST * risk + eventful * watched)

    return min(choices, key=cost)[0]
