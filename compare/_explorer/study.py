"""The work on one setting. It runs in threads, and the page reads whatever is there so far."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from compare import paper
from compare._explorer.population import Frame, Population
from compare._explorer.setting import Setting
from meanfield import CLOSURES, FixedPoint, MeanFieldError, fixed_point
from montecarlo import Plan, Result, Simulation, simulate, worker_count

#: A solver cannot be interrupted, and its cost grows steeply with L.
MOST_LOCI = 24
MOST_INDIVIDUALS = 1_000_000
MOST_REPLICATES = 64
#: For one round of replicates.
MOST_SECONDS = 60

_SETTLING_SECONDS = 0.3  # a slider that is still moving starts no simulation
_PACING_SECONDS = 2  # before the pace so far is taken as a forecast
_SLOW_CLOSURES = ("finite",)

#: By name, threads that do one job at a time, and that a page's studies inherit from each other.
Lanes = defaultdict[str, ThreadPoolExecutor]


def new_lanes() -> Lanes:
    return defaultdict(partial(ThreadPoolExecutor, 1))


class _TooCostlyError(Exception):
    pass


class Study:
    """Solves the closures, then refines the simulation and runs one population, until stopped.

    Attributes:
        theory: for each closure that is done, its fixed point or the reason why it has none.
        result: the simulation with the most replicates so far.
        running: the replicates that the simulation is heading for and the fraction done, or None.
        frame: the latest view of the one population.
        refusal: why something will not be computed.
    """

    def __init__(self, setting: Setting, lanes: Lanes) -> None:
        self.setting = setting
        self.theory: dict[str, FixedPoint | str] = {}
        self.result: Result | None = None
        self.running: tuple[int, float] | None = None
        self.frame: Frame | None = None
        self.refusal: str | None = None
        self.started = time.monotonic()
        self._lanes, self._stopped = lanes, threading.Event()
        self._population: Population | None = None
        self._next_frame: Future[None] | None = None
        if setting.model.loci > MOST_LOCI:
            self.refusal = _too_costly(f"L is above {MOST_LOCI}")
            self.theory = dict.fromkeys(CLOSURES, "")
        else:
            self.running = (1, 0)
            self._submit("theory", self._begin)

    def stop(self) -> None:
        self._stopped.set()

    def request_frame(self) -> None:
        """Move the one population on, unless it is moving already or cannot."""
        busy = self._next_frame and not self._next_frame.done()
        if self._population and not busy and not (self.frame and self.frame.lost_at):
            self._next_frame = self._submit("population", partial(self._move, self._population))

    def _move(self, population: Population) -> None:
        self.frame = population.next_frame()

    def _submit(self, lane: str, job: Callable[[], None]) -> Future[None]:
        def guarded() -> None:
            try:
                if not self._stopped.is_set():
                    job()
            except CancelledError:
                pass
            except Exception as error:  # a thread has nobody else to tell
                self.refusal = f"The {lane} failed: {type(error).__name__}: {error}"

        return self._lanes[lane].submit(guarded)

    def _begin(self) -> None:
        self._solve(*(closure for closure in CLOSURES if closure not in _SLOW_CLOSURES))
        self._submit("slow theory", partial(self._solve, *_SLOW_CLOSURES))
        self._submit("simulation", self._simulate)

    def _solve(self, *closures: str) -> None:
        answers = {closure: self._answer(closure) for closure in closures}
        self.theory = self.theory | answers

    def _answer(self, closure: str) -> FixedPoint | str:
        setting = self.setting
        try:
            point = fixed_point(setting.model, closure=closure, population=setting.population)
        except MeanFieldError as error:
            return str(error)
        return "its steady state is unstable" if point.stability == "unstable" else point

    def _simulate(self) -> None:
        if self._stopped.wait(self.started + _SETTLING_SECONDS - time.monotonic()):
            return
        setting = self.setting
        try:
            if setting.population > MOST_INDIVIDUALS:
                raise _TooCostlyError(f"N is above {MOST_INDIVIDUALS:,}")
            plan = Plan(setting.model, population=setting.population, seed=setting.seed)
            Simulation(plan.model).record(1)  # so that compiling does not count towards the pace
            self._population = Population(plan)
            for doublings in range(MOST_REPLICATES.bit_length()):
                self._refine(replace(plan, replicates=2**doublings))
        except _TooCostlyError as reason:
            self.refusal = None if self.result else _too_costly(str(reason))
        except ValueError:  # from Plan, whose other arguments the setting has checked
            self.refusal = f"Γ = {setting.model.gamma:g} is too small to simulate: a run lasts 1/Γ."
        finally:
            self.running = None

    def _refine(self, plan: Plan) -> None:
        began = time.monotonic()

        def progress(done: float) -> None:
            self.running, spent = (plan.replicates, done), time.monotonic() - began
            if self._stopped.is_set():
                raise CancelledError
            if spent > max(_PACING_SECONDS, done * MOST_SECONDS):
                raise _TooCostlyError(f"one replicate would take over {MOST_SECONDS} seconds")

        progress(0)
        workers = max(1, worker_count() - 1)  # one core is left to the page
        reuse = self.result.records() if self.result else None
        self.result = simulate(
            **vars(plan), reuse=reuse, workers=workers, progress=progress, warn=False
        )

    @property
    def points(self) -> dict[str, FixedPoint]:
        """The closures that have an answer."""
        return {name: point for name, point in self.theory.items() if not isinstance(point, str)}

    @property
    def published(self) -> paper.TableCase | None:
        """The half of a table in which the paper printed this model, if there is one."""
        for case in paper.TABLE_CASES:
            if self.setting.model in (case.model, replace(case.model, beta=math.inf)):
                return case
        return None

    def distributions(self) -> pd.DataFrame:
        """The tidy rows of every source that has an answer."""
        frames = [point.to_frame() for point in self.points.values()]
        sizes = {"population": self.setting.population}
        if (result := self.result) and result.by_replicate:
            frames.append(result.to_frame())
            sizes |= {"replicates": result.plan.replicates, "seed": result.seed}
        if case := self.published:
            printed = {
                "source": "published",
                "kind": np.repeat(["asexual", "sexual"], len(case.sexual)),
                "m": np.tile(np.arange(len(case.sexual)), 2),
                "percent": np.array(case.asexual + case.sexual, dtype=float),
            }
            frames.append(pd.DataFrame(self.setting.model.columns | printed))
        return pd.concat(frames, ignore_index=True).assign(**sizes) if frames else pd.DataFrame()


def _too_costly(reason: str) -> str:
    return f"Too costly for this page: {reason}. The command below runs it in a terminal."
