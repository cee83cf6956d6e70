import math

import numpy as np
import pytest
from cases import (
    eigenvalues_by_differences,
    every_closure,
    every_variant,
    fixed_point_or_due_error,
    model_of,
    models,
    without_n,
)
from hypothesis import given
from hypothesis import strategies as st

from meanfield import (
    CLOSURES,
    ConvergenceError,
    DegenerateModelError,
    Model,
    fixed_point,
    iterate,
)
from meanfield.closures.pair import solver


@without_n
@every_variant
@pytest.mark.parametrize(("beta", "mu"), [(10, 4), (1.5, 2.5), (math.inf, 4)])
@pytest.mark.slow
def test_fixed_point_is_the_limit_of_iteration(closure, variant, beta, mu):
    model = model_of(variant, gamma=0.1, beta=beta, mu=mu, loci=10)
    point = fixed_point(model, closure=closure)
    steps = math.ceil(30 * point.relaxation_time)
    path = iterate(model, closure=closure, steps=steps, record_every=steps, allow_negative=True)
    assert (point.stability, point.residual < 1e-13) == ("stable", True)
    np.testing.assert_allclose(point.asexual, path.asexual[-1], atol=1e-9)
    np.testing.assert_allclose(point.sexual, path.sexual[-1], atol=1e-9)


@every_closure
@every_variant
def test_the_wild_type_reaches_the_fixed_point(closure, variant):
    model = model_of(variant, gamma=0.25, sigma=0.2, beta=2, mu=1.5, loci=3)
    point = fixed_point(model, closure=closure, population=60)
    run = {"closure": closure, "population": 60, "allow_negative": True}
    path = iterate(model, steps=math.ceil(25 * point.relaxation_time), **run)
    np.testing.assert_allclose(point.asexual, path.asexual[-1], atol=1e-8)
    np.testing.assert_allclose(point.sexual, path.sexual[-1], atol=1e-8)


@given(models(), st.sampled_from(["pool", "pair"]))
def test_any_model_gives_a_true_fixed_point_or_a_named_error(model, closure):
    if not (point := fixed_point_or_due_error(model, closure)):
        return
    after = iterate(model, closure=closure, steps=1, start=point.state)
    assert point.asexual.sum() + point.sexual_fraction == pytest.approx(1, abs=1e-12)
    np.testing.assert_allclose(after.asexual[1], point.asexual, atol=1e-10)
    np.testing.assert_allclose(after.sexual[1], point.sexual, atol=1e-10)
    assert np.isfinite(point.eigenvalues).all()


@without_n
@every_variant
@pytest.mark.parametrize(("gamma", "sigma"), [(0.002, 0.001), (0.02, 0.6), (0.9, 0.1)])
def test_eigenvalues_match_a_finite_difference_jacobian(closure, variant, gamma, sigma):
    model = model_of(variant, gamma=gamma, sigma=sigma, beta=3, mu=3, loci=9)
    point = fixed_point(model, closure=closure)
    np.testing.assert_allclose(abs(point.eigenvalues), eigenvalues_by_differences(point), atol=1e-6)


def test_pair_at_tiny_gamma_is_the_limit_of_larger_ones():
    """At β = inf, Γ only sets the time scale, up to terms of order Γ."""
    slow, fast = (
        fixed_point(Model("A", gamma=gamma, beta=math.inf), closure="pair")
        for gamma in (1e-9, 1e-5)
    )
    np.testing.assert_allclose(slow.sexual, fast.sexual, atol=1e-5)
    assert slow.sexual_fraction > 0.5
    assert slow.stability == "stable"
    assert slow.relaxation_time == pytest.approx(1e4 * fast.relaxation_time, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "pool", "pair"),
    [
        ({"strategy": "A", "gamma": 1e-3}, 14.996, 69.243),
        ({"strategy": "A", "gamma": 1e-2}, 31.658, 71.723),
        ({"strategy": "B", "sigma": 1e-5}, 3.632, 10.480),
        ({"strategy": "B", "sigma": 1e-3}, 47.357, 49.884),
    ],
)
def test_sexual_shares_match_an_independent_implementation(model, pool, pair):
    shares = (
        fixed_point(Model(**model, beta=math.inf), closure="pool").sexual_fraction,
        fixed_point(Model(**model), closure="pair").sexual_fraction,
    )
    assert shares == pytest.approx((pool / 100, pair / 100), abs=5e-6)


