"""The spread of one simulated population, and its correlation time."""

import tracemalloc

import numpy as np
import pytest

from meanfield import Epoch, Model, spread
from montecarlo import Ensemble, Plan, PrecisionWarning, simulate
from montecarlo._statistics.fluctuations import Sampler, fluctuations

MODEL = Model("B", gamma=0.1, sigma=0.05)
SHORT = {"population": 100, "replicates": 3, "seed": 1, "warn": False}


def test_the_means_are_the_same_numbers_and_the_spread_is_that_of_the_series():
    plain, both = simulate(MODEL, **SHORT), simulate(MODEL, **SHORT, spread=True, record_every=1)
    for name in ("sexual_fraction", "load_sexual", "diversity", "mean_m_asexual_variance_error"):
        assert getattr(plain, name) == getattr(both, name), name
    assert plain.sexual_fraction_sd is plain.correlation_time is plain.asexual_sd is None
    assert both.records() == simulate(MODEL, **SHORT, spread=True).records()
    shares = np.array([series.sexual_fraction for series in both.series])
    variance = shares.var() + plain.sexual_fraction_error**2
    assert both.sexual_fraction_sd == pytest.approx(np.sqrt(variance))
    cells = np.array([series.counts[:, 0, 2] / 100 for series in both.series])
    assert both.asexual_sd[2] == pytest.approx(cells.std(), rel=0.01)
    change = ((shares[:, 7:] - shares[:, :-7]) ** 2).mean() / 2
    assert both.autocorrelation([7])[0].item() == pytest.approx(1 - change / variance)
    assert both.autocorrelation([10**6])[0].mask.all()
    with pytest.raises(ValueError, match="needs a run with spread=True"):
        plain.autocorrelation([1])


@pytest.mark.statistical
def test_the_errors_are_honest_for_a_process_whose_answer_is_known():
    from scipy.signal import lfilter

    plan, memory, sd, runs = Plan(MODEL, steps=4000, replicates=8, seed=1), 0.95, 0.01, 60
    random, found, of_blocks = np.random.default_rng(1), [], []
    for _ in range(runs):
        noise = random.normal(0, sd * np.sqrt(1 - memory**2), (plan.replicates, plan.steps + 300))
        shares, sums = 0.5 + lfilter([1], [1, -memory], noise)[:, 300:], []
        for share in shares:
            counts, sampler = np.zeros((plan.steps, 2, 16), np.int64), Sampler(plan)
            counts[:, :, 0] = 1e9 * np.column_stack([1 - share, share])
            for piece in np.array_split(counts, 3):
                sampler.add(piece)
            sums.append(sampler.sums())
        estimates = fluctuations(plan, sums).estimates
        found.append([estimates["sexual_fraction_sd"], estimates["correlation_time"]])
        of_blocks.append(shares.reshape(-1, plan.steps // 16).mean(axis=1).std())
    values, errors = np.transpose(found, (2, 1, 0))
    truth, scatter = [sd, 0.5 + memory / (1 - memory)], values.std(axis=1, ddof=1)
    assert (abs(values.mean(axis=1) - truth) < 4 * scatter / np.sqrt(runs)).all()
    assert (abs(np.log(errors.mean(axis=1) / scatter)) < 4 / np.sqrt(2 * runs)).all()
    assert np.mean(of_blocks) < sd / 2


def test_it_agrees_with_the_theory():
    result, theory = simulate(MODEL, spread=True, seed=1), spread(MODEL)
    for name in ("sexual_fraction_sd", "correlation_time"):
        value, error = getattr(result, name), getattr(result, f"{name}_error")
        assert abs(value - getattr(theory, name)) < 4 * error < 0.6 * value, name
    assert result.spread_note is None


def test_a_short_run_is_warned_of_and_keeps_its_status():
    with pytest.warns(PrecisionWarning, match="the recorded window is too short for the spread"):
        result = simulate(Model("A", gamma=0.1), steps=200, spread=True, seed=1)
    assert (result.status, result.sexual_fraction_sd > 0) == ("ok", True)
    with pytest.raises(TypeError, match="spread must be True or False, got 'yes'"):
        simulate(MODEL, spread="yes")


def test_a_share_that_cannot_vary_has_no_correlation_time_and_no_warning():
    result = simulate(Model("asexual", gamma=0.1), population=100, spread=True, seed=1)
    assert (result.sexual_fraction_sd, result.correlation_time) == (0, None)
    assert (result.spread_note, result.asexual_sd[2] > 0) == (None, True)


def test_stored_replicates_without_a_spread_are_run_again():
    fresh, store = simulate(MODEL, **SHORT, spread=True), {}
    records = simulate(MODEL, **SHORT, checkpoint=store).records()
    for options in ({"reuse": records}, {"checkpoint": store}, {"reuse": fresh.records()[:2]}):
        assert simulate(MODEL, **SHORT, spread=True, **options).records() == fresh.records()
    precise = simulate(MODEL, **SHORT, spread=True, precision=0.01)
    assert precise.sexual_fraction_sd == pytest.approx(fresh.sexual_fraction_sd, rel=0.2)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_steps():
    def peak(steps):
        tracemalloc.start()
        try:
            simulate(MODEL, **SHORT | {"replicates": 1}, steps=steps, spread=True)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)  # loads the engine
    assert peak(2_000_000) < 1.5 * peak(200_000)


def test_a_courses_spread_has_the_error_of_a_standard_deviation():
    ensemble = Ensemble([Epoch(MODEL, steps=50)], replicates=200, record_every=50, seed=1)
    course = ensemble.run(survey=True)
    relative = course.sexual_fraction_spread_error[-1] / course.sexual_fraction_spread[-1]
    assert relative == pytest.approx(1 / np.sqrt(2 * 199), rel=0.25)
