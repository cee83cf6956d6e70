"""`pair` is the simulation's limit as N → ∞, under each life-cycle rule."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cases import model_of

from meanfield import Model, fixed_point, iterate
from montecarlo import simulate

pytestmark = pytest.mark.statistical

RUN = {"population": 100_000, "replicates": 6, "burn_in": 0, "seed": 1, "workers": 1, "warn": False}


def errors_away(result, asexual, sexual):
    """The largest gap in a cell, in units of the largest standard error, which is the steadiest."""
    gaps = np.concatenate([result.asexual - asexual, result.sexual - sexual])
    return np.abs(gaps).max() / max(result.asexual_error.max(), result.sexual_error.max())


@pytest.mark.parametrize(
    ("variant", "rules", "wrong"),
    [
        ("A", {"dominance": 0.25}, {"dominance": 0.2}),
        ("B", {"survival_curve": lambda m: 0.95**m}, {"survival_curve": lambda m: 0.94**m}),
        ("A", {"parthenogenesis": 0.5}, {"parthenogenesis": 0.4}),
        ("B", {"parthenogenesis": 0.5, "crossover": 1, "cuts": "one"}, {"parthenogenesis": 0.4}),
        ("A", {"offspring": 3}, {"offspring": 2}),
        ("A", {"mitosis": True}, {"mitosis": False}),
        ("B", {"dominance": 0.25, "offspring": 10, "crossover": 1}, {"crossover": 0}),
    ],
    ids=lambda value: value if isinstance(value, str) else "+".join(value),
)
def test_steady_state(variant, rules, wrong):
    model = model_of(variant, gamma=0.1, **rules)
    point, other = (fixed_point(m, closure="pair") for m in (model, replace(model, **wrong)))
    result = simulate(model, transient=math.ceil(10 * point.relaxation_time), steps=300, **RUN)
    assert errors_away(result, point.asexual, point.sexual) < 6
    assert errors_away(result, other.asexual, other.sexual) > 10


@pytest.mark.parametrize("mitosis", [False, True])
def test_course_once_conversion_has_stopped(mitosis):
    model = Model("B", gamma=0.1, sigma=0.01, mitosis=mitosis)
    result = simulate(model, conversion_steps=50, transient=0, steps=200, **RUN)

    def away(stop):
        path = iterate(model, closure="pair", steps=200, conversion_steps=stop)
        return errors_away(result, path.asexual[1:].mean(axis=0), path.sexual[1:].mean(axis=0))

    assert away(50) < 6
    assert away(60) > 10


def test_a_population_that_moves_as_one_is_far_from_pair_on_a_neutral_network():
    """It visits viable genotypes alike (van Nimwegen, Crutchfield and Huynen, PNAS 96, 9716)."""
    model = Model("asexual", gamma=2e-4, survival_curve=lambda m: 0.9 * (m <= 3))
    run = RUN | {"population": 10, "replicates": 20}
    result = simulate(model, transient=300_000, steps=10**6, **run)
    genotypes = np.array([math.comb(15, m) * (m <= 3) for m in range(16)])
    assert errors_away(result, genotypes / genotypes.sum(), 0) < 5
    assert errors_away(result, fixed_point(model, closure="pair").asexual, 0) > 8
