"""The `pair` closure under the life-cycle rules."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cases import every_variant, model_of
from genotype_map import GenotypeMap

from meanfield import Model, State, fixed_point, iterate

BUMPY = (0.0, 0.7, 0.4, 0.9, 0.2)
RULES = [
    {"dominance": 0.25},
    {"survival_curve": BUMPY},
    {"crossover": 0.6},
    {"parthenogenesis": 0.4},
    {"parthenogenesis": 1, "crossover": 1},
    {"offspring": 2},
    {"offspring": 9},
    {"mitosis": True},
    {"dominance": 0.5, "survival_curve": BUMPY, "crossover": 0.3, "parthenogenesis": 0.2},
    {"dominance": 1, "crossover": 0.5, "parthenogenesis": 0.5, "offspring": 7, "mitosis": True},
]
every_rule = pytest.mark.parametrize("rules", RULES, ids="+".join)
with_sex = pytest.mark.parametrize("variant", ["A", "A-hereditary", "B", "B-hereditary"])


def assert_matches_all_genotypes(
    model, *, steps, conversion_steps=None, compared=("haploids", "pairs")
):
    exact, random = GenotypeMap(model), np.random.default_rng(1)
    # Random, but the same under any permutation of the loci, and far from randomly paired.
    haploids = random.random(model.loci + 1)[exact.weight]
    diploids = random.random((model.loci + 1,) * 3)[exact.classes]
    densities = 0.6 * haploids / haploids.sum(), 0.4 * diploids / diploids.sum()
    start = State(**exact.by_class(*densities))
    for step in range(steps):
        densities = exact.step(*densities, conversion_steps is None or step < conversion_steps)
    path = iterate(
        model, closure="pair", steps=steps, start=start, conversion_steps=conversion_steps
    )
    end = State(**exact.by_class(*densities))
    for name in compared:
        np.testing.assert_allclose(getattr(path.state, name), getattr(end, name), atol=1e-14)


@every_variant
@pytest.mark.parametrize(("gamma", "beta", "mu"), [(0.3, 1.2, 1.5), (1, math.inf, 3)])
def test_the_papers_model_matches_a_map_over_all_genotypes(variant, gamma, beta, mu):
    model = model_of(variant, gamma=gamma, sigma=0.2, beta=beta, mu=mu, loci=4)
    assert_matches_all_genotypes(model, steps=5)


@with_sex
@every_rule
def test_each_rule_matches_a_map_over_all_genotypes(variant, rules):
    model = model_of(variant, gamma=0.3, sigma=0.2, beta=1.2, mu=2.5, loci=4, **rules)
    assert_matches_all_genotypes(model, steps=6, conversion_steps=4)


@pytest.mark.parametrize("loci", [2, 5])
def test_one_cut_is_exact_for_one_step_from_exchangeable_loci(loci):
    """But for the overlap of two mates' gametes, which pile their mutations at the same ends."""
    model = Model("B", gamma=0.3, sigma=0.5, beta=1.2, loci=loci, crossover=0.6, cuts="one")
    assert_matches_all_genotypes(model, steps=1, compared=["haploids", "strands"])
    assert_matches_all_genotypes(replace(model, parthenogenesis=1), steps=1)


@pytest.mark.parametrize(
    ("strategy", "rules", "share", "mean"),
    [
        ("A", {}, 72.004, 1.740),
        ("B", {}, 39.409, 1.241),
        ("A", {"crossover": 1}, 72.001, 1.740),
        ("B", {"crossover": 1}, 39.405, 1.241),
        ("A", {"offspring": 2}, 85.595, 1.810),
        ("B", {"offspring": 2}, 71.495, 1.450),
        ("A", {"offspring": 3}, 91.581, 1.880),
        ("B", {"offspring": 3}, 92.273, 1.679),
        ("A", {"mitosis": True}, 100, 1.922),
        ("B", {"mitosis": True}, 100, 1.894),
        ("A", {"parthenogenesis": 1}, 19.045, 2.441),
        ("B", {"parthenogenesis": 1}, 59.316, 1.936),
        ("A", {"dominance": 0.25}, 46.704, 1.059),
        ("B", {"dominance": 0.25}, 30.110, 0.807),
        ("A", {"dominance": 0.5}, 2.027, 0.950),
        ("B", {"survival_curve": lambda m: 0.95**m}, 19.417, 0.268),
    ],
)
def test_fixed_points_match_an_independent_implementation(strategy, rules, share, mean):
    point = fixed_point(model_of(strategy, gamma=0.1, **rules), closure="pair")
    found = 100 * point.sexual_fraction, np.average(range(16), weights=point.sexual)
    assert found == pytest.approx((share, mean), abs=5e-4)
