"""`compare.contest` and its command."""

import io
import json
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import compare
from compare import contest, load_results
from compare._study.contests import models_of
from meanfield import Model, diffusion_fixation, invasion_rate
from montecarlo import Contest, run_trials

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SHORT = {"gamma": 0.2, "loci": 5, "mu": 2}
ASEXUAL, A, B = Model("asexual", **SHORT), Model("A", **SHORT), Model("B", sigma=0.01, **SHORT)
SMALL = {"population": 40, "mutants": 8, "trials": 100, "seed": 1}
FLAGS = "--gamma 0.2 --loci 5 --mu 2 --population 40 --mutants 8 --trials 100"
LINE = f"contest {FLAGS} --strategy B --sigma 0.01 --against --strategy A"


def assert_same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def csv(sexevo, line):
    return pd.read_csv(io.StringIO(sexevo(f"{line} --format csv").out))


def test_each_source_has_its_row():
    rows = contest(B, A, **SMALL).set_index("source")
    (counts,) = run_trials([Contest(B, A, **SMALL)])
    assert list(rows.index) == ["pair", "diffusion", "montecarlo"]
    assert rows.invasion_rate.dropna().item() == pytest.approx(invasion_rate(B, A))
    chance = diffusion_fixation(B, A, population=40, mutants=8)
    assert rows.fixation.dropna().tolist() == pytest.approx([chance, counts.fixed / 100])
    own = rows.loc["montecarlo"]
    assert (own.fixed, own.lost, own.undecided) == (counts.fixed, counts.lost, 0)
    assert (own.fixation_low, own.fixation_high) == pytest.approx(counts.interval)
    assert (own.resident, own.mutant, own.neutral, own.seed) == ("B, σ = 0.01", "A", 0.2, 1)


@pytest.mark.statistical
def test_neutral_is_a_markers_chance_where_places_are_empty():
    model = Model("B", gamma=0.1, sigma=0.02, offspring=3)
    rows = contest(model, model, population=100, mutants=50, trials=1000, seed=1, workers=1)
    own = rows.iloc[-1]
    assert set(rows.neutral) == {own.neutral}
    assert abs(own.fixation - own.neutral) < 3 * own.fixation_stderr < own.neutral - 0.5


@pytest.mark.statistical
def test_a_slow_resident_is_settled_first_and_its_row_repeats_the_trials():
    pair = Model("B", gamma=0.1, sigma=1e-5, mitosis=True), Model("A", gamma=0.1, mitosis=True)
    options = {"population": 100, "mutants": 10, "trials": 200, "seed": 10, "workers": 1}
    own = contest(*pair, **options).iloc[-1]
    assert (own.status, own.fixation) == ("ok", pytest.approx(0.147, abs=3 * own.fixation_stderr))
    assert own.fixation_high < 0.3
    few = options | {"trials": 20}
    first = contest(*pair, **few).iloc[-1]
    again = contest(*pair, **few, transient=int(own.transient)).iloc[-1]
    assert (first.fixed, first.fixation_time) == (again.fixed, again.fixation_time)
    with pytest.warns(UserWarning, match="not settled"):
        early = contest(*pair, **few, transient=2400).iloc[-1]
    assert (early.status, early.note_codes, early.transient) == ("drifting", "drifting", 2400)


