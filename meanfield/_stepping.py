"""The one way in which a closure is iterated: epoch by epoch, each with its changes first.

It goes by plain steps, and by leaps where a tolerance allows.
"""

import functools
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from time import monotonic
from typing import Any

import numpy as np

from meanfield import closures
from meanfield._genetics.classes import Genomes
from meanfield._numerics.arrays import TINY, flatten, normalised, unflatten, unflattener
from meanfield._numerics.leaps import NEGATIVE, Leaper
from meanfield._results import MEASURES
from meanfield.closures._base import NOTABLE_RISK, BaseClosure
from meanfield.errors import (
    DivergenceError,
    NegativeDensityError,
    NotCoveredError,
    in_epoch,
)
from meanfield.model import (
    Floats,
    FullEpoch,
    Model,
    Times,
    check_count,
    check_real,
    prospects,
    shown,
)
from meanfield.state import State

_MOST_TOLERANCE = 0.01
_KEPT_CLOSURES = 8  # a cycle of epochs meets the same few again
_REPORT_SECONDS = 0.1

_DIVERGED = 1e3
#: Plain steps before the first try at leaping. They double whenever a try does not pay, so that
#: the tries cost a vanishing part of a course that allows no leap.
_PAUSE = 100
_RECORDS_AT_ONCE = 10_000
_WHILE_RARE = 0.02  # the errors in what spreads do not fade, but add up over hundreds of leaps
_OF_KIND = 50  # so that ⟨m⟩ of very rare sexuals is still right to about a hundredth
_GONE = 1e-12  # the share below which asexuals or sexuals as a whole are not followed closely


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


def follow(
    name: str,
    history: Sequence[FullEpoch],
    time: Times,
    start: State | Genomes | None,
    tolerance: float | None,
    progress: Callable[[float], object] | None = None,
    allow_negative: bool = False,
) -> "Stepper":
    """The closure called `name` at the end of the history, with its records."""
    if tolerance is not None:
        allowed = f"a fraction above 0 and at most {_MOST_TOLERANCE}, or None"
        tolerance = check_real("tolerance", tolerance, most=_MOST_TOLERANCE, allowed=allowed)
        if not tolerance:
            raise ValueError(f"tolerance must be {allowed}, got 0")
    build = functools.lru_cache(_KEPT_CLOSURES)(functools.partial(closures.build, name))

    def closure_of(epoch: FullEpoch) -> BaseClosure[Any]:
        return build(epoch.model, population=epoch.population, converting=epoch.conversion)

    for number, epoch in enumerate(history, 1):
        with in_epoch(number):  # what is not covered is refused before any step
            closure_of(epoch)
            if epoch.shift and not closures.CLOSURE_TRAITS[name].covers_shift:
                raise NotCoveredError(
                    f"the {name} closure does not cover a shift, after which everyone shares a "
                    "mutation"
                )
    (model, _, population, *_), closure, due = history[0], closure_of(history[0]), monotonic()
    stepper = Stepper(name, closure, closure.begin(start), time, allow_negative, tolerance)
    if not (stepper.records[0, 0].any() or model.allows_takeover):
        raise ValueError("start must hold some asexuals to clone, got none")
    if model.strategy == "asexual" and stepper.records[1, 0].any():
        raise ValueError(
            "start must have no diploids under strategy asexual, whose rules say nothing of them, "
            f"got {100 * stepper.records[1, 0].sum():.3g}%"
        )
    for number, epoch in enumerate(history, 1):
        with in_epoch(number):
            stepper.closure = closure_of(epoch)
            stepper.now = stepper.closure.entered(stepper.now, population, epoch)
            population = epoch.population
            for _ in stepper.advance(epoch.steps):
                if progress and monotonic() > due:
                    progress(stepper.clock / int(time[-1]))
                    due = monotonic() + _REPORT_SECONDS
    if progress:
        progress(1.0)
    return stepper


