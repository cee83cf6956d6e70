"""A start from densities."""

import itertools
from collections import Counter

import numpy as np
import pytest
from oracle import p_value

from meanfield import Model, State
from montecarlo import Genomes, ReferenceSimulation, Simulation
from montecarlo._population.start import start_mark

MODEL = Model("A", loci=3)


def pairs_of(cells):
    pairs = np.zeros((4, 4, 4))
    for cell, count in cells.items():
        pairs[cell] = count
    return pairs


@pytest.mark.parametrize("engine", [Simulation, ReferenceSimulation])
def test_whole_numbers_are_met_exactly(engine):
    start = State(haploids=[3, 0, 1], pairs=pairs_of({(1, 2, 0): 4, (0, 1, 1): 2}))
    run = engine(MODEL, population=100, start=start, seed=1)
    assert run.counts.tolist() == [[30, 0, 10, 0], [20, 40, 0, 0]]
    first, second = run.genomes.sexual.T
    only = np.bitwise_count([first & ~second, second & ~first]).T.tolist()
    assert Counter(map(tuple, only)) == {(2, 0): 40, (1, 1): 20}


def test_other_numbers_are_met_on_average_and_replicates_differ():
    start, runs = State(haploids=[0.13, 0.3], strands=[1.14]), 500
    counts = np.array(
        [
            Simulation(MODEL, population=5, start=start, seed=1, replicate=r).counts
            for r in range(runs)
        ]
    )
    expected = np.array([[0.65, 1.5, 0, 0], [2.85, 0, 0, 0]])
    error = counts.std(axis=0, ddof=1) / np.sqrt(runs)
    assert (abs(counts.mean(axis=0) - expected) <= 4 * error).all()
    assert set(counts[:, 0].sum(axis=1)) == {2, 3}


def test_loci_are_uniform_and_strands_pair_at_random():
    start = State(haploids=[0, 0, 1], strands=[0, 1, 0, 1])
    genomes = Simulation(MODEL, population=4000, start=start, seed=1).genomes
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


def test_each_start_has_its_own_mark():
    starts = [State(haploids=[1, 2]), State(haploids=[2, 1]), Genomes(asexual=[0, 0, 0])]
    starts += [Genomes(asexual=[0], sexual=[[0, 0]], waiting=waits) for waits in (False, True)]
    assert len(set(map(start_mark, starts))) == len(starts)
    assert start_mark(State(haploids=[2, 4])) == start_mark(starts[0])


@pytest.mark.parametrize(
    ("start", "error", "message"),
    [
        (State(haploids=[0, 0, 0, 0, 1]), ValueError, "start .* loci = 3, got 4"),
        (State(haploids=[1], pairs=pairs_of({(1, 2, 1): 1})), ValueError, "loci = 3, got 4"),
        (State(haploids=[1], strands=[78]), ValueError, "an asexual to clone, got 0.5 among 20"),
        (list(range(999)), TypeError, "start must be .*, got a list of length 999$"),
    ],
)
def test_a_bad_start_is_named(start, error, message):
    with pytest.raises(error, match=message):
        Simulation(MODEL, population=20, start=start)
