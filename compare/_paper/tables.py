"""Tables I and II of the paper beside the closures, the simulation and a snapshot.

The snapshot is what the authors may have run: their equations, with Eqs. 9 and 10 halved. Eqs. 7
and 8 begin with a ½ that turns strands into diploids. Eqs. 9 and 10 count strands and rightly lack
it, but the tables look as if they had it too. This is a fitted reconstruction, and no closure:
docs/findings.md weighs the evidence.
"""

import functools
import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from compare._paper.setups import as_in_the_paper
from compare._study.answers import Answer, Note, Verdict, distribution
from compare._study.quantities import KINDS, SIMULATION
from compare._study.question import checked_closures
from compare._study.rows import Row
from compare._study.steady import Point, closure_answer
from compare._study.study import answered
from compare._study.table import Comparison, summaries, tidy
from compare._study.trust import finite_size_doubts
from compare._text.formats import MISSING, Block, Table, with_error
from compare._text.words import model_name
from compare.paper import TABLE_CASES, TableCase
from meanfield import CLOSURES, Model, diploid_counts, homozygosity_kernel
from meanfield.model import Floats
from montecarlo._work.jobs import Progress


class Fit(NamedTuple):
    """All that was chosen to fit a table. Its two columns share it."""

    #: The share of diploids at the start. Everyone starts as the wild type.
    diploids: Fraction
    steps: int
    #: On Eqs. 9 and 10. A search against Table I found it.
    factor: float = 1 / 2

    @property
    def run(self) -> str:
        return f"{self.diploids} diploid, {self.steps:,} steps"


FITS = {"I": Fit(Fraction(1, 4), 16_600), "II": Fit(Fraction(1, 9), 5300)}

