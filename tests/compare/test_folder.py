"""A sweep's folder: resuming, growing, locking, other people's files, and format 1."""

import errno
import fcntl
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from compare import load_results, run_sweep
from compare._files import strict_json
from compare._files.atomic import PARTIAL
from compare._render import plots, style
from compare._study import evaluation
from compare._sweeps.sweep import Sweep
from meanfield import Model
from montecarlo import Simulation

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

SHORT = {"population": 100, "replicates": 2, "burn_in": 20, "transient": 50, "steps": 100}
FLAGS = "--population 100 --burn-in 20 --transient 50 --steps 100 --loci 6"
MODELS = [Model("A", gamma=gamma, loci=6) for gamma in (0.05, 0.1, 0.2)]
FORMAT_1 = Path(__file__).parents[1] / "stored" / "1" / "sweep"
OLD_MODELS = [Model("A", gamma=gamma, mu=1.5, loci=2) for gamma in (0.1, 0.2)]


@pytest.fixture(autouse=True)
def quick_plots(monkeypatch):
    """Drawing would take most of these tests' time."""
    monkeypatch.setattr(plots, "sweep", lambda *arguments, **options: None)
    monkeypatch.setattr(style, "save", lambda figure, path: path.write_text("a plot"))


@pytest.fixture
def work(monkeypatch):
    """Each replicate that is run, as (Γ, index), and each closure that is solved, as (Γ, name)."""
    done, start, solve = [], Simulation.__init__, evaluation.closure_answer

    def started(self, model, **options):
        done.append((model.gamma, options["replicate"]))
        start(self, model, **options)

    def solved(model, closure, population):
        done.append((model.gamma, closure))
        return solve(model, closure, population)

    def since_last_asked():
        found = set(done)
        done.clear()
        return found

    monkeypatch.setattr(Simulation, "__init__", started)
    monkeypatch.setattr(evaluation, "closure_answer", solved)
    return since_last_asked


def contents(path):
    return {file: file.read_bytes() for file in Path(path).rglob("*") if file.is_file()}


def test_a_growing_study_computes_only_what_is_new_and_equals_a_fresh_one(sexevo, work):
    stages = [
        ("0.05,0.1 --replicates 3 --closures pair", None),
        ("0.2,0.1 --replicates 3 --closures pair", {(0.2, x) for x in (0, 1, 2, "pair")}),
        ("0.05,0.1,0.2 --replicates 3 --closures pair", set()),
        ("0.1 --replicates 6 --closures pair", {(0.1, 3), (0.1, 4), (0.1, 5)}),
        ("0.1 --replicates 2 --closures pair", set()),
        ("0.1 --replicates 6 --closures pool", {(0.1, "pool")}),
        ("0.1 --replicates 6", {(0.1, "finite")}),
    ]
    for number, (flags, expected) in enumerate(stages):
        work()
        sexevo(f"sweep {FLAGS} --gamma {flags} --seed 1 --out grown")
        assert expected is None or work() == expected
        sexevo(f"sweep {FLAGS} --gamma {flags} --seed 1 --out fresh{number}")
        for name in ("results.csv", "summary.csv"):
            assert Path("grown", name).read_bytes() == Path(f"fresh{number}", name).read_bytes()
        assert load_results("grown").frame.equals(load_results(f"fresh{number}").frame)
    assert not Path("grown/sweep.png").exists()  # it showed an earlier grid


def test_a_full_disk_loses_only_the_point_being_written(sexevo, monkeypatch):
    line, fsync, writes = f"sweep {FLAGS} --gamma 0.1,0.2,0.3 --workers 1 --out s", os.fsync, []

    def filling(descriptor):
        writes.append(descriptor)
        if len(writes) > 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        assert "error: No space left on device: 's/points/" in sexevo(line, status=1).err
    assert len(list(Path("s/points").iterdir())) == 1
    stored = load_results("s").provenance
    assert stored["unfinished"] == 2
    assert "1 of 3 points are already stored" in sexevo(line).err
    sexevo(f"{line}2 --seed {stored['seed']}")
    assert Path("s/results.csv").read_bytes() == Path("s2/results.csv").read_bytes()


