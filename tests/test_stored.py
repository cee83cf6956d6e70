"""Files written in each released format still open. Never rewrite the files in stored/."""

import json
import math
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from compare import contest, load_results, run_sweep
from compare._study.rows import versions
from meanfield import Model, check_history, iterate
from montecarlo import ReferenceSimulation, Simulation, simulate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

STORED = Path(__file__).parent / "stored"


def test_json_output():
    saved = load_results(STORED / "1/run.json")
    assert (saved.provenance["seed"], saved.summary.beta.item()) == (1, math.inf)
    assert saved.frame.groupby("source").percent.sum().tolist() == pytest.approx([100] * 3)
    for table in (saved.frame, saved.summary):
        assert (set(table.offspring), table.precision.isna().all()) == ({1}, True)


def test_an_unfinished_sweep_loads_and_goes_on(tmp_path):
    folder = shutil.copytree(STORED / "1/sweep", tmp_path / "sweep")
    saved = load_results(folder)
    assert saved.provenance["unfinished"] == 1
    models = [Model("A", gamma=gamma, mu=1.5, loci=2) for gamma in (0.1, 0.2)]
    whole = run_sweep(models, population=200, replicates=2, out=folder)
    old = whole[(whole.gamma == 0.1) & (whole.source != "finite")]
    assert old.percent.tolist() == saved.frame.percent.tolist()
    assert set(whole.gamma) == {0.1, 0.2}


def test_a_pickled_simulation():
    run = pickle.loads((STORED / "1/simulation.pickle").read_bytes())
    assert (run.time, run.model.sigma, len(run.genomes)) == (100, 0.05, 20)
    run.advance(100)
    assert run.cumulative_counts.sum() == 200 * 20


def test_every_other_pickled_object():
    stored = pickle.loads((STORED / "1/objects.pickle").read_bytes())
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


def test_the_pickles_of_format_3_go_on():
    stored = pickle.loads((STORED / "3" / "objects.pickle").read_bytes())
    run, path, point = stored["simulation"], stored["path"], stored["point"]
    sexuals = run.record(945).sexual_fraction.tolist()
    assert (run.time, run.counts.sum()) == (1000, 20)
    assert sexuals == sorted(sexuals, reverse=True)  # conversion stays off
    assert path.history == check_history(stored["history"])
    after = iterate(point.model, closure="finite", population=100, steps=1, start=point.state)
    assert after.sexual[-1] == pytest.approx(point.sexual)


class Risky(ReferenceSimulation):
    risk = 0.01

    def survival_chances(self):
        return super().survival_chances() * (1 - self.risk)


@pytest.fixture
def begun(monkeypatch):
    """The replicates that are begun. The samples' NumPy counts as this one."""
    found = []
    for engine in (Simulation, ReferenceSimulation):

        def counting(self, *arguments, init=engine.__init__, **options):
            found.append(options.get("replicate"))
            init(self, *arguments, **options)

        monkeypatch.setattr(engine, "__init__", counting)
    monkeypatch.setitem(versions(), "numpy", "2.4.6")
    return found


