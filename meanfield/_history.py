"""The one way in which a closure is iterated: epoch by epoch, each with its changes first."""

import functools
import warnings
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any

from meanfield import closures
from meanfield._genetics.census import Genomes
from meanfield._stepping import Stepper
from meanfield.closures._base import BaseClosure
from meanfield.errors import MeanFieldError, NotCoveredError
from meanfield.model import MAX_STEPS, FullEpoch, Model, Times, check_count, check_real, shown
from meanfield.state import State

MAX_RECORDED_VALUES = 100_000_000
_MOST_TOLERANCE = 0.01
_KEPT_CLOSURES = 8  # a cycle of epochs meets the same few again
_REPORT_SECONDS = 0.1
_DIPLOIDS = (
    "start has diploids, but the rules of strategy asexual say nothing of them: they mutate and "
    "die, and never mate"
)


def first_population(start: object, population: int | None) -> int:
    """N at time 0, if `start` is a start that fits it."""
    if population is not None:
        population = check_count("population", population, least=1)
    if start is None or isinstance(start, State):
        return population or 1000
    if not isinstance(start, Genomes):
        raise TypeError(
            f"start must be a State, such as State(haploids=[1]), or Genomes, got {shown(start)}"
        )
    if not (size := len(start.asexual) + len(start.sexual)):
        raise ValueError("start must hold someone, got no genomes")
    if population not in (None, size):
        raise ValueError(f"population must be the size of start, {size}, got {population}")
    return size


def check_records(record_every: int, steps: int, model: Model) -> int:
    every = check_count("record_every", record_every, least=1, most=MAX_STEPS)
    if -(-steps // every) >= (most := MAX_RECORDED_VALUES // (2 * (model.loci + 1))):
        raise ValueError(
            f"record_every must leave at most {most:,} records, got {every} with steps = {steps:,}"
        )
    return every


def follow(
    name: str,
    history: Sequence[FullEpoch],
    time: Times,
    start: State | Genomes | None,
    tolerance: float | None,
    progress: Callable[[float], object] | None = None,
    allow_negative: bool = False,
) -> Stepper:
    """The closure called `name` at the end of the history, with its records."""
    if tolerance is not None:
        allowed = f"a fraction above 0 and at most {_MOST_TOLERANCE}, or None"
        tolerance = check_real("tolerance", tolerance, most=_MOST_TOLERANCE, allowed=allowed)
        if not tolerance:
            raise ValueError(f"tolerance must be {allowed}, got 0")
    build = functools.lru_cache(_KEPT_CLOSURES)(functools.partial(_closure, name))
    number, due = 1, monotonic()
    try:
        for number, epoch in enumerate(history, 1):  # noqa: B007, for the error
            build(epoch._replace(steps=0))  # what is not covered is refused before any step
        number, (model, _, population, *_) = 1, history[0]
        closure = build(history[0]._replace(steps=0))
        start = State(haploids=[1]) if start is None else start
        now = closure.start(start) if isinstance(start, State) else closure.start_from(start)
        stepper = Stepper(name, closure, now, time, allow_negative, tolerance)
        if not (stepper.records[0, 0].any() or model.allows_takeover):
            raise ValueError("start must hold some asexuals to clone, got none")
        if model.strategy == "asexual" and stepper.records[1, 0].any():
            warnings.warn(_DIPLOIDS, stacklevel=3)
        for number, epoch in enumerate(history, 1):  # noqa: B007
            stepper.closure = build(epoch._replace(steps=0))
            stepper.now = stepper.closure.entered(stepper.now, population, epoch)
            population = epoch.population
            for _ in stepper.advance(epoch.steps):
                if progress and monotonic() > due:
                    progress(stepper.clock / int(time[-1]))
                    due = monotonic() + _REPORT_SECONDS
    except MeanFieldError as error:
        error.epoch = number
        raise
    if progress:
        progress(1.0)
    return stepper


def _closure(name: str, epoch: FullEpoch) -> BaseClosure[Any]:
    closure = closures.build(
        name, epoch.model, population=epoch.population, converting=epoch.conversion
    )
    if epoch.shift and not closures.CLOSURE_TRAITS[name].covers_shift:
        raise NotCoveredError(
            f"the {name} closure does not cover a shift, after which everyone shares a mutation"
        )
    return closure
