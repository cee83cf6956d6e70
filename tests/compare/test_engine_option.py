"""`engine=`: a rule of one's own through replicates, comparisons, sweeps and their folders."""

import json
import os
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import BrokenExecutor

import numpy as np
import pytest
from matplotlib.text import Text

from compare import load_results, over_time, plot, run_sweep, side_by_side
from meanfield import Epoch, Model
from montecarlo import Ensemble, Plan, ReferenceSimulation, Simulation, simulate

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

MODEL = Model("B", gamma=0.5, sigma=0.05)
SHORT = {"population": 40, "replicates": 3, "burn_in": 5, "transient": 10, "steps": 32, "seed": 1}


class Aged(ReferenceSimulation):
    traits = {"age": 0}  # noqa: RUF012
    risk = 0.0

    def begin_step(self):
        self.age += 1

    def survival_chances(self):
        return super().survival_chances() * (1 - self.risk)

    def clone_traits(self, parents):
        return {"age": 0}

    def offspring_traits(self, mothers, fathers):
        return {"age": 0}


def by_hand(steps, **options):
    """Indexed [replicate, step, kind]: the individuals, and their total age."""
    found = np.zeros((2, 3, steps + 1, 2))
    for replicate in range(3):
        run = Aged(MODEL, population=40, seed=1, replicate=replicate, **options)
        for step in range(steps + 1):
            run.advance(step - run.time)
            for kind in (0, 1):
                ages = run.age[run.sexual == kind]
                found[:, replicate, step, kind] = len(ages), ages.sum()
    return found


def test_simulate_averages_the_rules_own_runs():
    result = simulate(MODEL, engine=Aged, record_every=8, **SHORT)
    individuals, ages = by_hand(47, burn_in=5)
    assert (result.series[2].counts.sum(axis=2) == individuals[2, 23::8]).all()
    individuals, ages = individuals[:, 16:].sum(axis=1), ages[:, 16:].sum(axis=1)
    assert result.sexual_fraction == pytest.approx(individuals[:, 1].mean() / (32 * 40))
    means = ages.sum(axis=0) / individuals.sum(axis=0)
    errors = (ages - means * individuals).std(axis=0, ddof=1) / 3**0.5 / individuals.mean(axis=0)
    assert result.traits["age"].tolist() == pytest.approx(means)
    assert result.traits_error["age"].tolist() == pytest.approx(errors)


def test_so_does_a_history():
    history = [Epoch(MODEL, steps=7, population=40), Epoch(steps=13)]
    frame = over_time(history, engine=Aged, closures="pair", replicates=3, record_every=5, seed=1)
    individuals, ages = by_hand(20).sum(axis=1)[:, [5, 7, 10, 15, 20]]
    rows = frame.query("source == 'montecarlo' and m == 0 and time > 0")
    assert rows.trait_age.tolist() == pytest.approx((ages / individuals).ravel())
    assert rows.trait_age_stderr.notna().all()
    assert frame.query("source == 'pair'").note.str.contains("without the rule Aged").all()
    assert "trait" not in plot(frame).axes[0].get_ylabel()
    assert (
        plot(frame, quantity="trait_age_sexual").axes[0].get_ylabel() == "mean age of the sexuals"
    )


def test_the_plain_rule_agrees_with_the_compiled_engine_and_another_does_not():
    sizes = SHORT | {"replicates": 12, "transient": 80, "steps": 96, "population": 100}
    engines = None, ReferenceSimulation, Aged.variant(risk=0.03)
    fast, *others = (simulate(MODEL, engine=engine, workers=1, **sizes) for engine in engines)
    plain, risky = (
        (fast.sexual_fraction - other.sexual_fraction)
        / np.hypot(fast.sexual_fraction_error, other.sexual_fraction_error)
        for other in others
    )
    assert abs(plain) < 4.7 < risky  # Student's t at p = 1e-4


