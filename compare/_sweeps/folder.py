"""A sweep's folder: a manifest, and one file for each finished point."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from compare._files import strict_json
from compare._files.atomic import PARTIAL, write_atomically
from compare._files.versions import versions
from compare._points.answers import Answer
from compare._points.comparison import Comparison
from compare._points.point import Point


class SweepFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._manifest = path / "experiment.json"

    def manifest(self) -> dict[str, Any]:
        return strict_json.read(self._manifest)

    def points(self) -> list[Point]:
        return [Point.from_settings(settings) for settings in self.manifest()["points"]]

    def stored_seed(self) -> int | None:
        """The seed of the sweep begun here, or None if the folder is free for a new one."""
        try:
            if self._manifest.exists():
                return int(self.manifest()["seed"])
        except (KeyError, TypeError, ValueError) as error:
            raise self._refusal(f"its experiment.json is unusable: {error}") from None
        for other in sorted(self.path.iterdir()) if self.path.is_dir() else ():
            if not other.name.endswith((PARTIAL, ".DS_Store")):
                raise self._refusal(f"it holds other files, such as {other.name}")
        return None

    def check_holds_only(self, points: Sequence[Point], seed: int) -> None:
        """Refuse a folder in which a different sweep was begun."""
        stored_seed = self.stored_seed()
        if stored_seed is None:
            return
        stored, other = self.manifest()["points"], "it holds another experiment, with"
        if stored_seed != seed:
            raise self._refusal(f"{other} seed {stored_seed}, not {seed}")
        if len(stored) != len(points):
            raise self._refusal(f"{other} {len(stored)} points, not {len(points)}")
        for theirs, point in zip(stored, points, strict=True):
            for name, ours in point.settings().items():
                if theirs.get(name) != ours:
                    raise self._refusal(f"{other} {name} {theirs.get(name)}, not {ours}")

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(
            f"out must be a new folder or one that holds this sweep, got '{self.path}': {reason}"
        )

    def begin(self, points: Sequence[Point], seed: int, command: str | None) -> None:
        """Record the sweep before any point runs, so that a drawn seed survives a crash."""
        self.path.mkdir(parents=True, exist_ok=True)
        if not self._manifest.exists():
            provenance = strict_json.provenance(command, seed)
            settings = [point.settings() for point in points]
            write_atomically(self._manifest, strict_json.dumps({**provenance, "points": settings}))
        self.check_holds_only(points, seed)  # another process may have begun here meanwhile
        (self.path / "points").mkdir(exist_ok=True)
        for leftover in self.path.rglob(f".*{PARTIAL}"):
            leftover.unlink(missing_ok=True)

    def _point_file(self, index: int) -> Path:
        return self.path / "points" / f"{index:05d}.json"

    def store(self, index: int, comparison: Comparison) -> None:
        record = {
            "versions": versions(),
            "settings": comparison.point.settings(),
            "answers": [asdict(answer) for answer in comparison.answers.values()],
        }
        write_atomically(self._point_file(index), strict_json.dumps(record))

    def finished(self, points: Sequence[Point]) -> dict[int, Comparison]:
        """The stored points by index. One that is missing or damaged is simply not finished."""
        found = {}
        for index, point in enumerate(points):
            try:
                record = strict_json.read(self._point_file(index))
                answers = {answer["source"]: Answer(**answer) for answer in record["answers"]}
                if record["settings"] == point.settings():
                    found[index] = Comparison(point, answers)
            except (KeyError, TypeError, ValueError):
                continue
        return found
