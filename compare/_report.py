"""The report: everything recomputed, on one self-contained page."""

import base64
import math
import os
import re
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from compare import _studies as studies
from compare import paper
from compare._answers import SIMULATION, Answer
from compare._comparison import Progress
from compare._describe import scalar, troubled_runs
from compare._figures import chosen, drawn
from compare._files import check_writable, write_atomically
from compare._lab import Lab
from compare._layout import number, with_error
from compare._ledger import CRITERIA, ledger, tally
from compare._paper_tables import as_in_the_paper, compute_tables, table_points, tables_blocks
from compare._style import encoded
from compare._version import versions

_FIGURES_SHARE = 0.9  # of the work


def _shown(answer: Answer, name: str, decimals: int) -> str:
    return with_error(scalar(answer, name), scalar(answer, f"{name}_stderr"), decimals)


def _findings(lab: Lab) -> list[tuple[str, str]]:
    """Headlines, each with this run's evidence."""
    saturated, starved = lab.simulate([studies.model_a(0.1), studies.model_a(1e-3)])
    (pool,) = lab.solve([as_in_the_paper(saturated.point.model)])
    warm, cold = (
        number(run.answers[SIMULATION].percent[0, 3], 0)
        for run in lab.simulate(studies.asexual(paper.SLOW_GAMMA, beta=b) for b in (10, math.inf))
    )
    inbred, outbred = lab.simulate([studies.inbreeding(0.05), studies.inbreeding(0.05, 1e-2)])

    def share(answer: Answer) -> str:
        return _shown(answer, "sexual_percent", 1)

    def mean_m(answer: Answer) -> str:
        return _shown(answer, "mean_m_sexual", 2)

    return [
        (
            "The paper's mean field falls short because of its closure.",
            f"In Model A at Γ = 0.1 the simulation has {share(saturated.answers[SIMULATION])}% "
            f"sexuals. The paper's equations (pool) give {share(pool.answers['pool'])}%. Keeping "
            "each diploid's two strands together (pair) gives "
            f"{share(saturated.answers['pair'])}%.",
        ),
        (
            "A finite population matters when ΓN is small.",
            f"At ΓN = 1 the simulation has {share(starved.answers[SIMULATION])}% sexuals against "
            f"pair's {share(starved.answers['pair'])}%: the active die before they find a mate "
            "(figure 13).",
        ),
        (
            "The slow-drive shift comes from finite β.",
            f"At Γ = 0.0001, {warm}% of the asexuals have m = 3 at β = 10, and {cold}% at β = inf "
            "(figure 14).",
        ),
        (
            "Model B's transition is inbreeding, and moves with NΓ.",
            f"At σ = 0.05, ⟨m⟩_s is {mean_m(inbred.answers[SIMULATION])} for NΓ = 1 and "
            f"{mean_m(outbred.answers[SIMULATION])} for NΓ = 10 (figure 15).",
        ),
    ]


def _subscripts(text: str) -> Markup:
    """Escape `text`, and set ⟨m⟩_s, σ_c and n_D with subscripts."""
    return Markup(re.sub(r"(?<=[⟩σn])_(\w)\b", r"<sub>\1</sub>", str(escape(text))))


def report_page(lab: Lab, progress: Progress | None = None) -> str:
    report = progress or (lambda fraction: None)
    figures = [
        (recipe, base64.b64encode(encoded(figure, "png", dpi=150)).decode(), figure.get_figwidth())
        for recipe, _, figure in drawn(chosen(None), lab, lambda x: report(_FIGURES_SHARE * x))
    ]
    entries = ledger(lab, lambda x: report(_FIGURES_SHARE + (1 - _FIGURES_SHARE) * x))
    tables, findings = compute_tables(table_points(lab.seed), lab.workers), _findings(lab)
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["prose"] = _subscripts
    return environment.get_template("report.html.jinja").render(
        citation=paper.CITATION,
        findings=findings,
        tally=tally(entries),
        blocks=tables_blocks(tables),
        criteria=CRITERIA,
        entries=entries,
        figures=figures,
        quick=lab.quick,
        seed=lab.seed,
        versions=versions(),
        warnings=troubled_runs(lab.done.values()),
    )


def write_report(
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    seed: int | None = None,
    workers: int | None = None,
) -> None:
    """Recompute the tables, the ledger and the figures into the HTML file `out`."""
    lab = Lab(quick=quick, seed=seed, workers=workers)
    write_atomically(check_writable("out", out), report_page(lab))
