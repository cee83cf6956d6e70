"""A sweep's folder: a manifest of the latest grid, and a file for every point ever finished.

A point's file is named by a hash of its settings and by its replicates, so any grid finds it.
Until it is finished, a long point has a folder of that name for the replicates that are.
Format 1 numbered the files by their place in its one grid. Those are read where they lie and never
changed, so the migration is a single atomic write: that of the manifest.
"""

import functools
import hashlib
import json
import os
import re
import shutil
import stat
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from compare._files import strict_json
from compare._files.atomic import check_writable, make_subfolder, remove_leftovers, write_atomically
from compare._files.file_mapping import FileMapping
from compare._files.versions import versions
from compare._study.point import Point
from compare._study.quantities import SIMULATION
from compare._study.released import random_stream, restored_answer, stored_answer
from compare._study.table import Comparison

MANIFEST, RESULTS, SUMMARY, PLOT = "experiment.json", "results.csv", "summary.csv", "sweep.png"
CONTESTS = "contests.json"  # in place of the manifest, in a folder of contests
#: A name with one of these was meant for a file.
FILE_ENDINGS = {".csv", ".tsv", ".json", ".txt", ".md", ".tex", ".xlsx", ".png", ".pdf", ".svg"}

_UNFINISHED = ".unfinished"
_FORMAT_1_CLOSURES = ("pool", "pair")
_DAMAGE = (AttributeError, KeyError, TypeError, ValueError)


def grid_of(manifest: dict[str, Any]) -> list[Point]:
    closures = manifest.get("closures", _FORMAT_1_CLOSURES)
    return [Point.from_settings(settings, closures) for settings in manifest["points"]]


def _name(point: Point) -> tuple[str, int]:
    """A hash of all that decides a replicate, and their number."""
    settings = point.given()
    replicates = settings.pop("replicates", 0)
    return _digest(settings), replicates


def _digest(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:20]


def _by_name(paths: Iterable[Path]) -> dict[str, dict[int, Path]]:
    """Those that are named for a point, by its hash and its number of replicates."""
    found: dict[str, dict[int, Path]] = defaultdict(dict)
    for path in paths:
        if match := re.fullmatch(r"([0-9a-f]{20})-(\d+)", path.stem):
            found[match[1]][int(match[2])] = path
    return found


class Stored(NamedTuple):
    """A point's file."""

    comparison: Comparison
    versions: dict[str, str]
    format_version: int

    @property
    def ended_too_soon(self) -> bool:
        """Whether it lost replicates to the rule, before format 3, that a free place ends a run."""
        simulated = self.comparison.answers.get(SIMULATION)
        lost = simulated and simulated.number("lost")
        return bool(
            self.format_version < 3 and self.comparison.point.model.allows_takeover and lost
        )

    def without_old_refusals(self) -> "Stored":
        """This version may solve what an earlier one could not."""
        if self.versions == versions() and self.format_version == strict_json.FORMAT_VERSION:
            return self
        answers = {s: a for s, a in self.comparison.answers.items() if a.status != "no_answer"}
        return self._replace(comparison=replace(self.comparison, answers=answers))

    @property
    def is_repeatable(self) -> bool:
        """Whether its replicates are those that a fresh run would make now."""
        return random_stream(self.versions) == random_stream(versions())

    def helps(self, point: Point) -> bool:
        """Whether it has the simulation of `point`, or replicates to build that on."""
        own = self.comparison
        return own.point.plan == point.plan or bool(own.records and self.is_repeatable)

    def answering(self, point: Point) -> Comparison | None:
        """Its answers to `point`, if it has them all."""
        found = self.nearest(point)
        return found if found and found.point == point else None

    def nearest(self, point: Point) -> Comparison | None:
        """What it has of the sources that `point` asks for, with its own number of replicates."""
        own, answers = self.comparison.point, self.comparison.answers
        closures = tuple(closure for closure in point.closures if closure in answers)
        sources = (*closures, SIMULATION) if own.plan else closures
        found = Comparison(replace(own, closures=closures), {s: answers[s] for s in sources})
        return found if sources else None


