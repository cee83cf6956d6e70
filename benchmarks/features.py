"""What `breadth` times: each feature as Python and as a command, at a size `n`."""

from pathlib import Path
from typing import NamedTuple


class Feature(NamedTuple):
    size: int  # the small n
    unit: str
    python: str = ""  # in the terms of PRELUDE and `setup`
    command: str = ""  # it runs in the folder that `setup` has filled
    setup: str = ""  # not timed
    slow: bool = False  # takes minutes, so it runs only if it is named
    cold: bool = False  # with nothing compiled yet


#: It is text, so that the source of any Git ref can run it.
PRELUDE = f"""
import runpy
from dataclasses import replace
import numpy as np
import compare, meanfield, montecarlo
from meanfield import Epoch, Model

RULES = {str(Path(__file__).with_name("ageing.py"))!r}
A, B = Model("A", gamma=0.1), Model("B", gamma=0.1, sigma=0.01)
RUN = dict(seed=1, workers=workers)
PAIR = dict(closures="pair", **RUN)
BRIEF = dict(population=100, replicates=4, burn_in=100, transient=100, steps=200, **PAIR)

def grid(n):
    return [replace(B, sigma=sigma) for sigma in np.linspace(0.001, 0.1, n).round(9)]
"""
_A, _B = "--strategy A --gamma 0.1", "--strategy B --gamma 0.1 --sigma 0.01"
_RUN = f"run {_A} --closures pair"
_GRID = "--strategy B --gamma 0.1 --sigma 0.001:0.1:{n}"
_BRIEF = "--population 100 --replicates 4 --burn-in 100 --transient 100 --steps 200"
_SWEEP = f"sweep {_GRID} {_BRIEF} --closures pair"
_STORED = "frame = compare.run_sweep(grid(n), out='stored', **BRIEF)"
_COURSE = f"course {_A} --steps {{n}} --then --population 100 --steps {{n}} --closures pair"
_HISTORY = "[Epoch(A, steps=n), Epoch(steps=n, population=100)]"
_LIFE = "mitosis=True, offspring=2, crossover=1, dominance=0.5"
_LIFE_FLAGS = "--mitosis --offspring 2 --crossover 1 --dominance 0.5"


def _engine(model: str, steps: str) -> Feature:
    settle = "run.advance(round(30 / run.model.gamma))"
    setup = f"run = montecarlo.Simulation({model}, population=n, seed=1); {settle}"
    return Feature(1000, f"individuals, {steps} steps", f"run.advance(int({steps}))", setup=setup)


def _paper(python: str, command: str) -> Feature:
    return Feature(1, "(1 is quick, 10 in full)", python, f"{command} {{quick}}", slow=True)


