"""The other rules of mutation at sizes that the exact chain cannot reach."""

import math

import numpy as np
import pytest
from oracle import ASEXUAL, SEXUAL, Chain
from routes import ROUTES, forced

from meanfield import Model
from montecarlo import Genomes, Plan, Simulation
from montecarlo._population.observing import DEATHS, weights


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("mutation", "gamma"), [("poisson", 0.2), ("poisson", 10), ("single", 1)])
def test_each_locus_mutates_at_its_rate(route, mutation, gamma):
    """Many blocks of hits, on loci up to the last."""
    rules = {"gamma": gamma, "mutation": mutation, "back_mutation": 0.25}
    model = Model("B", loci=64, survival_curve=[1] * 65, **rules)
    size, steps = 1000, 12
    start = Genomes(asexual=np.zeros(size, np.uint64), sexual=np.zeros((size, 2), np.uint64))
    with forced(route):
        run = Simulation(model, start=start, seed=1)
        run.advance(steps)
    for strands, count in ((run.genomes.asexual, 1), (run.genomes.sexual, 2)):
        rate = 1.25 * gamma / 64
        kept = math.exp(-rate) if mutation == "poisson" else 1 - rate / count
        share, weight = (1 - kept**steps) / 1.25, np.bitwise_count(strands)
        error = math.sqrt(64 * share * (1 - share) / weight.size)
        assert weight.mean() == pytest.approx(64 * share, abs=4 * error)


@pytest.mark.parametrize(
    ("mutation", "gamma"), [("single", 0.6), ("poisson", 0.6), ("poisson", 10)]
)
def test_a_surveyed_load_is_the_chance_to_die_in_the_next_step(mutation, gamma):
    rules = {"mutation": mutation, "back_mutation": 0.3, "dominance": 0.4, "cost": 0.1}
    model = Model("B", gamma=gamma, beta=1, mu=2, loci=3, **rules)
    for kind, first, second in [(ASEXUAL, 0b001, 0b001), (SEXUAL, 0b011, 0b001), (SEXUAL, 7, 0)]:
        exact = dict(Chain(model, 1).fates((kind, first, second), False, False))[()]
        cell = kind, (first & second).bit_count(), (first ^ second).bit_count(), DEATHS
        assert weights(model)[cell] == pytest.approx(exact, rel=1e-9)


def test_runs_are_no_shorter_for_a_rate_above_one():
    one, ten = (Plan(Model("A", gamma=gamma, mutation="poisson")) for gamma in (1, 10))
    assert (ten.burn_in, ten.transient, ten.steps) == (one.burn_in, one.transient, one.steps)
