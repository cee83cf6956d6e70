import dataclasses
import inspect
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from cases import every_variant, model_of
from scipy import stats

from meanfield import Model, fixed_point
from montecarlo import (
    AsexualsLostError,
    AsexualsLostWarning,
    DriftWarning,
    Genomes,
    Plan,
    Simulation,
    simulate,
)

MODEL = Model("B", gamma=0.05, sigma=0.01)
SHORT = {"population": 200, "burn_in": 100, "transient": 1500, "steps": 500, "seed": 5}


def test_a_replicate_is_the_same_alone_in_a_batch_and_on_any_workers():
    one, many = (
        simulate(MODEL, replicates=5, workers=1, **SHORT),
        simulate(MODEL, workers=4, **SHORT),
    )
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


def test_frames_have_the_columns_of_a_fixed_point():
    frame = simulate(MODEL, **SHORT).to_frame()
    assert list(frame) == list(fixed_point(MODEL, closure="pool").to_frame())
    assert frame.percent.sum() == pytest.approx(100)


def test_a_drawn_seed_is_recorded_and_what_is_undefined_is_none():
    arguments = {**SHORT, "seed": None, "replicates": 1, "warn": False}
    result = simulate(Model("asexual", gamma=0.1), **arguments)
    np.testing.assert_array_equal(simulate(**vars(result.plan), warn=False).asexual, result.asexual)
    assert result.seed != simulate(result.model, **arguments).seed
    assert result.sexual_fraction_error is result.mean_m_sexual is result.asexual_error is None


@pytest.mark.filterwarnings("ignore::montecarlo.DriftWarning")
def test_lost_replicates_are_counted_and_kept_out_of_the_averages():
    model = Model("B", gamma=0.01, sigma=0.85)
    with pytest.warns(AsexualsLostWarning, match=r"\d of 10 replicates lost"):
        result = simulate(model, population=100, burn_in=0, transient=100, steps=1500, seed=1)
    assert result.outcome == "partly_lost"
    assert sorted([*result.lost, *result.by_replicate]) == list(range(10))
    assert result.asexual.sum() + result.sexual_fraction == pytest.approx(1)
    replicate, step = next(iter(result.lost.items()))
    with pytest.raises(AsexualsLostError, match=f"step {step:,}"):
        Simulation(model, population=100, seed=1, replicate=replicate).advance(1600)


def test_nothing_is_averaged_when_all_are_lost():
    with pytest.warns(AsexualsLostWarning, match="10 of 10 .* in step 101"):
        result = simulate(Model("B", sigma=1), **SHORT)
    assert result.outcome == "asexuals_lost"
    with pytest.raises(AsexualsLostError, match="nothing to average"):
        result.to_frame()


@pytest.mark.parametrize("replicates", [1, 10])
def test_a_window_that_has_not_settled_warns(replicates):
    with pytest.warns(DriftWarning, match="sexual share still moves"):
        simulate(Model("A", gamma=0.01), replicates=replicates, transient=0, steps=3000, seed=1)


@every_variant
def test_default_lengths_outlast_the_relaxation(variant):
    result = simulate(model_of(variant, gamma=0.01, sigma=1e-4), population=300, seed=1)
    assert result.drift is None
    assert result.plan.transient > 20 * fixed_point(result.model, closure="pair").relaxation_time
    assert Plan(dataclasses.replace(result.model, gamma=0.001)).steps == 10 * result.plan.steps


