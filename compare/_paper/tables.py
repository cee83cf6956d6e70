"""Tables I and II of the paper beside the closures and the simulation."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from compare._paper.snapshot import EXPLANATION, as_in_the_paper, snapshot
from compare._study.answers import Answer, Floats, Verdict, distribution
from compare._study.point import Point, Progress, checked_closures
from compare._study.quantities import KINDS, SIMULATION
from compare._study.released import in_released_order
from compare._study.rows import Row
from compare._study.sources import closure_answer
from compare._study.table import Comparison, tidy
from compare._study.trust import finite_size_doubts
from compare._study.wording import cell, labelled, tail, total
from compare._sweeps.executors import evaluate_each
from compare._sweeps.seeds import checked_seed
from compare._text.formats import MISSING, Block, Table
from compare._text.words import by_case, model_name, said_once
from compare.paper import TABLE_CASES, TableCase
from montecarlo import Seed

_LAST_M = 4
_CLOSE = 0.5  # points; the notes call a smaller difference agreement
_MEANINGS = {
    "pool": f"pool is the fixed point of the paper's equations. {EXPLANATION}",
    "pair": "pair is the simulation's limit as N → ∞.",
    "finite": "finite adds the wait for a mate and the kinship of mates at this N, with no fit.",
}
_HEADINGS = {
    "published": "paper",
    "pool": "pool\nβ = inf",
    "snapshot": "snapshot\n(fitted)",
    "pair": "pair\nβ = 10",
    "finite": "finite\nβ = 10",
    SIMULATION: "simulation\nβ = 10",
}


def published(case: TableCase) -> Answer:
    fractions = np.array([case.asexual, case.sexual], dtype=float) / 100
    values = distribution(fractions) | {"sexual_percent": float(case.totals[1])}
    return Answer.steady("published", Verdict(), values)


def points(seed: Seed, **options: Any) -> list[Point]:
    """The four cases. They share the seed, so `run` with it repeats any of them."""
    options |= {"seed": checked_seed(seed), "closures": checked_closures(options.get("closures"))}
    return [Point.of(case.model, **options) for case in TABLE_CASES]


def compute(
    points: Sequence[Point], workers: int | None, progress: Progress | None = None
) -> list[Comparison]:
    """`pool` is solved as in the paper, at β = inf, and the others at the simulation's β."""
    ours = [replace(p, closures=tuple(c for c in p.closures if c != "pool")) for p in points]
    comparisons = []
    for case, point, done in zip(
        TABLE_CASES, points, evaluate_each(ours, workers, progress), strict=True
    ):
        answers = [published(case)]
        if "pool" in point.closures:
            answers += [snapshot(case), closure_answer(as_in_the_paper(case.model), "pool")]
        comparisons.append(Comparison(point, {a.source: a for a in answers} | done.answers))
    return comparisons


def rows(comparisons: Sequence[Comparison]) -> tuple[pd.DataFrame, list[Row]]:
    """The tidy rows, and the summary."""
    frame, summary = tidy(comparisons), []
    frame.insert(0, "table", frame.strategy.map({c.model.strategy: c.table for c in TABLE_CASES}))
    frame.loc[frame.source.isin(("published", "pool", "snapshot")), "beta"] = math.inf
    for case, comparison in zip(TABLE_CASES, comparisons, strict=True):
        row = {"table": case.table, **comparison.summary()[0], "pool_beta": math.inf}
        summary.append({name: row[name] for name in in_released_order(row, "summary")})
    return frame, summary


def blocks(comparisons: Sequence[Comparison]) -> list[Block]:
    blocks: list[Block] = []
    for case, comparison in zip(TABLE_CASES, comparisons, strict=True):
        blocks += filter(None, (_table(case, comparison), _verdict(comparison)))
    point = comparisons[0].point
    settings = point.settings()
    goal = f", precision = {settings['precision']:g}" if settings["precision"] else ""
    simulation = (
        f"Simulation: N = {point.population:,}, replicates = {settings['replicates']}{goal}, "
        f"seed = {settings['seed']}; ± is the standard error between replicates."
    )
    blocks.append(" ".join([*(_MEANINGS[closure] for closure in point.closures), simulation]))
    return blocks


def reasons(comparisons: Sequence[Comparison]) -> dict[str, list[str]]:
    """The `gaps`, of the sources without an answer, and the `warnings` of the others."""

    def notes(*, answered: bool) -> Iterator[tuple[str, str]]:
        for case, comparison in zip(TABLE_CASES, comparisons, strict=True):
            ours = (comparison.answers[name] for name in (*comparison.point.closures, SIMULATION))
            said = said_once((a.source, a.note) for a in ours if bool(a.cells) == answered)
            yield from ((_name(case), reason) for reason in said)

    return {"gaps": by_case(notes(answered=False)), "warnings": by_case(notes(answered=True))}


def _table(case: TableCase, comparison: Comparison) -> Table:
    ours = [answer for answer in comparison.answers.values() if answer.source != "published"]
    sections = []
    for kind, printed in enumerate((case.asexual, case.sexual)):
        rows = [
            [str(m), str(value), *(cell(answer, kind, m) for answer in ours)]
            for m, value in enumerate(printed)
        ]
        rows.append([f">{_LAST_M}", MISSING, *(tail(answer, kind, _LAST_M) for answer in ours)])
        rows.append(["total", str(case.totals[kind]), *(total(answer, kind) for answer in ours)])
        sections.append(labelled(KINDS[kind], rows))
    header = ["", "m", *(_HEADINGS[source] for source in comparison.answers)]
    title = f"Beside the paper's Table {case.table}: {_name(case)} (% of the population)"
    return Table(title, header, sections)


def _name(case: TableCase) -> str:
    ratio = f", σ/Γ = {case.model.sigma / case.model.gamma:g}" if case.model.sigma else ""
    return model_name(case.model, "gamma") + ratio


def _verdict(comparison: Comparison) -> str:
    """What agrees and what does not, from the largest differences between cells."""
    answers = comparison.answers

    def against(name: str, ours: Floats, theirs: Floats) -> str:
        gap = abs(ours[..., : theirs.shape[-1]] - theirs).max()
        close = f"agrees within {math.ceil(10 * gap) / 10:.1f}"
        return f"{name} {close if gap <= _CLOSE else f'is off by up to {gap:.1f}'}"

    def asexual_shape(source: str) -> Floats:
        return np.array(answers[source].cells["percent_of_kind"][0], dtype=float)

    point, paper, simulated = comparison.point, answers["published"].percent, answers[SIMULATION]
    sentences = []
    if "pool" in answers:
        findings = [
            against("pool", answers["pool"].percent, paper),
            against("its asexual shape", asexual_shape("pool"), asexual_shape("published")),
            against("the fitted snapshot", answers["snapshot"].percent, paper),
        ]
        sentences.append(f"Against the paper, in points: {'; '.join(findings)}.")
    if simulated.cells and (answered := [name for name in point.closures if answers[name].cells]):
        found = {name: against(name, answers[name].percent, simulated.percent) for name in answered}
        if "pair" in found and (doubts := finite_size_doubts(point.model, point.population, found)):
            found["pair"] += f" ({str(doubts[0]).partition(';')[0]})"
        sentences.append(f"Against the simulation, in points: {'; '.join(found.values())}.")
    return " ".join(sentences)
