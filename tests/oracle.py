"""The exact Markov chain of the six steps, for tiny N and L. It shares no code with the engines.

A population is a sorted tuple of individuals `(status, strand, strand)`. In a contest, a strand
with the mutant's allele has the bit `MUTANT`.
"""

import functools
import itertools
import math
from collections import Counter, defaultdict

import numpy as np
from scipy import stats

ASEXUAL, SEXUAL, ACTIVE = range(3)
MUTANT = 2**63


def individual(status, first, second):
    return status, min(first, second), max(first, second)


def population_of(genomes):
    members = [(ASEXUAL, strand, strand) for strand in genomes.asexual.tolist()]
    members += [individual(SEXUAL, *pair) for pair in genomes.sexual.tolist()]
    if genomes.waiting:
        members[-1] = (ACTIVE, *members[-1][1:])
    return tuple(sorted(members))


def has_asexuals(population):
    return any(status == ASEXUAL for status, _, _ in population)


def has_both_alleles(population):
    return len({strand & MUTANT for _, *strands in population for strand in strands}) == 2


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


def _between(curve, load):
    low, high = math.floor(load), math.ceil(load)
    return curve[low] + (load - low) * (curve[high] - curve[low])


class Chain:
    """The steps of one epoch, and the changes before them."""

    def __init__(self, model, size, mutant=None):
        self.size, self.contest = size, mutant is not None
        self.alleles = {0: model, MUTANT: mutant}
        self.model = mutant if self.contest and model.strategy == "asexual" else model
        for method in ("fates", "child", "first_three_steps", "mate", "cull", "refill"):
            setattr(self, method, functools.cache(getattr(self, method)))

    def survival(self, load):
        if self.model.survival_curve is None:
            return 1 / (math.exp(self.model.beta * (load - self.model.mu)) + 1)
        return _between(self.model.survival_curve, load)

    def activation(self, strand, status, load):
        """The chance that this strand's allele asks for."""
        model = self.alleles[strand & MUTANT]
        if model.hereditary and status == SEXUAL:
            return 1
        chance = {"asexual": 0, "A": int(load >= model.mu), "B": model.sigma}[model.strategy]
        return chance * _between(model.activation_curve, load) if model.activation_curve else chance

    def own(self, name, strands):
        """The mean of the values that its alleles ask for."""
        models = [self.alleles[strand & MUTANT] for strand in strands]
        if name != "gamma":  # without sex, a model has no say in breeding
            models = [self.model if model.strategy == "asexual" else model for model in models]
        return sum(getattr(model, name) for model in models) / 2

    def hit(self, strand):
        after = defaultdict(float)
        for bit in (1 << locus for locus in range(self.model.loci)):
            flips = self.model.back_mutation if strand & bit else 1
            after[strand ^ bit] += flips / self.model.loci
            after[strand] += (1 - flips) / self.model.loci
        return after

    def showered(self, strand, gamma):
        """After a Poisson number of hits."""
        after, now = defaultdict(float), {strand: 1}
        for hits in range(80):
            for each, chance in now.items():
                after[each] += chance * math.exp(-gamma) * gamma**hits / math.factorial(hits)
            now = _then(now, self.hit)
        return after

    def mutated(self, status, first, second):
        gamma = self.own("gamma", (first, second))
        if self.model.mutation == "poisson":
            ones, others = (self.showered(strand, gamma).items() for strand in (first, second))
            if status == ASEXUAL:
                return [((x, x), p) for x, p in ones]
            return [((x, y), p * q) for x, p in ones for y, q in others]
        genomes = [((first, second), 1 - gamma)]
        if status == ASEXUAL:
            return genomes + [((x, x), gamma * p) for x, p in self.hit(first).items()]
        genomes += [((x, second), gamma * p / 2) for x, p in self.hit(first).items()]
        return genomes + [((first, y), gamma * p / 2) for y, p in self.hit(second).items()]

    def fates(self, member, sex_is_on, converting):
        """Steps 1–3 and parthenogenesis, which each individual takes on its own."""
        model, (status, first, second) = self.model, member
        fates, alone = defaultdict(float), self.own("parthenogenesis", (first, second))
        for (x, y), chance in self.mutated(*member):
            load = (x & y & ~MUTANT).bit_count() + model.dominance * ((x ^ y) & ~MUTANT).bit_count()
            survival = self.survival(load) * (1 if status == ASEXUAL else 1 - model.cost)
            activation = (self.activation(x, status, load) + self.activation(y, status, load)) / 2
            activation *= {ASEXUAL: converting, SEXUAL: sex_is_on, ACTIVE: False}[status]
            fates[()] += chance * (1 - survival)
            fates[individual(status, x, y),] += chance * survival * (1 - activation)
            active = chance * survival * activation
            fates[individual(ACTIVE, x, y),] += active * (1 - alone)
            for child, factor in self.child((x, y), (x, y)):
                fates[child] += active * alone * factor
        return list(fates.items())

    def gametes(self, strands):
        """Each strand that a parent can pass on, with its chance."""
        loci, crossover = self.model.loci, self.own("crossover", strands)
        whole = [(side,) * loci for side in (0, 1)]
        if self.model.cuts == "free":
            mixed = list(itertools.product((0, 1), repeat=loci))
        else:
            cuts = itertools.product((0, 1), range(1, loci))
            mixed = [(side,) * cut + (1 - side,) * (loci - cut) for side, cut in cuts]
        gametes = defaultdict(float)
        for choices, chance in ((whole, 1 - crossover), (mixed, crossover)):
            for sides in choices:
                gamete = sum(strands[side] & 1 << locus for locus, side in enumerate(sides))
                linked = strands if choices is mixed else [strands[sides[0]]]
                for strand in linked:
                    gametes[gamete | strand & MUTANT] += chance / len(choices) / len(linked)
        return gametes.items()

    def child(self, mother, father):
        children = defaultdict(float)
        for (x, p), (y, q) in itertools.product(self.gametes(mother), self.gametes(father)):
            children[individual(SEXUAL, x, y),] += p * q
        return list(children.items())

    def first_three_steps(self, population, sex_is_on, converting):
        return _joined(self.fates(member, sex_is_on, converting) for member in population)

    def mate(self, population):
        active = [member for member in population if member[0] == ACTIVE]
        resting = tuple(member for member in population if member[0] != ACTIVE)
        pairings = Counter(
            (
                queue[len(queue) // 2 * 2 :],
                *sorted(tuple(sorted(pair)) for pair in zip(queue[::2], queue[1::2], strict=False)),
            )
            for queue in itertools.permutations(active)
        )
        result = defaultdict(float)
        for (odd, *pairs), ways in pairings.items():
            children = [self.child(mother[1:], father[1:]) for mother, father in pairs]
            born = _joined([[(resting + odd, 1)], *children * self.model.offspring])
            for after, chance in born.items():
                result[after] += chance * ways / math.factorial(len(active))
        return result

    def cull(self, population):
        kept = Counter(itertools.combinations(population, min(self.size, len(population))))
        return {after: ways / kept.total() for after, ways in kept.items()}

    def refill(self, population):
        cloned = (ASEXUAL, SEXUAL) if self.model.mitosis else (ASEXUAL,)
        parents = [member for member in population if member[0] in cloned]
        clone = [((parent,), 1 / len(parents)) for parent in parents]
        vacancies = self.size - len(population) if parents else 0
        return _joined([[(population, 1)], *[clone] * vacancies])

    def step(self, distribution, sex_is_on, converting):
        first = functools.partial(
            self.first_three_steps, sex_is_on=sex_is_on, converting=converting
        )
        for transition in (first, self.mate, self.cull, self.refill):
            distribution = _then(distribution, transition)
        return distribution

    def shift(self, population, loci):
        choices = list(itertools.combinations(range(self.model.loci), loci))
        result = defaultdict(float)
        for choice in choices:
            flips = sum(1 << locus for locus in choice)
            flipped = (individual(status, x ^ flips, y ^ flips) for status, x, y in population)
            result[tuple(sorted(flipped))] += 1 / len(choices)
        return result

    def introduce(self, population, mutants, heterozygous):
        choices = list(itertools.combinations(range(len(population)), mutants))
        result = defaultdict(float)
        for choice in choices:
            ways = [[((member,), 1)] for member in population]
            for place in choice:
                status, x, y = population[place]
                marked = [(x | MUTANT, y | MUTANT)]
                if heterozygous and status != ASEXUAL:
                    marked = [(x | MUTANT, y), (x, y | MUTANT)]
                ways[place] = [((individual(status, *each),), 1 / len(marked)) for each in marked]
            for after, chance in _joined(ways).items():
                result[after] += chance / len(choices)
        return result

    def enter(self, distribution, size_before, shift):
        distribution = _then(distribution, self.refill if self.size > size_before else self.cull)
        return _then(distribution, functools.partial(self.shift, loci=shift))

    def judged(self, outcomes, time, transition):
        """The outcomes after those that still run have made `transition`, at `time`."""
        running, result = defaultdict(dict), defaultdict(float)
        for (population, lost, takeover), chance in outcomes.items():
            if lost is None:
                running[takeover][population] = chance
            else:
                result[population, lost, takeover] += chance
        may_take_over = self.model.mitosis or self.model.offspring >= 3
        for earlier, populations in running.items():
            for population, chance in transition(populations).items():
                decided = time if self.contest and not has_both_alleles(population) else None
                if has_asexuals(population):
                    result[population, decided, earlier] += chance
                elif may_take_over and population:
                    result[population, decided, time if earlier is None else earlier] += chance
                else:
                    result[population, time, earlier] += chance
        return dict(result)


def exact_outcomes(start, history, burn_in=0, conversion_steps=None):
    """The distribution over (population, the step of the run's end, that of the takeover).

    `history` is a list of `Epoch`, of which the first has a model.
    """
    last_conversion = math.inf if conversion_steps is None else burn_in + conversion_steps
    outcomes, time = {(start, None, None): 1.0}, 0
    model, size, conversion = None, len(start), True
    for epoch in history:
        model, size_before, size = epoch.model or model, size, epoch.population or size
        conversion = conversion if epoch.conversion is None else epoch.conversion
        chain = Chain(model, size)
        enter = functools.partial(chain.enter, size_before=size_before, shift=epoch.shift)
        outcomes = chain.judged(outcomes, time, enter)
        for _ in range(epoch.steps):
            time += 1
            converting = conversion and burn_in < time <= last_conversion
            step = functools.partial(chain.step, sex_is_on=time > burn_in, converting=converting)
            outcomes = chain.judged(outcomes, time, step)
    return outcomes


def exact_trial(start, resident, mutant, mutants, steps, heterozygous=False, shifts=False):
    """As `exact_outcomes`, for a trial of a contest, which also ends when an allele is gone.

    With `shifts`, one comes after each step but the last.
    """
    chain = Chain(resident, len(start), mutant)
    introduce = functools.partial(chain.introduce, mutants=mutants, heterozygous=heterozygous)
    outcomes = chain.judged({(start, None, None): 1.0}, 0, lambda start: _then(start, introduce))
    for time in range(1, steps + 1):
        step = functools.partial(chain.step, sex_is_on=True, converting=True)
        outcomes = chain.judged(outcomes, time, step)
        if shifts and time < steps:
            enter = functools.partial(chain.enter, size_before=len(start), shift=1)
            outcomes = chain.judged(outcomes, time, enter)
    return outcomes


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
