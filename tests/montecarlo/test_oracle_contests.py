"""Trials of a contest against the exact chain, and wrong rules of the allele against it too."""

import contextlib
import functools
import itertools
from collections import Counter
from typing import NamedTuple

import numpy as np
import pytest
from oracle import ACTIVE, MUTANT, exact_trial, individual, p_value, population_of
from routes import ROUTES, forced
from test_oracle import REFERENCE_RUNS, SIGNIFICANCE, is_caught, rewinder
from wrong_rules import WRONG_ALLELES

from meanfield import Model
from montecarlo import AsexualsLostError, Genomes
from montecarlo._alleles import ReferenceContest
from montecarlo._engine.arrays import Trial
from montecarlo._engine.tables import engine_rules

pytestmark = pytest.mark.slow


class Case(NamedTuple):
    resident: Model
    mutant: Model
    start: Genomes
    steps: int
    mutants: int = 1
    heterozygous: bool = False
    shifts: bool = False


def case(resident, mutant, start, steps, mutants=1, **shared):
    """Each side is a strategy, or a dictionary of what it has for itself."""
    for_all = "gamma", "beta", "mu", "loci", "mutation", "back_mutation"
    common = {k: v for k, v in shared.items() if k in for_all}
    sides = [{"strategy": side} if isinstance(side, str) else side for side in (resident, mutant)]
    models = [Model(**(common if s["strategy"] == "asexual" else shared) | s) for s in sides]
    return Case(*models, start, steps, mutants)


def b(sigma, **more):
    return {"strategy": "B", "sigma": sigma, **more}


WARM = {"gamma": 0.2, "beta": 1.5, "mu": 1, "loci": 1}
MILD = {**WARM, "mu": 2.2}
SAFE = {"gamma": 0, "beta": 50, "mu": 3}
SLOW = {"gamma": 0.01, "beta": 3, "mu": 2, "loci": 1}
HAPLOIDS = Genomes(asexual=[0, 0, 1])
MIXED = Genomes(asexual=[0, 1], sexual=[[0, 1]])
WAITING = Genomes(asexual=[0, 1], sexual=[[0, 1]], waiting=True)
OPPOSITES = Genomes(asexual=[], sexual=[[0, 0], [1, 1]])
BREEDING = {**SAFE, "loci": 1, "offspring": 2, "mitosis": True}
EVERY_RULE = {"dominance": 0.5, "crossover": 0.5, "parthenogenesis": 0.3, "cost": 0.1}

CASES = {
    "A among B": case(b(0.3), "A", MIXED, 2, **WARM),
    "two mutants": case("A", b(0.4), WAITING, 2, mutants=2, **WARM),
    "sex among asexuals": case("asexual", b(0.6), HAPLOIDS, 3, 2, **MILD, mitosis=True),
    "asexuals among sex": case(b(0.7), "asexual", WAITING, 3, **MILD, offspring=3),
    "heredity": case(b(0.1), b(0.3, hereditary=True), MIXED, 2, **MILD),
    "heterozygotes": case(b(1), b(0.3), OPPOSITES, 3, **BREEDING),
    "linkage": case(b(1), b(1), OPPOSITES, 2, **BREEDING),
    "crossover": case(b(1), b(1), OPPOSITES, 2, **BREEDING, crossover=0.7),
    "all rules": case(
        "A", b(0.8, activation_curve=[0.3, 1]), WAITING, 2, **WARM, **EVERY_RULE, offspring=2
    ),
    "slow": case("A", b(0.03), WAITING, 30, **SLOW),
    "haploids": case("asexual", "asexual", HAPLOIDS, 4, **WARM),
    "haploids, slow": case("asexual", "asexual", HAPLOIDS, 30, 2, **SLOW),
}