@dataclass
class Stepper:
    """A closure's variables at one time, and the records up to then."""

    name: str
    #: That of the present epoch, and its variables.
    closure: BaseClosure[Any]
    now: Any
    #: The steps to record, from 0.
    time: Times
    allow_negative: bool
    #: The error that leaps may make, or None for plain steps.
    tolerance: float | None

    def __post_init__(self) -> None:
        self.clock = self._entered = self._recorded = 0
        #: [kind, record, m]; and [record, one of `MEASURES`], with NaN where there is none.
        self.records = np.empty((2, len(self.time), self.closure.model.loci + 1))
        self.measures = np.empty((len(self.time), len(MEASURES)))
        #: The chance so far that a population has ended, and the step at which it became notable.
        self._risk = 0.0
        self.at_risk_from: int | None = None
        self._record()

    def _record(self) -> None:
        """Note the present, if it is due."""
        due = self._recorded
        if self.clock == self.time[due]:
            self.records[0, due], self.records[1, due] = self.closure.distribution(self.now)
            if self.allow_negative:  # strands that nearly cancel pair into huge densities
                self._check(self.records[:, due].min())
            self.measures[due] = self._measured(self.now)
            self._recorded += 1

    def state(self) -> State | None:
        """The present as a start for more steps, unless a density is negative."""
        vector = flatten(self.now)
        if vector.min() < -NEGATIVE:
            return None
        return self.closure.state(unflatten(np.maximum(vector, 0), self.now))

    def advance(self, steps: int) -> Iterator[None]:
        """Take so many steps, and yield after each plain one and each leap."""
        self._entered, end, pause = self.clock, self.clock + steps, _PAUSE
        while self.clock < end:
            left = end - self.clock
            for _ in range(left if self.tolerance is None or left < pause + _PAUSE else pause):
                self._step()
                yield
            if self.tolerance is not None and self.clock < end:
                before, cost = self.clock, (yield from self._leap(end))
                pause = _PAUSE if self.clock - before > 2 * cost else 2 * pause

    def _step(self) -> None:
        self._add_risk(1)
        self.now = self.closure.step(self.now)
        self.clock += 1
        self._check(flatten(self.now).min())
        self._record()

    def _add_risk(self, steps: int) -> None:
        """That of the next steps, at the present rate."""
        if self.at_risk_from is None:
            rate = self.closure.chance_of_end(self.now, sudden=self.clock == self._entered)
            if self._risk + steps * rate > NOTABLE_RISK:
                self.at_risk_from = self.clock + 1 + int((NOTABLE_RISK - self._risk) / rate)
            self._risk += steps * rate

    def _check(self, lowest: float) -> None:
        # The total is conserved, so nothing can grow without bound unless something else falls.
        if not lowest > -_DIVERGED:
            raise DivergenceError(
                f"the {self.name} closure diverges: a density is {lowest:.3g} at step {self.clock}"
            )
        if lowest < -NEGATIVE and not self.allow_negative:
            raise NegativeDensityError(
                f"the {self.name} closure gives a negative density, {lowest:.3g}, "
                f"at step {self.clock}; iterate(..., allow_negative=True) follows it anyway"
            )

    def _leap(self, end: int) -> Generator[None, None, int]:
        """Leap for as long as that works, and return the plain steps that it cost."""
        closure, start, begin = self.closure, flatten(self.now), self.clock
        if self.tolerance is None or start.min() < -NEGATIVE:
            return 0
        held, record = closure.negligible(self.now, self.tolerance), unflattener(self.now)

        def step(vector: Floats) -> Floats:
            after = flatten(closure.step(record(vector)))
            if after.shape != vector.shape:
                raise ArithmeticError("only a plain step may add variables")
            return np.where(held, vector, after)

        def observe(vector: Floats) -> Floats:
            return np.concatenate(closure.distribution(record(vector)))

        leaper = Leaper(step, observe, _error_scales(closure.model), self.tolerance)
        for leap in leaper.leaps(start, end - begin):
            self.now = record(leap.vectors[-1])
            self._add_risk(begin + leap.end - self.clock)
            self.clock = begin + leap.end
            due = int(self.time.searchsorted(self.clock, side="right"))
            for first in range(self._recorded, due, _RECORDS_AT_ONCE):
                records = slice(first, min(first + _RECORDS_AT_ONCE, due))
                times = self.time[records] - begin
                cells = np.maximum(leap.observed(observe, times), 0)
                cells /= cells.sum(axis=1, keepdims=True)
                self.records[:, records] = np.split(cells, 2, axis=1)
                measures = leap.observed(lambda vector: self._measured(record(vector)), times)
                self.measures[records] = np.maximum(measures, 0)
            self._recorded = due
            yield
            felt = held.any() and not closure.negligible(self.now, self.tolerance).any()
            if felt or leaper.cost > leap.end + _PAUSE:
                break
        return leaper.cost

    def _measured(self, now: Any) -> Floats:
        measured = self.closure.measure(now)
        return np.array([measured.get(name, np.nan) for name in MEASURES])


def _error_scales(model: Model) -> Callable[[Floats], Floats]:
    """From the asexuals and the sexuals by m, the size against which each one's error counts.

    That is the whole population, except for a kind that can spread from rarity: a small relative
    error in it becomes a large one when it is common.
    """
    survival, _, activation = (table[:, 0] for table in prospects(model))
    fitness = np.array([survival * (1 - activation), survival * model.allows_takeover])
    # An advantage must outrun the paper's mutation, which holds even the fittest at about Γ.
    kept = 1 if {"mutation", "back_mutation"} & set(model.life_cycle) else 1 - 2 * model.gamma

    def scales(cells: Floats) -> Floats:
        cells = cells.reshape(2, -1)
        means = [normalised(kind) @ own for kind, own in zip(cells, fitness, strict=True)]
        spreads = kept * fitness > np.array(means)[:, None]
        kinds = cells.sum(axis=1, keepdims=True) + _GONE
        shares = np.minimum(np.where(spreads, cells, 1), kinds if model.allows_takeover else 1)
        sizes = np.minimum(shares * (_WHILE_RARE + 4 * shares), _OF_KIND * kinds)
        return np.asarray(np.clip(sizes, TINY**0.5, 1)).ravel()

    return scales
