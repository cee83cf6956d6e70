"""Files and folders of formats 1 to 4, in today's form. Nothing else looks at a format's version.

An earlier folder's files are read where they lie and never changed, so a migration that is killed
loses nothing. `compare/__init__.py` has the names under which `Results` were pickled.
"""

import contextlib
import hashlib
import json
from pathlib import Path

import numpy as np

from compare._study.answers import Answer, Note, Verdict
from compare._study.contests import THEORIES
from compare._study.quantities import OF_A_CONTEST, SIMULATION, SOURCES
from compare._study.question import RULE_DEFAULTS, Asked, given
from compare._study.rows import FORMAT_VERSION, Row, from_json
from compare._study.steady import PARAMETERS, RUN_OPTIONS
from meanfield import Model
from montecarlo._migrate import earlier_checkpoint, earlier_entries, same_random_numbers

MANIFEST = "experiment.json"
#: What reading a damaged file can raise.
DAMAGE = (AttributeError, LookupError, OSError, TypeError, ValueError)

_CONTESTS = "contests.json"  # in format 4, all of a folder of contests
_NUMBERS = [quantity.name + suffix for quantity in OF_A_CONTEST for suffix in quantity.suffixes]


def usable(entries: Row, origin: Row) -> Row:
    """Records of other random numbers cannot be built on, but the answers they gave still stand."""
    same = same_random_numbers(origin)
    return {key: entry for key, entry in entries.items() if same or key.startswith("answer")}


def output(path: Path) -> Row:
    """A command's JSON."""
    document = from_json(path.read_bytes())
    if document["format_version"] < FORMAT_VERSION:
        document["results"] = list(map(_completed, document["results"]))
        document["summary"] = [_with_codes(_completed(row)) for row in document["summary"]]
    return document


def _completed(row: Row) -> Row:
    """With the rules and the run options that its release did not have yet."""
    if "loci" not in row or "mutants" in row:
        return row
    has_plan = "steps" in row and "epoch" not in row
    added = RULE_DEFAULTS | dict.fromkeys(RUN_OPTIONS * has_plan)
    return row | {name: value for name, value in added.items() if name not in row}


def _with_codes(summary: Row) -> Row:
    """Up to format 3, only the words of its warnings told which source had a note."""
    warnings = f" | {summary.get('warnings')}"
    sources = (s for s in SOURCES if f"{s}_sexual_percent" in summary and "warnings" in summary)
    codes = {f"{s}_note_codes": "unnamed" * (f" | {s}: " in warnings) for s in sources}
    return summary | {name: code for name, code in codes.items() if name not in summary}


def manifest(folder: Path) -> Row:
    """What was asked there last. It raises FileNotFoundError if nothing was."""
    if not (folder / MANIFEST).exists() and (folder / _CONTESTS).exists():
        stored = from_json((folder / _CONTESTS).read_bytes())
        every = [asked for asked, _ in _contests(stored)]
        simulated = bool(stored["trials"])
    elif (stored := from_json((folder / MANIFEST).read_bytes()))["format_version"] < FORMAT_VERSION:
        every = [_point(row, stored.get("closures", ["pool", "pair"])) for row in stored["points"]]
        names = (file.stem for file in folder.glob("points/*.json"))
        simulated = SIMULATION in every[0].sources or not all(n.endswith("-0") for n in names)
    else:
        return stored
    about = {"kind": every[0].kind, "sources": every[0].sources, "simulated": simulated}
    return stored | about | {"questions": [asked.settings for asked in every]}


