"""What only a real process shows: signals, pipes, encodings and imports."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from compare import load_results
from compare.__main__ import COMMANDS

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}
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
    assert not [name for name in ("numba", "sympy", "matplotlib", "numpy") if f" {name}\n" in err]


def test_the_libraries_load_the_heavy_ones_only_when_used(tmp_path):
    code = (
        "import sys, meanfield, montecarlo, compare;"
        "compare.side_by_side(meanfield.Model('asexual'), simulation=False);"
        "compare.run_sweep([meanfield.Model('asexual')], simulation=False);"
        "print({'numba', 'sympy', 'matplotlib'} & set(sys.modules))"
    )
    assert finish(start(["-c", code], tmp_path)) == (0, "set()\n", "")


def test_version(sexevo):
    assert sexevo("--version").out == sexevo("run --version").out
    assert sexevo("--version").out.startswith("sexevo ")


def test_a_closed_pipe_ends_quietly(tmp_path):
    process = start(["-m", "compare.run", "--strategy", "asexual", "--no-simulation"], tmp_path)
    process.stdout.close()
    assert (process.wait(PATIENCE), process.stderr.read()) == (141, "")


def test_output_is_utf8_whatever_the_locale(tmp_path):
    arguments = ["-m", "compare.run", "--no-simulation"]
    status, out, _ = finish(start(arguments, tmp_path, PYTHONIOENCODING="ascii"))
    assert (status, "Γ = 0.001" in out, "?" in out) == (0, True, False)


ENDINGS = {signal.SIGINT: (130, "interrupted"), signal.SIGTERM: (143, "terminated")}


@pytest.mark.parametrize("stop", ENDINGS)
def test_a_signal_ends_an_endless_run_cleanly(tmp_path, stop):
    process = start(["-m", "compare.run", "--steps", "1e13", "--out", "r.csv"], tmp_path)
    assert process.stderr.readline().startswith("seed")
    assert "core-hours" in process.stderr.readline()
    process.send_signal(stop)
    status, word = ENDINGS[stop]
    assert finish(process) == (status, "", f"sexevo run: {word}\n")
    assert not list(tmp_path.iterdir())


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
    assert finish(start(["-W", "ignore::UserWarning", "script.py"], tmp_path)) == (
        0,
        "True 1 []\n",  # this process is the other worker
        "",
    )


def test_of_two_sweeps_started_together_one_is_refused(tmp_path):
    flags = "-m compare.sweep --gamma 0.1 --replicates 2 --loci 8 --closures none --out s --seed"
    both = [start([*flags.split(), seed], tmp_path) for seed in "12"]
    ends = [finish(process) for process in both]
    statuses = [status for status, _, _ in ends]
    assert sorted(statuses) == [0, 2]
    assert ends[statuses.index(2)][2].count("\n") == 1
    stored = load_results(tmp_path / "s").provenance
    assert (stored["seed"], stored["unfinished"]) == (1 + statuses.index(0), 0)