def test_the_closures_say_that_they_lack_the_rule():
    with pytest.warns(UserWarning, match="pair: it shows the model without the rule Aged") as said:
        frame = side_by_side(MODEL, engine=Aged.variant(risk=0.2), closures="pair", **SHORT)
    assert not any("from the simulation" in str(each.message) for each in said)
    plain = side_by_side(MODEL, closures="pair", simulation=False)
    assert frame.percent[:32].tolist() == plain.percent.tolist()
    assert frame.trait_age.notna().tolist() == [False] * 32 + [True] * 32
    words = " ".join(text.get_text() for text in plot(frame).findobj(Text))
    assert "rule Aged(risk=0.2), closures without the rule" in " ".join(words.split())


def test_a_trait_that_still_moves_has_not_settled():
    class Counter(ReferenceSimulation):
        traits = {"count": 0}  # noqa: RUF012

        def begin_step(self):
            self.count += 1

    model = Model("asexual", gamma=0)
    assert simulate(model, engine=ReferenceSimulation, **SHORT).status == "ok"
    assert (
        "mean count still moves"
        in simulate(model, engine=Counter, **SHORT | {"replicates": 5}).drift
    )


def test_places_that_a_rule_leaves_empty_are_seen():
    class Barren(ReferenceSimulation):
        def may_clone(self, parents, places):
            return False

    model = Model("asexual", gamma=0, survival_curve=[0.98] * 16)
    result = simulate(model, engine=Barren, **SHORT | {"replicates": 6, "population": 2000})
    assert result.asexual[0] == 1
    assert "places that are filled still moves" in result.drift


def test_a_search_for_precision_gives_what_its_plan_gives():
    options = SHORT | {"precision": 0.05, "max_events": 4 * 10**6}
    result = simulate(MODEL, engine=Aged, checkpoint={}, **options)
    assert result.plan.transient > SHORT["transient"]
    again = simulate(**vars(pickle.loads(pickle.dumps(result)).plan))
    assert again.traits["age"].tolist() == pytest.approx(result.traits["age"].tolist(), rel=1e-12)


def test_records_serve_only_their_own_rule():
    result = simulate(MODEL, engine=Aged, **SHORT | {"replicates": 2})
    records = json.loads(json.dumps(result.records()))
    grown, fresh = (simulate(MODEL, engine=Aged, reuse=r, **SHORT) for r in (records, None))
    assert grown.records() == fresh.records()
    for other in (None, Aged.variant(risk=0.1)):
        with pytest.raises(ValueError, match="another plan"):
            simulate(MODEL, engine=other, reuse=records, **SHORT)


def test_a_folder_serves_the_same_rule_and_no_other(tmp_path, monkeypatch):
    started, begin = [], ReferenceSimulation._begin_traits
    monkeypatch.setattr(
        ReferenceSimulation, "_begin_traits", lambda *given: started.append(begin(*given))
    )

    def sweep(risk):
        rule = None if risk is None else type("Rule", (Aged,), {"risk": risk})
        started.clear()
        frame = run_sweep([MODEL], engine=rule, closures=[], out=tmp_path, workers=1, **SHORT)
        return frame, len(started)

    (plain, _), (first, runs), (edited, more) = sweep(None), sweep(0.0), sweep(0.1)
    assert runs == more == 3
    assert len({frame.sexual_percent[0] for frame in (plain, first, edited)}) == 3
    assert plain.seed[0] != first.seed[0] == edited.seed[0]
    for risk, before in ((None, plain), (0.0, first)):
        again, runs = sweep(risk)
        assert (again.equals(before), runs) == (True, 0)
    assert load_results(tmp_path).frame.equals(first)


def test_rules_are_an_axis_of_a_sweep(tmp_path):
    def drawn(engines, **options):
        frame = run_sweep([MODEL], engine=engines, closures="pair", out=tmp_path, **SHORT)
        assert (tmp_path / "sweep.png").exists()
        return frame, plot(frame, **options).axes[0]

    _, axes = drawn([Aged.variant(risk=r) for r in (0, 0.1)], quantity="trait_age_asexual")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Aged.risk", "mean age of the asexuals")
    frame, axes = drawn([None, Aged])
    assert [label.get_text() for label in axes.get_xticklabels()] == ["Aged", "none"]
    assert frame.trait_age.notna().sum() == 32


