"""A folder: a manifest of the latest study, and a file for every question ever asked there.

A question's file is named by a hash of its settings, so that any study finds it. It holds the
sources' answers, and the records of the simulation's jobs.
"""

import contextlib
import functools
from collections import UserDict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import filelock

from compare._study import migrate
from compare._study.answers import Answer
from compare._study.contests import contest_of
from compare._study.files import check_writable
from compare._study.quantities import SIMULATION
from compare._study.question import Asked, Kind
from compare._study.rows import FORMAT_VERSION, Row, json_text, provenance, versions
from montecarlo._work.storing import PARTIAL, copy_access, packed, unpacked, write_atomically

RESULTS, SUMMARY, LOCK = "results.csv", "summary.csv", ".sexevo.lock"
PLOTS = {"steady": "sweep.png", "course": "course.png"}

_ENDING = ".json.gz"
_NO_LOCKS = "the folder cannot be locked ({}), so see to it that nothing else writes there"


class Shelf(UserDict[str, Any]):
    """All that is stored of one question."""

    def __init__(self, path: Path, asked: Asked, entries: Row) -> None:
        super().__init__(entries)
        self.path, self.asked, self.changed = path, asked, False

    def __setitem__(self, key: str, record: Any) -> None:
        self.data[key], self.changed = record, True

    def keep(self, asked: Asked, answer: Answer) -> None:
        self[asked.key(answer.source)] = answer.stored() | {"versions": versions()}

    def save(self) -> None:
        if self.changed:
            about = {"format_version": FORMAT_VERSION, "versions": versions(), "asked": self.asked}
            write_atomically(self.path, packed(about | {"entries": self.data}))
            self.changed = False


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self._points = path, path / "points"
        #: The latest study's, if there was one.
        self.manifest: Row = {}

    def shelf(self, asked: Asked) -> Shelf:
        file = self._points / f"{asked.name}{_ENDING}"
        if file.exists() and (stored := unpacked(file.read_bytes())):
            return Shelf(file, asked, migrate.usable(stored["entries"], stored["versions"]))
        entries = migrate.entries_of(self._earlier, asked)
        if self._earlier_trials and SIMULATION in asked.sources:
            keys = contest_of(asked.settings[0])._batches().keys() & self._earlier_trials.keys()
            entries = entries | {key: self._earlier_trials[key] for key in keys}
        return Shelf(file, asked, entries)

    def everything(self) -> Iterator[Asked]:
        """Each question that has a file, from any study."""
        files = (unpacked(file.read_bytes()) for file in self._points.glob("*" + _ENDING))
        found = [Asked(*stored["asked"]) for stored in files if stored]
        resumed = set(map(migrate.among_shelves, found))
        return iter(
            [x["asked"] for name, x in self._earlier.items() if name not in resumed] + found
        )

    @functools.cached_property
    def _earlier(self) -> dict[str, Row]:
        return migrate.shelves(self.path)

    @functools.cached_property
    def _earlier_trials(self) -> Row:
        return migrate.trials(self.path)

    @contextlib.contextmanager
    def opened(self, kind: Kind) -> Iterator[list[str]]:
        """Become the only writer, read the manifest, and yield what the user should know."""
        self._read(kind)  # to leave not even a lock in a folder that is not ours
        self.path.mkdir(parents=True, exist_ok=True)
        cautions = []
        with contextlib.ExitStack() as held:
            try:
                # The operating system's lock ends with its process, however that ends.
                options: Row = {"mode": 0o666, "blocking": False, "fallback_to_soft": False}
                held.enter_context(filelock.FileLock(self.path / LOCK, **options))
            except filelock.Timeout:
                raise self.refusal("another job is writing to it") from None
            except OSError as error:
                cautions.append(_NO_LOCKS.format(error.strerror))
            self._read(kind)
            yield cautions

    def _read(self, kind: Kind) -> None:
        if self._points.exists():
            check_writable("out", self._points, folder=True)
        try:
            self.manifest = migrate.manifest(self.path)
        except FileNotFoundError:
            for name in (RESULTS, SUMMARY, *PLOTS.values()):
                if (self.path / name).exists():
                    raise self.refusal(f"its {name} is not ours to replace") from None
        except migrate.DAMAGE as error:
            raise self.refusal(f"its {migrate.MANIFEST} is unusable: {error}") from None
        if (self.path / SUMMARY).exists() and not (self.path / migrate.MANIFEST).exists():
            raise self.refusal(f"its {SUMMARY} is not ours to replace")
        if self.manifest.get("kind", kind) != kind:
            raise self.refusal(f"it is for the question '{self.manifest['kind']}', not '{kind}'")

    def refusal(self, reason: str) -> ValueError:
        return ValueError(f"out must be a folder free for this study, got '{self.path}': {reason}")

    def begin(self, every: Iterable[Asked], seed: int, command: str | None) -> None:
        """Record the study before any of it runs, so that a drawn seed survives a crash."""
        first, *_ = every = list(every)
        simulated = self.manifest.get("simulated") or SIMULATION in first.sources
        about = {"kind": first.kind, "sources": first.sources, "simulated": simulated}
        questions = {"questions": [asked.settings for asked in every]}
        text = json_text(provenance(command, seed) | about | questions)
        write_atomically(self.path / migrate.MANIFEST, text)
        if not self._points.exists():
            self._points.mkdir()
            copy_access(self.path, self._points)  # whatever the umask
        for folder in (self.path, self._points):
            for leftover in folder.glob(f".*{PARTIAL}"):  # of writes that were killed
                leftover.unlink()
