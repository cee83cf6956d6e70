"""The closures through histories and from genomes: against enumeration, and the simulation."""

import itertools
import pickle

import numpy as np
import pytest
from cases import every_closure, without_n

from meanfield import (
    Epoch,
    Model,
    NotCoveredError,
    State,
    check_history,
    closures,
    iterate,
    iterate_history,
)
from meanfield._genetics.classes import shifted, strand_classes
from meanfield.closures import finite
from montecarlo import Ensemble, Genomes

MODEL = Model("B", gamma=0.02, sigma=0.05, loci=6, mu=3)
CLASSES = strand_classes(6, ordered=True)


def class_of(first, second):
    loci = first & second, first & ~second, second & ~first
    return CLASSES.index[tuple(int(each).bit_count() for each in loci)]


def law_of(pairs):
    counts = np.bincount([class_of(*pair) for pair in pairs], minlength=CLASSES.size)
    return counts / counts.sum()


@pytest.mark.parametrize("flips", range(7))
def test_a_shift_is_the_mean_over_all_choices_of_loci(flips):
    masks = [mask for mask in range(64) if mask.bit_count() == flips]
    for first, second in [(0b000111, 0b011001), (0b111101, 0b000001), (0, 0)]:
        after = shifted(CLASSES, law_of([(first, second)]), flips)
        np.testing.assert_allclose(
            after, law_of((first ^ x, second ^ x) for x in masks), atol=1e-15
        )


def moments_of(genomes):
    return closures.build("finite", MODEL, population=len(genomes)).start_from(genomes)


def test_the_kinship_of_genomes_is_that_of_all_pairs_of_individuals():
    random = np.random.default_rng(1)
    asexual, sexual = random.choice([1, 3, 5, 24], 7), random.integers(64, size=(4, 2))
    now = moments_of(Genomes(asexual=asexual, sexual=sexual, waiting=True))
    apart = [p for two in itertools.permutations(sexual, 2) for p in itertools.product(*two)]
    np.testing.assert_allclose(now.sexuals.with_sexual, law_of(apart))
    np.testing.assert_allclose(
        now.sexuals.with_asexual, law_of(itertools.product(asexual, sexual.ravel()))
    )
    triple = np.zeros_like(now.lineages.triple)
    for first, second, third in itertools.permutations(asexual, 3):
        triple[class_of(first, second), int(third).bit_count()] += 1 / (7 * 6 * 5)
    np.testing.assert_allclose(now.lineages.triple, triple, atol=1e-15)
    np.testing.assert_allclose(now.lineages.double, triple.sum(axis=1), atol=1e-15)
    np.testing.assert_allclose(now.sexuals.waiting[0, 1], law_of([sexual[-1], sexual[-1, ::-1]]))
    assert (now.sexuals.queue[2], now.sexuals.inactive.sum()) == (1, pytest.approx(3 / 11))


def test_of_many_genomes_a_sample_gives_the_kinship(monkeypatch):
    random = np.random.default_rng(2)
    genomes = Genomes(asexual=random.choice([0, 1, 2, 3, 6, 48], 900))
    exact = moments_of(genomes).lineages.double
    monkeypatch.setattr(finite, "_SAMPLE", 300)
    assert 0 < np.abs(moments_of(genomes).lineages.double - exact).sum() < 0.01


@every_closure
@pytest.mark.parametrize("asexual", [[5], [5, 5], [0, 1, 7]])
def test_a_few_genomes_are_a_start(closure, asexual):
    genomes = Genomes(asexual=asexual, sexual=[[3, 6]])
    path = iterate(MODEL, closure=closure, steps=2, start=genomes)
    assert path.sexual_fraction[0] == pytest.approx(1 / len(genomes))
    assert path.mean_m_asexual[0] == pytest.approx(np.bitwise_count(asexual).mean())
    np.testing.assert_allclose(path.asexual.sum(axis=1) + path.sexual_fraction, 1)


