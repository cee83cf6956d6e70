"""The finite closure by itself: its limits, its solver, its caveats and its errors."""

import math

import numpy as np
import pytest
from cases import FINITE_RULES, cells, codes, every_variant, finite, model_of

from meanfield import (
    CLOSURES,
    ConvergenceError,
    DegenerateModelError,
    Model,
    State,
    fixed_point,
    iterate,
)
from montecarlo import Genomes

SMALL = {"gamma": 0.1, "loci": 6, "mu": 3}
MODELS = {
    "two offspring": Model("A", offspring=2, **SMALL),
    "crowding": Model("B", sigma=0.004, offspring=3, **SMALL),
    "a takeover by births": Model("B", sigma=0.1, offspring=3, crossover=0.5, **SMALL),
    "a takeover by clones": Model("A", mitosis=True, parthenogenesis=0.2, **SMALL),
    "clones at a cost": Model("B", sigma=0.01, mitosis=True, cost=0.06, **SMALL),
    "recombined selfing": Model("B", sigma=0.1, crossover=0.7, parthenogenesis=0.5, **SMALL),
}


def test_it_is_the_last_of_the_closures_and_the_only_one_with_a_size():
    assert CLOSURES == ("pool", "pair", "finite")
    points = [fixed_point(Model("A"), closure=closure, population=1e2) for closure in CLOSURES]
    assert [point.population for point in points] == [None, None, 100]
    assert points[1].diversity_asexual is points[1].mean_m_asexual_variance is None
    assert fixed_point(Model("A"), closure="finite").population == 1000
    assert set(points[2].to_frame().source) == {"finite"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "population", "error"),
    [
        (Model("A", gamma=0.2), 50, 1e-7),
        (Model("A", gamma=0.2, hereditary=True, loci=8), 20, 1e-7),
        (Model("B", gamma=0.2, sigma=0.6, loci=8), 60, 1e-7),
        (Model("B", gamma=0.2, sigma=0.1, loci=8, parthenogenesis=0.5), 60, 1e-7),
        (Model("B", gamma=0.5, sigma=0.2, loci=18, beta=0.2, mu=18), 100, 1e-7),  # no third lineage
        (MODELS["two offspring"], 60, 1e-4),
        (MODELS["a takeover by births"], 60, 1e-4),
        (MODELS["clones at a cost"], 60, 1e-4),
    ],
)
def test_iteration_from_the_wild_type_reaches_the_fixed_point(model, population, error):
    path = iterate(model, closure="finite", population=population, steps=700, record_every=50)
    assert cells(path).min() >= 0
    assert cells(path).sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert cells(path)[-1] == pytest.approx(cells(finite(model, population)), abs=error)