@pytest.mark.parametrize("transient", [None, 2400])
def test_format_4_keeps_its_trials_but_not_its_interval(transient, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/4/contest", tmp_path / "old")
    stored = json.loads((folder / "contests.json").read_text(encoding="utf-8"))
    stored["trials"] = dict.fromkeys(stored["trials"], (10, 10, 0, 0, 100, 2000))  # no run's
    (folder / "contests.json").write_text(json.dumps(stored))
    old = load_results(folder).frame.iloc[-1]
    assert old.fixation_low == stored["results"][-1]["fixation_low"]
    options = {"population": 20, "mutants": 5, "trials": 20, "transient": transient}
    new = contest(*models_of(stored["results"][-1]), **options, out=folder).iloc[-1]
    assert (new.fixed, new.fixation_time, new.transient, new.neutral) == (10, 10, 2400, 0.25)
    assert new.fixation_low < 0.1


def test_the_diffusions_row_says_where_it_is_far_off_and_where_it_does_not_apply():
    pair = Model("B", gamma=0.02, sigma=0.2, beta=2), Model("asexual", gamma=0.02, beta=2)
    with pytest.warns(UserWarning, match="diffusion: .* more than 30% off"):
        frame = contest(*pair, population=50, trials=200, seed=1, workers=1)
    rows = frame.set_index("source")
    assert rows.note_codes.tolist() == ["", "diffusion_too_fast", ""]
    assert rows.fixation["diffusion"] < 0.7 * rows.fixation_low["montecarlo"]
    cloning = Model("A", mitosis=True, **SHORT)
    assert contest(ASEXUAL, cloning, simulation=False, workers=1).source.tolist() == ["pair"]


def test_a_hopeless_mutants_chance_is_printed_as_a_bound(sexevo):
    line = "contest --gamma 0.1 --strategy asexual,B --sigma 0.01 --population 400 --mutants 40"
    assert " <0.0001 " in sexevo(f"{line} --no-simulation --workers 1").out


def test_a_name_has_the_digits_that_tell_it_from_the_others(sexevo):
    line = "contest --gamma 0.2 --loci 5 --mu 2 --no-simulation --strategy B --sigma"
    text = sexevo(f"{line} 0.001:0.01:3:log").out
    assert ("B, σ = 0.00316228 " in text, "part 1" in text) == (True, False)
    names = csv(sexevo, f"{line} 0.01,0.010000001").resident
    assert set(names) == {"B, σ = 0.01", "B, σ = 0.010000001"}


def test_model_b_without_a_sigma_is_refused_but_a_range_may_begin_at_0(sexevo):
    line = "contest --gamma 0.2 --loci 5 --mu 2 --no-simulation --strategy A,B"
    assert "--sigma" in sexevo(line, status=2).err
    assert sexevo(f"{line} --sigma 0:0.1:2").err == ""


def test_a_pair_has_the_same_rows_in_any_list_and_on_any_workers():
    every = contest([ASEXUAL, A, B], **SMALL, workers=2)
    assert len(every) == 6 * 3
    own = every[(every.resident_strategy == "B") & (every.mutant == "A")].reset_index(drop=True)
    assert_same(own, contest(B, A, **SMALL, workers=1))


def test_the_rows_hold_their_models():
    curved = Model("B", **SHORT, sigma=1, activation_curve=lambda m: m >= 3, mitosis=True)
    (row,) = contest(ASEXUAL, curved, simulation=False).to_dict("records")
    assert (row["mutant"], row["mitosis"]) == ("B, σ = 1, m ≥ 3", True)
    assert models_of(row) == (ASEXUAL, curved)


def test_what_is_missing_or_undecided_is_said():
    cloning = Model("A", **SHORT, mitosis=True)
    with pytest.warns(UserWarning, match="undecided") as caught:
        rows = contest(ASEXUAL, cloning, **SMALL, max_steps=20).set_index("source")
    assert rows.status.tolist() == ["ok", "undecided"]
    assert len(caught) == 1
    own = rows.loc["montecarlo"]
    assert own.fixation_high > (own.fixed + own.undecided) / 100 > own.fixed / 100


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        ((A,), {}, ValueError, "mutant must be given"),
        ((A, "B"), {}, TypeError, "mutant must be a Model.* got 'B'"),
        ((A, []), {}, ValueError, "1 to 20,000.* got none"),
        ((A, Model("A")), {}, ValueError, "^mu must be the same"),
        ((A, B), {"heterozygous": "yes"}, TypeError, "^heterozygous .* got 'yes'"),
        ((A, B), {"shift_every": 0}, ValueError, "^shift_every .* got 0"),
        ((A, B), {"shift_every": 5, "simulation": False}, ValueError, "^shift_every needs"),
        ((A, B), {"engine": int}, TypeError, "^engine must be a subclass"),
        ((A, B), {"workers": 0}, ValueError, "workers .* got 0"),
        ((A, B), {"progress": 1}, TypeError, "progress .* got 1"),
        ((A, B), {"simulation": False, "max_steps": 0}, ValueError, "max_steps .* got 0"),
    ],
)
def test_bad_arguments_make_no_folder(arguments, options, error, message, tmp_path):
    with pytest.raises(error, match=message):
        contest(*arguments, **options, out=tmp_path / "new")
    assert not list(tmp_path.iterdir())


def test_the_command_does_not_hide_the_function(sexevo):
    sexevo("contest --help")
    assert compare.contest is contest


