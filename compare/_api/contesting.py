"""Which strategy wins: the theory of invasion beside simulated trials."""

import itertools
import os
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor

import pandas as pd

from compare._contests.rows import troubles
from compare._contests.tournament import Tournament
from compare._study.options import check_workers
from compare._study.point import Progress
from compare._study.rows import frame_of, listed
from meanfield import Model
from montecarlo import Seed


def contest(
    resident: Model | Iterable[Model],
    mutant: Model | Iterable[Model] | None = None,
    *,
    population: int | Iterable[int] = 1000,
    mutants: int | Iterable[int] = 1,
    trials: int = 1000,
    burn_in: int | None = None,
    transient: int | None = None,
    max_steps: int | None = None,
    simulation: bool = True,
    seed: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Whether a mutant strategy spreads among a resident one, with a row for each pair and source.

    The source "pair" gives the `invasion_rate`. "montecarlo" gives the counts `fixed`, `lost` and
    `undecided`, the share `fixation` with its standard error and 95% interval, and the
    `fixation_time`. `neutral` is the chance that a mere marker fixes. If `status` is not "ok",
    `note` says why, and so does a `UserWarning`. The rules of a contest are our own.

    Args:
        resident: a model, or a list of them.
        mutant: likewise; by default each resident meets every other. Two that meet may differ
            only in `strategy`, `hereditary`, `sigma` and `activation_curve`.
        population: N, or several.
        mutants: the individuals who get the mutant's allele at the start of a trial, or several
            such numbers.
        trials: for each pair.
        burn_in: the resident's steps with sex off, as in `montecarlo.Plan`.
        transient: its steps with sex on before the mutants come, as there.
        max_steps: a trial that lasts so long is undecided; by default 10·N·L/Γ, with N taken as
            at least 100.
        simulation: False leaves it out.
        seed: a non-negative integer, or a NumPy `Generator` or `SeedSequence` to draw one from; by
            default a new one. It is in the column `seed`, and gives a pair the same trials in
            any list.
        workers: the cores to use. They never change the result.
        executor: any `concurrent.futures` executor, in place of those cores.
        out: a folder that gets the trials as they finish, and the table. A later call runs only
            the trials that it lacks, with the stored seed if none is given.
        progress: called ten times a second with the fraction of the remaining work that is done.

    Examples:
        >>> resident, mutant = Model("B", gamma=0.1, sigma=0.01), Model("A", gamma=0.1)
        >>> frame = contest(resident, mutant, population=100, mutants=10, seed=1)
        >>> rows = frame.set_index("source")
        >>> print(rows.invasion_rate["pair"].round(4), rows.fixation["montecarlo"].round(1))
        0.0095 0.5
    """
    check_workers(workers, executor, progress)
    residents = listed(resident)
    if mutant is None and len(residents) < 2:
        raise ValueError("mutant must be given unless there are several residents, got none")
    tournament = Tournament(
        itertools.permutations(residents, 2)
        if mutant is None
        else itertools.product(residents, listed(mutant)),
        population=population,
        mutants=mutants,
        trials=trials,
        burn_in=burn_in,
        transient=transient,
        max_steps=max_steps,
        simulation=simulation,
        seed=seed,
        out=out,
    )
    with tournament.opened():
        for caution in tournament.cautions:
            warnings.warn(caution, stacklevel=2)
        tournament.run(workers=workers, executor=executor, progress=progress)
    rows = tournament.rows()
    for message in troubles(rows):
        warnings.warn(message, stacklevel=2)
    return frame_of(rows)
