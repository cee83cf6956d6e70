"""Courses in time: against a map over all genotypes, through histories, and in leaps."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cases import ONE_WAY, cells, codes, every_closure, finite_rules, models, sizes, without_n
from genotype_map import HARSH, RULES, GenotypeMap
from hypothesis import given, reject
from hypothesis import strategies as st

from meanfield import (
    DegenerateModelError,
    DivergenceError,
    Epoch,
    Model,
    NegativeDensityError,
    NotCoveredError,
    State,
    fixed_point,
    iterate,
    iterate_history,
)
from montecarlo import Genomes

MODEL = Model("B", gamma=0.02, sigma=0.05, loci=6, mu=3)
TOLERANCE = 5e-4


def assert_matches_all_genotypes(
    model, *, steps, conversion_steps=None, compared=("haploids", "pairs")
):
    exact, random = GenotypeMap(model), np.random.default_rng(1)
    # Random, but the same under any permutation of the loci, and far from randomly paired.
    haploids = random.random(model.loci + 1)[exact.weight]
    diploids = random.random((model.loci + 1,) * 3)[exact.classes]
    share = 0 if model.strategy == "asexual" else 0.4
    densities = (1 - share) * haploids / haploids.sum(), share * diploids / diploids.sum()
    start = State(**exact.by_class(*densities))
    for step in range(steps):
        densities = exact.step(*densities, conversion_steps is None or step < conversion_steps)
    path = iterate(
        model, closure="pair", steps=steps, start=start, conversion_steps=conversion_steps
    )
    end = State(**exact.by_class(*densities))
    for name in compared:
        np.testing.assert_allclose(getattr(path.state, name), getattr(end, name), atol=1e-14)


@pytest.mark.parametrize("model", RULES + HARSH, ids=repr)
def test_each_rule_matches_a_map_over_all_genotypes(model):
    converting = None if model.strategy == "asexual" else 4
    assert_matches_all_genotypes(model, steps=6, conversion_steps=converting)


def test_without_asexuals_the_shares_are_of_those_alive():
    shrinking = Model("B", gamma=0.3, sigma=1, beta=0.2, mu=2, loci=4, offspring=3)
    assert_matches_all_genotypes(shrinking, steps=6)
    assert iterate(shrinking, closure="pair", steps=9).sexual_fraction[1:] == pytest.approx(1)


@pytest.mark.parametrize("loci", [2, 5])
def test_one_cut_is_exact_for_one_step_from_exchangeable_loci(loci):
    """But for the overlap of two mates' gametes, which pile their mutations at the same ends."""
    model = Model("B", gamma=0.3, sigma=0.5, beta=1.2, loci=loci, crossover=0.6, cuts="one")
    assert_matches_all_genotypes(model, steps=1, compared=["haploids", "strands"])
    assert_matches_all_genotypes(replace(model, parthenogenesis=1), steps=1)


def gap_to_all_genotypes(model, steps, head_start=0):
    """The caveats of `pair`'s fixed point, and its sexuals' distance from the map's."""
    point, exact = fixed_point(model, closure="pair"), GenotypeMap(model)
    haploids, diploids = exact.wild_type()
    haploids[[0, 1]] = 1 - head_start, head_start  # of one locus
    for _ in range(steps):
        haploids, diploids = exact.step(haploids, diploids)
    gaps = exact.by_class(haploids, diploids)["pairs"].sum(axis=(1, 2)) - point.sexual
    return codes(point.doubts), abs(gaps).sum()


def test_one_cut_is_labelled_as_an_approximation_and_is_a_close_one():
    model = Model("B", gamma=0.3, sigma=0.3, mu=2, loci=5, offspring=3, crossover=1, cuts="one")
    doubts, gap = gap_to_all_genotypes(model, 300)
    assert (doubts, 2e-4 < gap < 4e-3) == (["pair_one_cut"], True)
    for exact_rules in {"crossover": 0}, {"cuts": "free"}:
        assert not fixed_point(replace(model, **exact_rules), closure="pair").doubts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "breaks"),
    [({"offspring": 10}, True), ({"offspring": 3}, False), ({"mitosis": True}, False)],
)
def test_a_caveat_says_where_the_loci_may_not_stay_alike(rules, breaks):
    doubts, gap = gap_to_all_genotypes(Model("A", gamma=0.1, mu=2, loci=5, **rules), 1500, 0.01)
    assert gap > 0.1 if breaks else gap < 1e-9
    assert ("pair_fixed_loci" in doubts) == breaks


