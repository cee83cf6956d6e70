"""A `Model`, translated into the compiled engine's tables."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from meanfield.model import Model
from montecarlo._layout import CLASSES, RULES

_CANDIDATE_COST = 3  # of one thinned candidate, in visits to a watched individual


@functools.lru_cache(maxsize=64)
def engine_rules(model: Model, population: int, burn_in: int) -> NDArray[np.void]:
    """One `RULES` record, which the engine only reads."""
    rules = np.zeros(1, RULES)
    death = model.death
    sex_threshold = min(math.ceil(model.mu), CLASSES) if model.strategy == "A" else CLASSES
    watch_threshold = _cheapest_watch_threshold(model, population, sex_threshold)
    safe_risk = death[:watch_threshold].max(initial=0)
    rules["population"] = population
    rules["loci"] = model.loci
    rules["burn_in"] = burn_in
    rules["hereditary"] = model.hereditary
    rules["sex_threshold"] = sex_threshold
    rules["watch_threshold"] = watch_threshold
    rules["mutation_scale"] = _scale(model.gamma)
    rules["thinning_scale"] = _scale(safe_risk)
    rules["activation_scale"] = _scale(model.sigma)
    rules["death"][0, : model.loci + 1] = death
    if safe_risk:
        rules["thinned_death"][0, :watch_threshold] = death[:watch_threshold] / safe_risk
    with np.errstate(divide="ignore"):
        hazard = np.where(death < 0.5, -np.log1p(-death), -np.log(model.survival))
    rules["hazard"][0, : model.loci + 1] = hazard
    return rules


def _scale(probability: float) -> float:
    if probability == 1:
        return 0.0
    # Finite even for probability 0: the gap is then NEVER, and no product is NaN.
    return -1 / math.log1p(-max(probability, 1e-300))


def _cheapest_watch_threshold(model: Model, population: int, sex_threshold: int) -> int:
    """The m from which individuals are watched, not thinned. Any is exact; one is fastest."""
    death = model.death.tolist()

    def cost(threshold: int) -> float:
        risk = death[threshold - 1] if threshold else 0.0
        if threshold > model.loci:
            watched = 0.0
        elif threshold:  # they enter by mutation, and leave by death or mutation
            watched = model.gamma / (model.gamma + death[threshold] or 1)
        else:
            watched = 1.0
        eventful = min(1, population * (model.gamma + model.sigma + risk + watched * death[0]))
        return float(_CANDIDATE_COST * risk + eventful * watched)

    return min(range(min(sex_threshold, model.loci + 1), -1, -1), key=cost)
