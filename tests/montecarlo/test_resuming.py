"""What a store or an earlier release holds is not run again, and never changes a result."""

import dbm.dumb
import json
import pickle
import subprocess
import sys
from concurrent.futures import Executor, Future
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from compare import run_sweep
from meanfield import Epoch, Model
from montecarlo import (
    Contest,
    Ensemble,
    Plan,
    ReferenceSimulation,
    Simulation,
    _migrate,
    run_trials,
    simulate,
)
from montecarlo._questions import course_task, steady, steady_task
from montecarlo._work import jobs
from montecarlo._work.storing import packed, unpacked, versions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TESTS = Path(__file__).parents[1]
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


@pytest.mark.slow
def test_populations_too_large_to_keep_are_run_again_and_long_series_are_thinned(monkeypatch):
    options = {"population": 100, "replicates": 8, "seed": 1, "precision": 1e-3}
    whole = simulate(MODEL, record_every=10, **options)
    monkeypatch.setattr(steady, "MAX_POPULATION", 1)
    monkeypatch.setattr(steady, "MAX_SERIES_VALUES", 100 * 14 * 8)
    thinned = simulate(MODEL, record_every=10, **options)
    assert thinned.records() == whole.records()
    assert 50 < len(thinned.series[0].time) <= 100
    assert set(thinned.series[0].time) < set(whole.series[0].time)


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
    root = TESTS.parent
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
    found = vars(jobs.run([task])[0])
    for key in store or ():
        store[key] = unpacked(packed(store[key]))
    return {name: np.ma.asarray(found[name]).tolist() for name in found}


def test_a_stored_course_grows_to_a_fresh_one_and_serves_no_other(steps_taken):
    store = {}
    for before, now in ((0, 3), (3, 100), (100, 207), (200, 220), (100, 100)):
        fresh, _ = course(now), steps_taken()
        assert (course(now, store), steps_taken()) == (fresh, 10 * (now - before))
    assert course(3, store, record_every=4) == course(3, record_every=4)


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


def test_so_are_the_trials_of_another_numpy(monkeypatch):
    contests, kept = [Contest(MODEL, MODEL, population=30, trials=20, seed=1)], {"mine": 1}
    with monkeypatch.context() as elsewhere:
        elsewhere.setitem(versions(), "numpy", "99")
        whole = run_trials(contests, checkpoint=kept)
    kept[next(key for key in kept if key.endswith(":0-20"))] = [0, 0, 20, 0, 0, 0]
    assert (run_trials(contests, checkpoint=kept), kept["mine"]) == (whole, 1)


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


def stored(release, name):
    return pickle.loads((TESTS / f"stored/{release}/{name}.pickle").read_bytes())


class Aged(ReferenceSimulation):
    traits = {"age": 0.0}  # noqa: RUF012
    pace = 0.1

    def begin_step(self):
        self.age += self.pace

    def clone_traits(self, parents):
        return {"age": 0}


@pytest.mark.parametrize("release", [1, 2, 3, 4])
def test_each_releases_questions_open_whole(release):
    objects = pickle.loads(pickle.dumps(stored(release, "questions")))
    result = objects["result"]
    assert result.to_frame().percent.sum() == pytest.approx(100)
    assert set(result.to_frame().status) == {result.status}
    assert (result.traits, len(result.series[2].time)) == ({}, 4)
    assert simulate(**vars(objects["plan"])).plan == result.plan
    if release >= 3:
        again, course = objects["ensemble"].run(), objects["course"]
        assert (again.fractions.tolist(), course.traits) == (course.fractions.tolist(), {})


def test_a_contest_goes_on_from_its_trials():
    objects = stored(4, "questions")
    contest, counts = objects["contest"], objects["counts"]
    assert contest.counts(objects["trials"])[:6] == counts[:6] == run_trials([contest])[0][:6]
    assert counts.interval[0] < counts.fixation[0] < counts.interval[1]


def test_a_rules_records_serve_the_rule_that_gives_them_again(steps_taken):
    objects = stored(4, "questions")
    result, records = objects["rule_result"], objects["rule_records"]
    assert result.plan.engine == objects["rule_ensemble"].engine == "Aged"
    assert objects["rule_course"].traits["age"][-1].all()
    entries = _migrate.earlier_entries(records, objects["rule_name"])
    plan, other = (
        replace(result.plan, engine=type("Aged", (Aged,), {"pace": p})) for p in (0.1, 1)
    )
    for found in (
        simulate(**vars(plan), reuse=records),
        *jobs.run([steady_task(plan, dict(entries))]),
    ):
        assert found.traits["age"].tolist() == result.traits["age"].tolist()
    assert steps_taken() == 2 * plan.total_steps  # the first replicate, as a check
    for _ in range(2):
        assert (
            jobs.run([steady_task(other, entries)])[0].records()
            == simulate(**vars(other)).records()
        )
    with pytest.raises(ValueError, match=r"reuse .* Aged"):
        simulate(**vars(other), reuse=records)


def test_a_stopped_search_goes_on(steps_taken):
    objects, store = stored(4, "questions"), {}
    for name, content in objects["checkpoint"].items():
        assert _migrate.earlier_checkpoint(name, content[:-30]) == {}
        store |= unpacked(packed(_migrate.earlier_checkpoint(name, content)))
    plan = replace(objects["plan"], precision=0.02)
    (resumed,) = jobs.run([steady_task(plan, store)])
    taken = steps_taken()
    assert resumed.records() == simulate(**vars(plan)).records()
    assert taken < steps_taken()


def test_a_result_pickled_by_version_0_2_still_works():
    old = stored(1, "result")
    model = Model("A", gamma=0.1, mu=1.5, loci=2)
    assert vars(old.plan) == vars(
        Plan(model, population=200, replicates=2, seed=1, steps=old.plan.steps)
    )
    assert (old.status, old.note, old.precision, old.takeovers) == ("ok", "", None, {})
    assert old.takeover_fraction is old.takeover_time is old.load_asexual is None
    assert old.to_frame().percent.sum() == pytest.approx(100)
    assert "sexual share" in repr(old)
    assert "2 records" in repr(old.series[0])
    with pytest.raises(ValueError, match="stored without records"):
        old.records()


def strands(genomes):
    return genomes.asexual.tolist(), genomes.sexual.tolist(), genomes.waiting


@pytest.mark.parametrize("release", [1, 2, 3, 4])
def test_each_releases_populations_go_on_as_they_did(release):
    for run, later in stored(release, "populations")["runs"]:
        series = run.record(100, record_every=50)
        assert series.counts.sum(axis=(1, 2)).tolist() == [len(later)] * 2
        if isinstance(run, Simulation):
            assert run.cumulative_counts.sum() == run.time * run.population
        if release > 1:  # the first drew its numbers in another way
            assert strands(run.genomes) == strands(later)
    assert stored(release, "populations")["series"].to_frame().time.tolist() == [2, 4, 6]


def test_a_population_that_an_empty_place_had_ended_goes_on():
    run = stored(2, "populations")["ended by an empty place"]
    assert 0 < run.counts.sum() < run.population
    assert len(run.record(1).time) == 1


@pytest.mark.slow
def test_a_variant_opens_before_anything_is_imported():
    code = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)['runs'][-1][0]).__name__)"
    with (TESTS / "stored/4/populations.pickle").open("rb") as file:
        name = subprocess.check_output([sys.executable, "-c", code], stdin=file, cwd=TESTS)
    assert name.strip() == b"Hardy(every=3)"
