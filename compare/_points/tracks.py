"""What one source says at each record of a history."""

import functools
import time
from dataclasses import dataclass

import numpy as np

from compare._points.answers import SIMULATION, Floats, ratio
from compare._points.blas import one_blas_thread
from compare._points.history import History
from compare._points.point import Progress
from meanfield import MeanFieldError, iterate_history
from montecarlo import MeanCourse

#: Of any share, in a closure's leaps: 0.05 points.
TOLERANCE = 5e-4


@dataclass(frozen=True)
class Track:
    """One source's course, in percent. NaN is undefined.

    At each record, `status` is "ok" or "partly_lost" with a distribution, and "no_answer" or
    "asexuals_lost" without one. `note` explains all but "ok", and has a closure's caveat.
    """

    source: str
    status: list[str]
    note: list[str]
    #: By the name of their column in a frame, and indexed [record], [record, kind] or
    #: [record, kind, m]. A closure has no errors.
    numbers: dict[str, Floats]

    @property
    def answered(self) -> np.ndarray:
        """Whether each record has a distribution."""
        return np.asarray(~np.isnan(self.numbers["sexual_percent"]))


def _distribution(fractions: Floats) -> dict[str, Floats]:
    totals = fractions.sum(axis=2)
    shapes = ratio(fractions, totals[..., None])
    return {
        "percent": 100 * fractions,
        "percent_of_kind": 100 * shapes,
        "sexual_percent": 100 * totals[:, 1],
        "mean_m": shapes @ np.arange(fractions.shape[2]),
    }


def closure_track(history: History, closure: str, progress: Progress, patience: float) -> Track:
    """The closure's course, up to the epoch in which it has no valid answer.

    It is given up after `patience` seconds of this thread's work.
    """
    ensemble, epochs, deadline = history.ensemble, history.epochs, time.thread_time() + patience

    def report(fraction: float) -> None:
        progress(fraction)
        if fraction < 1 and time.thread_time() > deadline:
            raise TimeoutError(f"it takes over {patience:g} s, and the command course has no limit")

    follow = functools.partial(
        iterate_history,
        closure=closure,
        start=history.start,
        record_every=ensemble.record_every,
        tolerance=TOLERANCE,
        progress=report,
    )
    fractions = np.full((len(ensemble.time), 2, epochs[0].model.loci + 1), np.nan)
    caveats: list[str] = []
    reasons: list[str] = []
    with one_blas_thread():
        while epochs and not caveats:
            try:
                path = follow(epochs)
            except MeanFieldError as error:
                epochs, reasons = epochs[: (error.epoch or 1) - 1], [str(error)]
            except TimeoutError as error:
                epochs, reasons = (), [str(error)]
            else:
                fractions[: len(path.time)] = np.stack([path.asexual, path.sexual], axis=1)
                caveats = [caveat or "" for caveat in path.caveats]
    missing = len(fractions) - len(caveats)
    status = ["ok"] * len(caveats) + ["no_answer"] * missing
    return Track(closure, status, caveats + reasons * missing, _distribution(fractions))


def simulation_track(course: MeanCourse) -> Track:
    plain = {name: np.ma.filled(values, np.nan) for name, values in vars(course).items()}
    replicates = int(course.running[0])
    numbers = _distribution(plain["fractions"]) | {
        "stderr": 100 * plain["fractions_error"],
        "sd": 100 * plain["fractions_spread"],
        "stderr_of_kind": 100 * plain["shape_error"],
        "sexual_percent_stderr": 100 * plain["sexual_fraction_error"],
        "sexual_percent_sd": 100 * plain["sexual_fraction_spread"],
        "mean_m_stderr": plain["mean_m_error"],
        "mean_m_sd": plain["mean_m_spread"],
        "running": course.running.astype(float),
        "takeover_percent": 100 * plain["takeover_fraction"],
        "takeover_percent_stderr": 100 * plain["takeover_fraction_error"],
    }
    status, notes = zip(*(_losses(int(n), replicates) for n in course.running), strict=True)
    return Track(SIMULATION, list(status), list(notes), numbers)


def _losses(running: int, replicates: int) -> tuple[str, str]:
    """The simulation's status and note."""
    if running == replicates:
        return "ok", ""
    lost = f"{replicates - running:,} of {replicates:,} replicates had nobody left to clone"
    return (
        ("partly_lost", f"{lost}, and are not in the mean") if running else ("asexuals_lost", lost)
    )
