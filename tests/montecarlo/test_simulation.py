import contextlib
import dataclasses
import itertools
import math
import pickle

import numpy as np
import pytest
from cases import every_variant, model_of, models, probabilities
from hypothesis import given
from hypothesis import strategies as st
from routes import ROUTES, forced
from scipy import stats

from meanfield import Model
from montecarlo import AsexualsLostError, Genomes, ReferenceSimulation, Simulation
from montecarlo._population.start import check_seed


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


every_engine = pytest.mark.parametrize("engine", [Simulation, ReferenceSimulation])
every_route = pytest.mark.parametrize("route", [None, *ROUTES])


def counted(genomes, loci):
    shared = genomes.asexual, genomes.sexual[:, 0] & genomes.sexual[:, 1]
    return [np.bincount(np.bitwise_count(words), minlength=loci + 1) for words in shared]


def snapshot(run):
    genomes = run.genomes
    arrays = genomes.asexual, genomes.sexual, run.cumulative_counts
    return (
        run.time,
        run.events,
        run.takeover_at,
        run._totals().conversions,
        genomes.waiting,
        [array.tolist() for array in arrays],
    )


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
            np.testing.assert_array_equal(run.counts, counted(genomes, model.loci))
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
    courses = set()
    for route in ROUTES:
        with forced(route):
            run = Simulation(
                Model("asexual", gamma=0.01, mu=1, beta=1, loci=4), population=9, seed=1
            )
            courses.add(run.record(2000).counts.tobytes())
    # Dense differs from all scanned only in how it counts, and must count the same.
    assert len(courses) == len(ROUTES) - 1


@every_route
def test_sums_over_time_are_exact_on_every_route(route):
    with forced(route):
        run = Simulation(
            Model("B", gamma=2e-3, sigma=1e-3, mu=2), population=300, seed=1, burn_in=999
        )
        series = run.record(2000)
    np.testing.assert_array_equal(run.cumulative_counts, series.counts.sum(axis=0))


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


@every_engine
def test_a_takeover_is_recorded_and_the_run_goes_on(engine):
    run = engine(Model("B", sigma=1, offspring=3, beta=100), population=10, seed=1, burn_in=4)
    run.advance(9)
    assert (run.takeover_at, run.lost_at, run.counts.sum(axis=1).tolist()) == (5, None, [0, 10])


@every_engine
def test_after_a_takeover_places_stay_empty_until_nobody_is_left(engine):
    model = Model("B", offspring=3, survival_curve=[0.9] * 16)
    run = engine(model, start=Genomes(asexual=[], sexual=[[0, 0]] * 500), seed=1)
    run.advance(5)
    assert stats.binomtest(int(run.counts.sum()), 500, 0.9**5).pvalue > 1e-4
    with pytest.raises(AsexualsLostError, match="lost in step 0, and the last diploid in step"):
        run.advance(1000)
    assert (run.takeover_at, run.lost_at, len(run.genomes)) == (0, run.time, 0)


@pytest.mark.parametrize("rules", [{}, {"hereditary": True, "cost": 0.01}, {"dominance": 1}])
def test_a_step_curve_is_model_a_draw_for_draw(rules):
    stepped = Model("B", gamma=0.1, sigma=1, activation_curve=lambda m: m >= 4, **rules)
    runs = [
        Simulation(m, population=200, seed=1) for m in (stepped, Model("A", gamma=0.1, **rules))
    ]
    for run in runs:
        run.advance(500)
    assert snapshot(runs[0]) == snapshot(runs[1])
    assert runs[0]._totals().conversions > 20


@every_route
def test_conversions_are_counted_and_stop_on_time(route):
    model = Model("B", gamma=0, sigma=0.2, beta=100, parthenogenesis=1)  # nobody dies or merges
    with forced(route):
        run = Simulation(model, population=500, seed=1, burn_in=3, conversion_steps=4)
        sexuals = run.record(20).counts[:, 1].sum(axis=1)
    assert np.flatnonzero(np.diff(sexuals, prepend=0)).tolist() == [3, 4, 5, 6]
    assert run._totals().conversions == sexuals[-1]


@every_engine
def test_conversion_steps_mean_nothing_without_sex(engine):
    with pytest.raises(ValueError, match="needs strategy A or B, got 5 with strategy asexual"):
        engine(Model("asexual"), conversion_steps=5)


@every_engine
def test_a_generator_is_drawn_from_once_and_its_seed_repeats_the_run(engine):
    given_away, kept = np.random.default_rng(5), np.random.default_rng(5)
    run = engine(Model("A", gamma=0.5), population=20, seed=given_away)
    assert (run.seed, given_away.random()) == (check_seed(kept), kept.random())
    again = engine(run.model, population=20, seed=run.seed)
    for each in (run, again):
        each.advance(5)
    assert run.genomes.asexual.tolist() == again.genomes.asexual.tolist()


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
        ({"seed": -1}, "seed .* got -1"),
        ({"start": Genomes(asexual=[2**15])}, "start must have strands of 15 bits"),
        ({"start": Genomes(asexual=[], sexual=[[0, 0]])}, "start must hold an asexual"),
        ({"start": Genomes(asexual=[0]), "population": 2}, "population .* size of start, 1, got 2"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        Simulation(Model("A"), **arguments)
