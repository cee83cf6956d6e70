"""The closures under the other rules of mutation."""

import math

import numpy as np
import pytest
from cases import eigenvalues_by_differences
from genotype_map import GenotypeMap

from meanfield import Model, NotCoveredError, State, fixed_point, iterate, spread

ONE_WAY = {"mutation": "poisson", "back_mutation": 0}
OBLIGATE = {"sigma": 1, "mitosis": True, "offspring": 2, "crossover": 1, "dominance": 0.5}
RULES = {
    "poisson": {"mutation": "poisson"},
    "many hits": {"mutation": "poisson", "back_mutation": 0.25, "gamma": 3},
    "less back": {"back_mutation": 0.25},
    "every step": {"back_mutation": 0.5, "gamma": 1},
    "no back": {"back_mutation": 0},
    "one-way": ONE_WAY,
}
CYCLES = {
    "A": {"strategy": "A"},
    "selfing": {"strategy": "B", "sigma": 0.2, "parthenogenesis": 0.3, "crossover": 0.5},
    "mitosis": {"strategy": "B", "sigma": 0.2, "mitosis": True, "offspring": 2, "dominance": 0.25},
}
#: Only several hits at once lead past m = 1.
GAP = {"strategy": "B", "sigma": 0.1, "survival_curve": (0.6, 0, 1, 0.3, 0.1)}
CASES = {f"{a}-{b}": CYCLES[a] | RULES[b] for a in CYCLES for b in RULES} | {"gap": GAP | ONE_WAY}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_course_and_fixed_point_are_those_of_a_map_over_all_genotypes(case):
    model = Model(loci=4, mu=2, beta=2, **{"gamma": 0.3} | CASES[case])
    exact = GenotypeMap(model)
    now, point = exact.wild_type(), fixed_point(model, closure="pair")
    for step in range(1, 2001):
        now = exact.step(*now)
        if step in (5, 2000):
            found = point.state if step > 5 else iterate(model, closure="pair", steps=5).state
            expected, error = State(**exact.by_class(*now)), 1e-7 if step > 5 else 1e-14
            np.testing.assert_allclose(found.haploids, expected.haploids, atol=error)
            np.testing.assert_allclose(found.pairs, expected.pairs, atol=error)
    assert abs(point.eigenvalues[0]) == pytest.approx(eigenvalues_by_differences(point)[0], 1e-5)


@pytest.mark.parametrize(
    ("rules", "strategy", "percent", "mean"),
    [
        ({"mutation": "poisson"}, "A", 55.070, 1.744),
        ({"mutation": "poisson"}, "B", 30.925, 1.359),
        ({"back_mutation": 0.25}, "A", 68.312, 2.008),
        ({"back_mutation": 0.25}, "B", 33.567, 1.495),
        ({"mutation": "poisson", "back_mutation": 0.25}, "A", 50.405, 2.005),
        ({"mutation": "poisson", "back_mutation": 0.25}, "B", 23.884, 1.586),
        ({"mutation": "poisson", "gamma": 2}, "A", 35.248, 1.798),
    ],
)
def test_figures_of_a_separate_prototype(rules, strategy, percent, mean):
    model = Model(strategy, sigma=0.01 * (strategy == "B"), **{"gamma": 0.1} | rules)
    point = fixed_point(model, closure="pair")
    found = 100 * point.sexual_fraction, point.mean_m_sexual
    assert found == pytest.approx((percent, mean), abs=5e-4)


@pytest.mark.parametrize("gamma", [1e-30, 1e-9, 0.5, 10])
def test_clones_that_keep_their_wild_type_have_haldanes_load(gamma):
    model = Model("asexual", gamma=gamma, loci=64, survival_curve=lambda m: 0.7**m, **ONE_WAY)
    load = fixed_point(model, closure="pair").load_asexual
    assert load == pytest.approx(-math.expm1(-gamma), rel=1e-9, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(("linear", "square", "survival"), [(0.1, 0.05, 0.478), (0.4, 0, 0.372)])
def test_sex_sheds_load_under_synergy(linear, square, survival):
    curve = [math.exp(-linear * e - square * e * e) for e in range(31)]
    model = Model("B", gamma=0.5, loci=30, survival_curve=curve, **OBLIGATE, **ONE_WAY)
    assert 1 - fixed_point(model, closure="pair").load_sexual == pytest.approx(survival, abs=5e-4)


def test_slow_poisson_hits_on_haploids_are_single_hits():
    single, poisson = (
        fixed_point(Model("asexual", gamma=1e-12, mutation=rule), closure="pair")
        for rule in ("single", "poisson")
    )
    assert poisson.relaxation_time == pytest.approx(single.relaxation_time, rel=1e-8)


def test_leaps_do_not_lose_a_rare_best_class():
    model = Model("asexual", gamma=0.1, survival_curve=lambda m: 0.99**m, **ONE_WAY)
    point = fixed_point(model, closure="pair")
    path = iterate(model, closure="pair", steps=10**5, record_every=10**5, tolerance=1e-3)
    assert point.asexual[0] < 1e-7
    assert path.asexual[-1] == pytest.approx(point.asexual, abs=1e-3)


def test_without_selection_the_spread_is_that_of_independent_bits():
    model = Model("asexual", gamma=2, loci=1, beta=math.inf, mutation="poisson", back_mutation=0.25)
    assert spread(model, population=100).asexual_sd == pytest.approx([(0.8 * 0.2 / 100) ** 0.5] * 2)


def test_pair_says_that_it_has_no_ratchet_even_where_it_has_only_a_course():
    small, large = (Model("A", gamma=0.1, loci=loci, **ONE_WAY) for loci in (5, 31))
    with pytest.raises(NotCoveredError, match="loci ≤ 30, got 31"):
        fixed_point(large, closure="pair")
    doubts = [iterate(model, closure="pair", steps=1).doubts[-1] for model in (small, large)]
    for found in *doubts, fixed_point(small, closure="pair").doubts:
        assert [caveat.code for caveat in found] == ["pair_no_ratchet"]


@pytest.mark.parametrize(
    ("closure", "rule", "value"),
    [
        ("pool", "mutation", "poisson"),
        ("pool", "back_mutation", 0.5),
        ("finite", "mutation", "poisson"),
        ("finite", "back_mutation", 0.001),
    ],
)
def test_what_is_not_covered_is_named(closure, rule, value):
    with pytest.raises(NotCoveredError, match=rule):
        iterate(Model("A", **{rule: value}), closure=closure, steps=1)


@pytest.mark.parametrize(("gamma", "back"), [(0.1, 0.25), (0.1, 0.01), (1, 0.5)])
def test_finite_tends_to_pair(gamma, back):
    model = Model("A", gamma=gamma, loci=8, back_mutation=back)
    pair, finite = (fixed_point(model, closure=x, population=10**8) for x in ("pair", "finite"))
    assert finite.sexual == pytest.approx(pair.sexual, abs=1e-5)
    assert (finite.stability, finite.doubts) == ("stable", ())
