"""The `pair` closure under the life-cycle rules."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cases import (
    eigenvalues_by_differences,
    every_closure,
    every_variant,
    fixed_point_or_due_error,
    model_of,
    models,
    probabilities,
    without_n,
)
from genotype_map import GenotypeMap
from hypothesis import given, settings
from hypothesis import strategies as st

from meanfield import (
    ConvergenceError,
    DegenerateModelError,
    Model,
    State,
    closures,
    fixed_point,
    iterate,
)

pytestmark = pytest.mark.slow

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
    {"cost": 0.05},
    {"cost": 0.1, "mitosis": True},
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


@pytest.mark.parametrize("hereditary", [False, True])
@pytest.mark.parametrize("rules", [{}, {"dominance": 0.3, "cost": 0.02, "offspring": 5}])
@pytest.mark.parametrize("curve", [(0, 0.1, 0.5, 1, 1), (0.9, 0.1, 1, 0, 0.4)])
def test_an_activation_curve_matches_all_genotypes_and_its_fixed_point(hereditary, rules, curve):
    fields = {"gamma": 0.3, "sigma": 0.4, "beta": 2, "mu": 2.5, "loci": 4, "hereditary": hereditary}
    model = Model("B", activation_curve=curve, **fields, **rules)
    assert_matches_all_genotypes(model, steps=6, conversion_steps=4)
    point = fixed_point(model, closure="pair")
    assert_is_the_limit(point, steps=100 + math.ceil(30 * point.relaxation_time))
    np.testing.assert_allclose(abs(point.eigenvalues), eigenvalues_by_differences(point), atol=1e-5)


@pytest.mark.parametrize("rules", [{}, {"hereditary": True}, {"offspring": 3}, {"cost": 0.01}])
@pytest.mark.parametrize("gamma", [1e-9, 0.1])
def test_a_step_at_mu_is_model_a(rules, gamma):
    step = Model("B", gamma=gamma, sigma=1, activation_curve=lambda m: float(m >= 4), **rules)
    ours, a = (fixed_point(m, closure="pair") for m in (step, Model("A", gamma=gamma, **rules)))
    for name in "asexual", "sexual", "eigenvalues":
        np.testing.assert_array_equal(getattr(ours, name), getattr(a, name))


def test_a_tiny_rate_of_activation_still_shapes_the_asexuals():
    """Nobody dies, so Γ and σ together only set the time scale."""
    fields = {"beta": math.inf, "mu": 9, "loci": 4, "activation_curve": lambda m: m / 4}
    slow, fast = (
        fixed_point(Model("B", gamma=rate, sigma=3 * rate, **fields), closure="pair")
        for rate in (1e-30, 1e-7)
    )
    np.testing.assert_allclose(slow.asexual, fast.asexual, atol=1e-6)


@pytest.mark.parametrize("offspring", [1, 3])
def test_at_the_full_cost_the_sexuals_are_one_steps_offspring(offspring):
    model = Model("B", gamma=0.1, sigma=0.2, beta=math.inf, mu=99, cost=1, offspring=offspring)
    born = offspring * model.sigma / 2
    assert fixed_point(model, closure="pair").sexual_fraction == pytest.approx(born / (1 + born))


def test_without_asexuals_the_shares_are_of_those_alive():
    shrinking = Model("B", gamma=0.3, sigma=1, beta=0.2, mu=2, loci=4, offspring=3)
    assert_matches_all_genotypes(shrinking, steps=6)
    assert iterate(shrinking, closure="pair", steps=9).sexual_fraction[1:] == pytest.approx(1)


def test_a_takeover_may_begin_with_empty_places():
    """The wild type's children are too few to fill them, until fitter mutants spread."""
    curve = (0.5, 0.6, 0.9, 1)
    model = Model("B", gamma=0.3, sigma=1, loci=3, survival_curve=curve, offspring=3)
    point = fixed_point(model, closure="pair")
    assert not point.asexual.any()
    assert_is_the_limit(point, steps=500)


@pytest.mark.parametrize("loci", [2, 5])
def test_one_cut_is_exact_for_one_step_from_exchangeable_loci(loci):
    """But for the overlap of two mates' gametes, which pile their mutations at the same ends."""
    model = Model("B", gamma=0.3, sigma=0.5, beta=1.2, loci=loci, crossover=0.6, cuts="one")
    assert_matches_all_genotypes(model, steps=1, compared=["haploids", "strands"])
    assert_matches_all_genotypes(replace(model, parthenogenesis=1), steps=1)


