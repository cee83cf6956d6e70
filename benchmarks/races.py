"""The simulation against SLiM 5, if that is on the PATH: `python -m benchmarks.races`.

Speeds are in steps per second of CPU time, after start-up. The two take turns, to meet the same
noise, and the round with the median ratio is shown.
"""

import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.ageing import Ageing
from benchmarks.markdown import Row, label, rounded, show
from meanfield import Model
from meanfield.model import Floats
from montecarlo import Simulation

_ROUNDS = 3
_WARM_UP = 100  # steps
_SELECTION = 0.02
_BATCHES, _BATCH_STEPS = 30, 500
_MODEL = Model("asexual", gamma=0.1)

#: Gives our speed and SLiM's, for a model and N.
Race = Callable[[Model, int], tuple[float, float]]


def slim(script: str, **constants: Any) -> Floats:
    """The numbers that one of the scripts here prints, with a row for each batch."""
    command = ["slim", "-seed", "1"]
    for name, value in constants.items():
        command += ["-define", f"{name}=c({', '.join(map(str, np.ravel(value)))})"]
    command.append(str(Path(__file__).with_name(script)))
    lines = subprocess.check_output(command, text=True).splitlines()
    return np.array([line.split()[1:] for line in lines if line.startswith("batch")], float)


def slim_clones(model: Model, decline: float, counts: Any, **lengths: Any) -> Floats:
    rules = {"GAMMA": model.gamma, "SURVIVAL": model.survival, "DECLINE": decline}
    return slim("clones.slim", COUNTS=counts, **rules, **lengths)


def speed(run: Simulation | Ageing, steps: int) -> float:
    start = time.process_time()
    run.advance(steps)
    return steps / (time.process_time() - start)


def clones(model: Model, population: int, ageing: bool = False) -> tuple[float, float]:
    """Both begin with the same settled population."""
    settled = Simulation(model, population=population, seed=1)
    settled.advance(round(30 / model.gamma))
    steps = 2_000_000 // max(population, 1000)
    lengths = {"WARM_UP": _WARM_UP, "BATCHES": 1, "STEPS": steps, "CENSUS": "F"}
    theirs = slim_clones(model, ageing * Ageing.decline, settled.counts[0], **lengths)
    run = Ageing(model, start=settled.genomes, seed=1) if ageing else settled
    run.advance(_WARM_UP)
    return speed(run, steps if ageing else round(steps / model.gamma)), steps / theirs[0, 0]


def ratchet(model: Model, population: int) -> tuple[float, float]:
    """Both begin with the wild type. A ratchet never settles, so both take the same steps."""
    steps, sizes = 1000, {"N": population, "L": model.loci, "WARM_UP": _WARM_UP}
    theirs = slim(
        "wright_fisher.slim", GAMMA=model.gamma, SELECTION=_SELECTION, STEPS=steps, **sizes
    )
    run = Simulation(model, population=population, seed=1)
    run.advance(_WARM_UP)
    return speed(run, steps), steps / theirs[0, 0]


def one_way(gamma: float) -> Model:
    curve = tuple((1 - _SELECTION) ** m for m in range(65))
    return Model(
        "asexual", gamma=gamma, loci=64, survival_curve=curve, mutation="poisson", back_mutation=0
    )


def races() -> Iterator[Row]:
    slow = Model("asexual", gamma=0.001)
    entries: list[tuple[str, Race, list[tuple[Model, int]]]] = [
        ("the paper's", clones, [(slow, 1000), (_MODEL, 1000), (slow, 20_000)]),
        ("ratchet", ratchet, [(one_way(0.1), 1000), (one_way(0.1), 10_000), (one_way(1), 1000)]),
        ("ageing", partial(clones, ageing=True), [(_MODEL, n) for n in (150, 1000, 20_000)]),
    ]
    for name, race, cases in entries:
        for case in cases:
            rounds = [race(*case) for _ in range(_ROUNDS)]
            ours, theirs = sorted(rounds, key=lambda pair: pair[0] / pair[1])[_ROUNDS // 2]
            yield name, label(*case), rounded(ours), rounded(theirs), f"{rounded(ours / theirs)}×"


def batch(run: Simulation | Ageing) -> Floats:
    """The mean shares by m and, under ageing, the mean age."""
    censuses = []
    for _ in range(_BATCH_STEPS):
        run.advance()
        age = [run.age.mean()] if isinstance(run, Ageing) else []
        censuses.append([*run.counts[0] / run.population, *age])
    return np.asarray(np.mean(censuses, axis=0))


def agreement(run: Simulation | Ageing, model: Model, decline: float) -> tuple[float, bool]:
    """Welch's test of a new run against SLiM's: the largest score, and if it passes at 0.001."""
    lengths = {"WARM_UP": _BATCH_STEPS, "BATCHES": _BATCHES, "STEPS": _BATCH_STEPS}
    theirs = slim_clones(model, decline, run.counts[0], CENSUS="T", **lengths)[:, 1:]
    run.advance(_BATCH_STEPS)
    ours = np.array([batch(run) for _ in range(_BATCHES)])
    theirs = theirs[:, : ours.shape[1]]
    filled = (ours + theirs).mean(axis=0) > 1e-3
    test = stats.ttest_ind(ours[:, filled], theirs[:, filled], equal_var=False)
    return float(np.abs(test.statistic).max()), bool(np.min(test.pvalue) * filled.sum() > 1e-3)


def main() -> int:
    """Return 1 if SLiM has another distribution where the models are the same."""
    if not shutil.which("slim"):
        print("The races are skipped: SLiM is not on the PATH. conda-forge has it, as `slim`.\n")
        return 0
    show("Steps per second", ("model", "case", "sexevo", "SLiM", "ratio"), races())
    population = 300
    checks = {
        "the paper's": agreement(Simulation(_MODEL, population=population, seed=1), _MODEL, 0),
        "ageing": agreement(Ageing(_MODEL, population=population, seed=1), _MODEL, Ageing.decline),
    }
    show(
        f"Distributions ({label(_MODEL, population)})",
        ("model", "largest gap, in standard errors", "verdict"),
        ((n, f"{gap:.1f}", "same" if same else "DIFFERENT") for n, (gap, same) in checks.items()),
    )
    return int(not all(same for _, same in checks.values()))


if __name__ == "__main__":
    sys.exit(main())