CELL = """
import os, warnings
from compare import over_time, run_sweep
from meanfield import Epoch, Model
from montecarlo import ReferenceSimulation, simulate
from montecarlo._runs import processes

def wait_for_a_worker(self, alone, take=processes.Processes._take_a_place):
    self._start()
    with self._changed:
        self._changed.wait_for(lambda: self._idle, timeout=60)
    return take(self, alone)

PARENT, RISK = os.getpid(), 0.05
class Rule(ReferenceSimulation):
    traits = {"elsewhere": False}
    def begin_step(self):
        self.elsewhere[:] = os.getpid() != PARENT
    def survival_chances(self):
        return super().survival_chances() * (1 - RISK)

warnings.simplefilter("ignore")
model, method = Model("A", gamma=0.5), Rule.survival_chances
run = dict(engine=Rule, replicates=2, seed=1)
steady = dict(run, population=30, burn_in=0, transient=5, steps=16)
for workers in (1, 2):
    result = simulate(model, workers=workers, precision=0.5, max_events=10**6, **steady)
    print(result.sexual_fraction, result.traits["elsewhere"][0])
    history = [Epoch(model, steps=20, population=30)]
    for frame in (
        over_time(history, closures=[], workers=workers, **run).query("time == 20"),
        run_sweep([model], closures=[], workers=workers, **steady),
    ):
        print(frame.sexual_percent.iloc[0], frame.trait_elsewhere.iloc[0])
    processes.Processes._take_a_place = wait_for_a_worker
assert Rule.survival_chances is method
"""


def test_a_rule_without_a_file_runs_in_other_processes_to_the_same_result():
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", CELL], env=environment, text=True)
    here, there = np.array(printed.split(), float).reshape(2, 3, 2)
    assert here[:, 0].tolist() == there[:, 0].tolist()
    assert (here[:, 1].tolist(), there[:, 1].tolist()) == ([0] * 3, [1] * 3)


def test_a_worker_refuses_a_rule_that_is_not_the_one_that_was_sent(monkeypatch):
    sent = pickle.dumps(Plan(MODEL, engine=Aged, **SHORT))
    monkeypatch.setattr(Aged, "risk", 0.5)
    with pytest.raises(BrokenExecutor, match="its module has changed"):
        simulate(**vars(pickle.loads(sent)))


@pytest.mark.parametrize("engine", [Simulation, "Aged", Aged(MODEL), int], ids=lambda e: "")
@pytest.mark.parametrize("call", [simulate, side_by_side, lambda m, **o: run_sweep([m], **o)])
def test_what_is_no_rule_is_refused(call, engine):
    with pytest.raises(TypeError, match="engine must be a subclass of ReferenceSimulation"):
        call(MODEL, engine=engine)
    with pytest.raises(TypeError, match="engine must be a subclass"):
        Ensemble([Epoch(MODEL, steps=1)], engine=engine)


def test_a_rule_needs_the_simulation():
    with pytest.raises(ValueError, match="engine needs the simulation"):
        side_by_side(MODEL, engine=Aged, simulation=False)
    with pytest.raises(ValueError, match="engine needs the simulation"):
        over_time([Epoch(MODEL, steps=1)], engine=Aged, simulation=False)


def test_a_hooks_error_reaches_the_user():
    broken = Aged.variant(risk=-1)
    with pytest.raises(ValueError, match=r"Aged\(risk=-1\)\.survival_chances must give"):
        simulate(MODEL, engine=broken, **SHORT)
    with warnings.catch_warnings(record=True, action="always") as said:
        run_sweep([MODEL], engine=broken, closures=[], **SHORT)
    assert "survival_chances must give" in str(said[-1].message)
