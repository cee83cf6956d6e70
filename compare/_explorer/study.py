"""The work on one setting. It runs in threads, and the page reads whatever is there so far."""

import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from compare import paper
from compare._explorer.population import Frame, LivePopulation
from compare._explorer.setting import Setting
from compare._files.rows import frame_of
from compare._points.answers import (
    SIMULATION,
    Answer,
    closure_answer,
    exact_answer,
    simulation_answer,
)
from compare._points.blas import one_blas_thread
from compare._points.comparison import Comparison
from compare._points.point import Point
from meanfield import CLOSURE_TRAITS, CLOSURES
from montecarlo import Plan, Result, Simulation, simulate, worker_count

#: A solver cannot be interrupted, and its cost grows steeply with L.
MOST_LOCI = 24
MOST_INDIVIDUALS = 1_000_000
MOST_REPLICATES = 64
#: For one round of replicates.
MOST_SECONDS = 60

_SETTLING_SECONDS = 0.3  # a slider that is still moving starts no simulation
_PACING_SECONDS = 2  # before the pace so far is taken as a forecast
_SLOW_CLOSURES = [name for name, traits in CLOSURE_TRAITS.items() if traits.relative_cost > 1]

#: By name, threads that do one job at a time, and that a page's studies inherit from each other.
Lanes = defaultdict[str, ThreadPoolExecutor]


def new_lanes() -> Lanes:
    return defaultdict(partial(ThreadPoolExecutor, 1))


class _TooCostlyError(Exception):
    pass


class Study:
    """Solves the closures, then refines the simulation and runs one population, until stopped.

    Attributes:
        comparison: the answers so far, the simulation's with the most replicates yet.
        running: the replicates that the simulation is heading for and the fraction done, or None.
        population: the one that runs. It is `kept`, if that can go on under this setting.
        why_anew: why it cannot.
        refusal: why something will not be computed.
    """

    def __init__(self, setting: Setting, lanes: Lanes, kept: LivePopulation | None = None) -> None:
        self.setting = setting
        self.comparison = Comparison(Point(setting.model, setting.population, None), {})
        self.running: tuple[int, float] | None = None
        self.why_anew = kept.obstacle(setting) if kept else None
        self.population = None if self.why_anew else kept
        self.refusal: str | None = None
        self.started = time.monotonic()
        self._lanes, self._stopped, self._adding = lanes, threading.Event(), threading.Lock()
        self._plan: Plan | None = None
        self._result: Result | None = None
        self._next_frame: Future[None] | None = None
        if setting.model.loci > MOST_LOCI:
            self.refusal = _too_costly(f"L is above {MOST_LOCI}")
            self._add(Answer(closure, "no_answer") for closure in CLOSURES)
        else:
            self.running = (1, 0)
            self._submit("theory", self._begin)

    def stop(self) -> None:
        self._stopped.set()

    @property
    def frame(self) -> Frame | None:
        """The latest view of the one population."""
        return population.frame if (population := self.population) else None

    def request_frame(self) -> None:
        """Move the one population on, unless it is moving already or has ended."""
        busy = self._next_frame and not self._next_frame.done()
        ended = (frame := self.frame) and frame.lost_at is not None
        if (population := self.population) and not busy and not ended:
            self._next_frame = self._submit("population", population.next_frame)

    def restart(self) -> None:
        """Start the one population anew."""
        if self._plan:
            self.population, self.why_anew = LivePopulation(self._plan), None

    def _submit(self, lane: str, job: Callable[[], object]) -> Future[None]:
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
        model, size = self.setting.model, self.setting.population
        with one_blas_thread():
            self._add([closure_answer(model, closure, size) for closure in closures])

    def _add(self, answers: Iterable[Answer], plan: Plan | None = None) -> None:
        """Replace the comparison as a whole, since the page reads it from another thread."""
        with self._adding:
            point, known = self.comparison.point, self.comparison.answers
            known = known | {answer.source: answer for answer in answers}
            in_order = {name: known[name] for name in (*CLOSURES, SIMULATION) if name in known}
            self.comparison = Comparison(replace(point, plan=plan or point.plan), in_order)

    def _simulate(self) -> None:
        if self._stopped.wait(self.started + _SETTLING_SECONDS - time.monotonic()):
            return
        setting = self.setting
        try:
            if setting.population > MOST_INDIVIDUALS:
                raise _TooCostlyError(f"N is above {MOST_INDIVIDUALS:,}")
            plan = Plan(setting.model, population=setting.population, seed=setting.seed)
            Simulation(plan.model).record(1)  # so that compiling does not count towards the pace
            self._plan = plan
            if self.population:
                self.population.change(plan)
            else:
                self.population = LivePopulation(plan)
            for doublings in range(MOST_REPLICATES.bit_length()):
                self._refine(replace(plan, replicates=2**doublings))
        except _TooCostlyError as reason:
            self.refusal = None if self._result else _too_costly(str(reason))
        except ValueError:  # from Plan, whose other arguments the setting has checked
            self.refusal = f"Γ = {setting.model.gamma:g} is too small to simulate: a run lasts 1/Γ."
        finally:
            self.running = None
            if not self._plan:  # a kept population is not of this setting
                self.population = None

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
        reuse = self._result.records() if self._result else None
        self._result = simulate(
            **vars(plan), reuse=reuse, workers=workers, progress=progress, warn=False
        )
        self._add([simulation_answer(self._result)], plan)

    @property
    def published(self) -> Answer | None:
        """The half of a table in which the paper printed this model, if there is one."""
        for case in paper.TABLE_CASES:
            if self.setting.model in (case.model, replace(case.model, beta=math.inf)):
                percent = np.array([case.asexual, case.sexual], dtype=float)
                return exact_answer("published", percent / 100)
        return None

    def distributions(self) -> pd.DataFrame:
        """The rows that `run` gives, and the paper's."""
        comparison = self.comparison
        if published := self.published:
            comparison = replace(comparison, answers=comparison.answers | {"published": published})
        return frame_of(comparison.rows())


def _too_costly(reason: str) -> str:
    return f"Too costly for this page: {reason}. The command below runs it in a terminal."
