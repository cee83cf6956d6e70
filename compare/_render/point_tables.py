"""The tables of one point."""

from collections.abc import Collection

import numpy as np

from compare._render.formats import MISSING, Block, Table, beside, number, score, shown, with_error
from compare._render.words import plan_in_words, point_name, source_name
from compare._study.answers import Answer
from compare._study.quantities import KINDS, SIMULATION, Quantity, quantities
from compare._study.table import Comparison

_VISIBLE = 0.005  # percent
_LEGEND = {
    "±": "± is the standard error between replicates.",
    "takeovers": "For the share of takeovers it is a binomial error, which is never zero.",
    "z\n": "z is a closure's excess over the simulation, in standard errors.",
    "distance": "The distance is the total variation between two distributions, from 0 to 1.",
}


def cell(answer: Answer, kind: int, m: int, simulated: Answer | None = None) -> str:
    """One cell of a distribution: with its error, or with the digits that `simulated` resolves."""
    if not answer.cells:
        return MISSING
    value = answer.cells["percent"][kind][m]
    if "stderr" in answer.cells:
        return with_error(value, answer.cells["stderr"][kind][m])
    if simulated and "stderr" in simulated.cells:
        mean, error = (simulated.cells[name][kind][m] for name in ("percent", "stderr"))
        return beside(value, mean, error)
    return number(value)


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


def comparison_blocks(comparison: Comparison, show: Collection[str] = ()) -> list[Block]:
    """What `run` prints, but for its gaps and warnings."""
    subject = point_name(comparison.point)
    tables = [_distribution(comparison, subject), _headlines(comparison, subject, show)]
    blocks: list[Block] = [table for table in tables if len(table.header) > table.labels]
    if comparison.plan:
        texts = {text for table in tables for row in (table.header, *table.rows) for text in row}
        legend = [said for sign, said in _LEGEND.items() if any(sign in text for text in texts)]
        blocks.append(" ".join([f"Simulation: {plan_in_words(comparison.plan)}", *legend]))
    return blocks


def _distribution(comparison: Comparison, subject: str) -> Table:
    model, simulated = comparison.point.model, comparison.answers.get(SIMULATION)
    answers = [answer for answer in comparison.judged.values() if answer.cells]
    closures = [answer for answer in answers if answer is not simulated]
    visible = [answer.percent.max(axis=0) >= _VISIBLE for answer in answers]
    last = max((int(np.flatnonzero(shown)[-1]) for shown in visible), default=0)
    blank = [""] * len(closures)
    sections = []
    for kind in range(1 if model.strategy == "asexual" else 2):
        rows = [[KINDS[kind], *(total(answer, kind) for answer in answers), *blank]]
        for m in range(last + 1):
            scores = (score(a.cells["z"][kind][m] if "z" in a.cells else None) for a in closures)
            rows.append([f"m = {m}", *(cell(a, kind, m, simulated) for a in answers), *scores])
        if last < model.loci:
            rows.append([f"m > {last}", *(tail(answer, kind, last) for answer in answers), *blank])
        sections.append(rows)
    header = ["", *(source_name(a.source) for a in answers), *(f"z\n{a.source}" for a in closures)]
    return Table(f"{subject} (% of the population with m expressed mutations)", header, sections)


def labelled(label: str, rows: list[list[str]]) -> list[list[str]]:
    """`rows` behind a column that has `label` at its top."""
    return [["" if index else label, *row] for index, row in enumerate(rows)]


def _headlines(comparison: Comparison, subject: str, show: Collection[str]) -> Table:
    answers = comparison.judged.values()

    def is_shown(quantity: Quantity) -> bool:
        own = (answer for answer in answers if answer.source in quantity.shown_with)
        cells = {headline(answer, quantity.name, quantity.decimals) for answer in own}
        return quantity.name in show or bool(cells - {MISSING})

    rows = [
        [quantity.label, *(headline(a, quantity.name, quantity.decimals) for a in answers)]
        for quantity in filter(is_shown, quantities(in_time=False))
    ]
    if any(answer.cells and answer.note for answer in answers):
        rows.append(["status", *map(_status, answers)])
    header = ["", *map(source_name, comparison.answers)]
    return Table(f"Summary of {subject}", header, [rows], aligned=False)


def _status(answer: Answer) -> str:
    if not answer.cells:
        return MISSING
    return "caveat" if answer.note and answer.status == "ok" else answer.status.replace("_", " ")
