"""The report's section on which strategy wins. The paper has no contests, so all of it is ours."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from compare._contests.tournament import Tournament
from compare._paper.runner import Runner
from compare._study.blas import one_blas_thread
from compare._study.rows import frame_of
from compare._text import blocks
from compare._text.formats import Block
from meanfield import Model, invasion_rate

_GAMMA, _SIGMA = 0.1, 0.01
_POPULATION, _TRIALS = 200, 400
_THRESHOLDS, _SIGMAS = range(6), (0.01, 0.1, 0.5, 1)
_ASEXUAL = Model("asexual", gamma=_GAMMA)


class Contests(NamedTuple):
    #: Headlines, each with this run's evidence.
    findings: list[tuple[str, str]]
    blocks: list[Block]
    #: It repeats the tables.
    command: str


def contests(runner: Runner) -> Contests:
    """Model A as half of the population, against each of the others in two life cycles."""
    pairs = [
        (resident, _model_a(mitosis=mitosis))
        for mitosis in (False, True)
        for resident in (_ASEXUAL, Model("B", gamma=_GAMMA, sigma=_SIGMA, mitosis=mitosis))
    ]
    mutants, trials = _POPULATION // 2, runner.effort.replicates_for(_TRIALS)
    tournament = Tournament(
        pairs, population=_POPULATION, mutants=mutants, trials=trials, seed=runner.seed
    )
    with tournament.opened():
        tournament.run(workers=runner.workers)
    command = (
        f"python -m compare.contest --gamma {_GAMMA} --strategy asexual,B --sigma {_SIGMA} "
        f"--mitosis no,yes --against --strategy A --population {_POPULATION} --mutants {mutants} "
        f"--trials {trials} --seed {runner.seed}"
    )
    frame = frame_of(tournament.rows())
    with one_blas_thread():
        return Contests(_findings(pairs), blocks("contest", frame, frame), command)


def _model_a(mitosis: bool, cost: float = 0) -> Model:
    return Model("A", gamma=_GAMMA, mitosis=mitosis, cost=cost)


def _findings(pairs: list[tuple[Model, Model]]) -> list[tuple[str, str]]:
    over_none, over_b, cloning_over_none, cloning_over_b = (
        f"{invasion_rate(*pair):+.2g}".replace("-", "−") for pair in pairs
    )
    limit = brentq(lambda cost: invasion_rate(_ASEXUAL, _model_a(True, cost)), 0, _GAMMA, rtol=1e-3)
    counts = np.arange(_ASEXUAL.loci + 1)
    rivals = [
        Model("B", gamma=_GAMMA, mitosis=True, sigma=sigma, activation_curve=tuple(counts >= first))
        for first, sigma in itertools.product(_THRESHOLDS, _SIGMAS)
        if (first, sigma) != (_ASEXUAL.mu, 1)  # that is Model A
    ]
    invaders = sum(invasion_rate(_model_a(True), rival) > 0 for rival in rivals)
    return [
        (
            "In the paper's life cycle Model A beats Model B, and both lose to never having sex.",
            "Two sexuals leave one child and none is cloned, so every convert is a dead end. Model "
            "A converts only those about to die, and so loses least. Its invasion rate is "
            f"{over_b} per step among Model B at σ = {_SIGMA}, and {over_none} among asexuals.",
        ),
        (
            "Once diploids can clone themselves (mitosis), Model A beats both.",
            f"Its rate is {cloning_over_b} among Model B, and {cloning_over_none} among asexuals, "
            "whose mutations are not masked. It invades them until a diploid's extra chance to die "
            f"in a step (cost) reaches {limit:.3f}. Of {len(rivals)} other strategies, which turn "
            f"to sex from a threshold of m = {_THRESHOLDS[0]} to {_THRESHOLDS[-1]} on, with σ from "
            f"{_SIGMAS[0]} to {_SIGMAS[-1]}, {invaders or 'none'} can invade it.",
        ),
    ]
