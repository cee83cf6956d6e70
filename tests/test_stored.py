"""Files written in each released format still open. Never rewrite the files in stored/."""

import math
import pickle
import shutil
from pathlib import Path

import pytest

from compare import load_results, run_sweep
from meanfield import Model, check_history, iterate
from montecarlo import simulate

STORED = Path(__file__).parent / "stored" / "1"


def test_json_output():
    saved = load_results(STORED / "run.json")
    assert (saved.provenance["seed"], saved.summary.beta.item()) == (1, math.inf)
    assert saved.frame.groupby("source").percent.sum().tolist() == pytest.approx([100] * 3)
    for table in (saved.frame, saved.summary):
        assert (set(table.offspring), table.precision.isna().all()) == ({1}, True)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_unfinished_sweep_loads_and_goes_on(tmp_path):
    folder = shutil.copytree(STORED / "sweep", tmp_path / "sweep")
    saved = load_results(folder)
    assert saved.provenance["unfinished"] == 1
    models = [Model("A", gamma=gamma, mu=1.5, loci=2) for gamma in (0.1, 0.2)]
    whole = run_sweep(models, population=200, replicates=2, out=folder)
    old = whole[(whole.gamma == 0.1) & (whole.source != "finite")]
    assert old.percent.tolist() == saved.frame.percent.tolist()
    assert set(whole.gamma) == {0.1, 0.2}


def test_a_pickled_simulation():
    run = pickle.loads((STORED / "simulation.pickle").read_bytes())
    assert (run.time, run.model.sigma, len(run.genomes)) == (100, 0.05, 20)
    run.advance(100)
    assert run.cumulative_counts.sum() == 200 * 20


def test_every_other_pickled_object():
    stored = pickle.loads((STORED / "objects.pickle").read_bytes())
    model, result, point = stored["model"], stored["result"], stored["point"]
    assert {model, result.model, point.model} == {Model("B", gamma=0.1, sigma=0.05, loci=5, mu=2)}
    assert stored["results"].provenance == {"seed": 1}
    for answer in (result, point):
        assert answer.to_frame().percent.sum() == pytest.approx(100)
    assert len(stored["path"].to_frame()) == 3 * 12
    assert len(result.series[0].to_frame()) == 2
    again = simulate(**vars(result.plan), warn=False)
    assert (again.plan, len(again.by_replicate)) == (result.plan, 2)
    after = iterate(model, closure="pair", steps=1, start=point.state)
    assert after.sexual[-1] == pytest.approx(point.sexual)
    assert all(repr(item) for item in stored.values())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_format_2_loads_and_grows(tmp_path):
    saved = load_results(STORED.parent / "2" / "run.json")
    assert saved.summary[["offspring", "survival_curve"]].values.tolist() == [[2, "1.0 0.9 0.0"]]
    folder = shutil.copytree(STORED.parent / "2" / "sweep", tmp_path / "sweep")
    stored = load_results(folder)
    models = [Model("A", gamma=gamma, mu=1.5, loci=2, dominance=0.1) for gamma in (0.1, 0.2)]
    grown = run_sweep(models, population=200, replicates=2, out=folder)
    assert stored.provenance["unfinished"] == 0
    assert grown.percent[grown.gamma == 0.1].equals(stored.frame.percent)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_format_3_loads_and_grows(tmp_path):
    stored = STORED.parent / "3"
    assert load_results(stored / "run.json").summary.activation_curve.item() == "0.0 0.5 1.0"
    course = load_results(stored / "course.json").frame
    assert course.groupby("epoch").population.first().to_dict() == {1: 200, 2: 100}
    assert course.groupby(["source", "time"]).percent.sum().tolist() == pytest.approx([100] * 6)
    folder = shutil.copytree(stored / "sweep", tmp_path / "sweep")
    before = load_results(folder).frame
    rules = {"sigma": 0.2, "mu": 1.5, "loci": 2, "activation_curve": [0, 0.5, 1], "cost": 0.01}
    models = [Model("B", gamma=gamma, **rules) for gamma in (0.1, 0.2)]
    grown = run_sweep(models, population=200, replicates=2, out=folder)
    assert grown.percent[grown.gamma == 0.1].equals(before.percent)


def test_the_pickles_of_format_3_go_on():
    stored = pickle.loads((STORED.parent / "3" / "objects.pickle").read_bytes())
    run, path, point = stored["simulation"], stored["path"], stored["point"]
    sexuals = run.record(945).sexual_fraction.tolist()
    assert (run.time, run.counts.sum()) == (1000, 20)
    assert sexuals == sorted(sexuals, reverse=True)  # conversion stays off
    assert path.history == check_history(stored["history"])
    after = iterate(point.model, closure="finite", population=100, steps=1, start=point.state)
    assert after.sexual[-1] == pytest.approx(point.sexual)