def shelves(folder: Path) -> dict[str, Row]:
    """By their names today, the entries of a folder's earlier files. Damaged ones hold nothing."""
    found: dict[str, Row] = {}

    def add(asked: Asked, origin: Row, entries: Row) -> None:
        found.setdefault(asked.name, {}).update(usable(entries, origin), asked=asked)

    for file in sorted(folder.glob("points/*.json"), key=lambda file: file.stat().st_mtime):
        with contextlib.suppress(*DAMAGE):
            stored = from_json(file.read_bytes())
            asked = _point(stored["settings"], [])
            rule = stored["settings"].get("engine")
            entries = earlier_entries(stored.get("replicates", []), rule)
            for answer in map(_answer, stored["answers"]):
                entries[asked.key(answer.source)] = answer.stored() | _origin(stored, answer)
            add(asked, stored["versions"], entries)
    with contextlib.suppress(*DAMAGE):
        stored = from_json((folder / _CONTESTS).read_bytes())
        for asked, answers in _contests(stored):
            # Its errors took the trials for independent, and nobody had checked the resident.
            origin = {"versions": stored["versions"], "redo": True}
            entries = {asked.key(answer.source): answer.stored() | origin for answer in answers}
            add(asked, stored["versions"], entries)
    with contextlib.suppress(*DAMAGE):
        stored = from_json((folder / MANIFEST).read_bytes())
        for row in stored["points"] if any(folder.glob("points/*.unfinished")) else ():
            for file in folder.glob(f"points/{_earlier_name(row)}-*.unfinished/*.npz"):
                entries = earlier_checkpoint(file.name.partition(".")[0], file.read_bytes())
                add(_point(row, []), stored["versions"], entries)
    return found


def among_shelves(asked: Asked) -> str:
    """Its name there. No run lengthened itself then, so only a precision had a ceiling."""
    rows = [row if row.get("precision") else row | {"max_events": None} for row in asked.settings]
    return asked._replace(settings=rows).name


def entries_of(earlier: dict[str, Row], asked: Asked) -> Row:
    """From `shelves`, without the answers that drifted if this run would go on."""
    entries = earlier.get(name := among_shelves(asked), {})
    if name == asked.name:
        return entries
    answers = {key: Answer.restored(entries[key]) for key in entries if key.startswith("answer")}
    drifted = [key for key, a in answers.items() if a.status == "drifting" or "settled" in a.note]
    return {key: entry for key, entry in entries.items() if key not in drifted}


def trials(folder: Path) -> Row:
    """Those of every contest in a folder of format 4, under keys that still find them."""
    with contextlib.suppress(*DAMAGE):
        stored = from_json((folder / _CONTESTS).read_bytes())
        return dict(stored["trials"]) if same_random_numbers(stored["versions"]) else {}
    return {}


def _earlier_name(settings: Row) -> str:
    deciding = {name: value for name, value in given(settings).items() if name != "replicates"}
    return hashlib.sha256(json.dumps(deciding, sort_keys=True).encode()).hexdigest()[:20]


def _origin(stored: Row, answer: Answer) -> Row:
    """Before format 3 a free place ended a run after its takeover, so such a run is done again."""
    lost = stored["format_version"] < 3 and answer.get("lost")
    redo = bool(lost and Model.from_row(stored["settings"]).allows_takeover)
    return {"versions": stored["versions"], "redo": redo or answer.source != SIMULATION}


def _point(settings: Row, closures: list[str]) -> Asked:
    row: Row = dict.fromkeys((*PARAMETERS, "population", *RUN_OPTIONS)) | RULE_DEFAULTS | settings
    row["engine"] = row["engine"] and row["engine"].rpartition(" #")[0]  # it had a hash of its code
    return Asked("steady", [row], (*closures, *[SIMULATION] * (row["steps"] is not None)))


def _answer(stored: Row) -> Answer:
    """Up to format 3 it had one note in words, and then a code with its numbers for each."""
    notes = [Note("unnamed", stored["note"])] if stored.get("note") else []
    for note in stored.get("notes", []):
        code, text = note["code"], note["text"]
        notes.append(Note(code, text) if text else Note.of(code, **note["numbers"]))
    verdict = Verdict(stored["status"], tuple(notes))
    return Answer.steady(stored["source"], verdict, stored["cells"] | stored["scalars"])


def _contests(stored: Row) -> list[tuple[Asked, list[Answer]]]:
    """Each contest that ran last, with its finished answers."""
    found: dict[str, tuple[Asked, list[Answer]]] = {}
    for row in map(dict, stored["results"]):
        source, status, words, codes = map(row.pop, ("source", "status", "note", "note_codes"))
        values = {name: np.array([row.pop(name)], float) for name in _NUMBERS if name in row}
        asked = Asked("contest", [row], THEORIES + (SIMULATION,) * bool(row["trials"]))
        answers = found.setdefault(asked.name, (asked, []))[1]
        if status != "unfinished":
            verdict = Verdict(status, (Note(codes, words),) if words else ())
            answers.append(Answer(source, [verdict], values))
    return list(found.values())