SHORT = {"population": 40, "burn_in": 10, "transient": 20, "steps": 32}
SMALL = Model("B", gamma=0.2, sigma=0.05, loci=2, mu=1.5)
PAIR = [Model("B", gamma=0.1, sigma=sigma, mu=1.5, loci=2) for sigma in (0.2, 0.1)]
#: Each stored sweep: its options, and the replicates that it runs to resume and to grow by one.
SWEEPS = {
    "1/sweep": ({"population": 200}, [], [0, 1, 2]),
    "2/sweep": ({"population": 200}, [], [2]),
    "3/sweep": ({"population": 200}, [], [2]),
    "4/sweep": ({"population": 20, "spread": True}, [], [2]),
    "4/precise": (SHORT | {"precision": 0.05, "max_events": 10**6}, [], [0, 1, 2]),
    "4/stopped": (SHORT, [], [2]),
    "4/rule": (SHORT | {"engine": Risky.variant(risk=0.02)}, [0], [0, 2]),
    "5/sweep": ({"population": 20}, [], [2]),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_a_stored_sweep_resumes_and_grows_without_simulating_again(tmp_path, begun, name):
    folder = shutil.copytree(STORED / name, tmp_path / "sweep")
    (options, to_resume, to_grow), before = SWEEPS[name], load_results(folder)
    model = Model.from_row(before.summary.iloc[0]) if len(before.summary) else SMALL
    options = options | {"closures": "pool", "workers": 1, "seed": 1}
    resumed = run_sweep([model], replicates=2, out=folder, **options)
    assert begun == to_resume
    if len(before.frame):
        then, now = (rows[rows.source == "montecarlo"] for rows in (before.frame, resumed))
        assert now.percent.tolist() == then.percent.tolist()
        assert now.steps.iloc[0] == then.steps.iloc[0]
    assert load_results(folder).frame.equals(resumed)
    assert len(load_results(folder, everything=True).summary) == 1
    begun.clear()
    grown = run_sweep([model], replicates=3, out=folder, **options)
    assert sorted(set(begun)) == to_grow
    fresh = run_sweep([model], replicates=3, **options)
    assert grown[["percent", "stderr"]].equals(fresh[["percent", "stderr"]])


def test_stored_contests_resume_and_grow_without_simulating_again(tmp_path, begun):
    folder = shutil.copytree(STORED / "4" / "contest", tmp_path / "contest")
    stored = json.loads((folder / "contests.json").read_text("utf-8"))["results"]
    loaded = load_results(folder).frame
    for name in stored[0]:
        cells = [None if pd.isna(cell) else cell for cell in loaded[name]]
        assert cells == [row[name] for row in stored]
    options = {"population": 20, "mutants": 5, "workers": 1}
    resumed = contest(*PAIR, trials=20, out=folder, **options)
    assert (begun, resumed.fixed.iloc[-1]) == ([*range(10)], stored[-1]["fixed"])
    begun.clear()  # those were the check of the resident
    grown = contest(*PAIR, trials=40, out=folder, **options)
    assert begun == [20]
    assert grown.equals(contest(*PAIR, trials=40, seed=1, **options))


@pytest.mark.parametrize(("offspring", "again"), [(3, True), (2, False)])
def test_a_run_that_format_2_ended_after_a_takeover_is_done_again(tmp_path, offspring, again):
    folder = shutil.copytree(STORED / "2" / "sweep", tmp_path / "sweep")
    model = Model("A", gamma=0.1, mu=1.5, loci=2, offspring=offspring)
    options = {"population": 200, "replicates": 2, "closures": (), "seed": 1}
    fresh = run_sweep([model], **options)
    (file,) = folder.glob("points/*")
    point = json.loads(file.read_text())
    point["settings"] |= {"dominance": 0.0, "offspring": offspring, "seed": int(fresh.seed[0])}
    point["answers"][-1]["scalars"]["lost"] = 1
    file.write_text(json.dumps(point))
    assert run_sweep([model], out=folder, **options).equals(fresh) == again


@pytest.mark.parametrize("file", ["3/ensemble.pickle", "4/objects.pickle"])
def test_a_pickled_ensemble_gives_its_course_again(file):
    stored = pickle.loads((STORED / file).read_bytes())
    ensemble, course = stored if file[0] == "3" else (stored["ensemble"], stored["course"])
    assert ensemble.run().fractions.tolist() == course.fractions.tolist()
    assert (course.heterozygosity is None) == (file[0] == "3")


def test_format_4_loads_and_grows(tmp_path):
    stored = shutil.copytree(STORED / "4", tmp_path / "4")
    run = load_results(stored / "run.json").frame
    assert run[["load", "heterozygosity", "sd", "correlation_time"]].notna().all(axis=None)
    model = Model("B", gamma=0.1, sigma=0.2, mu=1.5, loci=2)
    before = load_results(stored / "sweep").frame
    options = {"replicates": 2, "spread": True, "out": stored / "sweep"}
    grown = run_sweep([model], population=[20, 30], **options)
    columns = ["percent", "load", "note", "note_codes"]
    unchanged = before.source != "pool"  # which is solved again, and has a note more
    assert grown[columns][: len(before)][unchanged].equals(before[columns][unchanged])
    assert any(before.note_codes)
    trials = load_results(stored / "contest").frame.set_index("source").loc["montecarlo"]
    assert trials.fixed + trials.lost + trials.undecided == 20
    objects = pickle.loads((stored / "objects.pickle").read_bytes())
    assert objects["result"].sexual_fraction_sd > 0 < objects["spread"].sexual_fraction_sd
    assert objects["point"].caveat == "; ".join(map(str, objects["point"].doubts))
    assert all(repr(item) for item in objects.values())


def test_pickled_results_of_format_4():
    pytest.importorskip("pandas", "3", "an older pandas cannot read what this one pickled")
    results = pickle.loads((STORED / "4/results.pickle").read_bytes())
    assert results.frame.percent.sum() == pytest.approx(400)


def test_format_5_loads_and_its_pickles_go_on():
    for name in ("run.json", "course"):
        frame = load_results(STORED / "5" / name).frame
        assert frame.groupby("source").percent.sum().round(6).tolist() in ([100] * 2, [500] * 2)
    trials = load_results(STORED / "5/contest").frame.iloc[-1]
    assert trials.fixed + trials.lost + trials.undecided == 20
    stored = pickle.loads((STORED / "5/objects.pickle").read_bytes())
    models = {stored[name].model for name in ("simulation", "result", "point")}
    assert (models, stored["model"].back_mutation) == ({stored["model"]}, 0.5)
    assert stored["trials"].trials == stored["contest"].trials == 20
    stored["simulation"].advance(10)
    assert stored["simulation"].cumulative_counts.sum() == 20 * 20


@pytest.mark.slow
def test_a_points_seed_and_default_lengths_are_those_under_which_it_was_stored():
    models = [
        Model("asexual", gamma=1, beta=math.inf, loci=3),
        Model("A", gamma=0.5, mu=2.5, loci=4),
        Model("B", hereditary=True, gamma=0.3, sigma=1e-5, loci=20),
    ]
    options = {"population": [7, 20], "replicates": 1, "max_events": 1, "closures": ()}
    frames = [run_sweep(models, seed=seed, **options) for seed in (1, 2**70)]
    columns = ["seed", "burn_in", "transient", "steps"]
    found = [frame[columns].drop_duplicates().to_numpy().tolist() for frame in frames]
    assert found == json.loads((STORED / "point-seeds.json").read_text())


def test_a_point_that_was_stored_as_drifting_goes_on(tmp_path):
    folder = shutil.copytree(STORED / "2" / "sweep", tmp_path / "sweep")
    model, options = Model("B", gamma=0.1, sigma=1e-4, mu=9), {"population": 50, "replicates": 5}
    fresh = run_sweep([model], closures=(), seed=1, **options)
    lengths = {"burn_in": 600, "transient": 2400, "steps": 6000}
    assert (set(fresh.status), fresh.transient[0] > lengths["transient"]) == ({"ok"}, True)
    (file,) = folder.glob("points/*")
    point = json.loads(file.read_text())
    point["settings"] |= model.columns | options | lengths | {"seed": int(fresh.seed[0])}
    point["answers"][-1]["status"] = "drifting"
    file.write_text(json.dumps(point))
    assert run_sweep([model], out=folder, closures=(), **options).equals(fresh)


@pytest.mark.usefixtures("begun")
@pytest.mark.parametrize("transient", [None, 2400])
def test_format_4_keeps_its_trials_but_not_its_interval(transient, tmp_path):
    folder = shutil.copytree(STORED / "4/contest", tmp_path / "old")
    stored = json.loads((folder / "contests.json").read_text(encoding="utf-8"))
    stored["trials"] = dict.fromkeys(stored["trials"], (10, 10, 0, 0, 100, 2000))  # no run's
    (folder / "contests.json").write_text(json.dumps(stored))
    old = load_results(folder).frame.iloc[-1]
    assert old.fixation_low == stored["results"][-1]["fixation_low"]
    options = {"population": 20, "mutants": 5, "trials": 20, "transient": transient}
    new = contest(*PAIR, **options, out=folder).iloc[-1]
    assert (new.fixed, new.fixation_time, new.transient, new.neutral) == (10, 10, 2400, 0.25)
    assert new.fixation_low < 0.1


def test_the_json_of_formats_2_and_3():
    summary = load_results(STORED / "2/run.json").summary
    assert summary[["offspring", "survival_curve"]].to_numpy().tolist() == [[2, "1.0 0.9 0.0"]]
    assert load_results(STORED / "3/run.json").summary.activation_curve.item() == "0.0 0.5 1.0"
    course = load_results(STORED / "3/course.json").frame
    assert course.groupby("epoch").population.first().to_dict() == {1: 200, 2: 100}
    assert course.groupby(["source", "time"]).percent.sum().tolist() == pytest.approx([100] * 6)


@pytest.mark.parametrize("release", "23")
def test_an_old_sweep_takes_more_points_and_says_how_to_fill_its_empty_cells(tmp_path, release):
    folder = shutil.copytree(STORED / release / "sweep", tmp_path / "sweep")
    before = load_results(folder)
    models = [replace(Model.from_row(before.summary.iloc[0]), gamma=gamma) for gamma in (0.1, 0.2)]
    with pytest.warns(UserWarning, match="new folder"):
        grown = run_sweep(models, population=200, replicates=2, out=folder, show="load")
    assert grown.percent[grown.gamma == 0.1].equals(before.frame.percent)
    counts = grown[grown.source == "montecarlo"].groupby("gamma").load.count()
    assert (before.provenance["unfinished"], counts[0.1], counts[0.2] > 0) == (0, 0, True)
