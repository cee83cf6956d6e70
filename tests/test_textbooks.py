"""The results of docs/textbooks.md, against closed forms and calculations that share no code with
sexevo. Each comparison is also shown to reject a wrong rule."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom, hypergeom

from meanfield import Epoch, Model, fixed_point, invasion_rate
from montecarlo import Contest, Ensemble, run_trials, simulate

ONE_WAY = {"mutation": "poisson", "back_mutation": 0}
OBLIGATE_SEX = {"sigma": 1, "mitosis": True, "offspring": 2, "crossover": 1, "dominance": 0.5}
ERRORS = 4  # standard errors that chance may explain


def synergistic(e):
    return np.exp(-0.1 * e - 0.05 * e**2)


def multiplicative(e):
    return np.exp(-0.4 * e)


def clones(gamma, survival, loci=15):
    curve = survival ** np.arange(loci + 1)
    return Model("asexual", gamma=gamma, loci=loci, survival_curve=curve, **ONE_WAY)


def sexuals(gamma, curve):
    return Model("B", gamma=gamma, loci=20, survival_curve=curve, **OBLIGATE_SEX, **ONE_WAY)


def mutation_matrix(gamma, loci):
    """From i mutations on a strand to j: each intact locus is hit with the chance 1 − e^(−Γ/L)."""
    i, j = np.ogrid[: loci + 1, : loci + 1]
    return binom.pmf(j - i, loci - i, -np.expm1(-gamma / loci))


class RandomMating:
    """An infinite population of gametes, counted by their mutations, which lie at random loci."""

    def __init__(self, gamma, curve, crossover, loci=20):
        counts = np.arange(loci + 1)
        i, j, shared, k = np.ix_(counts, counts, counts, counts)
        overlap = hypergeom.pmf(shared, loci, i, j)
        halves = binom.pmf(k - shared, np.maximum(i + j - 2 * shared, 0), 0.5)
        self.recombined = (overlap * halves).sum(axis=2)
        self.whole = np.eye(loci + 1)[:, None, :]
        self.mutation = mutation_matrix(gamma, loci)
        self.survival = np.interp((counts[:, None] + counts) / 2, counts, curve(counts))
        self.gametes = np.eye(loci + 1)[0]
        for _ in range(1500):
            left = self.gametes @ self.passed_on(crossover)
            self.mean_survival = left.sum()
            self.gametes = left / self.mean_survival

    def passed_on(self, crossover):
        """From a gamete to those that carry its modifier allele a generation later."""
        meiosis = crossover * self.recombined + (1 - crossover) * self.whole
        mates = self.gametes @ self.mutation
        return self.mutation @ np.einsum("ij,ijk->ik", self.survival * mates, meiosis)

    def growth(self, crossover):
        """The rate of a rare allele whose heterozygotes have this crossover."""
        return np.log(np.linalg.eigvals(self.passed_on(crossover)).real.max() / self.mean_survival)


def step_of_clones(counts, mutation, survival, random):
    """Mutate, survive and refill populations that are rows of counts by class."""
    survivors = random.binomial(random.multinomial(counts, mutation).sum(axis=1), survival)
    alive = survivors.sum(axis=1)
    return survivors + random.multinomial(counts.sum(axis=1) - alive, survivors / alive[:, None])


@pytest.mark.parametrize("gamma", [0.1, 0.5, 2])
@pytest.mark.parametrize("survival", [0.2, 0.5])
def test_the_load_of_clones_is_haldanes_whatever_the_curve(gamma, survival):
    load = fixed_point(clones(gamma, survival), closure="pair").load_asexual
    assert load == pytest.approx(1 - np.exp(-gamma), rel=1e-8)


@pytest.mark.statistical
def test_the_simulated_load_of_clones_is_haldanes():
    def errors_off(model):
        result = simulate(model, population=5000, steps=100, replicates=16, seed=1, workers=1)
        return abs(result.load_asexual - (1 - np.exp(-0.5))) / result.load_asexual_error

    model = clones(0.5, 0.5)
    assert errors_off(model) < ERRORS
    assert errors_off(replace(model, mutation="single", back_mutation=1)) > 2 * ERRORS


@pytest.mark.slow
def test_sex_sheds_load_only_under_synergy():
    survival = {}
    for curve in synergistic, multiplicative:
        survival[curve] = 1 - fixed_point(sexuals(0.5, curve), closure="pair").load_sexual
        assert survival[curve] == pytest.approx(RandomMating(0.5, curve, 1).mean_survival, rel=1e-7)
    of_clones = np.exp(-2 * 0.5)
    assert survival[synergistic] > 1.25 * of_clones
    # The straight lines between whole e lie above the exponential, by at most this factor.
    assert of_clones < survival[multiplicative] < np.cosh(0.2) * of_clones


@pytest.mark.statistical
def test_the_simulated_load_under_synergy_is_that_of_random_mating():
    expected = 1 - RandomMating(0.5, synergistic, 1).mean_survival

    def errors_off(model):
        lengths = {"burn_in": 0, "transient": 100, "steps": 50}
        result = simulate(model, population=5000, **lengths, seed=1, workers=1, warn=False)
        return abs(result.load_sexual - expected) / result.load_sexual_error

    model = sexuals(0.5, synergistic)
    assert errors_off(model) < ERRORS
    assert errors_off(replace(model, crossover=0)) > 2 * ERRORS
    assert errors_off(replace(model, mutation="single")) > 2 * ERRORS


@pytest.mark.statistical
@pytest.mark.parametrize("population", [100, 1000])
def test_the_ratchet_turns_as_in_a_chain_of_counts(population):
    model, steps, replicates = clones(0.1, 0.98, loci=64), 500, 60
    mutation, random = mutation_matrix(0.1, 64), np.random.default_rng(1)
    counts = np.tile(population * np.eye(65, dtype=int)[0], (replicates, 1))
    for _ in range(steps):
        counts = step_of_clones(counts, mutation, model.survival_curve, random)
    least = (counts > 0).argmax(axis=1)

    def errors_off(model):
        history = [Epoch(model, steps=steps, population=population)]
        course = Ensemble(history, replicates=200, record_every=steps, seed=1).run(workers=1)
        error = np.hypot(course.least_m_error[-1], least.std(ddof=1) / np.sqrt(replicates))
        return abs(course.least_m[-1] - least.mean()) / error

    assert errors_off(model) < ERRORS
    assert errors_off(replace(model, mutation="single", back_mutation=1)) > ERRORS


@pytest.mark.parametrize("gamma", [0.1, 0.3, 1.5])
@pytest.mark.parametrize("survival", [0.5, 0.8])
def test_a_mutator_among_clones_loses_its_extra_rate(gamma, survival):
    resident = clones(0.2, survival)
    assert invasion_rate(resident, replace(resident, gamma=gamma)) == pytest.approx(0.2 - gamma)


def test_under_the_papers_rule_a_mutator_has_another_rate():
    resident = replace(clones(0.2, 0.8), mutation="single", back_mutation=1)
    assert invasion_rate(resident, replace(resident, gamma=0.3)) != pytest.approx(-0.1, rel=0.02)


@pytest.mark.statistical
def test_a_lower_rate_of_mutation_fixes_as_in_a_chain_of_counts():
    resident, population, mutants, trials = clones(0.2, 0.5, loci=8), 100, 3, 1000
    random, survival = np.random.default_rng(1), np.array(resident.survival_curve)
    counts = np.tile(population * np.eye(9, dtype=int)[0], (trials, 1))
    for _ in range(50):
        counts = step_of_clones(counts, mutation_matrix(0.2, 8), survival, random)
    chosen = np.array([random.multivariate_hypergeometric(row, mutants) for row in counts])
    counts, apart = np.hstack([counts - chosen, chosen]), np.zeros((9, 9))
    mutation = np.block([[mutation_matrix(0.2, 8), apart], [apart, mutation_matrix(0.1, 8)]])
    fixed = 0
    while len(counts):
        counts = step_of_clones(counts, mutation, np.tile(survival, 2), random)
        carriers = counts[:, 9:].sum(axis=1)
        fixed += (carriers == population).sum()
        counts = counts[(carriers > 0) & (carriers < population)]
    chance = fixed / trials

    def errors_off(gamma):
        options = {"population": population, "mutants": mutants, "burn_in": 0, "transient": 50}
        contest = Contest(
            resident, replace(resident, gamma=gamma), **options, trials=trials, seed=1
        )
        (found,) = run_trials([contest], workers=1)
        fixation, error = found.fixation
        error = np.hypot(error, np.sqrt(chance * (1 - chance) / trials))
        return abs(fixation - chance) / error

    assert errors_off(0.1) < ERRORS
    assert errors_off(0.15) > ERRORS  # as if a haploid had the mean of the two rates


@pytest.mark.slow
def test_more_crossover_is_favoured_under_synergy():
    rates = {}
    for curve in synergistic, multiplicative:
        resident = replace(sexuals(0.25, curve), crossover=0.5)
        rates[curve] = invasion_rate(resident, replace(resident, crossover=0.6))
        mating = RandomMating(0.25, curve, crossover=0.5)
        assert rates[curve] == pytest.approx(mating.growth(0.55), rel=1e-4)
        assert rates[curve] != pytest.approx(mating.growth(0.6), rel=0.1)  # a dominant modifier
    assert rates[synergistic] > 10 * abs(rates[multiplicative])
