"""The mean course of replicates through a history."""

import contextlib
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

from meanfield import Epoch, Model
from montecarlo import AsexualsLostError, Ensemble, Genomes, Simulation, simulate

BOTTLENECK = [
    Epoch(Model("A", gamma=0.2, mu=2, loci=4), steps=12, population=30),
    Epoch(steps=9, population=3),
    Epoch(steps=7, population=20, shift=1, conversion=False),
]
#: Its diploids take over, and then leave places empty.
TAKEOVER = [
    Epoch(Model("B", gamma=0.2, sigma=0.3, offspring=3, mu=2, loci=4), steps=28, population=9)
]


def one_by_one(ensemble):
    """Each replicate's counts at each record, taken step by step; NaN once it is lost."""
    first = ensemble.history[0]
    counts = np.full((ensemble.replicates, ensemble.time[-1] + 1, 2, first.model.loci + 1), np.nan)
    takeovers = []
    for index, own in enumerate(counts):
        run = Simulation(first.model, population=first.population, seed=1, replicate=index)
        own[0] = run.counts
        with contextlib.suppress(AsexualsLostError):
            for model, steps, size, shift, conversion in ensemble.history:
                if run.time:
                    run.enter_epoch(model, population=size, shift=shift, conversion=conversion)
                for _ in range(steps):
                    run.advance()
                    own[run.time] = run.counts
        takeovers.append(np.inf if run.takeover_at is None else run.takeover_at)
    return np.ma.masked_invalid(counts[:, ensemble.time]), np.array(takeovers)


def assert_same(found, expected):
    np.testing.assert_allclose(found.filled(np.nan), expected.filled(np.nan), atol=1e-9)


@pytest.mark.parametrize("history", [BOTTLENECK, TAKEOVER])
def test_the_averages_are_those_of_the_replicates_still_running(history):
    ensemble = Ensemble(history, replicates=131, record_every=5, seed=1)
    course, (counts, takeovers) = ensemble.run(), one_by_one(ensemble)
    alive = counts.sum(axis=(2, 3), keepdims=True)
    running = alive.count(axis=0).ravel()
    assert course.running.tolist() == running.tolist()
    assert running[-1] < 131 if history is BOTTLENECK else alive.min() < 9
    so_far = [np.mean(takeovers <= t) if history is TAKEOVER else None for t in course.time]
    assert course.takeover_fraction.tolist() == so_far

    shares = counts / alive
    kinds, mutations = shares.sum(axis=3), (shares * np.arange(5)).sum(axis=3)
    for name, samples in (("fractions", shares), ("sexual_fraction", kinds[..., 1])):
        spread = samples.std(axis=0, ddof=1)
        assert_same(getattr(course, name), samples.mean(axis=0))
        assert_same(getattr(course, f"{name}_spread"), spread)
        assert_same(getattr(course, f"{name}_error"), spread / np.sqrt(samples.count(axis=0)))
    assert_same(course.mean_m, mutations.mean(axis=0) / kinds.mean(axis=0))
    assert_same(course.mean_m_spread, (mutations / kinds).std(axis=0, ddof=1))
    # The jackknife is another way to the error of a ratio.
    for error, part in (
        (course.mean_m_error, mutations),
        (course.shape_error[..., 1], shares[..., 1]),
    ):
        without = (part.sum(axis=0) - part) / (kinds.sum(axis=0) - kinds)
        jackknife = without.std(axis=0) * np.sqrt(running - 1)[:, None]
        np.testing.assert_allclose(error[1:3], jackknife[1:3], rtol=0.06)


def test_its_replicates_are_those_of_simulate():
    model = Model("B", gamma=0.1, sigma=0.05)
    sizes = {"replicates": 3, "record_every": 10, "seed": 1}
    lengths = {"burn_in": 20, "transient": 0, "steps": 30, "conversion_steps": 15}
    series = simulate(model, population=80, warn=False, **sizes, **lengths).series
    history = [Epoch(Model("asexual", gamma=0.1), steps=20, population=80), Epoch(model, steps=15)]
    course = Ensemble([*history, Epoch(steps=15, conversion=False)], **sizes).run()
    expected = np.mean([one.counts for one in series], axis=0) / 80
    np.testing.assert_allclose(course.fractions[np.isin(course.time, series[0].time)], expected)


def test_a_takeover_by_a_bottleneck_first_shows_after_it():
    history = [Epoch(Model("B", gamma=0, mitosis=True), steps=2, population=10)]
    history.append(Epoch(steps=1, population=1))
    start = Genomes(asexual=[0] * 5, sexual=[[0, 0]] * 5)
    course = Ensemble(history, replicates=20, start=start, seed=1).run()
    assert course.takeover_fraction.tolist() == [0, 0, 0, course.sexual_fraction[-1]]
    assert 0 < course.takeover_fraction[-1] < 1


def test_what_cannot_vary_has_no_error_and_one_replicate_has_no_spread():
    course = Ensemble(BOTTLENECK, replicates=7, seed=1).run()
    assert course.fractions_error[0].max() == course.mean_m_error[0, 0] == 0
    assert course.mean_m.mask[0].tolist() == [False, True]
    single = Ensemble(BOTTLENECK, replicates=1, seed=1).run()
    assert single.sexual_fraction_spread.mask.all()
    assert single.mean_m_error.mask.all()


@pytest.mark.slow
def test_memory_grows_neither_with_the_replicates_nor_with_the_steps_of_a_spread():
    def course(size):
        Ensemble([Epoch(Model("A"), steps=4000, population=5)], replicates=size).run(workers=1)

    def spread(size):
        options = {"population": 100, "replicates": 1, "seed": 1, "spread": True, "warn": False}
        simulate(Model("B", gamma=0.1, sigma=0.05), steps=40_000 * size, **options)

    def peak(run, size):
        tracemalloc.start()
        try:
            run(size)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    for run, large in ((course, 80), (spread, 50)):
        run(1)  # loads the engine
        assert peak(run, large) < 1.5 * peak(run, 5)


@pytest.mark.slow
def test_neither_workers_nor_an_executor_change_a_digit():
    ensemble, fractions = Ensemble(TAKEOVER, replicates=200, seed=1), []
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        others = ensemble.run(workers=3), ensemble.run(executor=pool, progress=fractions.append)
    for name, values in vars(ensemble.run(workers=1)).items():
        assert all(bytes(values) == bytes(getattr(other, name)) for other in others), name
    assert (fractions == sorted(fractions), fractions[-1]) == (True, 1)


def test_too_many_records_or_epochs_are_refused_before_they_are_built():
    with pytest.raises(ValueError, match=r"125,000 records, got 1, .* 8000065"):
        Ensemble([Epoch(Model("A"), steps=10**12)])
    with pytest.raises(ValueError, match=r"history .* 124,999"):
        Ensemble([Epoch(Model("A"), steps=1)] * 10**6)
