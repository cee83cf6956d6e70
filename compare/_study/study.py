"""Questions with one seed, answered side by side, and stored as they finish."""

import contextlib
import functools
import inspect
import os
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, TypeAlias, cast

from compare._study.answers import Answer, Note
from compare._study.contests import Match
from compare._study.files import check_writable, write_each
from compare._study.folder import PLOTS, RESULTS, SUMMARY, Folder, Shelf
from compare._study.quantities import SIMULATION
from compare._study.question import Question, checked_seed, solved
from compare._study.rows import csv_pieces, frame_of, versions
from compare._study.table import Comparison, summaries, tidy
from compare._study.trust import unmeant
from montecarlo import Seed
from montecarlo._migrate import same_random_numbers
from montecarlo._work.jobs import Job, Progress, Steps, Task, check_hooks, records, run
from montecarlo._work.storing import write_atomically

if TYPE_CHECKING:
    import pandas as pd

_MAX_SEED_DIGITS = 4000  # Python refuses to write longer integers
_SAVE_EVERY = 1.0  # seconds, or so long that saving takes a twentieth of the time
_OTHER_VERSIONS = (
    "some stored simulations are from other versions; they are kept, but a new folder, or their "
    "`command`, need not give the same random numbers"
)
_MEASURED_LESS = (
    "some stored simulations are from a release that measured less, so their cells for the load "
    "and its like are empty; to fill them, run this study into a new folder, with seed {}"
)


class Destination:
    """Where a study goes, beside the frame that it returns. A command has one of its own."""

    #: The interval at which a steady state's answer is to have each replicate's counts.
    record_every: int | None = None
    #: The line that repeats the study, if a command asked for it.
    command: str | None = None

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self.folder = None if folder is None else Folder(check_writable("out", folder, folder=True))

    def warn(self, message: str) -> None:
        callers = (frame.frame.f_globals.get("__name__", "") for frame in inspect.stack(0))
        ours = (name.startswith(("compare.", "montecarlo.")) for name in callers)
        warnings.warn(message, stacklevel=[*ours, False].index(False) + 1)

    def check(self, questions: Sequence[Question]) -> None:
        """Refuse those whose answers it could not take."""

    def begin(self, study: "Study") -> None:
        """All is checked and the seed is known, but no work is done."""
        for caution in study.cautions:
            self.warn(caution)

    def finish(self, study: "Study") -> None:
        for message in study.warnings:
            self.warn(message)


Out: TypeAlias = str | os.PathLike[str] | Destination | None