FEATURES = {
    "engine-asexual": _engine("Model('asexual')", "1e6"),
    "engine-A": _engine("Model('A')", "1e6"),
    "engine-B": _engine("Model('B', gamma=1, sigma=0.5)", "5e3"),
    "first-run": Feature(1000, "individuals", command=f"run {_A} --population {{n}}", cold=True),
    "run": Feature(
        1000,
        "individuals",
        "compare.side_by_side(A, population=n, **RUN)",
        f"run {_A} --population {{n}}",
    ),
    "life-cycle": Feature(
        300,
        "individuals",
        f"compare.side_by_side(replace(B, {_LIFE}), population=n, **RUN)",
        f"run {_B} {_LIFE_FLAGS} --population {{n}}",
    ),
    "loci": Feature(
        6,
        "loci",
        "compare.side_by_side(replace(A, loci=n), simulation=False, **RUN)",
        f"run {_A} --loci {{n}} --no-simulation",
    ),
    "precision": Feature(
        1,
        "times the work of an error of 0.001",
        "compare.side_by_side(A, precision=0.001 / n**0.5, **PAIR)",
        f"{_RUN} --precision {{error}}",
    ),
    "spread": Feature(
        5000,
        "steps",
        "compare.side_by_side(A, steps=n, spread=True, **PAIR)",
        f"{_RUN} --steps {{n}} --spread",
    ),
    "series": Feature(
        2000,
        "records",
        "[s.to_frame() for s in montecarlo.simulate(A, steps=n, record_every=1, **RUN).series]",
        f"{_RUN} --steps {{n}} --record-every 1 --series series.csv",
    ),
    "genomes": Feature(
        10_000,
        "individuals",
        "run.genomes.write_vcf('genomes.vcf', loci=15, kind='sexual')",
        f"{_RUN} --population {{n}} --replicates 2 --transient 100 --steps 100 --genomes g.vcf",
        "run = montecarlo.Simulation(A, population=n, seed=1); run.advance(300)",
    ),
    "shifts": Feature(
        50,
        "steps between shifts",
        "compare.side_by_side(A, shift_every=n, **PAIR)",
        f"{_RUN} --shift-every {{n}}",
    ),
    "own-rule": Feature(
        150,
        "individuals",
        "compare.side_by_side(A, engine=rule, **BRIEF | dict(population=n))",
        f"{_RUN} {_BRIEF.replace('100', '{n}', 1)} --engine {{rules}}:Ageing",
        "rule = runpy.run_path(RULES)['Ageing']",
    ),
    "sweep": Feature(
        10, "points", "compare.run_sweep(grid(n), out='new', **BRIEF)", f"{_SWEEP} --out other"
    ),
    "theory-sweep": Feature(
        4,
        "points",
        "compare.run_sweep(grid(n), simulation=False, **RUN)",
        f"sweep {_GRID} --no-simulation",
    ),
    "resume": Feature(10, "points", _STORED, f"{_SWEEP} --out stored", _STORED),
    "load": Feature(10, "points", "compare.load_results('stored')", setup=_STORED),
    "course": Feature(
        200,
        "steps in each of two epochs",
        f"compare.over_time({_HISTORY}, **PAIR)",
        _COURSE,
    ),
    "course-spread": Feature(
        25,
        "steps",
        "meanfield.spread_history([Epoch(A, steps=n)])",
        f"course {_A} --steps {{n}} --closures pair --no-simulation --spread",
    ),
    "contest": Feature(
        200,
        "trials",
        "compare.contest(B, A, population=100, mutants=10, trials=n, **RUN)",
        f"contest {_B} --population 100 --mutants 10 --trials {{n}} --against --strategy A",
    ),
    "invasion": Feature(
        10,
        "pairs",
        "compare.contest(A, grid(n), simulation=False, **RUN)",
        f"contest {_A} --no-simulation --against --strategy B --sigma 0.001:0.1:{{n}}",
    ),
    "stable-values": Feature(
        1,
        "models",
        "compare.stable_values(models, 'sigma', between=(0.001, 1), workers=workers)",
        f"contest --strategy B --gamma {{gammas}} {_LIFE_FLAGS} --stable sigma --between 0.001,1",
        f"models = [replace(B, gamma=k / 100, {_LIFE}) for k in range(10, 10 + n)]",
        slow=True,
    ),
    "plot": Feature(
        200,
        "steps in each of two epochs",
        "compare.plot(frame).savefig('course.png')",
        f"{_COURSE} --replicates 4 --plot course.png",
        f"frame = compare.over_time({_HISTORY}, replicates=4, **PAIR)",
    ),
    **{
        style: Feature(
            100, "records", command=f"{_COURSE} --replicates 4 --record-every 2 --format {style}"
        )
        for style in ("text", "markdown", "latex", "csv", "json")
    },
    "tables": Feature(
        1000,
        "individuals",
        "compare.paper_tables(population=n, replicates=4, **RUN)",
        "tables --population {n} --replicates 4",
    ),
    "claims": _paper("compare.check_claims(quick=n < 10, **RUN)", "claims"),
    "figures": _paper("compare.draw_figures(out='.', quick=n < 10, **RUN)", "figures --out ."),
    "report": _paper("compare.write_report('r.html', quick=n < 10, **RUN)", "report --out r.html"),
}


def arguments(feature: Feature, n: int, workers: int) -> list[str]:
    """The words of the feature's command at the size `n`."""
    blanks = {
        "n": n,
        "error": 0.001 / n**0.5,
        "gammas": ",".join(str(k / 100) for k in range(10, 10 + min(n, 10))),
        "quick": "--quick" * (n < 10),
        "rules": Path(__file__).with_name("ageing.py"),
    }
    seed = [] if "--stable" in feature.command else ["--seed", "1"]  # a search draws nothing
    words = (word.format(**blanks) for word in feature.command.split())
    return [*filter(None, words), *seed, "--workers", str(workers)]
