"""Independent replicates, for given lengths or to a given precision."""

import warnings
from collections.abc import Callable, Iterable, Mapping, MutableMapping
from concurrent.futures import Executor
from typing import Any

from meanfield.model import Model, check_truth, shown
from montecarlo._population.start import Seed, Start, warn_of_stray_diploids
from montecarlo._record import restored
from montecarlo._rules.rule import Engine
from montecarlo._runs.dispatch import Dispatcher, Show
from montecarlo._runs.precision import Search
from montecarlo._runs.running import Replicate, Window, result_of
from montecarlo._runs.scheduler import Scheduler, check_hooks
from montecarlo._statistics.fluctuations import SPREAD
from montecarlo.errors import AsexualsLostWarning, DriftWarning, PrecisionWarning
from montecarlo.plan import Plan
from montecarlo.result import Result


def simulate(
    model: Model,
    *,
    population: int | None = None,
    replicates: int | None = None,
    burn_in: int | None = None,
    transient: int | None = None,
    steps: int | None = None,
    seed: Seed = None,
    conversion_steps: int | None = None,
    precision: float | None = None,
    max_events: int | None = None,
    start: Start | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    record_every: int | None = None,
    reuse: Iterable[Mapping[str, Any]] | None = None,
    checkpoint: MutableMapping[str, bytes] | None = None,
    progress: Callable[[float], object] | None = None,
    warn: bool = True,
    shift_every: int | None = None,
    engine: Engine = None,
    spread: bool = False,
) -> Result:
    """Run independent populations, and average their recorded steps.

    Args:
        model: what to simulate.
        population: N; by default 1000, or the size of a start of genomes.
        replicates: independent populations; by default 10, or 32 with `precision`.
        burn_in: steps with sex off; by default 4L/Γ, with L taken as at least 15, or 0 with
            a start.
        transient: steps with sex on, unrecorded; by default 16L/Γ.
        steps: recorded steps; by default 40L/Γ.
        seed: a non-negative integer, or a NumPy `Generator` or `SeedSequence` to draw one from;
            by default a new one. The integer is kept as `result.seed`.
        conversion_steps: asexuals become active only in this many steps after the burn-in; by
            default, in all.
        precision: go on, from `transient` and `steps`, until the run has settled and the standard
            errors of the sexual share and of every cell are within this fraction of the
            population. `result.plan` has the lengths that it took.
        max_events: with `precision`, the most mutations, deaths and matings to spend on all
            replicates together; by default 10¹⁰, a few minutes of one core.
        start: the first individuals: `Genomes` for all replicates alike, or a `meanfield.State`
            from which each draws its own. By default they are wild-type asexuals.
        workers: threads; by default `worker_count()`. It never changes the result.
        executor: any `concurrent.futures` executor, to run the replicates on in place of threads.
        record_every: also keep each replicate's counts at this interval, as `result.series`. With
            `precision`, a multiple of it is taken if the series would outgrow 0.8 GB.
        reuse: the `records()` of a run that differed at most in `replicates`. Only the missing
            replicates are run, and the result is that of a fresh run.
        checkpoint: a place to store the replicates as they finish, such as `dbm.dumb.open(path)`
            or a `dict`. The same call with it goes on from there, to the same result. It is written
            at most once a second, and holds only for the same versions of sexevo and NumPy.
        progress: called in this thread, ten times a second, with the fraction done. With
            `precision` that is a guess, and has an attribute `error`: the largest standard error
            so far, or None.
        warn: issue `AsexualsLostWarning`, `DriftWarning` and `PrecisionWarning`. The result's
            `status` and `note` say the same either way. Also warn of diploids in the start of an
            asexual model.
        shift_every: after the burn-in, one locus shifts at the start of each period of so many
            steps, as in an `Epoch`. `transient` and `steps` are rounded up to whole periods.
        engine: a subclass of `ReferenceSimulation` to run in place of the compiled engine.
            Its replicates run in processes, and `result.traits` has the means of its traits.
        spread: also measure how far one population strays from the mean, and for how long. The
            means are the same numbers. A window too short for it gets a `PrecisionWarning`.

    Examples:
        >>> result = simulate(Model("B", gamma=0.1, sigma=0.01), precision=0.002, seed=1)
        >>> result.status, round(result.sexual_fraction, 1), result.sexual_fraction_error <= 0.002
        ('ok', 0.4, True)
    """
    plan = Plan(
        model,
        population=population,
        replicates=replicates,
        burn_in=burn_in,
        transient=transient,
        steps=steps,
        seed=seed,
        conversion_steps=conversion_steps,
        precision=precision,
        max_events=max_events,
        start=start,
        shift_every=shift_every,
        engine=engine,
    )
    if record_every is not None:
        record_every = plan.check_record_every(record_every)
    check_hooks(executor, progress)
    spread = check_truth("spread", spread)
    for name, value in (("precision", precision), ("record_every", record_every)):
        if reuse is not None and value is not None:
            raise ValueError(f"reuse cannot be combined with {name}, got {name}={value}")
    if checkpoint is not None and not isinstance(checkpoint, MutableMapping):
        raise TypeError(f"checkpoint must be a mapping, such as a dict, got {shown(checkpoint)}")
    if checkpoint is not None and record_every is not None:
        raise ValueError(f"checkpoint keeps no series, got record_every={record_every}")
    if warn:
        warn_of_stray_diploids(plan.start, plan.model)
    scheduler = Scheduler(workers, executor, plan.population, interpreted=bool(plan.engine))
    dispatcher = Dispatcher(scheduler, checkpoint)
    if plan.precision is None:
        result = _run_fixed(Window(plan, record_every, spread=spread), reuse, dispatcher, progress)
    else:
        result = Search(plan, record_every, dispatcher, progress, spread).run()

    if warn and result.loss:
        warnings.warn(result.loss, AsexualsLostWarning, stacklevel=2)
    if warn and result._shortfall:
        warnings.warn(result._shortfall, PrecisionWarning, stacklevel=2)
    elif warn and result.drift:
        warnings.warn(result.drift, DriftWarning, stacklevel=2)
    if warn and spread and result.spread_note:
        warnings.warn(result.spread_note, PrecisionWarning, stacklevel=2)
    return result


def _run_fixed(
    window: Window,
    reuse: Iterable[Mapping[str, Any]] | None,
    dispatcher: Dispatcher,
    progress: Callable[[float], object] | None,
) -> Result:
    plan = window.plan
    known = {} if reuse is None else restored(plan, reuse)
    known = {i: r for i, r in known.items() if not window.spread or SPREAD in (r.sums or {})}
    missing = [index for index in range(plan.replicates) if index not in known]
    show: Show | None = (lambda fraction, _: progress(fraction)) if progress else None
    replicates = dispatcher.run(window, missing, show)
    replicates += map(Replicate, known.values())
    return result_of(plan, sorted(replicates, key=lambda replicate: replicate.record.replicate))
