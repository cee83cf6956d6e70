"""Models, strategies and shorthands that several test modules share."""

import math

import numpy as np
import pytest
from hypothesis import strategies as st

from meanfield import CLOSURE_TRAITS, CLOSURES, Model, fixed_point

VARIANTS = {
    "asexual": ("asexual", False),
    "A": ("A", False),
    "A-hereditary": ("A", True),
    "B": ("B", False),
    "B-hereditary": ("B", True),
}
ONE_WAY = {"mutation": "poisson", "back_mutation": 0}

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


FINITE_RULES = [
    {"dominance": 0.25},
    {"survival_curve": lambda m: 0.8**m},
    {"crossover": 0.5},
    {"parthenogenesis": 0.4},
    {"parthenogenesis": 1},
    {"cost": 0.02},
]
finite_rules = st.sampled_from([{}, {}, *FINITE_RULES])
sizes = st.sampled_from([1, 2, 3, 30, 1000, 10**8, 10**400])


def finite(model, population=1000):
    return fixed_point(model, closure="finite", population=population)


def cells(result):
    return np.concatenate([result.asexual, result.sexual], axis=-1)


def codes(doubts):
    return [doubt.code for doubt in doubts]