def test_the_json_loads_and_its_command_repeats_it(sexevo):
    sexevo(f"{LINE} --out first.json")
    saved = load_results("first.json")
    assert_same(saved.frame, contest(B, A, **SMALL | {"seed": saved.provenance["seed"]}))
    assert saved.summary.montecarlo_fixed.item() == saved.frame.fixed.iloc[-1]
    sexevo(saved.provenance["command"].removeprefix("python -m compare.") + " --out again.json")
    assert Path("again.json").read_text() == Path("first.json").read_text()


@pytest.mark.parametrize("style", ["text", "markdown", "latex"])
def test_a_document_has_the_numbers_the_notes_and_the_command(sexevo, style):
    text = sexevo(f"{LINE} --seed 1 --max-steps 50 --format {style}").out
    for part in (f"{invasion_rate(B, A):.4g}", "undecided", "seed 1"):
        assert part in text


@pytest.mark.parametrize(
    ("flags", "pairs"),
    [
        ("--strategy asexual,A", ["asexual < A", "A < asexual"]),
        ("--against", ["A < A"]),
        ("--strategy B --sigma 0.1 --against --sigma-ratio 1", ["B, σ = 0.1 < B, σ = 0.2"]),
        ("--strategy asexual --mitosis --against --strategy A", ["asexual < A"]),
        ("--hereditary --against --strategy asexual", ["A, hereditary < asexual"]),
        ("--crossover 0.1,0.2 --against --strategy asexual", ["A < asexual"] * 2),
        ("--against --gamma 0.1,0.2", ["A, Γ = 0.2 < A, Γ = 0.1", "A, Γ = 0.2 < A, Γ = 0.2"]),
        ("--beta 2,3 --against --strategy asexual", ["A < asexual"] * 2),
    ],
)
def test_who_meets_whom(sexevo, flags, pairs):
    rows = csv(sexevo, f"contest {FLAGS} --no-simulation {flags}").query("source == 'pair'")
    assert (rows.resident + " < " + rows.mutant).tolist() == pairs
    assert rows.mitosis.all() == ("--mitosis" in flags)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--beta 1 --against --beta 2", "--beta must be the same in resident and mutant"),
        ("--stable sigma", "trait must be one that strategy A has"),
        ("--stable mu --between 1,2", "trait must be"),
        ("--stable gamma --between 0.2,0.1", "--between must be"),
        ("--stable gamma --between 0.1,0.2 --gamma 0.1", "--gamma has no part"),
        ("--stable gamma --between 0.1,0.2 --trials 5", "--trials has no part"),
        ("--stable gamma --between 0.1,0.2 --plot x.png", "--plot needs a list"),
        ("--against --between 0.1,0.2", "--between needs"),
        ("--strategy asexual,A --series x.csv", "--series needs one contest"),
        ("--against --mitosis", "--mitosis must be the same"),
        ("--strategy asexual,A --cuts one", "--cuts must be 'free' in a contest"),
        ("--sigma 0.1 --against --strategy asexual", "--sigma must be 0 unless"),
        ("--strategy A --strategy B", "--strategy must be given once"),
        ("--against --against", "--against must be given once"),
        ("--against --mutants 1000", "--mutants must be a whole number from 1 to 999, got 1000"),
        ("--against --out picture.png", "--out must be of a format"),
        ("", "a contest needs two strategies"),
    ],
)
def test_bad_input_gets_one_line(sexevo, flags, message):
    (line,) = sexevo(f"contest {flags}", status=2).err.splitlines()
    assert message in line


@pytest.mark.slow
def test_ctrl_c_stops_the_command_and_the_folder_goes_on(sexevo, tmp_path):
    command = [sys.executable, "-m", "compare.contest", *shlex.split(LINE)[1:]]
    command[command.index("--trials") + 1] = "1e6"
    command += ["--seed", "1", "--workers", "1", "--out", str(tmp_path)]
    with subprocess.Popen(
        command,
        cwd=Path(__file__).parents[2],
        stderr=subprocess.PIPE,
        # A test runner in the background hands down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as job:
        while job.poll() is None and not any(tmp_path.glob("points/*.gz")):
            time.sleep(0.1)
        job.send_signal(signal.SIGINT)
        assert job.wait(20) == 130
    resumed = sexevo(f"{LINE} --out {tmp_path}")
    assert "1 in part" in resumed.err
    assert resumed.out == sexevo(f"{LINE} --seed 1").out
