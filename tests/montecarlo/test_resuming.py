"""What `checkpoint` and `reuse` hold is not run again, and never changes a result."""

import dbm.dumb
import json
import pickle
import subprocess
import sys
from concurrent.futures import Executor, Future
from pathlib import Path

import numpy as np
import pytest

from compare import run_sweep
from meanfield import Epoch, Model
from montecarlo import Ensemble, ReferenceSimulation, Simulation, simulate
from montecarlo._questions import course_task
from montecarlo._work.jobs import run
from montecarlo._work.storing import packed, unpacked, versions

MODEL = Model("B", gamma=0.1, sigma=0.01, loci=6)
FIXED = {"population": 50, "replicates": 4, "burn_in": 50, "transient": 200, "steps": 320}
FIXED |= {"seed": 1, "warn": False}
PRECISE = FIXED | {"precision": 0.005}
BRIEF = FIXED | {"burn_in": 0, "transient": 4, "steps": 16}
CASES = {
    "fixed": (MODEL, FIXED),
    "precise": (MODEL, PRECISE),
    "at the ceiling": (MODEL, PRECISE | {"precision": 1e-6, "max_events": 10**5}),
    "losing some": (Model("B", gamma=0.1, sigma=0.62, loci=6), PRECISE),
}
RISKS = [0.0]


class Risky(ReferenceSimulation):
    def survival_chances(self):
        return super().survival_chances() * (1 - RISKS[0])


class Remote(Executor):
    """Like a cluster, it shares no memory with its caller."""

    def submit(self, function, *arguments):
        future = Future()
        try:
            future.set_result(copied(function(*copied(arguments))))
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


@pytest.fixture
def steps_taken(monkeypatch):
    """A function that gives the steps of either engine since it was last called."""
    taken = []

    def counting(plain):
        def counted(self, *arguments, **options):
            before = self.time
            try:
                return plain(self, *arguments, **options)
            finally:
                taken.append(self.time - before)

        return counted

    for engine in (Simulation, ReferenceSimulation):
        monkeypatch.setattr(engine, "_run", counting(engine._run))
    return lambda: sum(taken.pop() for _ in range(len(taken)))


def outcome(model, **options):
    result = simulate(model, **options)
    return result.plan, result.records(), result.status, result.note


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_a_kill_after_any_write_leads_to_the_same_result(case, steps_taken):
    (model, options), store = CASES[case], History()
    fresh, whole = outcome(model, **options), steps_taken()
    assert outcome(model, **options, checkpoint=store, executor=Remote()) == fresh
    assert steps_taken() == whole
    assert not any(key.startswith("population") for key in store)
    left = []
    for stage in store.stages:
        assert outcome(model, **options, checkpoint=stage) == fresh
        left.append(steps_taken())
    assert left == sorted(left, reverse=True)
    assert whole > left[1] > left[-1] == 0


def test_a_search_goes_on_from_the_populations_of_its_last_window(steps_taken):
    store = History()
    total = simulate(MODEL, **PRECISE, checkpoint=store).plan.total_steps
    steps_taken()
    simulate(MODEL, **PRECISE, checkpoint=store.stages[7])  # four records and four populations
    assert steps_taken() == 4 * (total - 570) > 0


def test_damaged_entries_and_those_of_other_plans_change_nothing():
    store = History()
    fresh = outcome(MODEL, **PRECISE, checkpoint=store)
    for damage in (lambda c: b"", lambda c: c[:99], lambda c: c[:99] + b"?" + c[100:]):
        for kind in ("replicate", "population"):
            stage = {k: damage(v) if kind in k else v for k, v in store.stages[7].items()}
            assert outcome(MODEL, **PRECISE, checkpoint=stage) == fresh
    for change in ({"seed": 2}, {"burn_in": 51}, {"precision": 0.02}, {"max_events": 20_000}):
        other = PRECISE | change
        assert outcome(MODEL, **other, checkpoint=dict(store)) == outcome(MODEL, **other)


def test_reuse_runs_only_what_is_missing(steps_taken):
    records = json.loads(json.dumps(simulate(MODEL, **FIXED | {"replicates": 6}).records()))
    fresh, _ = outcome(MODEL, **FIXED), steps_taken()
    assert outcome(MODEL, **FIXED, reuse=records[::-2]) == fresh
    assert steps_taken() == 2 * 570


def test_numba_is_not_loaded_if_nothing_is_missing():
    code = (
        "import sys; from meanfield import Model; from montecarlo import simulate;"
        f"simulate({MODEL}, **{FIXED}, reuse={simulate(MODEL, **FIXED).records()});"
        "print('numba' in sys.modules)"
    )
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable], input=code, cwd=root, text=True) == "False\n"


