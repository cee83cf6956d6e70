"""Replicates, their averages and their arguments."""

import dataclasses
import functools
import inspect
import re
import threading

import numpy as np
import pytest
from cases import every_variant, model_of
from scipy import stats

from meanfield import Epoch, Model, fixed_point
from montecarlo import (
    AsexualsLostError,
    AsexualsLostWarning,
    Ensemble,
    Genomes,
    Plan,
    ReferenceSimulation,
    Simulation,
    simulate,
    worker_count,
)

MODEL = Model("B", gamma=0.05, sigma=0.01)
SHORT = {"population": 200, "burn_in": 100, "transient": 1500, "steps": 500, "seed": 5}


def test_a_replicate_is_the_same_alone_in_a_batch_and_on_any_workers():
    one = simulate(MODEL, replicates=5, workers=1, **SHORT)
    many = simulate(MODEL, workers=4, **SHORT)
    alone = Simulation(MODEL, population=200, seed=5, replicate=2, burn_in=100)
    alone.advance(1600)
    average = alone.record(500).counts.sum(axis=0) / (200 * 500)
    np.testing.assert_array_equal(one.by_replicate[2], average)
    np.testing.assert_array_equal(many.by_replicate[2], average)
    assert not np.array_equal(many.by_replicate[1], average)


def test_averages_and_errors_follow_from_the_series():
    result = simulate(MODEL, record_every=1, **SHORT)
    shares = [series.sexual_fraction.mean() for series in result.series]
    assert result.series[0].time[[0, -1]].tolist() == [1601, 2100]
    assert result.sexual_fraction == pytest.approx(np.mean(shares))
    assert result.sexual_fraction_error == pytest.approx(stats.sem(shares))
    means = [series.mean_m_sexual.mean() for series in result.series]
    assert result.mean_m_sexual_error == pytest.approx(stats.sem(means), rel=0.1)
    sparse = simulate(MODEL, record_every=70, **SHORT)
    np.testing.assert_array_equal(sparse.series[3].counts, result.series[3].counts[69::70])
    np.testing.assert_array_equal(sparse.sexual, result.sexual)
    assert list(result.to_frame()) == list(fixed_point(MODEL, closure="pool").to_frame())
    assert result.to_frame().percent.sum() == pytest.approx(100)


def test_a_drawn_seed_is_recorded_and_what_is_undefined_is_none():
    arguments = {**SHORT, "seed": None, "replicates": 1, "warn": False}
    result = simulate(Model("asexual", gamma=0.1), **arguments)
    np.testing.assert_array_equal(simulate(**vars(result.plan), warn=False).asexual, result.asexual)
    assert result.seed != simulate(result.model, **arguments).seed
    assert result.sexual_fraction_error is result.mean_m_sexual is result.asexual_error is None


@every_variant
def test_default_lengths_outlast_the_relaxation(variant):
    result = simulate(model_of(variant, gamma=0.01, sigma=1e-4), population=300, seed=1)
    assert result.drift is None
    assert result.plan.transient > 20 * fixed_point(result.model, closure="pair").relaxation_time
    assert Plan(dataclasses.replace(result.model, gamma=0.001)).steps == 10 * result.plan.steps


def test_runs_are_no_shorter_for_a_rate_above_one():
    one, ten = (Plan(Model("A", gamma=gamma, mutation="poisson")) for gamma in (1, 10))
    assert (ten.burn_in, ten.transient, ten.steps) == (one.burn_in, one.transient, one.steps)