@pytest.mark.parametrize(("closure", "atol"), [("pool", 1e-11), ("pair", 1e-13), ("finite", 1e-12)])
@given(model=models(), data=st.data())
def test_steps_conserve_the_population_and_only_pool_turns_negative(closure, atol, model, data):
    densities = st.lists(st.floats(1e-3, 1) | st.just(0), max_size=model.loci)
    haploids, strands = [1, *data.draw(densities)], [0]
    if model.strategy != "asexual":
        strands = [data.draw(st.floats(0, 9)), *data.draw(densities)]
        multiplying = st.sampled_from([{"offspring": 2}, {"offspring": 3}, {"mitosis": True}])
        model = replace(model, **data.draw(finite_rules | multiplying) if closure != "pool" else {})
    run = {"start": State(haploids=haploids, strands=strands), "population": data.draw(sizes)}
    due = (DegenerateModelError, DivergenceError) if closure == "pool" else DegenerateModelError
    try:
        path = iterate(model, closure=closure, steps=10, allow_negative=True, **run)
    except due:
        reject()
    assert cells(path).sum(axis=1) == pytest.approx(1, abs=atol)
    assert closure == "pool" or cells(path).min() >= 0


@pytest.mark.parametrize("strands", [[1, 2, 4], [3, 0, 0.1], [0.3, 0.7, 0.9]])
def test_pool_has_no_diploids_where_its_strands_cancel(strands):
    """All die, and mutation leaves strands of both signs whose sum is rounding error."""
    start, run = State(haploids=[1], strands=strands), {"closure": "pool", "allow_negative": True}
    deadly, nearly = (
        Model("A", gamma=0.3, mu=0, loci=2, survival_curve=[x] * 3) for x in (0, 1e-10)
    )
    path = iterate(deadly, steps=3, start=start, **run)
    assert not path.sexual[1:].any()
    assert path.asexual[1:].sum(axis=1) == pytest.approx(1, abs=1e-14)
    with pytest.raises(DivergenceError, match=r"step 1$"):
        iterate(nearly, steps=1, start=start, **run)


def test_pool_reports_negative_densities_and_divergence():
    with pytest.raises(NegativeDensityError, match=r"step \d+"):
        iterate(Model("A", gamma=0.5), closure="pool", steps=100)
    unclipped = iterate(Model("A", gamma=0.5), closure="pool", steps=100, allow_negative=True)
    assert unclipped.asexual.min() < 0
    with pytest.raises(DivergenceError, match="diverges"):
        iterate(Model("A", gamma=1), closure="pool", steps=100, allow_negative=True)


@every_closure
def test_recording_and_resuming_change_nothing(closure):
    model = Model("B", gamma=0.05, sigma=0.01)
    whole = iterate(model, closure=closure, steps=25)
    first = iterate(model, closure=closure, steps=12, record_every=5)
    second = iterate(model, closure=closure, steps=13, start=first.state)
    assert first.time.tolist() == [0, 5, 10, 12]
    np.testing.assert_array_equal(first.sexual, whole.sexual[first.time])
    np.testing.assert_allclose(second.sexual, whole.sexual[12:], rtol=1e-12)
    frame = first.to_frame().query("time == 10 and kind == 'sexual'")
    np.testing.assert_allclose(frame.percent, 100 * whole.sexual[10])


@every_closure
@pytest.mark.parametrize("asexual", [[5], [5, 5], [0, 1, 7]])
def test_a_few_genomes_are_a_start(closure, asexual):
    genomes = Genomes(asexual=asexual, sexual=[[3, 6]])
    path = iterate(MODEL, closure=closure, steps=2, start=genomes)
    assert path.sexual_fraction[0] == pytest.approx(1 / len(genomes))
    assert path.mean_m_asexual[0] == pytest.approx(np.bitwise_count(asexual).mean())
    np.testing.assert_allclose(path.asexual.sum(axis=1) + path.sexual_fraction, 1)


@every_closure
def test_a_rise_dilutes_the_diploids_and_a_fall_does_not(closure):
    still = Model("B", gamma=0, beta=np.inf)
    history = [Epoch(still, steps=1, population=100)]
    history += [Epoch(steps=1, population=size) for size in (50, 200)]
    path = iterate_history(history, closure=closure, start=State(haploids=[3], strands=[4]))
    np.testing.assert_allclose(path.sexual_fraction, [0.4, 0.4, 0.4, 0.1])


