"""The report: everything recomputed, on one self-contained page."""

import base64
import math
import re
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from compare import paper
from compare._files.versions import versions
from compare._points.answers import SIMULATION
from compare._points.comparison import Comparison
from compare._points.point import Progress
from compare._render.formats import number
from compare._render.point_tables import headline
from compare._render.style import encoded
from compare._render.words import troubled_runs
from compare._reproduction import setups, tables
from compare._reproduction.figures import chosen, drawn
from compare._reproduction.ledger import CRITERIA, ledger, tally
from compare._reproduction.runner import Runner

_FIGURES_SHARE = 0.9  # of the work


def _findings(runner: Runner) -> list[tuple[str, str]]:
    """Headlines, each with this run's evidence."""
    saturated, starved = runner.simulate([setups.model_a(0.1), setups.model_a(1e-3)])
    (pool,) = runner.solve([tables.as_in_the_paper(saturated.point.model)])
    warm, cold = (
        number(run.answers[SIMULATION].percent[0, 3], 0)
        for run in runner.simulate(setups.asexual(paper.SLOW_GAMMA, beta=b) for b in (10, math.inf))
    )
    inbred, outbred = runner.simulate([setups.inbreeding(0.05), setups.inbreeding(0.05, 1e-2)])

    def share(comparison: Comparison, source: str = SIMULATION) -> str:
        return headline(comparison.answers[source], "sexual_percent", 1)

    def mean_m(comparison: Comparison) -> str:
        return headline(comparison.answers[SIMULATION], "mean_m_sexual", 2)

    return [
        (
            "The paper's mean field falls short because of its closure.",
            f"In Model A at Γ = 0.1 the simulation has {share(saturated)}% "
            f"sexuals. The paper's equations (pool) give {share(pool, 'pool')}%. Keeping "
            f"each diploid's two strands together (pair) gives {share(saturated, 'pair')}%.",
        ),
        (
            "A finite population matters when ΓN is small.",
            f"At ΓN = 1 the simulation has {share(starved)}% sexuals against "
            f"pair's {share(starved, 'pair')}%: the active die before they find a mate "
            "(figure 13).",
        ),
        (
            "The slow-drive shift comes from finite β.",
            f"At Γ = 0.0001, {warm}% of the asexuals have m = 3 at β = 10, and {cold}% at β = inf "
            "(figure 14).",
        ),
        (
            "Model B's transition is inbreeding, and moves with NΓ.",
            f"At σ = 0.05, ⟨m⟩_s is {mean_m(inbred)} for NΓ = 1 and "
            f"{mean_m(outbred)} for NΓ = 10 (figure 15).",
        ),
    ]


def _subscripts(text: str) -> Markup:
    """Escape `text`, and set ⟨m⟩_s, σ_c and n_D with subscripts."""
    return Markup(re.sub(r"(?<=[⟩σn])_(\w)\b", r"<sub>\1</sub>", str(escape(text))))


def report_page(runner: Runner, progress: Progress | None = None) -> str:
    report = progress or (lambda fraction: None)
    figures = [
        (recipe, base64.b64encode(encoded(figure, "png", dpi=150)).decode(), figure.get_figwidth())
        for recipe, _, figure in drawn(chosen(None), runner, lambda x: report(_FIGURES_SHARE * x))
    ]
    entries = ledger(runner, lambda x: report(_FIGURES_SHARE + (1 - _FIGURES_SHARE) * x))
    cases, findings = tables.compute(tables.points(runner.seed), runner.workers), _findings(runner)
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
        blocks=tables.blocks(cases),
        criteria=CRITERIA,
        entries=entries,
        figures=figures,
        quick=runner.quick,
        seed=runner.seed,
        versions=versions(),
        warnings=troubled_runs(runner.done.values()),
    )