def test_an_exception_in_the_caller_ends_an_endless_run_and_its_threads():
    def interrupt(fraction):
        raise KeyboardInterrupt("stop")

    before = set(threading.enumerate())
    ensemble = Ensemble([Epoch(MODEL, steps=10**12)], record_every=10**12)
    for endless in (functools.partial(simulate, MODEL, steps=10**14), ensemble.run):
        with pytest.raises(KeyboardInterrupt, match="stop"):
            endless(workers=2, progress=interrupt)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (Model("A", gamma=0), {}, "gamma .* got 0"),
        (Model("A", gamma=1e-300), {"steps": 5}, "gamma .* got 1e-300"),
        (MODEL, {"steps": 0}, "steps .* got 0"),
        (MODEL, {"replicates": 1.5}, "replicates .* got 1.5"),
        (MODEL, {"workers": 0}, "workers .* got 0"),
        (MODEL, {"steps": 10**9, "record_every": 1}, "record_every .* 3,200"),
        (Model("asexual"), {"conversion_steps": 5}, "conversion_steps .* got 5"),
        (MODEL, {"precision": 1}, "precision .* got 1"),
        (MODEL, {"precision": float("nan")}, "precision .* got nan"),
        (MODEL, {"precision": 0.1, "replicates": 1}, "replicates .* got 1"),
        (MODEL, {"precision": 0.1, "max_events": 0}, "max_events .* got 0"),
        (MODEL, {"checkpoint": {}, "record_every": 5}, "checkpoint .* got record_every=5"),
        (MODEL, {"reuse": [], "precision": 0.1}, "reuse .* got precision=0.1"),
        (MODEL, {"reuse": [], "record_every": 9}, "reuse .* got record_every=9"),
    ],
)
def test_bad_arguments_are_named(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate(model, **arguments)


@pytest.mark.parametrize(
    "source",
    [np.random.default_rng, np.random.SeedSequence, np.random.PCG64, np.random.RandomState],
)
def test_a_numpy_seed_becomes_a_whole_number_that_repeats_the_run(source):
    result = simulate(MODEL, **{**SHORT, "seed": source(3)})
    assert type(result.seed) is int
    assert result.seed == Simulation(MODEL, seed=source(3)).seed != Plan(MODEL, seed=source(4)).seed
    np.testing.assert_array_equal(simulate(**vars(result.plan)).sexual, result.sexual)


def test_a_generator_moves_on_a_sequence_does_not_and_siblings_differ():
    generator, sequence = np.random.default_rng(1), np.random.SeedSequence(2)
    assert Plan(MODEL, seed=generator) != Plan(MODEL, seed=generator)
    assert Plan(MODEL, seed=sequence) == Plan(MODEL, seed=sequence)
    family = [sequence, *sequence.spawn(20), *generator.spawn(20)]
    assert len({Plan(MODEL, seed=member).seed for member in family}) == len(family)


def test_a_result_shows_its_answer():
    result = simulate(MODEL, record_every=50, **SHORT)
    share, error = re.search(r"sexual share (\S+) ± (\S+)%", repr(result)).groups()
    assert float(error) == pytest.approx(100 * result.sexual_fraction_error, rel=0.05)
    assert float(share) == pytest.approx(100 * result.sexual_fraction, abs=float(error) / 10)
    assert len(repr(result)) < 140
    assert f"<td>{share} ± {error}%</td>" in result._repr_html_()
    series = result.series[0]
    last = f"{100 * series.sexual_fraction[-1]:.4g}%"
    assert all(last in shown for shown in (repr(series), series._repr_html_()))


@pytest.mark.parametrize("options", [{}, {"precision": 0.01, "replicates": 10}])
def test_a_result_without_an_answer_still_shows_itself(options):
    with pytest.warns(AsexualsLostWarning, match="10 of 10 .* step 101") as caught:
        lost = simulate(Model("B", sigma=1), record_every=50, **SHORT, **options)
    assert {warning.filename for warning in caught} == {__file__}
    for shown in (lost.outcome, repr(lost), lost._repr_html_()):
        assert "asexuals_lost" in shown
    assert all((repr(lost.series[0]), lost.series[0]._repr_html_()))
    with pytest.raises(AsexualsLostError):
        lost.to_frame()
    assert "share 0%" in repr(simulate(Model("asexual", gamma=0), replicates=1, **SHORT))


def test_help_shows_the_options_of_a_plan_and_a_misspelt_one_is_refused_by_name():
    shown = inspect.signature(simulate).parameters
    assert inspect.signature(Plan).parameters.keys() < shown.keys()
    assert "options" not in shown
    with pytest.raises(TypeError, match=r"simulate\(\).*'replicats'"):
        simulate(Model("A"), replicats=3)


LARGE = [np.linspace(0, 1, 999), [[0.5] * 999, [0.5]], "x" * 999, -(10**999)]
#: Each with the arguments that it cannot do without.
CALLS = [
    *((call, {"model": MODEL}) for call in (Simulation, ReferenceSimulation, Plan, simulate)),
    (Plan, {"model": MODEL, "precision": 0.01}),
    (Simulation(MODEL).enter_epoch, {}),
    (Simulation(MODEL).advance, {}),
    (Simulation(MODEL).record, {"steps": 1}),
    (Genomes, {"asexual": [0]}),
    (worker_count, {}),
    (Ensemble([Epoch(MODEL, steps=1)]).run, {}),
]
FLAGS = {"warn", "waiting", "survey"}  # anything is true or false


@pytest.mark.parametrize(("call", "needed"), CALLS)
def test_an_error_names_the_argument_and_never_prints_a_long_value(call, needed):
    for name in inspect.signature(call).parameters.keys() - FLAGS:
        for value in LARGE:
            with pytest.raises((TypeError, ValueError), match=name) as raised:
                call(**needed | {name: value})
            assert len(str(raised.value)) < 250, name
