"""Both engines against the exact chain, and wrong rules against the same test."""

import contextlib
import functools
import itertools
from typing import NamedTuple

import numba
import numpy as np
import pytest
from cases import VARIANTS, model_of
from oracle import ACTIVE, exact_outcomes, p_value, population_of
from routes import ROUTES, forced
from wrong_rules import WRONG_STEPS

from meanfield import Epoch, FullEpoch, Model
from montecarlo import AsexualsLostError, Genomes, ReferenceSimulation, Simulation
from montecarlo._engine.layout import STREAM

SIGNIFICANCE = 1e-4


class Case(NamedTuple):
    model: Model
    start: Genomes
    steps: int
    burn_in: int = 0
    conversion_steps: int | None = None
    then: tuple[Epoch, ...] = ()


WARM = {"gamma": 0.3, "sigma": 0.35, "beta": 1.5, "mu": 1.6, "loci": 2}
# Rare events, so that the fast engine thins deaths and passes over idle steps.
SLOW = {"gamma": 0.01, "sigma": 0.02, "beta": 5, "mu": 1.8, "loci": 2}
THINNED = {"gamma": 0.4, "sigma": 0.1, "beta": 0.7, "mu": 4, "loci": 2}
MIXED = Genomes(asexual=[0b00, 0b11], sexual=[[0b01, 0b11]])
WAITING = Genomes(asexual=[0b00, 0b01], sexual=[[0b10, 0b11]], waiting=True)
CROWD = Genomes(asexual=[0, 0, 1], sexual=[[0, 1], [1, 1], [0, 0]])

WITH_SEX = [variant for variant in VARIANTS if variant != "asexual"]
CASES = {variant: Case(model_of(variant, **WARM), MIXED, 3) for variant in WITH_SEX}
CASES |= {
    f"{variant}, slow": Case(model_of(variant, **SLOW), WAITING, 40, burn_in=7)
    for variant in WITH_SEX
}
CASES |= {
    "B, thinned": Case(model_of("B", **THINNED), MIXED, 4),
    "B, waiting": Case(model_of("B", **WARM), WAITING, 2),
    "B, several pairs": Case(Model("B", gamma=0.2, sigma=0.6, beta=2, mu=2, loci=1), CROWD, 1),
    "A, certain mutation": Case(Model("A", gamma=1, beta=1, mu=2, loci=2), MIXED, 3),
}

# The life-cycle rules, one at a time.
BUSY = {**WARM, "sigma": 0.6, "mu": 2.5}
HYBRIDS = Genomes(asexual=[0b000], sexual=[[0b000, 0b111], [0b001, 0b100]])
CROSSING = {"hereditary": True, "gamma": 0, "beta": 1, "mu": 5, "loci": 3}
FULL = Genomes(asexual=[0, 1], sexual=[[0, 0], [1, 1], [0, 1], [0, 0], [1, 1]], waiting=True)
DIPLOIDS = Genomes(asexual=[], sexual=[[0b00, 0b01], [0b11, 0b01], [0b10, 0b01]])
CURVED = {"activation_curve": [0.1, 1, 0.4]}
CASES |= {
    "dominance, A": Case(Model("A", **{**WARM, "sigma": 0, "mu": 1.4}, dominance=0.7), MIXED, 3),
    "dominance, B": Case(Model("B", **WARM, dominance=0.6), WAITING, 2),
    "rising curve": Case(Model("B", **WARM, survival_curve=[0.6, 0.3, 0.98]), MIXED, 3),
    "free crossover": Case(Model("A", **CROSSING, crossover=0.6), HYBRIDS, 1),
    "one cut": Case(Model("A", **CROSSING, crossover=0.6, cuts="one"), HYBRIDS, 1),
    "parthenogenesis": Case(Model("B", **BUSY, parthenogenesis=0.5), WAITING, 2),
    "selfing": Case(Model("A", **CROSSING, parthenogenesis=0.7), HYBRIDS, 1),
    "two offspring": Case(Model("B", **BUSY, offspring=2), MIXED, 2),
    "three offspring": Case(Model("B", **BUSY, offspring=3), MIXED, 2),
    "far above N": Case(Model("B", gamma=0, sigma=0.8, mu=3, loci=1, offspring=5), FULL, 1),
    "empty places": Case(Model("B", **{**BUSY, "mu": 1.5}, offspring=3), DIPLOIDS, 2),
    "activation curve": Case(Model("B", **BUSY, **CURVED, dominance=0.6), MIXED, 2),
    "curve, hereditary": Case(Model("B", **BUSY, **CURVED, hereditary=True), MIXED, 1),
    "cost": Case(Model("B", **BUSY, cost=0.3), WAITING, 1),
    "mitosis": Case(Model("B", **WARM, mitosis=True), WAITING, 2),
    "no asexuals": Case(Model("B", **WARM, mitosis=True), DIPLOIDS, 2),
    "conversion stops, A": Case(model_of("A", **WARM), MIXED, 3, 1, conversion_steps=1),
    "conversion stops, B": Case(Model("B", **{**BUSY, "gamma": 0.02}), MIXED, 3, 1, 1),
}

