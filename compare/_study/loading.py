"""Loading what a command or a folder stored."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from compare._study import migrate
from compare._study.answers import Answer, Note
from compare._study.contests import THEORIES, contest_of, models_of, theories_of, trials_answer
from compare._study.folder import Folder, Shelf
from compare._study.quantities import SIMULATION
from compare._study.question import Asked, truth
from compare._study.rows import Row, frame_of
from compare._study.table import Comparison, summaries, tidy
from meanfield import CLOSURES
from meanfield.model import check_contest


@dataclass(frozen=True, eq=False)
class Results:
    """Saved results.

    Attributes:
        frame: the rows of the command's CSV.
        summary: one row per model, with its parameters, run lengths, seed and headline numbers.
        provenance: `format_version`, `command`, `seed` and `versions`; for a folder also
            `unfinished`, the number of questions that failed or have yet to run in full, and
            `other_versions` if some answers were computed with others. An unfinished point is left
            out, or has the replicates and closures that are stored. An unfinished contest has
            that status, with the trials so far.

    Examples:
        >>> from compare import run_sweep
        >>> from meanfield import Model
        >>> _ = run_sweep([Model("asexual")], simulation=False, seed=1, out="saved")
        >>> saved = load_results("saved")
        >>> len(saved.summary), saved.provenance["seed"], saved.provenance["unfinished"]
        (1, 1, 0)
    """

    frame: pd.DataFrame
    summary: pd.DataFrame
    provenance: dict[str, Any]


def load_results(path: str | os.PathLike[str], *, everything: bool = False) -> Results:
    """Load what a command or a folder stored, in any release.

    Args:
        path: any command's JSON output, or a folder, finished or not.
        everything: of a folder, give every point, course or pair that it holds, each with the most
            replicates or trials that are stored. By default it gives what was asked there last.

    Examples:
        >>> from compare import run_sweep
        >>> from meanfield import Model
        >>> _ = run_sweep([Model("A", gamma=0.1)], simulation=False, out="theory")
        >>> load_results("theory").summary.pair_sexual_percent.round(1).item()
        72.0
    """
    try:
        if (source := Path(path)).is_dir():
            stored = _of_folder(Folder(source), truth("everything", everything))
            frame = stored["frame"]
        else:
            stored = migrate.output(source)
            frame = frame_of(stored["results"])
        origin = {key: stored[key] for key in ("format_version", "command", "seed", "versions")}
        origin |= {key: stored[key] for key in ("unfinished", "other_versions") if key in stored}
        return Results(frame, frame_of(stored["summary"]), origin)
    except migrate.DAMAGE as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(
            f"path must be the output of --format json or a study's folder, got '{path}': {reason}"
        ) from None


def _of_folder(folder: Folder, everything: bool) -> Row:
    manifest, found, unfinished = migrate.manifest(folder.path), [], 0
    kind, sources = manifest["kind"], tuple(manifest["sources"])
    every = [Asked(kind, settings, sources) for settings in manifest["questions"]]
    origins: Row = {}
    for asked in sorted(folder.everything(), key=_by_settings) if everything else every:
        shelf = folder.shelf(asked)
        if kind == "contest":  # an earlier folder also has the answers of those that do not apply
            row = asked.settings[0]
            fitting = theories_of(check_contest(*models_of(row)), row.get("shift_every"))
            own = (name for name in THEORIES if name in fitting or asked.key(name) in shelf)
            asked = asked._replace(sources=(*own, *[SIMULATION] * (SIMULATION in asked.sources)))
        is_simulated = bool(asked.settings[0][asked.size])
        # With the replicates that were asked for, or else with the most that it has.
        sizes = [asked] * (not everything) + sorted(_stored_sizes(asked, shelf), key=_by_settings)[
            ::-1
        ]
        is_whole = all(asked.key(source) in shelf for source in asked.sources)
        if is_simulated and (everything or kind != "contest"):
            asked = next((each for each in sizes if each.key(SIMULATION) in shelf), asked)
        if everything:
            stored = (name for name in (*CLOSURES, *THEORIES) if asked.key(name) in shelf)
            asked = asked._replace(sources=(*dict.fromkeys(stored), *[SIMULATION] * is_simulated))
        unfinished += not is_whole
        entries = {source: shelf.get(asked.key(source)) for source in asked.sources}
        origins |= {str(each["versions"]): each["versions"] for each in entries.values() if each}
        answers = {source: Answer.restored(each) for source, each in entries.items() if each}
        if asked.kind == "contest":
            answers = {s: answers.get(s) or _so_far(asked, shelf, s) for s in asked.sources}
        if answers and (SIMULATION in answers) == (SIMULATION in asked.sources):
            found.append(Comparison(asked._replace(sources=tuple(answers)), answers))
    others = [origin for origin in origins.values() if origin != manifest["versions"]]
    about = {"unfinished": unfinished} | ({"other_versions": others} if others else {})
    manifest.pop("other_versions", None)
    return manifest | about | {"frame": tidy(found), "summary": summaries(found)}


def _stored_sizes(asked: Asked, shelf: Shelf) -> Iterator[Asked]:
    """The same question with each number of replicates or trials that has an answer."""
    prefix = f"answer {SIMULATION} "
    for size in (int(key.removeprefix(prefix)) for key in shelf if key.startswith(prefix)):
        yield asked._replace(settings=[row | {asked.size: size} for row in asked.settings])


def _by_settings(asked: Asked) -> list[tuple[float, str]]:
    return [(x if isinstance(x, int | float) else 0, str(x)) for x in asked.settings[0].values()]


def _so_far(asked: Asked, shelf: Shelf, source: str) -> Answer:
    if source != SIMULATION:
        return Answer.refused(source, Note("unfinished", "not solved yet"), "unfinished")
    return trials_answer(contest_of(asked.settings[0]), shelf)