def test_an_exception_in_the_caller_stops_an_endless_run():
    def interrupt(fraction):
        raise KeyboardInterrupt("stop")

    with pytest.raises(KeyboardInterrupt, match="stop"):
        simulate(MODEL, steps=10**14, progress=interrupt)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (Model("A", gamma=0), {}, "gamma must be large enough .* got 0"),
        (Model("A", gamma=1e-300), {"steps": 5}, "gamma must be large enough .* got 1e-300"),
        (MODEL, {"steps": 0}, "steps .* got 0"),
        (MODEL, {"replicates": 1.5}, "replicates .* got 1.5"),
        (MODEL, {"workers": 0}, "workers .* got 0"),
        (MODEL, {"steps": 10**9, "record_every": 1}, "record_every must be at least 3,200"),
        (
            Model("asexual"),
            {"conversion_steps": 5},
            "conversion_steps needs strategy A or B, got 5",
        ),
        (MODEL, {"conversion_steps": -1}, "conversion_steps .* got -1"),
        (MODEL, {"precision": 0}, "precision .* got 0"),
        (MODEL, {"precision": 1}, "precision .* got 1"),
        (MODEL, {"precision": float("nan")}, "precision .* got nan"),
        (MODEL, {"precision": 0.1, "replicates": 1}, "replicates must be at least 2 .* got 1"),
        (MODEL, {"precision": 0.1, "max_events": 0}, "max_events .* got 0"),
        (MODEL, {"max_events": -1}, "max_events .* got -1"),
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
    with pytest.raises(TypeError, match=r"seed .* Generator or SeedSequence, got '1'"):
        Plan(MODEL, seed="1")


def test_a_result_shows_its_answer():
    result = simulate(MODEL, record_every=50, **SHORT)
    share, error = re.search(r"sexual share (\S+) ± (\S+)%", repr(result)).groups()
    assert float(error) == pytest.approx(100 * result.sexual_fraction_error, rel=0.05)
    assert float(share) == pytest.approx(100 * result.sexual_fraction, abs=float(error) / 10)
    assert len(repr(result)) < 140
    assert f"<td>{share} ± {error}%</td>" in result._repr_html_()
    series = result.series[0]
    last = f"{100 * series.sexual_fraction[-1]:.4g}%"
    assert f"10 records, steps 1,650 to 2,100; last: sexual share {last}" in repr(series)
    assert f"<td>2,100</td><td>{last}</td>" in series._repr_html_()


def test_a_result_without_an_answer_still_shows_itself():
    lost = simulate(Model("B", sigma=1), record_every=50, warn=False, **SHORT)
    assert repr(lost) == "<Result, asexuals_lost: steps to a loss 1, N = 200, 10 replicates>"
    assert "nothing to average" in lost._repr_html_()
    assert repr(lost.series[0]) == "<Series of no records>"
    assert "<tbody></tbody>" in lost.series[0]._repr_html_()
    alone = simulate(Model("asexual", gamma=0), replicates=1, **SHORT)
    assert repr(alone) == "<Result, ok: sexual share 0%, ⟨m⟩_a 0, N = 200, 1 replicate>"


def test_a_result_pickled_by_version_0_2_still_works():
    old = pickle.loads((Path(__file__).parents[1] / "stored/1/result.pickle").read_bytes())
    model = Model("A", gamma=0.1, mu=1.5, loci=2)
    assert vars(old.plan) == vars(
        Plan(model, population=200, replicates=2, seed=1, steps=old.plan.steps)
    )
    assert (old.status, old.note, old.precision, old.takeovers) == ("ok", "", None, {})
    assert old.takeover_fraction is old.takeover_time is None
    assert old.to_frame().percent.sum() == pytest.approx(100)
    assert "sexual share" in repr(old)
    assert "2 records" in repr(old.series[0])
    with pytest.raises(ValueError, match="stored without records"):
        old.records()


def test_help_shows_the_options_of_a_plan_and_a_misspelt_one_is_refused_by_name():
    shown = inspect.signature(simulate).parameters
    assert inspect.signature(Plan).parameters.keys() < shown.keys()
    assert "options" not in shown
    with pytest.raises(TypeError, match=r"simulate\(\).*'replicats'"):
        simulate(Model("A"), replicats=3)


def test_warnings_point_at_the_caller():
    start = Genomes(asexual=[0] * 20)
    with pytest.warns(UserWarning, match="settled") as caught:
        simulate(Model("asexual", gamma=0.01), start=start, transient=0, steps=32, seed=1)
    assert {warning.filename for warning in caught} == {__file__}