class Study:
    """Seeded questions, and the answers that are known of them.

    If it is `tolerant`, a source that raises has failed, and the rest go on.
    """

    def __init__(
        self,
        questions: Sequence[Question],
        seed: int = 0,
        folder: Folder | None = None,
        *,
        tolerant: bool = False,
    ) -> None:
        self.questions, self.seed, self._tolerant = questions, seed, tolerant
        #: What the user should know before the work.
        self.cautions = unmeant([model for question in questions for model in question.models])
        every = [question.asked for question in questions]
        self._keys = [" ".join((a.name, *map(a.key, a.sources))) for a in every]
        self._answers: dict[str, dict[str, Answer]] = {key: {} for key in self._keys}
        self._shelves: dict[str, Shelf] = {}
        self._tasks: dict[bool, list[Task[None]]] = {False: [], True: []}
        for key, question in dict(zip(self._keys, questions, strict=True)).items():
            if folder:
                self._take_stock(question, key, folder.shelf(question.asked))
            for source in question.asked.sources:
                if source not in self._answers[key]:
                    waits = source != SIMULATION and question.asked.follows_the_run(source)
                    self._tasks[waits].append(self._task(question, key, source))
        self.cautions = list(dict.fromkeys(self.cautions))
        #: The questions of which the folder holds all, and those of which it holds a part.
        self.stored = (len(self._answers) - len(self._shelves)) * bool(folder)
        self.partly_stored = sum(map(bool, self._shelves.values()))
        #: A guess of the work that is left, on one core.
        self.seconds = sum(task.seconds for tasks in self._tasks.values() for task in tasks)

    def _take_stock(self, question: Question, key: str, shelf: Shelf) -> None:
        asked, known = question.asked, self._answers[key]
        for source in asked.sources:
            if not (entry := shelf.get(asked.key(source))) or entry.get("redo"):
                continue
            answer = Answer.restored(entry)
            if source != SIMULATION:
                if entry["versions"] == versions() and question.suffices(answer):
                    known[source] = answer
            # What is stored of a rule is checked by running its first job again.
            elif not (asked.settings[0].get("engine") or getattr(question, "record_every", None)):
                known[source] = answer
                self.cautions += [_OTHER_VERSIONS] * (not same_random_numbers(entry["versions"]))
                if answer.cells and answer.get("load_asexual") is answer.get("load_sexual") is None:
                    self.cautions += [_MEASURED_LESS.format(self.seed)] * (asked.kind == "steady")
        if len(known) < len(asked.sources):
            self._shelves[key] = shelf

    def _task(self, question: Question, key: str, source: str) -> Task[None]:
        known, shelf = self._answers[key], self._shelves.get(key)

        def solving() -> Steps[Answer]:
            simulated = known.get(SIMULATION) if question.asked.follows_the_run(source) else None
            found = yield from records(
                [Job(functools.partial(solved, question, source, simulated))]
            )
            return cast(Answer, found[0])

        if source == SIMULATION:
            task = question.simulating(shelf)
        else:
            task = Task(solving(), question.seconds(source), True)

        def steps() -> Steps[None]:
            try:
                known[source] = yield from task.steps
            except Exception as error:
                if not self._tolerant:
                    raise
                # It is the machine's doing, not the model's, so the next run tries again.
                reason = str(error) or "the executor gave it up, as when a scheduler is lost"
                note = Note.of_error(error, f"{type(error).__name__}: {reason}".splitlines()[0])
                known[source] = Answer.refused(source, note, "failed")
            else:
                if shelf is not None:
                    shelf.keep(question.asked, known[source])
            if shelf is not None and len(known) == len(question.asked.sources):
                self._shelves.pop(key).save()
                shelf.data.clear()

        return Task(steps(), *task[1:])

    def run(
        self, workers: int | None, executor: Executor | None, progress: Progress | None
    ) -> None:
        due = time.monotonic() + _SAVE_EVERY

        def save() -> None:
            for shelf in self._shelves.values():
                shelf.save()

        def tick(fraction: float) -> None:
            nonlocal due
            if (started := time.monotonic()) >= due:
                save()
                due = time.monotonic() + max(_SAVE_EVERY, 20 * (time.monotonic() - started))
            if progress:
                progress(fraction)

        try:
            run(self._tasks[False], workers, executor, tick)
            if self._tasks[True]:  # the closures that are averaged over what the runs recorded
                run(self._tasks[True], workers, executor, lambda _: tick(1))
        except BaseException:
            with contextlib.suppress(OSError):
                save()
            raise

    @functools.cached_property
    def comparisons(self) -> list[Comparison]:
        return [
            Comparison(asked, {source: self._answers[key][source] for source in asked.sources})
            for key, asked in zip(self._keys, (each.asked for each in self.questions), strict=True)
        ]

    @functools.cached_property
    def frame(self) -> "pd.DataFrame":
        frame = tidy(self.comparisons)
        if rules := {q.contest.engine for q in self.questions if isinstance(q, Match)} - {None}:
            frame.attrs["rules"] = {str(rule): rule for rule in rules}  # to run their trials again
        return frame

    @functools.cached_property
    def summary(self) -> "pd.DataFrame":
        return frame_of(summaries(self.comparisons))

    @property
    def failed(self) -> bool:
        return any(comparison.status == "failed" for comparison in self.comparisons)

    @functools.cached_property
    def warnings(self) -> list[str]:
        """One question's notes; of many, the first of each kind, and how often it comes."""
        if len(self.comparisons) == 1:
            return self.comparisons[0].warnings()
        first: dict[tuple[str, str], str] = {}
        counts: Counter[tuple[str, str]] = Counter()
        for number, comparison in enumerate(self.comparisons, 1):
            row = comparison.settings[0]
            case = "mutant {mutant} among {resident}" if "mutant" in row else f"point {number:,}"
            for (about, note), words in comparison.notes().items():
                first.setdefault((about, note.code), f"{words} ({case.format_map(row)}")
                counts[about, note.code] += 1
        total, retry = len(self.comparisons), "; running it again retries what failed" * self.failed
        return [
            f"{words}; {counts[key]:,} of {total:,} have such a `note`{retry})"
            for key, words in first.items()
        ]


def answered(
    questions: Sequence[Question],
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Comparison]:
    """The answers to questions that have their seeds. Nothing is stored or warned of."""
    study = Study(questions)
    study.run(workers, executor, progress)
    return study.comparisons


def carry_out(
    unseeded: Sequence[Question],
    seed: Seed,
    out: Out,
    hooks: tuple[int | None, Executor | None, Progress | None],
    show: Sequence[str] = (),
    *,
    tolerant: bool = False,
) -> "pd.DataFrame":
    """The rows of the questions, with the seed that is given, drawn or stored."""
    check_hooks(*hooks)
    out = out if isinstance(out, Destination) else Destination(out)
    number, folder, (kind, _, sources) = checked_seed(seed), out.folder, unseeded[0].asked
    if folder and number >= 10**_MAX_SEED_DIGITS:
        limit, bits = f"at most {_MAX_SEED_DIGITS} digits", number.bit_length()
        raise ValueError(f"seed must have {limit} to be stored, got one of {bits} bits")
    out.check(unseeded)
    with contextlib.ExitStack() as held:
        cautions = held.enter_context(folder.opened(kind)) if folder else []
        if folder and (stored := folder.manifest.get("seed")) not in (None, number):
            if seed is not None and SIMULATION in sources and folder.manifest["simulated"]:
                raise folder.refusal(f"it holds a study with seed {stored}, not {number}")
            if seed is None or folder.manifest["simulated"]:
                number = stored
        questions = [question.seeded(number) for question in unseeded]
        study = Study(questions, number, folder, tolerant=tolerant)
        study.cautions += cautions
        out.begin(study)
        if folder:
            folder.begin((question.asked for question in questions), number, out.command)
        study.run(*hooks)
        write_each(_writes(study, out, show))
    study.frame.attrs["seed"] = number
    return study.frame


def _writes(study: Study, out: Destination, show: Sequence[str]) -> Iterator[Callable[[], None]]:
    """The numbers come before the picture."""
    if folder := out.folder:
        for name, table in {RESULTS: study.frame, SUMMARY: study.summary}.items():
            yield functools.partial(write_atomically, folder.path / name, csv_pieces([table]))
    yield functools.partial(out.finish, study)
    if folder and (picture := PLOTS.get(study.questions[0].asked.kind)):

        def draw() -> None:
            from compare._plot import save_folder_plot

            if reason := save_folder_plot(study.frame, study.summary, folder.path / picture, show):
                out.warn(reason)

        yield draw
