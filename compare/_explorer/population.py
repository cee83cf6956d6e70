"""One population that runs while the page looks on."""

import contextlib
import math
import time
from collections import deque
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from compare._explorer.setting import Setting
from compare._study.rows import Row, frame_of
from compare._text.words import change_in_words
from montecarlo import AsexualsLostError, Genomes, Plan, Series, Simulation

#: What a locus in the picture can be, in the order of its codes.
LOCUS_STATES = ("unmutated", "asexual, mutated", "sexual, on one strand", "sexual, on both")
PICTURED = 200  # individuals

_RECORDS = 600  # in the window
_FRAMES = 150  # that the window takes to pass
_SECONDS = 0.05  # of work for one frame
_INDIVIDUAL_STEPS = 2_000_000  # between looks at the clock


class Frame(NamedTuple):
    """The population's recent course, and its genomes now."""

    series: Series
    #: For each record, the setting in force, its epoch and the shift made just before it.
    settings: tuple[Row, ...]
    #: The first and last step of the time axis.
    window: tuple[int, int]
    picture: NDArray[np.uint8]
    time: int
    diversity: float
    lost_at: int | None
    #: The steps after which the user changed something, with what it was.
    changes: tuple[tuple[int, str], ...]

    def course(self) -> pd.DataFrame:
        """One row per record. A change has a row of its own, at the step after which it came."""
        return self.series.to_frame().join(frame_of(self.settings))


class LivePopulation:
    """Replicate 0 of `plan`, from the wild type, without an end.

    Any thread can ask for a change, and `next_frame` makes it.

    Attributes:
        frame: the latest view of it.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._burn_in = plan, plan.burn_in
        self._run = Simulation(
            plan.model, population=plan.population, seed=plan.seed, burn_in=plan.burn_in
        )
        self._records: deque[tuple[int, NDArray[np.int64], Row]] = deque()
        self._wanted: deque[tuple[Plan, int]] = deque()
        self._changes: tuple[tuple[int, str], ...] = ()
        self._setting = self._columns(plan)
        self._record()
        self.frame = self._view()

    def obstacle(self, setting: Setting) -> str | None:
        """Why it cannot go on under `setting`."""
        before = self._plan
        reasons = {
            "the last one had ended": self.frame.lost_at is not None,
            "L cannot change in a run": setting.model.loci != before.model.loci,
            "the seed has changed": setting.seed != before.seed,
            "the asexual model has no rules for sexuals": (
                setting.model.strategy == "asexual" != before.model.strategy
            ),
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    def change(self, plan: Plan | None = None, shift: int = 0) -> None:
        """Go on under the model and N of `plan`, after a shift of the environment."""
        self._plan = plan or self._plan
        self._wanted.append((self._plan, shift))

    def next_frame(self, advance: bool = True) -> Frame:
        """Make the changes that are wanted. If there are none, take some steps, or stay."""
        if advance or self._wanted:
            with contextlib.suppress(AsexualsLostError):
                if self._wanted:
                    while self._wanted:
                        self._enter(*self._wanted.popleft())
                else:
                    self._advance()
            self.frame = self._view()
        return self.frame

    @property
    def _window(self) -> int:
        return 2 * self._plan.burn_in

    def _advance(self) -> None:
        """Hurry through the burn-in, then keep a pace that the eye can follow."""
        run, deadline = self._run, time.monotonic() + _SECONDS
        every = math.ceil(self._window / _RECORDS)
        until = max(self._burn_in, run.time + math.ceil(self._window / _FRAMES))
        at_once = max(1, _INDIVIDUAL_STEPS // run.population)
        while run.time < until and time.monotonic() < deadline:
            run.advance(min(at_once, every - run.time % every))
            if run.time % every == 0:
                self._record()

    def _enter(self, plan: Plan, shift: int) -> None:
        run = self._run
        if words := change_in_words(self._setting, self._columns(plan) | {"shift": shift}):
            run.enter_epoch(plan.model, population=plan.population, shift=shift)
            self._changes += ((run.time, words),)
            self._setting = self._columns(plan)
            self._record(shift)

    def _columns(self, plan: Plan) -> Row:
        of_the_run = {"population": plan.population, "seed": plan.seed, "burn_in": self._burn_in}
        return plan.model.columns | of_the_run | {"epoch": len(self._changes) + 1}

    def _record(self, shift: int = 0) -> None:
        self._records.append((self._run.time, self._run.counts, self._setting | {"shift": shift}))

    def _view(self) -> Frame:
        run, records, window = self._run, self._records, self._window
        start = max(0, run.time - window)
        while len(records) > 1 and records[0][0] < start:
            records.popleft()
        times, counts, settings = zip(*records, strict=True)
        series = Series(np.array(times), np.array(counts))
        now = (picture(run.genomes, run.model.loci), run.time, run.diversity, run.lost_at)
        return Frame(series, settings, (start, start + window), *now, self._changes)


def picture(genomes: Genomes, loci: int) -> NDArray[np.uint8]:
    """Indices into `LOCUS_STATES`, by [locus, individual], for an even sample of the population.

    The asexuals come first. Nothing is sorted, as that would draw stripes among strangers too.
    """
    stride = math.ceil(len(genomes) / PICTURED) or 1
    places = np.arange(loci, dtype=np.uint64)
    asexual = genomes.asexual[::stride, None] >> places & 1
    strands = (genomes.sexual[::stride, :, None] >> places & 1).sum(axis=1)
    return np.vstack([asexual, strands + (strands > 0)]).T.astype(np.uint8)
