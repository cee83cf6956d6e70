"""A folder that keeps the trials of contests as they finish.

Its one document is the command's JSON output so far, and the trials of every contest run there.
"""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from compare._files import strict_json
from compare._files.atomic import remove_leftovers, write_atomically
from compare._files.lock import BusyError, locked
from compare._files.versions import versions
from compare._study.rows import Row, csv_of, frame_of
from compare._sweeps.folder import CONTESTS, MANIFEST, RESULTS

_NO_LOCKS = "the folder's file system has no locks, so see to it that nothing else writes there"
_OTHER_VERSIONS = (
    "some stored trials are from other versions; they are kept, but a new folder need not give "
    "the same random numbers"
)


class ContestFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        #: What is stored, once the folder is `opened`. The seed is None if no trial is.
        self.trials: dict[str, Sequence[int]] = {}
        self.seed: int | None = None
        self.cautions: list[str] = []
        self._other_versions: list[dict[str, str]] = []

    def refusal(self, reason: str) -> ValueError:
        return ValueError(f"out must be a folder free for contests, got '{self.path}': {reason}")

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        """Become the folder's only writer, and read it."""
        self.path.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as held:
            try:
                if not held.enter_context(locked(self.path)):
                    self.cautions.append(_NO_LOCKS)
            except BusyError:
                raise self.refusal("another job is writing to it") from None
            self._read()
            remove_leftovers(self.path)
            yield

    def _read(self) -> None:
        if not (self.path / CONTESTS).exists():
            for name in (MANIFEST, RESULTS):
                if (self.path / name).exists():
                    raise self.refusal(f"its {name} is not a contest's")
            return
        try:
            stored = strict_json.read(self.path / CONTESTS)
            self.trials = dict(stored["trials"])
            self.seed = None if stored["seed"] is None else int(stored["seed"])
            origins = [*stored.get("other_versions", []), stored["versions"]]
        except (KeyError, TypeError, ValueError) as error:
            reason = f"it has no {error}" if isinstance(error, KeyError) else error
            raise self.refusal(f"its {CONTESTS} is unusable: {reason}") from None
        self._other_versions = [
            origin for origin in origins if self.trials and origin != versions()
        ]
        if self._other_versions:
            self.cautions.append(_OTHER_VERSIONS)

    def write(self, rows: list[Row], **document: Any) -> None:
        """`document` has the rest of the JSON output."""
        if self._other_versions:
            document["other_versions"] = self._other_versions
        document |= {"results": rows, "trials": self.trials}
        write_atomically(self.path / CONTESTS, strict_json.dumps(document, indent=None))
        write_atomically(self.path / RESULTS, csv_of(frame_of(rows)))
