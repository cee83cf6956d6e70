"""The asexuals' best class, and runs that lose it for good."""

from dataclasses import replace

import numpy as np
import pytest

from compare import contest, side_by_side
from meanfield import Epoch, Model
from montecarlo import DriftWarning, Ensemble, Plan, ReferenceSimulation, Simulation, simulate

ENGINES = pytest.mark.parametrize("engine", [None, ReferenceSimulation])
LOADED = Model("B", gamma=0.3, sigma=0.05, loci=8, mu=6)


def least(series):
    return [np.flatnonzero(counts[0])[0] for counts in series.counts]


@ENGINES
def test_a_steady_state_has_the_mean_of_each_steps_own(engine):
    lengths = {"burn_in": 30, "transient": 30, "steps": 16}  # so few that each is sampled
    result = simulate(
        LOADED, population=30, seed=1, engine=engine, record_every=1, warn=False, **lengths
    )
    means = np.mean([least(series) for series in result.series], axis=1)
    assert result.least_m == pytest.approx(means.mean())
    assert result.least_m_error == pytest.approx(means.std(ddof=1) / 10**0.5)
    assert 0 < result.least_m < result.mean_m_asexual


@ENGINES
@pytest.mark.parametrize("survey", [False, True])
def test_a_course_has_it_at_each_record(engine, survey):
    history = [Epoch(LOADED, steps=40, population=30)]
    course = Ensemble(history, replicates=4, record_every=10, seed=1, engine=engine)
    course = course.run(survey=survey)
    runs = [(engine or Simulation)(LOADED, population=30, seed=1, replicate=i) for i in range(4)]
    own = np.array([[0, *least(run.record(40, record_every=10))] for run in runs])
    np.testing.assert_allclose(course.least_m, own.mean(axis=0))
    np.testing.assert_allclose(course.least_m_error, own.std(axis=0, ddof=1) / 2)
    assert own.any()


def test_there_is_none_without_asexuals():
    model = Model("B", gamma=0.1, sigma=1, mitosis=True)
    assert simulate(model, population=30, steps=32, seed=1, warn=False).least_m is None
    course = Ensemble([Epoch(model, steps=5, population=30)], replicates=3, seed=1).run()
    assert course.least_m.tolist() == [0] + [None] * 5


def one_way(fitness, loci=15, strategy="asexual", **rules):
    rules = {"gamma": 0.1, "mutation": "poisson", "back_mutation": 0} | rules
    return Model(strategy, loci=loci, survival_curve=fitness ** np.arange(loci + 1), **rules)


SEXUAL = {"strategy": "B", "sigma": 1, "mitosis": True, "offspring": 2, "dominance": 0.5}


@pytest.mark.parametrize("options", [{}, {"precision": 1e-4}, {"replicates": 1}])
@pytest.mark.parametrize(
    ("model", "population"),
    [(one_way(0.98, 64), 300), (one_way(0.99), 20), (one_way(0.995, 30, **SEXUAL), 30)],
    ids=["turning", "at its end", "diploid"],
)
def test_a_ratchet_is_told_in_the_first_window(model, population, options):
    with pytest.warns(DriftWarning, match="over_time"):
        result = simulate(model, population=population, seed=1, **options)
    assert (result.status, [*result.doubts]) == ("ratcheting", ["ratcheting"])
    assert result.plan.total_steps == Plan(model).total_steps


def test_diploids_ratchet_before_they_reach_the_end():
    lengths = {"burn_in": 0, "transient": 200, "steps": 200}
    result = simulate(one_way(0.98, 64, **SEXUAL), population=30, seed=1, warn=False, **lengths)
    assert (result.status, result.sexual[-1]) == ("ratcheting", 0)


def test_the_reference_engine_ratchets_too():
    lengths = {"burn_in": 0, "transient": 0, "steps": 100, "replicates": 2}
    options = {"population": 20, "engine": ReferenceSimulation, "warn": False}
    assert simulate(one_way(0.98), seed=1, **lengths, **options).status == "ratcheting"


@pytest.mark.parametrize("options", [{}, {"precision": 0.01, "replicates": 5}])
@pytest.mark.parametrize(
    ("model", "best"),
    [
        (one_way(0.7), 0),
        (Model("asexual", gamma=0.1, back_mutation=0), 3),  # the paper's curve is a wall
        (one_way(0.5, crossover=1, **SEXUAL), None),
    ],
)
def test_a_run_that_keeps_its_best_class_is_ok(model, best, options):
    result = simulate(model, population=300, seed=1, **options)
    assert (result.status, result.least_m) == ("ok", best)


@pytest.mark.parametrize(("back", "options"), [(0.5, {}), (0, {"shift_every": 20})])
def test_a_loss_that_can_be_undone_is_no_ratchet(back, options):
    result = simulate(one_way(0.98, back_mutation=back), population=30, seed=1, **options)
    assert (result.status, result.least_m > 1) == ("ok", True)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_rows_and_contests_say_so():
    model, options = one_way(0.98), {"population": 30, "seed": 1}
    row = side_by_side(model, closures="pair", **options).iloc[-1]
    assert (row.status, row.note_codes) == ("ratcheting", "ratcheting")
    row = contest(model, replace(model, strategy="A"), trials=20, **options).iloc[-1]
    assert (row.status, "course" in row.note) == ("drifting", True)
