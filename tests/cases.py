"""Models and strategies that several test modules share."""

import math

import pytest
from hypothesis import strategies as st

from meanfield import Model

VARIANTS = {
    "asexual": ("asexual", False),
    "A": ("A", False),
    "A-hereditary": ("A", True),
    "B": ("B", False),
    "B-hereditary": ("B", True),
}

every_variant = pytest.mark.parametrize("variant", VARIANTS)
every_closure = pytest.mark.parametrize("closure", ["pool", "pair"])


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
