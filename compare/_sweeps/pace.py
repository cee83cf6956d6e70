"""How much of a sweep is done, by the time that its finished points took."""

from collections.abc import Mapping

import numpy as np

from compare._study.point import Point

# Seconds for a unit of each kind of work, until some has been timed.
_GUESSED = np.array([0.02, 2e-8])


class Fraction(float):
    """The fraction done, with the largest standard error so far of a search for precision."""

    error: float | None = None


class Pace:
    """Work is of two kinds, closures and events, and each is priced at its own measured rate."""

    def __init__(self, work: Mapping[int, tuple[float, float]]) -> None:
        self._work = {key: np.array(amounts) for key, amounts in work.items()}
        self._total = np.sum(list(self._work.values()), axis=0)
        self._done, self._timed, self._seconds = np.zeros((3, 2))
        self._running: dict[int, float] = {}
        self._shown = 0.0

    def report(self, key: int, fraction: float) -> None:
        """Of a point's simulation, from any thread."""
        self._running[key] = fraction

    def finish(self, key: int, seconds: tuple[float, float]) -> None:
        self._running.pop(key, None)
        work = self._work.pop(key)
        self._done += work
        if any(seconds):  # a failure says nothing about the pace
            self._timed += work
            self._seconds += seconds

    def fraction(self) -> Fraction:
        rates = np.divide(self._seconds, self._timed, out=_GUESSED.copy(), where=self._timed > 0)
        running = self._running.copy()
        begun = sum(part * self._work[key][1] for key, part in running.items())
        done, total = rates @ self._done + rates[1] * begun, rates @ self._total
        # Better rates must not move a progress bar backwards.
        self._shown = max(self._shown, min(done / total, 1) if self._work and total else 1)
        fraction = Fraction(self._shown)
        errors = (getattr(part, "error", None) for part in running.values())
        fraction.error = max(filter(None, errors), default=None)
        return fraction


def work_of(point: Point, *, closures: int, replicates: int) -> tuple[float, float]:
    """For that many closures and replicates. A closure's cost grows with its classes, as L³."""
    events = point.expected_events * replicates / point.plan.replicates if point.plan else 0.0
    return closures * (1 + (point.model.loci / 15) ** 3) / 2, events
