"""Tables I and II of the paper beside the closures and the simulation."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from compare._files.rows import Row
from compare._points.answers import KINDS, SIMULATION, Answer, Floats, closure_answer, exact_answer
from compare._points.comparison import Comparison
from compare._points.evaluation import evaluate
from compare._points.point import Point, Progress
from compare._points.trust import trust_warnings
from compare._render.formats import MISSING, Block, Table
from compare._render.point_tables import cell, labelled, tail, total
from compare._render.words import model_name
from compare._sweeps.seeds import checked_seed
from compare.paper import TABLE_CASES, TableCase
from meanfield import Model, State, iterate

# Both are fitted to Table II: one individual in nine starts as a wild-type diploid.
SNAPSHOT_START = State(haploids=[8], strands=[2])
SNAPSHOT_STEPS = 5300

_LAST_M = 4
_CLOSE = 0.5  # points; the notes call a smaller difference agreement
_HEADINGS = {
    "published": "paper",
    "pool": "pool\nβ = inf",
    "snapshot": "snapshot\n(fitted)",
    "pair": "pair\nβ = 10",
    SIMULATION: "simulation\nβ = 10",
}


def as_in_the_paper(model: Model) -> Model:
    """The paper's equations take the survival probability as a step."""
    return dataclasses.replace(model, beta=math.inf)


def snapshot(model: Model) -> Answer:
    """The unconverged `pool` state that resembles Table II."""
    path = iterate(
        as_in_the_paper(model),
        closure="pool",
        steps=SNAPSHOT_STEPS,
        start=SNAPSHOT_START,
        record_every=SNAPSHOT_STEPS,
    )
    note = f"fitted: 1/9 wild-type diploids at the start, stopped after {SNAPSHOT_STEPS} steps"
    return exact_answer("snapshot", [path.asexual[-1], path.sexual[-1]], note=note)


def published(case: TableCase) -> Answer:
    answer = exact_answer("published", np.array([case.asexual, case.sexual], dtype=float) / 100)
    answer.scalars["sexual_percent"] = float(case.totals[1])
    return answer


def points(seed: int | None, **options: int) -> list[Point]:
    """The four cases. They share the seed, so `run` with it repeats any of them."""
    seed = checked_seed(seed)
    return [Point.of(case.model, seed=seed, simulation=True, **options) for case in TABLE_CASES]


def compute(
    points: Sequence[Point], workers: int | None, progress: Progress | None = None
) -> list[Comparison]:
    comparisons: list[Comparison] = []

    def report(fraction: float) -> None:
        if progress:
            progress((len(comparisons) + fraction) / len(points))

    for case, point in zip(TABLE_CASES, points, strict=True):
        ours = evaluate(point, workers, report).answers
        answers = [published(case), closure_answer(as_in_the_paper(case.model), "pool")]
        answers += [snapshot(case.model)] if case.table == "II" else []
        answers += [ours["pair"], ours[SIMULATION]]
        comparisons.append(Comparison(point, {answer.source: answer for answer in answers}))
    return comparisons


def rows(comparisons: Sequence[Comparison]) -> tuple[list[Row], list[Row]]:
    """The tidy rows, and the summary."""
    results, summary = [], []
    for case, comparison in zip(TABLE_CASES, comparisons, strict=True):
        summary.append({"table": case.table, **comparison.summary(), "pool_beta": math.inf})
        for row in comparison.rows():
            beta = row["beta"] if row["source"] in ("pair", SIMULATION) else math.inf
            results.append({"table": case.table, **row, "beta": beta})
    return results, summary


def blocks(comparisons: Sequence[Comparison]) -> list[Block]:
    blocks: list[Block] = []
    for case, comparison in zip(TABLE_CASES, comparisons, strict=True):
        blocks += [_table(case, comparison), _verdict(comparison)]
    settings = comparisons[0].point.settings()
    blocks.append(
        "pool is the fixed point of the paper's equations, and pair that of the simulation's limit "
        "as N → ∞. The snapshot is pool before it settles; its start (1/9 wild-type diploids) and "
        f"its stop ({SNAPSHOT_STEPS} steps) are fitted to Table II. Simulation: "
        f"N = {settings['population']:,}, replicates = {settings['replicates']}, seed = "
        f"{settings['seed']}; ± is the standard error between replicates, rounded up."
    )
    return blocks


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
    name = model_name(case.model, "gamma")
    if case.model.sigma:
        name += f", σ/Γ = {case.model.sigma / case.model.gamma:g}"
    header = ["", "m", *(_HEADINGS[source] for source in comparison.answers)]
    return Table(f"Table {case.table}: {name} (% of the population)", header, sections)


def _verdict(comparison: Comparison) -> str:
    """What agrees and what does not, from the largest differences between cells."""
    answers = comparison.answers

    def against(name: str, ours: Floats, theirs: Floats) -> str:
        gap = abs(ours[..., : theirs.shape[-1]] - theirs).max()
        close = f"agrees within {math.ceil(10 * gap) / 10:.1f}"
        return f"{name} {close if gap <= _CLOSE else f'is off by up to {gap:.1f}'}"

    def asexual_shape(source: str) -> Floats:
        return np.array(answers[source].cells["percent_of_kind"][0], dtype=float)

    paper = answers["published"].percent
    findings = [
        against("pool", answers["pool"].percent, paper),
        against("its asexual shape", asexual_shape("pool"), asexual_shape("published")),
    ]
    if "snapshot" in answers:
        findings.append(against("the fitted snapshot", answers["snapshot"].percent, paper))
    text = f"Against the paper, in points: {'; '.join(findings)}."
    simulated = answers[SIMULATION]
    if simulated.cells:
        findings = [against(c, answers[c].percent, simulated.percent) for c in ("pool", "pair")]
        text += f" Against the simulation: {'; '.join(findings)}"
        point = comparison.point
        reasons = trust_warnings(point.model, population=point.population)
        text += f" ({reasons[0].partition(';')[0]})." if reasons else "."
    return f"{text} Warning: {simulated.note}." if simulated.note else text
