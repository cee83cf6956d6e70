"""This source against that of the last release: `python -m benchmarks.released [--figures]`.

Each tree runs in a process of its own, and the two take turns, to meet the same noise.
"""

import argparse
import contextlib
import io
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from benchmarks.markdown import Row, show
from benchmarks.races import RACES
from benchmarks.runners import label, rounded, seconds, verdict
from meanfield import Model

RELEASE = "aa41e0b"
ROOT = Path(__file__).parent.parent
_ROUNDS = 31
_OTHER_CASES = [
    (Model("A", gamma=3e-5), 1000),
    (Model("A", gamma=0.01), 10_000),
    (Model("B", sigma=0.05), 1000),
    (Model("B", gamma=0.1, sigma=0.03, hereditary=True), 1000),
    (Model("asexual", gamma=1e-6), 10_000),
]

#: It answers each line, an expression, with its value. Both trees must understand it.
_SERVER = """
import functools, sys, time
from meanfield import Model, fixed_point
from montecarlo import Simulation

def seconds(task, *arguments, **options):
    start = time.perf_counter()
    task(*arguments, **options)
    return time.perf_counter() - start

@functools.cache
def settled(model, population):
    run, steps = Simulation(model, population=population, seed=1), 1
    run.advance(round(30 / model.gamma))
    while seconds(run.advance, steps) < 0.01:
        steps *= 2
    return run, steps

def step_time(model, population):
    run, steps = settled(model, population)
    return seconds(run.advance, steps) / steps

for line in sys.stdin:
    print(eval(line), flush=True)
"""

#: Gives the seconds that a task takes in one tree.
Timer = Callable[[str], float]


def unpack(folder: Path) -> bool:
    """Put the release's source in `folder`, if Git has it."""
    command = ["git", "archive", "--format=zip", RELEASE]
    try:
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return False
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return True


@contextlib.contextmanager
def snippets(tree: Path) -> Iterator[Timer]:
    """A timer of expressions in the terms of `_SERVER`."""
    pipe = subprocess.PIPE
    command = [sys.executable, "-c", _SERVER]
    with subprocess.Popen(command, cwd=tree, stdin=pipe, stdout=pipe, text=True) as server:

        def ask(expression: str) -> float:
            assert server.stdin is not None
            assert server.stdout is not None
            print(expression, file=server.stdin, flush=True)
            return float(server.stdout.readline())

        yield ask


def commands(tree: Path) -> Timer:
    """A timer of command lines, in which `{out}` is an empty folder."""

    def run(line: str) -> float:
        with tempfile.TemporaryDirectory() as out:
            words = [word.format(out=out) for word in line.split()]
            command = [sys.executable, "-m", "compare", *words]
            return seconds(
                lambda: subprocess.run(command, cwd=tree, capture_output=True, check=True)
            )

    return run


def typical(timers: Sequence[Timer], task: str, rounds: int) -> list[float]:
    """The two times of the round whose ratio is the median."""
    times = [[timer(task) for timer in timers] for _ in range(rounds)]
    return sorted(times, key=lambda pair: pair[0] / pair[1])[rounds // 2]


def engines(timers: Sequence[Timer]) -> Iterator[Row]:
    for model, population in [*(race[:2] for race in RACES), *_OTHER_CASES]:
        old, new = typical(timers, f"step_time({model!r}, {population})", _ROUNDS)
        speeds = rounded(1 / old), rounded(1 / new), f"{old / new:.2f}×"
        yield label(model, population), *speeds, verdict(0.95, old / new >= 0.95)


def tasks(timers: Sequence[Timer], trees: Sequence[Path], figures: bool) -> Iterator[Row]:
    pair = "seconds(fixed_point, Model('B', sigma=1e-3, loci=64), closure='pair')"
    draw = f"figures {' '.join(map(str, range(1, 17)))} --seed 1 --out {{out}}"
    shells = [commands(tree) for tree in trees]
    rows = [
        ("`pair` fixed point at L = 64", timers, pair, 3, 5),
        ("`tables --seed 1`, warm", shells, "tables --seed 1", 3, 0.67),
        ("`figures` 1–16 on both cores", shells, draw, 1, 2),
    ]
    for name, pair_of_timers, task, rounds, target in rows if figures else rows[:-1]:
        old, new = typical(pair_of_timers, task, rounds)
        times = f"{old:.2f} s", f"{new:.2f} s", f"{old / new:.2f}×"
        yield name, *times, verdict(target, old / new >= target)


def main(figures: bool = False) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        trees = Path(folder), ROOT
        if not unpack(trees[0]):
            print(f"The release is skipped: Git does not have commit {RELEASE} here.\n")
            return
        timers = [stack.enter_context(snippets(tree)) for tree in trees]
        header = "case", RELEASE, "now", "speed", "target"
        show(f"The paper's model against {RELEASE}, in steps per second", header, engines(timers))
        show(f"Other tasks against {RELEASE}", header, tasks(timers, trees, figures))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figures", action="store_true", help="also draw figures 1 to 16, in both")
    main(parser.parse_args().figures)
