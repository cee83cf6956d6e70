"""Populations and replicates from a start of the user's."""

import functools
import itertools
import pickle
from collections import Counter

import numpy as np
import pytest
from oracle import p_value

from compare import side_by_side
from meanfield import Model, State
from montecarlo import DriftWarning, Genomes, Plan, ReferenceSimulation, Simulation, simulate

THREE_LOCI = Model("A", loci=3)


def pairs_of(cells):
    pairs = np.zeros((4, 4, 4))
    for cell, count in cells.items():
        pairs[cell] = count
    return pairs


@pytest.mark.parametrize("engine", [Simulation, ReferenceSimulation])
def test_whole_numbers_are_met_exactly(engine):
    start = State(haploids=[3, 0, 1], pairs=pairs_of({(1, 2, 0): 4, (0, 1, 1): 2}))
    run = engine(THREE_LOCI, population=100, start=start, seed=1)
    assert run.counts.tolist() == [[30, 0, 10, 0], [20, 40, 0, 0]]
    first, second = run.genomes.sexual.T
    only = np.bitwise_count([first & ~second, second & ~first]).T.tolist()
    assert Counter(map(tuple, only)) == {(2, 0): 40, (1, 1): 20}


def test_other_numbers_are_met_on_average_and_replicates_differ():
    start, runs = State(haploids=[0.13, 0.3], strands=[1.14]), 500
    make = functools.partial(Simulation, THREE_LOCI, population=5, start=start, seed=1)
    counts = np.array([make(replicate=index).counts for index in range(runs)])
    expected = np.array([[0.65, 1.5, 0, 0], [2.85, 0, 0, 0]])
    error = counts.std(axis=0, ddof=1) / np.sqrt(runs)
    assert (abs(counts.mean(axis=0) - expected) <= 4 * error).all()
    assert set(counts[:, 0].sum(axis=1)) == {2, 3}


def test_loci_are_uniform_and_strands_pair_at_random():
    start = State(haploids=[0, 0, 1], strands=[0, 1, 0, 1])
    genomes = Simulation(THREE_LOCI, population=4000, start=start, seed=1).genomes
    assert p_value(genomes.asexual.tolist(), dict.fromkeys([3, 5, 6], 1 / 3)) > 1e-4
    strand = {1: 1 / 6, 2: 1 / 6, 4: 1 / 6, 7: 1 / 2}
    both = {(x, y): strand[x] * strand[y] for x, y in itertools.product(strand, repeat=2)}
    assert p_value(list(map(tuple, genomes.sexual.tolist())), both) > 1e-4


def test_a_pair_s_loci_are_uniform_too():
    start = State(haploids=[0], pairs=pairs_of({(1, 1, 1): 1}))
    genomes = Simulation(Model("A", loci=3, mitosis=True), start=start, seed=1).genomes
    exact = dict.fromkeys(itertools.permutations([3, 5, 6], 2), 1 / 6)
    assert p_value(list(map(tuple, genomes.sexual.tolist())), exact) > 1e-4


def test_all_64_loci_can_be_mutated():
    run = Simulation(Model("A", loci=64), population=1, start=State(haploids=[0] * 64 + [1]))
    assert run.genomes.asexual.tolist() == [2**64 - 1]


@pytest.mark.parametrize("call", [Simulation, ReferenceSimulation, simulate, side_by_side])
@pytest.mark.parametrize(
    ("start", "message"),
    [
        (State(haploids=[0, 0, 0, 0, 1]), "start .* got 4"),
        (State(haploids=[1], pairs=pairs_of({(1, 2, 1): 1})), "start .* got 4"),
        (State(haploids=[1], strands=[78]), "start .* got 0.5"),
        (State(haploids=[1], strands=[2]), "start .* diploids .* 50%"),
        (Genomes(asexual=[0] * 10, sexual=[[0, 0]] * 10), "start .* diploids .* 50%"),
        (Genomes(asexual=[0]), "population .* got 20"),
        (Genomes(asexual=[8] * 20), "start .* 3 bits"),
        (Genomes(asexual=[], sexual=[[0, 0]] * 20), "start .* asexual"),
    ],
)
def test_a_bad_start_is_named(call, start, message):
    with pytest.raises(ValueError, match=message):
        call(Model("asexual", loci=3), population=20, start=start)


