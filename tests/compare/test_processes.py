"""What only a real process shows: signals, pipes, encodings, imports and clusters."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from compare import load_results, run_sweep
from compare.__main__ import COMMANDS
from meanfield import Model
from montecarlo import Simulation

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

ROOT = Path(__file__).parents[2]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}
HEAVY = "numba", "sympy", "matplotlib", "numpy", "bokeh"
PATIENCE = 600  # seconds; only a hang takes this long


def start(arguments, folder, **environment):
    return subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env=ENVIRONMENT | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test runner in the background hands down an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def finish(process):
    try:
        out, err = process.communicate(timeout=PATIENCE)
    finally:
        process.kill()
    return process.returncode, out, err


@pytest.mark.parametrize("module", ["compare", *(f"compare.{name}" for name in COMMANDS)])
def test_help_has_an_example_and_loads_no_heavy_library(tmp_path, module):
    status, out, err = finish(start(["-X", "importtime", "-m", module, "--help"], tmp_path))
    assert (status, "example" in out) == (0, True)
    assert not [name for name in HEAVY if f" {name}\n" in err]


def test_a_closed_pipe_ends_quietly(tmp_path):
    process = start(["-m", "compare.run", "--strategy", "asexual", "--no-simulation"], tmp_path)
    process.stdout.close()
    assert (process.wait(PATIENCE), process.stderr.read()) == (141, "")


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)


def test_a_killed_sweep_keeps_its_points_and_replicates_and_goes_on(sexevo, tmp_path):
    flags = "--gamma 0.1 --population 10,1e4 --replicates 9 --closures none --workers 1 --seed 1"
    eagerly = (
        "import compare.__main__ as command, compare._study.study as study;"
        "study._SAVE_EVERY = 0; command.main()"
    )
    process = start(["-c", eagerly, "sweep", *flags.split(), "--out", "stopped"], tmp_path)
    wait_until(lambda: len(list(tmp_path.glob("stopped/points/*.gz"))) == 2, process)
    process.kill()
    assert finish(process)[2] == ""
    assert load_results("stopped").provenance["unfinished"] == 1
    told = sexevo(f"sweep {flags} --out stopped").err
    assert "1 of 2 points are already stored, and 1 in part" in told
    whole = sexevo(f"sweep {flags} --format csv").out
    assert Path("stopped/results.csv").read_text() == whole


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_a_stopped_sweep(tmp_path, stop):
    flags = "--gamma 0.01:0.5:2000 --no-simulation --workers 2"
    process = start(["-m", "compare.sweep", *flags.split()], tmp_path)

    def has_a_worker():
        seen = psutil.process_iter(["ppid", "cmdline"])  # which skips any that end meanwhile
        return any(p.info["ppid"] == process.pid and "popen_loky" in str(p.info) for p in seen)

    wait_until(has_a_worker, process)
    if stop == signal.SIGINT:
        os.killpg(process.pid, stop)  # as a terminal does, and while the worker is still starting
    else:
        process.kill()
    # The workers hold the pipes open too, so this returns only when all have ended.
    status, _, err = finish(process)
    assert (status, err) in ((130, "sexevo sweep: interrupted\n"), (-signal.SIGKILL, ""))


UNGUARDED_SCRIPT = """
import os
import psutil
from compare import run_sweep
from meanfield import Model
from montecarlo._work import jobs

def workers():
    seen = [process.info for process in psutil.process_iter(["ppid", "cmdline"])]
    return [info for info in seen if info["ppid"] == os.getpid() and "popen_loky" in str(info)]

jobs._WORTH_PROCESSES, counts = 0, []
models = [Model("B", gamma=0.1, sigma=k / 100, loci=6) for k in range(1, 5)]
alone = run_sweep(models, simulation=False, workers=1)
shared = run_sweep(
    models[::-1], simulation=False, workers=2, progress=lambda _: counts.append(len(workers()))
)
shared = shared.sort_values("sigma", kind="stable", ignore_index=True)
print(shared.equals(alone), max(counts), workers())
"""


def test_workers_serve_a_script_without_a_main_guard_and_give_the_same_results(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED_SCRIPT)
    ended = finish(start(["-W", "ignore::UserWarning", "script.py"], tmp_path))
    assert ended == (0, "True 1 []\n", "")  # this process is the other worker


def test_of_two_sweeps_started_together_one_is_refused(tmp_path):
    flags = "-m compare.sweep --gamma 0.1 --replicates 2 --loci 8 --closures none --out s --seed"
    both = [start([*flags.split(), seed], tmp_path) for seed in "12"]
    ends = [finish(process) for process in both]
    statuses = [status for status, _, _ in ends]
    assert sorted(statuses) == [0, 2]
    assert ends[statuses.index(2)][2].count("\n") == 1
    stored = load_results(tmp_path / "s").provenance
    assert (stored["seed"], stored["unfinished"]) == (1 + statuses.index(0), 0)


def test_a_theory_loads_no_library_that_it_does_not_need_and_prints_utf8(tmp_path):
    code = (
        "import sys, meanfield, compare; from compare.__main__ import main;"
        "main('run --closures pair --no-simulation'.split());"
        "assert 'scipy.optimize' not in sys.modules;"
        "compare.run_sweep([meanfield.Model('asexual')], simulation=False);"
        "assert not {'numba', 'sympy', 'matplotlib'} & set(sys.modules)"
    )
    status, out, err = finish(start(["-c", code], tmp_path, PYTHONIOENCODING="ascii"))
    assert (status, "Γ = 0.001" in out, "?" in out) == (0, True, False), err


CELL = """
import os, pathlib, time
from compare import over_time
from meanfield import Epoch, Model
from montecarlo import ReferenceSimulation, simulate
from montecarlo._work import jobs

