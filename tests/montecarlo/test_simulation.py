import contextlib
import itertools
import math
import pickle

import numpy as np
import pytest
from cases import every_variant, model_of, models
from hypothesis import given
from hypothesis import strategies as st

from meanfield import Model
from montecarlo import AsexualsLostError, Genomes, ReferenceSimulation, Simulation


@st.composite
def models_and_starts(draw):
    model = draw(models(max_loci=64))
    strands = st.integers(0, 2**model.loci - 1)
    sexual = draw(st.lists(st.tuples(strands, strands), max_size=10))
    asexual = draw(st.lists(strands, min_size=1, max_size=10))
    waiting = bool(sexual) and draw(st.booleans())
    return model, Genomes(asexual=asexual, sexual=sexual, waiting=waiting)


def counted(genomes, loci):
    shared = genomes.asexual, genomes.sexual[:, 0] & genomes.sexual[:, 1]
    return [np.bincount(np.bitwise_count(words), minlength=loci + 1) for words in shared]


def snapshot(run):
    genomes = run.genomes
    arrays = genomes.asexual, genomes.sexual, run.cumulative_counts
    return run.time, run.events, genomes.waiting, [array.tolist() for array in arrays]


@pytest.mark.parametrize("engine", [Simulation, ReferenceSimulation])
@given(case=models_and_starts())
def test_population_is_conserved_and_counts_match_genomes(engine, case):
    model, start = case
    run = engine(model, start=start, seed=1)
    for steps in (0, 1, 2, 20):
        with contextlib.suppress(AsexualsLostError):
            run.advance(steps)
        np.testing.assert_array_equal(run.counts, counted(run.genomes, model.loci))
        if run.lost_at is None:
            assert len(run.genomes) == len(start)
        else:
            assert len(run.genomes.asexual) == 0


@given(models_and_starts(), st.lists(st.integers(0, 300), max_size=5), st.integers(0, 400))
def test_splitting_and_pickling_change_nothing(case, parts, burn_in):
    model, start = case
    whole, split = (Simulation(model, start=start, seed=2, burn_in=burn_in) for _ in range(2))
    with contextlib.suppress(AsexualsLostError):
        whole.advance(sum(parts))
    for steps in parts:
        with contextlib.suppress(AsexualsLostError):
            split.advance(steps)
        split = pickle.loads(pickle.dumps(split))
    assert snapshot(split) == snapshot(whole)


@every_variant
def test_series_and_time_sums_match_single_steps(variant):
    model = model_of(variant, gamma=2e-3, sigma=1e-3, mu=2, beta=4)
    stepped, recorded = (Simulation(model, population=30, seed=3, burn_in=500) for _ in range(2))
    counts = []
    for _ in range(3000):
        stepped.advance()
        counts.append(stepped.counts)
    series = recorded.record(3000, record_every=7)
    np.testing.assert_array_equal(series.counts, counts[6::7])
    np.testing.assert_array_equal(recorded.cumulative_counts, np.sum(counts, axis=0))
    assert snapshot(recorded) == snapshot(stepped)
    assert not series.counts[series.time <= 500, 1].any()
    assert series.mean_m_sexual.mask[0]


@pytest.mark.parametrize("rate", [0, 1e-300])
def test_negligible_rates_pass_any_time_at_once(rate):
    run = Simulation(Model("B", gamma=rate, sigma=rate, beta=100), seed=1)
    run.advance(10**15)
    assert (run.events, run.counts[0, 0], run.cumulative_counts[0, 0]) == (0, 1000, 10**18)


def test_slow_drive_costs_events_not_steps():
    run = Simulation(Model("A", gamma=1e-12), seed=1)
    run.advance(10**14)
    mutations = 1000 * 1e-12 * 10**14
    assert mutations - 5 * math.sqrt(mutations) < run.events < 3 * mutations


def test_at_gamma_one_everyone_flips_one_bit_and_all_64_are_used():
    run = Simulation(Model("asexual", gamma=1, loci=64, beta=math.inf), population=2000, seed=1)
    run.advance()
    assert set(run.genomes.asexual.tolist()) == {1 << locus for locus in range(64)}


def test_loss_of_the_asexuals_is_named_and_final():
    run = Simulation(Model("B", sigma=1), population=11, seed=1, burn_in=4)
    for _ in range(2):
        with pytest.raises(AsexualsLostError, match="lost in step 5") as raised:
            run.advance(100)
    assert pickle.loads(pickle.dumps(raised.value)).step == run.lost_at == run.time == 5
    assert (len(run.genomes.sexual), run.genomes.waiting) == (6, True)


def test_diversity_is_the_mean_distance_between_strands():
    strands = [0, 2**63 + 5, 7, 2**40, 2**64 - 1]
    start = Genomes(asexual=strands[:1], sexual=[strands[1:3], strands[3:]], waiting=True)
    distances = [(x ^ y).bit_count() for x, y in itertools.combinations(strands, 2)]
    assert Simulation(Model("A", loci=64), start=start).diversity == np.mean(distances)


def test_seeds_of_any_size_give_different_streams():
    seeds = [0, 1, 2**32, 2**64, 2**64 + 1, 2**128, 10**100]
    runs = [Simulation(Model("A", gamma=0.5), population=50, seed=seed) for seed in seeds]
    for run in runs:
        run.advance(3)
    assert len({run.genomes.asexual.tobytes() for run in runs}) == len(seeds)


def test_a_pickle_from_a_later_format_is_refused():
    stored = Simulation(Model("A")).__getstate__() | {"format_version": 3}
    with pytest.raises(ValueError, match="format version 3"):
        Simulation.__new__(Simulation).__setstate__(stored)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"population": 0}, "population .* got 0"),
        ({"population": 1e9}, "population .* to 100,000,000, got 1000000000"),
        ({"seed": -1}, "seed .* got -1"),
        ({"start": Genomes(asexual=[2**15])}, "start must have strands of 15 bits"),
        ({"start": Genomes(asexual=[], sexual=[[0, 0]])}, "start must hold an asexual"),
        ({"start": Genomes(asexual=[0]), "population": 2}, "population .* size of start, 1, got 2"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Simulation(Model("A"), **arguments)
