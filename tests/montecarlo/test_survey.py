"""The load, the heterozygosity and the asexuals' diversity, as the simulation measures them."""

import itertools
import pickle
from pathlib import Path

import numpy as np
import pytest
import routes

from meanfield import Epoch, Model, fixed_point, iterate_history
from montecarlo import Ensemble, ReferenceSimulation, Simulation, simulate
from montecarlo._population.observing import Survey

MODEL = Model("B", gamma=0.4, sigma=0.2, mu=2.5, beta=2, loci=6, dominance=0.3, cost=0.05)
NAMES = "load_asexual", "load_sexual", "heterozygosity", "diversity_asexual"
NAMES += ("mean_m_asexual_variance",)


def surveyed(genomes, model):
    survey = Survey.at(np.array([0]))
    survey.take(0, genomes, model)
    return survey


@pytest.mark.parametrize("model", [MODEL, Model("A", gamma=0.3, loci=64)])
def test_the_engine_finds_what_numpy_does_and_draws_no_random_number(model):
    watched, plain = (Simulation(model, population=2500, seed=1) for _ in range(2))
    survey = Survey.at(np.arange(7, 80, 9))
    watched._run(80, survey=survey)
    for time, sums in zip(*survey[:2], strict=True):
        plain.advance(int(time) - plain.time)
        np.testing.assert_allclose(sums, surveyed(plain.genomes, model).sums[0], rtol=1e-12)
    assert survey.sums[-1, 1].any()


def test_heterozygosity_and_diversity_are_those_of_their_definitions():
    run = Simulation(MODEL, population=60, seed=2)
    run.advance(30)
    asexual, sexual = run.genomes.asexual.tolist(), run.genomes.sexual.tolist()
    found = {name: x / w for name, (x, w, *_) in surveyed(run.genomes, MODEL).totals().items()}
    apart = [(a ^ b).bit_count() for a, b in itertools.combinations(asexual, 2)]
    assert found["diversity_asexual"] == pytest.approx(np.mean(apart))
    unshared = [(a ^ b).bit_count() for a, b in sexual]
    assert found["heterozygosity"] == pytest.approx(np.mean(unshared) / MODEL.loci)


def test_the_load_is_the_share_that_dies_in_the_reference_engines_next_step():
    run = Simulation(MODEL, population=20_000, seed=3)
    run.advance(40)
    deaths = []
    for replicate in range(20):
        step = ReferenceSimulation(MODEL, start=run.genomes, seed=1, replicate=replicate)
        step.mutate()
        step.survive()
        deaths.append([(~step.alive & (step.sexual == kind)).sum() for kind in (0, 1)])
    mean, error = np.mean(deaths, axis=0), np.std(deaths, axis=0, ddof=1) / np.sqrt(20)

    def z(model):
        totals = surveyed(run.genomes, model).totals()
        return abs([totals[name][0][0] for name in NAMES[:2]] - mean) / error

    assert z(MODEL).max() < 4
    without_mutation = Model(**vars(MODEL) | {"gamma": 0})
    assert z(without_mutation).min() > 10


def test_a_steady_state_agrees_with_finite():
    model = Model("B", gamma=0.1, sigma=0.01)
    result, theory = simulate(model, seed=1), fixed_point(model, closure="finite")
    for name in NAMES:
        value, error = getattr(result, name), getattr(result, f"{name}_error")
        assert abs(value - getattr(theory, name)) < 4 * error < 0.5 * value, name


def test_a_course_agrees_with_finite_and_its_survey_changes_nothing_else():
    history = [Epoch(Model("A", gamma=0.1), steps=60), Epoch(steps=20, shift=1)]
    ensemble = Ensemble(history, replicates=40, record_every=20, seed=1)
    course, plain = ensemble.run(survey=True), ensemble.run()
    path = iterate_history(history, closure="finite", record_every=20)
    for name in NAMES:
        value, error = getattr(course, name)[2:], getattr(course, f"{name}_error")[2:]
        assert (abs(value - getattr(path, name)[2:]) < 4 * error).all(), name
        assert getattr(plain, name).mask.all()
    assert (course.load_sexual.mask[0], course.diversity_asexual[0]) == (True, 0)
    assert course.fractions.tolist() == plain.fractions.tolist()


def test_what_is_absent_or_was_never_measured_is_none():
    result = simulate(Model("asexual", gamma=0.1), population=50, replicates=2, seed=1, warn=False)
    assert (result.load_sexual, result.heterozygosity, result.heterozygosity_error) == (None,) * 3
    assert result.load_asexual > 0
    stored = Path(__file__).parents[1] / "stored" / "1" / "result.pickle"
    assert pickle.loads(stored.read_bytes()).load_asexual is None


@pytest.mark.parametrize("route", routes.ROUTES)
@pytest.mark.parametrize("strategy", ["asexual", "A"])
def test_each_route_counts_the_deaths_that_a_survey_foretells(route, strategy):
    model = Model(strategy, gamma=0.02, mu=2, beta=2, loci=4)
    with routes.forced(route):
        run, survey = Simulation(model, population=60, seed=1), Survey.at(np.arange(1, 20_000))
        run._run(20_000, survey=survey)
    for (deaths, individuals), name in zip(run._totals().mortality, NAMES, strict=False):
        expected, surveyed = np.sum(survey.totals()[name], axis=1)
        assert abs(deaths - expected) <= 4 * np.sqrt(expected)
        assert individuals == surveyed


@pytest.mark.statistical
def test_the_loads_error_is_honest_where_the_doomed_are_rare():
    model, seeds = Model("asexual", gamma=1e-4, loci=6), range(12)
    runs = [simulate(model, population=100, seed=seed, warn=False) for seed in seeds]
    history = [Epoch(model, steps=50_000, population=100)]
    ensembles = (Ensemble(history, replicates=50, record_every=50_000, seed=s) for s in seeds)
    courses = [ensemble.run(survey=True) for ensemble in ensembles]
    for values, errors in (
        zip(*((run.load_asexual, run.load_asexual_error) for run in runs), strict=True),
        zip(*((c.load_asexual[-1], c.load_asexual_error[-1]) for c in courses), strict=True),
    ):
        assert (abs(values - np.mean(values)) < 5 * np.array(errors)).all()


class Costly(ReferenceSimulation):
    def survival_chances(self):
        return np.where(self.sexual, 0.7, 0.9)


def test_a_rules_load_is_of_the_deaths_that_its_hook_brings_about():
    model, options = Model("B", gamma=0.1, sigma=0.2), {"replicates": 6, "seed": 1}
    lengths = {"population": 200, "burn_in": 0, "transient": 10, "steps": 48}
    result = simulate(model, engine=Costly, **options, **lengths, workers=1, warn=False)
    ensemble = Ensemble([Epoch(model, steps=8)], record_every=4, engine=Costly, **options)
    course = ensemble.run(survey=True, workers=1)
    for name, risk in (("load_asexual", 0.1), ("load_sexual", 0.3)):
        assert abs(getattr(result, name) - risk) < 5 * getattr(result, f"{name}_error") < 0.05
        values, errors = getattr(course, name)[1:], getattr(course, f"{name}_error")[1:]
        assert (abs(values - risk) < 5 * errors).all()
        assert errors.max() < 0.03
    assert course.fractions.tolist() == ensemble.run(workers=1).fractions.tolist()
