"""`run_sweep` and its command: grids, seeds and tables of models."""

import io
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from compare import load_results, run_sweep
from meanfield import Model
from montecarlo import Simulation

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

SHORT = {"population": 100, "replicates": 2, "burn_in": 20, "transient": 50, "steps": 100}
FLAGS = "--population 100 --replicates 2 --burn-in 20 --transient 50 --steps 100 --loci 6"
MODELS = [Model("A", gamma=gamma, loci=6) for gamma in (0.05, 0.1, 0.2)]
CURVES = ["", "1.0 0.5 0.0", "1.0 0.0 0.0"]


def test_a_point_keeps_its_seed_in_another_grid_and_on_any_executor():
    whole = run_sweep(MODELS, seed=1, **SHORT)
    with ThreadPoolExecutor(2) as executor:
        part = run_sweep(MODELS[1:], seed=1, executor=executor, **SHORT)
    pd.testing.assert_frame_equal(part, whole[whole.gamma > 0.05].reset_index(drop=True))


def test_failed_and_lost_points_are_recorded_and_a_failure_is_tried_again(tmp_path, monkeypatch):
    models, begin = [*MODELS[:2], Model("B", sigma=1, loci=6)], Simulation.__init__

    def failing(run, model, **options):
        if model == models[0]:
            raise MemoryError("no room")
        begin(run, model, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Simulation, "__init__", failing)
        with pytest.warns(UserWarning, match="no room .point 1; 1 of 3 .* retries"):
            frame = run_sweep(models, seed=1, out=tmp_path, **SHORT)
    assert set(frame.note[frame.status == "failed"]) == {"MemoryError: no room"}
    statuses = pd.read_csv(tmp_path / "summary.csv").status
    assert (statuses[0], statuses[2]) == ("failed", "asexuals_lost")
    assert "failed" not in set(run_sweep(models, out=tmp_path, **SHORT).status)


