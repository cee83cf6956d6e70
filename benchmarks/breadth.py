"""Every feature in time and memory, through Python and through its command, at two sizes.

A time in Python is that of the call alone, once its libraries are loaded; a command's is the whole
process's. Memory is the peak of the whole process. Python's figures leave out worker processes.
"""

import argparse
import contextlib
import io
import os
import platform
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from benchmarks.features import FEATURES, PRELUDE, Feature, arguments
from benchmarks.markdown import Row, rounded, show

ROOT = Path(__file__).parent.parent
_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e6 / 1024  # in the units of ru_maxrss
_SCRIPT = """
import os, resource, time
workers = {workers}
{prelude}
for folder, n in {folders!r}:
    os.chdir(folder)
    {setup}
    wall, cpu = time.perf_counter(), time.process_time()
    {python}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(time.perf_counter() - wall, time.process_time() - cpu, peak)
"""


class Cost(NamedTuple):
    wall: float
    cpu: float
    peak: float

    def __str__(self) -> str:
        return f"{rounded(self.wall)} / {rounded(self.cpu)} / {self.peak / _MEGABYTE:.0f}"


#: By the way ("Python" or "command") and the size.
Costs = dict[tuple[str, int], Cost]


def launch(words: Sequence[str], folder: Path, settings: dict[str, str]) -> tuple[Cost, str]:
    """The cost and the output of a new Python process."""
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as errors:
        start, command = time.perf_counter(), [sys.executable, *words]
        process = subprocess.Popen(
            command, cwd=folder, env=os.environ | settings, stdout=out, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)
        cost = Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        errors.seek(0)
        if process.returncode:
            raise ChildProcessError(errors.read().decode().strip().rpartition("\n")[2])
        return cost, out.read(1000).decode(errors="replace")


def measure(feature: Feature, tree: Path, workers: int, scales: Sequence[int] = (1, 10)) -> Costs:
    """With the source in `tree`."""
    sizes = [scale * feature.size for scale in ([1] if feature.cold else scales)]
    costs: Costs = {}
    with tempfile.TemporaryDirectory() as scratch:
        settings = {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
        settings |= {"NUMBA_CACHE_DIR": scratch} if feature.cold else {}
        # The first loads the libraries. It has a size of its own, to leave no answer in a cache.
        warm_up, *folders = [
            (tempfile.mkdtemp(dir=scratch), n) for n in (max(1, feature.size * 2 // 3), *sizes)
        ]
        if feature.python:
            script = _SCRIPT.format(
                workers=workers, prelude=PRELUDE, folders=[warm_up, *folders], **feature._asdict()
            )
            lines = launch(["-c", script], Path(scratch), settings)[1].splitlines()
            for n, line in zip(sizes, lines[1:], strict=True):
                costs["Python", n] = Cost(*map(float, line.split()))
        for folder, n in folders if feature.command else ():
            words = ["-m", "compare", *arguments(feature, n, workers)]
            costs["command", n] = launch(words, Path(folder), settings)[0]
    return costs


def rows(name: str, trees: Sequence[Path], rounds: int, workers: int) -> Iterator[Row]:
    """The trees take turns, to meet the same noise. Each cost is that of its fastest round."""
    feature = FEATURES[name]
    taken: dict[Path, list[Costs]] = {tree: [] for tree in trees}
    for tree in list(trees) * rounds:
        try:
            taken[tree].append(measure(feature, tree, workers))
        except ChildProcessError as error:
            if tree == ROOT:
                sys.exit(f"{name} failed: {error}")
            print(f"{name} does not run at the ref: {error}", file=sys.stderr)
    for way, n in taken[ROOT][0]:
        now, *then = (min(each[way, n] for each in costs) for costs in taken.values() if costs)
        against = [str(then[0]), f"{then[0].cpu / now.cpu:.2f}×"] if then else ["", ""]
        yield name, f"{n:,} {feature.unit}", way, str(now), *against * (len(trees) - 1)


def unpack(ref: str, folder: Path) -> bool:
    """Put the source at `ref` in `folder`, if Git has it."""
    command = ["git", "archive", "--format=zip", "--end-of-options", ref]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return True


def prepare(tree: Path) -> None:
    """Compile the engines, so that no feature's time includes that."""
    for name in ("contest", "own-rule", "run"):
        with contextlib.suppress(ChildProcessError):  # its row will say why
            measure(FEATURES[name]._replace(command=""), tree, 1, scales=())


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    slow = [name for name, feature in FEATURES.items() if feature.slow]
    parser.add_argument(
        "features", nargs="*", help=f"of {', '.join(FEATURES)} (default: all but {', '.join(slow)})"
    )
    parser.add_argument("--against", metavar="REF", help="also time this commit, tag or branch")
    parser.add_argument("--rounds", type=int, default=1, help="show the fastest of so many")
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args(argv)
    if unknown := [name for name in args.features if name not in FEATURES]:
        parser.error(f"features must be among {', '.join(FEATURES)}, got {unknown[0]!r}")
    if args.rounds < 1:
        parser.error(f"rounds must be at least 1, got {args.rounds}")
    names = args.features or [name for name in FEATURES if name not in slow]

    with tempfile.TemporaryDirectory() as folder:
        trees, header = [ROOT], ["feature", "size", "through", "now"]
        if args.against:
            if not unpack(args.against, Path(folder)):
                parser.error(f"against must be a commit that Git has here, got {args.against!r}")
            trees.append(Path(folder))
            header += [args.against, "gain in CPU time"]
        for tree in trees:
            prepare(tree)
        libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba"))
        print(f"{platform.platform()}, Python {platform.python_version()}, {libraries}\n")
        table = (row for name in names for row in rows(name, trees, args.rounds, args.workers))
        show("Wall seconds / CPU seconds / peak MB", header, table)


if __name__ == "__main__":
    main()