# And mixed.
EVERY_RULE = {"dominance": 0.5, "crossover": 0.7, "parthenogenesis": 0.3, "mitosis": True}
RISING = {**SLOW, "loci": 1, "mu": 0.9, "survival_curve": [0.97, 0.9995], **EVERY_RULE}
SHORT = Genomes(asexual=[0, 1], sexual=[[0, 1]], waiting=True)
CASES |= {
    "all rules, A": Case(
        model_of("A-hereditary", **WARM, **EVERY_RULE, offspring=2, cuts="one"), WAITING, 2, 0, 1
    ),
    "all rules, B": Case(
        Model("B", **WARM, **EVERY_RULE, offspring=3, survival_curve=[0.7, 0.95, 0.4]), MIXED, 2
    ),
    "all rules, A, slow": Case(model_of("A", **RISING), SHORT, 20, 3, 8),
    "all rules, B, slow": Case(Model("B", **RISING, offspring=3), SHORT, 30, 3, 12),
    "curve and cost, slow": Case(
        Model("B", **{**SLOW, "loci": 1, "mu": 1.9}, activation_curve=[0.3, 1], cost=0.02),
        SHORT,
        30,
    ),
    "empty places, slow": Case(
        Model("B", gamma=0.02, sigma=0.05, loci=1, survival_curve=[0.97, 0.9], offspring=3),
        Genomes(asexual=[], sexual=[[0, 0], [0, 1], [1, 1], [1, 1]]),
        25,
    ),
    "conversion stops, slow": Case(
        Model("B", **{**SLOW, "loci": 1, "mu": 0.9}), SHORT, 40, 7, conversion_steps=12
    ),
}

# For the paths of asexuals alone, and for skips that the scanned and the thinned compete to end.
HAPLOIDS = Genomes(asexual=[0b00, 0b01, 0b11, 0b10])
COMPETING = {"gamma": 0.003, "sigma": 0.01, "loci": 2, "survival_curve": [0.99, 0.93, 0.85]}
CASES |= {
    "haploids": Case(model_of("asexual", **WARM), HAPLOIDS, 3),
    "haploids, slow": Case(model_of("asexual", **SLOW), HAPLOIDS, 30),
    "haploids, slow deaths": Case(model_of("asexual", **COMPETING), HAPLOIDS, 12),
    "haploids until sex": Case(model_of("B", **WARM), Genomes(asexual=[0, 1, 3]), 3, burn_in=2),
    "B, slow deaths": Case(model_of("B", **COMPETING), MIXED, 10),
}

# The other rules of mutation.
POISSON, ONE_WAY = {"mutation": "poisson"}, {"mutation": "poisson", "back_mutation": 0}
WILD = Genomes(asexual=[0], sexual=[[0, 0], [0, 0]], waiting=True)
CASES |= {
    "poisson": Case(Model("B", **{**BUSY, "gamma": 0.7}, **POISSON), WILD, 1),
    "many hits": Case(Model("asexual", gamma=6, mu=7, loci=6, **ONE_WAY), Genomes(asexual=[0]), 1),
    "back mutation": Case(Model("B", **{**BUSY, "gamma": 0.8}, back_mutation=0.4), WAITING, 1),
    "both rules": Case(
        Model("B", **{**WARM, "gamma": 0.7}, **POISSON, back_mutation=0.3, dominance=0.5), MIXED, 2
    ),
    "one-way, slow": Case(Model("B", **{**SLOW, "loci": 1, "mu": 1.9}, **ONE_WAY), WILD, 30),
    "haploids, both rules": Case(
        model_of("asexual", **{**WARM, "gamma": 0.8}, **POISSON, back_mutation=0.3), HAPLOIDS, 2
    ),
    "haploids, one-way, slow": Case(model_of("asexual", **SLOW, **ONE_WAY), HAPLOIDS, 30),
}