# Modifiers, heterozygous mutants and shifts.
HYBRIDS = Genomes(asexual=[], sexual=[[0, 1], [0, 1]])
POISSON = {"mutation": "poisson", "back_mutation": 0.3}
MUTATOR = {"strategy": "asexual", "gamma": 0.9}
EACH_RATE = b(0.8, gamma=0.9, crossover=1, parthenogenesis=0.8)
ONE_STRAND = {
    "one strand": case(b(1), b(1), HYBRIDS, 1, **BREEDING),
    "mutator": case(b(0), b(0, gamma=1), OPPOSITES, 1, 2, **BREEDING),
    "more crossover": case(b(1), b(1, crossover=1), HYBRIDS, 1, 2, **BREEDING),
    "more parthenogenesis": case(b(1), b(1, parthenogenesis=1), HYBRIDS, 1, **BREEDING),
    "all modifiers": case(b(0.5), EACH_RATE, WAITING, 1, 2, **MILD, **POISSON, mitosis=True),
}
CASES |= {name: each._replace(heterozygous=True) for name, each in ONE_STRAND.items()}
CASES |= {
    "an asexual's breeding": case(MUTATOR, EACH_RATE | {"gamma": 0.1}, HAPLOIDS, 2, 2, **MILD),
    "haploid mutator": case("asexual", MUTATOR, HAPLOIDS, 2, **WARM, **POISSON),
    "shifts": case(b(0.3), "A", WAITING, 2, **MILD)._replace(shifts=True),
    "shifts, slow": case("A", b(0.03), WAITING, 4, **SLOW)._replace(shifts=True),
}


@functools.cache
def exact(name):
    resident, mutant, start, steps, mutants, *options = CASES[name]
    return exact_trial(population_of(start), resident, mutant, mutants, steps, *options)


def reference_samples(engine, name):
    resident, mutant, start, steps, mutants, heterozygous, shifts = CASES[name]
    run = engine(resident, start=start, seed=1)
    rewind = rewinder(run)
    while True:
        rewind()
        run.introduce(mutant, mutants, heterozygous)
        with contextlib.suppress(AsexualsLostError):
            while run.time < steps and 0 < run.frequency < 1:
                if shifts and run.time:
                    run.enter_epoch(shift=1)
                run.advance()
        strands = np.column_stack([run.first, run.second]) | np.uint64(MUTANT) * run.alleles
        statuses = np.where(run.active, ACTIVE, run.sexual)[run.alive].tolist()
        members = map(individual, statuses, *strands[run.alive].T.tolist())
        ended = run.lost_at if 0 < run.frequency < 1 else run.time
        yield tuple(sorted(members)), ended, run.takeover_at


def marked(trial):
    """The engine's allele fills all bits above the loci. Unless it has been torn, one stays."""
    genomes, whole = trial.genomes(), trial.allele
    asexual, sexual = (
        np.where(each & whole == whole, each & ~whole | np.uint64(MUTANT), each)
        for each in (genomes.asexual, genomes.sexual)
    )
    return Genomes(asexual=asexual, sexual=sexual, waiting=genomes.waiting)


def fast_agreement(name, runs):
    resident, mutant, start, steps, mutants, heterozygous, shifts = CASES[name]
    rules, random = engine_rules(resident, len(start), True, True, mutant), np.random.default_rng(1)
    seen, chances = [], Counter()
    for _ in range(runs):
        trial = Trial(rules, start, mutants, random, heterozygous)
        for time in range(1, steps) if shifts else ():
            trial.advance(time)
            if not trial.is_over:
                trial.shift()
        trial.advance(steps)
        seen.append((population_of(marked(trial)), trial.time if trial.is_over else None))
    for (population, ended, _), chance in exact(name).items():
        chances[population, ended] += chance
    return p_value(seen, chances)


@pytest.mark.statistical
@pytest.mark.parametrize("name", CASES)
def test_fast_engine_follows_the_exact_chain(name):
    assert fast_agreement(name, 3000) > SIGNIFICANCE


WITH_SEX = ["all rules", "asexuals among sex", "slow", "all modifiers", "mutator"]
WITHOUT = ["haploids", "haploids, slow", "haploid mutator"]


@pytest.mark.parametrize(
    ("route", "name"),
    [(r, name) for r in ROUTES for name in (WITHOUT if r in ("clonal", "skipping") else WITH_SEX)],
)
def test_each_path_follows_the_exact_chain(route, name):
    with forced(route):
        assert fast_agreement(name, 2000) > SIGNIFICANCE


@pytest.mark.statistical
@pytest.mark.parametrize("name", [name for name in CASES if "slow" not in name])
def test_reference_engine_follows_the_exact_chain(name):
    seen = list(itertools.islice(reference_samples(ReferenceContest, name), REFERENCE_RUNS))
    assert p_value(seen, exact(name)) > SIGNIFICANCE


@pytest.mark.parametrize(("wrong", "name"), WRONG_ALLELES)
def test_a_wrong_rule_fails(wrong, name):
    assert is_caught(reference_samples(wrong, name), exact(name))