def test_a_damaged_point_is_computed_again(tmp_path):
    first = run_sweep(MODELS, out=tmp_path, **SHORT)
    next((tmp_path / "points").iterdir()).write_text('{"format": "sex')
    pd.testing.assert_frame_equal(run_sweep(MODELS, out=tmp_path, **SHORT), first)
    pd.testing.assert_frame_equal(load_results(tmp_path).frame, first)


@pytest.mark.parametrize("damage", ["replicates", "versions"])
def test_replicates_that_a_fresh_run_might_not_give_are_not_extended(tmp_path, work, damage):
    run_sweep(MODELS[:1], seed=1, out=tmp_path, **SHORT)
    (file,) = (tmp_path / "points").iterdir()
    record = json.loads(file.read_text())
    record[damage] = {"replicates": [{"replicate": 0}], "versions": {"sexevo": "9"}}[damage]
    file.write_text(json.dumps(record))
    more = {**SHORT, "replicates": 3, "seed": 1}
    work()
    grown = run_sweep(MODELS[:1], out=tmp_path, **more)
    assert {(0.05, 0), (0.05, 1), (0.05, 2)} <= work()
    pd.testing.assert_frame_equal(grown, run_sweep(MODELS[:1], **more))


def test_another_seed_is_refused_and_changes_nothing(tmp_path):
    run_sweep(MODELS[:1], seed=1, out=tmp_path, **SHORT)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="another experiment, with seed 1, not 2"):
        run_sweep(MODELS[:1], seed=2, out=tmp_path, **SHORT)
    assert contents(tmp_path) == before


def test_a_second_writer_gets_one_line_and_changes_nothing(sexevo):
    with Sweep(MODELS, 100, seed=1, out="s").opened():
        before = contents("s")
        printed = sexevo(f"sweep {FLAGS} --seed 2 --out s", status=2)
        assert contents("s") == before
    assert (printed.err.count("\n"), "another sweep is writing" in printed.err) == (1, True)
    sexevo(f"sweep {FLAGS} --seed 2 --out s")