@every_closure
def test_a_history_is_one_map_after_another(closure):
    asexual = Model("asexual", gamma=0.1, loci=6)
    history = [Epoch(asexual, steps=7), Epoch(MODEL, steps=8), Epoch(steps=9, conversion=False)]
    done = []
    path = iterate_history(history, closure=closure, record_every=10, progress=done.append)
    burnt = iterate(asexual, closure=closure, steps=7).state
    rest = iterate(MODEL, closure=closure, steps=17, conversion_steps=8, start=burnt)
    assert path.time.tolist() == [0, 7, 10, 15, 20, 24]
    np.testing.assert_allclose(path.sexual[1:], rest.sexual[path.time[1:] - 7], atol=1e-14)
    assert path.to_frame().groupby("time").gamma.first().tolist() == [0.1] * 2 + [0.02] * 4
    assert (done, done[-1]) == (sorted(done), 1)
    assert path.mean_m_sexual.mask.tolist() == [True] * 2 + [False] * 4
    assert path.mean_m_sexual[-1] == pytest.approx(np.average(range(7), weights=path.sexual[-1]))


@pytest.mark.parametrize("change", [{"shift": 4}, {"model": Model("A", loci=5, mu=6)}])
def test_nobody_mates_who_was_active_only_under_the_old_rules(change):
    first = Epoch(Model("A", gamma=0.3, loci=5), steps=30, population=8)
    path = iterate_history([first, Epoch(steps=2, **change)], closure="finite")
    np.testing.assert_allclose(path.asexual.sum(axis=1) + path.sexual_fraction, 1, rtol=1e-13)


@without_n
def test_a_shift_is_refused_before_any_step(closure):
    history = [Epoch(MODEL, steps=10**15), Epoch(steps=1, shift=1)]
    with pytest.raises(NotCoveredError, match="shift") as caught:
        iterate_history(history, closure=closure, record_every=10**15)
    assert caught.value.epoch == 2


def test_caveats_mark_frequent_shifts_and_few_asexuals():
    model = Model("B", gamma=0.06, sigma=0.01, loci=6)  # L/Γ is 100 steps
    history = [Epoch(model, steps=steps, shift=1) for steps in (20, 20, 80)]
    history.append(Epoch(steps=5, population=9))
    path = iterate_history(history, closure="finite", record_every=15)
    marked = {time: codes(x) for time, x in zip(path.time, path.doubts, strict=True) if x}
    assert marked == {time: ["many_shifts"] for time in (45, 60, 75, 90)} | {125: ["few_asexuals"]}


