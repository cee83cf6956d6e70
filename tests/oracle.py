"""The exact Markov chain of the six steps, for tiny N and L. It shares no code with the engines.

A population is a sorted tuple of individuals `(status, strand, strand)`.
"""

import functools
import itertools
import math
from collections import Counter, defaultdict

import numpy as np
from scipy import stats

ASEXUAL, SEXUAL, ACTIVE = range(3)


def individual(status, first, second):
    return status, min(first, second), max(first, second)


def population_of(genomes):
    members = [(ASEXUAL, strand, strand) for strand in genomes.asexual.tolist()]
    members += [individual(SEXUAL, *pair) for pair in genomes.sexual.tolist()]
    if genomes.waiting:
        members[-1] = (ACTIVE, *members[-1][1:])
    return tuple(sorted(members))


def is_lost(population):
    return not any(status == ASEXUAL for status, _, _ in population)


def _joined(choices):
    """The distribution of the union of independent draws, each a list of (members, chance)."""
    result = {(): 1.0}
    for choice in choices:
        grown = defaultdict(float)
        for (members, chance), (more, factor) in itertools.product(result.items(), choice):
            if factor:
                grown[tuple(sorted(members + more))] += chance * factor
        result = grown
    return result


def _then(distribution, transition):
    result = defaultdict(float)
    for population, chance in distribution.items():
        for after, factor in transition(population).items():
            result[after] += chance * factor
    return result


class Chain:
    def __init__(self, model, size):
        self.model, self.size = model, size
        self.fates = functools.cache(self.fates)
        self.first_three_steps = functools.cache(self.first_three_steps)
        self.mate = functools.cache(self.mate)
        self.refill = functools.cache(self.refill)

    def fates(self, member, sex_is_on):
        """Steps 1–3, which each individual takes on its own."""
        model, (status, first, second) = self.model, member
        bits = [1 << locus for locus in range(model.loci)]
        if status == ASEXUAL:
            mutants = [(first ^ bit, first ^ bit) for bit in bits]
        else:
            mutants = [(first ^ bit, second) for bit in bits]
            mutants += [(first, second ^ bit) for bit in bits]
        genomes = [((first, second), 1 - model.gamma)]
        genomes += [(mutant, model.gamma / len(mutants)) for mutant in mutants]
        fates = defaultdict(float)
        for (x, y), chance in genomes:
            m = (x & y).bit_count()
            survival = 1 / (math.exp(model.beta * (m - model.mu)) + 1)
            activation = {"asexual": 0, "A": m >= model.mu, "B": model.sigma}[model.strategy]
            if model.hereditary and status == SEXUAL:
                activation = 1
            activation *= sex_is_on
            fates[()] += chance * (1 - survival)
            fates[individual(status, x, y),] += chance * survival * (1 - activation)
            fates[individual(ACTIVE, x, y),] += chance * survival * activation
        return list(fates.items())

    def first_three_steps(self, population, sex_is_on):
        return _joined(self.fates(member, sex_is_on) for member in population)

    def mate(self, population):
        active = [member for member in population if member[0] == ACTIVE]
        resting = tuple(member for member in population if member[0] != ACTIVE)
        result = defaultdict(float)
        for queue in itertools.permutations(active):
            odd = queue[len(queue) // 2 * 2 :]
            children = [
                [((individual(SEXUAL, x, y),), 1 / 4) for x in mother[1:] for y in father[1:]]
                for mother, father in zip(queue[::2], queue[1::2], strict=False)
            ]
            for after, chance in _joined([[(resting + odd, 1)], *children]).items():
                result[after] += chance / math.factorial(len(active))
        return result

    def refill(self, population):
        parents = [member for member in population if member[0] == ASEXUAL]
        clone = [((parent,), 1 / len(parents)) for parent in parents]
        vacancies = self.size - len(population) if parents else 0
        return _joined([[(population, 1)], *[clone] * vacancies])

    def after(self, start, steps, burn_in=0):
        """The distribution over (population, the step of the asexuals' loss or None)."""
        running, ended = {start: 1.0}, {}
        for time in range(1, steps + 1):
            running = _then(
                running, functools.partial(self.first_three_steps, sex_is_on=time > burn_in)
            )
            running = _then(_then(running, self.mate), self.refill)
            for population in [population for population in running if is_lost(population)]:
                ended[population, time] = running.pop(population)
        return {(population, None): chance for population, chance in running.items()} | ended


def p_value(samples, exact):
    """Of Pearson's test that `samples` are drawn from `exact`; 0 if one of them is impossible."""
    seen = Counter(samples)
    if any(outcome not in exact for outcome in seen):
        return 0.0
    outcomes = sorted(exact, key=exact.get)
    expected = len(samples) * np.array([exact[outcome] for outcome in outcomes])
    observed = np.array([seen[outcome] for outcome in outcomes])
    # Rare outcomes share cells, so that each cell expects about 10 or more.
    cells = np.where(
        expected < 10, expected.cumsum() // 20, len(samples) + np.arange(len(expected))
    )
    cells = np.unique(cells, return_inverse=True)[1]
    return stats.chisquare(np.bincount(cells, observed), np.bincount(cells, expected)).pvalue