@pytest.mark.parametrize(
    "model",
    [model_of(variant, gamma=0.1) for variant in ("asexual", "A", "A-hereditary", "B-hereditary")]
    + [Model("B", gamma=0.1, sigma=0.05, **rule) for rule in ({}, *FINITE_RULES)]
    + [Model("B", gamma=0.1, sigma=0.05, crossover=1, cuts="one")]
    + [Model("A", gamma=0.1, loci=8, back_mutation=back) for back in (0.25, 0.01)],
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


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_a_huge_population_has_the_course_and_the_fixed_point_of_pair(model):
    run = {"steps": 40, "start": State(haploids=[3, 1, 1], strands=[9, 5, 7, 3, 1, 1, 1])}
    path = iterate(model, closure="finite", population=10**15, **run)
    assert cells(path) == pytest.approx(cells(iterate(model, closure="pair", **run)), abs=1e-6)
    point, limit = finite(model, 10**12), fixed_point(model, closure="pair")
    assert cells(point) == pytest.approx(cells(limit), abs=1e-6)
    assert point.relaxation_time == pytest.approx(limit.relaxation_time, rel=0.2)
    assert not finite(model, 2000).doubts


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


@pytest.mark.slow
def test_diploids_that_move_as_one_visit_all_viable_genotypes_equally():
    model = Model("B", gamma=1e-4, sigma=0.5, offspring=3, beta=math.inf, mu=2.5, loci=6)
    assert finite(model, 50).sexual[:3] == pytest.approx(np.array([1, 6, 15]) / 22, abs=0.015)


@pytest.mark.parametrize("gamma", [1e-9, 1e-6])
@pytest.mark.slow
def test_a_lone_line_of_hereditary_sexuals_is_solved_however_long_it_lasts(gamma):
    point = finite(Model("A", gamma=gamma, hereditary=True, loci=32, beta=math.inf))
    assert 0 < 1000 * point.sexual_fraction < 1.001


@pytest.mark.parametrize(("closure", "loci"), [("pair", 15), ("finite", 15), ("finite", 16)])
def test_its_state_starts_other_closures_and_sizes(closure, loci):
    point, population = finite(Model("A", gamma=0.1), 30), 500 if loci == 15 else 30
    model = Model("A", gamma=0.1, loci=loci)
    path = iterate(model, closure=closure, population=population, start=point.state, steps=2)
    assert path.sexual[0, :16] == pytest.approx(point.sexual, abs=1e-14)
    assert cells(path).sum(axis=1) == pytest.approx(1)


def test_the_kinship_of_given_genomes_is_exact():
    start = Genomes(asexual=[0b001, 0b001, 0b010, 0b111])
    path = iterate(Model("asexual", loci=4), closure="finite", steps=0, start=start)
    assert (*path.diversity_asexual, *path.mean_m_asexual_variance) == pytest.approx((10 / 6, 0))
    alone = iterate(Model("asexual"), closure="finite", steps=2, population=1)
    assert (alone.diversity_asexual.mask & alone.mean_m_asexual_variance.mask).all()


def test_of_many_genomes_a_sample_gives_the_kinship():
    start = Genomes(asexual=np.random.default_rng(2).choice([0, 1, 2, 3, 6, 48], 9000))
    path = iterate(Model("asexual", loci=6), closure="finite", steps=0, start=start)
    carriers = np.array([[int(x) >> locus & 1 for locus in range(6)] for x in start.asexual]).mean(
        axis=0
    )
    assert path.diversity_asexual[0] == pytest.approx(2 * carriers @ (1 - carriers), rel=0.01)


def test_a_takeover_has_no_asexuals_and_goes_on_from_its_state():
    point = finite(MODELS["a takeover by births"], 60)
    assert (point.sexual_fraction, point.asexual.any()) == (pytest.approx(1), False)
    assert point.diversity_asexual is point.mean_m_asexual_variance is None
    path = iterate(point.model, closure="finite", population=60, start=point.state, steps=3)
    assert cells(path)[-1] == pytest.approx(cells(point), abs=1e-9)


def test_diploids_take_over_at_once_if_all_convert_and_never_if_none_does():
    model = Model("B", sigma=1, offspring=3, **SMALL)
    assert iterate(model, closure="finite", steps=2).sexual_fraction[1:] == pytest.approx(1)
    assert finite(model).sexual_fraction == pytest.approx(1)
    model = Model("B", sigma=0, offspring=3, **SMALL)
    assert not iterate(model, closure="finite", population=2, steps=30).sexual.any()


GENTLE = 0.943 ** np.arange(21)
SLOW = SMALL | {"gamma": 1e-3}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "population", "code"),
    [
        (Model("asexual", loci=3, survival_curve=[0.9, 0.5, 1, 0.1]), 1000, "two_peaks"),
        (Model("B", gamma=1e-5, sigma=0.5, beta=3), 100, "few_lineages"),
        (Model("B", gamma=0.18, sigma=0.41, loci=20, survival_curve=GENTLE), 500, "few_lineages"),
        (Model("B", gamma=0.06, sigma=0.2, beta=3, mu=5, loci=30), 100, "few_lineages"),
        (Model("B", sigma=0.01, crossover=1), 100, "crossover"),
        (Model("B", gamma=0.01, sigma=0.2, offspring=3, loci=6), 50, "inbred"),
        (Model("A", mitosis=True, dominance=0.25, beta=2, **SLOW), 100, "no_founder"),
        (Model("A", gamma=0.1, cost=0.04, offspring=2, mitosis=True), 200, "lingering"),
        (Model("A", hereditary=True, offspring=4, beta=1, **SLOW), 50, "brood"),
        (Model("B", sigma=0.01, offspring=3, **SMALL), 80, "brink"),
        (Model("B", sigma=0.01, mitosis=True, cost=0.04, **SMALL), 100, "brink"),
        (Model("B", sigma=0.5, offspring=3, crossover=1, cuts="one", **SMALL), 10**4, "one_cut"),
        (Model("B", sigma=0.1, offspring=3, dominance=0.6, **SMALL), 10**4, "fixed_loci"),
    ],
)
def test_a_caveat_names_its_cause(model, population, code):
    assert code in codes(finite(model, population).doubts)


@pytest.mark.parametrize("gamma", [1e-4, 0.5])
@pytest.mark.parametrize(
    ("sigma", "population"), [(1e-4, 100), (0.006, 1000), (0.3, 100), (0.9, 1000)]
)
@pytest.mark.slow
def test_there_is_no_caveat_in_the_papers_range(gamma, sigma, population):
    assert finite(Model("B", gamma=gamma, sigma=sigma), population).caveat is None
    assert finite(Model("A", gamma=gamma), population).caveat is None


@pytest.mark.parametrize(
    ("model", "population", "error", "cause"),
    [
        (Model("A"), 0, ValueError, "population .* 0"),
        (Model("A"), 10.5, ValueError, "population .* 10.5"),
        (Model("A"), True, TypeError, "population .* True"),
        (Model("B", sigma=0.9), 15, DegenerateModelError, "N = 15 too few"),
        (Model("B", sigma=0, offspring=3, **SMALL), 1, DegenerateModelError, "N = 1 too few"),
        (Model("A", gamma=0.1, mu=15), 1000, DegenerateModelError, "too few"),
        (Model("A", gamma=0.1, mu=15), 10**6, ConvergenceError, "rarely"),
        (Model("B", sigma=1), 1000, DegenerateModelError, "no asexual"),
        (Model("B", sigma=1, offspring=3, cost=0.5, **SMALL), 100, DegenerateModelError, "deaths"),
        (Model("A", gamma=1e-20), 1000, ConvergenceError, "gamma"),
    ],
)
def test_no_answer_is_an_error_with_its_cause(model, population, error, cause):
    with pytest.raises(error, match=cause):
        finite(model, population)


def test_a_population_of_which_nobody_is_left_is_a_named_error():
    with pytest.raises(DegenerateModelError, match="nobody survives"):
        iterate(Model("B", sigma=1, mitosis=True, cost=1, **SMALL), closure="finite", steps=3)
