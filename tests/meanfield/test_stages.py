"""The derivative and the noise of each stage of `pair`, against the step and the simulation."""

import copy
import functools
import math

import numpy as np
import pytest
from scipy import stats

from meanfield import Model, State
from meanfield._genetics import meiosis
from meanfield._genetics.classes import class_counts, strand_classes
from meanfield._numerics.arrays import flatten, normalised, unflatten
from meanfield.closures._base import Densities
from meanfield.closures.pair import step as stages
from meanfield.fluctuations import NoisyCycle, NoisyStep
from montecarlo import ReferenceSimulation

LOCI, SAMPLES = 3, 1500
CLASSES = strand_classes(LOCI, ordered=False)
COUNTS = Densities(np.array([240.0, 160, 200, 120]), 60.0 + 20 * (np.arange(CLASSES.size) % 3))
POPULATION = int(flatten(COUNTS).sum())
START = Densities(*(counts / POPULATION for counts in COUNTS))
ALL = np.ones(len(flatten(START)), bool)


def quiet(**changes):
    """A model in which nothing happens but these changes."""
    return Model("B", **{"gamma": 0, "loci": LOCI, "beta": math.inf, "mu": 4} | changes)


#: Those with m = 3 are spared. They are all alike, so cloning them adds no noise.
SPARING = {"sigma": 1, "activation_curve": (1, 1, 1, 0)}
#: In all but the last two, one stage alone is left to chance.
STAGES = {
    "mutate": quiet(gamma=0.6),
    "activate and self": quiet(sigma=0.5, parthenogenesis=1, crossover=0.5),
    "mate": quiet(**SPARING),
    "siblings": quiet(**SPARING, offspring=2),
    "recombined siblings": quiet(**SPARING, offspring=2, crossover=0.7),
    "refill": quiet(survival_curve=(1, 0, 1, 1)),
    "mitosis": quiet(survival_curve=(1, 0, 1, 1), mitosis=True),
    "removal": quiet(sigma=1, activation_curve=(0, 0, 0, 1), offspring=10),
    "a whole step": quiet(gamma=0.4, sigma=0.4, beta=1, cost=0.1, parthenogenesis=0.3),
    "a whole step above N": quiet(gamma=0.4, sigma=0.4, beta=1, offspring=5, dominance=0.5),
}


def noisy_step(model):
    cycle = stages.PairCycle(model, converting=True, all_deaths=True)
    return NoisyStep(NoisyCycle(cycle, ALL), START)


@pytest.mark.parametrize("stage", STAGES)
def test_the_derivative_is_that_of_the_step(stage):
    cycle, at = stages.PairCycle(STAGES[stage], converting=True), flatten(START)
    nudges = 1e-6 * (np.eye(len(at))[1:] - np.eye(len(at))[0])

    def step(vector):
        return flatten(cycle.step(*unflatten(vector, START)))

    differences = np.array([step(at + x) - step(at - x) for x in nudges])
    jacobian = noisy_step(STAGES[stage]).derivative()
    assert 2 * nudges @ jacobian.T == pytest.approx(differences, abs=1e-13)


@functools.cache
def sampled(stage):
    """The counts by class after each of many single steps from one population."""
    start = State(haploids=COUNTS.haploids, pairs=CLASSES.table(COUNTS.diploids))
    first = ReferenceSimulation(STAGES[stage], population=POPULATION, start=start, seed=1)
    counts = []
    for _ in range(SAMPLES):
        run = copy.deepcopy(first, {id(x): x for x in (first.random, first.model)})
        run.advance()
        counts.append(np.append(run.counts[0], class_counts(CLASSES, run.genomes.sexual)))
    return np.cov(counts, rowvar=False)


def p_value(stage):
    """Of the sampled covariance, in the coordinates in which the theory's is the identity."""
    step = noisy_step(STAGES[stage])
    theory = step.refill.covariance(step.before_refill(np.zeros((len(ALL),) * 2)), ALL)
    variances, axes = np.linalg.eigh(POPULATION * theory)
    found, free = axes.T @ sampled(stage) @ axes, variances > 1
    if (found.diagonal()[~free] > 2).any() or variances.min() < -1e-9:
        return 0
    size, deviations = free.sum(), np.sqrt(variances[free])
    misfit = found[np.ix_(free, free)] / np.outer(deviations, deviations) - np.eye(size)
    return stats.chi2.sf(SAMPLES / 2 * (misfit**2).sum(), size * (size + 1) / 2)


@pytest.mark.slow
@pytest.mark.parametrize("stage", STAGES)
def test_the_noise_is_that_of_sampled_steps(stage):
    assert p_value(stage) > 1e-4


def mates_with_replacement(monkeypatch):
    def excess(self, parents, kept):
        """What makes the offspring a multinomial sample."""
        gametes = self._gametes @ parents
        law = self._classes.at_random(*[normalised(gametes)] * 2)
        by_parent = self.derivative(self.pairing, gametes) @ self._gametes.toarray()
        return by_parent * parents @ by_parent.T - parents.sum() / 2 * np.outer(law, law)

    monkeypatch.setattr(stages.Mating, "excess", excess)


def unrelated_siblings(monkeypatch):
    def law(classes, twice, kept):
        gametes = sum(np.bincount(weights, twice, LOCI + 1) for weights in (classes.k1, classes.k2))
        return np.outer(*[classes.at_random(gametes / 2, gametes / 2)] * 2)

    monkeypatch.setattr(stages, "sibling_classes", law)


def siblings_that_share_only_weights(monkeypatch):
    monkeypatch.setattr(meiosis, "_basis", meiosis._basis.__wrapped__)  # past its cache
    monkeypatch.setattr(meiosis, "_hahn_polynomials", lambda classes: np.ones((1, classes.size)))


def refill_noise_times(factor):
    def change(monkeypatch):
        right = stages.Refill.covariance
        monkeypatch.setattr(
            stages.Refill, "covariance", lambda self, *args: factor(self) * right(self, *args)
        )

    return change


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stage", "spoil"),
    [
        ("mate", mates_with_replacement),
        ("recombined siblings", unrelated_siblings),
        ("siblings", siblings_that_share_only_weights),
        # Removal with replacement, and cloning without.
        ("removal", refill_noise_times(lambda refill: refill.pool)),
        ("mitosis", refill_noise_times(lambda refill: 1 - refill.vacancies / refill.pool)),
    ],
)
def test_a_wrong_noise_is_caught(stage, spoil, monkeypatch):
    spoil(monkeypatch)
    assert p_value(stage) < 1e-8
