"""Sweeps on a real Dask cluster of two processes on loopback."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from compare import run_sweep
from meanfield import Model
from montecarlo import Simulation

distributed = pytest.importorskip("distributed")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

MODELS = [Model("A", gamma=0.1, beta=beta, loci=6) for beta in range(2, 10)]
SMALL = {"seed": 1, "replicates": 4, "population": 100, "closures": "pair"}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize("goal", [{}, {"precision": 0.004}], ids=["fixed", "precise"])
def test_only_this_machine_needs_the_folder(client, tmp_path, monkeypatch, goal):
    options = SMALL | goal
    local = run_sweep(MODELS[:1], **options)
    monkeypatch.setattr(Simulation, "_run", None)  # from here on, nothing can run in this process
    for more in ({"executor": client.get_executor()}, {}):
        stored = run_sweep(MODELS[:1], **options, **more, out=tmp_path)
        pd.testing.assert_frame_equal(stored, local, check_exact=True)


@pytest.mark.parametrize("command", ["sweep --gamma 0.1,0.2", "course --gamma 0.1 --steps 30"])
def test_the_command_gives_the_local_results(client, sexevo, command):
    line = f"{command} --loci 6 --population 100 --replicates 4 --seed 1 --format csv"
    assert sexevo(f"{line} --scheduler {client.scheduler.address}").out == sexevo(line).out


def test_a_cluster_gives_the_local_results_even_if_a_worker_is_lost(client):
    workers, lost_at = list(client.run(os.getpid).values()), []

    def lose_a_worker(fraction):
        if not lost_at:
            lost_at.append(fraction)
            os.kill(workers[0], signal.SIGKILL)

    remote = run_sweep(MODELS, **SMALL, executor=client.get_executor(), progress=lose_a_worker)
    assert lost_at[0] < 1
    pd.testing.assert_frame_equal(remote, run_sweep(MODELS, **SMALL), check_exact=True)


def test_a_contest_gives_the_local_results(client, sexevo, monkeypatch):
    line = "contest --strategy asexual,A --gamma 0.1 --loci 6 --population 50 --trials 60 --seed 1"
    local = sexevo(line).out
    monkeypatch.setattr(Simulation, "_run", None)  # from here on, nothing can run in this process
    assert sexevo(f"{line} --scheduler {client.scheduler.address}").out == local


def test_an_address_without_a_port_gets_one_line_also_as_the_process_ends():
    words = [sys.executable, "-m", "compare.sweep", "--scheduler", "127.0.0.1"]
    done = subprocess.run(words, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "missing port number" in done.stderr
