"""The finite closure and its caveats against the simulation, where `pair` is far off."""

import math

import numpy as np
import pytest
from cases import cells, codes, finite

from meanfield import Epoch, Model, State, fixed_point, iterate, iterate_history
from meanfield.closures.finite import after_shift
from montecarlo import Ensemble, Genomes, ReferenceSimulation, simulate

pytestmark = pytest.mark.statistical

REPLICATES = 16
SHORT = {"loci": 10, "mu": 3}
ERRORS = 4.5  # standard errors of 16 replicates: passed by chance once in 2,500 times


def simulated(model, population, **options):
    return simulate(model, population=population, seed=1, workers=1, warn=False, **options)


def steady(model, population, mutations):
    """A run in which each individual of each replicate meets so many mutations."""
    lengths = {"transient": round(100 / model.gamma), "steps": round(mutations / model.gamma)}
    return simulated(model, population, replicates=REPLICATES, burn_in=0, **lengths)


def distance(point, result):
    """The total variation, in points."""
    return 50 * np.abs(cells(point) - cells(result)).sum()


def noise(result):
    """The same if every cell were one standard error off."""
    return 50 * (result.asexual_error + result.sexual_error).sum()


@pytest.mark.parametrize(
    ("model", "population"),
    [
        (Model("A", gamma=1e-3), 1000),
        (Model("A", gamma=0.01, beta=math.inf, mu=3, loci=10), 100),
        (Model("B", gamma=0.01, sigma=0.01), 100),
        (Model("B", gamma=0.1, sigma=0.2, hereditary=True), 100),
        (Model("A", gamma=0.03, dominance=0.25), 100),
        (Model("A", gamma=0.03, back_mutation=0.25), 100),
        (Model("B", gamma=0.01, sigma=0.01, back_mutation=0.02), 100),
        (Model("B", gamma=0.01, sigma=0.01, survival_curve=lambda m: 0.999 * (m < 3) + 0.001), 100),
        (Model("B", gamma=0.01, sigma=0.01, crossover=1), 100),
        (Model("B", gamma=0.01, sigma=0.01, parthenogenesis=0.3), 100),
        (Model("B", gamma=0.02, sigma=0.02, parthenogenesis=0.3, crossover=0.5, **SHORT), 100),
        (Model("A", gamma=0.02, offspring=2, cost=0.002, **SHORT), 100),
        (Model("A", gamma=0.05, offspring=3, **SHORT), 100),
        (Model("B", gamma=0.02, sigma=0.05, activation_curve=lambda m: m > 1, **SHORT), 100),
    ],
)
def test_the_distribution_is_within_half_a_point(model, population):
    result = steady(model, population, 2e5 / population)
    allowed = 0.5 + 3 * noise(result)
    assert distance(finite(model, population), result) < allowed
    assert distance(fixed_point(model, closure="pair"), result) > allowed


def test_strong_inbreeding_needs_the_third_lineage(monkeypatch):
    model = Model("B", gamma=0.02, sigma=0.1)
    result = steady(model, 100, 8000)
    by_three = distance(finite(model, 100), result)
    assert by_three < 0.5 + 3 * noise(result)
    monkeypatch.setattr("meanfield.closures.finite.lineages.MOST_FOR_THREE", -1)
    by_two = distance(finite(model, 100), result)
    assert by_two > by_three + noise(result)


def test_an_inbred_takeover_needs_selection_among_relatives(monkeypatch):
    model = Model("B", gamma=0.01, sigma=0.1, offspring=3, loci=8, mu=3)
    result = steady(model, 50, 3000)
    allowed = 1 + 3 * noise(result)
    assert distance(finite(model, 50), result) < allowed
    monkeypatch.setattr("meanfield.closures.finite.step.among_relatives", lambda *_: 1.0)
    assert distance(finite(model, 50), result) > allowed


def test_chance_takes_the_last_few_asexuals(monkeypatch):
    model = Model("B", gamma=0.05, sigma=0.02, offspring=3, **SHORT)
    result = steady(model, 100, 500)
    assert result.sexual_fraction == pytest.approx(1)
    assert finite(model, 100).sexual_fraction == pytest.approx(1)
    assert iterate(model, closure="finite", steps=400, population=100).sexual_fraction[-1] > 0.995
    monkeypatch.setattr("meanfield.closures.finite.step.extinction", lambda count, loss: 0.0)
    assert finite(model, 100).sexual_fraction < 0.98


