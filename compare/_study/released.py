"""What earlier releases wrote, apart from the code that computes it today."""

import functools
from collections.abc import Iterable
from typing import Any

from compare._study.answers import Answer, Verdict
from compare._study.notes import WITHOUT_RULE, Note
from compare._study.quantities import CELLS
from compare._study.rows import Row

_MODEL = """strategy hereditary gamma sigma beta mu loci dominance survival_curve crossover cuts
    parthenogenesis offspring mitosis activation_curve cost population"""
_PLAN = "replicates burn_in transient steps seed conversion_steps precision max_events"
_EPOCH = "steps shift conversion replicates seed epoch time"
_CLOSURE = "sexual_percent mean_m_asexual mean_m_sexual"
_TAKEOVERS = "takeover_percent takeover_percent_stderr takeover_time takeover_time_stderr"


def _of(sources: str, names: str) -> str:
    return " ".join(f"{source}_{name}" for source in sources.split() for name in names.split())


#: The releases that draw the same random numbers. One that does too must be added.
_ONE_STREAM = ("0.2.0", "0.3.0", "0.4.0")
#: The columns of format 3, which keep their places. All later ones follow them.
_COLUMNS = {
    "rows": f"""{_MODEL} {_PLAN} source kind m percent stderr percent_of_kind stderr_of_kind z
        total_variation sexual_percent sexual_percent_stderr status note {_TAKEOVERS} mean_m
        mean_m_stderr""",
    "course": f"""{_MODEL} {_EPOCH} source kind m percent stderr sd percent_of_kind stderr_of_kind z
        total_variation sexual_percent sexual_percent_stderr sexual_percent_sd running
        takeover_percent takeover_percent_stderr status note mean_m mean_m_stderr mean_m_sd""",
    "summary": f"""table {_MODEL} {_PLAN} status
        {_of("pool pair", f"{_CLOSURE} stability relaxation_time total_variation")}
        {_of("finite", f"{_CLOSURE} stability relaxation_time diversity_asexual")}
        finite_mean_m_asexual_variance finite_total_variation
        {_of("montecarlo", " ".join(f"{n} {n}_stderr" for n in f"{_CLOSURE} diversity".split()))}
        {_of("montecarlo", f"completed lost {_TAKEOVERS}")} warnings command pool_beta""",
    "epochs": f"""{_MODEL} {_EPOCH}
        {_of("pool pair finite", f"status total_variation {_CLOSURE} largest_total_variation")}
        {_of("montecarlo", "status sexual_percent sexual_percent_stderr sexual_percent_sd running")}
        {_of("montecarlo", "takeover_percent takeover_percent_stderr mean_m_asexual mean_m_sexual")}
        {_of("montecarlo_mean_m", "asexual_stderr sexual_stderr asexual_sd sexual_sd")}""",
}


def in_released_order(names: Iterable[str], table: str) -> list[str]:
    places = _places(table)
    return sorted(names, key=lambda name: places.get(name, len(places)))


def is_new(name: str, table: str) -> bool:
    return name not in _places(table)


@functools.cache
def _places(table: str) -> dict[str, int]:
    return {name: place for place, name in enumerate(_COLUMNS[table].split())}


def random_stream(versions: Row) -> list[Any]:
    """What a replicate's random numbers depend on. Checkpoints are named by it."""
    return [
        versions | {"sexevo": "0.3.0"} if versions.get("sexevo") in _ONE_STREAM else versions,
        3,
    ]


def stored_answer(answer: Answer) -> Row:
    """A steady state's, fit for JSON."""
    return {
        "source": answer.source,
        "status": answer.status,
        "notes": [vars(note) for note in answer.verdicts[-1].notes],
        "cells": answer.cells,
        "scalars": {name: answer.get(name) for name in answer.values if name not in CELLS},
    }


def restored_answer(stored: Row) -> Answer:
    """Up to format 3, an answer had one `note`, in words."""
    source, words = stored["source"], stored.get("note")
    notes = [Note("unnamed", source, text=words)] if words else []
    notes += [Note(**note) for note in stored.get("notes", [])]
    verdict = Verdict(stored["status"], tuple(notes))
    _ = verdict.note  # what cannot be put in words is damaged, and raises
    return Answer.steady(source, verdict, stored["cells"] | stored["scalars"])


def lacks_the_load(answers: Iterable[Answer], records: Iterable[Any]) -> bool:
    """Whether some of a stored point is from before format 4, which added that and more."""
    own = (answer for answer in answers if answer.cells and answer.source != "pool")
    old = (isinstance(record, dict) and not record.get("sums") for record in records)
    return any("heterozygosity" not in answer.values for answer in own) or any(old)


def has_note(summary: Any, source: str) -> Any:
    """In which rows of a summary's frame `source` has a note. Up to format 3, only words told."""
    if f"{source}_note_codes" in summary:
        return summary[f"{source}_note_codes"].map(
            lambda codes: isinstance(codes, str) and codes not in ("", WITHOUT_RULE)
        )
    words = summary.reindex(columns=["warnings"]).warnings.map(str)
    return (" | " + words).str.contains(f" | {source}: ", regex=False)