def test_records_that_are_damaged_or_of_another_plan_are_refused():
    good, other = simulate(MODEL, **BRIEF).records()[:2]
    for change in ({"seed": 2}, {"steps": 17}, {"conversion_steps": 3}, {"engine": Risky}):
        with pytest.raises(ValueError, match=r"reuse .* another plan at position 0"):
            simulate(MODEL, **BRIEF | change, reuse=[good])
    damaged = [None, [], "record", *({**other, name: 7} for name in other)]
    damaged += [{key: other[key] for key in other if key != name} for name in other]
    for record in damaged:
        with pytest.raises(ValueError, match=r"reuse .* damaged one at position 1"):
            simulate(MODEL, **BRIEF, reuse=[good, record])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"checkpoint": "run.db"}, "checkpoint must be a mapping.* got 'run.db'"),
        ({"checkpoint": {}, "record_every": 5}, "checkpoint keeps no series, got record_every=5"),
        ({"executor": 4}, "executor must be .* got 4"),
        ({"reuse": {}}, "reuse must be the list .* got dict"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        simulate(MODEL, **FIXED, **options)


def test_a_rules_records_are_served_only_while_it_gives_them(tmp_path, monkeypatch, steps_taken):
    options = BRIEF | {"engine": Risky}
    with dbm.dumb.open(str(tmp_path / "run")) as store:
        before, _ = outcome(MODEL, **options, checkpoint=store), steps_taken()
        assert (outcome(MODEL, **options, checkpoint=store), steps_taken()) == (before, 20)
        assert (outcome(MODEL, **options, reuse=before[1]), steps_taken()) == (before, 20)
        monkeypatch.setitem(globals(), "RISKS", [0.1])
        with pytest.raises(ValueError, match=r"reuse .* Risky"):
            simulate(MODEL, **options, reuse=before[1])
        simulate(MODEL, **options | {"replicates": 2}, checkpoint=store)  # the others go too
        after = outcome(MODEL, **options, checkpoint=store)
    assert before[1] != after[1] == outcome(MODEL, **options)[1]


def test_so_are_those_of_each_window_of_a_search(monkeypatch):
    class Late(ReferenceSimulation):
        def survival_chances(self):
            return super().survival_chances() * (1 - RISKS[0] * (self.time > 30))

    options, store = BRIEF | {"engine": Late, "precision": 0.01, "max_events": 2 * 10**6}, {}
    before = outcome(MODEL, **options, checkpoint=store)
    monkeypatch.setitem(globals(), "RISKS", [0.1])
    assert before != outcome(MODEL, **options, checkpoint=store) == outcome(MODEL, **options)


def test_an_edit_that_the_first_replicate_never_meets_is_seen():
    def rule(code="0.5", risk=0.5):
        namespace = {"Base": ReferenceSimulation}
        exec(
            f"class Rule(Base):\n risk = {risk}\n"
            " def __init__(self, model, **options):\n"
            "  super().__init__(model, **options); self.late = options['replicate'] > 0\n"
            " def survival_chances(self):\n"
            f"  return super().survival_chances() * (1 - self.late * {code} * self.risk)",
            namespace,
        )
        return BRIEF | {"engine": namespace["Rule"]}

    store = {}
    first = outcome(MODEL, **rule(), checkpoint=store)
    assert outcome(MODEL, **rule(), reuse=first[1]) == first
    for edited in (rule(code="0.1"), rule(risk=0.1)):
        assert first != outcome(MODEL, **edited, checkpoint=store) == outcome(MODEL, **edited)


def course(replicates, store=None, **options):
    history = [Epoch(MODEL, steps=10, population=30)]
    task = course_task(Ensemble(history, replicates=replicates, seed=1, **options), store)
    found = vars(run([task])[0])
    for key in store or ():
        store[key] = unpacked(packed(store[key]))
    return {name: np.ma.asarray(found[name]).tolist() for name in found}


def test_a_stored_course_grows_to_a_fresh_one(steps_taken):
    store = {}
    for before, now in ((0, 3), (3, 100), (100, 207), (200, 220), (100, 100)):
        fresh, _ = course(now), steps_taken()
        assert (course(now, store), steps_taken()) == (fresh, 10 * (now - before))


def test_a_stored_course_of_a_rule_is_checked_too(monkeypatch, steps_taken):
    store = {}
    before, _ = course(3, store, engine=Risky), steps_taken()
    assert (course(3, store, engine=Risky), steps_taken()) == (before, 10)
    monkeypatch.setitem(globals(), "RISKS", [0.1])
    assert before != course(3, store, engine=Risky) == course(3, engine=Risky)


@pytest.mark.parametrize("package", ["sexevo", "numpy"])
def test_what_another_version_made_is_computed_again(package, monkeypatch, steps_taken):
    store = {}
    with monkeypatch.context() as elsewhere:
        elsewhere.setitem(versions(), package, "99")
        result = simulate(MODEL, **FIXED, checkpoint=store)
    whole = steps_taken()
    for stored, steps in ("reuse", whole), ("checkpoint", whole), ("checkpoint", 0):
        simulate(MODEL, **FIXED, **{stored: result.records() if stored == "reuse" else store})
        assert steps_taken() == steps


def test_a_checkpoint_keeps_its_drawn_seed(tmp_path, steps_taken):
    options = FIXED | {"seed": None}
    with dbm.dumb.open(str(tmp_path / "run")) as store:
        first, _ = outcome(MODEL, **options, checkpoint=store), steps_taken()
        assert (outcome(MODEL, **options, checkpoint=store), steps_taken()) == (first, 0)
        assert simulate(MODEL, **FIXED, checkpoint=store).seed == 1
        assert simulate(Model("A", gamma=0.1), **options, checkpoint=store).seed != first[0].seed


@pytest.mark.parametrize("worker", ["sexevo", "numpy", "montecarlo._work"])
def test_a_worker_of_another_version_ends_a_sweep(worker, monkeypatch):
    class Foreign(Remote):
        def submit(self, function):
            with monkeypatch.context() as there:
                there.setitem(versions(), worker, "99")
                if worker in ("sexevo", "numpy"):
                    return super().submit(function)
            future = Future()
            future.set_exception(copied(ModuleNotFoundError(name=worker)))
            return future

    with pytest.raises(ValueError, match=rf"every worker must .* got .*(99|{worker}$)"):
        run_sweep([MODEL], population=[20, 30], closures=(), executor=Foreign())