jobs._WORTH_PROCESSES, RISK = 0, 0.05
class Rule(ReferenceSimulation):
    def survival_chances(self):
        pathlib.Path(str(os.getpid())).touch()
        time.sleep(0.001)  # so that this process cannot do all before another is asked
        return super().survival_chances() * (1 - RISK)

model, method = Model("A", gamma=0.5), Rule.survival_chances
steady = dict(population=30, burn_in=0, transient=5, steps=16, precision=0.5, max_events=10**6)
for workers in (1, 2):
    run = dict(engine=Rule, replicates=2, seed=1, workers=workers)
    course = over_time([Epoch(model, steps=20, population=30)], closures=[], **run)
    print(simulate(model, **steady, **run).sexual_fraction, course.sexual_percent.sum())
assert Rule.survival_chances is method
"""


def test_a_rule_without_a_file_runs_in_other_processes_to_the_same_result(tmp_path):
    status, printed, err = finish(start(["-c", CELL], tmp_path))
    assert status == 0, err
    alone, shared = printed.splitlines()
    assert (shared, len(list(tmp_path.iterdir()))) == (alone, 3)  # a worker for each call


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_ends_an_endless_run_cleanly(tmp_path, stop, status):
    process = start(["-m", "compare.run", "--steps", "1e13", "--out", "r.csv"], tmp_path)
    assert process.stderr.readline().startswith("seed")
    assert "core-hours" in process.stderr.readline()
    process.send_signal(stop)
    ended, out, err = finish(process)
    assert (ended, out, err.count("\n"), list(tmp_path.iterdir())) == (status, "", 1, [])


def test_ctrl_c_stops_a_contest_and_its_folder_goes_on(sexevo, tmp_path):
    line = "contest --gamma 0.2 --loci 5 --mu 2 --population 40 --mutants 8 --against --seed 1"
    process = start(f"-m compare.{line} --trials 1e6 --workers 1 --out s".split(), tmp_path)
    wait_until(lambda: any(tmp_path.glob("s/points/*.gz")), process)
    process.send_signal(signal.SIGINT)
    assert finish(process)[0] == 130
    resumed = sexevo(f"{line} --trials 100 --out s")
    assert ("1 in part" in resumed.err, resumed.out) == (True, sexevo(f"{line} --trials 100").out)


MODELS = [Model("A", gamma=0.1, beta=beta, loci=6) for beta in range(2, 10)]
SMALL = {"seed": 1, "replicates": 4, "population": 100, "closures": "pair"}


@pytest.fixture(scope="module")
def client():
    """Of a real Dask cluster of two processes on loopback."""
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_cluster_gives_the_local_results_even_if_a_worker_is_lost(client):
    workers, lost_at = list(client.run(os.getpid).values()), []

    def lose_a_worker(fraction):
        if not lost_at:
            lost_at.append(fraction)
            os.kill(workers[0], signal.SIGKILL)

    remote = run_sweep(MODELS, **SMALL, executor=client.get_executor(), progress=lose_a_worker)
    assert lost_at[0] < 1
    pd.testing.assert_frame_equal(remote, run_sweep(MODELS, **SMALL), check_exact=True)


def test_only_this_machine_needs_the_folder(client, tmp_path, monkeypatch):
    options = SMALL | {"precision": 0.004}
    local = run_sweep(MODELS[:1], **options)
    monkeypatch.setattr(Simulation, "__init__", None)  # nothing more can run in this process
    for more in ({"executor": client.get_executor()}, {}):
        stored = run_sweep(MODELS[:1], **options, **more, out=tmp_path)
        pd.testing.assert_frame_equal(stored, local, check_exact=True)


@pytest.mark.parametrize("command", ["sweep", "course --steps 30", "contest --strategy asexual,A"])
def test_the_command_gives_the_local_results(client, sexevo, monkeypatch, command):
    line = f"{command} --gamma 0.1 --loci 6 --population 20 --seed 1 --format csv"
    local = sexevo(line).out
    monkeypatch.setattr(Simulation, "__init__", None)
    assert sexevo(f"{line} --scheduler {client.scheduler.address}").out == local


def test_a_schedulers_address_without_a_port_gets_one_line_also_as_the_process_ends(tmp_path):
    status, _, err = finish(start(["-m", "compare.sweep", "--scheduler", "127.0.0.1"], tmp_path))
    assert (status, err.count("\n"), "port" in err) == (2, 1, True)
