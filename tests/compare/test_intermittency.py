"""The criteria for the paper's strange attractor, on made-up data, and its explanation."""

import numpy as np
import pytest

from compare._paper import intermittency, setups
from compare._paper.intermittency import Window, critical_sigma, peak_count
from compare._paper.runner import Runner
from meanfield import Model


def mixture(width, **weights):
    """10,000 steps around each centre `at_K`, in the given proportions."""
    rng = np.random.default_rng(1)
    centres = [float(name.removeprefix("at_").replace("_", ".")) for name in weights]
    chosen = rng.choice(centres, 10_000, p=np.array([*weights.values()]) / sum(weights.values()))
    return abs(chosen + width * rng.standard_normal(len(chosen)))


@pytest.mark.parametrize(
    ("means", "peaks"),
    [
        pytest.param(np.full(100, 3.0), 1, id="at rest"),
        pytest.param(np.zeros(100), 1, id="at the wild type"),
        pytest.param(mixture(0.05, at_2_45=1), 1, id="across two bins"),
        pytest.param(mixture(0.5, at_2=1), 1, id="broad"),
        pytest.param(np.linspace(1, 3, 10_000), 1, id="flat"),
        pytest.param(mixture(0.35, at_2=1, at_3=1), 1, id="a shallow dip"),
        pytest.param(mixture(0.1, at_2=1, at_3=30), 1, id="too small a second peak"),
        pytest.param(mixture(0.2, at_2=1, at_3=1), 2, id="a deep dip"),
        pytest.param(np.repeat([0.0, 3.0], 50), 2, id="equal peaks at both ends"),
        pytest.param(mixture(0.1, at_2=105, at_3=455), 2, id="unequal peaks"),
        pytest.param(mixture(0.1, at_1=1, at_2=3, at_3=2), 3, id="three"),
    ],
)
def test_one_peak_is_told_from_several(means, peaks):
    assert peak_count(means) == peaks


def test_a_window_is_split_only_if_both_populations_are():
    one, two = mixture(0.1, at_3=1), mixture(0.1, at_2=1, at_3=1)
    answers = [intermittency.is_split(Window(a, s)) for a in (one, two) for s in (one, two)]
    assert answers == [False, False, False, True]


def test_the_critical_sigma_is_the_first_crossing_of_one_half():
    shares = iter([(0.001, (0, 0)), (0.01, (0.25, 0.04)), (1, (0.75, 0.03)), (2, (0.1, 0))])
    assert critical_sigma(shares) == pytest.approx((0.1, 0.1 * np.log(100) / 0.5 * 0.025))
    assert next(shares)[0] == 2


@pytest.mark.parametrize("shares", [(0.1, 0.4), (0.6, 0.9), (0.6, 0.4, 0.9)])
def test_no_critical_sigma_is_made_up_outside_the_range(shares):
    assert critical_sigma((2.0**k, (share, 0.01)) for k, share in enumerate(shares)) is None


def test_in_phase_is_told_from_out_of_phase():
    angle = np.linspace(0, 20 * np.pi, 1000)
    lags = [
        intermittency.correlation(Window(np.sin(angle), np.sin(angle - lag)))
        for lag in (0.3, 1.6, 3)
    ]
    assert [value > intermittency.IN_PHASE for value in lags] == [True, False, False]
    assert intermittency.correlation(Window(np.sin(angle), np.ones(1000))) == 0


def test_both_populations_must_be_at_the_wild_type_together():
    early, late = np.array([3, 0.2, 3, 3]), np.array([3, 3, 0.2, 3])
    assert intermittency.reaches_wild_type(Window(early, early))
    assert not intermittency.reaches_wild_type(Window(early, late))
    assert not intermittency.reaches_wild_type(Window(early + 0.5, early + 0.5))


def test_theta_is_interpolated_as_a_power_of_sigma():
    thetas = [(sigma, (0.03 / sigma, 0)) for sigma in (0.001, 0.01, 0.1, 1)]
    assert intermittency.unit_theta(thetas) == pytest.approx((0.03, 0))
    assert intermittency.unit_theta(thetas[:2]) is None


def test_a_walk_weighs_each_m_by_its_viable_genotypes():
    weights = intermittency.walk(Model("B", loci=6, mu=3))
    counted = np.bincount([m for genotype in range(64) if (m := genotype.bit_count()) < 3])
    np.testing.assert_allclose(weights, counted / counted.sum())


def test_an_inbred_population_walks_and_an_outbred_one_does_not():
    runs = [setups.windows(ratio, population=100) for ratio in (2, 0.02)]
    inbred, outbred = Runner(seed=1).watch(runs)
    expected = intermittency.walk(runs[0].model)[3]

    def errors_off(run):
        share, error = run.average(lambda window: np.mean(window.asexual > 2.5))
        return abs(share - expected) / error

    assert errors_off(inbred) < 6 < errors_off(outbred)  # Student's t at p = 2e-4
    diversities = [run.average(lambda window: window.diversity)[0] for run in (inbred, outbred)]
    assert diversities[0] < 1 < diversities[1]