def test_the_lone_hereditary_sexual_needs_the_echo(monkeypatch):
    model = Model("A", gamma=1e-3, hereditary=True)
    result = steady(model, 1000, 200)
    share = pytest.approx(result.sexual_fraction, abs=ERRORS * result.sexual_fraction_error)
    assert finite(model).sexual_fraction == share
    monkeypatch.setattr("meanfield.closures.finite.cycle.FiniteCycle.echo", lambda *_: 0.0)
    assert finite(model).sexual_fraction != share


@pytest.mark.parametrize(
    "model", [Model("A", gamma=0.01), Model("B", gamma=0.1, sigma=0.05, cost=0.01, loci=8, mu=3)]
)
def test_load_and_kinship_are_those_of_this_size_and_not_of_another(model):
    result, right, wrong = steady(model, 100, 1200), finite(model, 100), finite(model, 200)
    kinship = "heterozygosity", "diversity_asexual", "mean_m_asexual_variance"
    for name in "load_asexual", "load_sexual", *kinship:
        gaps = [abs(getattr(point, name) - getattr(result, name)) for point in (right, wrong)]
        allowed = ERRORS * getattr(result, f"{name}_error")
        assert gaps[0] < allowed < (gaps[1] if name in kinship else math.inf), name


def worst_z(history, start=None):
    """A function that gives `finite`'s distance from the simulation, in standard errors."""
    course = Ensemble(history, replicates=600, record_every=10, start=start, seed=3).run(workers=1)
    usable = (course.fractions > 0.01) & (course.fractions_error > 1e-9)

    def distance():
        path = iterate_history(history, closure="finite", record_every=10, start=start)
        cells = np.stack([path.asexual, path.sexual], axis=1)
        return (np.abs(cells - course.fractions)[usable] / course.fractions_error[usable]).max()

    return distance


def unrelated_after_a_shift(cycle, now, flips):
    now = after_shift(cycle, now, flips)
    return now._replace(lineages=cycle.unrelated(now.lineages.single))


MODEL = Model("B", gamma=0.02, sigma=0.05, loci=6, mu=3)
FIRST = Epoch(MODEL, steps=40, population=100)
CLONES = Genomes(asexual=[0b11] * 50, sexual=[[0b11, 0b11]] * 50)
RISE = [Epoch(MODEL, steps=40, population=20), Epoch(steps=40, population=200)]


@pytest.mark.parametrize(
    ("history", "start", "name", "wrong"),
    [
        ([FIRST, Epoch(steps=40, shift=1)], None, "after_shift", unrelated_after_a_shift),
        (RISE, State(haploids=[0, 0, 1]), "coalescence", lambda *_: 0.49),
        ([FIRST], CLONES, "with_kinship", lambda _, strangers, __: strangers),
    ],
    ids=["shift", "rise", "genomes"],
)
def test_a_history_is_followed_and_not_by_a_wrong_rule(history, start, name, wrong, monkeypatch):
    distance = worst_z(history, start)
    assert distance() < 4
    monkeypatch.setattr(f"meanfield.closures.finite.{name}", wrong)
    assert distance() > 6


@pytest.mark.parametrize("rules", [{}, {"mitosis": True}, {"offspring": 2}])
def test_finite_follows_the_simulation_under_each_life_cycle(rules):
    model = Model("B", gamma=0.05, sigma=0.02, loci=6, mu=3, **rules)
    history = [Epoch(model, steps=20, population=100), Epoch(steps=20, population=300, shift=1)]
    assert worst_z([*history, Epoch(steps=10, population=150, conversion=False)])() < 4


def test_kinship_in_time_is_that_of_this_size_and_not_of_another():
    model = Model("B", gamma=0.1, sigma=0.05, loci=8, mu=3)
    history = [Epoch(model, steps=45, population=60)]
    course = Ensemble(history, replicates=400, record_every=15, seed=1).run(workers=1, survey=True)
    for population, agrees in (60, True), (180, False):
        path = iterate(model, closure="finite", population=population, steps=45, record_every=15)
        for name in "diversity_asexual", "mean_m_asexual_variance":
            gaps = abs(getattr(path, name) - getattr(course, name))
            assert (gaps < ERRORS * getattr(course, f"{name}_error"))[1:].all() == agrees, name


def marked_and_ended(history, replicates, **options):
    """By record, whether `finite` warns of an end, and the share of replicates that met it."""
    running = Ensemble(history, replicates=replicates, seed=1, **options).run(workers=1).running
    path = iterate_history(history, closure="finite", tolerance=1e-3, **options)
    marked = ["may_have_ended" in codes(doubts) for doubts in path.doubts]
    return np.array(marked), 1 - running / replicates