def _read(file: Path) -> Stored | None:
    """A file that is damaged, or is not ours, simply holds no finished point."""
    try:
        record = strict_json.read(file)
        point = Point.from_settings(record["settings"], None)
        answers = {answer["source"]: restored_answer(answer) for answer in record["answers"]}
        if point.plan and SIMULATION not in answers:
            return None
        comparison = Comparison(point, answers, records=record.get("replicates", []))
        return Stored(comparison, record["versions"], record["format_version"])
    except _DAMAGE:
        return None


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path, self._points = path, path / "points"

    def stamp(self) -> tuple[int, int] | None:
        """Changes whenever the manifest is written."""
        if not (self.path / MANIFEST).exists():
            return None
        status = (self.path / MANIFEST).stat()
        return status.st_ino, status.st_mtime_ns

    def stored_seed(self) -> int | None:
        """The seed of the sweep begun here, or None if a new one would overwrite nobody's file."""
        if self._points.exists() and not self._points.is_dir():
            raise self.refusal("its file 'points' is in the way")
        self._check_shared()
        try:
            if (self.path / MANIFEST).exists():
                return int(strict_json.read(self.path / MANIFEST)["seed"])
        except _DAMAGE as error:
            raise self.refusal(f"its {MANIFEST} is unusable: {error}") from None
        for name in (RESULTS, SUMMARY, PLOT):
            if (self.path / name).exists():
                raise self.refusal(f"its {name} is not a sweep's, and would be overwritten")
        return None

    def _check_shared(self) -> None:
        """Refuse at once what another user's files would stop only after some work."""
        if self._points.is_dir():
            check_writable("out", self._points, folder=True)
        if (self.path / MANIFEST).exists() and (status := self.path.stat()).st_mode & stat.S_ISVTX:
            owners = 0, status.st_uid, (self.path / MANIFEST).stat().st_uid
            if os.geteuid() not in owners:
                raise self.refusal("its sticky bit keeps another user's files from being replaced")

    def uses_its_seed(self) -> bool:
        """Whether anything was simulated here, or is about to be."""
        planned = any(
            point.get("seed") for point in strict_json.read(self.path / MANIFEST)["points"]
        )
        return planned or any(any(replicates) for replicates in self._index().values())

    def refusal(self, reason: str) -> ValueError:
        return ValueError(f"out must be a folder free for this sweep, got '{self.path}': {reason}")

    def begin(self, points: Sequence[Point], seed: int, command: str | None) -> None:
        """Record the grid before any point runs, so that a drawn seed survives a crash."""
        grid = {"closures": points[0].closures, "points": [point.given() for point in points]}
        manifest = strict_json.dumps({**strict_json.provenance(command, seed), **grid})
        write_atomically(self.path / MANIFEST, manifest)
        make_subfolder(self._points)
        for folder in (self.path, self._points):
            remove_leftovers(folder)

    def store(self, comparison: Comparison, earlier: Stored | None) -> None:
        """Answers that were not asked for this time stay, and so do the simulation's versions."""
        point, answers, origin = comparison.point, comparison.answers, versions()
        if earlier and earlier.comparison.point.plan == point.plan:
            answers, origin = earlier.comparison.answers | answers, earlier.versions
        record = {
            "versions": origin,
            "settings": point.given(),
            "answers": list(map(stored_answer, answers.values())),
            "replicates": comparison.records,
        }
        digest, count = _name(point)
        file = self._points / f"{digest}-{count}.json"
        write_atomically(file, strict_json.dumps(record, indent=None))
        for replicates, path in self._checkpoints.get(digest, {}).items():
            if replicates <= count:
                shutil.rmtree(path, ignore_errors=True)

    def checkpoint(self, point: Point) -> FileMapping:
        """Where `point` keeps its finished replicates, with those of the largest earlier try."""
        digest, count = _name(point)
        tries = self._checkpoints.setdefault(digest, {})
        tries.setdefault(count, self._points / f"{digest}-{count}{_UNFINISHED}")
        path = max(tries.items(), key=lambda item: (item[1].exists(), item[0]))[1]
        # Other versions may draw other random numbers.
        origin = _digest(random_stream(versions()))
        return FileMapping(path, suffix=f".{origin[:8]}.npz")

    def has_checkpoint(self, point: Point) -> bool:
        return bool(point.plan and _name(point)[0] in self._checkpoints and self.checkpoint(point))

    @functools.cached_property
    def _checkpoints(self) -> dict[str, dict[int, Path]]:
        return _by_name(self._points.glob(f"*{_UNFINISHED}"))

    def lookup(self, points: Sequence[Point]) -> Iterator[tuple[int, Stored]]:
        """By index, what is stored of each point: itself, or else the most of its replicates."""
        files = self._index()
        for index, point in enumerate(points):
            digest, wanted = _name(point)
            choices = files.get(digest, {})
            for replicates in sorted(choices, key=lambda count: (count != wanted, -count)):
                stored = _read(choices[replicates])
                if stored and _name(stored.comparison.point) == (digest, replicates):
                    yield index, stored
                    break

    def _index(self) -> dict[str, dict[int, Path]]:
        every = list(self._points.glob("*.json"))
        files = _by_name(every)
        for file in every:
            if file.stem.isdecimal() and (stored := _read(file)):
                digest, replicates = _name(stored.comparison.point)
                files[digest].setdefault(replicates, file)
        return files
