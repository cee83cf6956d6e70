"""One population through its steps and epochs, at sizes that the exact chain cannot reach."""

import contextlib
import dataclasses
import itertools
import math
import pickle

import numpy as np
import pytest
from cases import model_of, models, probabilities
from hypothesis import given
from hypothesis import strategies as st
from routes import ROUTES, forced

from meanfield import Model
from montecarlo import AsexualsLostError, Genomes, ReferenceSimulation, Simulation


@st.composite
def models_and_starts(draw):
    model = draw(models(max_loci=64))
    if draw(st.booleans()):
        curve = st.lists(probabilities, min_size=model.loci + 1, max_size=model.loci + 1)
        rules = {"survival_curve": draw(st.none() | curve)}
        if model.strategy != "asexual":
            rules |= {name: draw(probabilities) for name in ("dominance", "crossover")}
            rules["cost"] = draw(st.just(0) | probabilities)
            rules["parthenogenesis"] = draw(probabilities)
            rules["cuts"] = draw(st.sampled_from(["free", "one"][: model.loci]))
            rules["offspring"] = draw(st.sampled_from([1, 2, 3, 100]))
            rules["mitosis"] = draw(st.booleans())
        model = dataclasses.replace(model, **rules)
    strands = st.integers(0, 2**model.loci - 1)
    copies = draw(st.sampled_from([1, 70]))  # beyond a block of random numbers
    pairs = st.lists(st.tuples(strands, strands), max_size=10 * (model.strategy != "asexual"))
    sexual = copies * draw(st.just([]) | pairs)
    asexual = copies * draw(st.lists(strands, min_size=1, max_size=10))
    waiting = bool(sexual) and draw(st.booleans())
    return model, Genomes(asexual=asexual, sexual=sexual, waiting=waiting)


MODEL = Model("B", gamma=0.02, sigma=0.01)
every_engine = pytest.mark.parametrize("engine", [Simulation, ReferenceSimulation])
every_route = pytest.mark.parametrize("route", [None, *ROUTES])


def snapshot(run):
    genomes = run.genomes
    arrays = [each.tolist() for each in (genomes.asexual, genomes.sexual, run.cumulative_counts)]
    counters = run.time, run.events, run.takeover_at, run._totals().conversions
    return run.model, run.population, genomes.waiting, counters, arrays


@pytest.mark.parametrize(
    ("engine", "route"), [(ReferenceSimulation, None), *((Simulation, r) for r in (None, *ROUTES))]
)
@given(case=models_and_starts())
@pytest.mark.slow
def test_population_is_conserved_and_counts_match_genomes(engine, route, case):
    model, start = case
    with forced(route):
        run = engine(model, start=start, seed=1)
        for steps in (0, 1, 2, 20):
            with contextlib.suppress(AsexualsLostError):
                run.advance(steps)
            genomes = run.genomes
            shared = genomes.asexual, genomes.sexual[:, 0] & genomes.sexual[:, 1]
            counted = [np.bincount(np.bitwise_count(x), minlength=model.loci + 1) for x in shared]
            np.testing.assert_array_equal(run.counts, counted)
            assert int(genomes.sexual.max(initial=0)) >> model.loci == 0
            assert len(genomes) == len(start) or (
                len(genomes) < len(start) and not genomes.asexual.size
            )
            assert (len(genomes.asexual) == 0) == bool(run.lost_at or run.takeover_at)


@pytest.mark.slow
@every_route
@given(models_and_starts(), st.lists(st.integers(0, 300), max_size=5), st.integers(0, 400))
def test_splitting_and_pickling_change_nothing(route, case, parts, burn_in):
    model, start = case
    timing = {"burn_in": burn_in, "conversion_steps": None if model.strategy == "asexual" else 150}
    with forced(route):
        whole, split = (Simulation(model, start=start, seed=2, **timing) for _ in range(2))
        with contextlib.suppress(AsexualsLostError):
            whole.advance(sum(parts))
        for steps in parts:
            with contextlib.suppress(AsexualsLostError):
                split.advance(steps)
            split = pickle.loads(pickle.dumps(split))
    assert snapshot(split) == snapshot(whole)


def test_each_forced_route_is_a_path_of_its_own():
    model, courses = Model("asexual", gamma=0.01, mu=1, beta=1, loci=4), set()
    for route in ROUTES:
        with forced(route):
            courses.add(Simulation(model, population=9, seed=1).record(2000).counts.tobytes())
    # Dense differs from all scanned only in how it counts, and must count the same.
    assert len(courses) == len(ROUTES) - 1


@pytest.mark.parametrize("variant", ["asexual", "A"])
def test_sums_over_time_survive_calls_longer_than_a_stamp_can_tell(variant):
    model = model_of(variant, gamma=1e-12, beta=100)
    whole, split = (Simulation(model, seed=1) for _ in range(2))
    whole.advance(10**13)
    # Each part is short enough to bound its share of the sum by the counts at its ends.
    total, slack = 0, 0
    for _ in range(1000):
        events = split.events
        split.advance(10**10)
        total, slack = total + split.counts * 10**10, slack + (split.events - events) * 10**10
    assert snapshot(whole) == snapshot(split)
    assert abs(whole.cumulative_counts - total).max() <= slack < total.max() / 10


@pytest.mark.parametrize("variant", ["asexual", "A", "B-hereditary"])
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
        with pytest.raises(AsexualsLostError, match="step 5") as raised:
            run.advance(100)
    assert pickle.loads(pickle.dumps(raised.value)).step == run.lost_at == run.time == 5
    assert (len(run.genomes.sexual), run.genomes.waiting) == (6, True)


