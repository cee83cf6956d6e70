"""The fast engine against the reference engine, and against the `pair` closure at large N."""

import dataclasses
import functools

import numpy as np
import pytest
from cases import every_variant, model_of
from routes import ROUTES, forced
from scipy import stats

from meanfield import Model, fixed_point
from montecarlo import Genomes, ReferenceSimulation, Simulation, simulate

pytestmark = pytest.mark.statistical

SIGNIFICANCE = 1e-4
# Near the threshold, so that even slow rates give deaths and matings at once.
START = Genomes(asexual=[0b1, 0b110, 0b1011, 0b11100] * 50, sexual=[[0b111, 0b11111], [1, 3]] * 50)


def observations(engine, model, steps, runs, start=START):
    """For each run, the time averages of the counts of either kind and of their mutations."""
    rows, start = [], Genomes(asexual=start.asexual) if model.strategy == "asexual" else start
    for replicate in range(runs):
        run, total = engine(model, start=start, seed=11, replicate=replicate), 0
        for _ in range(5):
            run.advance(steps // 5)
            total = total + run.counts
        rows.append([total[1].sum(), *(total @ np.arange(model.loci + 1)), *total[:, 3]])
    return np.array(rows)


def agreement(fast, reference):
    """The Bonferroni p-value of the largest difference, in standard errors between runs."""
    # The fast engine's many runs give the variance, which is the same if the engines are.
    error = fast.std(axis=0, ddof=1) * np.sqrt(1 / len(fast) + 1 / len(reference))
    difference = abs(fast.mean(axis=0) - reference.mean(axis=0))
    scores = difference / np.maximum(error, 1e-9)
    return len(scores) * 2 * stats.t.sf(scores.max(), len(fast) - 1)


@every_variant
@pytest.mark.parametrize("beta", [2, 10])
@pytest.mark.parametrize(("rate", "steps"), [(1e-3, 400), (0.3, 20)])
def test_fast_engine_matches_the_reference(variant, beta, rate, steps):
    model = model_of(variant, gamma=rate, sigma=rate, beta=beta)
    reference = observations(ReferenceSimulation, model, steps, 25)
    assert agreement(observations(Simulation, model, steps, 200), reference) > SIGNIFICANCE


RULES = {"dominance": 0.2, "crossover": 0.5, "parthenogenesis": 0.2}
RULES |= {"offspring": 4, "mitosis": True}
BOTH = Genomes(asexual=START.asexual.repeat(2), sexual=START.sexual.repeat(3, axis=0))
#: Each fills several blocks of random numbers in a step, which the exact chain's cases cannot.
CROWDS = {
    "asexual": (Model("asexual", gamma=0.6, beta=1), Genomes(asexual=START.asexual.repeat(3))),
    "paper": (Model("B", gamma=0.7, sigma=0.6, beta=2, mu=5), BOTH),
    "all rules": (Model("B", gamma=0.7, sigma=0.7, beta=2, **RULES), BOTH),
}


@functools.cache
def crowd_by_the_reference(name):
    return observations(ReferenceSimulation, CROWDS[name][0], 5, 300, CROWDS[name][1])


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", CROWDS)
def test_each_path_matches_the_reference_in_a_crowd(route, name):
    with forced(route):
        fast = observations(Simulation, CROWDS[name][0], 5, 500, CROWDS[name][1])
    assert agreement(fast, crowd_by_the_reference(name)) > SIGNIFICANCE


@pytest.mark.parametrize(("rate", "steps", "factor"), [(1e-3, 400, 1.5), (0.3, 20, 1.2)])
def test_that_comparison_catches_a_wrong_rate(rate, steps, factor):
    model = model_of("B", gamma=rate, sigma=rate)
    wrong = dataclasses.replace(model, gamma=factor * rate, sigma=factor * rate)
    reference = observations(ReferenceSimulation, model, steps, 25)
    assert agreement(observations(Simulation, wrong, steps, 200), reference) < SIGNIFICANCE


@every_variant
@pytest.mark.parametrize("gamma", [0.01, 0.3])
def test_large_populations_match_pair_within_a_fifth_of_a_point(variant, gamma):
    model = model_of(variant, gamma=gamma, sigma=gamma / 10)
    lengths = {"burn_in": 0, "transient": round(80 / gamma), "steps": round(100 / gamma)}
    result = simulate(model, population=100_000, replicates=4, seed=1, **lengths)
    simulated = np.array([result.asexual, result.sexual])
    assert max(result.asexual_error.max(), result.sexual_error.max()) < 0.001

    def distance(closure):
        point = fixed_point(model, closure=closure)
        return abs(simulated - [point.asexual, point.sexual]).max()

    assert distance("pair") < 0.002
    if variant in ("A", "B"):
        assert distance("pool") > 0.02