@every_variant
def test_pair_is_marginal_at_gamma_one(variant):
    point = fixed_point(model_of(variant, gamma=1), closure="pair")
    assert (point.stability, point.relaxation_time) == ("marginal", math.inf)
    assert point.eigenvalues[0] == pytest.approx(-1)


def test_pool_is_unstable_where_it_diverges():
    assert fixed_point(Model("A", gamma=1), closure="pool").stability == "unstable"


@pytest.mark.parametrize(
    ("closure", "loci"), [*((name, 10) for name in CLOSURES), ("pool", 64), ("pair", 64)]
)
def test_tiny_gamma_with_short_and_long_strands(closure, loci):
    point = fixed_point(Model("A", gamma=1e-9, beta=math.inf, loci=loci), closure=closure)
    assert (point.stability, point.residual < 1e-15) == ("stable", True)
    assert point.asexual.sum() + point.sexual_fraction == pytest.approx(1)


@pytest.mark.parametrize(
    "model",
    [
        Model("A", loci=24),
        Model("B", sigma=1e-3, loci=24),
        Model("A", gamma=0.5, beta=3, mu=2, dominance=0.3),
        # Nearly all the converts' offspring are doomed, but those who mutate back live long.
        Model("A", gamma=1e-10, beta=math.inf, mu=2, loci=12, dominance=0.75),
    ],
)
def test_counting_doomed_diploids_as_one_class_costs_no_more_than_its_bound(model, monkeypatch):
    point = fixed_point(model, closure="pair")
    monkeypatch.setattr(solver, "_DOOMED", (-1,))
    whole = fixed_point(model, closure="pair")
    assert abs(point.sexual - whole.sexual).sum() < 1e-11 * whole.sexual_fraction
    assert point.relaxation_time == pytest.approx(whole.relaxation_time, rel=1e-9)


@without_n
def test_diploids_that_hardly_ever_die_take_nearly_all_places(closure):
    point = fixed_point(Model("A", gamma=0.1, loci=40, mu=30), closure=closure)
    # The asexuals are at m ≥ 30 about as rarely as 40 coins, and must wait to get there.
    assert 0 < point.asexual.sum() < 1e-5
    assert point.stability == "stable"
    assert 1e5 < point.relaxation_time < 2e5


@without_n
@pytest.mark.slow
def test_relaxation_time_is_the_pace_of_a_slow_approach(closure):
    model = Model("A", gamma=0.2, loci=16, mu=14)
    point = fixed_point(model, closure=closure)
    path = iterate(model, closure=closure, steps=12_000, record_every=4000, allow_negative=True)
    gaps = point.sexual_fraction - path.sexual_fraction
    assert 4000 / np.log(gaps[2] / gaps[3]) == pytest.approx(point.relaxation_time, rel=0.01)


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


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        (Model("A", gamma=0), DegenerateModelError, "gamma = 0"),
        (Model("B", sigma=1), DegenerateModelError, "none is left to clone"),
        (Model("A", mu=0), DegenerateModelError, "none is left to clone"),
        (Model("asexual", gamma=1, beta=math.inf, mu=0.5), DegenerateModelError, "none is left"),
        (Model("A", gamma=1e-200), ConvergenceError, "need gamma ≥ 1e-100"),
    ],
)
def test_no_answer_is_a_named_error(model, error, message):
    with pytest.raises(error, match=message):
        fixed_point(model, closure="pair")