def test_one_cut_is_labelled_as_an_approximation_and_is_a_close_one():
    model = Model("B", gamma=0.3, sigma=0.3, mu=2, loci=5, offspring=3, crossover=1, cuts="one")
    point, exact = fixed_point(model, closure="pair"), GenotypeMap(model)
    densities = exact.wild_type()
    for _ in range(300):
        densities = exact.step(*densities)
    gaps = exact.by_class(*densities)["pairs"].sum(axis=(1, 2)) - point.sexual
    assert 1e-4 < abs(gaps).sum() / 2 < 2e-3
    assert "approximation" in point.caveat
    for exact_rules in {"crossover": 0}, {"cuts": "free"}:
        assert fixed_point(replace(model, **exact_rules), closure="pair").caveat is None


@pytest.mark.parametrize(
    ("rules", "breaks"),
    [({"offspring": 10}, True), ({"offspring": 3}, False), ({"mitosis": True}, False)],
)
def test_a_caveat_says_where_the_loci_may_not_stay_alike(rules, breaks):
    model = Model("A", gamma=0.1, mu=2, loci=5, **rules)
    point, exact = fixed_point(model, closure="pair"), GenotypeMap(model)
    haploids, diploids = exact.wild_type()
    haploids[[0, 1]] = 0.99, 0.01  # one locus has a head start
    for _ in range(1500):
        haploids, diploids = exact.step(haploids, diploids)
    gaps = exact.by_class(haploids, diploids)["pairs"].sum(axis=(1, 2)) - point.sexual
    assert abs(gaps).sum() > 0.1 if breaks else abs(gaps).sum() < 1e-9
    assert ("treats all loci alike" in (point.caveat or "")) == breaks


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
        ("A", {"cost": 0.01}, 46.148, 1.522),
        ("B", {"cost": 0.01}, 22.999, 0.955),
        ("B", {"activation_curve": lambda m: min(m / 4, 1)}, 38.460, 1.370),
        ("B", {"activation_curve": lambda m: float(m >= 4), "sigma": 1}, 72.004, 1.740),
        ("B", {"activation_curve": lambda m: float(m >= 4), "sigma": 0.5}, 61.661, 1.722),
        ("B", {"activation_curve": lambda m: float(m >= 3), "sigma": 0.1}, 76.425, 1.304),
        ("B", {"offspring": 3, "sigma": 0.02}, 100, 1.795),
    ],
)
def test_fixed_points_match_an_independent_implementation(strategy, rules, share, mean):
    point = fixed_point(model_of(strategy, gamma=0.1, **rules), closure="pair")
    found = 100 * point.sexual_fraction, np.average(range(16), weights=point.sexual)
    assert found == pytest.approx((share, mean), abs=5e-4)


def assert_is_the_limit(point, *, steps):
    path = iterate(
        point.model, closure=point.closure, steps=steps, record_every=steps, allow_negative=True
    )
    np.testing.assert_allclose(point.asexual, path.asexual[-1], atol=1e-8)
    np.testing.assert_allclose(point.sexual, path.sexual[-1], atol=1e-8)


@with_sex
@every_rule
@pytest.mark.slow
def test_fixed_point_is_the_limit_of_iteration(variant, rules):
    model = model_of(variant, gamma=0.3, sigma=0.2, beta=3, mu=2.5, loci=4, **rules)
    point = fixed_point(model, closure="pair")
    assert point.stability == "stable"
    assert_is_the_limit(point, steps=100 + math.ceil(30 * point.relaxation_time))


@without_n
@pytest.mark.parametrize("variant", ["asexual", "A", "B"])
@pytest.mark.parametrize(
    "curve", [BUMPY, (0.5, 0.6, 0.7, 0.8, 0.9), (0.6, 0.7, 0, 1, 1)], ids=["0", "rising", "gap"]
)
def test_a_curve_need_not_fall(closure, variant, curve):
    model = model_of(variant, gamma=0.1, mu=4, loci=4, survival_curve=curve)
    point = fixed_point(model, closure=closure)
    assert_is_the_limit(point, steps=100 + math.ceil(40 * point.relaxation_time))


@pytest.mark.parametrize("variant", ["A", "B"])
@pytest.mark.parametrize(
    "rules", [rules for rules in RULES if "survival_curve" not in rules], ids="+".join
)
def test_eigenvalues_match_a_finite_difference_jacobian(variant, rules):
    model = model_of(variant, gamma=0.1, sigma=0.05, beta=3, mu=3, loci=9, **rules)
    point = fixed_point(model, closure="pair")
    # Two nearly equal eigenvalues magnify the differences' rounding error.
    np.testing.assert_allclose(abs(point.eigenvalues), eigenvalues_by_differences(point), atol=1e-5)


