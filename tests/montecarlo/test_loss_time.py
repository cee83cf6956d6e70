"""The mean steps until a replicate ends, also where only some have."""

from math import hypot

import numpy as np
import pytest

from meanfield import Model
from montecarlo import simulate
from montecarlo._statistics import mean_wait

MODEL = Model("B", gamma=0.1, sigma=0.5)


def run(population, steps, replicates=200, seed=1):
    sizes = {"population": population, "replicates": replicates}
    return simulate(MODEL, transient=0, steps=steps, seed=seed, warn=False, **sizes)


def test_it_is_the_plain_mean_if_all_ended_and_none_if_none_did():
    result = run(10, 5000, 20)
    waits = np.array(list(result.lost.values())) - result.plan.burn_in
    assert result.status == "asexuals_lost"
    assert result.loss_time == pytest.approx(waits.mean())
    assert result.loss_time_error == pytest.approx(waits.std(ddof=1) / 20**0.5)
    assert "loss" in repr(result)
    result = run(200, 20, 3)
    assert (result.loss_time, result.loss_time_error) == (None, None)


@pytest.mark.parametrize("ended", [[0], [50], [100], [7] * 8, [0] * 8, [100] * 8])
def test_few_or_equal_waits_give_a_number(ended):
    value, error = mean_wait(ended, 5, 100)
    assert np.mean(ended + [100] * 5) <= value < np.inf
    assert 0 <= error < np.inf


@pytest.mark.statistical
@pytest.mark.parametrize(("population", "short", "about"), [(20, 150, 300), (30, 3000, 6000)])
def test_a_short_run_foretells_one_in_which_all_end(population, short, about):
    cut, whole = run(population, short), run(population, 50 * about, seed=2)
    assert (len(cut.by_replicate) > 100, whole.by_replicate) == (True, {})
    margin = 3.9 * hypot(cut.loss_time_error, whole.loss_time_error)
    assert abs(cut.loss_time - whole.loss_time) < margin
    assert abs(whole.loss_time - about) < 3.9 * whole.loss_time_error
    of_the_lost = np.mean(list(cut.lost.values())) - cut.plan.burn_in
    assert whole.loss_time - of_the_lost > margin


@pytest.mark.statistical
def test_it_allows_for_a_slow_start_and_its_error_is_its_scatter():
    samples, limit = 400, 40
    waits = 10 + np.random.default_rng(1).geometric(1 / 30, (samples, 200))
    values, errors = np.transpose(
        [mean_wait(each[each <= limit].tolist(), sum(each > limit), limit) for each in waits]
    )
    margin = 3.9 * values.std() / samples**0.5
    assert abs(values.mean() - 40) < margin
    assert errors.mean() / values.std() == pytest.approx(1, abs=3.9 / (2 * samples) ** 0.5)
    exponential = np.minimum(waits, limit).sum() / (waits <= limit).sum()
    assert exponential - 40 > margin
