"""How many cores this process has been given."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from meanfield.model import check_count

MAX_WORKERS = 1024

# Slurm's (for a task, and for the job on this node), PBS's, Torque's, Grid Engine's and LSF's.
_ALLOTMENTS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",
    "PBS_NUM_PPN",
    "NSLOTS",
    "LSB_DJOB_NUMPROC",
)
_PROCESS = Path("/proc/self")


def worker_count(workers: int | None = None) -> int:
    """The threads to use.

    Args:
        workers: a number to check and return. For None, the least of the cores that this process
            is bound to, a batch system's allotment, and a container's CPU quota rounded up.

    Examples:
        >>> worker_count(3), worker_count() >= 1
        (3, True)
    """
    if workers is not None:
        return check_count("workers", workers, least=1, most=MAX_WORKERS)
    bound = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    allotted = (_positive(os.environ.get(name, "")) for name in _ALLOTMENTS)
    quotas = map(_quota, _control_groups())
    return min(filter(None, (bound or 1, *allotted, *quotas, MAX_WORKERS)))


def _positive(text: str) -> int | None:
    """None for all that means no limit: "max", -1, nothing, or nonsense."""
    try:
        return max(int(text), 0) or None
    except ValueError:
        return None


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""


def _quota(group: Path) -> int | None:
    """A control group's quota in cores, from the files of version 2 or else of version 1."""
    words = _read(group / "cpu.max").split()
    words = words or [_read(group / f"cpu.cfs_{name}_us") for name in ("quota", "period")]
    quota, period = _positive(words[0]), _positive(words[-1])
    return math.ceil(quota / period) if quota and period else None


def _control_groups() -> Iterator[Path]:
    """The folders of this process's CPU control groups and of those above, which limit it too."""
    groups = {}
    for line in _read(_PROCESS / "cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in _read(_PROCESS / "mountinfo").splitlines():
        match [part.split() for part in line.split(" - ")]:
            case [[_, _, _, root, mount, *_], [kind, *_, options]] if kind in groups:
                if kind == "cgroup" and "cpu" not in options.split(","):
                    continue
                # A container mounts only its own part of the tree.
                inside = groups[kind].is_relative_to(root) and ".." not in groups[kind].parts
                own = groups[kind].relative_to(root) if inside else PurePosixPath()
                yield from (Path(mount, folder) for folder in (own, *own.parents))
