"""A closure's way through one epoch: by plain steps, and by leaps where a tolerance allows."""

import functools
import itertools
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meanfield._numerics.arrays import TINY, flatten, normalised, unflatten
from meanfield._numerics.leaps import Leaper
from meanfield.closures._base import BaseClosure
from meanfield.closures._changes import kinship_entries, kinship_is_unfelt
from meanfield.errors import DivergenceError, NegativeDensityError
from meanfield.model import Floats, Model, prospects
from meanfield.state import State

_ROUNDING = 1e-15  # a density this little below zero is rounding error
_DIVERGED = 1e3
#: Plain steps before the first try at leaping. They double whenever a try does not pay, so that
#: the tries cost a vanishing part of a course that allows no leap.
_PAUSE = 100
_RECORDS_AT_ONCE = 10_000
_WHILE_RARE = 0.02  # the errors in what spreads do not fade, but add up over hundreds of leaps
_OF_KIND = 50  # so that ⟨m⟩ of very rare sexuals is still right to about a hundredth
_GONE = 1e-12  # the share below which asexuals or sexuals as a whole are not followed closely


class Stepper:
    """A closure's variables at one time, and the records up to then.

    Args:
        name: the closure's.
        now: its variables at time 0.
        time: the steps to record, from 0.
        loci: L.
        allow_negative: whether to go on through negative densities.
        tolerance: the error that leaps may make, or None for plain steps.
    """

    def __init__(
        self,
        name: str,
        now: Any,
        time: NDArray[np.int64],
        loci: int,
        allow_negative: bool,
        tolerance: float | None,
    ) -> None:
        self.name, self.now, self.clock = name, now, 0
        self._time, self._allow_negative, self._tolerance = time, allow_negative, tolerance
        #: [kind, record, m]
        self.records = np.empty((2, len(time), loci + 1))
        self._recorded = 0

    def record(self, closure: BaseClosure[Any]) -> None:
        """Note the present distribution, if it is due."""
        due = self._recorded
        if self.clock == self._time[due]:
            self.records[0, due], self.records[1, due] = closure.distribution(self.now)
            self._recorded += 1

    def state(self, closure: BaseClosure[Any]) -> State | None:
        """The present as a start for more steps, unless a density is negative."""
        vector = flatten(self.now)
        if vector.min() < -_ROUNDING:
            return None
        return closure.state(unflatten(np.maximum(vector, 0), self.now))

    def advance(self, closure: BaseClosure[Any], model: Model, steps: int) -> Iterator[None]:
        """Take so many steps, and yield after each plain one and each leap."""
        end, pause = self.clock + steps, _PAUSE
        while self.clock < end:
            left = end - self.clock
            for _ in range(left if self._tolerance is None or left < pause + _PAUSE else pause):
                self._step(closure)
                yield
            if self._tolerance is not None and self.clock < end:
                before, cost = self.clock, (yield from self._leap(closure, model, end))
                pause = _PAUSE if self.clock - before > 2 * cost else 2 * pause

    def _step(self, closure: BaseClosure[Any]) -> None:
        self.now = closure.step(self.now)
        self.clock += 1
        lowest = flatten(self.now).min()
        # The total is conserved, so nothing can grow without bound unless something else falls.
        if not lowest > -_DIVERGED:
            raise DivergenceError(
                f"the {self.name} closure diverges: a density is {lowest:.3g} at step {self.clock}"
            )
        if lowest < -_ROUNDING and not self._allow_negative:
            raise NegativeDensityError(
                f"the {self.name} closure gives a negative density, {lowest:.3g}, "
                f"at step {self.clock}; iterate(..., allow_negative=True) follows it anyway"
            )
        self.record(closure)

    def _leap(
        self, closure: BaseClosure[Any], model: Model, end: int
    ) -> Generator[None, None, int]:
        """Leap for as long as that works, and return the plain steps that it cost."""
        like, start, begin = self.now, flatten(self.now), self.clock
        if self._tolerance is None or start.min() < -_ROUNDING:
            return 0
        unfelt = functools.partial(kinship_is_unfelt, closure, self._tolerance)
        holding = unfelt(like)
        held = kinship_entries(like) if holding else False

        record = _unflattener(like, 0)

        def step(vector: Floats) -> Floats:
            after = flatten(closure.step(record(vector)))
            if after.shape != vector.shape or not after.min() >= -_ROUNDING:
                raise ArithmeticError("only a plain step may add variables, or make one negative")
            return np.where(held, vector, after)

        def observe(vector: Floats) -> Floats:
            return np.concatenate(closure.distribution(record(vector)))

        leaper = Leaper(step, observe, _error_scales(model), self._tolerance)
        for leap in leaper.leaps(start, end - begin):
            self.now, self.clock = record(leap.vector), begin + leap.end
            due = int(self._time.searchsorted(self.clock, side="right"))
            for first in range(self._recorded, due, _RECORDS_AT_ONCE):
                records = slice(first, min(first + _RECORDS_AT_ONCE, due))
                cells = np.maximum(leap.observed(self._time[records] - begin), 0)
                cells /= cells.sum(axis=1, keepdims=True)
                self.records[:, records] = np.split(cells, 2, axis=1)
            self._recorded = due
            yield
            if leaper.cost > leap.end + _PAUSE or (holding and not unfelt(self.now)):
                break
        return leaper.cost


def _unflattener(like: Any, start: int) -> Callable[[Floats], Any]:
    """`unflatten` with the layout worked out once, which saves a tenth of a leap's time."""
    if not isinstance(like, tuple):
        end, shape = start + np.size(like), np.shape(like)
        return lambda vector: vector[start:end].reshape(shape) if shape else float(vector[start])
    starts = itertools.accumulate((flatten((part,)).size for part in like), initial=start)
    parts = list(map(_unflattener, like, starts))
    return lambda vector: type(like)(*[part(vector) for part in parts])


def _error_scales(model: Model) -> Callable[[Floats], Floats]:
    """From the asexuals and the sexuals by m, the size against which each one's error counts.

    That is the whole population, except for a kind that can spread from rarity: a small relative
    error in it becomes a large one when it is common.
    """
    survival, _, activation = (table[:, 0] for table in prospects(model))
    fitness = np.array([survival * (1 - activation), survival * model.allows_takeover])

    def scales(cells: Floats) -> Floats:
        cells = cells.reshape(2, -1)
        means = [normalised(kind) @ own for kind, own in zip(cells, fitness, strict=True)]
        # An advantage must outrun mutation, which holds even the fittest at about Γ.
        spreads = (1 - 2 * model.gamma) * fitness > np.array(means)[:, None]
        kinds = cells.sum(axis=1, keepdims=True) + _GONE
        shares = np.minimum(np.where(spreads, cells, 1), kinds if model.allows_takeover else 1)
        sizes = np.minimum(shares * (_WHILE_RARE + 4 * shares), _OF_KIND * kinds)
        return np.asarray(np.clip(sizes, TINY**0.5, 1)).ravel()

    return scales
