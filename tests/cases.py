"""Models and strategies that several test modules share."""

import math

import numpy as np
import pytest
from hypothesis import strategies as st

from meanfield import CLOSURE_TRAITS, CLOSURES, MeanFieldError, Model, closures, fixed_point
from meanfield._numerics.arrays import flatten, unflatten
from meanfield.model import prospects

VARIANTS = {
    "asexual": ("asexual", False),
    "A": ("A", False),
    "A-hereditary": ("A", True),
    "B": ("B", False),
    "B-hereditary": ("B", True),
}

every_variant = pytest.mark.parametrize("variant", VARIANTS)
every_closure = pytest.mark.parametrize("closure", CLOSURES)
without_n = pytest.mark.parametrize(
    "closure", [name for name in CLOSURES if not CLOSURE_TRAITS[name].depends_on_population]
)


def model_of(variant, *, sigma=0.01, **parameters):
    strategy, hereditary = VARIANTS[variant]
    sigma = sigma if strategy == "B" else 0
    return Model(strategy, hereditary=hereditary, sigma=sigma, **parameters)


probabilities = st.sampled_from([0, 1e-300, 1e-3, 1]) | st.floats(0, 1)


@st.composite
def models(draw, max_loci=8):
    loci = draw(st.integers(1, max_loci))
    return model_of(
        draw(st.sampled_from(list(VARIANTS))),
        gamma=draw(probabilities),
        sigma=draw(probabilities),
        beta=draw(st.sampled_from([0, 2, 10, math.inf]) | st.floats(0, 1000)),
        mu=draw(st.integers(0, loci + 1) | st.floats(0, loci + 1)),
        loci=loci,
    )


def eigenvalues_by_differences(point):
    """The four largest moduli, from central differences of the closure's step."""
    dynamics = closures.build(point.closure, point.model)
    like = dynamics.start(point.state)
    at = flatten(like)
    size = len(at) if point.sexual.any() else len(point.asexual)

    def step(vector):
        return flatten(dynamics.step(unflatten(vector, like)))[:size]

    nudges = 1e-8 * np.eye(size, len(at))
    values = np.linalg.eigvals(np.array([step(at + x) - step(at - x) for x in nudges]) / 2e-8)
    values = np.delete(values, np.argmin(abs(values - 1)))  # the conserved population
    return np.sort(abs(values))[::-1][:4]


def fixed_point_or_due_error(model, closure, population=1000):
    """The fixed point; None if there is an error, and the model is one that calls for it."""
    try:
        return fixed_point(model, closure=closure, population=population)
    except MeanFieldError as error:
        if any(due() for words, due in _due(model, closure, population) if words in str(error)):
            return None
        raise


def _due(model, closure, population):
    """The words of each error, and whether the model has its cause."""
    survival, death, activation = (table[:, 0] for table in prospects(model))
    stays = survival * (1 - activation)
    slopes = np.diff(stays)
    # The wild type does not last a step, or at Γ = 1 its mutants do not.
    doomed = stays[0] < 1e-90 or (model.gamma == 1 and stays[1] < 1e-9)
    valley = (np.logical_or.accumulate(slopes < 0) & (slopes > 0)).any()
    sustained = model.mitosis or model.offspring > 1
    rates = [model.gamma, model.sigma, *survival, *activation, model.cost]
    beyond_rounding = any(0 < rate < 1e-9 for rate in rates)
    underflows = any(0 < rate < 1e-300 for rate in rates)
    alternates = closure == "finite" and model.loci == 1 and model.gamma > 0.9

    def few_survive():
        limit = fixed_point_or_due_error(model, "pair")
        if not limit:
            return True
        after = (1 - model.gamma) * stays + model.gamma * np.append(stays[1:], stays[-2])
        return min(population, 1e200) * (limit.asexual @ after) < 5

    yield "at gamma = 0", lambda: model.gamma == 0
    yield "need gamma", lambda: model.gamma < (1e-12 if closure == "finite" else 1e-100)
    yield "no asexual survives", lambda: doomed
    yield "nobody survives", lambda: doomed and model.allows_takeover
    yield "too few asexuals", few_survive
    yield "two peaks", lambda: valley or doomed
    yield "replace themselves exactly", lambda: sustained and death.min() == 0
    yield "too slowly", lambda: sustained and beyond_rounding
    yield "loses the pair closure's course", lambda: underflows or (sustained and beyond_rounding)
    yield "singular in double precision", lambda: underflows or alternates
    yield "with crossover do not settle", lambda: underflows
    for words in ("did not converge", "solution moves by"):
        yield words, lambda: alternates
