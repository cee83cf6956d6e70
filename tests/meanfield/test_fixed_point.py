"""Fixed points and their eigenvalues, against iteration, differences and known results."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cases import (
    ONE_WAY,
    cells,
    every_closure,
    every_variant,
    finite_rules,
    model_of,
    models,
    probabilities,
    sizes,
    without_n,
)
from genotype_map import RULES
from hypothesis import example, given, settings
from hypothesis import strategies as st

from meanfield import (
    ConvergenceError,
    DegenerateModelError,
    MeanFieldError,
    Model,
    NotCoveredError,
    State,
    closures,
    fixed_point,
    iterate,
)
from meanfield._numerics.arrays import flatten, unflatten
from meanfield.model import prospects

#: Too many classes for a dense Jacobian.
LONG = [replace(x, loci=9) for x in RULES if x.sigma == 0.2 and not x.survival_curve][::2]


def assert_is_the_limit(point):
    """That the wild type goes there."""
    steps = 100 + math.ceil(30 * point.relaxation_time)
    run = {"closure": point.closure, "population": point.population, "allow_negative": True}
    path = iterate(point.model, steps=steps, record_every=steps, **run)
    assert point.stability == "stable"
    assert point.residual < 1e-13 or point.closure == "finite"
    assert cells(path)[-1] == pytest.approx(cells(point), abs=1e-9)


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


@every_closure
@every_variant
def test_the_wild_type_reaches_the_fixed_point(closure, variant):
    model = model_of(variant, gamma=0.25, sigma=0.2, beta=2, mu=1.5, loci=3)
    assert_is_the_limit(fixed_point(model, closure=closure, population=60))


@pytest.mark.slow
@without_n
@pytest.mark.parametrize(
    "model",
    [
        Model("A", gamma=0.1, loci=10),
        Model("B", gamma=0.1, sigma=0.05, beta=math.inf, loci=10, hereditary=True),
        Model("A", gamma=0.1, loci=4, survival_curve=(0, 0.7, 0.4, 0.9, 0.2)),
        Model("B", gamma=0.1, sigma=0.05, loci=4, survival_curve=(0.5, 0.6, 0.7, 0.8, 0.9)),
        Model("asexual", gamma=0.1, loci=4, survival_curve=(0.6, 0.7, 0, 1, 1)),
        Model("A", gamma=0.1, loci=4, survival_curve=(0.6, 0.7, 0, 1, 1)),
    ],
)
def test_the_wild_type_reaches_it_under_any_survival_curve(closure, model):
    assert_is_the_limit(fixed_point(model, closure=closure))


@pytest.mark.slow
@pytest.mark.parametrize("model", RULES + LONG, ids=repr)
def test_each_rule_has_the_fixed_point_and_the_eigenvalues_of_its_step(model):
    point = fixed_point(model, closure="pair")
    assert_is_the_limit(point)
    # Two nearly equal eigenvalues magnify the differences' rounding error.
    assert abs(point.eigenvalues) == pytest.approx(eigenvalues_by_differences(point), abs=1e-5)


@without_n
@every_variant
@pytest.mark.parametrize(("gamma", "sigma"), [(0.002, 0.001), (0.02, 0.6), (0.9, 0.1)])
def test_eigenvalues_match_a_finite_difference_jacobian(closure, variant, gamma, sigma):
    model = model_of(variant, gamma=gamma, sigma=sigma, beta=3, mu=3, loci=9)
    point = fixed_point(model, closure=closure)
    assert abs(point.eigenvalues) == pytest.approx(eigenvalues_by_differences(point), abs=1e-6)


@pytest.mark.slow
def test_three_offspring_take_over_only_if_mating_is_frequent():
    seldom, often = (Model("B", gamma=0.1, sigma=sigma, offspring=3) for sigma in (0.01, 0.05))
    # Here the wild type's children are too few to fill the places, until fitter mutants spread.
    late = Model("B", gamma=0.3, sigma=1, loci=3, survival_curve=(0.5, 0.6, 0.9, 1), offspring=3)
    for model in seldom, often, late:
        point = fixed_point(model, closure="pair")
        assert point.asexual.any() == (model is seldom)
        assert_is_the_limit(point)


def test_of_two_stable_points_the_wild_types_is_chosen():
    """The far peak is higher, but a rare strand from there always pairs with a common one."""
    two_peaks = {"loci": 4, "survival_curve": (0.9, 0.2, 0.2, 0.2, 1)}
    model = Model("B", gamma=0.02, sigma=0.9, dominance=0.5, offspring=3, **two_peaks)
    point = fixed_point(model, closure="pair")
    far = State(haploids=[0], strands=[0, 0, 0, 0, 1])
    assert iterate(model, closure="pair", steps=2000, start=far).sexual[-1, 4] > 0.9
    assert point.sexual[0] > 0.9
    assert_is_the_limit(point)


def test_a_long_bottleneck_is_not_taken_for_a_fixed_point():
    """A recessive gain spreads only as the square of its frequency, which starts near Γ."""
    model = Model("B", gamma=1e-9, sigma=0.9, loci=2, survival_curve=(0.5, 1, 1), mitosis=True)
    assert fixed_point(model, closure="pair").sexual[0] < 1e-6


def due_errors(model, closure, population):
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
    nearly_alternates = closure == "finite" and 0.999 < model.gamma < 1  # a limit of its solver

    def few_survive():
        limit = assert_stays_put_or_has_a_due_error(model, "pair")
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
    yield "solution moves by", lambda: alternates
    yield "did not converge", lambda: alternates or nearly_alternates


def assert_stays_put_or_has_a_due_error(model, closure, population=1000):
    try:
        point = fixed_point(model, closure=closure, population=population)
    except MeanFieldError as error:
        errors = due_errors(model, closure, population)
        if any(due() for words, due in errors if words in str(error)):
            return None
        raise
    # At Γ = 1 whole classes are empty, and rounding fills them. Kinship acts a few steps late.
    steps, within = (1, 1e-10) if closure != "finite" else (1 if model.gamma == 1 else 3, 1e-9)
    path = iterate(model, closure=closure, population=population, start=point.state, steps=steps)
    assert cells(point).min() >= 0
    assert cells(point).sum() == pytest.approx(1, abs=1e-12)
    assert cells(path)[-1] == pytest.approx(cells(point), abs=within)
    assert np.isfinite(point.eigenvalues).all()
    return point


@given(models(), st.sampled_from(["pool", "pair"]))
@example(Model("A", loci=24), "pair")  # the solver counts the doomed diploids as one class
@example(Model("A", gamma=1e-10, beta=math.inf, mu=2, loci=12, dominance=0.75), "pair")
def test_any_model_gives_a_true_fixed_point_or_a_named_error(model, closure):
    assert_stays_put_or_has_a_due_error(model, closure)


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


@pytest.mark.slow
@settings(max_examples=30)
@given(life_cycles())
def test_any_life_cycle_gives_a_true_fixed_point_or_a_named_error(model):
    assert_stays_put_or_has_a_due_error(model, "pair")


@pytest.mark.slow
@given(models(max_loci=6), finite_rules, sizes)
def test_any_finite_population_gives_a_true_fixed_point_or_a_named_error(model, rules, population):
    model = model if model.strategy == "asexual" else replace(model, **rules)
    assert_stays_put_or_has_a_due_error(model, "finite", population)


@pytest.mark.parametrize(
    ("model", "error", "cause"),
    [
        (Model("A", gamma=0), DegenerateModelError, "gamma = 0"),
        (Model("A", mu=0), DegenerateModelError, "clone"),
        (Model("asexual", gamma=1, beta=math.inf, mu=0.5), DegenerateModelError, "clone"),
        (Model("B", sigma=1, offspring=2), DegenerateModelError, "clone"),
        (Model("B", sigma=1, beta=0, offspring=3), DegenerateModelError, "die out"),
        (Model("A", loci=1, survival_curve=[0, 0], mitosis=True), DegenerateModelError, "nobody"),
        (Model("B", sigma=0.1, beta=math.inf, mu=99, offspring=2), DegenerateModelError, "exactly"),
        (Model("A", gamma=1e-200), ConvergenceError, "gamma.*1e-100"),
        (Model("B", gamma=1e-20, sigma=0.5, offspring=3), ConvergenceError, "gamma"),
        (Model("asexual", loci=8, survival_curve=[1, *[0.5] * 7, 1]), ConvergenceError, "peaks"),
        (Model("A", gamma=0.1, loci=31, **ONE_WAY), NotCoveredError, "loci.*31"),
    ],
)
def test_no_answer_is_a_named_error(model, error, cause):
    with pytest.raises(error, match=cause):
        fixed_point(model, closure="pair")


@pytest.mark.parametrize(
    ("strategy", "rules", "share", "mean"),
    [
        ("A", {}, 72.004, 1.740),
        ("B", {}, 39.409, 1.241),
        ("B", {"crossover": 1}, 39.405, 1.241),
        ("A", {"offspring": 2}, 85.595, 1.810),
        ("B", {"offspring": 3}, 92.273, 1.679),
        ("B", {"offspring": 3, "sigma": 0.02}, 100, 1.795),
        ("A", {"mitosis": True}, 100, 1.922),
        ("A", {"parthenogenesis": 1}, 19.045, 2.441),
        ("A", {"dominance": 0.25}, 46.704, 1.059),
        ("B", {"survival_curve": lambda m: 0.95**m}, 19.417, 0.268),
        ("B", {"cost": 0.01}, 22.999, 0.955),
        ("B", {"activation_curve": lambda m: min(m / 4, 1)}, 38.460, 1.370),
        ("B", {"activation_curve": lambda m: m >= 4, "sigma": 0.5}, 61.661, 1.722),
        ("A", {"mutation": "poisson", "gamma": 2}, 35.248, 1.798),
        ("A", {"back_mutation": 0.25}, 68.312, 2.008),
        ("B", {"mutation": "poisson", "back_mutation": 0.25}, 23.884, 1.586),
    ],
)
def test_pair_matches_an_independent_implementation(strategy, rules, share, mean):
    point = fixed_point(model_of(strategy, **{"gamma": 0.1} | rules), closure="pair")
    found = 100 * point.sexual_fraction, point.mean_m_sexual
    assert found == pytest.approx((share, mean), abs=5e-4)


def test_pool_matches_an_independent_implementation():
    cases = [("A", 1e-3, 0), ("A", 1e-2, 0), ("B", 1e-3, 1e-5), ("B", 1e-3, 1e-3)]
    rules = (Model(name, gamma=gamma, sigma=sigma, beta=math.inf) for name, gamma, sigma in cases)
    shares = [100 * fixed_point(model, closure="pool").sexual_fraction for model in rules]
    assert shares == pytest.approx([14.996, 31.658, 3.632, 47.357], abs=5e-4)


@without_n
def test_a_neutral_network_is_filled_by_its_principal_eigenvector(closure):
    """Van Nimwegen, Crutchfield and Huynen, PNAS 96, 9716."""
    viable = np.flatnonzero(np.bitwise_count(np.arange(2**15)) <= 3)
    _, vectors = np.linalg.eigh(1.0 * (np.bitwise_count(viable[:, None] ^ viable) == 1))
    expected = np.bincount(np.bitwise_count(viable), vectors[:, -1] / vectors[:, -1].sum())
    model = Model("asexual", gamma=1e-9, survival_curve=lambda m: m <= 3)
    np.testing.assert_allclose(fixed_point(model, closure=closure).asexual[:4], expected, atol=1e-8)


def test_the_wild_type_vanishes_at_eigens_error_threshold():
    def wild_type(gamma, loci):
        model = Model("asexual", gamma=gamma, loci=loci, survival_curve=lambda m: 0.9 if m else 1)
        return fixed_point(model, closure="pair").asexual[0]

    for gamma in 0.02, 0.05:
        # Eigen's share is of those who face selection, which is the census less its mutants.
        without_back_mutation = (1 - gamma - 0.9) / (1 - 0.9) / (1 - gamma)
        excess = [wild_type(gamma, loci) - without_back_mutation for loci in (32, 64)]
        assert excess[0] == pytest.approx(2 * excess[1], rel=0.05)
        assert 0 < excess[1] < 0.5 / 64
    assert wild_type(0.02, 15) == pytest.approx(0.819, abs=5e-4)
    assert wild_type(0.09, 64) > 0.1
    assert wild_type(0.11, 64) < 1e-12


@pytest.mark.parametrize("gamma", [1e-30, 1e-9, 0.5, 10])
def test_clones_that_keep_their_wild_type_have_haldanes_load(gamma):
    model = Model("asexual", gamma=gamma, loci=64, survival_curve=lambda m: 0.7**m, **ONE_WAY)
    load = fixed_point(model, closure="pair").load_asexual
    assert load == pytest.approx(-math.expm1(-gamma), rel=1e-9, abs=0)


def test_slow_poisson_hits_on_haploids_are_single_hits():
    rules = (Model("asexual", gamma=1e-12, mutation=rule) for rule in ("single", "poisson"))
    single, poisson = (fixed_point(model, closure="pair").relaxation_time for model in rules)
    assert poisson == pytest.approx(single, rel=1e-8)


@pytest.mark.parametrize("offspring", [1, 3])
def test_at_the_full_cost_the_sexuals_are_one_steps_offspring(offspring):
    model = Model("B", gamma=0.1, sigma=0.2, beta=math.inf, mu=99, cost=1, offspring=offspring)
    born = offspring * model.sigma / 2
    assert fixed_point(model, closure="pair").sexual_fraction == pytest.approx(born / (1 + born))


@pytest.mark.parametrize("rules", [{}, {"hereditary": True}, {"offspring": 3}])
@pytest.mark.parametrize(("closure", "gamma"), [("pair", 1e-9), ("pair", 0.1), ("finite", 0.1)])
def test_a_step_of_activation_at_mu_is_model_a(rules, closure, gamma):
    shared = {"gamma": gamma, "loci": 6, "mu": 3, **rules}
    step = Model("B", sigma=1, activation_curve=lambda m: m >= 3, **shared)
    ours, a = (fixed_point(model, closure=closure) for model in (step, Model("A", **shared)))
    np.testing.assert_array_equal(cells(ours), cells(a))
    np.testing.assert_array_equal(ours.eigenvalues, a.eigenvalues)


@every_variant
def test_pair_is_marginal_at_gamma_one(variant):
    point = fixed_point(model_of(variant, gamma=1), closure="pair")
    assert (point.stability, point.relaxation_time) == ("marginal", math.inf)
    assert point.eigenvalues[0] == pytest.approx(-1)


NOBODY_DIES = {"mu": 9, "loci": 4, "activation_curve": lambda m: m / 4}


@pytest.mark.parametrize(
    "rules", [{}, {"mitosis": True}, {"offspring": 2}, {"parthenogenesis": 1}, NOBODY_DIES]
)
def test_small_rates_only_set_the_time_scale(rules):
    strategy, sigma = ("B", 3) if rules is NOBODY_DIES else ("A", 0)
    slow, fast = (
        fixed_point(
            Model(strategy, gamma=x, sigma=sigma * x, beta=math.inf, **rules), closure="pair"
        )
        for x in (1e-30, 1e-7)
    )
    assert cells(slow) == pytest.approx(cells(fast), abs=1e-6)
    assert slow.relaxation_time == pytest.approx(1e23 * fast.relaxation_time, rel=1e-4)


@pytest.mark.parametrize(("closure", "loci"), [("finite", 10), ("pool", 64), ("pair", 64)])
def test_tiny_gamma_with_short_and_long_strands(closure, loci):
    point = fixed_point(Model("A", gamma=1e-9, beta=math.inf, loci=loci), closure=closure)
    assert (point.stability, point.residual < 1e-15) == ("stable", True)
    assert point.asexual.sum() + point.sexual_fraction == pytest.approx(1)


@without_n
def test_diploids_that_hardly_ever_die_take_nearly_all_places(closure):
    point = fixed_point(Model("A", gamma=0.1, loci=40, mu=30), closure=closure)
    # The asexuals are at m ≥ 30 about as rarely as 40 coins, and must wait to get there.
    assert 0 < point.asexual.sum() < 1e-5
    assert point.stability == "stable"
    assert 1e5 < point.relaxation_time < 2e5


@without_n
@pytest.mark.parametrize("sigma", [1e-8, 1e-13, 1e-40])
@pytest.mark.parametrize("gamma", [0.1, 0.9])
def test_rates_far_below_rounding_keep_their_digits(closure, sigma, gamma):
    """If nobody dies, then N_S gains σN_A/2 and loses σN_S/2 in a step."""
    model = Model("B", gamma=gamma, sigma=sigma, beta=math.inf, mu=99)
    point = fixed_point(model, closure=closure)
    assert point.sexual_fraction == pytest.approx(0.5, rel=1e-7)
    assert point.relaxation_time == pytest.approx(1 / sigma, rel=1e-7)
    assert abs(point.eigenvalues[1]) == pytest.approx(1 - model.gamma / 15, rel=1e-7)
