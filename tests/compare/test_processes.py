"""What only a real process shows: signals, pipes, encodings, imports and the compiler's cache."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from compare import load_results
from compare.__main__ import COMMANDS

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


def test_an_ascii_terminal_gets_the_symbols_spelled_out(tmp_path):
    arguments = ["-m", "compare.run", "--no-simulation"]
    status, out, _ = finish(start(arguments, tmp_path, PYTHONIOENCODING="ascii"))
    assert (status, "Gamma = 0.001" in out, "?" in out) == (0, True, False)


def test_ctrl_c_ends_an_endless_run_cleanly(tmp_path):
    process = start(["-m", "compare.run", "--steps", "1e13", "--out", "r.csv"], tmp_path)
    assert process.stderr.readline().startswith("seed")
    assert "core-hours" in process.stderr.readline()
    process.send_signal(signal.SIGINT)
    assert finish(process) == (130, "", "sexevo run: interrupted\n")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_sweep_goes_on_to_identical_results(sexevo, tmp_path, stop):
    flags = "--gamma 0.1 --beta 3:10:15 --replicates 2 --workers 1 --loci 8"
    process = start(["-m", "compare.sweep", *flags.split(), "--out", "stopped"], tmp_path)
    while not list(tmp_path.glob("stopped/points/*.json")) and process.poll() is None:
        time.sleep(0.005)
    process.send_signal(stop)
    assert "Traceback" not in finish(process)[2]
    stored = load_results("stopped").provenance
    assert 0 < stored["unfinished"] < 15
    sexevo(f"sweep {flags} --out stopped")
    sexevo(f"sweep {flags} --out whole --seed {stored['seed']}")
    assert Path("stopped/results.csv").read_bytes() == Path("whole/results.csv").read_bytes()


def test_of_two_sweeps_started_together_one_is_refused(tmp_path):
    flags = "-m compare.sweep --gamma 0.1 --beta 3:10:4 --replicates 2 --loci 8 --out s --seed"
    both = [start([*flags.split(), seed], tmp_path) for seed in "12"]
    ends = [finish(process) for process in both]
    statuses = [status for status, _, _ in ends]
    assert sorted(statuses) == [0, 2]
    assert ends[statuses.index(2)][2].count("\n") == 1
    stored = load_results(tmp_path / "s").provenance
    assert (stored["seed"], stored["unfinished"]) == (1 + statuses.index(0), 0)


FIRST_RUN = """
import meanfield, montecarlo
from montecarlo._compiled.loop import compiled_advance
run = montecarlo.Simulation(meanfield.Model("B", gamma=0.1, sigma=0.3), population=9, seed=1)
run.record(500)
print(run.events, sum(compiled_advance().stats.cache_hits.values()))
"""


def test_first_runs_at_once_from_an_unwritable_install(tmp_path):
    for package in ("meanfield", "montecarlo"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__py*"))
    # A file where the cache folder would go stops even the superuser from writing it.
    (tmp_path / "montecarlo/_compiled/__pycache__").touch()
    (tmp_path / "blocked").touch()

    def run(home, **more):
        cache = {"HOME": str(tmp_path / home), "XDG_CACHE_HOME": str(tmp_path / home)}
        return start(["-c", FIRST_RUN], tmp_path, NUMBA_CACHE_DIR="", **cache, **more)

    # The third has no cache at all, and also checks every array access of the engine.
    racing = [run("home"), run("home"), run("blocked", NUMBA_BOUNDSCHECK="1")]
    results = [finish(process) for process in racing] + [finish(run("home"))]
    assert [(status, err) for status, _, err in results] == [(0, "")] * 4
    events, hits = zip(*(out.split() for _, out, _ in results), strict=True)
    assert (len(set(events)), hits[2:]) == (1, ("0", "1"))
