import os

import pytest

from montecarlo import worker_count
from montecarlo._runs import cores as module


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """64 cores and no batch system. Calling it puts this process in control groups."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(64)), raising=False)
    monkeypatch.setattr(module, "_PROCESS", tmp_path)
    for name in module._ALLOTMENTS:
        monkeypatch.delenv(name, raising=False)

    def confine(groups, mount, files, root="/"):
        (tmp_path / "cgroup").write_text(groups)
        (tmp_path / "mountinfo").write_text(
            "22 1 8:1 / / rw - ext4 /dev/root rw\n"
            f"30 22 0:26 {root} {tmp_path}/sys rw shared:4 - {mount}\n"
        )
        for name, text in files.items():
            path = tmp_path / "sys" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text + "\n")

    return confine


@pytest.mark.parametrize(
    ("environment", "cores"),
    [
        ({}, 64),
        ({"SLURM_CPUS_PER_TASK": "1"}, 1),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "16"}, 4),
        ({"SLURM_CPUS_PER_TASK": "100"}, 64),
        ({"NSLOTS": "3"}, 3),
        ({"NCPUS": "0", "NSLOTS": "-2", "PBS_NUM_PPN": "many", "LSB_DJOB_NUMPROC": ""}, 64),
    ],
)
def test_a_batch_system_s_allotment(machine, monkeypatch, environment, cores):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert worker_count() == cores
    assert worker_count(7) == 7


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"job/task/cpu.max": "max 100000"}, 64),
        ({"job/task/cpu.max": "250000 100000"}, 3),
        ({"job/task/cpu.max": "1000 100000"}, 1),
        ({"job/task/cpu.max": "800000 100000", "job/cpu.max": "100000 50000"}, 2),
        ({"cpu.max": "400000 100000", "other/cpu.max": "100000 100000"}, 4),
        ({"job/task/cpu.max": "", "job/cpu.max": "5 0"}, 64),
    ],
)
def test_the_tightest_quota_of_version_2(machine, files, cores):
    machine("0::/job/task\n", "cgroup2 cgroup2 rw", files)
    assert worker_count() == cores


@pytest.mark.parametrize(("quota", "cores"), [("-1", 8), ("200000", 2)])
def test_a_quota_of_version_1_within_a_container(machine, quota, cores):
    periods = dict.fromkeys(["cpu.cfs_period_us", "task/cpu.cfs_period_us"], "100000")
    files = {"cpu.cfs_quota_us": "800000", "task/cpu.cfs_quota_us": quota, **periods}
    groups = "5:cpu,cpuacct:/docker/1f/task\n4:cpuset:/elsewhere\n"
    machine(groups, "cgroup cgroup rw,cpu,cpuacct", files, root="/docker/1f")
    assert worker_count() == cores
