"""Entering an epoch. The distribution of each change is held to the exact chain elsewhere."""

import pickle

import numpy as np
import pytest
from routes import ROUTES, forced

from meanfield import Model
from montecarlo import AsexualsLostError, Genomes, ReferenceSimulation, Simulation

MODEL = Model("B", gamma=0.02, sigma=0.01)
every_engine = pytest.mark.parametrize("engine", [Simulation, ReferenceSimulation])


def snapshot(run):
    arrays = run.genomes.asexual, run.genomes.sexual, run.cumulative_counts
    return run.time, run.events, run.population, run.model, [array.tolist() for array in arrays]


def repickled(run):
    return pickle.loads(pickle.dumps(run))


def test_burn_in_and_conversion_steps_are_a_short_history():
    options = Simulation(MODEL, population=100, seed=1, burn_in=200, conversion_steps=100)
    options.advance(320)
    epochs = Simulation(Model("asexual", gamma=0.02), population=100, seed=1)
    epochs.advance(200)
    epochs.enter_epoch(MODEL)
    epochs.advance(100)
    epochs.enter_epoch(conversion=False)
    epochs.advance(20)
    assert snapshot(epochs) == snapshot(options)
    assert options.counts[1].any()


@pytest.mark.parametrize("route", [None, *ROUTES])
def test_sums_stay_exact_and_pickles_change_nothing(route):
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
    with pytest.raises(AsexualsLostError, match="step 0, and the model needs one after step 3"):
        repickled(run).enter_epoch(Model("A", mitosis=True))


@every_engine
@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"model": Model("A", loci=8)}, ValueError, "loci cannot change from 15, got 8"),
        ({"model": Model("asexual")}, ValueError, "cannot be asexual after sex"),
        ({"model": np.zeros(999)}, TypeError, r"model .* got an ndarray of shape \(999,\)$"),
        ({"population": 0}, ValueError, "population .* got 0"),
        ({"shift": 16}, ValueError, "shift .* from 0 to 15, got 16"),
        ({"conversion": 0}, TypeError, "conversion must be True or False, got 0"),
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
