"""This source against that of a Git ref: `python -m benchmarks.released REF [--paper]`.

Each tree runs in a process of its own, and the two take turns, to meet the same noise. Its
many short rounds show a loss of a few percent, which `breadth` would miss.
"""

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from benchmarks.breadth import ROOT, unpack
from benchmarks.markdown import Row, label, rounded, show
from meanfield import Model

_ROUNDS = 31
_CASES = [
    (Model("asexual"), 1000),
    (Model("asexual", gamma=0.1), 1000),
    (Model("asexual"), 100_000),
    (Model("A"), 1000),
    (Model("B", sigma=1e-3), 1000),
    (Model("asexual", gamma=1), 1000),
    (Model("A", gamma=1), 1000),
    (Model("B", sigma=0.5), 1000),
    (Model("B", gamma=1, sigma=0.5), 1000),
    (Model("A", gamma=3e-5), 1000),
    (Model("A", gamma=0.01), 10_000),
    (Model("B", sigma=0.05), 1000),
    (Model("B", gamma=0.1, sigma=0.03, hereditary=True), 1000),
    (Model("asexual", gamma=1e-6), 10_000),
]
_CLOSURE_TASKS = {
    f"`{closure}`: {name}": f"seconds({call}, closure={closure!r})"
    for closure in ("pool", "pair", "finite")
    for name, call in {
        "fixed point of A": "fixed_point, Model('A')",
        "fixed point of B": "fixed_point, Model('B', sigma=0.05)",
        "100 steps of A": "iterate, Model('A', gamma=0.1), steps=100",
    }.items()
}
_QUICK_COMMANDS = (
    "run --strategy A --gamma 0.1 --seed 1",
    "tables --seed 1",
    "sweep --gamma 0.01:0.5:6:log --seed 1 --out {out}",
    "sweep --gamma 0.01:0.5:10:log --mu 2:5:6 --no-simulation",
    "course --gamma 0.05 --steps 600 --then --population 40 --steps 200 --seed 1",
    "contest --gamma 0.1 --strategy asexual,A --population 100 --mutants 10 --seed 1",
)
_PAPER_COMMANDS = ("claims --seed 1", "report --seed 1 --out {out}/report.html")

#: It answers each line, an expression, with its value. Both trees must understand it.
_SERVER = """
import functools, sys, time
from meanfield import Model, fixed_point, iterate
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
            start = time.perf_counter()
            subprocess.run(command, cwd=tree, capture_output=True, check=True)
            return time.perf_counter() - start

    return run


def typical(timers: Sequence[Timer], task: str, rounds: int) -> list[float]:
    """The two times of the round whose ratio is the median."""
    times = [[timer(task) for timer in timers] for _ in range(rounds)]
    return sorted(times, key=lambda pair: pair[0] / pair[1])[rounds // 2]


def engines(timers: Sequence[Timer]) -> Iterator[Row]:
    for model, population in _CASES:
        old, new = typical(timers, f"step_time({model!r}, {population})", _ROUNDS)
        speeds = rounded(1 / old), rounded(1 / new), f"{old / new:.2f}×"
        yield label(model, population), *speeds


def tasks(timers: Sequence[Timer], trees: Sequence[Path], paper: bool) -> Iterator[Row]:
    shells = [commands(tree) for tree in trees]
    rows = [(name, timers, task, _ROUNDS) for name, task in _CLOSURE_TASKS.items()]
    rows += [(f"`{line}`", shells, line, 5) for line in _QUICK_COMMANDS]
    rows += [(f"`{line}`", shells, line, 1) for line in _PAPER_COMMANDS if paper]
    for name, pair_of_timers, task, rounds in rows:
        old, new = typical(pair_of_timers, task, rounds)
        yield name, f"{old:.3g} s", f"{new:.3g} s", f"{old / new:.2f}×"


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ref", help="a commit, tag or branch, such as the last release's")
    parser.add_argument("--paper", action="store_true", help="also time claims and report")
    args = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        trees = Path(folder), ROOT
        if not unpack(args.ref, trees[0]):
            parser.error(f"ref must be a commit that Git has here, got {args.ref!r}")
        timers = [stack.enter_context(snippets(tree)) for tree in trees]
        header = "case", args.ref, "now", "speed"
        show("The paper's model, in steps per second", header, engines(timers))
        show("Other tasks", header, tasks(timers, trees, args.paper))


if __name__ == "__main__":
    main()
