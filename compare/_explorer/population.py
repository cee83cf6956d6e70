"""One population that runs while the page looks on."""

import contextlib
import math
import time
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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
    #: The first and last step of the time axis.
    window: tuple[int, int]
    picture: NDArray[np.uint8]
    time: int
    diversity: float
    lost_at: int | None


class Population:
    """Replicate 0 of `plan`, from the wild type, without an end."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._run = Simulation(
            plan.model, population=plan.population, seed=plan.seed, burn_in=plan.burn_in
        )
        self._window = 2 * plan.burn_in
        self._every = math.ceil(self._window / _RECORDS)
        self._records = deque([(0, self._run.counts)], self._window // self._every + 1)

    def next_frame(self) -> Frame:
        """Hurry through the burn-in, then keep a pace that the eye can follow."""
        run, deadline = self._run, time.monotonic() + _SECONDS
        until = max(self._plan.burn_in, run.time + math.ceil(self._window / _FRAMES))
        at_once = max(1, _INDIVIDUAL_STEPS // run.population)
        with contextlib.suppress(AsexualsLostError):
            while run.time < until and time.monotonic() < deadline:
                run.advance(min(at_once, self._every - run.time % self._every))
                if run.time % self._every == 0:
                    self._records.append((run.time, run.counts))
        series = Series(*map(np.array, zip(*self._records, strict=True)))
        end = max(self._window, run.time)
        genomes = picture(run.genomes, run.model.loci)
        window = (end - self._window, end)
        return Frame(series, window, genomes, run.time, run.diversity, run.lost_at)


def picture(genomes: Genomes, loci: int) -> NDArray[np.uint8]:
    """Indices into `LOCUS_STATES`, by [locus, individual], for an even sample of the population.

    The asexuals come first. Nothing is sorted, as that would draw stripes among strangers too.
    """
    stride = math.ceil(len(genomes) / PICTURED) or 1
    places = np.arange(loci, dtype=np.uint64)
    asexual = genomes.asexual[::stride, None] >> places & 1
    strands = (genomes.sexual[::stride, :, None] >> places & 1).sum(axis=1)
    return np.vstack([asexual, strands + (strands > 0)]).T.astype(np.uint8)
