"""Answers and comparisons in words."""

from collections.abc import Iterable

from compare._study.answers import Answer
from compare._study.quantities import SIMULATION
from compare._study.table import Comparison
from compare._text.formats import MISSING, number, shown, with_error
from compare._text.words import by_case, name_of, said_once


def gaps_of(comparison: Comparison) -> list[str]:
    """Why the sources without a distribution have none."""
    return said_once((a.source, a.note) for a in comparison.answers.values() if not a.cells)


def warnings_of(comparison: Comparison) -> list[str]:
    """The reasons to doubt the answers that there are."""
    notes = said_once((a.source, a.note) for a in comparison.answers.values() if a.cells)
    return notes + [doubt.warning() for doubt in comparison.doubts()]


def troubled_runs(comparisons: Iterable[Comparison]) -> list[str]:
    """What went wrong in the simulations that drifted or lost replicates."""
    return by_case(
        (name_of(run.point.settings()), run.answers[SIMULATION].note)
        for run in comparisons
        if run.point.plan and run.status != "ok"
    )


def cell(answer: Answer, kind: int, m: int) -> str:
    if not answer.cells:
        return MISSING
    errors = answer.cells.get("stderr")
    return with_error(answer.cells["percent"][kind][m], errors[kind][m] if errors else None)


def tail(answer: Answer, kind: int, beyond: int) -> str:
    """All the weight above m = `beyond`. Its error does not follow from those of its cells."""
    return number(answer.percent[kind, beyond + 1 :].sum()) if answer.cells else MISSING


def total(answer: Answer, kind: int) -> str:
    if not answer.cells:
        return MISSING
    return with_error(answer.percent[kind].sum(), answer.number("sexual_percent_stderr"))


def headline(answer: Answer, name: str, decimals: int | None, record: int = -1) -> str:
    """One quantity, with its error if it has one."""
    value = answer.get(name, record)
    unanswered = isinstance(value, str) and not answer.cells
    return (
        MISSING if unanswered else shown(value, answer.number(f"{name}_stderr", record), decimals)
    )


def labelled(label: str, rows: list[list[str]]) -> list[list[str]]:
    """`rows` behind a column that has `label` at its top."""
    return [["" if index else label, *row] for index, row in enumerate(rows)]