def history(model, start, *epochs, steps=1):
    return Case(model, start, steps, then=tuple(Epoch(**{"steps": 1, **e}) for e in epochs))


# Each change between epochs.
ONE_LOCUS = {"gamma": 0.2, "sigma": 0.3, "beta": 1.5, "mu": 1.4, "loci": 1}
PLAIN, CLONING = Model("B", **ONE_LOCUS), Model("B", **ONE_LOCUS, mitosis=True)
ONE_OF_EACH = Genomes(asexual=[0], sexual=[[0, 0]])
LAZY = {"gamma": 0.02, "sigma": 0.03, "loci": 1, "survival_curve": [0.995, 0.9]}
CASES |= {
    "N falls": history(PLAIN, FULL, {"population": 3}, steps=0),
    "N falls, to a takeover": history(CLONING, SHORT, {"population": 2}),
    "N rises": history(PLAIN, SHORT, {"population": 5}),
    "N rises, with mitosis": history(
        PLAIN, ONE_OF_EACH, {"population": 4, "model": CLONING}, steps=0
    ),
    "shift": history(Model("B", gamma=0, sigma=0.2, mu=3, loci=3), HYBRIDS, {"shift": 2}, steps=0),
    "new model": history(PLAIN, SHORT, {"model": Model("A", gamma=0.1, beta=1, mu=1, loci=1)}),
    "a takeover is undone": history(CLONING, SHORT, {"model": PLAIN}, steps=2),
    "conversion off and on": history(
        PLAIN, Genomes(asexual=[0, 0, 1]), {"conversion": False}, {}, {"conversion": True}, steps=0
    ),
    # Each change comes amid skipped steps, whose future must be drawn anew.
    "history, slow": history(
        Model("asexual", **{**LAZY, "sigma": 0}),
        Genomes(asexual=[0, 0, 0]),
        {"shift": 1, "steps": 4},
        {"model": Model("B", **LAZY, offspring=3), "population": 4, "steps": 9},
        {"population": 3, "conversion": False, "steps": 5},
        steps=6,
    ),
}


@functools.cache
def exact(name):
    case = CASES[name]
    epochs = [FullEpoch(case.model, case.steps, len(case.start), 0, True), *case.then]
    return exact_outcomes(population_of(case.start), epochs, case.burn_in, case.conversion_steps)


def rewinder(run):
    """A function that puts a run back as it is now, but for its random stream.

    That is many times quicker than a new run. Records are copied as bytes, which is quicker too.
    """
    owners = [run, run._arrays] if isinstance(run, Simulation) else [run]
    attributes = [(vars(owner), dict(vars(owner))) for owner in owners]
    contents = []
    for name, value in vars(owners[-1]).items():
        if isinstance(value, np.ndarray):
            contents.append(value.view(np.uint8)[STREAM.itemsize * (name == "state") :])
    contents += [value for value in vars(run).values() if isinstance(value, list)]
    saved = [(content, content.copy()) for content in contents]

    def rewind():
        for current, first in attributes:
            current.clear()
            current.update(first)
        for current, first in saved:
            current[:] = first

    return rewind


def samples(engine, name):
    """Outcomes without end. Each run starts anew, where the last one left the random stream."""
    case = CASES[name]
    timing = {"burn_in": case.burn_in, "conversion_steps": case.conversion_steps}
    run = engine(case.model, start=case.start, seed=1, **timing)
    if isinstance(run, ReferenceSimulation):
        run.survival_chances()  # builds its tables, once for all
    rewind = rewinder(run)
    while True:
        rewind()
        with contextlib.suppress(AsexualsLostError):
            run.advance(case.steps)
            for epoch in case.then:
                changes = {"population": epoch.population, "conversion": epoch.conversion}
                run.enter_epoch(epoch.model, shift=epoch.shift, **changes)
                run.advance(epoch.steps)
        yield population_of(run.genomes), run.lost_at, run.takeover_at


