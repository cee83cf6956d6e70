"""One of a run's populations, as it is at the end."""

import contextlib

from compare._study.point import Progress
from compare._study.quantities import SIMULATION
from compare._study.table import Comparison
from montecarlo import AsexualsLostError, Plan, Simulation

_PARTS = 100  # of a run, between reports of progress


def last_population(
    comparison: Comparison, plan: Plan, progress: Progress
) -> tuple[int, Simulation]:
    """The first replicate that reached the last step, run again. If none did, replicate 0."""
    any_completed = comparison.answers[SIMULATION].cells
    for replicate in range(plan.replicates if any_completed else 1):
        run = _repeated(plan, replicate, progress)
        if run.lost_at is None:
            break
    return replicate, run


def _repeated(plan: Plan, replicate: int, progress: Progress) -> Simulation:
    run = Simulation(
        plan.model,
        population=plan.population,
        seed=plan.seed,
        replicate=replicate,
        burn_in=plan.burn_in,
        conversion_steps=plan.conversion_steps,
    )
    with contextlib.suppress(AsexualsLostError):
        for part in range(1, _PARTS + 1):
            end = part * plan.total_steps // _PARTS
            for time in plan.shifts(run.time, end):
                run.advance(time - run.time)
                run.enter_epoch(shift=1)
            run.advance(end - run.time)
            progress(part / _PARTS)
    return run
