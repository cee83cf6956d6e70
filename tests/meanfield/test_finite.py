"""The finite closure by itself: its invariants, its limits and its errors."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from cases import every_variant, fixed_point_or_due_error, model_of, models
from hypothesis import given, reject
from hypothesis import strategies as st

from meanfield import (
    CLOSURES,
    ConvergenceError,
    DegenerateModelError,
    Model,
    State,
    fixed_point,
    iterate,
)
from meanfield._numerics import balance

RULES = [
    {"dominance": 0.25},
    {"survival_curve": lambda m: 0.8**m},
    {"crossover": 0.5},
    {"crossover": 1, "cuts": "one"},
    {"parthenogenesis": 0.4},
    {"parthenogenesis": 1},
    {"cost": 0.02},
]
MULTIPLYING = [{"offspring": 2}, {"offspring": 3}, {"mitosis": True}]
GENTLE = 0.943 ** np.arange(21)
sizes = st.sampled_from([1, 2, 3, 30, 1000, 10**8, 10**400])
rules = st.sampled_from([{}, {}, *RULES[:3], *RULES[4:]])


def finite(model, population=1000):
    return fixed_point(model, closure="finite", population=population)


def cells(result):
    return np.concatenate([result.asexual, result.sexual], axis=-1)


def with_rule(model, rule):
    return model if model.strategy == "asexual" else replace(model, **rule)


def test_it_is_the_last_of_the_closures_and_the_only_one_with_a_size():
    assert CLOSURES == ("pool", "pair", "finite")
    points = [fixed_point(Model("A"), closure=closure, population=1e2) for closure in CLOSURES]
    assert [point.population for point in points] == [None, None, 100]
    assert points[1].diversity_asexual is points[1].mean_m_asexual_variance is None
    assert fixed_point(Model("A"), closure="finite").population == 1000
    assert set(points[2].to_frame().source) == {"finite"}


@given(
    models(max_loci=6),
    rules | st.sampled_from(MULTIPLYING),
    sizes,
    st.lists(st.integers(0, 3), min_size=4, max_size=4),
)
def test_steps_conserve_the_population_and_stay_non_negative(model, rule, population, counts):
    start = State(
        haploids=[counts[0] + 1, counts[1]],
        strands=[0] if model.strategy == "asexual" else counts[2:],
    )
    try:
        path = iterate(
            with_rule(model, rule), closure="finite", population=population, start=start, steps=12
        )
    except DegenerateModelError:
        reject()
    assert cells(path).min() >= 0
    assert cells(path).sum(axis=1) == pytest.approx(1, abs=1e-12)


@given(models(max_loci=6), rules, sizes)
def test_a_fixed_point_stays_put_or_is_a_named_error(model, rule, population):
    model = with_rule(model, rule)
    if not (point := fixed_point_or_due_error(model, "finite", population)):
        return
    steps = 1 if model.gamma == 1 else 3  # there whole classes are empty, and rounding fills them
    path = iterate(model, closure="finite", population=population, start=point.state, steps=steps)
    assert cells(point).min() >= 0
    assert cells(point).sum() == pytest.approx(1, abs=1e-12)
    assert cells(path)[-1] == pytest.approx(cells(point), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "population"),
    [
        (Model("A", gamma=0.2), 50),
        (Model("A", gamma=0.2, hereditary=True), 20),
        (Model("B", gamma=0.2, sigma=0.6, loci=8), 60),
        (Model("B", gamma=0.2, sigma=0.1, loci=8, parthenogenesis=0.5), 60),
        (Model("B", gamma=0.5, sigma=0.2, loci=18, beta=0.2, mu=18), 100),  # no third lineage
    ],
)
def test_iteration_reaches_the_fixed_point(model, population):
    path = iterate(model, closure="finite", population=population, steps=700, record_every=700)
    assert cells(path)[-1] == pytest.approx(cells(finite(model, population)), abs=1e-7)


@pytest.mark.parametrize(
    "model",
    [model_of(variant, gamma=0.1) for variant in ("asexual", "A", "A-hereditary", "B-hereditary")]
    + [Model("B", gamma=0.1, sigma=0.05, **rule) for rule in ({}, *RULES)],
)
@pytest.mark.slow
def test_it_tends_to_pair_as_one_over_n(model):
    limit = cells(fixed_point(model, closure="pair"))
    gaps = [np.abs(cells(finite(model, size)) - limit).sum() for size in (10**5, 10**6, 10**30)]
    assert gaps[1] / gaps[0] == pytest.approx(0.1, rel=0.01)
    assert gaps[2] < 1e-8


@every_variant
def test_a_huge_population_takes_the_course_of_pair(variant):
    start = State(haploids=[3, 1, 1], strands=[0] if variant == "asexual" else [1, 0, 2])
    run = {"steps": 60, "start": start, "conversion_steps": None if variant == "asexual" else 30}
    model = model_of(variant, gamma=0.3, sigma=0.2, loci=8)
    path = iterate(model, closure="finite", population=10**15, **run)
    assert cells(path) == pytest.approx(cells(iterate(model, closure="pair", **run)), abs=1e-9)


def test_a_huge_population_relaxes_as_pair_does():
    limit = fixed_point(Model("A"), closure="pair").eigenvalues - 1
    assert finite(Model("A"), 10**12).eigenvalues - 1 == pytest.approx(limit, rel=1e-5)


def test_the_relaxation_time_is_close_to_that_of_the_map():
    model = Model("A", gamma=0.1, loci=8)
    point = finite(model, 20)
    path = iterate(model, closure="finite", population=20, steps=400, record_every=100)
    late, later = np.abs(cells(path)[-2:] - cells(point)).sum(axis=1)
    assert point.relaxation_time == pytest.approx(100 / math.log(late / later), rel=0.2)


def test_a_population_that_moves_as_one_visits_all_viable_genotypes_equally():
    point = finite(Model("B", gamma=1e-9, sigma=0.5, beta=math.inf))
    genotypes = np.array([1, 15, 105, 455]) / 576
    assert point.asexual[:4] / point.asexual.sum() == pytest.approx(genotypes, abs=5e-4)
    assert point.sexual[:4] / point.sexual.sum() == pytest.approx(genotypes, abs=5e-4)
    assert point.diversity_asexual < 1e-5
    m = np.arange(4)
    variance = genotypes @ m**2 - (genotypes @ m) ** 2
    assert point.mean_m_asexual_variance == pytest.approx(variance, rel=2e-3)


def test_a_run_goes_on_from_its_state_as_if_unbroken():
    run = {"closure": "finite", "population": 50}
    model = Model("B", gamma=0.2, sigma=0.2, hereditary=True)
    first, whole = iterate(model, steps=20, **run), iterate(model, steps=40, **run)
    state = pickle.loads(pickle.dumps(first.state))
    rest = iterate(model, steps=20, start=state, **run)
    assert cells(rest) == pytest.approx(cells(whole)[20:], abs=1e-14)
    strangers = State(haploids=state.haploids, pairs=state.pairs)
    assert (
        np.abs(cells(iterate(model, steps=20, start=strangers, **run)) - cells(rest)).max() > 1e-3
    )


@pytest.mark.parametrize(
    ("closure", "loci", "population"), [("pair", 15, 30), ("finite", 15, 500), ("finite", 16, 30)]
)
def test_its_state_starts_other_closures_and_sizes(closure, loci, population):
    point = finite(Model("A", gamma=0.1), 30)
    model = Model("A", gamma=0.1, loci=loci)
    path = iterate(model, closure=closure, population=population, start=point.state, steps=2)
    assert path.sexual[0, :16] == pytest.approx(point.sexual, abs=1e-14)
    assert cells(path).sum(axis=1) == pytest.approx(1)


def test_the_iterative_solver_of_long_strands_agrees_with_the_direct_one(monkeypatch):
    model = Model("B", gamma=0.01, sigma=0.002)
    direct = cells(finite(model, 100))
    monkeypatch.setattr(balance, "_BANDED_WORK", 0)
    assert cells(finite(model, 100)) == pytest.approx(direct, abs=1e-9)


@pytest.mark.parametrize("gamma", [1e-9, 1e-6])
@pytest.mark.slow
def test_a_lone_line_of_hereditary_sexuals_is_solved_however_long_it_lasts(gamma):
    point = finite(Model("A", gamma=gamma, hereditary=True, loci=32, beta=math.inf))
    assert 0 < 1000 * point.sexual_fraction < 1.001


def test_period_two_is_marginal():
    assert finite(Model("A", gamma=1)).stability == "marginal"


@pytest.mark.parametrize(
    ("model", "population", "words"),
    [
        (Model("A", gamma=1), 1000, "alternates"),
        (Model("asexual", loci=3, survival_curve=[0.9, 0.5, 1, 0.1]), 1000, "more than one peak"),
        (Model("B", gamma=0.45, sigma=0.9), 200, "survivors"),
        (Model("B", gamma=1e-5, sigma=0.5, beta=3), 100, "harmful mutations"),
        (Model("B", gamma=0.18, sigma=0.41, loci=20, survival_curve=GENTLE), 500, "harmful"),
        (Model("B", sigma=0.01, crossover=1), 100, "crossover"),
        (Model("B", gamma=0.06, sigma=0.2, beta=3, mu=5, loci=30), 100, "harmful"),
    ],
)
def test_a_caveat_names_its_cause(model, population, words):
    assert words in finite(model, population).caveat


@pytest.mark.parametrize("gamma", [1e-4, 0.5])
@pytest.mark.parametrize(
    ("sigma", "population"), [(1e-4, 100), (0.006, 1000), (0.3, 100), (0.9, 1000)]
)
@pytest.mark.slow
def test_there_is_no_caveat_in_the_papers_range(gamma, sigma, population):
    assert finite(Model("B", gamma=gamma, sigma=sigma), population).caveat is None
    assert finite(Model("A", gamma=gamma), population).caveat is None


@pytest.mark.parametrize(
    ("model", "population", "error", "message"),
    [
        (Model("A"), 0, ValueError, "population must be .* got 0"),
        (Model("A"), 10.5, ValueError, "population must be .* got 10.5"),
        (Model("A"), True, TypeError, "population must be .* got True"),
        (Model("A"), 1, DegenerateModelError, "N = 1 too few asexuals"),
        (Model("B", sigma=0.9), 15, DegenerateModelError, "N = 15 too few asexuals"),
        (Model("A", gamma=0.1, mu=15), 1000, DegenerateModelError, "too few asexuals"),
        (Model("A", gamma=0.1, mu=15), 10**6, ConvergenceError, "mate too rarely"),
        (Model("B", sigma=1), 1000, DegenerateModelError, "no asexual survives"),
        (Model("A", gamma=1e-20), 1000, ConvergenceError, "need gamma ≥"),
    ],
)
def test_no_answer_is_an_error_with_its_cause(model, population, error, message):
    with pytest.raises(error, match=message):
        finite(model, population)
