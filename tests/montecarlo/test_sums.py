"""The estimator's values are unbiased, and its errors are the scatter of those values."""

import numpy as np
import pytest

from montecarlo._statistics import Sums, estimate, summed

RUNS = 4000


def assert_honest(found, truth):
    assert abs(found.value.mean() - truth) < 4 * found.value.std() / np.sqrt(RUNS)
    assert np.sqrt((found.error**2).mean()) == pytest.approx(found.value.std(), rel=0.1)


def test_a_ratio():
    random = np.random.default_rng(1)
    weights = random.poisson(200, (30, RUNS)).astype(float)
    totals = random.binomial(weights.astype(int), 0.3).astype(float)
    assert_honest(estimate(totals, weights), 0.3)
    parts = (summed(totals[part], weights[part], weights[part] > 0) for part in np.s_[:7, 7:])
    merged = Sums(*map(np.add, *parts))
    np.testing.assert_allclose(merged.estimate(), estimate(totals, weights), rtol=1e-9)


def test_a_variance_of_samples_that_are_alike_within_a_replicate():
    random = np.random.default_rng(2)
    samples = 50 + random.normal(size=(20, RUNS, 1)) + random.normal(size=(20, RUNS, 5))
    assert_honest(estimate(samples.sum(axis=2), 5, (samples**2).sum(axis=2)), 2)
    plain = samples.transpose(1, 0, 2).reshape(RUNS, -1).var(axis=1)
    assert abs(plain.mean() - 2) > 4 * plain.std() / np.sqrt(RUNS)


def test_a_variance_between_replicates_with_a_long_tail():
    x = np.random.default_rng(3).exponential(size=(300, RUNS))
    assert_honest(Sums(*summed(x**2, x, x > 0)).variance(), 1)


def test_what_is_undefined_is_nan_and_what_cannot_vary_has_no_error():
    assert np.isnan([estimate([0, 0], [0, 0]), estimate([])]).all()
    assert np.isnan(estimate([3, 0], [2, 0]).error)
    assert estimate([0.1, 0.3 / 3, 0.7 / 7]).error == estimate([0.3] * 2, 3, [0.03] * 2).value == 0
