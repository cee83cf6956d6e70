"""`engine=`: a rule of one's own through comparisons, courses and sweeps."""

import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
from matplotlib.text import Text

from compare import over_time, plot, run_sweep, side_by_side
from meanfield import Epoch, Model
from montecarlo import ReferenceSimulation, Simulation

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


def test_a_history_averages_the_rules_own_runs():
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


def test_the_closures_say_that_they_lack_the_rule():
    with pytest.warns(UserWarning, match="pair: it shows the model without the rule Aged") as said:
        frame = side_by_side(MODEL, engine=Aged.variant(risk=0.2), closures="pair", **SHORT)
    assert not any("from the simulation" in str(each.message) for each in said)
    plain = side_by_side(MODEL, closures="pair", simulation=False)
    assert frame.percent[:32].tolist() == plain.percent.tolist()
    assert frame.trait_age.notna().tolist() == [False] * 32 + [True] * 32
    words = " ".join(text.get_text() for text in plot(frame).findobj(Text))
    assert "rule Aged(risk=0.2), closures without the rule" in " ".join(words.split())


def test_rules_are_an_axis_of_a_sweep(tmp_path):
    def drawn(engines, **options):
        frame = run_sweep([MODEL], engine=engines, closures="pair", out=tmp_path, **SHORT)
        assert (tmp_path / "sweep.png").exists()
        return frame, plot(frame, **options).axes[0]

    _, axes = drawn([Aged.variant(risk=r) for r in (0, 0.1)], quantity="trait_age_asexual")
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("risk", "mean age of the asexuals")
    frame, axes = drawn([None, Aged])
    assert [label.get_text() for label in axes.get_xticklabels()] == ["Aged", "none"]
    assert frame.trait_age.notna().sum() == 32


CELL = """
import os, warnings
from compare import over_time, run_sweep
from meanfield import Epoch, Model
from montecarlo import ReferenceSimulation, simulate
from montecarlo._work import jobs

jobs._WORTH_PROCESSES = 0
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
assert Rule.survival_chances is method
"""


def test_a_rule_without_a_file_runs_in_other_processes_to_the_same_result():
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", CELL], env=environment, text=True)
    here, there = np.array(printed.split(), float).reshape(2, 3, 2)
    assert here[:, 0].tolist() == there[:, 0].tolist()
    assert (here[:, 1].tolist(), there[:, 1].tolist()) == ([0] * 3, [1] * 3)


@pytest.mark.parametrize("engine", [Simulation, "Aged", Aged(MODEL), int], ids=lambda e: "")
@pytest.mark.parametrize("call", [side_by_side, lambda m, **o: run_sweep([m], **o)])
def test_what_is_no_rule_is_refused(call, engine):
    with pytest.raises(TypeError, match="engine must be a subclass of ReferenceSimulation"):
        call(MODEL, engine=engine)


def test_a_rule_needs_the_simulation():
    with pytest.raises(ValueError, match="engine needs the simulation"):
        side_by_side(MODEL, engine=Aged, simulation=False)
    with pytest.raises(ValueError, match="engine needs the simulation"):
        over_time([Epoch(MODEL, steps=1)], engine=Aged, simulation=False)


def test_a_hooks_error_reaches_the_user():
    broken = Aged.variant(risk=-1)
    with warnings.catch_warnings(record=True, action="always") as said:
        run_sweep([MODEL], engine=broken, closures=[], **SHORT)
    assert "survival_chances must give" in str(said[-1].message)
