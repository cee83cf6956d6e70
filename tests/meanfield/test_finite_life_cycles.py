"""The finite closure where sexuals multiply: its limits, its takeovers and its solver."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from meanfield import DegenerateModelError, Model, State, fixed_point, iterate
from meanfield.closures.finite.cycle import FiniteCycle
from meanfield.closures.finite.queue import Queue
from meanfield.closures.finite.step import Census, _free_and_surplus

pytestmark = pytest.mark.slow

SMALL = {"gamma": 0.1, "loci": 6, "mu": 3}
MODELS = {
    "two offspring": Model("A", offspring=2, **SMALL),
    "crowding": Model("B", sigma=0.004, offspring=3, **SMALL),
    "a takeover by births": Model("B", sigma=0.1, offspring=3, crossover=0.5, **SMALL),
    "a takeover by clones": Model("A", mitosis=True, parthenogenesis=0.2, **SMALL),
    "clones at a cost": Model("B", sigma=0.01, mitosis=True, cost=0.06, **SMALL),
    "recombined selfing": Model("B", sigma=0.1, crossover=0.7, parthenogenesis=0.5, **SMALL),
}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def finite(model, population):
    return fixed_point(model, closure="finite", population=population)


def cells(result):
    return np.concatenate([result.asexual, result.sexual], axis=-1)


@each_model
def test_a_huge_population_has_the_course_and_the_fixed_point_of_pair(model):
    run = {"steps": 40, "start": State(haploids=[3, 1, 1], strands=[9, 5, 7, 3, 1, 1, 1])}
    path = iterate(model, closure="finite", population=10**15, **run)
    assert cells(path) == pytest.approx(cells(iterate(model, closure="pair", **run)), abs=1e-6)
    point, limit = finite(model, 10**12), fixed_point(model, closure="pair")
    assert cells(point) == pytest.approx(cells(limit), abs=1e-6)
    assert point.relaxation_time == pytest.approx(limit.relaxation_time, rel=0.2)


@pytest.mark.parametrize("name", ["two offspring", "a takeover by births", "clones at a cost"])
def test_iteration_from_the_wild_type_reaches_the_fixed_point(name):
    path = iterate(MODELS[name], closure="finite", population=60, steps=700, record_every=50)
    assert cells(path).min() >= 0
    assert cells(path).sum(axis=1) == pytest.approx(1, abs=1e-12)
    assert cells(path)[-1] == pytest.approx(cells(finite(MODELS[name], 60)), abs=1e-4)


def test_the_step_curve_is_model_a():
    step = Model("B", sigma=1, activation_curve=lambda m: m >= 3, offspring=2, **SMALL)
    assert cells(finite(step, 60)) == pytest.approx(cells(finite(MODELS["two offspring"], 60)))


def test_a_takeover_has_no_asexuals_and_goes_on_from_its_state():
    point = finite(MODELS["a takeover by births"], 60)
    assert (point.sexual_fraction, point.asexual.any()) == (pytest.approx(1), False)
    assert point.diversity_asexual is point.mean_m_asexual_variance is None
    path = iterate(point.model, closure="finite", population=60, start=point.state, steps=3)
    assert cells(path)[-1] == pytest.approx(cells(point), abs=1e-9)


def test_diploids_take_over_if_every_asexual_converts_at_once():
    model = Model("B", sigma=1, offspring=3, **SMALL)
    assert iterate(model, closure="finite", steps=2).sexual_fraction[1:] == pytest.approx(1)
    assert finite(model, 1000).sexual_fraction == pytest.approx(1)


def test_diploids_who_do_not_replace_themselves_are_no_steady_state():
    with pytest.raises(DegenerateModelError, match="do not make up for their deaths"):
        finite(Model("B", sigma=1, offspring=3, cost=0.5, **SMALL), 100)


def test_diploids_that_move_as_one_visit_all_viable_genotypes_equally():
    model = Model("B", gamma=1e-4, sigma=0.5, offspring=3, beta=math.inf, mu=2.5, loci=6)
    assert finite(model, 50).sexual[:3] == pytest.approx(np.array([1, 6, 15]) / 22, abs=0.015)


@pytest.mark.parametrize(
    ("others", "deaths", "offspring"), [(0.3, 0.2, 3), (4, 3, 4), (160, 75, 3)]
)
def test_free_places_and_the_surplus_are_sums_over_deaths_and_couples(others, deaths, offspring):
    waiting = 0.5
    queue, before = Queue(others, np.zeros(2)), np.array([1 - waiting, 0, waiting, 0])
    expected = np.zeros(2)
    counts = np.arange(300)
    for newcomers, waiter in itertools.product(counts, (0, 1)):
        free = counts - (offspring - 2) * ((newcomers + waiter) // 2)
        chances = stats.poisson.pmf(newcomers, others) / 2 * stats.poisson.pmf(counts, deaths)
        expected += np.maximum([free, -free], 0) @ chances
    cycle = FiniteCycle(Model("A", offspring=offspring, **SMALL), 1000, converting=True)
    couples = queue.meeting(before).couples, queue.couples(before)
    found = _free_and_surplus(cycle, Census(0.5, 0.5, 0, deaths / 1000, *couples))
    assert 1000 * np.array(found) == pytest.approx(expected, rel=1e-9 if others < 150 else 0.01)


@pytest.mark.parametrize(
    ("model", "population", "words"),
    [
        (Model("B", gamma=0.01, sigma=0.2, offspring=3, loci=6), 50, "are inbred"),
        (
            Model("A", mitosis=True, dominance=0.25, beta=2, **SMALL | {"gamma": 0.001}),
            100,
            "may wait",
        ),
        (Model("A", hereditary=True, offspring=4, beta=1, **SMALL | {"gamma": 1e-3}), 50, "brood"),
        (Model("B", sigma=0.01, offspring=3, **SMALL), 80, "so few"),
        (Model("B", sigma=0.01, mitosis=True, cost=0.04, **SMALL), 100, "so few"),
        (Model("B", sigma=0.5, offspring=3, crossover=1, cuts="one", **SMALL), 10**4, "one cut"),
        (Model("B", sigma=0.1, offspring=3, dominance=0.6, **SMALL), 10**4, "loci are fixed"),
    ],
)
def test_a_caveat_names_its_cause(model, population, words):
    assert words in finite(model, population).caveat


@each_model
def test_there_is_no_caveat_in_a_large_population(model):
    assert finite(model, 2000).caveat is None


def test_nobody_takes_over_if_nobody_converts():
    model = Model("B", sigma=0, offspring=3, **SMALL)
    assert not iterate(model, closure="finite", population=2, steps=30).sexual.any()
    with pytest.raises(DegenerateModelError, match="too few asexuals"):
        finite(model, 1)


def test_a_population_of_which_nobody_is_left_is_a_named_error():
    with pytest.raises(DegenerateModelError, match="nobody survives"):
        iterate(Model("B", sigma=1, mitosis=True, cost=1, **SMALL), closure="finite", steps=3)
