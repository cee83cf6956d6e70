"""The finite closure against the simulation, where `pair` is far off."""

import math

import numpy as np
import pytest

from meanfield import Model, fixed_point, iterate
from meanfield.closures.finite import cycle, lineages, step
from montecarlo import Simulation, simulate

pytestmark = pytest.mark.statistical

REPLICATES = 16
SHORT = {"loci": 10, "mu": 3}
ERRORS = 4.5  # standard errors of 16 replicates: passed by chance once in 2,500 times


def simulated(model, population, mutations, **options):
    """A run in which each individual of each replicate meets so many mutations."""
    lengths = {"transient": round(100 / model.gamma), "steps": round(mutations / model.gamma)}
    run = {"population": population, "replicates": REPLICATES, "seed": 1, "workers": 1}
    return simulate(model, burn_in=0, warn=False, **lengths, **run, **options)


def distance(point, result):
    """The total variation, in points."""
    gaps = np.abs(point.asexual - result.asexual) + np.abs(point.sexual - result.sexual)
    return 50 * gaps.sum()


def noise(result):
    """The same if every cell were one standard error off."""
    return 50 * (result.asexual_error + result.sexual_error).sum()


@pytest.mark.parametrize(
    ("model", "population"),
    [
        (Model("A", gamma=1e-3), 1000),
        (Model("A", gamma=0.01, beta=math.inf, mu=3, loci=10), 100),
        (Model("B", gamma=0.01, sigma=0.01), 100),
        (Model("B", gamma=0.1, sigma=0.2, hereditary=True), 100),
        (Model("A", gamma=0.03, dominance=0.25), 100),
        (Model("A", gamma=0.03, back_mutation=0.25), 100),
        (Model("B", gamma=0.01, sigma=0.01, back_mutation=0.02), 100),
        (Model("B", gamma=0.01, sigma=0.01, survival_curve=lambda m: 0.999 * (m < 3) + 0.001), 100),
        (Model("B", gamma=0.01, sigma=0.01, crossover=1), 100),
        (Model("B", gamma=0.01, sigma=0.01, parthenogenesis=0.3), 100),
        (Model("B", gamma=0.02, sigma=0.02, parthenogenesis=0.3, crossover=0.5, **SHORT), 100),
        (Model("A", gamma=0.02, offspring=2, cost=0.002, **SHORT), 100),
        (Model("A", gamma=0.05, offspring=3, **SHORT), 100),
        (Model("B", gamma=0.02, sigma=0.05, activation_curve=lambda m: m > 1, **SHORT), 100),
    ],
)
def test_the_distribution_is_within_half_a_point(model, population):
    result = simulated(model, population, 2e5 / population)
    allowed = 0.5 + 3 * noise(result)
    assert distance(fixed_point(model, closure="finite", population=population), result) < allowed
    assert distance(fixed_point(model, closure="pair"), result) > allowed


def test_strong_inbreeding_needs_the_third_lineage(monkeypatch):
    model = Model("B", gamma=0.02, sigma=0.1)
    result = simulated(model, 100, 8000)
    by_three = distance(fixed_point(model, closure="finite", population=100), result)
    assert by_three < 0.5 + 3 * noise(result)
    monkeypatch.setattr(lineages, "MOST_FOR_THREE", -1)
    by_two = distance(fixed_point(model, closure="finite", population=100), result)
    assert by_two > by_three + noise(result)


def test_an_inbred_takeover_needs_selection_among_relatives(monkeypatch):
    model = Model("B", gamma=0.01, sigma=0.1, offspring=3, loci=8, mu=3)
    result = simulated(model, 50, 3000)
    allowed = 1 + 3 * noise(result)
    assert distance(fixed_point(model, closure="finite", population=50), result) < allowed
    monkeypatch.setattr(step, "among_relatives", lambda *_: 1.0)
    assert distance(fixed_point(model, closure="finite", population=50), result) > allowed


def test_chance_takes_the_last_few_asexuals(monkeypatch):
    model, run = Model("B", gamma=0.05, sigma=0.02, offspring=3, **SHORT), {"population": 100}
    result = simulated(model, 100, 500)
    assert result.sexual_fraction == pytest.approx(1)
    assert fixed_point(model, closure="finite", **run).sexual_fraction == pytest.approx(1)
    assert iterate(model, closure="finite", steps=400, **run).sexual_fraction[-1] > 0.995
    monkeypatch.setattr(step, "extinction", lambda count, loss: 0.0)
    assert fixed_point(model, closure="finite", **run).sexual_fraction < 0.98


def test_the_lone_hereditary_sexual_needs_the_echo(monkeypatch):
    model = Model("A", gamma=1e-3, hereditary=True)
    result = simulated(model, 1000, 200)
    share = pytest.approx(result.sexual_fraction, abs=ERRORS * result.sexual_fraction_error)
    assert fixed_point(model, closure="finite").sexual_fraction == share
    monkeypatch.setattr(cycle.FiniteCycle, "echo", lambda self, offspring: 0.0)
    assert fixed_point(model, closure="finite").sexual_fraction != share


def asexual_statistics(model, population, replicate):
    """One run's mean distance of two asexuals, and its variance of ⟨m⟩_a."""
    run = Simulation(model, population=population, seed=1, replicate=replicate)
    run.advance(round(100 / model.gamma))
    distances, means = [], []
    for _ in range(150):
        run.advance(round(8 / model.gamma))
        strands = run.genomes.asexual
        differences = np.bitwise_count(strands[:, None] ^ strands)
        distances.append(differences.sum() / len(strands) / (len(strands) - 1))
        means.append(np.bitwise_count(strands).mean())
    return np.mean(distances), np.var(means, ddof=1)


@pytest.mark.parametrize(
    "model",
    [Model("A", gamma=0.01), Model("B", gamma=0.01, sigma=0.01), Model("B", gamma=0.01, sigma=0.1)],
)
def test_diversity_and_the_variance_of_the_mean(model):
    samples = np.array([asexual_statistics(model, 100, index) for index in range(REPLICATES)])
    allowed = ERRORS * samples.std(axis=0, ddof=1) / math.sqrt(REPLICATES)
    for population, agrees in (100, True), (200, False):
        point = fixed_point(model, closure="finite", population=population)
        gaps = [point.diversity_asexual, point.mean_m_asexual_variance] - samples.mean(axis=0)
        assert (np.abs(gaps) < allowed).tolist() == [agrees] * 2


def test_the_course_in_time_with_conversion_switched_off():
    model, run = Model("A", gamma=0.1), {"population": 100, "steps": 300, "conversion_steps": 150}
    result = simulate(
        model, replicates=400, burn_in=0, transient=0, record_every=50, seed=1, warn=False, **run
    )
    shares = np.array([series.sexual_fraction for series in result.series])
    allowed = 0.005 + ERRORS * shares.std(axis=0, ddof=1) / math.sqrt(len(shares))
    for closure, agrees in ("finite", True), ("pair", False):
        path = iterate(model, closure=closure, record_every=50, **run)
        assert (np.abs(path.sexual_fraction[1:] - shares.mean(axis=0)) < allowed).all() == agrees