MODEL = Model("B", gamma=0.1, sigma=0.01, loci=6)
GENOMES = Genomes(asexual=[0b1] * 20, sexual=[[0b11, 0b110]] * 40)
DENSITIES = State(haploids=[1, 1], strands=[4, 4])
STARTS = pytest.mark.parametrize(
    "options", [{"start": GENOMES}, {"start": DENSITIES, "population": 60}]
)
BRIEF = {"replicates": 3, "transient": 0, "steps": 5, "seed": 1, "warn": False}


@STARTS
def test_each_replicate_is_a_simulation_from_that_start(options):
    result = simulate(MODEL, **options, **BRIEF)
    assert (result.plan.population, result.plan.burn_in) == (60, 0)
    assert result.sexual_fraction > 0.5
    for index, shares in result.by_replicate.items():
        run = Simulation(MODEL, **options, seed=1, replicate=index)
        run.advance(5)
        np.testing.assert_allclose(shares, run.cumulative_counts / (5 * 60))


@STARTS
def test_the_plan_of_a_run_to_a_precision_repeats_it(options):
    result = simulate(MODEL, **options, precision=0.01, replicates=4, seed=1)
    plan = pickle.loads(pickle.dumps(result.plan))
    assert (result.status, {plan}) == ("ok", {result.plan})
    assert plan != Plan(**vars(plan) | {"start": None})
    assert simulate(**vars(plan)).records() == result.records()


def test_records_serve_only_their_own_start():
    starts = [None, State(haploids=[1, 2]), State(haploids=[2, 1]), Genomes(asexual=[0, 0, 0])]
    starts += [Genomes(asexual=[0], sexual=[[0, 0]] * 2, waiting=waits) for waits in (False, True)]
    run = functools.partial(simulate, MODEL, population=3, burn_in=0, **BRIEF)
    for own, other in itertools.combinations(starts, 2):
        records = run(start=other).records()
        assert run(start=other, reuse=records[:1]).records() == records
        with pytest.raises(ValueError, match="reuse"):
            run(start=own, reuse=records)
    records = run(start=starts[1]).records()
    assert run(start=State(haploids=[2, 4]), reuse=records).records() == records


def test_a_slow_fall_from_the_start_is_named_and_a_settled_run_is_not():
    slow = Model("B", gamma=0.1, sigma=0.001, loci=6, mu=5)
    options = {"population": 200, "start": State(haploids=[1], strands=[38]), "seed": 1}
    with pytest.warns(DriftWarning, match="sexual (share|lineage) takes"):
        simulate(slow, **options, transient=400, steps=10)
    for start in (options["start"], State(haploids=[0, 0, 0, 1]), DENSITIES):
        assert simulate(MODEL, **options | {"start": start}).status == "ok"


@pytest.mark.parametrize("options", [{"conversion_steps": 0}, {}])
def test_diploids_that_linger_without_conversion_have_not_settled(options):
    model = Model("B", gamma=0.1, sigma=0.01 * len(options), loci=6, mu=7)
    with pytest.warns(DriftWarning, match="held both kinds"):
        simulate(model, start=GENOMES, transient=100, steps=10, seed=1, **options)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_closure_takes_a_starts_diploids_through_the_burn_in():
    model = Model("A", gamma=0.1, loci=6, cost=0.05)
    run = {"burn_in": 10, "transient": 0, "steps": 4, "conversion_steps": 1, "population": 5000}
    rows = side_by_side(model, start=DENSITIES, closures="pair", seed=1, **run)
    shares = rows[rows.kind == "sexual"].groupby("source").percent.sum()
    assert shares.pair == pytest.approx(shares.montecarlo, abs=1)  # 4 standard errors
