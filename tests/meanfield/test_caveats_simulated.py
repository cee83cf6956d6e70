"""What the caveats of `finite` say of a population, against the simulation."""

import math

import numpy as np
import pytest

from meanfield import Epoch, Model, State, closures, fixed_point, iterate_history
from montecarlo import Ensemble, Genomes, ReferenceSimulation, simulate


def codes(doubts):
    return [doubt.code for doubt in doubts]


def finite(model, population):
    return fixed_point(model, closure="finite", population=population)


def simulated(model, population, **options):
    return simulate(model, population=population, seed=1, workers=1, warn=False, **options)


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
    marked, ended = marked_and_ended(
        history, 4, start=State(haploids=[0, 0, 0, 1]), record_every=99
    )
    assert marked.tolist() == ended.tolist() == [0, 0, 1, 1, 1]


@pytest.mark.slow
def test_a_shift_ends_inbred_populations_although_most_survive_it_on_average():
    model = Model("B", gamma=0.001, sigma=0.3, loci=6, mu=2.5)
    history = [Epoch(model, steps=20_000, population=100), Epoch(steps=1, shift=1)]
    marked, ended = marked_and_ended(history, 50, record_every=20_000)
    assert marked.tolist() == (ended > 0).tolist() == [False, False, True]
    assert ended[-1] > 0.1


@pytest.mark.slow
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
@pytest.mark.slow
def test_a_steady_state_that_does_not_last(model, small, large):
    for population, ends in (small, True), (large, False):
        assert ("may_end" in codes(finite(model, population).doubts)) == ends
        assert bool(simulated(model, population, replicates=16).lost) == ends


@pytest.mark.slow
def test_asexuals_who_live_on_the_deaths_of_sexuals_go_sooner_than_chance_would_take_them():
    model = Model("B", gamma=0.05, sigma=0.15, offspring=2, loci=12, mu=3)
    for population, expected in (750, ["few_places"]), (4000, []):
        assert codes(finite(model, population).doubts) == expected
        assert bool(simulated(model, population, replicates=6).lost) == bool(expected)


def test_the_chance_of_an_end_among_unrelated_and_identical_asexuals():
    model = Model("asexual", gamma=0, loci=1, survival_curve=[0.75, 0])
    closure = closures.build("finite", model, population=10)
    now = closure.start(State(haploids=[2, 1]))
    assert closure.chance_of_end(now, sudden=False) == pytest.approx(0.5**10)
    # A third of the populations consist of mutants, and in the others nobody dies.
    closure = closures.build("finite", Model("asexual", gamma=0, loci=1, survival_curve=[1, 0]))
    now = closure.start(State(haploids=[2, 1]))
    now.lineages.double[:] = 0
    now.lineages.double[closure.cycle.classes.twins] = 2 / 3, 1 / 3
    assert closure.chance_of_end(now, sudden=True) == pytest.approx(1 / 3, rel=1e-4)


@pytest.mark.slow
def test_a_takeover_by_chance_is_not_said_to_wait_for_a_founder():
    model = Model("A", gamma=0.1, cost=0.04, offspring=2, mitosis=True)
    (caveat,) = finite(model, 200).doubts
    assert (caveat.code, caveat.numbers) == ("lingering", {})


@pytest.mark.parametrize(
    ("rules", "population", "expected"),
    [
        ({"dominance": 0.59, "offspring": 3, "mu": 2}, 100, ["no_founder"]),
        (
            {"dominance": 0.27, "offspring": 2, "mu": 5, "cost": 0.0032, "loci": 9},
            180,
            ["lingering"],
        ),
        ({"offspring": 2, "mu": 3}, 400, []),
    ],
)
@pytest.mark.slow
def test_a_takeover_that_is_said_to_be_slow_is_slow(rules, population, expected):
    model = Model("A", **{"gamma": 0.024, "mitosis": True, "loci": 11} | rules)
    assert codes(finite(model, population).doubts) == expected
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


@pytest.mark.slow
def test_a_small_population_that_drifts_down_a_gentle_slope():
    model = Model("B", gamma=0.11, sigma=0.17, survival_curve=lambda m: 0.85**m)
    for population, expected in (50, ["few_lineages"]), (100, []):
        point, result = finite(model, population), simulated(model, population, replicates=48)
        gaps = np.abs(point.asexual - result.asexual) + np.abs(point.sexual - result.sexual)
        assert (codes(point.doubts), 50 * gaps.sum() > 1) == (expected, bool(expected))