def test_a_writer_that_came_and_went_before_the_lock_is_noticed(tmp_path):
    late, unseeded = (Sweep(MODELS, 100, seed=seed, out=tmp_path) for seed in (2, None))
    run_sweep(MODELS[:1], seed=1, out=tmp_path, **SHORT)
    with pytest.raises(ValueError, match="seed 1, not 2"), late.opened():
        pass
    with unseeded.opened():
        assert unseeded.seed == 1


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_gives_a_warning(sexevo, monkeypatch, code):
    def unsupported(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", unsupported)
    for _ in range(2):
        assert (
            "warning: the folder's file system has no locks" in sexevo(f"sweep {FLAGS} --out s").err
        )
    assert load_results("s").provenance["unfinished"] == 0


def test_other_peoples_files_are_left_alone(tmp_path):
    names = ["log.txt", "slurm-7.out", ".directory", "points/7.json", "inner/.a.sexevo-partial"]
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("mine")
    run_sweep(MODELS[:2], out=tmp_path, **SHORT)
    assert {(tmp_path / name).read_text() for name in names} == {"mine"}
    assert len(load_results(tmp_path).summary) == 2


@pytest.mark.parametrize(
    "name", ["results.csv", "summary.csv", "sweep.png", "experiment.json", "points"]
)
def test_a_file_that_would_be_overwritten_is_named(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(ValueError, match=f"out must be a folder free .*{name}"):
        run_sweep(MODELS, out=tmp_path, **SHORT)
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


def test_resuming_and_loading_read_each_file_once(tmp_path, monkeypatch):
    run_sweep(MODELS, out=tmp_path, **SHORT)
    reads, read = [], strict_json.read
    monkeypatch.setattr(strict_json, "read", lambda path: reads.append(path) or read(path))
    run_sweep(MODELS, out=tmp_path, **SHORT)
    load_results(tmp_path)
    assert len(reads) == 2 * len(set(reads)) == 2 * 4


def resumed(path, **changes):
    return run_sweep(OLD_MODELS, **{"population": 200, "replicates": 2, "out": path} | changes)


def test_format_1_gains_the_new_closure_without_simulating_again(tmp_path, work):
    path = shutil.copytree(FORMAT_1, tmp_path / "s")
    old = load_results(path)
    with pytest.warns(UserWarning, match="other versions"):
        frame = resumed(path)
    assert {item for item in work() if item[0] == 0.1} == {(0.1, "finite")}
    kept = frame[(frame.gamma == 0.1) & (frame.source != "finite")].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, old.frame)
    versions = old.provenance["format_version"], load_results(path).provenance["format_version"]
    assert versions == (1, 4)
    assert load_results(path).provenance["other_versions"] == [old.provenance["versions"]]


def test_format_1_runs_a_point_again_for_more_replicates(tmp_path):
    path = shutil.copytree(FORMAT_1, tmp_path / "s")
    pd.testing.assert_frame_equal(resumed(path, replicates=3), resumed(None, replicates=3, seed=1))


@pytest.mark.parametrize("writes", range(5))
def test_a_migration_that_is_killed_at_any_write_goes_on(tmp_path, monkeypatch, writes):
    path, whole = (shutil.copytree(FORMAT_1, tmp_path / name) for name in ("s", "whole"))
    old, replace, count = load_results(path).frame, Path.replace, iter(range(99))

    def dying(source, target):
        if next(count) == writes:
            shutil.copy(source, source.with_name(f".left{PARTIAL}"))
            raise KeyboardInterrupt("killed")
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", dying)
        with pytest.raises(KeyboardInterrupt, match="killed"):
            resumed(path, workers=1)
    meanwhile = load_results(path).frame.query("gamma == 0.1 and source != 'finite'")
    assert meanwhile.percent.tolist() == old.percent.tolist()
    pd.testing.assert_frame_equal(resumed(path), resumed(whole))
    assert not list(path.rglob(f"*{PARTIAL}"))


def test_a_look_at_the_theory_does_not_tie_a_folder_to_a_seed(tmp_path):
    run_sweep(MODELS[:1], simulation=False, out=tmp_path)
    run_sweep(MODELS[:1], seed=1, out=tmp_path, **SHORT)
    run_sweep(MODELS[:1], simulation=False, out=tmp_path)
    with pytest.raises(ValueError, match="seed 1, not 2"):
        run_sweep(MODELS[:1], seed=2, out=tmp_path, **SHORT)


def test_an_interrupted_growth_still_loads_the_replicates_that_it_has(tmp_path):
    first = run_sweep(MODELS, seed=1, out=tmp_path, **SHORT)
    grown = Sweep(MODELS, seed=1, out=tmp_path, **SHORT | {"replicates": 50})
    with grown.opened():
        grown.folder.begin(grown.points, 1, None)
    saved = load_results(tmp_path)
    assert saved.provenance["unfinished"] == 3
    pd.testing.assert_frame_equal(saved.frame, first)


def as_format_2(path, change):
    (file,) = (path / "points").iterdir()
    record = json.loads(file.read_text())
    answers = {answer["source"]: answer for answer in record["answers"]}
    change(answers)
    file.write_text(json.dumps(record | {"format_version": 2}))


def test_what_an_earlier_release_refused_is_asked_again(tmp_path, work):
    first = run_sweep(MODELS[:1], out=tmp_path, **SHORT)
    as_format_2(tmp_path, lambda answers: answers["finite"].update(status="no_answer", cells={}))
    assert "no_answer" in set(load_results(tmp_path).frame.status)
    work()
    pd.testing.assert_frame_equal(run_sweep(MODELS[:1], out=tmp_path, **SHORT), first)
    assert work() == {(0.05, "finite")}


@pytest.mark.parametrize(("offspring", "again"), [(3, True), (2, False)])
def test_a_run_that_an_earlier_release_ended_after_a_takeover_is_redone(sexevo, offspring, again):
    def lose_one(answers):
        answers["montecarlo"]["status"] = "partly_lost"
        answers["montecarlo"]["scalars"]["lost"] = 1

    line = f"sweep {FLAGS} --gamma 0.1 --offspring {offspring} --closures none --seed 1 --out s"
    sexevo(line)
    first = Path("s/results.csv").read_bytes()
    as_format_2(Path("s"), lose_one)
    assert ("computed again" in sexevo(line).err) == again
    assert (Path("s/results.csv").read_bytes() == first) == again
    assert "computed again" not in sexevo(line).err
