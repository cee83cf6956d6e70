"""Runs that are stopped and go on, and replicates on another executor."""

import dbm.dumb
import pickle
from concurrent.futures import Executor, Future

import pytest

from meanfield import Model
from montecarlo import Simulation, simulate
from montecarlo._runs import checkpoint as module
from montecarlo._runs import scheduler

MODEL = Model("B", gamma=0.1, sigma=0.01, loci=6)
FIXED = {"population": 50, "replicates": 4, "burn_in": 50, "transient": 200, "steps": 320}
FIXED |= {"seed": 1, "warn": False}
PRECISE = FIXED | {"precision": 0.005}
CASES = {
    "fixed": (MODEL, FIXED),
    "precise": (MODEL, PRECISE),
    "at the ceiling": (MODEL, PRECISE | {"precision": 1e-6, "max_events": 10**5}),
    "losing some": (Model("B", gamma=0.1, sigma=0.62, loci=6), PRECISE),
}


class Remote(Executor):
    """Like a cluster, it shares no memory with its caller."""

    def submit(self, function, *arguments):
        future = Future()
        try:
            future.set_result(pickle.loads(pickle.dumps(function(*copied(arguments)))))
        except Exception as error:
            future.set_exception(copied(error))
        return future


def copied(value):
    return pickle.loads(pickle.dumps(value))


class History(dict):
    """A store that remembers what a kill after each write would have left."""

    def __init__(self):
        self.stages = []

    def __setitem__(self, key, value):
        super().__setitem__(key, value)
        self.stages.append(dict(self))


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    """Write after every replicate."""
    monkeypatch.setattr(module, "_LEAST_INTERVAL", 0)
    monkeypatch.setattr(module, "_MOST_OVERHEAD", float("inf"))
    monkeypatch.setattr(scheduler, "_TICK", 0)


@pytest.fixture
def steps_taken(monkeypatch):
    taken, run = [], Simulation._run

    def counted(self, *arguments, **options):
        before = self.time
        try:
            return run(self, *arguments, **options)
        finally:
            taken.append(self.time - before)

    def since_last_asked():
        total = sum(taken)
        taken.clear()
        return total

    monkeypatch.setattr(Simulation, "_run", counted)
    return since_last_asked


def outcome(result):
    return result.plan, result.records(), result.status, result.note


@pytest.mark.slow
@pytest.mark.parametrize("executor", [None, Remote()], ids=["threads", "remote"])
@pytest.mark.parametrize("case", CASES)
def test_a_kill_after_any_write_leads_to_the_same_result(case, executor, steps_taken):
    (model, options), store = CASES[case], History()
    fresh = simulate(model, **options)
    whole = steps_taken()
    assert bool(fresh.lost) == (case == "losing some")
    assert outcome(simulate(model, **options, checkpoint=store, executor=executor)) == outcome(
        fresh
    )
    assert steps_taken() == whole
    left = []
    for stage in store.stages:
        again = simulate(model, **options, checkpoint=stage, executor=executor)
        assert outcome(again) == outcome(fresh)
        left.append(steps_taken())
    assert left == sorted(left, reverse=True)
    assert left[0] <= whole > left[1] > left[-1] == 0


def test_a_search_goes_on_from_the_populations_of_its_last_window(steps_taken):
    store = History()
    total = simulate(MODEL, **PRECISE, checkpoint=store).plan.total_steps
    steps_taken()
    simulate(MODEL, **PRECISE, checkpoint=store.stages[7])  # four records and four populations
    assert steps_taken() == 4 * (total - 570) > 0


def test_damaged_entries_and_those_of_other_plans_change_nothing():
    store = History()
    fresh = outcome(simulate(MODEL, **PRECISE, checkpoint=store))
    for damage in (
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content[:250] + bytes([content[250] ^ 1]) + content[251:],
        lambda content: module._packed(Model("A")),  # loading it would build an object
    ):
        for kind in ("records", "population"):
            stage = {k: damage(v) if kind in k else v for k, v in store.stages[7].items()}
            assert outcome(simulate(MODEL, **PRECISE, checkpoint=stage)) == fresh
    for change in ({"seed": 2}, {"burn_in": 51}, {"precision": 0.02}, {"max_events": 20_000}):
        other = PRECISE | change
        resumed = simulate(MODEL, **other, checkpoint=dict(store))
        assert outcome(resumed) == outcome(simulate(MODEL, **other))


def test_ctrl_c_stores_what_has_finished_in_a_file(tmp_path, monkeypatch, steps_taken):
    def interrupt(fraction):
        raise KeyboardInterrupt("stop")

    path = str(tmp_path / "run")
    monkeypatch.setattr(module, "_LEAST_INTERVAL", 1e9)
    with dbm.dumb.open(path) as store, pytest.raises(KeyboardInterrupt, match="stop"):
        simulate(MODEL, **FIXED, checkpoint=store, executor=Remote(), progress=interrupt)
    steps_taken()
    with dbm.dumb.open(path) as store:
        simulate(MODEL, **FIXED, checkpoint=store)
    assert steps_taken() == 3 * 570


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"checkpoint": "run.db"}, "checkpoint must be a mapping.* got 'run.db'"),
        ({"checkpoint": {}, "record_every": 5}, "checkpoint keeps no series, got record_every=5"),
        ({"executor": 4}, "executor must be .* got 4"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        simulate(MODEL, **FIXED, **options)