def worst_z(history, start=None):
    """A function that gives `finite`'s distance from the simulation, in standard errors."""
    course = Ensemble(history, replicates=600, record_every=10, start=start, seed=3).run(workers=1)
    usable = (course.fractions > 0.01) & (course.fractions_error > 1e-9)

    def distance():
        path = iterate_history(history, closure="finite", record_every=10, start=start)
        cells = np.stack([path.asexual, path.sexual], axis=1)
        return (np.abs(cells - course.fractions)[usable] / course.fractions_error[usable]).max()

    return distance


def unrelated_after(shift):
    def wrong(cycle, now, flips):
        now = shift(cycle, now, flips)
        return now._replace(lineages=cycle.unrelated(now.lineages.single))

    return wrong


FIRST = Epoch(MODEL, steps=40, population=100)
CLONES = Genomes(asexual=[0b11] * 50, sexual=[[0b11, 0b11]] * 50)


@pytest.mark.parametrize(
    ("history", "start", "module", "name", "wrong"),
    [
        (
            [FIRST, Epoch(steps=40, shift=1)],
            None,
            finite,
            "after_shift",
            unrelated_after(finite.after_shift),
        ),
        (
            [Epoch(MODEL, steps=40, population=20), Epoch(steps=40, population=200)],
            State(haploids=[0, 0, 1]),
            finite,
            "coalescence",
            lambda *_: 0.49,
        ),
        ([FIRST], CLONES, finite, "with_kinship", lambda _, strangers, __: strangers),
    ],
    ids=["shift", "rise", "genomes"],
)
@pytest.mark.slow
def test_finite_follows_the_simulation_and_a_wrong_rule_does_not(
    history, start, module, name, wrong, monkeypatch
):
    distance = worst_z(history, start)
    assert distance() < 4
    monkeypatch.setattr(module, name, wrong)
    assert distance() > 6


@pytest.mark.parametrize("rules", [{"mitosis": True}, {"offspring": 2}])
@pytest.mark.slow
def test_finite_follows_the_simulation_under_other_life_cycles(rules):
    model = Model("B", gamma=0.05, sigma=0.02, loci=6, mu=3, **rules)
    history = [Epoch(model, steps=20, population=100), Epoch(steps=20, population=300, shift=1)]
    assert worst_z([*history, Epoch(steps=10, population=150, conversion=False)])() < 4


def test_under_rules_without_a_takeover_only_populations_with_asexuals_go_on():
    now = moments_of(Genomes(asexual=[0], sexual=[[0, 0]] * 9))._replace(persistence=0.25)
    closure = closures.build("finite", MODEL, population=10)
    after = closure.entered(now, 10, check_history([Epoch(MODEL, steps=1)], 10)[0])
    assert [kind.sum() for kind in closure.distribution(after)] == pytest.approx([0.4, 0.6])


def test_a_fall_keeps_the_one_who_waits_as_any_other():
    genomes = Genomes(asexual=[0] * 9, sexual=[[1, 1]], waiting=True)
    closure, (epoch,) = closures.build("finite", MODEL, population=4), check_history([FIRST])
    now = closure.entered(moments_of(genomes), 10, epoch._replace(population=4))
    np.testing.assert_allclose(now.sexuals.queue, [0.6, 0, 0.4, 0])
    assert closure.distribution(now)[1].sum() == pytest.approx(0.1)


@pytest.mark.parametrize("change", [{"shift": 4}, {"model": Model("A", loci=5, mu=6)}])
def test_nobody_mates_who_was_active_only_under_the_old_rules(change):
    first = Epoch(Model("A", gamma=0.3, loci=5), steps=30, population=8)
    path = iterate_history([first, Epoch(steps=2, **change)], closure="finite")
    np.testing.assert_allclose(path.asexual.sum(axis=1) + path.sexual_fraction, 1, rtol=1e-13)