def test_a_rise_after_a_takeover_brings_the_asexuals_back_only_in_pair_which_says_so():
    model = Model("B", gamma=0.1, sigma=0.3, offspring=3, loci=6)
    history = [Epoch(model, steps=100, population=60), Epoch(steps=1, population=100)]
    pair, finite = (iterate_history(history, closure=name) for name in ("pair", "finite"))
    assert pair.sexual_fraction[-1] < 0.8 < 0.99 < finite.sexual_fraction[-1]
    assert ["revived" in codes(doubts) for doubts in pair.doubts[-2:]] == [False, True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"closure": "mean"}, "closure .*'mean'"),
        ({"steps": -1}, "steps .*-1"),
        ({"steps": 10**10}, "record_every"),
        *(({"tolerance": bad}, f"tolerance .*{bad}") for bad in (0, 0.05, np.nan, "fine")),
        ({"start": State(haploids=[1] * 17)}, "haploids .*16.* loci"),
        ({"start": np.zeros((900, 9))}, r"start .*\(900, 9\)$"),
        ({"start": Genomes(asexual=[64])}, "6 bits.*0b1000000"),
        ({"start": Genomes(asexual=[])}, "start"),
        ({"start": Genomes(asexual=[], sexual=[[0, 0]])}, "asexuals"),
        ({"start": Genomes(asexual=[0] * 9), "population": 7}, "population .*9.*7"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        iterate(MODEL, **{"closure": "finite", "steps": 1, **arguments})


@pytest.mark.parametrize("haploids", [[0], [1, -1], [math.nan], [[1]]])
def test_bad_states_are_refused(haploids):
    with pytest.raises(ValueError, match="haploids must"):
        State(haploids=haploids)


@pytest.mark.parametrize(("closure", "least_back"), [("pool", 1), ("finite", 0.01)])
def test_mutation_that_is_not_covered_is_named(closure, least_back):
    for rule, value in ("mutation", "poisson"), ("back_mutation", least_back / 2):
        with pytest.raises(NotCoveredError, match=rule):
            iterate(Model("A", **{rule: value}), closure=closure, steps=1)


@every_closure
def test_diploids_at_the_start_of_an_asexual_model_are_refused(closure):
    model, run = Model("asexual"), {"closure": closure, "start": State(haploids=[1], strands=[2])}
    with pytest.raises(ValueError, match=r"start .*diploids .*50%"):
        iterate(model, steps=2, **run)
    with pytest.raises(ValueError, match=r"start .*diploids .*50%"):
        iterate_history([Epoch(model, steps=2)], **run)


def distance(one, other):
    return np.abs(cells(one) - cells(other)).sum(axis=1).max() / 2


@pytest.mark.slow
@every_closure
def test_leaps_stay_within_the_tolerance_through_a_history(closure):
    model = Model("A", gamma=2e-3, loci=6, mu=2)
    history = [Epoch(model, steps=601, population=200), Epoch(steps=300, population=400)]
    plain, leaping = (iterate_history(history, closure=closure, tolerance=t) for t in (None, 5e-4))
    assert 0 < distance(plain, leaping) < TOLERANCE
    assert leaping.state.haploids.sum() == pytest.approx(leaping.asexual[-1].sum(), abs=1e-6)


@pytest.mark.slow
def test_leaps_follow_finite_while_its_sexuals_are_rare_and_after():
    model = Model("A", gamma=5e-4, loci=5, mu=3)
    options = {"closure": "finite", "steps": 1500, "population": 5000}
    plain, leaping = (iterate(model, tolerance=t, **options) for t in (None, TOLERANCE))
    assert plain.sexual_fraction[400] < TOLERANCE / 10 < plain.sexual_fraction[-1]
    assert 0 < distance(plain, leaping) < TOLERANCE
    assert np.abs(plain.mean_m_sexual - leaping.mean_m_sexual)[10:].max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "start"),
    [
        (Model("asexual", gamma=1e-7, loci=4, survival_curve=lambda m: 0.996**m), [0, 1]),
        (Model("asexual", loci=4, survival_curve=[0.99, 0.5, 0.5, 1, 0]), [1]),
    ],
    ids=["sweep", "valley"],
)
def test_a_rare_kind_spreads_on_time(model, start):
    options = {"closure": "pair", "steps": 5000, "start": State(haploids=start)}
    plain, leaping = (iterate(model, tolerance=t, **options) for t in (None, TOLERANCE))
    assert plain.asexual[-1] @ plain.asexual[0] < 0.01
    assert distance(plain, leaping) < TOLERANCE


def test_leaps_do_not_lose_a_rare_best_class():
    model = Model("asexual", gamma=0.1, survival_curve=lambda m: 0.99**m, **ONE_WAY)
    point = fixed_point(model, closure="pair")
    path = iterate(model, closure="pair", steps=10**5, record_every=10**5, tolerance=1e-3)
    assert point.asexual[0] < 1e-7
    assert path.asexual[-1] == pytest.approx(point.asexual, abs=1e-3)


def test_a_leap_shows_the_period_of_two():
    model = Model("A", hereditary=True, gamma=1)
    plain = iterate(model, closure="pair", steps=301)
    lengths = {"steps": 2 * 10**12 + 2, "record_every": 10**12 + 1}
    far = iterate(model, closure="pair", tolerance=1e-4, **lengths)
    assert abs(plain.sexual_fraction[-1] - plain.sexual_fraction[-2]) > 0.05
    np.testing.assert_allclose(far.sexual[1:], plain.sexual[[-1, -2]], atol=1e-4)


@pytest.mark.slow
def test_leaps_cross_a_billion_steps_of_slow_mutation():
    point = fixed_point(Model("A", gamma=1e-6, loci=6), closure="pair")
    far = iterate(point.model, closure="pair", steps=10**9, record_every=10**4, tolerance=TOLERANCE)
    assert far.sexual[-1] == pytest.approx(point.sexual, abs=TOLERANCE)
