"""The tables of one point."""

import numpy as np

from compare._points.answers import KINDS, SIMULATION, Answer
from compare._points.comparison import Comparison
from compare._render.formats import MISSING, Block, Table, number, with_error
from compare._render.words import model_name, plan_in_words, source_name

_VISIBLE = 0.005  # percent


def cell(answer: Answer, kind: int, m: int) -> str:
    """One cell of a distribution, with its error if it has one."""
    if not answer.cells:
        return MISSING
    error = answer.cells["stderr"][kind][m] if "stderr" in answer.cells else None
    return with_error(answer.cells["percent"][kind][m], error)


def tail(answer: Answer, kind: int, beyond: int) -> str:
    """All the weight above m = `beyond`. Errors are summed, which bounds the tail's own."""
    if not answer.cells:
        return MISSING
    error = None
    if "stderr" in answer.cells:
        error = float(np.array(answer.cells["stderr"])[kind, beyond + 1 :].sum())
    return with_error(answer.percent[kind, beyond + 1 :].sum(), error)


def total(answer: Answer, kind: int) -> str:
    if not answer.cells:
        return MISSING
    return with_error(answer.percent[kind].sum(), answer.number("sexual_percent_stderr"))


def headline(answer: Answer, name: str, decimals: int) -> str:
    return with_error(answer.number(name), answer.number(f"{name}_stderr"), decimals)


def comparison_blocks(comparison: Comparison) -> list[Block]:
    """What `run` prints."""
    blocks: list[Block] = [_distribution(comparison), _headlines(comparison)]
    if comparison.plan:
        blocks.append(
            f"Simulation: {plan_in_words(comparison.plan)} ± is the standard error between "
            "replicates, z a closure's excess over the simulation in standard errors, and the "
            "distance their total variation."
        )
    return blocks


def _distribution(comparison: Comparison) -> Table:
    model, answers = comparison.point.model, list(comparison.answers.values())
    answered = [answer.source for answer in answers if answer.cells]
    scored = answered[:-1] if SIMULATION in answered else []  # the simulation comes last
    visible = [answer.percent.max(axis=0) >= _VISIBLE for answer in answers if answer.cells]
    last = max((int(np.flatnonzero(shown)[-1]) for shown in visible), default=0)

    def score(closure: str, kind: int, m: int) -> str:
        z = comparison.z(closure, kind, m)
        return MISSING if z is None else f"{z:+.1f}" if abs(z) < 1e4 else f"{z:+.0e}"

    sections = []
    for kind in range(1 if model.strategy == "asexual" else 2):
        rows = [
            [str(m), *(cell(a, kind, m) for a in answers), *(score(c, kind, m) for c in scored)]
            for m in range(last + 1)
        ]
        blank = [""] * len(scored)
        if last < model.loci:
            rows.append([f">{last}", *(tail(answer, kind, last) for answer in answers), *blank])
        rows.append(["total", *(total(answer, kind) for answer in answers), *blank])
        sections.append(labelled(KINDS[kind], rows))
    header = [
        "",
        "m",
        *map(source_name, comparison.answers),
        *(f"z {closure}" for closure in scored),
    ]
    return Table(f"{model_name(model)} (% of the population)", header, sections)


def labelled(label: str, rows: list[list[str]]) -> list[list[str]]:
    """`rows` behind a column that has `label` at its top."""
    return [["" if index else label, *row] for index, row in enumerate(rows)]


def _headlines(comparison: Comparison) -> Table:
    answers = comparison.answers.values()

    def row(label: str, name: str, decimals: int) -> list[str]:
        return [label, *(headline(answer, name, decimals) for answer in answers)]

    def steps(time: float | None) -> str:
        return MISSING if time is None else f"{time:,.6g}"

    rows = [
        row("sexual share, %", "sexual_percent", 2),
        row("⟨m⟩_a", "mean_m_asexual", 3),
        row("⟨m⟩_s", "mean_m_sexual", 3),
        ["stability", *(str(answer.scalars.get("stability", MISSING)) for answer in answers)],
        ["relaxation time, steps", *(steps(a.number("relaxation_time")) for a in answers)],
    ]
    if any(answer.number("diversity_asexual") is not None for answer in answers):
        rows.append(row("loci apart, two asexuals", "diversity_asexual", 2))
        rows.append(row("variance of ⟨m⟩_a in time", "mean_m_asexual_variance", 4))
    if comparison.point.plan:
        distances = (comparison.total_variation(source) for source in comparison.answers)
        rows.append(["distance from simulation", *(number(d, 4) for d in distances)])
        rows.append(row("loci apart, any two strands", "diversity", 2))
        if comparison.point.model.allows_takeover:
            rows.append(row("takeovers, % of replicates", "takeover_percent", 0))
            rows.append(row("mean steps to a takeover", "takeover_time", 0))
    return Table("Summary", ["", *map(source_name, comparison.answers)], [rows])