def test_a_rise_makes_clones_as_often_related_as_in_a_refill():
    closure = closures.build("finite", MODEL, population=60)
    sources = [x for x in range(64) if x.bit_count() == 3]
    now = finite.after_rise(closure.cycle, moments_of(Genomes(asexual=sources)), 20 / 60)
    # Ordered pairs: a clone and its source, or two clones of one source.
    twins = (2 * 40 + 40 * 39 / 20) / (60 * 59)
    # The closure allows for a random number of sources, which adds at most 1/20.
    assert twins <= now.lineages.double[CLASSES.twins[3]] < twins * (1 + 1 / 20)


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
    assert done == sorted(done)
    assert done[-1] == 1
    assert path.mean_m_sexual.mask.tolist() == [True] * 2 + [False] * 4
    assert path.mean_m_sexual[-1] == pytest.approx(np.average(range(7), weights=path.sexual[-1]))


@without_n
def test_a_shift_is_refused_before_any_step(closure):
    history = [Epoch(MODEL, steps=10**15), Epoch(steps=1, shift=1)]
    with pytest.raises(NotCoveredError, match="does not cover a shift") as caught:
        iterate_history(history, closure=closure, record_every=10**15)
    assert caught.value.epoch == 2


def test_repeated_shifts_do_not_add_to_the_weights_that_are_followed():
    history = [Epoch(Model("A", gamma=0.05), steps=1), *[Epoch(steps=2, shift=1)] * 12]
    assert len(iterate_history(history, closure="finite").state._remembered.laws["single"]) <= 5


def test_caveats_mark_frequent_shifts_and_few_asexuals():
    model = Model("B", gamma=0.06, sigma=0.01, loci=6)  # L/Γ is 100 steps
    history = [Epoch(model, steps=20, shift=1), Epoch(steps=20, shift=1), Epoch(steps=80, shift=1)]
    path = iterate_history(
        [*history, Epoch(steps=5, population=9)], closure="finite", record_every=15
    )
    marked = {
        time: caveat
        for time, caveat in zip(path.time.tolist(), path.caveats, strict=True)
        if caveat
    }
    assert list(marked) == [45, 60, 75, 90, 125]
    assert "loci have shifted" in marked[45]
    assert "fewer than 10 asexuals" in marked[125]


def test_a_rise_after_a_takeover_brings_the_asexuals_back_only_in_pair_which_says_so():
    model = Model("B", gamma=0.1, sigma=0.3, offspring=3, loci=6)
    history = [Epoch(model, steps=100, population=60), Epoch(steps=1, population=100)]
    pair, finite = (iterate_history(history, closure=name) for name in ("pair", "finite"))
    assert pair.sexual_fraction[-1] < 0.8 < 0.99 < finite.sexual_fraction[-1]
    assert "would have lost them" in pair.caveats[-1]
    assert "would have lost them" not in str(pair.caveats[-2])


def test_the_caveat_of_a_fixed_point_holds_on_the_way_to_it():
    model = Model("A", crossover=1, cuts="one", loci=5, mu=2)
    assert all("one cut" in text for text in iterate(model, closure="pair", steps=2).caveats)


def test_a_trajectory_stored_without_its_history_is_whole():
    path = iterate(MODEL, closure="finite", steps=3)
    frame = path.to_frame()
    del vars(path)["history"]
    old = pickle.loads(pickle.dumps(path))
    assert old.to_frame().equals(frame)
    assert old.caveats == (None,) * 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": np.zeros((900, 9))}, r"start must be a State.* of shape \(900, 9\)$"),
        ({"start": Genomes(asexual=[64])}, "strands of 6 bits, got 0b1000000"),
        ({"start": Genomes(asexual=[])}, "start must hold someone"),
        ({"start": Genomes(asexual=[], sexual=[[0, 0]])}, "some asexuals to clone"),
        ({"start": CLONES, "population": 7}, "population must be the size of start, 100, got 7"),
    ],
)
def test_a_bad_start_gets_one_short_line(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        iterate(MODEL, closure="finite", steps=1, **options)
