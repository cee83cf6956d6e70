"""Many contests with one seed: their theories, their trials, and their rows."""

import contextlib
import functools
import itertools
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, Executor, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

from compare._contests import rows as tidy
from compare._contests.folder import ContestFolder
from compare._files.atomic import check_writable
from compare._files.strict_json import provenance
from compare._study.notes import Note
from compare._study.point import Progress
from compare._study.quantities import SIMULATION
from compare._study.rows import Row, listed
from compare._study.trust import doubts_of_strategies
from compare._sweeps.executors import SOLVERS
from compare._sweeps.seeds import checked_seed
from compare._sweeps.sweep import MAX_POINTS
from meanfield import Model
from montecarlo import Contest, Seed, run_trials, worker_count
from montecarlo._runs.processes import Processes

_TICK = 0.1  # seconds between calls of `progress`
_SAVE_EVERY = 1.0  # seconds, or so long that saving takes a twentieth of the time
_EVENTS_PER_THEORY = 5e6  # take as long as the theories of one contest
_THEORIES_PER_JOB = 10


class Tournament:
    """Checked contests. Making one writes nothing; `run` it while it is `opened`."""

    def __init__(
        self,
        pairs: Iterable[tuple[Model, Model]],
        *,
        population: int | Iterable[int] = 1000,
        mutants: int | Iterable[int] = 1,
        simulation: bool = True,
        seed: Seed = None,
        out: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        sizes = list(itertools.product(listed(population), listed(mutants)))
        grid = list(itertools.islice(((p, s) for p in pairs for s in sizes), MAX_POINTS + 1))
        if not 1 <= len(grid) <= MAX_POINTS:
            count = "more" if grid else "none"
            raise ValueError(f"contests must number 1 to {MAX_POINTS:,}, got {count}")
        if not simulation:  # the lengths are checked if given, but not needed
            options |= {
                n: 1 for n in ("burn_in", "transient", "max_steps") if options.get(n) is None
            }
        every = (Contest(*p, population=n, mutants=k, seed=0, **options) for p, (n, k) in grid)
        self.contests, self.simulation = list(dict.fromkeys(every)), simulation
        self.folder = (
            None if out is None else ContestFolder(check_writable("out", out, folder=True))
        )
        self.seed, self._seed_is_free = checked_seed(seed), seed is None
        models = [getattr(contest, side) for side in tidy.SIDES for contest in self.contests]
        self.names = tidy.strategy_names(models)
        #: What the user should know before the work.
        self.cautions = [str(note) for note in doubts_of_strategies(self.names)]
        self._trials: dict[str, Sequence[int]] = {}
        self._theories: dict[Contest, dict[str, Row]] = {}

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Take over the folder with its trials and its seed, if there is one."""
        with self.folder.opened() if self.folder else contextlib.nullcontext():
            if self.folder:
                self._trials = self.folder.trials
                self.cautions += self.folder.cautions
                if self.folder.seed is not None and (self._seed_is_free or not self.simulation):
                    self.seed = self.folder.seed
                if self._trials and self.folder.seed != self.seed:
                    raise self.folder.refusal(
                        f"it holds trials with seed {self.folder.seed}, not {self.seed}"
                    )
            self.contests = [replace(contest, seed=self.seed) for contest in self.contests]
            yield

    @property
    def stored_trials(self) -> int:
        return sum(contest.counts(self._trials).trials for contest in self.contests)

    @property
    def expected_events(self) -> float:
        """Of the trials that are still to run."""
        left = (
            c.expected_events * (1 - c.counts(self._trials).trials / c.trials)
            for c in self.contests
        )
        return sum(left) if self.simulation else 0.0

    def run(
        self,
        *,
        command: str | None = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: Progress | None = None,
    ) -> None:
        """Solve the theories, and then run the trials that are not stored."""
        due = 0.0

        def save() -> None:
            nonlocal due
            if self.folder:
                started, rows = time.monotonic(), self.rows()
                unfinished = sum(row["status"] == "unfinished" for row in rows)
                about = provenance(command, self.seed) | {"unfinished": unfinished}
                self.folder.write(rows, **about, summary=tidy.summary(rows))
                due = time.monotonic() + max(_SAVE_EVERY, 20 * (time.monotonic() - started))

        def report(start: float, share: float, fraction: float) -> None:
            if time.monotonic() >= due:
                save()
            if progress:
                progress(start + share * fraction)

        save()  # first, so that a drawn seed survives a crash
        share = 1 / (1 + self.expected_events / (_EVENTS_PER_THEORY * len(self.contests)))
        try:
            self._solve(workers, executor, functools.partial(report, 0, share))
            if self.simulation:
                heard = functools.partial(report, share, 1 - share)
                where: dict[str, Any] = {"workers": workers, "executor": executor}
                run_trials(self.contests, progress=heard, checkpoint=self._trials, **where)
        except BaseException:
            with contextlib.suppress(OSError):
                save()
            raise
        save()

    def _solve(self, workers: int | None, executor: Executor | None, progress: Progress) -> None:
        # Neighbours share a resident, whose steady state a process solves only once.
        starts = range(0, len(self.contests), _THEORIES_PER_JOB)
        groups = [self.contests[first : first + _THEORIES_PER_JOB] for first in starts]
        with contextlib.ExitStack() as held:
            job: Any = tidy.solved
            if executor is None:
                cores = worker_count(workers)
                executor = ThreadPoolExecutor(cores)
                held.callback(executor.shutdown, wait=False)
                processes = Processes(cores, len(groups), modules=SOLVERS)
                job = functools.partial(held.enter_context(processes).call, job)
            futures = {executor.submit(job, group): group for group in groups}
            pending = set(futures)
            held.callback(lambda: [future.cancel() for future in pending])
            while pending:
                done, pending = wait(pending, _TICK, FIRST_EXCEPTION)
                for future in done:
                    self._theories.update(zip(futures[future], future.result(), strict=True))
                progress(1 - len(pending) / len(futures))

    def rows(self) -> list[Row]:
        """One for each contest and source, with what is known so far."""
        unsolved = {
            name: tidy.judged("unfinished", Note("unfinished", name, text="not solved yet"))
            for name in tidy.THEORIES
        }
        found = []
        for contest in self.contests:
            answers = dict(self._theories.get(contest, unsolved))
            if self.simulation:
                answers[SIMULATION] = tidy.simulated(contest, contest.counts(self._trials))
            blank: Row = {side: self.names[getattr(contest, side)] for side in tidy.SIDES}
            blank |= {"source": "", **dict.fromkeys(tidy.NUMBERS)}
            blank |= {"neutral": contest.mutants / contest.population, **tidy.judged()}
            blank |= tidy.settings(contest, self.simulation)
            found += [blank | {"source": source} | answer for source, answer in answers.items()]
        return found
