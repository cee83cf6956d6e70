"""The work on one setting. It runs in threads, and the page reads whatever is there so far."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from compare import paper
from compare._explorer.population import Frame, LivePopulation
from compare._explorer.setting import MOST_LOCI, Setting
from compare._paper import tables
from compare._paper.setups import as_in_the_paper
from compare._study.answers import Answer, Verdict
from compare._study.quantities import SIMULATION
from compare._study.steady import Point
from compare._study.table import Comparison, tidy
from compare._study.trust import finite_size_doubts
from meanfield import CLOSURE_TRAITS, CLOSURES, MeanFieldError, spread
from montecarlo import Plan, Simulation, worker_count
from montecarlo._work.jobs import run

MOST_INDIVIDUALS = 1_000_000
MOST_REPLICATES = 64
#: For one round of replicates.
MOST_SECONDS = 60

_DEVIATIONS = 2  # on either side of the band's centre
_SETTLING_SECONDS = 0.3
_PACING_SECONDS = 2  # before the pace so far is taken as a forecast
_SLOW_CLOSURES = [name for name, traits in CLOSURE_TRAITS.items() if traits.relative_cost > 1]

#: By name, threads that do one job at a time, and that a page's studies inherit from each other.
Lanes = defaultdict[str, ThreadPoolExecutor]


def new_lanes() -> Lanes:
    return defaultdict(partial(ThreadPoolExecutor, 1))


class Band(NamedTuple):
    """Where one population's sexual share is predicted to stay, in words and in percent."""

    words: str = ""
    #: Empty if there is no such band.
    ends: tuple[float, ...] = ()
    is_doubted: bool = False


class _TooCostlyError(Exception):
    pass


class Study:
    """Solves the closures, then refines the simulation and runs one population, until stopped.

    Attributes:
        comparison: the answers so far, the simulation's with the most replicates yet.
        band: the one predicted for a population's share, once it is known.
        published: as a source, the half of a table in which the paper printed this model, if any.
        running: the replicates that the simulation is heading for and the fraction done, or None.
        population: the one that runs. It is `kept`, if that can go on under this setting.
        why_anew: why it cannot.
        refusal: why something will not be computed.
        culprit: the parameter to blame for that, if there is just one.
    """

    def __init__(self, setting: Setting, lanes: Lanes, kept: LivePopulation | None = None) -> None:
        self.setting = setting
        self._point = Point(setting.model, setting.population, None)
        self.comparison = Comparison(self._point.asked, {})
        self.band = Band()
        self.published = {
            answer.source: answer
            for case in paper.TABLE_CASES
            if setting.model in (case.model, as_in_the_paper(case.model))
            for answer in [tables.published(case)]
        }
        self.running: tuple[int, float] | None = None
        self.why_anew = kept.obstacle(setting) if kept else None
        self.population = None if self.why_anew else kept
        self.refusal: str | None = None
        self.culprit = ""
        self.started = time.monotonic()
        self._lanes, self._stopped, self._adding = lanes, threading.Event(), threading.Lock()
        self._plan: Plan | None = None
        self._records: dict[str, Any] = {}  # of the replicates so far
        self._next_frame: Future[None] | None = None
        if setting.model.loci > MOST_LOCI:
            self.culprit, self.refusal = "loci", _too_costly(f"L is above {MOST_LOCI}")
            self._add(Answer(closure, [Verdict("no_answer")]) for closure in CLOSURES)
        else:
            self.running = (1, 0)
            self._submit("theory", self._begin)

    def stop(self) -> None:
        self._stopped.set()

    @property
    def frame(self) -> Frame | None:
        """The latest view of the one population."""
        return population.frame if (population := self.population) else None

    def request_frame(self, advance: bool) -> None:
        """Ask the one population for its next frame, unless it is at work already or has ended."""
        busy = self._next_frame and not self._next_frame.done()
        ended = (frame := self.frame) and frame.lost_at is not None
        if (population := self.population) and not busy and not ended:
            self._next_frame = self._submit("population", partial(population.next_frame, advance))

    def restart(self) -> None:
        """Start the one population anew: now, or as soon as there is a plan."""
        self.population = self.why_anew = None
        if self._plan:
            self.population = LivePopulation(self._plan)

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
        self._submit("slow theory", self._solve_slowly)
        self._submit("simulation", self._simulate)

    def _solve_slowly(self) -> None:
        self._solve(*_SLOW_CLOSURES)
        self._submit("spread", self._predict_band)

    def _predict_band(self) -> None:
        """`pair`'s steady spread, centred on `finite` if it can be, which knows N."""
        if not self._has_settled():
            return
        try:
            noise = spread(self.setting.model, population=self.setting.population)
            if not (width := 100 * _DEVIATIONS * noise.sexual_fraction_sd):
                raise MeanFieldError(
                    "only one kind is present in pair's steady state, so its share does not vary"
                )
        except MeanFieldError as error:
            self.band = Band(f"No predicted band: {error}.")
            return
        answers = self.comparison.answers
        centre = "finite" if answers["finite"].status == "ok" else "pair"
        share, of_pair = (answers[name].get("sexual_percent") for name in (centre, "pair"))
        doubt = noise.caveat
        if abs(share - of_pair) > width or finite_size_doubts(noise.model, noise.population):
            doubt = "it comes from pair, which fails at this N"
        words = (
            f"Theory expects a settled population within {width:.2g} points of {centre}'s share, "
            "95% of the time."
        )
        if doubt:
            words += f" That width is only a guess, and can be many times off: {doubt}."
        self.band = Band(words, (max(0, share - width), min(100, share + width)), bool(doubt))

    def _has_settled(self) -> bool:
        """Wait a moment, since a slider that is still moving should start nothing costly."""
        return not self._stopped.wait(self.started + _SETTLING_SECONDS - time.monotonic())

    def _solve(self, *closures: str) -> None:
        self._add([self._point.solve(closure, None, None) for closure in closures])

    def _add(self, answers: Iterable[Answer], point: Point | None = None) -> None:
        """Replace the comparison as a whole, since the page reads it from another thread."""
        with self._adding:
            asked = (point or self.comparison).asked
            known = self.comparison.answers | {answer.source: answer for answer in answers}
            self.comparison = Comparison(asked, {s: known[s] for s in asked.sources if s in known})

    def _simulate(self) -> None:
        if not self._has_settled():
            return
        setting = self.setting
        try:
            if setting.population > MOST_INDIVIDUALS:
                self.culprit = "population"
                raise _TooCostlyError(f"N is above {MOST_INDIVIDUALS:,}")
            plan = Plan(setting.model, population=setting.population, seed=setting.seed)
            Simulation(plan.model).record(1)  # so that compiling does not count towards the pace
            self._plan = plan
            if kept := self.population:
                kept.change(plan)
            else:
                self.population = LivePopulation(plan)
            for doublings in range(MOST_REPLICATES.bit_length()):
                self._refine(replace(plan, replicates=2**doublings))
        except _TooCostlyError as reason:
            self.refusal = (
                None if SIMULATION in self.comparison.answers else _too_costly(str(reason))
            )
        except ValueError:  # from Plan, whose other arguments the setting has checked
            self.culprit = "gamma"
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
        point = replace(self._point, plan=plan)
        self._add(run([point.simulating(self._records)], workers, progress=progress), point)

    def distributions(self) -> pd.DataFrame:
        """The rows that `run` gives, and the paper's."""
        comparison = self.comparison
        return tidy([replace(comparison, answers=comparison.answers | self.published)])


def _too_costly(reason: str) -> str:
    return f"Too costly for this page: {reason}. The command below runs it in a terminal."
