import errno
import io
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

from compare import load_results, run_sweep
from compare._sweeps import executors
from meanfield import Model

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHORT = {"population": 100, "replicates": 2, "burn_in": 20, "transient": 50, "steps": 100}
FLAGS = "--population 100 --replicates 2 --burn-in 20 --transient 50 --steps 100 --loci 6"
MODELS = [Model("A", gamma=gamma, loci=6) for gamma in (0.05, 0.1, 0.2)]


def grid_of(sexevo, flags, *columns):
    text = sexevo(f"sweep --no-simulation --loci 4 --format csv {flags}").out
    frame = pd.read_csv(io.StringIO(text))
    return frame[list(columns)].drop_duplicates().to_numpy().tolist()


def test_lists_ranges_and_ratios(sexevo):
    assert grid_of(sexevo, "--gamma 1e-3:0.1:3:log,0.1", "gamma") == [[0.001], [0.01], [0.1]]
    assert grid_of(sexevo, "--strategy B --sigma 0:0.4:5", "sigma") == [[k / 10] for k in range(5)]
    assert grid_of(sexevo, "--population 1e2:1e3:3:log", "population") == [[100], [316], [1000]]
    ratios = grid_of(sexevo, "--strategy b --gamma 0.1,0.2 --sigma-ratio 3", "gamma", "sigma")
    assert ratios == [[0.1, 0.3], [0.2, 0.6]]


def test_a_grid_over_strategies_gives_each_its_own_parameters(sexevo):
    flags = "--strategy asexual,a,B --sigma 0.1 --hereditary"
    expected = [["asexual", False, 0], ["A", True, 0], ["B", True, 0.1]]
    assert grid_of(sexevo, flags, "strategy", "hereditary", "sigma") == expected


def test_any_row_and_the_whole_sweep_can_be_repeated(sexevo):
    sexevo(f"sweep {FLAGS} --gamma 0.1,0.2 --beta 2,inf --out first")
    assert Path("first/sweep.png").stat().st_size
    saved, lines = load_results("first"), Path("first/results.csv").read_text().splitlines()
    assert (saved.summary.seed.nunique(), saved.provenance["unfinished"]) == (4, 0)
    row = saved.summary.command[3].removeprefix("python -m compare.")
    assert sexevo(f"{row} --format csv").out.splitlines()[1:] == lines[-3 * 14 :]
    sexevo(
        saved.provenance["command"].removeprefix("python -m compare.") + " --out again --workers 1"
    )
    assert Path("again/results.csv").read_text().splitlines() == lines


def test_a_point_keeps_its_seed_in_another_grid_and_on_any_executor():
    whole = run_sweep(MODELS, seed=1, **SHORT)
    with ThreadPoolExecutor(2) as executor:
        part = run_sweep(MODELS[1:], seed=1, executor=executor, **SHORT)
    pd.testing.assert_frame_equal(part, whole[whole.gamma > 0.05].reset_index(drop=True))


def test_a_full_disk_loses_only_the_point_being_written(sexevo, monkeypatch):
    line, fsync, writes = f"sweep {FLAGS} --gamma 0.1,0.2,0.3 --workers 1 --out s", os.fsync, []

    def filling(descriptor):
        writes.append(descriptor)
        if len(writes) > 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        assert "error: No space left on device: 's/points/0000" in sexevo(line, status=1).err
    assert len([path for path in Path("s").rglob("*") if path.is_file()]) == 2
    stored = load_results("s").provenance
    assert stored["unfinished"] == 2
    assert "1 of 3 points are already stored" in sexevo(line).err
    sexevo(f"{line}2 --seed {stored['seed']}")
    assert Path("s/results.csv").read_bytes() == Path("s2/results.csv").read_bytes()


def test_a_damaged_point_is_computed_again(tmp_path):
    first = run_sweep(MODELS, out=tmp_path, **SHORT)
    (tmp_path / "points" / "00001.json").write_text('{"format": "sex')
    pd.testing.assert_frame_equal(run_sweep(MODELS, out=tmp_path, **SHORT), first)
    pd.testing.assert_frame_equal(load_results(tmp_path).frame, first)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed 1, not 2"),
        ({"steps": 101}, "steps 100, not 101"),
        ({"models": MODELS[1:2]}, "gamma 0.05, not 0.1"),
        ({"models": MODELS}, "1 points, not 3"),
    ],
)
def test_a_folder_with_another_experiment_is_refused_untouched(tmp_path, change, message):
    arguments = {"models": MODELS[:1], "seed": 1, "out": tmp_path, **SHORT}
    run_sweep(**arguments)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(ValueError, match=f"another experiment, with {message}"):
        run_sweep(**arguments | change)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_a_folder_with_other_files_is_refused(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(ValueError, match="it holds other files"):
        run_sweep(MODELS, out=tmp_path, **SHORT)


def test_failed_and_lost_points_are_recorded_and_a_failure_is_tried_again(tmp_path, monkeypatch):
    models, evaluate = [*MODELS[:2], Model("B", sigma=1, loci=6)], executors.evaluate

    def failing(point, *arguments):
        if point.model == models[0]:
            raise MemoryError("no room")
        return evaluate(point, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(executors, "evaluate", failing)
        with pytest.warns(UserWarning, match="of 3 points: 1 failed, .*1 asexuals_lost"):
            frame = run_sweep(models, seed=1, out=tmp_path, **SHORT)
    assert set(frame.note[frame.status == "failed"]) == {"MemoryError: no room"}
    statuses = pd.read_csv(tmp_path / "summary.csv").status
    assert (statuses[0], statuses[2]) == ("failed", "asexuals_lost")
    assert "failed" not in set(run_sweep(models, out=tmp_path, **SHORT).status)


def test_a_point_without_any_answer_is_not_ok(tmp_path):
    run_sweep([Model("A", gamma=0), Model("A", gamma=1)], simulation=False, out=tmp_path)
    assert load_results(tmp_path).summary.status.tolist() == ["no_answer", "ok"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"progress": True}, "progress must be a function .* got True"),
        ({"population": "100"}, "population .* got '100'"),
        ({"seed": 10**5000}, "seed must have at most 4000 digits"),
        ({"models": []}, "models .* got none"),
    ],
    ids=["progress", "population", "seed", "models"],
)
def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run_sweep(**{"models": MODELS, "out": tmp_path / "s", **arguments})
    assert not list(tmp_path.iterdir())