@pytest.mark.parametrize(("sigma", "takeover"), [(0.01, False), (0.05, True), (1, True)])
def test_three_offspring_take_over_only_if_mating_is_frequent(sigma, takeover):
    point = fixed_point(Model("B", gamma=0.1, sigma=sigma, offspring=3), closure="pair")
    assert (not point.asexual.any(), point.stability) == (takeover, "stable")
    assert_is_the_limit(point, steps=3000)


def test_of_two_stable_points_the_wild_types_is_chosen():
    """The far peak is higher, but a rare strand from there always pairs with a common one."""
    curve = (0.9, 0.2, 0.2, 0.2, 1)
    model = Model(
        "B", gamma=0.02, sigma=0.9, loci=4, survival_curve=curve, dominance=0.5, offspring=3
    )
    point = fixed_point(model, closure="pair")
    far = State(haploids=[0], strands=[0, 0, 0, 0, 1])
    assert iterate(model, closure="pair", steps=2000, start=far).sexual[-1, 4] > 0.9
    assert point.sexual[0] > 0.9
    assert_is_the_limit(point, steps=2000)


def test_a_long_bottleneck_is_not_taken_for_a_fixed_point():
    """A recessive gain spreads only as the square of its frequency, which starts near Γ."""
    model = Model("B", gamma=1e-9, sigma=0.9, loci=2, survival_curve=(0.5, 1, 1), mitosis=True)
    assert fixed_point(model, closure="pair").sexual[0] < 1e-6


@pytest.mark.parametrize("rules", [{"mitosis": True}, {"offspring": 2}, {"parthenogenesis": 1}])
def test_a_small_gamma_only_sets_the_time_scale(rules):
    slow, fast = (
        fixed_point(Model("A", gamma=gamma, beta=math.inf, **rules), closure="pair")
        for gamma in (1e-30, 1e-6)
    )
    np.testing.assert_allclose(slow.sexual, fast.sexual, atol=1e-5)
    assert slow.relaxation_time == pytest.approx(1e24 * fast.relaxation_time, rel=1e-4)


@every_closure
def test_without_conversion_the_fixed_point_is_the_asexual_models(closure):
    dynamics = closures.build(closure, Model("A", gamma=0.1), converting=False)
    asexual, sexual = dynamics.distribution(dynamics.solve().point)
    expected = fixed_point(Model("asexual", gamma=0.1), closure=closure).asexual
    np.testing.assert_allclose(asexual, expected, rtol=1e-12)
    assert not sexual.any()


@st.composite
def life_cycles(draw):
    model = draw(models(max_loci=5).filter(lambda model: model.strategy != "asexual"))
    curve = st.lists(probabilities, min_size=model.loci + 1, max_size=model.loci + 1)
    rules = {
        **dict.fromkeys(["dominance", "crossover", "parthenogenesis", "cost"], probabilities),
        "survival_curve": curve,
        "activation_curve": curve if model.strategy == "B" else st.none(),
        "cuts": st.just("one" if model.loci > 1 else "free"),
        "offspring": st.sampled_from([2, 3, 100]),
        "mitosis": st.just(True),
    }
    return replace(model, **draw(st.fixed_dictionaries({}, optional=rules)))


@settings(max_examples=30)
@given(life_cycles())
def test_any_life_cycle_gives_a_true_fixed_point_or_a_named_error(model):
    if not (point := fixed_point_or_due_error(model, "pair")):
        return
    after = iterate(model, closure="pair", steps=1, start=point.state)
    assert point.asexual.sum() + point.sexual_fraction == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(after.asexual[1], point.asexual, atol=1e-10)
    np.testing.assert_allclose(after.sexual[1], point.sexual, atol=1e-10)
    assert np.isfinite(point.eigenvalues).all()


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (Model("B", sigma=1, offspring=2), DegenerateModelError, "none is left to clone"),
        (Model("B", sigma=1, beta=0, offspring=3), DegenerateModelError, "diploids die out"),
        (Model("A", loci=1, survival_curve=[0, 0], mitosis=True), DegenerateModelError, "nobody"),
        (Model("B", sigma=0.1, beta=math.inf, mu=99, offspring=2), DegenerateModelError, "exactly"),
        (Model("B", gamma=1e-20, sigma=0.5, offspring=3), ConvergenceError, "a larger gamma"),
        (
            Model("asexual", loci=8, survival_curve=[1, *[0.5] * 7, 1]),
            ConvergenceError,
            "two peaks",
        ),
    ],
)
def test_no_answer_is_a_named_error(model, error, message):
    with pytest.raises(error, match=message):
        fixed_point(model, closure="pair")