_PRINTED = 5  # classes of m
_CLOSE = 0.5  # points; the notes call a smaller difference agreement
_MEANINGS = {
    "pool": "pool is the fixed point of the paper's equations. snapshot runs them from the wild "
    "type with Eqs. 9 and 10 halved. That is a likely cause of the paper's numbers, not a fact: "
    "the factor 1/2, which a search found, was chosen to fit, and so were each table's start and "
    f"stop ({FITS['I'].run} for Table I; {FITS['II'].run} for Table II).",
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


def snapshot(case: TableCase) -> Answer:
    fit = FITS[case.table]
    note = f"fitted: the factor 1/2 on Eqs. 9 and 10, and the start and stop ({fit.run})"
    verdict = Verdict("ok", (Note("fitted", note),))
    return Answer.steady(
        "snapshot", verdict, distribution(reconstructed(as_in_the_paper(case.model), fit))
    )


@functools.cache
def reconstructed(model: Model, fit: Fit) -> Floats:
    """Fractions of the population, indexed [kind, m]. At a factor of 1 this is `pool`."""
    m, death = np.arange(model.loci + 1), model.death
    flips = np.diag(m[:0:-1], -1) + np.diag(m[1:], 1)
    mutation = model.gamma * (flips / model.loci - np.eye(len(m)))
    if model.strategy == "A":
        conversion = model.survival * (m >= model.mu)
        discarded = fit.factor * conversion / 2  # Eq. 10
    else:
        conversion = np.full(len(m), model.sigma)
        discarded = conversion / 2  # Eq. 14 has its own term for this, which is not Eq. 10
    # [m, m']: a strand's chance to die (Eq. 9) or be discarded, given its partner.
    removal = np.tensordot(fit.factor * death + discarded, homozygosity_kernel(model.loci), axes=1)
    haploid_map = np.diag(1 - death - conversion) + mutation
    strand_map = np.eye(len(m)) + mutation / 2

    haploids, strands = float(1 - fit.diploids) * (m == 0), float(2 * fit.diploids) * (m == 0)
    for _ in range(fit.steps):
        removed = removal @ strands * strands / strands.sum()
        strands = strand_map @ strands - removed + conversion * haploids
        survivors = haploid_map @ haploids
        vacancies = 1 - survivors.sum() - strands.sum() / 2
        haploids = survivors + vacancies / haploids.sum() * haploids
    return np.array([haploids, diploid_counts(model, strands)])


def points(seed: int, closures: Any = None, **options: Any) -> list[Point]:
    """The four cases. They share the seed, so `run` with it repeats any of them."""
    options |= {"seed": seed, "closures": checked_closures(closures)}
    return [Point.of(case.model, **options) for case in TABLE_CASES]


def compute(
    points: Sequence[Point],
    workers: int | None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Comparison]:
    """`pool` is solved as in the paper, at β = inf, and the others at the simulation's β."""
    ours = [replace(p, closures=tuple(c for c in p.closures if c != "pool")) for p in points]
    found, comparisons = answered(ours, workers, executor, progress), []
    for case, point, done in zip(TABLE_CASES, points, found, strict=True):
        answers = [published(case)]
        if "pool" in point.closures:
            answers += [snapshot(case), closure_answer(as_in_the_paper(case.model), "pool")]
        comparisons.append(Comparison(point.asked, {a.source: a for a in answers} | done.answers))
    return comparisons


def frame(comparisons: Sequence[Comparison]) -> pd.DataFrame:
    rows = tidy(comparisons)
    rows.insert(0, "table", rows.strategy.map({c.model.strategy: c.table for c in TABLE_CASES}))
    rows.loc[rows.source.isin(("published", "pool", "snapshot")), "beta"] = math.inf
    return rows


def summary(comparisons: Sequence[Comparison]) -> list[Row]:
    cases = zip(TABLE_CASES, summaries(comparisons), strict=True)
    return [{"table": case.table, **row, "pool_beta": math.inf} for case, row in cases]


def blocks(comparisons: Sequence[Comparison]) -> list[Block]:
    blocks: list[Block] = []
    for case, comparison in zip(TABLE_CASES, comparisons, strict=True):
        blocks += filter(None, (_table(case, comparison.answers), _verdict(case, comparison)))
    _, (settings,), sources = comparison.asked
    goal = ", precision = {precision:g}" * bool(settings["precision"])
    simulation = (
        "Simulation: N = {population:,}, replicates = {replicates}" + goal + ", seed = {seed}; "
        "± is the standard error between replicates."
    ).format_map(settings)
    return [*blocks, " ".join(_MEANINGS.get(source, simulation) for source in sources)]


def _table(case: TableCase, answers: dict[str, Answer]) -> Table:
    sections, classes = [], [*map(str, range(_PRINTED)), f">{_PRINTED - 1}", "total"]
    for kind, printed in enumerate((case.asexual, case.sexual)):
        columns = [[KINDS[kind]] + [""] * (_PRINTED + 1), classes]
        columns.append([*map(str, (*printed, MISSING, case.totals[kind]))])
        columns += [_column(answers[name], kind) for name in answers if name != "published"]
        sections.append(list(zip(*columns, strict=True)))
    ratio = f", σ/Γ = {case.model.sigma / case.model.gamma:g}" if case.model.sigma else ""
    name = model_name(case.model, "gamma") + ratio
    title = f"Beside the paper's Table {case.table}: {name} (% of the population)"
    return Table(title, ["", "m", *(_HEADINGS[source] for source in answers)], sections)


def _column(answer: Answer, kind: int) -> list[str]:
    """The printed classes, the rest and the total. The rest's error does not follow from cells'."""
    if not answer.cells:
        return [MISSING] * (_PRINTED + 2)
    percent, errors = answer.percent[kind], answer.cells.get("stderr")
    cells = [(percent[m], errors[kind][m] if errors else None) for m in range(_PRINTED)]
    cells += (percent[_PRINTED:].sum(), None), (percent.sum(), answer.get("sexual_percent_stderr"))
    return [with_error(*cell) for cell in cells]


def gap(ours: Floats, theirs: Floats) -> float:
    """The largest difference in those cells that `theirs` has."""
    return float(abs(ours[..., : theirs.shape[-1]] - theirs).max())


def _against(name: str, ours: Floats, theirs: Floats) -> str:
    if (points := gap(ours, theirs)) <= _CLOSE:
        return f"{name} agrees within {math.ceil(10 * points) / 10:.1f}"
    return f"{name} is off by up to {points:.1f}"


def _verdict(case: TableCase, comparison: Comparison) -> str:
    """What agrees and what does not."""
    answers, sentences = comparison.answers, []
    cells = {source: answer.percent for source, answer in answers.items() if answer.cells}
    if "pool" in cells:
        shapes = (answers[name].values["percent_of_kind"][0, 0] for name in ("pool", "published"))
        findings = [
            _against("pool", cells["pool"], cells["published"]),
            _against("its asexual shape", *shapes),
            _against("the fitted snapshot", cells["snapshot"], cells["published"]),
        ]
        sentences.append(f"Against the paper, in points: {'; '.join(findings)}.")
    if SIMULATION in cells and (closures := [name for name in CLOSURES if name in cells]):
        found = {name: _against(name, cells[name], cells[SIMULATION]) for name in closures}
        doubts = finite_size_doubts(case.model, comparison.settings[0]["population"])
        if "pair" in found and doubts:
            found["pair"] += f" ({doubts[0].text.partition(';')[0]})"
        sentences.append(f"Against the simulation, in points: {'; '.join(found.values())}.")
    return " ".join(sentences)