@pytest.mark.parametrize(
    "model",
    [Model("asexual"), Model("B", sigma=0.01), Model("A", mitosis=True), Model("A", offspring=3)],
)
def test_a_start_that_nobody_survives(model):
    history, start = [Epoch(model, steps=3)], Genomes(asexual=[255] * 20)
    marked, ended = marked_and_ended(history, 4, start=start, record_every=1)
    assert marked.tolist() == ended.tolist() == [0, 1, 1, 1]


def test_a_deadly_epoch_between_two_records():
    mild, deadly = (Model("asexual", gamma=0.1, loci=6, mu=mu) for mu in (5, 1))
    history = [Epoch(mild, steps=1, population=50), Epoch(deadly, steps=50), Epoch(mild, steps=50)]
    start = State(haploids=[0, 0, 0, 1])
    marked, ended = marked_and_ended(history, 4, start=start, record_every=99)
    assert marked.tolist() == ended.tolist() == [0, 0, 1, 1, 1]


def test_a_shift_ends_inbred_populations_although_most_survive_it_on_average():
    model = Model("B", gamma=0.001, sigma=0.3, loci=6, mu=2.5)
    history = [Epoch(model, steps=20_000, population=100), Epoch(steps=1, shift=1)]
    marked, ended = marked_and_ended(history, 50, record_every=20_000)
    assert marked.tolist() == (ended > 0).tolist() == [False, False, True]
    assert ended[-1] > 0.1


def test_a_slow_loss_is_marked_from_when_it_begins_to_tell():
    history = [Epoch(Model("B", gamma=0.1, sigma=0.8, loci=6, mu=3), steps=6000, population=100)]
    marked, ended = marked_and_ended(history, 200, record_every=100)
    assert ended[~marked].max() < 0.05 < ended[-1]


@pytest.mark.parametrize(
    ("model", "small", "large"),
    [
        (Model("B", gamma=0.01, sigma=0.004, offspring=2), 100, 400),
        (Model("B", gamma=0.035, sigma=0.85, loci=8, mu=2, beta=3.8), 140, 300),
        (Model("A", gamma=0.07, beta=math.inf), 9, 40),
    ],
)
def test_a_steady_state_that_does_not_last(model, small, large):
    for population, ends in (small, True), (large, False):
        assert ("may_end" in codes(finite(model, population).doubts)) == ends
        assert bool(simulated(model, population, replicates=16).lost) == ends


def test_asexuals_who_live_on_the_deaths_of_sexuals_go_sooner_than_chance_would_take_them():
    model = Model("B", gamma=0.05, sigma=0.15, offspring=2, loci=12, mu=3)
    for population, expected in (750, ["few_places"]), (4000, []):
        assert codes(finite(model, population).doubts) == expected
        assert bool(simulated(model, population, replicates=6).lost) == bool(expected)


@pytest.mark.parametrize(
    ("rules", "population", "expected"),
    [
        ({"dominance": 0.59, "offspring": 3, "mu": 2}, 100, "no_founder"),
        ({"dominance": 0.27, "offspring": 2, "mu": 5, "cost": 0.0032, "loci": 9}, 180, "lingering"),
        ({"offspring": 2, "mu": 3}, 400, None),
    ],
)
def test_a_takeover_that_is_said_to_be_slow_is_slow(rules, population, expected):
    model = Model("A", **{"gamma": 0.024, "mitosis": True, "loci": 11} | rules)
    assert codes(finite(model, population).doubts) == ([expected] if expected else [])
    steps = round(5 * model.loci / model.gamma)
    result = simulated(model, population, replicates=20, burn_in=0, transient=0, steps=steps)
    assert (len(result.takeovers) < 10) == bool(expected)


def test_the_number_of_survivors():
    counts = []

    class Counting(ReferenceSimulation):
        def refill(self):
            counts.append((self.alive & ~self.sexual).sum())
            super().refill()

    model = Model("B", gamma=0.45, sigma=0.8)
    Counting(model, population=150, seed=1).advance(1100)
    batches = np.reshape(counts[100:], (20, -1)).mean(axis=1)
    mean = pytest.approx(batches.mean(), abs=4.5 * batches.std(ddof=1) / math.sqrt(20))
    assert finite(model, 150).doubts[0].numbers == {"survivors": mean}


def test_a_small_population_that_drifts_down_a_gentle_slope():
    model = Model("B", gamma=0.11, sigma=0.17, survival_curve=lambda m: 0.85**m)
    for population, expected in (50, ["few_lineages"]), (100, []):
        point, result = finite(model, population), simulated(model, population, replicates=48)
        assert (codes(point.doubts), distance(point, result) > 1) == (expected, bool(expected))