def test_a_table_of_models_is_swept_and_a_results_rows_give_their_models_back(tmp_path):
    table = """strategy,gamma,sigma,loci,survival_curve,mitosis,population,comment
A,0.1,,2,1.0 0.9 0.0,TRUE,50,first
B,0.2,0.05,3,,,,second"""
    models = [
        Model("A", gamma=0.1, loci=2, survival_curve=[1, 0.9, 0], mitosis=True),
        Model("B", gamma=0.2, sigma=0.05, loci=3),
    ]
    options = {**SHORT, "population": None, "closures": "pair", "seed": 1}
    frame = run_sweep(pd.read_csv(io.StringIO(table)), out=tmp_path, **options)
    assert frame.population.unique().tolist() == [50, 1000]
    for rows in (frame, pd.read_csv(tmp_path / "results.csv")):
        assert [Model.from_row(rows.iloc[index]) for index in (0, -1)] == models
        pd.testing.assert_frame_equal(run_sweep(rows, **options), frame)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"population": "100"}, "population .* got '100'"),
        ({"models": pd.DataFrame({"strategy": ["A"], "gama": [0.1]})}, "'gamma' so, got 'gama'"),
        ({"models": pd.DataFrame({"strategy": ["A", "C"]})}, "strategy .* in row 1 of models"),
        ({"models": []}, "models .* got none"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run_sweep(**{"models": MODELS, "out": tmp_path / "s", **arguments})
    assert not list(tmp_path.iterdir())


def test_takeovers_are_tabulated_with_errors(sexevo):
    flags = "--gamma 0.1 --mitosis false,true --population 100 --seed 1 --closures pair --out s"
    assert "takeover" in sexevo(f"sweep {flags}").out.lower()
    without, with_mitosis = (row for _, row in load_results("s").summary.iterrows())
    assert pd.isna(without.montecarlo_takeover_percent)
    assert with_mitosis.montecarlo_takeover_percent == with_mitosis.pair_sexual_percent == 100
    assert 0 < with_mitosis.montecarlo_takeover_time_stderr < with_mitosis.montecarlo_takeover_time
    assert with_mitosis.montecarlo_takeover_percent_stderr > 0


def test_precision_is_met_at_every_point_and_its_lengths_are_recorded():
    options = {**SHORT, "replicates": 8, "precision": 0.004, "seed": 1, "closures": "pair"}
    frame = run_sweep(MODELS[1:], workers=1, **options)
    simulated = frame[frame.source == "montecarlo"]
    assert set(simulated.status) == {"ok"}
    assert simulated[["stderr", "sexual_percent_stderr"]].max().max() <= 0.4
    assert (simulated.steps > SHORT["steps"]).all()


def test_numpy_seeds_are_recorded_as_whole_numbers_that_repeat_the_sweep():
    first, second = (
        run_sweep(MODELS[:2], seed=child, **SHORT) for child in np.random.SeedSequence(1).spawn(2)
    )
    assert first.attrs["seed"] != second.attrs["seed"]
    drawn = run_sweep(MODELS[:2], seed=np.random.default_rng(1), **SHORT)
    pd.testing.assert_frame_equal(run_sweep(MODELS[:2], seed=drawn.attrs["seed"], **SHORT), drawn)


def test_progress_rises_to_one_and_carries_the_error_so_far():
    seen = []
    options = {"population": 100, "precision": 1e-9, "max_events": 10**8, "closures": "pair"}
    run_sweep(MODELS[1:2], seed=1, progress=seen.append, **options)
    assert (seen == sorted(seen), seen[-1]) == (True, 1)
    assert any(fraction.error for fraction in seen)


def test_conversion_steps_are_an_axis(sexevo):
    flags = f"{FLAGS} --gamma 0.1 --strategy asexual,A --closures none --seed 1 --out s"
    sexevo(f"sweep {flags} --conversion-steps 10,60,none")
    summary = load_results("s").summary
    assert summary.conversion_steps.fillna(0).tolist() == [0, 10, 60, 0]
    assert summary.seed.nunique() == 4


def test_a_sweep_that_cannot_be_drawn_says_why(sexevo):
    axes = "--gamma 0.1,0.2 --beta 2,3 --mu 1,2 --loci 2,3"
    sexevo("sweep --gamma 0.1,0.2 --no-simulation --closures pool --out s")  # whose plot must go
    told = sexevo(f"sweep {axes} --no-simulation --closures pool --out s").err
    assert ("there is no sweep.png" in told, Path("s/sweep.png").exists()) == (True, False)


def axes_of(sexevo, flags):
    printed = sexevo(f"sweep --no-simulation --closures pool --loci 2 --format csv {flags}")
    return pd.read_csv(io.StringIO(printed.out), keep_default_na=False), printed.err


@pytest.mark.parametrize(
    ("flags", "columns"),
    [
        ("--gamma 1e-3:0.1:3:LOG,0.1", {"gamma": [0.001, 0.01, 0.1]}),
        ("--strategy B --sigma 0:0.3:4", {"sigma": [0, 0.1, 0.2, 0.3]}),
        ("--beta 7,2:1:3,inf", {"beta": [7, 2, 1.5, 1, np.inf]}),
        ("--population 10:1e2:4:log", {"population": [10, 22, 46, 100]}),
        ("--strategy b --gamma 0.1,0.2 --sigma-ratio 3", {"sigma": [0.3, 0.6]}),
        ("--survival-curve 'none;1,0.5 0;[1, 0, 0]'", {"survival_curve": CURVES}),
        (
            "--strategy asexual,a,B --sigma 0.1 --hereditary false,on",
            {"strategy": ["asexual", *"AABB"], "sigma": [0, 0, 0, 0.1, 0.1]},
        ),
        (
            "--strategy asexual,A --offspring 1:3:3 --mitosis",
            {"offspring": [1, 1, 2, 3], "mitosis": [False, True, True, True]},
        ),
    ],
)
def test_lists_and_ranges_go_to_the_strategies_that_have_them(sexevo, flags, columns):
    rows, _ = axes_of(sexevo, flags)
    points = rows[["hereditary", *columns]].drop_duplicates()
    assert points[list(columns)].to_dict("list") == columns


def test_a_range_that_reads_better_as_steps_gets_both_readings(sexevo):
    meant = {"beta 2:1:10": "2:10:9", "mu 1:0.5:4": "1:4:7", "population 9:12:21": "9:21:2"}
    for typed, advice in meant.items():
        assert f"start:step:stop, write {advice}" in axes_of(sexevo, f"--{typed}")[1]
    for typed in ("gamma 0.1:0.01:10", "beta 0:2:5", "beta 10:2:5", "beta 2:1:4:log"):
        assert "start:step:stop" not in axes_of(sexevo, f"--{typed}")[1]


def test_any_row_and_the_whole_sweep_can_be_repeated(sexevo):
    rules = "--survival-curve 'none;1,1,0.9,0.5,0.1,0,0' --dominance 0,0.25 --conversion-steps 80"
    assert "no. 1" in sexevo(f"sweep {FLAGS} --gamma 0.1 --mu 3 {rules} --out first").out
    saved, lines = load_results("first"), Path("first/results.csv").read_text().splitlines()
    assert (saved.summary.seed.nunique(), Path("first/sweep.png").exists()) == (4, True)
    row = saved.summary.command[3].removeprefix("python -m compare.")
    rows = sexevo(f"{row} --format csv").out.splitlines()[1:]
    assert rows == lines[-len(rows) :]
    whole = saved.provenance["command"].removeprefix("python -m compare.")
    assert sexevo(f"{whole} --format csv").out.splitlines() == lines


def test_a_point_without_any_answer_is_not_ok_and_a_notes_code_is_in_the_summary(tmp_path):
    models = [Model("A", gamma=gamma, loci=4) for gamma in (0, 1)]
    run_sweep(models, simulation=False, out=tmp_path)
    summary = load_results(tmp_path).summary
    assert summary.status.tolist() == ["no_answer", "ok"]
    assert "period_two" in summary.finite_note_codes[1].split()
