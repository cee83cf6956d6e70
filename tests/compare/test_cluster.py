"""Sweeps on a real Dask cluster of two processes on loopback."""

import os
import signal
from pathlib import Path

import pandas as pd
import pytest

from compare import run_sweep
from meanfield import Model

distributed = pytest.importorskip("distributed")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_cluster_gives_the_local_results_even_if_a_worker_is_lost(sexevo):
    models = [Model("A", gamma=0.1, beta=beta) for beta in range(2, 10)]
    local = run_sweep(models, seed=1, replicates=4, out="local")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(2, **options) as cluster, distributed.Client(cluster) as client:
        workers, lost_at = list(client.run(os.getpid).values()), []

        def lose_a_worker(fraction):
            if fraction > 0 and not lost_at:
                lost_at.append(fraction)
                os.kill(workers[0], signal.SIGKILL)

        executor = client.get_executor()
        remote = run_sweep(models, seed=1, replicates=4, executor=executor, progress=lose_a_worker)
        flags = "--gamma 0.1 --beta 2:9:8 --replicates 4 --seed 1 --out remote"
        sexevo(f"sweep {flags} --scheduler {cluster.scheduler_address}")
    assert lost_at[0] < 1
    pd.testing.assert_frame_equal(remote, local, check_exact=True)
    assert Path("remote/results.csv").read_bytes() == Path("local/results.csv").read_bytes()