@every_route
def test_conversions_are_counted_and_stop_on_time(route):
    model = Model("B", gamma=0, sigma=0.2, beta=100, parthenogenesis=1)  # nobody dies or merges
    with forced(route):
        run = Simulation(model, population=500, seed=1, burn_in=3, conversion_steps=4)
        sexuals = run.record(20).counts[:, 1].sum(axis=1)
    assert np.flatnonzero(np.diff(sexuals, prepend=0)).tolist() == [3, 4, 5, 6]
    assert run._totals().conversions == sexuals[-1]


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
    stored = Simulation(Model("A")).__getstate__() | {"format_version": 5}
    with pytest.raises(ValueError, match="format version 5"):
        Simulation.__new__(Simulation).__setstate__(stored)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"population": 0}, "population .* got 0"),
        ({"population": 1e9}, "population .* to 100,000,000, got 1000000000"),
        ({"conversion_steps": -1}, "conversion_steps .* got -1"),
        ({"model": Model("asexual"), "conversion_steps": 5}, "conversion_steps .* got 5"),
        ({"seed": -1}, "seed .* got -1"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Simulation(**{"model": Model("A")} | arguments)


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


def repickled(run):
    return pickle.loads(pickle.dumps(run))


@every_route
def test_through_epochs_sums_stay_exact_and_pickles_change_nothing(route):
    history = [{"shift": 1}, {"population": 30}, {"conversion": False, "population": 400}]
    history += [{"model": Model("A", gamma=0.1, mitosis=True), "shift": 2}, {"conversion": True}]
    with forced(route):
        whole, split = (Simulation(MODEL, population=90, seed=2, burn_in=70) for _ in range(2))
        total = 0
        for changes in history:
            whole.enter_epoch(**changes)
            np.testing.assert_array_equal(whole.cumulative_counts, total)
            total += whole.record(50).counts.sum(axis=0)
            split.enter_epoch(**changes)
            for steps in (19, 31):
                split = repickled(split)
                split.enter_epoch()
                split.advance(steps)
    assert snapshot(split) == snapshot(whole)
    np.testing.assert_array_equal(whole.cumulative_counts, total)
    assert total.sum() == 50 * (90 + 30 + 3 * 400)


def test_each_shift_draws_new_loci():
    run, strands = Simulation(Model("A", loci=64), population=1, seed=1), set()
    for _ in range(9):
        run.enter_epoch(shift=20)
        strands.add(int(run.genomes.asexual[0]))
    assert len(strands) == 9


@every_engine
def test_a_burn_in_ends_on_time_and_conversion_replaces_conversion_steps(engine):
    model = Model("B", gamma=0, sigma=0.2, beta=100, parthenogenesis=1)  # nobody dies or merges
    run, sexuals = engine(model, population=500, seed=1, burn_in=3, conversion_steps=1), []
    run.enter_epoch(shift=1, conversion=True)
    for _ in range(7):
        run.advance()
        sexuals.append(run.counts[1].sum())
    assert np.flatnonzero(np.diff(sexuals, prepend=0)).tolist() == [3, 4, 5, 6]


@every_engine
def test_a_change_can_end_a_run_for_good(engine):
    run = engine(Model("A", mitosis=True), start=Genomes(asexual=[], sexual=[[0, 0]]), seed=1)
    run.advance(3)
    run.enter_epoch(Model("A"))
    assert (run.lost_at, run.takeover_at) == (3, 0)
    with pytest.raises(AsexualsLostError, match=r"step 0.* step 3"):
        repickled(run).enter_epoch(Model("A", mitosis=True))


@every_engine
@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"model": Model("A", loci=8)}, ValueError, "loci .* got 8"),
        ({"model": Model("asexual")}, ValueError, "asexual"),
        ({"population": 0}, ValueError, "population .* got 0"),
        ({"shift": 16}, ValueError, "shift .* from 0 to 15, got 16"),
        ({"conversion": 0}, TypeError, "conversion .* got 0"),
    ],
)
def test_a_refused_epoch_changes_nothing(engine, changes, error, message):
    run = engine(MODEL, population=9, seed=1)
    with pytest.raises(error, match=message):
        run.enter_epoch(**{"population": 5, "shift": 1, **changes})
    assert (run.model, run.population, run.counts[0, 0]) == (MODEL, 9, 9)


def test_the_bound_on_the_sums_counts_each_epoch_at_its_own_size():
    run = Simulation(Model("A", gamma=0, beta=100), population=1, seed=1)
    run.advance(10**18)
    run.enter_epoch(population=1000)
    with pytest.raises(ValueError, match=r"steps .* to 3,000,000,000,000,000, got"):
        run.advance(3 * 10**15 + 1)
    run.advance(3 * 10**15)
    assert run.cumulative_counts.sum() == 4 * 10**18


@pytest.mark.parametrize("rules", [{}, {"hereditary": True, "cost": 0.01}, {"dominance": 1}])
def test_a_step_curve_is_model_a_draw_for_draw(rules):
    stepped = Model("B", gamma=0.1, sigma=1, activation_curve=lambda m: m >= 4, **rules)
    runs = [
        Simulation(m, population=200, seed=1) for m in (stepped, Model("A", gamma=0.1, **rules))
    ]
    for run in runs:
        run.advance(500)
    assert snapshot(runs[0])[1:] == snapshot(runs[1])[1:]
    assert len(runs[0].genomes.sexual)