def agreement(engine, name, runs):
    return p_value(list(itertools.islice(samples(engine, name), runs)), exact(name))


@pytest.mark.statistical
@pytest.mark.parametrize("name", CASES)
def test_fast_engine_follows_the_exact_chain(name):
    assert agreement(Simulation, name, 5000) > SIGNIFICANCE


WITH_SEX = ["A", "B, waiting", "B, slow deaths", "far above N", "empty places, slow"]
WITH_SEX += ["all rules, B", "all rules, A, slow"]
WITH_SEX += ["poisson", "back mutation", "both rules", "one-way, slow"]
WITHOUT = [name for name in CASES if name.startswith("haploids")]


@pytest.mark.parametrize(
    ("route", "name"),
    [(r, name) for r in ROUTES for name in (WITHOUT if r in ("clonal", "skipping") else WITH_SEX)]
    + [(route, "history, slow") for route in ("all thinned", "dense")],
)
@pytest.mark.slow
def test_each_path_follows_the_exact_chain(route, name):
    with forced(route):
        assert agreement(Simulation, name, 3000) > SIGNIFICANCE


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="needs NUMBA_BOUNDSCHECK=1")
def test_the_fast_engine_does_check_its_bounds():
    run = Simulation(Model("A", gamma=0.5), population=100, seed=1)
    run._arrays.haploids = run._arrays.haploids[:50]
    with pytest.raises(IndexError, match="out of bounds"):
        run.advance()


def from_a_first_pickle(model, *, start, seed, burn_in, conversion_steps):
    """As version 1 stored a run in a skip, with a future drawn that must now be forgotten."""
    fresh = Simulation(model, start=start, seed=seed).__getstate__()
    sizes = {"asexual": (2, 2), "sexual": (0, 0), "active": (0, 1)}
    ahead = {"idle_steps": 9, "mutation_gap": 5, "thinning_gap": 0, "activation_gap": 1}
    scalars = {"stream": fresh["scalars"]["stream"], "time": 0, "events": 0, "reprieves": 0}
    stored = {name: fresh[name] for name in ("model", "genomes", "histograms")}
    run = Simulation.__new__(Simulation)
    run.__setstate__(
        stored
        | {"format_version": 1, "settings": (len(start), seed, 0, burn_in)}
        | {"scalars": scalars | sizes | ahead}
    )
    return run


@pytest.mark.slow
def test_a_pickle_of_version_one_goes_on_by_the_exact_chain():
    assert agreement(from_a_first_pickle, "B, slow", 3000) > SIGNIFICANCE


REFERENCE_RUNS = 2000


@pytest.mark.statistical
@pytest.mark.parametrize("name", [name for name in CASES if "slow" not in name])
def test_reference_engine_follows_the_exact_chain(name):
    assert agreement(ReferenceSimulation, name, REFERENCE_RUNS) > SIGNIFICANCE


@pytest.mark.parametrize("name", ["A", "A-hereditary", "B", "B-hereditary"])
def test_the_cases_often_reach_waiting_and_loss(name):
    outcomes = exact(name)
    assert sum(outcomes.values()) == pytest.approx(1)
    assert sum(chance for (_, lost, _), chance in outcomes.items() if lost) > 0.1
    waiting = (p for (members, *_), p in outcomes.items() if members and members[-1][0] == ACTIVE)
    assert sum(waiting) > 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("wrong", "name"), WRONG_STEPS)
def test_a_wrong_rule_fails(wrong, name):
    assert is_caught(samples(wrong, name), exact(name))


def is_caught(outcomes, chances):
    seen = []
    while len(seen) < REFERENCE_RUNS:  # most show long before the right rules' number of runs
        seen += itertools.islice(outcomes, REFERENCE_RUNS // 8)
        if p_value(seen, chances) < SIGNIFICANCE / 8:
            return True
    return False


def test_the_replicates_of_a_seed_follow_the_exact_chain():
    case, seen = CASES["B, waiting"], []
    for replicate in range(3000):
        run = Simulation(case.model, start=case.start, seed=1, replicate=replicate)
        run.record(case.steps)
        seen.append((population_of(run.genomes), run.lost_at, run.takeover_at))
    assert p_value(seen, exact("B, waiting")) > SIGNIFICANCE
