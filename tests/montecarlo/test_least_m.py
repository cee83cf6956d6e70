"""The asexuals' best class, and runs that lose it for good."""

import numpy as np
import pytest

from meanfield import Epoch, Model
from montecarlo import Ensemble, ReferenceSimulation, Simulation, simulate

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
